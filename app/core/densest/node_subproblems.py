"""The kernels of the Lagrangian relaxation: each node's subproblem, and the subgradient step."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.densest.problem import FREE, IN, OUT, Terms, amount_of, gain
from app.core.runtime import no_alloc

_MANY_SLOTS, _MANY_THRESHOLDS, _SHELL_SORT_FROM = 16, 2000, 400
_BELOW, _ABOVE = 1 - 1e-15, 1 + 1e-12


class Multipliers(NamedTuple):
    """The dual variables, one for each half-edge.

    Attributes:
        neighbour, amount, multiplier: (half-edges,) The node at the far end, the edge's weight (empty if all
            are 1), and the multiplier for each unit of that. They are permuted together within a slot.
        unit: (slots,) The scale of a step for a multiplier near 0.
        slot_cap, node_cap: (slots,) and (n,) The most that `max_size` allows of a degree, and of the sum of a
            node's degrees.
        available: (slots,) How many half-edges lead to nodes that are not out. They come first.
    """

    node_start: Int32s
    slot_start: Int64s
    neighbour: Int32s
    amount: Floats
    multiplier: Floats
    unit: Floats
    slot_cap: Floats
    node_cap: Floats
    available: Int32s


class Scratch(NamedTuple):
    """Arrays for one node, indexed from its first half-edge or slot.

    Attributes:
        cost, reach: (largest degree,) The prefix sums, in each sorted slot, of the cost and of the weight.
        need: (L,) How many of a slot's half-edges the present threshold needs.
        order, ratio: (L,) The slots that can reach the threshold, ascending in cost ÷ weight, and that ratio.
        chosen: (L,) The degree that the best solution takes in each slot.
    """

    cost: Floats
    reach: Floats
    need: Int32s
    order: Int32s
    ratio: Floats
    chosen: Floats


@no_alloc.inline
def _swap(dual: Multipliers, e: np.uint64, f: np.uint64) -> None:
    dual.neighbour[e], dual.neighbour[f] = dual.neighbour[f], dual.neighbour[e]
    dual.multiplier[e], dual.multiplier[f] = dual.multiplier[f], dual.multiplier[e]
    if len(dual.amount):
        dual.amount[e], dual.amount[f] = dual.amount[f], dual.amount[e]


@no_alloc.kernel
def exclude(dual: Multipliers, state: Array, degree: Int64s) -> None:
    """Put the `available` half-edges of the nodes that are not out first, and sum them in (n,) `degree`."""
    for u in range(len(state)):
        degree[u] = 0
        for s in range(dual.node_start[u], dual.node_start[u + 1] if state[u] != OUT else 0):
            kept = dual.slot_start[s]
            for e in range(dual.slot_start[s], dual.slot_start[s + 1]):
                if state[dual.neighbour[e]] != OUT:
                    _swap(dual, np.uint64(e), np.uint64(kept))
                    kept += 1
            dual.available[s] = kept - dual.slot_start[s]
            degree[u] += dual.available[s]


@no_alloc.inline
def _sort_slot(dual: Multipliers, state: Array, s: int, scratch: Scratch, base: int) -> None:
    """Shell-sort the available half-edges of slot `s` by multiplier, and write their prefix sums.

    Half-edges to nodes that are in cost nothing and come first.
    """
    neighbour, amount, multiplier, one = dual.neighbour, dual.amount, dual.multiplier, np.uint64(1)
    priced = first = np.uint64(dual.slot_start[s])
    last = first + np.uint64(dual.available[s])
    for at in range(first, last):
        if state[np.uint32(neighbour[at])] == IN or multiplier[at] == 0:
            _swap(dual, np.uint64(at), priced)
            scratch.cost[priced - np.uint64(base)] = 0.0
            priced += one
    gap = one
    while np.uint64(12) * gap < last - priced:
        gap = np.uint64(3) * gap + one
    while gap > 0:
        for e in range(priced + gap, last):
            v, moved, weight, j = neighbour[e], multiplier[e], amount_of(amount, e), np.uint64(e)
            while j >= priced + gap and multiplier[j - gap] > moved:
                neighbour[j], multiplier[j] = neighbour[j - gap], multiplier[j - gap]
                if len(amount):
                    amount[j], amount[j - gap] = amount[j - gap], weight
                j -= gap
            neighbour[j], multiplier[j] = v, moved
        gap //= np.uint64(3)
    total = 0.0
    for e in range(priced, last):
        total += multiplier[e] * amount_of(amount, e)
        scratch.cost[e - np.uint64(base)] = total
    total = 0.0
    for e in range(first, last if len(amount) else first):
        total += amount[e]
        scratch.reach[e - np.uint64(base)] = total


@no_alloc.inline
def _sort_by_ratio(order: Int32s, ratio: Floats, count: int) -> int:
    """Sort the first `count` slots, and return the moves. Insertion suits the nearly sorted, but not many."""
    gap, moves = np.uint64(1), 0
    while count > _SHELL_SORT_FROM and 6 * np.int64(gap) < count:
        gap = np.uint64(3) * gap + np.uint64(1)
    while gap > 0:
        for at in range(gap, np.uint64(count)):
            slot, key, j = order[at], ratio[at], np.uint64(at)
            while j >= gap and ratio[j - gap] > key:
                order[j], ratio[j] = order[j - gap], ratio[j - gap]
                j, moves = j - gap, moves + 1
            order[j], ratio[j] = slot, key
        gap //= np.uint64(3)
    return moves


@no_alloc.inline
def _reach(dual: Multipliers, scratch: Scratch, s: int, base: int, count: int) -> float:
    """The degree that the first `count` ≥ 1 half-edges of slot `s` give."""
    return scratch.reach[dual.slot_start[s] - base + count - 1] if len(dual.amount) else float(count)


@no_alloc.inline
def _solve_node(
    dual: Multipliers, terms: Terms, state: Array, u: int, excess: float, scratch: Scratch
) -> tuple[float, int]:
    """Return at least max over S of u's term with the half-edges S less their cost, and the work done.

    A sweep over the threshold t, the minimum inside the term: a slot needs its cheapest few half-edges to
    reach t, and the best T is a prefix of the slots by cost ÷ weight. With edge weights, the last half-edge
    is taken in part, as in a fractional knapsack. Where there are too many thresholds, t moves in steps that
    overestimate by up to `excess`.
    """
    cost, _, need, order, ratio, chosen = scratch
    first, slots = dual.node_start[u], dual.node_start[u + 1] - dual.node_start[u]
    base, is_weighted = dual.slot_start[first], len(dual.amount) > 0
    available = dual.available[first : first + slots]
    degree = available.sum()
    work, active, widest, heaviest = 4 * degree + slots + 8, 0, 0.0, 0.0
    is_coarse = is_weighted and slots > 1 and degree * slots > _MANY_THRESHOLDS
    for i in range(slots):
        _sort_slot(dual, state, first + i, scratch, base)
        need[i], chosen[i], order[active] = 1, 0.0, i
        active += terms.weight[first + i] > 0
        is_coarse |= slots > _MANY_SLOTS and terms.scale[first + i] != terms.scale[first]
        widest, heaviest = max(widest, terms.scale[first + i]), max(heaviest, terms.weight[first + i])
    best, value = 0.0, 0.0
    concave = terms.beta < 1 and len(terms.powers) == 0
    # Invariant: `best` covers every threshold up to `value`, and only the slots `order[:active]` can pass it.
    while True:
        before, active, least, weight = active, 0, np.inf, 0.0
        for at in range(before):
            i = order[at]
            s, scale = first + i, terms.scale[first + i]
            while need[i] <= available[i] and _reach(dual, scratch, s, base, need[i]) * scale <= value:
                need[i] += 1
            if need[i] <= available[i] and dual.slot_cap[s] * scale > value:
                least = min(least, min(_reach(dual, scratch, s, base, need[i]), dual.slot_cap[s]) * scale)
                order[active] = i
                active, weight = active + 1, weight + terms.weight[s]
        if active == 0:
            return best, work
        for at in range(active):
            i = order[at]
            e = dual.slot_start[first + i] + need[i] - 1
            key = cost[e - base]
            if is_weighted and key > 0:
                had, key = (scratch.reach[e - base - 1], cost[e - base - 1]) if need[i] > 1 else (0.0, 0.0)
                key += dual.multiplier[e] * max(least / terms.scale[first + i] * _BELOW - had, 0.0)
            ratio[at] = key / terms.weight[first + i]
        work += 2 * active + _sort_by_ratio(order, ratio, active) // 8
        # Each slot of T takes a degree of t ÷ scale out of the node's cap.
        lowest, most = value if is_weighted or is_coarse or len(terms.powers) == 0 else least, np.inf
        if lowest > 0 and dual.node_cap[u] < np.inf:
            most = heaviest * np.floor(dual.node_cap[u] * widest / lowest * _ABOVE)
        largest_gain = gain(terms, weight)
        value = max(least, value + min(excess / largest_gain, least)) if is_coarse else least
        weight, spent, taken = 0.0, 0.0, 0
        for at in range(active):
            more = min(terms.weight[first + order[at]], most - weight)
            if concave and ratio[at] > 0:
                more = min(more, (value * terms.beta / ratio[at]) ** (1 / (1 - terms.beta)) - weight)
            weight += more
            spent += ratio[at] * more
            if more <= 0 or value * largest_gain - spent < best:
                break
            net = value * gain(terms, weight) - spent
            if net > best:
                best, taken = net, at + 1
        for i in range(slots if taken else 0):
            chosen[i] = 0.0
        for at in range(taken):
            chosen[order[at]] = least / terms.scale[first + order[at]] if is_weighted else need[order[at]]


@no_alloc.kernel
def sweep(
    dual: Multipliers,
    terms: Terms,
    nodes: Int32s,
    state: Array,
    membership: Floats,
    rate: float,
    excess: float,
    scratch: Scratch,
    load: Floats,
) -> int:
    """Add the part of the loads that is due to `nodes` to `load`, and take a subgradient step for them.

    A node's load is the value of its subproblem plus the cost of the half-edges that point to it. A
    multiplier rises if its owner's solution uses the neighbour more than the neighbour's `membership` allows.
    Returns the work done.

    Args:
        state, membership, load: (n,)
        rate: The relative size of the step.
    """
    node_start, slot_start, neighbour, amount, multiplier, unit, _, _, available = dual
    work = 0
    for u in nodes:
        optimum, done = _solve_node(dual, terms, state, u, excess, scratch)
        load[u] += optimum
        work += done
        for s in range(node_start[u], node_start[u + 1]):
            wanted, first = scratch.chosen[s - node_start[u]], slot_start[s]
            for e in range(np.uint64(first), np.uint64(first + available[s])):
                v, weight = np.uint32(neighbour[e]), amount_of(amount, e)
                if state[v] == FREE:
                    load[v] += multiplier[e] * weight
                    used = 1.0 if wanted >= weight else wanted / weight if wanted > 0 else 0.0
                    slope = (membership[u] * used - membership[v]) / max(membership[u], membership[v])
                    multiplier[e] = max(multiplier[e] + rate * slope * (multiplier[e] + unit[s]), 0.0)
                wanted -= weight
    return work
