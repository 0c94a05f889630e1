"""The RQ worker: it claims the tasks that RQ names, and watches its child process run them."""

import gc
import logging
import math
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any

import rq
from redis import RedisError
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer

from app.analyses import registry
from app.core.errors import PlexcoreError
from app.core.runtime import Progress, available_cpus
from app.formats import read
from app.settings import Settings
from app.store import leases, reaper, schema, upload_folder, workers
from app.store.cache import GraphCache
from app.store.database import Database
from app.store.leases import Claim, Lease
from app.store.queue import QUEUE_OF, QUEUES, Queues
from worker import machine
from worker.child import REPORT_S, Child

log = logging.getLogger(__name__)


def run_worker(settings: Settings, queues: Sequence[str] = QUEUES, preload: bool = True) -> None:
    """Work until SIGTERM or SIGINT. Call it from the main thread of a process that has not used polars.

    Args:
        preload: Load every kernel first. Otherwise each job loads or compiles those that it needs.
    """
    if not queues or set(queues) - set(QUEUES):
        raise PlexcoreError(
            "invalid_setting", f"A worker's queues are one or both of {' and '.join(QUEUES)}."
        )
    # A heartbeat that waited for the disk or for a lock could cost the lease. A lost one is made up for.
    database = Database(settings, session="SET synchronous_commit = off; SET lock_timeout = '1s'")
    broker = Queues(settings)
    broker.check()
    schema.require_current(database)
    if preload:
        log.info("Warming up", extra={"queues": list(queues)})
        if "imports" in queues:
            read.warm_up()
        if "analyses" in queues:
            registry.warm_up(Progress())
    # What is loaded stays, and a collector that passed over it would copy its pages into each child.
    gc.collect()
    gc.freeze()
    Worker(settings, database, broker, [queue for queue in QUEUES if queue in queues], preload).serve()


def is_healthy(settings: Settings) -> bool:
    """Whether a ready worker on this host has sent a heartbeat within its lease."""
    database = Database(settings)
    try:
        return any(worker.host == socket.gethostname() for worker in workers.alive(database))
    except PlexcoreError:
        return False
    finally:
        database.close()


