"""One claimed task from start to end, inside the worker's child process."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic_core import to_jsonable_python

from app.analyses import registry
from app.analyses.kind import Outcome
from app.analyses.reuse import reusing
from app.core.arrays import Array
from app.core.errors import PlexcoreError
from app.core.graph import to_arrays
from app.core.memory import checking_memory
from app.core.runtime import Progress
from app.formats.options import ReadOptions, Upload
from app.formats.read import import_memory, read_graph, read_weights
from app.settings import Settings
from app.store import arrays, graphs, leases, tasks, workers
from app.store.cache import GraphCache, is_disk_full
from app.store.database import Database, Unavailable
from app.store.leases import Lease, LeaseLost
from app.store.tables import Task
from worker.uploads import fetch_uploads

log = logging.getLogger(__name__)

T = TypeVar("T")

_RETRY_FOR_S = 120.0


@dataclass(frozen=True)
class Work:
    database: Database
    cache: GraphCache
    memory: int
    settings: Settings
    lease: Lease
    progress: Progress


def execute(work: Work) -> dict[str, Any]:
    """Run the task, and say what the worker must do next: send the tasks that became `due`, or `fail`."""
    try:
        task = _with_retries(lambda: _row(work, work.lease.task_id))
        run = {"graph": _import_graph, "weights": _import_weights}.get(task.type, _analyse)
        return {"due": run(work, task)}
    except LeaseLost:
        return {"lost": True}
    except Unavailable as error:
        return {"fault": f"it could not be read or stored ({error.cause[:200].strip()})"}
    except PlexcoreError as error:
        return {"fail": [error.code, error.detail, to_jsonable_python(error.extra, inf_nan_mode="null")]}
    except MemoryError:
        detail = "The worker ran out of memory. Use less data, or a larger worker."
        return {"fail": ["not_enough_memory", detail]}
    except BaseException as error:  # A panic in polars is no Exception.
        if is_disk_full(error):
            return {
                "fail": ["storage_full", "The worker's disk is full. Give PLEXCORE_CACHE_DIR more space."]
            }
        log.exception("A task raised an unexpected error")
        detail = f"plexcore has a fault ({type(error).__name__}). The worker's log has it under this id."
        return {"fail": ["internal_error", detail]}


def _import_graph(work: Work, task: Task) -> list[str]:
    with _uploads(work, task) as uploads:
        check_memory = partial(workers.check_memory, "import", available=work.memory)
        limits = replace(work.settings.read_limits, check_memory=check_memory)
        graph, report = read_graph(uploads, ReadOptions(**task.spec["options"]), limits, work.progress)
    stored = to_arrays(graph)
    with ThreadPoolExecutor(1) as beside:
        beside.submit(work.cache.put, task.id, stored)
        return _store(work, task, graphs.summary(graph, report), stored, {})


def _import_weights(work: Work, task: Task) -> list[str]:
    graph = _with_retries(lambda: work.cache.load(work.database, _row(work, task.graph_id)))
    with _uploads(work, task) as uploads:
        table = read_weights(uploads, ReadOptions(**task.spec["options"]), work.settings.read_limits, graph)
    return _store(work, task, {"weight_count": len(table.weight)}, table._asdict(), {})


@contextmanager
def _uploads(work: Work, task: Task) -> Iterator[list[Upload]]:
    work.progress.report("fetching")
    with tempfile.TemporaryDirectory(dir=work.cache.scratch()) as folder:
        uploads = _with_retries(
            lambda: fetch_uploads(work.database, work.settings.upload_dir, task, Path(folder))
        )
        workers.check_memory("import", import_memory(uploads), work.memory)
        yield uploads


def _analyse(work: Work, job: Task) -> list[str]:
    started, database = time.perf_counter(), work.database
    spec = registry.parse(job.spec, is_part=job.type == "part")
    if job.part_count:
        return _merge(work, job)
    workers.check_memory("job", job.memory, work.memory)
    work.progress.report("loading")
    graph_row = _with_retries(lambda: _row(work, job.graph_id))
    graph = _with_retries(lambda: work.cache.load(database, graph_row))
    weights_id = spec.weights.id if spec.weights else None
    uploaded = (
        _with_retries(lambda: graphs.load_weights(database, graph_row, weights_id)) if weights_id else None
    )
    if job.type == "job" and registry.KINDS[spec.kind].split:
        # Workers that share their CPUs gain nothing from parts: a lone job has all those CPUs already.
        groups = {worker.cpu_group for worker in _with_retries(lambda: workers.alive(database, "analyses"))}
        if parts := registry.split(graph, spec, len(groups), uploaded):
            specs = [part.model_dump(mode="json") for part in parts]
            return leases.split(database, work.lease, job, specs, {"load_s": time.perf_counter() - started})
    loaded = time.perf_counter()
    with (
        reusing(partial(work.cache.derived, job.graph_id)),
        checking_memory(lambda more: workers.check_memory("job", job.memory + more, work.memory)),
    ):
        outcome = registry.run(graph, spec, work.progress, uploaded)
    timings = {"load_s": loaded - started, "compute_s": time.perf_counter() - loaded}
    return _store(work, job, outcome.result.model_dump(mode="json"), outcome.arrays, timings)


def _merge(work: Work, job: Task) -> list[str]:
    started = time.perf_counter()
    work.progress.report("merging")
    parts = _with_retries(lambda: leases.parts(work.database, job))
    model = registry.KINDS[job.kind].result
    outcomes = _with_retries(
        lambda: [Outcome(model.model_validate(p.result), arrays.load(work.database, p)) for p in parts]
    )
    outcome = registry.merge(registry.parse(job.spec), outcomes)
    shared_s = max(part.finished_at for part in parts) - min(part.created_at for part in parts)
    timings = job.timings | {"compute_s": shared_s.total_seconds() + time.perf_counter() - started}
    return _store(work, job, outcome.result.model_dump(mode="json"), outcome.arrays, timings)


def _store(
    work: Work, task: Task, result: Any, stored: Mapping[str, Array], timings: Mapping[str, float]
) -> list[str]:
    work.progress.report("storing")
    has_inputs = task.type in ("graph", "weights") or task.part_count > 0
    is_last = _with_retries(
        lambda: leases.succeed(work.database, work.lease, result, stored, timings, has_inputs)
    )
    return [task.parent_id] if is_last else []


def _row(work: Work, task_id: str) -> Task:
    task = tasks.find(work.database, task_id)
    if task is None:
        raise LeaseLost
    return task


def _with_retries(step: Callable[[], T]) -> T:
    """Retry a step while Postgres is down, so that its restart does not cost a finished computation."""
    deadline = time.monotonic() + _RETRY_FOR_S
    while True:
        try:
            return step()
        except Unavailable:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
