"""The peeler for the multilayer k-core, where coordinate ℓ is the degree in layer ℓ. See `peeler`.

The state is an L × n matrix of *slack*: a node's degree less the least degree allowed in that layer. A
half-edge holds the index of its neighbour's cell, so removing it is one decrement and a sign test. All else
is SIMD passes along whole rows, which cost O(L·n) a core where the general peeler is incremental. Of many
layers, a compacted subgraph has rows only for those in which it has edges.

Half-edges are copied into a batch and then read four at a time. So no loop ends with each node, and no load
waits for the address of the store before it, as it must on many virtual machines.

It is 7 to 17 times faster than the general peeler on graphs of 4 to 10 layers. The explicit vectors of
`int32x16` account for a factor of 1.6 to 3 over plain loops.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Int32s, Int64s
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.lattice.identity_layout import (
    BATCH,
    PRESENT,
    REMOVED,
    Subgraph,
    compact,
    copied_state,
    fill_batch,
    state_of,
    subgraph_of,
)
from app.core.lattice.level import SIZE, STATE, DensitySums, Stack
from app.core.lattice.unit_terms import CHUNK, ROW, UnitTerms, add_terms, take_sum, unit_terms
from app.core.lattice.weighted_terms import (
    MAX_LAYERS,
    WeightedTerms,
    add_weighted_terms,
    take_weighted_sums,
    weighted_terms,
)
from app.core.runtime import int32x16, no_alloc, seldom
from app.core.runtime.int32x16 import LANES, below, filled, load, masked, minus, negatives, plus, store, total
from app.core.runtime.prefetching import read_four

# What compaction saves for each half-edge and each cell that it drops, where copying one costs 1: in the last
# layer, below which lies one chain of cores, and in the others, below which many chains share the subgraph.
_SAVED_ONCE, _SAVED_OFTEN = (0.5, 0.1), (2.0, 8.0)
_SAVED_IF_WEIGHTED = 16.0
_MARKED_ROWS = 64
_U = np.uint64


class IdentityPeeler(NamedTuple):
    """One thread's working arrays.

    Attributes:
        multiplicity: The most that one neighbour adds to a degree: 2 with the direction `both`, else 1.
        saved: (L, 2) The cost model of compaction, for a peel in each layer.
        queue, number: (n + 32,)
        batch: (`BATCH` + one node's half-edges + 32,) Cells, copied from `peer`.
        kept_rows: (3, L) In compaction: each old row's new number, and each new row's least degree and layer.
        terms, weighted: The densities' terms. One of the two has no β.
    """

    multiplicity: int
    saved: Floats
    queue: Int32s
    number: Int32s
    batch: Int32s
    kept_rows: Int32s
    terms: UnitTerms
    weighted: WeightedTerms


def suits(graph: GraphInfo, weighted: bool) -> bool:
    """Whether degrees are counts, cells and a chunk's sums fit 32 bits, and `weighted` terms pay."""
    fits = (
        graph.node_count * _multiplicity(graph) < 2**26
        and (graph.node_count + LANES) * graph.layer_count < 2**29
    )
    return fits and not graph.weighted and not (weighted and graph.layer_count > MAX_LAYERS)


def identity_peeler(
    graph: Multiplex, weights: Weights, matrix: Floats, last_layer: int, betas: Sequence[float]
) -> IdentityPeeler:
    """`matrix` is `weights.matrix()`, which threads share, or has no rows if no node has its own weights."""
    queue, number = (np.empty(graph.node_count + 2 * LANES, np.int32) for _ in range(2))
    unit = unit_terms(graph, betas if weights.is_unit else [])
    weighted = weighted_terms(weights.layer, matrix, [] if weights.is_unit else betas)
    saved = np.tile(_SAVED_OFTEN, (graph.layer_count, 1))
    saved[last_layer] = _SAVED_ONCE
    saved[:, 1] += _SAVED_IF_WEIGHTED if len(weighted.betas) else 0.0
    kept_rows = np.empty((3, graph.layer_count), np.int32)
    most_edges = np.diff(graph.reverse.slot_start[graph.reverse.node_start]).max()
    batch = np.empty(BATCH + most_edges + 2 * LANES, np.int32)
    return IdentityPeeler(_multiplicity(graph), saved, queue, number, batch, kept_rows, unit, weighted)


def _multiplicity(graph: GraphInfo) -> int:
    return 2 if graph.direction == "both" else 1


@no_alloc.subroutine
def peel(
    peeler: IdentityPeeler,
    stack: Stack,
    level: Int64s,
    lower: Floats,
    c: int,
    owned: bool,
    tau: Floats,
    best: float,
) -> None:
    """Count the nodes that meet the new bound, compact to them if the cost model says so, and cascade."""
    words, queue = stack.words, peeler.queue
    sub = subgraph_of(words, level)
    if c < 0:
        level[SIZE] = len(sub.node_id)
        return
    slack, min_degree, layer = state_of(words, level)
    rows, r, lowest = len(layer), _row_of(layer, c), int(lower[c]) + 1
    if layer[r] != c:
        level[SIZE] = 0
        return
    row, rise = slack[r << sub.shift :], lowest - min_degree[r]
    staying, kept_edges, lost_edges = _count_survivors(sub, row, rise)
    neighbours = (lowest + peeler.multiplicity - 1) // peeler.multiplicity
    if staying <= neighbours:
        level[SIZE] = 0
        return
    per_edge, per_cell = peeler.saved[c, 0], peeler.saved[c, 1]
    if kept_edges + rows * staying < per_edge * lost_edges + per_cell * rows * (sub.width - staying):
        for u in range(sub.width if best > 0 else 0):
            if row[u] < rise:
                tau[sub.node_id[u]] = max(tau[sub.node_id[u]], best)
        min_degree[r] += rise
        compact(words, level, row, rise, staying, (queue, peeler.number, peeler.batch, peeler.kept_rows))
        min_degree[r] -= rise
        slack, min_degree, _ = state_of(words, level)
        sub, level[SIZE], first, last = subgraph_of(words, level), staying, 0, len(min_degree)
    else:
        if not owned:
            slack, min_degree = copied_state(words, level, sub)
        min_degree[r], first, last = lowest, r, r + 1
        for u in range(r << sub.shift, (r << sub.shift) + sub.width, LANES):
            store(slack, u, minus(load(slack, u), filled(rise)))
    removed = _cascade(peeler, sub, slack, first, last, level[SIZE] - neighbours)
    level[SIZE] = level[SIZE] - removed if level[SIZE] - removed > neighbours else 0
    if level[SIZE] > 0 and len(min_degree) > _MARKED_ROWS:
        for r in range(1, len(min_degree)):
            for i in range(removed):
                slack[_U(r << sub.shift | queue[i])] = REMOVED
    for i in range(removed if best > 0 else 0):
        node = np.uint32(sub.node_id[np.uint32(queue[i])])
        tau[node] = max(tau[node], best)


@no_alloc.inline
def _row_of(layer: Int32s, c: int) -> int:
    """The row of layer `c` if it has one, by binary search."""
    first, last = 0, len(layer) - 1
    while first < last:
        middle = (first + last) >> 1
        first, last = (middle + 1, last) if layer[np.uint64(middle)] < c else (first, middle)
    return first


@no_alloc.inline
def _count_survivors(sub: Subgraph, row: Int32s, rise: int) -> tuple[int, int, int]:
    """The number of nodes with a slack of at least `rise`, their half-edges, and those of the others."""
    staying = kept = lost = filled(0)
    for u in range(0, sub.width, LANES):
        short, present = below(load(row, u), filled(rise)), below(load(row, u), filled(PRESENT))
        edges = minus(load(sub.edge_start, u + 1), load(sub.edge_start, u))
        staying = minus(staying, minus(present, short))
        kept, lost = plus(kept, masked(edges, minus(present, short))), plus(lost, masked(edges, short))
    return total(staying), total(kept), total(lost)


@no_alloc.inline
def _remove(slack: Int32s, shift: int, cell: int, queue: Int32s, removed: int) -> int:
    """Queue the cell's node, mark it removed in every layer, and return the new length of the queue.

    Of many rows, only this one and the first are marked. `peel` marks the rest, a row at a time.
    """
    u = queue[np.uint64(removed)] = cell & (1 << shift) - 1
    if seldom(len(slack) > _MARKED_ROWS << shift):
        is_new = slack[_U(u)] < PRESENT
        slack[_U(u)] = slack[_U(cell)] = REMOVED
        return removed + is_new
    while u < len(slack):
        slack[np.uint64(u)] = REMOVED
        u += 1 << shift
    return removed + 1


@no_alloc.inline
def _decrement(slack: Int32s, shift: int, cell: int, queue: Int32s, removed: int) -> int:
    left = slack[_U(cell)] = np.int32(slack[_U(cell)] - 1)
    return _remove(slack, shift, cell, queue, removed) if seldom(left < 0) else removed


@no_alloc.inline
def _cascade(
    peeler: IdentityPeeler, sub: Subgraph, slack: Int32s, first: int, last: int, too_many: int
) -> int:
    """Remove the nodes with negative slack in the rows `first` to `last`, and peel with a FIFO queue.

    Returns how many nodes `peeler.queue` lists. It stops at `too_many`, when no core can remain.
    """
    shift, width, queue, batch = sub.shift, sub.width, peeler.queue, peeler.batch
    done = removed = 0
    for r in range(first, last):
        for cell in range(r << shift, (r << shift) + width, LANES):
            short = negatives(load(slack, cell))
            while short:
                removed = _remove(slack, shift, cell + int32x16.lowest_bit(short), queue, removed)
                short &= short - 1
    # Invariant: no slack is negative, and the slack counts the edges of all nodes but `queue[:done]`.
    while done < removed < too_many:
        done, count = fill_batch(sub, queue, done, removed, batch)
        for i in range(0, count, 4):
            a, b, c, d = read_four(batch, i)
            removed = _decrement(slack, shift, a, queue, removed)
            removed = _decrement(slack, shift, b, queue, removed)
            removed = _decrement(slack, shift, c, queue, removed)
            removed = _decrement(slack, shift, d, queue, removed)
    return removed


@no_alloc.inline
def set_lower(peeler: IdentityPeeler, stack: Stack, level: Int64s, lower: Floats) -> None:
    """Shift each row by the change in its least degree."""
    sub, (slack, min_degree, layer) = subgraph_of(stack.words, level), state_of(stack.words, level)
    for r in range(len(layer)):
        drop = min_degree[r] - int(lower[layer[r]]) - 1
        min_degree[r] -= drop
        for u in range(r << sub.shift, (r << sub.shift) + sub.width * (drop != 0), LANES):
            cells = load(slack, u)
            store(slack, u, plus(cells, masked(filled(drop), below(cells, filled(PRESENT)))))


@no_alloc.inline
def members(peeler: IdentityPeeler, stack: Stack, level: Int64s) -> tuple[Int32s, Int32s, int]:
    return subgraph_of(stack.words, level).node_id, stack.words[level[STATE] :], PRESENT


@no_alloc.subroutine
def find_scv(peeler: IdentityPeeler, stack: Stack, level: Int64s, scv: Floats) -> None:
    """The minimum of each row. No slack is negative, so a scan ends at the first 0."""
    sub, (slack, min_degree, layers) = subgraph_of(stack.words, level), state_of(stack.words, level)
    for layer in range(len(scv)):
        scv[layer] = 0.0
    for r in range(len(layers)):
        cell, lowest = r << sub.shift, filled(REMOVED)
        end = cell + sub.width
        while cell < end and not negatives(below(lowest, filled(1))):
            lowest, cell = int32x16.lower(lowest, load(slack, cell)), cell + LANES
        scv[layers[r]] = int32x16.least(lowest) + min_degree[r]


@no_alloc.subroutine
def measure(peeler: IdentityPeeler, stack: Stack, level: Int64s, sums: DensitySums) -> int:
    """Turn the slack into degrees, a chunk of nodes at a time, and add up their edges and terms."""
    sub, (slack, min_degree, layers) = subgraph_of(stack.words, level), state_of(stack.words, level)
    terms, weighted, layer_degree, half_edges = peeler.terms, peeler.weighted, sums.layer_degree, 0
    for layer in range(len(layer_degree)):
        layer_degree[layer] = 0
    for first in range(0, sub.width, CHUNK):
        count, rows = min(CHUNK, sub.width - first), 0
        for r in range(len(layers)):
            layer, ends, added = layers[r], filled(0), filled(min_degree[r])
            for u in range(0, count, LANES):
                cells = load(slack, (r << sub.shift) + first + u)
                degrees = masked(plus(cells, added), below(cells, filled(PRESENT)))
                store(terms.degrees, rows * ROW + u, degrees)
                ends = plus(ends, degrees)
            layer_degree[layer] += total(ends)
            half_edges += total(ends)
            weighted.row_layer[rows] = layer
            rows += total(ends) > 0
        if len(weighted.betas):
            nodes = sub.node_id[first : first + count]
            add_weighted_terms(weighted, terms.degrees, rows, nodes, slack[first:], PRESENT)
        else:
            add_terms(terms, rows, count)
    if len(weighted.betas):
        take_weighted_sums(weighted, level[SIZE], sums)
    for i in range(len(terms.sums)):
        sums.terms[i, 0] = sums.terms[i, 1] = take_sum(terms, i)
    return half_edges
