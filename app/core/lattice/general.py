"""The peeler for any summarizer and weights. `peeler` describes its functions, and `layout` its arrays.

It is incremental: only a node that has lost an edge is summarized and scored again.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Int32s, Int64s
from app.core.graph import Multiplex, Weights, add_weight, sum_value
from app.core.lattice import layout, minima
from app.core.lattice.layout import BLOCK, REMOVED, Shape, State, Subgraph, state_of, subgraph_at
from app.core.lattice.level import SIZE, STATE, SUBGRAPH, TOP, DensitySums, Stack, copy_state, exceeds
from app.core.lattice.scoring import Scoring, score, total_of
from app.core.lattice.single_core import CREDIT_PER_TURN
from app.core.runtime import no_alloc, prefetch
from app.core.runtime.prefetching import CACHED_SLOTS, prefetch_peers
from app.core.summarizers import Summarizer, Summary, summarize, summary_buffer

_QUEUED, _CHANGED = 2, 4


class GeneralPeeler(NamedTuple):
    """The problem, and one thread's working arrays.

    Attributes:
        real_summary: For strengths. It shares all arrays but `degree` with `summary`.
        scale: That of the fixed-point strengths, or 0 if edges count 1.
        symmetric: Whether edges count 1, and in the same layer at both ends. A removed node then takes twice
            its own degree from a layer's sum, and its peers' layers need not be looked up.
        node_start, slot_layer: Those of the whole graph.
        queue, changed: (n,)
        number: (slots,)
    """

    shape: Shape
    summarizer: Summarizer
    summary: Summary
    real_summary: Summary
    scoring: Scoring
    scale: float
    symmetric: bool
    node_start: Int32s
    slot_layer: Int32s
    queue: Int32s
    changed: Int32s
    number: Int32s


def general_peeler(
    graph: Multiplex, weights: Weights, summarizer: Summarizer, betas: Sequence[float]
) -> GeneralPeeler:
    layers, own = graph.layer_count, weights.own
    weighted = bool(betas) and not weights.is_unit
    per_node = weighted and weights.per_node
    scoring = Scoring(
        betas=np.array(betas, np.float64),
        slot_weight=weights.of_slots(graph) if weighted else np.empty(0),
        layer_weight=weights.layer,
        own_start=np.searchsorted(own.node, np.arange(graph.node_count + 1 if per_node else 0)),
        own_layer=own.layer,
        own_weight=own.weight,
        value=np.empty(layers),
        weight=np.empty(layers),
    )
    terms = len(betas) * (1 + weighted)
    shape = summarizer.dimension, layers, terms, terms + 2 * layers * per_node, graph.weighted
    queue, changed, number = (np.empty(n, np.int32) for n in (*[graph.node_count] * 2, graph.slot_count))
    summaries, scale = _summaries(summarizer), graph.strength_scale if graph.weighted else 0.0
    symmetric = graph.half_edges_per_edge == 2 and not graph.weighted
    arrays = graph.adjacency.node_start, graph.adjacency.slot_layer, queue, changed, number
    return GeneralPeeler(shape, summarizer, *summaries, scoring, scale, symmetric, *arrays)


def _summaries(summarizer: Summarizer) -> tuple[Summary, Summary]:
    summary = summary_buffer(summarizer)
    return summary, summary._replace(degree=np.zeros(len(summary.degree)))


def for_another_thread(peeler: GeneralPeeler) -> GeneralPeeler:
    scoring = peeler.scoring._replace(value=peeler.scoring.value.copy(), weight=peeler.scoring.weight.copy())
    arrays = {name: np.empty_like(getattr(peeler, name)) for name in ("queue", "changed", "number")}
    summary, real_summary = _summaries(peeler.summarizer)
    return peeler._replace(summary=summary, real_summary=real_summary, scoring=scoring, **arrays)


def whole_words(peeler: GeneralPeeler, graph: Multiplex) -> int:
    """An upper bound on the words that the whole graph's subgraph and state take."""
    (d, layers, terms, totals, weighted), n = peeler.shape, graph.node_count
    reals = (n + 4 * n // BLOCK + 2) * d + n * terms + 3 * totals
    half_edges = len(graph.reverse.peer)
    reals += weighted * (half_edges + 2 * graph.slot_count + 4 * layers)
    return 5 * n + 3 * graph.slot_count + half_edges + layers + 2 * reals + 64


@no_alloc.subroutine
def peel(
    peeler: GeneralPeeler,
    stack: Stack,
    level: Int64s,
    lower: Floats,
    c: int,
    owned: bool,
    tau: Floats,
    best: float,
) -> None:
    """Find the nodes at or below the bound, compact if under half remain, and cascade."""
    d, queue = peeler.shape[0], peeler.queue
    sub = subgraph_at(stack, level[SUBGRAPH])
    queued, fresh = 0, c < 0
    if not fresh:
        state, _ = state_of(peeler.shape, stack, level)
        queued = minima.list_at_most(state, d, c, lower[c], queue)
        fresh = 2 * (level[SIZE] - queued) < len(state.status)
        if fresh:
            if queued == level[SIZE]:
                level[SIZE] = 0
                return
            for u in queue[:queued]:
                tau[sub.node_id[u]] = max(tau[sub.node_id[u]], best)
            layout.compact(stack, level, state, queue[:queued], peeler.changed, peeler.number)
            sub = subgraph_at(stack, level[SUBGRAPH])
        elif not owned:
            copy_state(stack.words, level)
    state, level[TOP] = state_of(peeler.shape, stack, level)
    if fresh:
        level[SIZE] = queued = len(sub.node_id)
        layout.fresh_state(sub, state, peeler.slot_layer, peeler.scale, queue)
    changed = _cascade(peeler, sub, state, level, lower, queued, tau, best)
    minima.refresh(state, d)
    if level[SIZE] > 0 and peeler.shape[2] > 0:
        score(
            peeler.shape, peeler.scoring, peeler.summary, sub, state, peeler.scale, peeler.changed[:changed]
        )


@no_alloc.inline
def _cascade(
    peeler: GeneralPeeler,
    sub: Subgraph,
    state: State,
    level: Int64s,
    lower: Floats,
    queued: int,
    tau: Floats,
    best: float,
) -> int:
    """Peel with a circular FIFO queue, of which the first `queued` entries are set.

    Returns how many nodes it has summarized or removed, which it lists in `peeler.changed`.
    """
    d, summary, queue = peeler.shape[0], peeler.summary, peeler.queue
    status, degree = state.status, state.degree
    n, head, changed, bounded, credit = len(status), 0, 0, 0, 0
    for c in range(d):
        bounded += lower[c] >= 0
    for u in queue[:queued]:
        status[u] = _QUEUED
    # Invariant: `degree` counts the neighbours that are not removed, and a node that is neither queued nor
    # removed has a current `value`, which exceeds `lower`.
    while queued > 0:
        u, passed = queue[head], 0
        head, queued = head + 1 if head + 1 < n else 0, queued - 1
        credit += CREDIT_PER_TURN
        if queued > 0 and sub.node_start[u + 1] - sub.node_start[u] > credit:
            queue[head + queued - (n if head + queued >= n else 0)] = u
            queued += 1
            continue
        credit = max(credit - (sub.node_start[u + 1] - sub.node_start[u]), 0)
        if len(degree) > CACHED_SLOTS:
            _prefetch_node(peeler, sub, state, queue[head + 2] if queued > 2 and head + 2 < n else u)
        if not status[u] & _CHANGED:
            peeler.changed[changed] = u
            changed += 1
        status[u] = _CHANGED
        positive = _summarize(peeler, sub, state, u)
        for i in range(positive):
            bound = lower[summary.coordinate[i]]
            passed += (bound >= 0) & exceeds(summary.value[i], bound)
        leaf, moved = minima.leaf_of(state, u), False
        row, least = state.value[u * d : (u + 1) * d], state.least[leaf * d :]
        if passed == bounded:
            for c in range(d):
                row[c] = 0.0
            for i in range(positive):
                row[summary.coordinate[i]] = summary.value[i]
            for c in range(d):
                moved |= row[c] < least[c]
                least[c] = min(least[c], row[c])
            if moved:
                minima.mark(state, leaf, minima.LOWERED)
            continue
        for c in range(d):
            moved |= row[c] <= least[c]
            row[c] = math.inf
        if moved:
            minima.mark(state, leaf, minima.RAISED)
        status[u] = REMOVED | _CHANGED
        tau[sub.node_id[u]] = max(tau[sub.node_id[u]], best)
        level[SIZE] -= 1
        prefetch_peers(sub.peer, sub.edge_start[u], sub.edge_start[u + 1], degree, sub.slot_node)
        for e in range(sub.edge_start[u], sub.edge_start[u + (len(state.strength) > CACHED_SLOTS)]):
            prefetch(state.strength, 2 * sub.peer[e])
            prefetch(sub.slot_id, sub.peer[e])
        for s in range(sub.node_start[u], sub.node_start[u + 1]):
            layer = peeler.slot_layer[sub.slot_id[s]]
            state.layer_degree[layer] -= degree[s] * (1 + peeler.symmetric)
            if peeler.scale > 0:
                layout.add_to_layer(state, layer, s, -1)
        for e in range(np.uint32(sub.edge_start[u]), np.uint32(sub.edge_start[u + 1])):
            peer = int(np.uint32(sub.peer[e]))
            degree[peer] -= 1
            v = np.uint32(sub.slot_node[peer])
            if not peeler.symmetric and not status[v] & REMOVED:
                layer = peeler.slot_layer[sub.slot_id[peer]]
                state.layer_degree[layer] -= 1
                if peeler.scale > 0:
                    layout.add_to_layer(state, layer, peer, -1)
                    add_weight(state.strength, peer, -sub.weight[e], peeler.scale)
                    layout.add_to_layer(state, layer, peer, 1)
            if not status[v] & (REMOVED | _QUEUED):
                status[v] |= _QUEUED
                queue[head + queued - (n if head + queued >= n else 0)] = v
                queued += 1
    for u in peeler.changed[:changed]:
        status[u] &= REMOVED
    return changed


@no_alloc.inline
def _prefetch_node(peeler: GeneralPeeler, sub: Subgraph, state: State, u: int) -> None:
    """Start loading a node's first 32 slots and half-edges."""
    for ahead in (0, 16):
        prefetch(state.degree, sub.node_start[u] + ahead)
        prefetch(sub.slot_id, sub.node_start[u] + ahead)
        prefetch(sub.peer, sub.edge_start[u] + ahead)
        prefetch(peeler.slot_layer, peeler.node_start[sub.node_id[u]] + ahead)


@no_alloc.inline
def _summarize(peeler: GeneralPeeler, sub: Subgraph, state: State, u: int) -> int:
    """Evaluate S(u) into `peeler.summary`, and return the number of positive coordinates."""
    summary, strengths, slots = peeler.summary, peeler.real_summary.degree, 0
    for s in range(sub.node_start[u], sub.node_start[u + 1]):
        slot = summary.slot[slots] = sub.slot_id[s]
        summary.layer[slots], summary.degree[slots] = peeler.slot_layer[slot], state.degree[s]
        if peeler.scale > 0:
            strengths[slots] = sum_value(state.strength, s, peeler.scale)
            slots += strengths[slots] > 0
        else:
            slots += state.degree[s] > 0
    if peeler.scale > 0:
        return summarize(peeler.summarizer, peeler.real_summary, slots)
    return summarize(peeler.summarizer, summary, slots)


@no_alloc.subroutine
def find_scv(peeler: GeneralPeeler, stack: Stack, level: Int64s, scv: Floats) -> None:
    """The root of the tree of minima."""
    d, (state, _) = peeler.shape[0], state_of(peeler.shape, stack, level)
    for c in range(d):
        scv[c] = state.least[d + c]


@no_alloc.subroutine
def measure(peeler: GeneralPeeler, stack: Stack, level: Int64s, sums: DensitySums) -> int:
    """Read off the running totals."""
    (_, _, terms, totals, weighted), scoring, half_edges = peeler.shape, peeler.scoring, 0
    state, _ = state_of(peeler.shape, stack, level)
    for layer in range(len(sums.layer_degree)):
        own = total_of(state.total, terms + 2 * layer) if totals > terms else 0.0
        owners = total_of(state.total, terms + 2 * layer + 1) if totals > terms else 0.0
        half_edges += state.layer_degree[layer]
        sums.layer_degree[layer] = state.layer_degree[layer]
        if weighted:
            sums.layer_degree[layer] = layout.strength_of_layer(state, layer, peeler.scale)
        sums.layer_weight[layer] = (
            scoring.layer_weight[layer] * (1 - owners / level[SIZE]) + own / level[SIZE]
        )
    betas = len(scoring.betas)
    for i in range(betas):
        sums.terms[i, 0] = total_of(state.total, i)
        sums.terms[i, 1] = total_of(state.total, terms - betas + i)
    return half_edges


@no_alloc.inline
def set_lower(peeler: GeneralPeeler, stack: Stack, level: Int64s, lower: Floats) -> None:
    """This state does not depend on the bounds."""


@no_alloc.inline
def members(peeler: GeneralPeeler, stack: Stack, level: Int64s) -> tuple[Int32s, Int32s, int]:
    return subgraph_at(stack, level[SUBGRAPH]).node_id, stack.words[level[STATE] :], REMOVED
