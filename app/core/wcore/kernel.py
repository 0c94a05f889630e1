"""Wcore for one λ, by level-synchronous peeling (as PKC, Kabir and Madduri 2017, does for k-cores).

At level k a node's *support* is the weight of its slots with degree ≥ k, and it leaves when that is below λ.
The support changes only when a slot *crosses* from degree k to k − 1, so Top-λ is never recomputed. Weights
are integers here, so sums are exact.

The time goes into random access to slots, so a slot's state is one byte, which keeps millions of them in
the cache. A slot's *slack*, degree − k + 1, is how many neighbours it must lose to cross. Each loss adds 1 to
the byte, whatever it holds, and only a carry out of the low six bits needs more work:

    0..63       its node has left
    64..127     it has crossed
    128..191    the slack is 192 less the byte, plus what is in `overflow`
    192..255    the slack is 256 less the byte

Work is done in batches, one short loop per step, so that memory is prefetched before it is needed. Where a
loop writes to an address that it has read, it reads a few iterations early: many virtual machines let no
load pass a store whose address is still unknown.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int64s
from app.core.graph import Multiplex
from app.core.runtime import no_alloc, prefetch, seldom
from app.core.runtime.prefetching import read_four
from app.core.runtime.uint8x64 import BLOCK, copy_block, count_up, equal, high_bits, lowest_bit

# Unsigned indices spare numba its check for negative ones.
_U = np.uint64
_I = np.int64
_ZERO, _ONE, _TWO = _U(0), _U(1), _U(2)
_BLOCK, _PEERS_PER_BLOCK = _U(BLOCK), _U(BLOCK // 4)
_BATCH, _PREFETCH_DISTANCE = _U(1024), _U(24)
_HALF, _LOW = _U(32), _U(0xFFFFFFFF)
_CROSSED, _OVERFLOWS, _MAX_SLACK = 64, 128, 64
_PREFETCHED_LINES, _UNROLLED = 3, _U(8)
# Up to this many slots, their bytes stay in the cache without being prefetched.
_CACHED_SLOTS = 2**19
# A slot with overflow has more than 2^6 half-edges, so its first half-edge's number, shifted, is its own.
_OVERFLOW_SHIFT = _U(6)
_SAVED_COUNTS = 3
# Level 1 is saved for the next λ only if at least one node in this many has left by then.
_SAVED_SHARE = _U(8)


class Layout(NamedTuple):
    """What all λ share: the graph's arrays, unsigned, and integer weights.

    Attributes:
        starts: (n + 1,) Each node's first slot (high half) and first half-edge in `reverse_peer` (low half).
            A graph has fewer than 2^32 half-edges.
        slot_weight, node_weight: (slots,) w(u, ℓ) and (n,) its sum over a node's slots. Empty if all w are 1.
    """

    starts: Array
    slot_node: Array
    slot_start: Array
    peer: Array
    reverse_peer: Array
    slot_weight: Int64s
    node_weight: Int64s


class State(NamedTuple):
    """One thread's arrays.

    Attributes:
        slack: (slots, padded with zeros by more than 8 to whole blocks of 64,) See the module's docstring.
        overflow: (half-edges / 64,) The slack above 64, at the index of the slot's first half-edge / 64.
        support: (n,)
        blocks: The blocks of `slack` in which a slot may not have crossed yet.
        gone: (n + 1,) The queue of nodes that leave. `_remove` replaces each by its range of half-edges.
        hit, crossed, owner, flag: (a batch,) Slots that lose a peer, those that cross, their nodes, marks.
        words: The memory of `slack`, then `support` and `overflow`, as little-endian uint64.
        saved: A threshold (0 if none), and for its level 1 the numbers of nodes gone and of half-edges left,
            and then `words`.
    """

    slack: Array
    overflow: Array
    support: Array
    blocks: Array
    gone: Array
    hit: Array
    crossed: Array
    owner: Array
    flag: Array
    words: Array
    saved: Array


def layout(graph: Multiplex, slot_weight: Int64s, node_weight: Int64s) -> Layout:
    node_start, slot_node, _, slot_start, peer = graph.adjacency
    starts = np.empty(len(node_start), _U)
    _fill_starts(node_start.view(np.uint32), graph.reverse.slot_start.view(_U), starts)
    peers = peer.view(np.uint32), graph.reverse.peer.view(np.uint32)
    return Layout(starts, slot_node.view(np.uint32), slot_start.view(_U), *peers, slot_weight, node_weight)


def state(graph: Multiplex) -> State:
    nodes, blocks = graph.node_count, (graph.slot_count + 8) // BLOCK + 1
    batch = int(_BATCH + _BLOCK + _PREFETCH_DISTANCE)
    slack_end, overflow_size = blocks * BLOCK // 8, (len(graph.adjacency.peer) >> int(_OVERFLOW_SHIFT)) + 1
    size = slack_end + nodes + overflow_size // 2 + 1
    words, saved = np.empty(size + BLOCK // 8, _U), np.empty(_SAVED_COUNTS + size, _U)
    words = words[-words.ctypes.data % BLOCK // 8 :][:size]
    words[:slack_end] = saved[0] = 0
    return State(
        slack=words[:slack_end].view(np.uint8),
        overflow=words[slack_end + nodes :].view(np.int32),
        support=words[slack_end : slack_end + nodes].view(np.int64),
        blocks=np.empty(blocks, np.uint32),
        gone=np.empty(nodes + 1, _U),
        hit=np.zeros(batch, np.uint32),
        crossed=np.empty(batch, np.uint32),
        owner=np.empty(batch, np.uint32),
        flag=np.empty(batch + BLOCK, np.uint8),
        words=words,
        saved=saved,
    )


@no_alloc.kernel
def _fill_starts(node_start: Array, slot_start: Array, starts: Array) -> None:
    for u in range(_U(len(node_start))):
        starts[u] = _U(node_start[u]) << _HALF | slot_start[node_start[u]]


@no_alloc.inline
def first_bits(count: _U) -> _U:
    return ~_ZERO if count >= _BLOCK else (_ONE << _U(count)) - _ONE


@no_alloc.inline
def _set_slack(slot_start: Array, slack: Array, overflow: Array, s: _U, value: _I) -> None:
    if value > _MAX_SLACK:
        overflow[slot_start[s] >> _OVERFLOW_SHIFT] = value - _MAX_SLACK
        slack[s] = _OVERFLOWS
    else:
        slack[s] = 256 - value if value > 0 else _CROSSED


@no_alloc.inline
def _refill(slot_start: Array, slack: Array, overflow: Array, s: _U) -> None:
    _set_slack(slot_start, slack, overflow, s, _I(overflow[slot_start[s] >> _OVERFLOW_SHIFT]))


@no_alloc.inline
def _lose_peer(slot_start: Array, slack: Array, overflow: Array, crossed: Array, s: _U, count: _U) -> _U:
    """Lower a slot's slack. If it crosses, append it to `crossed[:count]`. Returns the new count."""
    byte = np.uint8(slack[s] + 1)
    slack[s] = byte
    if seldom(byte & 63 == 0):
        slack[s], crossed[count] = _CROSSED * (byte != 64), s
        if byte == 192:
            _refill(slot_start, slack, overflow, _U(s))
        return count + _U(byte == 0)
    return count


