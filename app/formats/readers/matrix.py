"""The `matrix` format: an adjacency or incidence matrix as delimited text or as a sheet."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import polars as pl

from app.core.errors import InputError
from app.core.graph import listed
from app.formats.collect import Collector
from app.formats.inference import ERROR_CELLS, NO_VALUE, Row, amounts, filled
from app.formats.inference.numbers import TOTAL, normalize_numbers
from app.formats.readers.adjacency import add_entries, matrix_edges
from app.formats.readings.matrix import Matrix, ends_square, find_matrix, fold
from app.formats.sources import Source

_BATCH_CELLS = 2**18
_HEAD_ROWS = 200


def read_matrix(source: Source, matrix: Matrix, rows: Iterable[Row], collector: Collector, unit: str) -> None:
    """Read the rows from `matrix.first_line` on. Labelled squares below one another are a layer each."""
    rest, titles = iter(rows), list[str]()
    while True:
        above: list[Row] = []
        below: list[Row] = []
        entries = _gather(source, matrix, _body(matrix, rest, above, below), collector, unit)
        if matrix.names and matrix.labelled_rows and above:
            collector.notes.unused_columns += filter(None, above[-1].cells[: matrix.first_column - 1])
        below += islice(rest, _HEAD_ROWS)
        following = _following(source, matrix, below, collector, unit)
        if following or titles:
            title = _title(matrix, above) or str(len(titles) + 1)
            title = title if source.alone and not source.sheet else f"{source.stem} {title}"
            titles.append(title if title not in titles else f"{title} ({len(titles) + 1})")
            collector.declare_layers(titles[-1:])
        _add(source, matrix, *entries, titles[-1] if titles else None, collector, unit)
        if not following:
            break
        matrix, rest = following, chain(below, rest)
    if titles:
        collector.warn(f"The rows of {source.title} were read as {len(titles):,} matrices, each a layer.")


def _body(matrix: Matrix, rows: Iterator[Row], above: list[Row], below: list[Row]) -> Iterator[Row]:
    """The rows of the matrix. `above` gains those before it, and `below` the first after it, if any."""
    unseen = set(map(fold, matrix.names)) if matrix.names and matrix.labelled_rows else None
    labels: list[str] = []
    for row in rows:
        cells = row.cells[max(0, matrix.first_column - 1) :] or [""]
        if row.line < matrix.first_line:
            above.append(row)
        elif unseen == set() and ends_square(cells, labels) | _is_comment(row, matrix):
            below.append(row)
            return
        elif not _is_comment(row, matrix):
            if unseen:
                unseen.discard(fold(cells[0]))
                labels.append(cells[0])
            yield row


def _following(
    source: Source, matrix: Matrix, rows: list[Row], collector: Collector, unit: str
) -> Matrix | None:
    """The matrix that these rows begin, with a header of its own or under that of the one before."""
    body = [row for row in rows if not row.marked and sum(map(bool, row.cells)) > 1]
    if not body:
        if rows:
            collector.warn(f"The notes below the matrix in {source.title} were skipped.")
        return None
    width = max(len(row.cells) for row in rows) if unit == "row" else 0
    padded = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]
    found = find_matrix(padded, len(rows) <= _HEAD_ROWS, True, False)
    if found and found.names and "same labels" in found.evidence:
        return found
    cells = body[0].cells[matrix.first_column - 1 :]
    if cells and fold(cells[0]) in map(fold, matrix.names or []):
        return replace(matrix, first_line=body[0].line)
    detail = "the matrix ends above this row, and no other begins. Give each the same labels on both sides."
    raise source.error("bad_row", detail, body[0].line, unit)


def _title(matrix: Matrix, above: list[Row]) -> str:
    """The line over the header, or else the header's corner."""
    lone = [" ".join(row.cells) for row in above if row.marked or sum(map(bool, row.cells)) == 1]
    corners = [row.cells[matrix.first_column - 1] for row in above[-1:] if filled(row.cells) > matrix.width]
    return next(iter(lone[-1:] + corners), "").strip("#%: ")[:200]


