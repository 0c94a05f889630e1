"""Certificates of the semidefinite relaxation, against every set of nodes and of layers."""

from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app.core.densest import active_set
from app.core.densest.active_set import ActiveSet
from app.core.densest.certificates import Certificate
from app.core.densest.counting import Mean, best_weights
from app.core.densest.mixing import Links
from app.core.densest.problem import FREE
from app.core.densest.semidefinite import relax
from tests import graphs, naive
from tests.core.densest.cases import dense_cases, random_graph


def solve(stored, size, edges, steps, guess=None):
    layers, state = np.ones(stored.layer_count, bool), np.full(stored.node_count, FREE, np.int8)
    return ActiveSet(stored, Links.between_slots(stored)).solve(size, edges, layers, state, guess, steps)


def layer_edges(graph, nodes):
    return np.sum(list(naive.degrees(graph, nodes).values()), axis=0) / graph.half_edges_per_edge


def least_slack(certificate, graph):
    """Over all C, with the worst T for each."""
    layers, slacks = graph.layer_count, []
    for nodes in naive.subsets(range(graph.n)):
        loads = np.array([1, len(nodes)]) @ certificate.loads
        costs = certificate.price * np.minimum(layer_edges(graph, nodes), certificate.cap) - loads[:layers]
        slacks.append(loads[layers:][list(nodes)].sum() - np.maximum(costs, 0).sum())
    return min(slacks)


def relax_at_random(instance, size, point, steps):
    rng, shares = np.random.default_rng(steps), relax(instance, size, point, 1)
    for array in (point.price, point.bound_price, *shares):
        array[:] = rng.random(array.shape) ** 3 + 1e-9
    point.row_price[:], point.column_weight[:] = (array * rng.random(len(array)) for array in point[3:])
    return shares


@given(dense_cases(["ml"], max_layers=5), st.integers(2, 5), st.integers(1, 60), st.booleans(), st.booleans())
def test_a_certificate_holds_for_every_set_whatever_the_multipliers(case, size, steps, at_random, small):
    fullest = layer_edges(case.graph, range(case.graph.n)).max()
    settings = {"relax": relax_at_random if at_random else relax, "_MATRIX_NODES": 3 if small else 99}
    with patch.multiple(active_set, **settings), np.errstate(all="ignore"):
        certificate = solve(case.problem.graph, size, fullest / 3 or 1.0, steps).certificate
    assert least_slack(certificate, case.graph) >= 0


def test_a_wrong_eigenvalue_gives_no_certificate():
    stored = graphs.multiplex(random_graph(9, 6, 0.4, 0))
    assert solve(stored, 4, 3.0, 100).certificate
    with patch("scipy.sparse.linalg.eigsh", return_value=([1.5], None)):
        assert solve(stored, 4, 3.0, 100).certificate is None


def test_the_relaxation_sees_that_half_of_every_node_is_not_half_of_every_edge():
    """Each pair of 12 nodes is a layer. A linear relaxation lets 6 nodes hold 33 of them, and not 15."""
    pairs = [(u, v) for u in range(12) for v in range(u)]
    graph = naive.Graph(12, len(pairs), [(u, v, layer) for layer, (u, v) in enumerate(pairs)])
    certificate = solve(graphs.multiplex(graph), 6, 1.0, 300).certificate
    mean = Mean([certificate], np.ones(1), np.full(12, FREE))
    assert mean.most_layers(6, 6, np.array([1 / 6]), np.ones(len(pairs))) == [15]


def test_a_mean_of_certificates_bounds_more_than_each():
    """The node pays 3. Each certificate lets it have three layers, and their mean only one."""
    loads, state, one = np.array([[0.0] * 6 + [3.0], [0.0] * 7]), np.full(1, FREE), np.ones(1)
    near = [Certificate(np.repeat(prices, 3), np.inf, loads) for prices in ([1.0, 3.0], [3.0, 1.0])]
    best = best_weights(near, 1, 1.0, np.ones(6, bool), state)
    counts = [Mean(near, weights, state).most_layers(1, 1, one, np.ones(6)) for weights in (best, *np.eye(2))]
    assert counts == [1, 3, 3]


def test_a_layer_left_out_at_one_size_of_a_row_is_left_out_at_all():
    """The costs, −1, 0, 1 and 1, 0, −1, fit at size 2 alone. Raised to 0 at each size they would not."""
    certificate = Certificate(np.array([1.0, 0.0]), np.inf, np.array([[2.0, -2.0, 0.0], [0.0, 1.0, 0.0]]))
    mean = Mean([certificate], np.ones(1), np.full(1, FREE))
    assert mean.most_layers(1, 3, np.ones(1), np.ones(2)) == [2]
