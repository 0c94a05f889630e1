"""The graph as a network reads it: features of slots, and batches of one fixed shape."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Int32s, Int64s, ranges
from app.core.graph import Edges, Multiplex

FEATURES = 6
FAN_OUT = 8
BATCH_NODES = 128
_COLOUR_ROUNDS = 4


class Batch(NamedTuple):
    """Whole nodes, as a row for each of their slots. `node` counts within the batch, ascending.

    Rows of padding belong to node `BATCH_NODES`. `linked` tells which of the sampled `neighbours` are real.
    """

    node: Int32s
    layer: Int32s
    log_degree: Array
    features: Array
    neighbours: Array
    linked: Bools


class Sampler:
    """Holds the graph renumbered by its structure, so that what is drawn does not depend on nodes' names.

    Nodes ascend in degree, so systematic sampling of neighbours has a low variance. `original_node` and
    `original_slot` lead back to the graph that was given. Messages pass along arcs in both directions, so
    `degree` counts neighbours, while `counted_degree` is the one that the job's `direction` gives.
    """

    def __init__(self, counted: Multiplex) -> None:
        given = counted.stored.counting("ignore", False) if counted.directed else counted
        order = _structural_order(given)
        number = np.argsort(order).astype(np.int32)
        source, target, layer = given.edges()
        edges = Edges(number[source], number[target], layer)
        self.graph = Multiplex.from_numbers(given.nodes, given.layers, edges)
        self.original_node = order.astype(np.int32)
        self.original_slot = _runs(given.adjacency.node_start, order)
        self.degree = np.diff(self.graph.adjacency.slot_start)
        self.counted_degree = counted.degrees()[self.original_slot]
        self.slot_counts = np.diff(self.graph.adjacency.node_start)
        self.active = np.flatnonzero(self.slot_counts)
        self.features = _features(self.graph, self.counted_degree)

    def rows(self, least: int, most: int) -> int:
        """A number of rows that suits `BATCH_NODES` nodes. Few values occur, since each is compiled anew."""
        usual = min(BATCH_NODES * self.graph.slot_count / len(self.active), most)
        rows = least
        while rows < max(usual, self.slot_counts.max()):
            rows *= 2
        return rows

    def first_batch(self, nodes: Int64s, rows: int) -> Int64s:
        """The first of `nodes`, as many as fit in a batch."""
        nodes = nodes[:BATCH_NODES]
        return nodes[np.cumsum(self.slot_counts[nodes]) <= rows]

    def sweep(self, nodes: Int64s, rows: int) -> Iterator[Int64s]:
        """Each of `nodes` once, a batch at a time."""
        while len(nodes):
            yield (first := self.first_batch(nodes, rows))
            nodes = nodes[len(first) :]

    def draws(self, nodes: Int64s, rows: int, rng: np.random.Generator) -> Iterator[Int64s]:
        """Batches of distinct nodes at random, without end."""
        while True:
            yield self.first_batch(rng.choice(nodes, min(BATCH_NODES, len(nodes)), replace=False), rows)

    def slots(self, nodes: Int64s) -> Int64s:
        return _runs(self.graph.adjacency.node_start, nodes)

    def batch(
        self, nodes: Int64s, rows: int, rng: np.random.Generator | None = None, hidden: Array | None = None
    ) -> Batch:
        """Without `rng` the neighbours are fixed. `hidden` is a half-edge per slot to leave out."""
        adjacency, slots = self.graph.adjacency, self.slots(nodes)
        degree = self.degree[slots, None] - (hidden is not None)
        offset = 0.5 if rng is None else rng.random((len(slots), 1))
        position = np.arange(FAN_OUT)
        spaced = ((position + offset) * np.maximum(degree / FAN_OUT, 1)).astype(np.int64)
        edge = adjacency.slot_start[slots, None] + np.where(degree > FAN_OUT, spaced, position)
        if hidden is not None:
            edge += edge >= hidden[:, None]
        linked = position < degree
        node = np.repeat(np.arange(len(nodes), dtype=np.int32), self.slot_counts[nodes])
        return Batch(
            node=padded(node, rows, BATCH_NODES),
            layer=padded(adjacency.slot_layer[slots], rows),
            log_degree=padded(np.log1p(self.counted_degree[slots], dtype=np.float32), rows),
            features=padded(self.features[slots], rows),
            neighbours=padded(self.features.take(adjacency.peer[edge * linked], axis=0), rows),
            linked=padded(linked, rows),
        )


def padded(array: Array, rows: int, fill: int = 0) -> Array:
    whole = np.full((rows, *array.shape[1:]), fill, array.dtype)
    whole[: len(array)] = array
    return whole


def _runs(start: Array, chosen: Array) -> Int64s:
    """The numbers from `start[i]` up to `start[i + 1]`, for each chosen i in turn."""
    return ranges(start[chosen], start[chosen + 1])


def _structural_order(graph: Multiplex) -> Int64s:
    """The nodes by degree, then by their colour after some rounds of Weisfeiler-Leman refinement."""
    node_start, slot_node, slot_layer, slot_start, peer = graph.adjacency
    active = np.flatnonzero(np.diff(node_start))
    colour = np.ones(graph.node_count, np.uint64)
    layer_colour = _mixed(slot_layer.astype(np.uint64))
    for _ in range(_COLOUR_ROUNDS):
        around = np.add.reduceat(colour[slot_node][peer], slot_start[:-1])
        colour[active] = _mixed(np.add.reduceat(_mixed(around + layer_colour), node_start[active]))
    return np.lexsort((colour, np.diff(slot_start[node_start])))


def _mixed(value: Array) -> Array:
    """The SplitMix64 hash."""
    value = value + np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(value ^ value >> np.uint64(31))


def _features(graph: Multiplex, degrees: Array) -> Array:
    """Each slot's degree, also against its layer's, and the size of its node and layer: standardised."""
    node_start, slot_node, slot_layer, slot_start, _ = graph.adjacency
    degree = np.log1p(degrees)
    layer_slots = np.maximum(np.bincount(slot_layer), 1)
    usual = (np.bincount(slot_layer, degree) / layer_slots)[slot_layer]
    columns = (
        degree,
        degree - usual,
        np.log1p(np.diff(slot_start[node_start]))[slot_node],
        np.log1p(np.diff(node_start))[slot_node],
        usual,
        np.log(layer_slots)[slot_layer],
    )
    features = np.empty((graph.slot_count, FEATURES), np.float32)
    for i, column in enumerate(columns):
        features[:, i] = (column - column.mean()) / max(column.std(), 0.25)
    return features
