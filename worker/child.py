"""The process that runs a worker's tasks, so that a kernel can be killed, or crash, without the worker.

It is forked from the warmed-up worker in advance and serves task after task, which keeps the fork, the
connection to Postgres and every first use out of a job's time. The two exchange JSON over a socket pair.
"""

import contextvars
import ctypes
import json
import logging
import math
import os
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

import psutil

from app import logs
from app.core.errors import PlexcoreError
from app.core.graph import example_edges
from app.core.runtime import Progress, set_thread_count
from app.formats.options import Limits, ReadOptions, Upload
from app.formats.read import read_graph
from app.settings import Settings
from app.store import tasks
from app.store.cache import GraphCache
from app.store.database import Database, Unavailable
from app.store.leases import WRITERS, Lease
from worker import compilation, preparation
from worker.execute import Work, execute

log = logging.getLogger(__name__)

REPORT_S = 0.2

_MAX_GROWTH = 512 * 2**20
_PR_SET_PDEATHSIG = 1


class Child:
    """The worker's end of the socket pair.

    The child sends `ready` once, then for each task any number of `progress` messages and one `outcome`.
    With `recycle` it asks to be replaced, because its memory has grown.
    """

    def __init__(self, settings: Settings, cache: GraphCache, memory: int, imports: bool) -> None:
        self._pipe, theirs = Pipe()
        self._status: int | None = None
        self.compiling = compilation.Stopwatch()
        worker_pid = os.getpid()
        self.pid = os.fork()
        if self.pid == 0:
            try:
                self._pipe.close()
                _bind_to_parent(worker_pid)
                compilation.install(self.compiling)
                _Server(theirs, settings, cache, memory, self.compiling).serve(imports)
            except (EOFError, ConnectionError):
                pass
            except BaseException:
                log.exception("The worker's child process failed")
            finally:
                os._exit(1)
        theirs.close()

    def send(self, message: dict[str, Any]) -> None:
        with suppress(ConnectionError):
            self._pipe.send_bytes(json.dumps(message).encode())

    def receive(self, timeout_s: float) -> dict[str, Any]:
        """The next message, which is empty if none came in time, and has `died` if the process is gone."""
        try:
            return dict(json.loads(self._pipe.recv_bytes())) if self._pipe.poll(max(timeout_s, 0)) else {}
        except (EOFError, OSError):
            return {"died": self.kill()}

    def is_alive(self) -> bool:
        if self._status is None and (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            self._status = ended[1]
        return self._status is None

    def kill(self) -> str:
        """End the process if it has not ended, and say how it did."""
        if self._status is None:
            os.kill(self.pid, signal.SIGKILL)
            self._status = os.waitpid(self.pid, 0)[1]
        self._pipe.close()
        code = os.waitstatus_to_exitcode(self._status)
        if code == -signal.SIGKILL:
            return "its process was killed by SIGKILL, which often means that the machine ran out of memory"
        if code < 0:
            return f"its process was killed by signal {-code} ({signal.strsignal(-code)})"
        return f"its process ended with code {code}"


def _bind_to_parent(worker_pid: int) -> None:
    """Die with the worker, and leave to it the signals that go to a whole process group."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("500")
    if os.getppid() != worker_pid:
        os._exit(1)


class _Server:
    """The child's end of the socket pair."""

    def __init__(
        self,
        pipe: Connection,
        settings: Settings,
        cache: GraphCache,
        memory: int,
        compiling: compilation.Stopwatch,
    ) -> None:
        self._compiling = compiling
        self._pipe, self._settings, self._cache, self._memory = pipe, settings, cache, memory
        self._database = Database(settings, connections=WRITERS)
        self._sending = threading.Lock()
        self._progress: Progress | None = None

    def serve(self, imports: bool) -> None:
        with suppress(OSError):
            tempfile.tempdir = str(self._cache.scratch())
        threading.Thread(target=self._report, daemon=True).start()
        with suppress(Unavailable):
            tasks.find(self._database, "0")
        if imports:
            _warm_up_readers()
        process = psutil.Process()
        max_rss = process.memory_info().rss + min(_MAX_GROWTH, self._memory // 8)
        self._send({"ready": True})
        while True:
            request = json.loads(self._pipe.recv_bytes())
            outcome = contextvars.copy_context().run(self._execute, request)
            self._send({"outcome": outcome, "recycle": process.memory_info().rss > max_rss})

    def _execute(self, request: dict[str, Any]) -> dict[str, Any]:
        logs.bind(**request["log"])
        set_thread_count(request["threads"])
        self._progress = Progress()
        try:
            lease = Lease(*request["lease"])
            if not request["is_preloaded"] or preparation.may_install():
                self._prepare(lease.task_id, self._progress)
            return execute(
                Work(self._database, self._cache, self._memory, self._settings, lease, self._progress)
            )
        except PlexcoreError as error:
            return {"fail": [error.code, error.detail]}
        finally:
            with self._sending:
                self._progress = None

    def _prepare(self, task_id: str, progress: Progress) -> None:
        with suppress(Unavailable):
            if (task := tasks.find(self._database, task_id)) and task.kind:
                preparation.prepare(task.spec, progress, self._compiling)

    def _send(self, message: dict[str, Any]) -> None:
        with self._sending:
            self._pipe.send_bytes(json.dumps(message).encode())

    def _report(self) -> None:
        while True:
            time.sleep(REPORT_S)
            with self._sending:
                try:
                    if self._progress:
                        progress = _finite(preparation.shown(self._progress, self._compiling))
                        self._pipe.send_bytes(json.dumps({"progress": progress}).encode())
                except OSError:
                    os._exit(1)  # The worker is gone, on a system that does not end its children with it.
                except Exception:
                    log.exception("The progress could not be read")


def _finite(values: dict[str, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()}


def _warm_up_readers() -> None:
    """Only after the fork: the readers start polars' threads, which a forked process would wait for."""
    try:
        with tempfile.NamedTemporaryFile("w") as file:
            file.writelines(f"{','.join(row)}\n" for row in [("source", "target", "layer"), *example_edges()])
            file.flush()
            read_graph([Upload(None, Path(file.name))], ReadOptions(), Limits(), Progress())
    except OSError as error:
        log.warning("The readers could not be warmed up", extra={"cause": str(error)})
