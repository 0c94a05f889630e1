"""A family of cores with all five densities of each, whichever way the cores were found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Int32s, Int64s
from app.core.densest import DensityValues, Problem
from app.core.errors import InputError
from app.core.graph import Multiplex, Weights
from app.core.lattice.chain import peel_chain
from app.core.lattice.decomposition import decompose, lattice_core
from app.core.lattice.nested import nested_densities, tree_densities
from app.core.lattice.single_core import has_integer_values
from app.core.runtime import Progress
from app.core.summarizers import Summarizer, identity_summarizer
from app.core.tolerance import with_tolerance
from app.core.wcore import Level

_TIE = 1e-12


class Core(NamedTuple):
    """A core's nodes in ascending order, and the largest k that gives it. Only a WFirmCore has a λ."""

    nodes: Int32s
    k: list[int] | list[float]
    lambda_: float | None


@dataclass(frozen=True)
class Family:
    """Distinct cores, the whole graph among them. `densities` is βs × cores × 5."""

    size: Int64s
    densities: Floats
    core: Callable[[int], Core]

    def best(self, beta: int, density: str, edge_min_size: int) -> int:
        """The core with the largest density at the `beta`-th β; of equals, the smallest.

        Any small clique maximises `edge`, so only cores of `edge_min_size` nodes or more compete for it (or
        the whole graph, if that is smaller), and of equals the largest wins.
        """
        values, size = self.densities[beta, :, DensityValues._fields.index(density)], self.size
        if density == "edge":
            values, size = np.where(size >= min(edge_min_size, size.max()), values, -1.0), -size
        tied = np.flatnonzero(values >= values.max() * (1 - _TIE))
        return int(tied[np.argmin(size[tied])])


def s_cores(
    graph: Multiplex,
    weights: Weights,
    summarizer: Summarizer,
    betas: Sequence[float],
    max_cores: int,
    progress: Progress,
) -> Family:
    """Return the cores of `decompose` as a family."""
    lattice = decompose(graph, weights, summarizer, betas, max_cores, progress)

    def core(row: int) -> Core:
        k = lattice.scv[row].astype(np.int64 if has_integer_values(graph, summarizer) else np.float64)
        return Core(lattice_core(graph, summarizer, lattice.scv[row]), k.tolist(), None)

    return Family(lattice.size, lattice.densities, core)


def wfirmcores(
    graph: Multiplex,
    weights: Weights,
    levels: Sequence[Level],
    betas: Sequence[float],
    max_cores: int,
    progress: Progress,
) -> Family:
    """Return the distinct WFirmCores as a family, in O(m) time for each level and β.

    Args:
        weights: Those of the densities, which the peel need not have used.
        levels: For each k from 1, the nodes in peeling order and the λ at which each is removed.
    """
    levels = [Level(np.arange(graph.node_count, dtype=np.int32), np.zeros(graph.node_count)), *levels]
    starts = _distinct_tails(levels, graph.node_count)
    k = np.repeat(np.arange(len(levels)), [len(part) for part in starts])
    if len(k) > max_cores:
        detail = f"There are {len(k):,} distinct cores, more than max_cores = {max_cores:,}. Raise max_cores."
        raise InputError("too_many_cores", detail)
    start = np.concatenate(starts)
    tails = [(level.nodes, part) for level, part in zip(levels, starts, strict=True) if len(part)]
    densities, _ = nested_densities(graph, weights, tails, betas, progress)

    def core(row: int) -> Core:
        nodes, lambdas = levels[k[row]]
        return Core(np.sort(nodes[start[row] :]), [int(k[row])], float(lambdas[start[row]]) or None)

    return Family(np.array([len(level.nodes) for level in levels])[k] - start, densities, core)


@cache
def load_many_layer_kernels() -> None:
    """Compile or load the kernels that a family may need on many layers, which no small example reaches."""
    graph = Multiplex.from_edges([("a", "b", "x")])
    nodes, starts, _ = peel_chain(graph, identity_summarizer(graph), Progress())
    for objective in ("multiplex", "ml"):
        tree_densities(Problem(graph, Weights.of(graph), objective, 1.0), nodes, starts)


def _distinct_tails(levels: Sequence[Level], node_count: int) -> list[Int64s]:
    """Where each level's cores start, less those that a larger k gives too, as told by 128-bit hashes."""
    keys = np.random.default_rng(0).integers(0, 2**64, (node_count, 2), np.uint64)
    starts = [
        np.flatnonzero(np.r_[True, lambdas[:-1] < with_tolerance(lambdas[1:])]) for _, lambdas in levels
    ]
    sums = [
        np.cumsum(keys[level.nodes[::-1]], axis=0)[::-1][at] for level, at in zip(levels, starts, strict=True)
    ]
    backwards = np.concatenate(sums)[::-1]
    is_last = np.zeros(len(backwards), np.bool_)
    is_last[::-1][np.unique(backwards, axis=0, return_index=True)[1]] = True
    kept = np.split(is_last, np.cumsum([len(part) for part in starts])[:-1])
    return [part[keep] for part, keep in zip(starts, kept, strict=True)]
