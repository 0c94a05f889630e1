"""Awkward graphs of about m edges. Unless a shape says otherwise, two layers hold the same edges."""

from collections.abc import Callable

import numpy as np

from app.core.arrays import Array
from app.core.graph import Edges, Multiplex, Names
from benchmarks.inputs import power_law_edges
from benchmarks.many_layers import many_layer_graph


def _graph(source: Array, target: Array, layer: Array | None = None) -> Multiplex:
    if layer is None:
        source, target, layer = np.tile(source, 2), np.tile(target, 2), np.arange(2).repeat(len(source))
    names = Names.from_text(
        "".join(f"{node}\0" for node in range(max(source.max(), target.max()) + 1)).encode()
    )
    edges = Edges(*np.array([source, target, layer], np.int32))
    return Multiplex.from_numbers(names, [str(number) for number in range(layer.max() + 1)], edges)


def _path(m: int) -> Multiplex:
    return _graph(np.arange(m // 2), np.arange(m // 2) + 1)


def _stars(m: int) -> Multiplex:
    """Four stars on the same leaves, a layer each."""
    hub = np.arange(m) % 4
    return _graph(hub, 4 + np.arange(m) // 4, hub)


def _fan(m: int) -> Multiplex:
    """A path, and a hub that is joined to all of it."""
    rim = np.arange(m // 4) + 1
    return _graph(np.r_[rim, 0 * rim], np.r_[rim + 1, rim])


def _grid(m: int) -> Multiplex:
    cell = np.arange(int((m / 4) ** 0.5) ** 2).reshape(int((m / 4) ** 0.5), -1)
    return _graph(
        np.r_[cell[:-1].ravel(), cell[:, :-1].ravel()], np.r_[cell[1:].ravel(), cell[:, 1:].ravel()]
    )


def _triangles(m: int) -> Multiplex:
    node = np.arange(m // 6 * 3)
    return _graph(node, node // 3 * 3 + (node + 1) % 3)


def _clique(m: int) -> Multiplex:
    return _graph(*np.triu_indices(int(m**0.5), 1))


def _nested(m: int) -> Multiplex:
    """A threshold graph, which has the most distinct core numbers for its size."""
    source, target = np.triu_indices(n := int((2 * m) ** 0.5), 1)
    return _graph(source[source + target >= n], target[source + target >= n])


def _bipartite(m: int) -> Multiplex:
    """Complete, with 20 nodes on one side."""
    return _graph(np.arange(m // 2) % 20, 20 + np.arange(m // 2) // 20)


def _tiny_layers(m: int) -> Multiplex:
    """Layers of 20 random edges."""
    source, target = np.random.default_rng(0).integers(0, m // 10, (2, m))
    return _graph(source, target, np.arange(m) // 20)


def _tree(m: int) -> Multiplex:
    """Each node is joined to a random earlier one."""
    node = np.arange(1, m // 2)
    return _graph(node, np.random.default_rng(0).integers(0, node))


def _clique_ring(m: int) -> Multiplex:
    """Cliques of 10 nodes, each joined to the next by one edge."""
    first = 10 * np.arange(m // 92)[:, None]
    source, target = (
        np.append(ends, link) + first for ends, link in zip(np.triu_indices(10, 1), (9, 10), strict=True)
    )
    return _graph(source.ravel(), target.ravel() % (10 * len(first)))


def _zipf_layers(m: int) -> Multiplex:
    """Random edges in m / 200 layers, of which the i-th has a share proportional to 1 / i."""
    chance = np.random.default_rng(0)
    source, target = chance.integers(0, m // 10, (2, m))
    return _graph(source, target, ((m // 200 + 1) ** chance.random(m)).astype(np.int64) - 1)


def _shared_hub(m: int) -> Multiplex:
    """The fan cut into layers of 20 edges, so that its hub is in every layer."""
    rim = np.arange(m // 2) + 1
    return _graph(np.r_[rim, 0 * rim], np.r_[rim + 1, rim], np.r_[rim, rim] // 10)


def _copies(m: int) -> Multiplex:
    """The same 500 random edges on 100 nodes in every layer."""
    source, target = np.tile(np.random.default_rng(1).integers(0, 100, (2, 500)), m // 500)
    return _graph(source, target, np.arange(len(source)) // 500)


def _sliding(m: int) -> Multiplex:
    """Overlapping windows on a stream of edges among changing nodes. Each edge is in 10 layers in a row."""
    time = np.arange(m // 10)
    source, target = np.random.default_rng(1).integers(0, 200, (2, len(time))) + time // 10
    return _graph(source.repeat(10), target.repeat(10), (time[:, None] // 50 + np.arange(10)).ravel())


def _hubs(m: int) -> Multiplex:
    """The same 20 hubs in every layer, and 50 new leaves that are each joined to two of them."""
    leaf = np.tile(np.arange(m // 2), 2)
    return _graph(np.random.default_rng(1).integers(0, 20, len(leaf)), 20 + leaf, leaf // 50)


def _power_law(m: int) -> Multiplex:
    """Two independent layers."""
    return _graph(*power_law_edges(m // 10, 2, m))


def ten_copies(graph: Multiplex, own_layers: bool) -> Multiplex:
    """Disjoint copies with their nodes shuffled: ten times the work for a peel, and as little locality."""
    (source, target, layer), copy = graph.edges(), np.arange(10)[:, None]
    number = np.random.default_rng(0).permutation(10 * graph.node_count)
    source, target = (number[end + copy * graph.node_count].ravel() for end in (source, target))
    return _graph(source, target, (layer + copy * graph.layer_count * own_layers).ravel())


SHAPES: dict[str, Callable[[int], Multiplex]] = {
    "path": _path,
    "stars": _stars,
    "fan": _fan,
    "grid": _grid,
    "triangles": _triangles,
    "clique": _clique,
    "nested": _nested,
    "bipartite": _bipartite,
    "tiny_layers": _tiny_layers,
    "sparse_layers": lambda m: many_layer_graph(m // 10, 40, m, 0),
    "power_law": _power_law,
    "tree": _tree,
    "clique_ring": _clique_ring,
    "zipf_layers": _zipf_layers,
    "shared_hub": _shared_hub,
    "copies": _copies,
    "sliding": _sliding,
    "hubs": _hubs,
}
