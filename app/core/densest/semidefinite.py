"""A semidefinite relaxation of: how many layers can have a unit of edges each among k nodes?

Each layer and each node is an *item*, with a vector. The inner product X of two items' vectors stands for
"both are chosen", and x is an item's product with itself. An edge needs three *pairs* of items: its two
nodes, and each node with its layer. The relaxation maximises the sum of the layers' x, with

    x ≤ 1,    Σ x ≤ k over the nodes,    Σ X ≤ k x over the nodes, for each item,    X ≥ 0,
    y ≤ X and y ≤ x for each pair and item of an edge,    Σ amount · y ≥ x over the edges of each layer.
"""

from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Int64s
from app.core.runtime import float32_rows, no_alloc
from app.core.runtime.float32_rows import WIDTH, combine, dot

_F: Any = np.float32
_ZERO, _ONE = _F(0), _F(1)
_TINY, _LEAST_X = _F(1e-20), 1e-4
"""Multipliers and vectors stay above these: subnormal floats are slow, and a vector of 0 cannot grow."""

_FIRST_STRIDE, _LAST_STRIDE, _LAST_RATE = 0.1, 0.023, 0.18
_MOMENTUM_RATE, _SQUARE_RATE, _LEAST_GRADIENT = 0.37, 0.2, 0.007
_RATE, _SLOW_RATE = 0.5, 0.28
"""How far the averages of the multipliers move in the first step. They slow down to `_LAST_RATE` of that."""
_EDGE_PENALTY, _PAIR_PENALTY = (_F(3), _F(0.045)), (_F(0.35), _F(0.012))
"""A penalty is the first number ÷ (the constrained value + the second)."""
_LAYER_PENALTY, _BOUND_PENALTY, _COLUMN_STEP = 0.9, 1.3, 0.2
_LAYER_ROW_PENALTY, _ROW_DAMPING = 2.0, 0.06
_RECHECK = 8


class Instance(NamedTuple):
    """A graph as items and pairs. The layers are the first items.

    Attributes:
        layer_start: (L + 1,) Each layer's first edge.
        pairs, amount: (3, m) and (m,) An edge's pairs, and its weight as a share of what its layer needs.
        ends: (2, pairs) The items of each pair.
        in_matrix: (items,) Those that have an X with each other. For the others the relaxation is linear.
        matrix_pairs: The number of pairs of two such items, which come first.
        is_fixed: (items,) The nodes that a set must contain.
    """

    layer_start: Int64s
    pairs: Array
    amount: Array
    ends: Array
    in_matrix: Bools
    matrix_pairs: int
    is_fixed: Bools


class Point(NamedTuple):
    """Vectors and multipliers, with a row for each item.

    Attributes:
        price: For the sum over a layer's edges. For a node, that of Σ x ≤ k.
        bound_price: For x ≤ 1.
        row_price: For Σ X ≤ k x.
        column_weight: From 0 to 1, how much a node counts in those sums. Less than 1 makes use of X ≥ 0.
    """

    vectors: Array
    price: Array
    bound_price: Array
    row_price: Array
    column_weight: Array


class Shares(NamedTuple):
    """How a weight is divided, in columns that sum to 1: the multipliers of the constraints on y.

    Attributes:
        of_edges: (3, m) Among an edge's pairs.
        of_pairs: (3, pairs) Among the x of a pair's two items, and its X.
    """

    of_edges: Array
    of_pairs: Array


class _Scratch(NamedTuple):
    """The present multipliers, as opposed to their averages, and the state of Adam.

    Attributes:
        x, slope: (items,) And the derivative of the Lagrangian by x.
        row_price: (items,)
        surplus: (items,) The relative surplus of a layer's edges.
        square, gradient, momentum: (items,) and twice (items, dimensions).
        sums: (2, dimensions) The sums of the vectors, by `column_weight` and by `row_price`.
        of_pairs, of_edges: (4, pairs) and (4, one layer's edges) What `_divide` reads and writes.
        weight: (pairs,) What the edges have given to each pair.
    """

    x: Array
    slope: Array
    row_price: Array
    surplus: Array
    square: Array
    gradient: Array
    momentum: Array
    sums: Array
    of_pairs: Array
    weight: Array
    of_edges: Array


def relax(graph: Instance, size: float, point: Point, steps: int) -> Shares:
    """Move `point` towards the optimum for k = `size`, in steps of O(m) time.

    This is the augmented Lagrangian method on vectors of few dimensions (Burer and Monteiro), with one
    step of Adam between updates of the multipliers. Those that are kept are moving averages.
    """
    items, pairs = len(point.price), graph.ends.shape[1]
    shares = Shares(np.full(graph.pairs.shape, 1 / 3, _F), np.full((3, pairs), 1 / 3, _F))
    rows = float32_rows.zeros(2 * items + 2)
    of_edges = np.zeros((4, np.diff(graph.layer_start).max(initial=0)), _F)
    of_items = [*np.zeros((5, items), _F), rows[:items], rows[items:-2]]
    scratch = _Scratch._make([*of_items, rows[-2:], np.zeros((4, pairs), _F), np.zeros(pairs, _F), of_edges])
    _ascend(graph, _F(size), point, shares, scratch, steps)
    return shares


