"""JSON and JSON Lines as other tools write them, and the layers that graph databases and multigraphs hold."""

import json

import networkx as nx
import pytest

from tests.formats.readers.samples import arcs, attributes, saved, shown
from tests.formats.reading import edges, edges_of, read, refusal, written

ROWS = [("a", "b", "x"), ("a", "b", "y"), ("b", "c", "x"), ("c", "a", "y")]
EDGES = written("a b x, a b y, b c x, a c y")
RELATED = [{"source": u, "target": v, "relation": layer} for u, v, layer in ROWS]


def lines(items):
    return "".join(json.dumps(item) + "\n" for item in items)


def by_layer(layer):
    return [{"source": u, "target": v} for u, v, name in ROWS if name == layer]


@pytest.mark.parametrize(
    "document",
    [
        {"graph": {"nodes": {"a": {}, "b": {}, "c": {}}, "edges": RELATED}},
        {"graphs": [{"edges": by_layer(layer), "id": layer} for layer in "xy"]},
        {"edges": {layer: by_layer(layer) for layer in "xy"}},
        {"edges": dict(enumerate(RELATED))},
        {"nodes": {"people": [{"id": "a"}, {"id": "b"}], "clubs": [{"id": "c"}]}, "edges": RELATED},
        {"elements": [{"data": {"id": "a"}}, *({"data": edge} for edge in RELATED)]},
        {
            "vertices": [{"_id": "a", "_type": "vertex"}],
            "edges": [{"_outV": u, "_inV": v, "_label": x, "_type": "edge"} for u, v, x in ROWS],
        },
        {
            "@value": {
                "edges": [
                    {"@type": "g:Edge", "@value": {"outV": u, "inV": v, "label": x}} for u, v, x in ROWS
                ]
            }
        },
        [
            {"source": "a", "target": "b", "layers": ["x", "y"]},
            {"source": "b", "target": "c", "layers": ["x"]},
            {"source": "c", "target": "a", "layers": ["y"]},
        ],
        [{"head": u, "relation": x, "tail": v, "source": "a survey"} for u, v, x in ROWS],
        [{"source": u, "target": v, "label": x} for u, v, x in ROWS],
    ],
)
def test_documents(document):
    graph = read(json.dumps(document)).graph
    assert (edges(graph), graph.node_count) == (EDGES, 3)


def test_a_whole_number_is_one_id_however_it_is_written():
    assert edges_of('[[1, 2.0], [2, "1.0"], [1.10, 1.0]]') == written("1 2 1, 2 1.0 1, 1.10 1 1")


def test_the_typed_values_of_old_graphson():
    edge = {"_outV": 1, "_inV": 2, "_label": "x", "_type": "edge", "weight": {"type": "float", "value": 0.5}}
    node = {"_id": 1, "_type": "vertex", "name": {"type": "string", "value": "Ann"}}
    graph = read(json.dumps({"vertices": [node, {"_id": 2, "_type": "vertex"}], "edges": [edge]})).graph
    assert (arcs(graph), attributes(graph)) == ({("1", "2", "x"): 0.5}, shown({"1": {"name": "Ann"}}))


def test_nodes_as_an_object():
    graph = read(
        json.dumps({"nodes": {"a": {"label": "Ann"}, "z": {"metadata": {"age": 3}}}, "edges": RELATED})
    ).graph
    assert attributes(graph) == shown({"a": {"label": "Ann"}, "z": {"age": 3}})


@pytest.mark.parametrize("sort_keys", [False, True])
def test_infomap_links_between_layers(sort_keys):
    links = [
        {"layers": layers, "source": 1, "target": v} for layers, v in (([1, 1], 2), ([2], 3), ([1, 2], 4))
    ]
    graph, report = read(json.dumps({"format": "infomap-network", "edges": links}, sort_keys=sort_keys))
    assert (edges(graph), report.interlayer) == (written("1 2 1, 1 3 2"), 1)


def test_json_lines():
    for items in (RELATED, ROWS):
        graph, report = read(lines(items))
        assert (edges(graph), report.format) == (EDGES, "jsonl")
    assert edges_of(lines(RELATED[:1])) == written("a b x")
    renamed = lines({"p": u, "q": v, "r": x} for u, v, x in ROWS)
    assert read(renamed).graph.node_count == 3
    assert edges_of(renamed, columns="source=p,target=q,layer=r") == EDGES
    assert "line 5" in refusal(lines(RELATED) + '{"source": "a", oops}\n')


def test_flat_json_lines_are_read_as_a_table():
    rows = [
        {"head": u, "tail": v, "relation": x, "source": "a survey"} for u, v, x in [*ROWS, ("a", None, "x")]
    ]
    graph, report = read(lines(rows))
    assert (edges(graph), report.incomplete_rows) == (EDGES, 1)


