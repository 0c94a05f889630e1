"""An evolutionary search for `ml`, over t (the edges of the thinnest layer of T), the layers and the nodes.

For a fixed t the objective is t · (the layers with at least t edges)^β ÷ |C|, a covering problem in which a
layer just below t has a gradient. Each child is one annealing chain. As in MAP-Elites (Mouret and Clune), the
best set is kept for each t and |T|: the optimum often descends from a set that was some percent behind.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import Int32s, Int64s
from app.core.densest.annealing import THRESHOLD_PLANS, anneal, densest
from app.core.densest.density import measure, ml_layers
from app.core.densest.incumbent import Incumbent, Start
from app.core.densest.problem import Found

_SEEDS, _HINTS = 8, 2000
_FACTORS = (1.0, 0.08, 0.12, 0.18, 0.25, 0.33, 0.42, 0.55, 0.7, 0.85, 1.2, 1.4, 1.7, 2.1, 2.8, 4.0)
_CHAIN_WORK, _NODE_WORK, _FEWEST_CHAINS, _FIRST_SHARE = 3.5e6, 5e4, 40, 0.15
_GENERATIONS = (3, 20)
_CELL, _CROWD, _TEMPERATURE = 0.045, 0.12, 0.035
"""In logarithms: the width of a cell, the distance at which thresholds compete, and a loss of density."""
_MOVES = {"restart": 0.14, "join": 0.12, "ban": 0.12, "add": 0.08, "keep": 0.08, "jump": 0.2, "step": 0.26}


class _Elite(NamedTuple):
    """A set with its own t as the threshold. T is the first `count` of the `layers`, by descending edges."""

    start: Start
    layers: Int64s
    count: int  # type: ignore[assignment]


def evolve(starts: Sequence[Start], incumbent: Incumbent, budget: float) -> list[Start]:
    """Return the best sets of a search from feasible `starts`. Some may suggest a threshold."""
    graph, rng = incumbent.problem.graph, incumbent.rng
    # A group that is dense in few layers never forms node by node, so the chains need starts that hold it.
    seeds = [
        incumbent.best,
        *densest(starts, _SEEDS),
        max(starts, key=lambda one: len(one.found.nodes)).found,
    ]
    is_seeded = graph.mask(np.concatenate([found.nodes for found in seeds]))
    hints = np.lexsort((-np.diff(graph.adjacency.node_start), ~is_seeded))[:_HINTS].astype(np.int32)
    own = [elite.start for found in seeds if (elite := _measured(incumbent, found.nodes, hints))]
    suggested = [starts[i] for i in rng.permutation(len(starts)) if starts[i].threshold]
    work = min(max(_CHAIN_WORK, _NODE_WORK * len(incumbent.best.nodes)), budget / _FEWEST_CHAINS)
    population = _Population(incumbent, suggested or own)
    first = [population.scaled(start, factor) for start in own[:1] for factor in _FACTORS] + own[1:]
    for start in suggested[: int(_FIRST_SHARE * budget / work)]:
        first.append(population.scaled(start, rng.uniform(0.8, 1)))
    population.add(first, work)
    generations = int(np.clip(budget / work / 12, *_GENERATIONS))
    for done in np.arange(generations) / generations:
        if population.elites and not incumbent.timed_out:
            count = 2 * max(round(budget / generations / (work * (1 + done)) / 2), 1)
            population.add(population.children(count, done), work * (1 + done))
    return [Start(found) for found in densest([elite.start for elite in population.elites.values()], 4)]


def _measured(incumbent: Incumbent, nodes: Int32s, hints: Int32s) -> _Elite | None:
    """`None` for a set without edges."""
    problem = incumbent.problem
    edges = measure(problem.graph, problem.weights, nodes).layer_strengths
    layers, count = np.argsort(-edges, kind="stable"), max(int(ml_layers(edges, problem.beta).weight), 1)
    threshold = float(edges[layers[count - 1]])
    found = Found(threshold * problem.terms.powers[count] / len(nodes), nodes)
    return _Elite(Start(found, hints, threshold=threshold), layers, count) if threshold else None


class _Population:
    def __init__(self, incumbent: Incumbent, restarts: Sequence[Start]) -> None:
        self._incumbent, self._rng, self._restarts = incumbent, incumbent.rng, restarts
        self.elites: dict[tuple[int, int], _Elite] = {}

    def add(self, starts: Sequence[Start], work: float) -> None:
        """Run a chain from each start, and keep each end that is the best of its cell."""
        plans = self._rng.integers(len(THRESHOLD_PLANS), size=len(starts)).tolist()
        starts = [start._replace(schedule=plan) for start, plan in zip(starts, plans, strict=True)]
        for end in anneal(starts, self._incumbent, work):
            if elite := _measured(self._incumbent, end.found.nodes, end.hints):
                self._incumbent.offer(elite.start.found)
                cell = round(np.log(elite.start.threshold) / _CELL), round(np.log(elite.count) / _CELL)
                if elite.start.found.density >= self.elites.get(cell, elite).start.found.density:
                    self.elites[cell] = elite

    def children(self, count: int, done: float) -> list[Start]:
        """Parents are drawn by density, the more strictly the more is `done`, and less in a crowd."""
        elites = sorted(self.elites.values(), key=lambda elite: -elite.start.found.density)
        density, threshold = np.log([(one.start.found.density, one.start.threshold) for one in elites]).T
        rivals = np.tril(np.abs(threshold - threshold[:, None]) < _CROWD).sum(axis=1)
        weight = np.exp((density - density[0]) / (_TEMPERATURE * (1.1 - done))) / rivals
        parents = self._rng.choice(len(elites), (count, 2), p=weight / weight.sum())
        return [self._child(elites[one], elites[other].start, done) for one, other in parents]

    def scaled(self, start: Start, factor: float) -> Start:
        """`start` at `factor` times its threshold, which is rounded at random if edges are counted."""
        threshold = start.threshold * factor
        if not self._incumbent.problem.graph.weighted:
            threshold = max(np.floor(threshold + self._rng.random()), 1.0)
        return start._replace(threshold=float(threshold))

    def _child(self, parent: _Elite, other: Start, done: float) -> Start:
        rng, (start, layers, count) = self._rng, parent
        move = rng.choice(list(_MOVES), p=list(_MOVES.values()))
        if move in ("add", "keep"):
            added = layers[count + int(rng.exponential(2)) :][: int(move == "add")]
            return start._replace(layers=(*layers[:count].tolist(), *added.tolist()), threshold=0.0)
        if move == "ban" and count > 1:
            thin = count - 1 - int(rng.exponential(count / 3)) % count
            start = start._replace(layers=tuple(np.delete(layers, thin).tolist()))
        elif move == "restart":
            nearest = np.argsort([abs(np.log(one.threshold / start.threshold)) for one in self._restarts])
            chosen = self._restarts[nearest[int(rng.exponential(3)) % len(nearest)]]
            start = chosen._replace(threshold=start.threshold)
        elif move == "join" and self._incumbent.admits(
            nodes := np.union1d(start.found.nodes, other.found.nodes)
        ):
            start = start._replace(found=Found(0.0, nodes), hints=other.hints)
        return self.scaled(start, np.exp(rng.normal(0, 0.3 * (1.2 - done) if move == "jump" else 0.04)))
