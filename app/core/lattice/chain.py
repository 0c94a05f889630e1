"""The densities that depend on each layer's edges, for all the nested cores of one coordinate at once.

The search reads every layer for each core. With real values nearly every node has a core of its own, so on
thousands of layers that is far slower than adding the edges one by one, from the innermost core outwards.
"""

import numpy as np

from app.core.arrays import Floats, Int32s, Int64s
from app.core.densest import require_finite
from app.core.graph import Multiplex, Weights
from app.core.memory import require_more_memory
from app.core.runtime import no_alloc

_MANY_LAYERS = 256
_SCALE = 2.0**32
"""Keeps a product from overflowing before it is divided by the number of nodes."""


def suits_chain(graph: Multiplex, weights: Weights, dimension: int) -> bool:
    return dimension == 1 and graph.layer_count > _MANY_LAYERS and not weights.per_node


def measure_chain(
    graph: Multiplex, weights: Weights, tau: Floats, size: Int64s, betas: Floats, densities: Floats
) -> Int64s:
    """Fill in the `ml`, `common` and `edge` densities of nested cores, and return their numbers of edges.

    Takes O(m log m) time. With strength, an edge also shifts the layers that its own overtakes.

    Args:
        tau: (n,) A core is the nodes with the largest of these.
        size: (cores,) Descending from n.
        densities: (βs, cores, 5)
    """
    require_more_memory(32 * graph.edge_count - 12 * graph.slot_count)
    added_with = np.empty(graph.node_count, np.int32)
    added_with[np.argsort(-tau)] = np.repeat(np.arange(len(size)), np.diff(size[::-1], prepend=0))
    (source, target, layer), weight = graph.weighted_edges()
    step = np.maximum(added_with[source], added_with[target])
    del source, target
    counts = np.cumsum(np.bincount(step, minlength=len(size)))[::-1]
    if len(betas):
        order = np.argsort(step)
        layer, weight = layer[order], weight[order]
        del step, order
        pairs = weights.layer.sum() * (size * (size - 1) / 2)
        share = np.cumsum(np.append(0, weight * weights.layer[layer]))[counts] / np.where(
            pairs, pairs, np.inf
        )
        densities[:, :, 4] = share if graph.directed or graph.weighted else np.minimum(share, 1)
    for beta, columns in zip(betas, densities, strict=True):
        total, ranked = np.zeros((2, graph.layer_count))
        best, least = np.zeros((2, len(layer) + 1))
        with np.errstate(over="ignore"):
            power = np.arange(1.0, graph.layer_count + 1) ** beta / _SCALE
            _add_edges(layer, weight, power, total, ranked, best, least)
            columns[:, 2], columns[:, 3] = best[counts] / size * _SCALE, least[counts] / size
        require_finite(columns, beta)
    return counts // (2 if graph.direction == "split" else 1)


@no_alloc.kernel
def _add_edges(
    layer: Int32s, weight: Floats, power: Floats, total: Floats, ranked: Floats, best: Floats, least: Floats
) -> None:
    """Insertion sort of the layers' totals as they grow. The j-th largest never falls, nor does `best`.

    Args:
        layer, weight: (m,) The edges in the order in which to add them.
        power: (L,) j^β, times any constant.
        total, ranked: (L,) Zeros, for the total of each layer, and the totals in descending order.
        best, least: (m + 1,) Zeros. After i edges, the largest j^β times the j-th total, and the least total.
    """
    # Invariant: `total` and `ranked` are those of the first e edges.
    for e in range(len(layer)):
        before = total[layer[e]]
        after = total[layer[e]] = before + weight[e]
        last = _count_above(ranked, before)
        first = min(_count_above(ranked, np.nextafter(after, 0.0)), last)
        shifted, factor, largest, improves = ranked[first : last + 1], power[first:], best[e], False
        for j in range(last - first):
            at = np.uint64(last - first - j)
            shifted[at] = shifted[at - np.uint64(1)]
        shifted[0] = after
        for j in range(len(shifted)):
            improves |= shifted[j] * factor[j] > largest
        for j in range(len(shifted) if improves else 0):
            largest = max(largest, shifted[j] * factor[j])
        best[e + 1], least[e + 1] = largest, ranked[len(ranked) - 1]


@no_alloc.inline
def _count_above(descending: Floats, value: float) -> int:
    first, count = 0, len(descending)
    while count > 1:
        half = count >> 1
        first, count = first + half * (descending[np.uint64(first + half - 1)] > value), count - half
    return first + int(descending[np.uint64(first)] > value)
