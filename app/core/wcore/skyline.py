"""Every WFirmCore at once: fix k, and peel in order of *support*, the weight of a node's slots of degree ≥ k.

For each k this is the generalized core decomposition of Batagelj and Zaveršnik (2002), with a binary heap.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.graph import Adjacency, Multiplex, Weights, add_weight, sum_value
from app.core.memory import require_more_memory
from app.core.runtime import Progress, inline, kernel, parallel_map, thread_count
from app.core.runtime.prefetching import prefetch_peers
from app.core.tolerance import with_tolerance
from app.core.wcore.peel import index_type, peel_one

_DIGITS = 13
_MANY_CELLS, _ESTIMATED_ROWS = 2**26, 256


class Level(NamedTuple):
    """For one k, the nodes that some (k, λ)-WFirmCore holds, and for each the largest such λ.

    `lambdas` is ascending, so each WFirmCore of this k is a suffix of `nodes`.
    """

    nodes: Int32s
    lambdas: Floats


class Skylines(NamedTuple):
    """Node u's pairs (k, λ) are those from `start[u]` to `start[u + 1]`, ascending in k."""

    start: Int64s
    k: Array
    lambdas: Floats

    def overall(self) -> list[tuple[int | float, float]]:
        """Return the pairs that are Pareto-maximal among those of all nodes, ascending in k."""
        lambdas = np.unique(self.lambdas)
        deepest = np.zeros(len(lambdas), self.k.dtype)
        np.maximum.at(deepest, np.searchsorted(lambdas, self.lambdas), self.k)
        pairs: list[tuple[int | float, float]] = []
        for k, lambda_ in zip(deepest[::-1].tolist(), lambdas[::-1].tolist(), strict=True):
            if not pairs or pairs[-1][0] < with_tolerance(k):
                if pairs and lambda_ >= with_tolerance(pairs[-1][1]):
                    pairs.pop()
                pairs.append((k, lambda_))
        return pairs


class _Scratch(NamedTuple):
    """One thread's arrays.

    Attributes:
        peer, last_edge: A copy of the reverse half-edges, which shrinks as k grows, and (n,) where each
            node's end.
        degree: (slots,) With strengths it is 1 while the slot reaches the level, and the kernels' k is 1.
        weight, sums, scale: With strengths, the edge weights beside `peer`, and (slots, 2) fixed-point sums
            at that scale. Else the two are empty.
        support, summed: (n,) Each node's support, and its value when it was last summed from its slots.
        heap, position: (n,) A min-heap of nodes by support, and each node's index in it, or −1 once gone.
    """

    peer: Array
    last_edge: Int64s
    degree: Int32s
    weight: Floats
    sums: Int64s
    scale: float
    support: Floats
    summed: Floats
    heap: Int32s
    position: Int32s


def skyline_levels(graph: Multiplex, weights: Weights, progress: Progress) -> list[Level]:
    """Return every distinct WFirmCore, as the `Level` of each k = 1, 2, ... that has one. Not for strengths.

    Takes O(m + slots · log n) time for each k, on the part of the graph that can reach that k.

    >>> graph = Multiplex.from_edges([("a", "b", "x"), ("a", "b", "y"), ("b", "c", "x")])
    >>> [level.lambdas.tolist() for level in skyline_levels(graph, Weights.of(graph), Progress())]
    [[1.0, 2.0, 2.0]]
    """
    assert not graph.weighted
    top = _deepest(graph, weights)
    return levels_within(graph, weights, top, np.arange(1, int(top.max(initial=0)) + 1), np.inf, progress)


def levels_at(
    graph: Multiplex, weights: Weights, ks: Sequence[float] | Array, progress: Progress
) -> list[Level]:
    """Return the `Level`, which may be empty, of each of the ascending `ks` > 0. Degrees may be strengths."""
    return levels_within(graph, weights, _deepest(graph, weights), np.asarray(ks), np.inf, progress)


def nonempty_lambdas(graph: Multiplex, weights: Weights, lambdas: Sequence[float]) -> Sequence[float]:
    """Return the first of the ascending `lambdas`: all that have a WFirmCore, and perhaps some more.

    Thousands of layers have as many default λ, and `wcore` would allocate a row for each.
    """
    if len(lambdas) * graph.node_count < _MANY_CELLS or len(lambdas) <= _ESTIMATED_ROWS:
        return lambdas
    (level,) = levels_at(graph, weights, [np.finfo(np.float64).tiny], Progress())
    rows = max(bisect_right(lambdas, level.lambdas.max(initial=0) * (1 + 1e-6)), 1)
    require_more_memory((rows - _ESTIMATED_ROWS) * graph.node_count * np.dtype(index_type(graph)).itemsize)
    return lambdas[:rows]


