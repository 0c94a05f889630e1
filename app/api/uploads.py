"""Streams an upload into Postgres or `upload_dir`, a batch at a time. It is hidden until it is complete."""

import asyncio
import hashlib
import json
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool

from app.api import bodies
from app.api.context import Resources
from app.core.errors import InputError, PlexcoreError
from app.formats.options import Limits, ReadOptions
from app.store import tasks, upload_folder
from app.store.blobs import CHUNK, Bytes
from app.store.tables import Task

_BATCH = 512 * CHUNK
_WRITERS = 2
_MAX_PART_HEADERS = 2**14
# Later options are stored only if they are set, so that an upgrade does not change a request's fingerprint.
_FIRST_OPTIONS = (
    "format",
    "columns",
    "header",
    "time_bin",
    "min_weight",
    "delimiter",
    "encoding",
    "date_order",
)


class _Files:
    """The files of a raw body: one. Their bytes are concatenated in `buffer`."""

    def __init__(self, name: str | None = None) -> None:
        self.files: list[dict[str, Any]] = [{"name": name, "role": "file", "size": 0}]
        self.buffer = bytearray()

    def feed(self, data: bytes) -> None:
        self._add(data, 0, len(data))

    def finish(self) -> None:
        pass

    def _add(self, data: bytes, start: int, end: int) -> None:
        self.buffer += memoryview(data)[start:end]
        self.files[-1]["size"] += end - start


class _MultipartFiles(_Files):
    def __init__(self, boundary: bytes, roles: Sequence[str]) -> None:
        super().__init__()
        self.files.clear()
        self._roles, self._is_complete = roles, False
        self._headers = bytearray()
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_begin": lambda: self._header(b"\n", 0, 1),
                "on_header_field": self._header,
                "on_header_value": self._header_value,
                "on_headers_finished": self._begin,
                "on_part_data": self._add,
                "on_end": lambda: setattr(self, "_is_complete", True),
            },
        )

    def feed(self, data: bytes) -> None:
        self._parser.write(data)

    def finish(self) -> None:
        if not self._is_complete:
            raise PlexcoreError("malformed_body", "The multipart body ends before its closing boundary.")
        if not any(file["role"] == "file" for file in self.files):
            raise InputError("invalid_request", "The form has no part named file. Send -F file=@edges.csv.")

    def _header(self, data: bytes, start: int, end: int) -> None:
        self._headers += data[start:end]
        if len(self._headers) > _MAX_PART_HEADERS:
            raise PlexcoreError("malformed_body", "The headers of a multipart part are too long.")

    def _header_value(self, data: bytes, start: int, end: int) -> None:
        if b":" not in self._headers.rpartition(b"\n")[2]:
            self._headers += b":"
        self._header(data, start, end)

    def _begin(self) -> None:
        lines = (line.partition(b":") for line in bytes(self._headers).split(b"\n"))
        headers = {name.lower(): value for name, _, value in lines}
        self._headers.clear()
        options = parse_options_header(headers.get(b"content-disposition"))[1]
        role, name = (options.get(key, b"").decode(errors="replace") for key in (b"name", b"filename"))
        if role not in self._roles:
            detail = f"The form has a part {role[:100]!r}, but takes only {', '.join(self._roles)}."
            raise InputError("invalid_request", f"{detail} Options go in the query string.")
        if len(self.files) >= Limits().max_files:
            raise InputError("too_many_files", f"An upload holds at most {Limits().max_files:,} files.")
        self.files.append({"name": name.replace("\0", "") or None, "role": role, "size": 0})


def _files_of(request: Request, roles: Sequence[str], name: str | None) -> _Files:
    media_type, options = parse_options_header(request.headers.get("content-type"))
    if media_type.lower() == b"multipart/form-data" and options.get(b"boundary"):
        return _MultipartFiles(options[b"boundary"], roles)
    return _Files(name)


