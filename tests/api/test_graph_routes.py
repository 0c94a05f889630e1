import gzip
import io
import socket

import networkx as nx
import polars as pl
import psycopg
import pytest

from app.core.graph import example_edges
from tests.api.checks import all_items, assert_problem
from tests.stack import WAIT, wait_for

TRIANGLE = "source,target,layer\na,b,x\nb,c,x\nc,a,x\nb,a,x\nd,d,y\na,c,y\n"


def test_an_upload_says_what_was_read(client):
    reply = client.post("/v1/graphs?name=tri", content=TRIANGLE)
    graph = reply.json()
    assert (reply.status_code, reply.headers["location"]) == (201, f"/v1/graphs/{graph['id']}")
    assert (graph["name"], graph["status"], graph["error"]) == ("tri", "ready", None)
    assert (graph["node_count"], graph["isolated_node_count"], graph["edge_count"]) == (4, 1, 4)
    assert graph["layers"] == [{"name": "x", "edge_count": 3}, {"name": "y", "edge_count": 1}]
    assert [graph["import"][name] for name in ("rows", "self_loops", "duplicates")] == [6, 1, 1]
    assert client.get(reply.headers["location"]).json() == graph


@pytest.mark.parametrize(
    "type", ["application/x-www-form-urlencoded", "application/json", "multipart/form-data"]
)
def test_a_raw_body_is_the_file_whatever_its_type(client, type):
    reply = client.post(
        "/v1/graphs", content=gzip.compress(TRIANGLE.encode()), headers={"Content-Type": type}
    )
    assert reply.json()["edge_count"] == 4


def test_each_file_of_a_form_can_be_a_layer(client):
    files = [("file", ("büro.txt", "a b\nb c\n")), ("file", ("home.txt.gz", gzip.compress(b"a c\n")))]
    graph = client.post("/v1/graphs", files=files).json()
    assert graph["layers"] == [{"name": "büro", "edge_count": 2}, {"name": "home", "edge_count": 1}]


def test_files_larger_than_a_chunk_arrive_whole(client):
    names = [f"{'n' * 100}{i}" for i in range(25_001)]
    paths = [[f"{u} {v}\n" for u, v in zip(names, names[step:], strict=False)] for step in (1, 2)]
    files = [("file", (f"l{i}.txt", "".join(path))) for i, path in enumerate(paths)]
    graph = client.post("/v1/graphs", files=files, headers=WAIT).json()
    edges = pl.read_parquet(client.get(f"/v1/graphs/{graph['id']}/edges?format=parquet").content)
    expected = {(frozenset(row.split()), f"l{i}") for i, path in enumerate(paths) for row in path}
    assert {(frozenset((u, v)), layer) for u, v, layer in edges.rows()} == expected
    job = client.run(graph["id"], kind="wcore", lambdas=[2])
    found = client.get(f"/v1/jobs/{job['id']}/nodes", params={"node": names[12_345]}).json()
    assert found["items"] == [{"node": names[12_345], "wcore": [1]}]


@pytest.mark.parametrize("content", [b"", b"\x00\x01\x02\xff" * 50, b"a b x\nb c x\nc d x\nd\ne f x\n"])
def test_an_unreadable_file_is_refused_and_the_graph_keeps_the_reason(client, content):
    reply = client.post("/v1/graphs", content=content)
    assert_problem(reply, 422, reply.json()["code"])
    graph = client.get(reply.headers["location"]).json()
    assert (graph["status"], graph["error"], graph["edge_count"]) == ("failed", reply.json(), None)
    job = client.post("/v1/jobs", json={"graph_id": graph["id"], "kind": "wcore"})
    assert_problem(job, 409, "graph_not_ready", reply.json()["detail"])


@pytest.mark.parametrize(
    ("query", "word"),
    [
        ("colums=a", "colums"),
        ("header=maybe", "header"),
        ("min_weight=nan", "min_weight"),
        ("name=%00", "name"),
    ],
)
def test_bad_options_are_named(client, query, word):
    assert_problem(client.post(f"/v1/graphs?{query}", content=TRIANGLE), 422, "invalid_request", word)


def test_bad_forms_are_named(client):
    assert_problem(client.post("/v1/graphs", files={"data": ("a", TRIANGLE)}), 422, "invalid_request", "data")
    assert_problem(client.post("/v1/graphs", files={"nodes": ("a", "1 a")}), 422, "invalid_request", "file")
    type = {"Content-Type": "multipart/form-data; boundary=x"}
    cut = f'--x\r\nContent-Disposition: form-data; name="file"\r\n\r\n{TRIANGLE}'
    for body in (cut, "no form at all", ""):
        assert_problem(client.post("/v1/graphs", content=body, headers=type), 400, "malformed_body")


