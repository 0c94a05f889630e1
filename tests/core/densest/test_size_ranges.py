"""The cuts and the ranges of sizes, against every set of small graphs."""

from unittest.mock import patch

import numpy as np
import pytest

from app.core.densest import Constraints, Problem, node_cuts, size_ranges
from app.core.densest.incumbent import Incumbent
from app.core.densest.lagrangian import Lagrangian
from app.core.densest.node_bound import NodeBound
from app.core.densest.node_cuts import Cuts, Iterate, Step, vectors
from app.core.densest.size_ranges import SizeRanges
from app.core.graph import Weights
from tests import graphs, naive
from tests.core.densest.cases import random_graph


def small_problem(nodes, layers, beta, both_directions):
    """The naive graph and the problem. The last node has no edges, and most arcs are returned."""
    graph = random_graph(nodes - 1, layers, 0.45, layers)._replace(n=nodes)
    multiplex = graphs.multiplex(graph)
    if both_directions:
        graph = graph._replace(edges=graph.edges + [(v, u, i) for u, v, i in graph.edges if (u + v + i) % 4])
        multiplex = graphs.multiplex(graph, directed=True).counting("both", False)
    return graph, Problem(multiplex, Weights.of(multiplex), "multiplex", beta)


def term(graph, u, nodes, beta):
    inside = [layer for a, b, layer in graph.edges if u in (a, b) and a in nodes and b in nodes]
    degrees = sorted(np.bincount(inside, minlength=1), reverse=True)
    return max(degree * count**beta for count, degree in enumerate(degrees, 1))


@pytest.mark.parametrize("beta", [1.0, 1.5, 2.0, 4.0])
@pytest.mark.parametrize(("both_directions", "band_ratio"), [(False, 1), (True, 1), (True, 2)])
def test_a_load_covers_every_set_of_neighbours_whatever_the_multipliers(beta, both_directions, band_ratio):
    graph, problem = small_problem(7, 13, beta, both_directions)
    scale, amount, rng = 13**beta, 1 + both_directions, np.random.default_rng(0)
    with patch.multiple(node_cuts, _SINGLE_THRESHOLDS=0, _BAND_RATIO=band_ratio):
        cases = node_cuts.list_cases(problem, scale, 0.05)
    terms = {(u, c): term(graph, u, c, beta) / scale for c in naive.subsets(range(7)) for u in c}
    rows, blocks, pairs = cases.row_start[-1], len(cases.threshold), len(cases.unit)
    point = Iterate(vectors(rows), vectors(blocks), vectors(blocks), *np.zeros((2, pairs), np.float32))
    cuts = Cuts(vectors(blocks), vectors(rows), np.zeros(pairs, np.float32))
    scratch, load, joint = vectors(30), np.zeros(7), np.zeros(pairs, np.float32)
    owner, transfer = np.repeat(range(7), np.diff(cases.pair_start)), np.zeros((7, 7))
    for turn in range(15):
        point.logit[:] = rng.normal(rng.normal(0, 3), 4, (pairs, 1)).clip(-6, 4)[np.arange(rows) % pairs]
        step = Step(3.0, 6.0 * amount, 0.3, 0.4 if turn % 3 == 2 else 1.0)
        node_cuts.ascend(cases, point, cuts, step, scratch, load, joint)
        node_cuts.balance(cases, point, cuts, step, rng.random(7), joint)
        transfer[owner, cases.neighbour] = cuts.transfer
        assert (transfer == -transfer.T).all()
        for others in (1, 3, 6):
            node_cuts.cut_loads(cases, cuts, others, float(others * amount), scratch, load)
            slack = min(
                load[u] - value - sum(transfer[u, v] for v in c)
                for (u, c), value in terms.items()
                if len(c) <= others + 1
            )
            assert slack >= 0


@pytest.mark.parametrize(
    ("beta", "both_directions", "constraints"),
    [
        (1.0, False, Constraints()),
        (2.0, True, Constraints()),
        (2.0, False, Constraints(3, 5)),
        (1.0, True, Constraints(max_size=6, contains=np.array([0, 1], np.int32))),
    ],
)
def test_the_bound_holds_for_every_size_and_is_close(beta, both_directions, constraints):
    graph, problem = small_problem(9, 20, beta, both_directions)
    feasible = [c for c in naive.subsets(range(9)) if constraints.admit(problem.graph, np.array(c))]
    density = {c: sum(term(graph, u, c, beta) for u in c) / len(c) for c in feasible}
    best = problem.found(np.array(max(density, key=density.get)))
    incumbent = Incumbent(problem, best._replace(density=0.8 * best.density), constraints)
    ranges = SizeRanges(Lagrangian(incumbent.whole, incumbent), incumbent, 0)
    for budget in (1, 1e7, 1e8):
        bound = ranges.lower(budget)
        assert bound >= best.density and all(ranges._bounds[len(c)] >= d for c, d in density.items())
    assert bound < 1.2 * best.density


def test_ranges_beat_the_lagrangian_relaxation_where_many_layers_join_the_same_pairs():
    rng = np.random.default_rng(0)
    pull, share = np.arange(1, 41) ** -0.7, np.geomspace(40, 1, 60)
    present = rng.random((60, 40, 40)) < share[:, None, None] * pull[:, None] * pull
    edges = [(u, v, layer) for layer, u, v in np.argwhere(present).tolist() if u < v]
    graph = graphs.multiplex(naive.Graph(40, 60, edges))
    problem, bounds = Problem(graph, Weights.of(graph), "multiplex", 1.0), []
    best = max((problem.found(np.arange(size)) for size in range(2, 41)), key=lambda found: found.density)
    for edges_per_pair in (np.inf, size_ranges._EDGES_PER_PAIR):
        with patch.object(size_ranges, "_EDGES_PER_PAIR", edges_per_pair):
            proof = NodeBound(Incumbent(problem, best))
            proof.tighten(1e8)
        bounds.append(proof.bound / best.density)
    assert 1 <= bounds[1] < bounds[0] - 0.04


@pytest.mark.parametrize("change", [None, "weights", "strength", "beta"])
def test_ranges_are_used_only_where_the_cuts_hold(change):
    edges = random_graph(34, 10, 0.6, 0)
    graph = graphs.multiplex(edges, weight=[2.0] * len(edges.edges)).counting("ignore", change == "strength")
    weights = graphs.weights(graph, np.full((34, 10), 2.0)) if change == "weights" else Weights.of(graph)
    problem = Problem(graph, weights, "multiplex", 0.5 if change == "beta" else 1.0)
    incumbent = Incumbent(problem, problem.found(np.arange(34)))
    assert SizeRanges(Lagrangian(incumbent.whole, incumbent), incumbent, 0).suit() == (change is None)