class Worker(rq.Worker):
    """RQ's loop and queues, with the state of each task in Postgres instead of RQ's registries."""

    max_connection_wait_time = 1.0

    def __init__(
        self,
        settings: Settings,
        database: Database,
        broker: Queues,
        queues: Sequence[str],
        is_preloaded: bool,
    ) -> None:
        self._is_preloaded = is_preloaded
        self._settings, self._database, self._broker = settings, database, broker
        self._row = machine.describe(settings, queues)
        self._cpus = available_cpus()
        self._cache = GraphCache(settings)
        self._child: Child | None = None
        self._is_ready = False
        self._stop_by = math.inf
        self._next: dict[str, float] = {}
        listening = Queues(settings)  # RQ lengthens the timeout of the connection that it waits on.
        super().__init__(
            [listening.named[queue] for queue in queues],
            name=self._row["id"],
            connection=listening.redis,
            serializer=JSONSerializer,
            worker_ttl=16,  # RQ waits for a job 15 seconds less than this, and then calls `heartbeat`.
            prepare_for_work=False,
        )
        self.log.setLevel(logging.WARNING)
        self.hostname, self.pid = self._row["host"], self._row["pid"]

    def serve(self) -> None:
        self._install_signal_handlers()
        try:
            with suppress(StopRequested):
                self._ensure_child()
                log.info("Ready", extra={"worker_id": self.name, "pid": self.pid})
                while True:
                    # RQ leaves its loop at some failures of Redis. Nothing is lost by entering it again.
                    with suppress(RedisError):
                        self.work()
                    self.heartbeat()
                    time.sleep(0.5)
        finally:
            if self._child:
                self._child.kill()
            self._cache.close()
            with _ignoring_outages():
                workers.unregister(self._database, self.name)
            with suppress(RedisError):
                self.register_death()
            self._database.close()

    def bootstrap(self, *_: Any, **__: Any) -> None:
        """Unlike RQ's, this starts no thread, which a fork would not survive, and leaves the logs alone."""

    def teardown(self) -> None:
        """`serve` does it, once."""

    def run_maintenance_tasks(self) -> None:
        """RQ's registries are not used."""

    def check_for_suspension(self, burst: bool) -> None:
        """A worker that Redis could suspend would stop looking for lost jobs."""

    def procline(self, message: str) -> None:
        """The process keeps its name. On macOS, setting it crashes a forked process."""

    def set_state(self, state: str, pipeline: Any = None) -> None:
        """What a worker is doing is in Postgres."""

    def request_stop(self, signum: int, frame: Any) -> None:
        self._stop_by = min(self._stop_by, time.monotonic() + self._settings.shutdown_grace_s)

    def heartbeat(self, *_: Any, **__: Any) -> None:
        """RQ calls this between jobs, and every second while it waits for one or for Redis."""
        self._stop_if_asked()
        self._ensure_child()
        self._maintain()
        self._every("clean up", self._settings.reaper_s, self._clean_up)
        self._every("redis", 5, self._register)

    def execute_job(self, job: Job, queue: rq.Queue) -> None:
        claim = None
        with _ignoring_outages():
            claim = leases.claim(self._database, job.id, self._settings.lease_s, self._row)
        if claim is None:
            self._broker.forget(queue.name, job.id)
            return
        lease, started, child = claim.lease, time.monotonic(), self._child
        assert child is not None
        fields: dict[str, Any] = {f"{lease.type}_id": lease.task_id}
        fields |= {"job_id": lease.parent_id} if lease.parent_id else {}
        threads = self._settings.threads or max(1, self._cpus // (claim.concurrent + 1))
        compiled_s = child.compiling.seconds
        child.send({"lease": lease, "threads": threads, "log": fields, "is_preloaded": self._is_preloaded})
        log.info("Started", extra=fields | {"run": lease.run, "threads": threads, "pid": child.pid})
        self._broker.forget(queue.name, job.id)
        outcome = self._watch(child, claim, compiled_s)
        if "due" not in outcome or not child.is_alive():
            self._cache.clear_scratch()
        with _ignoring_outages():
            self._record(lease, outcome)
        fields |= {"seconds": round(time.monotonic() - started, 4), "outcome": _describe(outcome)}
        log.log(logging.WARNING if outcome.get("fault") else logging.INFO, "Ended", extra=fields)

    def _watch(self, child: Child, claim: Claim, compiled_s: float) -> dict[str, Any]:
        """Renew the lease until the child reports an outcome, or must be stopped. Return the outcome.

        Args:
            compiled_s: The child's compile time before this task. What the task adds extends its timeout.
        """
        allowed_s = (claim.timeout_s or math.inf) - claim.elapsed_s
        deadline = time.monotonic() + allowed_s - compiled_s
        duration, progress = timedelta(seconds=self._settings.lease_s), None
        beat, is_lost = time.monotonic() + REPORT_S, False
        outcome: dict[str, Any] = {}
        while not outcome:
            message = child.receive(min(beat, deadline + child.compiling.seconds) - time.monotonic())
            progress, now = message.get("progress", progress), time.monotonic()
            if "outcome" in message:
                if message["recycle"] or message["outcome"].get("fail", [None])[0] == "internal_error":
                    child.kill()
                return dict(message["outcome"])
            if is_lost and now >= beat:
                outcome = {"lost": True}
            elif "died" in message:
                outcome = {"fault": message["died"]}
            elif claim.timeout_s and now >= deadline + child.compiling.seconds:
                outcome = {"fail": ["timeout", leases.timeout_detail(claim.timeout_s)]}
            elif now >= self._stop_by:
                outcome = {"fault": None}
            elif now >= beat:
                # A lost lease gets one more interval: the child may have committed, and be about to say so.
                with _ignoring_outages(quietly=True):
                    is_lost = not leases.renew(self._database, claim.lease, duration, progress)
                beat = time.monotonic() + REPORT_S
                self._maintain()
        child.kill()
        return outcome

    def _record(self, lease: Lease, outcome: dict[str, Any]) -> None:
        due = outcome.get("due", [])
        if "fail" in outcome:
            leases.fail(self._database, lease, *outcome["fail"])
        elif "fault" in outcome and leases.release(self._database, lease, outcome["fault"]):
            due = [lease.task_id]
        self._broker.send(QUEUE_OF[lease.type], due, at_front=True)

    def _stop_if_asked(self) -> None:
        if self._stop_by < math.inf:
            raise StopRequested

    def _ensure_child(self) -> None:
        while self._child is None or not self._child.is_alive():
            if self._child:
                self._child.kill()
            imports = "imports" in self._row["queues"]
            self._child = Child(self._settings, self._cache, self._row["memory"], imports)
            while not (message := self._child.receive(REPORT_S)):
                self._stop_if_asked()
                self._maintain()
            if "died" in message:
                log.error("The worker's child process did not start", extra={"cause": message["died"]})
                time.sleep(1)
            self._stop_if_asked()
        self._is_ready = True

    def _maintain(self) -> None:
        settings, database = self._settings, self._database
        if self._is_ready:
            self._every(
                "beat", settings.lease_s / 5, lambda: workers.register(database, self._row, settings.lease_s)
            )
        self._every("reap", settings.reaper_s, lambda: reaper.reap(database, self._broker, settings))

    def _clean_up(self) -> None:
        """What may take long, and so is done only while no lease is held."""
        reaper.expire(self._database, self._settings)
        self._cache.prune(self._database)
        if self._settings.upload_dir:
            upload_folder.prune(self._database, self._settings.upload_dir)

    def _register(self) -> None:
        """Show up in `rq info`, also after Redis has forgotten us."""
        with suppress(RedisError):
            if not self.connection.hexists(self.key, "birth"):
                self.connection.delete(self.key)
                self.register_birth()
            super().heartbeat()

    def _every(self, name: str, period_s: float, action: Callable[[], object]) -> None:
        if time.monotonic() >= self._next.get(name, 0):
            with _ignoring_outages():
                action()
            self._next[name] = time.monotonic() + period_s


@contextmanager
def _ignoring_outages(quietly: bool = False) -> Iterator[None]:
    """Continue when Postgres is down or full. The reaper makes up for what was not written."""
    try:
        yield
    except PlexcoreError as error:
        if not quietly:
            log.warning(error.detail, extra={"cause": getattr(error, "cause", error.code)})


def _describe(outcome: dict[str, Any]) -> str:
    if "fail" in outcome:
        return f"failed: {outcome['fail'][0]}"
    if "fault" in outcome:
        return str(outcome["fault"] or "requeued")
    return "done" if "due" in outcome else "cancelled, deleted or given to another worker"