@no_alloc.inline
def _higher(a: float, b: float) -> float:
    """`max` as one instruction, without its care for NaN."""
    return a if a > b else b


@no_alloc.inline
def _lower(a: float, b: float) -> float:
    return a if a < b else b


@no_alloc.subroutine
def _divide(
    values: Array, count: int, shares: Array, first: int, penalty: tuple[float, float], rate: float
) -> None:
    """Take a smooth minimum of three values, `count` times: shift their shares towards the least.

    Args:
        values: (4, ·) Rows 0 to 2 hold the values, and get their present shares. Row 3 gets the minimum.
        shares: (3, ·) The averages, from column `first`. They move by `rate` towards the present shares.
    """
    one, two, three, least = values[0], values[1], values[2], values[3]
    kept = shares[0, first:], shares[1, first:], shares[2, first:]
    for i in range(count):
        step = penalty[0] / (_higher(_lower(_lower(one[i], two[i]), three[i]), _ZERO) + penalty[1])
        a, b, c = kept[0][i] - step * one[i], kept[1][i] - step * two[i], kept[2][i] - step * three[i]
        # The projection on the simplex.
        excess, lowest, highest = a + b + c - _ONE, _lower(_lower(a, b), c), _higher(_higher(a, b), c)
        shift = _higher(highest - _ONE, _higher((excess - lowest) * _F(1 / 2), excess * _F(1 / 3)))
        a, b, c = _higher(a - shift, _TINY), _higher(b - shift, _TINY), _higher(c - shift, _TINY)
        least[i] = a * one[i] + b * two[i] + c * three[i]
        one[i], two[i], three[i] = a, b, c
    for row in range(3):
        now, mean = values[row], shares[row, first:]
        for i in range(count):
            mean[i] += rate * (now[i] - mean[i])


@no_alloc.subroutine
def _price_items(
    graph: Instance, size: float, point: Point, scratch: _Scratch, unit: float, mobility: float, rate: float
) -> None:
    """Begin the gradient, with the constraints on single items.

    Args:
        unit: What a node is worth, in layers.
        mobility: How far a unit of gradient moves the sum of the nodes' vectors. All row sums share that
            vector, so their penalty must be lower the more it moves.
    """
    vectors, _, bound_price, row_price, column_weight = point
    x, slope, present, sums = scratch.x, scratch.slope, scratch.row_price, scratch.sums
    layers, node_lengths, layer_lengths = len(graph.layer_start) - 1, 0.0, 0.0
    for row in range(2):
        combine(0, sums, row, 0, vectors, 0)
    for i in range(len(x)):
        x[i] = dot(vectors, i, vectors, i)
        combine(1, sums, 0, column_weight[i], vectors, i)
        node_lengths += np.sqrt(x[i]) * (graph.in_matrix[i] and i >= layers)
        layer_lengths += np.sqrt(x[i]) * (graph.in_matrix[i] and i < layers)
    damping = _ROW_DAMPING * mobility * (unit * node_lengths + _LAYER_ROW_PENALTY * layer_lengths)
    for i in range(len(x)):
        excess = (dot(vectors, i, sums, 0) - size * x[i]) / np.sqrt(x[i] + 0.01)
        penalty = (_LAYER_ROW_PENALTY if i < layers else unit) / (size * size + damping)
        present[i] = max(row_price[i] + penalty * excess, _TINY) * graph.in_matrix[i]
        row_price[i] += _RATE * rate * (present[i] - row_price[i])
        combine(1, sums, 1, present[i], vectors, i)
        price = bound_price[i] + _BOUND_PENALTY * (1.0 if i < layers else unit) * (x[i] - 1)
        price = price if graph.is_fixed[i] else max(price, _TINY)
        bound_price[i] += _RATE * rate * (price - bound_price[i])
        slope[i] = size * present[i] - price
    step = _COLUMN_STEP * rate / (np.sqrt(dot(sums, 1, sums, 1)) * (node_lengths / size + 1) + _TINY)
    for i in range(len(x)):
        if graph.in_matrix[i] and i >= layers:
            change = step * dot(vectors, i, sums, 1) / np.sqrt(x[i] + 0.01)
            column_weight[i] = min(max(column_weight[i] + change, 0.0), 1.0)
        combine(0, scratch.gradient, i, -0.5 * present[i], sums, 0)
        combine(1, scratch.gradient, i, -0.5 * column_weight[i], sums, 1)


