"""Attributed graphs, as GraphML, GEXF, GML, GDF and JSON hold them: nodes and edges with named values."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from app.core.graph import listed
from app.formats.collect import Collector
from app.formats.inference import Layout, Sheet, candidates, role_of
from app.formats.options import parse_columns
from app.formats.readers.edge_table import read_edge_table
from app.formats.readers.records import MAX_ATTRIBUTES, Records, add_attributes
from app.formats.sources import Source
from app.formats.writers import ATTRIBUTE_PREFIX

Values = Mapping[str, str | None]

_MAX_UNNAMED_LAYERS = 1000
_NO_LAYER = "(none)"


class Attributed:
    """Buffers one file's nodes and edges, in any order, and then reads the edges as a table.

    The table has a column for each edge attribute, so attributes get their roles as the columns of a CSV do.
    A reader may set the public fields at any time before `finish`.
    """

    def __init__(self, source: Source, collector: Collector) -> None:
        self.source, self.collector = source, collector
        self.asked = parse_columns(collector.options.columns) if collector.options.columns else {}
        """The roles that the option `columns` gives."""
        self.directed: bool | None = None
        """What the file declares of the edges that do not say."""
        self.defaults: dict[str, str] = {}
        """The values of attributes that an edge omits."""
        self.node_defaults: dict[str, str] = {}
        self.node_types: dict[str, str] = {}
        """The declared type of each node attribute, such as `int`, `double` or `boolean`."""
        self.is_export = False
        """Whether plexcore wrote the file. It omits a weight only if that is unknown."""
        self.is_table = False
        """Whether the edges are plain rows, which are read with all the inference that a CSV gets."""
        self.end_names = ["source", "target"]
        self.relation: str | None = None
        """The edge attribute in which a graph database keeps the kind of relation."""
        self._nodes = Records(line=pl.Int64, id=pl.String, label=pl.String)
        self._edges = Records(line=pl.Int64, source=pl.String, target=pl.String, directed=pl.Boolean)
        self._graphs: list[tuple[str, int]] = []

    def begin_graph(self, name: str) -> None:
        """The edges that follow belong to another of the file's graphs."""
        self._graphs.append((name, self._edges.count))

    def name_graph(self, name: str) -> None:
        if self._graphs:
            self._graphs[-1] = name, self._graphs[-1][1]

    def node(self, line: int, id: str | None, label: str | None, values: Values) -> None:
        self._nodes.append((line, id, label), values)
        self.collector.check_node_count(self._nodes.count)

    def note_type(self, name: str, kind: str) -> None:
        """For formats in which each value has a type. An attribute with several types is text."""
        if self.node_types.setdefault(name, kind) != kind:
            self.node_types[name] = "string"

    def edge(
        self, line: int, source: str | None, target: str | None, values: Values, directed: bool | None = None
    ) -> None:
        self._edges.append((line, source, target, directed), values)
        if self._edges.left_out:
            detail = f"edges have more than {MAX_ATTRIBUTES:,} attributes, which is the limit."
            raise self.source.error("bad_file", detail, line)

    def finish(self, by_position: bool = False, split_layers: bool = False) -> None:
        """Hand the graph to the collector.

        Args:
            by_position: Whether edges may name a node by its index in the list of nodes, as d3 does,
                or none by null.
            split_layers: Whether an edge with a `layer` and a `target_layer` lies in both, not between them.
        """
        edges = self._named(
            self._edges.take(self.defaults, lambda name: role_of(name) or name in self.asked.values()),
            by_position,
        )
        names = list(self._edges.names)
        edges = edges.with_columns(pl.col("directed").fill_null(pl.lit(self.directed, pl.Boolean)))
        edges = edges if self.is_export or self.is_table else self._with_weights(edges, names)
        if len(self._graphs) > 1:
            self.collector.warn(f"The graphs in {self.source.title} were joined by their nodes' ids.")
        if (
            not self.is_table
            and "layer" not in self.asked
            and not any(isinstance(column, int) for column in self.asked.values())
        ):
            if (column := self._layer_column(edges, names)) is not None:
                names[column] = "layer"
            elif len(self._graphs) > 1 and not candidates(names, "layer"):
                edges = edges.with_columns(self._graph_layers(edges.height).alias(str(len(names))))
                names.append("layer")
            else:
                edges = self._with_layers(edges, names)
        if split_layers:
            one, other = (str(names.index(name)) for name in ("layer", "target_layer"))
            second = edges.filter(pl.col(one) != pl.col(other)).with_columns(pl.col(other).alias(one))
            edges = pl.concat([edges, second]).with_columns(pl.col(one).alias(other))
        columns = ["source", "target", *map(str, range(len(names)))]
        edges = edges.select(
            "line", "directed", *(pl.col(name).alias(str(i)) for i, name in enumerate(columns))
        )
        layout = Layout(len(columns), 1, self.end_names + names, ends_lead=not self.is_table)
        layout.may_lack_ends = by_position
        read_edge_table(Sheet(self.source, layout, iter([edges] if len(edges) else [])), self.collector)

    def _with_weights(self, edges: pl.DataFrame, names: list[str]) -> pl.DataFrame:
        """An edge without the attribute weighs 1, as it does in NetworkX."""
        for column in candidates(names, "weight"):
            cells = edges[str(column)]
            if 0 < cells.null_count() < len(cells):
                if self.asked.get("weight", names[column]) == names[column]:
                    self.collector.warn(
                        f"{cells.null_count():,} edges of {self.source.title} have no "
                        f"{names[column][:100]!r}, and weigh 1. The first is on line "
                        f"{edges['line'].filter(cells.is_null())[0]}."
                    )
                edges = edges.with_columns(cells.fill_null("1"))
        return edges

    def _with_layers(self, edges: pl.DataFrame, names: list[str]) -> pl.DataFrame:
        """An attribute such as `type` is no layer if most edges lack it. A few that do are one more layer."""
        for column in candidates(names, "layer"):
            cells, name = edges[str(column)], names[column]
            if role_of(name) == ("layer", 0) or not 0 < cells.null_count() < len(cells):
                continue
            lack = f"{cells.null_count():,} edges of {self.source.title} have no {name[:100]!r}"
            if cells.null_count() > len(cells) / 2:
                self.collector.warn(f"{lack}, so it was not read as the layer.")
                edges = edges.with_columns(cells.clear(len(cells)))
            else:
                self.collector.warn(f"{lack}, and are in the layer {_NO_LAYER!r}.")
                edges = edges.with_columns(cells.fill_null(_NO_LAYER))
        return edges

    def _layer_column(self, edges: pl.DataFrame, names: list[str]) -> int | None:
        """The attribute that holds the layer, if none of the usual names does."""
        full = {name: cells for i, name in enumerate(names) if not (cells := edges[str(i)]).has_nulls()}
        usual = [names[column] for column in candidates(names, "layer")]
        if edges.is_empty() or "layer" in names or full.keys() & usual:
            return None
        if self.relation in full:
            return names.index(self.relation)
        if usual or len(self._graphs) > 1:
            return None
        if "key" in full and not full["key"].is_unique().all():  # a NetworkX multigraph keyed by layer
            keys = full["key"]
            if not (keys.str.contains("^[0-9]+$").all() and (keys == "0").any()):  # its own keys count from 0
                return names.index("key")
        is_text = "label" in full and full["label"].cast(pl.Float64, strict=False).has_nulls()
        is_text = is_text and not any(full["label"].equals(edges[end]) for end in ("source", "target"))
        if is_text and 1 < full["label"].n_unique() <= min(max(5, edges.height / 3), edges.height - 1):
            self.collector.warn(
                f"The edges' labels in {self.source.title} were read as layers, as they are few. "
                "For one layer, add columns=source,target."
            )
            return names.index("label")
        return self._splitting_column(edges, names, full)

    def _splitting_column(
        self, edges: pl.DataFrame, names: list[str], full: dict[str, pl.Series]
    ) -> int | None:
        """The one attribute of few words in which parallel edges differ. Any others are pointed out."""
        ends = edges.select("source", "target")
        spare = [name for name in full if not role_of(name) and name not in ("key", *self.asked.values())]
        if self.asked or not spare or (pairs := ends.n_unique()) == edges.height:
            return None
        splitting = [
            name
            for name in spare
            if full[name].n_unique() <= min(max(5, edges.height / 3), _MAX_UNNAMED_LAYERS)
            and ends.with_columns(full[name]).n_unique() - pairs >= max(2, pairs / 20)
        ]
        words = [
            name for name in splitting if not full[name].str.contains("^([-0-9]|(?i:true|false)$)").any()
        ]
        if len(words) == 1:
            self.collector.warn(
                f"Parallel edges of {self.source.title} differ in {words[0][:100]!r}, which was read as the "
                "layer. For one layer, add columns=source,target."
            )
            return names.index(words[0])
        if splitting:
            self.collector.warn(
                f"Parallel edges of {self.source.title} differ in {listed(splitting)}, and were merged. If "
                f"that is the layer, say so, as in columns=layer={splitting[0][:100]}."
            )
        return None

    def _graph_layers(self, rows: int) -> pl.Series:
        """Each graph is a layer, named by its id if the ids tell them apart, else by its position."""
        names, starts = map(list, zip(*self._graphs, strict=True))
        if len(set(names) - {""}) < len(names):
            names = [str(index) for index in range(1, len(names) + 1)]
        self.collector.declare_layers(names)
        return pl.Series(names).gather(np.repeat(np.arange(len(names)), np.diff([0, *starts[1:], rows])))

    def _named(self, edges: pl.DataFrame, by_position: bool) -> pl.DataFrame:
        """Declare the nodes, and give the edges' endpoints their labels if those tell the nodes apart."""
        warn, title = self.collector.warn, self.source.title
        nodes = self._distinct_nodes()
        ids, labels = nodes["id"], nodes["label"]
        columns = {name: nodes[str(column)] for name, column in self._nodes.names.items()}
        types = self.node_types
        if self.is_export:
            columns = {name.removeprefix(ATTRIBUTE_PREFIX): cells for name, cells in columns.items()}
            types = {name.removeprefix(ATTRIBUTE_PREFIX): kind for name, kind in types.items()}
        ends = pl.concat([edges["source"], edges["target"]]).drop_nulls().unique()
        names = ids
        if not (unlisted := ends.filter(~ends.is_in(ids.implode()))).is_empty() and by_position:
            indices = pl.int_range(len(ids), eager=True).cast(pl.String)
            numbered = ids.str.contains("^[0-9]+$").all()
            if not numbered and ends.is_in(indices.implode()).all():
                warn("The edges name their nodes by their indices in the list of nodes, from 0.")
                ids, unlisted = indices, unlisted.clear()
        if len(unlisted) and len(ids):
            warn(f"Edges name nodes that {title} does not list, such as {str(unlisted.min())[:100]!r}.")
        if labels.null_count() < len(labels):
            labelled = labels.zip_with(labels.is_not_null(), names)
            if pl.concat([labelled, unlisted]).is_duplicated().any():
                warn(f"Some nodes of {title} share a label, so all are named by their ids.")
            else:
                names = labelled
                columns = {
                    name: cells for name, cells in columns.items() if not _is_label(name, cells, labels)
                }
        self.collector.declare_nodes(names)
        add_attributes(self.collector, names, columns, types)
        if names.equals(ids):
            return edges
        return edges.with_columns(pl.col("source", "target").replace(ids, names))

    def _distinct_nodes(self) -> pl.DataFrame:
        nodes = self._nodes.take(self.node_defaults)
        if self._nodes.left_out:
            self.collector.warn(
                "There are too many node attributes with few values, so some were left out, such as "
                f"{listed(sorted(self._nodes.left_out))}."
            )
        for line in nodes.filter(pl.col("id").is_null())["line"].head(1):
            raise self.source.error("bad_row", "a node has no id.", line)
        if nodes["id"].is_unique().all():
            return nodes
        nodes = nodes.group_by("id", "label", maintain_order=True).agg(pl.all().drop_nulls().first())
        for id, line in nodes.filter(~pl.col("id").is_first_distinct()).select("id", "line").head(1).rows():
            raise self.source.error(
                "bad_row", f"two nodes have the id {id[:100]!r}. Give each its own.", line
            )
        self.collector.warn(
            f"Some nodes of {self.source.title} are listed twice, and kept their first values."
        )
        return nodes


def _is_label(name: str, cells: pl.Series, labels: pl.Series) -> bool:
    return name in ("label", "name") and cells.equals(labels)
