"""Cytoscape's export of an edge table, which has the ends only within each edge's name: `ann (knows) bo`."""

import polars as pl

from app.formats.collect import Collector
from app.formats.inference import names_both_ends
from app.formats.readings.reading import Reading, Table

_NAMES = (
    r"^(?<source>.+?) \((?<layer>[^()]+)\) (?<target>.+)$",
    r"^(?<source>[^|]+)\|(?<target>[^|]+)\|(?<layer>[^|]+)",  # by the app GeneMANIA
)


def readings(table: Table) -> list[Reading]:
    if "shared name" not in table.names or table.options.columns or names_both_ends(table.names):
        return []
    column = table.names.index("shared name")
    pattern = next((each for each in _NAMES if table[column].cells.str.contains(each).all()), None)
    if pattern is None:
        return []

    def split(rows: pl.DataFrame, collector: Collector) -> pl.DataFrame:
        return rows.with_columns(pl.col("source").str.extract_groups(pattern).struct.unnest())

    roles = dict.fromkeys(("layer", "target", "source"), column)
    roles |= {"weight": table.names.index("weight")} if "weight" in table.names else {}
    return [
        Reading(roles, "with the ends and the layer in Cytoscape's edge names", is_final=True).then(split)
    ]
