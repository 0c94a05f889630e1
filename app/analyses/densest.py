"""The job kind `densest`: a densest subgraph, with a proved bound on how far from the optimum it is."""

import math
import time
from typing import Annotated, Literal

import numpy as np
import polars as pl
from pydantic import Field

from app.analyses.densities import Beta, Densities
from app.analyses.fields import Count, Flag, Model, Name, Seed, node_numbers
from app.analyses.kind import CoreQuery, Kind, Outcome, Result, Spec, StoredJob, Subgraph
from app.analyses.subgraph import member_arrays, saved_members, saved_subgraph
from app.analyses.summarizers import MaxCores, SummarizerSpec, check_summarizer, fit_summarizer
from app.core.arrays import Array, Int32s
from app.core.densest import (
    MANY_LAYERS,
    Answer,
    Constraints,
    DensityValues,
    Effort,
    Found,
    Measures,
    Method,
    Objective,
    Problem,
    check_beta,
    diverse_rows,
    measure,
    ml_layers,
    node_terms,
    score_wfirmcores,
    solve,
    tied_rows,
)
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.lattice import MAX_CORES, decompose, lattice_core, lattice_memory
from app.core.runtime import Progress
from app.formats.writers import Table

EXACT_MOST_NODES = 1000
_EXACT_SECONDS = 60.0
_STARTS = 3
_GROUP_COLUMNS = {
    "size": int,
    "density": float,
    "upper_bound": float,
    "optimal": bool,
    "edge_count": int,
    "components": int,
}


class DensestSpec(Spec):
    """The set of nodes with the largest density."""

    kind: Literal["densest"]
    objective: Objective = "multiplex"
    """The density to maximise."""
    beta: Beta = 1.0
    alpha: Count | None = None
    """WFirmCores are tried with λ up to the largest sum of α weights of one node. By default, all."""
    method: Method = "refine"
    """`wfc` gives the densest core. `refine` searches on from there. `exact` goes on until it has a proof."""
    summarizer: SummarizerSpec | None = None
    """Try this summarizer's cores, instead of the WFirmCores."""
    max_cores: MaxCores = MAX_CORES
    seed: Seed = 0
    time_limit_s: Annotated[float, Field(gt=0, le=1e7, strict=True)] | None = None
    """Search for this long, unless the optimum is proved sooner. For `exact`, the default is 60."""
    connected: Flag = False
    """Allow only sets that are connected, through edges of any of the job's layers."""
    min_size: Count | None = None
    """Allow only sets of at least this many nodes."""
    max_size: Count | None = None
    """Allow only sets of at most this many nodes."""
    contains: list[Name] | None = None
    """Allow only sets that hold these nodes."""
    count: Annotated[Count, Field(le=100)] = 1
    """Find up to this many disjoint groups, each the answer on the graph less the groups before it."""


class BestCore(Model):
    """The densest of the cores that were tried: the answer of `wfc`. It need not meet the constraints."""

    density: float
    size: int
    k: int | float | list[int | float]
    """With a `summarizer`, the core's SCV."""
    lambda_: float | None = Field(alias="lambda")
    """Null with a `summarizer`."""


class DensestResult(Result):
    density: float
    upper_bound: float
    """No set of nodes that meets the constraints is denser than this."""
    optimal: bool
    """True only if it is proved that no such set is denser."""
    size: int
    edge_count: int
    components: int
    """The number of connected components, with all layers taken together."""
    densities: Densities
    best_core: BestCore
    layers: list[str] | None
    """For `ml` and `common`, the layers T that give the density. Otherwise null."""
    mean_lambda: float | None
    """For `multiplex` and `top_lambda`, the mean weight of the layers T behind a node's term."""
    whole_graph_density: float | None = None
    """The objective on all nodes, as a baseline."""
    group_count: int = 1
    """The number of groups that `/cores` lists. The other fields describe the first."""


Job = StoredJob[DensestSpec, DensestResult]


def _check(graph: GraphInfo, spec: DensestSpec) -> DensestSpec:
    check_beta(graph, spec.beta)
    if spec.method == "exact" and graph.node_count > EXACT_MOST_NODES:
        detail = (
            f"The method exact takes graphs of at most {EXACT_MOST_NODES:,} nodes, and this one has "
            f"{graph.node_count:,}. Use refine, whose upper_bound says how far from the optimum it can be."
        )
        raise InputError("too_large_for_exact", detail)
    _check_constraints(graph, spec)
    alpha = spec.alpha
    if spec.summarizer is None:
        alpha = alpha or graph.layer_count
    elif alpha is None:
        check_summarizer(graph, spec.summarizer)
    else:
        detail = (
            "alpha limits which WFirmCores are tried, and with a summarizer none is. Give one of the two."
        )
        raise InputError("invalid_request", detail)
    return spec.model_copy(update={"alpha": alpha, "time_limit_s": _time_limit(spec)})


