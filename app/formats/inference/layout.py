"""Where a table begins: titles, comments, a header or a line of sizes, and then the rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

import polars as pl

from app.formats.inference.cells import Row, filled
from app.formats.inference.header import (
    MAX_TITLES,
    after_units,
    is_header,
    named_header,
    uncommented,
    words_over_numbers,
)
from app.formats.inference.numbers import NUMBER
from app.formats.inference.roles import (
    names_both_ends,
    paired_columns,
)
from app.formats.options import ReadOptions
from app.formats.sources import Source

_RUNS, _RUN_ROWS = 50, 1000
_EDGE_FIRST = ("source", "target", "weight", "time")


@dataclass
class Layout:
    width: int
    first_line: int
    """The rows start on this line."""
    names: list[str] | None = None
    sizes: Row | None = None
    """A first row of whole numbers with another width than the rest."""
    has_sizes: bool = True
    """False if the format cannot hold a line of sizes."""
    ends_lead: bool = False
    """The format says that the first two columns are the source and the target."""
    may_lack_ends: bool = False
    """Its writers put null for a missing end, as in a table, although `ends_lead`."""
    order: tuple[str, ...] = ()
    """The roles of the columns, where the format fixes them."""
    fewest_cells: int | None = None
    """The format lets a row end after this many cells."""
    padded_width: int = 0
    """The header and the rows all have this many cells. What stands under no name is not used."""
    has_lists: bool = False
    """Rows go on after `width` cells with a list of any length, which is not used."""
    two_sided: bool = False
    """Sources and targets are numbered apart."""
    has_removals: bool = False
    """A row of weight -1 says that an edge ended."""
    directed: bool | None = None
    """What a comment declares of all edges."""
    shape: tuple[int, ...] = ()
    """The rows, columns and entries that Matrix Market's size line declares."""
    banner: str = ""
    """Matrix Market's first line, in lower case."""


@dataclass
class Sheet:
    """A table of text. Its batches have the columns "0", "1", ... and `line`; an empty cell is null."""

    source: Source
    layout: Layout
    batches: Iterator[pl.DataFrame]
    unit: str = "line"
    sample: pl.DataFrame | None = None
    """The evidence for the columns' roles, where the first batch is too little."""
    may_hold_edges: bool = True
    folder_roles: dict[str, str] = field(default_factory=dict)
    """For each role that `columns` gives to a key in the names of its folders, that key."""


