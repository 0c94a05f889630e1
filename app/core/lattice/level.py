"""One recursion level of the lattice search: a core, kept in a stack of 32-bit words.

A core is a read-only *subgraph*, with its nodes renumbered from 0, and a mutable *state*, which says which of
those nodes remain and with what degrees. Levels share a subgraph until most of its nodes are removed; then it
is compacted. Neither holds an address, so both can be copied to another thread's stack. Their layout is the
peeler's. A level itself is an int64 row, indexed by the constants below.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats, Int32s, Int64s
from app.core.runtime import no_alloc
from app.core.tolerance import TOLERANCE

SUBGRAPH, SUBGRAPH_END, STATE, TOP = range(4)
"""Offsets of the subgraph and the state in the stack, which is free from `TOP` on."""
SIZE = 4
"""The number of nodes in the core, or −1 for the whole graph before it has a state."""
FIRST, LAST = 5, 6
"""The range of the level's row of `Path.branches` that is still to be searched."""
FIELDS = 7

UNBOUNDED = -1.0
"""An exclusive lower bound that every value of S exceeds."""


class Stack(NamedTuple):
    """Three views of the same memory. `pairs` is (words / 4, 2), for fixed-point sums of edge weights."""

    words: Int32s
    reals: Floats
    pairs: Int64s


def stack_of(words: Int32s) -> Stack:
    return Stack(words, words.view(np.float64), words.view(np.int64).reshape(-1, 2))


class DensitySums(NamedTuple):
    """Sums over one core, from which its densities follow.

    Attributes:
        layer_degree: (L,) The sum of the degrees (or strengths) in each layer.
        layer_weight: (L,) The mean of w(u, ℓ) over the core.
        terms: (βs, 2) The sums of the nodes' terms of `multiplex` and of `top_lambda`.
        degree_per_edge: What an edge adds to `layer_degree` for each 1 that it adds to e_ℓ.
        max_edge_density: 1 in a simple graph, where a larger value is a rounding error; else infinite.
    """

    layer_degree: Floats
    layer_weight: Floats
    terms: Floats
    degree_per_edge: int
    max_edge_density: float


def aligned_words(count: int) -> Int32s:
    """An uninitialised array of at least `count` words that starts on a cache line."""
    words = np.empty(count // 16 * 16 + 32, np.int32)
    first = -words.ctypes.data % 64 // 4
    return words[first : first + len(words) - 16]


@no_alloc.inline
def exceeds(value: float, lower: float) -> bool:
    """Whether `value` is above `lower` by more than the tolerance, so that `lower` does not reach it."""
    return value * (1 - TOLERANCE) > lower


@no_alloc.inline
def aligned(words: int) -> int:
    return (words + 15) & -16


@no_alloc.inline
def words_needed(level: Int64s) -> int:
    """How long the stack must be for one more peel of the level."""
    return int(2 * level[TOP] - level[STATE] + level[SUBGRAPH_END] - level[SUBGRAPH] + 64)


@no_alloc.inline
def copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@no_alloc.inline
def copy_state(words: Int32s, level: Int64s) -> None:
    """Give the level a state of its own, on top of the stack."""
    length = level[TOP] - level[STATE]
    copy(words[level[STATE] : level[TOP]], words[level[TOP] :])
    level[STATE] = level[TOP]
    level[TOP] += length
