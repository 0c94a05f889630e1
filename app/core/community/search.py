"""The community of some query nodes: the largest k, then the least radius, then the most nodes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Int32s
from app.core.community.index import CommunityIndex, CommunityModel, community_index, index_memory, pair_level
from app.core.graph import Edges, Multiplex
from app.core.memory import require_more_memory
from app.core.runtime import Progress, no_alloc
from app.core.truss import Pairs, peeling_memory


class Community(NamedTuple):
    """`members` ascend, and `hops` has each one's distance from the farthest query node.

    `pairs` are a FirmTruss's own. A FirmCore has all the pairs among its members, and `None` here.
    """

    members: Int32s
    hops: Int32s
    pairs: Pairs | None


def largest_ks(index: CommunityIndex, queries: Int32s, row_count: int) -> list[int]:
    """Return for each λ the largest k at which one connected subgraph holds the query nodes, or 0 for none.

    A connected component of a FirmTruss or FirmCore is one itself, so this is a bisection over k, with a
    breadth-first search for each. For one query node it reads only that node's pairs.
    """
    found: list[int] = []
    high = 2**16
    for row in range(row_count):
        high = high and min(high, _least_best_level(index, queries, row))
        low = high if len(queries) == 1 else 0
        k = high
        while low < high:
            is_connected = (_hops(index, queries[0], row, k, len(index.start), queries)[1][queries] > 0).all()
            low, high = (k, high) if is_connected else (low, k - 1)
            k = (low + high + 1) // 2
        found.append(low)
    return found


def find_community(
    graph: Multiplex,
    index: CommunityIndex,
    model: CommunityModel,
    queries: Int32s,
    lambda_: int,
    k: int,
    progress: Progress,
) -> Community:
    """Return the largest candidate of the least radius.

    A candidate holds the query nodes, is connected, and is a (k, λ)-FirmTruss or FirmCore by itself. Its
    radius is the most hops inside it from a query node to a member (after Behrouz, Hashemi and Lakshmanan,
    VLDB 2022). The radius is found by exponential search, and each trial peels only the nodes within it.

    Args:
        index: Of `graph`, for λ = 1..L.
        k: At most what `largest_ks` gives for this λ, so that there is a candidate.
    """
    too_small, radius, best = 0, 1, None
    spare = index_memory(graph, model) - sum(array.nbytes for array in index)
    while best is None or too_small + 1 < best.hops.max():
        progress.report("searching", radius=radius)
        nodes, _ = _within(index, queries, lambda_ - 1, k, radius)
        found = _largest_candidate(graph, nodes, model, queries, lambda_, k, radius, spare)
        too_small, best = (radius, best) if found is None else (too_small, found)
        radius = radius + max(1, radius // 2) if best is None else (too_small + int(best.hops.max())) // 2
        assert too_small <= 2 * graph.node_count, "there is no candidate"
    return best


def keep_pairs(graph: Multiplex, members: Int32s, pairs: Pairs) -> Multiplex:
    """Return the graph with all its nodes, but only the edges or arcs of these pairs among `members`."""
    edges, weight = graph.weighted_edges(members)
    low, high = np.minimum(edges.source, edges.target), np.maximum(edges.source, edges.target)
    wanted = np.sort(np.append(pairs.source.astype(np.int64) << 32 | pairs.target, 2**62))
    keys = low.astype(np.int64) << 32 | high
    kept = wanted[np.searchsorted(wanted, keys)] == keys
    del low, high, keys, wanted
    chosen = Multiplex.from_numbers(
        graph.nodes,
        graph.layers,
        Edges(*(column[kept] for column in edges)),
        directed=graph.directed,
        weight=weight[kept] if graph.weighted else None,
    )
    return replace(chosen, attributes=graph.attributes)


def _largest_candidate(
    graph: Multiplex,
    nodes: Int32s,
    model: CommunityModel,
    queries: Int32s,
    lambda_: int,
    k: int,
    radius: int,
    spare: int,
) -> Community | None:
    """Peel, drop the nodes that are now too far, and repeat until none is too far.

    Args:
        spare: The bytes that the job's estimate leaves for this.
    """
    kept = nodes
    # Invariant: `nodes` holds every candidate of at most this radius.
    while np.isin(queries, nodes).all():
        graph = graph.subgraph(kept)
        peeling = peeling_memory(graph, graph.edge_count, 1) if model == "truss" else 0
        require_more_memory(graph.memory + max(index_memory(graph, model), peeling) - spare)
        index = community_index(graph, model, [lambda_], Progress(), k)
        origins = np.searchsorted(nodes, queries).astype(np.int32)
        kept, hops = _within(index, origins, 0, k, radius)
        if len(kept) == len(_hops(index, origins[0], 0, k, len(nodes), origins[:0])[0]):
            pairs = _pairs_among(index, graph.mask(kept)) if model == "truss" else None
            return Community(nodes[kept], hops, pairs and Pairs(nodes[pairs.source], nodes[pairs.target]))
        nodes = nodes[kept]
    return None


def _pairs_among(index: CommunityIndex, inside: Bools) -> Pairs:
    """The pairs of the index's FirmTruss that have both ends inside."""
    source = np.repeat(np.arange(len(inside), dtype=np.int32), np.diff(index.start))
    own = (source < index.neighbour) & inside[source] & inside[index.neighbour]
    own &= (np.diff(index.level_start) > 0)[index.pair]
    return Pairs(source[own], index.neighbour[own])


