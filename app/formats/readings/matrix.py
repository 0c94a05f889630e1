"""An adjacency matrix, with or without labels, and a labelled incidence matrix.

The evidence is a table of numbers whose rows and columns have the same labels. Without that it must be
square, and either too wide for an edge list, or symmetric, binary or zero on its diagonal.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from app.core.arrays import Floats
from app.formats.inference import NUMBER, Row, amounts, filled, is_generated, names_both_ends
from app.formats.readings.reading import Table

_WIDER_THAN_EDGES = 7
_MAX_JUDGED = 300


@dataclass(frozen=True)
class Matrix:
    first_line: int
    first_column: int
    """Where the numbers start. The row's label, if any, stands before them."""
    labelled_rows: bool
    names: list[str] | None
    width: int
    evidence: str
    is_clear: bool = True
    may_be_stacked: bool = False
    """Further rows would be further matrices of the same size, each a layer."""


def fold(label: str) -> str:
    """A label without its case, and without what R does to a header: `X1` for 1, `Ann.Lee` for Ann Lee."""
    label = re.sub(r"^[XV](?=[0-9])|\W", "", unicodedata.normalize("NFKC", label))
    return label.casefold() if sum(map(str.isalpha, label)) > 1 else label  # rows a, b may meet columns A, B


def find_matrix(rows: Sequence[Row], complete: bool, alone: bool, forced: bool) -> Matrix | None:
    """Return the matrix that a table's first rows show.

    Args:
        complete: These are all its rows.
        alone: No other file comes with it, so it cannot be a table of node attributes.
        forced: The caller has said that it is a matrix.
    """
    rows = _without_titles([row for row in rows if not row.marked])
    if not forced and len(rows) > 20 and all(len(row.cells) < 4 for row in rows) and not _opens_square(rows):
        return None
    if len(rows) < 2 - forced:
        return None
    margin = min(next(column for column, cell in enumerate(row.cells) if cell) for row in rows)
    margin += _codes_before_labels(rows, margin)
    cells = [row.cells[margin:] for row in rows]
    if count := _first_of_several(cells):
        rows, cells, complete = rows[:count], cells[:count], True
    width, top = max(map(filled, cells)), cells[0]
    names_ends = not forced and names_both_ends(top) and not is_generated(top[: filled(top)])  # id1, id2, id3
    if not forced and (width < 3 or not is_regular(rows[1:]) or (names_ends and width < 6)):
        return None
    alone = alone and not names_ends
    if len(rows) > 1 and (found := _labelled(cells, width, complete, alone or forced, forced)):
        return Matrix(rows[1].line, margin + 1, True, found[0], len(found[0]), found[1])
    if len(rows) > width + 2 and _is_stack(cells, width, complete):
        return Matrix(rows[0].line, margin, False, None, width, "by its squares", may_be_stacked=True)
    if alone and (len(rows) != width if complete else len(rows) > width) and _is_incidence(cells, width):
        return Matrix(rows[0].line, margin, False, None, width, "as it holds only zeros and ones")
    if len(rows) > width + 2 and not forced:
        return None
    has_labels = all(row[0] and not _is_value(row[0]) for row in cells[1:] or cells)
    top = top[has_labels : filled(top)]
    has_header = len(rows) > 1 and (
        not all(map(_is_value, top)) or is_generated(top) or _counts_from_one(top)
    )
    size = width - has_labels if has_header else max(width, min(map(len, cells))) - has_labels
    if complete and not has_header and len(rows) == size + 1 and len(set(top)) == size and not forced:
        has_header = size >= _WIDER_THAN_EDGES
    values = _values([row[has_labels:] for row in cells[has_header:]], size)
    if values is None or (has_header and len(set(top) - {""}) != size):
        return Matrix(rows[0].line, margin, False, None, width, "by format=matrix") if forced else None
    height = len(rows) - has_header
    evidence = "by format=matrix" if forced else _square(values, size, height, complete, alone)
    if not evidence or (size < 3 and not forced) or (names_ends and not _structure(values)):
        return None
    is_clear = forced or size > 3
    return Matrix(
        rows[has_header].line,
        margin + has_labels,
        has_labels,
        top if has_header else None,
        size,
        evidence,
        is_clear,
        may_be_stacked=not (forced or has_header or has_labels) and bool(_structure(values)),
    )


def ends_square(cells: list[str], names: list[str]) -> bool:
    """Whether the row after a whole labelled square is a title, a header or another's first row."""
    return (
        filled(cells) == 1
        or cells[0] in names
        or cells[1 : filled(cells)] == names
        or not any(map(_is_value, cells[1 : filled(cells)]))
    )


