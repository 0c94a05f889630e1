"""For `ml` on many layers: how many layers can reach a threshold of edges per node, for each size of set."""

from dataclasses import dataclass, field

import numpy as np

from app.core.arrays import Array, Floats
from app.core.densest.disjunctive import Limits
from app.core.densest.incumbent import Incumbent, Start
from app.core.densest.loads import has_whole_degrees, pair_amount, rounding_factor
from app.core.densest.mixing import Links, even_loads
from app.core.densest.prices import ORDER_ERROR, Greedy, Guess, Prices, Pricing
from app.core.densest.problem import FREE, IN, OUT

_SIZE_RATIO, _THRESHOLD_RATIO, _MOST_COLUMNS = 1.07, 1.01, 1500
_SWEEPS, _TRIES, _LARGEST_GAP, _CONVERGED = 32, 4, 0.4, 0.96
_WINDOW, _WINDOW_CELLS, _NEAR_COLUMNS = 60, 200_000, 12
_MOST_CELLS, _KEPT_GUESSES, _FIRST_NODES = 2e7, 100, 200
_ROW_WORK = 30_000


@dataclass
class _Branch:
    """The sets that agree with `state`."""

    state: Array
    layers: Array
    """(rows, columns) No such set with a row's size has more layers that reach the column's threshold."""
    guesses: list[tuple[int, int, Guess]]
    """The row, column and outcome of the latest solves."""
    relaxed: float = 0.0
    """About the highest density that a relaxation has allowed, below which only branching can go."""
    tries: dict[tuple[int, int], int] = field(default_factory=dict)


