"""Spearman's correlations among thousands of layers, without a matrix of all pairs.

The ranks are a sparse matrix of nodes × layers, so only layers that share a node have a product above 0, and
only those can correlate positively. A *hub* lies in so many layers that its pairs of them are not listed
where the Cauchy-Schwarz inequality shows that hubs alone cannot make a pair matter.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from app.core.arrays import Bools, Floats, Int64s
from app.core.runtime import Progress, no_alloc

_HUB_LAYERS, _LAYERS_PER_CALL = 256, 1024
_UNIT = 1e9
"""Rounding to its inverse takes out what the order of the nodes leaves in the last bits."""


class _Sparse(NamedTuple):
    """Compressed rows or columns."""

    start: Int64s
    indices: Int64s
    value: Floats

    @classmethod
    def of(cls, matrix: scipy.sparse.csc_array | scipy.sparse.csr_array) -> _Sparse:
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


class _Ranks(NamedTuple):
    """The ranks, with the layers in descending order of `hub_norm`, and the arrays for one layer's row.

    Attributes:
        hubs: `by_layer`, with the hubs only.
        total, deviation: (L,) The sum of the ranks, and the norm of the centred ones, infinite if that is 0.
        hub_norm: (L + 1,) The norm of the hubs' ranks, over `deviation`, and then a 0.
        offset: (L,) Two layers with no node in common correlate at minus the product of these.
        by_offset: (L,) The layers in descending order of that.
        listed, product: (L + 1,) and (L,) The layers of a row, and by layer their products, else 0.
        hub_rank: (n,) The row's own ranks at the hubs, else 0.
    """

    by_layer: _Sparse
    by_node: _Sparse
    hubs: _Sparse
    total: Floats
    deviation: Floats
    hub_norm: Floats
    offset: Floats
    by_offset: Int64s
    listed: Int64s
    product: Floats
    hub_rank: Floats


class Cover(NamedTuple):
    """Each layer's representative, its correlation with that, and the correlation furthest from 0."""

    representative: Int64s
    correlation: Floats
    largest: float


def cover_layers(ranks: scipy.sparse.csc_array, least: float, progress: Progress) -> Cover:
    """Return a greedy set cover: the layer that correlates at `least` with the most represents them, in turn.

    A tie goes to the first layer. A constant layer correlates at 1 with another, and at 0 with the rest.
    Memory is linear. Time is at worst the sum over the nodes of the square of their number of layers.

    Args:
        ranks: (n, L) With no negative entry.
    """
    layer_of, table = _table(ranks)
    count, largest = np.ones(len(layer_of), np.int64), np.zeros(1)
    for first in range(0, len(count), _LAYERS_PER_CALL):
        progress.report("correlating layers", first / len(count))
        _compare_all(table, least, first, min(first + _LAYERS_PER_CALL, len(count)), count, largest)
    representative, correlation = np.arange(len(count)), np.ones(len(count))
    is_open, row = np.ones(len(count), np.bool_), np.empty(len(count))
    heap = sorted((-int(count[a]), int(layer_of[a]), a) for a in np.flatnonzero(count > 1).tolist())
    # Invariant: the heap has an upper bound for each open layer that covers another (Minoux's lazy greedy).
    while heap:
        bound, layer, a = heapq.heappop(heap)
        if is_open[a]:
            progress.report("choosing layers")
            covered = table.listed[: _list_covered(table, least, a, is_open, row)]
            if 1 + len(covered) < -bound:
                heapq.heappush(heap, (-1 - len(covered), layer, a))
            else:
                is_open[a] = is_open[covered] = False
                representative[layer_of[covered]], correlation[layer_of[covered]] = layer, row[: len(covered)]
    return Cover(representative, correlation, float(largest[0]))


