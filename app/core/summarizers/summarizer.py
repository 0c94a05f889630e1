"""Summarizers S of degree vectors (Hashemi and Behrouz, KDD 2024), in the array form that kernels read."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s, Int64s
from app.core.graph import Multiplex, Weights
from app.core.runtime import no_alloc
from app.core.summarizers.ranking import BINS, rank_by_degree
from app.core.tolerance import TOLERANCE


class Op(IntEnum):
    SUM = 0
    LOG_SUM = 1
    MIN = 2
    MAX = 3
    TOP_LAMBDA = 4


class Coordinate(NamedTuple):
    """One of a summarizer's d numbers: `op` over the degrees in `layers`, which are distinct.

    If `weighted`, w(u, ℓ) multiplies each degree (for `LOG_SUM`, each logarithm), but for `TOP_LAMBDA` it
    is what the layer counts towards `lambda_`.
    """

    op: Op
    layers: Int32s
    weighted: bool = False
    lambda_: float = 0.0


class Summarizer(NamedTuple):
    """A summarizer S of dimension d, bound to one graph and its weights. The field names are stored.

    Attributes:
        op, weighted, lambda_: (d,) As in `Coordinate`. With unit weights no coordinate is `weighted`.
        layer_count: (d,) How many layers each coordinate reads.
        feed_start, feeds: (L + 1,) offsets into the coordinates that read each layer.
        slot_weight: (slots,) w(u, ℓ), or empty if no coordinate is weighted.
        coefficient: (slots, d) for a learned summarizer, else empty.
        thresholds: (d, levels − 1) with ascending rows for a learned summarizer, else empty.
    """

    op: Int32s
    weighted: Bools
    lambda_: Floats
    layer_count: Int32s
    feed_start: Int64s
    feeds: Int32s
    slot_weight: Floats
    coefficient: Floats
    thresholds: Floats

    @property
    def dimension(self) -> int:
        return len(self.op)

    @property
    def is_learned(self) -> bool:
        return len(self.thresholds) > 0

    @property
    def is_identity(self) -> bool:
        """Whether coordinate ℓ is the degree in layer ℓ, for every layer."""
        layers = np.arange(len(self.feed_start))
        alone = np.array_equal(self.feed_start, layers) and np.array_equal(self.feeds, layers[:-1])
        return alone and not ((self.op == Op.LOG_SUM) | (self.op == Op.TOP_LAMBDA) | self.weighted).any()

    @property
    def has_logarithm(self) -> bool:
        return bool((self.op == Op.LOG_SUM).any())

    @property
    def is_whole(self) -> bool:
        """Whether S of integer degrees is always an integer, whatever the weights' values."""
        real = (self.op == Op.LOG_SUM) | (self.weighted & (self.op != Op.TOP_LAMBDA))
        return self.is_learned or not real.any()

    def coordinates(self) -> list[Coordinate]:
        """Return each coordinate's definition, with its layers in ascending order."""
        layer = np.repeat(np.arange(len(self.feed_start) - 1, dtype=np.int32), np.diff(self.feed_start))
        layers = np.split(layer[np.argsort(self.feeds, kind="stable")], np.cumsum(self.layer_count)[:-1])
        columns = map(Op, self.op.tolist()), layers, self.weighted.tolist(), self.lambda_.tolist()
        return [Coordinate(*fields) for fields in zip(*columns, strict=True)]


def fixed_summarizer(graph: Multiplex, weights: Weights, coordinates: Sequence[Coordinate]) -> Summarizer:
    """Return the summarizer with these coordinates. Takes O(slots) time if one is weighted."""
    weighted = np.array([coordinate.weighted and not weights.is_unit for coordinate in coordinates], np.bool_)
    layer_count = np.array([len(coordinate.layers) for coordinate in coordinates], np.int32)
    layer = np.concatenate([coordinate.layers for coordinate in coordinates])
    fed = np.repeat(np.arange(len(coordinates), dtype=np.int32), layer_count)
    return Summarizer(
        op=np.array([coordinate.op for coordinate in coordinates], np.int32),
        weighted=weighted,
        lambda_=np.array([coordinate.lambda_ for coordinate in coordinates], np.float64),
        layer_count=layer_count,
        feed_start=np.cumsum(np.bincount(layer + 1, minlength=graph.layer_count + 1), dtype=np.int64),
        feeds=fed[np.argsort(layer, kind="stable")],
        slot_weight=weights.of_slots(graph) if weighted.any() else np.empty(0),
        coefficient=np.empty((0, 0)),
        thresholds=np.empty((0, 0)),
    )