def test_an_upload_need_not_be_awaited(client):
    reply = client.post("/v1/graphs", content=TRIANGLE, headers={"Prefer": "wait=0"})
    assert (reply.status_code, reply.json()["status"], reply.headers["retry-after"]) == (
        202,
        "importing",
        "1",
    )
    later = client.get(reply.headers["location"], headers=WAIT)
    assert later.json()["status"] == "ready" and "retry-after" not in later.headers


def test_an_upload_that_breaks_off_leaves_nothing(service, client):
    with psycopg.connect(service.settings.database_url, autocommit=True) as database:

        def stored():
            return any((service.data_dir / "uploads").glob("*"))

        wait_for(lambda: not stored())
        with socket.create_connection((client.base_url.host, client.base_url.port)) as connection:
            head = "POST /v1/graphs?name=cut HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99000000\r\n\r\n"
            connection.sendall(head.encode() + b"a b\n" * 1_500_000)
            wait_for(stored)
            assert "cut" not in [graph["name"] for graph in all_items(client, "/v1/graphs")]
        wait_for(lambda: not database.execute("SELECT 1 FROM tasks WHERE name = 'cut'").fetchone(), 5)
        wait_for(lambda: not stored(), 5)


def test_pages_of_graphs_are_not_shifted_by_new_ones(client):
    ids = [client.upload(TRIANGLE)["id"] for _ in range(3)]
    first = client.get("/v1/graphs?page_size=2").json()
    client.upload(TRIANGLE)
    second = client.get("/v1/graphs", params={"page_size": 1, "page_token": first["next_page_token"]}).json()
    assert [graph["id"] for graph in first["items"] + second["items"]] == ids[::-1]
    assert second["total"] == first["total"] + 1


def test_edges_are_the_same_in_every_format(client, office):
    path, expected = f"/v1/graphs/{office}/edges", sorted(example_edges())
    assert sorted(tuple(row.values()) for row in all_items(client, path, page_size=250)) == expected
    assert sorted(pl.read_csv(client.get(f"{path}?format=csv").content).rows()) == expected
    assert sorted(pl.read_parquet(client.get(f"{path}?format=parquet").content).rows()) == expected
    graph = nx.read_graphml(io.BytesIO(client.get(f"{path}?format=graphml").content))
    assert sorted((*sorted((u, v)), layer) for u, v, layer in graph.edges(data="layer")) == expected


def test_deleting_a_graph_takes_its_jobs_and_weights(client):
    graph = client.upload(TRIANGLE)["id"]
    table = client.post(f"/v1/graphs/{graph}/weights", content="node,layer,weight\na,x,2\n").headers[
        "location"
    ]
    job = client.run(graph, kind="wcore")["id"]
    assert client.get(f"/v1/jobs/{job}/nodes").status_code == 200
    assert client.delete(f"/v1/graphs/{graph}").status_code == 204
    for path in (f"/v1/graphs/{graph}", table, f"/v1/jobs/{job}", f"/v1/jobs/{job}/nodes"):
        assert_problem(client.get(path), 404, "not_found")


def test_uploaded_weights_act_like_given_ones(client, office):
    reply = client.post(f"/v1/graphs/{office}/weights", content="node,layer,weight\np01,work,3\np07,chat,0\n")
    assert (reply.status_code, reply.json()["weight_count"]) == (201, 2)
    given = {"nodes": {"p01": {"work": 3}, "p07": {"chat": 0}}}
    jobs = [
        client.run(office, kind="wcore", lambdas=[3], weights=w)
        for w in ({"id": reply.json()["id"]}, given, None)
    ]
    uploaded, inline, plain = (all_items(client, f"/v1/jobs/{job['id']}/nodes") for job in jobs)
    assert uploaded == inline != plain
    other = {"graph_id": client.upload()["id"], "kind": "wcore", "weights": {"id": reply.json()["id"]}}
    assert_problem(client.post("/v1/jobs", json=other), 422, "unknown_weights")
    bad = client.post(f"/v1/graphs/{office}/weights", content="node,layer,weight\nnobody,work,3\n")
    assert_problem(bad, 422, "unknown_node", "nobody")
    summed = client.post(
        f"/v1/graphs/{office}/weights?combine=sum", content="node,layer,weight\np01,work,3\n"
    )
    assert_problem(summed, 422, "invalid_request", "combine")
