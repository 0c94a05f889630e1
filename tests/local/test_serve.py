import re
import signal
import socket
from pathlib import Path

import psutil
import pytest

from app.core.errors import PlexcoreError
from app.local import processes
from app.local.backup import backup, restore
from app.local.folder import read_state
from app.local.serve import free_port
from app.settings import Settings
from tests.stack import WAIT, Service, endless, hard_graph, run_command, wait_for

pytestmark = pytest.mark.slow

KEY = "k3y-of-ann"
SETTINGS = {"api_keys": f"ann:{KEY}", "lease_s": 3, "reaper_s": 0.3, "shutdown_grace_s": 0.5}
EMBEDDED = Settings(database_url=None)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("my data"), "--demo", "--workers", 1, **SETTINGS) as service:
        service.wait_for_output("The demo is done", 120)
        yield service


def process_tree(service):
    return processes.with_descendants(psutil.Process(service.process.pid))


def demo_paths(service):
    return re.findall(r"^  (?:\w+ +)?http://[^/]+(/v1/\S+)", service.output(), re.MULTILINE)


def running_job(client):
    job = client.post("/v1/jobs", json=endless(graph_id=client.upload(hard_graph())["id"])).headers[
        "Location"
    ]
    wait_for(lambda: client.get(job).json()["status"] == "running")
    return job


def test_every_address_that_the_demo_prints_answers_and_no_key_is_shown(served):
    with served.client(KEY) as client:
        assert [client.get(path).status_code for path in demo_paths(served)] == [200] * 10
    assert "10 people with 95 edges" in served.output()
    assert KEY not in served.output()


def test_an_import_does_not_wait_for_busy_workers(served):
    with served.client(KEY) as client:
        job = running_job(client)
        assert client.upload()["status"] == "ready"
        assert client.post(f"{job}/cancel").json()["status"] == "cancelled"


def test_parts_that_die_are_started_again(served):
    dead = {name: served.part(name) for name in ("postgres", "valkey", "worker-1")}
    for process in dead.values():
        process.kill()
    wait_for(lambda: all(read_state(served.data_dir)["parts"][n]["pid"] != p.pid for n, p in dead.items()))
    with served.client(KEY) as client:
        wait_for(lambda: client.get("/readyz").is_success)
        client.run(client.upload()["id"], kind="wcore")


def test_a_second_service_on_the_folder_is_refused_and_harms_nothing(served):
    second = run_command("serve", "--port", 0, "--data-dir", served.data_dir)
    assert (
        second.returncode == 1
        and f"in use by another plexcore (process {served.process.pid})" in second.stderr
    )
    with served.client() as client:
        assert client.get("/readyz").is_success


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(PlexcoreError, match=f"Port {port} .* in use.*--port"):
            free_port("127.0.0.1", port)


def test_after_sigkill_of_everything_jobs_go_on_and_the_demo_adds_nothing(served):
    with served.client(KEY) as client:
        job, paths = running_job(client), demo_paths(served)
        client.upload()  # A worker does not wait for its claim to reach the disk. This commit takes it there.
        counts = [client.get(path).json()["total"] for path in ("/v1/graphs", "/v1/jobs")]
    processes.end(process_tree(served))
    served.process.wait()
    served.start().wait_for_output("The demo is done", 120)
    assert demo_paths(served) == paths and "Compiling" not in served.output()
    with served.client(KEY) as client:
        assert [client.get(path).json()["total"] for path in ("/v1/graphs", "/v1/jobs")] == counts
        wait_for(lambda: client.get(job).json()["attempts"] == 2)
        client.post(f"{job}/cancel")


def test_a_backup_of_the_running_service_restores_to_the_same_answers(served, tmp_path):
    paths = [path for path in demo_paths(served) if not path.endswith("/report")]
    file = tmp_path / "my backup"
    with served.client(KEY) as client:
        answers, job = [client.get(path).json() for path in paths], running_job(client)
        backup(EMBEDDED, served.data_dir, file)
        client.post(f"{job}/cancel")
    assert file.stat().st_mode & 0o077 == 0
    with pytest.raises(PlexcoreError, match="exists"):
        backup(EMBEDDED, served.data_dir, file)
    with pytest.raises(PlexcoreError, match="in use"):
        restore(EMBEDDED, served.data_dir, file)
    with pytest.raises(PlexcoreError, match="not empty"):
        restore(served.settings, tmp_path, file)

    copy = Service(tmp_path / "copy", "--workers", 1, **SETTINGS)
    (tmp_path / "cut").write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(PlexcoreError, match=r"not a whole backup.*pg_restore"):
        restore(EMBEDDED, copy.data_dir, tmp_path / "cut")
    restore(EMBEDDED, copy.data_dir, file)
    with copy, copy.client(KEY) as client:
        assert [client.get(path).json() for path in paths] == answers
        wait_for(lambda: client.get(job).json()["attempts"] == 2)
        client.post(f"{job}/cancel")
        client.run(answers[0]["id"], kind="wcore")


def test_a_large_upload_that_waits_outlasts_sigkill_and_is_in_a_backup(served, tmp_path):
    for name in ("importer", "worker-1"):
        served.part(name).suspend()
    with served.client(KEY) as client:
        path = "".join(f"{n} {n + 1}\n" for n in range(400_000))
        graph = client.post("/v1/graphs", content=path, headers={"Prefer": "wait=0"}).headers["Location"]
    assert [file.read_text() for file in (served.data_dir / "uploads").iterdir()] == [path]
    processes.end(process_tree(served))
    served.process.wait()
    backup(EMBEDDED, served.data_dir, tmp_path / "backup")
    copy = Service(tmp_path / "copy", "--workers", 1, **SETTINGS)
    restore(EMBEDDED, copy.data_dir, tmp_path / "backup")
    with copy:
        for service in (copy, served.start()):
            with service.client(KEY) as client:
                assert client.get(graph, headers=WAIT).json()["edge_count"] == 400_000
    wait_for(lambda: not any((served.data_dir / "uploads").iterdir()))


def test_ctrl_c_during_a_job_leaves_nothing_behind_and_the_data_can_be_backed_up(served, tmp_path):
    with served.client(KEY) as client:
        running_job(client)
    members, runtime = process_tree(served), Path(read_state(served.data_dir)["runtime"])
    served.process.send_signal(signal.SIGINT)
    wait_for(lambda: "Stopping" in served.output())
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(60) == 0
    assert not any(map(processes.is_alive, members)) and not runtime.exists()
    assert "Traceback" not in served.output()

    backup(EMBEDDED, served.data_dir, tmp_path / "backup")
    assert (tmp_path / "backup").read_bytes().startswith(b"PGDMP")
    with pytest.raises(PlexcoreError, match="no database"):
        backup(EMBEDDED, tmp_path / "typo", tmp_path / "other")
