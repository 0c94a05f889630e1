"""The graph among a game's leavers, in peeling order, on which anchors are tried."""

from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Floats, Int32s, Int64s
from app.core.engagement.game import Counters, HalfEdges, Play, as_int64, change_degree, edge_amount
from app.core.engagement.rules import Rules
from app.core.graph import Multiplex
from app.core.runtime import no_alloc, prefetch
from app.core.runtime.prefetching import prefetch_queue


class Leavers(NamedTuple):
    """The r leavers but for the removed, numbered in peeling order, and the edges among them.

    Edge e has two *ends*: 2e at its later leaver, and 2e + 1 at its earlier one.

    Attributes:
        node: (r,) Each leaver's node in the graph.
        start: (r + 1,) Offsets of the edges from each leaver to later ones.
        leaver, slot: (ends,) The leaver at an end, and its slot whose degree counts the edge, or −1 if the
            edge's direction does not count there.
        amount: (edges,) What the edge adds to a degree.
    """

    node: Int32s
    start: Int64s
    leaver: Int32s
    slot: Int32s
    amount: Floats

    @classmethod
    def of(cls, graph: Multiplex, game: Play) -> "Leavers":
        node = game.leavers[game.left_in_round[game.leavers] > 0]
        number = np.full(graph.node_count, -1, np.int32)
        number[node] = np.arange(len(node))
        start, (leaver, slot) = (
            np.zeros(len(node) + 1, np.int64),
            np.empty((2, 2 * graph.edge_count), np.int32),
        )
        amount, sides = np.empty(graph.edge_count), (HalfEdges.reverse_of(graph), HalfEdges.forward_of(graph))
        _list_edges(sides, graph.adjacency is graph.reverse, number, cls(node, start, leaver, slot, amount))
        return cls(node, start, leaver[: 2 * start[-1]], slot[: 2 * start[-1]], amount[: start[-1]])

    @staticmethod
    def memory(graph: Multiplex, game: Play) -> int:
        """An upper bound on the bytes that `of` writes."""
        sides = graph.adjacency, graph.reverse
        ends = sum(int(np.diff(side.slot_start[side.node_start])[game.leavers].sum()) for side in sides)
        edges = ends // 2 if graph.adjacency is graph.reverse else ends
        return 24 * min(edges, graph.edge_count) + 16 * graph.node_count

    @property
    def end_type(self) -> type[np.signedinteger[Any]]:
        """An integer type that can number the ends, and then the leavers."""
        return np.int32 if len(self.leaver) + len(self.node) < 2**31 else np.int64


@no_alloc.inline
def count_edge(rules: Rules, counters: Counters, leavers: Leavers, end: int, sign: float) -> None:
    """Add an edge to the degree at one of its ends, or with a `sign` of −1 take it away."""
    if leavers.slot[end] >= 0:
        node, slot = as_int64(leavers.node[leavers.leaver[end]]), as_int64(leavers.slot[end])
        change_degree(rules, counters, node, slot, sign * leavers.amount[end >> 1])


@no_alloc.kernel
def _list_edges(
    sides: tuple[HalfEdges, HalfEdges], symmetric: bool, number: Int32s, leavers: Leavers
) -> None:
    """Fill in `leavers`, from the reverse and the forward half-edges. `number` (n,) is −1 for other nodes."""
    count = 0
    for i in range(len(leavers.node)):
        for side in range(1 if symmetric else 2):
            node_start, slot_node, _, slot_start, peer = sides[side].adjacency
            prefetch_queue(node_start, slot_start, peer, leavers.node, i, len(leavers.node))
            soon = leavers.node[min(i + 5, len(leavers.node) - 1)]
            for e in range(slot_start[node_start[soon]], slot_start[node_start[soon + 1]]):
                prefetch(slot_node, peer[e])
            for s in range(node_start[leavers.node[i]], node_start[leavers.node[i] + 1]):
                for e in range(slot_start[s], slot_start[s + 1]):
                    if number[slot_node[peer[e]]] > i:
                        leavers.leaver[2 * count], leavers.leaver[2 * count + 1] = (
                            number[slot_node[peer[e]]],
                            i,
                        )
                        leavers.slot[2 * count] = peer[e] if side == 0 else -1
                        leavers.slot[2 * count + 1] = s if symmetric or side == 1 else -1
                        leavers.amount[count] = edge_amount(sides[side], e)
                        count += 1
        leavers.start[i + 1] = count