def largest_wcores(graph: Multiplex, weights: Weights, lambdas: Sequence[float]) -> Int64s:
    """Return the largest Wcore for each λ, without a row of n for each. Not for strengths."""
    reach = [level.lambdas.max(initial=0) for level in skyline_levels(graph, weights, Progress())]
    return len(reach) - np.searchsorted(np.sort(reach), with_tolerance(np.asarray(lambdas, np.float64)))


def least_weight(weights: Weights) -> float:
    """Return the least positive w(u, ℓ), which every smaller λ is equivalent to, or infinity if none is."""
    return float(min(w.min(initial=np.inf, where=w > 0) for w in (weights.layer, weights.own.weight)))


def _deepest(graph: Multiplex, weights: Weights) -> Array:
    """Each node's largest Wcore for any λ."""
    least = least_weight(weights)
    return (
        peel_one(graph, weights, least) if least < np.inf else np.zeros(graph.node_count, index_type(graph))
    )


def levels_within(
    graph: Multiplex, weights: Weights, top: Array, ks: Array, last: float, progress: Progress
) -> list[Level]:
    """Return the level of each of the ascending `ks`, for λ from that whose Wcore is `top` up to `last`."""
    reverse, slot_weight, bound = graph.reverse, weights.of_slots(graph), slot_bounds(graph, top)
    order = np.argsort(top, kind="stable").astype(np.int32)
    least = with_tolerance(ks.astype(np.float64))
    firsts = np.searchsorted(top[order], least)
    levels: dict[int, Level] = {}
    todo, sizes = iter(range(len(ks))), len(order) - firsts

    def work(_: int) -> None:
        scratch = _scratch(graph)
        for i in todo:
            progress.report("peeling", lambda: sizes[list(levels)].sum() / max(sizes.sum(), 1))
            level = Level(np.sort(order[firsts[i] :]), np.empty(sizes[i]))
            k = 1 if graph.weighted else math.ceil(min(least[i], 2**31 - 1))
            counted = (bound >= least[i]).astype(np.uint16) if graph.weighted else bound
            _count_degrees(reverse, counted, k, least[i], level.nodes, scratch)
            _peel_by_weight(reverse, slot_weight, k, least[i], last, level, scratch)
            levels[i] = level if weights.is_unit else Level(level.nodes, rounded_sums(level.lambdas))

    parallel_map(work, range(min(thread_count(), len(ks))))
    return [levels[i] for i in range(len(ks))]


def _scratch(graph: Multiplex) -> _Scratch:
    node_start, _, _, slot_start, peer = graph.reverse
    edges = peer.astype(np.uint32), slot_start[node_start[1:]], np.zeros(graph.slot_count, np.int32)
    strengths = np.empty(0), np.empty((0, 2), np.int64), 1.0
    if graph.reverse_weight is not None:
        strengths = (
            graph.reverse_weight.copy(),
            np.zeros((graph.slot_count, 2), np.int64),
            graph.strength_scale,
        )
    reals, integers = np.empty((2, graph.node_count)), np.empty((2, graph.node_count), np.int32)
    return _Scratch(*edges, *strengths, *reals, *integers)


def slot_bounds(graph: Multiplex, top: Array) -> Array:
    """Return for each slot an upper bound on the k at which it counts, given Wcore at the least λ."""
    return np.asarray(np.minimum(graph.degrees(), top[graph.adjacency.slot_node]), top.dtype)


def node_skylines(levels: Sequence[Level], node_count: int) -> Skylines:
    """Return each node's Pareto-maximal pairs (k, λ), in time linear in the levels' sizes."""
    above = np.zeros(node_count)
    counts = np.zeros(node_count + 1, np.int64)
    maximal = []
    for nodes, lambdas in reversed(levels):
        is_maximal = above[nodes] < with_tolerance(lambdas)
        above[nodes] = lambdas
        maximal.append(Level(nodes[is_maximal], lambdas[is_maximal]))
        counts[maximal[-1].nodes + 1] += 1
    start = np.cumsum(counts)
    skylines = Skylines(
        start,
        np.empty(start[-1], np.promote_types(np.uint16, np.min_scalar_type(len(levels)))),
        np.empty(start[-1]),
    )
    free = start[:-1].copy()
    for k, (nodes, lambdas) in enumerate(reversed(maximal), 1):
        skylines.k[free[nodes]], skylines.lambdas[free[nodes]] = k, lambdas
        free[nodes] += 1
    return skylines


