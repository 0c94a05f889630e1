"""The data folder, which one process holds at a time, and the temporary folder for its sockets."""

import contextlib
import errno
import fcntl
import json
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import psutil

from app.core.errors import PlexcoreError
from app.local import processes

UPLOADS = "uploads"
"""The data folder's `upload_dir`, for its embedded Postgres."""

_RUNTIME_PREFIX = "plexcore-run-"
_MAX_LOG_BYTES = 8 * 2**20


def default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share").expanduser() / "plexcore"


class FolderInUse(PlexcoreError):
    def __init__(self, path: Path, state: dict[str, Any]) -> None:
        holder = f" (process {state['pid']})" if "pid" in state else ""
        detail = f"The data folder {path} is in use by another plexcore{holder}."
        super().__init__("data_dir_in_use", f"{detail} Stop it, or choose another folder with --data-dir.")
        self.runtime = Path(state["runtime"]) if "runtime" in state else None


@dataclass
class DataFolder:
    """A held data folder. `runtime` has a short, plain path, and lasts only while the folder is held."""

    path: Path
    runtime: Path
    locks: tuple[int, int]
    """The open files that lock the two folders. A forked child must close them."""
    _parts: dict[str, dict[str, float]] = field(default_factory=dict)

    def note(self, name: str, pid: int) -> None:
        """Record a running part, so that the next holder can end it if this one is killed."""
        self._parts[name] = {"pid": pid, "started": psutil.Process(pid).create_time()}
        self._save()

    def log(self, name: str) -> Path:
        """The file to which a server appends. One that has grown large is set aside first."""
        path = self.path / f"{name}.log"
        with contextlib.suppress(OSError):
            if path.stat().st_size > _MAX_LOG_BYTES:
                path.replace(path.with_suffix(".log.old"))
        path.touch(0o600)
        return path

    def private_folder(self, name: str) -> Path:
        """A folder in `runtime`. Both are made anew if the temporary folder was emptied meanwhile."""
        self.runtime.mkdir(0o700, exist_ok=True)
        if self.runtime.lstat().st_uid != os.geteuid() or self.runtime.is_symlink():
            detail = f"{self.runtime} was replaced by another user. Start plexcore again."
            raise PlexcoreError("no_temporary_folder", detail)
        (self.runtime / name).mkdir(0o700, exist_ok=True)
        return self.runtime / name

    def _save(self) -> None:
        # Overwritten in the same file and padded, so that it needs no new block when the disk is full.
        state = {"pid": os.getpid(), "runtime": str(self.runtime), "parts": self._parts}
        with contextlib.suppress(OSError):
            size = os.fstat(self.locks[0]).st_size
            os.pwrite(self.locks[0], json.dumps(state).ljust(size).encode(), 0)


def read_state(path: Path) -> dict[str, Any]:
    """What the folder's present or last holder noted: its `pid`, its `runtime` folder and its `parts`."""
    try:
        return dict(json.loads((path / "plexcore.lock").read_text()))
    except (OSError, ValueError):
        return {}


@contextlib.contextmanager
def hold(path: Path) -> Iterator[DataFolder]:
    """Make and lock the data folder, and clean up whatever a killed holder left behind."""
    path = path.expanduser().resolve()
    with _lock(path) as lock:
        _clean_up(read_state(path))
        # systemd-tmpfiles leaves a locked folder alone, however old its files are.
        with _runtime_folder() as runtime, _flocked(runtime) as runtime_lock:
            folder = DataFolder(path, runtime, (lock.fileno(), runtime_lock))
            folder._save()
            yield folder
        lock.truncate(0)


@contextlib.contextmanager
def _lock(path: Path) -> Iterator[IO[str]]:
    try:
        path.mkdir(0o700, parents=True, exist_ok=True)
        descriptor = os.open(path / "plexcore.lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    except OSError as error:
        cause = "it is not a folder" if error.errno == errno.EEXIST else error.strerror
        detail = f"Cannot use {path} as the data folder: {cause}. Choose another with --data-dir."
        raise PlexcoreError("bad_data_dir", detail) from None
    with os.fdopen(descriptor, "r+") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FolderInUse(path, read_state(path)) from None
        if (owner := os.fstat(descriptor).st_uid) != os.geteuid():
            detail = f"The data in {path} belongs to uid {owner}. Run as that user, or give --data-dir."
            raise PlexcoreError("bad_data_dir", detail)
        yield lock


def _clean_up(state: dict[str, Any]) -> None:
    orphans = []
    for part in state.get("parts", {}).values():
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(part["pid"])
            if abs(process.create_time() - part["started"]) < 0.05:
                orphans.append(process)
    processes.end(orphans)
    runtime = Path(state.get("runtime", ""))
    with contextlib.suppress(OSError):
        if runtime.name.startswith(_RUNTIME_PREFIX) and runtime.lstat().st_uid == os.geteuid():
            with _flocked(runtime):
                shutil.rmtree(runtime)


@contextlib.contextmanager
def _runtime_folder() -> Iterator[Path]:
    candidates = [Path(parent) for parent in (tempfile.gettempdir(), "/tmp", "/var/tmp", "/run", "/dev/shm")]
    parent = next(filter(_is_suitable, candidates), None)
    if parent is None:
        detail = (
            "Found no temporary folder for the embedded servers. Set TMPDIR to a short path without blanks; "
            "as root, every user must be able to enter it, and it must allow programs to run."
        )
        raise PlexcoreError("no_temporary_folder", detail)
    runtime = Path(tempfile.mkdtemp(prefix=_RUNTIME_PREFIX, dir=parent))
    try:
        yield runtime
    finally:
        shutil.rmtree(runtime, ignore_errors=True)


@contextlib.contextmanager
def _flocked(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield descriptor
    finally:
        os.close(descriptor)


def is_open_to_all(path: Path) -> bool:
    """Whether every user may enter this folder or run this program."""
    return all(step.stat().st_mode & stat.S_IXOTH for step in (path, *path.resolve().parents))


def _is_suitable(parent: Path) -> bool:
    """A socket's path must be under 104 bytes, and root's Postgres runs from here as another user."""
    if not re.fullmatch(r"/[\w./-]{1,55}", str(parent), re.ASCII) or not os.access(parent, os.W_OK | os.X_OK):
        return False
    if os.geteuid() != 0:
        return True
    return is_open_to_all(parent) and not os.statvfs(parent).f_flag & getattr(os, "ST_NOEXEC", 0)