def _check_constraints(graph: GraphInfo, spec: DensestSpec) -> None:
    if spec.method == "wfc" and (spec.connected or spec.min_size or spec.max_size or spec.contains):
        detail = (
            "The method wfc gives a core, so it cannot honour connected, min_size, max_size or contains. "
            "Use refine or exact."
        )
        raise InputError("invalid_request", detail)
    wanted = len(np.unique(node_numbers(graph, spec.contains or [], "contains")))
    least, most = spec.min_size or 1, spec.max_size or math.inf
    reasons = {
        f"min_size is {least:,}, and the graph has {graph.node_count:,} nodes": least > graph.node_count,
        f"min_size is {least:,}, above max_size, {most:,}": least > most,
        f"contains names {wanted:,} nodes, and max_size is {most:,}": wanted > most,
    }
    if reason := next((reason for reason, holds in reasons.items() if holds), None):
        raise InputError("infeasible", f"No set of nodes meets the constraints: {reason}.")


def _time_limit(spec: DensestSpec) -> float | None:
    timeout = spec.timeout_s or math.inf
    if spec.time_limit_s is None:
        return min(_EXACT_SECONDS, timeout / 2) if spec.method == "exact" else None
    if spec.time_limit_s >= timeout:
        detail = (
            f"time_limit_s = {spec.time_limit_s:g} must be below timeout_s = {timeout:g}, "
            "or the job would fail before the search had ended."
        )
        raise InputError("invalid_request", detail)
    return spec.time_limit_s


def _best_cores(problem: Problem, spec: DensestSpec, progress: Progress) -> tuple[BestCore, list[Found]]:
    """The densest core, and the cores for a search to start from, that one first."""
    graph, weights = problem.graph, problem.weights
    if spec.summarizer is None:
        scored = score_wfirmcores(problem, spec.alpha or graph.layer_count, progress)
        found, k, lambda_ = scored.best()
        rows = diverse_rows(scored.density, scored.size, _STARTS)[1:]
        others = [Found(scored.density[row], scored.nodes(row)) for row in rows]
        level: dict[str, object] = {"k": k if graph.weighted else int(k), "lambda": lambda_}
    else:
        summarizer = fit_summarizer(graph, weights, spec.summarizer, progress).summarizer
        lattice = decompose(graph, weights, summarizer, [spec.beta], spec.max_cores, progress)
        density = lattice.densities[0, :, DensityValues._fields.index(spec.objective)]
        rows = [int(tied_rows(density, lattice.size)[-1]), *diverse_rows(density, lattice.size, _STARTS)[1:]]
        found, *others = (problem.found(lattice_core(graph, summarizer, lattice.scv[row])) for row in rows)
        scv = lattice.scv[rows[0]].astype(np.int64 if summarizer.is_whole else np.float64)
        level = {"k": scv.tolist(), "lambda": None}
    core = BestCore.model_validate({"density": found.density, "size": len(found.nodes), **level})
    return core, [found, *others]


def _groups(problem: Problem, spec: DensestSpec, progress: Progress) -> tuple[BestCore, list[Answer]]:
    """The whole graph's best core, and up to `count` answers, each on the nodes that the others have left."""
    deadline, graph = time.monotonic() + (spec.time_limit_s or math.inf), problem.graph
    contains = np.unique(graph.nodes.numbers(spec.contains or [], "contains"))
    constraints = Constraints(spec.min_size or 1, spec.max_size or graph.node_count, contains, spec.connected)
    core, starts = _best_cores(problem, spec, progress)
    rest, inner, count = (
        np.arange(graph.node_count, dtype=np.int32),
        problem,
        1 if spec.contains else spec.count,
    )
    answers: list[Answer] = []
    while True:
        now = time.monotonic()
        effort = Effort(spec.method, spec.seed, now + (deadline - now) / (count - len(answers)), progress)
        try:
            found, bound = solve(inner, starts, constraints, effort)
        except InputError as error:
            if error.code != "infeasible" or not answers:
                raise
            break
        if answers and not found.density:
            break
        answers.append(Answer(Found(found.density, rest[found.nodes]), bound))
        rest = np.delete(rest, found.nodes)
        if len(answers) == count or not (len(rest) and found.density):
            break
        inner = problem.within(rest)
        if not inner.graph.edge_count:
            break
        starts = _best_cores(inner, spec, progress)[1]
    return core, answers


