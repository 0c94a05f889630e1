"""From a solution of the disjunctive relaxation on some nodes to multipliers that hold for every set.

Each layer pays for its cheapest edges up to a threshold, and the nodes' loads limit what all can pay.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s, Int64s
from app.core.densest.disjunctive import Instance, Limits, Solution, relax
from app.core.densest.mixing import Links, Pairs, even_loads
from app.core.densest.problem import IN, OUT
from app.core.graph import Multiplex
from app.core.runtime import no_alloc

ORDER_ERROR = 1e-5
"""More than the relative error of a total of `Greedy`, which orders values by their first 21 bits."""

_ACTIVE, _SURPLUS, _SPARE_NODES = 0.8, 1.5, 10
_SOLVE_WORK = 300_000


class Greedy:
    """Fractional knapsacks: each group's total value of its lowest (or highest) items up to a weight."""

    def __init__(
        self, group: Array, count: int, value: Floats, weight: Floats | float, highest: bool
    ) -> None:
        bits = np.abs(value).view(np.int64) >> 32
        order = np.argsort((group.astype(np.int64) << 32) + (-bits if highest else bits))
        self._start = np.r_[0, np.cumsum(np.bincount(group, minlength=count))]
        self._value, self._weight = value[order], np.broadcast_to(weight, len(order))[order]

    def totals(self, weights: Array, beyond: Floats | None = None) -> Floats:
        """Return (weights, groups) totals at ascending `weights`. Further items have the value `beyond`."""
        totals = np.empty((len(weights), len(self._start) - 1))
        beyond = np.zeros(totals.shape[1]) if beyond is None else beyond
        _fill(self._start, self._value, self._weight, weights.astype(np.float64), beyond, totals)
        return totals


class Prices(NamedTuple):
    """Multipliers for the whole graph.

    Attributes:
        edge_costs, layer_price: By layer, the costs of the edges between active nodes; and (L,) the least
            cost of any other edge, which none of those exceeds.
        pair_loads, slot_load: By node, its shares of its pairs; and (n,) the sum of its slots' multipliers.
    """

    edge_costs: Greedy
    layer_price: Floats
    pair_loads: Greedy
    slot_load: Floats

    def loads(self, neighbours: float, degrees: Floats) -> Floats:
        """Return (degrees, n) loads, for nodes with at most so many neighbours and edges in one layer."""
        return self.pair_loads.totals(np.array([neighbours])) + degrees[:, None] * self.slot_load


class Guess(NamedTuple):
    """Nodes, the most promising first, and the x of those that are to be active."""

    nodes: Int32s
    x: Floats


class Relaxed(NamedTuple):
    """`prices` is `None` if a number overflowed. `layers` estimates the relaxation's optimum."""

    prices: Prices | None
    guess: Guess
    layers: float
    work: int


