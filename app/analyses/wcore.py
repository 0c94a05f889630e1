"""The job kind `wcore`: each node's WFirmCore index for some λ, or its skyline over all of them."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal

import numpy as np
import polars as pl
from pydantic import Field

from app.analyses.fields import Model, Positive
from app.analyses.kind import DIRECTIONS, Kind, NodeQuery, Outcome, Result, Spec, StoredJob, within
from app.analyses.ragged import ragged_column
from app.core.arrays import Array, ranges
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.runtime import Progress, thread_count
from app.core.tolerance import with_tolerance
from app.core.wcore import (
    default_lambdas,
    index_type,
    largest_wcores,
    node_skylines,
    nonempty_lambdas,
    peels_by_k,
    skyline_levels,
    skyline_memory,
    strength_skylines,
    wcore,
    wcore_memory,
)
from app.formats.writers import Table, list_column, name_column

_MANY_CELLS = 100
"""For each edge, in an index of λ × nodes."""
# Below this many edges times λ, a part costs more to queue, load and store than to compute.
_SPLIT_WORK = 30_000_000


class WcoreSpec(Spec):
    """For each λ and node, the largest k whose (k, λ)-WFirmCore holds the node."""

    kind: Literal["wcore"]
    lambdas: Annotated[list[Positive], Field(min_length=1, max_length=100_000)] | Literal["all"] | None = None
    """A list (sorted and freed of repeats), `"all"` for every real λ, or left out for j·Ω/L, j = 1..L."""


class WcoreLevel(Model):
    lambda_: float = Field(alias="lambda")
    max_k: int | float
    """An integer, or a real number with `strength`."""


class WcoreResult(Result):
    levels: list[WcoreLevel] | None = None
    """Ascending in λ. Null for `"all"`."""
    skyline: list[tuple[int | float, float]] | None = None
    """For `"all"`: the [k, λ] of the Pareto-maximal non-empty WFirmCores, ascending in k."""


def check(graph: GraphInfo, spec: WcoreSpec) -> WcoreSpec:
    if isinstance(spec.lambdas, list):
        return spec.model_copy(update={"lambdas": sorted(set(spec.lambdas))})
    given = spec.weights
    if spec.lambdas is None and given and given.layers and not given.nodes:
        _refuse_weightless(sum(given.layers.get(layer, 1) for layer in graph.layers))
    return spec


def run(graph: Multiplex, weights: Weights, spec: WcoreSpec, progress: Progress) -> Outcome[WcoreResult]:
    """Stores `wcore`: the levels that are not all zero, end to end. For `"all"`, the nodes' skylines."""
    if spec.lambdas == "all":
        if graph.weighted:
            pairs = strength_skylines(graph, weights, progress)
        else:
            pairs = node_skylines(skyline_levels(graph, weights, progress), graph.node_count)
        arrays = {"skyline_start": pairs.start, "skyline_k": pairs.k, "skyline_lambda": pairs.lambdas}
        return Outcome(WcoreResult(skyline=pairs.overall()), arrays)
    chosen = _lambdas(spec, weights)
    index = wcore(graph, nonempty_lambdas(graph, weights, chosen), weights, progress)
    max_ks: list[float] = []
    while len(max_ks) < len(index) and (max_k := index[len(max_ks)].max(initial=0).item()):
        max_ks.append(max_k)
    rows = zip(chosen, max_ks + [0.0 if spec.strength else 0] * len(chosen), strict=False)
    result = WcoreResult.model_validate({"levels": [{"lambda": lam, "max_k": k} for lam, k in rows]})
    return Outcome(result, {"wcore": index[: len(max_ks)].reshape(-1)})


def max_ks(graph: Multiplex, weights: Weights, spec: WcoreSpec) -> list[tuple[float, float]]:
    """The λ and the `max_k` of each of a job's levels. Many λ are answered without each node's index."""
    chosen = _lambdas(spec, weights)
    if not graph.weighted and len(chosen) * graph.node_count > _MANY_CELLS * graph.edge_count:
        return list(zip(chosen, largest_wcores(graph, weights, chosen).tolist(), strict=True))
    return [
        (level.lambda_, level.max_k) for level in run(graph, weights, spec, Progress()).result.levels or ()
    ]


def memory(graph: GraphInfo, spec: WcoreSpec) -> int:
    if spec.lambdas == "all":
        return skyline_memory(graph)
    return wcore_memory(graph, len(spec.lambdas) if spec.lambdas else None, spec.weights is not None)


