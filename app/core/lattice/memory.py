"""The memory of a decomposition: an estimate from the graph's counts, and a check as the search grows."""

from app.core.graph import GraphInfo
from app.core.lattice.identity import suits
from app.core.memory import require_more_memory
from app.core.runtime import thread_count

_LEVELS_ESTIMATED = 1.5
"""The stack that the estimate allows for, in multiples of the whole graph's level."""
_BYTES_PER_LAYER = 600
_THREAD_BYTES = 2**22


def lattice_memory(
    graph: GraphInfo, dimension: int, *, betas: int = 1, weighted: bool = True, identity: bool = False
) -> int:
    """Return an estimate of the bytes that `decompose` needs beside the graph, for a small lattice.

    How deep the threads' stacks get, and how many cores there are, is left to `MemoryCheck`.

    Args:
        betas: How many β.
        weighted: Whether some w(u, ℓ) may differ from 1.
        identity: Whether the summarizer is `identity`.
    """
    stack, thread, shared = _parts(graph, dimension, betas, weighted, identity)
    return int(stack + thread + shared) + _BYTES_PER_LAYER * max(graph.layer_count, dimension)


class MemoryCheck:
    """Requires the memory that a search needs beyond `lattice_memory`, whose arguments it takes."""

    def __init__(self, graph: GraphInfo, dimension: int, betas: int, weighted: bool, identity: bool) -> None:
        self._estimated, thread, _ = _parts(graph, dimension, betas, weighted, identity)
        self._other_threads = (thread_count() - 1) * thread
        self._row = 16 + 40 * betas + dimension * (2 if identity and not graph.weighted else 8)
        self._listed_row = 3 * self._row + 100 + 12 * min(dimension, 32)

    def searching(self, cores: int, working_bytes: float) -> None:
        """`working_bytes` are those of all stacks and candidates, to which the allocator adds a little."""
        require_more_memory(self._other_threads + 1.1 * working_bytes + cores * self._row - self._estimated)

    def listing(self, cores: int) -> None:
        require_more_memory(self._other_threads + cores * self._listed_row - self._estimated)


def _parts(graph: GraphInfo, d: int, betas: int, weighted: bool, identity: bool) -> tuple[float, int, int]:
    """The bytes of the estimated stack, of one thread's other arrays, and of those that threads share."""
    n, slots, half_edges = graph.node_count, graph.max_slot_count, 2 * graph.edge_count
    half_edges //= 2 if graph.direction in ("out", "in") else 1
    if identity and suits(graph, weighted):
        level = 4.0 * half_edges + (8 + 4 * d) * n
        return _LEVELS_ESTIMATED * level, 16 * n + _THREAD_BYTES, 4 * slots + 8 * weighted * n * d
    level = 4 * half_edges + 12 * slots + (16 + 8.5 * d + 8 * betas * (1 + weighted)) * n
    level += graph.weighted * (8 * half_edges + 16 * slots)
    return _LEVELS_ESTIMATED * level, 16 * n + 4 * slots + _THREAD_BYTES, 16 * weighted * slots
