"""Tables that come with the edges and hold none: node attributes, numberings of names, and unrelated data.

A table whose header names no ends is set aside until the files of edges have been read. The evidence is then
a column with one row for each of their nodes, beside columns that hold no nodes.
"""

import re
from dataclasses import dataclass
from typing import Literal

import polars as pl

from app.formats.inference import Profile, Sheet, is_generated, names_both_ends, paired_columns, plain
from app.formats.options import ReadOptions, parse_columns
from app.formats.sources import SIDE_NAME

_OF_LAYERS = re.compile("(?i)rel|layer|predicate|type")
_ID = re.compile("(node|vertex|actor|user|person)?(id|index|name|label)|node|vertex")
_NOTES = re.compile("(?i)codebook|dictionary|variables|columns|summary|statistics|manifest")
_VALUES = re.compile("(?i)feat|attr")
_MAX_COLUMNS = 30

Kind = Literal["edges", "nodes", "layers", "unrelated", "nodes or edges"]


@dataclass(frozen=True)
class Known:
    """What the files of edges have shown."""

    nodes: pl.Series
    layers: pl.Series
    headers: list[list[str] | None]


@dataclass(frozen=True)
class Verdict:
    kind: Kind
    key: int | None = 0
    label: int | None = None
    """The column of labels, where no header says which it is."""


def is_named_so(sheet: Sheet) -> bool:
    return bool(SIDE_NAME.fullmatch(sheet.source.stem[-255:]))


def could_be(sheet: Sheet, first: pl.DataFrame, options: ReadOptions) -> bool:
    """Whether a table, by its first batch, must wait for the others."""
    source, layout, names = sheet.source, sheet.layout, _header(sheet)
    if source.alone or layout.ends_lead or layout.order or (source.is_part and not is_named_so(sheet)):
        return False
    asked = parse_columns(options.columns) if options.columns else {}
    if names and (names_both_ends(names) or asked.get("source") in names):
        return False
    if is_named_so(sheet) and _VALUES.search(source.stem):
        return True
    if layout.width == 1 or any(Profile(first[str(column)]).is_unique for column in range(2)):
        return True
    return bool(names) and (is_named_so(sheet) or (sheet.sample is None and not paired_columns(names or [])))


def judge(sheet: Sheet, rows: pl.DataFrame, known: Known) -> Verdict:
    names, width, hinted = _header(sheet), sheet.layout.width, is_named_so(sheet)
    if names and names in known.headers and not hinted:
        return Verdict("edges")
    columns = [Profile(rows[str(column)]) for column in range(min(width, _MAX_COLUMNS))]
    found = [int(column.values.is_in(known.nodes.implode()).sum()) for column in columns]
    share = [count / max(1, len(column.values)) for count, column in zip(found, columns, strict=True)]
    cover = [count / max(1, len(known.nodes)) for count in found]
    lists_layers = (
        columns[0].is_unique
        and rows.height <= 2 * len(known.layers)
        and known.layers.is_in(columns[0].values.implode()).all()
    )
    if names and width > 1 and lists_layers and cover[0] < 0.9:
        return Verdict("layers" if columns[0].is_whole and len(known.layers) > 1 else "unrelated")
    if width == 2 and (verdict := _numbering(sheet, columns, cover, known)):
        return verdict
    # Any small numbers are among numbered nodes, so those must cover them.
    fits = [
        max(cover[c], share[c] * (hinted or not column.is_whole)) >= 0.5 for c, column in enumerate(columns)
    ]
    keys = [c for c, column in enumerate(columns) if column.is_unique and fits[c]]
    keys = [c for c in keys if c == 0 or names]
    if hinted and cover[0] >= 0.5 and not keys and (names or width > 2):  # a few nodes stand twice
        keys = [0] if len(columns[0].values) > 0.9 * rows.height else []
    if names and not keys and _ID.fullmatch(plain(names[0])) and cover[0] >= 0.5 > max(share[1:], default=0):
        keys = [0] if hinted else []
    if keys:
        key = max(keys, key=lambda column: (round(cover[column], 1), -column))
        linked = [columns[c] for c in range(len(columns)) if c != key and share[c] >= 0.5]
        return Verdict(_keyed(sheet, columns, key, linked, cover[key], known), key)
    if width == 1 or (hinted and not names and _VALUES.search(sheet.source.stem)):
        return Verdict("unrelated")
    holding = [
        column for column, part in zip(columns, share, strict=True) if part >= 0.5 and len(column.values) > 1
    ]
    named_elsewhere = any(
        header and (names_both_ends(header) or paired_columns(header)) for header in known.headers
    )
    if names and (hinted or named_elsewhere or width > 4):
        has_text = any(column.kind == "text" for column in holding)
        may_be_numbered = width <= 4 and (not hinted or names in known.headers or paired_columns(names))
        is_edges = (len(holding) >= 2 and (has_text or may_be_numbered)) or (
            has_text and width <= 3 and not hinted
        )
        return Verdict("edges" if is_edges else "unrelated")
    is_text = _NOTES.search(sheet.source.stem) or max(
        map(_mean_blanks, (column.values for column in columns))
    ) > 1.5 + _mean_blanks(known.nodes)
    return Verdict("unrelated" if (hinted or is_text) and not holding else "edges")


