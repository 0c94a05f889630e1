"""The S-core decomposition: every distinct core of a summarizer (Hashemi and Behrouz, KDD 2024)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s, Int64s
from app.core.errors import InputError
from app.core.graph import Multiplex, Weights
from app.core.lattice.chain import peel_chain, suits_chain
from app.core.lattice.lower_bound import proves_more_than, samples_more_than
from app.core.lattice.nested import nested_densities
from app.core.lattice.order import search_order
from app.core.lattice.pareto import skyline
from app.core.lattice.search import Problem, Search
from app.core.lattice.single_core import has_integer_values, s_core
from app.core.lattice.sweep import Sweep
from app.core.runtime import Progress
from app.core.summarizers import Summarizer

MAX_CORES = 200_000
_SWEEP_BYTES = 2**29


@dataclass(frozen=True)
class Lattice:
    """All cores, a row each, by descending size and then ascending SCV. Row 0 is the whole graph.

    Attributes:
        scv: (cores, d) float64, or if `has_integer_values` the smallest unsigned type that holds them.
        edge_count: The number of edges or arcs, whatever their weights.
        skyline: Whether the SCV is Pareto-maximal.
        densities: (βs, cores, 5) In the order of `DensityValues`.
        tau: (n,) The largest sum of an SCV among the cores that hold each node.
    """

    scv: Array
    size: Int64s
    edge_count: Int64s
    skyline: Bools
    densities: Floats
    tau: Floats

    def __len__(self) -> int:
        return len(self.size)


def decompose(
    graph: Multiplex,
    weights: Weights,
    summarizer: Summarizer,
    betas: Sequence[float] = (1.0,),
    max_cores: int = MAX_CORES,
    progress: Progress | None = None,
) -> Lattice:
    """Return every distinct non-empty (k, S)-core once, with its densities, and each node's τ.

    A core is given by its SCV, the largest k that yields it (Hashemi and Behrouz, KDD 2024). Their number can
    be exponential in d. Each typically takes a few partial peels of O(m) time at most, and O(d) memory.

    Args:
        betas: The β at which to compute the densities. With none, the search is faster.
        max_cores: More cores than this raise `too_many_cores`.

    >>> from app.core.summarizers.summarizer import identity_summarizer
    >>> graph = Multiplex.from_edges([("a", "b", "x"), ("b", "c", "x"), ("c", "a", "x"), ("c", "d", "y")])
    >>> lattice = decompose(graph, Weights.of(graph), identity_summarizer(graph))
    >>> lattice.size.tolist(), lattice.scv.tolist(), lattice.tau.tolist()
    ([4, 3, 2], [[0, 0], [2, 0], [0, 1]], [2.0, 2.0, 2.0, 1.0])
    """
    if 2 * graph.edge_count >= 2**31:
        raise InputError("graph_too_large", "A lattice needs fewer than 2^30 edges. Choose fewer layers.")
    progress = progress or Progress()
    progress.report("lattice", cores_found=0)
    if suits_chain(graph, summarizer):
        return _chain_lattice(graph, weights, summarizer, betas, max_cores, progress)
    if proves_more_than(graph, summarizer, max_cores) or (
        summarizer.is_identity
        and any(samples_more_than(graph, max_cores, progress, way) for way in (False, True))
    ):
        raise _too_many_cores(graph, summarizer, max_cores)
    problem = Problem(graph, weights, summarizer, search_order(graph, summarizer), betas)
    first = Search(problem, max_cores, progress)
    tau = first.run()
    search: Search | Sweep = first
    if first.redundant and first.core_count <= max_cores:
        first.found.clear()
        max_bytes = _candidate_bytes(summarizer.dimension, problem.integer, max_cores)
        search = Sweep(problem, max_cores, max_bytes)
        tau = search.run(progress, first.region_count)
        if search.bytes > max_bytes and search.core_count <= max_cores:
            cause = (
                f"The search stopped at {search.core_count:,} cores, as its candidates for more cores fill "
                f"the {max_bytes >> 20:,} MB that max_cores allows."
            )
            raise _too_many_cores(graph, summarizer, max_cores, cause)
    if search.core_count > max_cores:
        raise _too_many_cores(graph, summarizer, max_cores)
    problem.memory.listing(search.core_count)
    progress.report("skyline", cores_found=search.core_count)
    scv, size, half_edges, densities = map(np.concatenate, zip(*search.found, strict=True))
    search.found.clear()
    rows = np.lexsort((*scv.T[::-1], -size))
    on_skyline = skyline(scv)[rows]
    by_beta = np.ascontiguousarray(densities[rows].transpose(1, 0, 2))
    edge_count = half_edges[rows] // (1 if graph.direction in ("out", "in") else 2)
    return Lattice(scv[rows], size[rows], edge_count, on_skyline, by_beta, tau)


def lattice_core(graph: Multiplex, summarizer: Summarizer, scv: Array) -> Int32s:
    """Return the nodes (ascending) of the core that `decompose` listed with this SCV, by one peel."""
    return s_core(graph, summarizer, scv, tolerance=0.0).members


def _chain_lattice(
    graph: Multiplex,
    weights: Weights,
    summarizer: Summarizer,
    betas: Sequence[float],
    max_cores: int,
    progress: Progress,
) -> Lattice:
    nodes, starts, levels = peel_chain(graph, summarizer, progress)
    if len(starts) > max_cores:
        raise _too_many_cores(graph, summarizer, max_cores)
    densities, edge_count = nested_densities(graph, weights, [(nodes, starts)], betas, progress)
    tau = np.empty(len(nodes))
    tau[nodes] = np.repeat(levels, np.diff(starts, append=len(nodes)))
    return Lattice(
        levels[:, None].copy(), len(nodes) - starts, edge_count, starts == starts[-1], densities, tau
    )


def _candidate_bytes(dimension: int, integer: bool, max_cores: int) -> int:
    """The sweep's limit: d queued sets for each core allowed, and at most 512 MB for 200,000 cores."""
    each = dimension * (32 + 3 * dimension * (2 if integer else 8))
    return min(each * MAX_CORES, _SWEEP_BYTES) * max(max_cores, MAX_CORES) // MAX_CORES


def _too_many_cores(graph: Multiplex, summarizer: Summarizer, max_cores: int, cause: str = "") -> InputError:
    if summarizer.dimension > 1:
        ways = (
            f"Choose fewer layers (the job has {graph.layer_count}), or a summarizer of lower dimension "
            f"(this one has {summarizer.dimension}), such as sum, max_min, top_lambda with one or two "
            "lambdas, or wide windows; or raise max_cores."
        )
    elif has_integer_values(graph, summarizer):
        ways = "Raise max_cores, or choose fewer layers."
    elif graph.weighted:
        ways = "Raise max_cores, or use a wcore job, which gives each node's index without listing the cores."
    else:
        ways = "Raise max_cores, or choose fewer layers or a summarizer with integer values, such as sum."
    cause = cause or f"The lattice has more than max_cores = {max_cores:,} cores."
    return InputError("too_many_cores", f"{cause} {ways}")
