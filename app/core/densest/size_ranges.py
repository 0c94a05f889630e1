"""A bound for `multiplex` and `top_lambda` where many layers join the same pairs: bisection of the size.

Each range of sizes has its own cuts and transfers (`node_cuts`), and begins with its parent's solution.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.densest.constraints import hop_matrix
from app.core.densest.incumbent import Incumbent
from app.core.densest.loads import Relaxation, normalizer, pair_amount, rounding_factor, size_sums
from app.core.densest.node_cuts import (
    LEAST_WEIGHT,
    Cuts,
    Iterate,
    Step,
    ascend,
    balance,
    cut_loads,
    list_cases,
    vectors,
)
from app.core.memory import require_more_memory
from app.core.runtime import parallel_map

_EDGES_PER_PAIR, _LARGEST_BETA, _FEW_NODES, _SMALL_SET, _FEW_EDGES = 3, 4, 32, 12, 10_000
_LEAST_STEP_WORK = 400_000
_NARROW, _PARTS, _SETTLED, _STALL, _DEEPEST = 1.15, 5, 9, 0.998, 16
_FIRST_STEPS, _STEPS_GROWTH, _FIRST_RATE, _RATE_DECAY, _MEAN_SPEED = 6, 1.3, 2.1, 0.83, 3
_RANK_GAIN, _MOMENTUM_GAIN, _LEAST_RANK, _MOMENTUM_LIMIT = 3.0, 2.3, -8.0, 4.0
_HELD, _LOGIT_UNIT = 100.0, np.float32(1 / 8)


class _Range(NamedTuple):
    """Sizes from `least` to `most`, and their solution after `depth` solves, with the logits in int8."""

    least: int
    most: int
    depth: int
    point: Iterate
    momentum: Floats


class SizeRanges:
    """Best-first search: the range with the highest bound is halved, or solved further if it is narrow."""

    def __init__(self, relaxation: Relaxation, incumbent: Incumbent, memory: int) -> None:
        """`memory` is what the caller has required already, in bytes."""
        self._sub, self._incumbent, self._scale = relaxation.sub, incumbent, incumbent.scale
        limits, count = self._sub.constraints, len(self._sub.nodes)
        self._sizes = range(max(limits.min_size, len(limits.contains), 2), min(limits.max_size, count) + 1)
        self._pair_limit, self._memory = relaxation.pair_limit, memory
        self._ranges: list[_Range] = []

    def suit(self) -> bool:
        """Return whether the cuts hold for this problem, and are likely to beat the Lagrangian relaxation."""
        problem, graph, sizes = self._sub.problem, self._sub.problem.graph, self._sizes
        is_plain = problem.weights.is_unit and not graph.weighted and 1 <= problem.beta <= _LARGEST_BETA
        is_posed = self._incumbent.best.density > 0 and len(sizes) > 0 and graph.node_count > _FEW_NODES
        if not (is_plain and is_posed and graph.edge_count):
            return False
        if sizes[-1] <= _SMALL_SET and graph.edge_count <= _FEW_EDGES:
            return True
        return bool(len(graph.adjacency.peer) >= _EDGES_PER_PAIR * hop_matrix(graph).nnz)

    def lower(self, budget: float) -> float:
        """Return a density that no feasible set exceeds. The ranges must `suit` the problem."""
        ranges, incumbent = self._ranges, self._incumbent
        if not ranges:
            ranges.append(self._root())
        while budget > 0 and self._bounds.max() > incumbent.goal and not incumbent.timed_out:
            ranges.sort(key=lambda sizes: self._bounds[sizes.least : sizes.most + 1].max())
            if ranges[-1].depth >= _DEEPEST:
                break
            # Two at a time, however many threads there are, so that the result is the same.
            todo = [top := ranges.pop()]
            if top.most > _NARROW * top.least:
                middle = math.isqrt(top.least * top.most)
                todo = [top._replace(most=middle), top._replace(least=middle + 1)]
            elif ranges and ranges[-1].depth < _DEEPEST:
                todo.append(ranges.pop())
            for sizes, work in parallel_map(self._solve, todo):
                ranges.append(sizes)
                budget -= work
        return float(self._bounds.max()) * rounding_factor(self._sub.problem)

    def _root(self) -> _Range:
        problem, sizes = self._sub.problem, self._sizes
        require_more_memory(self._memory + 120 * problem.graph.edge_count)
        inner = self._incumbent.problem.within(self._incumbent.best.nodes).graph
        self._cases = cases = list_cases(problem, self._scale, inner.node_count / len(inner.adjacency.peer))
        rows, blocks, pairs = int(cases.row_start[-1]), len(cases.threshold), len(cases.unit)
        require_more_memory(self._memory + 700 * rows + 300 * pairs + 4000 * blocks)
        self._bounds = np.zeros(sizes.stop)
        self._bounds[sizes.start :] = (np.array(sizes) - 1) * self._pair_limit
        point = Iterate(
            vectors(rows).astype(np.int8), vectors(blocks), vectors(blocks), *np.zeros((2, pairs), np.float32)
        )
        return _Range(sizes[0], sizes[-1], 0, point, np.zeros(len(self._sub.nodes)))

    def _solve(self, sizes: _Range) -> tuple[_Range, int]:
        """Tune the cuts for the middle of a range, and lower its `_bounds`. Also returns the work done."""
        cases, limits, (least, most, depth, saved, momentum) = self._cases, self._sub.constraints, sizes
        logit = np.multiply(saved.logit, _LOGIT_UNIT, out=vectors(len(saved.logit)))
        point = Iterate(logit, *(each.copy() for each in saved[1:]))
        cuts = Cuts(vectors(len(point.rank)), vectors(len(logit)), np.zeros_like(cases.unit))
        scratch = vectors(int((2 * np.diff(cases.pair_start) + np.diff(cases.block_start)).max()))
        load, joint, amount = (
            np.zeros(len(momentum)),
            np.zeros_like(cases.unit),
            pair_amount(self._sub.problem),
        )
        size, steps, work = round(math.sqrt(least * most)), int(_FIRST_STEPS * _STEPS_GROWTH**depth), 0
        for turn in range(steps):
            rate = _FIRST_RATE * _RATE_DECAY ** (depth + turn / steps)
            weight = max(_MEAN_SPEED / (turn + _MEAN_SPEED), LEAST_WEIGHT)
            step = Step(size - 1.0, (most - 1) * amount, rate, weight)
            work += max(ascend(cases, point, cuts, step, scratch, load, joint), _LEAST_STEP_WORK)
            gradient = np.clip(load - 1, -1, 1) * rate
            gradient[limits.contains] = _HELD
            rank, momentum = momentum + _RANK_GAIN * gradient, momentum + _MOMENTUM_GAIN * gradient
            momentum = np.clip(momentum - normalizer(momentum, size), _LEAST_RANK, _MOMENTUM_LIMIT)
            membership = np.exp(np.clip(rank - normalizer(rank, size), _LEAST_RANK, 0)) - np.exp(_LEAST_RANK)
            balance(cases, point, cuts, step, membership, joint)
            if self._incumbent.timed_out:
                break
        before = self._bounds[least : most + 1].max()
        for first, end in pairwise(np.unique(np.geomspace(least, most + 1, _PARTS + 1).round().astype(int))):
            cut_loads(cases, cuts, end - 2, (end - 2) * amount, scratch, load)
            count, total = size_sums(load * self._scale, limits.state(len(load)), limits)
            bounds = (total / count)[(first <= count) & (count < end)]
            self._bounds[first:end] = np.minimum(self._bounds[first:end], bounds)
        point = point._replace(logit=(logit / _LOGIT_UNIT).astype(np.int8))
        has_stalled = depth >= _SETTLED and self._bounds[least : most + 1].max() > _STALL * before
        return _Range(least, most, _DEEPEST if has_stalled else depth + 1, point, momentum), work
