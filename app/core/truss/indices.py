"""FirmTruss indices (Behrouz, Hashemi and Lakshmanan, VLDB 2022)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Column, Int32s, ranges
from app.core.graph import Multiplex
from app.core.memory import require_more_memory
from app.core.runtime import Progress, parallel_map, thread_count
from app.core.truss.memory import counting_memory, peeling_memory
from app.core.truss.pairs import PairEdges, Pairs, number_pairs
from app.core.truss.peel import Peelable, peel, peel_by_lambda, peelable
from app.core.truss.support import Ordered, count_supports, order_by_degree

_RECOUNT_SHARE = 0.75
"""When a λ leaves less than this share of the edges, a recount is quicker than removing the rest."""
_FEW_PEELS = 8
"""Up to this many, peels by λ are not worth a first one alone to count the k."""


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

    def node_rows(self, node_count: int) -> list[tuple[Array, Array]]:
        """Return `rows` for the nodes, each with the largest index of its pairs."""
        rows, largest = [], np.zeros(node_count, np.uint16)
        for pairs, indices in self.rows:
            ends = [end[pairs] for end in self.pairs]
            for end in ends:
                np.maximum.at(largest, end, indices)
            nodes = np.unique(ends) if 64 * len(pairs) < node_count else np.flatnonzero(largest)
            rows.append((nodes, largest[nodes]))
            largest[nodes] = 0
        return rows


def truss_indices(
    graph: Multiplex, lambdas: Sequence[int], progress: Progress, only_k: int | None = None
) -> TrussIndices:
    """Return the FirmTruss index of every pair of an undirected graph, for each λ.

    The (k, λ)-FirmTruss, k ≥ 3, is the largest set of pairs in which each lies in at least k − 2 triangles in
    at least λ layers. A pair's index is the largest k whose FirmTruss holds it, or 2 (Behrouz, Hashemi and
    Lakshmanan, VLDB 2022). Takes O(m^1.5 log n) time for each λ, or for each k if that is less, and O(m)
    memory for each thread.

    Args:
        lambdas: Numbers of layers, in ascending order.
        only_k: Find only the FirmTrusses of this k, whose pairs then all get that index.

    >>> triangle = Multiplex.from_edges([("a", "b", "x"), ("b", "c", "x"), ("c", "a", "x"), ("c", "d", "x")])
    >>> truss_indices(triangle, [1], Progress()).of_pairs().column(slice(0, 4), 0).tolist()
    [3, 3, 3, 0]
    """
    progress.report("counting triangles")
    pairs, edges = number_pairs(graph)
    # An edge at a slot of degree 1 is in no triangle. In tiny layers nearly all are such.
    has_two = np.diff(graph.adjacency.slot_start) > 1
    kept = has_two[edges.first] & has_two[edges.second] if 2 * has_two.sum() < len(has_two) else None
    ordered = [order_by_degree(edges, graph.adjacency.slot_layer, kept)]
    del edges, has_two, kept
    support = count_supports(ordered[0], threaded=True)
    require_more_memory(
        peeling_memory(graph, int(np.count_nonzero(support)), len(lambdas)) - counting_memory(graph)
    )
    whole = _in_triangles(ordered.pop(), support, is_first=True)
    del support
    rows: dict[int, tuple[Int32s, Array]] = {}
    done, todo = np.zeros(len(lambdas)), iter(enumerate(lambdas))
    progress.report("peeling", done.mean)
    peels = _mean_peels(whole, lambdas)
    if only_k is None and peels > _FEW_PEELS:
        largest = int(peel(whole, lambdas[0], None, done[:1]).max())
        if largest - 2 < peels:
            return TrussIndices(pairs, _rows_by_k(whole, lambdas, largest, progress))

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


def _mean_peels(problem: Peelable, lambdas: Sequence[int]) -> float:
    """In how many of the peels by λ an edge takes part, on average."""
    layer_counts = np.diff(problem.pair_start)
    peels = layer_counts * np.searchsorted(lambdas, layer_counts, "right")
    return float(peels.sum() / max(len(problem.support), 1))


def _rows_by_k(
    problem: Peelable, lambdas: Sequence[int], largest: int, progress: Progress
) -> list[tuple[Int32s, Array]]:
    """The `rows` of `TrussIndices`, from one peel for each k up to `largest`, which serves all λ."""
    done, ascending, rows = np.zeros(max(largest - 2, 1)), np.asarray(lambdas), []
    progress.report("peeling", done.mean)
    row_counts = parallel_map(
        lambda i: np.searchsorted(ascending, peel_by_lambda(problem, i + 3, lambdas[0], done[i : i + 1])),
        range(len(done)),
    )
    start = np.cumsum(row_counts[0]) - row_counts[0]
    values = np.full(row_counts[0].sum(), 2, np.uint16)
    for counts in row_counts:
        values[ranges(start, start + counts)] += 1
    inside = np.arange(len(start))
    for row in range(row_counts[0].max()):
        inside = inside[row_counts[0][inside] > row]
        rows.append((problem.pairs[inside], values[start[inside] + row]))
    return rows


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
