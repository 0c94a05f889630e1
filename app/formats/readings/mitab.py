"""PSI-MITAB 2.5 to 2.8, as IntAct, MINT and BioGRID write it, with or without its header."""

import polars as pl

from app.formats.collect import Collector
from app.formats.readings.reading import Reading, Table

_MIN_WIDTH, _METHOD, _TYPE, _NEGATIVE = 15, 6, 11, 35
_TERM = r'(?i)(?:psi-mi:)?"?(MI:[0-9]{4})"?'


def readings(table: Table) -> list[Reading]:
    """The evidence is PSI-MI terms in the column of the detection method or of the interaction type."""
    width = table.sheet.layout.width
    if width < _MIN_WIDTH or table.asked.keys() & {"source", "target"}:
        return []
    if not any(
        table[column].cells.str.contains(_TERM).sum() > table.sample.height / 2 for column in (_METHOD, _TYPE)
    ):
        return []
    typed = table[_TYPE].values.to_list() not in ([], ["-"])
    roles = table.with_asked({"source": 0, "target": 1} | ({"layer": _TYPE} if typed else {}))
    if not {"source", "target"} <= roles.keys():
        return []

    def plain_terms(rows: pl.DataFrame, collector: Collector) -> pl.DataFrame:
        if (
            width > _NEGATIVE
            and (negative := rows[str(_NEGATIVE)].str.to_lowercase().eq_missing("true")).any()
        ):
            collector.warn("Rows marked as negative say that there is no interaction, and were left out.")
            collector.notes.zero_rows += int(negative.sum())
            rows = rows.filter(~negative)
        rows = rows.with_columns(pl.col("source", "target").str.replace(r"\|.*", "").replace(["-", ""], None))
        if roles.get("layer") != _TYPE or "layer" not in rows:
            return rows
        rows = rows.with_columns(pl.col("layer").str.split("|")).explode("layer")
        named = pl.col("layer").str.replace(rf'{_TERM}\("?(.+?)"?\)$', "${2}")
        return rows.with_columns(named.str.strip_chars().replace(["-", ""], None))

    evidence = "in PSI-MITAB" + ", with a layer for each interaction type" * (roles.get("layer") == _TYPE)
    return [Reading(roles, evidence).then(plain_terms, used=[_NEGATIVE] if width > _NEGATIVE else [])]
