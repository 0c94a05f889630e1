"""The cores of a summarizer of dimension 1, which are nested, by removing the node of least S in turn.

This is the generalized core decomposition of Batagelj and Zaveršnik (2002). With real values nearly every
node has a core of its own, and the lattice search would summarize a hub of thousands of layers for each. So
a node that loses an edge gets a *bound* halfway between the current level and its S. It is summarized again
only when it may have fallen to that bound, or the level has risen to it. Either halves the gap.
"""

import math
from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Int32s, Int64s
from app.core.graph import Multiplex, add_weight, sum_value
from app.core.lattice.level import UNBOUNDED, exceeds
from app.core.lattice.single_core import (
    Degrees,
    count_degrees,
    degrees_of,
    has_integer_values,
    summarize_node,
)
from app.core.runtime import Progress, kernel, no_alloc
from app.core.summarizers import Op, Summarizer, Summary, summary_buffer

_MANY_LAYERS = 256
_GONE, _EXACT, _BOUNDED = range(3)
_SAFE_SHARE = 1 - 1e-6
"""Of a node's supply, so that no rounding in the running `margin` can hide that its bound has failed."""


class Chain(NamedTuple):
    """Core i is `nodes[starts[i]:]`, and has the SCV `levels[i]`. Core 0 is the whole graph."""

    nodes: Int32s
    starts: Int64s
    levels: Floats


def suits_chain(graph: Multiplex, summarizer: Summarizer) -> bool:
    """Whether `peel_chain` applies, and there are too many layers and cores to read all for each.

    Integer values give O(√m) cores, for which the search is over twice as fast.
    """
    is_one_real = summarizer.dimension == 1 and not has_integer_values(graph, summarizer)
    return is_one_real and graph.layer_count > _MANY_LAYERS and graph.node_count > 0


def peel_chain(graph: Multiplex, summarizer: Summarizer, progress: Progress) -> Chain:
    """Return all cores. Takes O(m log m) time, and summarizes a node O(log(its S / the least gap)) times."""
    n, found = graph.node_count, np.zeros(1, np.int64)
    progress.report("lattice", cores_found=lambda: found[0])
    chain = Chain(np.empty(n, np.int32), np.empty(n, np.int64), np.empty(n))
    _peel(degrees_of(graph), summarizer, summary_buffer(summarizer, graph.weighted), chain, found)
    return Chain(chain.nodes, chain.starts[: found[0]], chain.levels[: found[0]])


@kernel
def _peel(degrees: Degrees, summarizer: Summarizer, summary: Summary, chain: Chain, found: Int64s) -> None:
    """Fill in `chain`, whose arrays are (n,), and count its cores in `found` (1,)."""
    (node_start, slot_node, _, slot_start, peer), degree, nodes = degrees.reverse, degrees.degree, chain.nodes
    state, key, margin = np.full(len(nodes), _EXACT, np.uint8), np.empty(len(nodes)), np.empty(len(nodes))
    for u in range(len(nodes)):
        count_degrees(degrees, state, u)
        key[u] = _value(degrees, summarizer, summary, u)
    heap = [(key[u], u) for u in range(len(nodes))]
    heapify(heap)
    level, queued = UNBOUNDED, 0
    # Invariant: `nodes[:queued]` are gone, and `degree` counts all but `nodes[:done]`. Any other node is in
    # the heap with its `key`, which is its S if it is exact, and else a lower bound on that.
    for done in range(len(nodes)):
        while done == queued:
            value, u = heappop(heap)
            if state[u] == _BOUNDED and value == key[u]:
                state[u], key[u] = _EXACT, _value(degrees, summarizer, summary, u)
                heappush(heap, (key[u], u))
            elif state[u] == _EXACT and value == key[u]:
                if exceeds(value, level):
                    level = chain.levels[found[0]] = value
                    chain.starts[found[0]] = done
                    found[0] += 1
                state[u], nodes[queued], queued = _GONE, u, queued + 1
        for e in range(slot_start[node_start[nodes[done]]], slot_start[node_start[nodes[done] + 1]]):
            s, v = int(np.int64(peer[e])), int(np.int64(slot_node[peer[e]]))
            if state[v] == _GONE:
                continue
            before = _supply(degrees, summarizer, s, key[v])
            if degrees.scale == 0:
                degree[s] -= 1
            else:
                add_weight(degrees.sums, s, -degrees.reverse_weight[e], degrees.scale)
                degree[s] = sum_value(degrees.sums, s, degrees.scale)
            if state[v] == _BOUNDED:
                loss = before - _supply(degrees, summarizer, s, key[v])
                margin[v] -= loss
                if loss == 0 or margin[v] >= 0:
                    continue
            value = _value(degrees, summarizer, summary, v)
            if exceeds(value, level):
                state[v], key[v] = _BOUNDED, level + (value - level) / 2
                margin[v] = _margin(degrees, summarizer, v, key[v])
                heappush(heap, (key[v], v))
            else:
                state[v], nodes[queued], queued = _GONE, v, queued + 1


@no_alloc.subroutine
def _value(degrees: Degrees, summarizer: Summarizer, summary: Summary, u: int) -> float:
    return float(summary.value[0]) if summarize_node(degrees, summarizer, summary, u) else 0.0


@no_alloc.inline
def _supply(degrees: Degrees, summarizer: Summarizer, s: int, bound: float) -> float:
    """What slot s adds to the sum that `_margin` compares."""
    op, layer, degree = summarizer.op[0], degrees.adjacency.slot_layer[s], float(degrees.degree[s])
    if summarizer.feed_start[layer] == summarizer.feed_start[layer + 1]:
        return 0.0
    weight = summarizer.slot_weight[s] if summarizer.weighted[0] else 1.0
    if op in (Op.SUM, Op.LOG_SUM):
        return weight * (degree if op == Op.SUM else math.log1p(degree))
    return weight * (degree >= bound) if op == Op.TOP_LAMBDA else 1.0 * (weight * degree >= bound)


@no_alloc.subroutine
def _margin(degrees: Degrees, summarizer: Summarizer, u: int, bound: float) -> float:
    """How much of their supply u's slots can lose, with its S still at least `bound`."""
    op, supply = summarizer.op[0], 0.0
    for s in range(degrees.adjacency.node_start[u], degrees.adjacency.node_start[u + 1]):
        supply += _supply(degrees, summarizer, int(np.int64(s)), bound)
    demand = summarizer.lambda_[0] if op == Op.TOP_LAMBDA else bound
    if op in (Op.MIN, Op.MAX):
        demand = (summarizer.layer_count[0] if op == Op.MIN else 1) - 0.5
    return float(supply * _SAFE_SHARE - demand)
