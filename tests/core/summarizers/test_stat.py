import numpy as np
import pytest
from hypothesis import given
from scipy import cluster, sparse, spatial, stats

from app.core.errors import InputError
from app.core.graph import Multiplex, example_graph
from app.core.runtime import Progress
from app.core.summarizers import degree_families, group_layers, layer_groups
from app.core.summarizers.correlations import cover_layers
from app.core.summarizers.degree_families import best_family, family_scores
from tests import naive, planted
from tests.graphs import analyze, graphs, multiplex


def fit(graph, **fields):
    summarizer = {"type": "stat", **fields}
    dimension = len(group_layers(graph, fields.get("dim", 2), Progress())) or 1
    return analyze(graph, kind="core", summarizer=summarizer, k=[0] * dimension).result.summarizer


def components(fitted):
    return [(component["op"], component["layers"]) for component in fitted["components"]]


@pytest.mark.parametrize(("nodes", "degree"), [(200, 6), (300, 3), (500, 12), (1000, 2), (3000, 8)])
def test_planted_groups_are_recovered_and_a_copy_is_dropped(nodes, degree):
    for seed in range(6):
        chance = np.random.default_rng(seed)
        layers = {}
        for i in range(3):
            layers[f"poisson{i}"] = planted.uniform(chance, nodes, degree)
            layers[f"heavy{i}"] = planted.heavy_tailed(chance, nodes, degree)
        layers["copy"] = layers["poisson1"]

        fitted = fit(planted.stacked(nodes, layers), dim=2 + seed)

        assert components(fitted) == [
            ("sum", ["poisson0", "poisson1", "poisson2"]),
            ("log_sum", ["heavy0", "heavy1", "heavy2"]),
        ]
        evidence = fitted["components"][0]["evidence"]
        assert evidence["dependent"] and evidence["family"] == "poisson"
        assert evidence["dropped"] == [{"layer": "copy", "represented_by": "poisson1", "correlation": 1.0}]


def test_a_copy_with_a_tenth_of_its_edges_changed_is_dropped():
    chance = np.random.default_rng(0)
    a, b, noise = (planted.uniform(chance, 500, 8) for _ in range(3))
    graph = planted.stacked(500, {"a": a, "b": b, "near": np.vstack([a[200:], noise[:200]])})
    assert components(fit(graph)) == [("sum", ["a", "b"])]


def test_too_many_groups_are_joined_by_their_statistic():
    chance = np.random.default_rng(0)
    layers = {
        "sparse": planted.uniform(chance, 800, 4),
        "heavy": planted.heavy_tailed(chance, 800, 4),
        "dense": planted.uniform(chance, 800, 20),
    }
    graph = planted.stacked(800, layers)
    assert components(fit(graph, dim=3)) == [("sum", ["sparse"]), ("log_sum", ["heavy"]), ("sum", ["dense"])]
    joined = fit(graph, dim=2)
    assert components(joined) == [("sum", ["sparse", "dense"]), ("log_sum", ["heavy"])]
    assert [component["evidence"]["alike"] for component in joined["components"]] == [False, True]


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("poisson", lambda chance: chance.poisson(3, 3000)),
        ("poisson", lambda chance: chance.binomial(100, 0.5, 3000)),
        ("geometric", lambda chance: chance.geometric(0.2, 3000)),
        ("power_law", lambda chance: np.minimum(chance.zipf(3, 30000) - 1, 1000)),
        ("log_normal", lambda chance: np.expm1(chance.normal(2.5, 0.6, 3000)).round().astype(int)),
    ],
)
def test_the_family_that_made_the_degrees_wins(family, draw):
    for seed in range(5):
        assert best_family(family_scores(np.bincount(draw(np.random.default_rng(seed))))) == family


def test_the_evidence_agrees_with_scipy():
    chance = np.random.default_rng(1)
    a = planted.uniform(chance, 400, 20)
    b = np.vstack([a[:1000], planted.uniform(chance, 400, 14)])
    graph = planted.stacked(400, {"a": a, "b": b})
    degrees = np.diff(graph.adjacency.slot_start).reshape(400, 2).T
    (group,) = group_layers(graph, 1, Progress())
    assert group.largest_distance == pytest.approx(stats.ks_2samp(*degrees).statistic)
    assert (group.largest_correlation, group.p_value) == pytest.approx(stats.spearmanr(*degrees), rel=1e-5)


@given(graphs(max_nodes=9, max_layers=5))
def test_the_fit_sent_back_gives_the_same_cores_as_the_definition(plain):
    graph = multiplex(plain)
    job = analyze(graph, kind="decomposition", summarizer={"type": "stat", "dim": 3})
    fitted = job.result.summarizer
    again = analyze(graph, kind="decomposition", summarizer=fitted)
    assert fitted["type"] == "custom" and len(fitted["components"]) <= 3
    assert job.arrays["scv"].tolist() == again.arrays["scv"].tolist()
    assert job.result.core_count == len(
        naive.decomposition(plain, naive.summarizer(fitted, naive.unit(plain)))
    )


