"""How time and memory grow with ten times the edges, for every kind on awkward shapes.

`python -m benchmarks.growth --jobs core,truss --shapes path,grid` prints a part, a line at a time. With
`--write` and all shapes it also rewrites those jobs' rows in the docs.
"""

import argparse
import ctypes
import gc
import multiprocessing
import resource
import signal
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from app.analyses import registry
from app.core.errors import PlexcoreError
from app.core.graph import Multiplex, to_arrays
from app.core.memory import checking_memory
from app.core.runtime import Progress, set_thread_count
from app.store.workers import check_memory
from benchmarks.memory import status_bytes
from benchmarks.parts import write_rows
from benchmarks.report import Options, Section, table
from benchmarks.shapes import SHAPES, ten_copies

JOBS: dict[str, dict[str, Any]] = {name: {"kind": name} for name in registry.KINDS} | {
    "community": {"kind": "community", "nodes": ["1"]},
    "significance": {"kind": "significance", "samples": 2},
    "empty_core": {"kind": "core", "summarizer": {"type": "max_min"}, "k": [1e9, 1e9]},
    "stat": {"kind": "core", "summarizer": {"type": "stat"}},
    "strength": {
        "kind": "decomposition",
        "summarizer": {"type": "sum"},
        "strength": True,
        "max_cores": 10**7,
    },
    "anchors": {"kind": "engagement", "summarizer": {"type": "max"}, "anchor_budget": 3, "tau": False},
}
"""Every kind with no more fields than it needs, and some other paths through them."""

_ALLOWED, _LIMIT, _COMPARE_FACTOR = 15, 40, 4
_LEAST_SECONDS, _LEAST_BYTES = 0.02, 4e6
_MAX_BYTES = 12 * 2**30
_METHOD = """\
Each job runs on {shapes} shapes ({names}) at {small:,} and {large:,} edges, in a process of its own, from the
loaded graph to the result. Time is CPU time, and memory is the graph plus the rise of the peak resident
size. A ratio counts a run as at least 20 ms and 4 MB, below which fixed costs and noise decide. The last
column lists the shapes on which a ratio passes {allowed}, or the job fails or passes {limit} s
(`compare`: four times that)."""


class Cost(NamedTuple):
    seconds: float
    bytes: float
    estimate: float


def measure(options: Options) -> list[Section]:
    edges, limit = (10_000, 10) if options.quick else (100_000, _LIMIT)
    shapes = ["path", "clique"] if options.quick else list(SHAPES)
    found: dict[str, dict[str, tuple[Cost, Cost] | str]] = {job: {} for job in JOBS}
    for job, shape, costs in _costs(list(JOBS), shapes, edges, limit):
        found[job][shape] = costs
    header = ["job", "time ×, median", "worst", "memory ×, worst", "longest, s", "past the limit"]
    names = ", ".join(shapes).replace("_", " ")
    method = _METHOD.format(
        shapes=len(shapes), names=names, small=edges, large=10 * edges, allowed=_ALLOWED, limit=limit
    )
    return [Section("growth", f"{method}\n\n{table(header, [[job, *_row(found[job])] for job in JOBS])}")]


def cost(graph: Multiplex, fields: dict[str, Any], limit: int) -> Cost | str:
    """What a job takes in a forked process, or why it did not end. Needs Linux."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def run() -> None:
        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_BYTES, _MAX_BYTES))
        signal.setitimer(signal.ITIMER_PROF, limit)
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        before, start = status_bytes("VmHWM") - status_bytes("RssFile"), time.process_time()
        required = [0]

        def require(more: int) -> None:
            check_memory("job", more, _MAX_BYTES)
            required.append(more)

        try:
            spec = registry.check(graph, registry.parse(fields))
            with checking_memory(require):
                registry.run(graph, spec, Progress())
        except (PlexcoreError, MemoryError) as error:
            sender.send(getattr(error, "code", "out of memory"))
            return
        seconds, rise = time.process_time() - start, status_bytes("VmHWM") - status_bytes("RssFile") - before
        stored = sum(array.nbytes for array in to_arrays(graph).values())
        sender.send(Cost(seconds, stored + max(rise, 0), registry.memory(graph, spec) + max(required)))

    gc.freeze()  # As a worker does before it forks.
    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    child.join()
    if receiver.poll():
        answer: Cost | str = receiver.recv()
        return answer
    return f"over {limit} s" if child.exitcode == -signal.SIGPROF else f"exit code {child.exitcode}"


def _prepared(job: str, graph: Multiplex) -> tuple[Multiplex, dict[str, Any]]:
    """The job's fields, and the graph with edge weights if it needs them."""
    if JOBS[job].get("strength"):
        weight = np.random.default_rng(0).lognormal(size=graph.edge_count)
        graph = Multiplex.from_numbers(graph.nodes, graph.layers, graph.edges(), weight=weight)
    return graph, JOBS[job] | ({"costs": [2] * graph.layer_count} if job == "anchors" else {})


