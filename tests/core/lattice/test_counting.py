"""Cores and lattices under direction and strength."""

from dataclasses import astuple, replace
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.analyses.kind import DIRECTIONS
from app.core.densest import measure
from app.core.graph import Multiplex, Weights
from app.core.lattice import chain, decompose, lattice_core, nearest_core, nested, s_core
from app.core.lattice.lower_bound import proves_more_than
from app.core.runtime import Progress
from app.core.summarizers.summarizer import Coordinate, Op, fixed_summarizer, identity_summarizer
from tests import naive
from tests.core.lattice.test_decomposition import assert_is_the_definition, assert_same, only, skewed, threads
from tests.graphs import WEIGHTS, counted_graphs, multiplex, weights
from tests.summarizers import FIXED_TYPES, compiled, summarizer_specs


@st.composite
def problems(draw, max_nodes=6, **options):
    """A naive graph, its weights and summarizer, and the same graph and summarizer for `app`."""
    plain, stored, fields = draw(counted_graphs(max_nodes, 2, **options))
    row = st.lists(WEIGHTS, min_size=plain.layer_count, max_size=plain.layer_count)
    w = draw(st.just(naive.unit(plain)) | st.lists(row, min_size=plain.n, max_size=plain.n))
    spec = draw(summarizer_specs(plain.layer_count, draw(st.just("identity") | st.sampled_from(FIXED_TYPES))))
    graph = replace(stored.counting(**fields), layers=tuple(map(str, range(plain.layer_count))))
    summarizer = compiled(graph, weights(graph, w), spec)
    return plain, w, naive.summarizer(spec, w), graph, summarizer


@pytest.mark.parametrize("direction", DIRECTIONS)
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data())
def test_the_lattice_of_the_definition(direction, data):
    plain, w, summarize, graph, summarizer = data.draw(problems(directions=[direction]))
    assert_is_the_definition(plain, w, summarize, graph, summarizer, [1, 0.5])
    assert not proves_more_than(graph, summarizer, len(naive.decomposition(plain, summarize)))


@given(case=counted_graphs(8, 4), tree_cost=st.sampled_from([-1, 128]), data=st.data())
def test_a_chain_of_cores_is_peeled_and_measured_edge_by_edge(case, tree_cost, data):
    plain, stored, fields = case
    row = st.lists(WEIGHTS, min_size=plain.layer_count, max_size=plain.layer_count)
    w = data.draw(
        row.map(lambda shared: [shared] * plain.n) | st.lists(row, min_size=plain.n, max_size=plain.n)
    )
    graph = stored.counting(**fields)
    given_weights = weights(graph, w)
    layers = np.array(sorted(data.draw(st.sets(st.integers(0, plain.layer_count - 1), min_size=1))), np.int32)
    op, weighted, lambda_ = data.draw(
        st.tuples(st.sampled_from(Op), st.booleans(), st.sampled_from([1, 1.5, 3]))
    )
    summarizer = fixed_summarizer(graph, given_weights, [Coordinate(op, layers, weighted, lambda_)])
    with patch.object(chain, "_MANY_LAYERS", 0), patch.object(nested, "_TREE_COST", tree_cost):
        lattice = decompose(graph, given_weights, summarizer, [1, 2.5])
    assert_same(lattice, decompose(graph, given_weights, summarizer, [1, 2.5]))
    for row, scv in enumerate(lattice.scv):
        nodes = set(lattice_core(graph, summarizer, scv).tolist())
        expected = list(naive.densities(plain, w, nodes, 2.5).values())
        assert lattice.densities[1, row] == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("op", Op)
def test_a_chain_with_hubs_in_hundreds_of_layers_equals_the_search(op):
    rng, layers = np.random.default_rng(op), np.arange(260, dtype=np.int32)
    ends = (rng.random((6000, 2)) ** 4 * 150).astype(int).tolist()
    edges = [(str(u), str(v), str(i % len(layers))) for i, (u, v) in enumerate(ends)]
    graph = Multiplex.from_edges(edges, weight=rng.lognormal(size=len(edges))).counting("ignore", True)
    given_weights = Weights.of(graph, rng.lognormal(size=len(layers)))
    read = layers[:2] if op == Op.MIN else layers
    summarizer = fixed_summarizer(graph, given_weights, [Coordinate(op, read, True, 8.0)])
    with patch.object(nested, "_TREE_COST", -1):
        lattice = decompose(graph, given_weights, summarizer, [1e-4, 0.5, 2])
    with patch.object(chain, "_MANY_LAYERS", len(layers)):
        assert_same(lattice, decompose(graph, given_weights, summarizer, [1e-4, 0.5, 2]))
    assert len(lattice) > 1


