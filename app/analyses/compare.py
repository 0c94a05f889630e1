"""The job kind `compare`: Table 1 of Hashemi and Behrouz (KDD 2024), for the user's own graph."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, JsonValue, TypeAdapter

from app.analyses.default_lattice import attempting, is_wide
from app.analyses.defaults import Default, with_fallback
from app.analyses.densities import Beta, Densities
from app.analyses.fields import Count, Flag, Model
from app.analyses.fitted_summarizers import Learned, Stat, fitting_memory
from app.analyses.fixed_summarizers import SummarizerModel
from app.analyses.kind import Kind, Outcome, Result, Spec, StoredJob, Subgraph
from app.analyses.summarizers import SummarizerSpec, check_summarizer, fit_summarizer
from app.core.arrays import Array, Int32s
from app.core.densest import DensityValues, check_beta, measure
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.lattice import (
    MAX_CORES,
    Core,
    Family,
    lattice_memory,
    load_many_layer_kernels,
    s_cores,
    wfirmcores,
)
from app.core.runtime import Progress, ProgressValue
from app.core.wcore import levels_memory, skyline_levels


class FirmCores(Model):
    """The cores of every k and λ: with the job's weights (`wfirmcore`), or with unit weights (`firmcore`)."""

    type: Literal["wfirmcore", "firmcore"]


Entry = Annotated[SummarizerSpec | FirmCores, Field(discriminator="type")]
_Entry = SummarizerModel | FirmCores
_TABLE_1 = ("wfirmcore", "firmcore", "identity", "max_min", "sum", "weighted_sum", "stat", "gcn", "gat")
_DEFAULT = TypeAdapter(list[Entry]).validate_python([{"type": name} for name in _TABLE_1])
_MANY_LAYERS = 16
_DEFAULT_SECONDS = 60.0


class CompareSpec(Spec):
    """Which summarizer's cores hold the densest subgraph, and at what cost."""

    kind: Literal["compare"]
    summarizers: Annotated[list[Entry], Field(min_length=1, max_length=32)] = _DEFAULT
    betas: Annotated[list[Beta], Field(min_length=1, max_length=16)] = Field(default=[1.0])
    max_cores: Count = MAX_CORES
    """A row with more cores stops, and the others go on."""
    edge_min_size: Count = 10
    """Any small clique maximises the `edge` density, so only cores with so many nodes compete for it."""
    time_limit_s: Annotated[float, Field(gt=0, le=1e7, strict=True)] | None = None
    """Each summarizer in turn gets an equal share of what is left of this. One that runs out stops."""
    fallback: Flag | None = None
    """On a graph of many layers, set a time limit and skip what would be slow. The default if
    `summarizers` and `time_limit_s` are left out."""


class ComparedCore(Model):
    id: int
    """For `/cores/{id}/nodes` and `/edges`."""
    density: float
    size: int
    edge_count: int
    k: list[int | float]
    """The core's SCV; for `wfirmcore` and `firmcore`, its k."""
    lambda_: float | None = Field(alias="lambda")
    """For `wfirmcore` and `firmcore`, unless k is 0."""
    densities: Densities


class Stop(Model):
    code: str
    detail: str


class CompareRow(Model):
    name: str
    """The `type` that was asked for."""
    summarizer: dict[str, Any]
    """The summarizer as fitted."""
    beta: float
    d: int | None
    """Null if the row stopped before it was fitted."""
    core_count: int | None
    seconds: float
    """To fit, to find the cores and to measure them at all βs together."""
    fit_seconds: float
    """The part of `seconds` that fitting took."""
    best: dict[str, ComparedCore] | None
    """The best core under each of `multiplex`, `top_lambda`, `ml`, `common` and `edge`."""
    stopped: Stop | None
    """Why there is no `core_count` and no `best`."""


class CompareResult(Result):
    rows: list[CompareRow]
    """For each summarizer in turn, a row per β. All are measured with the job's weights."""
    defaults: list[Default] = Field(default_factory=list)
    """What was chosen from the graph, and why."""


@dataclass
class _RowProgress(Progress):
    """Shows one row's progress as the job's, and stops the row at its first report after the `deadline`."""

    whole: Progress
    name: str
    fraction: float
    deadline: float
    stop: Stop

    def report(self, stage: str, fraction: ProgressValue = None, **counts: ProgressValue) -> None:
        if time.monotonic() > self.deadline:
            raise InputError(self.stop.code, self.stop.detail)
        self.whole.report(f"{self.name}: {stage}", self.fraction, **counts)


