"""The (k, S)-core of one k."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s, Int64s
from app.core.graph import Adjacency, Multiplex, add_weight, sum_value
from app.core.runtime import Progress, no_alloc, prefetch
from app.core.runtime.prefetching import CACHED_SLOTS, prefetch_peers, prefetch_queue
from app.core.summarizers import Summarizer, Summary, summarize, summary_buffer
from app.core.tolerance import TOLERANCE

_REMOVED, _CHECKED, _QUEUED = 0, 1, 2
_AHEAD = 24
CREDIT_PER_TURN = 32
"""How many slots may be summarized for each node taken from the queue. A node with more waits for others to
have their turn, so a hub in every layer is not summarized again in each round of a long cascade."""


@dataclass(frozen=True)
class SCore:
    """A core's nodes (ascending), and its SCV: the coordinate-wise minimum of S, or None if empty."""

    members: Int32s
    scv: Floats | None


class Degrees(NamedTuple):
    """A graph, and its degrees among the nodes that remain.

    Attributes:
        degree: (slots,) int32, or float64 with strength.
        sums: (slots, 2) With strength, the exact sums at `scale` that `degree` rounds. Else this and the
            two arrays of edge weights are empty, and `scale` is 0.
    """

    adjacency: Adjacency
    reverse: Adjacency
    weight: Floats
    reverse_weight: Floats
    scale: float
    degree: Array
    sums: Int64s


def s_core(
    graph: Multiplex,
    summarizer: Summarizer,
    k: Sequence[float] | Array,
    progress: Progress | None = None,
    tolerance: float = TOLERANCE,
    within: Array | None = None,
) -> SCore:
    """Return the (k, S)-core, and its SCV.

    It is the largest set of nodes in which every node has S(deg(u)) ≥ k in all coordinates, with degrees
    counted inside the set (Hashemi and Behrouz, KDD 2024), by the graph's direction and strength. Takes O(m)
    time plus at most one evaluation of S for each node and removed edge, and O(slots) memory.

    Args:
        k: (d,) The thresholds.
        tolerance: By what share of a threshold a value may fall short of it.
        within: Nodes that are known to include the core. Only their edges are read.

    >>> from app.core.summarizers.summarizer import identity_summarizer
    >>> graph = Multiplex.from_edges([("a", "b", "x"), ("b", "c", "x"), ("c", "a", "x"), ("c", "d", "x")])
    >>> s_core(graph, identity_summarizer(graph), [1.5])
    SCore(members=array([0, 1, 2], dtype=int32), scv=array([2.]))
    """
    thresholds = np.array(k, np.float64)
    if thresholds.shape != (summarizer.dimension,):
        raise ValueError("k needs one number for each coordinate")
    thresholds -= tolerance * np.abs(thresholds)
    n, removed = graph.node_count, np.zeros(1, np.int64)
    if progress:
        progress.report("peeling", nodes_removed=lambda: removed[0])
    state = np.full(n, _CHECKED, np.uint8) if within is None else graph.mask(within).view(np.uint8)
    scv, holders = np.full(len(thresholds), np.inf), np.zeros(len(thresholds), np.int64)
    working = summary_buffer(summarizer, graph.weighted), np.empty(n, np.int32), removed
    _peel(degrees_of(graph), summarizer, thresholds, within is None, state, *working, scv, holders)
    members = np.flatnonzero(state).astype(np.int32)
    return SCore(members, np.where(holders == len(members), scv, 0.0) if len(members) else None)


def summaries(graph: Multiplex, summarizer: Summarizer, nodes: Array, inside: Bools) -> Floats:
    """Return S (nodes, d) of each of `nodes`, counting only its edges to the nodes `inside`."""
    summary, values = summary_buffer(summarizer, graph.weighted), np.zeros((len(nodes), summarizer.dimension))
    _summaries(degrees_of(graph), summarizer, summary, nodes.astype(np.int64), inside.view(np.uint8), values)
    return values


