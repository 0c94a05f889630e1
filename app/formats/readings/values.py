"""Roles from the values alone, for a table with no header or a generated one (`V1, V2, V3`)."""

import re

from app.formats.inference import Roles, infer_roles, is_generated, role_names
from app.formats.inference.evidence import TOO_FEW_ROWS
from app.formats.readings import comune, ends, matrix
from app.formats.readings.declared import SPLIT
from app.formats.readings.reading import Reading, Table

_FEW_ROWS = 30
_WEIGHTED = {"source": 0, "target": 1, "weight": 2}
_EVIDENCE = "with the roles that its values show"


def readings(table: Table) -> list[Reading]:
    names, width = table.sheet.layout.names, table.sheet.layout.width
    if (names is not None and not is_generated(names)) or table.asked or matrix.fills(table):
        return []
    free = [column for column in range(width) if names is None or names[column]]
    finding = infer_roles(table.sample, {}, free, table.options, only_ends=False)
    found = finding.readings
    if not found and (wide := _by_shared_names(table, free)):
        return wide
    if len(found) != 1 and (sorted_by_layer := comune.readings(table, free)):
        return sorted_by_layer
    if (
        table.sheet.source.one_of_many
        and not re.fullmatch(SPLIT, table.sheet.source.stem)
        and (len(found) == 2 or table.sample.height < TOO_FEW_ROWS)
        and _WEIGHTED in found
        and found[0]["source"] == 0
    ):
        constant = finding.constant if len(found) == 1 else []
        return [Reading(_WEIGHTED, "with weights, as each file is a layer", constant=constant)]
    if len(found) != 1:
        return [Reading(roles, _EVIDENCE) for roles in found]
    return [Reading(found[0], _EVIDENCE, warnings=_doubts(table, found[0]), constant=finding.constant)]


def _by_shared_names(table: Table, columns: list[int]) -> list[Reading]:
    """With more columns than roles: the ends share names, and the layer is a column of few words."""
    found = []
    for pair in ends.sharing_names(table, columns):
        texts = [c for c in columns[:30] if c not in pair.values() and table[c].as_ids.kind == "text"]
        layers = [
            c
            for c in texts
            if 1 < len(table[c].values) <= table.sample.height / 3 and not table[c].cells.has_nulls()
        ]
        found += [pair | {"layer": column} for column in layers] + [pair] * (len(layers) != 1)
    way = ",".join(role_names(found[0], len(table.names))) if found else ""
    warning = f"With no header, {table.sheet.source.title} was read as columns={way}."
    return [Reading(roles, _EVIDENCE, warnings=(warning,)) for roles in found]


def _doubts(table: Table, roles: Roles) -> tuple[str, ...]:
    width = table.sheet.layout.width
    if roles == _WEIGHTED and table[2].is_whole and not table[2].constant:
        return ("The third column was read as weights. If it is the layer, add columns=source,target,layer.",)
    unused = [c for c in range(width) if c not in roles.values() and (table.names[c] or not any(table.names))]
    if any(table[column].cells.count() for column in unused) and "time" not in roles:
        way = ",".join(role_names(roles, width))
        return (f"With no header, {table.sheet.source.title} was read as columns={way}.",)
    if table.sample.height < _FEW_ROWS and sum(table[column].kind == "whole" for column in range(width)) > 2:
        return (
            f"With no header and only a few rows of numbers, {table.sheet.source.title} was read as "
            f"columns={','.join(role_names(roles, width))}. If that is wrong, set columns=.",
        )
    return ()
