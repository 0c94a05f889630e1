"""The engagement game (Hashemi and Behrouz, KDD 2024): who stays when a node needs S(deg − c) ≥ 0."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from app.core.arrays import Bools, Floats, Int32s, Int64s
from app.core.engagement.rules import Rules
from app.core.graph import Adjacency, Multiplex, add_weight, sum_value, sum_values
from app.core.runtime import no_alloc, prefetch
from app.core.runtime.prefetching import CACHED_SLOTS, prefetch_peers, prefetch_queue

STAYS = -1

# Numba compiles a function anew for each integer type and literal that it is called with.
as_int64 = cast(Callable[[Any], int], np.int64)


class HalfEdges(NamedTuple):
    """One of a graph's two adjacencies, and the edge weights beside it, which are empty without strength."""

    adjacency: Adjacency
    weight: Floats

    @classmethod
    def forward_of(cls, graph: Multiplex) -> "HalfEdges":
        return cls(graph.adjacency, np.empty(0) if graph.edge_weight is None else graph.edge_weight)

    @classmethod
    def reverse_of(cls, graph: Multiplex) -> "HalfEdges":
        return cls(graph.reverse, np.empty(0) if graph.reverse_weight is None else graph.reverse_weight)


class Counters(NamedTuple):
    """The state of a game.

    Attributes:
        degree, supplied, unmet: The (slots,) degrees, (cells,) supplies and (n,) numbers of unmet demands.
        sums, scale: With strength, the degrees as (slots, 2) exact sums at that scale. Else `sums` is empty.
    """

    degree: Floats
    supplied: Int64s
    unmet: Int32s
    sums: Int64s
    scale: float


class Play(NamedTuple):
    """A game played to its end. `left_in_round` is 0 for the removed and `STAYS` for those who stay.

    `leavers` are in an order in which they could have gone one by one. A stayer's `counters` count the
    stayers, and a leaver's also the leavers after it.
    """

    left_in_round: Int32s
    leavers: Int32s
    counters: Counters

    @property
    def stays(self) -> Bools:
        return np.asarray(self.left_in_round == STAYS)


def play(graph: Multiplex, rules: Rules, anchored: Bools, removed: Bools) -> Play:
    """Return the maximal equilibrium, and the round in which each other node leaves.

    In each round, all nodes with an unmet demand leave at once. Takes O(m) time for each link of a slot.

    Args:
        anchored, removed: (n,) The nodes that never leave, and those that are gone before round 1.

    >>> from app.core.engagement import game_rules
    >>> from app.core.summarizers.summarizer import identity_summarizer
    >>> from app.core.graph import Weights
    >>> graph = Multiplex.from_edges([(u, v, "x") for u, v in ["ab", "bc", "ca", "cd", "de"]])
    >>> identity = identity_summarizer(graph).coordinates()
    >>> rules = game_rules(graph, Weights.of(graph), identity, np.array([2.0]))
    >>> nobody = np.zeros(5, bool)
    >>> play(graph, rules, nobody, nobody).left_in_round.tolist()
    [-1, -1, -1, 2, 1]
    """
    sums, scale = np.empty((0, 2), np.int64), 1.0
    if graph.weighted:
        sums, scale = graph.strength_sums(), graph.strength_scale
    degree = sum_values(sums, scale) if graph.weighted else graph.degrees().astype(np.float64)
    counters = Counters(degree, np.zeros(rules.cell_count, np.int64), rules.demands.copy(), sums, scale)
    left_in_round = np.where(removed, 0, STAYS).astype(np.int32)
    game = Play(left_in_round, np.empty(graph.node_count, np.int32), counters)
    count = _play(HalfEdges.reverse_of(graph), rules, anchored, np.zeros_like(anchored), game)
    return game._replace(leavers=game.leavers[:count])


@no_alloc.inline
def edge_amount(edges: HalfEdges, e: int) -> float:
    return float(edges.weight[e]) if len(edges.weight) else 1.0


