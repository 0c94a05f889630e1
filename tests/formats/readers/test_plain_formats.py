"""TGF, LGL, NCOL, Matrix Market's other kinds, and stacked matrices."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from tests.formats.readers.samples import saved
from tests.formats.reading import counts, edges, edges_of, offers, read, refusal, written


def arcs(graph):
    names, ((sources, targets, _), weights) = graph.nodes.take(), graph.weighted_edges()
    return {(names[u], names[v]): weight for u, v, weight in zip(sources, targets, weights, strict=True)}


def test_tgf_has_labels_and_isolated_nodes():
    graph, report = read("1 Ann Lee\n2 Bo\n3 Cy\n4 Di\n#\n1 2 work\n2 3 work\n2 3 old friends\n")
    assert report.format == "tgf"
    assert graph.node_count == 4
    assert edges(graph) == {("Ann Lee", "Bo", "work"), ("Bo", "Cy", "work"), ("Bo", "Cy", "old friends")}
    assert counts("1\n2\n3\n#\n1 2\n") == (3, 1, 1)


def test_tgf_with_many_nodes_is_asked_about():
    nodes = "".join(f"{number} person{number}\n" for number in range(1, 5001))
    assert offers(nodes + "#\n1 2\n2 3\n")[5000, 2, 1] == {"format": "tgf"}


@pytest.mark.parametrize(
    "content", ["# a\nb\nc\n# b\nc\n# d\n", "# 0\n1 2\n2 5\n# 1\n2 7\n# 3\n", "# a\nb 0.5\nc 2\n# d\nb 1\n"]
)
def test_lgl(content):
    assert read(content).report.format == "lgl"
    assert counts(content) == (4, 3, 1)


@pytest.mark.parametrize(
    "content",
    ["1 2\n2 3\n3 1\n#\n1 3\n", "# work\n1 2\n2 3\n# home\n1 3\n", "# 1\n1 2\n2 3\n# 2\n2 1\n1 3\n"],
)
def test_an_edge_list_with_comments_is_neither(content):
    assert edges_of(content) == written("1 2 1, 2 3 1, 1 3 1")


def test_the_third_cell_of_ncol_is_a_weight():
    graph = read({"g.ncol": "a b 1\nb c 2\nc d 2\n"}, directed=True).graph
    assert arcs(graph) == {("a", "b"): 1, ("b", "c"): 2, ("c", "d"): 2}
    assert counts({"g.ncol": "a b\nb c 2\nc d\n"}) == (4, 3, 1)


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_matrix_market_gives_the_entries_that_scipy_wrote(storage, symmetry):
    matrix = np.random.default_rng(1).integers(-2, 3, (7, 7)) * (1 - np.eye(7))
    matrix = {"general": matrix, "symmetric": matrix + matrix.T}.get(symmetry, matrix - matrix.T)
    matrix[6] = matrix[:, 6] = 0
    content = saved(lambda out: scipy.io.mmwrite(out, storage(matrix), symmetry=symmetry))
    graph, report = read(content, directed=True)
    assert graph.node_count == 7
    assert arcs(graph) == {(str(u + 1), str(v + 1)): matrix[u, v] for u, v in np.argwhere(matrix)}
    assert any("opposite" in warning for warning in report.warnings) == (symmetry == "skew-symmetric")


def test_a_dense_matrix_market_file_is_held_to_its_sizes():
    banner = "%%MatrixMarket matrix array real general\n"
    assert edges_of(banner + "2 3\n0\n0\n0\n0\n5\n0\n") == written("left:1 right:3 1")
    assert "cut short" in refusal(banner + "999999999999 999999999999\n1\n2\n")
    assert "line 7" in refusal(banner + "2 2\n0\n1\n1\n0\n3\n")


@pytest.mark.parametrize("size", [4, 30, 210])
def test_matrices_below_one_another_are_layers(size):
    stack = np.triu(np.random.default_rng(size).random((3, size, size)) < 0.6, 1)
    stack[1] |= stack[1].T
    content = b"\n".join(saved(lambda out, layer=layer: np.savetxt(out, layer, "%d")) for layer in stack)
    wanted = {(*sorted([str(u + 1), str(v + 1)]), str(layer + 1)) for layer, u, v in np.argwhere(stack)}
    assert edges_of(content) == wanted
