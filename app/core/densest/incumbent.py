"""The incumbent (the densest feasible set so far), and the subproblems and starts that may improve it."""

import math
import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Array, Int32s
from app.core.densest.constraints import Constraints, hop_matrix
from app.core.densest.problem import Found, Problem
from app.core.densest.tails import tail_densities

GAP = 1e-10
"""Densities that differ by less than this fraction count as equal: rounding can order them either way."""

_TAIL_WORK, _FEWEST_TAILS, _MOST_LAYERS = 400_000, 50, 100


class Start(NamedTuple):
    """A set of nodes from which to search, which need not be feasible."""

    found: Found
    hints: Int32s = np.empty(0, np.int32)
    """Nodes to try even if they are far from the set, the most promising first."""
    layers: tuple[int, ...] = ()
    """For `ml`, a set of layers T to keep fixed, or with a `threshold` to choose from."""
    threshold: float = 0.0
    """For `ml`, a number of edges that as many layers as possible are to reach."""
    schedule: int = 0
    """With a `threshold`, the number of the cooling schedule to follow."""


@dataclass(frozen=True)
class Subproblem:
    """The problem on some of the nodes. Its node i is `nodes[i]` of the whole."""

    problem: Problem
    nodes: Int32s
    constraints: Constraints

    def within(self, nodes: Array) -> "Subproblem":
        """Return the subproblem on these of its nodes, and those that a set must contain."""
        inside = self.problem.graph.mask(nodes)
        inside[self.constraints.contains] = True
        kept = np.flatnonzero(inside)
        return Subproblem(self.problem.within(kept), self.nodes[kept], self.constraints.within(kept))

    def best_tail(self, order: Array, shortest: int = 1) -> Found:
        """Return the densest of the sets `order[i:]` of a feasible size, in the numbering of the whole.

        Each size can cost a pass over the layers, so with very many of both only some sizes are tried.

        Args:
            shortest: The least size, unless the constraints ask for more or `order` has less.
        """
        nodes = order[-self.constraints.max_size :].astype(np.int32)
        least = max(shortest, self.constraints.min_size, len(self.constraints.contains))
        starts = np.arange(max(len(nodes) - least, 0) + 1)
        most = max(_TAIL_WORK // self.problem.graph.layer_count, _FEWEST_TAILS)
        if len(starts) > most and self.problem.graph.layer_count > _MOST_LAYERS:
            starts = np.unique(len(nodes) - np.geomspace(least, len(nodes), most).round().astype(int))
        density = tail_densities(self.problem, nodes, starts)
        return Found(float(density.max()), self.nodes[np.sort(nodes[starts[density.argmax()] :])])


@dataclass
class Incumbent:
    """What the parts of one solve share. `base` is that of `feasible_region`."""

    problem: Problem
    best: Found
    constraints: Constraints = field(default_factory=Constraints)
    base: Int32s = field(default_factory=lambda: np.empty(0, np.int32))
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    deadline: float = math.inf
    """In `time.monotonic`'s seconds."""
    tolerance: float = 0.0
    """Work may stop when the bound is within this fraction of the best density."""

    @cached_property
    def whole(self) -> Subproblem:
        return Subproblem(
            self.problem, np.arange(self.problem.graph.node_count, dtype=np.int32), self.constraints
        )

    @cached_property
    def hops(self) -> Any:
        return hop_matrix(self.problem.graph)

    @property
    def cutoff(self) -> float:
        return self.best.density * (1 + GAP)

    @property
    def goal(self) -> float:
        return self.cutoff * (1 + self.tolerance)

    @property
    def scale(self) -> float:
        """A typical density that is not 0: constraints can leave the best at 0."""
        return self.best.density or self._whole_density

    @cached_property
    def _whole_density(self) -> float:
        return self.problem.found(self.whole.nodes).density or 1.0

    @property
    def timed_out(self) -> bool:
        return time.monotonic() > self.deadline

    def offer(self, found: Found) -> None:
        """Keep a set if it is feasible and denser than the best. It is measured only if it claims to be."""
        if found.density > self.best.density * (1 + GAP / 4) and self.admits(found.nodes):
            found = self.problem.found(found.nodes)
            if found.density > self.best.density:
                self.best = found

    def admits(self, nodes: Array) -> bool:
        return self.constraints.admit(self.problem.graph, nodes)
