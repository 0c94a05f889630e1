"""Leases: a worker claims a task, renews its lease, and then ends, splits or requeues it.

Every write carries its run number as a fencing token, so a worker that lost its lease changes nothing.
A transaction locks a job before any of its parts.
"""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from itertools import count, islice
from typing import Any, NamedTuple

import sqlalchemy as sa

from app.core.arrays import Array
from app.core.runtime import parallel_map
from app.settings import version
from app.store import arrays, blobs
from app.store.database import Database, Unavailable
from app.store.tables import Task, tasks
from app.store.tasks import drop_inputs, end, new_id

MAX_ATTEMPTS = 3
WRITERS = 2
"""The connections over which a large result is stored."""

_BATCH_CHUNKS = 4096


class Lease(NamedTuple):
    task_id: str
    run: int
    worker_id: str
    type: str
    parent_id: str | None

    @property
    def key(self) -> dict[str, Any]:
        return {"task": self.task_id, "its_run": self.run, "worker": self.worker_id}


class Claim(NamedTuple):
    lease: Lease
    timeout_s: float | None
    elapsed_s: float
    """How much of `timeout_s` is used up: a split job's clock runs from its own start."""
    concurrent: int
    """The other tasks that are running on this worker's CPUs."""


class LeaseLost(Exception):
    """The task was cancelled, deleted or given to another worker."""


_HELD = sa.and_(
    tasks.c.id == sa.bindparam("task"),
    tasks.c.run == sa.bindparam("its_run"),
    tasks.c.worker_id == sa.bindparam("worker"),
    tasks.c.lease_until.is_not(None),
)
_UPDATE_HELD = tasks.update().where(_HELD)
_RENEW = _UPDATE_HELD.values(lease_until=sa.func.now() + sa.bindparam("lease", type_=sa.Interval))
_SUCCEED = _UPDATE_HELD.values(status="succeeded", finished_at=sa.func.clock_timestamp(), lease_until=None)
_SHARE_HELD = sa.select(tasks.c.id).where(_HELD).with_for_update(read=True)
_COUNT_CHUNKS = sa.text("SELECT count(*) FROM chunks WHERE task_id = :task AND run = :its_run")
_DELETE_CHUNKS = sa.text("DELETE FROM chunks WHERE task_id = :task AND run = :its_run")
_LOCK = sa.select(tasks.c.id).where(tasks.c.id == sa.bindparam("id")).with_for_update(key_share=True)

# A worker leaves a task that it has no memory for to one that has. If there is none, it takes it to fail it.
_CLAIM = sa.text("""
    UPDATE tasks t SET
        status = 'running', due = false, run = run + 1, attempts = attempts + 1, worker_id = :worker,
        lease_until = now() + make_interval(secs => :lease_s),
        started_at = CASE WHEN part_count = 0 THEN now() ELSE started_at END
    WHERE id = :task AND due AND (
        memory <= :memory OR NOT EXISTS (
            SELECT FROM workers w
            WHERE w.memory >= t.memory AND 'analyses' = ANY(w.queues) AND w.alive_until > now()
        )
    )
    RETURNING run, type, parent_id, timeout_s,
        extract(epoch FROM now() - coalesce(
            (SELECT p.started_at FROM tasks p WHERE p.id = t.parent_id), started_at
        ))::float8 AS elapsed_s,
        (
            SELECT count(*) FROM tasks o JOIN workers w ON w.id = o.worker_id
            WHERE o.finished_at IS NULL AND o.lease_until > now() AND w.cpu_group = :cpu_group
        ) AS concurrent
""")
_WAKE_PARENT = sa.text("""
    UPDATE tasks SET due = true, attempts = (SELECT max(attempts) - 1 FROM tasks WHERE :id IN (id, parent_id))
    WHERE id = :id AND NOT EXISTS (SELECT FROM tasks WHERE parent_id = :id AND status <> 'succeeded')
""")


def claim(database: Database, task_id: str, lease_s: float, worker: Mapping[str, Any]) -> Claim | None:
    """Take a task, unless it is gone or another worker has it."""
    mine = {"worker": worker["id"], "memory": worker["memory"], "cpu_group": worker["cpu_group"]}
    for row in database.rows(_CLAIM, task=task_id, lease_s=lease_s, **mine):
        lease = Lease(task_id, row.run, worker["id"], row.type, row.parent_id)
        return Claim(lease, row.timeout_s, row.elapsed_s, row.concurrent)
    return None


def renew(database: Database, lease: Lease, duration: timedelta, progress: Mapping[str, Any] | None) -> bool:
    """Extend the lease and record the progress. False if the task is no longer this run's."""
    with database.connect() as connection:
        held = connection.execute(_RENEW, lease.key | {"lease": duration, "progress": progress}).rowcount > 0
        if held and lease.parent_id:
            _sum_progress(connection, lease.parent_id)
        return held


