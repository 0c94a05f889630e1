"""A subgraph's members and edges as lazy tables: a page's cost does not depend on the subgraph's size."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from app.analyses.kind import Kind, NodeQuery, StoredJob, Subgraph, within
from app.analyses.node_tables import node_numbers, with_attributes
from app.core.arrays import Array, ranges
from app.core.community import keep_pairs
from app.core.graph import Adjacency
from app.core.truss import Pairs
from app.formats.writers import (
    Table,
    csv_chunks,
    gexf_chunks,
    graphml_chunks,
    list_column,
    name_column,
    parquet_chunks,
)

_HALF_EDGES_PER_BATCH = 2**16


def found_subgraph(kind: Kind[Any, Any], job: StoredJob[Any, Any], level: NodeQuery) -> Subgraph:
    """Return the subgraph that the job found, or its core or truss at `level`, or else the whole graph."""
    if kind.edges:
        return kind.edges(job)
    graph = job.load_whole_graph().with_layers(job.spec.layers)
    if level == NodeQuery() or kind.nodes is None:
        return Subgraph(graph, np.arange(graph.node_count, dtype=np.int32))
    members = node_numbers(kind.nodes(job, level), "node", graph.nodes)
    if kind.pairs:
        pairs = kind.pairs(job, level)
        graph = keep_pairs(
            graph, members, Pairs(*(node_numbers(pairs, end, graph.nodes) for end in ("source", "target")))
        )
    return Subgraph(graph, members)


class SubgraphTables:
    """Degrees are counted as the job counted them. Edges are the stored ones: arcs, if the graph is directed.

    Members are processed in batches with a bounded number of half-edges, which bounds the memory.
    """

    def __init__(self, subgraph: Subgraph) -> None:
        self._counted, self.graph, self.members = subgraph.graph, subgraph.graph.stored, subgraph.members
        self._inside = self.graph.mask(self.members)
        self._is_whole = len(self.members) == self.graph.node_count

    def nodes(self, query: NodeQuery) -> Table:
        """`node` and `degrees`, one per layer and counted inside the subgraph."""
        graph, adjacency, weight = self._counted, self._counted.adjacency, self._counted.edge_weight
        selected = query.select(graph, self.members)

        def read(rows: slice) -> pl.DataFrame:
            nodes = self.members[within(selected, rows)]
            degrees = np.zeros((len(nodes), graph.layer_count), np.int32 if weight is None else np.float64)
            for batch in _batches(adjacency, nodes):
                slots, counts, half_edges = _half_edges(adjacency, nodes[batch])
                terms: Array = self._inside[adjacency.slot_node[adjacency.peer[half_edges]]]
                terms = terms if weight is None else terms * weight[half_edges]
                firsts, slots = (np.cumsum(counts) - counts)[counts > 0], slots[counts > 0]
                cells = np.searchsorted(nodes, adjacency.slot_node[slots]), adjacency.slot_layer[slots]
                degrees[cells] = np.add.reduceat(terms, firsts, dtype=degrees.dtype)
            return pl.DataFrame([self._names("node", nodes), list_column("degrees", degrees)])

        return Table(len(selected), read, {"degrees": graph.layers})

    @property
    def edges(self) -> Table:
        return self.edge_table(with_weights=False)

    def edge_table(self, with_weights: bool) -> Table:
        """Each edge or arc once, ordered by `source`, `layer` and `target`. An unknown `weight` is null."""
        adjacency, layers = self.graph.adjacency, pl.Series("layer", self.graph.layers, pl.String)
        weight, (batches, start) = self.graph.edge_weight, self._edge_index

        def read(rows: slice) -> pl.DataFrame:
            first, last = np.searchsorted(start, rows.start, "right") - 1, np.searchsorted(start, rows.stop)
            found = [np.empty((2, 0), np.int64), *map(self._edges_from, batches[first:last])]
            slots, half_edges = np.hstack(found)[:, rows.start - start[first] : rows.stop - start[first]]
            source = self._names("source", adjacency.slot_node[slots])
            target = self._names("target", adjacency.slot_node[adjacency.peer[half_edges]])
            columns = [source, target, layers.gather(adjacency.slot_layer[slots])]
            if with_weights and weight is not None:
                columns.append(pl.Series("weight", weight[half_edges], nan_to_null=True))
            return pl.DataFrame(columns)

        return Table(int(start[-1]), read)

    def export(self, format: str, with_weights: bool, nodes: Table | None = None) -> Iterator[bytes]:
        """The edges as a file. Any but CSV also has the direction, the layers' order, and every member with
        its attributes, so it uploads to the same graph.

        Args:
            nodes: A row for each member, whose columns GraphML and GEXF add to the nodes.
        """
        graph, edges = self.graph, self.edge_table(with_weights)
        names = Table(len(self.members), lambda rows: self._names("node", self.members[rows]).to_frame())
        nodes = with_attributes(nodes or names, graph, list(graph.attributes))
        if format == "csv":
            return csv_chunks(edges)
        if format == "parquet":
            attributes = nodes if graph.attributes else None
            return parquet_chunks(
                edges, graph.layers, self.isolated(), graph.directed, attributes, graph.weighted
            )
        return (gexf_chunks if format == "gexf" else graphml_chunks)(
            nodes, edges, graph.layers, graph.directed
        )

    def isolated(self) -> list[str]:
        """The members without an edge to or from another."""
        adjacency = self.graph.adjacency
        is_linked = np.zeros(self.graph.node_count, np.bool_)
        if self._is_whole:
            is_linked = np.diff(adjacency.node_start) > 0
        else:
            for slots, half_edges in map(self._edges_from, _batches(adjacency, self.members)):
                is_linked[adjacency.slot_node[np.append(slots, adjacency.peer[half_edges])]] = True
        return self.graph.nodes.take(self.members[~is_linked[self.members]])

    @cached_property
    def _edge_index(self) -> tuple[list[slice], Array]:
        """The batches of members, and the row at which the edges of each start."""
        batches = _batches(self.graph.adjacency, self.members)
        return batches, np.cumsum([0, *(self._edges_from(batch).shape[1] for batch in batches)])

    @cached_property
    def _all_names(self) -> pl.Series:
        return name_column("node", self.graph.nodes, slice(None)).rechunk()

    def _names(self, column: str, nodes: Array) -> pl.Series:
        if len(nodes) * 50 > self.graph.node_count:
            return self._all_names.gather(nodes).alias(column)
        return name_column(column, self.graph.nodes, nodes)

    def _edges_from(self, batch: slice) -> Array:
        """Two rows: the source's slot and the half-edge of each edge that starts in this batch of members."""
        adjacency = self.graph.adjacency
        slots, counts, half_edges = _half_edges(adjacency, self.members[batch])
        slots, peers = np.repeat(slots, counts), adjacency.peer[half_edges]
        kept = np.arange(len(peers)) if self.graph.directed else np.flatnonzero(peers > slots)
        if not self._is_whole:
            kept = kept[self._inside[adjacency.slot_node[peers[kept]]]]
        return np.stack(
            [slots[kept], kept + half_edges.start if isinstance(half_edges, slice) else half_edges[kept]]
        )


def _batches(adjacency: Adjacency, nodes: Array) -> list[slice]:
    node_start, slot_start = adjacency.node_start, adjacency.slot_start
    ends = np.cumsum(slot_start[node_start[nodes + 1]] - slot_start[node_start[nodes]])
    cuts = [0, *(np.flatnonzero(np.diff(ends // _HALF_EDGES_PER_BATCH)) + 1).tolist(), len(nodes)]
    return [slice(first, last) for first, last in pairwise(cuts)]


def _half_edges(adjacency: Adjacency, nodes: Array) -> tuple[Array, Array, Array | slice]:
    """The nodes' slots, how many half-edges each has, and those half-edges: a slice if contiguous."""
    slots = ranges(adjacency.node_start[nodes], adjacency.node_start[nodes + 1])
    first, last = adjacency.slot_start[slots], adjacency.slot_start[slots + 1]
    is_contiguous = len(slots) and slots[-1] - slots[0] < len(slots)
    return slots, last - first, slice(first[0], last[-1]) if is_contiguous else ranges(first, last)
