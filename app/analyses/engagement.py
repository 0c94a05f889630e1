"""The job kind `engagement`: the engagement game, suggested anchors, τ and its validation."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from app.analyses.default_lattice import lattice_or_fallback, lattice_or_fallback_memory
from app.analyses.defaults import Default
from app.analyses.engagement_spec import (
    EngagementResult,
    EngagementSpec,
    Round,
    SuggestedAnchor,
    analysed_costs,
    check_engagement,
    logarithm_error,
)
from app.analyses.fixed_summarizers import Custom, Fitted
from app.analyses.kind import DIRECTIONS, Kind, NodeQuery, Outcome, StoredJob, within
from app.analyses.ragged import ragged_column
from app.analyses.summarizers import fit_summarizer
from app.analyses.validation import MAX_POINTS, validate
from app.core.arrays import Array, Bools, Column, Floats, Int32s
from app.core.engagement import (
    STAYS,
    Play,
    Rules,
    average_degrees,
    game_rules,
    greedy_anchors,
    play,
)
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights, WeightTable
from app.core.lattice import has_integer_values
from app.core.runtime import Progress
from app.core.tolerance import with_tolerance
from app.core.wcore import collapsed_cores
from app.formats.writers import Table, name_column


def _run(
    whole: Multiplex, weights: Weights, spec: EngagementSpec, progress: Progress
) -> Outcome[EngagementResult]:
    graph = spec.analysed_graph(whole)
    weights = _weights_of_layers(weights, whole.layer_numbers(graph.layers, "layers"))
    # Costs are applied to the summarizer that was asked for, even if τ falls back on another.
    fitted = fit_summarizer(graph, weights, spec.summarizer, progress)
    if spec.costs is not None and fitted.summarizer.has_logarithm:
        raise logarithm_error(spec)
    scores: dict[str, Array] = {}
    defaults: list[Default] = []
    if spec.tau:
        used, scores["tau"], defaults = _tau(graph, weights, fitted, spec, progress)
        fitted = used if spec.costs is None else fitted

    progress.report("playing")
    costs = analysed_costs(whole, spec)
    rules = game_rules(graph, weights, [] if spec.costs is None else fitted.summarizer.coordinates(), costs)
    anchored = graph.mask(graph.nodes.numbers(spec.anchors, "anchors"))
    removed = graph.mask(graph.nodes.numbers(spec.removed, "removed"))
    game, nobody = play(graph, rules, anchored, removed), np.zeros_like(removed)
    unanchored = play(graph, rules, nobody, removed) if spec.anchors else game
    undisturbed = play(graph, rules, anchored, nobody) if spec.removed else game
    arrays = {"left_in_round": game.left_in_round, **_engaged_arrays(graph, game, costs)}

    validation = None
    if truth := _who_departed(whole, graph, spec):
        progress.report("validating")
        scores |= {"average_degree": average_degrees(graph), "collapsed_core": collapsed_cores(graph)}
        validation = validate(scores, *truth)
        arrays |= {"scored": truth[0], "departed": truth[1]}
    result = EngagementResult(
        stayer_count=int(game.stays.sum()),
        rounds=int(game.left_in_round.max(initial=0)),
        cascade=_cascade(game),
        saved_by_anchors=int((game.stays & ~unanchored.stays & ~anchored).sum()),
        lost_to_removal=int((undisturbed.stays & ~game.stays & ~removed).sum()),
        suggested_anchors=_suggestions(graph, rules, game, anchored, spec, progress),
        validation=validation,
        summarizer=fitted.description,
        defaults=defaults,
    )
    return Outcome(result, arrays | scores)


def _weights_of_layers(weights: Weights, chosen: Int32s) -> Weights:
    """`chosen` must be ascending, which keeps the nodes' own weights in order."""
    if len(chosen) == len(weights.layer):
        return weights
    node, layer, weight = weights.own
    kept = np.isin(layer, chosen)
    own = WeightTable(node[kept], np.searchsorted(chosen, layer[kept]).astype(np.int32), weight[kept])
    return Weights(weights.node_count, weights.layer[chosen], own)


def _tau(
    graph: Multiplex, weights: Weights, fitted: Fitted, spec: EngagementSpec, progress: Progress
) -> tuple[Fitted, Array, list[Default]]:
    try:
        used, lattice, defaults = lattice_or_fallback(
            graph, weights, spec.summarizer, (), spec.max_cores, progress, bool(spec.fallback), fitted
        )
    except InputError as error:
        if error.code != "too_many_cores":
            raise
        raise InputError(error.code, f"{error.detail} Only τ needs the cores: tau: false skips it.") from None
    if spec.costs is not None:
        note = f" That is for τ only: the game is played with {spec.summarizer.type}."
        defaults = [default.model_copy(update={"reason": default.reason + note}) for default in defaults]
    number = np.int64 if has_integer_values(graph, used.summarizer) else np.float64
    return used, np.asarray(lattice.tau, number), defaults


def _who_departed(whole: Multiplex, analysed: Multiplex, spec: EngagementSpec) -> tuple[Bools, Bools] | None:
    """Which nodes are scored, and which have departed."""
    if spec.departed is not None:
        return np.ones(whole.node_count, np.bool_), whole.mask(whole.nodes.numbers(spec.departed, "departed"))
    if spec.holdout_layers is None:
        return None
    every, before = np.diff(whole.adjacency.node_start), np.diff(analysed.adjacency.node_start)
    return before > 0, every == before


