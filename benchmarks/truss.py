"""All FirmTrusses, against the part of FoTruss that has no focus layer."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from app.analyses import registry
from app.core.graph import Multiplex
from app.core.runtime import Progress
from app.core.truss import truss_indices
from benchmarks.inputs import power_law_graph, public_graph
from benchmarks.peer import run_peer
from benchmarks.report import Options, Section, median_seconds, table

PUBLIC = ("homo", "sacchcere", "sanremo", "dblp", "fao")

_MAX_SECONDS = 60


def measure(options: Options) -> list[Section]:
    edges = 20_000 if options.quick else 1_000_000
    graphs = {name: public_graph(options, name) for name in PUBLIC[: 1 if options.quick else None]}
    graphs["power law"] = power_law_graph(edges // 10, 4, edges)
    spec, rows = registry.parse({"kind": "truss"}), []
    for name, graph in graphs.items():
        if graph is not None:
            top = registry.run(graph, spec, Progress()).result.levels[0].max_k
            ours = median_seconds(partial(registry.run, graph, spec, Progress()))
            try:
                theirs = _fotruss(options.fotruss, graph) if options.fotruss else None
                against: list[object] = [theirs, theirs and theirs / ours]
            except subprocess.TimeoutExpired:
                against = [f"over {_MAX_SECONDS}", None]
            rows.append([name, graph.edge_count, top, ours, *against])
    return [
        Section(
            "truss", table(["graph", "edges", "largest k", "plexcore, s", "FoTruss, s", "× faster"], rows)
        )
    ]


def _fotruss(binary: Path, graph: Multiplex) -> float:
    """Its seconds, once its index of every pair at every λ has been found equal to ours."""
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "graph.txt"), Path(folder, "answer.txt")
        rows = pl.DataFrame(graph.edges()._asdict()).select("layer", "source", "target")
        sizes = f"{graph.layer_count} {graph.node_count} {graph.node_count}\n"
        given.write_text(sizes + rows.write_csv(include_header=False, separator=" ").rstrip())
        printed = run_peer([binary, given, answer], seconds=_MAX_SECONDS)
        theirs = pl.read_csv(answer, has_header=False, separator=" ")
    pairs, levels = truss_indices(graph, range(1, graph.layer_count + 1), Progress())
    ours = [
        np.column_stack(
            [np.full(len(numbers), lambda_), pairs.source[numbers], pairs.target[numbers], indices]
        )
        for lambda_, (numbers, indices) in enumerate(levels, 1)
    ]
    if not np.array_equal(np.vstack(ours), theirs.sort(theirs.columns).to_numpy()):
        raise AssertionError("FoTruss's indices differ from ours")
    return float(printed)
