from itertools import product

import numpy as np
import pytest
from hypothesis import given

from app.analyses import registry, wcore
from app.analyses.kind import NodeQuery
from app.core.errors import InputError
from app.core.graph import Multiplex, Weights, example_graph
from app.core.runtime import Progress
from app.core.wcore import skyline
from tests import naive
from tests.graphs import analyze, counted_graphs, multiplex, weighted_graphs, weights_spec

LAMBDAS = [0.3, 1, 1.7, 3, 50]


def rows(job, part=slice(None), **query):
    return wcore.nodes(job, NodeQuery(**query)).read(part).to_dicts()


@given(weighted_graphs())
def test_rows_and_single_cores_match_the_definition(case):
    graph, w = case
    right = [naive.wcore(graph, w, lam) for lam in LAMBDAS]
    some = analyze(multiplex(graph), kind="wcore", lambdas=LAMBDAS[::-1], weights=weights_spec(w))
    every = analyze(multiplex(graph), kind="wcore", lambdas="all", weights=weights_spec(w))
    assert [(level.lambda_, level.max_k) for level in some.result.levels] == [
        (lam, max(index)) for lam, index in zip(LAMBDAS, right, strict=True)
    ]
    assert [row["wcore"] for row in rows(some)] == np.transpose(right).tolist()
    for job in (some, every):
        whole = rows(job)
        assert rows(job, slice(1, 3)) == whole[1:3]
        assert rows(job, node=str(graph.n - 1)) == whole[-1:]
        for lam, index in zip(LAMBDAS, right, strict=True):
            assert rows(job, lambda_=lam, min_k=2) == [whole[u] for u in range(graph.n) if index[u] >= 2]


def test_the_skyline_is_the_corners_of_the_default_levels():
    graph = example_graph()
    levels = analyze(graph, kind="wcore").result.levels
    corners = {level.max_k: level.lambda_ for level in levels if level.max_k}
    assert analyze(graph, kind="wcore", lambdas="all").result.skyline == sorted(corners.items())


def test_default_lambdas_follow_the_chosen_layers_and_their_weights():
    job = analyze(example_graph(), kind="wcore", layers=["work", "chat"], weights={"layers": {"work": 2}})
    assert [level.lambda_ for level in job.result.levels] == [1.5, 3]


def test_a_graph_without_edges_has_only_zeros():
    graph = Multiplex.from_edges([], ["a"], ["x"])
    assert rows(analyze(graph, kind="wcore")) == [{"node": "a", "wcore": [0]}]
    assert rows(analyze(graph, kind="wcore", lambdas="all")) == [{"node": "a", "skyline": []}]


@pytest.mark.parametrize("fields", [{}, {"direction": "split", "strength": True}])
def test_parts_merge_into_the_whole(monkeypatch, fields):
    monkeypatch.setattr(wcore, "_SPLIT_WORK", 0)
    monkeypatch.setattr(wcore, "thread_count", lambda: 1)
    graph = registry.example_input(fields)
    spec = registry.parse({"kind": "wcore", "lambdas": [1, 2, 2.5, 3, 4, 9, 10], **fields})
    parts = [registry.run(graph, part, Progress()) for part in registry.split(graph, spec, 2)]
    merged, whole = registry.merge(spec, parts), registry.run(graph, spec, Progress())
    assert len(parts) == 4
    assert merged.result == whole.result
    assert np.array_equal(merged.arrays["wcore"], whole.arrays["wcore"])


@given(counted_graphs())
def test_rows_and_filters_under_direction_and_strength(case):
    plain, graph, fields = case
    right = [naive.real_wcore(plain, naive.unit(plain), lam) for lam in (1, 2)]
    some, every = (analyze(graph, kind="wcore", lambdas=lambdas, **fields) for lambdas in ([1, 2], "all"))
    number = float if fields["strength"] else int
    assert [level.max_k for level in some.result.levels] == pytest.approx(list(map(max, right)), abs=0)
    assert (
        {type(level.max_k) for level in some.result.levels} == {type(rows(some)[0]["wcore"][0])} == {number}
    )
    assert {type(k) for k, _ in every.result.skyline} <= {number}
    assert max((k for k, _ in every.result.skyline), default=0) == pytest.approx(max(right[0]), abs=0)
    for job, (lam, index) in product((some, every), enumerate(right, 1)):
        for k in [None, *index]:
            inside = [
                str(u) for u, own in enumerate(index) if (own > 0 if k is None else naive.reaches(own, k))
            ]
            assert [row["node"] for row in rows(job, lambda_=lam, min_k=k)] == inside


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"lambdas": [0]}, "lambdas"),
        ({"lambdas": []}, "lambdas"),
        ({"direction": "in"}, "directed=true"),
        ({"strength": True}, "needs edge weights"),
        ({"lambdas": [float("nan")]}, "lambdas"),
        ({"layers": ["nope"]}, "nope"),
        ({"weights": {"layers": {"work": -1}}}, "work"),
        ({"weights": {"nodes": {"nobody": {"work": 1}}}}, "nobody"),
        ({"layers": ["work"], "weights": {"layers": {"work": 0}}}, "Every weight is 0"),
        ({"lamdbas": [1]}, "lamdbas"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        registry.check(example_graph(), registry.parse({"kind": "wcore", **fields}))


def test_a_lambda_that_was_not_computed_is_refused():
    with pytest.raises(InputError, match="nearest is 2"):
        rows(analyze(example_graph(), kind="wcore", lambdas=[1, 2]), lambda_=1.9, min_k=1)


def test_empty_levels_of_many_layers_get_no_rows(monkeypatch):
    edges = [("hub", str(layer // 3), f"{layer:03}") for layer in range(300)]
    graph = Multiplex.from_edges(edges)
    whole = analyze(graph, kind="wcore")
    monkeypatch.setattr(skyline, "_MANY_CELLS", 0)
    assert skyline.nonempty_lambdas(graph, Weights.of(graph), range(1, 301)) == range(1, 4)
    cut = analyze(graph, kind="wcore")
    assert cut.result == whole.result
    assert rows(cut) == rows(whole)
