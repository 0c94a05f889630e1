"""Large uploads that wait for their import as files, where the API and the workers share a folder.

Postgres would write each byte twice and the worker a third time, and would keep the space afterwards.
A file is named for its task, whose row is committed first. It holds the upload's files end to end.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

import psycopg
import sqlalchemy as sa

from app.core.errors import PlexcoreError
from app.store import blobs
from app.store.cache import is_disk_full
from app.store.database import Database, driver
from app.store.tasks import upload_lost

_READ_BYTES = 2**22
_UNFINISHED = sa.text("SELECT id FROM tasks WHERE id = ANY(:ids) AND finished_at IS NULL")
_OUTSIDE_POSTGRES = sa.text(f"""
    SELECT id FROM tasks t
    WHERE type IN ('graph', 'weights') AND finished_at IS NULL AND status <> 'receiving'
        AND NOT EXISTS (SELECT FROM chunks WHERE task_id = t.id AND run = {blobs.UPLOAD_RUN})
""")


def write(folder: Path, task_id: str, data: blobs.Bytes, offset: int) -> None:
    """Store a part of an upload durably. The part at offset 0 makes the file, and must come first."""
    try:
        if offset == 0:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            (folder / task_id).touch(0o600)
            _sync(folder)
            _sync(folder.parent)
        with (folder / task_id).open("r+b") as file:
            file.seek(offset)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except FileNotFoundError:
        raise upload_lost() from None
    except OSError as error:
        if is_disk_full(error):
            detail = "The disk for uploads is full. Give PLEXCORE_UPLOAD_DIR more space."
            with suppress(OSError):  # at once, as Postgres may be on the same disk
                (folder / task_id).unlink()
            raise PlexcoreError("storage_full", detail) from error
        detail = f"The upload cannot be stored in PLEXCORE_UPLOAD_DIR: {error.strerror}."
        raise PlexcoreError("upload_interrupted", detail) from error


def prune(database: Database, folder: Path) -> None:
    """Remove the files of imports that have ended or are gone."""
    task_ids = [path.name for path in folder.glob("*") if re.fullmatch("[0-9a-f]{24}", path.name)]
    if task_ids:
        for task_id in set(task_ids) - {row.id for row in database.rows(_UNFINISHED, ids=task_ids)}:
            with suppress(OSError):
                (folder / task_id).unlink()


def outside_postgres(connection: sa.Connection) -> set[str]:
    """The accepted uploads of which a dump of the database would have no bytes."""
    return set(connection.execute(_OUTSIDE_POSTGRES).scalars())


def copy_to_postgres(connection: sa.Connection, folder: Path, task_id: str) -> None:
    """Store an upload in Postgres too, unless its import ends first or somebody else has done it."""
    with (
        suppress(FileNotFoundError, psycopg.errors.UniqueViolation),
        (folder / task_id).open("rb") as file,
        driver(connection).transaction(),
    ):
        blobs.write(connection, task_id, blobs.UPLOAD_RUN, iter(lambda: file.read(_READ_BYTES), b""))
        # With the row locked, an import that ends later sees the copy, and deletes it.
        if not connection.execute(sa.text(f"{_UNFINISHED.text} FOR SHARE"), {"ids": [task_id]}).first():
            raise psycopg.Rollback


def _sync(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