def _within(index: CommunityIndex, queries: Int32s, row: int, k: int, radius: int) -> tuple[Int32s, Int32s]:
    """The nodes within `radius` of every query node through pairs that reach k, and their `hops`."""
    nodes, hops = _hops(index, queries[0], row, k, radius, queries[:0])
    nodes = np.sort(nodes if len(nodes) > 1 else nodes[:0])
    farthest = hops[nodes]
    for query in queries[1:]:
        hops = _hops(index, query, row, k, radius, queries[:0])[1][nodes]
        nodes, farthest = nodes[hops > 0], np.maximum(farthest, hops)[hops > 0]
    return nodes, farthest - 1


def _hops(
    index: CommunityIndex, origin: int, row: int, k: int, radius: int, goals: Int32s
) -> tuple[Int32s, Array]:
    """The nodes that were reached, and for every node 1 + its distance, or 0."""
    queue, hops = np.empty(len(index.start), np.int32), np.zeros(len(index.start), np.int32)
    return queue[: _search(index, int(origin), row, k, radius, goals, queue, hops)], hops


@no_alloc.kernel
def _search(
    index: CommunityIndex,
    origin: int,
    row: int,
    k: int,
    radius: int,
    goals: Int32s,
    queue: Int32s,
    hops: Int32s,
) -> int:
    """Breadth-first search through the pairs that reach k. Returns how many nodes it put in `queue`.

    Args:
        goals: If there are any, stop once all of these are reached.
        hops: (n,) Zeros, which become 1 + the distance of each node that is reached.
    """
    queue[0], hops[origin] = origin, 1
    head, tail, goal = 0, 1, 0
    # Invariant: `queue[:tail]` is in ascending order of distance, and holds the goals before `goal`.
    while head < tail and hops[queue[head]] <= radius:
        u = queue[head]
        head += 1
        for entry in range(index.start[u], index.start[u + 1]):
            v = index.neighbour[entry]
            if hops[v] == 0 and pair_level(index, u, entry, row) >= k:
                queue[tail], hops[v] = v, hops[u] + 1
                tail += 1
        while goal < len(goals) and hops[goals[goal]]:
            goal += 1
        if goal and goal == len(goals):
            break
    return tail


@no_alloc.kernel
def _least_best_level(index: CommunityIndex, queries: Int32s, row: int) -> int:
    """The least, over the query nodes, of the largest index among a node's pairs."""
    least = 2**16
    for u in queries:
        best = 0
        for entry in range(index.start[u], index.start[u + 1]):
            best = max(best, pair_level(index, u, entry, row))
        least = min(least, best)
    return least