class Pricing:
    """An active-set method: a solve relaxes some of the nodes, and says which the next one should take."""

    def __init__(self, graph: Multiplex, slot_links: Links) -> None:
        self._graph, order = graph, np.argsort(slot_links.layer, kind="stable")
        self._pairs = Pairs(slot_links.renumbered(graph.adjacency.slot_node), graph.node_count)
        amount = slot_links.amount if len(slot_links.amount) else np.ones(len(order))
        self._links = Links(*(column[order] for column in slot_links._replace(amount=amount)))  # type: ignore[arg-type]
        self._pair, self._share = self._pairs.index[order], np.full(len(self._pairs), 0.5)

    def solve(
        self, limits: Limits, layers: Bools, state: Array, guess: Guess, sweeps: int, trust: bool
    ) -> Relaxed:
        """Return multipliers for the sets that agree with `state`, tuned to `limits`.

        Args:
            layers: (L,) Those that may reach the threshold. The edges of the others cost nothing.
            trust: Whether to leave out as well the layers to which `guess` gives far more edges than enough.
        """
        graph, links, (source, target) = self._graph, self._links, self._pairs.ends
        active = graph.mask(guess.nodes[: max(len(guess.x), int(1.5 * limits.size) + _SPARE_NODES)])
        active, x = (active | (state == IN)) & (state != OUT), np.zeros(graph.node_count)
        x[guess.nodes[: len(guess.x)]] = guess.x
        x = (x + 0.01 * limits.size / max(active.sum(), 1)) * active
        for _ in range(4):
            x = np.minimum(x * limits.size / max(x.sum(), 1e-9), 1)
        edges = self._pairs.by_layer(np.minimum(x[source], x[target]), graph.layer_count)
        ample = layers & (edges > _SURPLUS * limits.edges) & trust
        is_inner = active[graph.adjacency.slot_node] & (layers & ~ample)[graph.adjacency.slot_layer]
        inner = np.flatnonzero(is_inner[links.source] & is_inner[links.target])
        instance, slots, pairs = self._instance(inner, active, state)
        solution = relax(instance, limits, x[active], sweeps)
        solution.layer_price[~layers | ample] = 0.0
        prices = self._extend(instance, solution, inner, slots, pairs, np.where(active, IN, state))
        x[active] = np.minimum(solution.x, 1)
        if prices:
            guess = self._next_guess(prices, limits, x, active)
        work = _SOLVE_WORK + 20 * len(links.layer) + 30 * len(x) + (4 * sweeps + 40) * len(inner)
        return Relaxed(prices, guess, solution.z[layers & ~ample].sum() + ample.sum(), work)

    def _instance(self, inner: Int64s, active: Bools, state: Array) -> tuple[Instance, Int64s, Int64s]:
        """The edges `inner` as an instance, and its slots and pairs."""
        graph, links, number = self._graph, self._links, (np.cumsum(active) - 1).astype(np.uint32)
        slots, slot_number = _renumber(np.array([links.source[inner], links.target[inner]]), graph.slot_count)
        pairs, pair_number = _renumber(self._pair[inner], len(self._pairs))
        start = np.searchsorted(links.layer[inner], np.arange(graph.layer_count + 1))
        nodes = number[self._pairs.ends[:, pairs]].copy(order="C"), number[graph.adjacency.slot_node[slots]]
        return (
            Instance(start, slot_number, pair_number, links.amount[inner], *nodes, state[active] == IN),
            slots,
            pairs,
        )

    def _extend(
        self,
        instance: Instance,
        solution: Solution,
        inner: Int64s,
        slots: Int64s,
        pairs: Int64s,
        state: Array,
    ) -> Prices | None:
        """An edge that was not relaxed costs its layer's price, which its ends that are not active bear.

        Args:
            state: (n,) `IN` for the active nodes.
        """
        graph, links, ends, layer_price = self._graph, self._links, self._pairs.ends, solution.layer_price
        slot_price, node_price = np.zeros(graph.slot_count), np.zeros(graph.node_count)
        slot_price[slots], node_price[state == IN] = solution.slot_price, solution.node_price
        price = np.maximum(layer_price[links.layer] - slot_price[links.source] - slot_price[links.target], 0)
        price[inner] = np.minimum(price[inner], solution.edge_price)
        weight = np.bincount(self._pair, price * links.amount, len(self._pairs)) * (state[ends] != OUT).all(
            axis=0
        )
        # A node that has all the neighbours it can have takes its own price of a further pair at no cost.
        taken = np.minimum(node_price[ends], weight)
        rest = np.maximum(weight - taken.sum(axis=0), 0)
        even_loads(Links(ends[0], ends[1], np.empty(0, np.int32), rest), state, 3, self._share)
        first, part = (
            taken[0] + rest * self._share,
            solution.share + solution.node_price[instance.ends] + 1e-300,
        )
        first[pairs] = weight[pairs] * (part[0] / part.sum(axis=0))
        borne = np.r_[first, weight - first]
        if not np.isfinite(borne.sum() + layer_price.sum() + slot_price.sum()):
            self._share[:] = 0.5
            return None
        layer, kept = links.layer[inner], borne > 0
        cost = np.minimum(price[inner] + solution.slot_price[instance.slots].sum(axis=0), layer_price[layer])
        return Prices(
            Greedy(layer, graph.layer_count, cost, instance.amount, highest=False),
            layer_price,
            Greedy(ends.ravel()[kept], graph.node_count, borne[kept], 1.0, highest=True),
            np.bincount(graph.adjacency.slot_node[slots], solution.slot_price, graph.node_count).astype(
                float
            ),
        )

    def _next_guess(self, prices: Prices, limits: Limits, x: Floats, active: Bools) -> Guess:
        """Overloaded nodes become active, and active ones stay if they would be overloaded otherwise."""
        ends, count = self._pairs.ends, int(active.sum())
        load = prices.loads(limits.neighbours, np.array([limits.degree]))[0]
        level = _ACTIVE * (load * x).sum() / max(x.sum(), 1e-9)
        weight = self._pairs.weighted(prices.layer_price).amount
        stays = (x > 0) | (
            active & (np.bincount(ends.ravel(), (weight * active[ends[::-1]]).ravel(), len(x)) > level)
        )
        nodes = np.lexsort((-load, ~stays, -x))[: 4 * max(count, int(limits.size)) + 100].astype(np.int32)
        return Guess(
            nodes, x[nodes[: stays.sum() + min(np.count_nonzero(load[~active] > level), count + 50)]]
        )


def _renumber(values: Array, count: int) -> tuple[Int64s, Array]:
    """The distinct `values`, which are below `count`, and each value's index among them."""
    is_used = np.zeros(count, np.bool_)
    is_used[values] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1).astype(np.uint32)[values]


@no_alloc.kernel
def _fill(
    start: Int64s, value: Floats, weight: Floats, limits: Floats, beyond: Floats, totals: Floats
) -> None:
    """Write to `totals` (limits, groups) what each group's first items are worth, the last taken in part."""
    for group in range(len(start) - 1):
        i, end, used, total = start[group], start[group + 1], 0.0, 0.0
        # Invariant: the group's items before i weigh `used` and are worth `total`.
        for row in range(len(limits)):
            while i < end and used + weight[i] <= limits[row]:
                used, total = used + weight[i], total + weight[i] * value[i]
                i += 1
            totals[row, group] = total + (value[i] if i < end else beyond[group]) * (limits[row] - used)
