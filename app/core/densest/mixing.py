"""Loads for `ml` and `common`, by Lagrangian relaxation of the minimum over layers.

A weighted mean (a *mix*) of the layers' edge counts is at least their minimum, and any fractional
orientation of the edges bounds that linear objective by its weighted in-degrees.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s
from app.core.densest.incumbent import Subproblem
from app.core.densest.loads import has_whole_degrees, pair_amount
from app.core.densest.problem import FREE, IN, OUT, amount_of
from app.core.graph import Multiplex
from app.core.runtime import no_alloc

_STEP_WORK = 8_000
_REPEAT_BELOW = 0.9


class Links(NamedTuple):
    """Edges between nodes or slots. `amount` is empty if each counts 1, `layer` if they are merged."""

    source: Int32s
    target: Int32s
    layer: Int32s
    amount: Floats

    @classmethod
    def between_slots(cls, graph: Multiplex) -> "Links":
        _, _, slot_layer, slot_start, peer = graph.adjacency
        owner = np.repeat(np.arange(graph.slot_count, dtype=np.int32), np.diff(slot_start))
        if graph.edge_weight is None:
            kept, amount = owner < peer, np.empty(0)
        else:
            kept = (owner < peer) & (graph.edge_weight > 0)
            amount = graph.edge_weight[kept]
        return cls(owner[kept], peer[kept], slot_layer[owner[kept]], amount)

    def take(self, kept: Bools) -> "Links":
        return Links(*(column[kept] if len(column) else column for column in self))  # type: ignore[arg-type]

    def renumbered(self, number: Int32s) -> "Links":
        return self._replace(source=number[self.source], target=number[self.target])

    def among(self, inside: Bools) -> "Links":
        """The edges between the ends that are `inside`, which are numbered anew."""
        kept = self.take(inside[self.source] & inside[self.target])
        return kept.renumbered(np.cumsum(inside, dtype=np.int32) - 1)

    def degrees(self, count: int) -> Floats:
        amount = self.amount if len(self.amount) else None
        return np.asarray(
            np.bincount(self.source, amount, count) + np.bincount(self.target, amount, count), float
        )


class Pairs:
    """The pairs of nodes that edges join. Where layers overlap, they are far fewer than the edges."""

    def __init__(self, links: Links, node_count: int) -> None:
        self._links, self.index = links, np.empty(len(links.layer), np.int32)
        """(m,) Each edge's pair."""
        ends = np.empty((2, len(links.layer)), np.int32)
        self.ends = ends[:, : _number_pairs(links, np.full(node_count, -1, np.int32), self.index, ends)]
        """(2, pairs) Each pair's nodes."""

    def __len__(self) -> int:
        return self.ends.shape[1]

    def weighted(self, mix: Floats) -> Links:
        """Return one edge for each pair, with the weight that its edges have under `mix`."""
        weight = np.zeros(len(self))
        _add_products(self.index, self._links.layer, self._links.amount, mix, weight)
        return Links(self.ends[0], self.ends[1], np.empty(0, np.int32), weight)

    def by_layer(self, values: Floats, layer_count: int) -> Floats:
        """Return each layer's sum over its edges of their pairs' `values`."""
        sums = np.zeros(layer_count)
        _add_products(self._links.layer, self.index, self._links.amount, values, sums)
        return sums


class Mixture:
    """A `Relaxation` for one set T of `size` layers. `mix` is (L,): 0 outside T, and it sums to 1."""

    gains = 3.0, 0.0

    def __init__(self, sub: Subproblem, links: Links, mix: Floats, size: int) -> None:
        self._size = size
        self._gain = float(sub.problem.terms.powers[self._size])
        self.sub, self.work, self.quantum = sub, 0, self._gain * has_whole_degrees(sub.problem)
        self.pair_limit = self._gain * pair_amount(sub.problem) / 2
        self._pairs, self._edge_count = Pairs(links, len(sub.nodes)), len(links.source)
        self._share, self._first, self.mix = np.full(len(self._pairs), 0.5), mix, mix / mix.sum()

    def step(self, state: Array, membership: Floats, rate: float) -> Floats:
        """Multiplicative weights: the mix moves to the layers in which the members have the fewest edges."""
        load, borne = np.empty(len(state)), np.zeros(len(self._pairs))
        _orient(self._pairs.weighted(self.mix), state, self._share, 2, load, membership, borne)
        inside = self._pairs.by_layer(borne, len(self.mix))
        self.work += _STEP_WORK + 2 * len(borne) + self._edge_count // 4 + 4 * len(state)
        mean = (inside * self.mix).sum()
        if mean > 0:
            shortfall = 1 - inside / mean
            mix = self.mix * np.exp(np.clip(2 * rate * shortfall / np.sqrt(rate + 1e-9), -rate, rate))
            growth = (mix / np.maximum(self._first, 1e-300)).max()
            mix = np.maximum(mix, 1e-3 * growth * self._first / self._size)
            self.mix = mix / mix.sum()
        return load * self._gain


