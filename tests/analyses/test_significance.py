import numpy as np
import pytest

from app.analyses import registry, significance, wcore
from app.core.errors import InputError
from app.core.graph import example_arcs, example_graph
from app.core.nulls import NullModel
from app.core.runtime import Progress, set_thread_count
from tests.graphs import analyze

OFFICE = example_graph()


@pytest.mark.parametrize("null", ["rewire", "relabel"])
def test_the_rows_are_those_of_the_job_on_the_random_graphs(null):
    of = {"kind": "truss", "lambdas": [1, 2], "layers": ["work", "chat"]}
    job = analyze(OFFICE, kind="significance", of=of, null=null, samples=9, seed=5)
    model = NullModel(OFFICE.with_layers(of["layers"]), null)
    graphs = [OFFICE, *(model.draw(5, number) for number in range(9))]
    values = np.array([[level.max_k for level in analyze(graph, **of).result.levels] for graph in graphs]).T
    for row, (observed, *drawn) in zip(job.result.rows, values, strict=True):
        assert (row.observed, row.p_value) == (observed, (1 + sum(value >= observed for value in drawn)) / 10)
        assert (row.mean, row.sd) == pytest.approx((np.mean(drawn), np.std(drawn, ddof=1)))
    assert [row.name for row in job.result.rows] == ["max_k (lambda=1)", "max_k (lambda=2)"]


def test_the_planted_group_is_no_chance():
    of = {"kind": "core", "k": [3, 3, 3]}
    [row] = analyze(OFFICE, kind="significance", of=of, null="relabel", samples=19).result.rows
    assert row.name == "size" and row.observed >= 10 and row.p_value == 0.05


def test_neither_threads_nor_workers_change_the_answer(monkeypatch):
    monkeypatch.setattr(significance, "_PART_WORK", 1)
    graph, fields = (
        example_arcs(),
        {"kind": "significance", "of": {"kind": "densest", "method": "wfc"}, "samples": 7},
    )
    spec = registry.check(graph, registry.parse(fields))
    whole = registry.run(graph, registry.parse(spec.model_dump(mode="json")), Progress())
    set_thread_count(3)
    try:
        parts = [
            registry.parse(part.model_dump(mode="json"), is_part=True)
            for part in registry.split(graph, spec, 2)
        ]
        merged = registry.merge(spec, [registry.run(graph, part, Progress()) for part in parts])
    finally:
        set_thread_count(None)
    assert len(parts) == 4 and merged.result == whole.result
    assert merged.arrays["samples"].tolist() == whole.arrays["samples"].tolist()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"of": {"kind": "engagement"}}, "'wcore', 'core', 'truss', 'densest'"),
        ({"of": {"kind": "wcore", "lambdas": "all"}}, "no levels"),
        ({"of": {"kind": "wcore", "direction": "out"}}, "takes the direction ignore"),
        ({"of": {"kind": "wcore", "strength": True}}, "cannot count edge weights"),
        ({"of": {"kind": "wcore", "timeout_s": 5}}, "of.timeout_s"),
        ({"of": {"kind": "wcore", "layers": ["work"]}, "layers": ["chat"]}, "differ"),
        ({"of": {"kind": "truss"}, "weights": {"layers": {"work": 2}}}, "takes no weights"),
        ({"of": {"kind": "core", "k": [1]}}, "needs 3"),
        ({"of": {"kind": "core"}}, "of.k is needed"),
    ],
)
def test_what_it_cannot_honour_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        registry.check(example_arcs(), registry.parse({"kind": "significance", **fields}))


@pytest.mark.parametrize(
    "of", [{}, {"lambdas": [0.1, 0.8, 1.1, 9], "weights": {"layers": {"work": 0.7, "chat": 0.1}}}]
)
def test_many_levels_need_no_index_of_each_node(of, monkeypatch):
    fields = {"kind": "significance", "of": {"kind": "wcore", **of}, "samples": 5}
    expected = analyze(OFFICE, **fields).result
    monkeypatch.setattr(wcore, "_MANY_CELLS", 0)
    assert analyze(OFFICE, **fields).result == expected
