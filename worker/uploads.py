"""The files of an import on the worker's own disk, from wherever the upload waits."""

from collections.abc import Callable, Iterable
from itertools import accumulate, pairwise
from pathlib import Path

from app.core.errors import PlexcoreError
from app.core.runtime import parallel_map
from app.formats.options import Upload
from app.store.blobs import Blob, Bytes
from app.store.database import Database
from app.store.tables import Task

_FETCH_BYTES = 2**23

Reader = Callable[[int, int], Iterable[Bytes]]
"""Gives the upload's bytes from one offset to another."""


def fetch_uploads(database: Database, upload_dir: Path | None, task: Task, scratch: Path) -> list[Upload]:
    """Return the task's files. They are copies in `scratch`, but for a lone file in `upload_dir`."""
    files = task.spec["files"]
    offsets = [0, *accumulate(file["size"] for file in files)]
    waiting = upload_dir and upload_dir / task.id
    if waiting and waiting.is_file() and waiting.stat().st_size == offsets[-1]:
        if len(files) == 1:
            return [Upload(files[0]["name"], waiting, files[0]["role"])]
        read = _file_reader(waiting)
    elif blob := Blob.of_upload(database, task.id):
        read = blob.stream
    elif offsets[-1]:
        detail = (
            "The worker does not find the upload. Give the API and every worker the same "
            "PLEXCORE_UPLOAD_DIR, or none, and send it again."
        )
        raise PlexcoreError("upload_interrupted", detail)
    uploads = [Upload(file["name"], scratch / str(index), file["role"]) for index, file in enumerate(files)]
    for upload, (start, stop) in zip(uploads, pairwise(offsets), strict=True):
        upload.path.touch()
        if start < stop:
            _copy(read, range(start, stop), upload.path)
    return uploads


def _file_reader(path: Path) -> Reader:
    def read(start: int, stop: int) -> Iterable[Bytes]:
        with path.open("rb") as file:
            file.seek(start)
            return [file.read(stop - start)]

    return read


def _copy(read: Reader, span: range, path: Path) -> None:
    """Write these bytes of the upload into a file, on all threads."""

    def copy(first: int) -> None:
        with path.open("r+b") as out:
            out.seek(first - span.start)
            out.writelines(read(first, min(first + _FETCH_BYTES, span.stop)))

    parallel_map(copy, span[::_FETCH_BYTES])
