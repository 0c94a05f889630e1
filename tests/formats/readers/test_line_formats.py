"""SIF, METIS, DL and GDF."""

import io
import re

import networkx as nx
import pytest

from app.formats.detect import find_format
from app.formats.options import Limits
from app.formats.readers import adjacency
from app.formats.sources import Source
from tests.formats.readers import samples
from tests.formats.readers.samples import arcs, attributes, shown
from tests.formats.reading import edges, edges_of, read, refusal, written


def metis(graph):
    lines = (" ".join(str(v + 1) for v in graph[u]) for u in range(len(graph)))
    return f"{len(graph)} {graph.number_of_edges()}\n" + "\n".join(lines) + "\n"


def test_sif():
    for content in (samples.ALL["sif"](), samples.ALL["sif"]().replace(b"\t", b"  ")):
        graph, report = read(content)
        assert (report.format, graph.node_count) == ("sif", 4)
        assert edges(graph) == written("ann bo work, ann cy work, bo cy work, ann cy home")
    assert edges_of({"g.sif": "heat shock\tpp\tp53 kinase\n"}) == {("heat shock", "p53 kinase", "pp")}
    assert "line 2" in refusal("a pp b\na pp\n", format="sif")


@pytest.mark.parametrize(
    "content",
    [
        "Purchases\nu1 i1 buy\nu2 i1 buy\nu3 i2 view\n",
        "a b work\nb c work\nc a home\nd\n",
        "a\tpp\tb\t0.5\nb\tpp\tc\nc\tpp\ta\n",
        "4 3\n1 2\n2 3\n3 4\n",
        "3 3\n1 2\n1 3\n2 3\n",
        "dl n 1\nn m 2\n",
        "dl,format,x\nformat,b,y\n",
    ],
)
def test_a_table_is_not_taken_for_them(content):
    assert find_format(Source(None, "file", content.encode(), io.BytesIO(), Limits(), True)) == "edgelist"


@pytest.mark.parametrize(
    "graph",
    [nx.gnm_random_graph(30, 25, seed=1), nx.gnm_random_graph(9000, 30_000, seed=1), nx.cycle_graph(9000)],
    ids=str,
)
def test_metis_agrees_with_networkx(graph):
    found, report = read(metis(graph))
    assert (report.format, report.duplicates, found.node_count) == ("metis", 0, len(graph))
    assert edges(found) == {(*sorted([str(u + 1), str(v + 1)]), "1") for u, v in graph.edges}


def test_metis_weights():
    graph = read(samples.ALL["metis"]()).graph
    assert arcs(graph) == {("1", "2", "1"): 5, ("2", "3", "1"): 6}
    assert attributes(graph) == shown(
        {node: {"weight": weight} for node, weight in zip("1234", (7, 8, 9, 1), strict=True)}
    )


@pytest.mark.parametrize(
    "content",
    [
        "dl n=3 format=upperhalf diagonal absent\nlabels:\na,b,c\ndata:\n2 0\n3\n",
        'DL N 3 FORMAT LOWERHALF\nLABELS:\n"a"\n"b"\n"c"\nDIAGONAL = ABSENT\nDATA:\n2\n0 3\n',
        "dl n=3 diagonal=absent labels: a b c data:\n2 0\n2 3\n0 3\n",
        "dl n=3 labels embedded data:\nc a b\na 0 0 2\nb 3 2 0\nc 0 0 3\n",
        "dl nr=3, nc=3\nrow labels embedded\ndata:\na 0 2 .\nb 2 0 3\nc 1E38 3 0\n",
        "dl\nformat=edgelist1\nn=3\nlabels:\na, b, c\ndata:\n1 2 2\n2 3 3\n1 3 0\n",
        "dl n=3 format=nodelist1 labels embedded data:\nb a a c c c\n",
        "dl n=3 format=nodelist1b labels: a b c data:\n2 2 2\n3 3 3 3\n0\n",
    ],
)
def test_dl_layouts(content):
    graph = read(content, combine="count" if "nodelist" in content else "sum").graph
    assert arcs(graph) == {("a", "b", "1"): 2, ("b", "c", "1"): 3}


def test_dl_with_two_modes():
    assert edges_of("dl nr=1 nc=2 row labels: ann col labels: x y data: 0 1") == written("ann y 1")
    graph = read("dl nr=2 nc=2 format=edgelist2 data:\n1 1\n").graph
    assert (edges(graph), graph.node_count) == (written("left:1 right:1 1"), 4)