@given(problem=problems(max_nodes=10), data=st.data())
def test_one_core_and_the_nearest_one(problem, data):
    plain, _, summarize, graph, summarizer = problem
    some = data.draw(st.sets(st.integers(0, plain.n - 1), min_size=1))
    factor, above = data.draw(st.sampled_from([(1, 0), (1.05, 0), (3, 1e-9), (1, 1), (1, 1e15)]))
    k = np.array(naive.scv(plain, summarize, some)) * factor + above

    members = naive.core(plain, summarize, k)
    core = s_core(graph, summarizer, k)
    assert core.members.tolist() == sorted(members)
    if members:
        assert core.scv == pytest.approx(naive.scv(plain, summarize, members), rel=1e-12, abs=0)

    lowered, nearest = nearest_core(graph, summarizer, k, Progress())
    assert (lowered <= k).all()
    assert nearest.members.tolist() == sorted(naive.core(plain, summarize, lowered)) != []
    for c in np.flatnonzero(lowered < k * (1 - 1e-5)):
        raised = lowered + (np.arange(len(k)) == c) * (lowered[c] * 1e-5 + 1e-30)
        assert not naive.core(plain, summarize, raised)


def arcs(n=120, layer_count=2, count=900):
    """A skewed graph with arcs in both directions, some of them opposite."""
    back = [(v, u, layer) for u, v, layer in skewed(n, layer_count, count, seed=1).edges]
    return naive.Graph(n, layer_count, skewed(n, layer_count, count).edges + back)


def lattice_of(plain, strengths, direction, spec):
    graph = multiplex(plain, directed=True, weight=strengths).counting(direction, strengths is not None)
    given_weights = Weights.of(graph, np.linspace(0.5, 2, graph.layer_count))
    summarizer = compiled(graph, given_weights, spec)
    return graph, given_weights, summarizer, decompose(graph, given_weights, summarizer, [1.5])


@pytest.mark.parametrize("direction", ["out", "in", "both", "split"])
def test_unit_edge_weights_give_the_counts_and_scaling_them_scales_the_scvs(direction):
    plain, spec = arcs(), {"type": "identity"}
    counted = lattice_of(plain, None, direction, spec)[3]
    assert_same(counted, lattice_of(plain, [1.0] * len(plain.edges), direction, spec)[3])
    scaled = lattice_of(plain, [0.1] * len(plain.edges), direction, spec)[3]
    assert np.array_equal(scaled.size, counted.size)
    assert sorted(np.round(scaled.scv * 10).tolist()) == sorted(counted.scv.tolist())
    np.testing.assert_allclose(scaled.tau, counted.tau * 0.1)


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("spec", [{"type": "weighted_sum"}, {"type": "max_min"}])
def test_edge_weights_from_1e_9_to_1e12_whatever_the_row_order_and_threads(direction, spec):
    plain, rng = arcs(60, 2, 400), np.random.default_rng(0)
    strengths = 10 ** rng.uniform(-9, 12, len(plain.edges))
    with threads(1):
        graph, given_weights, summarizer, lattice = lattice_of(plain, strengths, direction, spec)
    order = rng.permutation(len(strengths))
    with threads(3):
        shuffled = plain._replace(edges=[plain.edges[i] for i in order])
        other = lattice_of(shuffled, strengths[order], direction, spec)[3]
    assert all(map(np.array_equal, astuple(lattice), astuple(other)))
    with only("sweep"):
        assert_same(lattice, lattice_of(plain, strengths, direction, spec)[3])
    counted = naive.counting(plain, direction, strengths.tolist())
    summarize = naive.summarizer(spec, given_weights.matrix().tolist())
    for row in range(0, len(lattice), len(lattice) // 10 + 1):
        members = lattice_core(graph, summarizer, lattice.scv[row])
        assert len(members) == lattice.size[row]
        assert lattice.scv[row] == pytest.approx(
            naive.scv(counted, summarize, members.tolist()), rel=1e-12, abs=0
        )
        measures = measure(graph, given_weights, members, 1.5)
        assert lattice.densities[0, row] == pytest.approx(measures.densities, rel=1e-12, abs=0)
        assert lattice.edge_count[row] == measures.edge_count


def test_tau_on_one_layer_is_the_core_number_of_networkx():
    plain = arcs(layer_count=1)
    graph = multiplex(plain, directed=True).counting("both", False)
    expected = nx.core_number(nx.DiGraph([edge[:2] for edge in plain.edges]))
    tau = decompose(graph, Weights.of(graph), identity_summarizer(graph)).tau
    assert tau.tolist() == [expected.get(u, 0) for u in range(plain.n)]
