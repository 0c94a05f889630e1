"""The semidefinite relaxation on the nodes that matter, and its extension to the whole graph."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s, Int64s
from app.core.densest.certificates import MARGIN, Certificate, certify
from app.core.densest.mixing import Links, Pairs, even_loads
from app.core.densest.problem import IN, OUT
from app.core.densest.semidefinite import Instance, Point, relax
from app.core.graph import Multiplex
from app.core.memory import require_more_memory
from app.core.runtime import float32_rows

KEPT_BYTES = 40_000_000
"""What the results of earlier solves may take."""

_MATRIX_NODES, _MATRIX_LAYERS = 2000, 1300
_ROWS_PER_STEP, _FIRST_NODES, _SPARE_NODES, _MOST_SPARE_NODES = 6, 600, 100, 20_000
_ACTIVE, _REPEAT_BELOW = 0.75, 0.97
_FEWEST_STEPS, _MOST_VISITS = 60, 1e8
_CAP, _NEW_X, _NOISE = 2.0, 0.003, 0.1
_SOLVE_WORK = 1e6


class Guess(NamedTuple):
    """Where a solve ended. `items` names the rows of `point`: a layer by its number, and node u as L + u."""

    items: Int64s
    point: Point
    size: int
    edges: float


class Relaxed(NamedTuple):
    """`nodes` are the active ones, by descending `x`."""

    certificate: Certificate | None
    guess: Guess
    nodes: Int32s
    x: Floats
    work: float

    @property
    def memory(self) -> int:
        return 200 * len(self.guess.items) + (self.certificate.loads.nbytes if self.certificate else 0)


class ActiveSet:
    """Nodes that could bear all their edges under the last prices are left out of the next solve."""

    def __init__(self, graph: Multiplex, slot_links: Links) -> None:
        # In a layer the order is random: additions to one sum would each wait for the one before.
        self._graph, order = graph, np.random.default_rng(0).permutation(len(slot_links.layer))
        order = order[np.argsort(slot_links.layer[order], kind="stable")]
        self._pairs = Pairs(slot_links.renumbered(graph.adjacency.slot_node), graph.node_count)
        amount = slot_links.amount if len(slot_links.amount) else np.ones(len(order))
        self._links = Links(*(column[order] for column in slot_links._replace(amount=amount)))  # type: ignore[arg-type]
        self._pair = self._pairs.index[order]

    def solve(
        self, size: int, edges: float, layers: Bools, state: Array, guess: Guess | None, steps: int
    ) -> Relaxed:
        """Return a certificate for the sets that agree with `state`, tuned to `size` nodes and `edges` edges.

        Args:
            layers: (L,) Those that may have so many edges. The edges of the others cost nothing.
        """
        graph, links, first = self._graph, self._links, self._graph.layer_count
        nodes = self._active_nodes(size, layers, state, guess)
        active, size = graph.mask(nodes), min(size, len(nodes))
        is_inner = active[graph.adjacency.slot_node] & layers[graph.adjacency.slot_layer]
        inner = np.flatnonzero(is_inner[links.source] & is_inner[links.target])
        items, count = np.r_[np.flatnonzero(layers), first + nodes], int(layers.sum())
        rows = min(_ROWS_PER_STEP * steps + 2 * size, _MATRIX_NODES)
        matrix = min(rows, len(nodes)) + min(count, _MATRIX_LAYERS)
        # Two solves may run at once.
        require_more_memory(2 * (8 * matrix**2 + 1200 * len(items) + 200 * len(inner)) + KEPT_BYTES)
        instance = self._instance(items, inner, rows, edges, state)
        point = _starting_point(instance, items, size, edges, guess)
        steps = min(steps, max(int(_MOST_VISITS / (len(inner) + 1)), _FEWEST_STEPS))
        loads, certificate = certify(instance, size, point, relax(instance, size, point, steps)), None
        if loads is not None:
            certificate = Certificate(np.zeros(first), _CAP * edges, np.zeros((2, first + len(state))))
            certificate.price[layers] = point.price[:count].astype(float) * (1 - MARGIN) / edges
            certificate.loads[0, first:] = self._outer_loads(certificate, np.where(active, IN, state))
            certificate.loads[:, items] = loads
        x = np.nan_to_num(np.square(point.vectors[count:]).sum(axis=1, dtype=float))
        order, pairs = np.argsort(-x, kind="stable"), instance.ends.shape[1] + instance.matrix_pairs
        work = _SOLVE_WORK + 30 * len(links.layer) + 30 * len(state) + matrix**3 / 200
        work += (steps + 10) * (0.8 * len(inner) + pairs + 20 * len(items))
        guess = Guess(items, point._replace(vectors=point.vectors.astype(np.float16)), size, edges)
        return Relaxed(certificate, guess, nodes[order], x[order], work)

    def _active_nodes(self, size: int, layers: Bools, state: Array, guess: Guess | None) -> Int32s:
        """A core of the graph under the guess's prices, with the guess's own nodes. The best come first."""
        first, count = self._graph.layer_count, self._graph.node_count
        price, x, level = np.ones(first), np.zeros(count), np.inf
        if guess:
            is_node = guess.items >= first
            price[guess.items[~is_node]] = guess.point.price[~is_node]
            x[guess.items[is_node] - first] = np.square(guess.point.vectors[is_node]).sum(axis=1)
            level = _ACTIVE * guess.point.price[-1] * guess.edges * min(guess.size / size, 1) ** 0.3
        links, inside, x[state == IN] = self._pairs.weighted(price * layers), state != OUT, 2.0
        fewest = 2 * size + (_SPARE_NODES if guess else _FIRST_NODES)
        while True:
            before, links = np.count_nonzero(inside), links.take(inside[links.source] & inside[links.target])
            degree, rank = links.degrees(count), max(count - max(fewest, int(before) // 2), 0)
            least = min(level, np.partition(degree, rank)[rank])
            inside &= ((degree >= least) & (degree > 0)) | (x > 10 * _NEW_X)
            if np.count_nonzero(inside) >= _REPEAT_BELOW * before:
                break
        nodes = np.flatnonzero(inside) if inside.any() else np.flatnonzero(state != OUT)[:1]
        order = np.lexsort((-degree[nodes] * (x[nodes] + _NEW_X), state[nodes] != IN))
        return nodes[order[: np.count_nonzero(state == IN) + 2 * size + _MOST_SPARE_NODES]].astype(np.int32)

    def _instance(self, items: Int64s, inner: Int64s, rows: int, edges: float, state: Array) -> Instance:
        """The edges `inner` among the `items`. The first `rows` nodes are in the matrix."""
        graph, links, first = self._graph, self._links, self._graph.layer_count
        number, layers = np.zeros(first + graph.node_count, np.uint32), items[items < first]
        number[items], position = np.arange(len(items)), np.arange(len(items)) - len(layers)
        in_matrix = (position >= -_MATRIX_LAYERS) & (position < rows)
        # A pair of a node and a layer is a slot. Pairs of two nodes are numbered after the slots.
        pairs = np.array([links.source[inner], links.target[inner], graph.slot_count + self._pair[inner]])
        is_used = np.zeros(graph.slot_count + len(self._pairs), np.bool_)
        is_used[pairs] = True
        slots, joined = np.flatnonzero(is_used[: graph.slot_count]), is_used[graph.slot_count :]
        slot_ends = first + graph.adjacency.slot_node[slots], graph.adjacency.slot_layer[slots]
        ends = number[np.hstack([slot_ends, first + self._pairs.ends[:, joined]])]
        is_outer = ~in_matrix[ends].all(axis=0)
        order, pair_number = np.argsort(is_outer, kind="stable"), np.zeros(len(is_used), np.uint32)
        pair_number[np.flatnonzero(is_used)[order]] = np.arange(len(order))
        return Instance(
            np.searchsorted(links.layer[inner], np.append(layers, first)),
            pair_number[pairs],
            np.maximum(np.minimum(links.amount[inner] / edges, _CAP), 1e-15).astype(np.float32),
            np.ascontiguousarray(ends[:, order]),
            in_matrix,
            len(order) - int(is_outer.sum()),
            np.r_[np.zeros(first, np.bool_), state == IN][items],
        )

    def _outer_loads(self, certificate: Certificate, state: Array) -> Floats:
        """(n,) The nodes that are not active, which are `FREE` in `state`, bear all their edges."""
        links, (source, target) = self._links, self._pairs.ends
        weight = certificate.price[links.layer] * np.minimum(links.amount, certificate.cap)
        outer = Links(
            source, target, links.layer[:0], np.bincount(self._pair, weight, len(source)).astype(float)
        )
        return even_loads(outer.take((state[source] != IN) | (state[target] != IN)), state, 6) * (1 + MARGIN)


def _starting_point(graph: Instance, items: Int64s, size: int, edges: float, guess: Guess | None) -> Point:
    """The guess's rows, scaled to `size`, with noise that lets the vectors take new directions."""
    layers, count = len(graph.layer_start) - 1, len(items)
    is_node = np.arange(count) >= layers
    point = Point(float32_rows.zeros(count), *np.zeros((4, count), np.float32))
    vectors, price, bound_price, row_price, column_weight = point
    price[:], is_new = np.where(is_node, (layers + 1) / size / 3, 1), np.ones(count, np.bool_)
    degree = np.bincount(graph.ends.ravel(), minlength=count) + 1.0
    x, mean = np.where(is_node, degree**1.5, 0.4), np.eye(float32_rows.WIDTH)[0]
    if guess:
        _, here, there = np.intersect1d(items, guess.items, assume_unique=True, return_indices=True)
        for array, old in zip(point, guess.point, strict=True):
            array[here] = old[there]
        price[is_node], is_new[here] = guess.point.price[-1] * guess.edges / edges, False
        bound_price[is_node] *= guess.edges / edges
        row_price *= guess.size / size * np.where(is_node, guess.edges / edges, 1) * graph.in_matrix
        x = np.clip(np.square(vectors).sum(axis=1), _NEW_X, 1)
        mean = guess.point.vectors.sum(axis=0, dtype=float)
    for _ in range(6):
        x[is_node] = np.minimum(x[is_node] * size / x[is_node].sum(), 1)
    x[graph.is_fixed] = 1
    vectors[is_new] = np.sqrt(x[is_new, None]) * mean / np.linalg.norm(mean)
    vectors[~is_new] /= np.linalg.norm(vectors[~is_new], axis=1, keepdims=True) + 1e-20
    noise = np.random.default_rng(0).standard_normal(vectors.shape, np.float32) / np.sqrt(len(mean))
    vectors += noise * np.where(is_new, np.sqrt(np.maximum(1 - x, 0.01)), _NOISE)[:, None]
    vectors *= (np.sqrt(x) / np.linalg.norm(vectors, axis=1))[:, None]
    column_weight[is_new] = np.minimum(12 * x[is_new] + 0.1, 1)
    column_weight *= is_node & graph.in_matrix
    return point
