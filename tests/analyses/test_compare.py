import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.analyses import compare, default_lattice, registry
from app.analyses.compare import COMPARE
from app.core.errors import InputError
from app.core.graph import Multiplex, example_graph
from app.core.memory import checking_memory
from app.core.runtime import Progress
from app.store.workers import check_memory
from tests import naive
from tests.graphs import analyze, multiplex, weighted_graphs, weights_spec

NINE = ["wfirmcore", "firmcore", "identity", "max_min", "sum", "weighted_sum", "stat", "gcn", "gat"]


def entries(*names):
    return [{"type": name} for name in names]


@pytest.fixture
def without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "optax", None)


def cores_by_definition(plain, w, name):
    if not name.endswith("firmcore"):
        return set(naive.decomposition(plain, naive.summarizer({"type": name}, w)))
    w = w if name == "wfirmcore" else naive.unit(plain)
    cores = {naive.wfirmcore(plain, w, k, lam) for lam in naive.weight_sums(w) for k in range(1, plain.n)}
    return (cores | {frozenset(range(plain.n))}) - {frozenset()}


@settings(max_examples=30)
@given(weighted_graphs(max_nodes=7, max_layers=3), st.integers(1, 8))
def test_rows_match_the_definitions(case, least):
    plain, w = case
    fields = {"summarizers": entries(*NINE[:6]), "betas": [0.5, 2], "edge_min_size": least}
    job = analyze(multiplex(plain), kind="compare", weights=weights_spec(w), **fields)
    assert [(row.name, row.beta) for row in job.result.rows] == [(n, b) for n in NINE[:6] for b in (0.5, 2)]
    families = {name: cores_by_definition(plain, w, name) for name in NINE[:6]}
    for row in job.result.rows:
        cores = {nodes: naive.densities(plain, w, nodes, row.beta) for nodes in families[row.name]}
        assert row.core_count == len(cores)
        for density, best in row.best.items():
            rivals = [nodes for nodes in cores if density != "edge" or len(nodes) >= min(least, plain.n)]
            members = frozenset(COMPARE.core(job, best.id).members.tolist())
            assert members in rivals and best.size == len(members)
            assert best.density == pytest.approx(max(cores[nodes][density] for nodes in rivals))
            assert best.densities.model_dump() == pytest.approx(cores[members])
            if best.lambda_:
                peeled_by = w if row.name == "wfirmcore" else naive.unit(plain)
                assert members == naive.wfirmcore(plain, peeled_by, best.k[0], best.lambda_)


def test_rows_that_stop_say_why_and_the_others_finish(without_the_extra):
    rows = analyze(example_graph(), kind="compare", max_cores=15).result.rows
    assert [row.name for row in rows] == NINE
    stopped = {row.name: row.stopped for row in rows if row.stopped}
    assert stopped["identity"].code == "too_many_cores" and rows[2].d == 3
    assert stopped["gcn"].code == stopped["gat"].code == "missing_extra"
    assert 'pip install ".[learn]"' in stopped["gat"].detail
    assert {"firmcore", "sum"}.isdisjoint(stopped)
    assert all((row.best is None) == (row.core_count is None) == (row.name in stopped) for row in rows)


@pytest.mark.parametrize(
    "fields",
    [
        {"kind": "wcore", "weights": {"learn": True}},
        {"kind": "compare", "weights": {"learn": True}},
        {"kind": "decomposition", "summarizer": {"type": "gcn"}},
        {"kind": "core", "summarizer": {"type": "gat", "dim": 1}, "k": [1]},
    ],
)
def test_learning_without_the_extra_is_refused_with_the_install_line(without_the_extra, fields):
    with pytest.raises(InputError, match=r'pip install "\.\[learn\]"') as refusal:
        registry.check(example_graph(), registry.parse(fields))
    assert refusal.value.code == "missing_extra"


def test_a_wrong_summarizer_is_refused_at_once():
    spec = registry.parse({"kind": "compare", "summarizers": [{"type": "order_stats", "ranks": [4]}]})
    with pytest.raises(InputError, match="ranks"):
        registry.check(example_graph(), spec)