class Thresholds:
    """Best-first branch and bound over the nodes, in which each branch has a table of bounds.

    A row is a range of sizes, and a column is a threshold. One solve of the disjunctive relaxation gives
    multipliers for one cell, and they bound the cells around it too.
    """

    def __init__(self, incumbent: Incumbent, slot_links: Links, layer_bound: Floats) -> None:
        problem, limits = incumbent.problem, incumbent.constraints
        graph, self._incumbent, self._layer_bound = problem.graph, incumbent, layer_bound
        self._pricing, self._powers = Pricing(graph, slot_links), problem.terms.powers
        self._margin = rounding_factor(problem) * (1 + ORDER_ERROR)
        self._is_whole, self._heaviest = has_whole_degrees(problem), pair_amount(problem)
        sizes, most = [max(limits.min_size, len(limits.contains), 2)], min(limits.max_size, graph.node_count)
        while sizes[-1] <= most:
            sizes.append(min(max(int(sizes[-1] * _SIZE_RATIO), sizes[-1] + 1), most + 1))
        self._least, self._most = np.array(sizes[:-1]), np.array(sizes[1:]) - 1
        top = layer_bound.max() * self._margin * _THRESHOLD_RATIO
        low = np.clip(incumbent.cutoff / self._powers[-1], 1e-9 * top, top / 2)
        self._grid = np.geomspace(
            low, top, min(int(np.log(top / low) / np.log(_THRESHOLD_RATIO)) + 2, _MOST_COLUMNS)
        )
        load = even_loads(slot_links, np.full(graph.slot_count, FREE, np.int8), 20)
        self._alone = Greedy(graph.adjacency.slot_layer, graph.layer_count, load, 1.0, True).totals(
            self._least
        )
        """(rows, L) A bound on each layer's edges among the fewest nodes of a row."""
        self._degree = np.bincount(
            graph.adjacency.slot_node, slot_links.degrees(graph.slot_count), graph.node_count
        )
        layers = np.empty((len(self._least), len(self._grid)), np.int32)
        for row in range(len(layers)):
            layers[row] = graph.layer_count - np.searchsorted(
                np.sort(self._reach(row)), self._thresholds(row)
            )
        nodes = np.argsort(-self._degree, kind="stable").astype(np.int32)
        self._first = Guess(nodes, np.ones(min(len(nodes), _FIRST_NODES)))
        self._branches, self._bounds = (
            [_Branch(limits.state(graph.node_count), layers, [])],
            [self._bounds_of(layers)],
        )
        self.starts: list[Start] = []
        self.work = 60 * len(slot_links.layer) + len(layers) * (_ROW_WORK + 10 * graph.layer_count)

    def bounds(self) -> Floats:
        """Return, at index j − 1, a bound on the edges per node in the thinnest of any j layers."""
        return np.asarray(np.max(self._bounds, axis=0))

    def lower(self, size: int, threshold: float) -> bool:
        """Work on a cell that lets `size` layers come close to `threshold`. False if that cannot help."""
        number = int(np.argmax([bounds[size - 1] for bounds in self._bounds]))
        branch, column = self._branches[number], int(np.searchsorted(self._grid, threshold * (1 - 1e-9))) - 1
        if column < 0 or not branch.layers[:, column].any():
            return False
        rows = np.flatnonzero(branch.layers[:, column] == branch.layers[:, column].max())
        row, density = int(rows[len(rows) // 2]), threshold * self._powers[size]
        tries = branch.tries[row, column] = branch.tries.get((row, column), 0) + 1
        if tries > _TRIES:
            return False
        gap = np.clip(np.log(density / max(branch.relaxed, self._incumbent.scale)), 0, _LARGEST_GAP) / tries
        guess, relaxed = self._solve(branch, row, max(column - int(50 * gap), 0), gap, tries)
        branch.relaxed = max(branch.relaxed, relaxed * np.exp(-gap / 2))
        self._bounds[number] = self._bounds_of(branch.layers)
        self.work += (300 + len(self._powers)) * len(self._branches)
        if tries == _TRIES or min(branch.relaxed, relaxed) > _CONVERGED * density:
            self._divide(number, guess)
        return True

    def _bounds_of(self, layers: Array) -> Floats:
        """For each j, the first threshold that fewer than j layers can reach. None reaches the last."""
        most = layers.max(axis=0, initial=0)
        return self._grid[np.searchsorted(-most, -np.arange(1, len(self._powers)), side="right")]

    def _thresholds(self, row: int) -> Floats:
        """The columns' thresholds, raised where no whole number of edges gives them, less any rounding."""
        whole = np.ceil(self._grid * self._least[row] / self._margin) / self._most[row]
        return np.asarray(np.maximum(self._grid, whole * self._is_whole) / self._margin)

    def _reach(self, row: int) -> Floats:
        """(L,) A bound on each layer's edges per node, whatever the other layers have."""
        reach = np.minimum(self._alone[row] / self._least[row], self._layer_bound)
        return np.asarray(np.minimum(reach, (self._most[row] - 1) * self._heaviest / 2))

    def _divide(self, number: int, guess: Guess) -> None:
        """Branch on a node of fractional x and high degree, unless there is none or the tables are many."""
        branch, nodes = self._branches[number], guess.nodes[: len(guess.x)]
        score = guess.x * (1 - guess.x) * self._degree[nodes] * (branch.state[nodes] == FREE)
        if not score.any() or (branch.layers.size + len(branch.state)) * len(self._branches) > _MOST_CELLS:
            return
        without = _Branch(branch.state.copy(), branch.layers.copy(), branch.guesses, 0.96 * branch.relaxed)
        branch.state[nodes[score.argmax()]], without.state[nodes[score.argmax()]] = IN, OUT
        branch.layers[self._most < np.count_nonzero(branch.state == IN)] = 0
        branch.relaxed, branch.tries = 0.98 * branch.relaxed, {}
        self._branches.append(without)
        self._bounds.append(self._bounds[number])
        self._bounds[number] = self._bounds_of(branch.layers)

    def _solve(self, branch: _Branch, row: int, column: int, gap: float, tries: int) -> tuple[Guess, float]:
        """Lower the cells around this one, and return the density that its relaxation allows.

        The larger the relative `gap` that is left to close, the more cells the multipliers are made to suit.
        """
        threshold, size, most = (
            self._thresholds(row)[column],
            self._least[row],
            int(self._most[row] * (1 + gap)),
        )
        degree = min(threshold * most, (most - 1) * self._heaviest)
        limits = Limits(threshold * size, float(size), degree, most - 1.0)
        layers = self._reach(max(row - int(7 * gap), 0)) >= threshold * (1 - gap / 3)
        nearest = min(
            branch.guesses[::-1],
            key=lambda solved: 3 * abs(solved[0] - row) + abs(solved[1] - column),
            default=(row, column, self._first),
        )
        sweeps, trust = _SWEEPS * (1 if tries < 3 else 2), tries < 3 and bool(branch.guesses)
        prices, guess, count, work = self._pricing.solve(
            limits, layers, branch.state, nearest[2], sweeps, trust
        )
        branch.guesses = [*branch.guesses[-_KEPT_GUESSES:], (row, column, guess)]
        self.work += work
        for rows in (range(row, len(self._least)), range(row - 1, -1, -1)):
            for other in rows:
                if not (prices and self._apply(branch, prices, other, column)) and abs(other - row) > 2:
                    break
        if len(self._branches) == 1:
            self.starts.append(Start(self._incumbent.whole.best_tail(guess.nodes[::-1]), guess.nodes))
            self._incumbent.offer(self.starts[-1].found)
        return guess, threshold * self._powers[int(np.fmin(count, branch.layers[row, column]))]

    def _apply(self, branch: _Branch, prices: Prices, row: int, column: int) -> bool:
        """Lower a row's cells near `column` to the layers whose costs the loads can pay. True if any fell."""
        least, most, counts = self._least[row], self._most[row], branch.layers[row]
        width = int(np.clip(_WINDOW_CELLS // len(self._powers), 4, _WINDOW))
        columns = np.arange(max(column - width, 0), min(column + width, len(counts) - 1))
        is_open = self._powers[counts[columns]] * self._grid[columns + 1] > self._incumbent.cutoff
        columns = columns[is_open & ((abs(columns - column) < _NEAR_COLUMNS) | (columns % 3 == 0))]
        if not len(columns):
            return False
        threshold, is_held = self._thresholds(row)[columns], branch.state == IN
        cost = prices.edge_costs.totals(threshold * least, prices.layer_price) / least
        cost[self._reach(row) < threshold[:, None]] = np.inf
        # The largest mean load is convex in the degree, so its chords lie above it.
        degree = np.minimum(threshold * most, (most - 1) * self._heaviest)
        degrees = np.unique(degree[np.arange(5) * (len(degree) - 1) // 4])
        load, held = prices.loads(most - 1, degrees), np.count_nonzero(is_held)
        free = -np.sort(-load[:, ~is_held], axis=1)[:, :most]
        total = np.cumsum(np.hstack([load[:, is_held].sum(axis=1, keepdims=True), free]), axis=1)
        sizes = np.arange(max(least, held), most + 1)
        mean = np.interp(degree, degrees, (total[:, sizes - held] / sizes).max(axis=1))[:, None]
        is_too_dear = np.cumsum(np.sort(cost, axis=1), axis=1) > mean * self._margin + 1e-300
        before = counts.sum()
        counts[columns] = np.minimum(counts[columns], np.count_nonzero(~is_too_dear, axis=1))
        counts[:] = np.minimum.accumulate(counts)
        self.work += _ROW_WORK + 4 * cost.size + 4 * load.size
        return bool(counts.sum() < before)
