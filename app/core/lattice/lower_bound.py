"""Lower bounds on the size of a lattice, by which a hopeless job is refused without a whole search.

Take t coordinates, each with a threshold and a *witness*: a node that misses this threshold even in the whole
graph, and meets the others with its edges into the core of all t. The core of any subset of the thresholds
then holds exactly the witnesses of those left out, so there are at least 2^t cores.

It pays on many dense layers: the FAO trade network is refused in 0.3 s, over 20 times sooner than by search.
Many sparse layers have no such witnesses. There the cores of a few layers at a time are counted: of large
layers, and of those that overlap, as the windows of a time series do.
"""

import numpy as np

from app.core.arrays import Bools, Floats, Int64s
from app.core.graph import Multiplex, Weights
from app.core.lattice.depth_first import Seen
from app.core.lattice.order import search_order
from app.core.lattice.search import Problem, Search
from app.core.lattice.single_core import s_core, summaries
from app.core.runtime import Progress
from app.core.summarizers import Summarizer, identity_summarizer

_MAX_NODES, _MAX_COORDINATES, _MAX_TRIED = 512, 512, 48
_MAX_ATTEMPTS, _TRIES_PER_WITNESS = 12, 4
_LARGEST, _OVERLAPPING = (100, 20, 200), (20, 8, 500)
"""From how many layers a sample is drawn, how many it has, and how many samples a proof may take."""
_WITH_STRENGTH = 3
"""The layers of a sample where each has about a core for each node."""
_HASH_CELLS = 2**22


def proves_more_than(graph: Multiplex, summarizer: Summarizer, count: int) -> bool:
    """Return True only if the lattice has more than `count` cores. Takes O(log count) peels."""
    needed = count.bit_length()
    if summarizer.dimension < needed:
        return False
    nodes = np.argsort(-np.diff(graph.adjacency.node_start), kind="stable")[:_MAX_NODES]
    whole = summaries(graph, summarizer, nodes, np.ones(graph.node_count, np.bool_))
    rng, most = np.random.default_rng(0), 0
    for _ in range(_MAX_ATTEMPTS):
        most = max(most, _count_witnesses(graph, summarizer, nodes, whole, needed, rng))
        if not 0.7 * needed <= most < needed:
            break
    return most == needed