def _costs(
    jobs: Sequence[str], shapes: Sequence[str], edges: int, limit: int, copies: bool = False
) -> Iterator[tuple[str, str, tuple[Cost, Cost] | str]]:
    for job in jobs:
        # Load the kernels before any fork. `compare` starts JAX, which does not survive one.
        for example in registry.KINDS[JOBS[job]["kind"]].examples:
            registry.run_example(example)
        graph, fields = _prepared(job, SHAPES["power_law"](500))
        if job != "compare":
            registry.run(graph, registry.parse(fields), Progress())
    for shape in shapes:
        small, large = SHAPES[shape](edges), SHAPES[shape](10 * edges)
        if copies:
            large = ten_copies(small, own_layers=large.layer_count > small.layer_count)
        for job in jobs:
            seconds = limit * (_COMPARE_FACTOR if job == "compare" else 1)
            first = cost(*_prepared(job, small), seconds)
            second = first if isinstance(first, str) else cost(*_prepared(job, large), seconds)
            if isinstance(first, Cost) and isinstance(second, Cost):
                yield job, shape, (first, second)
            else:
                yield job, shape, str(second)


def _ratios(small: Cost, large: Cost) -> tuple[float, float]:
    return large.seconds / max(small.seconds, _LEAST_SECONDS), large.bytes / max(small.bytes, _LEAST_BYTES)


def _row(by_shape: dict[str, tuple[Cost, Cost] | str]) -> list[object]:
    ended = {shape: costs for shape, costs in by_shape.items() if not isinstance(costs, str)}
    ratios = {shape: _ratios(*costs) for shape, costs in ended.items()}
    past = [f"{shape} ({costs})" for shape, costs in by_shape.items() if isinstance(costs, str)]
    past += [shape for shape, pair in ratios.items() if max(pair) > _ALLOWED]
    if not ended:
        return [None, None, None, None, ", ".join(past)]
    seconds, memory = np.array(list(ratios.values())).T
    longest = max(large.seconds for _, large in ended.values())
    return [
        float(np.median(seconds)),
        float(seconds.max()),
        float(memory.max()),
        longest,
        ", ".join(past) or None,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.growth", description=__doc__)
    parser.add_argument("--jobs", default=",".join(JOBS), help="any of %(default)s")
    parser.add_argument("--shapes", default=",".join(SHAPES), help="any of %(default)s")
    parser.add_argument("--edges", type=int, default=100_000, help="the smaller size")
    parser.add_argument("--limit", type=int, default=_LIMIT, help="CPU seconds for one run")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--copies", action="store_true", help="the larger graph is ten copies of the smaller")
    parser.add_argument("--write", action="store_true", help="rewrite these jobs' rows in the docs")
    given = parser.parse_args()
    jobs, shapes = given.jobs.split(","), given.shapes.split(",")
    if unknown := (set(jobs) - set(JOBS)) | (set(shapes) - set(SHAPES)):
        parser.error(f"unknown job or shape: {', '.join(sorted(unknown))}")
    if given.write and (set(shapes) != set(SHAPES) or given.edges != 100_000 or given.copies):
        parser.error("--write needs all shapes, at the default size and without --copies")
    set_thread_count(given.threads)
    found: dict[str, dict[str, tuple[Cost, Cost] | str]] = {job: {} for job in jobs}
    for job, shape, costs in _costs(jobs, shapes, given.edges, given.limit, given.copies):
        line = found[job][shape] = costs
        if not isinstance(costs, str):
            (small, large), (seconds, memory) = costs, _ratios(*costs)
            line = (
                f"{small.seconds:7.3f} → {large.seconds:7.3f} s (×{seconds:4.1f}) "
                f"{small.bytes / 1e6:5.0f} → {large.bytes / 1e6:5.0f} MB (×{memory:4.1f}), "
                f"estimate {large.estimate / 1e6:5.0f} MB{' !' if max(seconds, memory) > _ALLOWED else ''}"
            )
        print(f"{job:14}{shape:14}{line}", flush=True)
    if given.write:
        write_rows("growth", [[job, *_row(found[job])] for job in jobs])


if __name__ == "__main__":
    main()
