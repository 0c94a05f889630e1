"""The job kind `significance`: how a job's statistics compare with those of random graphs."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from app.analyses.core import CORE, CoreSpec, core_size
from app.analyses.densest import DENSEST, DensestSpec
from app.analyses.fields import Count, Model, Seed
from app.analyses.fitted_summarizers import fitting_memory
from app.analyses.kind import Kind, Outcome, Result, Spec
from app.analyses.truss import TRUSS, TrussSpec
from app.analyses.wcore import WCORE, WcoreSpec, max_ks
from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.nulls import Null, NullModel
from app.core.runtime import Progress, parallel_map, thread_count
from app.core.tolerance import with_tolerance

_KINDS: dict[str, Kind[Any, Any]] = {kind.name: kind for kind in (WCORE, CORE, TRUSS, DENSEST)}
_SHARED_FIELDS = ("layers", "weights", "direction", "strength")
_NO_SET = ("infeasible", "no_set_found")
_PART_WORK = 1_000_000
"""Below this many edges times samples, a part costs more to queue, load and store than to compute."""


class SignificanceSpec(Spec):
    """Whether random graphs show as much: a job is run on the graph and on `samples` random ones."""

    kind: Literal["significance"]
    of: Annotated[WcoreSpec | CoreSpec | TrussSpec | DensestSpec, Field(discriminator="kind")] = WcoreSpec(
        kind="wcore"
    )
    """The job to test, without `graph_id`. Its `layers` and `weights` are also this job's."""
    null: Null = "rewire"
    """`rewire` keeps each node's degree in each layer, and asks whether there is more than degrees explain.
    `relabel` permutes the nodes of each layer, and asks whether the layers line up more than by chance."""
    samples: Annotated[Count, Field(le=100_000)] = 99
    """How many random graphs. The least possible `p_value` is 1 / (samples + 1)."""
    seed: Seed = 0

    @model_validator(mode="before")
    @classmethod
    def _share_fields(cls, fields: Any) -> Any:
        """The fields that every kind has may be given here or in `of`, and then hold for both."""
        if not isinstance(fields, Mapping) or not isinstance(
            of := fields.get("of", {"kind": "wcore"}), Mapping
        ):
            return fields
        inner, outer = (
            {name: spec[name] for name in _SHARED_FIELDS if spec.get(name)} for spec in (of, fields)
        )
        if differing := [name for name in inner if outer.get(name, inner[name]) != inner[name]]:
            raise ValueError(f"{differing[0]} and of.{differing[0]} differ; give only one of them")
        return {**fields, **inner, "of": {**of, **outer}}


class SignificancePart(SignificanceSpec):
    """The samples from `first` to `last`. The part that starts at 0 also runs the job on the real graph."""

    first: int
    last: int


class SignificanceRow(Model):
    name: str
    """`size`, `density`, or for each level `max_k (lambda=…)`."""
    lambda_: float | None = Field(alias="lambda")
    observed: float
    mean: float
    """Over the random graphs, as is `sd`, the sample standard deviation."""
    sd: float
    p_value: float
    """(1 + the number of random graphs whose value reaches the observed one) / (1 + samples)."""


class SignificanceResult(Result):
    rows: list[SignificanceRow]


def _check(graph: GraphInfo, spec: SignificanceSpec) -> SignificanceSpec:
    of, kind = spec.of, _KINDS[spec.of.kind]
    refusals = {
        "of.k is needed, so that every graph is asked for the same core.": getattr(of, "k", ()) is None,
        "of.timeout_s would be ignored. Give timeout_s to the significance job itself.": of.timeout_s,
        f"A job of kind {of.kind} takes no weights. Leave them out.": spec.weights and not kind.layer_weights,
        "Weights learned from the real graph would favour it. Give fixed ones.": spec.weights
        and spec.weights.learn,
        'of.lambdas = "all" has no levels to compare. Give a list.': getattr(of, "lambdas", None) == "all",
    }
    for detail, applies in refusals.items():
        if applies:
            raise InputError("invalid_request", detail)
    return spec.model_copy(update={"of": kind.check(graph, of.model_copy(update={"direction": "ignore"}))})


