"""The peel of a FirmTruss decomposition for one λ, or one k. Triangles are found, and never stored."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.runtime import bit_count, no_alloc
from app.core.runtime.uint8x64 import lowest_bit
from app.core.truss.support import Ordered

_ONE = np.uint64(1)
_ONCE, _RAISES_K, _RAISES_LAMBDA = range(3)


class Bitmaps(NamedTuple):
    """Each vertex's neighbours of high degree as bits, so that an AND finds 64 common neighbours at a time.

    Vertex u owns the words `start[u]` to `start[u + 1]`, at most half its degree, so memory follows the
    edges. Bit i of them stands for vertex `base[u] + i`, where `base[u]` is the first vertex of u's layer.
    `entry` has for each word the position in u's list of its first neighbour, and `rest` has for each vertex
    the position of the first neighbour beyond its words.
    """

    base: Int32s
    start: Int64s
    words: Array
    entry: Int32s
    rest: Int32s


class Peelable(NamedTuple):
    """A graph with its supports, ready for any λ. Its edges are in ascending order of their pair.

    Its i-th pair has the number `pairs[i]` in the whole graph, and owns the edges `pair_start[i]` to
    `pair_start[i + 1]`. `edge_pair` has that i for each edge.
    """

    graph: Ordered
    support: Int32s
    bitmaps: Bitmaps
    pairs: Int32s
    pair_start: Int64s
    edge_pair: Int32s


class _State(NamedTuple):
    """An edge is *strong* while it has the support that the level asks for, and has not been removed."""

    support: Int32s
    """(m,) Exact for a strong edge, an upper bound for any other, and -1 once removed."""
    words: Array
    """`Bitmaps.words`, less the removed edges."""
    strong_layers: Int32s
    """(pairs,) The number of each pair's strong edges."""
    strong_degree: Int32s
    """(vertices,) The number of each vertex's strong edges."""
    queue: Int32s
    """(pairs + 1,) The pairs with fewer than λ strong edges, in the order found."""