def test_parts_merge_into_what_one_worker_gives():
    graph = example_graph()
    fields = {"kind": "compare", "summarizers": entries(*NINE[:7]), "betas": [1, 3], "max_cores": 30}
    spec = registry.check(graph, registry.parse(fields | {"layers": ["work", "chat", "lunch"]}))
    parts = [registry.parse(part.model_dump(mode="json")) for part in registry.split(graph, spec, 2)]
    merged = registry.merge(spec, [registry.run(graph, part, Progress()) for part in parts])
    whole = registry.run(graph, spec, Progress())

    def comparable(outcome):
        rows = [row.model_dump(exclude={"seconds", "fit_seconds"}) for row in outcome.result.rows]
        return rows, {name: array.tolist() for name, array in outcome.arrays.items()}

    assert len(parts) == 7 and any(row.stopped for row in whole.result.rows)
    assert comparable(merged) == comparable(whole)


def test_checking_and_warming_up_do_not_import_jax():
    script = """if True:
        import sys
        from app.analyses import registry
        graph = registry.example_graph()
        spec = registry.parse({"kind": "compare", "weights": {"learn": True}})
        try:
            registry.memory(graph, registry.check(graph, spec))
        except registry.InputError:
            pass
        registry.warm_up(registry.Progress())
        assert "jax" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=900)


def test_a_row_that_runs_out_of_time_stops_and_the_others_answer(monkeypatch):
    """The clock moves only while `max_min` is fitted."""
    clock, fit = SimpleNamespace(now=0), compare.fit_summarizer

    def slow_fit(graph, weights, entry, progress):
        clock.now += 20 * (entry.type == "max_min")
        return fit(graph, weights, entry, progress)

    monkeypatch.setattr(compare, "fit_summarizer", slow_fit)
    monkeypatch.setattr(compare, "time", SimpleNamespace(monotonic=lambda: clock.now, perf_counter=float))
    job = analyze(
        example_graph(), kind="compare", summarizers=entries("sum", "max_min", "firmcore"), time_limit_s=30
    )
    assert [row.stopped and row.stopped.code for row in job.result.rows] == [None, "time_limit", None]
    assert "its 15 s" in job.result.rows[1].stopped.detail
    assert [row.best is None for row in job.result.rows] == [False, True, False]


def test_many_layers_get_defaults_that_the_result_explains(without_the_extra):
    graph = Multiplex.from_edges((u, v, str(layer)) for u, v in ("ab", "bc", "ca") for layer in range(20))
    result = analyze(graph, kind="compare").result
    assert [default.field for default in result.defaults] == ["time_limit_s", "summarizers"]
    assert [row.stopped and row.stopped.code for row in result.rows] == [None] * 7 + ["skipped"] * 2
    named = analyze(graph, kind="compare", summarizers=entries("gcn")).result
    assert (named.defaults, named.rows[0].stopped.code) == ([], "missing_extra")
    assert analyze(example_graph(), kind="compare").result.defaults == []


def test_a_wide_identity_gives_way_only_where_it_would_not_fit(without_the_extra, monkeypatch):
    graph = Multiplex.from_edges((f"u{layer}", f"v{layer}", str(layer)) for layer in range(101))
    monkeypatch.setattr(default_lattice, "_WIDE_CELLS", 1000)
    with checking_memory(lambda more: check_memory("job", more, 2**30)):
        assert analyze(graph, kind="compare").result.rows[2].core_count == 102
        assert analyze(graph, kind="decomposition").result.core_count == 102
        monkeypatch.setattr(default_lattice, "_ROOM_PER_CELL", 2**20)
        result = analyze(graph, kind="compare").result
        assert (result.rows[2].name, result.rows[2].stopped.code) == ("identity", "not_enough_memory")
        assert (
            analyze(graph, kind="compare", summarizers=entries("identity")).result.rows[0].core_count == 102
        )
        for kind in ("decomposition", "engagement"):
            (default,) = analyze(graph, kind=kind).result.defaults
            assert default.value == {"type": "sum"} and "too much memory" in default.reason
    monkeypatch.setattr(default_lattice, "_MAX_SCV_CELLS", 101 * 101)
    assert "the limit is 101" in analyze(graph, kind="decomposition").result.defaults[0].reason
