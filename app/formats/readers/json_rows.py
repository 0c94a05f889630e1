"""Tables in JSON that are neither records nor the usual lists `[source, target, layer, weight]`."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from app.formats.collect import Collector
from app.formats.inference import role_of
from app.formats.readers.json_stream import Number
from app.formats.sources import Source

_EVIDENCE_ROWS = 100
_WIDEST_EDGE = 8
_MAX_HELD_CELLS = 1_000_000

Items = Iterator[tuple[int, Any]]


class DataFrameMembers:
    """The members of an object that may be a data frame, by columns or as pandas' `orient="split"`.

    A row is known only once all columns are read, so they are held, and a large table is given up.
    """

    def __init__(self) -> None:
        self._members: dict[str, dict[str | int, Any]] = {}
        self._cells = 0
        self.key_count = 0
        """All of the object's keys. If one was read as something else, the rest is not the whole table."""

    def add(self, name: str, _line: int, value: Any, index: str | int) -> None:
        is_row = name == "data" and isinstance(value, list)
        cells = value if is_row else [value]
        is_flat = not any(isinstance(cell, list | dict) for cell in cells)
        self._cells += max(len(cells), 1) if is_flat else _MAX_HELD_CELLS + 1
        if self._cells > _MAX_HELD_CELLS:
            self._members.clear()
        else:
            self._members.setdefault(name, {})[index] = value

    def records(self) -> Items:
        """Each row with the line 1, as a data frame has no lines. None if the members do not fit together."""
        members = self._members if len(self._members) == self.key_count else {}
        if members.keys() - {"index"} == {"columns", "data"}:
            names = list(map(str, members["columns"].values()))
            rows = members["data"].values()
            if len(set(names)) == len(names) and all(
                isinstance(row, list) and len(row) == len(names) for row in rows
            ):
                yield from ((1, dict(zip(names, row, strict=True))) for row in rows)
            return
        first = next(iter(members.values()), {})
        if all(column.keys() == first.keys() for column in members.values()):
            yield from ((1, {name: column[row] for name, column in members.items()}) for row in first)


def as_edges(items: Items, source: Source, collector: Collector) -> Items:
    """Return each `(line, value)`, with names for its cells if the first rows call for them."""
    head = list(islice(items, _EVIDENCE_ROWS))
    rows, items = [item for _, item in head], chain(head, items)
    if not rows or not all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        return items
    if {("source", 0), ("target", 0)} <= {role_of(cell) for cell in rows[0] if isinstance(cell, str)}:
        return _named(islice(items, 1, None), list(map(str, rows[0])))
    if collector.options.columns:
        return items
    if _is_array(rows):
        detail = (
            "these rows of numbers look like a matrix, or like a row of sources and one of targets. Save "
            "them as CSV or npy. If each row is an edge, add columns=source,target."
        )
        raise source.error("unknown_columns", detail, head[0][0])
    if len(rows[0]) == 3 and any(isinstance(row[2], Number) and float(row[2]) % 1 > 0 for row in rows):
        collector.warn(
            f"The third values in {source.title} have fractions, and were read as weights. If they are "
            "layers, add columns=source,target,layer."
        )
        return _named(items, ["source", "target", "weight"])
    return items


def _named(items: Items, names: list[str]) -> Items:
    for line, item in items:
        fits = isinstance(item, list) and len(item) <= len(names)
        yield line, dict(zip(names, item, strict=False)) if fits else item


def _is_array(rows: list[list[Any]]) -> bool:
    width = len(rows[0])
    if width < 3 or not all(isinstance(cell, Number) for row in rows for cell in row):
        return False
    if width > _WIDEST_EDGE or (len(rows) == 2 and width > 4):
        return True
    if len(rows) != width or any(float(row[index]) for index, row in enumerate(rows)):
        return False
    return rows == list(map(list, zip(*rows, strict=True))) or {*chain(*rows)} <= {"0", "1"}