@no_alloc.subroutine
def reset_support(graph: Layout, state: State, threshold: int) -> _U:
    """Count every slot in its node's support, queue the nodes that fall short, and return their number."""
    starts, node_weight, support, gone = graph.starts, graph.node_weight, state.support, state.gone
    gone_count = _ZERO
    for u in range(_U(len(support))):
        weight = node_weight[u] if len(node_weight) else _I((starts[u + _ONE] - starts[u]) >> _HALF)
        support[u] = weight
        gone[gone_count] = u
        gone_count += _U(weight < threshold)
    return gone_count


@no_alloc.subroutine
def lower_support(graph: Layout, state: State, threshold: int, count: _U, gone_count: _U) -> _U:
    """Subtract the weights of `crossed[:count]` from their nodes' support, and queue those that leave."""
    slot_node, slot_weight = graph.slot_node, graph.slot_weight
    crossed, owner, flag, support, gone = state.crossed, state.owner, state.flag, state.support, state.gone
    unit = len(slot_weight) == 0
    for i in range(count):
        u = slot_node[crossed[i]]
        prefetch(support, u)
        if not unit:
            prefetch(slot_weight, crossed[i])
        owner[i] = u
    second, third = owner[0], owner[1]
    for i in range(count):
        u, second, third = second, third, owner[i + _TWO]
        before = support[u]
        after = before - (1 if unit else slot_weight[crossed[i]])
        support[u] = after
        flag[i] = (before >= threshold) & (after < threshold)
    for first in range(_ZERO, count, _BLOCK):
        bits = equal(flag, first, 1) & first_bits(count - first)
        while bits:
            gone[gone_count] = owner[_U(first) + lowest_bit(bits)]
            gone_count += _ONE
            bits &= bits - _ONE
    return gone_count


