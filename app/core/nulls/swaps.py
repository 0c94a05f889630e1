"""Double-edge swaps: a Markov chain whose limit is uniform on the simple graphs with given degrees."""

import numpy as np

from app.core.arrays import Array, Int64s
from app.core.runtime import no_alloc, prefetch

_U = np.uint64
_LOW = _U(0xFFFFFFFF)
_GOLDEN = _U(0x9E3779B97F4A7C15)
_CACHED_EDGES = 100_000
"""With more edges than this, the table outgrows the cache, and prefetching pays."""


def swap_edges(edges: Array, sizes: Int64s, trials: Int64s, seeds: Int64s, is_dry_run: bool = False) -> int:
    """Try to swap random pairs of edges in each layer, in place, and return how many swaps were possible.

    A swap replaces (a, b) and (c, d) by (a, d) and (c, b). One that would make a self-loop or a duplicate is
    not made, but counts as a trial, or the limit would not be uniform (Fosdick, Larremore, Nishimura and
    Ugander, SIAM Review 2018). Takes O(m + trials) expected time.

    Args:
        edges: (m,) uint64, each `lower node << 32 | higher node`, a layer after the other.
        sizes, trials, seeds: (layers,) Each one's number of edges, number of pairs to try, and random seed.
        is_dry_run: Count the possible swaps, but make none.
    """
    table = np.empty(2 << (2 * int(sizes.max(initial=0))).bit_length(), np.uint64)
    return _swap_layers(edges, sizes, trials, seeds.view(np.uint64), table, is_dry_run)


@no_alloc.kernel
def _swap_layers(
    edges: Array, sizes: Int64s, trials: Int64s, seeds: Array, table: Array, is_dry_run: bool
) -> int:
    """`table` is working space. Each layer takes the least power of two above four times its edges."""
    first = possible = 0
    for layer in range(len(sizes)):
        bits, own = 1, edges[first : first + sizes[layer]]
        while 1 << bits <= 4 * len(own):
            bits += 1
        for at in range(1 << bits):
            table[at] = 0
        possible += _swap(own, table[: 1 << bits], 64 - bits, trials[layer], seeds[layer], is_dry_run)
        first += len(own)
    return possible


@no_alloc.inline
def _find(table: Array, shift: int, edge: np.uint64) -> np.uint64:
    """The index of an edge in the table, or of the empty entry where it would go."""
    at = edge * _GOLDEN >> _U(shift)
    while table[at] != 0 and table[at] != edge:
        at = (at + _U(1)) & _U(len(table) - 1)
    return at


@no_alloc.inline
def _delete(table: Array, shift: int, edge: np.uint64) -> None:
    """Deletion by backward shift, which leaves no marker behind."""
    mask = _U(len(table) - 1)
    gap = _find(table, shift, edge)
    at = (gap + _U(1)) & mask
    while table[at] != 0:
        if (at - (table[at] * _GOLDEN >> _U(shift))) & mask >= (at - gap) & mask:
            table[gap], gap = table[at], at
        at = (at + _U(1)) & mask
    table[gap] = 0


@no_alloc.inline
def _propose(edges: Array, state: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """The indices of two edges, by SplitMix64 from `state`, and the two edges that would replace them."""
    i, j, bits = _choose(edges, state)
    a, b, c, d = edges[i] >> _U(32), edges[i] & _LOW, edges[j] >> _U(32), edges[j] & _LOW
    flip = (c ^ d) * (bits & _U(1))
    c, d = c ^ flip, d ^ flip
    return i, j, min(a, d) << _U(32) | max(a, d), min(c, b) << _U(32) | max(c, b)


@no_alloc.inline
def _choose(edges: Array, state: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64]:
    bits = (state ^ state >> _U(30)) * _U(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> _U(27)) * _U(0x94D049BB133111EB)
    bits ^= bits >> _U(31)
    return (bits >> _U(32)) * _U(len(edges)) >> _U(32), (bits & _LOW) * _U(len(edges)) >> _U(32), bits


@no_alloc.inline
def _swap(edges: Array, table: Array, shift: int, trials: int, state: np.uint64, is_dry_run: bool) -> int:
    """The chain, in which step t takes its random bits from `state` and t alone.

    Args:
        table: (2^(64 - shift),) Zeros: a hash set with linear probing, at most a quarter full.
    """
    for edge in edges:
        table[_find(table, shift, edge)] = edge
    possible = 0
    # Invariant: `table` holds exactly the `edges`, which are distinct and have their first degrees.
    for _ in range(trials):
        state += _GOLDEN
        if len(edges) > _CACHED_EDGES:
            i, j, _bits = _choose(edges, state + _U(16) * _GOLDEN)
            prefetch(edges, i)
            prefetch(edges, j)
            i, j, one, other = _propose(edges, state + _U(8) * _GOLDEN)
            for edge in (edges[i], edges[j], one, other):
                prefetch(table, edge * _GOLDEN >> _U(shift))
        i, j, one, other = _propose(edges, state)
        is_loop = one >> _U(32) == one & _LOW or other >> _U(32) == other & _LOW
        if is_loop or table[_find(table, shift, one)] or table[_find(table, shift, other)]:
            continue
        possible += 1
        if not is_dry_run:
            for at, edge in ((i, one), (j, other)):
                _delete(table, shift, edges[at])
                edges[at] = table[_find(table, shift, edge)] = edge
    return possible