def split(graph: Multiplex, weights: Weights, spec: WcoreSpec, workers: int) -> list[WcoreSpec]:
    """Runs of λ, unless the job peels once for each k, which serves all λ together.

    Small λ cost the most, so there are more runs than workers, for those who finish early.
    """
    if spec.lambdas == "all":
        return []
    lambdas = _lambdas(spec, weights)
    parts = min(2 * workers, len(lambdas) // thread_count())
    if parts < 2 or graph.edge_count * len(lambdas) < _SPLIT_WORK or peels_by_k(graph, lambdas, weights):
        return []
    return [spec.model_copy(update={"lambdas": part.tolist()}) for part in np.array_split(lambdas, parts)]


def merge(spec: WcoreSpec, parts: Sequence[Outcome[WcoreResult]]) -> Outcome[WcoreResult]:
    levels = [level for part in parts for level in part.result.levels or ()]
    return Outcome(
        WcoreResult(levels=levels), {"wcore": np.concatenate([part.arrays["wcore"] for part in parts])}
    )


def nodes(saved: StoredJob[WcoreSpec, WcoreResult], query: NodeQuery) -> Table:
    selected: range | Array = query.select(saved.info)
    if query.lambda_ is not None or query.min_k is not None:
        assert isinstance(selected, range)
        deep = index_at(saved, query.lambda_, slice(selected.start, selected.stop))
        selected = selected.start + np.flatnonzero(
            deep > 0 if query.min_k is None else deep >= with_tolerance(query.min_k)
        )
    levels = saved.result.levels
    values: Callable[..., pl.Series] = _skyline_column if levels is None else _index_column

    def read(rows: slice) -> pl.DataFrame:
        chosen = within(selected, rows) if isinstance(selected, range) else selected[rows]
        return pl.DataFrame([name_column("node", saved.info.nodes, chosen), values(saved, chosen)])

    names = [repr(level.lambda_).removesuffix(".0") for level in levels or ()]
    return Table(len(selected), read, {"wcore": names} if names else {})


def index_at(saved: StoredJob[WcoreSpec, WcoreResult], lambda_: float | None, chosen: slice) -> Array:
    """Wcore of a run of nodes at one λ: any for `"all"`, else one of the job's (optional if alone)."""
    levels = saved.result.levels
    if lambda_ is None and levels and len(levels) == 1:
        lambda_ = levels[0].lambda_
    if lambda_ is None or not 0 < lambda_ < np.inf:
        raise InputError("invalid_request", "To list one WFirmCore, give a lambda above 0 along with min_k.")
    if levels is None:
        start = saved.arrays["skyline_start"][chosen.start : chosen.stop + 1]
        pairs = slice(start[0], start[-1])
        owner = np.repeat(np.arange(len(start) - 1), np.diff(start))
        holds = saved.arrays["skyline_lambda"][pairs] >= with_tolerance(lambda_)
        index = np.zeros(len(start) - 1, index_type(saved.info))
        np.maximum.at(index, owner[holds], saved.arrays["skyline_k"][pairs][holds])
        return index
    row = min(range(len(levels)), key=lambda row: abs(levels[row].lambda_ - lambda_))
    nearest = levels[row].lambda_
    if min(nearest, lambda_) < with_tolerance(max(nearest, lambda_)):
        detail = (
            f'The job has no level lambda={lambda_}; the nearest is {nearest}. A job with "all" has them all.'
        )
        raise InputError("unknown_lambda", detail)
    return _level(saved, row, chosen)


def _lambdas(spec: WcoreSpec, weights: Weights) -> list[float]:
    if isinstance(spec.lambdas, list):
        return spec.lambdas
    _refuse_weightless(weights.omega)
    return default_lambdas(weights)


def _refuse_weightless(omega: float) -> None:
    if omega < 1e-300:
        detail = "Every weight is 0, so there is no default λ. Give some layer a weight, or give lambdas."
        raise InputError("invalid_request", detail)


def _level(saved: StoredJob[WcoreSpec, WcoreResult], row: int, chosen: slice | Array) -> Array:
    stored, offset = saved.arrays["wcore"], row * saved.info.node_count
    if offset >= len(stored):
        return np.zeros(
            chosen.stop - chosen.start if isinstance(chosen, slice) else len(chosen), index_type(saved.info)
        )
    if isinstance(chosen, slice):
        return np.asarray(stored[offset + chosen.start : offset + chosen.stop])
    return np.asarray(stored[offset + chosen])


def _index_column(saved: StoredJob[WcoreSpec, WcoreResult], chosen: slice | Array) -> pl.Series:
    rows = [_level(saved, row, chosen) for row in range(len(saved.result.levels or ()))]
    return list_column("wcore", np.stack(rows, axis=1, dtype=np.float64 if saved.spec.strength else np.int32))


def _skyline_column(saved: StoredJob[WcoreSpec, WcoreResult], chosen: slice | Array) -> pl.Series:
    numbers = np.arange(chosen.start, chosen.stop) if isinstance(chosen, slice) else chosen
    first = saved.arrays["skyline_start"][numbers]
    counts = saved.arrays["skyline_start"][numbers + 1] - first
    ends = np.cumsum(counts)
    pairs = ranges(first, first + counts)
    flat = np.column_stack([saved.arrays["skyline_k"][pairs], saved.arrays["skyline_lambda"][pairs]])
    return ragged_column(list_column("skyline", flat), np.append(0, ends))


WCORE = Kind(
    name="wcore",
    spec=WcoreSpec,
    result=WcoreResult,
    check=check,
    run=run,
    memory=memory,
    examples=[
        {"kind": "wcore"},
        {
            "kind": "wcore",
            "lambdas": [1, 2.5],
            "weights": {"layers": {"work": 1.5}, "nodes": {"p01": {"chat": 0}}},
        },
        {"kind": "wcore", "lambdas": "all"},
        {"kind": "wcore", "lambdas": "all", "direction": "out", "strength": True},
    ],
    directions=DIRECTIONS,
    strength=True,
    nodes=nodes,
    has_levels=True,
    split=split,
    merge=merge,
)