def _gather(
    source: Source, matrix: Matrix, rows: Iterable[Row], collector: Collector, unit: str
) -> tuple[list[pl.DataFrame], dict[str, int], int]:
    """The entries that are not 0, the line of each row's label, and the number of rows."""
    labels: dict[str, int] = {}
    parts, height = [], 0
    unknown: list[tuple[int, int]] = []
    for batch in _batches(rows, matrix.width):
        parts.append(_entries(source, matrix, batch, height, unit, unknown))
        for row in batch if matrix.labelled_rows else ():
            label = row.cells[matrix.first_column - 1] if len(row.cells) >= matrix.first_column else ""
            if label in labels and matrix.names and fold(label) not in map(fold, matrix.names):
                collector.warn(
                    f"Some rows of {source.title} share a label, and have their {unit} added in brackets."
                )
                label = f"{label} ({row.line})"
            if not label or labels.setdefault(label, row.line) != row.line:
                detail = f"the label {label[:100]!r} stands twice." if label else "the row has no label."
                raise source.error("bad_row", f"{detail} Give each row its own.", row.line, unit)
        height += len(batch)
    if unknown:
        collector.warn(
            f"{sum(count for _, count in unknown):,} missing entries of {source.title}, the first in {unit} "
            f"{unknown[0][0]}, were read as no edge."
        )
    return parts, labels, height


