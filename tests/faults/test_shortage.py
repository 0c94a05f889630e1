"""`plexcore serve` on a machine that is short of disk and of memory."""

import bz2
import contextlib
import random
import shutil
import subprocess

import pytest

from tests.faults.site import left_over
from tests.stack import Service, hard_graph, wait_for


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    small = Service(folder, "--workers", 1, memory_bytes=400 * 2**20, lease_s=3, reaper_s=0.3)
    small.data_dir.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=256m,mode=700", "tmpfs", small.data_dir]
    small.has_own_disk = subprocess.run(mount, capture_output=True).returncode == 0
    try:
        with small:
            yield small
    finally:
        if small.has_own_disk:
            subprocess.run(["umount", "--lazy", small.data_dir], check=True)


def test_what_cannot_fit_in_memory_is_refused_with_the_estimate(service):
    with service.client() as client:
        graph = client.upload("".join(f"{n} {n + 1}\n" for n in range(20_000)))["id"]
        job = client.post(
            "/v1/jobs", json={"graph_id": graph, "kind": "wcore", "lambdas": [*range(1, 50_000)]}
        )
        upload = client.post("/v1/graphs", content=bz2.compress(b"a b\n" * 100) * 250_000)
    for reply in (job, upload):
        assert (reply.status_code, reply.json()["code"]) == (422, "not_enough_memory")
        assert "estimated" in reply.json()["detail"] and "400 MiB" in reply.json()["detail"]


def test_what_turns_out_not_to_fit_is_refused_while_it_runs(service):
    """Only the peel shows that each of the 3,000 default λ has a core, and so a row for 80,000 nodes."""
    rows = [f"u{n},v{n},l0\n" for n in range(40_000)] + [f"a,b,l{layer}\n" for layer in range(3_000)]
    with service.client() as client:
        graph = client.upload("source,target,layer\n" + "".join(rows))["id"]
        job = client.post(
            "/v1/jobs", json={"graph_id": graph, "kind": "wcore"}, headers={"Prefer": "wait=60"}
        )
    error = job.json()["error"]
    assert error["code"] == "not_enough_memory" and "400 MiB" in error["detail"]


def test_on_a_full_disk_nothing_is_half_stored_and_room_can_be_made(service):
    if not service.has_own_disk:
        pytest.skip("Mounting a small disk needs root on Linux.")
    with service.client() as client:
        graph = client.upload(hard_graph())["id"]
        rows = f"/v1/jobs/{client.run(graph, kind='wcore')['id']}/nodes"
        before, graphs = client.get(rows).json(), client.get("/v1/graphs").json()["total"]
        filler = service.data_dir / "filler"
        with contextlib.suppress(OSError):
            filler.write_bytes(bytes(shutil.disk_usage(service.data_dir).free))

        refusal = client.post("/v1/graphs", content=random.Random(0).randbytes(2**27))
        assert refusal.json()["code"] in ("storage_full", "database_unavailable")
        assert wait_for(lambda: (reply := client.get(rows)).is_success and reply.json()) == before
        assert client.get("/v1/graphs").json()["total"] == graphs
        wait_for(lambda: client.delete(f"/v1/graphs/{graph}").status_code in (204, 404))

        filler.unlink()
        wait_for(lambda: client.get("/readyz").is_success)
        client.run(client.upload()["id"], kind="wcore")
        wait_for(lambda: not left_over(service.settings.database_url))