class Orientation(NamedTuple):
    """Loads for the weight of the edges inside a set. Unlisted nodes have at most their `floor`."""

    nodes: Int32s
    load: Floats
    floor: Floats
    work: int


def orient_edges(links: Links, group: Int32s, floor: Floats, sweeps: int) -> Orientation:
    """Return the loads of a fractional orientation, as even as `sweeps` passes over the edges make them.

    A node whose weighted degree is at most its group's floor takes all its edges and is peeled. The floor
    rises to the density of what remains, which cannot loosen a bound by the largest load.

    Args:
        group: (n,) Each node's group. No edge joins two groups.
        floor: (groups,) Loads below this need not be evened out.
    """
    nodes, work = np.arange(len(group), dtype=np.int32), 0
    while True:
        degree, before = links.degrees(len(nodes)), len(links.source)
        work += 4 * before + 2 * len(nodes)
        sizes = np.maximum(np.bincount(group, degree > 0, len(floor)), 1)
        floor = np.maximum(floor, np.bincount(group, degree, len(floor)) / (2 * sizes))
        stays = degree > floor[group]
        links, nodes, group = links.among(stays), nodes[stays], group[stays]
        if len(links.source) >= _REPEAT_BELOW * before:
            break
    load = even_loads(links, np.full(len(nodes), FREE, np.int8), sweeps)
    return Orientation(nodes, load, floor, work + (sweeps + 2) * len(links.source) + 4 * _STEP_WORK)


def even_loads(links: Links, state: Array, sweeps: int, share: Floats | None = None) -> Floats:
    """Return the (n,) loads of a fractional orientation, for the sets that agree with `state`.

    Args:
        share: (m,) The fraction of each edge that its source bears at first. It is updated.
    """
    load, none = np.empty(len(state)), np.empty(0)
    _orient(
        links, state, np.full(len(links.source), 0.5) if share is None else share, sweeps, load, none, none
    )
    return load


@no_alloc.kernel
def _number_pairs(links: Links, latest: Int32s, index: Int32s, ends: Int32s) -> int:
    """Write each edge's pair to `index` (m,) and the pairs to `ends` (2, m), and count them.

    The edges must be grouped by source. `latest` (n,) starts as −1.
    """
    count = 0
    # Invariant: `latest[v]` is the last pair whose target is v.
    for e in range(len(index)):
        u, v = links.source[e], links.target[e]
        if latest[v] < 0 or ends[0, latest[v]] != u:
            ends[0, count], ends[1, count], latest[v] = u, v, count
            count += 1
        index[e] = latest[v]
    return count


@no_alloc.kernel
def _add_products(row: Int32s, column: Int32s, amount: Floats, values: Floats, sums: Floats) -> None:
    """Add to `sums` the product of a sparse matrix, given by its (m,) entries, and the vector `values`."""
    for e in range(len(row)):
        sums[np.uint32(row[e])] += values[np.uint32(column[e])] * amount_of(amount, e)


@no_alloc.kernel
def _orient(
    links: Links, state: Array, share: Floats, sweeps: int, load: Floats, membership: Floats, borne: Floats
) -> None:
    """Coordinate descent on the sum of squared loads: shift each edge towards its less loaded end.

    An edge between a free node and one that is in goes to the free one.

    Args:
        share: (m,) The fraction of each edge that its source bears. It is updated.
        load: (n,) The output, summed from scratch in the last pass.
        borne: (m,) or empty. Gets the mean `membership` of each edge's bearers.
    """
    source, target, _, amount = links
    # Invariant: after pass 0, `load` is what `share` gives each node, up to rounding.
    for turn in range(sweeps + 2):
        if turn == 0 or turn > sweeps:
            for node in range(len(load)):
                load[node] = 0.0
        for e in range(len(source)):
            u, v, value = np.uint32(source[e]), np.uint32(target[e]), amount_of(amount, e)
            if state[u] == OUT or state[v] == OUT or value == 0:
                continue
            if turn == 0 or turn > sweeps:
                if state[u] != state[v]:
                    share[e] = state[v] == IN
                load[u] += value * share[e]
                load[v] += value * (1 - share[e])
                if turn and len(borne):
                    borne[e] = share[e] * membership[u] + (1 - share[e]) * membership[v]
            elif state[u] == state[v]:
                moved = min(max(share[e] + (load[v] - load[u]) * (0.7 / value), 0.0), 1.0)
                load[u] += value * (moved - share[e])
                load[v] -= value * (moved - share[e])
                share[e] = moved
