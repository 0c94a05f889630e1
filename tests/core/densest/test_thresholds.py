"""The table of how many layers can reach a threshold, cell by cell against every set of nodes."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.densest import Constraints, Found, Problem, active_set, thresholds
from app.core.densest.incumbent import Incumbent
from app.core.densest.mixing import Links
from app.core.densest.problem import IN, OUT
from app.core.densest.thresholds import Thresholds
from app.core.graph import Weights
from tests import graphs, naive
from tests.core.densest.cases import dense_cases, random_graph


def edges_per_node(graph, sets):
    """(sets, L), each row descending."""
    sums = [np.sum(list(naive.degrees(graph, nodes).values()), axis=0) / len(nodes) for nodes in sets]
    return -np.sort(-np.array(sums, float), axis=1) / graph.half_edges_per_edge


def lower_and_check(problem, constraints, graph, sets, sizes):
    """Work against each of `sizes` layers in turn, and return the table with the true thresholds."""
    fullest, count = edges_per_node(graph, sets), problem.graph.node_count
    member = np.array([np.isin(np.arange(count), nodes) for nodes in sets])
    incumbent = Incumbent(problem, Found(1e-3 * fullest.max(), np.array(sets[0], np.int32)), constraints)
    with patch.object(Incumbent, "offer"), np.errstate(all="ignore"):
        table = Thresholds(
            incumbent, Links.between_slots(problem.graph), np.full(graph.layer_count, 2 * fullest.max())
        )
        for size in sizes:
            table.lower(size, table.bounds()[size - 1])
    reaching = (fullest[:, :, None] >= table._grid).sum(axis=1)
    rows, covered = np.searchsorted(table._most, member.sum(axis=1)), np.zeros(len(sets), int)
    for branch in table._branches:
        agrees = member[:, branch.state == IN].all(axis=1) & ~member[:, branch.state == OUT].any(axis=1)
        assert (reaching[agrees] <= branch.layers[rows[agrees]]).all()
        covered += agrees
    assert (covered == 1).all()
    assert (table.bounds() >= fullest.max(axis=0)).all()
    return table, fullest.max(axis=0)


@settings(max_examples=settings().max_examples // 2)
@given(dense_cases(["ml"], max_layers=6), st.sampled_from([1.04, 1.7]), st.booleans(), st.booleans())
def test_no_set_has_more_layers_than_its_cells_allow(case, size_ratio, branches_at_once, few_active):
    table = {"_SIZE_RATIO": size_ratio} | ({"_STEPS": (40, 40), "_CLOSE": 0} if branches_at_once else {})
    few = {
        "_SPARE_NODES": -2,
        "_FIRST_NODES": -1,
        "_ACTIVE": 3,
        "_MOST_SPARE_NODES": -2,
        "_MATRIX_NODES": 3,
        "_MATRIX_LAYERS": 2,
    }
    sizes = np.arange(8) // 2 % case.graph.layer_count + 1
    with (
        patch.multiple(thresholds, **table),
        patch.multiple(active_set, **few if few_active else {"_CAP": 1.0}),
    ):
        lower_and_check(case.problem, case.constraints, case.graph, list(case.density), sizes)


@pytest.mark.parametrize(("fill", "seed"), [(0.12, 0), (0.5, 1)])
def test_branching_brings_the_table_down_to_the_true_thresholds(fill, seed):
    graph = random_graph(9, 20, fill, seed)
    stored, sets = graphs.multiplex(graph), list(naive.subsets(range(9)))
    table, true = lower_and_check(
        Problem(stored, Weights.of(stored), "ml", 1.0), Constraints(), graph, sets, [12] * 150
    )
    assert len(table._branches) > 1
    assert table.bounds()[11] <= 1.011 * true[11]


def test_largest_sums_are_those_of_a_sort():
    rng, sizes = np.random.default_rng(0), np.array([1, 2, 5, 9, 40])
    group, value = rng.integers(0, 4, 60), 10.0 ** rng.uniform(-30, 30, 60)
    sums = thresholds._largest_sums(group, 5, value, sizes)
    for number in range(5):
        descending = sorted(value[group == number], reverse=True)
        assert sums[:, number] == pytest.approx([sum(descending[:size]) for size in sizes], 1e-12, 0)


def test_a_row_of_many_sizes_allows_the_degree_of_its_largest():
    graph = naive.Graph(12, 4, [(0, leaf, layer) for leaf in range(1, 12) for layer in range(4)])
    stored, sets = graphs.multiplex(graph), [nodes for nodes in naive.subsets(range(12)) if len(nodes) <= 4]
    problem = Problem(stored, Weights.of(stored), "ml", 1.0)
    with patch.object(thresholds, "_SIZE_RATIO", 5):
        lower_and_check(problem, Constraints(max_size=4), graph, sets, [4] * 20)