@no_alloc.subroutine
def _remove(graph: Layout, state: State, first: _U, last: _U, index: Array, k: _I) -> _I:
    """Give `gone[first:last]` the index k, zero their slots' bytes, and return their number of half-edges."""
    starts, words, gone = graph.starts, state.words, state.gone
    half_edges = _ZERO
    u, following = gone[first], gone[min(first + _ONE, last - _ONE)]
    next_start, next_end = starts[u], starts[u + _ONE]
    for i in range(first, last):
        if i + _PREFETCH_DISTANCE < last and len(state.slack) > _CACHED_SLOTS:
            prefetch(starts, gone[i + _PREFETCH_DISTANCE])
            prefetch(state.slack, starts[gone[i + _PREFETCH_DISTANCE // _TWO]] >> _HALF)
        start, end = next_start, next_end
        next_start, next_end = starts[following], starts[following + _ONE]
        node, u, following = u, following, gone[i + _TWO] if i + _TWO < last else u
        if k:
            index[node] = k
        gone[i] = start << _HALF | end & _LOW
        half_edges += (end - start) & _LOW
        s, until = start >> _HALF, end >> _HALF
        word, low = s >> _U(3), (s & _U(7)) << _U(3)
        high = (until << _U(3)) - (word << _U(6))
        words[word] &= ~first_bits(high) | first_bits(low)
        while True:
            word, high = word + _ONE, max(high, _BLOCK) - _BLOCK
            words[word] &= ~first_bits(high)
            if high <= _BLOCK:
                break
    return _I(half_edges)


@no_alloc.subroutine
def _notify_neighbours(
    graph: Layout, state: State, threshold: int, first: _U, last: _U, gone_count: _U
) -> _U:
    """Decrement the slack of each neighbour of the removed `gone[first:last]`. Returns `gone`'s length."""
    peer, slot_start = graph.reverse_peer, graph.slot_start
    slack, overflow, gone, hit, crossed = state.slack, state.overflow, state.gone, state.hit, state.crossed
    edge = last_edge = _ZERO
    upcoming = gone[first]
    while edge < last_edge or first < last:
        hits = _ZERO
        while hits < _BATCH and (edge < last_edge or first < last):
            if edge == last_edge:
                first += _ONE
                edge, last_edge, upcoming = upcoming >> _HALF, upcoming & _LOW, gone[first]
                soon = gone[min(first + _PREFETCH_DISTANCE // _TWO, last)] >> _HALF
                for line in range(_U(_PREFETCHED_LINES)):
                    prefetch(peer, soon + _U(line) * _PEERS_PER_BLOCK)
            taken = min(last_edge - edge, _TWO * _PEERS_PER_BLOCK)
            if seldom(edge + _TWO * _PEERS_PER_BLOCK > _U(len(peer))):
                for j in range(taken):
                    hit[hits + j] = peer[edge + j]
            else:
                copy_block(hit, hits, peer, edge)
                copy_block(hit, hits + _PEERS_PER_BLOCK, peer, edge + _PEERS_PER_BLOCK)
            hits += taken
            edge += taken
        for j in range(_UNROLLED):  # The last byte is padding, and counts as a slot whose node has left.
            hit[hits + _U(j)] = len(slack) - 1
        count = _ZERO
        for i in range(_ZERO, hits, _UNROLLED):
            if len(slack) > _CACHED_SLOTS:
                for j in range(_UNROLLED):
                    prefetch(slack, hit[_U(i) + _U(j) + _PREFETCH_DISTANCE])
            (a, b, c, d), (e, f, g, h) = read_four(hit, _U(i)), read_four(hit, _U(i) + _U(4))
            count = _lose_peer(slot_start, slack, overflow, crossed, a, count)
            count = _lose_peer(slot_start, slack, overflow, crossed, b, count)
            count = _lose_peer(slot_start, slack, overflow, crossed, c, count)
            count = _lose_peer(slot_start, slack, overflow, crossed, d, count)
            count = _lose_peer(slot_start, slack, overflow, crossed, e, count)
            count = _lose_peer(slot_start, slack, overflow, crossed, f, count)
            count = _lose_peer(slot_start, slack, overflow, crossed, g, count)
            count = _lose_peer(slot_start, slack, overflow, crossed, h, count)
        gone_count = lower_support(graph, state, threshold, count, gone_count)
    return gone_count


@no_alloc.subroutine
def _sweep(
    graph: Layout, state: State, threshold: int, recount_at: _I, block_count: _U, gone_count: _U
) -> tuple[_U, _U]:
    """Visit the slots that have not crossed, and return the new numbers of `blocks` and of nodes `gone`.

    Args:
        recount_at: The level at which to recount their degrees, or 0 to raise the level by one.
    """
    slot_start, peer = graph.slot_start, graph.peer
    slack, overflow, blocks, crossed = state.slack, state.overflow, state.blocks, state.crossed
    count = kept = _ZERO
    for i in range(block_count):
        first = blocks[i] * _BLOCK
        bits = high_bits(slack, first)
        blocks[kept] = blocks[i]
        kept += _U(bits != 0)
        if recount_at:
            while bits:
                s, degree = first + lowest_bit(bits), _I(0)
                for e in range(slot_start[s], slot_start[s + _ONE]):
                    degree += slack[peer[e]] >= _CROSSED
                _set_slack(slot_start, slack, overflow, s, degree - recount_at + 1)
                crossed[count] = s
                count, bits = count + _U(degree < recount_at), bits & (bits - _ONE)
        else:
            bits, spent = equal(slack, first, 255), equal(slack, first, 191)
            count_up(slack, first)
            while bits:
                crossed[count] = first + lowest_bit(bits)
                count, bits = count + _ONE, bits & (bits - _ONE)
            while seldom(spent != 0):
                _refill(slot_start, slack, overflow, first + lowest_bit(spent))
                spent &= spent - _ONE
        if count >= _BATCH or i + _ONE == block_count:
            gone_count = lower_support(graph, state, threshold, count, gone_count)
            count = _ZERO
    return kept, gone_count


@no_alloc.subroutine
def _initialize(graph: Layout, state: State, threshold: int) -> _U:
    """Set up level 1, queue the nodes whose support is below the threshold, and return their number."""
    slot_start, slack = graph.slot_start, state.slack
    gone_count = reset_support(graph, state, threshold)
    for block in range(_U(len(state.blocks))):
        state.blocks[block] = block
        first, last = block * _BLOCK, min((block + _ONE) * _BLOCK, _U(len(graph.slot_node)))
        for s in range(first, last):
            degree = slot_start[s + _ONE] - slot_start[s]
            slack[s] = _OVERFLOWS if degree > _U(_MAX_SLACK) else 256 - _I(degree)
        bits, count = equal(slack, first, 0) | equal(slack, first, _OVERFLOWS), _ZERO
        bits &= first_bits(max(last, first) - first)
        while bits:
            s = first + lowest_bit(bits)
            bits &= bits - _ONE
            _set_slack(slot_start, slack, state.overflow, s, _I(slot_start[s + _ONE] - slot_start[s]))
            state.crossed[count] = s
            count += _U(slack[s] == _CROSSED)
        if count:
            gone_count = lower_support(graph, state, threshold, count, gone_count)
    return gone_count


@no_alloc.subroutine
def _save(state: State, threshold: int, gone_count: _U, half_edges: _I) -> None:
    words, saved = state.words, state.saved
    saved[0], saved[1], saved[2] = threshold, gone_count, half_edges
    for i in range(_U(len(words))):
        saved[i + _U(_SAVED_COUNTS)] = words[i]


@no_alloc.subroutine
def _resume(state: State, threshold: int) -> _U:
    """Return to the saved level 1, queue its nodes that fall short of this threshold, and count all gone."""
    words, saved, support, gone = state.words, state.saved, state.support, state.gone
    for i in range(_U(len(words))):
        words[i] = saved[i + _U(_SAVED_COUNTS)]
    for block in range(_U(len(state.blocks))):
        state.blocks[block] = block
    least, gone_count = _I(saved[0]), saved[1]
    for u in range(_U(len(support))):
        gone[gone_count] = u
        gone_count += _U((least <= support[u]) & (support[u] < threshold))
    return gone_count


@no_alloc.kernel
def peel(graph: Layout, state: State, threshold: int, index: Array, done: Floats) -> int:
    """Compute Wcore for one λ, and return its largest value. Takes O(m + n) time.

    The (1, λ)-cores are nested, so a peel starts from that of the last λ with this `state`, if it is smaller.

    Args:
        threshold: λ on the scale of the integer weights.
        index: (n,) The output, zeroed by the caller.
        done: (1,) The fraction done, for another thread to read.
    """
    nodes, block_count, half_edges = _U(len(index)), _U(len(state.blocks)), _I(len(graph.peer))
    if 0 < _I(state.saved[0]) <= threshold:
        removed, half_edges, gone_count = state.saved[1], _I(state.saved[2]), _resume(state, threshold)
    else:
        removed, gone_count = _ZERO, _initialize(graph, state, threshold)
    k = _I(1)
    # Invariant: `slack` and `support` are those of level k in the graph less `gone[:removed]`, and the rest
    # of `gone` is every other node whose support is below the threshold. They have Wcore k − 1.
    while gone_count < nodes or (k > 1 and removed < nodes):
        recount_at = _I(0)
        if removed == gone_count:
            if k == 1 and removed * _SAVED_SHARE >= nodes:
                _save(state, threshold, removed, half_edges)
            k += 1
            done[0] = removed / nodes
        else:
            first, removed = removed, gone_count
            leaving = _remove(graph, state, first, removed, index, k - 1)
            half_edges -= leaving
            # Direction-optimizing: when most of the graph leaves at once, recounting the rest is cheaper.
            if 2 * leaving <= half_edges + 8 * _I(block_count):
                gone_count = _notify_neighbours(graph, state, threshold, first, removed, gone_count)
                continue
            recount_at = k
        block_count, gone_count = _sweep(graph, state, threshold, recount_at, block_count, gone_count)
    done[0] = 1
    return int(k - 1)
