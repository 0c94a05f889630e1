"""The bound for `multiplex` and `top_lambda`: pruning, Lagrangian relaxation, and branch and bound."""

import numpy as np

from app.core.densest.branching import Tree
from app.core.densest.greedy import peeled_starts
from app.core.densest.incumbent import GAP, Incumbent, Start
from app.core.densest.lagrangian import Lagrangian
from app.core.densest.loads import minimize_largest_load, round_to_sets, size_sums
from app.core.densest.pruning import prune
from app.core.memory import require_more_memory

_FEWEST_ROUNDS, _WORK_PER_ROUND = 48, 1e6
_PEELS, _PEELED_NODES, _PEELED_EDGES = 6, 3000, 400_000
_EFFORT = 2


class NodeBound:
    def __init__(self, incumbent: Incumbent) -> None:
        sub, terms = prune(incumbent.whole, incumbent.best.density)
        left = sub.problem.graph
        require_more_memory(left.memory + 34 * left.edge_count + 25 * left.slot_count + 90 * left.node_count)
        self._incumbent, self._relaxation = incumbent, Lagrangian(sub, incumbent)
        self._tree, self._rank = Tree(self._relaxation), np.zeros(len(sub.nodes))
        size, total = size_sums(terms, sub.constraints.state(len(terms)), sub.constraints)
        self.bound, self.edge_count = (
            float((total / size).max()) * (1 + GAP / 2),
            left.edge_count,
        )

    def tighten(self, budget: float) -> None:
        if self.bound > self._incumbent.cutoff:
            budget *= _EFFORT
            rounds = max(int(budget / _WORK_PER_ROUND), _FEWEST_ROUNDS)
            bound, self._rank = minimize_largest_load(self._relaxation, self._incumbent, rounds, budget)
            self.bound = min(self.bound, bound)

    def starts(self) -> list[Start]:
        """Return the rounded relaxation, and greedy peels of the nodes that it ranks highest."""
        incumbent = self._incumbent
        count = max(_PEELED_NODES, 4 * len(incumbent.best.nodes))
        top = self._relaxation.sub.within(np.argsort(-self._rank, kind="stable")[:count])
        return [
            *round_to_sets(self._relaxation, incumbent, self._rank, 0),
            *peeled_starts(top, incumbent, _PEELS if top.problem.graph.edge_count < _PEELED_EDGES else 2),
        ]

    def prove(self, budget: float) -> None:
        incumbent, end = self._incumbent, self._relaxation.work + budget
        while self.bound > incumbent.cutoff and self._relaxation.work < end and not incumbent.timed_out:
            self.bound = self._tree.lower(self.bound, incumbent, end - self._relaxation.work)
