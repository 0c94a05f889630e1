"""The `identity` decomposition against MlcDec, and with layer weights against itself without."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from app.analyses import registry
from app.core.graph import Multiplex
from app.core.runtime import Progress
from benchmarks.inputs import power_law_graph, public_graph
from benchmarks.mlcdec import MlcDec
from benchmarks.report import Options, Section, median_seconds, table

_METHOD = """\
Our time is the median of five runs of a `decomposition` job with `identity`, from the loaded graph to the
result, with every core's SCV, five densities and skyline flag, and τ. The peer is
[MlcDec](https://github.com/MDCGraph/MlcDec), unchanged and built with `-O3`. Its times are those that
`bt` prints for building its tree of cores, with the sparsest layer first, in the modes `serial` and `opt`
(`-l 2 -alpha 0.1`). The ratio is to the faster one. Where a run is under a second, the two sides take nine
turns, and the medians count. Each distinct core in its tree must have the size and SCV of one of ours."""


def measure(options: Options) -> list[Section]:
    header = [
        "graph",
        "cores",
        "stored, MB",
        "plexcore, s",
        "MlcDec `serial`, s",
        "MlcDec `opt`, s",
        "× faster",
    ]
    rows = [[name, *_row(options, graph)] for name, graph in _graphs(options)]
    weighted = [[name, *_weighted_row(graph)] for name, graph in _graphs(options) if name != "dblp"]
    weighted_header = ["graph", "no weights, s", "by layer, s", "× the time", "at β = 1.5, × the time"]
    return [
        Section("lattice", f"{_METHOD}\n\n{table(header, rows)}"),
        Section("weighted-lattice", table(weighted_header, weighted)),
    ]


def _graphs(options: Options) -> Iterator[tuple[str, Multiplex]]:
    for name in ("aarhus", "homo") if options.quick else ("homo", "sacchcere", "dblp"):
        if graph := public_graph(options, name):
            yield name, graph
    graph = power_law_graph(*((2_000, 3, 20_000) if options.quick else (20_000, 4, 200_000)))
    # MlcDec's format has no way to name a node without edges.
    yield "power law", graph.subgraph(np.unique(graph.adjacency.slot_node))


def _weighted_row(graph: Multiplex) -> list[float]:
    def seconds(**fields: Any) -> float:
        spec = registry.parse({"kind": "decomposition", **fields})
        return median_seconds(lambda: registry.run(graph, spec, Progress()), 3)

    drawn = np.random.default_rng(0).uniform(0.5, 2, graph.layer_count).tolist()
    weights = {"layers": dict(zip(graph.layers, drawn, strict=True))}
    plain, weighted = seconds(), seconds(weights=weights)
    return [plain, weighted, weighted / plain, seconds(weights=weights, beta=1.5) / seconds(beta=1.5)]


def _row(options: Options, graph: Multiplex) -> list[object]:
    spec = registry.parse({"kind": "decomposition"})
    outcome = registry.run(graph, spec, Progress())
    ours = partial(median_seconds, lambda: registry.run(graph, spec, Progress()))
    sizes = [outcome.result.core_count, sum(array.nbytes for array in outcome.arrays.values()) / 1e6]
    if options.mlcdec is None:
        return [*sizes, ours(), None, None, None]
    with tempfile.TemporaryDirectory() as folder:
        peer = MlcDec(options.mlcdec, Path(folder), graph, options.threads)
        turns = [[ours(), *peer.seconds().values()]]
        turns += [[ours(), *peer.seconds().values()] for _ in range(8 if max(turns[0]) < 1 else 0)]
        peer.check(outcome.arrays["scv"], outcome.arrays["size"])
    seconds, serial, opt = np.median(turns, axis=0).tolist()
    return [*sizes, seconds, serial, opt, min(serial, opt) / seconds]