async def receive(
    request: Request, service: Resources, fields: dict[str, Any], options: ReadOptions, key: str | None
) -> Task:
    """Store the request's files as a queued import, or find the import that this request repeats.

    Args:
        fields: Columns of the new row in `tasks`. The options and the files are added to its `spec`.
        key: The request's `Idempotency-Key`.
    """
    upload = _Upload(service, fields | {"id": tasks.new_id()}, key)
    roles = ["file", "nodes", "layers"] if fields["type"] == "graph" else ["file"]
    renewal = asyncio.create_task(upload.renew_lease())
    try:
        body = _files_of(request, roles, fields.get("name"))
        async for data in bodies.stream(
            request, service.settings.max_upload_bytes, "PLEXCORE_MAX_UPLOAD_BYTES"
        ):
            body.feed(data)
            while len(body.buffer) >= _BATCH:
                batch, body.buffer = body.buffer, body.buffer[_BATCH:]
                await upload.store(memoryview(batch)[:_BATCH])
        body.finish()
        await upload.flush()
        stored = {
            *_FIRST_OPTIONS,
            *options.model_dump(exclude_defaults=True),
        } & ReadOptions.model_fields.keys()
        spec = {"options": options.model_dump(include=stored), "files": body.files}
        return await run_in_threadpool(upload.accept, spec, body.buffer)
    except FormParserError as error:
        raise PlexcoreError("malformed_body", f"The multipart body cannot be read: {error}.") from None
    finally:
        renewal.cancel()
        await upload.drop_unless_accepted()


class _Upload:
    def __init__(self, service: Resources, fields: dict[str, Any], key: str | None) -> None:
        self._service, self._fields, self._key = service, fields, key
        self._digest = hashlib.sha256()
        self._chunks, self._is_accepted = 0, False
        self._folder = service.settings.upload_dir
        self._writing: deque[asyncio.Task[None]] = deque()

    async def store(self, batch: memoryview) -> None:
        """Begin to write a batch, so that the next one arrives meanwhile. The first makes the task's row."""
        await self.flush(0 if self._chunks * CHUNK == _BATCH else _WRITERS - 1)
        if self._key:
            await run_in_threadpool(self._digest.update, batch)
        self._writing.append(asyncio.create_task(run_in_threadpool(self._write, batch, self._chunks)))
        self._chunks += len(batch) // CHUNK

    def _write(self, batch: Bytes, first_chunk: int) -> None:
        database, lease_s = self._service.database, self._service.settings.lease_s
        if self._folder is None:
            return tasks.receive(database, self._fields, batch, first_chunk, lease_s)
        if first_chunk == 0:
            tasks.receive(database, self._fields, b"", 0, lease_s)
        upload_folder.write(self._folder, self._fields["id"], batch, first_chunk * CHUNK)

    async def flush(self, pending: int = 0) -> None:
        """Wait until no more than `pending` batches are still being written."""
        while len(self._writing) > pending:
            await self._writing.popleft()

    def accept(self, spec: dict[str, Any], rest: bytearray) -> Task:
        service, fields = self._service, self._fields | {"spec": self._fields.get("spec", {}) | spec}
        self._digest.update(rest)
        self._digest.update(json.dumps({**fields, "id": None}, sort_keys=True).encode())
        retry = tasks.Retry(self._key, self._digest.hexdigest()) if self._key else None
        limit = service.settings.max_queued_jobs
        if self._folder and self._chunks:
            self._write(rest, self._chunks)
            rest = bytearray()
        task, self._is_accepted = tasks.add(service.database, fields, retry, limit, rest, self._chunks)
        if self._is_accepted:
            service.queues.send("imports", [task.id])
        return task

    async def renew_lease(self) -> None:
        database, lease_s = self._service.database, self._service.settings.lease_s
        while True:
            await asyncio.sleep(lease_s / 4)
            with suppress(PlexcoreError):
                await run_in_threadpool(tasks.keep_receiving, database, self._fields["id"], lease_s)

    async def drop_unless_accepted(self) -> None:
        """If this fails too, the reaper deletes the upload when its lease has run out."""
        if self._chunks and not self._is_accepted:
            await asyncio.gather(*self._writing, return_exceptions=True)
            with suppress(PlexcoreError):
                await run_in_threadpool(self._drop)

    def _drop(self) -> None:
        # Only once Postgres confirms it: a commit whose answer was lost may have accepted the upload.
        tasks.drop_upload(self._service.database, self._fields["id"])
        if self._folder:
            upload_folder.prune(self._service.database, self._folder)
