"""The bound for `multiplex` and `top_lambda`: pruning, Lagrangian relaxation, and branch and bound."""

import numpy as np

from app.core.densest.branching import Tree
from app.core.densest.greedy import peeled_starts
from app.core.densest.incumbent import GAP, Incumbent, Start
from app.core.densest.lagrangian import Lagrangian
from app.core.densest.loads import minimize_largest_load, round_to_sets, size_sums
from app.core.densest.pruning import prune
from app.core.densest.size_ranges import SizeRanges
from app.core.memory import require_more_memory

_FEWEST_ROUNDS, _WORK_PER_ROUND = 48, 1e6
_PEELS, _PEELED_NODES, _PEELED_EDGES = 6, 3000, 400_000
_EFFORT, _SIZE_EFFORT, _WIDE_GAP = 2, 3.5, 1.05


class NodeBound:
    def __init__(self, incumbent: Incumbent) -> None:
        sub, terms = prune(incumbent.whole, incumbent.best.density)
        left = sub.problem.graph
        memory = left.memory + 34 * left.edge_count + 25 * left.slot_count + 90 * left.node_count
        require_more_memory(memory)
        self._incumbent, self._relaxation = incumbent, Lagrangian(sub, incumbent)
        self._tree, self._rank = Tree(self._relaxation), np.zeros(len(sub.nodes))
        self._sizes = SizeRanges(self._relaxation, incumbent, memory)
        size, total = size_sums(terms, sub.constraints.state(len(terms)), sub.constraints)
        self.bound, self.edge_count = (
            float((total / size).max()) * (1 + GAP / 2),
            left.edge_count,
        )

    def tighten(self, budget: float) -> None:
        incumbent, has_ranges = self._incumbent, self._sizes.suit(_SIZE_EFFORT * budget)
        if self.bound > incumbent.cutoff:
            rounds = max(int(_EFFORT * budget / _WORK_PER_ROUND), _FEWEST_ROUNDS)
            work = budget if has_ranges else _EFFORT * budget
            bound, self._rank = minimize_largest_load(self._relaxation, incumbent, rounds, work)
            self.bound = min(self.bound, bound)
        if has_ranges and self.bound > _WIDE_GAP * incumbent.cutoff:
            self.bound = min(self.bound, self._sizes.lower(_SIZE_EFFORT * budget))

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
