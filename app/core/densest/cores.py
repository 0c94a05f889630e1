"""WFC-Approx (Hashemi and Behrouz, KDD 2024): the density of every distinct WFirmCore, and the densest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.densest.density import require_finite
from app.core.densest.problem import Found, Problem
from app.core.densest.tails import tail_densities
from app.core.runtime import Progress, parallel_map
from app.core.tolerance import with_tolerance
from app.core.wcore import skyline_levels, strength_skylines, wcore

_TIE = 1e-12
_EVERY_LAMBDA_EDGES, _FEWEST_LAMBDAS, _BATCH = 2000, 32, 8


class BestCore(NamedTuple):
    found: Found
    k: float
    lambda_: float


class ScoredCores(NamedTuple):
    """A row for each WFirmCore: the last `size` nodes of one of the `orders`. Sets may repeat."""

    problem: Problem
    orders: list[Int32s]
    order: Int64s
    k: Floats
    lambdas: Floats
    size: Int64s
    density: Floats

    def nodes(self, row: int) -> Int32s:
        return np.sort(self.orders[self.order[row]][-self.size[row] :])

    def best(self) -> BestCore:
        """Return the densest core. Ties go to the smallest, and then to the largest k and λ."""
        tied = tied_rows(self.density, self.size)
        row = int(tied[np.lexsort((self.lambdas[tied], self.k[tied]))[-1]])
        return BestCore(self.problem.found(self.nodes(row)), float(self.k[row]), float(self.lambdas[row]))


class _Nested(NamedTuple):
    """Nodes in ascending order of the k, or of the λ, up to which they stay. The other is fixed."""

    nodes: Int32s
    k: Floats | float
    lambdas: Floats | float


def tied_rows(density: Floats, size: Int64s) -> Int64s:
    """Return the rows, ascending, of the smallest sets among those of the largest density."""
    tied = np.flatnonzero(density >= density.max() * (1 - _TIE))
    return tied[size[tied] == size[tied].min()]


def diverse_rows(density: Floats, size: Int64s, count: int) -> list[int]:
    """Return up to `count` rows of dense sets of different sizes, as starts for a search.

    Each is the densest whose size is not within a factor 2 of an earlier one's, and is at least half as dense
    as the first.
    """
    rows: list[int] = []
    left = density >= density.max() / 2
    while left.any() and len(rows) < count:
        rows.append(int(np.where(left, density, -1).argmax()))
        left &= (2 * size < size[rows[-1]]) | (size > 2 * size[rows[-1]])
    return rows


def score_wfirmcores(problem: Problem, alpha: int, progress: Progress) -> ScoredCores:
    """Return the density of each WFirmCore whose λ is at most the largest sum of α weights of one node.

    These are the candidates of WFC-Approx (Hashemi and Behrouz, KDD 2024), with the whole graph as k = 0. The
    cores of one k, or of one λ, are nested, so together they cost about one pass over the edges of the
    largest.
    """
    graph, cap = problem.graph, problem.weights.largest_sum(alpha)
    chains = [_Nested(np.arange(graph.node_count, dtype=np.int32), 0.0, cap)]
    most_layers = int(np.diff(graph.adjacency.node_start).max())
    # A layer with m edges has a k of up to √(2m). With unit weights there are often far fewer λ than that.
    if graph.weighted or (problem.weights.is_unit and 8 * most_layers**2 <= graph.layer_edge_counts.max()):
        chains += _by_lambda(problem, cap, progress)
    else:
        levels = enumerate(skyline_levels(graph, problem.weights, progress), 1)
        chains += [_Nested(level.nodes, k, level.lambdas) for k, level in levels]
    done: list[int] = []
    total = sum(len(chain.nodes) for chain in chains)
    progress.report("scoring cores", lambda: sum(done) / total)

    def score(chain: _Nested) -> tuple[Array, ...]:
        nodes, k, lambdas = np.broadcast_arrays(chain.nodes, chain.k, np.minimum(chain.lambdas, cap))
        rises = (k[:-1] < with_tolerance(k[1:])) | (lambdas[:-1] < with_tolerance(lambdas[1:]))
        starts = np.flatnonzero(np.r_[True, rises])
        density = tail_densities(problem, chain.nodes, starts)
        done.append(len(nodes))
        return k[starts], lambdas[starts], len(nodes) - starts, density

    rows = parallel_map(score, chains)
    order = np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows])
    k, lambdas, size, density = (np.concatenate(column) for column in zip(*rows, strict=True))
    require_finite(density, problem.beta)
    return ScoredCores(problem, [chain.nodes for chain in chains], order, k, lambdas, size, density)


def _by_lambda(problem: Problem, cap: float, progress: Progress) -> Iterator[_Nested]:
    """The cores by a peel for each λ, which also serves for strength, where k is real.

    Layer weights can give exponentially many λ, and on all but small graphs those on an even grid are taken.
    """
    graph, weights = problem.graph, problem.weights
    if weights.is_unit:
        lambdas = np.arange(1.0, min(cap, np.diff(graph.adjacency.node_start).max()) + 1)
    elif graph.edge_count <= _EVERY_LAMBDA_EDGES and graph.layer_count <= _BATCH:
        lambdas = np.unique(np.minimum(strength_skylines(graph, weights, progress).lambdas, cap))
    else:
        lambdas = np.linspace(0, cap, max(graph.layer_count, _FEWEST_LAMBDAS) + 1)
        lambdas = lambdas[lambdas > 0]
    for first in range(0, len(lambdas), _BATCH):
        batch = lambdas[first : first + _BATCH]
        for lambda_, index in zip(batch, wcore(graph, batch, weights, progress), strict=True):
            nodes = np.argsort(index, kind="stable")[np.count_nonzero(index == 0) :].astype(np.int32)
            if not len(nodes):
                return
            yield _Nested(nodes, index[nodes].astype(np.float64), lambda_)
