import io
import random
import re

import polars as pl
import pytest
from hypothesis import settings

from app.core.errors import InputError
from app.formats import text
from app.formats.readers import parquet
from tests.formats.reading import edges, edges_of, read, refusal, written


def table(columns, nodes=40, layers=3, rows=300, seed=0, bipartite=False):
    """A headerless table, sorted as such files are."""
    chance = random.Random(seed)
    found = {}
    for _ in range(rows):
        u, v = chance.sample(range(1, nodes + 1), 2)
        found[chance.randint(1, layers), u, v + nodes * bipartite] = chance.randint(1, 9)
    lines = []
    for number, ((layer, u, v), w) in enumerate(sorted(found.items())):
        cells = {"L": layer, "u": u, "v": v, "w": w, "f": w / 4, "1": 1, "t": 1_600_000_000 + 977 * number}
        cells |= {"X": f"kind{layer}", "a": f"p{u}", "b": f"p{v}", "c": f"class{u % 3}", "d": f"class{v % 3}"}
        cells |= {"s": 20 * number, "D": f"2024-01-{w:02}", "M": layer + (number % 9 == 0)}
        lines.append(" ".join(str(cells[column]) for column in columns))
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("columns", "roles"),
    [
        ("uv", "source target"),
        ("Luv", "layer source target"),
        ("uvL", "source target layer"),
        ("uvX", "source target layer"),
        ("Xab", "layer source target"),
        ("aXb", "source layer target"),
        ("uvf", "source target weight"),
        ("uv1", "source target weight"),
        ("uvt", "source target time"),
        ("abD", "source target time"),
        ("tuv", "time source target"),
        ("suv", "time source target"),
        ("Luvw", "layer source target weight"),
        ("Luv1", "layer source target weight"),
        ("uvLf", "source target layer weight"),
        ("uvL1", "source target layer weight"),
        ("uvwX", "source target weight layer"),
        ("uvft", "source target weight time"),
        ("tuvX", "time source target layer"),
        ("tuvcd", "time source target - -"),
        ("uLvM", "source layer target target_layer"),
        ("uLvMw", "source layer target target_layer weight"),
        ("LuMvf", "layer source target_layer target weight"),
    ],
)
def test_values_show_the_roles(columns, roles):
    assert read(table(columns)).report.columns == roles.split()