def _check(graph: GraphInfo, spec: CompareSpec) -> CompareSpec:
    for entry in spec.summarizers:
        _max_dimension(graph, entry)
    check_beta(graph, max(spec.betas))
    if spec.time_limit_s and spec.timeout_s and spec.time_limit_s >= spec.timeout_s:
        detail = f"time_limit_s = {spec.time_limit_s:g} must be below timeout_s = {spec.timeout_s:g}."
        raise InputError("invalid_request", detail)
    return with_fallback(spec, "summarizers", "time_limit_s")


def _max_dimension(graph: GraphInfo, entry: _Entry) -> int:
    """Refuses a wrong summarizer. What keeps a fit from being made stops only its own row, later."""
    if isinstance(entry, Stat | Learned):
        return entry.dim if isinstance(entry, Learned) else min(entry.dim, graph.layer_count)
    return 1 if isinstance(entry, FirmCores) else check_summarizer(graph, entry) or graph.layer_count


def _run(graph: Multiplex, weights: Weights, spec: CompareSpec, progress: Progress) -> Outcome[CompareResult]:
    load_many_layer_kernels()
    limit, skips, defaults = _effort(graph, spec)
    end, parts = time.monotonic() + limit, []
    skipped = [entry.type in skips for entry in spec.summarizers]
    for done, entry in enumerate(spec.summarizers):
        share = max(end - time.monotonic(), 0) / max(skipped[done:].count(False), 1)
        detail = f"{entry.type} did not finish in its {share:.3g} s. Raise time_limit_s, or compare fewer."
        deadline, stop = time.monotonic() + share, Stop(code="time_limit", detail=detail)
        if skipped[done]:
            deadline, stop = -math.inf, Stop(code="skipped", detail=skips[entry.type])
        shown = _RowProgress(progress, entry.type, done / len(skipped), deadline, stop)
        parts.append(_compare(graph, weights, spec, entry, shown))
    merged = _merge(spec, parts)
    return Outcome(merged.result.model_copy(update={"defaults": defaults}), merged.arrays)


def _effort(graph: Multiplex, spec: CompareSpec) -> tuple[float, dict[str, str], list[Default]]:
    """The time limit, the reason for each type that is skipped, and what a result says of the two."""
    limit = spec.time_limit_s or math.inf
    skips: dict[str, str] = {}
    defaults: list[Default] = []
    if not spec.fallback or graph.layer_count <= _MANY_LAYERS:
        return limit, skips, defaults
    if spec.time_limit_s is None:
        limit = min(_DEFAULT_SECONDS, (spec.timeout_s or math.inf) / 2)
        reason = f"With {graph.layer_count:,} layers, the number of cores can be too large to list soon."
        defaults.append(Default(field="time_limit_s", value=limit, reason=reason))
    each = graph.slot_count / max(int(np.count_nonzero(np.diff(graph.adjacency.node_start))), 1)
    for entry in spec.summarizers:
        if isinstance(entry, Learned) and each > _MANY_LAYERS:
            skips[entry.type] = (
                f"A node has edges in {each:.0f} layers on average, which makes gcn and gat slow to train. "
                "Name them in summarizers to include them."
            )
    if skips:
        others: list[JsonValue] = [{"type": e.type} for e in spec.summarizers if e.type not in skips]
        defaults.append(
            Default(field="summarizers", value=others, reason=" ".join(dict.fromkeys(skips.values())))
        )
    return limit, skips, defaults


def _is_left_out(graph: GraphInfo, spec: CompareSpec, entry: _Entry) -> bool:
    return bool(spec.fallback) and not isinstance(entry, FirmCores) and is_wide(graph, entry)


def _compare(
    graph: Multiplex, weights: Weights, spec: CompareSpec, entry: _Entry, progress: _RowProgress
) -> Outcome[CompareResult]:
    """The rows of one summarizer."""
    started = time.perf_counter()
    row: dict[str, Any] = {"name": entry.type, "summarizer": entry.model_dump(mode="json", exclude_none=True)}
    row |= {"d": None, "core_count": None, "fit_seconds": 0.0, "stopped": None}
    best: Sequence[dict[str, ComparedCore] | None] = [None] * len(spec.betas)
    members: list[Int32s] = []
    try:
        progress.report("starting")
        if isinstance(entry, FirmCores):
            row["d"] = 1
            used = weights if entry.type == "wfirmcore" else Weights.of(graph)
            levels = skyline_levels(graph, used, progress)
            family = wfirmcores(graph, weights, levels, spec.betas, spec.max_cores, progress)
        else:
            fitted = fit_summarizer(graph, weights, entry, progress)
            row |= {"summarizer": fitted.description, "d": fitted.summarizer.dimension}
            row["fit_seconds"] = round(time.perf_counter() - started, 4)
            with attempting(
                graph, weights, entry, len(spec.betas), spec.max_cores, bool(spec.fallback)
            ) as limit:
                family = s_cores(graph, weights, fitted.summarizer, spec.betas, limit, progress)
        progress.deadline = math.inf
        progress.report("measuring")
        best, members = _best_cores(graph, weights, spec, family)
        row["core_count"] = len(family.size)
    except InputError as error:
        row["stopped"] = Stop(code=error.code, detail=error.detail)
    row["seconds"] = round(time.perf_counter() - started, 4)
    rows = [CompareRow(beta=beta, best=cores, **row) for beta, cores in zip(spec.betas, best, strict=True)]
    return Outcome(CompareResult(rows=rows), _member_arrays(members, [len(nodes) for nodes in members]))