def identity_summarizer(graph: Multiplex) -> Summarizer:
    """Return S(deg) = deg, whose cores are the multilayer k-cores."""
    d = graph.layer_count
    coordinates = np.full(d, Op.SUM, np.int32), np.zeros(d, np.bool_), np.zeros(d), np.ones(d, np.int32)
    feeds = np.arange(d + 1, dtype=np.int64), np.arange(d, dtype=np.int32)
    return Summarizer(*coordinates, *feeds, np.empty(0), np.empty((0, 0)), np.empty((0, 0)))


def learned_summarizer(graph: Multiplex, coefficient: Array, thresholds: Array) -> Summarizer:
    """Return S with S_i(u) = the number of `thresholds[i]` that Σ_ℓ a_i(u, ℓ) log(1 + deg_ℓ(u)) reaches.

    Args:
        coefficient: (slots, d) The a_i(u, ℓ) ≥ 0.
        thresholds: (d, levels − 1) Each row is ascending.
    """
    coefficient, thresholds = (np.array(array, np.float64, order="C") for array in (coefficient, thresholds))
    if coefficient.shape != (graph.slot_count, len(thresholds)):
        raise ValueError("a coefficient is needed for each slot and coordinate")
    if not (np.isfinite(coefficient) & (coefficient >= 0)).all() or not (np.diff(thresholds) >= 0).all():
        raise ValueError("coefficients must be finite and not negative, and thresholds must be ascending")
    coordinates = [Coordinate(Op.LOG_SUM, np.arange(graph.layer_count, dtype=np.int32))] * len(thresholds)
    logarithms = fixed_summarizer(graph, Weights.of(graph), coordinates)
    return logarithms._replace(coefficient=coefficient, thresholds=thresholds)


class Summary(NamedTuple):
    """The input, output and working arrays of `summarize`, for one node at a time. One for each thread.

    Attributes:
        slot, layer, degree: (L,) Input: the node's slots of positive degree, in ascending order of layer.
        coordinate, value: (d,) Output: the coordinates in which S is positive, in any order, and S in each.
        running, seen: (d,) Partial results by coordinate. `seen` is all 0 between calls.
        descending, bins: The arrays of `rank_by_degree`.
    """

    slot: Int32s
    layer: Int32s
    degree: Array
    coordinate: Int32s
    value: Floats
    running: Floats
    seen: Int32s
    descending: Int64s
    bins: Int32s


def summary_buffer(summarizer: Summarizer, real: bool = False) -> Summary:
    """Return the arrays for `summarize`. Its `degree` is int32, or float64 if `real` (for strengths)."""
    layers, coordinates = len(summarizer.feed_start), summarizer.dimension + 1
    return Summary(
        slot=np.zeros(layers, np.int32),
        layer=np.zeros(layers, np.int32),
        degree=np.zeros(layers, np.float64 if real else np.int32),
        coordinate=np.zeros(coordinates, np.int32),
        value=np.zeros(coordinates),
        running=np.zeros(coordinates),
        seen=np.zeros(coordinates, np.int32),
        descending=np.zeros(layers, np.int64),
        bins=np.empty(BINS, np.int32),
    )