@no_alloc.inline
def change_degree(rules: Rules, counters: Counters, node: int, slot: int, change: float) -> None:
    """Add to the degree of one of the node's slots. Adding the negative restores all counters exactly."""
    was = counters.degree[slot]
    counters.degree[slot] = was + change
    if len(counters.sums):
        add_weight(counters.sums, slot, change, counters.scale)
        counters.degree[slot] = sum_value(counters.sums, slot, counters.scale)
    _resupply(rules, counters, node, slot, was)


@no_alloc.inline
def prefetch_links(rules: Rules, counters: Counters, slot: int) -> None:
    """Start loading what `change_degree` reads for a slot."""
    link = rules.link_start[slot]
    prefetch(counters.degree, slot)
    prefetch(rules.cell, link)
    prefetch(rules.share, link)
    prefetch(rules.least, link)


@no_alloc.inline
def _resupply(rules: Rules, counters: Counters, node: int, slot: int, was: float) -> None:
    for link in range(rules.link_start[slot], rules.link_start[slot + 1]):
        cell = rules.cell[link]
        before = counters.supplied[cell]
        after = before + _supply(rules, link, counters.degree[slot]) - _supply(rules, link, was)
        counters.supplied[cell] = after
        counters.unmet[node] += np.int32(after < rules.scale) - np.int32(before < rules.scale)


@no_alloc.inline
def _supply(rules: Rules, link: int, degree: float) -> int:
    times = degree if rules.least[link] == 0 else 1.0 * (degree >= rules.least[link])
    return math.ceil(min(times * rules.share[link], 1.0) * rules.scale)


@no_alloc.kernel
def _play(edges: HalfEdges, rules: Rules, anchored: Bools, gone: Bools, game: Play) -> int:
    """Breadth-first peeling. Fills in `game`, and returns the number of leavers. `gone` is (n,) and false."""
    left_in_round, queue, counters = game
    node_start, slot_node, _, slot_start, peer = edges.adjacency
    for s in range(len(slot_node)):
        _resupply(rules, counters, as_int64(slot_node[s]), s, 0.0)
    front, back = 0, 0
    for u in range(len(queue)):
        if left_in_round[u] == 0:
            queue[back] = u
            back += 1
    for u in range(len(queue)):
        if counters.unmet[u] > 0 and left_in_round[u] == STAYS and not anchored[u]:
            left_in_round[u], queue[back] = 1, u
            back += 1
    # Invariant: `queue[:back]` is in order of round, and holds every node that has an unmet demand once
    # `queue[:front]` is gone, anchors apart. The counters of a node that is gone stay as they were.
    while front < back:
        u = queue[front]
        gone[u] = True
        front += 1
        if len(slot_node) > CACHED_SLOTS:
            prefetch_queue(node_start, slot_start, peer, queue, front, back)
            far, near = (queue[front + 5], queue[front + 2]) if front + 5 < back else (u, u)
            first, last = slot_start[node_start[far]], slot_start[node_start[far + 1]]
            prefetch_peers(peer, first, last, slot_node, rules.link_start)
            for e in range(slot_start[node_start[near]], slot_start[node_start[near + 1]]):
                if not gone[slot_node[peer[e]]]:
                    prefetch_links(rules, counters, as_int64(peer[e]))
                    prefetch(counters.unmet, slot_node[peer[e]])
                    prefetch(left_in_round, slot_node[peer[e]])
        for e in range(slot_start[node_start[u]], slot_start[node_start[u + 1]]):
            v = as_int64(slot_node[peer[e]])
            if not gone[v]:
                change_degree(rules, counters, v, as_int64(peer[e]), -edge_amount(edges, e))
                if counters.unmet[v] > 0 and left_in_round[v] == STAYS and not anchored[v]:
                    left_in_round[v], queue[back] = left_in_round[u] + 1, v
                    back += 1
    return back
