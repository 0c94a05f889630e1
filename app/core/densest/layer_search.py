"""More search for graphs with many layers, where the sets T differ from one local optimum to the next."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Int64s
from app.core.densest.annealing import anneal
from app.core.densest.density import measure, ml_layers
from app.core.densest.incumbent import Incumbent, Start
from app.core.densest.problem import Found

_EFFORT, _EFFORT_EDGES = (0.4, 12), 2e5
_GENERATIONS, _SEEDS = 3, 8
_FACTORS = (1.0, 0.08, 0.12, 0.18, 0.25, 0.33, 0.42, 0.55, 0.7, 0.85, 1.2, 1.4, 1.7, 2.1, 2.8, 4.0)
_STAGES = ((4, (0.88, 0.94, 1.06, 1.13)), (4, (0.96, 1.0, 1.04)), (5, (1.0,)))
"""How many of the best thresholds are tried again, and at which multiples."""
_CHAIN_WORK, _NODE_WORK, _MOST_CHAINS = 3.5e6, 5e4, 60
_HINTS, _LEFT_OUT, _FEW_LAYERS = 2000, 16, 24


def search_layers(starts: Sequence[Start], incumbent: Incumbent, budget: float) -> list[Start]:
    """Return the best sets of a search that takes up to 24 times `budget`, the more the smaller the graph."""
    effort = float(np.clip(_EFFORT_EDGES / incumbent.problem.graph.edge_count, *_EFFORT))
    if incumbent.problem.objective == "ml":
        return _search_thresholds(starts, incumbent, effort * budget)
    ends = list(starts)
    for _ in range(_GENERATIONS):
        parents = _densest(ends, 5)
        trials = [Start(parents[turn % len(parents)]) for turn in range(int(2 * effort))]
        ends += anneal(trials, incumbent, budget / 10)
    return ends[len(starts) :]


def _densest(ends: Sequence[Start], count: int) -> list[Found]:
    """The sets of the `count` highest distinct densities."""
    by_density = {end.found.density: end.found for end in ends}
    return [by_density[density] for density in sorted(by_density, reverse=True)[:count]]


def _search_thresholds(starts: Sequence[Start], incumbent: Incumbent, budget: float) -> list[Start]:
    """Return the best sets of a coarse-to-fine search over t, the edges of the thinnest layer of T.

    For a fixed t the objective is t · (the layers with at least t edges)^β ÷ |C|, a covering problem in which
    a layer just below t has a gradient. With T fixed, or with the objective itself, it has none.
    """
    problem, graph = incumbent.problem, incumbent.problem.graph
    # A group that is dense in few layers never forms node by node, so the chains need starts that hold it.
    seeds = [
        *_densest(starts, _SEEDS),
        max((start.found for start in starts), key=lambda found: len(found.nodes)),
    ]
    is_seeded = graph.mask(np.concatenate([found.nodes for found in seeds]))
    hints = np.lexsort((-np.diff(graph.adjacency.node_start), ~is_seeded))[:_HINTS].astype(np.int32)
    ends: list[Start] = []

    def run(trials: list[Start]) -> None:
        share, work = budget / 4, max(_CHAIN_WORK, _NODE_WORK * len(incumbent.best.nodes))
        repeats = max(1, min(int(share / work), _MOST_CHAINS) // max(len(trials), 1))
        trials = [trial._replace(schedule=turn) for turn in range(repeats) for trial in trials]
        ends.extend(anneal(trials, incumbent, share / max(len(trials), 1)))

    def layers_of(found: Found) -> tuple[Int64s, float]:
        """T, from the thinnest layer up, and t."""
        edges = measure(graph, problem.weights, found.nodes).layer_strengths
        layers = np.argsort(edges, kind="stable")[-max(int(ml_layers(edges, problem.beta).weight), 1) :]
        return layers, float(edges[layers[0]])

    def start_at(found: Found) -> Start:
        return Start(found, hints, threshold=layers_of(found)[1])

    def around(start: Start, factors: Sequence[float]) -> list[Start]:
        values = start.threshold * np.array(factors)
        if not graph.weighted:
            values = np.unique(np.rint(np.r_[values, start.threshold + np.sign(values - start.threshold)]))
        return [start._replace(threshold=float(value)) for value in values if value > 0]

    def leaders(count: int) -> list[Start]:
        """The best end of each of the `count` best choices of a threshold and layers."""
        firsts: dict[object, Start] = {}
        for end in sorted(
            [*ends, start_at(incumbent.best)], key=lambda end: -round(end.found.density / incumbent.scale, 9)
        ):
            firsts.setdefault((end.layers, end.threshold), end)
        return list(firsts.values())[:count]

    run(around(start_at(incumbent.best), _FACTORS))
    run([trial for found in seeds for trial in around(start_at(found), (0.7, 1.0))])
    for count, factors in _STAGES:
        run([trial for end in leaders(count) for trial in around(end, factors)])
    layers, best = layers_of(incumbent.best)[0], start_at(incumbent.best)
    if best.threshold and 1 < len(layers) <= _FEW_LAYERS:
        rests = (np.delete(np.arange(graph.layer_count), layer).tolist() for layer in layers[:_LEFT_OUT])
        run([best._replace(layers=tuple(rest)) for rest in rests])
        run([trial for end in leaders(6) for trial in around(end, (1.0,))])
    run([trial for end in leaders(3) for trial in around(end, (1.0,))])
    return [Start(found) for found in _densest(ends, 4)]
