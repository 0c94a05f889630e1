"""Upper bounds from loads: numbers on the nodes whose sum over any set is at least its density × size.

They generalise the dual of Charikar's linear programme for the densest subgraph (APPROX 2000).
"""

import sys
from typing import Protocol

import numpy as np

from app.core.arrays import Array, Floats
from app.core.densest.constraints import Constraints
from app.core.densest.incumbent import Incumbent, Start, Subproblem
from app.core.densest.problem import FREE, IN, Problem

_FIRST_RATE, _LAST_RATE = 1.0, 0.005
_MOMENTUM_LIMIT, _LEAST_RANK = 6.0, -12.0
_FEWEST_ROUNDS = 48
_BRANCHING = np.geomspace(0.05, 0.01, 16).tolist(), 2.0, 0.25
_ROUNDING = np.geomspace(0.15, 0.02, 24).tolist(), 1.0, 0.1
"""The step sizes, and the gains of rank and of momentum. The slower schedule ends at denser sets."""


class Relaxation(Protocol):
    """A dual solution that improves by subgradient steps. Any mean of its loads is valid too."""

    sub: Subproblem
    quantum: float
    """Density × size is a whole multiple of this for every set; 0 if no such number is known."""
    pair_limit: float
    """Density × size is at most this times size × (size − 1)."""
    gains: tuple[float, float]
    """How strongly a node's rank follows its present load, and the sum of its past loads."""
    work: int

    def step(self, state: Array, membership: Floats, rate: float) -> Floats:
        """Return (n,) loads for the feasible sets that agree with `state`, and take a step of size `rate`.

        Args:
            membership: (n,) The primal estimate, proportional to each node's probability of being in the set.
        """


def pair_amount(problem: Problem) -> float:
    """Return the most that one neighbour can add to a degree."""
    amount = problem.terms.amount
    return float(amount.max() if len(amount) else 1) * (2 if problem.graph.direction == "both" else 1)


def has_whole_degrees(problem: Problem) -> bool:
    return bool((problem.terms.amount % 1 == 0).all())


def rounding_factor(problem: Problem) -> float:
    """Return a factor that covers the error in a sum of loads, to which an operation adds at most 2^-53."""
    graph = problem.graph
    beta = min(problem.beta, 1e4) if problem.by_node else 0.0
    operations = 2 * graph.edge_count + graph.node_count + (beta + 2) * graph.layer_count + 1000
    return 1 + 2 * sys.float_info.epsilon * operations


def size_sums(load: Floats, state: Array, constraints: Constraints) -> tuple[Array, Floats]:
    """Return each feasible size of a set that agrees with `state`, and its largest sum of loads."""
    held = load[state == IN]
    total = np.cumsum(np.concatenate([[held.sum()], -np.sort(-load[state == FREE])]))
    sizes = slice(max(constraints.min_size - len(held), 0), max(constraints.max_size - len(held) + 1, 0))
    return np.arange(len(held), len(held) + len(total))[sizes], total[sizes]


def load_bound(relaxation: Relaxation, load: Floats, state: Array) -> float:
    """Return a density that no feasible set which agrees with `state` exceeds. NaN loads give infinity."""
    size, total = size_sums(load, state, relaxation.sub.constraints)
    total = np.minimum(total, size * (size - 1.0) * relaxation.pair_limit) * rounding_factor(
        relaxation.sub.problem
    )
    if relaxation.quantum:
        total = np.floor(total / relaxation.quantum) * relaxation.quantum
    bound = float((total / size).max(initial=0))
    return bound if bound == bound else np.inf


def size_price(gain: Floats, state: Array, constraints: Constraints) -> tuple[float, int]:
    """Return the multiplier of the size limit that the free nodes of positive `gain` would break, if any.

    Also returns that limit, as a number of free nodes. It and the multiplier are 0 if no limit is broken.
    """
    free, held = gain[state == FREE], int(np.count_nonzero(state == IN))
    wanted = int(np.count_nonzero(free > 0))
    count = min(max(wanted, constraints.min_size - held), constraints.max_size - held, len(free))
    if count == wanted:
        return 0.0, 0
    index = max(count - 1, 0)
    return float(-np.partition(-free, index)[index]), int(count)


