"""Roles from the names in the header, where the values do not contradict them."""

import re

from app.formats.inference import Roles, candidates, infer_roles, names_both_ends, plain, role_of
from app.formats.options import CALENDAR_BINS
from app.formats.readings import direction, ends, matrix
from app.formats.readings.reading import Reading, Table


def readings(table: Table) -> list[Reading]:
    if table.sheet.layout.names is None or (not table.options.columns and matrix.fills(table)):
        return []
    found = _named_columns(table)
    roles = {role: columns[0] for role, columns in found.items()}
    if table.options.time_bin and "time" not in roles:
        dated = [column for column in table.spare(roles) if table[column].kind == "date"]
        roles |= {"time": dated[0]} if len(dated) == 1 else {}
    warnings = _without_notes(table, found, roles)
    ways, evidence = [roles], "with the roles that its header names"
    if not {"source", "target"} <= roles.keys() and not (
        ways := [roles | pair for pair in ends.find(table, roles)]
    ):
        ways, evidence = _by_values(table, roles), "with the ends that its values show"
        is_guess = len(table.names) > 3
    else:
        is_guess = "source" not in roles and len(ways) == 1 and ends.is_guess(table, ways[0])
    if is_guess and len(ways) == 1:
        titles = " and ".join(table.title(ways[0][end]) for end in ("source", "target"))
        warnings += (f"{titles} were read as the ends of the edges. If they are not, set columns=.",)
    for role, columns in found.items():
        ways = [way | {role: column} for way in ways[:6] for column in columns]
    return [Reading(way, evidence, warnings=warnings) for way in ways]


def _without_notes(table: Table, found: dict[str, list[int]], roles: Roles) -> tuple[str, ...]:
    """Take the layer's role from a column such as `relationship` that holds free text. Return a warning."""
    if len(found.get("layer", [])) != 1 or table.options.columns or table.sample.height < 50:
        return ()
    column, name = table[roles["layer"]], table.names[roles["layer"]]
    if len(column.values) < table.sample.height / 2 or "target_layer" in roles:
        return ()
    if role_of(name) == ("layer", 0) or column.kind != "text":
        return ("Most rows have a layer of their own. If that column is no layer, leave it out of columns=.",)
    del found["layer"], roles["layer"]
    return (
        f"{name[:100]!r} differs in most rows, so it was read as a note. If it is the layer, add "
        f"columns=layer={name[:100]}.",
    )


def _named_columns(table: Table) -> dict[str, list[int]]:
    """The columns that could have each role. The ends are among them only if they are given."""
    names, asked, options = table.names, table.asked, table.options
    usable = [
        "" if column in asked.values() or not _fits(table, column) else name
        for column, name in enumerate(names)
    ]
    found = {role: [column] for role, column in asked.items()}
    if table.sheet.layout.ends_lead:
        found = {"source": [0], "target": [1]} | found
    for role in ("layer", "target_layer", "time", "weight"):
        columns = [] if role in found else candidates(usable, role)
        if columns and (not {"source", "target"} <= asked.keys() or plain(names[columns[0]]) == role):
            found[role] = columns  # where the caller has chosen the ends, only an exact name adds a role
    for role, option in (("time", options.time_bin), ("weight", options.min_weight)):
        if role in found and option is None:
            found[role] = found[role][:1]
    layers = found.get("layer", [])
    nodes = [column for column, name in enumerate(names) if re.fullmatch("node(id)?", plain(name))]
    if len(layers) == len(nodes) == 2 and plain(names[layers[0]]) == plain(names[layers[1]]):
        # Infomap writes: layer node layer node weight
        return found | {
            "source": nodes[:1],
            "target": nodes[1:],
            "layer": layers[:1],
            "target_layer": layers[1:],
        }
    if len(layers) > 1:  # in `relation, tie`, the second says whether there is an edge
        layers = [column for column in layers if not table[column].is_binary] or layers
        found["layer"] = [column for column in layers if plain(names[column]) == "predicate"] or layers
    if not layers:
        found.pop("target_layer", None)
    return found


def _fits(table: Table, column: int) -> bool:
    """Whether a column's values allow the role that its name suggests."""
    name = table.names[column]
    if not (named := role_of(name)) or named[0] in ("source", "target"):
        return True
    if table.sample[str(column)].null_count() == table.sample.height:
        return plain(name) == "layer"
    if named[0] == "time" and len(name) == 1:  # `t` is also a triple's tail
        return table[column].kind != "text"
    if named[0] == "time":  # of a date and a time of day, the date is enough
        return table.options.time_bin not in CALENDAR_BINS[1:] or table[column].kind != "clock"
    if named[0] == "weight":
        return named[1] == 0 or table.options.min_weight is not None or table[column].mostly_numbers
    if (
        named[0] == "layer"
        and named[1]
        and table[column].kind == "measure"
        and len(table[column].values) > 20
    ):
        return False
    if named == ("layer", 2) and plain(name).endswith("s"):  # `layers` may count them
        return table[column].as_ids.kind == "text"
    return not direction.is_declared_in(table, column)


def _by_values(table: Table, roles: Roles) -> list[Roles]:
    roles = {role: column for role, column in roles.items() if role not in ("source", "target")}
    free = [
        column for column, name in enumerate(table.names) if column not in roles.values() and (name or column)
    ]
    if any(len(table[c].values) < 30 and names_both_ends(table[c].values.to_list()) for c in free[1:3]):
        return []  # a long table, with a row for each cell of an edge
    if len(free) > 2 and len(ids := ends.named_as_ids(table, free)) == 1:
        return [roles | ids[0]]
    found = infer_roles(table.sample, roles, free, table.options, only_ends=True).readings
    first = roles | dict(zip(("source", "target"), free, strict=False))
    if first in found and not any(ends.share_names(table, way) for way in found if way != first):
        return [first]  # where the values favour no pair, the ends come first
    guesses = (guess(table, free) for guess in (ends.sharing_names, ends.named_as_ids, ends.named_alike))
    return found or [roles | pair for pair in next(filter(None, guesses), [])]