def inner_degrees(graph: Multiplex, nodes: Array) -> tuple[Int32s, Int32s, Array]:
    """Return the degrees or strengths inside `nodes` as sparse rows: offsets, layers and positive values."""
    degrees, start = degrees_of(graph), np.zeros(len(nodes) + 1, np.int32)
    layers, values = np.empty(graph.slot_count, np.int32), np.empty_like(degrees.degree)
    members, state = np.require(nodes, np.int32, ["C", "W"]), graph.mask(nodes).view(np.uint8)
    _list_degrees(degrees, members, state, start, layers, values)
    return start, layers[: start[-1]], values[: start[-1]]


def has_integer_values(graph: Multiplex, summarizer: Summarizer) -> bool:
    """Return whether S, and so every SCV and τ, is an integer on this graph."""
    return summarizer.is_learned or (summarizer.is_whole and not graph.weighted)


def degrees_of(graph: Multiplex) -> Degrees:
    """With `degree` and `sums` uninitialised."""
    sides, slots, none = (graph.adjacency, graph.reverse), graph.slot_count, np.empty(0)
    if graph.edge_weight is None or graph.reverse_weight is None:
        return Degrees(*sides, none, none, 0.0, np.empty(slots, np.int32), np.empty((0, 2), np.int64))
    weights = graph.edge_weight, graph.reverse_weight
    return Degrees(*sides, *weights, graph.strength_scale, np.empty(slots), np.empty((slots, 2), np.int64))


@no_alloc.kernel
def _summaries(
    degrees: Degrees, summarizer: Summarizer, summary: Summary, nodes: Int64s, state: Array, values: Floats
) -> None:
    for row in range(len(nodes)):
        count_degrees(degrees, state, nodes[row])
        for i in range(summarize_node(degrees, summarizer, summary, nodes[row])):
            values[row, summary.coordinate[i]] = summary.value[i]


@no_alloc.kernel
def _list_degrees(
    degrees: Degrees, nodes: Int32s, state: Array, start: Int32s, layers: Int32s, values: Array
) -> None:
    adjacency, count = degrees.adjacency, 0
    for row in range(len(nodes)):
        count_degrees(degrees, state, int(np.int64(nodes[row])))
        for s in range(adjacency.node_start[nodes[row]], adjacency.node_start[nodes[row] + 1]):
            layers[count], values[count] = adjacency.slot_layer[s], degrees.degree[s]
            count += degrees.degree[s] > 0
        start[row + 1] = count


