"""The pairs of a graph: two nodes that are joined in at least one layer."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Int32s, Int64s
from app.core.graph import Adjacency, Multiplex
from app.core.runtime import no_alloc, prefetch

_AHEAD = 32


class Pairs(NamedTuple):
    """Pairs with source < target, in ascending order. A pair's number is its index here."""

    source: Int32s
    target: Int32s


class PairEdges(NamedTuple):
    """Edges by the slots (or other vertices) at their two ends, and the number of their pair."""

    first: Int32s
    second: Int32s
    pair: Int32s


def number_pairs(graph: Multiplex) -> tuple[Pairs, PairEdges]:
    """Return the pairs of an undirected graph, and each edge with its pair. Takes O(n + m) time."""
    start = np.zeros(graph.node_count + 1, np.int64)
    none = np.empty(0, np.int32)
    _visit(
        graph.adjacency, np.zeros(graph.node_count, np.int32), start[1:], none, PairEdges(none, none, none)
    )
    source = np.repeat(np.arange(graph.node_count, dtype=np.int32), start[1:])
    target = np.empty(len(source), np.int32)
    edges = PairEdges(*(np.empty(graph.edge_count, np.int32) for _ in range(3)))
    _visit(graph.adjacency, np.zeros(graph.node_count, np.int32), np.cumsum(start), target, edges)
    return Pairs(source, target), edges


@no_alloc.kernel
def _visit(adjacency: Adjacency, latest: Int32s, end: Int64s, target: Int32s, edges: PairEdges) -> None:
    """Meet each edge (u, v), u < v, from v, so that each u meets its pairs in ascending order with no sort.

    Args:
        latest: (n,) Zeros. For each u, the last v from which it was met.
        end: (n,) For each u, the number after that of its last pair so far.
        target, edges: The outputs, or empty to only count the pairs in `end`.
    """
    node_start, slot_node, _, slot_start, peer = adjacency
    count = 0
    for v in range(len(latest)):
        for s in range(node_start[v], node_start[v + 1]):
            for e in range(slot_start[s], slot_start[s + 1]):
                prefetch(slot_node, peer[min(e + _AHEAD, len(peer) - 1)])
                if peer[e] > s:
                    break
                u = slot_node[peer[e]]
                end[u] += latest[u] != v
                latest[u] = v
                if len(target):
                    target[end[u] - 1] = v
                    edges.first[count], edges.second[count], edges.pair[count] = peer[e], s, end[u] - 1
                    count += 1
