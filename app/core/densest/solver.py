"""From the best cores to a denser subgraph, and a proof of how far from the optimum it can be."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Protocol

import numpy as np

from app.core.densest.annealing import anneal, feasible, search
from app.core.densest.constraints import Constraints, feasible_region
from app.core.densest.density import require_finite
from app.core.densest.greedy import grow, grown_starts
from app.core.densest.incumbent import GAP, Incumbent, Start
from app.core.densest.layer_search import search_layers
from app.core.densest.layer_sets import MANY_LAYERS, LayerSets
from app.core.densest.node_bound import NodeBound
from app.core.densest.problem import Found, Problem
from app.core.densest.pruning import degree_caps
from app.core.errors import InputError
from app.core.runtime import Progress

Method = Literal["wfc", "refine", "exact"]

# Work, in units of about one visit to a half-edge. It is counted, never timed, so that results repeat.
_BOUND_WORK, _SEARCH_WORK, _EXACT_WORK = 1.2e8, 8e7, 1e9
_PROOF_WORK, _PROOF_WORK_PER_EDGE = (4e7, 1.5e8), 3e4
_WIDE_GAP, _WIDE_WORK, _WIDE_WORK_PER_EDGE = 1.06, 1.3e9, 1e5
_LARGEST_EFFORT = 64
_SMALL_GRAPH, _NEAR = 50_000, 1e-4
_SEEDS, _LARGE_SET = 32, 800
_LEAST, _MOST = 1e-280, 1e280


class Proof(Protocol):
    edge_count: int
    """The edges that pruning has left."""

    @property
    def bound(self) -> float:
        """No feasible set is denser than both this and the incumbent."""

    def tighten(self, budget: float) -> None:
        """Lower the bound without branching on nodes."""

    def starts(self) -> list[Start]:
        """Dense sets that the relaxation suggests."""

    def prove(self, budget: float) -> None:
        """Branch on nodes, which with enough work brings the bound down to the incumbent."""


class Answer(NamedTuple):
    found: Found
    upper_bound: float

    @property
    def optimal(self) -> bool:
        return self.upper_bound <= self.found.density * (1 + GAP)


@dataclass(frozen=True)
class Effort:
    """How to solve.

    With a finite `deadline` (in `time.monotonic`'s seconds), `refine` and `exact` double their effort until
    they reach it or the answer is proved optimal. Otherwise the work is a fixed budget, plus a bounded number
    of passes over the edges.
    """

    method: Method
    seed: int
    deadline: float
    progress: Progress


def solve(problem: Problem, cores: Sequence[Found], constraints: Constraints, effort: Effort) -> Answer:
    """Return the densest feasible set that is found, and a proved upper bound on the feasible optimum.

    The problem without constraints comes first, unless `max_size` is far below the best core's size. Its
    answer is often feasible, or else a good start, and its bound holds under the constraints too.

    Args:
        cores: Sets to start from. The first is the densest core, and no less dense than the whole graph.
    """
    _check_range(problem, cores[0].density)
    if not constraints.bind(problem.graph.node_count):
        return _solve(Incumbent(problem, cores[0]), cores, math.inf, effort)
    region, base = feasible_region(problem.graph, constraints)
    free = Answer(cores[0], math.inf)
    if 2 * constraints.max_size >= len(cores[0].nodes):
        now = time.monotonic()
        once = replace(effort, method="refine", deadline=now + (effort.deadline - now) / 4)
        free = _solve(Incumbent(problem, cores[0]), cores, math.inf, once, rounds=1)
        if (free.optimal or effort.deadline == math.inf) and constraints.admit(
            problem.graph, free.found.nodes
        ):
            return free
    inner, base = problem.within(region), np.searchsorted(region, base).astype(np.int32)
    guides = [np.flatnonzero(np.isin(region, found.nodes)) for found in (free.found, *cores)]
    incumbent = Incumbent(inner, Found(0.0, base), constraints.within(region), base)
    starts = [grow(incumbent, guide) for guide in guides if len(guide)] or [grow(incumbent, np.arange(1))]
    incumbent.best = inner.found(starts[0].nodes)
    found, bound = _solve(incumbent, starts, free.upper_bound if cores[0].density else 0.0, effort)
    return Answer(Found(found.density, region[found.nodes]), bound)


def _check_range(problem: Problem, density: float) -> None:
    """Refuse densities too close to the ends of the floats' range."""
    if density > _MOST:
        require_finite(math.inf, problem.beta)
    if density < _LEAST and problem.by_node and (problem.terms.weight * problem.graph.degrees()).any():
        detail = (
            f"beta = {problem.beta:g} is too large for weights this small: the density underflows a 64-bit "
            "float. Choose a smaller beta (0.5 to 3 is usual), or scale the weights up."
        )
        raise InputError("beta_too_large", detail)


def _solve(
    incumbent: Incumbent, cores: Sequence[Found], known: float, effort: Effort, rounds: float = math.inf
) -> Answer:
    """Search and bound in turns. `known` is a bound that is proved already."""
    problem, first = incumbent.problem, incumbent.best
    if first.density == 0 and problem.found(incumbent.whole.nodes).density == 0:
        return Answer(first, 0.0)
    incumbent.rng, incumbent.deadline = np.random.default_rng(effort.seed), effort.deadline
    with np.errstate(over="ignore", invalid="ignore"):
        if effort.method == "wfc":
            effort.progress.report("bounding")
            proof = _proof(incumbent)
            proof.tighten(_BOUND_WORK / 8)
        else:
            proof = _improve(incumbent, cores, known, effort, rounds if effort.deadline < math.inf else 1)
    bound = float(max(min(proof.bound, known), incumbent.cutoff))
    require_finite(bound, problem.beta)
    return Answer(first if effort.method == "wfc" else incumbent.best, bound)


def _proof(incumbent: Incumbent) -> Proof:
    return NodeBound(incumbent) if incumbent.problem.by_node else LayerSets(incumbent)


def _improve(
    incumbent: Incumbent, cores: Sequence[Found], known: float, effort: Effort, rounds: float
) -> Proof:
    def report(stage: str) -> None:
        effort.progress.report(stage, best_density=lambda: incumbent.best.density)

    problem, exact = incumbent.problem, effort.method == "exact"
    report("searching")
    first = anneal([Start(core) for core in cores], incumbent, _SEARCH_WORK / 32)
    if incumbent.constraints.bind(problem.graph.node_count):
        totals = degree_caps(incumbent.whole, incumbent.constraints.state(problem.graph.node_count))[1]
        seeds = np.argsort(-totals, kind="stable")[: 50 * _SEEDS]
        first += anneal(grown_starts(incumbent, seeds, _SEEDS), incumbent, _SEARCH_WORK / _SEEDS / 2)
    report("bounding")
    proof, factor = _proof(incumbent), 1
    if effort.deadline == math.inf and proof.edge_count > _SMALL_GRAPH:
        incumbent.tolerance = _NEAR

    def is_over() -> bool:
        return min(proof.bound, known) <= incumbent.goal or incumbent.timed_out

    while rounds > 0 and not is_over():
        report("bounding")
        proof.tighten(factor * _BOUND_WORK)
        if not is_over():
            report("searching")
            restarts = anneal([Start(cores[0])] * 2, incumbent, factor * _SEARCH_WORK / 32)
            starts = [*feasible(proof.starts(), incumbent), *first, *restarts]
            starts += search_layers(starts, incumbent, factor * _SEARCH_WORK)
            is_polished = problem.objective == "ml" and problem.graph.layer_count > MANY_LAYERS
            size = np.clip(len(incumbent.best.nodes) / _LARGE_SET, 0.4 if is_polished else 1, 2)
            search([*starts, Start(incumbent.best)], incumbent, factor * size * _SEARCH_WORK)
        most_edges = factor * _SMALL_GRAPH * (1 if problem.by_node else 10)
        if not is_over() and (exact or proof.edge_count <= most_edges):
            report("proving")
            edges = problem.graph.edge_count
            work = np.clip(_PROOF_WORK_PER_EDGE * edges, *_PROOF_WORK) / (1 if edges <= _SMALL_GRAPH else 5)
            is_wide = proof.bound > _WIDE_GAP * incumbent.cutoff and problem.graph.layer_count > MANY_LAYERS
            if is_wide and problem.by_node and edges <= _SMALL_GRAPH:
                work = max(work, min(_WIDE_WORK_PER_EDGE * edges, _WIDE_WORK))
            proof.prove(factor * (_EXACT_WORK if exact else work))
        rounds, factor = rounds - 1, min(2 * factor, _LARGEST_EFFORT)
    return proof
