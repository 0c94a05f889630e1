"""The engagement game, its anchors and its validation, and span-cores."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from app.analyses import registry
from app.core.arrays import ranges
from app.core.graph import Edges, Multiplex
from app.core.lattice import MAX_CORES, span_index
from app.core.runtime import Progress
from benchmarks.inputs import power_law_edges, power_law_graph, public_graph
from benchmarks.report import Options, Section, median_seconds, table

BUDGET = 10
GAMES = [("identity", 1), ("identity", 2), ("sum", 3), ("max", 10)]
WEEK = str(7 * 24 * 3600)


def measure(options: Options) -> list[Section]:
    sections = [_game(options), _spans(options), _anchors(options), _email(options), _copenhagen(options)]
    return [section for section in sections if section]


def _run(graph: Multiplex, **fields: Any) -> Any:
    return registry.run(graph, registry.parse(fields), Progress())


def _game(options: Options) -> Section:
    rows = []
    for edges in (10_000, 40_000) if options.quick else (250_000, 1_000_000, 4_000_000):
        graph = power_law_graph(edges // 10, 4, edges)
        job = partial(_run, graph, kind="engagement", summarizer={"type": "sum"}, costs=[2.5] * 4, tau=False)
        rounds, seconds = job().result.rounds, median_seconds(job, 3)
        rows.append((graph.edge_count, rounds, seconds, 1e9 * seconds / graph.edge_count))
    return Section("engagement-game", table(["edges", "rounds", "seconds", "ns per edge"], rows))


def _anchors(options: Options) -> Section | None:
    rows = []
    for name in ("homo",) if options.quick else ("homo", "sacchcere", "sanremo"):
        if not (graph := public_graph(options, name)):
            continue
        for summarizer, cost in GAMES:
            fields = {"summarizer": {"type": summarizer}, "costs": [cost] * graph.layer_count, "tau": False}
            game = partial(_run, graph, kind="engagement", **fields)
            job = partial(game, anchor_budget=BUDGET)
            result = job().result
            greedy = sum(anchor.holds for anchor in result.suggested_anchors)
            by_degree = _followers_by_degree(graph, game)
            rows.append(
                (
                    name,
                    f"`{summarizer}`",
                    cost,
                    result.stayer_count,
                    greedy,
                    by_degree,
                    median_seconds(job, 1),
                )
            )
    header = [
        "graph",
        "summarizer",
        "cost",
        "stay without anchors",
        "followers, greedy",
        "followers, by degree",
        "seconds",
    ]
    return Section("engagement-anchors", table(header, rows)) if rows else None


def _followers_by_degree(graph: Multiplex, game: partial[Any]) -> int:
    """Anchor, time after time, the leaver with the most edges. One who stays anyway would be wasted."""
    degree = np.diff(graph.adjacency.slot_start[graph.adjacency.node_start])
    anchors: list[str] = []
    outcome = game()
    unaided = outcome.result.stayer_count
    for _ in range(BUDGET):
        anchors.append(graph.nodes[int(np.argmax(np.where(outcome.arrays["left_in_round"] > 0, degree, -1)))])
        outcome = game(anchors=anchors)
    return int(outcome.result.stayer_count - unaided - BUDGET)


def _email(options: Options) -> Section | None:
    if not (graph := public_graph(options, "out.radoslaw_email_email", time_bin="month")):
        return None
    summarizers = {
        "`max_min`": {"type": "max_min"},
        "`windows` (4, `sum`)": {"type": "windows", "width": 4, "op": "sum"},
    }
    return Section("engagement-email", _aucs(graph, graph.layers[-2:], summarizers))


def _copenhagen(options: Options) -> Section | None:
    if not (graph := public_graph(options, "copenhagen_[cs]*.csv", time_bin=WEEK)):
        return None
    last_week = graph.layers[-1].rpartition("@")[2]
    held_out = [name for name in graph.layers if name.rpartition("@")[2] == last_week]
    summarizers = {f"`{name}`": {"type": name} for name in ("identity", "max_min", "sum")}
    return Section("engagement-copenhagen", _aucs(graph, held_out, summarizers))


def _aucs(graph: Multiplex, held_out: Sequence[str], summarizers: Mapping[str, Any]) -> str:
    rows = []
    for name, summarizer in summarizers.items():
        found = _run(
            graph, kind="engagement", summarizer=summarizer, holdout_layers=held_out
        ).result.validation
        rows.append((f"τ with {name}", found.tau.auc))
    rows += [("average degree", found.average_degree.auc), ("collapsed core", found.collapsed_core.auc)]
    counts = f"{found.scored_count} people are scored, of whom {found.departed_count} leave."
    return f"{counts}\n\n{table(['score', 'AUC'], rows)}"


def _spans(options: Options) -> Section:
    graphs = {
        "high school": public_graph(options, "high_school.txt", time_bin="1"),
        "generated": _lasting_edges(2_000 if options.quick else 100_000),
    }
    rows = []
    for name, graph in graphs.items():
        if graph:
            index, job = span_index(graph, Progress()), partial(_run, graph, kind="span_cores")
            counts = graph.layer_count, graph.edge_count, index.core_count, index.maximal_count
            every = median_seconds(job, 3) if index.core_count <= MAX_CORES else "past `max_cores`"
            rows.append((name, *counts, every, median_seconds(partial(job, maximal_only=True), 3)))
    header = ["graph", "snapshots", "edges", "span-cores", "maximal", "seconds, all", "seconds, maximal only"]
    return Section("span-cores", table(header, rows))


def _lasting_edges(contacts: int, nodes: int = 200, snapshots: int = 5_000) -> Multiplex:
    """Power-law contacts that start at random and last 40 snapshots on average."""
    source, target, first = power_law_edges(nodes, snapshots, contacts)
    length = np.minimum(np.random.default_rng(0).geometric(1 / 40, contacts), snapshots - first)
    layer = ranges(first, first + length).astype(np.int32)
    edges = Edges(source.repeat(length), target.repeat(length), layer)
    return Multiplex.from_numbers(power_law_graph(nodes, 1, 1).nodes, list(map(str, range(snapshots))), edges)