def _run(graph: Multiplex, weights: Weights, spec: DensestSpec, progress: Progress) -> Outcome[DensestResult]:
    problem = Problem(graph, weights, spec.objective, spec.beta)
    core, answers = _groups(problem, spec, progress)
    progress.report("measuring")
    members = [answer.found.nodes for answer in answers]
    measures = [measure(graph, weights, nodes, spec.beta) for nodes in members]
    rows = [
        (one.size, answer.found.density, answer.upper_bound, answer.optimal, one.edge_count, one.components)
        for answer, one in zip(answers, measures, strict=True)
    ]
    result = DensestResult(
        **dict(zip(_GROUP_COLUMNS, rows[0], strict=True)),
        densities=Densities.of(measures[0]),
        best_core=core,
        layers=_layers(problem, measures[0]),
        mean_lambda=_mean_lambda(problem, members[0]),
        whole_graph_density=problem.found(np.arange(graph.node_count)).density,
        group_count=len(answers),
    )
    arrays: dict[str, Array] = {
        **member_arrays(Subgraph(graph, members[0])),
        "core_start": np.cumsum([0, *map(len, members)], dtype=np.int64),
        "core_members": np.concatenate(members),
        "groups": np.array(rows, np.float64),
    }
    return Outcome(result, arrays)


def _cores(job: Job, query: CoreQuery) -> Table:
    if query.skyline is not None or query.maximal is not None:
        detail = "The groups of a densest job can be filtered by min_size and max_size only."
        raise InputError("invalid_request", detail)
    first = [[getattr(job.result, name) for name in _GROUP_COLUMNS]]
    values = job.arrays["groups"][:] if "groups" in job.arrays else np.array(first, np.float64)
    columns = {
        name: column.astype(kind)
        for (name, kind), column in zip(_GROUP_COLUMNS.items(), values.T, strict=True)
    }
    frame = pl.DataFrame({"id": np.arange(len(values)), **columns})
    name, descending = query.order(("id", "size", "density"))
    sizes = pl.col("size").is_between(
        query.min_size or 0, math.inf if query.max_size is None else query.max_size
    )
    frame = frame.filter(sizes).sort(name, descending=descending, maintain_order=True)
    return Table(len(frame), lambda rows: frame[rows])


def _core(job: Job, core_id: int) -> Subgraph:
    if not 0 <= core_id < job.result.group_count:
        detail = f"The job has no group {core_id}. Its groups have the ids 0 to {job.result.group_count - 1}."
        raise InputError("unknown_core", detail)
    if core_id == 0:
        return saved_subgraph(job)
    first, last = job.arrays["core_start"][core_id : core_id + 2]
    return Subgraph(job.graph, job.arrays["core_members"][int(first) : int(last)])


def _layers(problem: Problem, measures: Measures) -> list[str] | None:
    if problem.by_node:
        return None
    edges, names = measures.layer_strengths, problem.graph.layers
    count = len(names) if problem.objective == "common" else int(ml_layers(edges, problem.beta).weight)
    return [names[layer] for layer in np.sort(np.argsort(-edges, kind="stable")[:count])]


def _mean_lambda(problem: Problem, nodes: Int32s) -> float | None:
    if not problem.by_node:
        return None
    terms = node_terms(problem.graph, problem.weights, nodes, problem.objective == "multiplex", problem.beta)
    return math.fsum(terms.weight.tolist()) / len(nodes)


def _memory(graph: GraphInfo, spec: DensestSpec) -> int:
    """For `multiplex` and `top_lambda` without the bound, as only the edges show how much pruning leaves."""
    per_edge, per_slot, per_node = (115, 60, 200) if spec.objective in ("ml", "common") else (2, 80, 130)
    per_edge += 40 * graph.weighted + 80 * spec.connected
    own = per_edge * graph.edge_count + per_slot * graph.max_slot_count + per_node * graph.node_count
    if spec.objective in ("ml", "common") and (spec.max_size or graph.layer_count > MANY_LAYERS):
        own += 25 * graph.edge_count + 4000 * graph.layer_count + 10**7
    if spec.count > 1 or spec.connected:
        own += 2 * graph.memory
    if spec.summarizer is None:
        return own
    dimension = check_summarizer(graph, spec.summarizer) or graph.layer_count
    return own + lattice_memory(graph, dimension)


DENSEST = Kind(
    name="densest",
    spec=DensestSpec,
    result=DensestResult,
    check=_check,
    run=_run,
    memory=_memory,
    examples=[
        {"kind": "densest", "beta": 2},
        {"kind": "densest", "objective": "ml", "method": "exact", "layers": ["chat"]},
        {"kind": "densest", "method": "wfc", "summarizer": {"type": "max_min"}},
        {"kind": "densest", "connected": True, "max_size": 4, "count": 2},
        {"kind": "densest", "objective": "ml", "beta": 2, "max_size": 5},
        {"kind": "densest", "objective": "common", "direction": "both", "strength": True},
    ],
    directions=("ignore", "both"),
    strength=True,
    cores=_cores,
    core=_core,
    nodes=saved_members,
    edges=saved_subgraph,
)