@no_alloc.subroutine
def _price_layer(
    graph: Instance, point: Point, shares: Shares, scratch: _Scratch, layer: int, rate: float
) -> None:
    """Price the layer by its lack of edges, and give that weight to their pairs."""
    first, last, x = graph.layer_start[layer], graph.layer_start[layer + 1], scratch.x[layer]
    amount, values, total = graph.amount[first:last], scratch.of_edges, _ZERO
    for row in range(3):
        pair, value, least = graph.pairs[row, first:], values[row], scratch.of_pairs[3]
        for e in range(len(amount)):
            value[e] = least[pair[e]]
    _divide(values, len(amount), shares.of_edges, first, _EDGE_PENALTY, _F(_SLOW_RATE * rate))
    least, whole = values[3], len(amount) // WIDTH
    for e in range(whole * WIDTH, len(amount)):
        total += amount[e] * least[e]
    for block in range(whole):
        total += dot(amount, block, least, block)
    scratch.surplus[layer], mean = min((total - x) / (x + 0.33), 1.0), point.price[layer]
    price = _F(max(mean - _LAYER_PENALTY * (mean + 0.37) * scratch.surplus[layer], _TINY))
    point.price[layer] += _RATE * rate * (price - mean)
    scratch.slope[layer] -= price
    one, two, three = graph.pairs[0, first:], graph.pairs[1, first:], graph.pairs[2, first:]
    for e in range(len(amount) * (price > _TINY)):
        weight = price * amount[e]
        scratch.weight[one[e]] += weight * values[0, e]
        scratch.weight[two[e]] += weight * values[1, e]
        scratch.weight[three[e]] += weight * values[2, e]


@no_alloc.subroutine
def _price_pairs(
    graph: Instance, point: Point, shares: Shares, scratch: _Scratch, step: int, rate: float
) -> None:
    """Add the edges' part to the gradient. A layer with edges to spare is left out of most steps."""
    source, target, vectors = graph.ends[0], graph.ends[1], point.vectors
    x, slope, values, weight = scratch.x, scratch.slope, scratch.of_pairs, scratch.weight
    for p in range(len(weight)):
        values[0, p], values[1, p], weight[p] = x[source[p]], x[target[p]], 0.0
        values[2, p] = dot(vectors, source[p], vectors, target[p]) if p < graph.matrix_pairs else 1e3
    _divide(values, len(weight), shares.of_pairs, 0, _PAIR_PENALTY, _F(_RATE * rate))
    for layer in range(len(graph.layer_start) - 1):
        if (step + layer) % _RECHECK == 0 or point.price[layer] > 0.01 or scratch.surplus[layer] < 0.15:
            _price_layer(graph, point, shares, scratch, layer, rate)
    for p in range(len(weight)):
        i, j, half = source[p], target[p], _F(0.5) * weight[p] * values[2, p]
        slope[i] += weight[p] * values[0, p]
        slope[j] += weight[p] * values[1, p]
        if p < graph.matrix_pairs and half > 1e-12:
            combine(1, scratch.gradient, i, half, vectors, j)
            combine(1, scratch.gradient, j, half, vectors, i)


@no_alloc.kernel
def _ascend(
    graph: Instance, size: float, point: Point, shares: Shares, scratch: _Scratch, steps: int
) -> None:
    """Take `steps` steps, whose strides fall geometrically. Gradients are halved throughout."""
    vectors, layers = point.vectors, len(graph.layer_start) - 1
    x, slope, _, _, square, gradient, momentum = scratch[:7]
    mean_level = unit = point.price[layers]
    mobility = len(x) / unit
    # Invariant: the nodes' x sum to `size`, and `level` is the multiplier that keeps them so.
    for step in range(steps):
        rate = _LAST_RATE ** (step / steps)
        stride = _FIRST_STRIDE * (_LAST_STRIDE / _FIRST_STRIDE) ** (step / steps)
        _price_items(graph, size, point, scratch, unit, mobility, rate)
        _price_pairs(graph, point, shares, scratch, step, rate)
        level, total, mobility = 0.0, 0.0, 0.0
        for i in range(layers, len(x)):
            level += (dot(gradient, i, vectors, i) + slope[i] * x[i]) / size
        unit += 0.05 * (max(level, 0.01 / size) - unit)
        mean_level += _SLOW_RATE * rate * (level - mean_level)
        for i in range(len(x)):
            combine(1, gradient, i, slope[i] + (1.0 if i < layers else -level), vectors, i)
            combine(1 - _MOMENTUM_RATE, momentum, i, _MOMENTUM_RATE, gradient, i)
            square[i] += max(_SQUARE_RATE, 1 / (step + 1)) * (dot(gradient, i, gradient, i) - square[i])
            norm = np.sqrt(square[i]) + _LEAST_GRADIENT * (1.0 if i < layers else unit)
            factor = stride * (0.5 + 1.5 * np.sqrt(x[i])) / norm
            combine(1 if x[i] > _LEAST_X else 1.5, vectors, i, factor, momentum, i)
            mobility += factor * point.column_weight[i] ** 2
            total += dot(vectors, i, vectors, i) * (i >= layers)
        for i in range(layers, len(x)):
            combine(np.sqrt(size / total), vectors, i, 0, vectors, i)
    for i in range(layers, len(x)):
        point.price[i] = mean_level
