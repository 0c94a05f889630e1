"""Graphs as memory-mapped files on the local disk, which the processes of one machine share."""

import errno
import fcntl
import hashlib
import json
import logging
import mmap
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from app.core.arrays import Array, Column
from app.core.graph import Multiplex
from app.settings import Settings
from app.store import arrays, graphs, tasks
from app.store.database import Database
from app.store.tables import Task

log = logging.getLogger(__name__)

_HEADER_BYTES = 4096


def is_disk_full(error: BaseException) -> bool:
    """Whether a write failed for lack of space, on the disk or within a quota or a limit on a file's size."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def boot_id() -> str:
    """A name for this machine that holds until it restarts."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return str(psutil.boot_time())


class GraphCache:
    """Any file here may be deleted at any time: a mapping outlives its file, and Postgres has the graph."""

    def __init__(self, settings: Settings) -> None:
        self._limit = settings.cache_bytes
        self._folder, self._scratch = _folders(settings.cache_dir)
        self._scratch_locks = [_lock(self._scratch)]
        # Files are not synced, so those from before a restart of the machine cannot be trusted.
        self._tag = hashlib.sha256(f"{settings.database_url} {boot_id()}".encode()).hexdigest()[:12]

    def scratch(self) -> Path:
        """A folder for this process's temporary files. It is made again if somebody emptied the cache."""
        self._scratch.mkdir(0o700, parents=True, exist_ok=True)
        if not os.path.samestat(self._scratch.stat(), os.fstat(self._scratch_locks[-1])):
            self._scratch_locks.append(_lock(self._scratch))
        return self._scratch

    def load(self, database: Database, graph: Task) -> Multiplex:
        """The graph, with its pages already in memory."""
        columns = arrays.columns_of(database, graph)
        layout = arrays.layout_of(columns)
        mapped = self._map(graph.id, layout["size"])
        if mapped is None:
            self.put(graph.id, columns)
            mapped = self._map(graph.id, layout["size"])
        if mapped is None:
            return graphs.from_arrays(graph, {name: column[:] for name, column in columns.items()})
        return graphs.from_arrays(graph, arrays.views_of(layout, mapped))

    def derived(
        self, graph_id: str, key: str, compute: Callable[[], Mapping[str, Array]]
    ) -> Mapping[str, Array]:
        """Arrays that follow from a graph, computed once for each `key` while they stay in the cache."""
        name = f"{graph_id}.{hashlib.sha256(key.encode()).hexdigest()[:24]}"
        if mapped := self._map(name):
            return arrays.views_of(json.loads(mapped[:_HEADER_BYTES]), memoryview(mapped)[_HEADER_BYTES:])
        computed = compute()
        header = json.dumps(arrays.layout_of(computed)).encode().ljust(_HEADER_BYTES)
        if len(header) == _HEADER_BYTES:
            self.put(name, {"": np.frombuffer(header, np.uint8), **computed})
        return computed

    def put(self, graph_id: str, columns: Mapping[str, Column]) -> None:
        """Cache a graph's arrays, if they fit."""
        layout = arrays.layout_of(columns)
        if (size := layout["size"]) > self._limit:
            return
        try:
            self._evict(size)
            with tempfile.TemporaryDirectory(dir=self.scratch()) as folder:
                partial = Path(folder, graph_id)
                with open(partial, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                    file.writelines(arrays.buffers_of(columns, layout))
                partial.replace(self._path(graph_id))
        except OSError as error:
            log.warning("A graph could not be cached", extra={"cause": str(error)})

    def prune(self, database: Database) -> None:
        """Remove the files of deleted graphs, and what dead processes left."""
        files = {path: path.name.split(".")[0] for path in self._folder.glob(f"*.{self._tag}.graph")}
        existing = tasks.existing(database, list(files.values()))
        for path in (path for path, graph_id in files.items() if graph_id not in existing):
            with suppress(OSError):
                path.unlink()
        for folder in self._folder.glob("plexcore-scratch-*"):
            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                try:
                    if time.time() - os.fstat(handle).st_mtime > 5:
                        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        shutil.rmtree(folder)
                finally:
                    os.close(handle)

    def clear_scratch(self) -> None:
        with suppress(OSError):
            for path in self._scratch.iterdir():
                shutil.rmtree(path) if path.is_dir() else path.unlink()

    def close(self) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)
        for handle in self._scratch_locks:
            os.close(handle)

    def _path(self, graph_id: str) -> Path:
        return self._folder / f"{graph_id}.{self._tag}.graph"

    def _map(self, graph_id: str, size: int | None = None) -> mmap.mmap | None:
        try:
            with self._path(graph_id).open("rb") as file:
                if size not in (None, os.fstat(file.fileno()).st_size):
                    self._path(graph_id).unlink()
                    return None
                os.utime(file.fileno())
                # Copy-on-write makes the arrays writable, as numba wants them, and keeps the file safe.
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        except (OSError, ValueError):
            return None
        # Reading maps the file's own pages. MAP_POPULATE would make a private copy of each.
        np.frombuffer(mapped, np.uint8)[:: mmap.PAGESIZE].max()
        return mapped

    def _evict(self, size: int) -> None:
        """Remove the least recently used files until `size` more bytes fit."""
        files = []
        for path in self._folder.glob("*.graph"):
            with suppress(FileNotFoundError):
                stat = path.stat()
                files.append((stat.st_mtime_ns, stat.st_size, path))
        for _, file_size, path in sorted(files, reverse=True):
            size += file_size
            if size > self._limit:
                path.unlink(missing_ok=True)


def _lock(scratch: Path) -> int:
    """Tell `prune` that the folder is in use, until the handle is closed or this process dies."""
    handle = os.open(scratch, os.O_RDONLY)
    fcntl.flock(handle, fcntl.LOCK_SH)
    return handle


def _folders(chosen: Path | None) -> tuple[Path, Path]:
    """The cache's folder, and a new private one in it."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
        folder = (chosen or home / "plexcore" / "graphs").expanduser().absolute()
        folder.mkdir(0o700, parents=True, exist_ok=True)
        return folder, Path(tempfile.mkdtemp(prefix="plexcore-scratch-", dir=folder))
    except (OSError, RuntimeError) as error:
        folder = Path(tempfile.mkdtemp(prefix="plexcore-graphs-"))
        log.warning("The cache folder cannot be written", extra={"cause": str(error), "instead": folder})
        return _folders(folder)
