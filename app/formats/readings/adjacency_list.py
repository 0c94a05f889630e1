"""Adjacency lists: a node and its neighbours on one line, or NetworkX's multiline form.

The evidence is NetworkX's comment, or rows of several lengths that each start with a new node, whose
neighbours start rows too. An edge list with a broken row has two lengths, and repeats its sources.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from app.formats.inference import NUMBER, Row, names_both_ends
from app.formats.readings.nominations import series
from app.formats.readings.reading import Table

_BY_NETWORKX = re.compile(r"#\s*GMT\s")
_MIN_ROWS = 4


class AdjacencyList(NamedTuple):
    multiline: bool
    evidence: str
    has_header: bool = False


def entries(row: Row) -> list[str]:
    """The node and its neighbours, also from `ann: bo cy` and from a second cell such as `bo,cy`."""
    cells = [cell for cell in row.cells if cell and cell not in (":", "->")]
    if len(cells) == 2 and (mark := next((mark for mark in ",;|" if mark in cells[1]), None)):
        cells[1:] = [cell.strip() for cell in cells[1].strip("[]").split(mark) if cell.strip()]
    if cells and (lead := re.fullmatch(r"([^:\t]+)(?::$|:\s+|\t)(.*)", cells[0])):
        cells[:1] = filter(None, lead.groups())
    return cells


def find_adjacency_list(rows: Sequence[Row], complete: bool, forced: bool) -> AdjacencyList | None:
    """Return the kind of list that a table's first rows show. `complete` says that they are all its rows."""
    by_networkx = any(row.marked and _BY_NETWORKX.match(" ".join(row.cells)) for row in rows[:3])
    body = [row for row in rows if not row.marked]
    if _is_multiline([row.cells for row in body], by_networkx):
        return AdjacencyList(
            True, "in NetworkX's multiline form, as each count is followed by that many lines"
        )
    if forced or (by_networkx and body):
        return AdjacencyList(False, "by format=adjlist" if forced else "by the comment that NetworkX writes")
    if len({row.cells[0] for row in body}) < len(body) - 1 and all(row.cells[0] for row in body):
        return None
    has_header = bool(body and series(body[0].cells)) and not set(body[0].cells) & {
        cell for row in body[1:] for cell in row.cells if cell
    }
    if has_header and len({len(row.cells) for row in body}) == 1:
        return None  # a table of nominations
    lists = [cells for cells in map(entries, body[has_header:]) if cells]
    nodes, lengths = {cells[0] for cells in lists}, {len(cells) for cells in lists}
    if len(lists) < _MIN_ROWS or len(nodes) < len(lists) or names_both_ends(lists[0]):
        return None
    if len({len(row.cells) for row in body}) == 1 and any(row.cells[-1] and "" in row.cells for row in body):
        return None  # a table with gaps
    if sum(len(set(cells[1:])) < len(cells) - 1 for cells in lists) > len(lists) / 10:
        return None
    neighbours = {cell for cells in lists for cell in cells[1:]}
    listed = len(neighbours & nodes) / max(1, len(neighbours))
    numbered = all(cell.isdecimal() for cell in neighbours | nodes)
    common = max(sum(len(cells) == length for cells in lists) for length in lengths) / len(lists)
    if (
        len(lengths) >= 3
        and common < 0.8
        and (listed >= 0.5 or (not complete and (numbered or listed > 0.02)))
    ):
        return AdjacencyList(
            False, "as its rows have several lengths, and each starts with a new node", has_header
        )
    if (
        complete
        and listed == 1
        and (max(lengths) > 6 or (len(lengths) == 2 and common < 0.7 and len(lists) > 5))
    ):
        return AdjacencyList(False, "as each node has one row, and so has each of its neighbours", has_header)
    return None


def has_fixed_degree(table: Table) -> bool:
    """Whether a table with no header lists k neighbours of each node, all of which have a row too."""
    width, height = len(table.names), table.sample.height
    if (
        any(table.names)
        or table.options.format != "auto"
        or table.options.columns
        or width < 3
        or height < 20
    ):
        return False
    if table.sheet.layout.order or not table[0].is_unique:
        return False
    ids = table[0].values.implode()
    columns = [table[column].values for column in range(1, min(width, 20))]
    is_listed = all(len(values) > height / 4 and values.is_in(ids).all() for values in columns)
    return is_listed and pl.concat(columns).n_unique() > height / 2


def _is_multiline(rows: list[list[str]], by_networkx: bool) -> bool:
    """Whether the rows are a node and a count, then that many neighbours, and so on."""
    position, has_data, announced = 0, False, 0
    while position < len(rows):
        if len(rows[position]) != 2 or not re.fullmatch("[0-9]{1,9}", rows[position][1]):
            return False
        count = int(rows[position][1])
        for cells in rows[position + 1 : position + 1 + count]:
            is_plain = len(cells) == 1 or cells[-1].endswith("}")
            if not is_plain and not (by_networkx and len(cells) == 2 and re.match(NUMBER, cells[1])):
                return False
            has_data |= cells[-1].endswith("}")
            announced += 1
        position += 1 + count
    return (
        announced > 0
        and (has_data or announced >= _MIN_ROWS)
        and (has_data or position <= len(rows) or len(rows) > 100)
    )