def _cascade(game: Play) -> list[Round]:
    gone = np.cumsum(np.bincount(game.left_in_round[~game.stays], minlength=1))
    rounds = np.linspace(0, len(gone) - 1, min(len(gone), MAX_POINTS)).round().astype(np.int64)
    rows = np.column_stack((rounds, np.diff(gone[rounds], prepend=0), len(game.stays) - gone[rounds]))
    return [Round(round=number, left=left, remaining=remaining) for number, left, remaining in rows.tolist()]


def _suggestions(
    graph: Multiplex, rules: Rules, game: Play, anchored: Bools, spec: EngagementSpec, progress: Progress
) -> list[SuggestedAnchor]:
    stayers, suggested = int(game.stays.sum()), []
    removed, spare = game.left_in_round == 0, _step_memory(graph, spec)
    for node, holds in greedy_anchors(graph, rules, anchored, removed, spec.anchor_budget, progress, spare):
        stayers += 1 + holds
        suggested.append(SuggestedAnchor(node=graph.nodes[node], holds=holds, stayer_count=stayers))
    return suggested


def _engaged_arrays(graph: Multiplex, game: Play, costs: Floats) -> dict[str, Array]:
    """The costly layers in which each stayer breaks even, as sparse rows, and the free layers once."""
    node_start, slot_node, slot_layer, _, _ = graph.adjacency
    least = with_tolerance(costs)[slot_layer]
    engaged = game.stays[slot_node] & (least > 0) & (game.counters.degree >= least)
    return {
        "engaged_start": np.concatenate(([0], np.cumsum(engaged)))[node_start].astype(np.int32),
        "engaged_layer": slot_layer[engaged],
        "layer_is_free": costs == 0,
    }


def _engaged_column(layers: pl.Series, arrays: Mapping[str, Column], rows: slice, stays: Bools) -> pl.Series:
    start = arrays["engaged_start"][rows.start : rows.stop + 1]
    free = np.flatnonzero(arrays["layer_is_free"][:])
    row = np.concatenate(
        (np.repeat(np.arange(len(stays)), np.diff(start)), stays.nonzero()[0].repeat(len(free)))
    )
    layer = np.concatenate((arrays["engaged_layer"][start[0] : start[-1]], np.tile(free, stays.sum())))
    order = np.lexsort((layer, row))
    return ragged_column(layers.gather(layer[order]), np.searchsorted(row[order], np.arange(len(stays) + 1)))


def _nodes(job: StoredJob[EngagementSpec, EngagementResult], query: NodeQuery) -> Table:
    selected, arrays = query.select(job.info), job.arrays
    layers = pl.Series("engaged_layers", job.spec.analysed_layers(job.info), pl.String)

    def read(rows: slice) -> pl.DataFrame:
        rows = within(selected, rows)
        left = arrays["left_in_round"][rows]
        stays = left == STAYS
        columns = [
            name_column("node", job.info.nodes, rows),
            pl.Series("tau", arrays["tau"][rows] if "tau" in arrays else np.full(len(left), np.nan)),
            pl.Series("stays", stays),
            pl.Series("left_in_round", left).set(pl.Series(stays), None),
            _engaged_column(layers, arrays, rows, stays),
        ]
        if "departed" not in arrays:
            return pl.DataFrame(columns).fill_nan(None)
        columns += [pl.Series(name, arrays[name][rows]) for name in ("average_degree", "collapsed_core")]
        unscored = pl.Series(~arrays["scored"][rows])
        departed = pl.Series("departed", arrays["departed"][rows]).set(unscored, None)
        return pl.DataFrame([*columns, departed]).fill_nan(None)

    return Table(len(selected), read, extra_cells=len(layers))


def _memory(graph: GraphInfo, spec: EngagementSpec) -> int:
    weighted, fallback = spec.weights is not None, bool(check_engagement(graph, spec).fallback)
    lattice = spec.tau * lattice_or_fallback_memory(graph, spec.summarizer, 0, weighted, fallback)
    games = 1 + bool(spec.anchors) + bool(spec.removed)
    kept = (games * (8 + 16 * graph.weighted) + 32 * _links_per_slot(spec)) * graph.max_slot_count
    analysed = 0 if spec.holdout_layers is None else spec.analysed_info(graph).memory
    return analysed + max(lattice, kept + _step_memory(graph, spec)) + 48 * graph.node_count + 2**21


def _step_memory(graph: GraphInfo, spec: EngagementSpec) -> int:
    """The most that is needed for a while: to make the rules, or to validate."""
    validates = spec.departed is not None or spec.holdout_layers is not None
    return max(
        max(44, 72 * _links_per_slot(spec)) * graph.max_slot_count,
        (48 + 32 * graph.weighted) * graph.edge_count * validates,
    )


def _links_per_slot(spec: EngagementSpec) -> int:
    """A slot supplies one demand for each op, or under `custom` at most one for each component."""
    if spec.costs is None:
        return 0
    if isinstance(spec.summarizer, Custom):
        return len(spec.summarizer.components)
    return 2 if spec.summarizer.type == "max_min" else 1


ENGAGEMENT = Kind(
    name="engagement",
    spec=EngagementSpec,
    result=EngagementResult,
    check=check_engagement,
    run=_run,
    memory=_memory,
    examples=[
        {"kind": "engagement", "costs": {"lunch": 3, "work": 4}, "anchor_budget": 3},
        {"kind": "engagement", "summarizer": {"type": "sum"}, "holdout_layers": ["chat"]},
        {
            "kind": "engagement",
            "direction": "in",
            "strength": True,
            "summarizer": {"type": "sum"},
            "costs": [4, 4, 4],
        },
    ],
    directions=DIRECTIONS,
    strength=True,
    nodes=_nodes,
)
