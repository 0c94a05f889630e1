"""The edges of a few members of a group, read from the rows of the stored graph. No kernel runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Column, Int64s, ranges
from app.core.graph import GraphInfo


class Incident(NamedTuple):
    """Edges as seen from one end. `owner` is an index into the nodes that were read, and `other` a node."""

    owner: Array
    other: Array
    layer: Array
    """Among the job's layers, before any `split`."""
    weight: Array
    """1 unless the job counts strength."""
    is_incoming: Bools

    def take(self, rows: Array) -> "Incident":
        return Incident._make(column[rows] for column in self)


@dataclass(frozen=True)
class EdgeReader:
    arrays: Mapping[str, Column]
    """The stored graph."""
    job_layer: Array
    """For each stored layer its number in the job, or -1."""
    counted: GraphInfo
    """The graph as the job counts it."""

    def degrees(self, nodes: Array) -> Int64s:
        """Each node's number of edges in the whole graph, which is what reading it costs."""
        first, last = (self.arrays["node_start"][nodes + step] for step in (0, 1))
        starts = [self.arrays[f"{side}slot_start"] for side in self._sides]
        return np.sum([start[last] - start[first] for start in starts], axis=0, dtype=np.int64)

    def incident(self, nodes: Array, is_member: Bools) -> Incident:
        """The edges between `nodes` and the members. With `ignore`, two opposite arcs are one edge."""
        sides = [self._side(side, nodes, is_member) for side in self._sides]
        edges = Incident._make(map(np.concatenate, zip(*sides, strict=True)))
        if self.counted.directed or len(sides) == 1:
            return edges
        slot = np.unique(edges.owner * len(self.job_layer) + edges.layer, return_inverse=True)[1]
        _, first, edge = np.unique(
            slot * len(is_member) + edges.other, return_index=True, return_inverse=True
        )
        weight = np.bincount(edge, edges.weight) if self.counted.weighted else np.ones(len(first))
        return edges.take(first)._replace(weight=weight, is_incoming=np.zeros(len(first), np.bool_))

    def counted_edges(self, edges: Incident) -> Incident:
        """Those that count towards their owner's degree. With `split`, `layer` is one of the 2L."""
        direction = self.counted.direction
        if direction == "split":
            return edges._replace(layer=2 * edges.layer + edges.is_incoming)
        return edges.take(edges.is_incoming == (direction == "in")) if direction in ("in", "out") else edges

    @property
    def _sides(self) -> tuple[str, ...]:
        return ("", "reverse_") if "reverse_peer" in self.arrays else ("",)

    def _side(self, side: str, nodes: Array, is_member: Bools) -> Incident:
        arrays, slot_start = self.arrays, self.arrays[f"{side}slot_start"]
        owner, slots = _labelled_ranges(arrays["node_start"][nodes], arrays["node_start"][nodes + 1])
        layer = self.job_layer[arrays["slot_layer"][slots]]
        owner, slots, layer = (column[layer >= 0] for column in (owner, slots, layer))
        slot, half_edges = _labelled_ranges(slot_start[slots], slot_start[slots + 1])
        other = arrays["slot_node"][arrays[f"{side}peer"][half_edges]]
        slot, half_edges, other = (column[is_member[other]] for column in (slot, half_edges, other))
        weight = np.ones(len(slot))
        if self.counted.weighted:
            weight = arrays["reverse_weight" if side else "edge_weight"][half_edges]
        return Incident(owner[slot], other, layer[slot], weight, np.full(len(slot), bool(side)))


def _labelled_ranges(first: Array, last: Array) -> tuple[Int64s, Int64s]:
    """For each number in the ranges from `first` to `last`: which range it is in, and itself.

    >>> [column.tolist() for column in _labelled_ranges(np.array([4, 0]), np.array([6, 1]))]
    [[0, 0, 1], [4, 5, 0]]
    """
    return np.repeat(np.arange(len(first)), last - first), ranges(first, last)
