"""The kernel of simulated annealing: a Markov chain that adds and removes single nodes."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Bools, Floats, Int32s, Int64s
from app.core.densest.density import power
from app.core.densest.problem import Terms, amount_of, term
from app.core.graph import Adjacency
from app.core.runtime import no_alloc

_STEEPENING, _FLATTENING = 0.007, 0.003


class Chain(NamedTuple):
    """The state of one chain. All arrays start as zeros, but for `best`, `order` and `updated`.

    Attributes:
        inside, best: (n,) The current set, and the densest feasible one seen.
        degree: (slots,) The degree in the current set, for the nodes outside it too.
        edges: (L,) The current set's e_ℓ, for `ml` and `common`.
        order: (coordinates,) Scratch for `term`.
        value: (n,) Each member's term, for `multiplex` and `top_lambda`.
        updated, touched: (n,) Scratch: the terms after a move (−1 if unchanged), and a list of nodes.
        last_change: (n,) What the last proposal to move each node would have gained.
        journal, is_logged: (n,) The nodes that have moved since `best` was written.
        stamp: (n,) The marks of `_is_cut_node`.
        slope: (L,) With a threshold, the part of a layer that each missing edge costs.
    """

    inside: Bools
    best: Bools
    degree: Floats
    edges: Floats
    order: Int32s
    value: Floats
    updated: Floats
    touched: Int32s
    last_change: Floats
    journal: Int32s
    is_logged: Bools
    stamp: Int64s
    slope: Floats


class Limits(NamedTuple):
    """The constraints. `is_fixed` (n,) marks the nodes that stay, and `links` has the edges that connect."""

    min_size: int
    max_size: int
    is_fixed: Bools
    connected: bool
    links: Adjacency


class Schedule(NamedTuple):
    """How a chain cools, and what it follows in place of the term of the layers, whose ridges would trap it.

    Attributes:
        hottest, cooling: The first temperature, in nodes, and the last as a fraction of it.
        width: The first width of the smoothing, in edges; 0 for none.
        threshold: If 0, a soft minimum over the layers. Else threshold · (the layers that reach it)^β, where
            a layer within the width of it counts in part. Layers then join and leave T as the nodes move.
        adapts: With a threshold, whether each layer has a width of its own, which shrinks while the layer
            falls short and grows otherwise. If not, all widths shrink together.
        least_density: The least that a node must add to the sum of the terms to pay for itself.
    """

    hottest: float
    cooling: float
    width: float
    threshold: float
    adapts: bool
    least_density: float
    budget: float
    proposals: int
    seed: int


@no_alloc.inline
def _uniform(seed: int, draw: int) -> float:
    """Number `draw` of a SplitMix64 stream, in (0, 1)."""
    bits = np.uint64(seed) + np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(12)) + 0.5) * 2.0**-52


@no_alloc.inline
def _ramp(missing: float, slope: float) -> float:
    """How far a layer that lacks `missing` edges counts as reaching the threshold, from 0 to 1."""
    return min(max(1 - missing * slope, 0.0), 1.0)


@no_alloc.subroutine
def _set_slopes(terms: Terms, plan: Schedule, chain: Chain, done: float) -> tuple[float, int]:
    """Set the slopes for a sweep. Returns the sum of the layers' ramps, and how many reach the threshold."""
    steepest, total, reaching = 1e6 / plan.threshold if len(terms.amount) else 1.0, 0.0, 0
    for layer in range(len(chain.edges)):
        missing, slope = plan.threshold - chain.edges[layer], chain.slope[layer]
        if not plan.adapts:
            slope = 1 / max(plan.width * (1 - done / 0.9), 1 / steepest)
        elif 0 < missing * slope < 1:
            slope *= 1 + _STEEPENING
        else:
            slope *= 1 - _FLATTENING * (1 - done) ** 2
        chain.slope[layer] = min(max(slope, 1 / plan.width), steepest)
        total, reaching = total + _ramp(missing, chain.slope[layer]), reaching + (missing <= 0)
    return total, reaching


@no_alloc.subroutine
def _layer_term(terms: Terms, chain: Chain, width: float) -> float:
    """The term of the layers, or with a `width` the soft minimum of their edges."""
    if width == 0:
        return term(terms, chain.edges, chain.order, 0, len(chain.order))
    fewest, total = np.inf, 0.0
    for count in chain.edges:
        fewest = min(fewest, count)
    for count in chain.edges:
        if count - fewest < 12 * width:
            total += np.exp((fewest - count) / width) if count > fewest else 1.0
    return fewest - width * np.log(total)


