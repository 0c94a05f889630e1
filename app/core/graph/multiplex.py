"""A multiplex graph: named nodes, named layers, and edges inside the layers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s, Int64s, ranges
from app.core.errors import InputError
from app.core.graph.adjacency import Adjacency, Edges, edges_within
from app.core.graph.attributes import Attribute
from app.core.graph.build import Built, build_adjacency
from app.core.graph.half_edges import HalfEdges, merge_directions, select_slots, split_directions
from app.core.graph.names import Names, listed
from app.core.graph.strength import WIDEST_RANGE, fixed_scale, slot_sums, sum_values, weight_range

Direction = Literal["ignore", "out", "in", "both", "split"]

_LARGEST_STRENGTH = 1e100


@dataclass(frozen=True)
class GraphInfo:
    """All of a graph but its edges: enough to check a request, and cheap to fetch."""

    nodes: Names
    layers: tuple[str, ...]
    layer_edge_counts: Int64s
    _: KW_ONLY
    direction: Direction = "ignore"
    """What a degree counts. An imported graph has `out` if it is directed."""
    least_edge_weights: Floats | None = None
    """The least in each layer: NaN if any is unknown, and infinite with no edge. `None` without weights."""
    attributes: Mapping[str, Attribute] = field(default_factory=dict)

    @property
    def node_count(self) -> int:
        return len(self.nodes)

    @property
    def layer_count(self) -> int:
        return len(self.layers)

    @property
    def edge_count(self) -> int:
        """The number of edges, or of arcs. With `split`, each arc is in two of the `layer_edge_counts`."""
        return int(self.layer_edge_counts.sum()) // (2 if self.direction == "split" else 1)

    @property
    def directed(self) -> bool:
        return self.direction != "ignore"

    @property
    def weighted(self) -> bool:
        """Whether it has edge weights. After `counting`, whether degrees are strengths."""
        return self.least_edge_weights is not None

    @property
    def half_edges_per_edge(self) -> int:
        """The sum of the degrees in a layer, divided by its number (or weight) of edges e_ℓ."""
        return 2 if self.direction in ("ignore", "both") else 1

    @property
    def max_slot_count(self) -> int:
        """An upper bound on the number of (node, layer) pairs with an edge."""
        return int(np.minimum(2 * self.layer_edge_counts, self.node_count).sum())

    @property
    def memory(self) -> int:
        """An upper bound on the bytes of the whole graph's arrays."""
        edges = (24 if self.weighted else 8) * self.edge_count
        slots = (24 if self.direction in ("out", "in") else 16) * self.max_slot_count
        return edges + slots + (12 + 9 * len(self.attributes)) * self.node_count + len(self.nodes.text)

    @property
    def info(self) -> "GraphInfo":
        """The graph without its edges."""
        return GraphInfo(**{entry.name: getattr(self, entry.name) for entry in fields(GraphInfo)})

    def layer_numbers(self, names: Iterable[str], field: str) -> Int32s:
        """Return the numbers of the layers that a request's `field` names; unknown names are refused."""
        number = {name: i for i, name in enumerate(self.layers)}
        names = list(names)
        if unknown := [name for name in names if name not in number]:
            detail = f"{field} names unknown layers: {listed(unknown)}. Choose from {listed(self.layers)}."
            raise InputError("unknown_layer", detail)
        return np.array([number[name] for name in names], np.int32)

    def with_layers(self, names: Sequence[str] | None) -> Self:
        """Return the graph with only these layers, in this order (`None` is all). Every node stays."""
        if names is None or tuple(names) == self.layers:
            return self
        if self.direction == "split":
            raise ValueError("choose the layers before splitting them by direction")
        chosen = self.layer_numbers(names, "layers")
        least = None if self.least_edge_weights is None else self.least_edge_weights[chosen]
        changes = self._edges_of_layers(chosen)
        changes["layer_edge_counts"] = self.layer_edge_counts[chosen]
        return replace(self, layers=tuple(names), least_edge_weights=least, **changes)

    def counting(self, direction: Direction, strength: bool) -> Self:
        """Return the graph in which a degree counts what a job asks for. Takes O(m) time at most.

        Args:
            direction: `ignore` makes one edge of two opposite arcs, and is the only choice for an undirected
                graph. `out` and `in` count the arcs from or to a node, and `both` their sum. `split` makes
                two layers of each, `layer:out` and `layer:in`. A `GraphInfo` cannot know how many arcs are
                opposite, so after `ignore` its counts of edges are upper bounds.
            strength: Whether an edge counts its weight, and not 1.
        """
        if self.direction not in ("ignore", "out") or (direction != "ignore" and not self.directed):
            raise ValueError(f"cannot count {direction} in a graph that counts {self.direction}")
        if (direction, strength) == (self.direction, self.weighted):
            return self
        layers, least = self.layers, self.least_edge_weights if strength else None
        changes: dict[str, Any] = {}
        if direction == "split":
            layers = tuple(f"{layer}:{way}" for layer in layers for way in ("out", "in"))
            least = None if least is None else np.repeat(least, 2)
            changes["layer_edge_counts"] = np.repeat(self.layer_edge_counts, 2)
        changes |= self._edges_counting(direction, strength)
        return replace(self, layers=layers, direction=direction, least_edge_weights=least, **changes)

    def _edges_of_layers(self, chosen: Int32s) -> dict[str, Any]:
        """The fields of a subclass that `with_layers` must replace."""
        return {}

    def _edges_counting(self, direction: Direction, strength: bool) -> dict[str, Any]:
        """The fields of a subclass that `counting` must replace."""
        return {}


