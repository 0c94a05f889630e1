"""Densest subgraphs: the best core, ours and the bound; seeds; found ÷ optimum; and the effect of α and β."""

import statistics
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, get_args

import numpy as np

from app.analyses import registry
from app.analyses.densest import DENSEST, DensestResult
from app.core.densest import Objective, Problem, score_wfirmcores
from app.core.errors import InputError
from app.core.graph import Multiplex, Weights
from app.core.runtime import Progress
from benchmarks.inputs import power_law_graph, public_graph
from benchmarks.many_layers import many_layer_graph
from benchmarks.report import Options, Section, table
from tests.graphs import FILES

_CASES = [(objective, beta) for objective in ("multiplex", "ml") for beta in (1, 2)]
_SMALL = {"aarhus": "aarhus", "monastery": "monastery.mpx", "lazega": "Lazega-Law-Firm_multiplex.edges"}
_ALPHAS = (1, 2, 3, 5, 10, 50, 100, 200)
_BETAS = (0.25, 0.5, 1, 2, 3)
_SAMPLE_NODES, _EXACT_SECONDS, _SEEDS = 25, 30, 3
_MANY_LAYERS: dict[str, tuple[str, dict[str, str]]] = {
    "euair": ("EUAirTransportation_multiplex.edges", {}),
    "auger": ("pierreauger_multiplex.edges", {}),
    "high_school": ("high_school.txt", {"time_bin": "1"}),
}
_GENERATED = [
    (2000, 20, 20_000, 1),
    (1500, 50, 10_000, 11),
    (5000, 150, 50_000, 3),
    (2000, 400, 20_000, 12),
    (3000, 100, 25_000, 22),
    (800, 30, 5000, 21),
    (2500, 70, 15_000, 23),
    (1000, 40, 8000, 31),
    (4000, 200, 30_000, 32),
]
"""Nodes, layers, edges and seed. The last two had no part in choosing the parameters."""


def measure(options: Options) -> list[Section]:
    for example in DENSEST.examples:
        registry.run_example(example)
    found = {name: public_graph(options, name) for name in (["aarhus"] if options.quick else FILES)}
    graphs = {name: graph for name, graph in found.items() if graph}
    graphs = graphs or {"generated": power_law_graph(2000, 4, 20_000)}
    return [
        Section("densest-public", _against_the_bound(graphs)),
        Section("densest-many-layers", _across_seeds(options, _many_layer_graphs(options))),
        Section("densest-constraints", _under_constraints(options, graphs)),
        Section("densest-optimum", _against_the_optimum(options, graphs)),
        Section("densest-alpha", _effect_of_alpha(graphs)),
        Section("densest-beta", _effect_of_beta(graphs)),
    ]


def _densest(graph: Multiplex, **fields: Any) -> DensestResult:
    result: DensestResult = registry.run(
        graph, registry.parse(fields | {"kind": "densest"}), Progress()
    ).result
    return result


def _against_the_bound(graphs: Mapping[str, Multiplex]) -> str:
    rows, gaps, gains = [], [], []
    for name, graph in graphs.items():
        for objective, beta in _CASES:
            start = time.perf_counter()
            ours = _densest(graph, objective=objective, beta=beta)
            seconds = time.perf_counter() - start
            gaps.append(ours.upper_bound / ours.density)
            values = [f"{value:,.2f}" for value in (ours.best_core.density, ours.density, ours.upper_bound)]
            gains.append(ours.density / ours.best_core.density - 1)
            gain = f"+{gains[-1]:.1%}"
            gap = "optimal" if ours.optimal else f"{gaps[-1]:.3f}"
            rows.append(
                [name, f"`{objective}`", beta, *values, gain, gap, ours.size, ours.components, seconds]
            )
    header = ["graph", "objective", "β", "best core", "`refine`", "bound", "gain", "bound ÷ `refine`"]
    summary = f"Over these {len(gaps)} cases, bound ÷ `refine` has a median of {statistics.median(gaps):.3f}"
    summary += f" and is at most {max(gaps):.3f}. The median gain is {statistics.median(gains):.1%}."
    return f"{table([*header, 'nodes', 'components', 'seconds'], rows)}\n\n{summary}"