def minimize_largest_load(
    relaxation: Relaxation, incumbent: Incumbent, rounds: int, budget: float
) -> tuple[float, Floats]:
    """Return the best bound of `rounds` primal-dual steps of decreasing size, or of `budget` units of work.

    Also returns each node's rank, the logarithm of its membership. That follows multiplicative weights: it
    grows exponentially with a node's present and past loads, up to 1, and sums to at least `min_size`.
    """
    limits, count = relaxation.sub.constraints, len(relaxation.sub.nodes)
    state, momentum, rank = limits.state(count), np.zeros(count), np.zeros(count)
    start, done, turn = relaxation.work, 0.0, 0
    mean = load = relaxation.step(state, np.ones(count), 0.0)
    bound = level = load_bound(relaxation, mean, state)
    while done < 1 and bound > incumbent.goal and not incumbent.timed_out:
        rate = _LAST_RATE + _FIRST_RATE * (1 - done) ** 3
        if len(limits.contains):
            size, total = size_sums(mean, state, limits)
            level = max(float((total / size).max()), incumbent.scale)
        gradient = (
            np.log(np.maximum(load / (level if len(limits.contains) else incumbent.scale), 1e-3)) / rate
        )
        rank, momentum = (momentum + gain * gradient for gain in relaxation.gains)
        if len(limits.contains):
            rank -= size_price(rank, state, limits)[0]
            momentum -= size_price(momentum, state, limits)[0]
        else:
            rank -= normalizer(rank, limits.min_size)
            momentum -= normalizer(momentum, limits.min_size)
        momentum = np.clip(momentum, _LEAST_RANK, _MOMENTUM_LIMIT)
        rank[limits.contains] = np.inf
        load = relaxation.step(state, np.exp(np.clip(rank, -600, 0)), rate)
        turn += 1
        mean = mean + (load - mean) * min(8 / turn, 0.5)
        done = min(max(turn / rounds, (relaxation.work - start) / budget), turn / _FEWEST_ROUNDS)
        if done >= 1 or turn % (2 if done > 0.7 else 8) == 0:
            bound = min(bound, load_bound(relaxation, mean, state))
    return bound, rank


def normalizer(rank: Floats, size: int) -> float:
    """The largest θ ≤ max(rank) at which the memberships min(exp(rank − θ), 1) sum to at least `size`."""
    if size == 1:
        return float(rank.max())
    tails = np.logaddexp.accumulate(np.sort(rank))[::-1][:size]
    return float(min((tails - np.log(size - np.arange(size))).min(), rank.max()))


def minimize_excess(
    relaxation: Relaxation,
    incumbent: Incumbent,
    level: float,
    state: Array,
    momentum: Floats,
    schedule: tuple[list[float], float, float] = _BRANCHING,
) -> tuple[Floats, Floats, Floats] | None:
    """Return loads of small total excess over the density `level`, with the ranks and the new momentum.

    Returns `None` if no set that agrees with `state` is denser than `level`.
    Membership is logistic here, not exponential, so the ranks tend to single out one set of nodes.
    """
    free, rank, mean, limits = state == FREE, momentum, np.zeros(len(state)), relaxation.sub.constraints
    is_limited = limits.min_size > 1 or limits.max_size < len(state)
    rates, rank_gain, momentum_gain = schedule
    for turn, rate in enumerate(rates):
        membership = np.where(free, 1 / (1 + np.exp(-np.clip(rank, -300, 300))), state == IN)
        load = relaxation.step(state, membership, rate)
        mean += (load - mean) * (min(5 / turn, 0.5) if turn else 1.0)
        if turn % 4 == 3 and load_bound(relaxation, mean, state) <= level:
            return None
        gradient = (load / (level or incumbent.scale) - 1) / rate
        if is_limited:
            gradient -= size_price(momentum + gradient, state, limits)[0]
        rank = momentum + rank_gain * gradient
        momentum = np.clip(momentum + momentum_gain * gradient, -_MOMENTUM_LIMIT, _MOMENTUM_LIMIT)
        if incumbent.timed_out:
            break
    return mean, rank, momentum


def round_to_sets(relaxation: Relaxation, incumbent: Incumbent, rank: Floats, times: int) -> list[Start]:
    """Return the best prefix by `rank`, and the same after up to `times` calls of `minimize_excess`."""
    sub, momentum = relaxation.sub, np.zeros(len(rank))
    state = sub.constraints.state(len(rank))
    starts: list[Start] = []
    while True:
        before, order = incumbent.best, np.argsort(np.where(state == IN, np.inf, rank), kind="stable")
        found = sub.best_tail(order)
        starts.append(Start(found, sub.nodes[order[::-1][: 4 * len(found.nodes) + 1000]]))
        incumbent.offer(found)
        if len(starts) > times or (len(starts) > 2 and incumbent.best is before):
            return starts
        loads = minimize_excess(relaxation, incumbent, incumbent.cutoff, state, momentum, _ROUNDING)
        if loads is None:
            return starts
        _, rank, momentum = loads
