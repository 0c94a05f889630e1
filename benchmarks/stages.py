"""Where the time goes between a file and its answer, and the least that the machine needs for each stage."""

import io
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import sqlalchemy as sa

from app.core.graph import build_adjacency, to_arrays
from app.core.runtime import Progress, parallel_map, thread_ranges
from app.formats.numbering import Numbering
from app.formats.options import Limits, ReadOptions, Upload
from app.formats.read import read_graph
from app.store.database import Database
from benchmarks.inputs import power_law_edges
from benchmarks.report import Options, Section, median_seconds, table
from benchmarks.served import Served, served


def measure(options: Options) -> list[Section]:
    count = 200_000 if options.quick else 10_000_000
    edges = power_law_edges(count // 10, 8, count)
    with served(options) as service:
        file = service.write(edges)
        service.nodes(service.run(service.client.upload(), kind="wcore"))
        runs = [_through_service(service, file) for _ in range(3)]
        seconds = {name: float(np.median([run[name] for run in runs])) for name in runs[0]}
        answer = pl.read_parquet(io.BytesIO(service.nodes(service.run(service.upload([file]), kind="wcore"))))
        stages = _Stages()
        graph = read_graph([Upload(file.name, file)], ReadOptions(), Limits(), stages).graph
        stages.report("done")
        cells, peer = pl.read_csv(file, infer_schema=False), graph.adjacency.peer

        def write(data: Any) -> float:
            return median_seconds(lambda: _write_durably(service.folder / "copy", data), 3)

        def visit(part: range) -> None:
            graph.adjacency.slot_node.take(peer[part.start : part.stop], mode="wrap")

        def number() -> None:
            numbering = Numbering()
            numbering.renumber([numbering.codes(cells[end]) for end in ("source", "target")])

        one_pass = median_seconds(lambda: parallel_map(visit, thread_ranges(len(peer), len(peer))))
        keys = np.random.default_rng(0).integers(0, 2**50, (2 * count // 50_000, 50_000))
        rows = [
            [
                "receive, durably",
                seconds["receive"],
                "write and `fsync` the file",
                write([file.read_bytes()]),
            ],
            ["import, in all", seconds["import"], None, None],
            [
                "… parse, check and code the names",
                stages.seconds["reading"],
                "polars reads the file as integers",
                median_seconds(lambda: pl.read_csv(file), 3),
            ],
            [
                "… number, sort and build",
                stages.seconds["building"],
                "numpy sorts the half-edges in runs",
                median_seconds(lambda: parallel_map(np.sort, keys), 3),
            ],
            ["… of these, the names", median_seconds(number, 3), None, None],
            [
                "… of these, sort and build",
                median_seconds(lambda: build_adjacency(edges, count // 10, 8), 3),
                None,
                None,
            ],
            ["… store", seconds["store"], "write and `fsync` the arrays", write(to_arrays(graph).values())],
            ["load", seconds["load"], None, None],
            ["`wcore`, 8 λ", seconds["wcore"], "8 passes over the half-edges", 8 * one_pass],
            [
                "export as Parquet",
                seconds["export"],
                "polars writes the table",
                median_seconds(lambda: answer.write_parquet(io.BytesIO()), 3),
            ],
            ["the whole way", seconds["all"], None, None],
        ]
    return [Section("stages", table(["stage", "seconds", "its limit", "seconds"], rows))]


class _Stages(Progress):
    """Keeps the seconds of each stage that has ended."""

    def __init__(self) -> None:
        super().__init__()
        self.seconds: dict[str, float] = {}
        self._stage, self._since = "", time.perf_counter()

    def report(self, stage: str, fraction: Any = None, **counts: Any) -> None:
        self.seconds[self._stage] = time.perf_counter() - self._since
        self._stage, self._since = stage, time.perf_counter()


def _through_service(service: Served, file: Path) -> dict[str, float]:
    times = [time.perf_counter()]
    with file.open("rb") as opened:
        sent = service.send(iter(lambda: opened.read(1 << 20), b""))
    times.append(time.perf_counter())
    graph = service.ended("graphs", sent)
    times.append(time.perf_counter())
    job = service.run(graph, kind="wcore")
    times.append(time.perf_counter())
    service.nodes(job)
    times.append(time.perf_counter())
    query = sa.text("SELECT timings FROM tasks WHERE id = :id")
    store = Database(service.service.settings).rows(query, id=graph["id"])[0].timings["store_s"]
    receive, importing, _, export = np.diff(times)
    ours = {
        "load": job["timings"]["load_s"],
        "wcore": job["timings"]["compute_s"],
        "all": times[-1] - times[0],
    }
    return {"receive": receive, "import": importing, "store": store, "export": export, **ours}


def _write_durably(path: Path, buffers: Any) -> None:
    with path.open("wb") as out:
        out.writelines(buffers)
        out.flush()
        os.fsync(out.fileno())
