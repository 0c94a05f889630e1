"""More search for graphs with many layers, where the sets T differ from one local optimum to the next."""

from collections.abc import Sequence

import numpy as np

from app.core.densest.annealing import anneal, densest
from app.core.densest.evolution import evolve
from app.core.densest.incumbent import Incumbent, Start
from app.core.densest.layer_sets import MANY_LAYERS

_EFFORT, _EFFORT_EDGES, _GENERATIONS = (0.4, 12), 2e5, 3
_ML_EFFORT_BY_EDGES = (0, 6000, 50_000, 200_000), (1, 28, 28, 0.7)


def search_layers(starts: Sequence[Start], incumbent: Incumbent, budget: float) -> list[Start]:
    """Return the best sets of a search that takes up to 28 times `budget`, and less on a large graph.

    On few layers there is none, except for `ml` under `max_size`.
    """
    graph, is_ml = incumbent.problem.graph, incumbent.problem.objective == "ml"
    has_many = graph.layer_count > MANY_LAYERS
    if is_ml and (has_many or incumbent.constraints.max_size < graph.node_count):
        effort = float(np.interp(graph.edge_count, *_ML_EFFORT_BY_EDGES))
        return evolve(starts, incumbent, budget * (effort if has_many else min(effort, 2)))
    ends, effort = list(starts), float(np.clip(_EFFORT_EDGES / graph.edge_count, *_EFFORT))
    for _ in range(_GENERATIONS * has_many):
        parents = densest(ends, 5)
        trials = [Start(parents[turn % len(parents)]) for turn in range(int(2 * effort))]
        ends += anneal(trials, incumbent, budget / 10)
    return ends[len(starts) :]