def peelable(graph: Ordered, support: Int32s) -> Peelable:
    sizes = np.bincount(graph.layer)
    base = np.repeat((np.cumsum(sizes) - sizes).astype(np.int32), sizes)
    needed = (graph.neighbour[graph.start[1:] - 1] - base) // 64 + 1
    start = np.concatenate(([0], np.cumsum(np.minimum(needed, np.diff(graph.start) // 2))))
    words, entry = np.zeros(start[-1], np.uint64), np.empty(start[-1], np.int32)
    bitmaps = Bitmaps(base, start, words, entry, np.empty(len(base), np.int32))
    _fill_bitmaps(graph, bitmaps)
    is_first = np.diff(graph.edges.pair, prepend=-1) > 0
    pair_start = np.append(np.flatnonzero(is_first), len(is_first))
    edge_pair = np.cumsum(is_first, dtype=np.int32) - 1
    return Peelable(graph, support, bitmaps, graph.edges.pair[is_first], pair_start, edge_pair)


def peel(problem: Peelable, lambda_: int, only_k: int | None, done: Floats) -> Array:
    """Return the truss index of each of `problem.pairs`, as uint16.

    Args:
        only_k: Peel for this k alone. The pairs of its FirmTruss get k, and the others 2.
        done: One cell, for the share of the pairs that have been removed.
    """
    if only_k is None:
        return _levels(problem, lambda_, 3, _RAISES_K, done).astype(np.uint16)
    return np.where(_levels(problem, lambda_, only_k, _ONCE, done) > 0, 2, only_k).astype(np.uint16)


def peel_by_lambda(problem: Peelable, k: int, first: int, done: Floats) -> Int32s:
    """Return for each of `problem.pairs` the least λ from `first` on whose (k, λ)-FirmTruss lacks it."""
    return _levels(problem, first, k, _RAISES_LAMBDA, done)


def _levels(problem: Peelable, lambda_: int, k: int, mode: int, done: Floats) -> Int32s:
    strong_layers = np.diff(problem.pair_start).astype(np.int32)
    strong_degree = np.diff(problem.graph.start).astype(np.int32)
    queue = np.empty(len(problem.pairs) + 1, np.int32)
    state = _State(problem.support.copy(), problem.bitmaps.words.copy(), strong_layers, strong_degree, queue)
    index, strong = np.zeros(len(problem.pairs), np.int32), np.arange(len(problem.support), dtype=np.int32)
    _peel(problem, state, lambda_, k - 2, mode, strong, index, done)
    return index


@no_alloc.kernel
def _fill_bitmaps(graph: Ordered, bitmaps: Bitmaps) -> None:
    base, start, words, entry, rest = bitmaps
    for u in range(len(base)):
        first, i = graph.start[u], 0
        for word in range(start[u + 1] - start[u]):
            entry[start[u] + word] = i
            while first + i < graph.start[u + 1] and (graph.neighbour[first + i] - base[u]) >> 6 == word:
                words[start[u] + word] |= _ONE << np.uint64((graph.neighbour[first + i] - base[u]) & 63)
                i += 1
        rest[u] = i


@no_alloc.kernel
def _peel(
    problem: Peelable,
    state: _State,
    lambda_: int,
    first: int,
    mode: int,
    strong: Int32s,
    index: Array,
    done: Floats,
) -> None:
    """Raise the support that is needed from `first` on, and remove the pairs that lack it in λ layers.

    This is truss decomposition by peeling (Wang and Cheng, VLDB 2012), with a count of layers for each pair.
    The scans of `strong` cost O(triangles) in all, as an edge is met at no more levels than its support.

    Args:
        mode: Whether to stop after the first level, to go on, or to go on by raising λ instead.
        strong: (m,) 0 to m - 1. It shrinks to the strong edges, or to the pairs that a λ has left.
        index: (pairs,) Zeros. A removed pair gets the k of the last FirmTruss that it may be in, or
            the λ that removes it.
    """
    support, queue, pair_start = state.support, state.queue, problem.pair_start
    head, tail, count, need, first_lambda = 0, 0, len(strong), first, lambda_
    for pair in range(len(index)):
        queue[tail] = pair
        tail += state.strong_layers[pair] < lambda_
    # Invariant: the pairs from `head` on, and those not yet queued, are the (need + 1, λ)-FirmTruss; at the
    # first level, the whole graph. `strong[:count]` holds every edge that was strong at the last level.
    while head < len(index):
        kept = 0
        if lambda_ == first_lambda:
            for i in range(count):
                e = strong[i]
                strong[kept] = e
                kept += support[e] >= need
                if support[e] == need - 1 or (need == first and support[e] < need):
                    tail = _weaken(problem, state, e, lambda_, tail)
        else:
            for i in range(count if lambda_ > first_lambda + 1 else len(index)):
                pair = strong[kept] = queue[tail] = strong[i] if lambda_ > first_lambda + 1 else i
                kept += state.strong_layers[pair] >= lambda_
                tail += state.strong_layers[pair] == lambda_ - 1
        count = kept
        while head < tail:
            pair = queue[head]
            index[pair] = lambda_ if mode == _RAISES_LAMBDA else need + 1
            head += 1
            if tail < len(index):  # Once all are queued, no support matters any more.
                for e in range(pair_start[pair], pair_start[pair + 1]):
                    tail = _remove(problem, state, e, need, lambda_, tail)
        done[0] = head / len(index)
        if mode == _ONCE:
            return
        need, lambda_ = need + (mode == _RAISES_K), lambda_ + (mode == _RAISES_LAMBDA)


@no_alloc.inline
def _weaken(problem: Peelable, state: _State, e: int, lambda_: int, tail: int) -> int:
    """Record that edge e is no longer strong. Returns the new length of the queue."""
    pair = problem.edge_pair[e]
    state.strong_degree[problem.graph.edges.first[e]] -= 1
    state.strong_degree[problem.graph.edges.second[e]] -= 1
    state.strong_layers[pair] -= 1
    state.queue[tail] = pair
    return tail + (state.strong_layers[pair] == lambda_ - 1)


@no_alloc.inline
def _lose_triangle(problem: Peelable, state: _State, e: int, need: int, lambda_: int, tail: int) -> int:
    state.support[np.uint32(e)] -= 1
    return _weaken(problem, state, e, lambda_, tail) if state.support[np.uint32(e)] == need - 1 else tail


@no_alloc.inline
def _edge_at(problem: Peelable, u: int, word: int, bit: np.uint64) -> int:
    """The edge from u to the neighbour that has this bit, in this one of all the words."""
    position = problem.bitmaps.entry[np.uint64(word)] + bit_count(
        problem.bitmaps.words[np.uint64(word)] & (bit - _ONE)
    )
    return problem.graph.edge[np.uint64(problem.graph.start[np.uint32(u)] + position)]


@no_alloc.inline
def _remove(problem: Peelable, state: _State, e: int, need: int, lambda_: int, tail: int) -> int:
    """Remove edge e, and take each of its triangles from the two other edges' supports.

    Takes O(d log n) time for the smaller degree d of its ends. Returns the new length of the queue.
    """
    _, start, neighbour, edge, (first, second, _) = problem.graph
    base, word_start, _, _, rest = problem.bitmaps
    support, words = state.support, state.words
    u, v, left = first[e], second[e], support[e]
    if left >= need:
        tail = _weaken(problem, state, e, lambda_, tail)
    support[e] = -1
    at_u, at_v = word_start[u], word_start[v]
    words_u, words_v = word_start[u + 1] - at_u, word_start[v + 1] - at_v
    for at, size, other in ((at_u, words_u, v - base[u]), (at_v, words_v, u - base[u])):
        if other >> 6 < size:
            words[at + (other >> 6)] &= ~(_ONE << np.uint64(other & 63))
    if left == 0 or state.strong_degree[u] + state.strong_degree[v] == 0:
        return tail
    # Invariant: at most `left` triangles on e have not yet been found.
    for word in range(min(words_u, words_v)):
        common = words[np.uint64(at_u + word)] & words[np.uint64(at_v + word)]
        while common:
            bit = _ONE << lowest_bit(common)
            common ^= bit
            tail = _lose_triangle(problem, state, _edge_at(problem, u, at_u + word, bit), need, lambda_, tail)
            tail = _lose_triangle(problem, state, _edge_at(problem, v, at_v + word, bit), need, lambda_, tail)
            left -= 1
        if left == 0:
            return tail
    # The degree of u is the larger, so if it has fewer words, they cover all its neighbours.
    low = start[u] + rest[u]
    for i in range(start[v] + rest[v], start[v + 1]):
        if support[edge[i]] < 0:
            continue
        word, bit = (neighbour[i] - base[u]) >> 6, _ONE << np.uint64((neighbour[i] - base[u]) & 63)
        if word < words_u:
            if not words[at_u + word] & bit:
                continue
            other = _edge_at(problem, u, at_u + word, bit)
        else:
            high = start[u + 1]
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if neighbour[middle] < neighbour[i] else (low, middle)
            if low == start[u + 1]:
                break
            other = edge[low]
            if neighbour[low] != neighbour[i] or support[other] < 0:
                continue
        tail = _lose_triangle(problem, state, other, need, lambda_, tail)
        tail = _lose_triangle(problem, state, edge[i], need, lambda_, tail)
        left -= 1
        if left == 0:
            break
    return tail
