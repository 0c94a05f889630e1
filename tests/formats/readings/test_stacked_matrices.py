"""Several matrices below one another."""

import pytest

from tests.formats.reading import counts, edges_of, read, refusal, workbook, written

HEAD, PATH, LINK = ",a,b,c\n", "a,0,1,0\nb,1,0,1\nc,0,1,0\n", "a,0,0,1\nb,0,0,0\nc,1,0,0\n"
TITLED = f"x\n{HEAD}{PATH}\ny\n{HEAD}{LINK}"


@pytest.mark.parametrize(
    ("content", "layers"),
    [
        (HEAD + PATH + HEAD + LINK, "12"),
        (HEAD + PATH + LINK, "12"),
        (HEAD[1:] + PATH + HEAD[1:] + LINK, "12"),
        (HEAD + PATH + ",c,a\nc,0,1\na,1,0\n", "12"),
        (TITLED, "xy"),
        (f"x{HEAD}{PATH}y{HEAD}{LINK}", "xy"),
        (f"# x\n{HEAD}{PATH}# y\n{HEAD}{LINK}", "xy"),
        (workbook({"ties": [row.split(",") for row in TITLED.splitlines()]}), "xy"),
    ],
    ids=range(8),
)
def test_labelled(content, layers):
    assert edges_of(content) == written("a b {0}, b c {0}, a c {1}".format(*layers))


def test_labelled_and_longer_than_the_rows_that_are_judged():
    size = 205
    head = "".join(f",n{v}" for v in range(size)) + "\n"
    rows = "".join(f"n{u}" + ",0" * u + ",0" + ",1" * (size - u - 1) + "\n" for u in range(size))
    assert counts(2 * (head + rows)) == (size, size * (size - 1), 2)


def test_what_follows_a_matrix():
    graph, report = read(f"{HEAD}{PATH}Source: a survey\n")
    assert (graph.node_count, graph.edge_count) == (3, 2) and "notes below" in report.warnings[0]
    assert "line 5" in refusal(f"{HEAD}{PATH}p,q,r,s\n")


@pytest.mark.parametrize("count", [2, 100])
def test_three_nodes_without_labels(count):
    content = "0 1 0\n0 0 1\n1 1 0\n" * count
    assert counts(content) == counts(content, format="matrix") == (3, 3 * count, count)
