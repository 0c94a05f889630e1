"""`wcore` in the running service, against ParGrid, igraph and a bare RQ job."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import igraph
import numpy as np
import polars as pl
import redis
import rq

from app.core.arrays import Array
from app.core.graph import Multiplex
from benchmarks import plots
from benchmarks.inputs import power_law_edges, public_files, read_files
from benchmarks.pargrid import ParGrid, Timing
from benchmarks.report import Options, Section, hardware, median_seconds, table
from benchmarks.served import Served, served

PUBLIC = ("homo", "sacchcere", "sanremo", "dblp", "fao")
GENERATED = "power law"


def measure(options: Options) -> list[Section]:
    edges = 200_000 if options.quick else 10_000_000
    firmcore: list[list[Any]] = []
    with served(options) as service:
        round_trip = _round_trip(service)  # before the disk is busy with large graphs
        for name, files in _inputs(service, options, edges):
            with tempfile.TemporaryDirectory() as folder:
                graph = read_files(files)
                pargrid = options.pargrid and ParGrid(options.pargrid, Path(folder), graph, options.threads)
                method = pargrid.fastest_method() if pargrid else None
                peer = partial(pargrid.run, method) if pargrid and method else None
                row, answer = _firmcore(service, name, files, graph, peer)
                firmcore.append(row)
                if pargrid:
                    pargrid.check(answer)
                if name == GENERATED:
                    others = _file_to_answer(service, files[0], edges, peer)
        others += [_one_layer(service, edges), round_trip]
    if options.pargrid and not options.quick:
        plots.bars("speed", "Times faster than ParGrid's best method", {row[0]: row[5] for row in firmcore})
    header = [
        "graph",
        "edges",
        "plexcore, ms",
        "ParGrid, ms",
        "its method",
        "× faster",
        "weighted ÷ unweighted",
    ]
    compared = [[*row, row[3] and row[3] / row[1]] for row in others]
    return [
        Section("hardware", hardware(options)),
        Section("firmcore", table(header, firmcore)),
        Section("others", table(["work", "plexcore, s", "peer", "peer, s", "× faster"], compared)),
    ]


def _inputs(service: Served, options: Options, edges: int) -> Iterator[tuple[str, list[Path]]]:
    for name in PUBLIC[:1] if options.quick else PUBLIC:
        if files := public_files(options, name):
            yield name, files
    yield GENERATED, [service.write(power_law_edges(edges // 10, 8, edges))]


def _firmcore(
    service: Served, name: str, files: list[Path], graph: Multiplex, peer: Callable[[], Timing] | None
) -> tuple[list[Any], Array]:
    """A row of the table, and our answer. The two sides take turns, as the machine's speed drifts."""
    stored = service.upload(files)
    rounds, repeats = (15, 7) if graph.edge_count < 500_000 else (3, 3)
    weights = {"id": _upload_weights(service, stored, graph)}
    ours, weighted, theirs = [], [], []
    for _ in range(rounds):
        job, seconds = service.timed(stored, repeats, kind="wcore")
        ours.append(seconds)
        weighted.append(service.timed(stored, repeats, kind="wcore", weights=weights)[1])
        theirs += [peer()] if peer else []
    against: list[Any] = [None] * 3
    if theirs:
        seconds = median(timing.seconds for timing in theirs)
        against = [1000 * seconds, f"`{theirs[0].method}`", seconds / median(ours)]
    row = [name, graph.edge_count, 1000 * median(ours), *against, median(weighted) / median(ours)]
    return row, service.wcore(job)


def _upload_weights(service: Served, stored: dict[str, Any], graph: Multiplex) -> str:
    """A weight between 0.5 and 1.5 for each node in each layer where it has an edge."""
    file = service.folder / "weights.csv"
    columns = {
        "node": pl.Series(graph.nodes.take()).gather(graph.adjacency.slot_node),
        "layer": pl.Series(graph.layers).gather(graph.adjacency.slot_layer),
        "weight": np.random.default_rng(0).uniform(0.5, 1.5, graph.slot_count),
    }
    pl.DataFrame(columns).write_csv(file, float_precision=3)
    return str(service.upload([file], f"/v1/graphs/{stored['id']}/weights")["id"])


def _file_to_answer(
    service: Served, file: Path, edges: int, peer: Callable[[], Timing] | None
) -> list[list[Any]]:
    """A row for the file as it is, and one for the same edges with text for names."""
    named = file.with_name("named.csv")
    rows = pl.read_csv(file, infer_schema=False)
    rows.select(source="gene" + pl.col("source"), target="gene" + pl.col("target"), layer="layer").write_csv(
        named
    )
    del rows
    ours: dict[Path, list[float]] = {file: [], named: []}
    theirs = []
    for _ in range(5):
        for upload, seconds in ours.items():
            start = time.perf_counter()
            service.nodes(service.run(service.upload([upload]), kind="wcore"))
            seconds.append(time.perf_counter() - start)
        theirs += [peer().process_seconds] if peer else []
    against = ["ParGrid's process", median(theirs) if theirs else None]
    return [
        [f"{edges:,} edges: upload, `wcore`, Parquet", median(ours[file]), *against],
        ["the same with text for names, on our side", median(ours[named]), *against],
    ]


def _one_layer(service: Served, edges: int) -> list[Any]:
    files = [service.write(power_law_edges(edges // 10, 1, edges))]
    job, seconds = service.timed(service.upload(files), 5, kind="wcore")
    graph = read_files(files)
    theirs = igraph.Graph(n=graph.node_count, edges=np.column_stack(graph.edges()[:2]))
    if service.wcore(job)[0].tolist() != theirs.coreness():
        raise AssertionError("igraph's core numbers differ from ours")
    return [
        f"{edges:,} edges in one layer: core numbers",
        seconds,
        "igraph `coreness`",
        median_seconds(theirs.coreness),
    ]


def _round_trip(service: Served) -> list[Any]:
    """RQ's ordinary worker, on the same Valkey, runs `abs(1)`."""
    graph, url = service.client.upload(), service.service.settings.redis_url
    queue = rq.Queue("bare", connection=redis.Redis.from_url(url))
    command = [sys.executable, "-m", "rq.cli", "worker", "--quiet", "--url", url, queue.name]

    def bare() -> None:
        result = queue.enqueue(abs, 1).latest_result(timeout=60)
        if result is None or result.return_value != 1:
            raise AssertionError("The bare RQ job did not run")

    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as worker:
        try:
            bare()
            turns = [
                (median_seconds(lambda: service.run(graph, kind="wcore")), median_seconds(bare))
                for _ in range(41)
            ]
        finally:
            worker.kill()
    ours, theirs = map(median, zip(*turns, strict=True))
    return ["a small job, request to answer", ours, "a bare RQ job", theirs]
