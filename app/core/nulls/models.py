"""Random graphs under the null models `rewire` and `relabel`."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from app.core.arrays import Array, Int32s
from app.core.graph import Edges, Multiplex
from app.core.nulls.swaps import swap_edges

Null = Literal["rewire", "relabel"]

SWAPS_PER_EDGE = 5.0
"""Each swap moves two edges, so an edge is moved ten times on average."""

_LEAST_ACCEPTANCE = 0.01
_PILOT_TRIALS = 20_000
_SMALL_LAYER = 20
"""Added to a layer's number of edges, as a small one mixes more slowly for its size."""


class NullModel:
    """Draws random graphs with the nodes and layers of an undirected graph. Each layer is drawn by itself.

    `rewire` keeps every node's degree in every layer, and is uniform among such simple graphs once its chain
    has mixed. `relabel` permutes all the nodes.

    >>> square = Multiplex.from_edges([("a", "b", "x"), ("b", "c", "x"), ("c", "d", "x"), ("d", "a", "x")])
    >>> NullModel(square, "rewire").draw(seed=0, number=0).degrees().tolist()
    [2, 2, 2, 2]
    """

    def __init__(self, graph: Multiplex, null: Null, swaps_per_edge: float = SWAPS_PER_EDGE) -> None:
        self._graph = graph
        source, target, layer = graph.edges()
        order, ends = np.argsort(layer, kind="stable"), np.cumsum(graph.layer_edge_counts)
        layers = [_Layer(source[rows], target[rows]) for rows in np.split(order, ends[:-1]) if len(rows)]
        self._numbers = np.flatnonzero(graph.layer_edge_counts).astype(np.int32)
        self._layers = layers if null == "relabel" else []
        self._chains = _Chains(layers if null == "rewire" else [], self._numbers, swaps_per_edge)

    def draw(self, seed: int, number: int) -> Multiplex:
        """Return the `number`-th random graph of a seed, which depends on nothing else. Takes O(m) trials."""
        graph, chance = self._graph, np.random.default_rng([seed, number])
        permuted = [layer.draw(chance, graph.node_count) for layer in self._layers]
        edges = _with_layers(permuted, self._numbers) if permuted else self._chains.draw(chance)
        return Multiplex.from_numbers(graph.nodes, graph.layers, Edges(*edges))


def _with_layers(ends: Sequence[Array], numbers: Int32s) -> Int32s:
    """Rows of sources, targets and layers, from the two rows of ends of each of the layers `numbers`."""
    layer = np.repeat(numbers[: len(ends)], [part.shape[1] for part in ends])
    return np.vstack([np.hstack([np.empty((2, 0), np.int32), *ends]), layer])


class _Layer:
    """A layer's `nodes`, and its edges as two rows of `ends`, which index them."""

    def __init__(self, source: Int32s, target: Int32s) -> None:
        self.nodes, ends = np.unique(np.concatenate([source, target]), return_inverse=True)
        self.ends = ends.astype(np.int32).reshape(2, -1)

    def draw(self, chance: np.random.Generator, node_count: int) -> Array:
        return chance.choice(node_count, len(self.nodes), replace=False).astype(np.int32)[self.ends]


class _Chain:
    """The chain of swaps of one layer. Its length is fixed beforehand, from the share of swaps possible.

    The chain leaves out the edges that the degrees force, such as a star's. If the rest has more than half of
    all possible edges, the missing ones are swapped instead. Both keep the limit, and far more swaps succeed.
    """

    def __init__(self, whole: _Layer, swaps_per_edge: float) -> None:
        is_free = _free_nodes(np.bincount(whole.ends.reshape(-1)))[whole.ends].all(axis=0)
        self.forced = whole.nodes[whole.ends[:, ~is_free]]
        layer = _Layer(*whole.nodes[whole.ends[:, is_free]])
        self.nodes, size = layer.nodes, len(layer.nodes)
        self.is_dense = 4 * layer.ends.shape[1] > size * (size - 1)
        low, high = self.nodes[_complement(layer.ends, size) if self.is_dense else layer.ends].astype(
            np.uint64
        )
        self.edges = low << np.uint64(32) | high
        self.trials = 0
        if len(self.edges) > 1:
            count = len(self.edges) + _SMALL_LAYER
            pilot = min(10 * count, _PILOT_TRIALS)
            sizes, trials, seeds = np.array([[len(self.edges)], [pilot], [0]])
            possible = swap_edges(self.edges, sizes, trials, seeds, is_dry_run=True)
            self.trials = int(swaps_per_edge * count / max(possible / pilot, _LEAST_ACCEPTANCE))


class _Chains:
    """The chains of all layers, run by one call, as there may be thousands of small ones."""

    def __init__(self, layers: Sequence[_Layer], numbers: Int32s, swaps_per_edge: float) -> None:
        chains = [_Chain(layer, swaps_per_edge) for layer in layers]
        self._forced = _with_layers([chain.forced for chain in chains], numbers)
        self._edges = np.concatenate([np.empty(0, np.uint64), *(chain.edges for chain in chains)])
        self._sizes = np.array([len(chain.edges) for chain in chains], np.int64)
        self._trials = np.array([chain.trials for chain in chains], np.int64)
        self._numbers, is_dense = (
            numbers[: len(chains)],
            np.array([chain.is_dense for chain in chains], np.bool_),
        )
        self._is_sparse, stops = np.repeat(~is_dense, self._sizes), np.cumsum(self._sizes)
        self._dense_numbers = self._numbers[is_dense]
        self._dense = [
            (chains[i].nodes, slice(stops[i] - self._sizes[i], stops[i])) for i in np.flatnonzero(is_dense)
        ]

    def draw(self, chance: np.random.Generator) -> Int32s:
        """Rows of sources, targets and layers."""
        edges = self._edges.copy()
        swap_edges(edges, self._sizes, self._trials, chance.integers(2**63, size=len(self._sizes)))
        rows = np.empty((3, len(edges)), np.int32)
        rows[0], rows[1] = edges >> np.uint64(32), edges & np.uint64(0xFFFFFFFF)
        rows[2] = np.repeat(self._numbers, self._sizes)
        dense = [
            nodes[_complement(np.searchsorted(nodes, rows[:2, part]), len(nodes))]
            for nodes, part in self._dense
        ]
        sparse = rows.compress(self._is_sparse, axis=1)
        del edges, rows
        return np.hstack([self._forced, sparse, _with_layers(dense, self._dense_numbers)])


def _free_nodes(degree: Array) -> Array:
    """Which nodes remain if those joined to all others, or to none, are removed again and again.

    Every graph with these degrees has the same edges at the removed nodes.
    """
    values, counts = (column.tolist() for column in np.unique(degree, return_counts=True))
    low, high, remaining, dominating = 0, len(values) - 1, len(degree), 0
    while low <= high:
        if values[low] == dominating:
            remaining, low = remaining - counts[low], low + 1
        elif values[high] - dominating == remaining - 1:
            remaining, dominating, high = remaining - counts[high], dominating + counts[high], high - 1
        else:
            break
    return np.isin(degree, values[low : high + 1])


def _complement(ends: Array, size: int) -> Array:
    is_missing = ~np.tri(size, dtype=np.bool_)
    is_missing[ends[0], ends[1]] = False
    return np.stack(np.nonzero(is_missing))
