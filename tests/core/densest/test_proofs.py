"""Each proof alone: on small graphs the search finds the optimum, which would hide too low a bound."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.densest import Problem, layer_sets
from app.core.densest.branching import Tree
from app.core.densest.enumeration import Enumeration
from app.core.densest.incumbent import Incumbent, Subproblem
from app.core.densest.lagrangian import Lagrangian
from app.core.densest.layer_sets import LayerSets
from app.core.densest.loads import load_bound
from app.core.densest.mixing import Links, Mixture
from app.core.densest.node_bound import NodeBound
from app.core.densest.problem import FREE, IN, OUT
from app.core.densest.pruning import prune
from app.core.graph import Weights
from benchmarks.many_layers import many_layer_graph
from tests import graphs, naive
from tests.core.densest.cases import dense_cases, random_graph

BY_NODE, BY_LAYER = ("multiplex", "top_lambda"), ("ml", "common")


def relaxation_of(case, incumbent):
    if case.problem.by_node:
        return Lagrangian(incumbent.whole, incumbent)
    graph, layers = case.problem.graph, np.arange(case.graph.layer_count)
    links = Links.between_slots(graph).renumbered(graph.adjacency.slot_node)
    return Mixture(incumbent.whole, links, np.ones(len(layers)), len(layers))


@given(dense_cases([*BY_NODE, "common"]), st.integers(0, 1000))
def test_loads_cover_every_set_whatever_the_multipliers(case, seed):
    rng = np.random.default_rng(seed)
    relaxation = relaxation_of(case, case.incumbent(1))
    for _ in range(4):
        state = rng.choice(np.array([OUT, FREE, FREE, FREE, IN], np.int8), case.graph.n)
        state[case.constraints.contains] = IN
        if not state.any():
            continue
        held, excluded = (set(np.flatnonzero(state == value)) for value in (IN, OUT))
        allowed = {c: d for c, d in case.density.items() if held <= set(c) and excluded.isdisjoint(c)}
        for _ in range(9):
            load = relaxation.step(state, rng.uniform(0.01, 1, len(state)), 0.4)
            assert all(load[list(c)].mean() >= density * (1 - 1e-13) for c, density in allowed.items())
            assert load_bound(relaxation, load, state) >= max(allowed.values(), default=0) * (1 - 1e-15)


@pytest.mark.parametrize("beta", [0.3, 1.0, 2.0])
def test_loads_cover_every_set_with_many_different_weights(beta):
    graph = graphs.multiplex(random_graph(7, 40, 0.5, 0))
    rng = np.random.default_rng(0)
    problem = Problem(graph, graphs.weights(graph, rng.uniform(0.5, 2, (7, 40))), "multiplex", beta)
    all_nodes = np.arange(7, dtype=np.int32)
    incumbent = Incumbent(problem, problem.found(all_nodes))
    relaxation = Lagrangian(incumbent.whole, incumbent)
    for state in (np.full(7, IN, np.int8), np.full(7, FREE, np.int8)):
        for _ in range(20):
            load = relaxation.step(state, np.ones(7), 0.2)
        for nodes in naive.subsets(range(7)) if state[0] == FREE else [all_nodes]:
            assert load[list(nodes)].mean() >= problem.found(np.array(nodes)).density * (1 - 1e-13)


@given(dense_cases(BY_NODE))
def test_pruning_keeps_every_optimum(case):
    sub, terms = prune(case.incumbent(1).whole, case.optimum)
    optima = [nodes for nodes, density in case.density.items() if density >= case.optimum * (1 - 1e-12)]
    assert all(set(nodes) <= set(sub.nodes) for nodes in optima)
    assert terms.max() >= case.optimum * (1 - 1e-13)


@given(dense_cases(max_layers=6), st.sampled_from([0.5, 0.999]), st.sampled_from([1, 12]))
def test_a_bound_holds_when_the_optimum_is_never_found(case, share, many_layers):
    with patch.object(Incumbent, "offer"), patch.object(layer_sets, "MANY_LAYERS", many_layers):
        proof = (NodeBound if case.problem.by_node else LayerSets)(case.incumbent(share))
        assert proof.bound >= case.optimum
        proof.tighten(1e7 if case.problem.by_node else 2e7)
    assert proof.bound >= case.optimum * (1 - 1e-15)


@given(dense_cases([*BY_NODE, "common"]), st.sampled_from([0.5, 0.999]))
def test_branching_reaches_the_optimum_without_rounding(case, share):
    incumbent, best_tail = case.incumbent(share), Subproblem.best_tail

    def only_leaves(sub, order, shortest=None):
        return best_tail(sub, order, shortest) if shortest else best_tail(sub, order[:1])

    with patch.object(Subproblem, "best_tail", only_leaves):
        tree, bound = Tree(relaxation_of(case, incumbent)), 1.5 * case.optimum
        bound = tree.lower(bound, incumbent, 1, share=0.1)
        tree.raise_level(bound, incumbent)
        while bound > incumbent.cutoff:
            bound = tree.lower(bound, incumbent, 1e5)
            assert max(bound, incumbent.cutoff) >= case.optimum
    assert incumbent.best.density == pytest.approx(case.optimum, rel=1e-10)


def test_a_budget_too_small_for_a_proof_still_lowers_the_bound():
    graph = many_layer_graph(100, 30, 1500, 0, planted=0)
    problem = Problem(graph, Weights.of(graph), "multiplex", 1.0)
    incumbent = Incumbent(problem, problem.found(np.arange(100)))
    proof = NodeBound(incumbent)
    proof.tighten(1e8)
    proof.starts()
    before = proof.bound
    proof.prove(3e7)
    assert incumbent.cutoff < proof.bound < before - 0.15 * (before - incumbent.cutoff)


@given(dense_cases(BY_LAYER, max_layers=5), st.sampled_from([0.5, 0.999]))
def test_enumeration_reaches_the_optimum_in_small_steps(case, share):
    incumbent = case.incumbent(share)
    enumeration = Enumeration(incumbent, incumbent.whole.nodes)
    while not enumeration.grow(50):
        pass
    assert incumbent.best.density == pytest.approx(case.optimum, rel=1e-10)


@given(dense_cases(BY_LAYER, max_layers=4), st.sampled_from([0.5, 0.999]))
def test_the_sets_of_layers_hide_no_optimum(case, share):
    incumbent = case.incumbent(share)
    with patch.object(layer_sets, "can_enumerate", return_value=False):
        proof = LayerSets(incumbent)
    while proof.bound > incumbent.cutoff:
        proof.tighten(1e6)
        proof.prove(1e6)
    assert incumbent.best.density == pytest.approx(case.optimum, rel=1e-10)


def test_nodes_in_a_thousand_layers_get_a_bound_that_holds():
    graph = random_graph(6, 1000, 0.25, 0)
    stored = graphs.multiplex(graph)
    problem = Problem(stored, Weights.of(stored), "multiplex", 1.0)
    optimum = max(problem.found(np.array(nodes)).density for nodes in naive.subsets(range(6)))
    proof = NodeBound(Incumbent(problem, problem.found(np.arange(2))))
    with patch.object(Incumbent, "offer"):
        proof.tighten(1e6)
    assert optimum <= proof.bound <= 1.1 * optimum