def _add(
    source: Source,
    matrix: Matrix,
    parts: list[pl.DataFrame],
    labels: dict[str, int],
    height: int,
    layer: str | None,
    collector: Collector,
    unit: str,
) -> None:
    if not parts:
        return
    entries = pl.concat(parts)
    if matrix.may_be_stacked and height > matrix.width and not height % matrix.width:
        _add_stack(source, entries, matrix.width, height // matrix.width, collector, unit)
        return
    if labels and _is_margin(entries, list(labels), "source", "target"):
        height -= 1
        entries = entries.filter(pl.col("source") < height)
        collector.warn(f"The row {labels.popitem()[0]!r} of {source.title} holds sums, and was left out.")
    if matrix.names and _is_margin(entries, matrix.names, "target", "source"):
        collector.warn(f"The column {matrix.names[-1]!r} of {source.title} holds sums, and was left out.")
        matrix = replace(matrix, names=matrix.names[:-1], width=matrix.width - 1)
        entries = entries.filter(pl.col("target") < matrix.width)
    names, row_nodes, column_nodes = _nodes(
        source, matrix, list(labels), height, (entries["weight"] == 1).all(), collector
    )
    entries = entries.with_columns(
        source=row_nodes[entries["source"]], target=column_nodes[entries["target"]]
    )
    if len(names) == height + matrix.width or "triangle" in matrix.evidence:
        entries = entries.with_columns(directed=False)
    else:
        entries = matrix_edges(entries, collector.warn)
    collector.declare_nodes(names)
    is_oblong = height != matrix.width and "square" in matrix.evidence  # which its first rows did not show
    evidence = "whose rows and columns are two kinds of node" if is_oblong else matrix.evidence
    collector.notes.reading(f"a matrix, {evidence}", source.title)
    if layer is not None:
        entries = entries.with_columns(layer=pl.lit(layer))
    elif entries.is_empty():
        collector.mention_layers([collector.own_layer(source)])
    add_entries(
        source,
        collector,
        entries.with_columns(names.gather(entries[end]).alias(end) for end in ("source", "target")),
        unit,
    )


def _add_stack(
    source: Source, entries: pl.DataFrame, size: int, count: int, collector: Collector, unit: str
) -> None:
    """Add `count` square matrices, whose rows `entries` numbers all through, as a layer each."""
    prefix = "" if source.alone and not source.sheet else f"{source.stem} "
    collector.declare_nodes(str(number + 1) for number in range(size))
    collector.declare_layers(f"{prefix}{number + 1}" for number in range(count))
    collector.notes.reading("matrices below one another, each a layer", source.title)
    collector.warn(f"The rows of {source.title} were read as {count:,} matrices of {size:,} nodes each.")
    row = pl.col("source")
    entries = entries.with_columns(source=row % size, layer=row // size)
    layers = [matrix_edges(layer, collector.warn) for layer in entries.partition_by("layer")]
    edges = pl.concat(layers or [entries])
    edges = edges.with_columns((pl.col("source", "target", "layer") + 1).cast(pl.String))
    add_entries(source, collector, edges.with_columns(layer=prefix + pl.col("layer")), unit)


def refuse_if_doubtful(source: Source, matrix: Matrix) -> None:
    if not matrix.is_clear:
        detail = "this may be a small matrix or an edge list. Add format=matrix or format=edgelist."
        readings = [("an adjacency matrix", {"format": "matrix"}), ("an edge list", {"format": "edgelist"})]
        raise source.ambiguity("ambiguous_format", detail, readings)


def _is_margin(entries: pl.DataFrame, labels: list[str], axis: str, other: str) -> bool:
    """Whether the last label is such as Total, and its entries are the sums of the others."""
    if len(labels) < 3 or not re.match(TOTAL, labels[-1]):
        return False
    is_last, weight = pl.col(axis) == len(labels) - 1, pl.col("weight")
    sums = entries.group_by(other).agg(last=weight.filter(is_last).sum(), rest=weight.filter(~is_last).sum())
    return np.allclose(sums["last"], sums["rest"], rtol=0.01)


def _is_comment(row: Row, matrix: Matrix) -> bool:
    return row.marked and len(row.cells) != matrix.first_column + matrix.width


def _batches(rows: Iterable[Row], width: int) -> Iterator[list[Row]]:
    batch: list[Row] = []
    for row in rows:
        batch.append(row)
        if len(batch) * width >= _BATCH_CELLS:
            yield batch
            batch = []
    if batch:
        yield batch


def _entries(
    source: Source, matrix: Matrix, rows: list[Row], first_row: int, unit: str, unknown: list[tuple[int, int]]
) -> pl.DataFrame:
    """The entries that are not 0. `unknown` gains the first line and the number of cells such as NA."""
    start, width = matrix.first_column, matrix.width
    flat: list[str] = []
    is_triangle = all(0 <= len(row.cells) - start - number <= 1 for number, row in enumerate(rows, first_row))
    for row in rows:
        count = len(row.cells) - start
        if filled(row.cells) - start > width or (count < width and unit == "line" and not is_triangle):
            detail = f"the row has {count:,} entries, and the matrix has {width:,} columns. Correct the row."
            raise source.error("bad_row", detail, row.line, unit)
        flat += row.cells[start : start + width] + [""] * (width - max(count, 0))
    cells = pl.Series(flat, dtype=pl.String)

    def fault(at: int, code: str, detail: str) -> InputError:
        return source.error(code, detail, rows[at // width].line, unit)

    has_commas = cells.str.contains(",", literal=True).any()
    values = amounts(normalize_numbers(cells, fault) if has_commas else cells, absent=0)
    at_row, at_column = np.divmod(cells.is_in([*NO_VALUE[1:], *ERROR_CELLS]).arg_true().to_numpy(), width)
    if len(missing := at_row[at_row + first_row != at_column]):
        unknown.append((rows[missing[0]].line, len(missing)))
    if (bad := ~values.is_finite().fill_null(False)).any():
        at = bad.arg_true()[0]
        column = start + at % width + 1
        detail = f"{flat[at][:100]!r} in column {column} is no number. Write 0 for no edge."
        raise fault(at, "bad_number", detail)
    weights = values.to_numpy()
    row_of, column_of = np.divmod(found := np.flatnonzero(weights), width)
    lines = np.array([row.line for row in rows])[row_of]
    return pl.DataFrame(
        {"line": lines, "source": row_of + first_row, "target": column_of, "weight": weights[found]}
    )


def _nodes(
    source: Source, matrix: Matrix, labels: list[str], height: int, is_binary: bool, collector: Collector
) -> tuple[pl.Series, np.ndarray, np.ndarray]:
    """The names of the nodes, and the index among them of each row and of each column."""
    columns, width = matrix.names, matrix.width
    if labels and columns:
        folded = {fold(label): label for label in labels}
        if len(folded) == len(labels):
            columns = (
                [name if name in folded.values() else folded.get(fold(name), name) for name in columns]
                if set(columns) != set(labels)
                else columns
            )
        if height == width and "square" in matrix.evidence:  # the labels differ, so their order must do
            columns = labels
        elif (odd := sorted(set(labels) ^ set(columns))) and set(labels) & set(columns):
            collector.warn(f"In {source.title}, {listed(odd)} label only a row or only a column.")
    elif height == width:
        labels = columns = labels or columns or [str(number + 1) for number in range(width)]
    elif collector.options.format == "matrix" or (source.alone and is_binary):
        collector.warn("The matrix is not square, so its rows and columns were read as two kinds of node.")
        labels = labels or [f"left:{number + 1}" for number in range(height)]
        columns = columns or [f"right:{number + 1}" for number in range(width)]
    else:
        detail = (
            f"this looks like a matrix, but has {height:,} rows and {width:,} columns. Add format=matrix to "
            "read them as two kinds of node, or format=edgelist and columns= if each row is an edge."
        )
        raise source.error("unknown_columns", detail)
    index = {name: number for number, name in enumerate(dict.fromkeys([*labels, *columns]))}
    return (
        pl.Series(list(index)),
        np.array([index[name] for name in labels]),
        np.array([index[name] for name in columns]),
    )
