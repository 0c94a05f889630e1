import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.errors import InputError
from app.core.graph import Adjacency, Edges, Multiplex, Names, Weights, build, build_adjacency
from app.core.runtime import Progress, available_cpus, parallel_map
from app.core.runtime.affinity import start_thread
from app.core.wcore import wcore
from tests import naive
from tests.graphs import graphs, multiplex, weighted_graphs, weights


def listed(edges):
    return sorted(zip(*(column.tolist() for column in edges), strict=True))


@given(graphs(), st.randoms())
def test_order_direction_loops_and_repeats_leave_no_trace(graph, random):
    rows = graph.edges + [(v, u, layer) for u, v, layer in graph.edges[::2]] + [(0, 0, 0)]
    random.shuffle(rows)
    built = build_adjacency(Edges(*np.array(rows).T), graph.n, graph.layer_count)
    assert (built.self_loops, built.duplicates) == (1, len(graph.edges[::2]))
    assert all(map(np.array_equal, built.adjacency, multiplex(graph).adjacency))


@given(graphs())
def test_slots_hold_the_degrees_and_the_edges_come_back(graph):
    real = multiplex(graph)
    degree = np.zeros((graph.n, graph.layer_count), int)
    degree[real.adjacency.slot_node, real.adjacency.slot_layer] = np.diff(real.adjacency.slot_start)
    assert degree.tolist() == list(naive.degrees(graph, range(graph.n)).values())
    assert listed(real.edges()) == sorted(graph.edges)


@given(graphs())
def test_subgraph_and_choice_of_layers(graph):
    real, last = multiplex(graph), graph.layer_count - 1
    even = [(u // 2, v // 2, layer) for u, v, layer in graph.edges if u % 2 == v % 2 == 0]
    assert listed(real.subgraph(np.arange(0, graph.n, 2)).edges()) == sorted(even)
    turned = real.with_layers(real.layers[::-1])
    assert listed(turned.edges()) == sorted((u, v, last - layer) for u, v, layer in graph.edges)


@given(weighted_graphs(), st.integers(1, 5))
def test_weights(case, count):
    graph, w = case
    real = multiplex(graph)
    ours = weights(real, w)
    assert ours.matrix().tolist() == w
    assert (
        ours.of_slots(real).tolist()
        == np.array(w)[real.adjacency.slot_node, real.adjacency.slot_layer].tolist()
    )
    assert ours.largest_sum(count) == pytest.approx(max(math.fsum(sorted(row)[-count:]) for row in w))
    assert ours.layer_means() == pytest.approx(np.mean(w, axis=0))


@given(st.sets(st.text(st.sampled_from("019aZé 😀"), min_size=1, max_size=3), min_size=1))
def test_every_name_is_found(texts):
    names = Names.of(texts)
    assert {names[names.find(text)] for text in texts} == texts
    assert names.take(np.arange(len(names))[::-1]) == names.take()[::-1]
    with pytest.raises(InputError, match="'nobody'"):
        names.numbers(["nobody"], "anchors")


def test_threads_respect_the_container_quota(tmp_path):
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    assert available_cpus(tmp_path) == 1


def test_a_new_thread_may_use_all_of_its_callers_cpus():
    seen = []
    for _ in range(20):
        start_thread(lambda: seen.append(available_cpus()))()
    assert seen == [available_cpus()] * 20


def test_parallel_map_keeps_order_and_raises():
    assert parallel_map(abs, range(0, -50, -1)) == list(range(50))
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda x: 1 / x, [3, 2, 1, 0])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("nodes", "layers"), [(300, 3), (37, 70), (5000, 40)])
def test_many_buckets_batches_and_layers(monkeypatch, directed, nodes, layers):
    monkeypatch.setattr(build, "_BUCKET_EDGES", 100)
    monkeypatch.setattr(build, "_BATCH_EDGES", 700)
    chance = np.random.default_rng(nodes)
    rows = Edges(*(chance.integers(0, top, 6000) for top in (nodes, nodes, layers)))
    weight, expected = chance.integers(1, 9, 6000) / 2, Counter()
    for u, v, layer, x in zip(*rows, weight, strict=True):
        if u != v:
            expected[(u, v, layer) if directed else (min(u, v), max(u, v), layer)] += x
    names = Names.of(map(str, range(nodes)))
    graph = Multiplex.from_numbers(
        names, list(map(str, range(layers))), rows, directed=directed, weight=weight
    )
    edges, found = graph.weighted_edges()
    assert dict(zip(zip(*edges, strict=True), found, strict=True)) == expected and graph.edge_count == len(
        expected
    )
    for side in (graph.adjacency, graph.reverse):
        assert (side.slot_layer[side.peer] == np.repeat(side.slot_layer, np.diff(side.slot_start))).all()
    if directed:
        assert listed(graph.counting("in", False).edges()) == sorted(
            (v, u, layer) for u, v, layer in expected
        )


def test_offsets_past_two_to_the_31(tmp_path):
    """The half-edges of a small graph, written and linked from index 2^31 + 5 on, in a file with a hole."""
    bits, offset = build._Bits(node=3, layer=3, far_end=2, bucket_width=2), 2**31 + 5
    half_edges = np.array([u << 3 | v for u, v in [(0, 1), (0, 3), (1, 0), (3, 0)]])
    peer = np.asarray(np.memmap(tmp_path / "peer", np.int32, "w+", shape=(1, offset + 4)))
    node_start, slot_node, slot_layer = (np.zeros(size, np.int32) for size in (5, 3, 3))
    start, offsets = np.full((1, 4), offset), np.array([0, offset, 0])
    build._write(
        half_edges,
        np.empty(0),
        bits,
        0,
        offsets,
        node_start,
        slot_node,
        slot_layer,
        start,
        peer,
        np.empty((1, 0)),
    )
    adjacency = Adjacency(np.cumsum(node_start, dtype=np.int32), slot_node, slot_layer, start[0], peer[0])
    build._link([adjacency])
    graph = Multiplex(Names.of("abcd"), ("x",), np.array([2]), adjacency, adjacency)
    assert listed(graph.edges()) == [(0, 1, 0), (0, 3, 0)]
    assert listed(graph.subgraph(np.array([0, 3])).edges()) == [(0, 1, 0)]
    assert wcore(graph, [1], Weights.of(graph), Progress()).tolist() == [[1, 1, 0, 1]]
