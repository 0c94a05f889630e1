"""More search for graphs with many layers, where the sets T differ from one local optimum to the next."""

from collections.abc import Sequence

import numpy as np

from app.core.densest.annealing import anneal, densest
from app.core.densest.evolution import evolve
from app.core.densest.incumbent import Incumbent, Start
from app.core.densest.layer_sets import MANY_LAYERS
from app.core.graph import Multiplex

_EFFORT, _EFFORT_EDGES, _GENERATIONS = (0.4, 12), 2e5, 3
_ML_EFFORT, _FEW_LAYERS_EFFORT = (0.7, 28), 2
_FULL_EDGES, _FULL_DEGREE, _FULL_LAYERS = (6000, 5e5), 150, 1500


def search_layers(starts: Sequence[Start], incumbent: Incumbent, budget: float) -> list[Start]:
    """Return the best sets of a search that takes up to 28 times `budget`.

    On few layers there is none, except for `ml` under `max_size`.
    """
    graph, is_ml = incumbent.problem.graph, incumbent.problem.objective == "ml"
    has_many = graph.layer_count > MANY_LAYERS
    if is_ml and (has_many or incumbent.constraints.max_size < graph.node_count):
        effort = _ml_effort(graph)
        return evolve(starts, incumbent, budget * (effort if has_many else min(effort, _FEW_LAYERS_EFFORT)))
    ends, effort = list(starts), float(np.clip(_EFFORT_EDGES / graph.edge_count, *_EFFORT))
    for _ in range(_GENERATIONS * has_many):
        parents = densest(ends, 5)
        trials = [Start(parents[turn % len(parents)]) for turn in range(int(2 * effort))]
        ends += anneal(trials, incumbent, budget / 10)
    return ends[len(starts) :]


def _ml_effort(graph: Multiplex) -> float:
    """Full on sparse graphs of a middle size. Small and dense ones need less, and large ones cost more."""
    edges, (least, most) = graph.edge_count, _FULL_EDGES
    sparsity = _FULL_DEGREE * graph.node_count / edges
    share = min(edges / least, most / edges, _FULL_LAYERS / graph.layer_count, sparsity**2)
    return float(np.clip(share * _ML_EFFORT[1], *_ML_EFFORT))
