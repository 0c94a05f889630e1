"""S(deg(u) − c) ≥ 0 as counters that one lost edge updates in constant time.

Whatever its op, a coordinate is not negative when what the node's layers *supply* reaches a *demand*:

| op    | a layer supplies                  | the demand                                 |
|-------|-----------------------------------|--------------------------------------------|
| sum   | w · deg                           | Σ w · c                                    |
| min   | 1 if deg reaches c                | the number of layers with w · c > 0        |
| max   | 1 if deg reaches c                | 1, or nothing if some layer has w · c = 0  |
| Top-λ | w if deg reaches c                | λ, less the weight of the layers with c = 0 |

A node whose layers all together weigh less than λ can never meet that demand, so it leaves, unless all of
the coordinate's layers are free. Only non-negative numbers are added, so the tolerance is relative to the
demand at any magnitude. Supplies are fixed-point fractions of the demand, so their sums are exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s, ranges
from app.core.graph import Multiplex, Weights
from app.core.summarizers import Coordinate, Op
from app.core.tolerance import TOLERANCE, with_tolerance


class Rules(NamedTuple):
    """The game's constraints. A *cell* is one demand on one node, met when its supplies reach `scale`.

    Attributes:
        demands: (n,) Each node's number of demands. Those that none of its edges can supply have no cell.
        link_start: (slots + 1,) Offsets of each slot's *links*, one to each cell that it supplies.
        cell, share, least: (links,) A link supplies the fraction `share` of its `cell` once the slot's degree
            is at least `least`, or for each unit of degree where `least` is 0.
    """

    demands: Int32s
    link_start: Int64s
    cell: Int64s
    share: Floats
    least: Floats
    cell_count: int
    scale: int


def game_rules(graph: Multiplex, weights: Weights, coordinates: Sequence[Coordinate], costs: Floats) -> Rules:
    """Return the constraints S(deg(u) − c) ≥ 0 of every node. Time and memory follow the links.

    Args:
        coordinates: Those of S. None may have a logarithm.
        costs: (L,) The cost c of each layer.
    """
    feeds = _Feeds.of(_binding(coordinates, costs), costs)
    with np.errstate(over="ignore", under="ignore"):
        demands = _Demands.of(feeds, weights)
        slot, feed = feeds.of_layers(graph.adjacency.slot_layer)
        coordinate = feeds.coordinate[feed]
        cells, cell = np.unique(feeds.key(graph.adjacency.slot_node[slot], coordinate), return_inverse=True)
        demand = demands.at(cells)[cell]
        supply = feeds.supply(feed, weights.of_slots(graph)[slot])
        kept = (demand > 0) & (supply > 0)
        share = np.minimum(supply[kept] / demand[kept], np.finfo(np.float64).max)
    return Rules(
        demands=demands.per_node(graph.node_count),
        link_start=np.cumsum(np.bincount(slot[kept] + 1, minlength=graph.slot_count + 1), dtype=np.int64),
        cell=cell[kept].astype(np.int64),
        share=share,
        least=np.where(feeds.op[coordinate] == Op.SUM, 0.0, with_tolerance(feeds.cost)[feed])[kept],
        cell_count=len(cells),
        scale=1 << 62 - graph.layer_count.bit_length(),
    )


def _binding(coordinates: Sequence[Coordinate], costs: Floats) -> list[Coordinate]:
    """The coordinates that can be negative. Of those that differ only in λ, the largest implies all."""
    strictest = {}
    for coordinate in sorted(coordinates, key=lambda coordinate: coordinate.lambda_):
        if coordinate.op == Op.LOG_SUM:
            raise ValueError("a logarithm cannot take a negative utility")
        if costs[coordinate.layers].any():
            strictest[coordinate.op, coordinate.weighted, coordinate.layers.tobytes()] = coordinate
    return list(strictest.values())


class _Feeds(NamedTuple):
    """A *feed* is one layer of one coordinate. Coordinate i owns the feeds `start[i]` to `start[i + 1]`."""

    op: Int32s
    weighted: Array
    lambda_: Floats
    start: Int64s
    coordinate: Int64s
    layer: Int32s
    cost: Floats

    @classmethod
    def of(cls, coordinates: Sequence[Coordinate], costs: Floats) -> "_Feeds":
        sizes = np.array([len(coordinate.layers) for coordinate in coordinates], np.int64)
        layer = np.concatenate([np.empty(0, np.int32), *(coordinate.layers for coordinate in coordinates)])
        return cls(
            op=np.array([coordinate.op for coordinate in coordinates], np.int32),
            weighted=np.array([coordinate.weighted for coordinate in coordinates], np.bool_),
            lambda_=np.array([coordinate.lambda_ for coordinate in coordinates], np.float64),
            start=np.concatenate(([0], np.cumsum(sizes))),
            coordinate=np.repeat(np.arange(len(coordinates)), sizes),
            layer=layer,
            cost=costs[layer],
        )

    def key(self, node: Array, coordinate: Array) -> Int64s:
        return np.asarray(node.astype(np.int64) * len(self.op) + coordinate)

    def of_layers(self, layers: Int32s) -> tuple[Int64s, Int64s]:
        """Each row of `layers` as often as its layer has feeds, and those feeds."""
        per_layer = np.bincount(self.layer, minlength=layers.max(initial=0) + 1)
        count = per_layer[layers]
        row = np.repeat(np.arange(len(layers)), count)
        stop = np.cumsum(per_layer)[layers]
        return row, np.argsort(self.layer, kind="stable")[ranges(stop - count, stop)]

    def supply(self, feed: Array, weight: Floats) -> Floats:
        op, cost = self.op[self.coordinate[feed]], self.cost[feed]
        weight = np.where(self.weighted[self.coordinate[feed]], weight, 1.0)
        costly = np.where(op == Op.TOP_LAMBDA, weight, weight > 0) * (cost > 0)
        return np.where(op == Op.SUM, weight, costly)

    def term(self, feed: Array, weight: Floats) -> Floats:
        """What each feed adds to the total from which `demand` is made."""
        op, cost = self.op[self.coordinate[feed]], self.cost[feed]
        weight = np.where(self.weighted[self.coordinate[feed]], weight, 1.0)
        costly = (weight > 0) & (cost > 0)
        weighted_cost = np.maximum(weight * cost, costly * np.finfo(np.float64).smallest_subnormal)
        return np.select(
            [op == Op.SUM, op == Op.MIN, op == Op.MAX], [weighted_cost, costly, ~costly], weight * (cost == 0)
        )

    def demand(self, coordinate: Array, total: Floats) -> Floats:
        """A count's demand is lowered by a half, which no rounding of their shares can undo."""
        op, reaching = self.op[coordinate], 1 - TOLERANCE
        choices = [total * reaching, total - 0.5, 0.5 - total]
        return np.select(
            [op == Op.SUM, op == Op.MIN, op == Op.MAX], choices, self.lambda_[coordinate] * reaching - total
        )


