"""Loads for `multiplex` and `top_lambda`, by Lagrangian relaxation.

Each half-edge has a multiplier for the constraint that a node counts only neighbours that are in the set.
The problem then separates, and each node solves its own subproblem.
"""

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.densest.incumbent import Incumbent, Subproblem
from app.core.densest.loads import has_whole_degrees, pair_amount
from app.core.densest.node_subproblems import Multipliers, Scratch, exclude, sweep
from app.core.densest.problem import OUT, Terms
from app.core.densest.pruning import degree_caps
from app.core.graph import Adjacency
from app.core.runtime import no_alloc, parallel_map

_INACTIVE, _FULL_ROUNDS, _SAVED_ROUNDS, _REFRESH = 0.8, 6, 4, 16
_FIRST_EXCESS = 0.1
_STEP_WORK = 8_000
_SHARED_EDGES = 25_000


class Lagrangian:
    """A `Relaxation`. Multipliers start near what an edge adds to the incumbent's set."""

    gains = 0.3, 0.12

    def __init__(self, sub: Subproblem, incumbent: Incumbent) -> None:
        self.sub, self.work, self._incumbent, self._turn = sub, 0, incumbent, 0
        graph, terms = sub.problem.graph, sub.problem.terms
        node_start, slot_node, _, slot_start, peer = graph.adjacency
        is_whole = (
            terms.beta.is_integer() and (terms.weight % 1 == 0).all() and has_whole_degrees(sub.problem)
        )
        largest_gain = np.bincount(slot_node, terms.weight).max(initial=0) ** terms.beta
        self.quantum = float(is_whole)
        self.pair_limit = float(largest_gain * terms.scale.max(initial=0) * pair_amount(sub.problem))
        degree, neighbour = np.diff(slot_start[node_start]), slot_node[peer]
        inner = (
            incumbent.problem.within(incumbent.best.nodes) if incumbent.best.density else incumbent.problem
        )
        total = (inner.graph.degrees() * _edge_values(inner.terms)).sum()
        unit = _edge_values(terms) / max(total / inner.graph.node_count, 1e-300) * incumbent.scale
        multiplier = np.empty(len(peer))
        _share_by_degree(graph.adjacency, degree, unit, multiplier)
        caps = np.full(graph.slot_count, np.inf), np.full(graph.node_count, np.inf)
        available = np.zeros(graph.slot_count, np.int32)
        self._dual = Multipliers(
            node_start, slot_start, neighbour, terms.amount.copy(), multiplier, unit, *caps, available
        )
        self._scratch = [_scratch(degree.max(), graph.layer_count) for _ in range(2)]
        self._state, self._active = np.empty(0, np.int8), np.empty(0, np.int32)
        self._degree = degree
        self._load = self._inactive_load = np.zeros(graph.node_count)

    def step(self, state: Array, membership: Floats, rate: float) -> Floats:
        """Nodes with a load far below the incumbent keep their multipliers in most rounds."""
        if not np.array_equal(state, self._state):
            # Later states begin with tuned multipliers, and need fewer rounds on all nodes.
            self._state, self._turn = state.copy(), _SAVED_ROUNDS if self.work else 0
            exclude(self._dual, state, self._degree)
            self.work += len(self._dual.neighbour)
            if self.sub.constraints.max_size < len(state):
                slot_cap, node_cap = degree_caps(self.sub, state)
                self._dual = self._dual._replace(slot_cap=slot_cap, node_cap=node_cap)
        excess = (rate or _FIRST_EXCESS) / 2 * self._incumbent.scale
        phase, self._turn = self._turn - _FULL_ROUNDS, self._turn + 1
        if phase < 0 or phase % _REFRESH == _REFRESH - 1:
            self._load = self._sweep(np.flatnonzero(state != OUT), membership, rate, excess)
            return self._load
        if phase % _REFRESH == 0:
            is_active = (self._load >= _INACTIVE * self._incumbent.scale) | (membership > 0.01)
            self._active = np.flatnonzero(is_active & (state != OUT)).astype(np.int32)
            self._inactive_load = self._sweep(
                np.flatnonzero(~is_active & (state != OUT)), membership, 0.0, excess
            )
        return self._inactive_load + self._sweep(self._active, membership, rate, excess)

    def _sweep(self, nodes: Array, membership: Floats, rate: float, excess: float) -> Floats:
        """Much work goes in two halves, however many threads there are, so that the sums are the same."""
        problem, state = self.sub.problem, self._state
        parts = 2 if self._degree[nodes].sum() > _SHARED_EDGES else 1
        loads = np.zeros((parts, len(state)))

        def run(i: int) -> int:
            part: Int32s = nodes[i::parts].astype(np.int32)
            return sweep(
                self._dual, problem.terms, part, state, membership, rate, excess, self._scratch[i], loads[i]
            )

        work = sum(parallel_map(run, range(2))) if parts > 1 else run(0)
        self.work += _STEP_WORK + work * problem.work_factor + 4 * len(state)
        return np.asarray(loads.sum(axis=0))


@no_alloc.kernel
def _share_by_degree(adjacency: Adjacency, degree: Int64s, unit: Floats, multiplier: Floats) -> None:
    """Give each half-edge its slot's `unit`, times its owner's share of the (n,) `degree` of both ends."""
    _, slot_node, _, slot_start, peer = adjacency
    for s in range(len(slot_node)):
        own = degree[slot_node[s]]
        for e in range(slot_start[s], slot_start[s + 1]):
            multiplier[e] = unit[s] * (own / (own + degree[slot_node[peer[e]]]))


def _scratch(degree: int, layers: int) -> Scratch:
    cost, reach = np.zeros((2, degree))
    need, order = np.zeros((2, layers + 1), np.int32)
    return Scratch(cost, reach, need, order, np.zeros(layers), np.zeros(layers))


def _edge_values(terms: Terms) -> Floats:
    """For each slot, a number about in proportion to what a unit of its degree adds to a term."""
    return terms.weight ** min(terms.beta, 1.0) * terms.scale
