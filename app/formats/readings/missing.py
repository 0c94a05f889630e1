"""Cells that stand for a missing value, and would else become one node or layer with many edges.

A spreadsheet's error is never a name. `NA` or `null` may be one, so it is missing only among numbers. R's
bare `NA` among quoted names is found where the quotes can still be seen, in `inference.quoting`.
"""

from dataclasses import replace

import polars as pl

from app.formats.collect import Collector
from app.formats.inference import ERROR_CELLS, NO_VALUE
from app.formats.inference.numbers import may_be_amount
from app.formats.numbering import may_hold_any
from app.formats.readings.reading import Reading, Table

_NEGATIVE_CODES = ("-1", "-9", "-99", "-999", "-9999")
_NAMED_ROLES = ("source", "target", "layer", "target_layer")


def refine(table: Table, reading: Reading) -> list[Reading]:
    option = table.options.missing
    if option == "none":
        return []
    markers: dict[str, list[str]] = {}
    for role in filter(reading.roles.__contains__, _NAMED_ROLES):
        if option is not None:
            markers[role] = [cell.strip() for cell in option.split(",")]
            continue
        column = table[reading.roles[role]]
        if column.is_whole and column.whole.head(100).drop_nulls().n_unique() >= 3:  # the usual case, cheaply
            markers[role] = [*ERROR_CELLS, *NO_VALUE]
            continue
        if not all(map(may_be_amount, filter(None, column.cells.head(10).to_list()))):  # among words
            markers[role] = [*ERROR_CELLS]
            continue
        is_marker = column.values.is_in([*NO_VALUE, *ERROR_CELLS])
        others = column.values.filter(~is_marker)
        among_numbers = len(others) >= 3 and not others.cast(pl.Float64, strict=False).has_nulls()
        markers[role] = [*ERROR_CELLS, *NO_VALUE] if among_numbers else [*ERROR_CELLS]

    def blank_markers(rows: pl.DataFrame, collector: Collector) -> pl.DataFrame:
        for role, cells in markers.items():
            if may_hold_any(rows[role], cells) and (is_missing := rows[role].is_in(cells)).any():
                shown = rows[role].filter(is_missing)[0]
                if option is None:
                    collector.warn(
                        f"{shown!r} was read as a missing value. If it is a name, add missing=none."
                    )
                rows = rows.with_columns(pl.when(~is_missing).then(role).alias(role))
        return rows

    return [replace(reading, steps=(blank_markers, *reading.steps))]


def warn_of_markers(collector: Collector) -> None:
    """Report a name that may mark a missing value, wherever in the upload it stands."""
    if collector.options.missing is not None:
        return
    if collector.nodes.text_count == 1 and (name := collector.text_names()[0]) in _NEGATIVE_CODES:
        collector.warn(
            f"{name!r} is the only negative id, and was read as a node. If it marks a missing value or the "
            f"end of the file, add missing={name}."
        )
    for numbering, get in (
        (collector.nodes, collector.text_names),
        (collector.layers, collector.layer_names),
    ):
        if not (numbering.may_contain(NO_VALUE) and numbering.knows_any(NO_VALUE)):
            continue
        names = get()
        found = set(names.filter(names.is_in(NO_VALUE)))
        if "NA" in found and names.str.contains("^[A-Z]{2}$").sum() >= min(5, len(names)):  # Namibia
            found.remove("NA")
        if "-" in found and "+" in names:
            found.remove("-")
        for name in sorted(found)[:1]:
            collector.warn(f"{name!r} was read as a name. If it marks a missing value, add missing={name}.")
