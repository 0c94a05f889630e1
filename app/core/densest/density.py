"""The five densities of a set of nodes, its edge counts and its connected components."""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s, Int64s
from app.core.errors import InputError
from app.core.graph import Adjacency, GraphInfo, Multiplex, Weights
from app.core.runtime import inline, kernel, no_alloc, prefetch, subroutine

_LOG_LARGEST = math.log(sys.float_info.max)


class DensityValues(NamedTuple):
    multiplex: float
    top_lambda: float
    ml: float
    common: float
    edge: float


class Prefix(NamedTuple):
    """The best set of layers T: its score, and its weight λ."""

    score: float
    weight: float


@dataclass(frozen=True)
class Measures:
    """The size, edges, components and densities of one set of nodes. The empty set has no densities."""

    size: int
    edge_count: int
    layer_edge_counts: Int64s
    layer_strengths: Floats
    """Each e_ℓ: the `layer_edge_counts`, or with strength the weight of those edges."""
    components: int
    densities: DensityValues | None


class NodeTerms(NamedTuple):
    """For each node of a set, its term of a density and the weight λ of the layers that give it."""

    score: Floats
    weight: Floats


def measure(graph: Multiplex, weights: Weights, nodes: Array, beta: float = 1.0) -> Measures:
    """Return the measures of the subgraph induced by `nodes`, which must be distinct.

    With e_ℓ the edges inside the set C in layer ℓ, and T any non-empty set of layers:
    `multiplex` is the mean over u of max_T min_T(deg_ℓ(u) · w(u, ℓ)) · w(u, T)^β (Hashemi and Behrouz, KDD
    2024), and `top_lambda` is the same without w inside the minimum. `ml` is max_T min_T(e_ℓ / |C|) · |T|^β
    (Galimberti, Bonchi and Gullo, CIKM 2017), `common` is min_ℓ e_ℓ / |C|, and `edge` is the weighted share
    of the possible edges. Degrees and e_ℓ count what `graph` does: edges, arcs or their weights.
    Takes O(n + slots + the edges at `nodes`) time. A β that overflows is refused.

    >>> graph = Multiplex.from_edges([("a", "b", "x"), ("b", "c", "x"), ("c", "a", "x"), ("a", "b", "y")])
    >>> measure(graph, Weights.of(graph), np.arange(3), beta=2).densities.ml
    1.3333333333333333
    """
    size = len(nodes)
    degree, counts, edges, components = _count_inside(graph, nodes)
    counts, edges = counts // graph.half_edges_per_edge, edges / graph.half_edges_per_edge
    edge_count = int(counts.sum()) // (2 if graph.direction == "split" else 1)
    if size == 0:
        return Measures(0, 0, counts, edges, 0, None)
    slot_weight = weights.of_slots(graph)
    top_lambda = _mean(_node_terms(graph, nodes, degree, slot_weight, False, beta).score)
    multiplex = top_lambda
    if not weights.is_unit:
        multiplex = _mean(_node_terms(graph, nodes, degree, slot_weight, True, beta).score)
    means = weights.of_nodes(nodes).layer_means()
    pairs = math.fsum(means) * (size * (size - 1) / 2)
    most = math.inf if graph.weighted else 2.0 if graph.directed else 1.0
    densities = DensityValues(
        multiplex,
        top_lambda,
        ml_layers(edges / size, beta).score,
        float(edges.min()) / size if len(edges) else 0.0,
        min(math.fsum(means * edges) / pairs, most) if pairs else 0.0,
    )
    require_finite(np.array(densities), beta)
    return Measures(size, edge_count, counts, edges, int(components), densities)


def node_terms(graph: Multiplex, weights: Weights, nodes: Array, scaled: bool, beta: float) -> NodeTerms:
    """Return each node's term of a density, with degrees counted inside `nodes`. Costs as much as `measure`.

    Args:
        scaled: True for the terms of `multiplex`, false for those of `top_lambda`.
    """
    degree = _count_inside(graph, nodes)[0]
    return _node_terms(graph, nodes, degree, weights.of_slots(graph), scaled, beta)


def ml_layers(values: Array, beta: float) -> Prefix:
    """Return max over T of min(values in T) · |T|^β, and that |T|, in O(L log L) time.

    Args:
        values: (L,) The edges of each layer. Divided by the number of nodes, they give the `ml` density.
    """
    descending = np.sort(values[values > 0])[::-1].astype(np.float64)
    return Prefix(*_best_prefix(descending, np.ones(len(descending)), float(beta)))


def check_beta(graph: GraphInfo, beta: float) -> None:
    """Refuse a β at which the whole graph's `ml` density overflows. Other sets may need `require_finite`."""
    counts = np.sort(graph.layer_edge_counts[graph.layer_edge_counts > 0])[::-1]
    if len(counts) > 1:
        log_limit = _LOG_LARGEST - np.log(counts[1:] / graph.node_count)
        largest = float((log_limit / np.log(np.arange(2, len(counts) + 1))).min())
        if beta > largest:
            detail = (
                f"beta = {beta:g} is too large: on this graph's {len(counts)} layers with edges, the density "
                f"overflows a 64-bit float. Choose a beta well below {largest:.0f}; 0.5 to 3 is usual."
            )
            raise InputError("beta_too_large", detail)


def require_finite(densities: Array | float, beta: float) -> None:
    """Refuse densities that have overflowed."""
    if not np.isfinite(densities).all():
        detail = (
            f"beta = {beta:g} is too large for this graph and these weights: the density overflows a "
            "64-bit float. Choose a smaller beta (0.5 to 3 is usual), or scale the weights down."
        )
        raise InputError("beta_too_large", detail)


