import json
import statistics
import sys
from contextlib import ExitStack
from functools import cache
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.extending import is_jitted

from app.analyses import registry
from app.analyses.densest import DENSEST
from app.core.errors import InputError
from app.core.graph import Multiplex, example_graph
from app.core.memory import checking_memory
from app.core.runtime import Progress, set_thread_count
from app.formats.options import Limits, ReadOptions, Upload
from app.formats.read import read_graph
from tests import graphs, naive
from tests.core.densest.cases import OBJECTIVES, cases, random_graph


def densest(graph, **fields):
    return graphs.analyze(graph, kind="densest", **fields)


def job_of(case, **fields):
    return densest(case.stored, **case.fields, **fields)


def members(job):
    return tuple(job.arrays["members"].tolist())


def refusal(graph, **fields):
    with pytest.raises(InputError) as caught:
        densest(graph, **fields)
    return caught.value


@cache
def public_graph(name):
    uploads = [Upload(file.name, file, "file") for file in graphs.public_files(name)]
    return read_graph(uploads, ReadOptions(), Limits(), Progress()).graph


@given(cases(constrained=False))
def test_wfc_refine_optimum_exact_and_bound_are_in_order(case):
    wfc, refine, exact = jobs = [job_of(case, method=method) for method in ("wfc", "refine", "exact")]
    assert wfc.result.density == wfc.result.best_core.density <= refine.result.density
    assert exact.result.optimal
    for job in jobs:
        result, nodes = job.result, members(job)
        assert result.density == pytest.approx(case.density[nodes], rel=1e-12)
        assert result.density == getattr(result.densities, case.problem.objective)
        assert result.upper_bound >= case.optimum
        assert (result.size, result.components) == (len(nodes), naive.components(case.graph, nodes))
        if result.optimal:
            assert result.density == pytest.approx(case.optimum, rel=1e-10)
            assert result.upper_bound == pytest.approx(result.density, rel=2e-10)


@given(
    cases(max_nodes=6, counted=False, constrained=False),
    st.sampled_from(["identity", "max_min", "weighted_sum"]),
)
def test_a_summarizer_gives_the_candidates(case, name):
    cores = naive.decomposition(case.graph, naive.summarizer({"type": name}, case.w))
    job = job_of(case, method="wfc", summarizer={"type": name})
    assert job.result.density == pytest.approx(max(case.density[tuple(sorted(core))] for core in cores))
    assert job.result.best_core.k == pytest.approx(cores[frozenset(members(job))])
    assert job.result.best_core.lambda_ is None
    assert job.result.upper_bound >= case.optimum


def test_the_result_names_what_carries_the_density():
    clique = list(combinations("abcde", 2))
    edges = [(u, v, layer) for u, v in clique for layer in "xz"] + [("a", "b", "y"), ("f", "g", "y")]
    graph = Multiplex.from_edges(edges)
    ml, common, multiplex = (densest(graph, objective=name).result for name in ("ml", "common", "multiplex"))
    assert (ml.density, ml.layers, ml.mean_lambda, ml.optimal) == (4, ["x", "z"], None, True)
    assert (common.density, common.layers) == (0.5, ["x", "y", "z"])
    assert (multiplex.density, multiplex.layers, multiplex.mean_lambda) == (8, None, 2)
    assert multiplex.best_core.model_dump() == {"density": 8, "size": 5, "k": 4, "lambda": 2}


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_seed_gives_the_same_answer_on_any_number_of_threads(objective):
    graph, answers = graphs.multiplex(random_graph(150, 3, 0.04, 1)), []
    try:
        for threads in (1, 3):
            set_thread_count(threads)
            job = densest(graph, objective=objective, seed=5)
            answers.append((job.result, members(job)))
    finally:
        set_thread_count(None)
    assert answers[0] == answers[1]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("layers", "fill", "beta"), [(3, 0.3, 1), (20, 0.2, 1.5)])
def test_exact_proves_25_nodes(objective, layers, fill, beta):
    graph = graphs.multiplex(random_graph(25, layers, fill, 2))
    assert densest(graph, objective=objective, beta=beta, method="exact").result.optimal


@pytest.mark.parametrize("objective", ["multiplex", "ml"])
def test_out_of_time_the_answer_is_the_best_core_with_a_bound(objective):
    proved = densest(example_graph(), objective=objective, method="exact").result
    stopped = densest(example_graph(), objective=objective, method="exact", time_limit_s=1e-9).result
    assert proved.optimal and not stopped.optimal
    assert stopped.best_core.density <= stopped.density <= proved.density < stopped.upper_bound


