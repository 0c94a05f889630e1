"""FirmTruss indices (Behrouz, Hashemi and Lakshmanan, VLDB 2022)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Column, Int32s
from app.core.graph import Multiplex
from app.core.memory import require_more_memory
from app.core.runtime import Progress, parallel_map, thread_count
from app.core.truss.memory import counting_memory, peeling_memory
from app.core.truss.pairs import PairEdges, Pairs, number_pairs
from app.core.truss.peel import Peelable, peel, peelable
from app.core.truss.support import Ordered, count_supports, order_by_degree

_RECOUNT_SHARE = 0.75
"""When a λ leaves less than this share of the edges, a recount is quicker than removing the rest."""


class Levels(NamedTuple):
    """An index for each item (a pair or a node) and each λ, which never grows with λ.

    Item i owns `values[start[i]:start[i + 1]]`, for the first λ, the second and so on, as far as its index is
    above the least possible. So memory follows the edges, and never items × layers.
    """

    start: Column
    values: Column

    @classmethod
    def of(cls, item_count: int, rows: Sequence[tuple[Array, Array]]) -> "Levels":
        """Return the levels from, for each λ, the items with more than the least index, and their indices."""
        start = np.zeros(item_count + 1, np.int64)
        for items, _ in rows:
            start[1:][items] += 1
        values = np.empty(np.cumsum(start, out=start)[-1], np.uint16)
        for row, (items, indices) in enumerate(rows):
            values[start[items] + row] = indices
        return cls(start, values)

    def column(self, items: slice, row: int) -> Array:
        """Return the index of a range of items at the `row`-th λ, or 0 where it is the least possible."""
        start = self.start[items.start : items.stop + 1]
        has = np.diff(start) > row
        found = np.zeros(len(has), np.int32)
        found[has] = self.values[start[:-1][has] + row]
        return found

    def matrix(self, items: Array, width: int) -> Array:
        """Return the indices of these items at the first `width` λ, with 0 for the least possible."""
        first = self.start[items]
        row, column = np.nonzero(np.arange(width) < (self.start[items + 1] - first)[:, None])
        found = np.zeros((len(items), width), np.int32)
        found[row, column] = self.values[first[row] + column]
        return found


class TrussIndices(NamedTuple):
    """`rows` has for each λ the numbers of the pairs with an index above 2, and their indices.

    It ends before the first λ that has none.
    """

    pairs: Pairs
    rows: list[tuple[Int32s, Array]]

    def of_pairs(self) -> Levels:
        return Levels.of(len(self.pairs.source), self.rows)

    def of_nodes(self, node_count: int) -> Levels:
        """Return for each node the largest index of its pairs."""
        rows = []
        for pairs, indices in self.rows:
            largest = np.zeros(node_count, np.uint16)
            for end in self.pairs:
                np.maximum.at(largest, end[pairs], indices)
            rows.append((nodes := np.flatnonzero(largest), largest[nodes]))
        return Levels.of(node_count, rows)


def truss_indices(
    graph: Multiplex, lambdas: Sequence[int], progress: Progress, only_k: int | None = None
) -> TrussIndices:
    """Return the FirmTruss index of every pair of an undirected graph, for each λ.

    The (k, λ)-FirmTruss, k ≥ 3, is the largest set of pairs in which each lies in at least k − 2 triangles in
    at least λ layers. A pair's index is the largest k whose FirmTruss holds it, or 2 (Behrouz, Hashemi and
    Lakshmanan, VLDB 2022). Takes O(m^1.5 log n) time for each λ, and O(m) memory for each thread.

    Args:
        lambdas: Numbers of layers, in ascending order.
        only_k: Find only the FirmTrusses of this k, whose pairs then all get that index.

    >>> triangle = Multiplex.from_edges([("a", "b", "x"), ("b", "c", "x"), ("c", "a", "x"), ("c", "d", "x")])
    >>> truss_indices(triangle, [1], Progress()).of_pairs().column(slice(0, 4), 0).tolist()
    [3, 3, 3, 0]
    """
    progress.report("counting triangles")
    pairs, edges = number_pairs(graph)
    ordered = [order_by_degree(edges, graph.adjacency.slot_layer)]
    del edges
    support = count_supports(ordered[0], threaded=True)
    require_more_memory(
        peeling_memory(graph, int(np.count_nonzero(support)), len(lambdas)) - counting_memory(graph)
    )
    whole = _in_triangles(ordered.pop(), support, is_first=True)
    del support
    rows: dict[int, tuple[Int32s, Array]] = {}
    done, todo = np.zeros(len(lambdas)), iter(enumerate(lambdas))
    progress.report("peeling", done.mean)

    def work(_: int) -> None:
        problem = whole
        for row, lambda_ in todo:
            layer_counts = np.diff(problem.pair_start)
            if layer_counts[layer_counts >= lambda_].sum() < _RECOUNT_SHARE * len(problem.support):
                kept = (layer_counts >= lambda_)[problem.edge_pair]
                rest = [order_by_degree(problem.graph.edges, problem.graph.layer, kept)]
                counted = count_supports(rest[0], threaded=False)
                problem = _in_triangles(rest.pop(), counted, is_first=False)
            index = peel(problem, lambda_, only_k, done[row : row + 1])
            if not (inside := np.flatnonzero(index > 2)).size:
                done[row:] = 1
                return
            rows[row] = problem.pairs[inside], index[inside]

    parallel_map(work, range(min(thread_count(), len(lambdas))))
    return TrussIndices(pairs, [rows[row] for row in range(len(rows))])


def _in_triangles(graph: Ordered, support: Int32s, is_first: bool) -> Peelable:
    """The edges that lie in a triangle, in ascending order of their pair.

    Args:
        graph: Its lists of neighbours are freed early, if the caller keeps no reference to it.
        is_first: The edges are not yet in that order.
    """
    edges, layer = graph.edges, graph.layer
    del graph
    chosen = np.flatnonzero(support)
    if is_first:
        chosen = np.sort(edges.pair[chosen].astype(np.int64) << 32 | chosen) & 0xFFFFFFFF
    support, edges = support[chosen], PairEdges(*(column[chosen] for column in edges))
    del chosen
    return peelable(order_by_degree(edges, layer), support)
