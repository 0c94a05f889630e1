"""Span-cores: the k-cores of the edges that last through a run of snapshots.

Spans are never visited one by one: each snapshot loses its edges in the order in which they end, and only the
changes to its core numbers are recorded. Time and memory therefore follow the edges, not the spans.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.core.arrays import Bools, Int32s, Int64s, ranges
from app.core.graph import Adjacency, Edges, Multiplex
from app.core.runtime import Progress, kernel, no_alloc, parallel_map, prefetch
from app.core.wcore import collapsed_cores

_AHEAD = 8
_BATCHES = 64
_EDGES_PER_BATCH = 20_000


class SpanCores(NamedTuple):
    """Span-cores in order of `first`, `last` and `k`. Snapshots are numbered from 0."""

    k: Int32s
    first: Int32s
    last: Int32s
    size: Int32s
    maximal: Bools


class SpanCore(NamedTuple):
    """The members of one span-core (ascending), and a graph of its edges in each snapshot of its span."""

    graph: Multiplex
    members: Int32s


@dataclass(frozen=True)
class SpanIndex:
    """Every span-core of a graph, as steps in order of `first`, `k` and `last`.

    The (k, [first, t])-span-core has `size` nodes for each t after the step before, up to `last`.
    """

    k: Int32s
    first: Int32s
    last: Int32s
    size: Int32s

    @property
    def core_count(self) -> int:
        return int(self._lengths.sum())

    @property
    def maximal_count(self) -> int:
        return len(self._maximal_steps)

    def all(self) -> SpanCores:
        step = np.repeat(np.arange(len(self.k)), self._lengths)
        ends = np.cumsum(self._lengths) - 1
        maximal = np.zeros(len(step), np.bool_)
        maximal[ends[self._maximal_steps]] = True
        last = (self.last[step] - (ends[step] - np.arange(len(step)))).astype(np.int32)
        return _in_order(SpanCores(self.k[step], self.first[step], last, self.size[step], maximal))

    def maximal(self) -> SpanCores:
        step = self._maximal_steps
        flags = np.ones(len(step), np.bool_)
        return _in_order(SpanCores(self.k[step], self.first[step], self.last[step], self.size[step], flags))

    @cached_property
    def _opens(self) -> Bools:
        """Whether a step is the first for its `first` and `k`."""
        return np.asarray((np.diff(self.first, prepend=-1) != 0) | (np.diff(self.k, prepend=-1) != 0))

    @cached_property
    def _lengths(self) -> Int64s:
        return self.last.astype(np.int64) - np.where(self._opens, self.first - 1, np.roll(self.last, 1))

    @cached_property
    def _maximal_steps(self) -> Int64s:
        longest = np.flatnonzero(np.roll(self._opens, -1))
        first, last = self.first[longest], self.last[longest]
        deepest = longest[(np.diff(first, append=-1) != 0) | (np.diff(last, append=-1) != 0)]
        _, earliest = np.unique(
            self.last[deepest].astype(np.int64) << 32 | self.k[deepest], return_index=True
        )
        return deepest[earliest]


def span_index(graph: Multiplex, progress: Progress) -> SpanIndex:
    """Return all span-cores of a graph whose layers are snapshots, in order.

    The (k, [s, t])-span-core is the k-core of the edges that are in every snapshot from s to t (Galimberti,
    Barrat, Bonchi, Cattuto and Gullo, CIKM 2018). Takes O(m) memory, and a scan of a node's edges in one
    snapshot each time its core number drops.

    >>> edges = [("a", "b", "1"), ("b", "c", "1"), ("c", "a", "1"), ("a", "b", "2")]
    >>> index = span_index(Multiplex.from_edges(edges), Progress())
    >>> index.core_count, index.maximal().k.tolist(), index.maximal().last.tolist()
    (4, [2, 1], [0, 1])
    """
    adjacency = graph.adjacency
    until = _lasts_until(adjacency, 0, graph.layer_count - 1)
    start = np.concatenate(([0], np.cumsum(graph.layer_edge_counts, dtype=np.int64)))
    timeline = _Timeline(until, start, *_in_order_of_ending(adjacency, until, start))
    core = np.diff(adjacency.slot_start).astype(np.int32)
    peel = _Peel(core, np.zeros_like(core), np.zeros(len(core), np.bool_))
    cuts = np.arange(0, graph.edge_count, max(_EDGES_PER_BATCH, graph.edge_count // _BATCHES))
    batches = list(pairwise(np.unique([0, *np.searchsorted(start, cuts), graph.layer_count]).tolist()))
    edges_done = np.zeros(len(batches), np.int64)
    progress.report("span_cores", lambda: edges_done.sum() / max(graph.edge_count, 1))

    def steps_of(batch: int) -> Int32s:
        first, stop = batches[batch]
        # A step lowers a core number, and those of one snapshot sum to at most twice its edges.
        steps = np.empty((2 * (start[stop] - start[first]), 4), np.int32)
        steps = steps[: _decremental_cores(adjacency, timeline, peel, first, stop, steps, edges_done[batch:])]
        return steps[np.lexsort((steps[:, 0], steps[:, 1]))]

    found = parallel_map(steps_of, range(len(batches)))
    return SpanIndex(*np.concatenate([np.empty((0, 4), np.int32), *found]).T.copy())


def span_core(graph: Multiplex, k: int, first: int, last: int) -> SpanCore:
    """Return the k-core of the edges that are in every snapshot from `first` to `last`, in O(m) time."""
    _, slot_node, slot_layer, slot_start, peer = graph.adjacency
    slots = np.flatnonzero(slot_layer == first)
    degree = slot_start[slots + 1] - slot_start[slots]
    tail = np.repeat(slots, degree)
    half_edge = ranges(slot_start[slots], slot_start[slots + 1])
    lasts = (_lasts_until(graph.adjacency, first, last)[half_edge] == last) & (peer[half_edge] > tail)
    source, target = slot_node[tail[lasts]], slot_node[peer[half_edge[lasts]]]
    lasting = Multiplex.from_numbers(graph.nodes, ["lasting"], Edges(source, target, np.zeros_like(source)))
    inside = collapsed_cores(lasting) >= k
    kept = inside[source] & inside[target]
    span = np.arange(first, last + 1, dtype=np.int32)
    edges = Edges(np.tile(source[kept], len(span)), np.tile(target[kept], len(span)), span.repeat(kept.sum()))
    members = np.flatnonzero(inside).astype(np.int32)
    return SpanCore(Multiplex.from_numbers(graph.nodes, graph.layers, edges), members)


def _in_order(cores: SpanCores) -> SpanCores:
    order = np.lexsort((cores.k, cores.last, cores.first))
    return SpanCores._make(column[order] for column in cores)


class _Timeline(NamedTuple):
    """The edges by snapshot, and then by the last snapshot through which they last.

    Attributes:
        until: (2m,) That last snapshot, for each half-edge of the graph.
        start: (L + 1,) Each snapshot's offset into the other two.
        half_edge, tail: (m,) One half-edge of each edge, and its slot.
    """

    until: Int32s
    start: Int64s
    half_edge: Int64s
    tail: Int32s


class _Peel(NamedTuple):
    """For each slot: a bound on its core number, and how many neighbours have a bound as high."""

    core: Int32s
    support: Int32s
    queued: Bools


@kernel
def _lasts_until(adjacency: Adjacency, first: int, last: int) -> Int32s:
    """For each half-edge of these snapshots, the last of them that its edge reaches without a break."""
    _, slot_node, slot_layer, slot_start, peer = adjacency
    until = np.empty(len(peer), np.int32)
    # Invariant: the slots after s are done. Slot s is merged with its node's slot in the next snapshot; the
    # peers of both are sorted.
    for s in range(len(slot_node) - 1, -1, -1):
        layer = slot_layer[s]
        if first <= layer <= last:
            later = stop = slot_start[s + 1]
            if layer < last and s + 1 < len(slot_node) and slot_layer[s + 1] == layer + 1:
                stop = slot_start[s + 2] if slot_node[s + 1] == slot_node[s] else stop
            for e in range(slot_start[s], slot_start[s + 1]):
                while later < stop and peer[later] < peer[e]:
                    later += 1
                goes_on = later < stop and peer[later] == peer[e] + 1
                until[e] = until[later] if goes_on and slot_node[peer[later]] == slot_node[peer[e]] else layer
    return until


@kernel
def _in_order_of_ending(adjacency: Adjacency, until: Int32s, start: Int64s) -> tuple[Int64s, Int32s]:
    """One half-edge of each edge and its slot, by snapshot and then by `until`: two counting sorts."""
    _, slot_node, slot_layer, slot_start, peer = adjacency
    free = np.zeros(len(start), np.int64)
    for e in range(len(peer)):
        free[until[e] + 1] += 1
    for t in range(1, len(start)):
        free[t] = free[t - 1] + free[t] // 2
    ending, ending_tail = np.empty(len(peer) // 2, np.int64), np.empty(len(peer) // 2, np.int32)
    for s in range(len(slot_node)):
        for e in range(slot_start[s], slot_start[s + 1]):
            if peer[e] > s:
                ending[free[until[e]]], ending_tail[free[until[e]]] = e, s
                free[until[e]] += 1
    for t in range(len(start)):
        free[t] = start[t]
    half_edge, tail = np.empty(len(ending), np.int64), np.empty(len(ending), np.int32)
    for i in range(len(ending)):
        layer = slot_layer[ending_tail[i]]
        half_edge[free[layer]], tail[free[layer]] = ending[i], ending_tail[i]
        free[layer] += 1
    return half_edge, tail


@no_alloc.inline
def _prefetch_edges(adjacency: Adjacency, timeline: _Timeline, peel: _Peel, i: int) -> None:
    """A snapshot's slots lie far apart. Start each of three dependent loads for an edge after the i-th."""
    slot_start, peer = adjacency.slot_start, adjacency.peer
    until, _, half_edge, tail = timeline
    prefetch(peer, half_edge[i + 3 * _AHEAD])
    prefetch(until, half_edge[i + 3 * _AHEAD])
    for s in (tail[i + 2 * _AHEAD], peer[half_edge[i + 2 * _AHEAD]]):
        prefetch(slot_start, s)
        prefetch(peel.core, s)
        prefetch(peel.support, s)
        prefetch(peel.queued, s)
    prefetch(peer, slot_start[peer[half_edge[i + _AHEAD]]])
    prefetch(until, slot_start[peer[half_edge[i + _AHEAD]]])