class _Demands(NamedTuple):
    """Each coordinate's demand under the layers' weights, and that of cells `own_key` under nodes' own."""

    shared: Floats
    own_key: Int64s
    own: Floats

    @classmethod
    def of(cls, feeds: _Feeds, weights: Weights) -> "_Demands":
        terms = feeds.term(np.arange(len(feeds.layer)), weights.layer[feeds.layer])
        shared = feeds.demand(np.arange(len(feeds.op)), _range_sums(terms, feeds.start[:-1], feeds.start[1:]))
        row, feed = feeds.of_layers(weights.own.layer)
        order = np.lexsort((feed, weights.own.node[row]))
        row, feed = row[order], feed[order]
        coordinate = feeds.coordinate[feed]
        key = feeds.key(weights.own.node[row], coordinate)
        is_first = np.diff(key, prepend=-1) != 0
        # The shared terms between a node's own are summed afresh: taking the overridden ones from the
        # shared total would lose the small terms beside a large one.
        after = np.where(np.roll(is_first, -1), feeds.start[coordinate + 1], np.roll(feed, -1))
        parts = feeds.term(feed, weights.own.weight[row]) + _range_sums(terms, feed + 1, after)
        total = _range_sums(terms, feeds.start[coordinate[is_first]], feed[is_first])
        total += np.bincount(np.cumsum(is_first) - 1, parts)
        return cls(shared, key[is_first], feeds.demand(coordinate[is_first], total))

    def at(self, keys: Int64s) -> Floats:
        demand = self.shared[keys % len(self.shared)]
        _, here, there = np.intersect1d(keys, self.own_key, assume_unique=True, return_indices=True)
        demand[here] = self.own[there]
        return demand

    def per_node(self, node_count: int) -> Int32s:
        node, coordinate = np.divmod(self.own_key, len(self.shared))
        change = (self.own > 0).astype(np.int64) - (self.shared[coordinate] > 0)
        return np.asarray((self.shared > 0).sum() + np.bincount(node, change, node_count), np.int32)


def _range_sums(values: Floats, first: Array, stop: Array) -> Floats:
    """The sum of `values[first:stop]` for each pair, from a tree of partial sums and with no subtraction.

    >>> _range_sums(np.array([1e100, 1, 2, 4, 8]), np.array([1, 0, 3]), np.array([5, 1, 3])).tolist()
    [15.0, 1e+100, 0.0]
    """
    sums = np.zeros(len(first))
    pair = np.arange(len(first))
    while (open_ := first < stop).any():
        pair, first, stop = pair[open_], first[open_], stop[open_]
        sums[pair] += np.where(first & 1, values[first], 0) + np.where(stop & 1, values[stop - 1], 0)
        first, stop = (first + 1) >> 1, stop >> 1
        values = values[:-1:2] + values[1::2]
    return sums
