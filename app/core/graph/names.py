"""Node names, packed so that ten million of them cost no Python objects and one is found by bisection."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array, Column, Int32s, ranges
from app.core.errors import InputError

_BATCH = 2**16


def name_order(name: str) -> tuple[int, int, str]:
    """The order of nodes: names of ASCII digits by length and then text, before all others by code point.

    >>> sorted(["b", "10", "a", "2"], key=name_order)
    ['2', '10', 'a', 'b']
    """
    return (0, len(name), name) if name.isascii() and name.isdigit() else (1, 0, name)


@dataclass(frozen=True)
class Names:
    """Distinct names in `name_order`; a node's number is its index here.

    `text` is their UTF-8, each followed by a NUL, and name i runs from `start[i]` to `start[i + 1]`.
    """

    start: Column
    text: Column

    @classmethod
    def of(cls, names: Iterable[str]) -> "Names":
        ordered = sorted(set(names), key=name_order)
        return cls.from_text("".join(f"{name}\0" for name in ordered).encode())

    @classmethod
    def from_text(cls, packed: bytes) -> "Names":
        """From NUL-ended names that are already distinct and in order."""
        text = np.frombuffer(packed, np.uint8)
        return cls(np.concatenate(([0], np.flatnonzero(text == 0) + 1)), text)

    def __len__(self) -> int:
        return len(self.start) - 1

    def __getitem__(self, node: int) -> str:
        first, last = self.start[node : node + 2]
        return str(self.text[first : last - 1].tobytes(), "utf-8")

    def packed(self, nodes: Array | slice) -> bytes:
        """Return the NUL-ended names of `nodes`, end to end."""
        if isinstance(nodes, slice):
            first, last, _ = nodes.indices(len(self))
            bounds = self.start[np.array([first, max(first, last)])]
            return bytes(self.text[bounds[0] : bounds[1]].tobytes())
        nodes = np.asarray(nodes, np.int64)
        return bytes(self.text[ranges(self.start[nodes], self.start[nodes + 1])].tobytes())

    def take(self, nodes: Array | slice = slice(None)) -> list[str]:
        return self.packed(nodes).decode().split("\0")[:-1]

    def find(self, name: str) -> int | None:
        """Return the number of the node with this name, if there is one. Takes O(log n) reads."""
        node = bisect_left(range(len(self)), name_order(name), key=lambda i: name_order(self[i]))
        return node if node < len(self) and self[node] == name else None

    def numbers(self, names: Sequence[str], field: str) -> Int32s:
        """Return the numbers of the nodes that a request's `field` names; unknown names are refused."""
        if len(names) * 200 > len(self):
            number: dict[str, int | None] = dict.fromkeys(names)
            for first in range(0, len(self), _BATCH):
                batch = enumerate(self.take(slice(first, min(first + _BATCH, len(self)))), first)
                number.update((name, node) for node, name in batch if name in number)
            found = [number[name] for name in names]
        else:
            found = [self.find(name) for name in names]
        unknown = [name for name, node in zip(names, found, strict=True) if node is None]
        if unknown:
            raise InputError("unknown_node", f"{field} names nodes that the graph lacks: {listed(unknown)}.")
        return np.array(found, np.int32)


def listed(names: Sequence[str], most: int = 10) -> str:
    """Return names as an error message shows them: quoted, shortened, and at most `most`.

    >>> listed(["a", "b", "c"], most=2)
    "'a', 'b' and 1 more"
    """
    shown = ", ".join(repr(name[:100]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
