from datetime import timedelta

import numpy as np
import pytest
import sqlalchemy as sa

from app.store import arrays, blobs, leases, reaper, tasks, workers
from app.store.database import Unavailable
from app.store.queue import Queues
from tests.store.rows import WORKER, claimed, column, queued, succeeded

MINUTE = timedelta(minutes=1)


@pytest.fixture
def queues(migrated):
    opened = Queues(migrated)
    yield opened
    for queue in opened.named.values():
        queue.empty()


def finish(database, lease, value=1):
    return leases.succeed(database, lease, {"value": value}, {"a": np.array([value])}, {}, True)


def test_a_worker_that_was_presumed_dead_can_write_nothing(database, queues, migrated):
    job = queued(database)
    first = claimed(database, job, lease_s=-1)
    assert claimed(database, job) is None
    reaper.reap(database, queues, migrated)
    second = claimed(database, job)
    assert not leases.renew(database, first, MINUTE, None)
    assert not leases.release(database, first, None)
    leases.fail(database, first, "late", "Too late.")
    with pytest.raises(leases.LeaseLost):
        finish(database, first, 1)
    finish(database, second, 2)
    row = tasks.find(database, job)
    assert (row.status, row.attempts, row.result) == ("succeeded", 2, {"value": 2})
    assert arrays.load(database, row)["a"] == [2] and column(database, "SELECT run FROM chunks") == [2]


def test_faults_cost_attempts_and_handing_back_does_not(database):
    graph = queued(database, "graph", b"a b\n")
    for fault in (None, "it crashed", None, None, "it crashed", None):
        assert leases.release(database, claimed(database, graph), fault)
    assert not leases.release(database, claimed(database, graph), "it was killed")
    row = tasks.find(database, graph)
    assert (row.status, row.attempts, row.error_code) == ("failed", 3, "worker_lost")
    assert "it was killed" in row.error_detail and column(database, "SELECT run FROM chunks") == []


@pytest.mark.parametrize("stop", [tasks.cancel, tasks.delete])
def test_a_stopped_job_takes_no_result(database, stop):
    lease = claimed(database, queued(database))
    stop(database, lease.task_id)
    with pytest.raises(leases.LeaseLost):
        finish(database, lease)
    assert column(database, "SELECT run FROM chunks") == []


def test_batches_of_a_large_result_are_left_only_by_the_run_that_succeeds(database, monkeypatch):
    monkeypatch.setattr(leases, "_BATCH_CHUNKS", 2)
    stored, job = {"a": np.arange(9000.0)}, queued(database)

    def begin_storing(lease):
        leases._write_in_batches(database, lease, iter([bytes(5 * blobs.CHUNK)]))

    first = claimed(database, job)
    begin_storing(first)
    leases.release(database, first, "it crashed")
    second = claimed(database, job)
    begin_storing(second)  # as before an outage
    leases.succeed(database, second, {}, stored, {}, False)
    for late in (first, second):
        with pytest.raises(leases.LeaseLost):
            leases.succeed(database, late, {}, {"a": np.zeros(9000)}, {}, False)
    assert np.array_equal(arrays.load(database, tasks.find(database, job))["a"], stored["a"])

    cancelled = claimed(database, queued(database))
    begin_storing(cancelled)
    tasks.cancel(database, cancelled.task_id)
    assert column(database, "SELECT task_id || run FROM chunks") == [f"{job}2"] * 9


def test_a_large_result_that_lost_a_batch_does_not_succeed(database, monkeypatch):
    write = leases._write_in_batches

    def write_and_lose(*arguments):
        write(*arguments)
        database.rows(sa.text("DELETE FROM chunks WHERE number = 3"))

    monkeypatch.setattr(leases, "_BATCH_CHUNKS", 2)
    monkeypatch.setattr(leases, "_write_in_batches", write_and_lose)
    lease = claimed(database, queued(database))
    with pytest.raises(Unavailable):
        leases.succeed(database, lease, {}, {"a": np.arange(9000.0)}, {}, False)
    assert tasks.find(database, lease.task_id).status == "running"


def split(database, count=3, **fields):
    job = queued(database, **fields)
    specs = [{"index": index} for index in range(count)]
    return job, leases.split(database, claimed(database, job), tasks.find(database, job), specs, {})


def test_the_last_part_makes_its_job_due(database):
    job, parts = split(database)
    assert claimed(database, job) is None
    assert [finish(database, claimed(database, part)) for part in reversed(parts)] == [False, False, True]
    lease = claimed(database, job)
    assert [part.spec["index"] for part in leases.parts(database, tasks.find(database, job))] == [0, 1, 2]
    finish(database, lease)
    assert column(database, "SELECT attempts FROM tasks") == [1]
    assert column(database, "SELECT task_id FROM chunks") == [job]


def test_a_failed_part_fails_its_job_and_stops_the_others(database):
    job, parts = split(database)
    other = claimed(database, parts[0])
    leases.fail(database, claimed(database, parts[1]), "odd", "A NUL \0 and half a pair \ud800.")
    assert not leases.renew(database, other, MINUTE, None)
    assert column(database, "SELECT id || status || error_code FROM tasks") == [f"{job}failedodd"]


def test_a_split_job_times_out_while_its_parts_wait(database, queues, migrated):
    job, _ = split(database, timeout_s=1e-6)
    reaper.reap(database, queues, migrated)
    assert column(database, "SELECT id || error_code FROM tasks") == [f"{job}timeout"]


def test_a_large_job_is_left_to_a_worker_with_room(database):
    job = queued(database, memory=5000)
    workers.register(database, WORKER | {"id": "large", "memory": 9000}, 60)
    assert claimed(database, job) is None
    workers.unregister(database, "large")
    assert claimed(database, job)


def test_a_claim_counts_those_on_the_same_cpus(database):
    workers.register(database, WORKER, 60)
    others = [WORKER, WORKER | {"id": "near"}, WORKER | {"id": "far", "cpu_group": "other"}]
    assert [leases.claim(database, queued(database), 60, each).concurrent for each in others] == [0, 1, 0]


def test_the_reaper_sends_again_only_what_redis_lost(database, queues, migrated):
    jobs = [queued(database) for _ in range(3)]
    database.rows(sa.text("UPDATE tasks SET created_at = now() - interval '1 minute'"))
    queues.send("analyses", jobs[2:])
    for _ in range(2):
        reaper.reap(database, queues, migrated)
        assert queues.named["analyses"].get_job_ids() == jobs


def test_the_reaper_deletes_an_upload_that_nobody_continues(database, queues, migrated):
    for name, lease_s in (("dead", -1), ("alive", 60)):
        tasks.receive(database, {"id": name, "type": "graph", "owner": ""}, bytes(blobs.CHUNK), 0, lease_s)
    reaper.reap(database, queues, migrated)
    assert (
        column(database, "SELECT id FROM tasks")
        == column(database, "SELECT task_id FROM chunks")
        == ["alive"]
    )


def test_retention_keeps_a_graph_as_long_as_its_last_job(database, migrated):
    idle, used, busy = (succeeded(database, type="graph").id for _ in range(3))
    for graph in (idle, used):
        succeeded(database, graph_id=graph)
    database.rows(sa.text("UPDATE tasks SET finished_at = now() - interval '3 days'"))
    kept = {used, succeeded(database, graph_id=used).id, busy, queued(database, graph_id=busy)}
    reaper.expire(database, migrated)
    assert len(column(database, "SELECT id FROM tasks")) == 7
    reaper.expire(database, migrated.model_copy(update={"retention_days": 2}))
    assert set(column(database, "SELECT id FROM tasks")) == kept