def rounded_sums(lambdas: Floats) -> Floats:
    """Round ascending sums well inside the tolerance, so that 0.7 + 0.1 is 0.8 for every node."""
    scale = 10.0 ** np.minimum(_DIGITS - 1 - np.floor(np.log10(lambdas)), 300)
    rounded = np.round(lambdas * scale) / scale
    return np.maximum.accumulate(np.where(scale < 1e300, rounded, lambdas))


@kernel
def _count_degrees(
    reverse: Adjacency, bound: Array, k: int, least: float, members: Int32s, scratch: _Scratch
) -> None:
    """Count the degrees among `members`, and delete the half-edges into slots whose `bound` is below k.

    The deletion is permanent, so each thread must take its k in ascending order. `least` is the least
    strength that reaches the level.
    """
    node_start, slot_start = reverse.node_start, reverse.slot_start
    peer, last_edge, degree, weight, sums, scale = scratch[:6]
    real = len(sums) > 0
    for u in members:
        for s in range(np.uint64(node_start[u]), np.uint64(node_start[u + 1])):
            degree[s] = 0
            if real:
                sums[s, 0] = sums[s, 1] = 0
    for u in members:
        kept = np.uint64(slot_start[node_start[u]])
        for e in range(kept, np.uint64(last_edge[u])):
            t = peer[e]
            counts = bound[t] >= k
            if real and counts:
                add_weight(sums, t, weight[e], scale)
                degree[t], weight[kept] = sum_value(sums, t, scale) >= least, weight[e]
            else:
                degree[t] += counts
            peer[kept] = t
            kept += np.uint64(counts)
        last_edge[u] = kept


@inline
def _support(node_start: Int32s, degree: Int32s, slot_weight: Floats, k: int, u: int) -> float:
    total = 0.0
    for s in range(np.uint64(node_start[u]), np.uint64(node_start[u + 1])):
        total += slot_weight[s] * (degree[s] >= k)
    return total


@inline
def _sift_down(heap: Int32s, position: Int32s, key: Floats, size: int, at: int, u: int) -> None:
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += key[heap[min(child + 1, size - 1)]] < key[heap[child]]
        if key[heap[child]] >= key[u]:
            break
        heap[at], position[heap[child]] = heap[child], at
        at = child
    heap[at], position[u] = u, at


@kernel
def _peel_by_weight(
    reverse: Adjacency,
    slot_weight: Floats,
    k: int,
    least: float,
    last: float,
    level: Level,
    scratch: _Scratch,
) -> None:
    """Sort `level.nodes` into peeling order, and write the largest λ of each, capped near `last`.

    A support is lowered by subtraction, and summed again whenever it has halved. That bounds its relative
    error however far apart the weights are.
    """
    node_start, slot_node, _, slot_start, _ = reverse
    peer, last_edge, degree, weight, sums, scale, support, summed, heap, position = scratch
    nodes, lambdas = level
    size = len(nodes)
    for at in range(size - 1, -1, -1):
        u = nodes[at]
        support[u] = summed[u] = _support(node_start, degree, slot_weight, k, u)
        _sift_down(heap, position, support, size, at, u)
    reached = 0.0
    # Invariant: the heap holds the remaining nodes by support, and `reached` is the largest support that a
    # node had on leaving, so they all lie in the (k, reached)-WFirmCore. Keys below it are not kept current.
    for step in range(len(nodes)):
        u = heap[0]
        size -= 1
        _sift_down(heap, position, support, size, 0, heap[size])
        position[u] = -1
        if support[u] > reached:
            reached = max(reached, _support(node_start, degree, slot_weight, k, u))
        nodes[step], lambdas[step] = u, reached
        if reached >= last:
            for at in range(size):
                nodes[step + 1 + at], lambdas[step + 1 + at] = heap[at], reached
            return
        prefetch_peers(peer, slot_start[node_start[u]], last_edge[u], degree, slot_node)
        prefetch_peers(peer, slot_start[node_start[u]], last_edge[u], slot_weight, slot_weight)
        for e in range(np.uint64(slot_start[node_start[u]]), np.uint64(last_edge[u])):
            t = peer[e]
            if len(sums):
                add_weight(sums, t, -weight[e], scale)
                if sum_value(sums, t, scale) >= least:
                    continue
            degree[t] -= 1
            if degree[t] != k - 1:
                continue
            v = slot_node[t]
            at = position[v]
            if at < 0 or support[v] <= reached:
                continue
            support[v] -= slot_weight[t]
            if 2 * support[v] < summed[v]:
                support[v] = summed[v] = _support(node_start, degree, slot_weight, k, v)
            while at > 0 and support[heap[(at - 1) >> 1]] > support[v]:
                parent = heap[(at - 1) >> 1]
                heap[at], position[parent] = parent, at
                at = (at - 1) >> 1
            heap[at], position[v] = v, at
