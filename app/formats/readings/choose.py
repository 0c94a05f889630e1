"""The one reading of a table of edges, or a refusal that lists the plausible ones."""

from collections.abc import Callable, Sequence

from app.core.errors import InputError
from app.formats.inference import columns_error
from app.formats.readings import (
    adjacency_list,
    all_pairs,
    baci,
    biogrid,
    cytoscape,
    declared,
    direction,
    header,
    id_spaces,
    layer_lists,
    matrix,
    missing,
    mitab,
    nominations,
    partitions,
    relation_columns,
    two_sides,
    unnamed_layer,
    values,
)
from app.formats.readings.reading import Reading, Table

_ROLES: Sequence[Callable[[Table], list[Reading]]] = [
    unit.readings for unit in (declared, biogrid, mitab, baci, cytoscape, nominations, values, header)
]
"""The first that returns anything gives the columns their roles."""

_REFINEMENTS: Sequence[Callable[[Table, Reading], list[Reading]]] = [
    *(unit.refine for unit in (id_spaces, relation_columns, all_pairs, partitions, unnamed_layer)),
    *(unit.refine for unit in (layer_lists, two_sides, missing)),
    layer_lists.warn_of_node_lists,
]
"""Each in turn replaces a reading by those that it returns, if any."""

_MAX_READINGS = 6


def find_reading(table: Table) -> Reading:
    sheet, source = table.sheet, table.sheet.source
    if sheet.layout.width < 2:
        detail = "an edge needs two cells, and the rows have one. Separate them by commas, tabs or blanks."
        raise source.error("bad_row", detail, table.sample["line"][0], sheet.unit)
    if "node" in table.asked:
        raise source.error(
            "bad_columns", "the role node belongs to tables of weights. Use source and target."
        )
    if sheet.layout.ends_lead:  # a graph format means its cells as they stand
        readings = declared.readings(table) or header.readings(table)
    else:
        matrix.refuse_untidy(table)
        readings = next(filter(None, (unit(table) for unit in _ROLES)), [])
        for refine in _REFINEMENTS:
            readings = [
                new
                for old in readings[:_MAX_READINGS]
                for new in (not old.is_final and refine(table, old)) or [old]
            ]
    readings = list({str(each.full_query(sheet.layout.width)): each for each in readings}.values())
    if not sheet.layout.ends_lead and adjacency_list.has_fixed_degree(table):
        raise _refusal(table, readings[:2], ("each row is a node and its neighbours", {"format": "adjlist"}))
    if len(readings) != 1:
        raise _refusal(table, readings)
    if "target_layer" in readings[0].roles and "layer" not in readings[0].roles:
        raise source.error("bad_columns", "target_layer needs a layer beside it. Add one to columns=.")
    return direction.declared(table, readings[0])


def _refusal(table: Table, readings: Sequence[Reading], *others: tuple[str, dict[str, str]]) -> InputError:
    queries = [reading.full_query(table.sheet.layout.width) for reading in readings[:_MAX_READINGS]]
    labels = [
        ", ".join(
            f"{table.title(at)} is the {role}" for role, at in sorted(reading.roles.items(), key=_column)
        )
        + "".join(reading.evidence.partition(";")[1:])
        for reading in readings
    ]
    return columns_error(table.sheet, [*others, *zip(labels, queries, strict=False)])


def _column(role: tuple[str, int]) -> int:
    return role[1]
