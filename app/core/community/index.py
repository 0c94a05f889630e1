"""What every query on one graph shares: its pairs, and each one's FirmTruss or FirmCore index."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from app.core.arrays import Array, Int32s, Int64s
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.runtime import Progress, no_alloc, source_digest
from app.core.truss import Levels, Pairs, counting_memory, number_pairs, truss_indices
from app.core.wcore import nonempty_lambdas, wcore, wcore_memory

CommunityModel = Literal["truss", "core"]
INDEX_VERSION = source_digest(Path(__file__).resolve(), "")
"""Changes with the code that makes an index, so that a kept one is never stale."""


class CommunityIndex(NamedTuple):
    """The graph of the pairs, and a `Levels`: of pairs for FirmTrusses, and of nodes for FirmCores.

    Node u owns the entries `start[u]` to `start[u + 1]` of `neighbour` and `pair`. For FirmCores `pair` is
    empty, and a pair's index is the lesser of its nodes'.
    """

    start: Int64s
    neighbour: Int32s
    pair: Int32s
    level_start: Int64s
    level_values: Array


def community_index(
    graph: Multiplex,
    model: CommunityModel,
    lambdas: Sequence[int],
    progress: Progress,
    only_k: int | None = None,
) -> CommunityIndex:
    """Return the index of an undirected graph for these λ, at the cost of a decomposition.

    Args:
        lambdas: Numbers of layers, in ascending order.
        only_k: The index need only tell which pairs reach this k.
    """
    if model == "truss":
        found = truss_indices(graph, lambdas, progress, only_k)
        pairs, levels = found.pairs, found.of_pairs()
    else:
        weights = Weights.of(graph)
        rows = wcore(graph, nonempty_lambdas(graph, weights, lambdas), weights, progress)
        pairs = number_pairs(graph)[0]
        levels = Levels.of(graph.node_count, [(nodes := np.flatnonzero(row), row[nodes]) for row in rows])
    degree = sum(np.bincount(end + 1, minlength=graph.node_count + 1) for end in pairs)
    start = np.cumsum(degree)
    neighbour, pair = np.empty(start[-1], np.int32), np.empty(start[-1] if model == "truss" else 0, np.int32)
    _fill(pairs, start.copy(), neighbour, pair)
    return CommunityIndex(start, neighbour, pair, levels.start[:], levels.values[:])


def index_memory(graph: GraphInfo, model: CommunityModel) -> int:
    """Return an estimate of the bytes that `community_index` needs beside the graph."""
    if model == "truss":
        return counting_memory(graph)
    return 24 * graph.edge_count + wcore_memory(graph, None, False) + 32 * graph.node_count


@no_alloc.inline
def pair_level(index: CommunityIndex, u: int, entry: int, row: int) -> int:
    """Return the index at the `row`-th λ of the pair that is this entry of node u, or 0 if it has none."""
    if len(index.pair):
        return _level(index, index.pair[entry], row)
    return min(_level(index, u, row), _level(index, index.neighbour[entry], row))


@no_alloc.inline
def _level(index: CommunityIndex, item: int, row: int) -> int:
    at = index.level_start[item] + row
    return int(np.int32(index.level_values[at])) if at < index.level_start[item + 1] else 0


@no_alloc.kernel
def _fill(pairs: Pairs, end: Int64s, neighbour: Int32s, pair: Int32s) -> None:
    for p in range(len(pairs.source)):
        for u, v in ((pairs.source[p], pairs.target[p]), (pairs.target[p], pairs.source[p])):
            neighbour[end[u]] = v
            if len(pair):
                pair[end[u]] = p
            end[u] += 1
