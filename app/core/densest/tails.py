"""The densities of nested sets of nodes, in one pass."""

import numpy as np

from app.core.arrays import Floats, Int32s, Int64s
from app.core.densest.problem import Problem, Terms, amount_of, term
from app.core.graph import Adjacency
from app.core.runtime import kernel
from app.core.runtime.prefetching import prefetch_peers, prefetch_queue


def tail_densities(problem: Problem, nodes: Int32s, starts: Int64s) -> Floats:
    """Return the density of `nodes[start:]` for each of `starts`, which must be ascending.

    Takes one pass over the edges at `nodes`, and at each start one evaluation of every term that changed.
    """
    graph, terms = problem.graph, problem.terms
    order = np.arange(len(terms.weight), dtype=np.int32)
    back = terms.amount if graph.reverse_weight is None else graph.reverse_weight
    symmetric = graph.reverse is graph.adjacency
    density = _score_tails(graph.adjacency, graph.reverse, back, symmetric, terms, order, nodes, starts)
    return density if problem.by_node else density / graph.half_edges_per_edge


@kernel
def _score_tails(
    adjacency: Adjacency,
    reverse: Adjacency,
    reverse_amount: Floats,
    symmetric: bool,
    terms: Terms,
    order: Int32s,
    nodes: Int32s,
    starts: Int64s,
) -> Floats:
    """Incremental evaluation: add the nodes from the last to the first, and recompute the changed terms.

    Args:
        symmetric: Whether `reverse` is `adjacency`, so that one pass gives the degrees at both ends.
        order: (coordinates,) Scratch for `term`.
    """
    node_start, slot_node, slot_layer, slot_start, peer = reverse
    node_count = len(node_start) - 1
    density, value = np.empty(len(starts)), np.zeros(node_count)
    count, stale = np.zeros(len(order)), np.zeros(len(nodes) + 1, np.int32)
    inside, is_stale = np.zeros(len(slot_node), np.bool_), np.zeros(node_count, np.bool_)
    total, end = 0.0, len(nodes)
    # Invariant: `inside` marks the slots of `nodes[end:]`, `count` holds that set's degrees or their sums by
    # layer, `value` its nodes' terms, and `total` their sum.
    for row in range(len(starts) - 1, -1, -1):
        stale_count = 0
        for at in range(starts[row], end):
            u = nodes[at]
            prefetch_queue(node_start, slot_start, peer, nodes, at, end)
            soon = nodes[min(at + 1, end - 1)]
            if terms.by_node:
                prefetch_peers(
                    peer, slot_start[node_start[soon]], slot_start[node_start[soon + 1]], count, slot_node
                )
            stale[stale_count], is_stale[u] = u, True
            stale_count += 1
            for s in range(np.uint64(node_start[u]), np.uint64(node_start[u + 1])):
                inside[s], degree = True, 0.0
                first, last = slot_start[s], slot_start[s + np.uint64(1)]
                for e in range(np.uint64(first), np.uint64(last)):
                    t = np.uint32(peer[e])
                    degree += inside[t] * amount_of(reverse_amount, e)
                    if terms.by_node and inside[t]:
                        count[t] += amount_of(reverse_amount, e)
                        if not is_stale[slot_node[t]]:
                            stale[stale_count], is_stale[slot_node[t]] = slot_node[t], True
                            stale_count += 1
                if degree and not terms.by_node:
                    count[slot_layer[peer[first]]] += degree
                if not symmetric:
                    degree = 0.0
                    for arc in range(adjacency.slot_start[s], adjacency.slot_start[s + np.uint64(1)]):
                        degree += inside[adjacency.peer[arc]] * amount_of(terms.amount, arc)
                count[np.int64(s) if terms.by_node else slot_layer[s]] += degree
        if terms.by_node:
            for i in range(stale_count):
                u = stale[i]
                updated = term(terms, count, order, node_start[u], node_start[u + 1])
                total += updated - value[u]
                value[u], is_stale[u] = updated, False
        else:
            total = term(terms, count, order, 0, len(order))
        end = starts[row]
        density[row] = total / (len(nodes) - end)
    return density