@no_alloc.subroutine
def _is_cut_node(links: Adjacency, chain: Chain, v: int, mark: int) -> tuple[bool, int]:
    """Whether moving `v` would disconnect the set, and the work done. `mark` must grow by 2 with each call.

    A breadth-first search from one of v's neighbours in the set, until it has met all the others.
    """
    node_start, slot_node, _, slot_start, peer = links
    inside, queue, stamp = chain.inside, chain.touched, chain.stamp
    missing, work = 0, slot_start[node_start[v + 1]] - slot_start[node_start[v]]
    for e in range(slot_start[node_start[v]], slot_start[node_start[v + 1]]):
        u = slot_node[peer[e]]
        if inside[u] and stamp[u] != mark:
            stamp[u], queue[0] = mark, u
            missing += 1
    if not inside[v] or missing == 0:
        return missing == 0, work
    stamp[v] = stamp[queue[0]] = mark + 1
    at, end = 0, 1
    while at < end and missing > 1:
        first, last = slot_start[node_start[queue[at]]], slot_start[node_start[queue[at] + 1]]
        at, work = at + 1, work + last - first
        for e in range(first, last):
            u = slot_node[peer[e]]
            if inside[u] and stamp[u] <= mark:
                missing -= stamp[u] == mark
                stamp[u], queue[end] = mark + 1, u
                end += 1
    return missing > 1, work // 2


@no_alloc.subroutine
def _flip_if(
    adjacency: Adjacency, terms: Terms, chain: Chain, v: int, total: float, least: float, width: float
) -> tuple[float, int]:
    """Move `v` in or out if that leaves the sum of the terms ≥ `least`. Returns that sum, and the work done.

    Only the terms of `v` and of its neighbours in the set are recomputed. A rejected move is undone. With a
    `width` below 0, the term of the layers is not evaluated.
    """
    node_start, slot_node, slot_layer, slot_start, peer = adjacency
    inside, _, degree, edges, order, value, updated, touched = chain[:8]
    sign, first, last = -1.0 if inside[v] else 1.0, node_start[v], node_start[v + 1]
    half_edges = range(np.uint64(slot_start[first]), np.uint64(slot_start[last]))
    work, count = 4, 0
    if terms.by_node:
        work += (slot_start[last] - slot_start[first]) // 2
        for e in half_edges:
            t = np.uint32(peer[e])
            u = np.uint32(slot_node[t])
            degree[t] += sign * amount_of(terms.amount, e)
            touched[count] = u
            count += inside[u] & (updated[u] < 0)
            updated[u] = 0.0 if inside[u] else -1.0
        touched[count], updated[v] = v, 0.0
        count += 1
        for i in range(count):
            u = touched[i]
            if u != v or sign > 0:
                updated[u] = term(terms, degree, order, node_start[u], node_start[u + 1])
            total += updated[u] - value[u]
            work += 1 + (node_start[u + 1] - node_start[u]) * 3 // 4
    else:
        for s in range(first, last):
            edges[slot_layer[s]] += sign * degree[s]
        if width >= 0:
            total = _layer_term(terms, chain, width)
            work += len(order) * (3 if width else 1)
    stays = total >= least
    inside[v] ^= stays
    for i in range(count):
        if stays:
            value[touched[i]] = updated[touched[i]]
        updated[touched[i]] = -1.0
    if stays != terms.by_node:
        work += (slot_start[last] - slot_start[first]) // 6
        for e in half_edges:
            degree[np.uint32(peer[e])] += (sign if stays else -sign) * amount_of(terms.amount, e)
    if not (stays or terms.by_node):
        for s in range(first, last):
            edges[slot_layer[s]] -= sign * degree[s]
    return total, work


@no_alloc.subroutine
def _begin(adjacency: Adjacency, terms: Terms, chain: Chain) -> tuple[float, int]:
    """Make `chain` describe the set `chain.best`. Returns the sum of its terms, and its size."""
    node_start, slot_node, slot_layer, slot_start, peer = adjacency
    total, size = 0.0, 0
    for u in range(len(chain.best)):
        chain.inside[u] = chain.best[u]
        for s in range(node_start[u], node_start[u + 1]):
            for e in range(slot_start[s], slot_start[s + 1]):
                chain.degree[s] += chain.best[slot_node[peer[e]]] * amount_of(terms.amount, e)
            chain.edges[slot_layer[s]] += chain.best[u] * chain.degree[s] / 2
        if chain.best[u] and terms.by_node:
            chain.value[u] = term(terms, chain.degree, chain.order, node_start[u], node_start[u + 1])
        total, size = total + chain.value[u], size + chain.best[u]
    return total if terms.by_node else _layer_term(terms, chain, 0.0), size