def _many_layer_graphs(options: Options) -> dict[str, Multiplex]:
    if options.quick:
        return {"generated": many_layer_graph(100, 20, 400, 0)}
    public = {name: public_graph(options, files, **how) for name, (files, how) in _MANY_LAYERS.items()}
    generated = {f"generated {number}": many_layer_graph(*size) for number, size in enumerate(_GENERATED, 1)}
    return {name: graph for name, graph in public.items() if graph} | generated


def _across_seeds(options: Options, graphs: Mapping[str, Multiplex]) -> str:
    rows, shares, gaps = [], [], []
    for name, graph in graphs.items():
        cells = []
        for objective, beta in _CASES:
            seeds = range(1 if options.quick else _SEEDS)
            runs = [_densest(graph, objective=objective, beta=beta, seed=seed) for seed in seeds]
            shares.append(min(run.density for run in runs) / max(run.density for run in runs))
            gaps.append(max(run.upper_bound / run.density for run in runs))
            cells.append(f"{shares[-1]:.3f}, {gaps[-1]:.3f}")
        rows.append([name, graph.node_count, graph.layer_count, graph.edge_count, *cells])
    header = ["graph", "nodes", "layers", "edges", *(f"`{name}`, β = {beta}" for name, beta in _CASES)]
    summary = (
        f"In {sum(share >= 0.995 for share in shares)} of these {len(gaps)} cases every seed is within 0.5% "
        f"of the best. Bound ÷ density has a median of {statistics.median(gaps):.3f} and is at most "
        f"{max(gaps):.3f}."
    )
    return f"{table(header, rows)}\n\n{summary}"


