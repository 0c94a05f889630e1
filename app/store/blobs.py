"""A task's bytes in Postgres, cut into chunks so that any range can be read by itself."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sqlalchemy as sa

from app.core.errors import PlexcoreError
from app.store.database import Database, driver

CHUNK = 8064
"""The size of every chunk but a blob's last. Stored data depends on it.

A row with one just fills a page of Postgres, which spares the work of cutting it up for a TOAST table.
"""
FORMAT_1_CHUNK = 2**20
UPLOAD_RUN = 0
"""The `run` under which a task's uploaded files are stored."""

Bytes = bytes | bytearray | memoryview

_FORMAT_1_BLOCK = 2**14
_BYTES_PER_QUERY = 2**22
_COPY = "COPY chunks (task_id, run, number, data) FROM STDIN (FORMAT binary)"
_RANGE = (
    "SELECT data FROM chunks WHERE task_id = %s AND run = %s AND number >= %s AND number < %s ORDER BY number"
)
_BLOCKS = """
    SELECT (
        SELECT substring(data FROM block %% per_chunk * size + 1 FOR size) FROM chunks
        WHERE task_id = %s AND run = %s AND number = block / per_chunk
    )
    FROM unnest(%s::integer[]) WITH ORDINALITY AS wanted (block, position),
        (SELECT %s::integer AS per_chunk, %s::integer AS size) AS sizes
    ORDER BY position
"""


def write(
    connection: sa.Connection, task_id: str, run: int, buffers: Iterable[Bytes], first: int = 0
) -> None:
    """Store the concatenated buffers, from chunk number `first` on."""
    with driver(connection).cursor() as cursor, cursor.copy(_COPY) as copy:
        copy.set_types(["text", "int4", "int4", "bytea"])
        for number, chunk in enumerate(chunked(buffers), first):
            copy.write_row((task_id, run, number, chunk))


def chunked(buffers: Iterable[Bytes]) -> Iterator[Bytes]:
    pending = bytearray()
    for buffer in buffers:
        rest = memoryview(buffer)
        while len(pending) + len(rest) >= CHUNK:
            cut = CHUNK - len(pending)
            yield pending + rest[:cut] if pending else rest[:cut]
            pending, rest = bytearray(), rest[cut:]
        pending += rest
    if pending:
        yield pending


@dataclass(frozen=True)
class Blob:
    """Stored bytes. They never change, but they disappear when their task is deleted."""

    database: Database
    task_id: str
    run: int
    chunk: int = CHUNK

    @classmethod
    def of_upload(cls, database: Database, task_id: str) -> "Blob | None":
        """A task's uploaded files, if Postgres has any bytes of them. They may have waited since format 1."""
        blob = cls(database, task_id, UPLOAD_RUN)
        for first in blob._fetch(_RANGE, (0, 1), 0):
            return replace(blob, chunk=FORMAT_1_CHUNK) if len(first) > CHUNK else blob
        return None

    @property
    def block(self) -> int:
        """The unit of random access. It is a multiple of every array's item size."""
        return min(self.chunk, _FORMAT_1_BLOCK)

    def stream(self, start: int, stop: int) -> Iterator[memoryview]:
        """The bytes from `start` to `stop`. No connection is held between two yields."""
        end, step = -(-stop // self.chunk) if stop > start else 0, _BYTES_PER_QUERY // self.chunk
        for first in range(start // self.chunk, end, step):
            last, offset = min(first + step, end), first * self.chunk
            data = b"".join(self._fetch(_RANGE, (first, last), last - first))
            yield memoryview(data)[max(start - offset, 0) : stop - offset]

    def blocks(self, numbers: Sequence[int]) -> list[bytes]:
        """The blocks with these numbers. The blob's last one may be shorter."""
        return self._fetch(_BLOCKS, (list(numbers), self.chunk // self.block, self.block), len(numbers))

    def _fetch(self, query: str, values: tuple[object, ...], count: int) -> list[bytes]:
        with self.database.connect() as connection:
            rows = (
                driver(connection).execute(query, (self.task_id, self.run, *values), binary=True).fetchall()
            )
        found = [data for (data,) in rows if data is not None]
        if len(found) < count:
            raise PlexcoreError("not_found", "The graph or job was deleted while it was being read.")
        return found