def _mean_blanks(names: pl.Series) -> float:
    return int(names.str.count_matches(" ", literal=True).sum()) / max(1, len(names))


def _header(sheet: Sheet) -> list[str] | None:
    names = sheet.layout.names
    return None if names is None or is_generated(names) else names


def _numbering(sheet: Sheet, columns: list[Profile], cover: list[float], known: Known) -> Verdict | None:
    """Names beside the numbers 0, 1, 2 and so on. They are labels if the edges use the numbers."""
    numbers = [c for c, column in enumerate(columns) if column.is_whole and _counts_up(column)]
    stem = sheet.source.stem
    if not numbers or not all(column.is_unique for column in columns):
        return None
    key, other = numbers[-1], columns[1 - numbers[-1]]
    if not is_named_so(sheet) and (other.kind != "text" or len(other.cells) < 2):
        return None
    of_layers = _OF_LAYERS.search(stem + " ".join(sheet.layout.names or []))
    if (
        of_layers
        and known.layers.is_in(columns[key].values.implode()).all()
        and cover[key] < 0.9 + ("rel" in stem)
    ):
        return Verdict("layers", key, 1 - key)
    if not of_layers and cover[key] >= 0.5 and cover[1 - key] < cover[key]:
        return Verdict("nodes", key, 1 - key) if not sheet.layout.names or key else None
    return Verdict("unrelated") if not sheet.layout.names or cover[1 - key] < 0.5 > cover[key] else None


def _counts_up(column: Profile) -> bool:
    return column.span[0] in (0, 1) and column.span[1] - column.span[0] == len(column.cells) - 1


def _keyed(
    sheet: Sheet, columns: list[Profile], key: int, linked: list[Profile], cover: float, known: Known
) -> Kind:
    """The kind of a table with a row for each node. `linked` are other columns that seem to hold nodes."""
    names, width, rows = _header(sheet), sheet.layout.width, len(columns[key].cells)
    if is_named_so(sheet) or width == 1 or width > 6:
        return "nodes"
    has_classes = all(column.kind != "text" and len(column.values) <= rows / 3 for column in linked)
    if names:
        if (
            not linked
            or width > 3
            or ((not names[key] or _ID.fullmatch(plain(names[key]))) and linked[0].kind != "text")
        ):
            return "nodes"
        return "edges" if not has_classes or paired_columns(names) else "nodes or edges"
    if cover < 0.8 or rows < 4:
        return "edges"
    if linked:
        return "nodes or edges" if has_classes and cover > 0.95 and rows >= 10 else "edges"
    numbered_apart = columns[0].is_whole != columns[1].is_whole
    return "nodes" if numbered_apart else "nodes or edges"
