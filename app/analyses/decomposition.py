"""The job kind `decomposition`: every distinct core of a summarizer.

A core is stored as its SCV and measures alone. Its nodes are one peel away.
"""

from typing import Any, Literal

import numpy as np
import polars as pl
from pydantic import Field

from app.analyses.default_lattice import (
    lattice_or_fallback,
    lattice_or_fallback_memory,
    used_coordinate_names,
)
from app.analyses.defaults import Default, with_fallback
from app.analyses.densities import Beta
from app.analyses.fields import Flag
from app.analyses.kind import (
    DIRECTIONS,
    CoreQuery,
    Kind,
    NodeQuery,
    Outcome,
    Result,
    Spec,
    StoredJob,
    Subgraph,
    within,
)
from app.analyses.summarizers import IDENTITY, MaxCores, SummarizerSpec, check_summarizer, stored_summarizer
from app.core.arrays import Array, Int64s
from app.core.densest import DensityValues, check_beta
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.lattice import MAX_CORES, lattice_core
from app.core.runtime import Progress
from app.formats.writers import Table, list_column, name_column

_ORDERS = ("id", "size", "edge_count", "scv", "scv_sum", *DensityValues._fields)


class DecompositionSpec(Spec):
    """Every distinct non-empty core of a summarizer, and each node's engagement level τ."""

    kind: Literal["decomposition"]
    summarizer: SummarizerSpec = IDENTITY
    beta: Beta = 1.0
    max_cores: MaxCores = MAX_CORES
    fallback: Flag | None = None
    """Use the summarizer `sum` if the given one has too many cores. By default true if `summarizer` and
    `max_cores` are both left out."""


class DecompositionResult(Result):
    core_count: int
    skyline_count: int
    """The number of cores whose SCV is Pareto-maximal."""
    summarizer: dict[str, Any]
    """The summarizer as used and fitted."""
    defaults: list[Default] = Field(default_factory=list)
    """The fields that were chosen from the graph, and why."""


Job = StoredJob[DecompositionSpec, DecompositionResult]


def _check(graph: GraphInfo, spec: DecompositionSpec) -> DecompositionSpec:
    check_summarizer(graph, spec.summarizer)
    check_beta(graph, spec.beta)
    return with_fallback(spec, "summarizer", "max_cores")


def _run(
    graph: Multiplex, weights: Weights, spec: DecompositionSpec, progress: Progress
) -> Outcome[DecompositionResult]:
    fitted, lattice, defaults = lattice_or_fallback(
        graph, weights, spec.summarizer, [spec.beta], spec.max_cores, progress, bool(spec.fallback)
    )
    result = DecompositionResult(
        core_count=len(lattice),
        skyline_count=int(lattice.skyline.sum()),
        summarizer=fitted.description,
        defaults=defaults,
    )
    tau_type = np.min_scalar_type(int(lattice.tau.max())) if lattice.scv.dtype.kind == "u" else np.float64

    arrays = {
        "scv": lattice.scv,
        "size": lattice.size,
        "edge_count": lattice.edge_count,
        "skyline": lattice.skyline,
        "densities": lattice.densities[0],
        "tau": lattice.tau.astype(tau_type),
    }
    return Outcome(result, {**arrays, **fitted.arrays})


def _memory(graph: GraphInfo, spec: DecompositionSpec) -> int:
    weighted, fallback = spec.weights is not None, bool(_check(graph, spec).fallback)
    return lattice_or_fallback_memory(graph, spec.summarizer, 1, weighted, fallback)


def coordinate_names(job: Job) -> list[str]:
    """A name for each coordinate of the summarizer that the job used."""
    return used_coordinate_names(
        job.info, job.spec.summarizer, job.result.defaults, job.arrays["scv"].shape[1]
    )


def _widened(values: Array) -> Array:
    return values.astype(np.int64) if values.dtype.kind == "u" else values


def _nodes(job: Job, query: NodeQuery) -> Table:
    selected = query.select(job.info)

    def read(rows: slice) -> pl.DataFrame:
        rows = within(selected, rows)
        tau = pl.Series("tau", _widened(job.arrays["tau"][rows]))
        return pl.DataFrame([name_column("node", job.info.nodes, rows), tau])

    return Table(len(selected), read)


def _sort_keys(job: Job, name: str) -> Array:
    """Rows of keys for `np.lexsort`, with a column per core."""
    if name == "id":
        return np.arange(job.result.core_count)[None]
    if name in DensityValues._fields:
        return np.asarray(job.arrays["densities"][:][None, :, DensityValues._fields.index(name)])
    if name in ("size", "edge_count"):
        return np.asarray(job.arrays[name][:][None])
    scv = _widened(job.arrays["scv"][:])
    return scv.T[::-1] if name == "scv" else np.asarray(scv.sum(axis=1)[None])


def _selected(job: Job, query: CoreQuery) -> Int64s:
    """The ids that the query leaves, in its order. Ties are in ascending order of id."""
    name, descending = query.order(_ORDERS)
    if query.maximal is not None:
        raise InputError("invalid_request", "maximal is a filter of span_cores. Use skyline for this job.")
    size = job.arrays["size"][:]
    kept = size >= (query.min_size or 0)
    if query.max_size is not None:
        kept &= size <= query.max_size
    if query.skyline is not None:
        kept &= job.arrays["skyline"][:] == query.skyline
    ids = np.flatnonzero(kept)
    keys = _sort_keys(job, name)[:, ids]
    return ids[np.lexsort(-keys if descending else keys)]


def _cores(job: Job, query: CoreQuery) -> Table:
    selected = None if query == CoreQuery() else _selected(job, query)

    def read(rows: slice) -> pl.DataFrame:
        ids = np.arange(*rows.indices(job.result.core_count)) if selected is None else selected[rows]
        densities = dict(zip(DensityValues._fields, job.arrays["densities"][ids].T, strict=True))
        columns = [
            pl.Series("id", ids),
            list_column("scv", _widened(job.arrays["scv"][ids])),
            *(pl.Series(name, job.arrays[name][ids]) for name in ("size", "edge_count", "skyline")),
            pl.DataFrame(densities).to_struct("densities"),
        ]
        return pl.DataFrame(columns)

    coordinates = coordinate_names(job)
    return Table(job.result.core_count if selected is None else len(selected), read, {"scv": coordinates})


def _core(job: Job, core_id: int) -> Subgraph:
    if not 0 <= core_id < job.result.core_count:
        detail = f"The job has no core {core_id}. It lists {job.result.core_count:,}, with ids from 0."
        raise InputError("unknown_core", detail)
    scv = job.arrays["scv"][core_id : core_id + 1][0]
    return Subgraph(job.graph, lattice_core(job.graph, stored_summarizer(job.arrays), scv))


DECOMPOSITION = Kind(
    name="decomposition",
    spec=DecompositionSpec,
    result=DecompositionResult,
    check=_check,
    run=_run,
    memory=_memory,
    examples=[
        {"kind": "decomposition"},
        {
            "kind": "decomposition",
            "summarizer": {"type": "top_lambda", "lambdas": [0.5, 1, 1.5, 2, 2.5, 3]},
            "max_cores": 60,
        },
        {"kind": "decomposition", "layers": ["lunch", "work"], "direction": "split"},
        {"kind": "decomposition", "summarizer": {"type": "sum"}, "strength": True},
    ],
    directions=DIRECTIONS,
    strength=True,
    nodes=_nodes,
    cores=_cores,
    core=_core,
)
