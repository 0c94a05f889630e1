"""Graphs, tables of weights and jobs as their owner sees them: add, get, list, cancel and delete."""

import re
import secrets
import zlib
from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import accumulate
from typing import Any

import sqlalchemy as sa

from app.core.errors import InputError, PlexcoreError
from app.store import blobs
from app.store.database import Database
from app.store.tables import Task, tasks

_OWNER_LOCKS = 0x706C6578
# A page of graphs with many layers, or of jobs with large specs, ends early.
_BYTES_PER_PAGE = 16 * 2**20
_OTHER_BYTES = 1024
_NOUNS = {"graph": "graph", "weights": "table of weights", "job": "job"}

_BY_ID = tasks.select().where(tasks.c.id == sa.bindparam("id"))
_BY_KEY = tasks.select().where(
    tasks.c.owner == sa.bindparam("owner"), tasks.c.idempotency_key == sa.bindparam("key")
)
_INSERT = tasks.insert().returning(tasks)
_LOCK_OWNER = sa.text(f"SELECT pg_advisory_xact_lock({_OWNER_LOCKS}, CAST(:hash AS integer))")
_STORED_BYTES = sa.text("""
    SELECT coalesce((layout->>'size')::bigint, 0) + 8 * json_bytes FROM tasks
    WHERE owner = :owner AND id IN (:id, (SELECT graph_id FROM tasks WHERE id = :id))
""")
_UNFINISHED = sa.text(
    "SELECT count(*) FROM tasks "
    "WHERE owner = :owner AND finished_at IS NULL AND type <> 'part' AND status <> 'receiving'"
)


@dataclass(frozen=True)
class Retry:
    """An `Idempotency-Key`, and a digest of the request that came with it."""

    key: str
    fingerprint: str
    is_same: Callable[[Task], bool] = lambda first: False
    """Asked if the digests differ, as they do once an upgrade has added fields to the request."""


def new_id() -> str:
    return secrets.token_hex(12)


def find(database: Database, task_id: str) -> Task | None:
    rows = database.rows(_BY_ID, id=task_id) if re.fullmatch("[0-9a-f]+", task_id) else []
    return rows[0] if rows else None


def get(database: Database, owner: str, type: str, task_id: str) -> Task:
    """The owner's graph, table of weights or job. Another's looks like none."""
    task = find(database, task_id)
    if task is None or (task.owner, task.type) != (owner, type) or task.status == "receiving":
        raise missing(type, task_id)
    return task


def missing(type: str, task_id: str) -> PlexcoreError:
    return PlexcoreError("not_found", f"There is no {_NOUNS[type]} {task_id[:100]!r}.")


def stored_bytes(database: Database, owner: str, task_id: str) -> int:
    """About the memory that the owner's task and its graph take when loaded; 0 if there is no such task."""
    rows = database.rows(_STORED_BYTES, owner=owner, id=task_id) if re.fullmatch("[0-9a-f]+", task_id) else []
    return sum(row[0] for row in rows)


def existing(database: Database, task_ids: Sequence[str]) -> set[str]:
    query = sa.text("SELECT id FROM tasks WHERE id = ANY(:ids)")
    return {row.id for row in database.rows(query, ids=list(task_ids))} if task_ids else set()


def page(
    database: Database, owner: str, type: str, size: int, before: int | None = None, **equal: str | None
) -> tuple[list[Task], int, int | None]:
    """The newest tasks below the number `before`, how many match in all, and the next page's `before`."""
    wanted = [tasks.c.owner == owner, tasks.c.type == type, tasks.c.status != "receiving"]
    wanted += [tasks.c[column] == value for column, value in equal.items() if value is not None]
    total = database.rows(sa.select(sa.func.count()).where(*wanted))[0][0]
    wanted += [] if before is None else [tasks.c.number < before]
    stored = tasks.c.json_bytes + _OTHER_BYTES
    newest = tasks.c.number.desc()
    heads = database.rows(sa.select(tasks.c.number, stored).where(*wanted).order_by(newest).limit(size + 1))
    if not heads:
        return [], total, None
    count = min(size, max(1, bisect(list(accumulate(head[1] for head in heads)), _BYTES_PER_PAGE)))
    span = tasks.c.number.between(heads[count - 1].number, heads[0].number)
    rows = database.rows(tasks.select().where(*wanted, span).order_by(newest))
    return rows, total, heads[count - 1].number if len(heads) > count else None


