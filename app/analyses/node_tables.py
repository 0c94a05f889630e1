"""A graph's own table of nodes, the search for names, and node attributes beside any table of nodes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from app.core.arrays import Array, Column, ranges
from app.core.errors import InputError
from app.core.graph import GraphInfo, Names, listed
from app.formats.writers import Table, attribute_column, list_column, name_column

_NAMES_PER_BATCH = 2**18


def graph_nodes(graph: GraphInfo, arrays: Mapping[str, Column], nodes: Array | range) -> Table:
    """Return `node`, `degrees` and any `attributes` of these nodes. Arcs count in both directions.

    Args:
        arrays: The graph's stored arrays, of which only the rows of one page are read.
    """

    def read(rows: slice) -> pl.DataFrame:
        chosen = np.asarray(nodes[rows], np.int64)
        first, last = arrays["node_start"][chosen], arrays["node_start"][chosen + 1]
        slots = ranges(first, last)
        cells = np.repeat(np.arange(len(chosen)), last - first), arrays["slot_layer"][slots]
        degrees = np.zeros((len(chosen), graph.layer_count), np.int32)
        for name in ("slot_start", "reverse_slot_start") if graph.directed else ("slot_start",):
            degrees[cells] += arrays[name][slots + 1] - arrays[name][slots]
        columns = [name_column("node", graph.nodes, chosen), list_column("degrees", degrees)]
        return pl.DataFrame([*columns, *_attributes(graph, list(graph.attributes), chosen)])

    return Table(len(nodes), read, {"degrees": graph.layers}, len(graph.attributes))


def search_names(names: Names, text: str) -> Array:
    """Return the ascending numbers of the nodes whose name contains `text`, in any letter case."""
    found = [np.empty(0, np.int32)]
    for batch in _batches(0, len(names)):
        folded = pl.Series([names.packed(batch)[:-1].decode().casefold()]).str.split("\0").explode()
        matches = folded.str.contains(text.casefold(), literal=True).arg_true().to_numpy()
        found.append(matches.astype(np.int32) + batch.start)
    return np.concatenate(found)


def chosen_attributes(graph: GraphInfo, parameter: str) -> list[str]:
    """Return the attributes that the parameter `attributes` names: `a,b`, or `*` for all."""
    if parameter == "*":
        return list(graph.attributes)
    parts = [parameter] if parameter in graph.attributes else parameter.split(",")
    names = [part if part in graph.attributes else part.strip() for part in parts]
    if unknown := [name for name in names if name not in graph.attributes]:
        known = (
            f"Choose from {listed(list(graph.attributes))}." if graph.attributes else "The graph has none."
        )
        raise InputError("unknown_attribute", f"attributes names unknown ones: {listed(unknown)}. {known}")
    return list(dict.fromkeys(names))


def with_attributes(table: Table, graph: GraphInfo, names: Sequence[str]) -> Table:
    """Return a table that has the column `node`, with these attributes in a further column `attributes`."""

    def read(rows: slice) -> pl.DataFrame:
        frame = table.read(rows)
        return frame.hstack(_attributes(graph, names, _numbers(graph.nodes, frame["node"])))

    return replace(table, read=read, extra_cells=table.extra_cells + len(names)) if names else table


def node_numbers(table: Table, column: str, names: Names) -> Array:
    """Return the number of the node that each row names in this column."""
    return np.concatenate([_numbers(names, batch[column]) for batch in table.batches()]).astype(np.int32)


def _attributes(graph: GraphInfo, names: Sequence[str], nodes: Array) -> list[pl.Series]:
    """One struct column, or none without `names`, as Parquet has no empty struct."""
    columns = [attribute_column(name, graph.attributes[name], nodes) for name in names]
    return [pl.DataFrame(columns).to_struct("attributes")] if names else []


def _numbers(names: Names, wanted: pl.Series) -> Array:
    """The numbers of these nodes. If they ascend, as rows usually do, only their range of names is read."""
    if wanted.is_empty():
        return np.empty(0, np.int64)
    ends = (
        names.numbers([wanted[0], wanted[-1]], "node")
        if len(names) > _NAMES_PER_BATCH
        else [0, len(names) - 1]
    )
    for first, last in ((int(min(ends)), int(max(ends)) + 1), (0, len(names))):
        batches = (
            name_column("node", names, b).to_frame().with_row_index("number", b.start)
            for b in _batches(first, last)
        )
        found = pl.concat(batch.filter(pl.col("node").is_in(wanted.implode())) for batch in batches)
        numbers = wanted.to_frame("node").join(found, "node", "left", maintain_order="left")["number"]
        if not numbers.has_nulls():
            break
    return numbers.to_numpy()


def _batches(first: int, last: int) -> Iterator[slice]:
    for start in range(first, last, _NAMES_PER_BATCH):
        yield slice(start, min(start + _NAMES_PER_BATCH, last))
