"""A linear relaxation of: how many layers can have E edges each among k nodes?

It is the disjunctive formulation, in which a layer either counts and pays for E edges, or does neither. With
variables x for nodes, w for pairs, y for edges and z for layers, all from 0 to 1, it maximises E Σ z with

    Σ x ≤ k,    w ≤ x at both ends,    y ≤ w,    y ≤ z,    Σ y ≥ E z in each layer,
    Σ w ≤ (k − 1) x at each node,    Σ y ≤ min(E, k − 1) x at each slot.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int64s
from app.core.runtime import no_alloc

_FIRST_PRICE, _FIRST_STEP, _LAST_STEP = 0.42, 0.12, 4.0
_PAIR_STEP, _LAYER_STEP = 1.3, 3.2
_OVER_RELAXATION, _SLOT_RELAXATION = 1.6, 0.38


class Instance(NamedTuple):
    """A graph with its edges in order of layer, and its own numbers (uint32) for nodes, pairs and slots.

    Attributes:
        layer_start: (L + 1,) Each layer's first edge.
        slots, pair, amount: (2, m), (m,) and (m,) An edge's two slots, its pair and its weight.
        ends, slot_node: (2, pairs) and (slots,) The nodes of a pair and of a slot.
        is_fixed: (n,) The nodes that a set must contain.
    """

    layer_start: Int64s
    slots: Array
    pair: Array
    amount: Floats
    ends: Array
    slot_node: Array
    is_fixed: Bools


class Solution(NamedTuple):
    """The variables, and the multipliers: those of edges, slots and layers are per unit of weight.

    Attributes:
        edge_price, surplus: (m,) For y ≤ w and for y ≤ z.
        layer_price, slot_price, node_price: (L,), (slots,) and (n,) For the three sums.
        share: (2, pairs) For w ≤ x.
        pair_weight, load: (pairs,) and (n,) The sums of the multipliers that raise a w and an x.
    """

    x: Floats
    w: Floats
    y: Floats
    z: Floats
    edge_price: Floats
    surplus: Floats
    layer_price: Floats
    slot_price: Floats
    node_price: Floats
    share: Floats
    pair_weight: Floats
    load: Floats


class Limits(NamedTuple):
    """E and k, and the most that a node has of edges in one layer and of neighbours."""

    edges: float
    size: float
    degree: float
    neighbours: float


def relax(graph: Instance, limits: Limits, x: Floats, sweeps: int) -> Solution:
    """Return an approximate solution, after `sweeps` passes of O(m) time.

    This is the proximal method of multipliers, with one pass of dual coordinate descent for each proximal
    step.

    Args:
        x: (n,) A guess, which sums to about k.
    """
    count, pairs, layers = len(x), graph.ends.shape[1], len(graph.layer_start) - 1
    mass, price = np.bincount(graph.pair, graph.amount, pairs) + 0.0, np.full(layers, _FIRST_PRICE)
    part, w = (x[graph.ends[::-1]] + 0.01) ** 0.67, x[graph.ends].min(axis=0)
    share = np.ascontiguousarray(_FIRST_PRICE * mass * part / part.sum(axis=0), np.float64)
    load = np.bincount(graph.ends.ravel(), share.ravel(), count) + 0.0
    variables = x.copy(), w, w[graph.pair], np.full(layers, 1 / 3)
    edge_prices = np.full(len(graph.pair), _FIRST_PRICE), np.zeros(len(graph.pair))
    prices = price, np.zeros(len(graph.slot_node)), np.zeros(count)
    solution = Solution._make([*variables, *edge_prices, *prices, share, _FIRST_PRICE * mass, load])
    steps = np.geomspace(_FIRST_STEP, _LAST_STEP, sweeps) * np.sqrt((x * x).sum() / limits.size)
    node_step = 3 / ((mass * w).sum() / limits.size + 2 * load.mean() + 1e-300)
    level, sums = (load * x).sum() / limits.size, np.zeros((max(count, len(graph.slot_node)), 2))
    _descend(graph, solution, limits, steps, _PAIR_STEP / mass, node_step, level, sums)
    return solution


@no_alloc.inline
def _at_least(value: float, least: float) -> float:
    """`max` as one instruction, without its care for NaN."""
    return value if value > least else least


@no_alloc.inline
def _clip(value: float) -> float:
    return _at_least(value, 0.0) if value < 1.0 else 1.0


@no_alloc.kernel
def _descend(
    graph: Instance,
    solution: Solution,
    limits: Limits,
    steps: Floats,
    pair_step: Floats,
    node_step: float,
    level: float,
    sums: Floats,
) -> None:
    """Move each multiplier by its constraint's violation ÷ curvature, and then each variable by its step.

    Args:
        steps: The step of a y in each pass.
        pair_step, node_step: That of each w (pairs,), and of an x, relative to it.
        level: The first multiplier of Σ x ≤ k. Newton's method keeps it where the sum is k.
        sums: (max(n, slots), 2) Zeros. Gathers the left side of a slot's or node's sum, and its curvature.
    """
    layer_start, slots, pair, amount, ends, slot_node, is_fixed = graph
    x, w, y, z, edge_price, surplus, layer_price, slot_price, node_price, share, pair_weight, load = solution
    edges, size, cap, others = limits
    # Invariant: a variable's next value is its present one plus its step times its reduced cost, clipped.
    for step in steps:
        x_step, z_step = step * node_step, step * _LAYER_STEP / edges
        for layer in range(len(z)):
            members = range(np.uint64(layer_start[layer]), np.uint64(layer_start[layer + 1]))
            price, total, curvature = layer_price[layer], 0.0, z_step * edges * edges
            next_z = z[layer] + z_step * edges * (1 - price)
            for e in members:
                next_z += z_step * amount[e] * surplus[e]
            for e in members:
                p, s, t, weight = pair[e], slots[0, e], slots[1, e], amount[e]
                w_step = step * pair_step[p]
                paid = share[0, p] + share[1, p] + node_price[ends[0, p]] + node_price[ends[1, p]]
                next_w = _at_least(w[p] + w_step * (pair_weight[p] - paid), 0.0)
                next_y = y[e] + step * (price - slot_price[s] - slot_price[t] - edge_price[e] - surplus[e])
                change = _at_least(
                    (_at_least(next_y, 0.0) - next_w) / (step + w_step * weight), -edge_price[e]
                )
                edge_price[e] += change
                pair_weight[p] += weight * change
                next_y -= step * change
                change = _at_least(
                    (_at_least(next_y, 0.0) - _clip(next_z)) * (1 / (step + z_step * weight)), -surplus[e]
                )
                surplus[e] += change
                next_z += z_step * weight * change
                y[e] = _at_least(next_y - step * change, 0.0)
                used, slope = weight * y[e], step * weight * (y[e] > 0)
                total, curvature = total + used, curvature + slope
                for end in (s, t):
                    sums[end, 0] += used
                    sums[end, 1] += slope
            change = _at_least(_OVER_RELAXATION * (edges * _clip(next_z) - total) / curvature, -price)
            layer_price[layer], z[layer] = price + change, _clip(next_z - z_step * edges * change)
        for slot in range(len(slot_node)):
            v = slot_node[slot]
            excess = sums[slot, 0] - cap * _clip(x[v] + x_step * (load[v] - level))
            change = _at_least(
                _SLOT_RELAXATION * excess / (sums[slot, 1] + x_step * cap * cap), -slot_price[slot]
            )
            slot_price[slot] += change
            load[v] += cap * change
            sums[slot, 0] = sums[slot, 1] = 0.0
        for i in range(len(w)):
            w_step = step * pair_step[i]
            paid = share[0, i] + share[1, i] + node_price[ends[0, i]] + node_price[ends[1, i]]
            next_w, inverse = w[i] + w_step * (pair_weight[i] - paid), 1 / (w_step + x_step)
            for side in range(2):
                v = ends[side, i]
                excess = _at_least(next_w, 0.0) - _clip(x[v] + x_step * (load[v] - level))
                change = _at_least(excess * inverse, -share[side, i])
                share[side, i] += change
                load[v] += change
                next_w -= w_step * change
            w[i] = _at_least(next_w, 0.0)
            for side in range(2):
                sums[ends[side, i], 0] += w[i]
                sums[ends[side, i], 1] += w_step * (next_w > 0)
        for u in range(len(x)):
            excess = sums[u, 0] - others * _clip(x[u] + x_step * (load[u] - level))
            change = _at_least(
                _OVER_RELAXATION * excess / (sums[u, 1] + x_step * others * others), -node_price[u]
            )
            node_price[u] += change
            load[u] += others * change
            sums[u, 0] = sums[u, 1] = 0.0
        for _ in range(4):
            total, moving = 0.0, 1
            for u in range(len(x)):
                next_x = _clip(x[u] + x_step * (load[u] - level))
                total, moving = total + next_x, moving + (next_x > 0)
            level = _at_least(level + (total - size) / (x_step * moving), 0.8 * level)
        for u in range(len(x)):
            # Infinity clips to 1 whatever the load.
            x[u] = np.inf if is_fixed[u] else _clip(x[u] + x_step * (load[u] - level))
