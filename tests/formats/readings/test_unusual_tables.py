"""Tables whose header, cells or values differ from the usual in one way."""

import json
import random

import pandas as pd
import pytest

from tests.formats.reading import counts, edges_of, read, refusal, workbook, written, zipped

PAIRS = random.Random(1).sample([(u, v) for u in range(40) for v in range(u)], 200)


def table(header, row):
    """The 200 pairs of 40 nodes, each written by `row(u, v, number)`."""
    return header + "\n" + "".join(row(u, v, number) + "\n" for number, (u, v) in enumerate(PAIRS))


@pytest.mark.parametrize(
    ("header", "row", "layers"),
    [
        ("from,to,relation,", lambda u, v, i: f"{u},{v},{'xy'[i % 2]},{'t' * (i == 150)}", 2),
        ("year,from_land,to_land,jury", lambda u, v, i: f"1990,n{u},n{v},", 1),
        ('"id1"\t"id2"\t"rank"', lambda u, v, i: f"   {u}   {v}  {i}.00", 1),
        ("actors,films", lambda u, v, i: f"n{u},n{v}", 1),
        ("giocatore,avversario", lambda u, v, i: f"Name{u},Name{v}", 1),
        ("from,to,status,weight", lambda u, v, i: f"{u},{v},{('friend', 'foe')[i % 2]},2", 2),
        ("source,target,weight", lambda u, v, i: f"{u},{v},0.0{i % 5 // 4}", 1),
        ("", lambda u, v, i: f"n{u}\tr{i % 3}\tn{v}\t{1_500_000_000 + i}\t0", 3),
        ("", lambda u, v, i: f"n{u},n{v},{10 + (i % 3 > 0) * (i * 37 % 101) * 3}", 1),
        ("", lambda u, v, i: f"E {u} {v} " + " ".join(str(int(i % 4 == k)) for k in range(4)), 4),
        ("SUID,name,shared name", lambda u, v, i: f"{i},,n {u} (p{'pd'[i % 2]}) n {v}", 2),
    ],
)
def test_all_rows_are_edges(header, row, layers):
    assert counts(table(header, row)) == (40, 200, layers)


def test_ends_whose_names_share_a_word():
    content = table("guestName,shopName,a,b,c,d,e", lambda u, v, i: f"g{u},s{v},1.5,2.5,{i}.5,0.5,{i}")
    assert edges_of(content) == {(f"g{u}", f"s{v}", "1") for u, v in PAIRS}


def test_mostly_zeros_are_dropped_with_a_warning():
    graph, report = read(table("source,target,weight", lambda u, v, i: f"{u},{v},{i % 5 // 4}"))
    assert graph.edge_count == 40 and "zeros=keep" in report.warnings[0]


def test_half_zeros_among_ones_are_no_edges():
    assert counts(table("source,target,weight", lambda u, v, i: f"{u},{v},{i % 2}")) == (40, 100, 1)


@pytest.mark.parametrize(("height", "width"), [(18, 14), (9, 30), (230, 8), (210, 250)])
def test_an_oblong_of_zeros_and_ones_is_bipartite(height, width):
    rows = [["1" if (u + v) % 7 == 0 else "0" for v in range(width)] for u in range(height)]
    ones = sum(row.count("1") for row in rows)
    assert counts("\n".join(map(" ".join, rows))) == (height + width, ones, 1)


def test_a_row_for_each_cell_of_an_edge_is_refused():
    content = table("link,attribute,value", lambda u, v, i: f"{i},node_from,{u}\n{i},node_to,{v}")
    assert refusal(content).startswith("unknown_columns")


def test_lgl_with_one_head():
    assert edges_of("# a\nb 1\nc 2\n") == edges_of("# a\nb 0.5\nc\n") == written("a b 1, a c 1")
    assert "format=lgl" in read("# 1\n2 5\n3 7\n4 9\n").report.warnings[0]
    assert edges_of("# first\na,b\nb,c\n# second\nc,d\n") == written("a b 1, b c 1, c d 1")


@pytest.mark.parametrize(
    ("header", "row", "layers"),
    [
        ("", lambda u, v, i: f"{u}\t{i % 3}\t{v}\t{178 + i // 50}\t0", 3),
        ("entity_id,text,reltype,relatedEntityId", lambda u, v, i: f"{u},t{i % 9},r{i % 3},{v}", 3),
        ("from,to,text,type_link", lambda u, v, i: f"{u},{v},t{i},{'xy'[i % 2]}", 2),
        ("", lambda u, v, i: json.dumps({"n": i + 1, "ORIGIN_LAND": f"n{u}", "DEST_LAND": f"n{v}"}), 1),
        ("*Vertices 40\n*Paths", lambda u, v, i: f"{u + 1} {v + 1} {u + 1} 7", 1),
    ],
)
def test_where_the_ends_and_the_layer_stand(header, row, layers):
    assert counts(table(header, row)) == (40, 200, layers)


