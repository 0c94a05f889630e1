"""The lattice of a job whose summarizer may give way to `sum`, if it has too many cores."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from app.analyses.defaults import Default
from app.analyses.fixed_summarizers import Aggregate, Fitted, SummarizerModel
from app.analyses.summarizers import check_summarizer, fit_summarizer
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.lattice import Lattice, decompose, lattice_memory
from app.core.memory import require_more_memory, reserving_memory
from app.core.runtime import Progress, thread_count

_MANY_LAYERS, _WIDE_CELLS = 100, 2**26
_ROOM_PER_CELL, _MAX_SCV_CELLS = 15, 2**29
_STRENGTH_DIVISOR = 10
"""A core costs about this many times more with strength, so a summarizer gives way that much sooner."""


def fallback_summarizer(weights: Weights) -> Aggregate:
    """The summarizer of dimension 1 that reads every layer and the job's weights."""
    return Aggregate(type="sum" if weights.is_unit else "weighted_sum")


def lattice_or_fallback(
    graph: Multiplex,
    weights: Weights,
    summarizer: SummarizerModel,
    betas: Sequence[float],
    max_cores: int,
    progress: Progress,
    fallback: bool,
    fitted: Fitted | None = None,
) -> tuple[Fitted, Lattice, list[Default]]:
    """Return the summarizer used, its lattice, and why it is not the one asked for, if it is not.

    Args:
        fallback: Whether to use `fallback_summarizer` rather than failing for too many cores or too little
            memory. That has at most a core for each node, and all are listed.
        fitted: `summarizer`, if the caller has fitted it already.
    """
    limit = max(max_cores // _STRENGTH_DIVISOR, 1) if fallback and graph.weighted else max_cores
    try:
        with attempting(graph, weights, summarizer, len(betas), limit, fallback) as limit:
            fitted = fitted or fit_summarizer(graph, weights, summarizer, progress)
            return fitted, decompose(graph, weights, fitted.summarizer, betas, limit, progress), []
    except InputError as error:
        if not fallback or error.code not in ("too_many_cores", "not_enough_memory"):
            raise
        cause = f"has too many cores to list on these {graph.layer_count:,} layers (the limit is {limit:,})"
        if error.code == "not_enough_memory":
            cause = f"needs too much memory on {graph.layer_count:,} layers and {graph.node_count:,} nodes"
    chosen = fallback_summarizer(weights)
    fitted = fit_summarizer(graph, weights, chosen, progress)
    reason = f"The summarizer {summarizer.type} {cause}, so {chosen.type} adds up each node's degrees."
    lattice = decompose(graph, weights, fitted.summarizer, betas, graph.node_count, progress)
    return fitted, lattice, [Default(field="summarizer", value=fitted.description, reason=reason)]


def lattice_or_fallback_memory(
    graph: GraphInfo, summarizer: SummarizerModel, betas: int, weighted: bool, fallback: bool
) -> int:
    """An estimate of the bytes that `lattice_or_fallback` needs.

    Args:
        betas: How many β.
        weighted: Whether the job has `weights`.
    """
    of_sum = lattice_memory(graph, 1, betas=betas, weighted=weighted) if fallback else 0
    if fallback and is_wide(graph, summarizer):
        return of_sum
    dimension = check_summarizer(graph, summarizer) or graph.layer_count
    identity = summarizer.type == "identity"
    asked = lattice_memory(graph, dimension, betas=betas, weighted=weighted, identity=identity)
    return max(asked, of_sum)


def used_coordinate_names(
    graph: GraphInfo, summarizer: SummarizerModel, defaults: Sequence[Default], dimension: int
) -> list[str]:
    """A name for each coordinate of `summarizer`, or of the one that `defaults` says has replaced it."""
    replaced = any(default.field == "summarizer" for default in defaults)
    return (Aggregate(type="sum") if replaced else summarizer).coordinate_names(graph, dimension)


def is_wide(graph: GraphInfo, summarizer: SummarizerModel) -> bool:
    """Whether `identity` may need gigabytes for a number for each layer and node, and each layer's own core.

    A job that can do without it then leaves it out of its estimate, so as not to be refused.
    """
    layers = graph.layer_count
    wide = layers > _MANY_LAYERS and (graph.node_count + layers) * layers > _WIDE_CELLS
    return wide and summarizer.type == "identity"


@contextmanager
def attempting(
    graph: GraphInfo,
    weights: Weights,
    summarizer: SummarizerModel,
    betas: int,
    max_cores: int,
    fallback: bool,
) -> Iterator[int]:
    """Require the memory that the estimate has left out for a lattice, and give the limit on its cores.

    The search takes time for each node and layer too, so it starts only with room to spare.
    """
    if not (fallback and is_wide(graph, summarizer)):
        yield max_cores
        return
    layers = graph.layer_count
    require_more_memory(_ROOM_PER_CELL * thread_count() * graph.node_count * layers)
    needed = lattice_memory(graph, layers, betas=betas, weighted=not weights.is_unit, identity=True)
    with reserving_memory(needed):
        yield min(max_cores, _MAX_SCV_CELLS // layers)
