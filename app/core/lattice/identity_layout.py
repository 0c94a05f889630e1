"""How the identity peeler lays out a subgraph and a state in the stack, and compacts them."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Int32s, Int64s
from app.core.graph import Adjacency, Multiplex
from app.core.lattice.level import STATE, SUBGRAPH, SUBGRAPH_END, TOP, aligned
from app.core.runtime import int32x16, no_alloc
from app.core.runtime.int32x16 import LANES, below, filled, load, minus, negatives, store
from app.core.runtime.prefetching import read_four

# The slack of a removed node. It is still decremented, but never gets down to `PRESENT`.
REMOVED = 2**31 - 1
PRESENT = 2**30
BATCH = 512
_MANY_ROWS = 16
_U = np.uint64


class Subgraph(NamedTuple):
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
    slack = state_of(words, level)[0]
    for u in range(n):
        sub.node_id[u], sub.edge_start[u + 1] = u, slot_start[node_start[u + 1]]
    cell = words[level[TOP] :]
    for s in range(len(slot_node)):
        cell[s] = slot_layer[s] << sub.shift | slot_node[s]
        slack[cell[s]] = degree_start[s + 1] - degree_start[s]
    for e in range(len(peer)):
        sub.peer[e] = cell[np.uint32(peer[e])]


@no_alloc.inline
def subgraph_of(words: Int32s, level: Int64s) -> Subgraph:
    at = level[SUBGRAPH] + 3
    n, peer = words[at - 1], at + 2 * words[at - 1] + 1
    return Subgraph(
        int(np.int64(words[at - 2])), aligned(n), words[at : at + n], words[at + n : peer], words[peer:]
    )


@no_alloc.inline
def _new_subgraph(words: Int32s, level: Int64s, n: int) -> Subgraph:
    shift = 4
    while 1 << shift < n:
        shift += 1
    at = level[SUBGRAPH] = level[TOP]
    words[at + 1], words[at + 2], words[at + 3 + n] = shift, n, 0
    return subgraph_of(words, level)


@no_alloc.inline
def state_of(words: Int32s, level: Int64s) -> tuple[Int32s, Int32s, Int32s]:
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
    slack, min_degree, layer = state_of(words, level)
    for r in range(rows):
        for u in range(0, n, LANES):
            store(slack, (r << shift) + u, filled(-min_degrees[r]))
        # The padding. It may run into what follows, which is written later.
        store(slack, (r << shift) + n, filled(REMOVED))
    for r in range(rows):
        min_degree[r], layer[r] = min_degrees[r], layers[r]


@no_alloc.inline
def copied_state(words: Int32s, level: Int64s, sub: Subgraph) -> tuple[Int32s, Int32s]:
    old_slack, old_min_degree, old_layer = state_of(words, level)
    level[STATE], level[TOP] = level[TOP], 2 * level[TOP] - level[STATE]
    slack, min_degree, layer = state_of(words, level)
    for r in range(len(layer)):
        min_degree[r], layer[r] = old_min_degree[r], old_layer[r]
        for cell in range(r << sub.shift, (r << sub.shift) + sub.width, LANES):
            store(slack, cell, load(old_slack, cell))
    return slack, min_degree


@no_alloc.inline
def fill_batch(sub: Subgraph, nodes: Int32s, first: int, last: int, batch: Int32s) -> tuple[int, int]:
    """Copy the half-edges of some of `nodes[first:last]`. Returns the next `first`, and their number.

    The batch is padded with the first node's cell in row 0.
    """
    count, padding = 0, filled(nodes[_U(first)])
    u = nodes[_U(first)]
    next_start, next_end = sub.edge_start[_U(u)], sub.edge_start[_U(u + 1)]
    while first < last and count < BATCH:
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
def compact(
    words: Int32s, level: Int64s, row: Int32s, rise: int, n: int, working: tuple[Int32s, ...]
) -> None:
    """Push a subgraph and a state for the `n` nodes whose slack in `row` is at least `rise`.

    `working` is the `queue`, `number`, `batch` and `kept_rows` of an `IdentityPeeler`.
    """
    old, (_, min_degree, layer) = subgraph_of(words, level), state_of(words, level)
    (kept_nodes, number, batch, kept_rows), count = working, 0
    for u in range(0, old.width, LANES):
        store(number, u, filled(-1))
        stays = negatives(minus(below(load(row, u), filled(PRESENT)), below(load(row, u), filled(rise))))
        while stays:
            node = kept_nodes[np.uint64(count)] = u + int32x16.lowest_bit(stays)
            number[np.uint64(node)] = count
            count, stays = count + 1, stays & stays - 1
    shift, _, node_id, edge_start, peer = _new_subgraph(words, level, n)
    node_bits, narrower = (1 << old.shift) - 1, old.shift - shift
    done = edges = 0
    # Invariant: the new subgraph has its first `done` nodes, and their `edges` half-edges.
    while done < n:
        until, count = fill_batch(old, kept_nodes, done, n, batch)
        for i in range(0, count + 1, 4):
            a, b, c, d = read_four(batch, i)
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
        rows = _drop_empty_rows(peer[:edges], shift, min_degree, layer, kept_rows)
        min_degree, layer = kept_rows[1, :rows], kept_rows[2, :rows]
    _edgeless_state(words, level, min_degree, layer)
    slack = state_of(words, level)[0]
    for e in range(0, edges - 3, 4):
        a, b, c, d = read_four(peer, e)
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