@no_alloc.subroutine
def summarize(summarizer: Summarizer, summary: Summary, slots: int) -> int:
    """Evaluate S on the first `slots` slots of `summary`, and return the number of positive coordinates.

    A sparse product: the time follows the (slot, coordinate) pairs, not L or d. Sums are recomputed in layer
    order, so a value has no accumulated rounding error, and is monotone in every degree.
    """
    running, seen = summary.running, summary.seen
    learned = len(summarizer.thresholds) > 0
    # If every layer feeds every coordinate, the first layer's feeds serve for all, and stay in the cache.
    alike = len(summarizer.feeds) == len(summarizer.op) * (len(summarizer.feed_start) - 1)
    touched, top_lambdas = 0, int(np.int64(0))
    if learned:
        touched = len(summarizer.op)
        for c in range(touched):
            summary.coordinate[c], running[c] = c, 0.0
    # Invariant: each coordinate that the slots before i feed is listed once, `seen` counts those slots, and
    # `running` is its op over them.
    for i in range(slots):
        slot, layer, degree = summary.slot[i], 0 if alike else summary.layer[i], summary.degree[i]
        logarithm = 0.0
        for feed in range(summarizer.feed_start[layer], summarizer.feed_start[layer + 1]):
            c = summarizer.feeds[feed]
            op = summarizer.op[c]
            factor = summarizer.slot_weight[slot] if summarizer.weighted[c] else 1.0
            if learned:
                factor = summarizer.coefficient[slot, c]
            elif seen[c] == 0:
                summary.coordinate[touched], running[c] = c, math.inf if op == Op.MIN else 0.0
                touched += 1
                top_lambdas += op == Op.TOP_LAMBDA
            seen[c] += 1
            if op == Op.SUM:
                running[c] += factor * degree
            elif op == Op.LOG_SUM:
                if logarithm == 0.0:
                    logarithm = math.log1p(degree) if isinstance(degree, float) else math.log(1.0 + degree)
                running[c] += factor * logarithm
            elif op == Op.MIN:
                running[c] = min(running[c], factor * degree)
            elif op == Op.MAX:
                running[c] = max(running[c], factor * degree)
    if top_lambdas:
        _top_lambdas(summarizer, summary, slots, top_lambdas)
    positive = 0
    for i in range(touched):
        c = summary.coordinate[i]
        value = running[c]
        if learned:
            value = _quantized(summarizer.thresholds, c, value)
        elif summarizer.op[c] == Op.TOP_LAMBDA:
            value = value if seen[c] < 0 else 0.0
        elif summarizer.op[c] == Op.MIN and seen[c] < summarizer.layer_count[c]:
            value = 0.0
        seen[c] = 0
        summary.coordinate[positive], summary.value[positive] = c, value
        positive += value > 0
    return positive


@no_alloc.inline
def _top_lambdas(summarizer: Summarizer, summary: Summary, slots: int, unresolved: int) -> None:
    """For each Top-λ coordinate whose layers reach λ, put Top-λ in `running` and −1 in `seen`."""
    running, seen = summary.running, summary.seen
    rank_by_degree(summary.degree, slots, summary.descending, summary.bins)
    # Invariant: an unresolved coordinate's `running` is the weight of its layers among the ranks so far.
    for rank in range(slots):
        i = summary.descending[rank] & 0xFFFFFFFF
        for feed in range(
            summarizer.feed_start[summary.layer[i]], summarizer.feed_start[summary.layer[i] + 1]
        ):
            c = summarizer.feeds[feed]
            if summarizer.op[c] == Op.TOP_LAMBDA and seen[c] > 0:
                running[c] += summarizer.slot_weight[summary.slot[i]] if summarizer.weighted[c] else 1.0
                if running[c] >= least_reaching(summarizer.lambda_[c]):
                    seen[c], running[c] = -1, summary.degree[i]
                    unresolved -= 1
        if unresolved == 0:
            break


@no_alloc.inline
def _quantized(thresholds: Floats, c: int, value: float) -> float:
    reached = 0
    for i in range(thresholds.shape[1]):
        reached += value >= least_reaching(thresholds[c, i])
    return float(reached)


@no_alloc.inline
def least_reaching(threshold: float) -> float:
    """`app.core.tolerance.with_tolerance`, for kernels."""
    return threshold - TOLERANCE * abs(threshold)