def test_gdf_quotes_and_labels():
    content = 'nodedef> name,label VARCHAR\n1,\'O\'Brien, Pat\'\n2,"b, ""c"""\n'
    content += "3,'tis\nedgedef> node1,node2\n1,2\n'2', '3'\n"
    assert edges_of(content) == {("O'Brien, Pat", 'b, "c"', "1"), ("'tis", 'b, "c"', "1")}


@pytest.mark.parametrize(
    ("format", "content", "said"),
    [
        ("metis", "999999999 1\n2\n1\n", "line 1: the header declares 999,999,999"),
        ("metis", "3 2\n2\n1 3\n1\n", "both its nodes"),
        ("metis", "2 1 1\n2 5\n1 6\n", "one weight"),
        ("metis", "2 1\n2\n3\n", "line 3: the neighbour '3'"),
        ("metis", "2 1\n2\n1\n1\n", "line 4"),
        ("metis", "2 1 1\n2\n1 1\n", "line 2: the row lacks a weight"),
        ("dl", "dl n=999999999\ndata:\n0 1\n", "line 3: the data end"),
        ("dl", "dl n=999999999 format=el1\ndata:\n1 2\n", "too_many_nodes"),
        ("dl", "dl nr=999999999 nc=1 format=uh\ndata:\n1\n", "as many rows"),
        ("dl", "dl n=2 nm=999999999\ndata:\n", "too_many_layers"),
        ("dl", "dl n=2\ndata:\n0 1\n1 0\n1\n", "line 5: there are more values"),
        ("dl", "dl n=2\ndata:\n0 x\n", "line 3: the value 'x'"),
        ("dl", "dl n=2 format=el1\ndata:\n1 3\n", "line 3: '3'"),
        ("dl", "dl n=2 format=blockmatrix\ndata:\n", "blockmatrix"),
        ("dl", "dl n=2 datafile=other.txt\n", "not fetched"),
        ("gdf", "nodedef>name,label\na,Lee, Ann\n", "line 2: the row has 3 cells"),
        ("gdf", "nodedef>name\na\nedgedef>node1,node2\na\n", "line 4: the target is missing"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(format, content, said):
    assert said in refusal(content, format=format)


def test_a_general_matrix_market_file_is_undirected_if_it_is_symmetric():
    start = "%%MatrixMarket matrix coordinate real general\n12 12 5\n2 10 5\n3 2 1\n3 3 1\n10 2 5.0\n"
    graph, report = read(start + "2 3 1\n")
    assert (arcs(graph), report.warnings) == ({("10", "2", "1"): 5, ("2", "3", "1"): 1}, [])
    assert read(start + "2 3 1\n", directed=True).graph.edge_count == 4
    graph, report = read(start + "2 3 2\n")
    assert (arcs(graph)["2", "3", "1"], "directed=true" in report.warnings[0]) == (3, True)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("graph G { a -- b; b -- c }\n", "DOT"),
        ('// made by hand\nstrict digraph "a b"\n{\na -> b\n}\n', "DOT"),
    ],
)
def test_formats_that_would_pass_for_an_edge_list_are_named(content, name):
    assert name in refusal(content)
    assert edges_of("graph theory {'weight': 2}\n") == written("graph theory 1")


@pytest.mark.parametrize(
    ("content", "format"),
    [
        ("*Vertices {n}\n*Edges\n1 2\n", "pajek"),
        ("*Vertices {n}\n*Matrix\n0 1\n", "pajek"),
        ("dl n={n} format=el1 data:\n1 2\n", "dl"),
        ("dl n={n} format=uh diagonal=absent data:\n0 1\n", "dl"),
        ("dl n=2 nm={n} data:\n0 1 1 0\n", "dl"),
        ("{n} 1\n2\n1\n", "metis"),
    ],
)
def test_a_header_that_declares_a_billion_is_refused(content, format):
    assert re.search(
        "999,999,999|999,999,998,000|too_many_layers|data end",
        refusal(content.format(n=10**9 - 1), format=format),
    )


def test_the_headers_of_one_upload_share_a_limit(monkeypatch):
    monkeypatch.setattr(adjacency, "_MAX_UNLISTED_IN_ALL", 250)
    network = "*Network\n*Vertices 100\n*Edges\n1 2\n"
    assert read(network * 2).graph.node_count == 100
    assert refusal(network * 3).startswith("too_many_nodes")


def test_a_small_sif_is_no_adjacency_list():
    assert edges_of("ann\twork\tbo\tcy\nbo\twork\tcy\ndi\ncy\thome\tbo\n") == written(
        "ann bo work, ann cy work, bo cy work, bo cy home"
    )