def test_hundreds_of_unnamed_values_are_no_layers():
    content = table(
        "from,to,taxon", lambda u, v, i: "\n".join(f"{u},{v},t{(i * 9 + k) % 600}" for k in range(9))
    )
    assert counts(content) == (40, 200, 1)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("nodes_all.csv", "id,type,species\n" + "".join(f"{u % 40},t{u % 2},s{u % 3}\n" for u in range(50))),
        ("x_labels.txt", "".join(f"{u} " + " ".join(map(str, range(u % 5 + 1))) + "\n" for u in range(40))),
        ("0.circles", "circle0\t1\t2\t3\ncircle1\t4\t5\ncircle2\t6\t7\t8\t9\n"),
    ],
    ids=range(3),
)
def test_files_that_are_named_for_nodes(name, content):
    assert counts(zipped({"ties.csv": table("from,to", lambda u, v, i: f"{u},{v}"), name: content})) == (
        40,
        200,
        1,
    )


def test_the_first_columns_are_the_ends_if_no_others_share_names():
    content = table("actor,film,kind,part", lambda u, v, i: f"a{u},f{v},k{i % 2},p{i % 35}")
    assert edges_of(content) == {(f"a{u}", f"f{v}", f"k{i % 2}") for i, (u, v) in enumerate(PAIRS)}


@pytest.mark.parametrize(("typed", "layers"), [(1, ("1",)), (3, ("(none)", "x"))])
def test_an_attribute_that_some_edges_lack(typed, layers):
    links = [{"source": u, "target": 9} | ({"type": "x"} if u < typed else {}) for u in range(4)]
    graph, report = read(json.dumps({"links": links}))
    assert (graph.edge_count, graph.layers) == (4, layers) and "have no 'type'" in report.warnings[0]


def test_namesakes_in_an_incidence_matrix_stay_apart():
    rows = "".join(f"p{number % 59},1,0,0,0\n" for number in range(60))
    assert counts(f",w,x,y,z\n{rows}") == (64, 60, 1)


def test_yes_and_no_are_no_layers():
    content = table("a_id,b_id,interaction", lambda u, v, i: f"p{u},p{v},{('YES', 'NO')[i % 2]}")
    assert counts(content) == (40, 100, 1) and counts(content, zeros="keep") == (40, 200, 2)


def test_a_header_that_mixes_tabs_and_spaces():
    assert counts(
        table("Team1\tTeam2\tTeam1_Score Team2_Score", lambda u, v, i: f"{u}\t{v}\t{i % 47}\t{i * 7 % 53}")
    ) == (40, 200, 1)


def test_dimacs():
    assert counts(table("c x\np edge 45 200\nn 1 2", lambda u, v, i: f"e {u + 1} {v + 1}")) == (45, 200, 1)
    assert refusal("p edge 1000000000 1\ne 1 2\n").startswith("too_many_nodes")


def test_triples_with_more_relations_than_subjects():
    assert edges_of("ann born ulm\nulm in de\nann lived de\n") == written(
        "ann ulm born, ulm de in, ann de lived"
    )


def test_a_matrix_whose_last_columns_have_no_label():
    assert counts(",a,b,c,d,\n" + "".join(f"{name},0,0,0,0,1\n" for name in "abcde")) == (5, 4, 1)


def test_a_link_to_null_is_dropped_and_counted():
    graph, report = read(json.dumps({"links": [{"source": 0, "target": end} for end in (1, None, 2)]}))
    assert (graph.edge_count, report.incomplete_rows) == (2, 1)


def test_a_plural_names_the_layers_unless_it_counts_them():
    assert counts("from,to,layers\na,b,x\nb,c,y\na,c,x; y\n") == (3, 4, 2)
    assert counts("from,to,layers\na,b,1\nb,c,1\na,c,2\n") == (3, 3, 1)


def test_thousands_in_a_matrix():
    def matrix(last):
        return f";a;b;c\na;0;1,500;0\nb;0;0;2,250\nc;{last};0;0\n"

    assert read(matrix("1,000,000")).graph.weighted_edges()[1].sum() == 1_003_750
    assert read(matrix("0,25")).graph.weighted_edges()[1].sum() == 4
    assert refusal(matrix("7")).startswith("ambiguous_number")


def test_all_pairs_with_a_signed_relation_or_with_covariates():
    pairs = [(u, v) for u in range(8) for v in range(u)]
    signed = "".join(f"{u},{v},{u % 3 - 1},{v % 3}\n" for u, v in pairs)
    assert read("from,to,liking,talk\n" + signed).graph.layers == ("liking", "talk")
    gravity = "".join(f"{u},{v},{u + v},{u % 2},{v % 2}\n" for u, v in pairs)
    assert counts("exporter,importer,trade,border,language\n" + gravity) == (8, 28, 1)


@pytest.mark.parametrize(
    ("header", "row", "layers"),
    [
        ("", lambda u, v, i: f"n{u}n{v} n{u} n{v}", 1),
        ("", lambda u, v, i: f"{i + 7} {u} {v} {i}.5", 1),
        ("", lambda u, v, i: f"Q{u}\tP{i % 3}\tQ{v}\t{('since', 'until')[i % 2]}\t{1900 + i * 7 % 90}", 3),
        ("ill_id,ill_name,gene_id,note", lambda u, v, i: f"n{u},name {u},n{v},", 1),
        ('<n:1> <name> "a b."@en .', lambda u, v, i: f"<n:{u}> <p:{i % 2}> <n:{v}> .", 2),
    ],
)
def test_ids_names_and_qualifiers_are_no_layers(header, row, layers):
    assert counts(table(header, row)) == (40, 200, layers)


