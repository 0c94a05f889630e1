"""The followers of many candidate anchors at once, by divide and conquer.

Anchor all the candidates, release one half and peel, recurse into the other half, and undo. A step costs
only the nodes that it loses. With the candidates in depth-first order, a range of them retains little beyond
its own part of the graph, so paths, trees and grids take O(m log n) time, however long their cascades.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Int32s, Int64s
from app.core.engagement.game import Counters, Play, as_int64
from app.core.engagement.leavers import Leavers, count_edge
from app.core.engagement.rules import Rules
from app.core.runtime import no_alloc

_FREE, _ANCHORED, _GONE = range(3)


class _Lists(NamedTuple):
    """For each leaver, a circular doubly linked list of the far ends of its edges to those that are not gone.

    These are Knuth's dancing links: taking a leaver out and putting it back costs its remaining edges only.

    Attributes:
        status: (r,) Whether each leaver is free, anchored or gone.
        gone: (r,) The stack of those that the search has lost.
        after, before: (ends + r,) The links. The list of leaver i has its head at `ends + i`.
    """

    status: Int32s
    gone: Int32s
    after: Array
    before: Array


def count_by_bisection(
    rules: Rules, leavers: Leavers, game: Play, candidate: Bools, followers: Int32s
) -> None:
    """Fill in the candidates' `followers`, but for those that are sure to have fewer than the best.

    Args:
        game: Played with all the candidates anchored. Its counters are used up.
        candidate, followers: (r,) By leaver.
    """
    stays, links = (
        game.stays[leavers.node],
        np.arange(len(leavers.leaver) + len(candidate), dtype=leavers.end_type),
    )
    status = np.where(stays, candidate, _GONE).astype(np.int32)
    lists, order = (
        _Lists(status, np.empty_like(status), links, links.copy()),
        np.empty(len(status) + 1, np.int32),
    )
    order = order[: _link_and_order(leavers, lists, np.full(len(status), -1), order)]
    frames, best = np.zeros((64, 4), np.int64), int(followers.max())
    _bisect(rules, game.counters, leavers, lists, order, frames, int(stays.sum()), best, followers)


@no_alloc.inline
def _relink(lists: _Lists, end: int) -> None:
    lists.after[lists.before[end]] = lists.before[lists.after[end]] = end


@no_alloc.kernel
def _link_and_order(leavers: Leavers, lists: _Lists, cursor: Int64s, order: Int32s) -> int:
    """Link the lists, put the anchored into `order` depth first, and count them. `cursor` is (r,) and −1."""
    (status, stack, after, before), leaver = lists, leavers.leaver
    heads, count = len(leaver), 0
    for end in range(heads):
        if status[leaver[end]] != _GONE and status[leaver[end ^ 1]] != _GONE:
            before[end], after[end] = before[heads + leaver[end ^ 1]], heads + leaver[end ^ 1]
            _relink(lists, end)
    for root in range(len(cursor)):
        stack[0], depth = root, as_int64(cursor[root] < 0)
        # Invariant: `stack[:depth]` is a path, and each one's `cursor` is the last end that it has followed.
        while depth:
            i = stack[depth - 1]
            if cursor[i] < 0:
                cursor[i], order[count] = heads + i, i
                count += status[i] == _ANCHORED
            end = cursor[i] = after[cursor[i]]
            if end >= heads:
                depth -= 1
            elif cursor[leaver[end]] < 0:
                stack[depth] = leaver[end]
                depth += 1
    return count


@no_alloc.kernel
def _bisect(
    rules: Rules,
    counters: Counters,
    leavers: Leavers,
    lists: _Lists,
    order: Int32s,
    frames: Int64s,
    staying: int,
    best: int,
    followers: Int32s,
) -> None:
    """The recursion, with an explicit stack.

    Args:
        frames: (64, 4) For each depth a range of `order`, how many of its halves have been entered, and the
            height of `gone` while exactly that range is anchored.
        staying: How many leavers stay with all of `order` anchored.
    """
    (status, gone, after, before), node = lists, leavers.node
    heads, height, depth, frames[0, 1] = len(leavers.leaver), 0, 0, len(order)
    # Invariant: without `gone[:height]`, the leavers that stay and `counters` are those of the anchored.
    while depth >= 0:
        first, last, entered, mark = frames[depth, 0], frames[depth, 1], frames[depth, 2], frames[depth, 3]
        most = staying - mark - 1
        if last - first == 1:
            followers[order[first]], best = most, max(best, most)
        if last - first == 1 or entered == 2 or most < best:
            depth -= 1
            continue
        while height > mark:
            height -= 1
            status[gone[height]], end = _FREE, before[heads + gone[height]]
            while end < heads:
                _relink(lists, end ^ 1)
                count_edge(rules, counters, leavers, end, 1.0)
                end = before[end]
        middle = (first + last) // 2
        low, high = (middle, last) if entered else (first, middle)
        for at in range(first, last):
            i = order[at]
            status[i] = _ANCHORED if low <= at < high else _FREE
            if status[i] == _FREE and counters.unmet[node[i]] > 0:
                status[i], gone[height] = _GONE, i
                height += 1
        while mark < height:
            end, mark = after[heads + gone[mark]], mark + 1
            while end < heads:
                after[before[end ^ 1]], before[after[end ^ 1]] = after[end ^ 1], before[end ^ 1]
                count_edge(rules, counters, leavers, end, -1.0)
                j, end = leavers.leaver[end], after[end]
                if status[j] == _FREE and counters.unmet[node[j]] > 0:
                    status[j], gone[height] = _GONE, j
                    height += 1
        frames[depth, 2] += 1
        depth += 1
        frames[depth, 0], frames[depth, 1], frames[depth, 2], frames[depth, 3] = low, high, 0, height