def test_defaults_are_filled_in_once():
    spec = registry.check(
        example_graph(), registry.parse({"kind": "densest", "method": "exact", "timeout_s": 10})
    )
    assert (spec.objective, spec.beta, spec.alpha, spec.time_limit_s) == ("multiplex", 1, 3, 5)
    assert registry.check(example_graph(), registry.parse(spec.model_dump())) == spec
    assert registry.parse({"kind": "densest"}).method == "refine"


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"beta": 1000}, "beta_too_large", "overflows"),
        ({"beta": 600}, "beta_too_large", "overflows"),
        ({"beta": 50, "weights": {"layers": {"work": 1e9}}}, "beta_too_large", "scale the weights down"),
        (
            {"beta": 50, "layers": ["work"], "weights": {"layers": {"work": 1e-9}}},
            "beta_too_large",
            "underflows",
        ),
        ({"beta": 0}, "invalid_request", "beta"),
        ({"objective": "edge"}, "invalid_request", "objective"),
        ({"alpha": 2, "summarizer": {"type": "sum"}}, "invalid_request", "one of the two"),
        ({"time_limit_s": 10, "timeout_s": 5}, "invalid_request", "below timeout_s"),
        ({"summarizer": {"type": "identity"}, "max_cores": 3}, "too_many_cores", "3"),
    ],
)
def test_refusals_name_the_cause(fields, code, words):
    error = refusal(example_graph(), **fields)
    assert error.code == code and words in error.detail


def test_exact_refuses_a_large_graph_before_it_reads_the_edges():
    path = Multiplex.from_edges([(str(u), str(u + 1), "x") for u in range(1000)])
    with pytest.raises(InputError, match="at most 1,000 nodes, and this one has 1,001"):
        registry.check(path, registry.parse({"kind": "densest", "method": "exact"}))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("beta", [1e-9, 500])
def test_extreme_betas_give_finite_answers(objective, beta):
    result = densest(example_graph(), objective=objective, beta=beta).result
    json.dumps(result.model_dump(), allow_nan=False)
    assert result.best_core.density <= result.density <= result.upper_bound < 1.5 * result.density


@pytest.mark.slow
def test_below_beta_1_the_search_finds_what_the_cores_miss():
    stars = [(f"hub{i}", f"leaf{leaf}", str(i)) for i in range(16) for leaf in range(400)]
    graph = Multiplex.from_edges(stars + [(f"u{i}", f"v{i}", "0") for i in range(4000)])
    result = densest(graph, beta=0.1).result
    assert result.density == pytest.approx((16 * 400 + 400 * 16**0.1) / 416)
    assert result.best_core.density < 2


@pytest.mark.parametrize("name", ["aarhus", "homo"])
@pytest.mark.slow
def test_public_graphs_reach_the_known_densities(name):
    ratios = []
    for known in graphs.expected(name)["densest"]:
        result = densest(public_graph(name), objective=known["objective"], beta=known["beta"]).result
        assert result.best_core.density == pytest.approx(known["best_core"], abs=1e-4)
        assert result.density >= 0.995 * known["best_known"]
        assert result.upper_bound >= known["best_known"] - 1e-4
        ratios.append(result.upper_bound / result.density)
    assert statistics.median(ratios) < 1.1


@pytest.mark.slow
def test_alpha_limits_lambda_on_many_layers():
    graph = public_graph("fao")
    few, every = (densest(graph, method="wfc", alpha=alpha).result.best_core for alpha in (10, None))
    assert few.lambda_ <= 10 < every.lambda_
    assert every.density == graphs.expected("fao")["densest"][0]["best_core"]
    assert np.round(few.density / every.density, 2) == 0.93


def test_the_bound_requires_memory_for_what_pruning_leaves():
    clique, path = list(combinations(range(8), 2)), [(node, node + 1) for node in range(8, 500)]
    required = []
    for edges in (clique, clique + path, path):
        with checking_memory(required.append):
            densest(Multiplex.from_edges([(str(u), str(v), "a") for u, v in edges]), method="wfc")
    assert required[0] == required[1] < required[2] / 10


def test_the_examples_call_every_kernel():
    modules = [module for name, module in sys.modules.items() if name.startswith("app.core.densest.")]
    with ExitStack() as stack:
        spies = {
            f"{module.__name__}.{name}": stack.enter_context(patch.object(module, name, wraps=value))
            for module in modules
            for name, value in list(vars(module).items())
            if is_jitted(value)
            and not value.targetoptions.get("no_cpython_wrapper")
            and module.__name__.rpartition(".")[2] not in ("node_subproblems", "node_cuts", "chain")
        }
        for example in DENSEST.examples:
            registry.run_example(example)
    assert spies and [name for name, spy in spies.items() if not spy.called] == []
