"""Estimates of the bytes that Wcore indices and skylines need beside the graph."""

import numpy as np

from app.core.graph import GraphInfo
from app.core.runtime import thread_count
from app.core.wcore.indices import FEW_LAMBDAS
from app.core.wcore.peel import index_type

# A thread's stack, and its arrays rounded up to huge pages.
_THREAD_BYTES = 2**22


def wcore_memory(graph: GraphInfo, count: int | None, layer_weights: bool) -> int:
    """Return an estimate of the bytes that `wcore` needs, its result included.

    Args:
        count: How many λ, or `None` for one for each layer. Empty levels take no memory, so of those it
            counts 256, or 16 times the mean number of a node's layers if that is more.
    """
    count = count or min(graph.layer_count, max(256, 16 * graph.max_slot_count // max(graph.node_count, 1)))
    result = np.dtype(index_type(graph)).itemsize * count * graph.node_count
    by_k = levels_memory(graph) if count > FEW_LAMBDAS and not graph.weighted else 0
    return result + max(_peel_memory(graph, min(thread_count(), count), layer_weights), by_k)


def skyline_memory(graph: GraphInfo) -> int:
    """Return an estimate of the bytes that the nodes' skylines need, at about one pair for each slot."""
    if graph.weighted:
        return _peel_memory(graph, 1, True) + 40 * graph.max_slot_count
    return levels_memory(graph)


def levels_memory(graph: GraphInfo) -> int:
    """Return an estimate of the bytes that `skyline_levels` needs.

    A node is in as many levels as its largest index, and those add up to at most the number of half-edges.
    """
    half_edges, slots, nodes = 2 * graph.edge_count, graph.max_slot_count, graph.node_count
    return (
        6 * half_edges + 10 * slots + 16 * nodes + thread_count() * (4 * half_edges + 4 * slots + 48 * nodes)
    )


def _peel_memory(graph: GraphInfo, threads: int, layer_weights: bool) -> int:
    slots, nodes = graph.max_slot_count, graph.node_count
    shared = 8 * nodes + 8 * (slots + nodes) * layer_weights + 17 * slots * graph.weighted
    each = (
        slots
        + 16 * nodes
        + graph.edge_count // 8
        + (16 * slots + 12 * nodes + 8 * graph.edge_count) * graph.weighted
    )
    saved = 0 if graph.weighted else slots + 8 * nodes + graph.edge_count // 8
    return shared + threads * (each + saved + _THREAD_BYTES)
