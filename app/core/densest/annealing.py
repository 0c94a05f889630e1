"""Simulated annealing from many starts, with successive halving: short chains first, then longer ones."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats, Int32s
from app.core.densest.chain import Chain, Limits, Schedule, run_chain
from app.core.densest.greedy import grow, slot_values
from app.core.densest.incumbent import Incumbent, Start
from app.core.densest.problem import Found, Problem, amount_of
from app.core.graph import Adjacency, Weights
from app.core.runtime import no_alloc, parallel_map

_TEMPERATURES = (0.1, 0.03, 0.15, 0.07)
_COOLING = 0.04
_SMOOTHING = 100.0
THRESHOLD_PLANS = [(0.2, 0.3, width, False) for width in (0.3, 0.6, 1.0)]
THRESHOLD_PLANS += [(0.18, 0.45, width, True) for width in (0.18, 0.3, 0.3, 0.6, 1.2)]
"""The first temperature, the cooling, the width as a share of the threshold, and whether widths adapt."""
_SWEEPS = 3000
_LONGEST_RUN = 3e7
_EXTRA_NODES = 150
_STAGES = ((8, 0.0), (4, 0.97), (2, 0.995))
"""The number of chains, and the fraction of the best start's density that the others need."""
_JACCARD = 0.9


def search(starts: Sequence[Start], incumbent: Incumbent, budget: float) -> None:
    """Improve the incumbent, with `budget` units of work in all."""
    starts = [start._replace(threshold=0.0) for start in starts]
    for chains, share in _STAGES:
        chosen = _dissimilar(starts, share, chains)
        if share:
            chosen = [chosen[turn % len(chosen)] for turn in range(chains)]
        starts = anneal(chosen, incumbent, budget / len(_STAGES) / chains)


def densest(starts: Sequence[Start], count: int) -> list[Found]:
    """Return the sets of the `count` highest distinct densities."""
    by_density = {start.found.density: start.found for start in starts}
    return [by_density[density] for density in sorted(by_density, reverse=True)[:count]]


def feasible(starts: Sequence[Start], incumbent: Incumbent) -> list[Start]:
    """Return the starts, each made feasible if it is not, and offer them to the incumbent."""
    repaired = [
        start
        if incumbent.admits(start.found.nodes)
        else start._replace(found=grow(incumbent, start.found.nodes))
        for start in starts
    ]
    for start in repaired:
        incumbent.offer(start.found)
    return repaired


def anneal(starts: Sequence[Start], incumbent: Incumbent, budget: float) -> list[Start]:
    """Return the best set of a chain from each feasible start. Each chain may do `budget` units of work."""
    seeds, value = incumbent.rng.integers(0, 2**63, len(starts)), slot_values(incumbent.problem)

    def run(number: int) -> Start:
        start, rng = starts[number], np.random.default_rng(seeds[number])
        runs = 1 + int(budget / _LONGEST_RUN)
        for turn in range(runs):
            if not incumbent.timed_out:
                nodes = _candidates(incumbent.problem, start, value)
                start = _run(
                    incumbent, start, nodes, number + turn, budget / runs, int(rng.integers(1, 2**63))
                )
        return start

    ends = parallel_map(run, range(len(starts)))
    for end in ends:
        incumbent.offer(end.found)
    return ends


