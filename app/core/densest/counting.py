"""How many layers can reach a threshold, by a weighted mean of certificates.

Between the sizes and thresholds for which the certificates were made, their first-order errors cancel.
"""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Array, Bools, Floats
from app.core.densest.certificates import Certificate
from app.core.densest.problem import FREE, IN

_STEPS, _FIRST_STEP, _DECAY, _LEAST_WEIGHT, _SPARE_NODES = 30, 0.7, 0.9, 0.02, 300


class Mean:
    """A mean of certificates, for the sets that agree with `state`."""

    def __init__(self, certificates: Sequence[Certificate], weights: Floats, state: Array) -> None:
        self.terms = [(weight, one) for weight, one in zip(weights, certificates, strict=True) if weight > 0]
        nodes = np.sum([weight * one.loads[:, -len(state) :] for weight, one in self.terms], axis=0)
        self._held, self._free = nodes[:, state == IN], nodes[:, state == FREE]

    def most_layers(self, least: int, most: int, thresholds: Floats, reach: Floats) -> Array:
        """Return for each threshold t the most layers with t · |C| edges, if `least` ≤ |C| ≤ `most`.

        For any θ, the loads of k nodes sum to at most k θ plus all nodes' excesses over θ. That is convex in
        k and the costs are concave, so only the least and the largest size need a check.

        Args:
            reach: (L,) A bound on each layer's edges per node.
        """
        free, held, sizes = self._free, self._held, np.unique([least, most])
        rank = min(max(free.shape[1] - most + held.shape[1], 0), free.shape[1] - 1)
        level = np.partition(free[0] + most * free[1], rank)[rank] if rank >= 0 else 0.0
        totals = sizes * level + (held[0] + sizes[:, None] * held[1] - level).sum(axis=1)
        totals += np.maximum(free[0] + sizes[:, None] * free[1] - level, 0).sum(axis=1)
        costs = sum(weight * one.costs(sizes, thresholds) for weight, one in self.terms)
        costs = np.sort(np.where(reach >= thresholds[:, None], costs, np.inf))
        is_too_dear = costs.cumsum(axis=2) > totals[:, None, None]
        return np.asarray((~is_too_dear.all(axis=0) * np.arange(1, len(reach) + 1)).max(axis=1))


def best_weights(
    certificates: Sequence[Certificate], size: int, threshold: float, usable: Bools, state: Array
) -> Floats:
    """Return weights under which few `usable` layers reach the threshold, by exponentiated gradient descent.

    Args:
        certificates: The most promising first.
    """
    costs = np.array(
        [one.costs(np.array([size]), np.array([threshold]))[0, 0, usable] for one in certificates]
    )
    loads = np.array([np.array([1, size]) @ one.loads[:, -len(state) :] for one in certificates])
    held, loads = loads[:, state == IN].sum(axis=1), loads[:, state == FREE]
    loads = loads[:, np.argsort(-loads.sum(axis=0) - loads.max(axis=0))[: 2 * size + _SPARE_NODES]]
    spare, weights = max(size - np.count_nonzero(state == IN), 0), 1 / np.arange(1.0, len(costs) + 1)
    fewest, best = np.inf, weights
    for step in range(_STEPS):
        total = held + loads[:, np.argsort(-weights @ loads)[:spare]].sum(axis=1)
        cost = weights @ costs + 1e-12
        order = np.argsort(cost)
        chosen = np.clip((weights @ total - np.cumsum(cost[order])) / cost[order] + 1, 0, 1)
        if chosen.sum() < fewest:
            fewest, best = chosen.sum(), weights
        slack = total - costs[:, order] @ chosen
        slack -= slack @ weights / weights.sum()
        scale = np.abs(slack) @ weights / weights.sum() + 1e-12
        weights = weights * np.exp(-np.clip(slack / scale, -3, 3) * _FIRST_STEP * _DECAY**step)
    return np.where(best > _LEAST_WEIGHT * best.max(), best / best.sum(), 0)
