"""Estimates of the bytes that a FirmTruss decomposition needs beside the graph."""

from app.core.graph import GraphInfo
from app.core.runtime import thread_count

_THREAD_BYTES = 2**22


def counting_memory(graph: GraphInfo) -> int:
    """Return an estimate for counting the triangles. `truss_indices` requires more if peeling needs it."""
    return 66 * graph.edge_count + 38 * graph.max_slot_count + 16 * graph.node_count + _THREAD_BYTES


def peeling_memory(graph: GraphInfo, in_triangles: int, lambda_count: int) -> int:
    """Return an estimate for peeling, where this many edges lie in a triangle."""
    threads = min(thread_count(), lambda_count)
    rest = 16 * graph.edge_count + 32 * min(graph.max_slot_count, in_triangles) + 16 * graph.node_count
    return (56 + 25 * threads) * in_triangles + rest + threads * _THREAD_BYTES
