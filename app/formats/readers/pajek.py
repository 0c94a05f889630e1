"""Pajek's .net and .paj, with relations (`*Arcs :k`), and Infomap's multilayer sections."""

import re
from itertools import dropwhile, pairwise

import polars as pl

from app.core.errors import InputError
from app.formats.collect import Collector, text_frame
from app.formats.readers.adjacency import matrix_edges, numbered_nodes
from app.formats.readers.records import MAX_ATTRIBUTES, Records, add_attributes
from app.formats.text import Text

_PAIRS = ("arcs", "edges", "links", "bipartite")
_LISTS = ("arcslist", "edgeslist")
_INFOMAP = {
    "multilayer": ("layer", "source", "target_layer", "target"),
    "multiplex": ("layer", "source", "target_layer", "target"),
    "intra": ("layer", "source", "target"),
    "inter": ("layer", "source", "target_layer"),
}
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy", "description", "contexts")
SECTIONS = ("network", "vertices", "nodes", "matrix", *_PAIRS, *_LISTS, *_INFOMAP, "paths")

VERTICES = re.compile(r"\*vertices\s+[0-9]+(\s+[0-9]+)?", re.IGNORECASE)

_HEADING = re.compile(r"\*\s*([A-Za-z]*)\s*(.*)")
_RELATION = re.compile(r':\s*([0-9]+)\s*(?:"(.*)"|(.*))')
_VERTEX = re.compile(r'(\S+)\s*(?:"(.*?)"(?=(?:\s(?:[^"]*"[^"]*")*[^"]*)?$)|"(.*)"|(\S*))')
_LAYER_KEY = re.compile(r'(?:[^"]|"[^"]*")*?\s(?:layer|relation|type)\s+(?:"([^"]*)"|(\S+))')
_WEIGHT = re.compile(r"[+-]?[0-9.]")
_COLUMNS = ("source", "target", "layer", "target_layer", "weight")
_BATCH = 100_000
_DIRECTED = {"arcs": True, "arcslist": True, "paths": True, "edges": False, "edgeslist": False}
_PARAMETER = re.compile(r'"([^"]*)"|(\S+)')
_SHAPES = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman"}
_DRAWING = {
    "s_size",
    "x_fact",
    "y_fact",
    "phi",
    "r",
    "q",
    "ic",
    "bc",
    "bw",
    "lc",
    "la",
    "lr",
    "lphi",
    "fos",
    "font",
    "sh",
}


def read_pajek(text: Text, collector: Collector) -> None:
    network = _Network(text, collector, None)
    several = skipping = False
    names: set[str] = set()
    vertices: list[pl.Series] = []
    vectors: dict[str, list[str]] = {}
    vector: list[str] | None = None
    for line, content in text.lines():
        if content[0] in "%#" or content.startswith("/*"):
            continue
        if content[0] != "*" or not (heading := _HEADING.match(content)):
            if not skipping:
                network.row(line, content)
            elif vector is not None:
                vector += content.split()
            continue
        section, rest = heading[1].lower(), heading[2]
        if section == "network":
            if network.section:
                collector.warn(
                    f"Each network in {text.source.title} is a layer, and nodes are matched by label."
                )
                several = True
                vertices.append(network.finish(several))
            name = rest.strip('" ')
            if name in names or (several and not name):
                name = f"{name or text.source.stem} (line {line})"
            names.add(name)
            network, skipping = _Network(text, collector, name), False
        elif section in _OTHER_DATA:
            skipping, vector = True, None
            if section in ("partition", "vector") and len(vectors) <= MAX_ATTRIBUTES:
                name = rest.strip('" ') or section
                vectors[f"{name} (line {line})" if name in vectors else name] = vector = []
        elif section not in SECTIONS:
            detail = f"the section *{heading[1][:50]} is not read. Give *Edges, *Arcs, *Multilayer or *Intra."
            raise text.source.error("bad_file", detail, line)
        elif not (skipping and section == "vertices"):
            skipping = False
            network.begin(line, section, rest)
    vertices.append(network.finish(several))
    for name, values in vectors.items():
        _add_vector(collector, name, values, vertices)


def _add_vector(collector: Collector, name: str, values: list[str], vertices: list[pl.Series]) -> None:
    """A partition or a vector is a node attribute. Only its length tells which network it belongs to."""
    fitting = [names for names in vertices if len(names) == len(values)]
    if fitting and all(names.equals(fitting[0]) for names in fitting):
        add_attributes(collector, fitting[0], {name: pl.Series(values, dtype=pl.String)}, {name: "number"})
    else:
        collector.warn(f"The values of {name[:100]!r} were left out, as they do not fit exactly one network.")


