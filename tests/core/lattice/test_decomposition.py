import math
from contextlib import contextmanager
from dataclasses import astuple
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.densest import measure
from app.core.errors import InputError
from app.core.graph import Multiplex, Weights
from app.core.lattice import decompose, identity, lattice_core, lower_bound, s_core, search, sweep
from app.core.lattice.lower_bound import proves_more_than, samples_more_than
from app.core.lattice.order import search_order
from app.core.lattice.pareto import skyline
from app.core.memory import checking_memory
from app.core.runtime import Progress, set_thread_count
from app.core.summarizers import learned_summarizer
from app.core.summarizers.summarizer import identity_summarizer
from tests import naive
from tests.graphs import graphs, multiplex, weighted_graphs, weights
from tests.summarizers import FIXED_TYPES, compiled, summarizer_specs

FEWER = settings(max_examples=settings().max_examples // 2)


def only(method):
    """Make `decompose` keep to the depth-first search, or give it up for the sweep at once."""
    return patch.object(
        search.Search, "_is_redundant", lambda _: {"depth_first": False, "sweep": True}[method]
    )


@contextmanager
def threads(count):
    set_thread_count(count)
    try:
        yield
    finally:
        set_thread_count(None)


def assert_same(lattice, other):
    for mine, theirs in zip(astuple(lattice), astuple(other), strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-13)


def assert_is_the_definition(plain, w, summarize, graph, summarizer, betas, definition=naive.decomposition):
    with only("depth_first"):
        lattice = decompose(graph, weights(graph, w), summarizer, betas)
    with only("sweep"):
        assert_same(lattice, decompose(graph, weights(graph, w), summarizer, betas))

    cores = definition(plain, summarize)
    found = [frozenset(lattice_core(graph, summarizer, scv).tolist()) for scv in lattice.scv]
    assert len(found) == len(cores)
    assert set(found) == set(cores)
    assert {nodes for nodes, on in zip(found, lattice.skyline, strict=True) if on} == naive.skyline(cores)
    assert lattice.tau == pytest.approx(naive.tau(plain, cores), rel=1e-12, abs=0)
    for row, nodes in enumerate(found):
        assert lattice.scv[row] == pytest.approx(cores[nodes], rel=1e-12, abs=0)
        assert lattice.size[row] == len(nodes)
        inside = [edge for edge in plain.edges if {*edge[:2]} <= nodes]
        edges = set(inside) if graph.directed else {(frozenset(edge[:2]), edge[2]) for edge in inside}
        assert lattice.edge_count[row] == len(edges)
        for densities, beta in zip(lattice.densities[:, row], betas, strict=True):
            expected = list(naive.densities(plain, w, nodes, beta).values())
            assert densities == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", FIXED_TYPES)
@FEWER
@given(case=weighted_graphs(), betas=st.lists(st.sampled_from([1, 2, 0.5, 30]), max_size=2), data=st.data())
def test_every_fixed_summarizer_gives_the_lattice_of_the_definition(name, case, betas, data):
    plain, w = case
    spec = data.draw(summarizer_specs(plain.layer_count, name))
    graph = multiplex(plain)
    summarizer = compiled(graph, weights(graph, w), spec)
    assert_is_the_definition(plain, w, naive.summarizer(spec, w), graph, summarizer, betas)


@FEWER
@given(plain=graphs(), d=st.integers(1, 3), seed=st.integers(0, 99))
def test_a_learned_summarizer_gives_the_lattice_of_the_definition(plain, d, seed):
    rng = np.random.default_rng(seed)
    a = rng.uniform(0, 1, (plain.n, plain.layer_count, d))
    thresholds = np.sort(rng.uniform(0, plain.layer_count, (d, 5)))

    def summarize(u, degree):
        sums = [math.fsum(np.log1p(degree) * a[u, :, i]) for i in range(d)]
        return [sum(naive.reaches(sums[i], step) for step in thresholds[i]) for i in range(d)]

    graph = multiplex(plain)
    summarizer = learned_summarizer(
        graph, a[graph.adjacency.slot_node, graph.adjacency.slot_layer], thresholds
    )
    assert_is_the_definition(plain, naive.unit(plain), summarize, graph, summarizer, [1])


def skewed(n, layer_count, edges, seed=0):
    """A graph with hubs, which are the same in every layer."""
    rng = np.random.default_rng(seed)
    ends = np.sort((rng.random((edges, 2)) ** 2 * n).astype(int)).tolist()
    layers = rng.integers(0, layer_count, edges).tolist()
    rows = {(u, v, layer) for (u, v), layer in zip(ends, layers, strict=True) if u != v}
    return naive.Graph(n, layer_count, sorted(rows))


def identity_lattice(plain, **options):
    graph = multiplex(plain)
    return decompose(graph, Weights.of(graph), identity_summarizer(graph), **options)


@settings(max_examples=settings().max_examples // 10)
@pytest.mark.parametrize("name", ["identity", "max_min", "order_stats"])
@given(n=st.integers(15, 70), layer_count=st.integers(2, 3), seed=st.integers(0, 999), data=st.data())
def test_larger_lattices_hold_the_core_of_every_k(name, n, layer_count, seed, data):
    plain = skewed(n, layer_count, 3 * n * layer_count, seed)
    spec, w, graph = data.draw(summarizer_specs(layer_count, name)), naive.unit(plain), multiplex(plain)
    summarizer = compiled(graph, Weights.of(graph), spec)
    assert_is_the_definition(plain, w, naive.summarizer(spec, w), graph, summarizer, [1.5], naive.whole_cores)


def test_a_smaller_core_may_have_a_lower_scv():
    """Everyone has an edge in layer 1, but the triangle of layer 0 has none inside it."""
    edges = [(0, 1, 0), (1, 2, 0), (0, 2, 0), (0, 3, 1), (1, 3, 1), (2, 3, 1)]
    lattice = identity_lattice(naive.Graph(4, 2, edges))
    assert (lattice.size.tolist(), lattice.scv.tolist()) == ([4, 3], [[0, 1], [2, 0]])


@pytest.mark.parametrize("shape", [None, (1,), (600,)], ids=["unit", "by layer", "by node"])
@pytest.mark.parametrize("layer_count", [1, 5, 8, 19, 30])
def test_both_peelers_agree(layer_count, shape):
    graph = multiplex(skewed(600, layer_count, 2500))
    w = np.random.default_rng(0).uniform(0.1, 2, (*shape, layer_count)) if shape else 1.0
    given_weights, betas = weights(graph, np.broadcast_to(w, (600, layer_count)).tolist()), [1, 2, 0.7, 40]
    components = [{"op": "top_lambda", "lambda": 1, "layers": [name]} for name in graph.layers]
    fast = decompose(graph, given_weights, identity_summarizer(graph), betas)
    custom = compiled(graph, given_weights, {"type": "custom", "components": components})
    general = decompose(graph, given_weights, custom, betas)
    assert_same(fast, general)


@pytest.mark.parametrize("spec", [{"type": "identity"}, {"type": "windows", "width": 2}])
def test_threads_and_names_change_nothing(spec, monkeypatch):
    """Short calls and a small stack make the threads share often, and the stack grow."""
    plain = skewed(300, 5, 7000)
    renamed = plain._replace(edges=[(u * 7 % 300, v * 7 % 300, layer) for u, v, layer in plain.edges])

    def run(plain, count):
        graph = multiplex(plain)
        unit = Weights.of(graph)
        with threads(count), only("depth_first"):
            return astuple(decompose(graph, unit, compiled(graph, unit, spec), [1, 0.3]))

    *alone, tau = run(plain, 1)
    monkeypatch.setattr(search, "_WORK_PER_CALL", 100)
    monkeypatch.setattr(search, "_stack", lambda words: search.aligned_words(2 * words))
    monkeypatch.setattr(search, "_FIRST_DEPTH", 2)
    *shared, renamed_tau = run(renamed, 5)
    assert all(map(np.array_equal, alone, shared))
    assert np.array_equal(tau, renamed_tau[np.arange(300) * 7 % 300])


def test_weights_of_very_different_sizes_leave_no_trace_once_their_nodes_are_gone():
    plain = skewed(200, 3, 1500)
    w = np.random.default_rng(0).uniform(0.1, 2, (200, 3)) * 10.0 ** (np.arange(200) // 20 * 9)[:, None]
    graph = multiplex(plain)
    given_weights = weights(graph, w)
    summarizer = compiled(graph, given_weights, {"type": "sum"})
    lattice = decompose(graph, given_weights, summarizer)
    for scv, densities in zip(lattice.scv, lattice.densities[0], strict=True):
        fresh = measure(graph, given_weights, lattice_core(graph, summarizer, scv)).densities
        assert densities == pytest.approx(fresh, rel=1e-13, abs=0)


@pytest.mark.parametrize(("gap", "sizes"), [(0, [4]), (5e-10, [4]), (2e-9, [4, 2])])
def test_summaries_within_the_tolerance_are_one_level(gap, sizes):
    """One pair's summary is 0.7 + 0.1, which is below 0.8 as a float."""
    graph = multiplex(naive.Graph(4, 3, [(0, 1, 0), (0, 1, 1), (2, 3, 2)]))
    given_weights = Weights.of(graph, [0.7, 0.1, 0.8 * (1 + gap)])
    summarizer = compiled(graph, given_weights, {"type": "weighted_sum"})
    lattice = decompose(graph, given_weights, summarizer)
    assert lattice.size.tolist() == sizes
    assert [len(s_core(graph, summarizer, scv).members) for scv in lattice.scv] == sizes


def test_a_core_has_its_listed_size_even_in_a_run_of_near_ties():
    graph = multiplex(naive.Graph(20, 10, [(2 * i, 2 * i + 1, i) for i in range(10)]))
    given_weights = Weights.of(graph, 1 + 4e-10 * np.arange(10))
    summarizer = compiled(graph, given_weights, {"type": "weighted_sum"})
    lattice = decompose(graph, given_weights, summarizer)
    assert [len(lattice_core(graph, summarizer, scv)) for scv in lattice.scv] == lattice.size.tolist()


def test_copies_of_a_layer_add_no_work():
    one = skewed(100, 1, 1500)
    copies = naive.Graph(100, 40, [(u, v, layer) for u, v, _ in one.edges for layer in range(40)])
    single, many = identity_lattice(one), identity_lattice(copies)
    assert np.array_equal(many.scv, np.tile(single.scv, 40))
    assert np.array_equal(many.tau, 40 * single.tau)


def all_but_one_layer(t):
    """Node i < t is tied to a hub in every layer but i, so the hub's pair with any set of them is a core."""
    edges = [(i, t, layer) for i in (*range(t), t + 1) for layer in range(t) if layer != i]
    return naive.Graph(t + 2, t, edges)


def test_max_cores_is_the_most_allowed():
    progress = Progress()
    assert len(identity_lattice(all_but_one_layer(10), max_cores=1024, progress=progress)) == 1024
    assert progress.snapshot()["cores_found"] == 1024
    with pytest.raises(InputError, match=r"more than max_cores = 1,023 .* fewer layers .* lower dimension"):
        identity_lattice(all_but_one_layer(10), max_cores=1023)
    count = len(identity_lattice(skewed(100, 3, 900)))
    with pytest.raises(InputError, match="more than max_cores"):
        identity_lattice(skewed(100, 3, 900), max_cores=count - 1)


def test_a_huge_lattice_is_refused_without_a_search():
    progress = Progress()
    with pytest.raises(InputError, match="more than max_cores"):
        identity_lattice(all_but_one_layer(60), max_cores=2**31 - 1, progress=progress)
    assert progress.snapshot()["cores_found"] == 0


@given(plain=graphs(max_nodes=14, max_layers=6))
def test_the_lower_bound_never_overcounts(plain):
    graph = multiplex(plain)
    count = len(identity_lattice(plain))
    assert not proves_more_than(graph, identity_summarizer(graph), count)


def test_the_lower_bound_finds_independent_layers():
    graph = multiplex(all_but_one_layer(10))
    assert proves_more_than(graph, identity_summarizer(graph), 1023)
    assert not proves_more_than(graph, identity_summarizer(graph), 1024)


def test_samples_of_layers_count_distinct_cores_only(monkeypatch):
    monkeypatch.setattr(lower_bound, "_LARGEST", (9, 6, 200))
    monkeypatch.setattr(lower_bound, "_OVERLAPPING", (9, 6, 200))
    graph = multiplex(all_but_one_layer(10))
    for overlapping in (False, True):
        assert samples_more_than(graph, 150, Progress(), overlapping)
        assert not samples_more_than(graph, 2**9, Progress(), overlapping)


def test_layers_with_the_same_nodes_count_as_one_core():
    graph = Multiplex.from_edges((f"u{layer // 2}", f"v{layer // 2}", str(layer)) for layer in range(240))
    assert len(decompose(graph, Weights.of(graph), identity_summarizer(graph))) == 121
    assert samples_more_than(graph, 119, Progress())
    assert not samples_more_than(graph, 121, Progress())


def test_a_hub_in_every_layer_waits_for_its_turn_and_is_peeled():
    rim = range(1, 150)
    plain = naive.Graph(151, 75, [(u, v, u // 2) for u in rim for v in (0, u + 1)])
    graph, spec, w = multiplex(plain), {"type": "sum"}, naive.unit(plain)
    summarizer = compiled(graph, Weights.of(graph), spec)
    lattice = decompose(graph, Weights.of(graph), summarizer)
    assert (lattice.scv.tolist(), lattice.size.tolist()) == ([[1], [2]], [151, 150])
    for k in (2, 3):
        expected = naive.core(plain, naive.summarizer(spec, w), [k])
        assert s_core(graph, summarizer, [k]).members.tolist() == sorted(expected)


def test_many_cores_require_more_memory():
    required = []
    with checking_memory(required.append), threads(1):
        lattice = identity_lattice(all_but_one_layer(12))
    assert max(required) > sum(array.nbytes for array in astuple(lattice))


def noisy_copies(n, layer_count, edges, noise):
    rng, one = np.random.default_rng(0), skewed(n, 1, edges).edges
    rows = [(u, v, layer) for u, v, _ in one for layer in range(layer_count) if rng.random() >= noise]
    return naive.Graph(n, layer_count, rows)


class Tried(Progress):
    """Keeps the search's count of vectors, which the next stage's report drops."""

    def report(self, *given, **counts):
        self.vectors = counts.get("vectors_tried") or getattr(self, "vectors", None)
        super().report(*given, **counts)


@pytest.mark.parametrize(("layer_count", "noise"), [(12, 0.01), (30, 0.002)])
def test_nearly_equal_layers_take_a_few_peels_for_each_core(layer_count, noise):
    """The depth-first search alone would try many millions of vectors."""
    plain, progress = noisy_copies(200, layer_count, 3000, noise), Tried()
    with patch.object(search, "_WORK_PER_CALL", 1000), threads(1):
        lattice = identity_lattice(plain, progress=progress)
    assert progress.vectors < 1000 + 2 * layer_count * len(lattice)
    graph = multiplex(plain)
    listed, rng = set(map(tuple, lattice.scv)), np.random.default_rng(0)
    for k in rng.integers(0, 14, (200, layer_count)) * (rng.random((200, layer_count)) < 0.2):
        scv = s_core(graph, identity_summarizer(graph), k).scv
        assert scv is None or tuple(scv) in listed
    with pytest.raises(InputError, match="more than max_cores"):
        identity_lattice(plain, max_cores=len(lattice) - 1)


@pytest.mark.parametrize("op", [None, "sum", "log_sum"])
def test_the_sweep_drops_the_sets_that_are_no_cores(op, monkeypatch):
    """Short calls and a small stack make the sweep stop and go on, and merge its queued sets early."""
    graph = multiplex(noisy_copies(40, 6, 400, 0.1))
    given_weights = Weights.of(graph, [0.1, 0.7, 0.8, 1, 2, 1 / 3] if op else None)
    components = [{"op": op, "layers": [name], "weighted": True} for name in graph.layers]
    spec = {"type": "custom", "components": components} if op else {"type": "identity"}
    summarizer = compiled(graph, given_weights, spec)
    with only("depth_first"):
        expected = decompose(graph, given_weights, summarizer)
    monkeypatch.setattr(sweep, "_CELLS_PER_CALL", 200)
    monkeypatch.setattr(search, "_stack", lambda words: search.aligned_words(3 * words // 2))
    chains = sweep.Sweep._chains
    for count in (1, 3):
        spy = patch.object(sweep.Sweep, "_chains", autospec=True, side_effect=chains)
        with only("sweep"), threads(count), spy as asked:
            assert_same(expected, decompose(graph, given_weights, summarizer))
        assert asked.called


def test_a_sweep_that_outgrows_its_memory_is_stopped(monkeypatch):
    monkeypatch.setattr("app.core.lattice.decomposition._SWEEP_BYTES", 1000)
    with only("sweep"), pytest.raises(InputError, match="candidates for more cores fill"):
        identity_lattice(noisy_copies(40, 6, 400, 0.1))


def test_the_skyline_of_more_rows_than_one_batch():
    rng = np.random.default_rng(0)
    vectors = np.unique(rng.multinomial(rng.integers(17, 20, 3000), [0.2] * 5), axis=0)
    rng.shuffle(vectors)
    reached_by = (vectors[:, None] <= vectors[None]).all(axis=2).sum(axis=1)
    assert np.array_equal(skyline(vectors), reached_by == 1)


@pytest.mark.parametrize("spec", [{"type": "top_lambda", "lambdas": [2, 17.5]}, {"type": "max_min"}])
@pytest.mark.parametrize("seed", range(3))
def test_many_layers_give_the_cores_and_densities_of_the_definition(spec, seed):
    """Here degrees are sorted by counting. The sets of layers are too many for the naive densities."""
    rng = np.random.default_rng(seed)
    pairs = [(u, v, layer) for layer in range(40) for u in range(9) for v in range(u)]
    plain = naive.Graph(9, 40, [(v, u, layer) for u, v, layer in pairs if rng.random() < 1.2 - u / 9])
    w = rng.choice([0.5, 1.0, 2.0], (9, 40)).tolist()
    graph = multiplex(plain)
    summarizer = compiled(graph, weights(graph, w), spec)
    lattice = decompose(graph, weights(graph, w), summarizer)
    found = [lattice_core(graph, summarizer, scv) for scv in lattice.scv]
    cores = naive.decomposition(plain, naive.summarizer(spec, w))
    assert len(found) == len(cores) > 1
    assert {
        frozenset(nodes.tolist()): scv.tolist() for nodes, scv in zip(found, lattice.scv, strict=True)
    } == cores
    for nodes, densities in zip(found, lattice.densities[0], strict=True):
        assert densities == pytest.approx(measure(graph, weights(graph, w), nodes).densities)


def test_only_layers_with_the_same_edges_and_weights_share_a_coordinate():
    pairs = {"a": "01 23", "b": "02 13", "c": "01 23", "d": "01 23"}
    edges = [(*pair, layer) for layer, listed in pairs.items() for pair in listed.split()]
    graph = Multiplex.from_edges(edges, weight=[1, 2, 1, 2, 1, 2, 2, 1])
    for strength, count in ((False, 2), (True, 3)):
        counted = graph.counting("ignore", strength)
        assert len(search_order(counted, identity_summarizer(counted))) == count


@pytest.mark.parametrize("search", ["depth_first", "sweep"])
def test_many_rows_of_the_identity_peeler_give_the_general_peelers_lattice(search, monkeypatch):
    """Three large layers, whose peels keep most nodes and so all rows, and 90 of two edges."""
    rng = np.random.default_rng(0)
    layers = np.r_[np.arange(3).repeat(220), np.arange(3, 93).repeat(2)]
    graph = Multiplex.from_edges(
        (*map(str, rng.choice(90, 2, replace=False)), str(layer)) for layer in layers
    )
    with only(search):
        lattice = decompose(graph, Weights.of(graph), identity_summarizer(graph))
    monkeypatch.setattr(identity, "suits", lambda *_: False)
    assert_same(lattice, decompose(graph, Weights.of(graph), identity_summarizer(graph)))
    assert len(lattice) > 100
