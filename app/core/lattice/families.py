"""A family of cores with all five densities of each, whichever way the cores were found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.densest import DensityValues, Objective, Problem, require_finite, tail_densities
from app.core.errors import InputError
from app.core.graph import Adjacency, Multiplex, Weights, WeightTable
from app.core.lattice.decomposition import decompose, lattice_core
from app.core.lattice.single_core import has_integer_values
from app.core.memory import require_more_memory
from app.core.runtime import Progress, kernel, parallel_map
from app.core.summarizers import Summarizer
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
    require_more_memory(32 * graph.slot_count)
    start = np.concatenate(starts)
    tails = [(level.nodes, part) for level, part in zip(levels, starts, strict=True) if len(part)]
    densities = np.empty((len(betas), len(k), len(DensityValues._fields)))
    for row, beta in enumerate(betas):
        for objective in get_args(Objective):
            progress.report("scoring cores", row / len(betas))
            values = _tail_densities(Problem(graph, weights, objective, beta), tails)
            densities[row, :, DensityValues._fields.index(objective)] = values
        require_finite(densities[row, :, :-1], beta)
    own_start = np.searchsorted(weights.own.node, np.arange(graph.node_count + 1))
    shares = [
        _edge_densities(graph.adjacency, weights.layer, weights.own, own_start, *tail) for tail in tails
    ]
    densities[:, :, -1] = np.concatenate(shares)

    def core(row: int) -> Core:
        nodes, lambdas = levels[k[row]]
        return Core(np.sort(nodes[start[row] :]), [int(k[row])], float(lambdas[start[row]]) or None)

    return Family(np.array([len(level.nodes) for level in levels])[k] - start, densities, core)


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


def _tail_densities(problem: Problem, tails: Sequence[tuple[Int32s, Int64s]]) -> Floats:
    return np.concatenate(parallel_map(lambda tail: tail_densities(problem, *tail), tails))


@kernel
def _edge_densities(
    adjacency: Adjacency, shared: Floats, own: WeightTable, own_start: Array, nodes: Int32s, starts: Int64s
) -> Floats:
    """The `edge` density of `nodes[start:]` for each of `starts` (ascending), by adding nodes from the end.

    `shared` (L,) and `own` are the weights, and `own_start` (n + 1,) holds each node's offset into `own`.
    """
    node_start, slot_node, slot_layer, slot_start, peer = adjacency
    inside, density = np.zeros(len(node_start) - 1, np.bool_), np.zeros(len(starts))
    edges, owners, own_sum = np.zeros(len(shared)), np.zeros(len(shared)), np.zeros(len(shared))
    end = len(nodes)
    # Invariant: `inside` is `nodes[end:]`, and `edges`, `owners` and `own_sum` are its totals by layer.
    for row in range(len(starts) - 1, -1, -1):
        for at in range(starts[row], end):
            u = nodes[at]
            inside[u] = True
            for i in range(own_start[u], own_start[u + 1]):
                owners[own.layer[i]] += 1
                own_sum[own.layer[i]] += own.weight[i]
            for s in range(node_start[u], node_start[u + 1]):
                for e in range(slot_start[s], slot_start[s + 1]):
                    edges[slot_layer[s]] += inside[slot_node[peer[e]]]
        end = starts[row]
        size, there, possible = len(nodes) - end, 0.0, 0.0
        for layer in range(len(shared)):
            weight = own_sum[layer] + shared[layer] * (size - owners[layer])
            there += weight * edges[layer]
            possible += weight * (size * (size - 1) / 2)
        density[row] = there / possible if possible > 0 else 0.0
    return density