@pytest.mark.parametrize("shape", [(8, 3, 30), (10, 40, 400), (500, 2, 300), (30, 30, 900)])
@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.parametrize("columns", ["Luv", "uvL", "Luvw", "uvLw", "uvwL", "uvw", "abX", "Xab"])
def test_a_reading_is_right_or_refused(columns, shape, bipartite):
    role = {
        "u": "source",
        "a": "source",
        "v": "target",
        "b": "target",
        "L": "layer",
        "X": "layer",
        "w": "weight",
    }
    right = [role[column] for column in columns]
    for seed in range(settings().max_examples // 60):
        content = table(columns, shape[0], 1 if columns == "uvw" else shape[1], shape[2], seed, bipartite)
        try:
            assert read(content, header="false").report.columns == right, content[:200]
        except InputError as error:
            assert error.code in ("ambiguous_columns", "unknown_columns")


def test_a_table_that_numpy_saved():
    rows = [" ".join(f"{int(cell):.18e}" for cell in line.split()) for line in table("Luv").splitlines()]
    assert read("\n".join(rows)).report.columns == ["layer", "source", "target"]


def test_each_plausible_reading_is_shown_and_works():
    content = "1 2 3\n2 3 1\n3 1 2\n"
    offered = re.findall(r"columns=([a-z_,-]+)", refusal(content))
    assert {"layer,source,target", "source,target,layer"} <= set(offered)
    for columns in offered:
        assert read(content, columns=columns).report.columns == columns.split(",")


def test_small_whole_numbers_may_be_weights_or_layers():
    content = table("uvw", layers=1)
    assert "columns=source,target,layer or columns=source,target,weight" in refusal(content)
    assert read(content, min_weight=2).report.columns[2] == "weight"
    assert read(content, time_bin=1).report.columns[2] == "time"


def test_a_guess_from_a_few_rows_of_numbers_is_pointed_out():
    few = "1 1 2\n1 2 3\n1 3 1\n2 1 2\n2 2 4\n2 4 3\n"
    assert "columns=layer,source,target" in read(few).report.warnings[0]
    assert read(few, columns="layer,source,target").report.warnings == []
    assert read(table("Luv")).report.warnings == []


@pytest.mark.parametrize(
    ("content", "right"),
    [
        ("1 2 5\n3 2 5\n4 5 3", "source,target,weight"),
        ("1 3 4\n1 4 3\n1 8 3\n2 6 3\n2 15 3\n10 17 1", "source,target,weight"),
        ("1 2 1 4\n3 4 2 4\n5 6 2 1\n7 8 2 1", "source,target,layer,weight"),
        ("1 5 6\n1 6 7\n1 7 5\n2 5 6\n2 6 8\n2 8 7", "layer,source,target"),
    ],
)
def test_a_few_rows_of_numbers_that_fit_two_readings_are_refused(content, right):
    assert right in re.findall(r"columns=([a-z_,-]+)", refusal(content))


def test_a_layer_and_a_constant_are_no_attributes_of_the_ends():
    content = "\n".join(f"{u} {u + 100 + u % 7} {u // 20} 1" for u in range(60)) + "\n0 101 0 1"
    assert "columns=source,target,layer,weight" in refusal(content)


def test_marks_for_missing_weights_are_no_layers():
    rows = [line.split() for line in table("uvfw", layers=1).splitlines()]
    graph, report = read("".join(f"{u} {v} {f if int(u) % 3 else '-'}\n" for u, v, f, _ in rows))
    assert (report.columns[2], graph.layer_count) == ("weight", 1)
    assert "ambiguous_columns" in refusal(
        "".join(f"{u} {v} {w if int(u) % 3 else 'NA'}\n" for u, v, _, w in rows)
    )
    unweighted = "".join(f"{u} {v} -\n" for u, v, *_ in rows)
    assert read({"a": unweighted, "b": unweighted}).graph.layers == ("a", "b")


def test_a_header_over_numbers_though_one_of_its_names_recurs():
    content = "Time;id1;id2;PC;PC\n20;1;2;PC;MP\n40;1;3;PC;PC\n40;2;3;MP;PC\n"
    assert read(content).report.columns == ["time", "source", "target", "-", "-"]


@pytest.mark.parametrize(
    "units", ["string,string,float", "<chr>,<chr>,<dbl>", "id,id,kg", ",,[m/s]", "-,-,km", "#int,int,int"]
)
def test_a_row_of_types_or_units_is_skipped_and_said_so(units):
    graph, report = read(f"source,target,weight\n{units}\nann,bo,1\nbo,cy,1\n")
    assert (edges(graph), report.rows) == (written("ann bo 1, bo cy 1"), 2)
    assert "Line 2" in report.warnings[0]


def test_an_edge_that_looks_like_types_is_not_lost():
    assert read("source,target\nint,float\nfloat,real\nann,bo\n").report.rows == 3
    assert read("source,target\nint,float\nann,bo\nbo,cy\n", header="true").report.rows == 3
    assert read("source,target,weight\nzed,yan,NA\nann,bo,1\nbo,cy,1\ncy,di,1\n").report.rows == 4
    report = read("source,target\nPerson,Firm\n1,2\n2,3\n3,4\n").report
    assert (report.rows, "Line 2" in report.warnings[0]) == (4, True)


def test_konect_rows_may_end_early_and_may_remove_an_edge():
    assert edges_of("% sym positive\n% 3 3 3\n1 2\n2 3 5\n1\t3\n") == written("1 2 1, 2 3 1, 1 3 1")
    assert edges_of("% sym unweighted\n2 3 3\n1 2\n1 3\n") == written("1 2 1, 1 3 1")
    events = "% asym dynamic\n1 2 +1 1000\n2 3 +1 1000\n1 2 -1 2000\n"
    assert "line 4: -1 says that an edge was removed" in refusal(events, time_bin=1000)
    assert edges_of(events, time_bin=1000, min_weight=1) == written("1 2 1000, 2 3 1000")


def test_infomap_links_may_leave_out_their_weights():
    assert edges_of("# source target weight\n1 2\n2 3\n3 4 0.8\n") == written("1 2 1, 2 3 1, 3 4 1")


def test_matrix_market_with_two_sides_or_with_its_sizes_in_a_comment():
    banner = "%%MatrixMarket matrix coordinate pattern general\n"
    assert edges_of(banner + "%3 3 2\n2 1\n3 2\n") == written("1 2 1, 2 3 1")
    assert edges_of(banner + "2 3 2\n1 1\n2 3\n") == written("left:1 right:1 1, left:2 right:3 1")
    assert "the sizes are missing" in refusal(banner + "2 1\n3 2\n")


def test_a_file_for_each_layer_has_weights():
    files = {"a": table("uvw", layers=1), "b": table("uvw", layers=1, seed=1)}
    assert read(files).graph.layers == ("a", "b")
    assert "ambiguous_columns" in refusal({"a": files["a"], "a_nodes.txt": "nodeID nodeLabel\n1 Ann\n"})


def test_counts_are_weights_though_a_pair_comes_twice():
    counts = [1, 1, 1, 2, 1, 3, 2, 5, 9, 41] * 3
    rows = [f"{10 + i // 2} {12 + i // 2 + i % 2} {count}" for i, count in enumerate(counts)] + ["10 12 2"]
    assert read("\n".join(rows)).report.columns[2] == "weight"


def test_a_wide_table_with_no_usual_names_is_refused():
    assert "unknown_columns" in refusal("layer,a,b,c,d\n1,2,3,4,5\n1,3,2,6,7\n")


def test_the_evidence_reaches_past_the_first_block(monkeypatch):
    monkeypatch.setattr(text, "_FIRST_BLOCK_BYTES", 200)
    monkeypatch.setattr(parquet, "_MIN_CELLS", 90)
    content, packed = table("uvL"), io.BytesIO()
    pl.read_csv(content.encode(), separator=" ", new_columns=list("012"), has_header=False).write_parquet(
        packed
    )
    for upload in (content, "3 40 40\n" + content, packed.getvalue()):
        report = read(upload).report
        assert (report.columns, report.rows) == (["source", "target", "layer"], len(content.splitlines()))


def test_a_column_that_is_constant_only_at_first_is_no_weight(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 250)
    assert "ambiguous_columns" in refusal(table("uvL"))


@pytest.mark.parametrize(
    ("header", "roles"),
    [
        ("LAYER,Target,SOURCE", "layer target source"),
        ("src,dst,etype", "source target layer"),
        ("node_1,node_2,relationship", "source target layer"),
        ("layerID,nodeID1,nodeID2", "layer source target"),
        ("u,v,layer", "source target layer"),
        ("t,i,j", "time source target"),
        ("id,source_id,target_id", "- source target"),
        ("sender,recipient,Timestamp (UTC)", "source target time"),
        ("SOURCE_SUBREDDIT,TARGET_SUBREDDIT,POST_ID", "source target -"),
        ("layer,alice,bob", "layer source target"),
        ("drug1,drug2,colour", "source target -"),
    ],
)
def test_usual_names(header, roles):
    assert read(f"{header}\n5,6,7\n6,5,8\n7,6,9\n6,7,4\n").report.columns == roles.split()


def test_headers_of_public_collections():
    snap = "# Directed graph (each pair once): x.txt\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n"
    assert edges_of({"web.txt.gz": snap + "0\t1\n1\t2\n"}) == written("0 1 web, 1 2 web")
    assert edges_of("% sym unweighted\n% 2 3 3\n1 2 \n2\t3 \n") == written("1 2 1, 2 3 1")
    assert edges_of("% bip unweighted\n1 1\n") == written("left:1 right:1 1")
    market = "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n"
    assert edges_of(market) == written("1 2 1, 2 3 1")
    assert edges_of(market.replace("2 1\n3 2\n", "2 1 4\n3 2 5\n")) == written("1 2 1, 2 3 1")
    assert edges_of("node.from layer.from node.to layer.to weight\n1 7 2 7 1\n1 7 1 8 1\n") == written(
        "1 2 7"
    )
    assert edges_of("#layer node layer node weight\n7 1 7 2 1\n7 1 8 1 1\n") == written("1 2 7")
    assert edges_of("a b {'layer': 'x y'}\nb c {'layer': 'z', 'weight': 2}\n") == {
        ("a", "b", "x y"),
        ("b", "c", "z"),
    }


def test_two_columns_that_could_be_the_layer():
    content = "source,target,type,relation\na,b,x,y\n"
    assert "columns=source,target,layer,- or columns=source,target,-,layer" in refusal(content)
    assert edges_of(content, columns="layer=Relation") == written("a b y")


def test_a_column_with_an_unusual_name_is_pointed_out():
    content = "from,to,airline\na,b,x\nb,c,y\n"
    assert "columns=layer=airline" in read(content).report.warnings[0]
    assert edges_of(content, columns="layer=airline") == written("a b x, b c y")


def test_the_columns_option():
    content = "who,how,whom\nann,mail,bo\nbo,phone,cy\n"
    graph = written("ann bo mail, bo cy phone")
    assert edges_of(content, columns="source=who,target=whom,layer=how") == graph
    assert edges_of(content, columns="source,layer,target", header=True) == graph
    assert "no column 'kind'. Its columns are 'who'" in refusal(content, columns="source=who,layer=kind")
    assert "has 3 columns" in refusal(content, columns="-,-,source,target")
    assert edges_of("source,target\na,b\n", header=False) == written("source target 1, a b 1")


@pytest.mark.parametrize("content", ["id,a\na,b\n", "u,v\nv,w\n", "v1,v2\nv3,v4\n", "#a,b\nb,c\n"])
def test_an_edge_is_no_header(content):
    assert read(content).graph.edge_count == 2


def test_a_first_row_that_may_be_a_header():
    assert read("who whom how\n" + table("abX")).graph.node_count == 40
    content = "who whom how\n" + "".join(f"{u} {v} {u.upper()}\n" for u in "abcd" for v in "efgh").lower()
    assert "ambiguous_header" in refusal(content)
    assert read(content, header=True, columns="source,target").graph.node_count == 8


@pytest.mark.parametrize("first", ["3 40 40", "3 50 50", "3 40 {rows}", "40 {rows}", "40"])
def test_a_line_of_sizes_is_no_edge(first):
    body = table("Luv")
    graph, report = read(first.format(rows=len(body.splitlines())) + "\n" + body)
    assert (edges(graph), graph.node_count) == (edges_of(body), 40)
    assert "sizes" in report.warnings[0]


@pytest.mark.parametrize("first", ["3 40 39", "1 40 40", "1 39 40", "3 41 2"])
def test_an_edge_is_no_line_of_sizes(first):
    body = table("Luv")
    assert read(f"{first}\n{body}").report.rows == len(body.splitlines()) + 1


def test_sizes_that_would_pass_for_an_edge():
    content = "1 4 3\n1 1 2\n1 2 3\n1 1 4\n"
    assert "header=true" in refusal(content)
    assert [read(content, header=header).graph.edge_count for header in (True, False)] == [3, 4]


@pytest.mark.parametrize("content", ["a b c\nd e\nf g h i j\n", "1,2\n2,3,1\n3,4,1\n"])
def test_a_ragged_row_is_no_title_header_or_line_of_sizes(content):
    assert "line 1" in refusal(content)