@pytest.mark.parametrize(
    "row", ["({}, {})", "['{}', '{}'],", "edge({},{}).", "{} -- {};", "{0}\tname {0}\t{1}"]
)
def test_marks_and_names_beside_the_ids(row):
    graph = read(table("", lambda u, v, i: row.format(u, v))).graph
    assert (set(graph.nodes.take()), graph.edge_count, graph.layer_count) == ({*map(str, range(40))}, 200, 1)


@pytest.mark.parametrize("header", ["h,r,t", "wer,wie,wen"])
def test_a_first_row_that_alone_shares_no_cell(header):
    name = [f"{chr(97 + u % 26)}{chr(97 + u // 26)}" for u in range(40)]
    assert counts(table(header, lambda u, v, i: f"{name[u]},{'xy'[i % 2]},{name[v]}")) == (40, 200, 2)


def test_the_features_of_edges_are_no_layer():
    files = {"edge.csv": "{0},{1}", "edge-feat.csv": "{2},{3},0"}
    files = {
        name: table("", lambda u, v, i, row=row: row.format(u, v, i % 3, i % 2))
        for name, row in files.items()
    }
    assert counts(zipped(files)) == (40, 200, 1)


def test_an_amount_after_two_columns_of_words_is_no_end():
    content = table("pais,fundo,contribuicao", lambda u, v, i: f"p{i // 4},f{i % 4},{i * 37}")
    assert counts(content) == (54, 200, 1)


def test_a_label_that_repeats_the_source_is_no_layer():
    links = [{"source": f"n{u}", "target": f"n{v}", "label": f"n{u}"} for u, v in PAIRS]
    assert counts(json.dumps({"edges": links})) == (40, 200, 1)


def test_ids_and_names_of_both_ends():
    assert counts(table("srcid,dstid,srcname,dstname", lambda u, v, i: f"{u},{v},n{u},n{v}")) == (40, 200, 1)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("src,dst,relationship", lambda u, v, i: f"{u},{v},0.{i}1"),
        ("startLabel,startValue,endLabel,endValue", lambda u, v, i: f"k{u % 3},n{u},k{v % 3},n{v}"),
    ],
)
def test_names_that_their_values_contradict(header, row):
    assert counts(table(header, row)) == (40, 200, 1)


def test_codes_before_the_labels_of_a_matrix():
    rows = "".join(
        f"0{u},{name}" + "".join(f",{abs(u - v)}" for v in range(6)) + "\n" for u, name in enumerate("abcdef")
    )
    assert counts(f"code,city,a,b,c,d,e,f\n{rows}") == (6, 15, 1)


def test_a_sheet_of_nodes_whose_header_has_a_title_and_shares_a_cell():
    nodes = [[None, "Look", "Other"], ["Vertex", "State", "ID"], *([f"n{u}", "ID", u] for u in range(40))]
    ties = [["Vertex 1", "Vertex 2"], *([f"n{u}", f"n{v}"] for u, v in PAIRS)]
    assert counts(workbook({"Edges": ties, "Vertices": nodes})) == (40, 200, 1)


def test_latin_text_with_a_byte_that_cp1252_lacks():
    content = "from,to\nKöln,Málaga\nLiège,Nîmes\nLeganés,Coruña\n".encode("cp1252")
    assert "Köln" in read(content + "Álvaro,Bo\n".encode()).graph.nodes.take()


def test_a_fence_of_markdown_is_no_node():
    assert "line 202" in refusal(table("```tsv", lambda u, v, i: f"n{u}\tlikes\tn{v}") + "```\n")


@pytest.mark.parametrize("orient", ["columns", "split", "list"])
def test_a_data_frame_in_json(orient):
    rows = [(f"n{u}", f"n{v}", "xy"[u % 2], "a note") for u, v in PAIRS]
    frame = pd.DataFrame(rows, columns=["from", "to", "layer", "comment"]).iloc[::-1]
    text = json.dumps(frame.to_dict("list")) if orient == "list" else frame.to_json(orient=orient)
    assert edges_of(text) == edges_of(frame.to_csv(index=False))


@pytest.mark.parametrize("rest", ['"target": [2, 3]', '"target": [2, 3, 4], "layers": ["x", "y", "x"]'])
def test_columns_that_would_be_read_in_part_are_no_data_frame(rest):
    assert 'orient="records"' in refusal('{"source": [1, 2, 3], ' + rest + "}")


def test_a_lone_negative_id_is_reported():
    text = table("", lambda u, v, i: f"{u} {v}") + "-1 -1\n"
    assert any("missing=-1" in warning for warning in read(text).report.warnings)
    assert read(text, missing="-1").graph.node_count == 40
