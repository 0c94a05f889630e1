"""Whether a row names the columns: by its words, or by how it differs from the rows below it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import polars as pl

from app.core.errors import InputError
from app.formats.inference.cells import Row, filled
from app.formats.inference.dates import look_like_dates
from app.formats.inference.numbers import NUMBER
from app.formats.inference.roles import (
    ID_NAME,
    candidates,
    has_common_noun,
    is_generated,
    names_both_ends,
    paired_columns,
    plain,
    role_of,
)
from app.formats.options import ReadOptions, parse_columns
from app.formats.sources import Source

MAX_TITLES = 20
_TYPE = re.compile(
    r"[(\[<]?(-+|n/a|(node[ _]?)?(id|name|label)|str(ing)?|text|(var)?cha?r(acter)?(\(\d+\))?|object"
    r"|factor|fct|categor(y|ical)|nominal|discrete|continuous|(big|u)?int(eger|\d\d)?|long|num(ber|eric)?"
    r"|float(\d\d)?|double|dbl|real|bool(ean)?|date(time)?|time(stamp)?|count|s|sec(onds)?|ms|unit(s|less)?"
    r")[)\]>]?",
    re.IGNORECASE,
)
_LIST_HEADS = re.compile("(node|vertex|actor|layer)(id|name|index)?|id|index")


def uncommented(row: Row) -> list[str]:
    if not row.marked:
        return row.cells
    first = row.cells[0].lstrip("#% \t")
    return [first, *row.cells[1:]] if first else row.cells[1:]


def named_header(rows: Sequence[Row], start: int, width: int, options: ReadOptions) -> int | None:
    """The index of a row that names the columns by their usual names, or by those in `columns`."""
    asked = parse_columns(options.columns).values() if options.columns else []
    wanted = {name.casefold() for name in asked if isinstance(name, str)}
    full_rows = 0
    for index in [*range(start, min(start + MAX_TITLES, len(rows))), *reversed(range(start))][:200]:
        row, names = rows[index], uncommented(rows[index])
        if row.marked and len(row.cells) == width and not row.cells[0].strip("#%") and index >= start:
            names = row.cells
        later = [other for other in rows[index + 1 :] if not other.marked]
        fits = not row.marked or not later or filled(names) <= len(later[0].cells) <= len(names)
        known = [role_of(name) for name in names[:1000] if name]
        sure = all(known) and sum(found[1] == 0 for found in known if found) >= 2
        if index > start and (full_rows > (2 if sure else 0) or not (sure or later)):
            continue
        full_rows += (
            index >= start
            and filled(row.cells) == width
            and sum(map(bool, row.cells)) > 1
            and bool(row.cells[0] or index)
        )
        if not fits:
            continue
        if wanted and wanted <= {name.casefold() for name in names}:
            return index
        if names_both_ends(names) and (sure or not _recurs(names, later)):
            return index
        heads_list = len(names) > 1 and _LIST_HEADS.fullmatch(plain(names[0]))
        named = {(column, name) for column, name in enumerate(names) if name} if heads_list else set()
        if (
            named
            and full_rows <= 1
            and not any(
                named.intersection(enumerate(other.cells)) or {*names[:2]} & {*other.cells} - {""}
                for other in later
            )
        ):
            return index
    return None


def _recurs(names: Sequence[str], later: Sequence[Row]) -> bool:
    """Whether a row that could be a header looks like the rows below it: node1, node2, then node3."""
    ends = [column for role in ("source", "target") for column in candidates(names, role)] or [0]
    if len(later) >= 3 and all(_is_word_over_numbers(names[column], column, later) for column in ends):
        return False
    below = {row.cells[column] for row in later for column in ends if column < len(row.cells)}
    stems = {re.sub(r"[0-9]+$", "0", cell) for cell in below}
    if any(re.sub(r"[0-9]+$", "0", names[column]) in stems for column in ends):
        return True
    others = [(column, name) for column, name in enumerate(names) if column not in ends and name]
    return any(
        re.match(NUMBER, name)
        or (not role_of(name) and any(row.cells[column : column + 1] == [name] for row in later))
        for column, name in others
    )


def words_over_numbers(row: Row, later: Sequence[Row]) -> int:
    """In how many columns the row has a word where all later rows have numbers or dates."""
    others = [other for other in later if other is not row]
    return sum(_is_word_over_numbers(cell, column, others) for column, cell in enumerate(row.cells[:50]))


def _is_word_over_numbers(cell: str, column: int, later: Sequence[Row]) -> bool:
    below = [other.cells[column] for other in later if "".join(other.cells[column : column + 1])]
    if not below or not cell or re.match(NUMBER, cell):
        return False
    numbers = all(re.match(NUMBER, value) for value in below)
    return numbers or (look_like_dates(pl.Series(below)) and not look_like_dates(pl.Series([cell])))


def header_ambiguity(source: Source, detail: str, line: int, unit: str = "line") -> InputError:
    readings = [
        (f"{unit} {line} is no edge", {"header": "true"}),
        (f"{unit} {line} is an edge", {"header": "false"}),
    ]
    return source.ambiguity("ambiguous_header", detail, readings, line, unit)


def _numbers_columns(
    source: Source, first: Row, rest: Sequence[Row], warn: Callable[[str], None]
) -> bool | None:
    """Whether `0,1,2` or `V1,V2,V3` is a header. None if the names of the rows below leave that open."""
    columns = [
        [cell for row in rest for cell in row.cells[at : at + 1] if cell]
        for at in range(min(len(first.cells), 50))
    ]
    if not first.cells[0]:
        return True
    if first.cells[0] != "0":
        shape = re.sub("[0-9]+", "0", first.cells[0])
        return (
            None if any(re.sub("[0-9]+", "0", cell) == shape for below in columns for cell in below) else True
        )
    if any(below and not any(re.match(NUMBER, cell) for cell in below) for below in columns):
        return True
    ids = [cell for below in columns[:2] for cell in below]
    if len(rest) >= 3 and all(len(cell) > 2 for cell in ids):
        detail = (
            "the first row may be an edge, or the header that pandas writes. Add header=true or header=false."
        )
        raise header_ambiguity(source, detail, first.line)
    is_alone = len(rest) >= 20 and "0" not in ids
    if is_alone and all(cell.isascii() and cell.isdecimal() and len(cell) < 19 for cell in ids):
        # An edge from 0 to 1 comes first only if the rows are sorted, or number their nodes as they come.
        ends = [[int(cell) for cell in below] for below in columns[:2]]
        if all(below and below != sorted(below) and below[0] > 3 for below in ends):
            return True
    if len(columns) > 2 or is_alone or not {"0", "1"} & set(ids):
        warn(
            f"Line {first.line} of {source.title} was read as an edge. If it numbers the columns, add "
            "header=true."
        )
    return False


def is_header(source: Source, first: Row, rest: Sequence[Row], warn: Callable[[str], None]) -> bool:
    """Whether a first row with unusual names is a header."""
    rest = [row for row in rest if not row.marked]
    cells = [cell for cell in first.cells if cell]
    seen = Counter(cell for row in rest for cell in row.cells)
    if (
        rest
        and is_generated(first.cells[: filled(first.cells)])
        and (verdict := _numbers_columns(source, first, rest, warn)) is not None
    ):
        return verdict
    if not rest or any(cell in seen for cell in cells):
        return False
    if any(re.match(NUMBER, cell) for cell in cells):
        if words_over_numbers(first, rest):
            warn(
                f"Line {first.line} of {source.title} was read as an edge. If it is a title, add header=true."
            )
        return False
    if words_over_numbers(first, rest) or any((role_of(cell) or (0, 9))[1] == 0 for cell in cells):
        return True
    if any(map(ID_NAME.search, cells)) and not any(map(ID_NAME.search, seen)):
        return True
    if _is_worded_as_header(first, rest):
        return True
    shapes = {re.sub("[0-9]+", "0", cell) for cell in seen}
    if any(re.sub("[0-9]+", "0", cell) in shapes for cell in cells):
        return False
    if re.match(r"(?i)(..+)(1\n\1(?:2)|a\n\1b)(\n|$)", "\n".join(cells[:2])[:200]) or paired_columns(cells):
        return True
    if (
        [cell.lower() for cell in cells[:2]] == ["a", "b"]
        and len(rest) >= 10
        and all(len(row.cells[0]) > 1 for row in rest)
    ):
        return True
    isolated = sum(all(seen[cell] == 1 for cell in row.cells if cell) for row in rest)
    if not isolated and len(rest) >= 50:  # every other row shares a cell with another
        return True
    if isolated <= len(rest) / 10 and len(rest) >= 3:
        if len(cells) > 2 and len(rest) >= 10 and not any(count == 1 for count in seen.values()):
            detail = (
                "the first row may be a header or an edge: nothing in it recurs. "
                "Add header=true or header=false."
            )
            raise header_ambiguity(source, detail, first.line)
        warn(
            f"Line {first.line} of {source.title} was read as an edge. If it names the columns, "
            "add header=true."
        )
    return False


def _is_worded_as_header(first: Row, rest: Sequence[Row]) -> bool:
    """Whether its cells are common nouns, or are each written unlike the names below them."""
    nouns, unlike = 0, 0
    for column, cell in enumerate(cells := first.cells[: min(filled(first.cells), 50)]):
        below = [value for row in rest for value in row.cells[column : column + 1] if value]
        nouns += has_common_noun(cell) and sum(map(has_common_noun, below)) <= len(below) / 5
        unlike += len(below) >= 10 and _style(cell) not in set(map(_style, below))
    return nouns > len(cells) / 2 or (nouns > 0 and nouns + unlike >= len(cells)) or unlike == len(cells)


def _style(cell: str) -> tuple[bool, ...]:
    return cell.islower(), cell.isupper(), any(map(str.isdigit, cell)), ":" in cell or "/" in cell


def after_units(
    source: Source, header: Row, names: list[str], later: Sequence[Row], warn: Callable[[str], None]
) -> int:
    """The line where the edges start: after the header, and after a row of types or units below it."""
    if len(later) < 2 or not names_both_ends(names):
        return header.line + 1
    row, rest = later[0], [other for other in later[1:] if not other.marked]
    cells = (uncommented(row) + [""] * len(names))[: len(names)]
    if not rest or {cell for other in rest for cell in other.cells} & set(cells) - {""}:
        return header.line + 1
    ends = [candidates(names, role)[0] for role in ("source", "target")]
    typed = [not cell or bool(_TYPE.fullmatch(cell)) for cell in cells]
    textual = [_is_word_over_numbers(cell, column, rest) for column, cell in enumerate(cells)]
    if not any(cells) or not all(typed[column] or (textual[column] and len(rest) >= 3) for column in ends):
        return header.line + 1
    shown = f"Line {row.line} of {source.title}, {' '.join(cells).strip()[:60]!r},"
    measured = any(textual[column] for role in ("time", "weight") for column in candidates(names, role))
    if measured or (all(typed[column] for column in ends) and (all(typed) or any(textual))):
        warn(f"{shown} was skipped as the columns' types or units. If it is an edge, add header=true.")
        return row.line + 1
    warn(f"{shown} was read as an edge. If it describes the columns, remove it.")
    return header.line + 1