def _table(ranks: scipy.sparse.csc_array) -> tuple[Int64s, _Ranks]:
    """The layer at each position of the table, and the table."""
    (nodes, layers), total = ranks.shape, ranks.sum(axis=0)
    is_constant = ranks.max(axis=0).toarray() == ranks.min(axis=0).toarray()
    deviation = np.sqrt(np.where(is_constant, np.inf, ranks.power(2).sum(axis=0) - total**2 / nodes))
    hubs = ranks.copy()
    hubs.data *= (np.bincount(ranks.indices) > _HUB_LAYERS)[ranks.indices]
    hubs.eliminate_zeros()
    hub_norm = np.where(is_constant, 1.0, np.sqrt(hubs.power(2).sum(axis=0)) / deviation)
    order = np.argsort(-hub_norm, kind="stable")
    ranks, offset = ranks[:, order], (total / nodes**0.5 / deviation)[order]
    return order, _Ranks(
        by_layer=_Sparse.of(ranks),
        by_node=_Sparse.of(ranks.tocsr()),
        hubs=_Sparse.of(hubs[:, order]),
        total=total[order],
        deviation=deviation[order],
        hub_norm=np.append(hub_norm[order], 0),
        offset=offset,
        by_offset=np.argsort(-offset).astype(np.int64),
        listed=np.empty(layers + 1, np.int64),
        product=np.zeros(layers),
        hub_rank=np.zeros(nodes),
    )


@no_alloc.subroutine
def _multiply(table: _Ranks, a: int, first: int, skips_hubs: bool) -> int:
    """List the layers from `first` on that share a node with a, fill in their `product`, and count them.

    Args:
        skips_hubs: Leave out those that share only hubs.
    """
    by_layer, by_node, hubs, listed, product = *table[:3], table.listed, table.product
    count = 0
    for i in range(by_layer.start[a], by_layer.start[a + 1]):
        u = by_layer.indices[i]
        if skips_hubs and by_node.start[u + 1] - by_node.start[u] > _HUB_LAYERS:
            table.hub_rank[u] = by_layer.value[i]
            continue
        for j in range(by_node.start[u + 1] - 1, by_node.start[u] - 1, -1):
            b = listed[count] = by_node.indices[j]
            if b < first:
                break
            count += product[b] == 0
            product[b] += by_layer.value[i] * by_node.value[j]
    if skips_hubs and hubs.start[a] < hubs.start[a + 1]:
        for b in listed[:count]:
            for j in range(hubs.start[b], hubs.start[b + 1]):
                product[b] += table.hub_rank[hubs.indices[j]] * hubs.value[j]
        for j in range(hubs.start[a], hubs.start[a + 1]):
            table.hub_rank[hubs.indices[j]] = 0.0
    return count


@no_alloc.inline
def _take_correlation(table: _Ranks, a: int, b: int) -> float:
    """The correlation that follows from b's `product`, which is reset."""
    covariance, table.product[b] = table.product[b] - table.total[a] * table.total[b] / len(table.hub_rank), 0
    both_constant = min(table.deviation[a], table.deviation[b]) == np.inf
    correlation = covariance / (table.deviation[a] * table.deviation[b]) + both_constant
    return float(max(min(np.rint(correlation * _UNIT) / _UNIT, 1.0), -1.0))


@no_alloc.kernel
def _compare_all(table: _Ranks, least: float, first: int, last: int, count: Int64s, largest: Floats) -> None:
    """Compare the layers `first` to `last` with all later ones.

    Args:
        count: (L,) Each pair that reaches `least` adds 1 for both.
        largest: (1,) The correlation furthest from 0 so far.
    """
    offset, by_offset = table.offset, table.by_offset
    for a in range(first, last):
        # The range of the correlations with the later layers that share at most hubs with a.
        lowest = -offset[a] * offset[by_offset[0]]
        highest = table.hub_norm[a] * table.hub_norm[a + 1] - offset[a] * offset[by_offset[-1]]
        skips = highest < least - 1 / _UNIT and max(highest, -lowest) < abs(largest[0]) + 0.5 / _UNIT
        listed = _multiply(table, a, a + 1, skips)
        for b in by_offset[: 0 if skips else len(count)]:
            if offset[a] * offset[b] <= abs(largest[0]):
                break
            if b > a and table.product[b] == 0:
                table.listed[listed], listed = b, listed + 1
                break
        for b in table.listed[:listed]:
            correlation = _take_correlation(table, a, b)
            count[a] += correlation >= least
            count[b] += correlation >= least
            if abs(correlation) > abs(largest[0]):
                largest[0] = correlation


@no_alloc.kernel
def _list_covered(table: _Ranks, least: float, a: int, is_open: Bools, row: Floats) -> int:
    """List the other open layers that correlate with a at `least`, write that to `row`, and count them."""
    count, skips = 0, table.hub_norm[a] * table.hub_norm[0] < least - 1 / _UNIT
    for b in table.listed[: _multiply(table, a, 0, skips)]:
        table.listed[count], row[count] = b, _take_correlation(table, a, b)
        count += b != a and is_open[b] and row[count] >= least
    return count