def samples_more_than(graph: Multiplex, count: int, progress: Progress, overlapping: bool = False) -> bool:
    """Return True only if the graph has more than `count` multilayer k-cores.

    A core of some layers is a core of all, with k = 0 in the others, and is far quicker to find. This counts
    the distinct hashes of each layer's nodes, and of the cores of random samples of layers, as long as many
    are new.

    Args:
        overlapping: Sample among the layers that share the most nodes with a random one, not the largest.
    """
    sizes, (_, slot_node, slot_layer, _, _) = graph.layer_edge_counts, graph.adjacency
    pool, sampled, most = _OVERLAPPING if overlapping else _LARGEST
    if np.count_nonzero(sizes) <= pool or graph.direction == "split" or (graph.weighted and not overlapping):
        return False
    sampled = _WITH_STRENGTH if graph.weighted else sampled
    rng = np.random.default_rng(0)
    seen = Seen(rng.integers(-(2**63), 2**63, (graph.node_count, 2)), np.zeros(_HASH_CELLS, np.bool_))
    if len(sizes) > count and graph.reverse is graph.adjacency and not graph.weighted:
        hashes = np.zeros(len(sizes), np.int64)
        np.add.at(hashes, slot_layer, seen.keys[slot_node, 0] * (graph.degrees() > 0))
        if len(np.unique(hashes[sizes > 0])) > count:
            return True
    distinct = listed = samples = 0
    while (
        distinct <= count
        and listed <= 4 * distinct
        and (samples - 4 * overlapping) * count <= most * distinct
    ):
        progress.report("bounding the lattice", cores_found=distinct)
        if overlapping:
            inside = graph.mask(slot_node[slot_layer == rng.choice(slot_layer)])
            sizes = np.bincount(slot_layer[inside[slot_node]], minlength=graph.layer_count)
        chosen = np.sort(rng.choice(np.argsort(-sizes, kind="stable")[:pool], sampled, replace=False))
        sample = graph.with_layers([graph.layers[layer] for layer in chosen])
        if overlapping and not graph.weighted and not samples and not _repeats_edges(sample):
            return False
        identity = identity_summarizer(sample)
        problem = Problem(sample, Weights.of(sample), identity, search_order(sample, identity), ())
        search = Search(problem, count // 4, Progress(), seen)
        search.run()
        distinct, listed, samples = int(np.count_nonzero(seen.cells)), listed + search.core_count, samples + 1
    return distinct > count


def _repeats_edges(graph: Multiplex) -> bool:
    """Whether the layers share many edges. If not, the whole search lists cores as fast as samples do."""
    source, target, _ = graph.edges()
    pairs = np.sort(source.astype(np.int64) << 32 | target)
    return bool(3 * np.count_nonzero(pairs[1:] == pairs[:-1]) >= len(pairs))


def _count_witnesses(
    graph: Multiplex,
    summarizer: Summarizer,
    nodes: Int64s,
    whole: Floats,
    needed: int,
    rng: np.random.Generator,
) -> int:
    """Greedily find up to `needed` witnesses among `nodes`, whose S in the whole graph is `whole`."""
    within = whole
    free = np.zeros(summarizer.dimension, np.bool_)
    free[np.argsort(-np.count_nonzero(whole, axis=0), kind="stable")[:_MAX_COORDINATES]] = True
    k, witnesses, coordinates = np.zeros(summarizer.dimension), np.empty(0, np.int64), np.empty(0, np.int64)
    for _ in range(needed * _TRIES_PER_WITNESS):
        choice = _next_witness(whole, within, k, witnesses, free, rng)
        if choice is None or len(witnesses) == needed:
            break
        row, c = choice
        free[c], k[c] = False, whole[row, c] * (1 + 1e-6) + 1e-300
        inside = graph.mask(s_core(graph, summarizer, k, tolerance=0.0).members)
        tried = summaries(graph, summarizer, nodes, inside)
        rows, columns = np.append(witnesses, row), np.append(coordinates, c)
        meets = (tried[np.ix_(rows, columns)] >= k[columns]) | np.eye(len(rows), dtype=np.bool_)
        if meets.all() and inside.any():
            witnesses, coordinates, within = rows, columns, tried
        else:
            k[c] = 0.0
    return len(witnesses)


def _next_witness(
    whole: Floats, within: Floats, k: Floats, witnesses: Int64s, free: Bools, rng: np.random.Generator
) -> tuple[int, int] | None:
    """The row and free coordinate that leave about the most such pairs to choose from afterwards.

    `whole` (rows, d) is S in the whole graph, and `within` is S of the edges into the core of `k`.
    """
    rows, coordinates = np.flatnonzero((within >= k).all(axis=1)), np.flatnonzero(free)
    if not len(rows):
        return None
    weak, strong = whole[np.ix_(rows, coordinates)], within[np.ix_(rows, coordinates)]
    least, cap = weak.min(axis=0), within[np.ix_(witnesses, coordinates)].min(axis=0, initial=np.inf)
    merit = (np.minimum(cap, strong) > least).sum(axis=1)
    columns = np.flatnonzero(least < cap)
    if not len(columns):
        return None
    weakest = np.where(weak == least, merit[:, None], -1).argmax(axis=0)[columns]
    caps, stay = np.minimum(cap, strong[weakest]), (strong[:, columns] > least[columns]).T
    tried = np.argsort(-merit[weakest] * stay.sum(axis=1), kind="stable")[:_MAX_TRIED]
    best = max(tried, key=lambda i: np.count_nonzero(weak[stay[i]] < caps[i]) * rng.uniform(0.9, 1))
    return rows[weakest[best]], coordinates[columns[best]]