def add(
    database: Database,
    fields: Mapping[str, Any],
    retry: Retry | None,
    limit: int,
    upload: blobs.Bytes = b"",
    stored_chunks: int = 0,
) -> tuple[Task, bool]:
    """Store a queued task, or find the one that `retry` repeats. Also says whether the task is new.

    `upload` is the rest of the files, after the `stored_chunks` that `receive` was given.
    """
    fields = {**fields, "status": "queued", "due": True}
    if retry:
        fields |= {"idempotency_key": retry.key, "fingerprint": retry.fingerprint}
    try:
        with database.transaction() as connection:
            connection.execute(_LOCK_OWNER, {"hash": zlib.crc32(fields["owner"].encode()) >> 1})
            if retry:
                found = connection.execute(_BY_KEY, {"owner": fields["owner"], "key": retry.key}).all()
                # `is_same` may need a second connection, and only an older version's task needs `is_same`.
                if first := _repeated(found, Retry(retry.key, retry.fingerprint)):
                    return first, False
            _check_quota(connection, fields["owner"], limit)
            if stored_chunks:
                accept = tasks.update().where(tasks.c.id == fields["id"]).returning(tasks)
                task = connection.execute(accept.values(**fields, lease_until=None)).first()
            else:
                task = connection.execute(_INSERT, fields).one()
            if task is None:
                raise upload_lost()
            if upload:
                blobs.write(connection, task.id, blobs.UPLOAD_RUN, [upload], stored_chunks)
            return task, True
    except sa.exc.IntegrityError:
        raise missing("graph", fields["graph_id"]) from None


def repeated(database: Database, owner: str, retry: Retry) -> Task | None:
    return _repeated(database.rows(_BY_KEY, owner=owner, key=retry.key), retry)


def receive(
    database: Database, fields: Mapping[str, Any], data: blobs.Bytes, first: int, lease_s: float
) -> None:
    """Store whole chunks of an upload in progress. Without `keep_receiving`, the reaper deletes it."""
    try:
        with database.transaction() as connection:
            if first == 0:
                hidden = {"status": "receiving", "due": False, "spec": {}, "lease_until": _in(lease_s)}
                connection.execute(tasks.insert().values({**fields, **hidden}))
            blobs.write(connection, fields["id"], blobs.UPLOAD_RUN, [data], first)
            # Last, as it locks the row, and another batch of the upload may be written at the same time.
            if first and not connection.execute(_renewal(fields["id"], lease_s)).rowcount:
                raise upload_lost()
    except sa.exc.IntegrityError:
        raise missing("graph", fields["graph_id"]) from None


def keep_receiving(database: Database, task_id: str, lease_s: float) -> None:
    database.rows(_renewal(task_id, lease_s))


def drop_upload(database: Database, task_id: str) -> None:
    database.rows(tasks.delete().where(tasks.c.id == task_id, tasks.c.status == "receiving"))


def cancel(database: Database, task_id: str) -> None:
    """End a job, unless it has ended. Its worker sees that at its next heartbeat."""
    with database.transaction() as connection:
        end(connection, task_id, "cancelled")


def end(connection: sa.Connection, task_id: str, status: str, **values: Any) -> None:
    """End an unfinished task without a result, and delete its parts and its upload."""
    values |= {"status": status, "finished_at": sa.func.clock_timestamp(), "due": False, "lease_until": None}
    unfinished = tasks.update().where(tasks.c.id == task_id, tasks.c.finished_at.is_(None))
    if connection.execute(unfinished.values(values)).rowcount:
        drop_inputs(connection, task_id)


def drop_inputs(connection: sa.Connection, task_id: str, before_run: int = 2**31 - 1) -> None:
    """Delete a task's parts, its upload, and whatever its runs before this one had begun to store."""
    connection.execute(tasks.delete().where(tasks.c.parent_id == task_id))
    earlier = sa.text("DELETE FROM chunks WHERE task_id = :id AND run < :run")
    connection.execute(earlier, {"id": task_id, "run": before_run})


def delete(database: Database, task_id: str) -> None:
    """Delete a task with all that belongs to it."""
    with database.transaction(may_be_slow=True) as connection:
        # Workers lock a job before its parts. The cascade by itself might not, and so could deadlock.
        split = sa.select(tasks.c.id).where(tasks.c.graph_id == task_id, tasks.c.type == "job")
        connection.execute(split.where(tasks.c.finished_at.is_(None)).order_by(tasks.c.id).with_for_update())
        connection.execute(tasks.delete().where(tasks.c.id == task_id))


def _repeated(found: Sequence[Task], retry: Retry) -> Task | None:
    first = found[0] if found else None
    if first is not None and first.fingerprint != retry.fingerprint and not retry.is_same(first):
        detail = f"The Idempotency-Key {retry.key!r} was used for a different request. Choose a new key."
        raise InputError("idempotency_key_reused", detail)
    return first


def _check_quota(connection: sa.Connection, owner: str, limit: int) -> None:
    if connection.execute(_UNFINISHED, {"owner": owner}).scalar_one() >= limit:
        detail = (
            f"You have {limit:,} unfinished jobs and imports, which is the limit "
            f"(PLEXCORE_MAX_QUEUED_JOBS). Wait for some to end, or cancel some."
        )
        raise PlexcoreError("too_many_jobs", detail)


def _in(seconds: float) -> sa.ColumnElement[Any]:
    return sa.func.now() + timedelta(seconds=seconds)


def _renewal(task_id: str, lease_s: float) -> sa.Update:
    receiving = tasks.update().where(tasks.c.id == task_id, tasks.c.status == "receiving")
    return receiving.values(lease_until=_in(lease_s))


def upload_lost() -> PlexcoreError:
    return PlexcoreError("upload_interrupted", "The start of the upload is no longer stored. Send it again.")
