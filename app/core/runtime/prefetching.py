"""Prefetching for peels. They branch on each neighbour's state, and so would wait for one miss at a time."""

from typing import Any

import numpy as np

from app.core.arrays import Array
from app.core.runtime import no_alloc
from app.core.runtime.hints import prefetch

CACHED_SLOTS = 2**16
"""Up to this many slots, their arrays stay in the cache without being prefetched."""


@no_alloc.inline
def prefetch_peers(peer: Array, first: int, last: int, one: Array, other: Array) -> None:
    """Start loading the cells of the slots `peer[first:last]` in two arrays of shape (slots,)."""
    if len(one) > CACHED_SLOTS:
        for e in range(first, last):
            prefetch(one, peer[e])
            prefetch(other, peer[e])


@no_alloc.inline
def prefetch_queue(
    node_start: Array, slot_start: Array, peer: Array, queue: Array, front: int, back: int
) -> None:
    """Start each of the three dependent loads from a later node of `queue[front:back]` to its peers."""
    if front + 20 < back:
        prefetch(node_start, queue[front + 20])
        prefetch(slot_start, node_start[queue[front + 15]])
        prefetch(peer, slot_start[node_start[queue[front + 10]]])


@no_alloc.inline
def read_four(values: Array, first: Any) -> tuple[Any, Any, Any, Any]:
    """Load four entries before any is used: many virtual machines let no load pass an unresolved store."""
    i = np.uint64(first)
    return values[i], values[i + np.uint64(1)], values[i + np.uint64(2)], values[i + np.uint64(3)]
