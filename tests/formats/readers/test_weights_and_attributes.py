"""Each format hands on the edge weights, the direction and the node attributes that it holds."""

import json

import networkx as nx
import pytest

from tests.formats.readers import samples
from tests.formats.readers.samples import ARCS, PEOPLE, arcs, attributes, saved, shown
from tests.formats.reading import read


def warnings(content, **options):
    return " ".join(read(content, **options).report.warnings)


@pytest.mark.parametrize("name", samples.WITH_WEIGHTS)
def test_arcs_and_their_weights(name):
    graph, report = read(samples.ALL[name](), directed=True)
    assert (report.format, report.warnings) == (name.split()[0], [])
    assert arcs(graph) == {arc[:3]: arc[3] for arc in ARCS}


@pytest.mark.parametrize("name", samples.WITH_ARCS)
def test_declared_direction_is_reported_when_it_is_dropped(name):
    graph, report = read(samples.ALL[name]())
    assert (graph.node_count, arcs(graph)["ann", "bo", "work"]) == (4, 3.5)
    assert ["directed=true" in warning for warning in report.warnings] == [True]


@pytest.mark.parametrize("name", samples.WITH_ATTRIBUTES)
def test_typed_attributes(name):
    assert attributes(read(samples.ALL[name]()).graph) == shown(PEOPLE)


@pytest.mark.parametrize(
    "content",
    [
        *(
            saved(lambda out, write=write: write(nx.Graph(["ab"]), out))
            for write in (nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek)
        ),
        json.dumps(nx.node_link_data(nx.Graph(["ab"]))),
        '{"options": {"type": "mixed"}, "edges": [{"source": "a", "target": "b", "undirected": true}]}',
        '<graphml><graph edgedefault="directed"><edge source="a" target="b" directed="0"/></graph></graphml>',
        '<gexf><graph defaultedgetype="directed"><edge source="a" target="b" type="mutual"/></graph></gexf>',
        "#LAYERS\n1,UNDIRECTED\n#EDGES\na,b,1\n",
        "nodedef>name\nedgedef>node1,node2,directed BOOLEAN\na,b,false\n",
        "*Vertices 2\n1 a\n2 b\n*Matrix\n0 1\n1 0\n",
        "dl n=2 format=lowerhalf labels: a b data: 0 1 0",
        "dl n=2 labels: a b data: 0 1 1 0",
    ],
    ids=lambda content: str(content[:12]),
)
def test_an_undirected_edge_is_one_edge_or_two_arcs(content):
    assert arcs(read(content, directed=True).graph) == {("a", "b", "1"): 1, ("b", "a", "1"): 1}
    graph, report = read(content)
    assert (arcs(graph), report.warnings) == ({("a", "b", "1"): 1}, [])


def test_an_edge_without_a_weight_is_reported_unless_the_format_gives_a_default():
    graph = nx.Graph([("a", "b", {"weight": 2}), ("b", "c", {})])
    for write in (nx.write_graphml, nx.write_gml, nx.write_gexf, nx.write_pajek):
        content = saved(lambda out, write=write: write(graph, out))
        assert arcs(read(content).graph) == {("a", "b", "1"): 2, ("b", "c", "1"): 1}
        assert ("weigh 1. The first is on line" in warnings(content)) == (
            write in (nx.write_graphml, nx.write_gml)
        )
    assert "line 5" in warnings("#EDGE ATTRIBUTES\nx,weight,NUMERIC\n#EDGES\na,b,x,2\na,b,y\n")
    assert "line 2" in warnings('{"edges": [["a", "b", "x", 1],\n["a", "c", "x", NaN]]}')


def test_defaults_booleans_and_values_of_the_wrong_type():
    content = """<graphml>
<key id="b" for="node" attr.name="boss" attr.type="boolean"><default>False</default></key>
<key id="n" for="node" attr.name="node" attr.type="int"/>
<key id="i" for="node" attr.name="serial" attr.type="long"/>
<graph><node id="a"><data key="b">1</data><data key="n">many</data>
<data key="i">99999999999999999999</data></node>
<node id="b"><data key="n">2</data></node><edge source="a" target="b"/></graph></graphml>"""
    people = {"a": {"boss": True, "node_": "many", "serial": "9" * 20}, "b": {"boss": False, "node_": "2"}}
    assert attributes(read(content).graph) == shown(people)
    assert "'many', which is no int" in warnings(content)


def test_json_values_keep_their_types():
    nodes = [
        {"id": 1, "on": True, "mixed": 1, "tags": ["a", "b"]},
        {"id": 2, "data": {"on": False, "mixed": "x"}},
    ]
    content = json.dumps({"nodes": nodes, "links": [[1, 2]]})
    assert attributes(read(content).graph) == shown(
        {"1": {"on": True, "mixed": "1"}, "2": {"on": False, "mixed": "x"}}
    )
    assert "'tags'" in warnings(content)


def test_labels_that_cannot_be_names_are_attributes():
    content = 'graph [ node [ id 1 label "a" ] node [ id 2 label "%s" ] edge [ source 1 target 2 ] ]'
    assert attributes(read(content % "a").graph) == shown({"1": {"label": "a"}, "2": {"label": "a"}})
    assert attributes(read(content % "b").graph) == {}


def test_pajek_parameters_partitions_and_vectors():
    content = '*Vertices 3\n2 "b" 0.1 0.2 box ic Red role "the boss"\n1 "a"\n*Edges\n1 2\n'
    content += "*Partition side\n*Vertices 3\n7\n8\n9\n*Vector size\n*Vertices 3\n0.5\n1\n2\n"
    content += "*Vector other\n*Vertices 1\n1\n"
    people = {
        "a": {"side": 7, "size": 0.5},
        "b": {"role": "the boss", "side": 8, "size": 1.0},
        "3": {"side": 9, "size": 2.0},
    }
    assert attributes(read(content).graph) == shown(people)
    assert "'other'" in warnings(content)


def test_mpx_attributes_of_one_layer():
    content = "#NODE ATTRIBUTES\nwork,desk,NUMERIC\n#NODES\na,work,12\na,home\n#EDGES\na,b,work\n"
    assert attributes(read(content).graph) == shown({"a": {"work.desk": 12}})


def test_attributes_that_would_be_nearly_all_null_are_left_out():
    nodes = [{"id": node, "age": 1} | ({f"own{node}": 1} if node < 900 else {}) for node in range(20_000)]
    graph, report = read(json.dumps({"nodes": nodes, "links": [[0, 1]]}))
    assert 100 < len(graph.attributes) < 400
    assert (report.attributes[0].node_count, "left out" in report.warnings[0]) == (20_000, True)


def test_multinet_writes_na_for_missing_text():
    content = "#ACTOR ATTRIBUTES\nrole,STRING\n#ACTORS\na,chair\nb,NA\n#EDGES\na,b,x\n"
    assert [(each.name, each.node_count) for each in read(content).report.attributes] == [("role", 1)]
