"""The five densities of nested sets of nodes, by adding the nodes from the innermost set outwards.

No step reads every layer where the sets are many, as they are with real values or weights.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from app.core.arrays import Floats, Int32s, Int64s
from app.core.densest import DensityValues, Objective, Problem, require_finite, tail_densities
from app.core.graph import Adjacency, Multiplex, Weights, WeightTable
from app.core.lattice.kinetic import add_increases
from app.core.memory import require_more_memory
from app.core.runtime import Progress, kernel, parallel_map

Nested = tuple[Int32s, Int64s]
"""Nodes and ascending starts, from 0 or later: set i is `nodes[starts[i]:]`."""

_TREE_COST = 128
"""About how many coordinates `tail_densities` reads in the time that the kinetic tree takes for an edge."""
_SCALE = 2.0**32
"""Keeps the term of `ml` from overflowing before it is divided by the number of nodes."""
_CANCELLED = 1e-2


def nested_densities(
    graph: Multiplex, weights: Weights, nests: Sequence[Nested], betas: Sequence[float], progress: Progress
) -> tuple[Floats, Int64s]:
    """Return the (βs, sets, 5) densities of the sets of all `nests` in turn, and their numbers of edges.

    Takes O(m log² L) amortized time for each nest and β.
    """
    require_more_memory(32 * graph.slot_count)
    own_start = np.searchsorted(weights.own.node, np.arange(graph.node_count + 1 if weights.per_node else 0))
    amounts = [np.empty(0) if given is None else given for given in (graph.edge_weight, graph.reverse_weight)]
    sides = (graph.adjacency, amounts[0]), (graph.reverse, amounts[1])
    totals = partial(
        _layer_totals, sides, graph.half_edges_per_edge == 2, weights.layer, weights.own, own_start
    )
    count, common, edge = map(np.concatenate, zip(*parallel_map(lambda n: totals(*n), nests), strict=True))
    densities = np.empty((len(betas), len(count), len(DensityValues._fields)))
    densities[:, :, 3], densities[:, :, 4] = common, edge
    if not (graph.directed or graph.weighted):
        densities[:, :, 4] = np.minimum(edge, 1)
    objectives: list[Objective] = ["multiplex", "top_lambda", "ml"]
    for row, beta in enumerate(betas):
        for column, objective in enumerate(objectives):
            progress.report("scoring cores", row / len(betas))
            if objective == "top_lambda" and weights.is_unit:
                densities[row, :, column] = densities[row, :, 0]
            else:
                density = partial(_densities, Problem(graph, weights, objective, beta))
                densities[row, :, column] = np.concatenate(parallel_map(density, nests))
        require_finite(densities[row], beta)
    return densities, count // (2 if graph.direction == "split" else 1)


def _densities(problem: Problem, nest: Nested) -> Floats:
    """Either evaluate each changed term for each set, or follow the terms edge by edge, whichever is less."""
    graph, terms, (nodes, starts) = problem.graph, problem.terms, nest
    first, last = graph.adjacency.node_start[nodes], graph.adjacency.node_start[nodes + 1]
    edges = graph.adjacency.slot_start[last] - graph.adjacency.slot_start[first]
    by_node = ((last - first) * np.minimum(edges, len(starts))).sum()
    if (by_node if terms.by_node else len(starts) * graph.layer_count) <= _TREE_COST * edges.sum():
        return tail_densities(problem, nodes, starts)
    return tree_densities(problem, nodes, starts)


def tree_densities(problem: Problem, nodes: Int32s, starts: Int64s) -> Floats:
    """Return what `tail_densities` does, by kinetic trees."""
    graph, terms = problem.graph, problem.terms
    require_more_memory(32 * graph.slot_count + 24 * graph.edge_count)
    size, rise = len(nodes) - starts[::-1], np.zeros(len(starts))
    step = np.full(graph.node_count, len(starts), np.int32)
    step[nodes[starts[0] :][::-1]] = np.repeat(np.arange(len(starts)), np.diff(size, prepend=0))
    if terms.by_node:
        _add_node_terms(graph.adjacency, terms.amount, terms.scale, terms.weight, terms.beta, step, rise)
    else:
        (source, target, layer), amount = graph.weighted_edges(nodes[starts[0] :])
        step = np.maximum(step[source], step[target])
        del source, target
        order = np.argsort(step)
        add_increases(
            step[order], layer[order], amount[order], terms.scale / _SCALE, terms.weight, terms.beta, rise
        )
    with np.errstate(over="ignore"):
        return np.asarray(np.cumsum(rise) / size * (1 if terms.by_node else _SCALE))[::-1]


@kernel
def _add_node_terms(
    adjacency: Adjacency,
    amount: Floats,
    scale: Floats,
    weight: Floats,
    beta: float,
    step: Int32s,
    rise: Floats,
) -> None:
    """`add_increases` for each node.

    Args:
        amount, scale, weight: As in `Terms`.
        step: (n,) The step that adds each node, or `len(rise)` if none does.
    """
    node_start, slot_node, _, slot_start, peer = adjacency
    for u in range(len(step)):
        first, last = node_start[u], node_start[u + 1]
        base, count = slot_start[first], slot_start[last] - slot_start[first]
        when, slot = np.empty(count), np.empty(count, np.int32)
        for s in range(first, last):
            for e in range(slot_start[s], slot_start[s + 1]):
                when[e - base], slot[e - base] = max(step[u], step[slot_node[peer[e]]]), s - first
        steps, slots, amounts, count = np.empty_like(slot), np.empty_like(slot), np.empty(count), 0
        for i in np.argsort(when, kind="mergesort"):
            steps[count], slots[count] = when[i], slot[i]
            amounts[count] = amount[base + i] if len(amount) else 1.0
            count += when[i] < len(rise)
        add_increases(steps[:count], slots, amounts, scale[first:last], weight[first:last], beta, rise)


@kernel
def _layer_totals(
    sides: tuple[tuple[Adjacency, Floats], tuple[Adjacency, Floats]],
    symmetric: bool,
    shared: Floats,
    own: WeightTable,
    own_start: Int64s,
    nodes: Int32s,
    starts: Int64s,
) -> tuple[Int64s, Floats, Floats]:
    """Each set's number of edges, and its `common` and `edge` densities.

    Args:
        sides: The adjacency and its reverse, each with its edge weights or none.
        symmetric: Whether an edge is in the same layer at both ends, so that the first side has them all.
        shared, own: The weights. `own_start` is (n + 1,) offsets into `own`, or empty if that is.
    """
    inside = np.zeros(len(sides[0][0].slot_node), np.bool_)
    counts, least, density = np.zeros(len(starts), np.int64), np.empty(len(starts)), np.zeros(len(starts))
    edges, owners, own_sum = np.zeros(len(shared)), np.zeros(len(shared)), np.zeros(len(shared))
    end, count, per_node = len(nodes), 0, 0.0
    for weight in shared:
        per_node += weight
    shared_edges = own_edges = own_weight = 0.0
    # Invariant: `inside` marks the slots of the set `nodes[end:]`, and `edges`, `owners` and `own_sum` are
    # its totals by layer. Over its nodes and all layers, Σ w is `size * per_node + own_weight`, and Σ w · e_ℓ
    # is `size * shared_edges + own_edges`. `least[row]` is the least e_ℓ that the row's new nodes raised.
    for row in range(len(starts) - 1, -1, -1):
        least[row] = np.inf
        for u in nodes[starts[row] : end]:
            for i in range(own_start[u], own_start[u + 1]) if len(own_start) else range(0, 0):
                layer = own.layer[i]
                owners[layer] += 1
                own_sum[layer] += own.weight[i]
                own_weight += own.weight[i] - shared[layer]
                own_edges += (own.weight[i] - shared[layer]) * edges[layer]
            for side in range(1 if symmetric else 2):
                (node_start, _, slot_layer, slot_start, peer), amount = sides[side]
                for s in range(node_start[u], node_start[u + 1]):
                    inside[s], added = True, 0.0
                    for e in range(np.uint64(slot_start[s]), np.uint64(slot_start[s + 1])):
                        count += inside[np.uint32(peer[e])]
                        added += inside[np.uint32(peer[e])] * (amount[e] if len(amount) else 1.0)
                    if added > 0:
                        layer = slot_layer[peer[slot_start[s]] if side else s]
                        least[row] = min(least[row], edges[layer])
                        edges[layer] += added
                        shared_edges += added * shared[layer]
                        own_edges += added * (own_sum[layer] - shared[layer] * owners[layer])
        end, size, counts[row] = starts[row], len(nodes) - starts[row], count
        there, possible = size * shared_edges + own_edges, size * per_node + own_weight
        # Where the nodes' own weights cancel most of the shared ones, too few digits are left.
        if there < _CANCELLED * size * shared_edges or possible < _CANCELLED * size * per_node:
            there = possible = 0.0
            for layer in range(len(shared)):
                weight = own_sum[layer] + shared[layer] * (size - owners[layer])
                there, possible = there + weight * edges[layer], possible + weight
        density[row] = there / (possible * (size * (size - 1) / 2)) if there > 0 else 0.0
    fewest = np.inf
    for total in edges:
        fewest = min(fewest, total)
    for row in range(len(starts)):
        least[row], fewest = fewest / (len(nodes) - starts[row]), min(fewest, least[row])
    return counts, least, density
