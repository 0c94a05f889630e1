from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from app.core.runtime import Progress
from app.core.truss import indices as module
from app.core.truss import truss_indices
from tests import naive
from tests.graphs import graphs, multiplex


def indices(graph, lambdas, only_k=None):
    """For each λ, {pair: index}."""
    found = truss_indices(multiplex(graph), lambdas, Progress(), only_k)
    pairs = list(zip(*(end.tolist() for end in found.pairs), strict=True))
    assert pairs == sorted(naive.pairs_of(graph))
    matrix = np.maximum(found.of_pairs().matrix(np.arange(len(pairs)), len(lambdas)), 2)
    return [dict(zip(pairs, column, strict=True)) for column in matrix.T.tolist()]


@given(graphs(max_nodes=9))
def test_indices_are_the_definitions(graph):
    lambdas = list(range(1, graph.layer_count + 2))
    expected = [naive.truss_indices(graph, lam) for lam in lambdas]
    assert indices(graph, lambdas) == expected
    assert indices(graph, lambdas[1::2]) == expected[1::2]
    with patch.object(module, "_mean_peels", lambda problem, _: 100 * len(problem.pairs)):
        assert indices(graph, lambdas) == expected
        assert indices(graph, lambdas[1::2]) == expected[1::2]
    assert indices(graph, lambdas, 4) == [
        {pair: 4 if k >= 4 else 2 for pair, k in row.items()} for row in expected
    ]


@pytest.mark.parametrize(
    "theirs",
    [
        nx.powerlaw_cluster_graph(700, 6, 0.8, seed=1),
        nx.random_geometric_graph(900, 0.06, seed=2),
        nx.gnp_random_graph(150, 0.25, seed=3),
    ],
    ids=["hubs", "geometric", "dense"],
)
def test_one_layer_agrees_with_networkx(theirs):
    """Large enough for neighbours in several words of bits, and beyond them."""
    [ours] = indices(naive.Graph(len(theirs), 1, [(*sorted(edge), 0) for edge in theirs.edges]), [1])
    for k in range(3, max(ours.values()) + 2):
        theirs = nx.k_truss(theirs, k)
        assert {pair for pair in ours if ours[pair] >= k} == {tuple(sorted(edge)) for edge in theirs.edges}


def test_several_layers_with_many_nodes():
    base = sorted(map(sorted, nx.random_geometric_graph(130, 0.16, seed=4).edges))
    chance = np.random.default_rng(5)
    graph = naive.Graph(130, 3, [(u, v, i) for u, v in base for i in range(3) if chance.random() < 0.8])
    assert indices(graph, [2])[0] == naive.truss_indices(graph, 2)


def test_peels_by_k_agree_with_peels_by_lambda_on_many_similar_layers():
    base, rng = (
        sorted(map(sorted, nx.random_geometric_graph(60, 0.25, seed=5).edges)),
        np.random.default_rng(0),
    )
    graph = naive.Graph(60, 40, [(u, v, layer) for u, v in base for layer in range(40) if rng.random() < 0.8])
    with patch.object(module, "_rows_by_k", wraps=module._rows_by_k) as by_k:
        together = indices(graph, range(1, 41))
    assert by_k.called and len({tuple(row.values()) for row in together}) > 10
    assert together == [indices(graph, [lambda_])[0] for lambda_ in range(1, 41)]
