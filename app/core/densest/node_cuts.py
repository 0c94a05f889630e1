"""Loads for `multiplex` and `top_lambda` from linear cuts on each node's set of neighbours.

A node's term is the largest of its *cases*: a band of thresholds t, and a range for the number of layers that
reach t. A case has a cut, a linear function of the set that is at least the term, and unlike the Lagrangian
relaxation it gives all layers the same neighbours. Sixteen cases make a block, one in each SIMD lane.
"""

from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.densest.problem import Problem
from app.core.runtime import float32_rows, no_alloc
from app.core.runtime.float32x16 import filled, higher, if_less, largest, load, lower, store, total
from app.core.runtime.int32x16 import LANES

_SINGLE_THRESHOLDS, _BAND_RATIO = 32, 1.1
_LAYER_SHARES = 0.5, 0.75, 1.0
_BISECTIONS, _TIE = 10, 1.0001
_LEAST_LOGIT, _MOST_LOGIT, _LEAST_RANK = -6.0, 4.0, -4.0
_CASE_GAIN, _PROPORTIONAL_GAIN, _INTEGRAL_GAIN, _DAMPING, _NEGLIGIBLE = 8.0, 0.9, 0.35, 0.5, 0.007
_LARGEST_TRANSFER = 1e6
LEAST_WEIGHT = 1 / 64
"""The least weight of a new cut in a mean. It limits the rounding error that the mean gathers."""


class Cases(NamedTuple):
    """The graph by pairs of adjacent nodes, and the nodes' cases. Values are in units of a given density.

    Attributes:
        node_start, slot_start: As in `Adjacency`, but a node's slots descend in degree.
        column: (half-edges,) The index of the half-edge's pair among its owner's.
        pair_start, block_start, row_start: (n + 1,) Each node's first pair, block and row. There is a row for
            each of a node's blocks and, within that, each of its pairs.
        neighbour, reverse, unit: (pairs,) The far end, the same pair from there, and a typical value.
        threshold: (blocks, 16) The band's lowest t, which ascends within a node. Infinite in a spare lane.
        intercept, low_slope, high_slope: (blocks, 16) The secant of N^β over the case's range of N, times the
            lowest t. `high_slope` is times the highest t instead.
    """

    node_start: Int32s
    slot_start: Int64s
    column: Array
    pair_start: Int64s
    block_start: Int64s
    row_start: Int64s
    neighbour: Int64s
    reverse: Int64s
    unit: Array
    threshold: Array
    intercept: Array
    low_slope: Array
    high_slope: Array


class Iterate(NamedTuple):
    """The variables of the primal-dual method, all in float32.

    Attributes:
        logit: (rows, 16) Of the probability that the neighbour is in the set, given the node and its case.
        rank, price: (blocks, 16) The logarithm of a case's probability, and the multiplier of the size.
        transfer, integral: (pairs,) The multiplier for the symmetry of a pair, and its slow part.
    """

    logit: Array
    rank: Array
    price: Array
    transfer: Array
    integral: Array


class Cuts(NamedTuple):
    """Running means of the cuts' (blocks, 16) constants and (rows, 16) coefficients, and of the transfers."""

    constant: Array
    coefficient: Array
    transfer: Array


class Step(NamedTuple):
    """The parameters of one step.

    Attributes:
        others, highest: The size of the set less 1, and the highest threshold that needs a cut.
        weight: That of the new cuts in the means: 1 in the first step, and never below `LEAST_WEIGHT`.
    """

    others: float
    highest: float
    rate: float
    weight: float


def vectors(rows: int) -> Array:
    """Return (rows, 16) zeros in float32, with each row in one cache line."""
    return float32_rows.zeros(rows, LANES)