def _best_cores(
    graph: Multiplex, weights: Weights, spec: CompareSpec, family: Family
) -> tuple[list[dict[str, ComparedCore]], list[Int32s]]:
    """For each β the best core under each density; and the nodes of those cores, by id."""
    cores: dict[int, Core] = {}
    found = []
    for column, beta in enumerate(spec.betas):
        rows = {name: family.best(column, name, spec.edge_min_size) for name in DensityValues._fields}
        cores |= {row: family.core(row) for row in dict.fromkeys(rows.values()) if row not in cores}
        measures = {row: measure(graph, weights, cores[row].nodes, beta) for row in set(rows.values())}
        best = {}
        for name, row in rows.items():
            fields = {
                "id": list(cores).index(row),
                "density": getattr(measures[row].densities, name),
                "size": measures[row].size,
                "edge_count": measures[row].edge_count,
                "k": cores[row].k,
                "lambda": cores[row].lambda_,
                "densities": Densities.of(measures[row]),
            }
            best[name] = ComparedCore.model_validate(fields)
        found.append(best)
    return found, [core.nodes for core in cores.values()]


def _member_arrays(members: Sequence[Array], sizes: Sequence[int]) -> dict[str, Array]:
    return {
        "core_start": np.cumsum([0, *sizes], dtype=np.int64),
        "core_members": np.concatenate([np.empty(0, np.int32), *members]),
    }


def _split(graph: Multiplex, weights: Weights, spec: CompareSpec, workers: int) -> list[CompareSpec]:
    """A part for each summarizer: what a row will cost is not known, so the queue balances them.

    A job with a time limit stays whole, as its rows pass their unused time on.
    """
    if _effort(graph, _check(graph, spec))[0] < math.inf:
        return []
    return [spec.model_copy(update={"summarizers": [entry]}) for entry in spec.summarizers]


def _merge(spec: CompareSpec, parts: Sequence[Outcome[CompareResult]]) -> Outcome[CompareResult]:
    rows: list[CompareRow] = []
    sizes: list[int] = []
    for part in parts:
        for row in part.result.rows:
            best = row.best and {
                name: core.model_copy(update={"id": core.id + len(sizes)}) for name, core in row.best.items()
            }
            rows.append(row.model_copy(update={"best": best}))
        sizes += np.diff(part.arrays["core_start"][:]).tolist()
    members = [part.arrays["core_members"][:] for part in parts]
    return Outcome(CompareResult(rows=rows), _member_arrays(members, sizes))


def _memory(graph: GraphInfo, spec: CompareSpec) -> int:
    def searching(entry: _Entry) -> int:
        if isinstance(entry, FirmCores):
            return levels_memory(graph)
        return lattice_memory(
            graph,
            _max_dimension(graph, entry),
            betas=len(spec.betas),
            weighted=spec.weights is not None,
            identity=entry.type == "identity",
        )

    measuring = 32 * graph.edge_count + 16 * graph.max_slot_count
    densities = 80 * len(spec.betas) * min(spec.max_cores, MAX_CORES)
    fitting = max(fitting_memory(graph, entry) for entry in spec.summarizers)
    checked = _check(graph, spec)
    searches = [searching(entry) for entry in spec.summarizers if not _is_left_out(graph, checked, entry)]
    return max([measuring, *searches]) + densities + fitting


def _core(job: StoredJob[CompareSpec, CompareResult], core_id: int) -> Subgraph:
    start = job.arrays["core_start"][:]
    if not 0 <= core_id < len(start) - 1:
        detail = f"The job has no core {core_id}. It keeps the best cores of its rows, by their id in `best`."
        raise InputError("unknown_core", detail)
    return Subgraph(job.graph, job.arrays["core_members"][int(start[core_id]) : int(start[core_id + 1])])


COMPARE = Kind(
    name="compare",
    spec=CompareSpec,
    result=CompareResult,
    check=_check,
    run=_run,
    memory=_memory,
    examples=[
        {
            "kind": "compare",
            "summarizers": [{"type": name} for name in ("wfirmcore", "identity", "max_min")],
            "betas": [1, 2],
        }
    ],
    core=_core,
    split=_split,
    merge=_merge,
)
