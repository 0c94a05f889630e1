"""The bound for `ml` and `common`: best-first branch and bound over the sets T of layers."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s
from app.core.densest.branching import Tree
from app.core.densest.enumeration import Enumeration, can_enumerate
from app.core.densest.incumbent import Incumbent, Start
from app.core.densest.loads import (
    minimize_largest_load,
    round_to_sets,
    rounding_factor,
    size_sums,
)
from app.core.densest.mixing import Links, Mixture, Orientation, Pairs, even_loads, orient_edges
from app.core.densest.pruning import degree_caps
from app.core.densest.thresholds import Thresholds
from app.core.tolerance import with_tolerance

_SWEEPS, _ROUNDS, _EXPANSIONS = 40, (100, 300), 4
_ACTIVE = 0.8
MANY_LAYERS = 12
_FEWEST_SOLVES, _ROUNDED = 4, 200
_FAMILY_WORK = 40_000
_EFFORT, _NEAR, _RESOLUTION = 2, 1.1, 1.012
_EFFORT_BY_EDGES = (0, 3500, 50_000, 250_000, 500_000, 2.5e9), (0.5, 5, 5, 3, 4, 2e4)
"""With many layers: more on small graphs, where it is cheap, and enough for some dozens of solves on all."""
_FAR, _FAR_EFFORT, _MOST_WORK = 1.15, 7, 7e9
"""A bound this far above the density says little, so the table may then take so many times its work again."""


@dataclass(order=True)
class _Family:
    """The sets of `size` layers that hold all of `required` and otherwise only `optional` ones."""

    key: float
    """Their bound, negated."""
    size: int = field(compare=False)
    required: Int32s = field(compare=False)
    optional: Int32s = field(compare=False)
    """In descending order of their single-layer bounds."""

    @property
    def more(self) -> int:
        return self.size - len(self.required)

    @property
    def is_large(self) -> bool:
        return len(self.optional) > max(MANY_LAYERS, self.more) and self.more > 0


class LayerSets:
    """Every set of layers that may still beat the incumbent lies in one of the open families."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._graph, self._limits = incumbent, incumbent.problem.graph, incumbent.constraints
        graph, slot_layer = self._graph, self._graph.adjacency.slot_layer
        self._powers, self._rounding = incumbent.problem.terms.powers, rounding_factor(incumbent.problem)
        self._slot_links = self._pruned(Links.between_slots(graph), self._powers[-1])
        self.edge_count, ones = len(self._slot_links.layer), np.ones(graph.layer_count)
        alone = orient_edges(self._slot_links, slot_layer, 0 * ones, _SWEEPS)
        self.layer_bound = alone.floor.copy()
        """(L,) A bound on e_ℓ / |C| for each layer alone."""
        np.maximum.at(self.layer_bound, slot_layer[alone.nodes], alone.load)
        self._active_slots = alone.nodes[alone.load >= _ACTIVE * self.layer_bound[slot_layer[alone.nodes]]]
        # Row i: every set has Σ mix · e_ℓ ≤ bound · |C|.
        self._mixes, self._mix_bounds = np.empty((0, graph.layer_count)), np.empty(0)
        self._thresholds: Thresholds | None = None
        self._solved: dict[bytes, Floats] = {}
        self._starts: list[tuple[_Family, Start]] = []
        self._trees: dict[bytes, Tree | None] = {}
        self._work, self._allowed, total = 0.0, 0.0, np.inf
        self._is_limited = self._limits.max_size < graph.node_count
        if self._is_limited:
            state = self._limits.state(graph.node_count)
            slot_cap, node_cap = degree_caps(incumbent.whole, state)
            largest = np.zeros(graph.layer_count)
            np.maximum.at(largest, slot_layer, slot_cap / 2)
            self.layer_bound = np.minimum(self.layer_bound, largest)
            total = self._largest_mean(node_cap / 2)
        descending = np.argsort(-self.layer_bound, kind="stable").astype(np.int32)
        sizes = np.flatnonzero(self._powers[: np.count_nonzero(self.layer_bound) + 1])
        if len(sizes) > MANY_LAYERS:
            total = min(total, self._try_mix(self._slot_links, ones, 0.0)[0])
        bounds = np.minimum(self.layer_bound[descending[sizes - 1]], total / sizes)
        gains = self._powers[sizes] * bounds * self._rounding
        self._open = [_Family(-gains[i], int(j), descending[:0], descending) for i, j in enumerate(sizes)]
        heapq.heapify(self._open)
        self._single: list[_Family] = []
        nodes = np.flatnonzero(self._ends(self._slot_links)).astype(np.int32)
        self._enumeration = Enumeration(incumbent, nodes) if can_enumerate(incumbent, len(nodes)) else None

    @property
    def bound(self) -> float:
        return max([0.0, *(-family.key for family in self._open[:1] + self._single)])

    def starts(self) -> list[Start]:
        """Return a start for each family that was relaxed and may still beat the incumbent."""
        for family, _ in self._starts:
            self._rebound(family)
        self._starts = [entry for entry in self._starts if -entry[0].key > self._incumbent.cutoff]
        starts = sorted((start for _, start in self._starts), key=lambda start: -start.found.density)[:16]
        cells = self._thresholds.starts[-_ROUNDED:] if self._thresholds else []
        return starts + [start for bound, start in cells if bound > self._incumbent.cutoff]

    def tighten(self, budget: float) -> None:
        """Take the family with the highest bound, and solve a relaxation for it or branch on a layer.

        The relaxation is that of its most promising set, or one that bounds all sets: see `Thresholds`.
        """
        budget *= 0.25 if self._enumeration else _EFFORT
        effort, far = 1.0, _RESOLUTION * self._incumbent.cutoff
        if not self._enumeration and any(self._suits_table(family, far) for family in self._open):
            effort = float(np.interp(self.edge_count, *_EFFORT_BY_EDGES))
            effort /= 1 if len(self.layer_bound) > MANY_LAYERS else 2
        self._allowed = effort * budget
        self._lower(self._work + self._allowed, budget, 1.0)

    def _lower(self, end: float, budget: float, ratio: float) -> None:
        """Work on the highest families until `end`, or until they are within `ratio` of the incumbent."""
        incumbent, solves = self._incumbent, 0
        while self._open and -self._open[0].key > ratio * incumbent.cutoff and not incumbent.timed_out:
            if self._work > end and (
                solves >= _FEWEST_SOLVES or self._thresholds or self._work > end + 2 * budget
            ):
                return
            family = heapq.heappop(self._open)
            self._work += _FAMILY_WORK + self._mixes.size
            was = family.key
            self._rebound(family)
            layers = np.sort(np.r_[family.required, family.optional[: family.more]])
            is_single = family.more in (0, len(family.optional))
            if family.key > was:
                heapq.heappush(self._open, family)
            elif self._lower_thresholds(family):
                continue
            elif layers.tobytes() not in self._solved:
                heapq.heappush(self._open, family)
                self._relax(layers, budget / 8)
                solves += 1
            elif is_single:
                self._single.append(_Family(family.key, family.size, layers, layers[:0]))
            else:
                self._divide(family, self._solved[layers.tobytes()])

    def prove(self, budget: float) -> None:
        """Branch on the nodes, as long as a single set of layers has the highest bound."""
        if self._thresholds and not self._enumeration and self._open and self._open[0].is_large:
            more = min(_FAR_EFFORT * self._allowed, max(self._allowed, _MOST_WORK))
            singles = max([0.0, *(-family.key for family in self._single)]) / self._incumbent.scale
            self._lower(self._work + more, budget, max(_FAR, singles))
        if self._enumeration:
            if self._enumeration.grow(budget):
                self._open, self._single = [], []
            if len(self._open) > MANY_LAYERS or self._incumbent.deadline == np.inf:
                return
        incumbent, rest = self._incumbent, max([0.0, *(-family.key for family in self._open[:1])])
        while self._single and budget > 0 and not incumbent.timed_out:
            family = min(self._single)
            if -family.key <= max(incumbent.cutoff, rest):
                return
            name = family.required.tobytes()
            if name not in self._trees:
                self._trees[name] = self._tree(family.required)
                budget -= 4 * self.edge_count
            bound = 0.0
            if tree := self._trees[name]:
                before = tree.relaxation.work
                bound = tree.lower(-family.key, incumbent, budget)
                budget -= tree.relaxation.work - before
            family.key = -bound
            if bound <= incumbent.cutoff:
                del self._trees[name]

    def _rebound(self, family: _Family) -> None:
        """The fewest edges among a set's layers are at most a mix's weighted sum ÷ its weight on that set."""
        more, gain = family.more, self._rounding * self._powers[family.size]
        alone = self.layer_bound[np.r_[family.required, family.optional[:more]]].min()
        can_help = self.layer_bound[family.optional] * gain > self._incumbent.cutoff
        can_help[:more] = True
        family.optional = family.optional[can_help]
        weight = self._mixes[:, family.required].sum(axis=1)
        weight += np.sort(self._mixes[:, family.optional], axis=1)[:, :more].sum(axis=1)
        bounds = self._mix_bounds[weight > 0] / weight[weight > 0]
        family.key = max(family.key, -bounds.min(initial=alone) * gain)

    def _divide(self, family: _Family, priority: Floats) -> None:
        """Into the sets with and without the optional layer of the highest `priority`."""
        position = priority[family.optional].argmax()
        rest = np.delete(family.optional, position)
        for required in (np.r_[family.required, family.optional[position]], family.required):
            heapq.heappush(self._open, _Family(family.key, family.size, required, rest))

    def _suits_table(self, family: _Family, density: float) -> bool:
        """Whether its bound passes `density`, and it has too many sets to try one by one or a `max_size`."""
        return (family.is_large or self._is_limited) and -family.key > density

    def _lower_thresholds(self, family: _Family) -> bool:
        """Lower the bound that all sets of as many layers as `family` share, and reopen it. False if not.

        Where single sets can do as well, or prove the optimum, they get up to half of the work.
        """
        table, cutoff = self._thresholds, self._incumbent.cutoff
        before = table.work if table else 0
        if not self._suits_table(family, _RESOLUTION * cutoff):
            return False
        share = 1.0 if family.is_large else 0.8
        if before > self._work * (share if -family.key > _NEAR * cutoff else 0.5):
            return False
        if table is None:
            table = self._thresholds = Thresholds(self._incumbent, self._slot_links, self.layer_bound)
        elif not table.lower(family.size, -family.key / self._powers[family.size]):
            return False
        bounds = (table.bounds() * self._powers[1:] * self._rounding).tolist()
        self._open.append(family)
        for other in self._open:
            other.key = max(other.key, -bounds[other.size - 1])
        self._work += table.work - before + 200 * len(self._open)
        self._open = [other for other in self._open if -other.key > cutoff]
        heapq.heapify(self._open)
        return True

    def _relax(self, layers: Int32s, budget: float) -> None:
        """Active-set method: optimise a mix on a few nodes, check it on all, and add the overloaded ones."""
        graph, incumbent, gain = self._graph, self._incumbent, self._powers[len(layers)]
        links, mix = self._links_of(layers), np.zeros(graph.layer_count)
        slots = self._active_slots[np.isin(graph.adjacency.slot_layer[self._active_slots], layers)]
        active = graph.mask(np.r_[graph.adjacency.slot_node[slots], incumbent.best.nodes])
        mix[layers] = 1 / self.layer_bound[layers]
        starts: list[Start] = []
        # The longer a check on all nodes takes, the more rounds are worth doing before it.
        rounds = int(np.clip(len(links.layer) / 3000, *_ROUNDS))
        for _ in range(_EXPANSIONS):
            mixture = self._mixture(links, active, mix, len(layers))
            relaxed, rank = minimize_largest_load(mixture, incumbent, rounds, budget)
            mix, level = mixture.mix, relaxed / gain
            starts += round_to_sets(mixture, incumbent, rank, 4 * (relaxed > incumbent.cutoff))
            bound, oriented = self._try_mix(links, mix, _ACTIVE * level)
            self._work += mixture.work + oriented.work + 6 * mixture.sub.problem.graph.edge_count
            self._work += 500 * graph.layer_count
            missing = oriented.nodes[~active[oriented.nodes] & (oriented.load > 0.97 * level)]
            if not len(missing) or bound * gain < incumbent.best.density or incumbent.timed_out:
                break
            active[oriented.nodes[oriented.load > _ACTIVE * level]] = True
        start = max(starts[::-1], key=lambda start: start.found.density)
        self._solved[layers.tobytes()] = mix
        family = _Family(-np.inf, len(layers), layers, layers[:0])
        self._starts.append((family, start._replace(layers=tuple(layers.tolist()))))

    def _try_mix(self, slot_links: Links, mix: Floats, floor: float) -> tuple[float, Orientation]:
        """Bound the weighted edges per node of any feasible set under `mix`, and keep that for all."""
        links, count = slot_links.renumbered(self._graph.adjacency.slot_node), self._graph.node_count
        self._work += 2 * len(links.source)
        links = Pairs(links, count).weighted(mix)
        if self._limits.min_size > 2 or len(self._limits.contains):
            load = even_loads(links, self._limits.state(count), _SWEEPS)
            oriented = Orientation(
                self._incumbent.whole.nodes, load, np.zeros(1), _SWEEPS * len(links.source)
            )
            bound = self._largest_mean(load)
        else:
            oriented = orient_edges(links, np.zeros(count, np.int32), np.array([floor]), _SWEEPS)
            bound = float(oriented.load.max(initial=oriented.floor[0]))
        if self._is_limited:
            bound = min(bound, self._pair_bound(links))
        self._mixes, self._mix_bounds = np.vstack([self._mixes, mix]), np.r_[self._mix_bounds, bound]
        return bound, oriented

    def _pair_bound(self, links: Links) -> float:
        """Among k nodes, the pairs weigh at most θ (k − 1) / 2 a node, plus their excess over θ."""
        count, half = self._graph.node_count, (self._limits.max_size - 1) / 2
        weight = links.amount
        bound = weight.max(initial=0) * half
        for level in weight.max(initial=0) * np.array([0.8, 0.65, 0.5, 0.35, 0.2, 0.1]):
            heavy = links._replace(amount=weight - level).take(weight > level)
            rest = orient_edges(heavy, np.zeros(count, np.int32), np.zeros(1), _SWEEPS // 2)
            self._work += rest.work
            found = level * half + rest.load.max(initial=rest.floor[0])
            if found > 1.05 * bound:
                break
            bound = min(bound, found)
        return float(bound)

    def _largest_mean(self, load: Floats) -> float:
        size, total = size_sums(load, self._limits.state(len(load)), self._limits)
        return float((total / size).max())

    def _tree(self, layers: Int32s) -> Tree | None:
        links = self._pruned(self._links_of(layers), self._powers[len(layers)])
        mix = self._solved[layers.tobytes()]
        return Tree(self._mixture(links, self._ends(links), mix, len(layers))) if len(links.layer) else None

    def _mixture(self, slot_links: Links, inside: Bools, mix: Floats, size: int) -> Mixture:
        links = slot_links.renumbered(self._graph.adjacency.slot_node).among(inside)
        sub = self._incumbent.whole.within(np.flatnonzero(inside))
        return Mixture(sub, links, mix, size)

    def _pruned(self, links: Links, gain: float) -> Links:
        """The edges that an optimum can hold, if its layers are among theirs and |T|^β is at most `gain`.

        Each of its nodes has, in some layer, as large a degree as the optimum has edges per node.
        """
        graph, least = self._graph, with_tolerance(self._incumbent.best.density / gain)
        slot_node = graph.adjacency.slot_node
        while self._limits.allows_removal and least > (0 if graph.weighted else 1):
            strong = slot_node[links.degrees(graph.slot_count) >= least]
            stays, before = graph.mask(np.r_[strong, self._limits.contains])[slot_node], len(links.layer)
            links = links.take(stays[links.source] & stays[links.target])
            if len(links.layer) >= 0.95 * before:
                break
        return links

    def _ends(self, links: Links) -> Bools:
        """The nodes that an optimum with only these edges can hold."""
        ends = self._graph.adjacency.slot_node[np.r_[links.source, links.target]]
        return self._graph.mask(np.r_[ends, self._limits.contains]) | (not self._limits.allows_removal)

    def _links_of(self, layers: Array) -> Links:
        """The edges of these layers, between slots."""
        return self._slot_links.take(
            (np.bincount(layers, minlength=self._graph.layer_count) > 0)[self._slot_links.layer]
        )