def sample_of(batches: Iterable[pl.DataFrame], rows: int) -> pl.DataFrame:
    """A systematic sample of about `rows` rows, in contiguous runs so that sort order and repeats show."""
    runs, done = [], 0
    for batch in batches:
        if rows <= _RUNS * _RUN_ROWS:
            runs.append(batch)
            continue
        position = pl.int_range(done, done + batch.height)
        runs.append(batch.filter(position % max(1, rows // _RUNS) < _RUN_ROWS))
        done += batch.height
    return pl.concat(runs, how="diagonal", rechunk=True)


def is_comment(row: Row, width: int, blank_delimited: bool) -> bool:
    """A marked row is a comment unless it has the table's shape: #metoo is a name."""
    if not row.marked:
        return False
    shaped = 1 < filled(row.cells) <= width <= len(row.cells)
    return not shaped or (blank_delimited and not row.cells[0].strip("#%"))


def find_layout(
    source: Source, rows: Sequence[Row], options: ReadOptions, warn: Callable[[str], None]
) -> Layout:
    """The layout that the first rows of a table show."""
    layout = _fixed_layout(source, rows, options) or _after_metadata(rows)
    layout = layout or _with_row_names(source, rows, options, warn)
    layout = layout or _inferred_layout(source, rows, options, warn)
    for row in takewhile(lambda row: row.marked, rows[:5]):  # as SNAP declares it
        if snap := re.match(r"#\s*(un)?directed\b.{0,30}(graph|network)", " ".join(row.cells), re.IGNORECASE):
            layout.directed = not snap[1]
    return layout


def _after_metadata(rows: Sequence[Row]) -> Layout | None:
    """The layout of the road networks in the TNTP format, whose header starts with a tilde."""
    for before, row in pairwise(rows[:MAX_TITLES]):
        if before.cells[0] == "<END OF METADATA>" and row.cells[0] == "~":
            return Layout(filled(row.cells), row.line + 1, row.cells[: filled(row.cells)], directed=True)
    return None


def _with_row_names(
    source: Source, rows: Sequence[Row], options: ReadOptions, warn: Callable[[str], None]
) -> Layout | None:
    """The layout of R's `write.table`, whose header has no cell over the names of the rows."""
    header, *rest = [row for row in rows if not row.marked] or rows
    names = header.cells
    if options.header == "false" or not rest or len(names) < 2 or not all(names):
        return None
    firsts = [row.cells[0] for row in rest]
    if any(len(row.cells) != len(names) + 1 for row in rest) or len(set(firsts)) < len(rest):
        return None
    if all(filled(row.cells) <= len(names) for row in rest) or any(re.match(NUMBER, name) for name in names):
        return None
    if not (header.quoted and all(row.quoted for row in rest)):
        counts_up = firsts == [str(number + 1) for number in range(len(rest))] and len(rest) >= 3
        is_path = all(row.cells[1] == str(number + 2) for number, row in enumerate(rest))
        if not counts_up or is_path or not (names_both_ends(names) or paired_columns(names)):
            return None
        warn(f"The header of {source.title} is one cell short, so the first column was read as row numbers.")
    return Layout(len(names) + 1, header.line + 1, ["", *names])


def _inferred_layout(
    source: Source, rows: Sequence[Row], options: ReadOptions, warn: Callable[[str], None]
) -> Layout:
    body = [row for row in rows if not row.marked] or list(rows)
    widths = Counter(filled(row.cells) for row in body)
    width = max(widths, key=lambda size: (size > 1, widths[size], size))
    start = next(
        index for index, row in enumerate(rows) if not _is_preamble(row, width, body, rows[index + 1 :])
    )
    if options.header != "false" and (index := named_header(rows, start, width, options)) is not None:
        names = uncommented(rows[index])
        width = max(filled(names), width if width <= len(names) else 0)
        _note_titles(source, rows[:index], warn)
        later = rows[index + 1 :] if options.header == "auto" else []
        layout = Layout(width, after_units(source, rows[index], names[:width], later, warn), names[:width])
        if all(len(row.cells) == len(names) for row in rows[index + 1 :] if not row.marked):
            layout.padded_width = len(names)
        return layout
    first, rest = rows[start], rows[start + 1 :]
    _note_titles(source, rows[:start], warn)
    if rest and filled(first.cells) != width and all(cell.isdecimal() for cell in first.cells if cell):
        if options.header == "true":
            return Layout(width, first.line + 1)
        if options.header == "auto" and filled(first.cells) <= 3:
            return Layout(width, first.line + 1, sizes=first)
    if len({len(row.cells) for row in rows[start:] if not row.marked}) == 1:
        width = max(filled(row.cells) for row in rows[start:] if row is first or not row.marked)
    by_name = options.header == "auto" and "=" in (options.columns or "")
    if (
        options.header == "true"
        or by_name
        or (options.header == "auto" and is_header(source, first, rest, warn))
    ):
        is_plain = paired_columns(first.cells) or first.cells[0].endswith("_id")
        if options.header == "auto" and not by_name and not is_plain:
            warn(
                f"Line {first.line} of {source.title} was read as a header. If it is an edge, "
                "add header=false."
            )
        return Layout(width, first.line + 1, (first.cells + [""] * width)[:width])
    return Layout(width, first.line)


def _fixed_layout(source: Source, rows: Sequence[Row], options: ReadOptions) -> Layout | None:
    """The layout of Matrix Market, KONECT and Infomap's link lists by their comments, and NCOL by name."""
    comments = list(takewhile(lambda row: row.marked, rows))
    body = [row for row in rows if not row.marked]
    if body and (source.name or "").lower().endswith(".ncol") and options.header != "true":
        width = min(3, max(filled(row.cells) for row in body))
        return Layout(width, body[0].line, has_sizes=False, order=_EDGE_FIRST[:3], fewest_cells=2)
    if not comments or not body:
        return None
    opening, widths = " ".join(comments[0].cells).lower(), {filled(row.cells) for row in body}
    if re.match("%+matrixmarket", opening):
        return _matrix_market(source, opening, comments[-1], body)
    if options.header == "true" or names_both_ends(body[0].cells):
        return None
    names, konect = uncommented(comments[-1]), re.match(r"%\s*(sym|asym|bip)\b\s*(dynamic)?", opening)
    if konect and not names_both_ends(names):
        layout = Layout(max(widths), body[0].line, order=_EDGE_FIRST, fewest_cells=2)
        layout.two_sided, layout.has_removals = konect[1] == "bip", bool(konect[2])
        layout.directed = konect[1] == "asym"
        layout.has_sizes = len(comments) == 1  # else the second comment holds them
        others = {filled(row.cells) for row in body[1:]}
        are_counts = all(map(str.isdecimal, filter(None, body[0].cells)))
        if layout.has_sizes and options.header == "auto" and others and widths - others == {3} and are_counts:
            layout.width, layout.first_line, layout.sizes = max(others), body[0].line + 1, body[0]
        return layout
    numbered = all(cell.isdecimal() for row in body for cell in row.cells[:2])
    if names == [*_EDGE_FIRST[:3]] and numbered and widths in ({2}, {2, 3}):
        return Layout(3, body[0].line, has_sizes=False, order=_EDGE_FIRST[:3], fewest_cells=2)
    return None


def _matrix_market(source: Source, banner: str, last_comment: Row, body: Sequence[Row]) -> Layout:
    is_dense = "array" in banner
    count, what = (2, "rows and columns") if is_dense else (3, "rows, columns and entries")
    sizes, first_line = uncommented(last_comment), body[0].line
    if len(sizes) != count or not all(map(str.isdecimal, sizes)):  # some writers make the sizes a comment
        if filled(body[0].cells) != count:
            raise source.error("bad_row", f"the sizes are missing: {what}.", first_line)
        sizes, first_line = body[0].cells[:count], first_line + 1
    if not all(size.isascii() and size.isdecimal() and len(size) < 19 for size in sizes):
        raise source.error("bad_row", f"the sizes must be whole numbers: {what}.", first_line - 1)
    if is_dense and "complex" in banner:
        raise source.error("unsupported_format", "the entries are complex. Save their absolute values.")
    layout = Layout(1 if is_dense else filled(body[-1].cells), first_line, has_sizes=False)
    layout.order, layout.banner = _EDGE_FIRST[:3], banner
    layout.shape, layout.two_sided = tuple(map(int, sizes)), sizes[0] != sizes[1]
    layout.directed = "skew" in banner if re.search("symmetric|hermitian", banner) else None
    return layout


def _is_preamble(row: Row, width: int, body: Sequence[Row], later: Sequence[Row]) -> bool:
    """Whether a row above the table is a comment or a title."""
    if not later:
        return False
    if row.marked:
        spaced = re.match(r"[#%]+(\s|$)", row.cells[0]) and not body[0].marked
        textual = words_over_numbers(row, body) and not any(re.match(NUMBER, cell) for cell in row.cells)
        return bool(spaced or filled(row.cells) != width or textual)
    if filled(row.cells) > width and all(len(other.cells) == len(row.cells) for other in later):
        return False  # a header, over columns that are empty at first
    if filled(row.cells) == width or row.line > body[0].line + MAX_TITLES:
        return False
    if any(re.search(r"[^\W\d]", cell) for cell in row.cells):
        lone = sum(map(bool, row.cells)) == 1
        return lone or words_over_numbers(row, [other for other in later if filled(other.cells) == width]) > 0
    return False


def _note_titles(source: Source, rows: Sequence[Row], warn: Callable[[str], None]) -> None:
    if titles := [row for row in rows if not row.marked and not row.cells[0].startswith("sep=")]:
        text = " ".join(titles[0].cells).strip()[:60]
        more = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        warn(f"Skipped as a title in {source.title}: line {titles[0].line} ({text!r}){more}.")