def list_cases(problem: Problem, density: float, edge_value: float) -> Cases:
    """Return the cases of a problem with unit weights, no strength and β ≥ 1, in O(m log m) time.

    Args:
        edge_value: What a half-edge typically adds to a term, as a share of `density`.
    """
    node_start, slot_node, _, slot_start, peer = problem.graph.adjacency
    count, degree = problem.graph.node_count, np.diff(slot_start)
    order = np.lexsort((-degree, slot_node))
    degree, first = degree[order], slot_start[order]
    slot_start = np.r_[0, np.cumsum(degree)]
    owner = np.repeat(slot_node, degree).astype(np.int64)
    key = owner * count + slot_node[peer[np.arange(len(peer)) + np.repeat(first - slot_start[:-1], degree)]]
    key, pair, edges = np.unique(key, return_inverse=True, return_counts=True)
    pair_start, neighbour = np.searchsorted(key, np.arange(count + 1) * count), key % count
    reverse = np.searchsorted(key, neighbour * count + key // count)
    unit = (edges * edge_value).astype(np.float32)
    node, low, high, intercept, slope = _secants(slot_node, degree, count, problem.beta)
    blocks = -(-np.bincount(node, minlength=count) // LANES)
    block_start, row_start = (np.r_[0, np.cumsum(each)] for each in (blocks, blocks * np.diff(pair_start)))
    lanes = np.zeros((4, block_start[-1] * LANES), np.float32)
    lanes[0] = np.inf
    lane = block_start[node] * LANES + np.arange(len(node)) - np.searchsorted(node, node)
    lanes[:, lane] = low, low * intercept / density, low * slope / density, high * slope / density
    column = (pair - pair_start[owner]).astype(np.uint32)
    starts = pair_start, block_start, row_start
    return Cases(
        node_start, slot_start, column, *starts, neighbour, reverse, unit, *lanes.reshape(4, -1, LANES)
    )


def _secants(slot_node: Int32s, degree: Int64s, count: int, beta: float) -> tuple[Array, ...]:
    """For each case, in order: its node, its lowest and highest t, and its secant's intercept and slope."""
    bands = [1]
    while bands[-1] <= degree.max():
        bands.append(max(bands[-1] + 1, int(bands[-1] * _BAND_RATIO) * (bands[-1] > _SINGLE_THRESHOLDS)))
    starts, layers = np.array(bands), np.zeros((count, len(bands) - 1), np.int32)
    np.add.at(layers, (slot_node, np.searchsorted(starts, degree, "right") - 1), 1)
    layers = np.cumsum(layers[:, ::-1], axis=1)[:, ::-1]
    node, band = np.nonzero(layers)
    most, ends = layers[node, band], [np.full(len(node), -1)]
    for share in _LAYER_SHARES if beta > 1 else (1,):
        ends.append(np.clip((share * most).astype(int), ends[-1] + 2, most))
    case, piece = np.nonzero(np.diff(ends, axis=0).T)
    last = np.array(ends, float)[piece + 1, case]
    first = np.minimum(np.array(ends)[piece, case] + 1, last - 1)
    slope = (last**beta - first**beta) / (last - first)
    return node[case], starts[band[case]], starts[band[case] + 1] - 1, first**beta - slope * first, slope


@no_alloc.inline
def _probability(logit: Any) -> Any:
    """Nearly the logistic function, from −16 to 16."""
    odds, against = 16 + logit, 16 - logit
    for _ in range(3):
        odds, against = odds * odds, against * against
    return odds / (odds + against)


@no_alloc.inline
def _cut(cases: Cases, u: int, block: int, chance: Array, coefficient: Array) -> tuple[Any, Any]:
    """Add to `coefficient` a cut on the number of u's layers that reach t, which is low at `chance`.

    A layer either counts 1, or is granted its j < t likeliest half-edges and counts 1 / (t − j) for each
    other. Returns the number of the first kind, and the value of the others at `chance`.

    Args:
        chance, coefficient: (u's pairs, 16)
    """
    column, threshold = cases.column, load(cases.threshold, block)
    whole = partial = filled(0)
    for s in range(cases.node_start[u], cases.node_start[u + 1]):
        first, last = np.uint64(cases.slot_start[s]), np.uint64(cases.slot_start[s + 1])
        if last - first < cases.threshold[block, 0]:
            break
        expected, others, need = filled(0), filled(0), threshold
        for e in range(first, last):
            expected = expected + load(chance, column[e])
        likely = expected * _TIE / threshold
        for e in range(first, last):
            one = load(chance, column[e])
            others, need = if_less(one, likely, others + one, others), if_less(one, likely, need, need - 1)
        possible = if_less(last - first, threshold, 0, 1)
        share = if_less(others, need, possible / need, 0)
        whole, partial = if_less(others, need, whole, whole + possible), partial + share * others
        for e in range(first, last):
            before = load(coefficient, column[e])
            store(coefficient, column[e], if_less(load(chance, column[e]), likely, before + share, before))
    return whole, partial


@no_alloc.inline
def _ascend_block(
    cases: Cases, point: Iterate, cuts: Cuts, u: int, b: int, step: Step, scratch: Array
) -> Any:
    """Mix new cuts into the means for u's block b, and move its logits. Returns the cases' expected loads."""
    start, pairs = cases.pair_start[u], cases.pair_start[u + 1] - cases.pair_start[u]
    block, row = cases.block_start[u] + b, cases.row_start[u] + b * pairs
    chance, gradient = scratch[:pairs], scratch[pairs:]
    # The small constants keep the means from decaying to subnormal numbers, which are slow.
    for i in range(pairs):
        store(chance, i, _probability(load(point.logit, row + i)))
        store(gradient, i, filled(1e-20))
    whole, partial = _cut(cases, u, block, chance, gradient)
    constant, slope = whole * load(cases.high_slope, block) + 1e-20, load(cases.low_slope, block)
    store(cuts.constant, block, load(cuts.constant, block) * (1 - step.weight) + constant * step.weight)
    expected, price = constant + partial * slope + load(cases.intercept, block), load(point.price, block)
    excess, drift, response = filled(-step.others), filled(0), filled(_DAMPING * step.rate * step.others)
    for i in range(pairs):
        one, coefficient, transfer = load(chance, i), load(gradient, i) * slope, point.transfer[start + i]
        mean = load(cuts.coefficient, row + i) * (1 - step.weight) + coefficient * step.weight
        store(cuts.coefficient, row + i, mean)
        store(gradient, i, coefficient + transfer)
        change = one * (1 - one) * (np.float32(step.rate) / cases.unit[start + i])
        excess, response, expected = excess + one, response + change, expected + one * transfer
        drift = drift + change * (coefficient + transfer - price)
    # A damped Newton step towards the price at which the probabilities will sum to at most `others`.
    price = higher(price + (drift + excess) / response, 0)
    store(point.price, block, price)
    for i in range(pairs):
        move = (load(gradient, i) - price) * (np.float32(step.rate) / cases.unit[start + i])
        store(
            point.logit, row + i, lower(higher(load(point.logit, row + i) + move, _LEAST_LOGIT), _MOST_LOGIT)
        )
    return if_less(step.highest, load(cases.threshold, block), -1e30, expected - price * excess)


@no_alloc.kernel
def ascend(
    cases: Cases, point: Iterate, cuts: Cuts, step: Step, scratch: Array, value: Floats, joint: Array
) -> int:
    """Take a step of mirror ascent in each node's cases and neighbours. Returns the work done.

    Args:
        scratch: (rows, 16) Twice a node's pairs, and its blocks.
        value, joint: (n,) and (pairs,) Receive each node's expected load, and the probability of each of
            its neighbours, given that the node is in the set.
    """
    work = 0
    for u in range(len(value)):
        start, pairs = cases.pair_start[u], cases.pair_start[u + 1] - cases.pair_start[u]
        first, blocks, top, worth = cases.block_start[u], 0, filled(-np.inf), scratch[2 * pairs :]
        while (
            first + blocks < cases.block_start[u + 1] and cases.threshold[first + blocks, 0] <= step.highest
        ):
            store(worth, blocks, _ascend_block(cases, point, cuts, u, blocks, step, scratch))
            rank = load(point.rank, first + blocks) + load(worth, blocks) * (step.rate * _CASE_GAIN)
            store(point.rank, first + blocks, rank)
            blocks, top = blocks + 1, higher(top, rank)
        for i in range(pairs):
            store(scratch, i, filled(0))
        mass, summed = 1e-30, 0.0
        for b in range(blocks):
            rank, row = (
                higher(load(point.rank, first + b) - largest(top), _LEAST_RANK),
                cases.row_start[u] + b * pairs,
            )
            store(point.rank, first + b, rank)
            share = _probability(rank)
            share = higher(share / (1 - share) - np.exp(_LEAST_RANK), 0)
            mass, summed = mass + total(share), summed + total(share * load(worth, b))
            for i in range(pairs if total(share) else 0):
                store(scratch, i, load(scratch, i) + _probability(load(point.logit, row + i)) * share)
        value[u] = summed / mass
        for i in range(pairs):
            joint[start + i] = max(total(load(scratch, i)) / mass - np.exp(_LEAST_LOGIT), 0)
        half_edges = cases.slot_start[cases.node_start[u + 1]] - cases.slot_start[cases.node_start[u]]
        work += pairs + blocks * (20 + 2 * pairs + half_edges // 2)
    return work


@no_alloc.kernel
def balance(cases: Cases, point: Iterate, cuts: Cuts, step: Step, membership: Floats, joint: Array) -> None:
    """Move each pair's transfer, by proportional-integral control, until both ends give it one probability.

    The transfers stay finite, and those of a pair's two ends, and their means, are exact opposites.
    """
    for u in range(len(membership)):
        for i in range(cases.pair_start[u], cases.pair_start[u + 1]):
            j = cases.reverse[i]
            if i < j:
                here, there = membership[u] * joint[i], membership[cases.neighbour[i]] * joint[j]
                error = (there - here) / (there + here + _NEGLIGIBLE) * cases.unit[i] / step.rate
                cuts.transfer[i] += (point.transfer[i] - cuts.transfer[i]) * step.weight
                if abs(point.integral[i]) + abs(error) < _LARGEST_TRANSFER:
                    point.transfer[i] = point.integral[i] + _PROPORTIONAL_GAIN * error
                    point.integral[i] += _INTEGRAL_GAIN * error
                point.transfer[j], cuts.transfer[j] = -point.transfer[i], -cuts.transfer[i]


@no_alloc.kernel
def cut_loads(cases: Cases, cuts: Cuts, others: int, highest: float, scratch: Array, loads: Floats) -> None:
    """Write the (n,) `loads` for the sets of at most `others` + 1 nodes, whose degrees are at most `highest`.

    A case is worth its cut's constant, and the largest `others` sums of a coefficient and a transfer. For any
    γ ≥ 0, those are at most γ · `others` plus the excesses over γ, and γ is found by bisection. Every
    sum is of numbers of one sign, so `error` covers the rounding.
    """
    for u in range(len(loads)):
        start, pairs = cases.pair_start[u], cases.pair_start[u + 1] - cases.pair_start[u]
        slots, top = cases.node_start[u + 1] - cases.node_start[u], filled(0)
        error = (slots + pairs + 8 / LEAST_WEIGHT) * 2.0**-23
        for b in range(cases.block_start[u + 1] - cases.block_start[u]):
            block, row = cases.block_start[u] + b, cases.row_start[u] + b * pairs
            if cases.threshold[block, 0] > highest:
                break
            low = high = price = filled(0)
            for i in range(pairs):
                transfer = cuts.transfer[start + i]
                gain = load(cuts.coefficient, row + i) * (1 + error) + (transfer + abs(transfer) * error)
                store(scratch, i, gain)
                high = high + higher(gain, 0)
            least, high = high, high / others
            for _ in range(_BISECTIONS if pairs > others else 0):
                price, excess, above = (low + high) * 0.5, filled(0), filled(0)
                for i in range(pairs):
                    gain = load(scratch, i) - price
                    excess, above = excess + higher(gain, 0), if_less(0, gain, above + 1, above)
                least = lower(least, excess + price * others)
                low, high = if_less(others, above, price, low), if_less(others, above, high, price)
            worth = (least + load(cuts.constant, block)) * (1 + error) + load(cases.intercept, block) * (
                1 - error
            )
            top = higher(top, if_less(highest, load(cases.threshold, block), 0, worth))
        loads[u] = largest(top)
