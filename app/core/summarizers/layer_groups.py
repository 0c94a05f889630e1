"""The fit behind `stat`: clusters of layers with similar degree distributions, and their representatives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy  # its submodules load on first use

from app.core.arrays import Array, Floats, Int64s
from app.core.errors import InputError
from app.core.graph import Multiplex
from app.core.memory import require_more_memory
from app.core.runtime import Progress
from app.core.summarizers.correlations import cover_layers
from app.core.summarizers.degree_families import SUFFICIENT, best_family, family_scores, heavy_tail_margin

SIMILAR = 0.25
"""The Kolmogorov-Smirnov distance up to which layers count as similar, even if it is significant."""
REDUNDANT = 0.75
"""The rank correlation from which one layer represents another: it explains over half of its variance."""
SIGNIFICANCE = 0.01
MAX_DISTRIBUTIONS = 5_000
_DECISIVE_BIC = 10


@dataclass(frozen=True)
class LayerGroup:
    """A cluster of layers, and the evidence for it.

    Attributes:
        layers: In ascending order.
        representative, correlation: For each layer, the one that represents it (perhaps itself), and
            Spearman's correlation between the two.
        p_value: Of the hypothesis that all pairs are independent, with Bonferroni's correction.
        largest_distance: The largest Kolmogorov-Smirnov distance between two of the layers.
        homogeneous: False if dissimilar clusters were merged to meet the limit on their number.
        scores: Each family's BIC, summed over the representatives.
    """

    layers: Int64s
    representative: Int64s
    correlation: Floats
    largest_correlation: float
    p_value: float
    largest_distance: float
    homogeneous: bool
    scores: dict[str, float]

    @property
    def kept(self) -> Int64s:
        return np.unique(self.representative)

    @property
    def family(self) -> str:
        return best_family(self.scores)

    @property
    def dependent(self) -> bool:
        return self.p_value < SIGNIFICANCE


def group_layers(graph: Multiplex, max_groups: int, progress: Progress) -> list[LayerGroup]:
    """Return at most `max_groups` groups of the non-empty layers, in the order of their first layers.

    Average-linkage clustering by the Kolmogorov-Smirnov distance between degree distributions, then a greedy
    cover of each cluster by rank correlation. Layers with the same distribution are clustered as one, so D
    distinct ones take O(D²) time and memory, beside what `cover_layers` takes.
    """
    layers = np.flatnonzero(graph.layer_edge_counts)
    if len(layers) == 0:
        return []
    degrees = _degree_matrix(graph, layers)
    counts = [np.bincount(column) for column in np.split(degrees.data, degrees.indptr[1:-1])]
    last_alike = {count.tobytes(): layer for layer, count in enumerate(counts)}
    distinct, distribution = np.unique([last_alike[count.tobytes()] for count in counts], return_inverse=True)
    if len(distinct) > MAX_DISTRIBUTIONS:
        detail = (
            f"stat compares every two distinct degree distributions of layers, and takes at most "
            f"{MAX_DISTRIBUTIONS:,}, not {len(distinct):,}. Choose fewer layers, or the summarizer windows."
        )
        raise InputError("invalid_summarizer", detail)
    require_more_memory(48 * len(distinct) ** 2)
    fits: list[dict[str, float]] = []
    for layer in distinct:
        progress.report("fitting distributions", len(fits) / len(distinct))
        fits.append(family_scores(counts[layer]))
    progress.report("grouping layers")

    def scores(members: Int64s) -> dict[str, float]:
        return {name: sum(fits[i][name] for i in distribution[members].tolist()) for name in SUFFICIENT}

    distance, similar_up_to = _distances([counts[layer] for layer in distinct])
    heavy = np.array([heavy_tail_margin(fit) for fit in fits])
    other_tail = (np.outer(heavy, heavy) < 0) & (np.abs(heavy[:, None] - heavy) > _DECISIVE_BIC)
    natural = label = _average_linkage(distance / similar_up_to + other_tail, np.bincount(distribution))
    if len(set(natural)) > max_groups:
        op = np.zeros(len(distinct), np.int64)
        for members in _members(natural[distribution]):
            op[distribution[members]] = SUFFICIENT[best_family(scores(members))]
        label = _joined(distance + (natural[:, None] != natural) + 2 * (op[:, None] != op), max_groups)
    ranks, freedom = _rank_matrix(degrees, counts), max(degrees.shape[0] - 2, 1)
    groups = []
    for members in _members(label[distribution]):
        tails, own = max(len(members) * (len(members) - 1), 2), np.unique(distribution[members])
        critical = (1 + freedom / scipy.special.stdtrit(freedom, SIGNIFICANCE / tails) ** 2) ** -0.5
        cover = cover_layers(ranks[:, members], max(REDUNDANT, critical), progress)
        t = (
            abs(cover.largest) * (freedom / (1 - cover.largest**2)) ** 0.5
            if abs(cover.largest) < 1
            else np.inf
        )
        group = LayerGroup(
            layers=layers[members],
            representative=layers[members[cover.representative]],
            correlation=cover.correlation,
            largest_correlation=cover.largest,
            p_value=float(min(tails * scipy.special.stdtr(freedom, -t), 1.0)),
            largest_distance=float(distance[np.ix_(own, own)].max()),
            homogeneous=len(set(natural[own])) == 1,
            scores=scores(members[np.unique(cover.representative)]),
        )
        groups.append(group)
    return groups


def _degree_matrix(graph: Multiplex, layers: Int64s) -> scipy.sparse.csc_array:
    """Degrees, with a row for each node that has an edge."""
    adjacency = graph.adjacency
    rows = np.unique(adjacency.node_start)
    matrix = (np.diff(adjacency.slot_start), adjacency.slot_layer, rows)
    degrees = scipy.sparse.csr_array(matrix, shape=(len(rows) - 1, graph.layer_count)).tocsc()[:, layers]
    degrees.eliminate_zeros()
    return degrees


def _distances(counts: list[Int64s]) -> tuple[Floats, Floats]:
    """For each two layers the Kolmogorov-Smirnov distance, and the largest that still counts as similar.

    It is taken over as many nodes as the larger layer has, or all sparse layers would be similar.
    """
    degrees = np.unique(np.concatenate([np.flatnonzero(count) for count in counts]))
    tails = np.zeros((len(counts), len(degrees)))
    for tail, count in zip(tails, counts, strict=True):
        reached = degrees[degrees < len(count)]
        tail[: len(reached)] = np.cumsum(count[::-1])[::-1][reached]
    size = np.maximum.outer(tails[:, 0], tails[:, 0])
    critical = scipy.special.kolmogi(SIGNIFICANCE) * np.sqrt(2 / size)
    gaps = scipy.spatial.distance.pdist(tails, "chebyshev")
    return scipy.spatial.distance.squareform(gaps) / size, np.maximum(critical, SIMILAR)


def _average_linkage(dissimilarity: Floats, size: Int64s) -> Int64s:
    """Each item's cluster, within a mean `dissimilarity` of 1, where item i stands for `size[i]` equal ones.

    The nearest-neighbour chain algorithm, as SciPy's takes no sizes. Both arguments are overwritten.
    """
    label = np.arange(len(size))
    chain: list[int] = []
    np.fill_diagonal(dissimilarity, np.inf)
    while np.count_nonzero(size) > 1:
        chain = chain or [int(np.flatnonzero(size)[0])]
        row = dissimilarity[chain[-1]]
        if len(chain) == 1 or row.min() < row[chain[-2]]:
            chain.append(int(row.argmin()))
            continue
        a, b = sorted((chain.pop(), chain.pop()))
        if dissimilarity[a, b] <= 1:
            label[label == label[a]] = label[b]
        mean = (size[a] * dissimilarity[a] + size[b] * dissimilarity[b]) / (size[a] + size[b])
        dissimilarity[b] = dissimilarity[:, b] = mean
        dissimilarity[:, a], size[a], size[b] = np.inf, 0, size[a] + size[b]
    return label


def _joined(distance: Floats, count: int) -> Int64s:
    """Each item's cluster by complete linkage, once only `count` are left."""
    hierarchy, items = scipy.cluster.hierarchy, len(distance)
    tree = hierarchy.linkage(scipy.spatial.distance.squareform(distance), "complete")
    joined, leaf = hierarchy.DisjointSet(range(items)), list(range(items))
    for left, right in tree[: items - count, :2].astype(int).tolist():
        joined.merge(leaf[left], leaf[right])
        leaf.append(leaf[left])
    return np.array([joined[item] for item in range(items)])


def _members(label: Array) -> list[Int64s]:
    return [np.flatnonzero(label == value) for value in dict.fromkeys(label.tolist())]


def _rank_matrix(degrees: scipy.sparse.csc_array, counts: list[Int64s]) -> scipy.sparse.csc_array:
    """Twice each degree's mid-rank in its layer, less that of degree 0, which keeps the matrix sparse."""
    ranks = degrees.astype(np.float64)
    for layer, count in enumerate(counts):
        cells = slice(degrees.indptr[layer], degrees.indptr[layer + 1])
        zeros = degrees.shape[0] - count.sum()
        ranks.data[cells] = (zeros + 2 * np.cumsum(count) - count)[degrees.data[cells]]
    return ranks
