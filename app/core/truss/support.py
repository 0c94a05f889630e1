"""All the layers as one simple graph whose vertices are slots, and the triangles on each of its edges."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Int32s, Int64s
from app.core.runtime import no_alloc, parallel_map, thread_ranges
from app.core.truss.pairs import PairEdges


class Ordered(NamedTuple):
    """A graph whose vertices are in ascending order of layer, and then in descending order of degree.

    Vertex u owns the entries `start[u]` to `start[u + 1]` of `neighbour`, which ascend, and of `edge`, which
    are indices into `edges`. There `first` < `second`, so the first end has the larger degree.
    """

    layer: Int32s
    start: Int64s
    neighbour: Int32s
    edge: Int32s
    edges: PairEdges


def order_by_degree(edges: PairEdges, layer: Int32s, kept: Array | None = None) -> Ordered:
    """Return the graph of the edges that `kept` indexes (`None` is all), without isolated vertices.

    Args:
        layer: The layer of each vertex that the edges may name.
    """
    first, second, pair = edges if kept is None else (column[kept] for column in edges)
    degree = np.zeros(len(layer), np.int32)
    _count_degrees(first, second, degree)
    order = _sorted_by(np.flatnonzero(degree).astype(np.int32), degree.max(initial=0) - degree)
    order = _sorted_by(order, layer)
    start = np.zeros(len(order) + 1, np.int64)
    np.cumsum(degree[order], out=start[1:])
    ends = PairEdges(np.empty_like(first), np.empty_like(second), pair)
    _renumber(order, degree, first, second, ends)
    layer = layer[order]
    del first, second, order, degree
    graph = Ordered(layer, start, np.empty(start[-1], np.int32), np.empty(start[-1], np.int32), ends)
    _fill(graph, start.copy(), start.copy(), np.empty(start[-1], np.int64))
    return graph


def count_supports(graph: Ordered, threaded: bool) -> Int32s:
    """Return the number of triangles on each edge. Takes O(m^1.5) time, and O(m) memory for each thread."""
    parts = len(thread_ranges(len(graph.layer), 8 * len(graph.edge))) if threaded else 1

    def count(part: int) -> Int32s:
        support = np.zeros(len(graph.edges.pair), np.int32)
        _count(graph, part, parts, np.zeros(len(graph.layer), np.int32), support)
        return support

    first, *others = parallel_map(count, range(parts))
    for support in others:
        first += support
    return first


def _sorted_by(vertices: Int32s, key: Int32s) -> Int32s:
    """The vertices in ascending order of their key, which is not negative. Ties keep their order."""
    ordered = np.empty_like(vertices)
    _counting_sort(vertices, key, np.zeros(key.max(initial=0) + 2, np.int64), ordered)
    return ordered


@no_alloc.kernel
def _counting_sort(vertices: Int32s, key: Int32s, end: Int64s, ordered: Int32s) -> None:
    for u in vertices:
        end[key[u] + 1] += 1
    for value in range(1, len(end)):
        end[value] += end[value - 1]
    for u in vertices:
        ordered[end[key[u]]] = u
        end[key[u]] += 1


@no_alloc.kernel
def _count_degrees(first: Int32s, second: Int32s, degree: Int32s) -> None:
    for e in range(len(first)):
        degree[first[e]] += 1
        degree[second[e]] += 1


@no_alloc.kernel
def _renumber(order: Int32s, number: Int32s, first: Int32s, second: Int32s, ends: PairEdges) -> None:
    """Write the edges by their ends' positions in `order`, the lower first. `number` is working space."""
    for i in range(len(order)):
        number[order[i]] = i
    for e in range(len(first)):
        u, v = number[first[e]], number[second[e]]
        ends.first[e], ends.second[e] = min(u, v), max(u, v)


@no_alloc.kernel
def _fill(graph: Ordered, unsorted_end: Int64s, end: Int64s, unsorted: Array) -> None:
    """Write the lists of neighbours in any order, and transpose them, which sorts them.

    Args:
        unsorted_end, end: Copies of `graph.start`.
        unsorted: (2m,) Work space, for `edge << 32 | neighbour`.
    """
    _, start, neighbour, edge, (first, second, _) = graph
    for e in range(len(first)):
        for u, v in ((first[e], second[e]), (second[e], first[e])):
            unsorted[unsorted_end[u]] = e << 32 | v
            unsorted_end[u] += 1
    for u in range(len(start) - 1):
        for i in range(start[u], start[u + 1]):
            v = unsorted[i] & 0xFFFFFFFF
            neighbour[end[v]], edge[end[v]] = u, unsorted[i] >> 32
            end[v] += 1


@no_alloc.kernel
def _count(graph: Ordered, part: int, parts: int, mark: Int32s, support: Int32s) -> None:
    """The forward algorithm (Schank and Wagner): find each triangle w < v < u once, from u.

    A vertex has O(√m) neighbours of larger degree, so a hub's list is never read whole.

    Args:
        part, parts: Take every `parts`-th u, from `part` on.
        mark: (vertices,) Zeros.
        support: (m,) To which the triangles are added.
    """
    _, start, neighbour, edge, _ = graph
    for u in range(part, len(start) - 1, parts):
        i = start[u]
        # Invariant: `mark[w]` is 1 + the edge (u, w) for the neighbours w before entry i, and else 0.
        while i < start[u + 1] and neighbour[i] < u:
            v, found = neighbour[i], 0
            for j in range(np.uint64(start[v]), np.uint64(start[v + 1] if i > start[u] else 0)):
                w = np.uint32(neighbour[j])
                if w > v:
                    break
                if mark[w]:
                    support[np.uint32(mark[w] - 1)] += 1
                    support[np.uint32(edge[j])] += 1
                    found += 1
            support[edge[i]] += found
            mark[v] = edge[i] + 1
            i += 1
        for j in range(start[u], i):
            mark[neighbour[j]] = 0
