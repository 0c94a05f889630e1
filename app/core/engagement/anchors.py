"""Greedy anchored core (Bhawalkar et al., 2015): repeatedly anchor the node with the most followers.

A *follower* is a leaver that stays if the anchor does. In peeling order, each leaver had too few neighbours
among the stayers and the later leavers, so it can follow only through kept neighbours before it. A trial
therefore searches forward from the anchor and stops where nobody is kept, instead of replaying the game.

Where cascades are long, trials would take quadratic time in all. So they draw on an allowance that is linear
in the edges, and the anchors whose trials run out of it are left to `bisection`.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s
from app.core.engagement.bisection import count_by_bisection
from app.core.engagement.game import Counters, as_int64, play, prefetch_links
from app.core.engagement.leavers import Leavers, count_edge
from app.core.engagement.rules import Rules
from app.core.graph import Multiplex
from app.core.memory import require_more_memory
from app.core.runtime import Progress, no_alloc, prefetch

_UNSEEN, _WAITING, _KEPT, _OUT = range(4)
_FOLLOWS, _UNFINISHED = -1, -2
_AHEAD = 8
_ALLOWANCE = 24
"""How many changes of a degree the trials may make, for each edge among the leavers."""


class Anchor(NamedTuple):
    """`followers` others stay with this node, and would leave with only the anchors before it."""

    node: int
    followers: int


def greedy_anchors(
    graph: Multiplex,
    rules: Rules,
    anchored: Bools,
    removed: Bools,
    budget: int,
    progress: Progress,
    spare: int = 0,
) -> list[Anchor]:
    """Return up to `budget` further anchors: fewer only if no leaver is left.

    A tie goes to the leaver with the most edges to other leavers, and then to the lowest number. Each anchor
    takes O(m) time where cascades are short, O(m log n) on paths, trees and grids, and O(n · m) at worst.

    Args:
        spare: The bytes that the job's estimate leaves for this. More is required as the leavers are known.
    """
    anchored = anchored.copy()
    chosen: list[Anchor] = []
    tried = np.zeros(1)
    progress.report("anchors", lambda: min(1.0, (len(chosen) + tried[0]) / max(budget, 1)))
    while len(chosen) < budget:
        game = play(graph, rules, anchored, removed)
        per_game = sum(array.nbytes for array in game.counters[:4]) + 12 * graph.node_count
        require_more_memory(per_game + Leavers.memory(graph, game) - spare)
        if not len((leavers := Leavers.of(graph, game)).node):
            break
        per_edge = 32 + 4 * leavers.end_type().itemsize
        needed = per_game + 64 * len(leavers.node) + per_edge * len(leavers.amount)
        require_more_memory(needed - spare)
        followers = np.zeros(len(leavers.node), np.int32)
        _try_each(rules, game.counters, leavers, _Trial.of(leavers), _ALLOWANCE, followers, tried)
        if (unfinished := followers == _UNFINISHED).any():
            require_more_memory(needed + per_game - spare)
            game = play(graph, rules, anchored | graph.mask(leavers.node[unfinished]), removed)
            count_by_bisection(rules, leavers, game, unfinished, followers)
        ties = np.bincount(leavers.leaver, minlength=len(followers))
        best = np.flatnonzero(followers == followers.max())
        node = int(leavers.node[best[ties[best] == ties[best].max()]].min())
        tried[0], anchored[node] = 0, True
        chosen.append(Anchor(node, int(followers.max())))
        del leavers, game
    return chosen


class _Trial(NamedTuple):
    """The working arrays of one trial, by leaver.

    Attributes:
        state, seen, heap, dropped: (r + 1,) Each one's state, those reached, those to decide, and a stack.
        reached_by, also_by: (r,) and (edges,) Linked lists of the edges from kept leavers to each.
        log: (3 · edges,) The end of each edge that was counted, or its complement if taken away, to undo it.
    """

    state: Int32s
    seen: Int32s
    heap: Int32s
    dropped: Int32s
    reached_by: Array
    also_by: Array
    log: Array

    @classmethod
    def of(cls, leavers: Leavers) -> "_Trial":
        nodes, edges = len(leavers.node), len(leavers.amount)
        state, seen, heap, dropped = np.zeros((4, nodes + 1), np.int32)
        return cls(
            state,
            seen,
            heap,
            dropped,
            *(np.empty(size, leavers.end_type) for size in (nodes, edges, 3 * edges)),
        )


@no_alloc.kernel
def _try_each(
    rules: Rules,
    counters: Counters,
    leavers: Leavers,
    trial: _Trial,
    rate: int,
    followers: Int32s,
    tried: Floats,
) -> None:
    """Fill in the (r,) `followers`. A follower of another has fewer than that one, and is not tried.

    Args:
        rate: What each edge of an anchor adds to the allowance. A tenth of the total is granted in advance.
    """
    state, edges = trial.state, len(leavers.amount)
    spent = -rate * edges // 10
    for anchor in range(len(followers)):
        if followers[anchor] < 0:
            continue
        for e in range(leavers.start[anchor], min(leavers.start[anchor + 1], edges - 3 * _AHEAD)):
            _prefetch_edges(rules, counters, leavers, trial, e)
        i, seen, waiting, logged = anchor, 0, as_int64(0), as_int64(0)
        allowance = max(
            rate * leavers.start[anchor + 1] - spent, rate * (leavers.start[i + 1] - leavers.start[i])
        )
        # Invariant: the leavers before i are decided, the heap holds the later neighbours of those kept, and
        # each of them counts the kept ones among its neighbours.
        while i >= 0:
            if i == anchor or counters.unmet[leavers.node[i]] == 0:
                if logged + leavers.start[i + 1] - leavers.start[i] > allowance:
                    break
                state[i] = _KEPT
                for e in range(leavers.start[i], leavers.start[i + 1]):
                    j = as_int64(leavers.leaver[2 * e])
                    if state[j] == _UNSEEN:
                        state[j], trial.reached_by[j], trial.seen[seen] = _WAITING, -1, j
                        seen += 1
                        prefetch(leavers.leaver, 2 * leavers.start[j])
                        prefetch(leavers.slot, 2 * leavers.start[j])
                        waiting = _push(trial.heap, waiting, j)
                    trial.also_by[e], trial.reached_by[j], trial.log[logged] = trial.reached_by[j], e, 2 * e
                    count_edge(rules, counters, leavers, 2 * e, 1.0)
                    logged += 1
            else:
                logged = _drop(rules, counters, leavers, trial, logged, anchor, i)
            i = _pop(trial.heap, waiting) if waiting else -1
            waiting -= 1
        followers[anchor] = _UNFINISHED if i >= 0 else 0
        for j in trial.seen[:seen]:
            if state[j] == _KEPT and i < 0:
                followers[anchor], followers[j] = followers[anchor] + 1, _FOLLOWS
            state[j] = _UNSEEN
        for end in trial.log[:logged]:
            count_edge(rules, counters, leavers, max(end, ~end), -1.0 if end >= 0 else 1.0)
        spent, tried[0] = spent + logged, (anchor + 1) / len(followers)


@no_alloc.inline
def _prefetch_edges(rules: Rules, counters: Counters, leavers: Leavers, trial: _Trial, e: int) -> None:
    """Start each of three dependent loads for an edge after e, with which a later trial begins."""
    far, middle, near = 2 * (e + 3 * _AHEAD), 2 * (e + 2 * _AHEAD), 2 * (e + _AHEAD)
    prefetch(rules.link_start, leavers.slot[far])
    prefetch(leavers.node, leavers.leaver[far])
    prefetch(leavers.start, leavers.leaver[far])
    prefetch(trial.state, leavers.leaver[far])
    prefetch(trial.reached_by, leavers.leaver[far])
    prefetch_links(rules, counters, as_int64(max(leavers.slot[middle], 0)))
    prefetch(counters.unmet, leavers.node[leavers.leaver[middle]])
    link = rules.link_start[max(leavers.slot[near], 0)]
    if link < len(rules.cell):
        prefetch(counters.supplied, rules.cell[link])


@no_alloc.inline
def _drop(
    rules: Rules, counters: Counters, leavers: Leavers, trial: _Trial, logged: int, anchor: int, first: int
) -> int:
    """Discard a leaver that cannot be kept, and in cascade the kept ones that depended on it."""
    state = trial.state
    state[first], trial.dropped[0], count = _OUT, first, 1
    while count:
        count -= 1
        i = trial.dropped[count]
        back, forward = trial.reached_by[i], leavers.start[i + 1 if i == first else i]
        while back >= 0 or forward < leavers.start[i + 1]:
            if back >= 0:
                end, back = 2 * back + 1, trial.also_by[back]
            else:
                end, forward = 2 * forward, forward + 1
            j = leavers.leaver[end]
            if j != anchor and state[j] != _OUT:
                count_edge(rules, counters, leavers, end, -1.0)
                trial.log[logged], logged = ~end, logged + 1
                if state[j] == _KEPT and counters.unmet[leavers.node[j]] > 0:
                    state[j], trial.dropped[count] = _OUT, j
                    count += 1
    return logged


@no_alloc.subroutine
def _push(heap: Int32s, size: int, value: int) -> int:
    at = size + 1
    while at > 1 and heap[at // 2] > value:
        heap[at] = heap[at // 2]
        at //= 2
    heap[at] = value
    return size + 1


@no_alloc.subroutine
def _pop(heap: Int32s, size: int) -> int:
    least, last, at = heap[1], heap[size], 1
    while 2 * at < size:
        child = 2 * at + (heap[2 * at + 1] < heap[2 * at])
        if heap[child] >= last:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = last
    return int(least)