class _Network:
    """One `*Network` of a file. Its edges are buffered, as relations may get their titles later."""

    def __init__(self, text: Text, collector: Collector, name: str | None) -> None:
        self._source, self._collector, self._name = text.source, collector, name
        self.section = self._relation = ""
        self._count = self._first_mode = self._count_line = 0
        self._labels: dict[str, str] = {}
        self._relations: dict[str, str | None] = {}
        self._rows: list[tuple[int | str, ...]] = []
        self._batches: list[pl.DataFrame] = []
        self._cell, self._matrix_line = 0, 0
        self._infomap = self._weighted = False
        self._parameters = Records(id=pl.String)
        self._entries: list[tuple[int, int, int, float]] = []
        self._starts: list[tuple[int, bool | None]] = []
        """The first line of each section, and the direction that it declares."""

    def begin(self, line: int, section: str, rest: str) -> None:
        self._end_matrix()
        self.section, self._relation, self._cell, self._matrix_line = section, "", 0, line
        self._starts.append((line, _DIRECTED.get(section)))
        self._infomap |= section in (*_INFOMAP, "links", "bipartite", "paths")
        if section in ("vertices", "nodes"):
            if self._count_line:
                raise self._error(
                    line, "a second *Vertices begins. Start each network with *Network and its name."
                )
            counts = [int(count[:19]) for count in re.findall("[0-9]+", rest.partition("%")[0])] + [0, 0]
            self._count, self._first_mode, self._count_line = counts[0], counts[1], line
            self._collector.check_node_count(self._count)
        elif relation := _RELATION.match(rest):
            self._relation = key = relation[1].lstrip("0") or "0"
            self._relations[key] = (relation[2] or relation[3] or "").strip() or self._relations.get(key)

    def row(self, line: int, content: str) -> None:
        section, cells = self.section, content.split()
        if section in ("vertices", "nodes"):
            vertex = _VERTEX.match(content)
            assert vertex
            key, label = _number(vertex[1].removeprefix("-")), vertex[2] or vertex[3] or vertex[4] or ""
            if not key.isdecimal():
                raise self._error(
                    line, 'a vertex is written as its number and then its label, as in 1 "Ann".'
                )
            if self._labels.setdefault(key, label) != label:
                raise self._error(line, f"the vertex {key} has a second label.")
            if not self._infomap and (values := _parameters(content[vertex.end() :])):
                self._parameters.append([key], values)
        elif section in _INFOMAP:
            self._infomap_row(line, cells)
        elif section in _PAIRS:
            self._pair(line, content, cells)
        elif section in _LISTS:
            self._rows += [(line, cells[0], end, self._relation, self._relation, "1") for end in cells[1:]]
        elif section == "paths":  # its vertices in order, and then its weight
            self._rows += [(line, u, v, "", "", self._weight(cells[-1:])) for u, v in pairwise(cells[:-1])]
        elif section == "matrix":
            self._matrix_row(line, cells)
        elif any(character.isalpha() for character in content):
            self._collector.warn(f"The text before the first section of {self._source.title} was skipped.")
        else:
            raise self._error(line, "a row stands before any section, such as *Vertices or *Edges.")
        if len(self._rows) >= _BATCH:
            self._flush()

    def _infomap_row(self, line: int, cells: list[str]) -> None:
        roles = _INFOMAP[self.section]
        if not 0 <= len(cells) - len(roles) <= 1 and "".join(cells[len(roles) + 1 :])[:1] not in ("#", "%"):
            shape = " ".join(roles).replace("target_", "").replace("source", "node").replace("target", "node")
            detail = (
                f"a row of *{self.section.title()} is '{shape} [weight]', "
                f"and this one has {len(cells)} cells."
            )
            raise self._error(line, detail)
        layer, source, third = cells[:3]
        other, target = {"intra": (layer, third), "inter": (third, source)}.get(self.section) or cells[2:4]
        self._rows.append((line, source, target, layer, other, self._weight(cells[len(roles) :])))
        self._collector.columns = self._collector.columns or [*roles, "weight"][: len(cells)]

    def _pair(self, line: int, content: str, cells: list[str]) -> None:
        relation = self._relation
        if ":" in cells[0] or cells[1:2] == [":"]:
            relation, _, rest = content.partition(":")
            relation, cells = _number(relation.strip()), rest.split()
        elif len(cells) > 3 and (named := _LAYER_KEY.match(content)):  # as NetworkX writes attributes
            relation = named[1] or named[2] or ""
        if len(cells) < 2:
            raise self._error(line, "an edge needs two vertices.")
        if "[" in content:
            self._collector.warn("The time intervals of Pajek edges were not used.")
        self._rows.append((line, cells[0], cells[1], relation, relation, self._weight(cells[2:])))

    def _weight(self, cells: list[str]) -> str:
        if not cells or not _WEIGHT.match(cells[0]):
            return "1"
        self._weighted = True
        return cells[0]

    def _matrix_row(self, line: int, cells: list[str]) -> None:
        width = max(1, self._count - self._first_mode)
        for index, cell in enumerate(cells, self._cell):
            try:
                weight = 0.0 if cell == "0" else float(cell.replace(",", ".") if _WEIGHT.match(cell) else "")
            except ValueError:
                raise self._error(line, f"the matrix holds {cell[:50]!r}, which is no number.") from None
            if weight:
                self._entries.append((line, index // width + 1, index % width + self._first_mode + 1, weight))
        self._cell += len(cells)

    def _end_matrix(self) -> None:
        size = (self._first_mode or self._count) * (self._count - self._first_mode)
        if self.section == "matrix" and self._cell != size:
            raise self._error(
                self._matrix_line, f"the matrix has {self._cell:,} values, and *Vertices calls for {size:,}."
            )
        if self._entries:
            entries = pl.DataFrame(self._entries, ["line", "source", "target", "weight"], orient="row")
            edges = entries if self._first_mode else matrix_edges(entries, self._collector.warn)
            self._starts[-1] = self._matrix_line, not self._first_mode and edges["directed"].any()
            relation = self._relation
            self._rows += [
                (line, str(u), str(v), relation, relation, str(w)) for line, u, v, w, *_ in edges.rows()
            ]
            self._entries, self._weighted = [], True

    def _flush(self) -> None:
        padded = pl.col("source", "target").str.replace("^-?0*([0-9]+)$", "${1}")  # Pajek ignores a sign
        self._batches.append(text_frame(self._rows, _COLUMNS).with_columns(padded))
        self._rows = []

    def finish(self, several: bool) -> pl.Series:
        """Hand the network to the collector, and return its nodes' names in the order of their numbers."""
        self._end_matrix()
        self._flush()
        collector, rows = self._collector, pl.concat(self._batches)
        self._batches = []
        ids = self._vertices(rows)
        labels = pl.Series([label.strip() or None for label in self._labels.values()], dtype=pl.String)
        names = collector.distinct_labels(ids, labels.extend_constant(None, len(ids) - len(labels)))
        collector.declare_nodes(names)
        if not names.equals(ids):
            rows = rows.with_columns(pl.col("source", "target").replace(ids, names))
        listed = self._parameters.take()
        columns = {name: listed[str(column)] for name, column in self._parameters.names.items()}
        add_attributes(collector, listed["id"].replace(ids, names), columns, {})
        starts = pl.DataFrame(self._starts, {"line": pl.Int64, "directed": pl.Boolean}, orient="row")
        rows = rows.with_columns(starts["directed"].gather(starts["line"].search_sorted(rows["line"]) - 1))
        layers = pl.col("layer", "target_layer")
        if self._relations:
            keys = pl.Series(list(self._relations))
            titles = collector.distinct_labels(
                keys, pl.Series(list(self._relations.values()), dtype=pl.String)
            )
            collector.declare_layers(titles)
            rows = rows.with_columns(layers.replace(keys, titles))
        if rows["layer"].has_nulls():
            own = self._name if several and self._name else collector.own_layer(self._source)
            collector.declare_layers([own] if several else [])
            rows = rows.with_columns(layers.fill_null(own))
        collector.columns = collector.columns or ["source", "target", "weight"][: 2 + self._weighted]
        collector.add(self._source, rows if self._weighted else rows.drop("weight"))
        return names.gather(ids.cast(pl.Int64, strict=False).arg_sort())

    def _vertices(self, rows: pl.DataFrame) -> pl.Series:
        """Every vertex: those with a line of their own, and then the others."""
        ids = pl.Series(list(self._labels), dtype=pl.String)
        ends = pl.concat([rows["source"].unique(), rows["target"].unique()]).drop_nulls()
        if self._count > len(ids):
            first = 0 if "0" in self._labels or (ends == "0").any() else 1
            named = len(ids) + len(ends)
            counted = numbered_nodes(
                self._source, self._collector, self._count, named, first, self._count_line
            )
            if not self._infomap or pl.concat([ids, ends]).is_in(counted.implode()).all():
                ids = pl.concat([ids, counted]).unique(maintain_order=True)
        unknown = ends.filter(~ends.is_in(ids.implode()))
        if len(unknown) and self._count and not self._infomap:
            is_unknown = pl.any_horizontal(pl.col("source", "target").is_in(unknown.implode()))
            line, u, v, *_ = rows.filter(is_unknown).row(0)
            detail = f"the edge {u[:50]} {v[:50]} names a vertex that *Vertices {self._count} lacks."
            raise self._error(line, detail)
        return pl.concat([ids, unknown.unique()])

    def _error(self, line: int, detail: str) -> InputError:
        return self._source.error("bad_row", detail, line)


def _parameters(text: str) -> dict[str, str]:
    """The pairs of a name and a value after a vertex's label, less its coordinates, shape and colours."""
    words = [quoted or plain for quoted, plain in _PARAMETER.findall(text)]
    words = list(dropwhile(lambda word: _WEIGHT.match(word) or word.lower() in _SHAPES, words))
    pairs = zip(words[::2], words[1::2], strict=False)
    return {name: value for name, value in pairs if name.lower() not in _DRAWING and name[:1].isalpha()}


def _number(text: str) -> str:
    return (text.lstrip("0") or "0") if text.isdecimal() else text
