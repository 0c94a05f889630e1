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
from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Floats, Int32s, Int64s
from app.core.graph import Adjacency, GraphInfo, Multiplex, Weights
from app.core.lattice.level import SIZE, STATE, SUBGRAPH, SUBGRAPH_END, TOP, DensitySums, Stack, aligned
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

# The slack of a removed node. It is still decremented, but never gets down to `_PRESENT`.
_REMOVED = 2**31 - 1
_PRESENT = 2**30
# What compaction saves for each half-edge and each cell that it drops, where copying one costs 1: in the last
# layer, below which lies one chain of cores, and in the others, below which many chains share the subgraph.
_SAVED_ONCE, _SAVED_OFTEN = (0.5, 0.1), (2.0, 8.0)
_SAVED_IF_WEIGHTED = 16.0
_MANY_ROWS = 16
_BATCH = 512
_U = np.uint64


class IdentityPeeler(NamedTuple):
    """One thread's working arrays.

    Attributes:
        multiplicity: The most that one neighbour adds to a degree: 2 with the direction `both`, else 1.
        saved: (L, 2) The cost model of compaction, for a peel in each layer.
        queue, number: (n + 32,)
        batch: (`_BATCH` + one node's half-edges + 32,) Cells, copied from `peer`.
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


class _Subgraph(NamedTuple):
    """An induced subgraph of n nodes, renumbered. The stack holds its rows, `shift` and n before it.

    Attributes:
        shift: Node u's cell in row r is `r << shift | u`.
        width: n rounded up to whole vectors. The padding cells count as removed.
        node_id: (n,) The numbers in the whole graph.
        edge_start: (n + 1,) Offsets into `peer`.
        peer: For each node, the cells whose degree drops when it is removed.
    """

    shift: int
    width: int
    node_id: Int32s
    edge_start: Int32s
    peer: Int32s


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
    batch = np.empty(_BATCH + most_edges + 2 * LANES, np.int32)
    return IdentityPeeler(_multiplicity(graph), saved, queue, number, batch, kept_rows, unit, weighted)


def _multiplicity(graph: GraphInfo) -> int:
    return 2 if graph.direction == "both" else 1


def whole_words(graph: Multiplex) -> int:
    """An upper bound on the words that the whole graph's subgraph and state take."""
    row = 1 << max(graph.node_count - 1, LANES).bit_length()
    return (row + 2) * graph.layer_count + 2 * graph.node_count + len(graph.reverse.peer) + 64


@no_alloc.kernel
def write_whole(reverse: Adjacency, degree_start: Int64s, rows: Int32s, words: Int32s, level: Int64s) -> None:
    """Write the whole graph's subgraph and state at the bottom of the stack.

    The words above the state are working space.

    Args:
        degree_start: The `slot_start` of the graph's `adjacency`.
        rows: (2, L) Zeros, and the numbers of the layers.
    """
    node_start, slot_node, slot_layer, slot_start, peer = reverse
    n = len(node_start) - 1
    sub = _new_subgraph(words, level, n)
    level[SUBGRAPH_END] = aligned(2 * n + 4 + len(peer))
    _edgeless_state(words, level, rows[0], rows[1])
    slack = _state(words, level)[0]
    for u in range(n):
        sub.node_id[u], sub.edge_start[u + 1] = u, slot_start[node_start[u + 1]]
    cell = words[level[TOP] :]
    for s in range(len(slot_node)):
        cell[s] = slot_layer[s] << sub.shift | slot_node[s]
        slack[cell[s]] = degree_start[s + 1] - degree_start[s]
    for e in range(len(peer)):
        sub.peer[e] = cell[np.uint32(peer[e])]


@no_alloc.inline
def _subgraph(words: Int32s, level: Int64s) -> _Subgraph:
    at = level[SUBGRAPH] + 3
    n, peer = words[at - 1], at + 2 * words[at - 1] + 1
    return _Subgraph(
        int(np.int64(words[at - 2])), aligned(n), words[at : at + n], words[at + n : peer], words[peer:]
    )


@no_alloc.inline
def _new_subgraph(words: Int32s, level: Int64s, n: int) -> _Subgraph:
    shift = 4
    while 1 << shift < n:
        shift += 1
    at = level[SUBGRAPH] = level[TOP]
    words[at + 1], words[at + 2], words[at + 3 + n] = shift, n, 0
    return _subgraph(words, level)


