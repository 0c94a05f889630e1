"""w(u, ℓ): the weight of each layer for each node."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.graph.adjacency import Adjacency
from app.core.graph.multiplex import GraphInfo, Multiplex
from app.core.runtime import kernel, no_alloc, parallel_map, thread_ranges

_BUFFER_SIZE = 2048
_U = np.uint64


class WeightTable(NamedTuple):
    """Weights of single (node, layer) pairs, by number. No pair stands twice."""

    node: Int32s
    layer: Int32s
    weight: Floats


@dataclass(frozen=True)
class Weights:
    """One weight per layer, and the nodes' own weights that override it.

    `own` is sorted by node and layer, so memory follows what was given and never nodes × layers.
    """

    node_count: int
    layer: Floats
    own: WeightTable

    @classmethod
    def of(cls, graph: GraphInfo, layer: Array | None = None, own: WeightTable | None = None) -> "Weights":
        """Return the weights w(u, ℓ) for `graph`. What is left out is 1.

        Args:
            layer: (L,) A weight for each layer.
            own: The weights of single nodes, in any order, which override those of the layers.
        """
        shared = np.ones(graph.layer_count) if layer is None else np.array(layer, np.float64)
        own = own or WeightTable(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
        node, own_layer = (np.require(column, np.int32, ["C", "W"]) for column in own[:2])
        table = WeightTable(node, own_layer, np.require(own.weight, np.float64, ["C", "W"]))
        if len(node) and not _is_sorted(node, own_layer):
            order = np.argsort(node.astype(np.int64) << 32 | own_layer)
            table = WeightTable(node[order], own_layer[order], table.weight[order])
        return cls(graph.node_count, shared, table)

    @property
    def per_node(self) -> bool:
        return len(self.own.node) > 0

    @cached_property
    def is_unit(self) -> bool:
        given = (self.layer, self.own.weight[:100], self.own.weight)
        return all((weights == 1).all() for weights in given if len(weights))

    @cached_property
    def omega(self) -> float:
        """Ω, the largest sum of one node's weights."""
        return self.largest_sum(len(self.layer))

    def largest_sum(self, count: int) -> float:
        """Return the largest sum that `count` weights of one node make."""
        if count >= len(self.layer) and not self.per_node:
            return math.fsum(self.layer)
        if count >= len(self.layer):
            parts = thread_ranges(self.node_count, len(self.own.node))
            gains, owners = zip(
                *parallel_map(lambda part: _largest_gain(self.layer, self._own(part)), parts), strict=True
            )
            shared = math.fsum(self.layer)
            gain = max(*gains, 0.0 if sum(owners) < max(self.node_count, 1) else -math.inf)
            # Where the nodes' own weights cancel most of the shared sum, too few of its digits are left.
            if gain > -0.9 * shared:
                return shared + gain
        descending = np.argsort(-self.layer, kind="stable")
        return float(
            _largest_sum(self.node_count, self.layer, descending, self.own, min(count, len(descending)))
        )

    def of_slots(self, graph: Multiplex) -> Floats:
        """Return w(u, ℓ) for each slot of the graph, in O(slots) time."""
        weight = np.empty(graph.slot_count)

        def fill(nodes: range) -> None:
            rows = np.tile(self.layer, 1 + _BUFFER_SIZE // len(self.layer))
            _fill_slots(graph.adjacency, self.layer, self._own(nodes), nodes.start, nodes.stop, rows, weight)

        if len(weight):
            parallel_map(fill, thread_ranges(self.node_count, len(weight) + len(self.own.node)))
        return weight

    def of_nodes(self, nodes: Array) -> "Weights":
        """Return the weights for `graph.subgraph(nodes)`."""
        number = np.full(self.node_count, -1, np.int32)
        number[nodes] = np.arange(len(nodes))
        kept = number[self.own.node] >= 0
        own = WeightTable(number[self.own.node[kept]], self.own.layer[kept], self.own.weight[kept])
        return Weights(len(nodes), self.layer, own)

    def matrix(self) -> Floats:
        """Return all of w as a dense matrix of nodes × layers, so use it for few nodes only."""
        matrix = np.tile(self.layer, (self.node_count, 1))
        matrix[self.own.node, self.own.layer] = self.own.weight
        return matrix

    def layer_means(self) -> Floats:
        """Return each layer's mean weight over the nodes."""
        layers, nodes = len(self.layer), max(self.node_count, 1)
        own_count = np.bincount(self.own.layer, minlength=layers)
        own_sum = np.bincount(self.own.layer, self.own.weight, minlength=layers)
        return np.asarray(self.layer * (1 - own_count / nodes) + own_sum / nodes)

    def _own(self, nodes: range) -> WeightTable:
        first, last = np.searchsorted(self.own.node, np.array([nodes.start, nodes.stop], np.int32))
        return WeightTable(self.own.node[first:last], self.own.layer[first:last], self.own.weight[first:last])


@kernel
def _is_sorted(node: Int32s, layer: Int32s) -> bool:
    faults = 0
    for i in range(1, len(node)):
        faults += (node[i] < node[i - 1]) | (node[i] == node[i - 1]) & (layer[i] < layer[i - 1])
    return faults == 0


@no_alloc.kernel
def _fill_slots(
    adjacency: Adjacency,
    shared: Floats,
    own: WeightTable,
    first: int,
    last: int,
    rows: Floats,
    weight: Floats,
) -> None:
    """Fill in the slots of nodes `first` to `last`, whose weights are `own`.

    A scatter of a few nodes' weights into a dense buffer and a gather from it, which need no branches.

    Args:
        shared: (L,) The weight of each layer.
        rows: (a multiple of L,) The buffer: `shared`, repeated.
        weight: (slots,) The output.
    """
    node_start, slot_node, slot_layer, _, _ = adjacency
    own_node, own_layer, own_weight = own
    layers, i = len(shared), _U(0)
    # Invariant: `rows` is `shared` repeated, and `i` is the first row of `own` with a node from `base` on.
    for base in range(first, last, len(rows) // layers):
        until, spread_from = min(base + len(rows) // layers, last), i
        while i < len(own_node) and own_node[i] < until:
            rows[_U((own_node[i] - base) * layers + own_layer[i])] = own_weight[i]
            i += _U(1)
        for s in range(_U(node_start[base]), _U(node_start[until])):
            weight[s] = rows[_U((slot_node[s] - base) * layers + slot_layer[s])]
        for j in range(spread_from, i):
            rows[_U((own_node[j] - base) * layers + own_layer[j])] = shared[_U(own_layer[j])]


@no_alloc.kernel
def _largest_gain(shared: Floats, own: WeightTable) -> tuple[float, int]:
    """The most that one node's `own` weights add to the sum of `shared`, and how many nodes have any."""
    own_node, own_layer, own_weight = own
    best, gain, owners = -np.inf, 0.0, 0
    for i in range(_U(len(own_node))):
        gain += own_weight[i] - shared[_U(own_layer[i])]
        ends = own_node[min(i + _U(1), _U(len(own_node) - 1))] != own_node[i]
        best = max(best, gain if ends else -np.inf)
        gain = 0.0 if ends else gain
        owners += ends
    return (max(best, gain), owners + 1) if len(own_node) else (best, 0)


@kernel
def _largest_sum(node_count: int, shared: Floats, descending: Int64s, own: WeightTable, count: int) -> float:
    """The largest sum of `count` weights of one node, by merging its own weights with the shared ones.

    Args:
        shared: (L,) The weight of each layer.
        descending: (L,) The layers, heaviest first.
    """
    own_node, own_layer, own_weight = own
    overridden_by = np.full(len(shared), -1, np.int64)
    mine = np.empty(len(shared))
    best, owners, last = 0.0, 0, 0
    # Invariant: `best` is the answer for the nodes in the rows before `last`.
    while last < len(own_node):
        u, size = own_node[last], 0
        while last < len(own_node) and own_node[last] == u:
            overridden_by[own_layer[last]] = u
            rank = size
            while count < len(shared) and rank > 0 and mine[rank - 1] < own_weight[last]:
                mine[rank] = mine[rank - 1]
                rank -= 1
            mine[rank] = own_weight[last]
            size += 1
            last += 1
        total, i, j = 0.0, 0, 0
        for _ in range(count):
            while j < len(shared) and overridden_by[descending[j]] == u:
                j += 1
            if j == len(shared) or (i < size and mine[i] >= shared[descending[j]]):
                total += mine[i]
                i += 1
            else:
                total += shared[descending[j]]
                j += 1
        best = max(best, total)
        owners += 1
    if owners < node_count or owners == 0:
        total = 0.0
        for j in range(count):
            total += shared[descending[j]]
        best = max(best, total)
    return best