def succeed(
    database: Database,
    lease: Lease,
    result: Any,
    stored: Mapping[str, Array],
    timings: Mapping[str, float],
    has_inputs: bool,
) -> bool:
    """Store the result, which appears together with the new state. True if that made the parent job due.

    Args:
        has_inputs: Whether the task has an upload or parts, which are then deleted.
    """
    started, layout = time.perf_counter(), arrays.layout_of(stored, narrow=True)
    buffers, is_large = arrays.buffers_of(stored, layout), layout["size"] > _BATCH_CHUNKS * blobs.CHUNK
    if is_large:
        _write_in_batches(database, lease, buffers)
    with database.transaction() as connection:
        if is_large:
            # A failover between two batches may have lost the first.
            if connection.execute(_COUNT_CHUNKS, lease.key).scalar() != -(-layout["size"] // blobs.CHUNK):
                raise Unavailable("a part of the result is no longer stored")
        elif layout["size"]:
            blobs.write(connection, lease.task_id, lease.run, buffers)
        if lease.parent_id:
            connection.execute(_LOCK, {"id": lease.parent_id})
        timings = {**timings, "store_s": time.perf_counter() - started}
        values = {"result": result, "layout": layout, "timings": timings, "version": version()}
        if not connection.execute(_SUCCEED, lease.key | values).rowcount:
            raise LeaseLost
        if has_inputs or lease.run > 1:
            drop_inputs(connection, lease.task_id, lease.run)
        return bool(lease.parent_id and connection.execute(_WAKE_PARENT, {"id": lease.parent_id}).rowcount)


def _write_in_batches(database: Database, lease: Lease, buffers: Iterator[blobs.Bytes]) -> None:
    """Store a large blob over several connections. Nobody reads it until the task has succeeded."""
    chunks, numbers, taking = blobs.chunked(buffers), count(0, _BATCH_CHUNKS), threading.Lock()

    def require_lease(connection: sa.Connection) -> None:
        # The lock lasts to the commit, so whoever ends the task next sees these chunks, and deletes them.
        if not connection.execute(_SHARE_HELD, lease.key).first():
            raise LeaseLost

    def write(_: int) -> None:
        while True:
            with taking:
                first, batch = next(numbers), list(islice(chunks, _BATCH_CHUNKS))
            if not batch:
                return
            with database.transaction() as connection:
                blobs.write(connection, lease.task_id, lease.run, batch, first)
                require_lease(connection)

    with database.transaction() as connection:
        connection.execute(_DELETE_CHUNKS, lease.key)
        require_lease(connection)
    parallel_map(write, range(WRITERS))


def fail(
    database: Database, lease: Lease, code: str, detail: str, extra: Mapping[str, Any] | None = None
) -> None:
    """Fail the task. A part fails its whole job."""
    with database.transaction() as connection:
        if task := _hold(connection, lease):
            _fail(connection, task, code, detail, extra)


def release(database: Database, lease: Lease, fault: str | None, expired_only: bool = False) -> bool:
    """Requeue the task, and return whether it is due again.

    Args:
        fault: What went wrong, which costs an attempt. None for an orderly shutdown.
        expired_only: Do nothing if the lease has been renewed meanwhile.
    """
    with database.transaction() as connection:
        task = _hold(connection, lease)
        if task is None or (expired_only and not task.expired):
            return False
        if fault and task.attempts >= MAX_ATTEMPTS:
            detail = f"Gave up after {task.attempts} attempts. The last time, {fault}."
            _fail(connection, task, "worker_lost", detail)
            return False
        values = {"due": True, "lease_until": None, "attempts": task.attempts - (fault is None)}
        if not task.part_count:
            values |= {"status": "queued", "started_at": None, "progress": None}
        connection.execute(_UPDATE_HELD, lease.key | values)
        return True


def split(
    database: Database, lease: Lease, job: Task, specs: Sequence[Any], timings: Mapping[str, float]
) -> list[str]:
    """Turn the job into parts, and give their ids. No worker holds the job until the last part is done."""
    shared = {name: getattr(job, name) for name in ("owner", "graph_id", "kind", "memory", "timeout_s")}
    shared |= {"type": "part", "parent_id": job.id, "status": "queued", "due": True}
    ids = [new_id() for _ in specs]
    waiting = {"lease_until": None, "part_count": len(specs), "timings": timings}
    with database.transaction() as connection:
        if not connection.execute(_UPDATE_HELD, lease.key | waiting).rowcount:
            raise LeaseLost
        connection.execute(
            tasks.insert(), [shared | {"id": i, "spec": s} for i, s in zip(ids, specs, strict=True)]
        )
        _sum_progress(connection, job.id)
    return ids


def parts(database: Database, job: Task) -> list[Task]:
    """A job's parts, in the order of their specs."""
    found = database.rows(tasks.select().where(tasks.c.parent_id == job.id).order_by(tasks.c.number))
    if len(found) != job.part_count:
        raise LeaseLost
    return found


def timeout_detail(timeout_s: float) -> str:
    return f"The job was stopped after its timeout_s of {timeout_s:g} seconds. Raise it, or ask for less."


def _hold(connection: sa.Connection, lease: Lease) -> Task | None:
    if lease.parent_id:
        connection.execute(_LOCK, {"id": lease.parent_id})
    expired = (tasks.c.lease_until < sa.func.now()).label("expired")
    query = sa.select(tasks.c.id, tasks.c.parent_id, tasks.c.attempts, tasks.c.part_count, expired).where(
        _HELD
    )
    return connection.execute(query.with_for_update(key_share=True), lease.key).first()


def _fail(
    connection: sa.Connection, task: Task, code: str, detail: str, extra: Mapping[str, Any] | None = None
) -> None:
    detail = detail.replace("\0", "\\x00").encode(errors="backslashreplace").decode()
    values = {
        "error_code": code,
        "error_detail": detail,
        "error_extra": extra or None,
        "attempts": task.attempts,
    }
    end(connection, task.parent_id or task.id, "failed", **values)


def _sum_progress(connection: sa.Connection, job_id: str) -> None:
    rows = connection.execute(sa.select(tasks.c.status).where(tasks.c.parent_id == job_id)).all()
    if rows:
        done = sum(row.status == "succeeded" for row in rows)
        progress = {"stage": "parts", "fraction": done / len(rows), "parts": len(rows), "parts_done": done}
        waiting = tasks.update().where(tasks.c.id == job_id, tasks.c.finished_at.is_(None))
        connection.execute(waiting.values(progress=progress))