def _run(incumbent: Incumbent, start: Start, nodes: Int32s, turn: int, budget: float, seed: int) -> Start:
    """One chain, which may move the `nodes`."""
    problem, factor, rules = incumbent.problem.within(nodes), 1.0, incumbent.constraints
    fixed = np.isin(nodes, rules.contains)
    limits = Limits(rules.min_size, rules.max_size, fixed, rules.connected, problem.graph.adjacency)
    if start.layers:
        graph = problem.graph.with_layers([problem.graph.layers[layer] for layer in start.layers])
        problem = Problem(graph, Weights.of(graph), "ml" if start.threshold else "common", problem.beta)
        factor = 1.0 if start.threshold else incumbent.problem.terms.powers[len(start.layers)]
    graph, count, density = problem.graph, len(nodes), incumbent.scale / factor
    hottest, cooling, width, adapts = _TEMPERATURES[turn % len(_TEMPERATURES)], _COOLING, 0.0, False
    if start.threshold:
        hottest, cooling, width, adapts = THRESHOLD_PLANS[start.schedule]
        width = max(width * start.threshold, 0.0 if graph.weighted else 2.0)
    elif problem.objective == "common" and graph.layer_count > 1:
        width = (
            max(_SMOOTHING, len(start.found.nodes) / 2.5)
            * hottest
            * (start.found.density / factor or density)
        )
    proposals = count * min(5 * count, _SWEEPS * (4 if start.threshold else 1))
    least = density * (0.7 if start.threshold else 0.1)
    plan = Schedule(
        hottest, cooling, width, start.threshold, adapts, least, budget / problem.work_factor, proposals, seed
    )
    inside, best, is_logged = np.zeros((3, count), np.bool_)
    best[np.searchsorted(nodes, start.found.nodes)] = True
    value, updated, last_change = np.zeros((3, count))
    touched, journal = np.zeros((2, count + 1), np.int32)
    degree, edges, stamp = np.zeros(graph.slot_count), np.zeros(graph.layer_count), np.zeros(count, np.int64)
    sets = inside, best, degree, edges, problem.sorted_coordinates.copy()
    chain = Chain(
        *sets,
        value,
        updated - 1,
        touched,
        last_change,
        journal,
        is_logged,
        stamp,
        np.zeros(graph.layer_count),
    )
    density = run_chain(graph.adjacency, problem.terms, limits, plan, chain)
    return start._replace(found=Found(float(density * factor), nodes[best]))


def _candidates(problem: Problem, start: Start, value: Floats) -> Int32s:
    """The start's nodes, those with the most edges into it, and its best hints."""
    graph, members = problem.graph, start.found.nodes
    links, extra = np.zeros(graph.node_count), (len(members) + _EXTRA_NODES) * (2 if start.threshold else 1)
    if start.layers:
        value = value * np.isin(np.arange(graph.layer_count), start.layers)[graph.adjacency.slot_layer]
    _count_links(graph.adjacency, problem.terms.amount, members, value, links)
    chosen = graph.mask(members)
    near = np.flatnonzero((links > 0) & ~chosen)
    chosen[near[np.argsort(-links[near], kind="stable")[:extra]]] = True
    chosen[start.hints[: len(members) + extra]] = True
    return np.flatnonzero(chosen).astype(np.int32)


@no_alloc.kernel
def _count_links(adjacency: Adjacency, amount: Floats, members: Int32s, value: Floats, links: Floats) -> None:
    """Add to `links` (n,) each node's degree in `members`, weighted by the (slots,) `value`."""
    node_start, slot_node, _, slot_start, peer = adjacency
    for u in members:
        for e in range(slot_start[node_start[u]], slot_start[node_start[u + 1]]):
            links[slot_node[peer[e]]] += value[peer[e]] * amount_of(amount, e)


def _dissimilar(starts: Sequence[Start], share: float, count: int) -> list[Start]:
    """The `count` densest, less each that has the layers and nearly the nodes of a denser one."""
    descending = sorted(starts, key=lambda start: -start.found.density)
    chosen: list[Start] = []
    for start in descending:
        is_dense = start.found.density >= share * descending[0].found.density
        if not chosen or (
            is_dense and len(chosen) < count and not any(_similar(start, one) for one in chosen)
        ):
            chosen.append(start)
    return chosen


def _similar(first: Start, second: Start) -> bool:
    one, other = first.found.nodes, second.found.nodes
    common = len(np.intersect1d(one, other, assume_unique=True))
    return first[2:] == second[2:] and common >= _JACCARD * (len(one) + len(other) - common)