@no_alloc.kernel
def run_chain(adjacency: Adjacency, terms: Terms, limits: Limits, plan: Schedule, chain: Chain) -> float:
    """Metropolis sweeps with geometric cooling. Start from `chain.best`, and return its final density.

    With a threshold the start itself is not counted, so that the result says how good the threshold is.
    A move's change is what it adds to the sum of the terms, in units of the density, less what it adds to
    the size. A node whose last change was far below the temperature is skipped in most sweeps. To exchange
    nodes at a limit, the size may pass it a little, for a `penalty` a node. That adapts so that about half
    of the sweeps end feasible. Running sums of edge weights may drift, so the caller measures the set again.
    """
    inside, best, last_change, threshold = chain.inside, chain.best, chain.last_change, plan.threshold
    least_size, most_size = limits.min_size, limits.max_size
    (total, size), layers, reaching = _begin(adjacency, terms, chain), 0.0, 0
    highest, density = 0.0 if threshold else total / size, max(total / size, plan.least_density)
    work, turn, logged, penalty = 0, 0, 0, 0.5
    # Invariant: `chain` describes the set `inside`, whose (smoothed) terms sum to `total`. `best` has density
    # `highest`, and differs from `inside` only in `journal[:logged]`.
    while work < plan.budget and turn < plan.proposals:
        done = max(work / plan.budget, turn / plan.proposals)
        cooled = plan.cooling**done
        temperature = plan.hottest * cooled if done < 0.97 else 1e-9
        width = plan.width * cooled * temperature / plan.hottest
        if threshold:
            layers, reaching = _set_slopes(terms, plan, chain, done)
            total = threshold * power(layers, terms.beta)
            density, work = max(total / size, plan.least_density), work + len(chain.edges)
        elif width:
            total = _layer_term(terms, chain, width)
        for v in range(len(inside)):
            turn += 1
            draw, sign = _uniform(plan.seed, 2 * turn), -1 if inside[v] else 1
            outside = max(size + sign - most_size, least_size - size - sign, 0)
            if draw > (0.8 if last_change[v] > -6 * temperature - 0.03 else 0.1) or limits.is_fixed[v]:
                continue
            if size + sign == 0 or outside > 1 + size // 50 or work > 2 * plan.budget:
                continue
            price = sign + penalty * (outside - max(size - most_size, least_size - size, 0))
            least = total + density * (price + temperature * np.log(_uniform(plan.seed, 2 * turn + 1)))
            reached, gained = layers, 0
            if threshold:
                for s in range(np.uint64(adjacency.node_start[v]), np.uint64(adjacency.node_start[v + 1])):
                    layer, added = np.uint32(adjacency.slot_layer[s]), sign * chain.degree[s]
                    missing, slope = threshold - chain.edges[layer], chain.slope[layer]
                    reached += _ramp(missing - added, slope) - _ramp(missing, slope)
                    gained += int(missing <= added) - int(missing <= 0)
                moved = threshold * power(max(reached, 0.0), terms.beta)
                cost = 4 + adjacency.node_start[v + 1] - adjacency.node_start[v]
                if moved >= least:
                    cost += _flip_if(adjacency, terms, chain, v, moved, -np.inf, -1.0)[1]
            else:
                moved, cost = _flip_if(adjacency, terms, chain, v, total, least, width)
            work += cost
            last_change[v] = (moved - total) / density - price
            if moved < least:
                continue
            if limits.connected:
                inside[v] ^= True
                is_cut, cost = _is_cut_node(limits.links, chain, v, 2 * turn)
                inside[v] ^= True
                work += cost
                if is_cut:
                    work += _flip_if(adjacency, terms, chain, v, moved, -np.inf, -1.0)[1]
                    last_change[v] = -np.inf
                    continue
            total, size, layers, last_change[v] = moved, size + sign, reached, -last_change[v]
            chain.journal[logged] = v
            logged += not chain.is_logged[v]
            chain.is_logged[v] = True
            reaching += gained
            exact = threshold * power(float(reaching), terms.beta) if threshold else total
            if width and (exact > highest * size or not threshold):
                exact, work = _layer_term(terms, chain, 0.0), work + len(chain.edges)
            density = max((total if threshold else exact) / size, highest / 2, plan.least_density)
            if exact > highest * size * (1 + 1e-12) and outside == 0:
                highest = exact / size
                for i in range(logged):
                    u = chain.journal[i]
                    best[u], chain.is_logged[u] = inside[u], False
                logged = 0
        penalty = max(penalty + (0.02 + 0.05 * penalty) * (-1 if least_size <= size <= most_size else 1), 0.0)
        work += len(inside) // 2 + 1
    return highest