def test_names_and_isolated_nodes_change_nothing():
    graph = example_graph()
    assert fit(planted.renamed(graph, isolated=40)[0], dim=3) == fit(graph, dim=3)


def test_empty_layers_are_listed_and_left_out():
    fitted = fit(Multiplex.from_edges([("a", "b", "x")], layers=["none", "x"]))
    assert components(fitted) == [("sum", ["x"])]
    assert fitted["evidence"]["empty_layers"] == ["none"]


def test_only_distinct_distributions_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(layer_groups, "MAX_DISTRIBUTIONS", 2)
    edges = [(f"hub{layer}", str(leaf), str(layer)) for layer in range(9) for leaf in range(1 + layer % 2)]
    assert sum(len(group.layers) for group in group_layers(Multiplex.from_edges(edges), 2, Progress())) == 9
    with pytest.raises(InputError, match="at most 2, not 3"):
        group_layers(Multiplex.from_edges([*edges, ("a", "b", "0")]), 2, Progress())


@pytest.mark.parametrize("seed", range(10))
def test_average_linkage_with_sizes_is_that_of_the_repeated_items(seed):
    chance = np.random.default_rng(seed)
    points, size = 3 * chance.random((15, 2)), chance.integers(1, 6, 15)
    tree = cluster.hierarchy.linkage(points.repeat(size, axis=0), "average")
    theirs = cluster.hierarchy.fcluster(tree, 1.0, "distance")
    ours = layer_groups._average_linkage(spatial.distance.cdist(points, points), size.copy()).repeat(size)
    assert ((ours[:, None] == ours) == (theirs[:, None] == theirs)).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_cover_is_that_of_the_dense_correlations(seed):
    """Layers with a few nodes each, and up to three hubs in most of them."""
    chance, layers = np.random.default_rng(seed), 320
    ranks = chance.integers(1, 4, (400, layers)) * (
        chance.random((400, layers)) < (0.002, 0.02, 0.1)[seed % 3]
    )
    ranks[: seed % 4] = chance.integers(0, 7, (seed % 4, layers))
    ranks[chance.integers(4, 400, layers), np.arange(layers)] = 3
    if seed >= 6:
        ranks[:, :60] = ranks[:, chance.integers(60, 90, 60)] + (chance.random((400, 60)) < 0.01)
    dense = np.corrcoef(ranks.T).round(9)
    expected, is_open = np.arange(layers), np.ones(layers, np.bool_)
    while is_open.any():
        covers = (dense >= 0.75) & is_open & is_open[:, None]
        chosen = covers.sum(axis=1).argmax()
        expected[covers[chosen]], is_open[covers[chosen]] = chosen, False

    cover = cover_layers(sparse.csc_array(ranks.astype(np.float64)), 0.75, Progress())

    assert cover.representative.tolist() == expected.tolist()
    assert cover.correlation == pytest.approx(dense[np.arange(layers), expected])
    assert cover.largest == pytest.approx(max(dense[np.triu_indices(layers, 1)], key=abs))


def test_layers_with_no_common_node_correlate_negatively():
    ranks = np.repeat(np.eye(4), [1, 5, 2, 4], axis=0)
    cover = cover_layers(sparse.csc_array(ranks), 0.75, Progress())
    assert cover.largest == pytest.approx(np.corrcoef(ranks.T).min())


def test_the_quadrature_grid_of_a_large_hub_gives_the_scores_of_the_full_sum(monkeypatch):
    counts = np.zeros(30_001, np.int64)
    counts[[1, 2, 5, 9_000, 30_000]] = 40_000, 900, 30, 1, 1
    on_grid = degree_families.family_scores(counts)
    monkeypatch.setattr(degree_families, "_EXACT_DEGREES", 10**9)
    assert on_grid == pytest.approx(degree_families.family_scores(counts), rel=1e-6)


@pytest.mark.parametrize("direction", ["out", "in", "both", "split"])
def test_the_fit_reads_the_degrees_of_the_direction(direction):
    """Heavy-tailed out-degrees, and in-degrees that are Poisson."""
    rng = np.random.default_rng(0)
    source = np.repeat(np.arange(1500), np.minimum(rng.zipf(2, 1500), 300) + 1)
    arcs = [(str(u), str(v), "x") for u, v in zip(source, rng.integers(0, 2000, len(source)), strict=True)]
    job = analyze(
        Multiplex.from_edges(arcs, directed=True),
        kind="engagement",
        summarizer={"type": "stat"},
        direction=direction,
        tau=False,
    )
    ops = {"out": ["log_sum"], "in": ["sum"], "both": ["log_sum"], "split": ["log_sum", "sum"]}
    assert [op for op, _ in components(job.result.summarizer)] == ops[direction]