def _first_of_several(cells: list[list[str]]) -> int | None:
    """The number of rows, with the header, of a labelled square that has something else below it."""
    top = cells[0][: filled(cells[0])]
    for names in (top[1:], top):
        labels = [row[0] for row in cells[1 : len(names) + 1]]
        if not len(cells) > len(names) + 1 > 3 or (top[0] and _is_value(top[0]) and names is not top):
            continue
        if set(map(fold, labels)) == set(map(fold, names)) and len(set(labels)) == len(names):
            is_full = filled(cells[1]) <= len(names) + 1 <= len(cells[1])
            return len(names) + 1 if is_full and ends_square(cells[len(names) + 1], labels) else None
    return None


def _codes_before_labels(rows: list[Row], margin: int) -> int:
    """How many columns, such as one of numbers, stand before the one whose labels the header repeats."""
    top = rows[0].cells
    for extra in (1, 2) if len(top) > margin + 6 and len(rows) > 4 else ():
        labels = {cell for row in rows[1:] for cell in row.cells[margin + extra :][:1]}
        if not any(map(_is_value, labels)) and len(labels & {*top[margin + extra + 1 :]}) > 0.9 * (
            len(rows) - 1
        ):
            return extra
    return 0


def _opens_square(rows: list[Row]) -> bool:
    """Whether three rows of three cells are symmetric or zero on the diagonal, by their text alone."""
    if any(len(row.cells) != 3 for row in rows[:3]):
        return False
    (a, b, c), (d, e, f), (g, h, i) = (row.cells for row in rows[:3])
    return (b, c, f) == (d, g, h) or (a == e == i and not a.strip("0."))


def is_regular(rows: Sequence[Row]) -> bool:
    """Whether the rows have one length, or are each a cell longer than the last, as a triangle's are."""
    return {len(row.cells) - len(before.cells) for before, row in pairwise(rows)} in (set(), {0}, {1})


def fills(table: Table) -> bool:
    """Whether a table that is to be read as edges is a square of numbers with zeros on its diagonal."""
    width, height = table.sheet.layout.width, table.sample.height
    if table.sheet.layout.ends_lead:
        return False
    if (
        width < 4
        or width - height not in (0, 1)
        or (names_both_ends(table.names) and not is_generated(table.names))
    ):
        return False
    columns = [table[column] for column in range(width - height, width)]
    return all(
        column.mostly_numbers and column.cells[i] in ("0", "0.0", None) for i, column in enumerate(columns)
    )


def refuse_untidy(table: Table) -> None:
    """Refuse a table whose row labels stand over its columns of numbers too: it is no list of edges."""
    width = len(table.names)
    if table.options.columns or table.options.format == "edgelist" or width < 5:
        return
    for top in (table.names, *table.first.head(2).select(map(str, range(width))).rows()):
        above = {fold(cell) for cell in top if cell and not _is_value(cell)}
        for column in (0, 1, 2, width - 1) if len(above) > 3 else ():
            if len(labels := table[column].values) > width + 3:
                continue
            shared = len(above & set(map(fold, labels)))
            numeric = sum(table[other].mostly_numbers for other in range(min(width, 30)))
            if shared >= max(4, 0.7 * len(labels)) and numeric >= min(width, 30) / 2:
                detail = (
                    f"this looks like a matrix, with its labels in {table.title(column)}. Keep labels in the "
                    "first row and column, and numbers in all others. For an "
                    "edge list, set columns=."
                )
                raise table.sheet.source.error("unknown_columns", detail)


def _without_titles(rows: list[Row]) -> list[Row]:
    """Less the leading rows of one cell: a title, or the number of nodes. A triangle starts with one too."""
    for start, row in enumerate(rows[:20]):
        if sum(map(bool, row.cells)) > 1:
            is_triangle = start > 0 and filled(row.cells) == 2 and _is_value(rows[start - 1].cells[0])
            return rows[start - is_triangle :]
    return rows


def _is_value(cell: str) -> bool:
    return bool(re.match(NUMBER, cell)) or cell.lower() in ("", "na", "nan", "-", "true", "false")


def _counts_from_one(cells: list[str]) -> bool:
    return len(cells) > 3 and cells == [str(number + 1) for number in range(len(cells))]


