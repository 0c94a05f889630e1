"""A term of a density while its coordinates grow, in polylogarithmic time for each change.

A term is the largest t · W(t)^β, where W(t) is the weight of the coordinates with a value of at least t. A
coordinate that grows adds its weight to W over a range of t. As t^(1/β) · W is linear in what is added, a
kinetic segment tree keeps the largest: each vertex knows its best t, and how much may be added to all of its
leaves before any vertex below it has another. The tree is an implicit binary heap, with its root at 1.
"""

import numpy as np

from app.core.arrays import Floats, Int32s
from app.core.densest import power
from app.core.runtime import kernel, no_alloc

_VALUE, _WEIGHT, _SLACK, _PENDING = range(4)
_LEAST_BATCH = 64


@kernel
def add_increases(
    step: Int32s, coordinate: Int32s, amount: Floats, scale: Floats, weight: Floats, beta: float, rise: Floats
) -> None:
    """Add to `rise[i]` how much the term grows in step i, from counts of 0.

    A tree serves a batch of as many increases as there are coordinates, so its size follows only these.

    Args:
        step, coordinate, amount: (increases,) In ascending order of step, what is added to which count.
        scale, weight: (coordinates,) A coordinate's value is its count times its `scale`.
    """
    size, best = len(weight), 0.0
    count, batch = np.zeros(size), max(size, _LEAST_BATCH)
    for first in range(0, len(step), batch):
        last = min(first + batch, len(step))
        value = np.empty(size + last - first)
        for c in range(size):
            value[c] = count[c] * scale[c]
        for i in range(first, last):
            count[coordinate[i]] += amount[i]
            value[size + i - first] = count[coordinate[i]] * scale[coordinate[i]]
        leaves = 2
        while leaves < len(value):
            leaves *= 2
        order, leaf = np.argsort(value, kind="mergesort"), np.empty(len(value), np.int64)
        tree, total = np.zeros((2 * leaves, 4)), 0.0
        for rank in range(len(value) - 1, -1, -1):
            total += weight[order[rank]] if order[rank] < size else 0.0
            at = leaf[order[rank]] = 2 * leaves - len(value) + rank
            tree[at, _VALUE], tree[at, _WEIGHT] = value[order[rank]], total
        for vertex in range(2 * leaves - 1, 0, -1):
            tree[vertex, _SLACK] = np.inf
            if vertex < leaves:
                _choose(tree, vertex, 1 / beta)
        # Invariant: coordinate c is at `leaf[c]`, and a leaf's W is the weight at it and to its right.
        for i in range(first, last):
            c, reached = coordinate[i], leaf[size + i - first]
            _add_range(tree, leaf[c] + 1, reached + 1, weight[c], 1 / beta)
            leaf[c], term = reached, tree[1, _VALUE] * power(tree[1, _WEIGHT], beta)
            if term > best:
                rise[step[i]] += term - best
                best = term


@no_alloc.inline
def _choose(tree: Floats, vertex: int, exponent: float) -> None:
    """Take the better child's t. Adding to both can only help the right one, whose t is the larger."""
    left, right = 2 * vertex, 2 * vertex + 1
    ratio = power(tree[left, _VALUE] / tree[right, _VALUE], exponent)
    lead = ratio * tree[left, _WEIGHT] - tree[right, _WEIGHT]
    # With a tiny β the ratio underflows, and still a weight of 0 must lose.
    better = left if lead > 0 or tree[right, _WEIGHT] == 0 < tree[left, _WEIGHT] else right
    slack = lead / (1 - ratio) if better == left and ratio < 1 else np.inf
    tree[vertex, _VALUE], tree[vertex, _WEIGHT] = tree[better, _VALUE], tree[better, _WEIGHT]
    tree[vertex, _SLACK] = min(slack, tree[left, _SLACK], tree[right, _SLACK])


@no_alloc.inline
def _add(tree: Floats, vertex: int, weight: float) -> None:
    tree[vertex, _WEIGHT] += weight
    tree[vertex, _SLACK] -= weight
    tree[vertex, _PENDING] += weight


@no_alloc.inline
def _add_range(tree: Floats, first: int, last: int, weight: float, exponent: float) -> None:
    """Add `weight` to the leaves `first` to `last`, by a depth-first walk."""
    vertex, width = 1, len(tree) // 2
    # Invariant: `vertex` has `width` leaves, those to their left are done, and no ancestor has any pending.
    while True:
        low, high = vertex * width, (vertex + 1) * width
        if first <= low and high <= last and weight <= tree[vertex, _SLACK]:
            _add(tree, vertex, weight)
        elif first < high and low < last:
            _add(tree, 2 * vertex, tree[vertex, _PENDING])
            _add(tree, 2 * vertex + 1, tree[vertex, _PENDING])
            tree[vertex, _PENDING], vertex, width = 0.0, 2 * vertex, width // 2
            continue
        while vertex & 1 and vertex > 1:
            vertex, width = vertex // 2, 2 * width
            _choose(tree, vertex, exponent)
        if vertex == 1:
            return
        vertex += 1