@no_alloc.inline
def _state(words: Int32s, level: Int64s) -> tuple[Int32s, Int32s, Int32s]:
    """The slack (rows << shift,), and each row's least degree allowed and its layer (ascending)."""
    rows = words[level[SUBGRAPH]]
    end = level[STATE] + (rows << words[level[SUBGRAPH] + 1])
    return words[level[STATE] : end], words[end : end + rows], words[end + rows : end + 2 * rows]


@no_alloc.inline
def _edgeless_state(words: Int32s, level: Int64s, min_degrees: Int32s, layers: Int32s) -> None:
    """Push a state with these rows in which every degree is 0."""
    shift, n, rows = words[level[SUBGRAPH] + 1], words[level[SUBGRAPH] + 2], len(layers)
    words[level[SUBGRAPH]] = rows
    level[STATE], level[TOP] = level[SUBGRAPH_END], aligned(level[SUBGRAPH_END] + (rows << shift) + 2 * rows)
    slack, min_degree, layer = _state(words, level)
    for r in range(rows):
        for u in range(0, n, LANES):
            store(slack, (r << shift) + u, filled(-min_degrees[r]))
        # The padding. It may run into what follows, which is written later.
        store(slack, (r << shift) + n, filled(_REMOVED))
    for r in range(rows):
        min_degree[r], layer[r] = min_degrees[r], layers[r]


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
    sub = _subgraph(words, level)
    if c < 0:
        level[SIZE] = len(sub.node_id)
        return
    slack, min_degree, layer = _state(words, level)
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
        _compact(peeler, words, level, row, rise, staying)
        min_degree[r] -= rise
        slack, min_degree, _ = _state(words, level)
        sub, level[SIZE], first, last = _subgraph(words, level), staying, 0, len(min_degree)
    else:
        if not owned:
            slack, min_degree = _copied_state(words, level, sub)
        min_degree[r], first, last = lowest, r, r + 1
        for u in range(r << sub.shift, (r << sub.shift) + sub.width, LANES):
            store(slack, u, minus(load(slack, u), filled(rise)))
    removed = _cascade(peeler, sub, slack, first, last, level[SIZE] - neighbours)
    level[SIZE] = level[SIZE] - removed if level[SIZE] - removed > neighbours else 0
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
def _count_survivors(sub: _Subgraph, row: Int32s, rise: int) -> tuple[int, int, int]:
    """The number of nodes with a slack of at least `rise`, their half-edges, and those of the others."""
    staying = kept = lost = filled(0)
    for u in range(0, sub.width, LANES):
        short, present = below(load(row, u), filled(rise)), below(load(row, u), filled(_PRESENT))
        edges = minus(load(sub.edge_start, u + 1), load(sub.edge_start, u))
        staying = minus(staying, minus(present, short))
        kept, lost = plus(kept, masked(edges, minus(present, short))), plus(lost, masked(edges, short))
    return total(staying), total(kept), total(lost)


@no_alloc.inline
def _copied_state(words: Int32s, level: Int64s, sub: _Subgraph) -> tuple[Int32s, Int32s]:
    old_slack, old_min_degree, old_layer = _state(words, level)
    level[STATE], level[TOP] = level[TOP], 2 * level[TOP] - level[STATE]
    slack, min_degree, layer = _state(words, level)
    for r in range(len(layer)):
        min_degree[r], layer[r] = old_min_degree[r], old_layer[r]
        for cell in range(r << sub.shift, (r << sub.shift) + sub.width, LANES):
            store(slack, cell, load(old_slack, cell))
    return slack, min_degree


@no_alloc.inline
def _remove(slack: Int32s, shift: int, cell: int, queue: Int32s, removed: int) -> int:
    """Queue the cell's node, mark it removed in every layer, and return the new length of the queue."""
    u = queue[np.uint64(removed)] = cell & (1 << shift) - 1
    while u < len(slack):
        slack[np.uint64(u)] = _REMOVED
        u += 1 << shift
    return removed + 1


@no_alloc.inline
def _decrement(slack: Int32s, shift: int, cell: int, queue: Int32s, removed: int) -> int:
    left = slack[_U(cell)] = np.int32(slack[_U(cell)] - 1)
    return _remove(slack, shift, cell, queue, removed) if seldom(left < 0) else removed


@no_alloc.inline
def _four(cells: Int32s, i: int) -> tuple[Any, Any, Any, Any]:
    a, b, c, d = cells[_U(i)], cells[_U(i + 1)], cells[_U(i + 2)], cells[_U(i + 3)]
    return np.int64(a), np.int64(b), np.int64(c), np.int64(d)