@no_alloc.inline
def _prefetch_slots(adjacency: Adjacency, until: Int32s, peel: _Peel, queue: Int32s, i: int) -> None:
    """Likewise for the queued slots after the i-th, and for their first and last neighbours."""
    slot_start, peer = adjacency.slot_start, adjacency.peer
    far, middle, near = queue[i + 3 * _AHEAD], queue[i + 2 * _AHEAD], queue[i + _AHEAD]
    prefetch(slot_start, far)
    prefetch(peel.queued, far)
    prefetch(peer, slot_start[middle])
    prefetch(until, slot_start[middle])
    for s in (far, peer[slot_start[near]], peer[slot_start[near + 1] - 1]):
        prefetch(peel.core, s)
        prefetch(peel.support, s)


@kernel
def _decremental_cores(
    adjacency: Adjacency, timeline: _Timeline, peel: _Peel, first: int, stop: int, steps: Int32s, done: Int64s
) -> int:
    """Write the steps of the snapshots `first` to `stop`, and return their number.

    Core maintenance under edge deletion by h-index iteration: a slot that lacks support drops to the h-index
    of its neighbours' bounds, which converges from above to the core numbers. The first round, at `now` =
    snapshot − 1, goes from the degrees to the snapshot's own core numbers.

    Args:
        steps: (2 · edges, 4) The output: k, first, last, size.
        done: (1,) Counts the edges done, for progress.
    """
    slot_start, peer = adjacency.slot_start, adjacency.peer
    until, start, half_edge, tail = timeline
    core, support, queued = peel
    capacity = 1
    for snapshot in range(first, stop):
        ends_of_edges = 2 * (start[snapshot + 1] - start[snapshot])
        capacity = max(capacity, min(ends_of_edges + 1, len(adjacency.node_start)))
    queue, changed = np.empty(capacity, np.int32), np.empty(capacity, np.int32)
    histogram, size = np.zeros(capacity, np.int32), np.zeros(capacity, np.int32)
    lost = np.zeros(capacity, np.int32)
    count = 0
    for snapshot in range(first, stop):
        front, back, now, ended = 0, 0, snapshot - 1, start[snapshot]
        for i in range(start[snapshot], start[snapshot + 1]):
            if i + 3 * _AHEAD < len(tail):
                _prefetch_edges(adjacency, timeline, peel, i)
            for s in (tail[i], peer[half_edge[i]]):
                if not queued[s]:
                    queued[s], queue[back] = True, s
                    back += 1
                    for k in range(1, core[s] + 1):
                        size[k] += 1
        # Invariant: the edges with `until` > `now` remain, `core` bounds their core numbers from above, each
        # slot with `support` < `core` is queued, and `size[k] - lost[k]` slots have `core` ≥ k.
        while True:
            changes = 0
            while front != back:
                if front + 3 * _AHEAD < (back if front < back else capacity):
                    _prefetch_slots(adjacency, until, peel, queue, front)
                s = queue[front]
                front = front + 1 if front + 1 < capacity else 0
                queued[s] = False
                was = core[s]
                for e in range(slot_start[s], slot_start[s + 1]):
                    if until[e] > now:
                        histogram[min(core[peer[e]], was)] += 1
                level, above = np.int64(was), histogram[was]
                while above < level:
                    if lost[level] == 0:
                        changed[changes] = level
                        changes += 1
                    lost[level] += 1
                    level -= 1
                    above += histogram[level]
                for k in range(was + 1):
                    histogram[k] = 0
                core[s], support[s] = level, above
                for e in range(slot_start[s], slot_start[s + 1] if 0 < level < was else 0):
                    p = peer[e]
                    if until[e] > now and level < core[p] <= was:
                        support[p] -= 1
                        if support[p] < core[p] and not queued[p]:
                            queued[p], queue[back] = True, p
                            back = back + 1 if back + 1 < capacity else 0
            for i in range(changes):
                k = changed[i]
                if now >= snapshot:
                    steps[count, 0], steps[count, 1] = k, snapshot
                    steps[count, 2], steps[count, 3] = now, size[k]
                    count += 1
                size[k] -= lost[k]
                lost[k] = 0
            if ended == start[snapshot + 1]:
                break
            now = until[half_edge[ended]]
            while ended < start[snapshot + 1] and until[half_edge[ended]] == now:
                ends = (tail[ended], peer[half_edge[ended]])
                weaker = min(core[ends[0]], core[ends[1]])
                for s in ends:
                    support[s] -= core[s] == weaker
                    if support[s] < core[s] and not queued[s]:
                        queued[s], queue[back] = True, s
                        back = back + 1 if back + 1 < capacity else 0
                ended += 1
        done[0] += start[snapshot + 1] - start[snapshot]
    return count
