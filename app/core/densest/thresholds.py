"""For `ml` on many layers: how many layers can reach a threshold of edges per node, for each size of set."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Floats
from app.core.densest.active_set import KEPT_BYTES, ActiveSet, Relaxed
from app.core.densest.certificates import linear_algebra
from app.core.densest.counting import Mean, best_weights
from app.core.densest.incumbent import Incumbent, Start
from app.core.densest.loads import has_whole_degrees, pair_amount, rounding_factor
from app.core.densest.mixing import Links, even_loads
from app.core.densest.problem import FREE, IN, OUT
from app.core.runtime import parallel_map

_SIZE_RATIO, _THRESHOLD_RATIO, _MOST_COLUMNS = 1.04, 1.01, 1500
_STEPS, _TRIES, _EASY, _CLOSE, _APART = (50, 100, 200, 400), 5, 0.75, 0.97, 0.35
_WINDOW, _WINDOW_CELLS, _NEAR_COLUMNS = 60, 200_000, 12
_MOST_CELLS, _NEIGHBOURS, _LAYER_MARGIN, _HINTS = 5e6, 8, 0.8, 1000
_ROW_WORK, _MEAN_WORK = 60_000, 1e6

_Cell = tuple[int, int]


class _Solved(NamedTuple):
    """A solve for a cell and a branch's `state`, of `_STEPS[effort]` steps, and the cell's bound after it."""

    cell: _Cell
    state: Array
    effort: int
    relaxed: Relaxed
    density: float


@dataclass
class _Branch:
    """The sets that agree with `state`."""

    state: Array
    layers: Array
    """(rows, columns) No such set with a row's size has more layers that reach the column's threshold."""
    tries: dict[_Cell, int] = field(default_factory=dict)


class Thresholds:
    """Best-first branch and bound over the nodes, in which each branch has a table of bounds.

    A row is a range of sizes, and a column is a threshold. One solve of the semidefinite relaxation gives
    a certificate for one cell, which bounds the cells around it too.
    """

    def __init__(self, incumbent: Incumbent, slot_links: Links, layer_bound: Floats) -> None:
        problem, limits = incumbent.problem, incumbent.constraints
        graph, self._incumbent, self._layer_bound = problem.graph, incumbent, layer_bound
        self._active_set, self._powers = ActiveSet(graph, slot_links), problem.terms.powers
        self._margin = rounding_factor(problem)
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
        self._alone = _largest_sums(graph.adjacency.slot_layer, graph.layer_count, load, self._least)
        """(rows, L) A bound on each layer's edges among the fewest nodes of a row."""
        self._degree = np.bincount(
            graph.adjacency.slot_node, slot_links.degrees(graph.slot_count), graph.node_count
        )
        layers = np.empty((len(self._least), len(self._grid)), np.int32)
        for row in range(len(layers)):
            layers[row] = graph.layer_count - np.searchsorted(
                np.sort(self._reach(row)), self._thresholds(row)
            )
        self._branches, self._bounds = (
            [_Branch(limits.state(graph.node_count), layers)],
            [self._bounds_of(layers)],
        )
        self._solved: list[_Solved] = []
        self.starts: list[tuple[float, Start]] = []
        self.work = 60.0 * len(slot_links.layer) + len(layers) * (_ROW_WORK + 10 * graph.layer_count)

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
        cell, density = (int(rows[len(rows) // 2]), column), threshold * self._powers[size]
        # One thread each, so that the sums do not depend on the number of threads.
        with linear_algebra().limit(limits=1):
            self._apply_mean(branch, cell)
            if branch.layers[cell] >= size:
                tries = branch.tries[cell] = branch.tries.get(cell, 0) + 1
                if tries > _TRIES:
                    return False
                solved = self._solve(branch, [cell, *self._second_cell(branch, cell)], density)
                if tries == _TRIES or (
                    solved.effort == len(_STEPS) - 1 and solved.density > _CLOSE * density
                ):
                    self._divide(branch, solved.relaxed)
        self._bounds[number] = self._bounds_of(branch.layers)
        self.work += (300 + len(self._powers)) * len(self._branches) + branch.layers.size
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

    def _distance(self, rows: Array, columns: Array, cell: _Cell) -> Floats:
        """Between cells, in the logarithms of size and threshold."""
        size, threshold = self._least[rows] / self._least[cell[0]], self._grid[columns] / self._grid[cell[1]]
        return np.asarray(np.hypot(np.log(size), np.log(threshold)))

    def _nearest(self, branch: _Branch, cell: _Cell) -> list[_Solved]:
        """The solves that hold for the branch, from the nearest to the farthest, and the later first."""
        states = {id(solved.state): solved.state for solved in self._solved}
        holds = {key: (branch.state[state == OUT] == OUT).all() for key, state in states.items()}
        valid = [solved for solved in self._solved[::-1] if holds[id(solved.state)]]
        rows, columns = np.array([solved.cell for solved in valid], int).reshape(-1, 2).T
        return [valid[i] for i in np.argsort(self._distance(rows, columns, cell), kind="stable")]

    def _densities(self, branch: _Branch) -> Floats:
        """(rows, columns − 1) A bound on the density of the sets whose threshold falls in each cell."""
        return np.asarray(self._powers[branch.layers[:, :-1]] * self._grid[1:])

    def _second_cell(self, branch: _Branch, first: _Cell) -> list[_Cell]:
        """The highest cell apart from the first, if any is open. A second thread can solve it meanwhile."""
        rows, columns = np.indices((len(self._least), len(self._grid) - 1), sparse=True)
        is_apart = self._distance(rows, columns, first) > _APART
        for _ in range(_TRIES):
            density = self._densities(branch) * is_apart
            cell = divmod(int(density.argmax()), density.shape[1])
            if density[cell] <= self._incumbent.cutoff * _THRESHOLD_RATIO:
                return []
            if not self._apply_mean(branch, cell):
                break
        return [cell]

    def _divide(self, branch: _Branch, relaxed: Relaxed) -> None:
        """Branch on a node of fractional x and high degree, unless there is none or the tables are many."""
        nodes, x = relaxed.nodes, np.clip(relaxed.x, 0.01, 0.99)
        score = x * (1 - x) * self._degree[nodes] * (branch.state[nodes] == FREE)
        if not score.any() or (branch.layers.size + len(branch.state)) * len(self._branches) > _MOST_CELLS:
            return
        without = _Branch(branch.state.copy(), branch.layers.copy())
        branch.state, branch.tries = branch.state.copy(), {}
        branch.state[nodes[score.argmax()]], without.state[nodes[score.argmax()]] = IN, OUT
        branch.layers[self._most < np.count_nonzero(branch.state == IN)] = 0
        without.layers[self._least > np.count_nonzero(without.state != OUT)] = 0
        self._branches.append(without)
        self._bounds.append(self._bounds_of(without.layers))

    def _solve(self, branch: _Branch, cells: list[_Cell], density: float) -> _Solved:
        """Lower the cells around these, and return the solve of the first.

        A solve starts where the nearest one ended. All take the same number of steps: the more, the closer
        the first cell's nearest solve came to the `density` that is to be lowered.
        """
        effort = 1
        for nearest in self._nearest(branch, cells[0])[:1]:
            effort = int(nearest.density > _EASY * density)
            if nearest.density > _CLOSE * density and nearest.state is branch.state:
                effort = min(nearest.effort + 1, len(_STEPS) - 1)

        def run(cell: _Cell) -> Relaxed:
            (row, column), steps = cell, _STEPS[effort]
            guess = next((nearest.relaxed.guess for nearest in self._nearest(branch, cell)), None)
            threshold, size = self._thresholds(row)[column], int(self._least[row] + self._most[row]) // 2
            layers = self._reach(row) >= threshold * _LAYER_MARGIN
            return self._active_set.solve(size, threshold * size, layers, branch.state, guess, steps)

        ends = []
        for cell, relaxed in zip(cells, parallel_map(run, cells), strict=True):
            self.work += relaxed.work
            if relaxed.certificate:
                self._apply(branch, Mean([relaxed.certificate], np.ones(1), branch.state), cell)
            ends.append(_Solved(cell, branch.state, effort, relaxed, self._densities(branch)[cell]))
            if ends[-1].density > self._incumbent.cutoff:
                self._round(relaxed, ends[-1].density)
        self._solved += [end for end in ends if end.relaxed.certificate]
        while len(self._solved) > 2 and sum(solved.relaxed.memory for solved in self._solved) > KEPT_BYTES:
            del self._solved[0]
        return ends[0]

    def _round(self, relaxed: Relaxed, density: float) -> None:
        """Keep the nodes of the largest x as a start for the solve's threshold, with the cell's bound."""
        size, whole = relaxed.guess.size, self._incumbent.whole
        nodes = relaxed.nodes[: 4 * size + _HINTS]
        self._incumbent.offer(whole.best_tail(nodes[::-1]))
        found = whole.best_tail(nodes[:size][::-1], size)
        self.starts.append((density, Start(found, nodes, threshold=relaxed.guess.edges)))

    def _apply_mean(self, branch: _Branch, cell: _Cell) -> bool:
        """Try a mean of the certificates nearest to this cell, which needs no solve. True if it fell."""
        nearest = (solved.relaxed.certificate for solved in self._nearest(branch, cell)[:_NEIGHBOURS])
        near, (row, column), before = [one for one in nearest if one], cell, branch.layers[cell]
        if len(near) > 1:
            size, threshold = int(self._least[row] + self._most[row] + 1) // 2, self._thresholds(row)[column]
            weights = best_weights(near, size, threshold, self._reach(row) >= threshold, branch.state)
            self._apply(branch, Mean(near, weights, branch.state), cell)
            self.work += _MEAN_WORK + 20 * len(near) * len(branch.state)
        return bool(branch.layers[cell] < before)

    def _apply(self, branch: _Branch, mean: Mean, cell: _Cell) -> None:
        """Lower the cells around this one, row by row outwards for as long as some fall."""
        (row, column), terms = cell, len(mean.terms)
        width = int(np.clip(_WINDOW_CELLS // len(self._powers), 4, _WINDOW) / terms**0.7) + 1
        window = np.arange(max(column - width, 0), min(column + width, len(self._grid) - 1))
        window = window[(abs(window - column) < _NEAR_COLUMNS) | (window % 3 == 0)]
        for rows in (range(row, len(self._least)), range(row - 1, -1, -1)):
            for other in rows:
                counts, sizes = branch.layers[other], (self._least[other], self._most[other])
                is_open = self._powers[counts[window]] * self._grid[window + 1] > self._incumbent.cutoff
                columns, before = window[is_open], counts.sum()
                most = mean.most_layers(*sizes, self._thresholds(other)[columns], self._reach(other))
                counts[columns] = np.minimum(counts[columns], most)
                counts[:] = np.minimum.accumulate(counts)
                self.work += (
                    _ROW_WORK + (6 + 2 * terms) * len(columns) * len(self._powers) + 8 * len(branch.state)
                )
                if counts.sum() == before and (other != row or terms > 1):
                    break


def _largest_sums(group: Array, count: int, value: Floats, sizes: Array) -> Floats:
    """(sizes, groups) The sums of each group's largest values, for ascending `sizes`."""
    order = np.lexsort((-value, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    cell = np.searchsorted(sizes, rank, side="right") * count + group[order]
    return np.bincount(cell, value[order], (len(sizes) + 1) * count).reshape(-1, count)[:-1].cumsum(axis=0)