@inline
def power(base: float, beta: float) -> float:
    """Return base^β, without the call to `pow` for the usual β."""
    return base if beta == 1.0 else base * base if beta == 2.0 else base**beta


@subroutine
def best_prefix(value: Floats, weight: Floats, count: int, beta: float) -> tuple[float, float]:
    """Return max over T of min(value in T) · (Σ weight in T)^β, and that Σ. An overflow gives infinity.

    This is one node's term of `top_lambda` (values are degrees) and of `multiplex` (degrees times weights),
    and the `ml` density (values are e / |C|, weights are 1). The best T is a prefix in descending order of
    value, so this is a Shell sort, skipped if the input is sorted, and one scan.

    Args:
        value, weight: (≥ count,) One entry per layer; layers of value 0 may be left out. Both are sorted
            in the process, in descending order of value.
        count: How many entries are in use.
    """
    gap = 0
    for i in range(1, count):
        gap |= value[i - 1] < value[i]
    while 0 < gap < count // 6:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            moved, moved_weight, j = value[i], weight[i], i
            while j >= gap and value[j - gap] < moved:
                value[j], weight[j] = value[j - gap], weight[j - gap]
                j -= gap
            value[j], weight[j] = moved, moved_weight
        gap //= 3
    best, best_weight, total = 0.0, 0.0, 0.0
    # Invariant: `total` is the weight of the first i entries, and `best` the best score of a prefix of them.
    for i in range(count):
        total += weight[i]
        if value[i] > 0 and (i + 1 == count or value[i + 1] < value[i]):
            score = value[i] * power(total, beta)
            if score > best:
                best, best_weight = score, total
    return best, best_weight


def _mean(terms: Floats) -> float:
    try:
        return math.fsum(terms.tolist()) / len(terms)
    except OverflowError:
        return math.inf


def _node_terms(
    graph: Multiplex, nodes: Array, degree: Floats, slot_weight: Floats, scaled: bool, beta: float
) -> NodeTerms:
    members = np.require(nodes, np.int32, ["C", "W"])
    start = graph.adjacency.node_start
    return NodeTerms(*_terms(start, members, degree, slot_weight, graph.layer_count, scaled, float(beta)))


@kernel
def _best_prefix(value: Floats, weight: Floats, beta: float) -> tuple[float, float]:
    return best_prefix(value, weight, len(value), beta)


@kernel
def _terms(
    node_start: Int32s,
    members: Int32s,
    degree: Floats,
    slot_weight: Floats,
    layer_count: int,
    scaled: bool,
    beta: float,
) -> tuple[Floats, Floats]:
    """`best_prefix` of each member's slots: the (members,) scores and weights.

    Args:
        degree, slot_weight: (slots,) The degree inside the set, and w(u, ℓ).
    """
    score, lambdas = np.empty(len(members)), np.empty(len(members))
    value, weight = np.empty(layer_count), np.empty(layer_count)
    for i in range(len(members)):
        count = 0
        for s in range(node_start[members[i]], node_start[members[i] + 1]):
            value[count] = degree[s] * (slot_weight[s] if scaled else 1.0)
            weight[count] = slot_weight[s]
            count += degree[s] > 0
        score[i], lambdas[i] = best_prefix(value, weight, count, beta)
    return score, lambdas


def _count_inside(graph: Multiplex, nodes: Array) -> tuple[Floats, Int64s, Floats, int]:
    amount = np.empty(0) if graph.edge_weight is None else graph.edge_weight
    return _count(graph.adjacency, amount, graph.mask(nodes), graph.layer_count)


@kernel
def _count(
    adjacency: Adjacency, amount: Floats, inside: Bools, layer_count: int
) -> tuple[Floats, Int64s, Floats, int]:
    """One pass over the half-edges of the set `inside` (n,), with union-find by path halving.

    Returns the (slots,) degrees inside the set; each layer's half-edges and sum of degrees, both (L,); and
    the number of weakly connected components.

    Args:
        amount: (half-edges,) The edge weights, or empty if each counts 1.
    """
    node_start, slot_node, slot_layer, slot_start, peer = adjacency
    degree, sums = np.zeros(len(slot_node)), np.zeros(layer_count)
    counts, parent = np.zeros(layer_count, np.int64), np.arange(len(inside)).astype(np.int32)
    components = 0
    # Invariant: the trees of `parent` are the components of the half-edges so far, and `root` is u's.
    for u in range(len(inside)):
        if not inside[u]:
            continue
        components += 1
        root = _find(parent, u)
        for s in range(node_start[u], node_start[u + 1]):
            count, strength = 0, 0.0
            for e in range(slot_start[s], slot_start[s + 1]):
                prefetch(slot_node, peer[min(e + 32, len(peer) - 1)])
                v = slot_node[peer[e]]
                if inside[v]:
                    count += 1
                    strength += amount[e] if len(amount) else 1.0
                    other = root if parent[v] == root else _find(parent, v)
                    if other != root:
                        parent[max(root, other)], root = min(root, other), min(root, other)
                        components -= 1
            degree[s] = strength
            counts[slot_layer[s]] += count
            sums[slot_layer[s]] += strength
    return degree, counts, sums, components


@no_alloc.inline
def _find(parent: Int32s, node: int) -> int:
    root = np.int64(node)
    while parent[root] != root:
        parent[root] = parent[parent[root]]
        root = np.int64(parent[root])
    return int(root)
