"""The job kind `truss`: the FirmTruss index of every pair of nodes, for each λ."""

from typing import Annotated, Literal

import numpy as np
import polars as pl
from pydantic import Field

from app.analyses.fields import Count, Model
from app.analyses.kind import Kind, NodeQuery, Outcome, Result, Spec, StoredJob
from app.core.arrays import Array
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.runtime import Progress
from app.core.truss import Levels, counting_memory, truss_indices
from app.formats.writers import Table, list_column, name_column

LEVEL_BYTES = 800
"""What a level of a result takes."""
_Job = StoredJob["TrussSpec", "TrussResult"]


class TrussSpec(Spec):
    """For each λ and pair, the largest k such that it lies in k − 2 triangles in λ layers of a FirmTruss."""

    kind: Literal["truss"]
    lambdas: Annotated[list[Count], Field(min_length=1, max_length=100_000)] | None = None
    """Numbers of layers, which are sorted and freed of repeats. By default 1 to L."""


class TrussLevel(Model):
    lambda_: int = Field(alias="lambda")
    max_k: int
    """The largest index of a pair: 2 if there is no FirmTruss, and 0 if the graph has no edge."""
    size: int
    """The number of nodes of the FirmTruss with that k, or 0 if there is none."""


class TrussResult(Result):
    levels: list[TrussLevel]
    pair_count: int
    """The pairs of nodes that are joined in at least one layer."""


def _check(graph: GraphInfo, spec: TrussSpec) -> TrussSpec:
    if spec.lambdas is None:
        return spec
    check_lambda(graph, max(spec.lambdas), "lambdas")
    return spec.model_copy(update={"lambdas": sorted(set(spec.lambdas))})


def check_lambda(graph: GraphInfo, lambda_: int, field: str) -> None:
    if lambda_ > graph.layer_count:
        detail = f"{field} counts layers, so it can be at most {graph.layer_count:,} here, not {lambda_:,}."
        raise InputError("invalid_request", detail)


def _run(graph: Multiplex, weights: Weights, spec: TrussSpec, progress: Progress) -> Outcome[TrussResult]:
    """Stores the pairs, and a `Levels` for them and for the nodes."""
    lambdas = spec.lambdas or range(1, graph.layer_count + 1)
    found = truss_indices(graph, lambdas, progress)
    pairs, by_pair, node_rows = found.pairs, found.of_pairs(), found.node_rows(graph.node_count)
    by_node = Levels.of(graph.node_count, node_rows)
    least = 2 if graph.edge_count else 0
    levels = [{"lambda": lambda_, "max_k": least, "size": 0} for lambda_ in lambdas]
    for level, (_, indices) in zip(levels, node_rows, strict=False):
        level |= {"max_k": int(indices.max()), "size": int(np.count_nonzero(indices == indices.max()))}
    arrays = {
        "pair_source": pairs.source,
        "pair_target": pairs.target,
        "pair_start": by_pair.start[:],
        "pair_truss": by_pair.values[:],
        "node_start": by_node.start[:],
        "node_truss": by_node.values[:],
        "has_pair": np.diff(graph.adjacency.node_start) > 0,
    }
    return Outcome(TrussResult.model_validate({"levels": levels, "pair_count": len(pairs.source)}), arrays)


def index_at(job: _Job, lambda_: float | None, nodes: slice) -> Array:
    """Return the largest index of the pairs of each of a range of nodes, at one of the job's λ."""
    return np.maximum(
        _levels(job, "node").column(nodes, _row(job, lambda_)), 2 * job.arrays["has_pair"][nodes]
    )


def pair_index_at(job: _Job, lambda_: float | None) -> Array:
    """Return the index of every pair at one of the job's λ."""
    return np.maximum(_levels(job, "pair").column(slice(0, job.result.pair_count), _row(job, lambda_)), 2)


def _nodes(job: _Job, query: NodeQuery) -> Table:
    selected: range | Array = query.select(job.info)
    if _is_filtered(query):
        assert isinstance(selected, range)
        index = index_at(job, query.lambda_, slice(selected.start, selected.stop))
        selected = selected.start + np.flatnonzero(index >= _least_k(query))

    def read(rows: slice) -> pl.DataFrame:
        nodes = _numbers(selected[rows])
        truss = _truss_column(job, "node", nodes, 2 * job.arrays["has_pair"][nodes][:, None])
        return pl.DataFrame([name_column("node", job.info.nodes, nodes), truss])

    return Table(len(selected), read, _coordinates(job))


def _pairs(job: _Job, query: NodeQuery) -> Table:
    selected: range | Array = range(job.result.pair_count)
    if _is_filtered(query):
        selected = np.flatnonzero(pair_index_at(job, query.lambda_) >= _least_k(query))

    def read(rows: slice) -> pl.DataFrame:
        pairs = _numbers(selected[rows])
        ends = [
            name_column(end, job.info.nodes, job.arrays[f"pair_{end}"][pairs]) for end in ("source", "target")
        ]
        return pl.DataFrame([*ends, _truss_column(job, "pair", pairs, 2)])

    return Table(len(selected), read, _coordinates(job))


def _is_filtered(query: NodeQuery) -> bool:
    return query.lambda_ is not None or query.min_k is not None


def _least_k(query: NodeQuery) -> float:
    return 3 if query.min_k is None else query.min_k


def _numbers(chosen: range | Array) -> Array:
    return np.arange(chosen.start, chosen.stop) if isinstance(chosen, range) else chosen


def _levels(job: _Job, item: str) -> Levels:
    return Levels(job.arrays[f"{item}_start"], job.arrays[f"{item}_truss"])


def _truss_column(job: _Job, item: str, numbers: Array, least: Array | int) -> pl.Series:
    indices = _levels(job, item).matrix(numbers, len(job.result.levels))
    return list_column("truss", np.maximum(indices, least).astype(np.int32))


def _coordinates(job: _Job) -> dict[str, list[str]]:
    return {"truss": [str(level.lambda_) for level in job.result.levels]}


def _row(job: _Job, lambda_: float | None) -> int:
    lambdas = [level.lambda_ for level in job.result.levels]
    if lambda_ is None and len(lambdas) > 1:
        raise InputError("invalid_request", "To list one FirmTruss, give a lambda along with min_k.")
    if lambda_ is not None and lambda_ not in lambdas:
        nearest = min(lambdas, key=lambda other: abs(other - lambda_))
        raise InputError(
            "unknown_lambda", f"The job has no level lambda={lambda_:g}; the nearest is {nearest}."
        )
    return 0 if lambda_ is None else lambdas.index(int(lambda_))


TRUSS = Kind(
    name="truss",
    spec=TrussSpec,
    result=TrussResult,
    check=_check,
    run=_run,
    memory=lambda graph, spec: counting_memory(graph) + LEVEL_BYTES * len(spec.lambdas or graph.layers),
    examples=[{"kind": "truss"}],
    layer_weights=False,
    nodes=_nodes,
    has_levels=True,
    pairs=_pairs,
)
