"""Several layers in one cell, as in `work;lunch` or `['work', 'lunch']`.

The evidence is that the parts of such a cell also stand alone, or in other lists. A comma, a slash or a plus
is common within one name (`Maize, green`), so it takes more.
"""

import re
from collections import Counter

import polars as pl

from app.core.errors import InputError
from app.formats.collect import Collector
from app.formats.options import SEPARATORS
from app.formats.readings.reading import Reading, Table
from app.formats.sources import with_readings

_USUAL = ("semicolon", "pipe", "comma")
_WRAPPING = " \t[]{}'\""


def refine(table: Table, reading: Reading) -> list[Reading]:
    option, roles = table.options.layer_separator, reading.roles
    if "layer" not in roles or "target_layer" in roles:
        if option in SEPARATORS:
            detail = "layer_separator needs one column of layers. Name it, as in columns=source,target,layer."
            raise table.sheet.source.error("missing_column", detail)
        return []
    if option != "auto":
        return [_split(reading, option)] if option != "none" else []
    if table.options.columns or not _may_be_lists(layers := table[roles["layer"]].values):
        return []
    if not (found := find_separator(layers)):
        name = next(
            (name for name in _USUAL if _listed_share(layers, layers, name) >= 0.25),
            None,
        )
        warning = f"Some cells may list several layers. If they do, add layer_separator={name}."
        return [reading.warning(warning)] if name else []
    separator, is_clear = found
    return [_split(reading, separator)] + ([] if is_clear else [reading.selected_by(layer_separator="none")])


def warn_of_node_lists(table: Table, reading: Reading) -> list[Reading]:
    """A cell such as `bo;cy` is one name, unless the table is read as an adjacency list."""
    sources, targets = (table[reading.roles[end]] for end in ("source", "target"))
    if targets.is_whole or not re.search("[;|,]", "".join(targets.cells.head(1000).drop_nulls().to_list())):
        return []
    names = pl.concat([sources.values, targets.values])
    if all(_listed_share(targets.values, names, name) < 0.5 for name in _USUAL):
        return []
    way = "add format=adjlist" + "&header=true" * any(table.names)
    title, way = table.title(reading.roles["target"]), way if len(table.names) == 2 else "give each a row"
    return [reading.warning(f"Each cell of {title} is one name. If some list several nodes, {way}.")]


def _may_be_lists(cells: pl.Series) -> bool:
    return bool(re.search(r"[;|,/+\[]", "".join(cells.to_list())))


def _listed_share(cells: pl.Series, names: pl.Series, separator: str) -> float:
    """Of the parts of the cells that hold the separator, the share that are among the names."""
    mark = SEPARATORS[separator]
    parts = (
        cells.filter(cells.str.contains(mark, literal=True))
        .str.split(mark)
        .explode()
        .str.strip_chars()
        .drop_nulls()
        .unique()
    )
    return int(parts.is_in(names.implode()).sum()) / max(1, len(parts))


def refuse_unsplit(collector: Collector) -> None:
    """Refuse an upload whose lists of layers stand only beyond the rows that were sampled."""
    options = collector.options
    if options.columns or options.layer_separator != "auto":
        return
    if (found := find_separator(collector.layer_names())) and found[1]:
        detail = (
            f"The names of some layers are others joined by {SEPARATORS[found[0]]!r}. "
            f"Add layer_separator={found[0]} to split them, or layer_separator=none."
        )
        readings = [("several layers in a cell", found[0]), ("each cell is one layer", "none")]
        raise with_readings(
            InputError("ambiguous_columns", detail),
            [(label, {"layer_separator": value}) for label, value in readings],
        )


def find_separator(layers: pl.Series) -> tuple[str, bool] | None:
    """The name of the separator that these distinct names seem to hold, and whether the evidence is clear."""
    if not _may_be_lists(layers):
        return None
    if layers.str.contains(r"^\[\s*['\"].*['\"]\s*\]$|^\[\]$").all():
        return "comma", True
    for name, mark in SEPARATORS.items():
        is_list = layers.str.contains(mark, literal=True)
        if not is_list.any():
            continue
        alone = set(layers.filter(~is_list))
        uses = Counter(
            part for cell in layers.filter(is_list) for part in set(map(str.strip, cell.split(mark))) if part
        )
        standing = sum(part in alone for part in uses) / max(1, len(uses))
        recurring = sum(part in alone or count > 1 for part, count in uses.items()) / max(1, len(uses))
        if name in ("semicolon", "pipe") and recurring >= 0.5:
            return name, standing >= 0.5 and recurring >= 0.8
        if name == "comma" and standing >= 0.5 and recurring >= 0.8:
            return name, standing == 1
        if standing == 1:
            return name, False
    return None


def _split(reading: Reading, separator: str) -> Reading:
    mark = SEPARATORS[separator]

    def explode(rows: pl.DataFrame, collector: Collector) -> pl.DataFrame:
        cells = pl.col("layer").str.strip_chars(mark + _WRAPPING)
        rows = rows.with_columns(cells.str.split(mark)).explode("layer")
        return rows.with_columns(pl.col("layer").str.strip_chars(_WRAPPING).replace("", None))

    return reading.then(explode, f"{mark!r} separates the layers in a cell", layer_separator=separator)
