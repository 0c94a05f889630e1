"""A column for each relation, as in `ego, alter, friend, advice`, or STRING's evidence channels.

The evidence is several spare columns of numbers in which 0, or an empty cell, is common. Flags and covariates
of an edge look much the same, so it is clear only if these columns are all that the table has, if it lists
all pairs, or if every row has a tie in one of them.
"""

import re
from dataclasses import replace

import polars as pl

from app.core.graph import listed
from app.formats.collect import Collector
from app.formats.inference import ERROR_CELLS, NO_VALUE, amounts, find_column, paired_columns, plain, role_of
from app.formats.readings import direction
from app.formats.readings.all_pairs import lists_all_pairs, without_zeros
from app.formats.readings.reading import Reading, Table

_TOTAL = re.compile("combined(score)?|total(weight|count|score)?|sum|any|all")
_COVARIATE = re.compile(
    r"(?i)(.*[_. ])?(is|has|same|was)[_. ].*|.*(_id|flag|diff)|key|id|index|mutual|reciprocal|sign"
)
_NOTE = re.compile("(note|remark|comment)s?")
_MAX_COLUMNS = 1000


def refine(table: Table, reading: Reading) -> list[Reading]:
    option, roles = table.options.layer_columns, reading.roles
    if option not in (None, "none"):
        columns = [find_column(table.sheet, name.strip(), by_number=True) for name in str(option).split(",")]
        if {roles["source"], roles["target"]} & set(columns) or "layer" in table.asked:
            detail = "layer_columns cannot name an end of the edges, or go with a layer in columns=."
            raise table.sheet.source.error("bad_columns", detail)
        return [_with_layers(table, reading, list(dict.fromkeys(columns)))]
    if option or table.options.columns or table.options.zeros != "auto" or len(table.names) > _MAX_COLUMNS:
        return []
    guessed = [
        at
        for role, at in roles.items()
        if role in ("layer", "weight") and (role_of(table.names[at]) or "  ")[1]
    ]
    if "layer" in roles and not (roles["layer"] in guessed and table[roles["layer"]].is_binary):
        return []
    of_nodes = {
        column for pair in paired_columns(table.names) for column in pair if not table[column].is_binary
    }
    spare = sorted(filter(table.names.__getitem__, {*table.spare(roles), *guessed} - of_nodes))
    if not any(table.names) and len(roles) == 2:
        spare = list(range(max(roles.values()) + 1, len(table.names)))
    totals = [column for column in spare if _TOTAL.fullmatch(plain(table.names[column]))]
    spare = [
        c for c in spare if c not in totals and not table[c].is_key and not direction.is_declared_in(table, c)
    ]
    spare = [c for c in spare if table[c].is_amount or not _NOTE.fullmatch(plain(table.names[c]))]
    is_string = any(plain(table.names[column]) == "combinedscore" for column in totals)
    numeric = [c for c in spare if _is_relation(table, c) and not _COVARIATE.fullmatch(table.names[c][:100])]
    columns = [c for c in numeric if is_string or table[c].is_binary or _zero_share(table, c) >= 0.1]
    if len(columns) < 2 or (not is_string and not any(_zero_share(table, column) % 1 for column in columns)):
        return []
    layered = _with_layers(table, reading, columns)
    ties = pl.DataFrame({str(c): table[c].amounts.fill_null(0) != 0 for c in columns})
    all_tied = ties.sum_horizontal().min() != 0 and sum(not column.all() for column in ties) >= 2
    binary = all(table[column].is_binary for column in columns)
    has_weight = "weight" in roles and roles["weight"] not in (*columns, *totals)
    if is_string:
        return [layered]
    has_all_pairs = lists_all_pairs(table, layered)
    are_all = columns == spare and not has_weight
    if are_all and binary and (all_tied or has_all_pairs):
        return [layered]
    if not has_weight and (
        all_tied or (binary and (are_all or has_all_pairs)) or (are_all and has_all_pairs)
    ):
        shown = listed([table.names[column] or str(column + 1) for column in columns])
        return [layered.warning(f"{shown} were each read as a layer. For one layer, add layer_columns=none.")]
    # Where only some pairs are listed, and most of them have a flag, the flags describe edges.
    lists_absences = has_all_pairs or int((ties.sum_horizontal() == 0).sum()) > table.sample.height / 2
    are_covariates = has_weight and binary and has_all_pairs  # as in a table for a gravity model
    if (
        (all_tied and not are_covariates)
        or are_all
        or (not has_weight and lists_absences and 2 * len(columns) >= len(spare))
    ):
        return [layered, reading.selected_by(layer_columns="none", zeros="keep")]
    shown, query = listed([table.names[column] for column in columns]), layered.query["layer_columns"][:200]
    return [
        reading.warning(f"Every row is one edge. If {shown} are each a layer, add layer_columns={query}.")
    ]


def _is_relation(table: Table, column: int) -> bool:
    """Whether it holds amounts, or the signs of a signed relation."""
    cells = table[column]
    return cells.is_amount or (cells.is_whole and cells.span[0] >= -5 and cells.span[1] <= 5)


def _zero_share(table: Table, column: int) -> float:
    return int((table[column].amounts.fill_null(0) == 0).sum()) / table.sample.height


def _with_layers(table: Table, reading: Reading, columns: list[int]) -> Reading:
    names = [table.names[column] or str(column + 1) for column in columns]
    if is_repeated := len(set(names)) < len(names):
        names = [f"{name} ({column + 1})" for name, column in zip(names, columns, strict=True)]
    weighted = not all(table[column].is_binary for column in columns) or table.options.min_weight is not None
    roles = {role: at for role, at in reading.roles.items() if role in ("source", "target", "time")}
    unknown: list[int] = []

    def unpivot(rows: pl.DataFrame, collector: Collector) -> pl.DataFrame:
        collector.declare_layers(names)
        parts, tied = [], pl.repeat(False, rows.height, eager=True)
        for column, name in zip(columns, names, strict=True):
            cells, values = rows[str(column)], amounts(rows[str(column)], absent=0)
            if values.has_nulls():
                row = values.is_null().arg_true()[0]
                detail = (
                    f"{cells[row][:100]!r} under {table.title(column)} is no number. Write 0 for no edge."
                )
                raise table.sheet.source.error("bad_number", detail, rows["line"][row], table.sheet.unit)
            if (is_unknown := cells.is_in([*NO_VALUE[1:], *ERROR_CELLS])).any() and not unknown:
                unknown.append(rows["line"].filter(is_unknown)[0])
                collector.warn(
                    f"Missing values, as under {table.title(column)} in {table.sheet.unit} {unknown[0]} of "
                    f"{table.sheet.source.title}, were read as no edge."
                )
            is_text = cells.str.contains(",", literal=True).any()  # the collector settles what a comma means
            weight = {"weight": cells if is_text else values.cast(pl.String)} if weighted else {}
            parts.append(rows.select("line", *roles, layer=pl.lit(name), **weight).filter(values != 0))
            tied |= values != 0
        without_zeros(rows.select("source", "target"), ~tied, collector)
        return pl.concat(parts)

    by_name = all(name and "," not in name and not name.isdecimal() for name in names) and not is_repeated
    query = ",".join(names if by_name else (str(column + 1) for column in columns))
    evidence = f"each of {listed(names)} is a layer, and 0 is no edge"
    return replace(reading, roles=roles, constant=()).then(unpivot, evidence, columns, layer_columns=query)