def _run(
    graph: Multiplex, weights: Weights, spec: SignificanceSpec, progress: Progress
) -> Outcome[SignificanceResult]:
    """Stores `samples`, with a row for each of the result's and a column for each random graph."""
    numbers = range(spec.first, spec.last) if isinstance(spec, SignificancePart) else range(spec.samples)
    progress.report("observing")
    observed = _statistics(graph, weights, spec.of) if numbers.start == 0 else []
    null = NullModel(graph, spec.null)
    columns: list[list[float]] = []
    progress.report("sampling", lambda: len(columns) / len(numbers), samples=lambda: len(columns))
    for first in range(0, len(numbers), thread_count()):
        for drawn in parallel_map(
            lambda number: null.draw(spec.seed, number), numbers[first:][: thread_count()]
        ):
            columns.append(_sampled_values(drawn, weights, spec.of))
    return _outcome(observed, np.array(columns).T)


def _statistics(graph: Multiplex, weights: Weights, of: Spec) -> list[tuple[str, float | None, float]]:
    """The name, the λ and the value of each statistic of a job."""
    if isinstance(of, CoreSpec):
        return [("size", None, core_size(graph, weights, of))]
    if isinstance(of, WcoreSpec):
        levels = max_ks(graph, weights, of)
    else:
        result = _KINDS[of.kind].run(graph, weights, of, Progress()).result
        if of.kind == "densest":
            return [("density", None, result.density)]
        levels = [(level.lambda_, level.max_k) for level in result.levels]
    return [(f"max_k (lambda={lambda_:.14g})", lambda_, max_k) for lambda_, max_k in levels]


def _sampled_values(graph: Multiplex, weights: Weights, of: Spec) -> list[float]:
    try:
        return [value for _, _, value in _statistics(graph, weights, of)]
    except InputError as error:
        if error.code not in _NO_SET:
            raise
        return [0.0]


def _outcome(
    observed: Sequence[tuple[str, float | None, float]], samples: Floats
) -> Outcome[SignificanceResult]:
    count = samples.shape[1]
    rows = [
        {
            "name": name,
            "lambda": lambda_,
            "observed": value,
            "mean": values.mean(),
            "sd": values.std(ddof=1) if count > 1 else 0.0,
            "p_value": (1 + np.count_nonzero(values >= with_tolerance(value))) / (1 + count),
        }
        for (name, lambda_, value), values in zip(
            observed, np.ascontiguousarray(samples, np.float64), strict=False
        )
    ]
    return Outcome(SignificanceResult.model_validate({"rows": rows}), {"samples": samples.astype(np.float64)})


def _split(
    graph: Multiplex, weights: Weights, spec: SignificanceSpec, workers: int
) -> list[SignificanceSpec]:
    parts = min(2 * workers, spec.samples, graph.edge_count * spec.samples // _PART_WORK)
    bounds = np.linspace(0, spec.samples, parts + 1).astype(int).tolist()
    return [SignificancePart(**dict(spec), first=first, last=last) for first, last in pairwise(bounds)]


def _merge(
    spec: SignificanceSpec, parts: Sequence[Outcome[SignificanceResult]]
) -> Outcome[SignificanceResult]:
    observed = [(row.name, row.lambda_, row.observed) for row in parts[0].result.rows]
    return _outcome(observed, np.hstack([part.arrays["samples"] for part in parts]))


def _memory(graph: GraphInfo, spec: SignificanceSpec) -> int:
    """The null model, a random graph being drawn on each thread, and one run of the job."""
    drawing = thread_count() * (
        graph.memory + 28 * graph.edge_count + 64 * int(graph.layer_edge_counts.max())
    )
    job = _KINDS[spec.of.kind].memory(graph, spec.of) + fitting_memory(
        graph, getattr(spec.of, "summarizer", None)
    )
    return 12 * graph.edge_count + drawing + job + 48 * spec.samples * graph.layer_count


SIGNIFICANCE = Kind(
    name="significance",
    spec=SignificanceSpec,
    result=SignificanceResult,
    check=_check,
    run=_run,
    memory=_memory,
    examples=[{"kind": "significance", "of": {"kind": "wcore"}, "samples": 19}],
    split=_split,
    part=SignificancePart,
    merge=_merge,
)
