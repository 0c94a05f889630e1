"""The bound for `multiplex` and `top_lambda`: pruning, two relaxations, and branch and bound."""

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
_EFFORT, _MOST_EFFORT, _WORK_PER_EDGE = 2, 4, 900
_SIZE_EFFORT, _MOST_SIZE_EFFORT, _SIZE_WORK_PER_EDGE, _WIDE_GAP = 2.5, 6, 1100, 1.05
_FIRST_SHARE, _BOLDEST, _LAST_SHARE, _MARGIN, _GROWTH, _PATIENCE = 0.8, 0.5, 0.93, 1.5, 3.5, 0.86


class NodeBound:
    def __init__(self, incumbent: Incumbent) -> None:
        sub, terms = prune(incumbent.whole, incumbent.best.density)
        left = sub.problem.graph
        memory = left.memory + 34 * left.edge_count + 29 * left.slot_count + 90 * left.node_count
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
        """A large graph gets a few times more work, as both methods need a number of passes to be of use."""
        incumbent, size_work = self._incumbent, _SIZE_WORK_PER_EDGE * self.edge_count
        has_ranges = size_work <= _MOST_SIZE_EFFORT * budget and self._sizes.suit()
        if self.bound > incumbent.cutoff:
            rounds = max(int(_EFFORT * budget / _WORK_PER_ROUND), _FEWEST_ROUNDS)
            work = min(max(_EFFORT * budget, _WORK_PER_EDGE * self.edge_count), _MOST_EFFORT * budget)
            work = budget if has_ranges else work
            bound, self._rank = minimize_largest_load(self._relaxation, incumbent, rounds, work)
            self.bound = min(self.bound, bound)
        if has_ranges and self.bound > _WIDE_GAP * incumbent.cutoff:
            self.bound = min(self.bound, self._sizes.lower(max(_SIZE_EFFORT * budget, size_work)))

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
        """Without a deadline there is no later call, so each level is one that the work left can prove.

        The work of a search grows as a power of 1 ÷ gap. The first is too short to judge a long step by.
        """
        incumbent, relaxation, tree = self._incumbent, self._relaxation, self._tree
        is_last, end = incumbent.deadline == np.inf, relaxation.work + budget
        share, searches = _FIRST_SHARE if is_last else 0.0, 0
        while self.bound > incumbent.cutoff and relaxation.work < end and not incumbent.timed_out:
            start, before = relaxation.work, self.bound
            while self.bound == before and relaxation.work < end and not incumbent.timed_out:
                self.bound = tree.lower(before, incumbent, _PATIENCE * (end - relaxation.work), share)
                if is_last and self.bound == before:
                    tree.raise_level(before, incumbent)
            searches += 1
            affordable = (_MARGIN * (relaxation.work - start) / max(end - relaxation.work, 1)) ** (
                1 / _GROWTH
            )
            share = (
                affordable if is_last and affordable > (_FIRST_SHARE if searches < 2 else _BOLDEST) else 0.0
            )
            if share > _LAST_SHARE:
                return
