"""From an approximate solution of the semidefinite relaxation to an inequality that holds for every set."""

import importlib
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from app.core.arrays import Array, Floats
from app.core.densest.semidefinite import Instance, Point, Shares

MARGIN = 1e-6
"""Each load is raised by this share of its terms: more than the error of the sums and the factorisation."""

_SHIFTS = (2e-4, 4e-3, 0.05)
"""Added in turn to the estimate of an eigenvalue, until the factorisation succeeds."""


class Certificate(NamedTuple):
    """Σ `price` · min(e_ℓ, `cap`) over T is at most Σ (`loads[0]` + k · `loads[1]`) over T and C.

    That holds for every set T of layers and every set C of at most k nodes.

    Attributes:
        price: (L,) For a unit of edge weight.
        loads: (2, L + n) For the layers, and then the nodes.
    """

    price: Floats
    cap: float
    loads: Floats

    def costs(self, sizes: Array, thresholds: Floats) -> Floats:
        """Return (sizes, thresholds, L) what a layer that reaches the threshold takes from the nodes' loads.

        A layer that would take less than nothing over all the sizes is left out of T.
        """
        sizes, (own, growth) = sizes[:, None, None], self.loads[:, : len(self.price)]
        costs = np.minimum(sizes * thresholds[:, None], self.cap) * self.price - (own + sizes * growth)
        return np.asarray(costs * (costs.sum(axis=0) > 0))


@cache
def linear_algebra() -> ThreadpoolController:
    """Return the control of the threads that `certify` may start. It knows only libraries that are loaded."""
    importlib.import_module("scipy.linalg")
    return ThreadpoolController()


def certify(graph: Instance, size: float, point: Point, shares: Shares) -> Floats | None:
    """Return the (2, items) loads of a `Certificate`, or `None` if the multipliers are too far off.

    The weights of the pairs' X, less the multipliers of the row sums, form a matrix W. The diagonal of any D
    with D − W positive semidefinite bounds it as loads do. D starts as it would be at the optimum, is raised
    by the largest eigenvalue of W − D, and is verified by a Cholesky factorisation. Takes O(items³) time.
    """
    from scipy.linalg.lapack import dpotrf
    from scipy.sparse.linalg import ArpackError, eigsh

    count, layers, inner = len(point.price), len(graph.layer_start) - 1, graph.matrix_pairs
    price, bound_price, row_price, column_weight = (array.astype(float) for array in point[1:])
    of_edges, of_pairs = (array.astype(float) for array in shares)
    of_pairs[2, inner:] = 0
    of_edges *= np.repeat(price[:layers], np.diff(graph.layer_start)) * graph.amount / of_edges.sum(axis=0)
    of_pairs *= np.bincount(graph.pairs.ravel(), of_edges.ravel(), graph.ends.shape[1]) / of_pairs.sum(axis=0)
    load = np.bincount(graph.ends.ravel(), of_pairs[:2].ravel(), count) * (1 + MARGIN)
    is_layer, kept = np.arange(count) < layers, graph.in_matrix
    diagonal = (price - is_layer + bound_price - load - size * row_price)[kept]
    scale = np.abs(diagonal) + np.where(is_layer, 1, np.abs(price) + MARGIN)[kept]
    root, (first, second) = scale**-0.5, (np.cumsum(kept) - 1)[graph.ends[:, :inner]]
    factors = np.array([row_price[kept], column_weight[kept]]) * root
    entries = of_pairs[2, :inner] / 2 * root[first] * root[second]
    if not np.isfinite(load.sum() + factors.sum() + entries.sum() + diagonal.sum()):
        return None

    def scaled_matrix(shift: float) -> Floats:
        matrix = factors.T @ (factors[::-1] / 2)
        np.subtract.at(matrix.ravel(), first * len(scale) + second, entries)
        np.subtract.at(matrix.ravel(), second * len(scale) + first, entries)
        matrix[np.diag_indices(len(scale))] += diagonal / scale + shift
        return np.asarray(matrix)

    least, start = 0.0, np.cos(np.arange(len(scale)))
    with suppress(ArpackError):
        # The tolerance is relative, so the eigenvalue is moved from near 0 to near 1.
        least = round(eigsh(scaled_matrix(1), 1, which="SA", v0=start, tol=2e-3, maxiter=30)[0][0] - 1, 4)
    for shift in np.array(_SHIFTS) - least:
        if dpotrf(scaled_matrix(shift).T, overwrite_a=True, clean=False)[1] == 0:
            error = MARGIN * (1 + abs(shift) + factors[0].max() * factors[1].max())
            load[kept] += diagonal + scale * (shift + error)
            return np.array([load, row_price * (1 + MARGIN)])
    return None