def _constraints(graph: Multiplex, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    wanted, count = graph.nodes.take(rng.choice(graph.node_count, 2, replace=False)), graph.node_count
    return {
        "`max_size` 6": {"max_size": 6},
        "`min_size` 3/4 of the nodes": {"min_size": 3 * count // 4},
        "`contains` two random nodes": {"contains": wanted},
        "`connected`, 5 to 8 nodes": {"connected": True, "min_size": 5, "max_size": 8},
        "`connected`, `contains`, `max_size` 10": {"connected": True, "contains": wanted, "max_size": 10},
    }


def _under_constraints(options: Options, graphs: Mapping[str, Multiplex]) -> str:
    rng = np.random.default_rng(0)
    small = [
        graph if graph.node_count <= 100 else next(_samples(graph, 1))
        for name, graph in graphs.items()
        if name != "fao"
    ]
    pairs: dict[str, list[tuple[DensestResult, DensestResult]]] = {}
    for graph in small:
        for objective in ["multiplex"] if options.quick else get_args(Objective):
            beta = int(rng.integers(1, 3))
            for name, fields in _constraints(graph, rng).items():
                solve = partial(_densest, graph, objective=objective, beta=beta, **fields)
                with suppress(InputError):
                    exact = solve(method="exact", time_limit_s=_EXACT_SECONDS / 10)
                    if exact.density:
                        pairs.setdefault(name, []).append((solve(), exact))
    rows = []
    for name, found in pairs.items():
        shares = [ours.density / exact.density for ours, exact in found if exact.optimal]
        gaps = [ours.upper_bound / ours.density for ours, _ in found]
        cells = [f"{statistics.mean(shares):.4f} ({min(shares):.3f})" if shares else None]
        cells += [f"{statistics.median(gaps):.3f} ({max(gaps):.3f})"]
        rows.append([name, f"{len(shares)} of {len(found)}", *cells])
    return table(["constraints", "proved", "`refine` ÷ optimum", "bound ÷ `refine`"], rows)


def _samples(graph: Multiplex, count: int) -> Iterator[Multiplex]:
    """Subgraphs grown from a random edge's end, each step along a random edge that leaves the set."""
    rng = np.random.default_rng(0)
    node_start, slot_node, _, slot_start, peer = graph.adjacency
    for _ in range(count):
        nodes: list[int] = []
        reached = slot_node[peer]
        while len(nodes) < _SAMPLE_NODES and len(reached):
            nodes.append(rng.choice(reached))
            reached = slot_node[
                np.concatenate([peer[slice(*slot_start[node_start[u : u + 2]])] for u in nodes])
            ]
            reached = reached[~np.isin(reached, nodes)]
        yield graph.subgraph(np.sort(nodes))


def _against_the_optimum(options: Options, graphs: Mapping[str, Multiplex]) -> str:
    whole = {name: public_graph(options, files) for name, files in _SMALL.items() if not options.quick}
    groups = {name: [graph] for name, graph in whole.items() if graph}
    for name, graph in graphs.items():
        if graph.node_count > 100 or options.quick:
            groups[f"samples of {name}"] = list(_samples(graph, 1 if options.quick else 3))
    rows = []
    for name, group in groups.items():
        shares: dict[str, list[float]] = {"wfc": [], "refine": []}
        slowest = 0.0
        for graph, (objective, beta) in ((graph, case) for graph in group for case in _CASES):
            start = time.perf_counter()
            exact = _densest(
                graph, objective=objective, beta=beta, method="exact", time_limit_s=_EXACT_SECONDS
            )
            if exact.optimal:
                slowest = max(slowest, time.perf_counter() - start)
                shares["wfc"].append(exact.best_core.density / exact.density)
                shares["refine"].append(
                    _densest(graph, objective=objective, beta=beta).density / exact.density
                )
        cells = [
            f"{statistics.mean(values):.3f} ({min(values):.3f})" if values else None
            for values in shares.values()
        ]
        proved = f"{len(shares['wfc'])} of {len(group) * len(_CASES)}"
        rows.append([name, max(graph.node_count for graph in group), proved, slowest or None, *cells])
    header = ["graphs", "nodes", "proved", "slowest proof, s", "`wfc` ÷ optimum", "`refine` ÷ optimum"]
    return table(header, rows)


def _effect_of_alpha(graphs: Mapping[str, Multiplex]) -> str:
    rows = []
    for name, graph in graphs.items():
        weights = Weights.of(graph)
        for beta in (1, 2):
            problem = Problem(graph, weights, "multiplex", beta)
            *capped, best = (
                score_wfirmcores(problem, alpha, Progress()).density.max()
                for alpha in [*(alpha for alpha in _ALPHAS if alpha < graph.layer_count), graph.layer_count]
            )
            cells = [f"{density / best:.3f}" for density in capped] + [None] * (len(_ALPHAS) - len(capped))
            rows.append([name, graph.layer_count, beta, *cells])
    return table(["graph", "layers", "β", *(f"α = {alpha}" for alpha in _ALPHAS)], rows)


def _effect_of_beta(graphs: Mapping[str, Multiplex]) -> str:
    rows = []
    for name in [name for name in graphs if name in ("aarhus", "homo", "generated")]:
        for beta in _BETAS:
            ours, ml = (_densest(graphs[name], objective=o, beta=beta) for o in ("multiplex", "ml"))
            ratios = [f"{value / ours.density:.3f}" for value in (ours.best_core.density, ours.upper_bound)]
            row = [name, f"{beta:g}", ours.density, *ratios, ours.size, ours.mean_lambda]
            rows.append([*row, ml.density, len(ml.layers or [])])
    header = ["graph", "β", "`multiplex`", "`wfc` ÷ `refine`", "bound ÷ `refine`", "nodes", "`mean_lambda`"]
    return table([*header, "`ml`", "its layers"], rows)
