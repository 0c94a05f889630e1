"""Running ParGrid, the fastest published FirmCore decomposition, on one of our graphs."""

import re
import statistics
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from app.core.arrays import Array
from app.core.graph import Multiplex
from benchmarks.peer import run_peer

METHODS = ("lpe", "kpe", "ParGrid", "ParGridPlus")


@dataclass(frozen=True)
class Timing:
    method: str
    seconds: float
    """As it prints them, which leaves out reading."""
    process_seconds: float


class ParGrid:
    """The binary, with a graph written out in its format under `folder`."""

    def __init__(self, binary: Path, folder: Path, graph: Multiplex, threads: int) -> None:
        self._binary, self._folder, self._graph, self._threads = binary, folder, graph, threads
        self._printed: dict[str, str] = {}
        data = folder / "dataset" / "graph"
        for made in (data, folder / "run"):
            made.mkdir(parents=True)
        layers = pl.DataFrame(graph.edges()._asdict()).partition_by("layer", include_key=False)
        for number, edges in enumerate(layers):
            edges.write_csv(data / f"{number}.txt", include_header=False, separator=" ")
        (data / "mlg.conf").write_text("".join(f"{number}.txt\n" for number in range(len(layers))))

    def fastest_method(self) -> str:
        """Each method runs once, and four times more if it is quick and among the two fastest."""
        runs = sorted(([self.run(method)] for method in METHODS), key=lambda first: first[0].seconds)[:2]
        for timings in runs:
            if timings[0].process_seconds < 3:
                timings += [self.run(timings[0].method) for _ in range(4)]
        return min(runs, key=lambda timings: statistics.median(each.seconds for each in timings))[0].method

    def check(self, index: Array) -> None:
        """Compare Wcore, a row for each λ = 1..L, with all that ParGrid has printed of its answer:
        the number of FirmCores, and for each with λ = 1 half the sum of its nodes' degrees in the graph."""
        printed = self._printed["lpe"]
        adjacency = self._graph.adjacency
        by_level = np.bincount(index[0], np.diff(adjacency.slot_start[adjacency.node_start])).astype(np.int64)
        ours = [int(index.max(axis=1).sum()), *(np.cumsum(by_level[::-1])[::-1][1:] // 2).tolist()]
        counts = [
            *re.findall(r"^count = (\d+)", printed, re.M),
            *re.findall(r", num_of_edge_fc = (\d+)", printed),
        ]
        if ours != list(map(int, counts)):
            raise AssertionError(f"ParGrid's answer differs: {counts} against our {ours}")

    def run(self, method: str) -> Timing:
        start = time.perf_counter()
        command = [str(self._binary), "-d", "graph", "-m", method, "-num_thread", str(self._threads)]
        self._printed[method] = run_peer(command, self._folder / "run")
        seconds = float(re.findall(r"Elapsed time: (\S+) seconds", self._printed[method])[-1])
        return Timing(method, seconds, time.perf_counter() - start)