@dataclass(frozen=True)
class Multiplex(GraphInfo):
    """A whole graph.

    Slot s has as peers, in `adjacency`, the slots that count towards its degree; and in `reverse`, those
    whose degree falls when its node is removed. The two have the same slots, and are one object unless the
    `direction` is `out` or `in`, where a degree may be 0. With `both`, a peer stands twice if there are arcs
    both ways. With `split`, a slot's peers are in the layer of the opposite direction.

    >>> path = Multiplex.from_edges([("a", "b", "x"), ("b", "a", "x"), ("b", "c", "x")], directed=True)
    >>> [path.counting(way, False).degrees().tolist() for way in ("out", "in", "both", "ignore")]
    [[1, 2, 0], [1, 1, 1], [2, 3, 1], [1, 2, 1]]
    """

    adjacency: Adjacency
    reverse: Adjacency
    edge_weight: Floats | None = None
    """Beside `adjacency.peer`, as `reverse_weight` is beside `reverse.peer`."""
    reverse_weight: Floats | None = None
    counted_from: "Multiplex | None" = None

    @classmethod
    def from_built(cls, nodes: Names, layers: Sequence[str], built: Built) -> Self:
        return cls(
            nodes,
            tuple(layers),
            built.layer_edge_counts,
            *built[:4],
            direction="ignore" if built.adjacency is built.reverse else "out",
            least_edge_weights=built.least_edge_weights,
        )

    @classmethod
    def from_numbers(
        cls,
        nodes: Names,
        layers: Sequence[str],
        edges: Edges,
        *,
        directed: bool = False,
        weight: Floats | None = None,
    ) -> Self:
        """Return the graph of these edges, less self-loops. Duplicates add up their weights."""
        built = build_adjacency(edges, len(nodes), len(layers), directed=directed, weight=weight)
        return cls.from_built(nodes, layers, built)

    @classmethod
    def from_edges(
        cls,
        edges: Iterable[tuple[str, str, str]],
        nodes: Iterable[str] = (),
        layers: Sequence[str] | None = None,
        *,
        directed: bool = False,
        weight: Sequence[float] | None = None,
    ) -> Self:
        """From (source, target, layer) names. `nodes` may add isolated nodes, and `layers` empty layers."""
        rows = list(edges)
        names = Names.of([*nodes, *(name for row in rows for name in row[:2])])
        layers = sorted({row[2] for row in rows}) if layers is None else layers
        node = {name: i for i, name in enumerate(names.take())}
        layer = {name: i for i, name in enumerate(layers)}
        table = np.array([(node[u], node[v], layer[name]) for u, v, name in rows], np.int32).reshape(-1, 3)
        weights = None if weight is None else np.array(weight, np.float64)
        return cls.from_numbers(names, layers, Edges(*table.T), directed=directed, weight=weights)

    @property
    def slot_count(self) -> int:
        return len(self.adjacency.slot_node)

    @property
    def stored(self) -> "Multiplex":
        """The graph before `counting`, with its arcs and edge weights. A subgraph does not keep it."""
        return self.counted_from or self

    @cached_property
    def strength_scale(self) -> float:
        """The scale of the fixed-point sums (`strength.py`) that holds any sum of one slot's edge weights.

        Refuses weights that lie too far apart for those sums to be accurate.
        """
        assert self.edge_weight is not None
        least, largest = weight_range(self.adjacency, self.edge_weight)
        if largest > min(least * WIDEST_RANGE, _LARGEST_STRENGTH) or least < 1 / _LARGEST_STRENGTH:
            detail = (
                f"The least edge weight is {least:.3g}, and the largest strength {largest:.3g}. Both must "
                f"lie between 1e-100 and 1e100, and within a factor of {WIDEST_RANGE:.0e}. Rescale the "
                "weights, or drop the lightest edges with min_weight."
            )
            raise InputError("weight_range", detail)
        return fixed_scale(largest)

    def strength_sums(self) -> Int64s:
        """Return each slot's strength as a new (slots, 2) table of fixed-point sums, at `strength_scale`."""
        assert self.edge_weight is not None
        return slot_sums(self.adjacency, self.edge_weight, self.strength_scale)

    def degrees(self) -> Array:
        """Return each slot's degree: its number of peers, or with edge weights its strength."""
        if self.edge_weight is None:
            return np.diff(self.adjacency.slot_start)
        return sum_values(self.strength_sums(), self.strength_scale)

    def mask(self, nodes: Array) -> Bools:
        inside = np.zeros(self.node_count, np.bool_)
        inside[nodes] = True
        return inside

    def edges(self, nodes: Array | None = None) -> Edges:
        """Return the edges that count towards each e_ℓ among `nodes` (`None` is all).

        With `ignore` and `both` each stands once, with source < target. Otherwise an edge runs from a node to
        a neighbour that its degree counts, so with `out` these are the arcs.
        """
        return self._edges(nodes, None)[0]

    def weighted_edges(self, nodes: Array | None = None) -> tuple[Edges, Floats]:
        """Return `edges(nodes)` and their weights, which are 1 in a graph without any."""
        edges, weight = self._edges(nodes, self.edge_weight)
        return edges, weight if self.weighted else np.ones(len(edges.source))

    def subgraph(self, nodes: Array) -> "Multiplex":
        """Return the subgraph induced by `nodes`, which must be ascending.

        Its node i is `nodes[i]`, and every layer stays.
        """
        nodes = np.asarray(nodes, np.int64)
        first, last = self.adjacency.node_start[nodes], self.adjacency.node_start[nodes + 1]
        slots, node = ranges(first, last).astype(np.int32), np.repeat(np.arange(len(nodes)), last - first)
        sides = select_slots(self._sides(), slots, node, self.adjacency.slot_layer[slots], len(nodes))
        return replace(
            self,
            nodes=Names.from_text(self.nodes.packed(nodes)),
            layer_edge_counts=self._half_edge_counts(sides[0]) // self.half_edges_per_edge,
            attributes={name: attribute.take(nodes) for name, attribute in self.attributes.items()},
            **_fields(sides),
        )

    def _edges(self, nodes: Array | None, weight: Floats | None) -> tuple[Edges, Floats]:
        inside = np.ones(self.node_count, np.bool_) if nodes is None else self.mask(nodes)
        return edges_within(self.adjacency, inside, self.half_edges_per_edge == 2, weight)

    def _sides(self) -> list[HalfEdges]:
        sides = [HalfEdges(self.adjacency, self.edge_weight), HalfEdges(self.reverse, self.reverse_weight)]
        return sides[:1] if self.adjacency is self.reverse else sides

    def _half_edge_counts(self, side: HalfEdges) -> Int64s:
        _, _, slot_layer, slot_start, _ = side.adjacency
        return np.bincount(slot_layer, np.diff(slot_start), self.layer_count).astype(np.int64)

    def _edges_of_layers(self, chosen: Int32s) -> dict[str, Any]:
        number = np.full(self.layer_count, -1, np.int32)
        number[chosen] = np.arange(len(chosen))
        node, layer = self.adjacency.slot_node, number[self.adjacency.slot_layer]
        slots = np.flatnonzero(layer >= 0).astype(np.int32)
        if (np.diff(chosen) < 0).any():
            slots = slots[np.argsort(node[slots].astype(np.int64) << 32 | layer[slots])]
        return _fields(select_slots(self._sides(), slots, node[slots], layer[slots], self.node_count))

    def _edges_counting(self, direction: Direction, strength: bool) -> dict[str, Any]:
        sides = [side if strength else side._replace(weight=None) for side in self._sides()]
        changes: dict[str, Any] = {"counted_from": self}
        if direction == "in":
            sides.reverse()
        elif direction == "split":
            sides = [split_directions(*sides)]
        elif direction == "both":
            sides = [merge_directions(sides[0], sides[1], join=False)]
        elif direction == "ignore" and self.directed:
            sides = [merge_directions(sides[0], sides[1], join=True)]
            changes["layer_edge_counts"] = self._half_edge_counts(sides[0]) // 2
        return _fields(sides) | changes


def _fields(sides: Sequence[HalfEdges]) -> dict[str, Any]:
    """The fields of a `Multiplex` that hold its edges, from one symmetric side or two."""
    return {
        "adjacency": sides[0].adjacency,
        "edge_weight": sides[0].weight,
        "reverse": sides[-1].adjacency,
        "reverse_weight": sides[-1].weight,
        "counted_from": None,
    }