@no_alloc.kernel
def _peel(
    degrees: Degrees,
    summarizer: Summarizer,
    k: Floats,
    whole: bool,
    state: Array,
    summary: Summary,
    queue: Int32s,
    removed: Int64s,
    least: Floats,
    holders: Int64s,
) -> None:
    """Peel with a circular FIFO queue, and then find the SCV.

    The nodes that fail at the start are mostly the majority, so the others recount their degrees, and the
    edges of the former are never followed.

    Args:
        k: (d,) The thresholds, less the tolerance.
        whole: Whether all nodes remain at the start, so that a degree is the length of a slot's run.
        state: (n,) `_CHECKED` for the nodes to start from, else `_REMOVED`; at the end, for the core.
        queue: (n,) Working array.
        removed: (1,) Counts the nodes removed, for progress.
        least, holders: (d,) Output: the least positive S in the core, and how many members have one.
    """
    (node_start, slot_node, _, slot_start, peer), degree = degrees.reverse, degrees.degree
    n, needed, head, queued, credit = len(state), 0, 0, 0, 0
    for c in range(len(k)):
        needed += k[c] > 0
    for u in range(n):
        if whole and degrees.scale == 0:
            for s in range(node_start[u], node_start[u + 1]):
                degree[s] = degrees.adjacency.slot_start[s + 1] - degrees.adjacency.slot_start[s]
        elif state[u] != _REMOVED:
            count_degrees(degrees, state, u)
        if needed > 0 and state[u] != _REMOVED and _reached(degrees, summarizer, summary, k, u) < needed:
            state[u] = _REMOVED
            removed[0] += 1
    for u in range(n if removed[0] > 0 else 0):
        if state[u] != _REMOVED and count_degrees(degrees, state, u):
            state[u], queue[queued] = _QUEUED, u
            queued += 1
    # Invariant: `degree` counts the neighbours that are not removed, and each `_CHECKED` node reaches k.
    while queued > 0:
        u = int(queue[head])
        head, queued = head + 1 if head + 1 < n else 0, queued - 1
        credit += CREDIT_PER_TURN
        if queued > 0 and node_start[u + 1] - node_start[u] > credit:
            queue[head + queued - (n if head + queued >= n else 0)] = u
            queued += 1
            continue
        state[u], credit = _CHECKED, max(credit - (node_start[u + 1] - node_start[u]), 0)
        if len(degree) > CACHED_SLOTS and queued > 8 and head + 8 < n:
            prefetch_queue(node_start, slot_start, peer, queue, head, min(head + queued, n))
            later, sooner = queue[head + 8], queue[head + 3]
            for line in range(2):
                prefetch(degree, node_start[later] + 16 * line)
                prefetch(degrees.adjacency.slot_layer, node_start[later] + 16 * line)
                prefetch(slot_start, node_start[later] + 16 * line)
                prefetch(peer, slot_start[node_start[later]] + 16 * line)
            first = slot_start[node_start[sooner]]
            prefetch_peers(
                peer, first, min(slot_start[node_start[sooner + 1]], first + 32), degree, slot_node
            )
        if _reached(degrees, summarizer, summary, k, u) < needed:
            state[u] = _REMOVED
            removed[0] += 1
            prefetch_peers(peer, slot_start[node_start[u]], slot_start[node_start[u + 1]], degree, slot_node)
            for e in range(slot_start[node_start[u]], slot_start[node_start[u + 1]]):
                s = peer[e]
                v = slot_node[s]
                if degrees.scale == 0:
                    degree[s] -= 1
                elif state[v] != _REMOVED:
                    add_weight(degrees.sums, s, -degrees.reverse_weight[e], degrees.scale)
                    degree[s] = sum_value(degrees.sums, s, degrees.scale)
                if state[v] == _CHECKED:
                    state[v] = _QUEUED
                    queue[head + queued - (n if head + queued >= n else 0)] = v
                    queued += 1
    for u in range(n):
        if state[u] != _REMOVED:
            for i in range(summarize_node(degrees, summarizer, summary, u)):
                least[summary.coordinate[i]] = min(least[summary.coordinate[i]], summary.value[i])
                holders[summary.coordinate[i]] += 1


@no_alloc.subroutine
def count_degrees(degrees: Degrees, state: Array, u: int) -> bool:
    """Count u's degrees among the nodes that are not removed, and return whether any has changed."""
    (node_start, slot_node, _, slot_start, peer), changed = degrees.adjacency, False
    for s in range(node_start[u], node_start[u + 1]):
        before = degrees.degree[s]
        if degrees.scale == 0:
            count = 0
            for e in range(slot_start[s], slot_start[s + 1]):
                prefetch(slot_node, peer[min(e + _AHEAD, len(peer) - 1)])
                count += state[slot_node[peer[e]]] != _REMOVED
            degrees.degree[s] = count
        else:
            degrees.sums[s, 0] = degrees.sums[s, 1] = 0
            for e in range(slot_start[s], slot_start[s + 1]):
                weight = degrees.weight[e] * (state[slot_node[peer[e]]] != _REMOVED)
                add_weight(degrees.sums, s, weight, degrees.scale)
            degrees.degree[s] = sum_value(degrees.sums, s, degrees.scale)
        changed |= degrees.degree[s] != before
    return changed


@no_alloc.inline
def _reached(degrees: Degrees, summarizer: Summarizer, summary: Summary, k: Floats, u: int) -> int:
    """In how many of the coordinates with a positive k the node reaches it."""
    reached = 0
    for i in range(summarize_node(degrees, summarizer, summary, u)):
        threshold = k[summary.coordinate[i]]
        reached += (threshold > 0) & (summary.value[i] >= threshold)
    return reached


@no_alloc.inline
def summarize_node(degrees: Degrees, summarizer: Summarizer, summary: Summary, u: int) -> int:
    slots, adjacency = 0, degrees.adjacency
    for s in range(adjacency.node_start[u], adjacency.node_start[u + 1]):
        summary.slot[slots], summary.layer[slots] = s, adjacency.slot_layer[s]
        summary.degree[slots] = degrees.degree[s]
        slots += degrees.degree[s] > 0
    return summarize(summarizer, summary, slots)