def test_the_lines_of_neo4j_and_graphson():
    nodes = [{"type": "node", "id": "z", "labels": ["Person"], "properties": {"age": 3}}]
    links = [
        {"type": "relationship", "id": "0", "label": x, "start": {"id": u}, "end": {"id": v}}
        for u, v, x in ROWS
    ]
    graph = read(lines(nodes + links)).graph
    assert (edges(graph), attributes(graph)) == (EDGES, shown({"z": {"labels": "Person", "age": 3}}))
    one, two = ({"@type": "g:Int32", "@value": number} for number in (1, 2))
    first = {
        "id": one,
        "label": "person",
        "outE": {"knows": [{"id": 7, "inV": two}]},
        "properties": {"age": [{"id": 0, "value": two}]},
    }
    graph = read(
        lines([first, {"id": two, "label": "person", "inE": {"knows": [{"id": 7, "outV": one}]}}])
    ).graph
    assert (edges(graph), attributes(graph)["1"]) == (written("1 2 knows"), {"label": "'person'", "age": "2"})


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_gexf])
def test_a_multigraphs_key_is_the_layer_unless_networkx_counted_it(write):
    def layers(rows):
        return read(saved(lambda out: write(nx.MultiGraph(rows), out))).graph.layers

    assert layers(ROWS) == ("x", "y")
    assert layers([(u, v, 2019 + (x == "y")) for u, v, x in ROWS]) == ("2019", "2020")
    assert layers([row[:2] for row in ROWS]) == ("1",)


@pytest.mark.parametrize("edge", ['><data key="labelE">{}</data></edge>', ' label="{}"/>'])
def test_tinkerpops_labels_in_graphml(edge):
    links = "".join(f'<edge id="{u}{v}" source="{u}" target="{v}"' + edge.format(x) for u, v, x in ROWS[1:3])
    key = '<key id="labelE" for="edge" attr.name="labelE"/>' * ("labelE" in edge)
    assert edges_of(f"<graphml>{key}<graph>{links}</graph></graphml>") == written("a b y, b c x")


@pytest.mark.parametrize(
    ("zone", "day"), [("Europe/Paris", "2024-02-29"), ("+01:00", "2024-02-29"), ("UTC", "2024-03-01")]
)
def test_gexf_time_zones(zone, day):
    def document(zone, start):
        return f'<gexf><graph timezone="{zone}"><edge source="a" target="b" start="{start}"/></graph></gexf>'

    assert read(document(zone, "2024-03-01T00:30:00"), time_bin="day").graph.layers == (day,)
    for start in ("2024-03-01T00:30:00Z", "2024-03-01"):
        assert read(document(zone, start), time_bin="day").graph.layers == ("2024-03-01",)
    assert refusal(document("../" + zone, "2024-03-01"), time_bin="day").startswith("bad_time")


@pytest.mark.parametrize("write", [json.dumps, lines, lambda rows: json.dumps({"edges": rows})])
def test_rows_with_a_header_or_with_weights(write):
    weighted = [["a", "b", 2], ["b", "c", 0.5]]
    for rows in (weighted, [["from", "to", "weight"], *weighted]):
        assert arcs(read(write(rows)).graph) == {("a", "b", "1"): 2, ("b", "c", "1"): 0.5}
    assert edges_of(write(weighted), columns="source,target,layer") == written("a b 2, b c 0.5")
    assert edges_of(write([["v1", "v2", 7], ["v2", "v3", 8]])) == written("v1 v2 7, v2 v3 8")


@pytest.mark.parametrize(
    "rows",
    [
        [[0, 1, 1], [1, 0, 0], [0, 1, 0]],
        [[0, 2, 3], [2, 0, 4], [3, 4, 0]],
        [[0, 1, 2, 3, 4], [1, 2, 3, 4, 0]],
    ],
)
def test_a_matrix_is_not_taken_for_edges(rows):
    assert "matrix" in refusal(json.dumps(rows))
    assert read(json.dumps(rows), columns="source,target").report.rows == len(rows)


def test_the_attribute_in_which_parallel_edges_differ():
    def elements(**kinds):
        state = {"position": {"x": 1}, "selected": False}
        nodes = [{"data": {"id": name, "group": 1}, "group": "nodes"} | state for name in "abc"]
        rows = [(u, v, kind) for u, v in ("ab", "bc") for kind in kinds.values()]
        links = [
            {"data": {"source": u, "target": v, "group": x}, "group": "edges"} | state for u, v, x in rows
        ]
        return json.dumps(nodes + links)

    graph, report = read(elements(one="x", other="y"))
    assert (edges(graph), len(report.warnings)) == (written("a b x, a b y, b c x, b c y"), 1)
    assert attributes(graph)["a"] == {"group": "1"}
    graph, report = read(elements(one=1, other=2))
    assert (graph.layers, "columns=layer=group" in report.warnings[0]) == (("1",), True)


@pytest.mark.parametrize("start", ["// exported today\n", "```json\n"])
def test_json_after_a_comment_is_refused_as_json(start):
    assert "line 1: the JSON is not valid" in refusal(start + json.dumps({"edges": ROWS}, indent=1))
