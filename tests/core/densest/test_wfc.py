import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.densest import Problem, score_wfirmcores
from app.core.graph import Multiplex, Weights
from app.core.runtime import Progress
from tests import graphs, naive
from tests.core.densest.cases import BETAS, OBJECTIVES


@given(graphs.weighted_graphs(7, 3), st.sampled_from(OBJECTIVES), BETAS, st.integers(1, 4))
def test_every_core_is_scored_and_the_best_is_chosen(case, objective, beta, alpha):
    graph, w = case
    multiplex = graphs.multiplex(graph)
    weights = graphs.weights(multiplex, w)
    cores = score_wfirmcores(Problem(multiplex, weights, objective, beta), alpha, Progress())
    for row, density in enumerate(cores.density):
        nodes = cores.nodes(row).tolist()
        assert density == pytest.approx(naive.density(graph, w, nodes, objective, beta), rel=1e-12)
        assert set(nodes) == naive.wfirmcore(graph, w, cores.k[row], cores.lambdas[row])
    best = naive.best_core_density(graph, w, objective, beta, alpha)
    assert cores.best().found.density == pytest.approx(best, rel=1e-11)


@given(graphs.counted_graphs(6, 3, ("ignore", "both"), (True,)), st.sampled_from(OBJECTIVES), st.data())
def test_with_strength_the_best_of_all_cores_is_chosen(case, objective, data):
    graph, stored, fields = case
    row = st.lists(graphs.WEIGHTS, min_size=graph.layer_count, max_size=graph.layer_count)
    w, counted = [data.draw(st.just([1.0] * graph.layer_count) | row)] * graph.n, stored.counting(**fields)
    found, k, lambda_ = score_wfirmcores(
        Problem(counted, graphs.weights(counted, w), objective, 1), 3, Progress()
    ).best()
    cores = [range(graph.n)]
    for index in (naive.real_wcore(graph, w, total) for total in naive.weight_sums(w)):
        cores += [[u for u in range(graph.n) if naive.reaches(index[u], level)] for level in index]
    assert found.density == pytest.approx(
        max(naive.density(graph, w, core, objective) for core in cores), rel=1e-8
    )
    assert set(found.nodes) == naive.wfirmcore(graph, w, k, lambda_)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_square_of_a_nodes_number_of_layers_does_not_overflow():
    layers = 2**14
    pair = Multiplex.from_edges([("a", "b", str(layer)) for layer in range(layers)])
    cores = score_wfirmcores(Problem(pair, Weights.of(pair), "multiplex", 1), layers, Progress())
    assert cores.best().found.density == layers
