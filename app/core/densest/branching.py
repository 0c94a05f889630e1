"""Branch and bound over the nodes: it lowers a bound, step by step, to the density of the incumbent."""

import numpy as np

from app.core.arrays import Array, Floats
from app.core.densest.constraints import distances, hop_matrix
from app.core.densest.incumbent import Incumbent
from app.core.densest.loads import Relaxation, minimize_excess, rounding_factor, size_price
from app.core.densest.problem import FREE, IN, OUT

_BRANCH_WORK = 20_000
_SHARE, _RETREAT, _LEAST_GAP, _FEW_BRANCHES = 0.7, 0.35, 0.002, 8

_Branch = tuple[Array, Floats]
"""The nodes' states, and the momentum with which the parent's relaxation ended."""


class Tree:
    """Iterative deepening: depth-first searches, each of which proves that no set passes a lower level.

    A search costs exponentially more as its level nears the incumbent, so the earlier ones add little, and
    work that runs out still leaves a better bound. With few nodes, the level falls sooner.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, graph = relaxation, relaxation.sub.problem.graph
        self._limits = relaxation.sub.constraints
        self._degree = np.diff(graph.adjacency.slot_start[graph.adjacency.node_start])
        self._hops = hop_matrix(graph) if self._limits.connected else None
        self._root = self._limits.state(graph.node_count), np.zeros(graph.node_count)
        self._open: list[_Branch] = []
        self._level, self._share, self._branches = 0.0, _SHARE, 0

    def lower(self, bound: float, incumbent: Incumbent, budget: float, share: float = 0.0) -> float:
        """Begin or resume one search, and return its level if it ends within `budget`, or else `bound`.

        No feasible set of the subproblem is denser than both the result and the incumbent.

        Args:
            share: If given, a new level keeps this share of the gap, unless little would be left of it.
        """
        if not self._open:
            gap = (share or self._share) * (bound - incumbent.cutoff)
            least = max(_LEAST_GAP, 1 / len(self._degree)) * incumbent.scale
            self._level = incumbent.cutoff + gap if least < gap < np.inf else 0.0
            self._open, self._branches = [self._root], 0
        end = self.relaxation.work + budget
        while self._open and self.relaxation.work < end and not incumbent.timed_out:
            self.relaxation.work += _BRANCH_WORK
            self._open += self._split(self._open.pop(), incumbent)
            self._branches += 1
        if self._open:
            return bound
        self._share = self._share**2 if self._branches <= _FEW_BRANCHES else min(2 * self._share, _SHARE)
        return min(self._level, bound)

    def raise_level(self, bound: float, incumbent: Incumbent) -> None:
        """Move an unfinished search's level towards `bound`. What it has ruled out stays so."""
        level = max(self._level, incumbent.cutoff)
        self._level = level + _RETREAT * (bound - level)

    def _propagate(self, state: Array) -> bool:
        """Fix to `OUT` the nodes that a feasible set cannot add. False if the branch has no such set."""
        held = np.flatnonzero(state == IN)
        spare = self._limits.max_size - len(held)
        if spare <= 0:
            state[state == FREE] = OUT
        elif self._hops is not None and len(held):
            # A step costs 1 into a free node, so a distance counts the nodes that a path must add.
            self._hops.data[:] = np.array([np.inf, 1.0, 0.0])[state[self._hops.indices]]
            state[distances(self._hops, held[:1]) > spare] = OUT
        is_whole = (state[held] == IN).all()
        return bool(spare >= 0 and is_whole and np.count_nonzero(state) >= self._limits.min_size)

    def _split(self, branch: _Branch, incumbent: Incumbent) -> list[_Branch]:
        """What is left of a branch: nothing, the branch after reduced-cost fixing, or its two children."""
        relaxation, sub = self.relaxation, self.relaxation.sub
        state, momentum = branch[0].copy(), branch[1]
        if not self._propagate(state):
            return []
        free, held = state == FREE, np.flatnonzero(state == IN)
        if not free.any():
            incumbent.offer(sub.best_tail(held, len(held)))
            return []
        level = max(self._level, incumbent.cutoff)
        if (loads := minimize_excess(relaxation, incumbent, level, state, momentum)) is None:
            return []
        load, rank, momentum = loads
        candidates = np.flatnonzero(free)
        incumbent.offer(sub.best_tail(np.r_[candidates[np.argsort(rank[free], kind="stable")], held]))
        excess = load * rounding_factor(sub.problem) - max(level, incumbent.cutoff)
        price, count = size_price(excess, state, self._limits)
        slack = excess[held].sum() + price * count + np.maximum(excess[free] - price, 0).sum()
        fixed = free & (np.abs(excess - price) > slack + 1e-12 * abs(price) * len(state))
        state = np.where(fixed, np.where(excess > price, IN, OUT), state).astype(np.int8)
        if 5 * fixed.sum() > len(candidates):
            return [(state, momentum)]
        membership = 1 / (1 + np.exp(-momentum))
        is_fractional = len(held) and self._limits.max_size >= len(state)
        uncertainty = np.minimum(membership, 1 - membership) if is_fractional else membership
        node = np.where(state == FREE, uncertainty * self._degree, -1).argmax()
        without, holding = state.copy(), state.copy()
        without[node], holding[node] = OUT, IN
        return [(without, momentum), (holding, momentum)]
