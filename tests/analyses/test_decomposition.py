import pytest

from app.analyses import registry
from app.analyses.decomposition import DECOMPOSITION
from app.analyses.kind import CoreQuery
from app.core.errors import InputError
from app.core.graph import Multiplex, example_graph
from tests.core.lattice.test_decomposition import all_but_one_layer
from tests.graphs import analyze, multiplex

HUGE = multiplex(all_but_one_layer(30))


@pytest.mark.parametrize(("weights", "name"), [(None, "sum"), ({"layers": {"0": 2}}, "weighted_sum")])
def test_too_many_cores_give_way_to_a_sum_and_the_result_says_so(weights, name):
    job = analyze(HUGE, kind="decomposition", weights=weights)
    (default,) = job.result.defaults
    assert (default.field, default.value, job.result.summarizer) == ("summarizer", *[{"type": name}] * 2)
    assert "too many cores" in default.reason
    asked = analyze(HUGE, kind="decomposition", weights=weights, summarizer={"type": name})
    assert job.arrays["scv"].tolist() == asked.arrays["scv"].tolist()
    assert len(DECOMPOSITION.core(job, job.result.core_count - 1).members) == job.arrays["size"][-1]


@pytest.mark.parametrize(
    "fields", [{"summarizer": {"type": "identity"}}, {"max_cores": 200_000}, {"fallback": False}]
)
def test_what_a_request_names_is_never_replaced(fields):
    with pytest.raises(InputError) as refusal:
        analyze(HUGE, kind="decomposition", **fields)
    assert refusal.value.code == "too_many_cores"


def test_a_lattice_that_fits_keeps_identity():
    result = analyze(example_graph(), kind="decomposition").result
    assert (result.summarizer, result.defaults) == ({"type": "identity"}, [])


def test_real_scvs_are_listed_and_ordered():
    edges = [("a", "b", "x"), ("c", "d", "x"), ("e", "f", "x")]
    job = analyze(Multiplex.from_edges(edges, weight=[0.5, 1e12, 0.25]), kind="decomposition", strength=True)
    rows = DECOMPOSITION.cores(job, CoreQuery(order_by="-scv_sum")).page(0, 9).select("scv", "size").rows()
    assert rows == [([1e12], 2), ([0.5], 4), ([0.25], 6)]


def test_the_estimate_leaves_the_number_of_cores_to_the_search():
    def estimate(**fields):
        return registry.memory(HUGE, registry.parse({"kind": "decomposition", **fields}))

    assert estimate(max_cores=2**31 - 1) == estimate(max_cores=10) < 2**23