def _values(cells: Sequence[list[str]], size: int) -> Floats | None:
    """The upper left corner, with NaN for an empty cell. None if it holds anything but numbers."""
    size = min(size, _MAX_JUDGED)
    flat = pl.Series([cell for row in cells for cell in (row[:size] + [""] * size)[:size]], dtype=pl.String)
    flat = flat.str.replace_all(",([0-9]{3})[,.]", "${1}")  # thousands
    values = amounts(flat, absent=np.nan)
    return None if values.has_nulls() or not size else values.to_numpy().reshape(len(cells), size)


def _labelled(
    cells: list[list[str]], width: int, complete: bool, alone: bool, forced: bool
) -> tuple[list[str], str] | None:
    """The columns' labels and the evidence, if the first row and the first column hold labels."""
    top, body = cells[0][: filled(cells[0])], cells[1:]
    labels = [row[0] for row in body]
    if not all(labels) or len(set(labels)) < 0.98 * len(labels):
        return None
    folded = set(map(fold, labels))
    lacks_corner = bool(top[0]) and (
        len(top) == width - 1 or (fold(top[0]) == fold(labels[0]) and not _is_value(top[0]))
    )
    names = top if lacks_corner else top[1:]
    if (
        len(labels) == width - 1 > len(names) > 3 and names == labels[: len(names)]
    ):  # the last are not written
        names = labels
    if not all(names) or len(set(names)) < max(len(names), width - 1, 2):
        return None
    shared = len(folded & set(map(fold, names)))
    if (values := _values([row[1:] for row in body], len(names))) is None:  # the reader will name the cell
        is_matrix = forced or (shared == len(folded) == len(names) > 3)
        return (names, "by its labels") if is_matrix and not _is_value(labels[0]) else None
    has_corner = lacks_corner or not top[0]
    is_square = len(body) == len(names) or not complete
    if shared == len(folded) and is_square and (len(names) > 3 or not _is_value(top[0]) or not top[0]):
        return names, "as its rows and columns have the same labels"
    are_words = not any(map(_is_value, labels))
    if (top[0] and _is_value(top[0])) or (is_generated(top) and not has_corner and not are_words):
        return None
    if (
        (are_words or has_corner)
        and len(names) > 3
        and shared > 0.7 * min(len(folded), len(names))
        and not is_generated(names)
    ):
        return names, "as its rows and columns share most of their labels"
    if has_corner and len(names) > 3 and is_square and _structure(values):
        return names, f"as it is square and {_structure(values)}"
    known = np.nan_to_num(values)
    is_sparse = np.isin(known, (0, 1)).all() or (are_words and (known == 0).mean() >= 0.3)
    is_header = not any(map(_is_value, names)) or not top[0]
    if is_header and (are_words or has_corner) and (forced or (alone and len(names) > 3 and is_sparse)):
        return names, "as an incidence matrix: its rows and its columns are two kinds of node"
    return None


def _is_incidence(cells: list[list[str]], width: int) -> bool:
    return width >= _WIDER_THAN_EDGES and all(set(row[:width]) <= {"0", "1"} for row in cells)


def _is_stack(cells: list[list[str]], width: int, complete: bool) -> bool:
    """Whether the rows are square matrices below one another, each symmetric or zero on its diagonal."""
    if width < 3 or (complete and len(cells) % width):
        return False
    if (values := _values(cells, width)) is None or np.isnan(values).all(axis=0).any():
        return False
    return all(_structure(values[top : top + width]) for top in range(0, len(cells) - 2, width))


def _structure(values: Floats) -> str:
    size = min(values.shape)
    corner = np.nan_to_num(values[:size, :size])
    if size > 2 and (corner == corner.T).all() and corner.any():
        return "symmetric"
    return "zero on its diagonal" if size > 2 and not corner.diagonal().any() else ""


def _square(values: Floats, size: int, height: int, complete: bool, alone: bool) -> str:
    """The evidence that numbers without labels on both sides are a matrix."""
    if height != size if complete else (height > size or size < 2 * _WIDER_THAN_EDGES):
        return ""
    empty, structure = np.isnan(values), _structure(values)
    is_binary = np.isin(values[~empty], (0, 1)).all()
    row, column = np.indices(values.shape)
    if size > 3 and any((empty == half).all() for half in (row < column, row > column)):
        return "as it is a triangle of numbers"
    if (empty & (row != column)).any() and not is_binary and structure != "symmetric":  # an adjacency list
        return ""
    is_hollow = not np.nan_to_num(values).diagonal().any()
    if structure and (size > 3 or (is_hollow and (is_binary or structure == "symmetric"))):
        return f"as it is square and {structure}"
    if size > 3 and (is_binary or size >= _WIDER_THAN_EDGES) and (complete or alone):
        return "as it is a square of numbers"
    return ""