@no_alloc.inline
def _fill_batch(sub: _Subgraph, nodes: Int32s, first: int, last: int, batch: Int32s) -> tuple[int, int]:
    """Copy the half-edges of some of `nodes[first:last]`. Returns the next `first`, and their number.

    The batch is padded with the first node's cell in row 0.
    """
    count, padding = 0, filled(nodes[_U(first)])
    u = nodes[_U(first)]
    next_start, next_end = sub.edge_start[_U(u)], sub.edge_start[_U(u + 1)]
    while first < last and count < _BATCH:
        start, end, first = next_start, next_end, first + 1
        u = nodes[_U(min(first, last - 1))]
        next_start, next_end = sub.edge_start[_U(u)], sub.edge_start[_U(u + 1)]
        e = 0
        while True:
            low, high = load(sub.peer, start + e), load(sub.peer, start + e + LANES)
            store(batch, count + e, low)
            store(batch, count + e + LANES, high)
            e += 2 * LANES
            if e >= end - start:
                break
        count += end - start
    store(batch, count, padding)
    return first, count


@no_alloc.inline
def _cascade(
    peeler: IdentityPeeler, sub: _Subgraph, slack: Int32s, first: int, last: int, too_many: int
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
        done, count = _fill_batch(sub, queue, done, removed, batch)
        for i in range(0, count, 4):
            a, b, c, d = _four(batch, i)
            removed = _decrement(slack, shift, a, queue, removed)
            removed = _decrement(slack, shift, b, queue, removed)
            removed = _decrement(slack, shift, c, queue, removed)
            removed = _decrement(slack, shift, d, queue, removed)
    return removed


@no_alloc.inline
def _compact(peeler: IdentityPeeler, words: Int32s, level: Int64s, row: Int32s, rise: int, n: int) -> None:
    """Push a subgraph and a state for the `n` nodes whose slack in `row` is at least `rise`."""
    old, (_, min_degree, layer) = _subgraph(words, level), _state(words, level)
    kept_nodes, number, count = peeler.queue, peeler.number, 0
    for u in range(0, old.width, LANES):
        store(number, u, filled(-1))
        stays = negatives(minus(below(load(row, u), filled(_PRESENT)), below(load(row, u), filled(rise))))
        while stays:
            node = kept_nodes[np.uint64(count)] = u + int32x16.lowest_bit(stays)
            number[np.uint64(node)] = count
            count, stays = count + 1, stays & stays - 1
    shift, _, node_id, edge_start, peer = _new_subgraph(words, level, n)
    batch, node_bits, narrower = peeler.batch, (1 << old.shift) - 1, old.shift - shift
    done = edges = 0
    # Invariant: the new subgraph has its first `done` nodes, and their `edges` half-edges.
    while done < n:
        until, count = _fill_batch(old, kept_nodes, done, n, batch)
        for i in range(0, count + 1, 4):
            a, b, c, d = _four(batch, i)
            new_a, new_b = number[_U(a & node_bits)], number[_U(b & node_bits)]
            new_c, new_d = number[_U(c & node_bits)], number[_U(d & node_bits)]
            # Each cell of the batch is replaced by the number of half-edges kept before it.
            edges = _append(peer, edges, (a & ~node_bits) >> narrower | new_a, batch, i)
            edges = _append(peer, edges, (b & ~node_bits) >> narrower | new_b, batch, i + 1)
            edges = _append(peer, edges, (c & ~node_bits) >> narrower | new_c, batch, i + 2)
            edges = _append(peer, edges, (d & ~node_bits) >> narrower | new_d, batch, i + 3)
        count = 0
        for i in range(done, until):
            u = kept_nodes[_U(i)]
            count += old.edge_start[_U(u + 1)] - old.edge_start[_U(u)]
            node_id[_U(i)], edge_start[_U(i + 1)] = old.node_id[_U(u)], batch[_U(count)]
        done, edges = until, batch[count]
    level[SUBGRAPH_END] = aligned(level[SUBGRAPH] + 2 * n + 4 + edges)
    if len(layer) > _MANY_ROWS:
        rows = _drop_empty_rows(peer[:edges], shift, min_degree, layer, peeler.kept_rows)
        min_degree, layer = peeler.kept_rows[1, :rows], peeler.kept_rows[2, :rows]
    _edgeless_state(words, level, min_degree, layer)
    slack = _state(words, level)[0]
    for e in range(0, edges - 3, 4):
        a, b, c, d = _four(peer, e)
        slack[_U(a)] += 1
        slack[_U(b)] += 1
        slack[_U(c)] += 1
        slack[_U(d)] += 1
    for e in range(edges & -4, edges):
        slack[_U(peer[e])] += 1


@no_alloc.inline
def _append(peer: Int32s, edges: int, cell: int, before: Int32s, i: int) -> int:
    """Append a cell to `peer[:edges]` unless it is negative, and return the new length."""
    before[_U(i)], peer[_U(edges)] = edges, cell
    return edges + (cell >= 0)


@no_alloc.inline
def _drop_empty_rows(peer: Int32s, shift: int, min_degree: Int32s, layer: Int32s, kept_rows: Int32s) -> int:
    """List in `kept_rows` the rows with an edge or a bound, renumber `peer`, and return their number."""
    number, rows = kept_rows[0], 0
    for r in range(len(layer)):
        number[r] = min_degree[r] > 0
    for e in range(len(peer)):
        number[np.uint32(peer[e] >> shift)] = 1
    for r in range(len(layer)):
        kept_rows[1, rows], kept_rows[2, rows] = min_degree[r], layer[r]
        number[r], rows = rows, rows + number[r]
    for e in range(len(peer) if rows < len(layer) else 0):
        peer[e] = number[np.uint32(peer[e] >> shift)] << shift | peer[e] & (1 << shift) - 1
    return rows


@no_alloc.inline
def set_lower(peeler: IdentityPeeler, stack: Stack, level: Int64s, lower: Floats) -> None:
    """Shift each row by the change in its least degree."""
    sub, (slack, min_degree, layer) = _subgraph(stack.words, level), _state(stack.words, level)
    for r in range(len(layer)):
        drop = min_degree[r] - int(lower[layer[r]]) - 1
        min_degree[r] -= drop
        for u in range(r << sub.shift, (r << sub.shift) + sub.width * (drop != 0), LANES):
            cells = load(slack, u)
            store(slack, u, plus(cells, masked(filled(drop), below(cells, filled(_PRESENT)))))


@no_alloc.inline
def members(peeler: IdentityPeeler, stack: Stack, level: Int64s) -> tuple[Int32s, Int32s, int]:
    return _subgraph(stack.words, level).node_id, stack.words[level[STATE] :], _PRESENT


@no_alloc.subroutine
def find_scv(peeler: IdentityPeeler, stack: Stack, level: Int64s, scv: Floats) -> None:
    """The minimum of each row. No slack is negative, so a scan ends at the first 0."""
    sub, (slack, min_degree, layers) = _subgraph(stack.words, level), _state(stack.words, level)
    for layer in range(len(scv)):
        scv[layer] = 0.0
    for r in range(len(layers)):
        cell, lowest = r << sub.shift, filled(_REMOVED)
        end = cell + sub.width
        while cell < end and not negatives(below(lowest, filled(1))):
            lowest, cell = int32x16.lower(lowest, load(slack, cell)), cell + LANES
        scv[layers[r]] = int32x16.least(lowest) + min_degree[r]


@no_alloc.subroutine
def measure(peeler: IdentityPeeler, stack: Stack, level: Int64s, sums: DensitySums) -> int:
    """Turn the slack into degrees, a chunk of nodes at a time, and add up their edges and terms."""
    sub, (slack, min_degree, layers) = _subgraph(stack.words, level), _state(stack.words, level)
    terms, weighted, layer_degree, half_edges = peeler.terms, peeler.weighted, sums.layer_degree, 0
    for layer in range(len(layer_degree)):
        layer_degree[layer] = 0
    for first in range(0, sub.width, CHUNK):
        count, rows = min(CHUNK, sub.width - first), 0
        for r in range(len(layers)):
            layer, ends, added = layers[r], filled(0), filled(min_degree[r])
            for u in range(0, count, LANES):
                cells = load(slack, (r << sub.shift) + first + u)
                degrees = masked(plus(cells, added), below(cells, filled(_PRESENT)))
                store(terms.degrees, rows * ROW + u, degrees)
                ends = plus(ends, degrees)
            layer_degree[layer] += total(ends)
            half_edges += total(ends)
            weighted.row_layer[rows] = layer
            rows += total(ends) > 0
        if len(weighted.betas):
            nodes = sub.node_id[first : first + count]
            add_weighted_terms(weighted, terms.degrees, rows, nodes, slack[first:], _PRESENT)
        else:
            add_terms(terms, rows, count)
    if len(weighted.betas):
        take_weighted_sums(weighted, level[SIZE], sums)
    for i in range(len(terms.sums)):
        sums.terms[i, 0] = sums.terms[i, 1] = take_sum(terms, i)
    return half_edges
