"""The job kind `span_cores`: the cores that last through a run of snapshots."""

from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from app.analyses.defaults import Default, with_fallback
from app.analyses.fields import Count, Flag
from app.analyses.kind import CoreQuery, Kind, Outcome, Result, Spec, StoredJob, Subgraph
from app.core.arrays import Int64s
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.lattice import SpanCores, SpanIndex, span_core, span_index
from app.core.runtime import Progress
from app.formats.writers import Table

_ORDERS = ("id", "k", "first", "last", "length", "size")


class SpanCoresSpec(Spec):
    """The k-cores of the edges that last through a span of snapshots, which are the layers in order."""

    kind: Literal["span_cores"]
    maximal_only: Flag = False
    """List only those that no span-core dominates in both k and span."""
    max_cores: Count = 200_000
    """Fail if more than this many would be listed."""
    fallback: Flag | None = None
    """If there are more than `max_cores`, list the maximal ones, however many. By default true if
    `maximal_only` and `max_cores` are both left out."""


class SpanCoresResult(Result):
    core_count: int
    """How many span-cores the job lists: with `maximal_only`, the maximal ones."""
    maximal_count: int
    maximal_only: bool | None = None
    """Whether only the maximal ones are listed."""
    defaults: list[Default] = Field(default_factory=list)
    """The fields that were chosen from the graph, and why."""


Job = StoredJob[SpanCoresSpec, SpanCoresResult]


def _run(
    graph: Multiplex, weights: Weights, spec: SpanCoresSpec, progress: Progress
) -> Outcome[SpanCoresResult]:
    index = span_index(graph, progress)
    maximal_only, defaults = spec.maximal_only, []
    if spec.fallback and not maximal_only and index.core_count > spec.max_cores:
        reason = f"There are {index.core_count:,} span-cores, and max_cores is {spec.max_cores:,}."
        maximal_only, defaults = True, [Default(field="maximal_only", value=True, reason=reason)]
    count = index.maximal_count if maximal_only else index.core_count
    if count > spec.max_cores and not spec.fallback:
        raise InputError("too_many_cores", _too_many(index, spec))
    progress.report("listing", cores_found=count)
    cores = index.maximal() if maximal_only else index.all()
    result = SpanCoresResult(
        core_count=count, maximal_count=index.maximal_count, maximal_only=maximal_only, defaults=defaults
    )
    return Outcome(result, cores._asdict())


def _too_many(index: SpanIndex, spec: SpanCoresSpec) -> str:
    remedy = "Set maximal_only, raise" if index.maximal_count <= spec.max_cores else "Raise"
    return (
        f"There are {index.core_count:,} span-cores, of which {index.maximal_count:,} are maximal, and "
        f"max_cores is {spec.max_cores:,}. {remedy} max_cores, or choose fewer layers or a wider time_bin."
    )


def _memory(graph: GraphInfo, spec: SpanCoresSpec) -> int:
    # A k-core has over k²/2 edges, no span crosses an empty snapshot, and an edge that ends changes one k.
    edges, snapshot = graph.layer_edge_counts, np.arange(graph.layer_count)
    starts = snapshot - np.maximum.accumulate(np.where(edges > 0, -1, snapshot))
    steps = int(np.minimum(edges, np.sqrt(2.0 * edges) * (graph.layer_count - snapshot)).sum())
    most = steps if spec.maximal_only else int((np.sqrt(2.0 * edges) * starts).sum())
    indexing = 38 * graph.edge_count + 20 * graph.max_slot_count + 32 * steps
    return max(indexing, 64 * steps + 80 * min(spec.max_cores, most)) + 2**21


def _selected(job: Job, query: CoreQuery) -> Int64s:
    """The ids that the query leaves, in its order. The maximal span-cores are the skyline of this kind."""
    cores = SpanCores._make(job.arrays[name][:] for name in SpanCores._fields)
    kept = cores.size >= (query.min_size or 0)
    if query.max_size is not None:
        kept &= cores.size <= query.max_size
    for wanted in (query.maximal, query.skyline):
        if wanted is not None:
            kept &= cores.maximal == wanted
    ids = np.flatnonzero(kept)
    name, descending = query.order(_ORDERS)
    key = (cores._asdict() | {"id": np.arange(len(kept)), "length": cores.last - cores.first})[name][ids]
    return ids[np.argsort(-key if descending else key, kind="stable")]


def _cores(job: Job, query: CoreQuery) -> Table:
    selected = None if query == CoreQuery() else _selected(job, query)
    layers = pl.Series(job.info.layers, dtype=pl.String)

    def read(rows: slice) -> pl.DataFrame:
        ids = np.arange(*rows.indices(job.result.core_count)) if selected is None else selected[rows]
        cores = SpanCores._make(job.arrays[name][ids] for name in SpanCores._fields)
        return pl.DataFrame(
            {
                "id": ids,
                "k": cores.k,
                "first": layers.gather(cores.first),
                "last": layers.gather(cores.last),
                "first_index": cores.first,
                "last_index": cores.last,
                "size": cores.size,
                "maximal": cores.maximal,
            }
        )

    return Table(job.result.core_count if selected is None else len(selected), read)


def _core(job: Job, core_id: int) -> Subgraph:
    if not 0 <= core_id < job.result.core_count:
        detail = f"The job has no core {core_id}. It lists {job.result.core_count:,}, with ids from 0."
        raise InputError("unknown_core", detail)
    k, first, last = (int(job.arrays[name][core_id : core_id + 1][0]) for name in ("k", "first", "last"))
    return Subgraph(*span_core(job.graph, k, first, last))


SPAN_CORES = Kind(
    name="span_cores",
    spec=SpanCoresSpec,
    result=SpanCoresResult,
    check=lambda graph, spec: with_fallback(spec, "maximal_only", "max_cores"),
    run=_run,
    memory=_memory,
    examples=[{"kind": "span_cores", "maximal_only": True}],
    cores=_cores,
    core=_core,
)
