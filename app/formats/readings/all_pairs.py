"""Tables with a row for every pair of nodes, in which 0 means that there is no edge.

The evidence is a column of numbers with zeros, in a table that lists nearly every pair once or in which most
of those numbers are 0. In a table of some pairs, a few zeros are weights like any other.
"""

import re
from dataclasses import replace

import polars as pl

from app.formats.collect import Collector
from app.formats.inference import Profile, amounts, plain, role_of
from app.formats.readings.reading import Reading, Table

_INDICATOR = re.compile("(is|has)?(tie|link|edge|arc|connect|adjacen|exist|present|label|friend)[a-z]*|y")
_UNKNOWN = "Pairs with a missing value"
_NEARLY_ALL = 0.9
_MIN_PAIRS = 6


def refine(table: Table, reading: Reading) -> list[Reading]:
    options = table.options
    if (
        options.zeros == "keep"
        or "layer_columns" in reading.query
        or (column := _column(table, reading)) is None
    ):
        if options.zeros == "drop" and "layer_columns" not in reading.query:
            detail = "zeros=drop needs a column of numbers. Name it, as in columns=source,target,weight."
            raise table.sheet.source.error("missing_column", detail)
        return []
    roles = {role: at for role, at in reading.roles.items() if at != column} | {"weight": column}
    evidence = f"0 in {table.title(column)} is no edge"
    dropped = replace(reading, roles=roles, constant=()).then(_drop_zeros, evidence, zeros="drop")
    if options.zeros == "drop":
        return [dropped]
    zero_share = int((table[column].amounts == 0).sum()) / table.sample.height
    is_weight = reading.roles.get("weight") == column
    if not zero_share or options.min_weight is not None:
        return []
    if not options.columns:
        if lists_all_pairs(table, dropped):
            return [dropped]
        are_many = (0.25 if table[column].is_binary else 0.5) < zero_share < 1 and table.sample.height >= 10
        if is_weight and are_many and not _is_rounded(table[column]):
            warning = f"Many weights in {table.sheet.source.title} are 0, which was read as no edge."
            return [dropped.warning(f"{warning} To keep those rows, add zeros=keep.")]
        if column == reading.roles.get("layer") and table[column].kind == "text":  # yes and no
            warning = f"{table.title(column)} was read as saying whether a pair is an edge."
            return [dropped.warning(f"{warning} If it is the layer, add zeros=keep.")]
        is_indicator = not is_weight and _INDICATOR.fullmatch(plain(table.names[column]))
        if is_indicator and table[column].is_binary and not table[column].constant:
            return [dropped, reading.selected_by(zeros="keep")]
        if zero_share > 0.5 and column not in reading.roles.values() and table.sample.height >= 10:
            return [reading.warning(
                f"Every row is an edge. If 0 in {table.title(column)} means that there is none, add "
                "zeros=drop."
            )]  # fmt: skip
    warning = "Rows of weight 0 were read as edges. If 0 means that there is no edge, add zeros=drop."
    return [reading.warning(warning)] if is_weight else []


def _is_rounded(column: Profile) -> bool:
    """Whether 0.00 stands beside 0.01, and so may be a small weight."""
    decimals = column.values.str.extract(r"^0[.,](0+)$").drop_nulls()
    return len(decimals) == 1 and (column.amounts == float(f"1e-{len(decimals[0])}")).any()


def without_zeros(rows: pl.DataFrame, is_zero: pl.Series, collector: Collector) -> pl.DataFrame:
    """The other rows. The nodes and layers of those dropped still exist."""
    zeros = rows.filter(is_zero)
    collector.notes.zero_rows += zeros.height
    collector.declare_nodes(pl.concat([zeros["source"], zeros["target"]]).unique())
    if "layer" in rows:
        collector.mention_layers(zeros["layer"].unique())
    return rows.filter(~is_zero)


def _drop_zeros(rows: pl.DataFrame, collector: Collector) -> pl.DataFrame:
    values = amounts(rows["weight"], absent=0)
    is_unknown = values.eq_missing(0) & amounts(rows["weight"]).is_null()
    if is_unknown.any() and not any(text.startswith(_UNKNOWN) for text in collector.warnings):
        collector.warn(f"{_UNKNOWN}, as in row {rows['line'].filter(is_unknown)[0]}, were read as no edge.")
    if not rows["weight"].str.contains("[0-9]").any() and not values.has_nulls():  # TRUE and FALSE
        rows = rows.with_columns(weight=values)
    return without_zeros(rows, values.eq_missing(0), collector)


def _column(table: Table, reading: Reading) -> int | None:
    """The column that could say whether a pair is an edge: the weight, or else the only one that can."""
    roles = reading.roles
    if "weight" in roles:
        return roles["weight"]
    layer = roles.get("layer")
    is_guess = layer is not None and not table.options.columns and role_of(table.names[layer]) != ("layer", 0)
    if layer is not None and is_guess and table[layer].is_binary:
        return layer
    spare = [
        column for column in table.spare(roles)[:50] if table[column].is_amount and not table[column].is_key
    ]
    with_zeros = [column for column in spare if (table[column].amounts == 0).any()]
    named = [column for column in with_zeros if _INDICATOR.fullmatch(plain(table.names[column]))]
    return next((columns[0] for columns in (named, with_zeros, spare) if len(columns) == 1), None)


def lists_all_pairs(table: Table, reading: Reading) -> bool:
    """Whether nearly all pairs of a source and a target have a row in each layer, and none has two."""
    rows = table.first.select(
        **{role: pl.col(str(at)) for role, at in reading.roles.items() if role != "weight"}
    )
    if rows.n_unique() < _NEARLY_ALL * rows.height:
        return False
    rows = rows.filter(pl.col("source") != pl.col("target"))
    sources, targets = rows["source"].unique(), rows["target"].unique()
    shared = int(sources.is_in(targets.implode()).sum())
    possible = len(sources) * len(targets) - shared * (shared + 1) // 2
    ends = pl.col("source", "target")
    rows = rows.with_columns(source=pl.min_horizontal(ends), target=pl.max_horizontal(ends))
    pairs = rows.unique().group_by(pl.lit(0).alias("all"), pl.exclude("source", "target")).len()["len"]
    enough = possible >= _MIN_PAIRS and min(len(sources), len(targets)) > 1
    return enough and int((pairs >= _NEARLY_ALL * possible).sum()) >= len(pairs) / 2
