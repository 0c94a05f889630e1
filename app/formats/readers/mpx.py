"""multinet's .mpx, in its multiplex (`a,b,layer`) and multilayer (`a,layer,b,layer`) dialects."""

import re

import polars as pl

from app.formats.collect import Collector, text_frame
from app.formats.inference import OpenQuote, candidates, filled, split_rows
from app.formats.options import parse_columns
from app.formats.readers.records import Records, add_attributes
from app.formats.text import Text

SECTION = re.compile(
    r"#\s?(VERSION|TYPE|LAYERS|ACTORS|VERTICES|NODES|EDGES|(?:INTRA|INTER)LAYER (?:EDGES|VERTICES)"
    r"|(?:ACTOR|NODE|VERTEX|EDGE) ATTRIBUTES)(?:[ \t]+(multiplex|multilayer|[0-9.]+))?(?:[ \t]+--.*)?[ \t,]*",
    re.IGNORECASE,
)
_DIRECTIONS = ("DIRECTED", "UNDIRECTED")
_COLUMNS = ("source", "target", "layer", "target_layer", "weight", "time")
_BATCH = 100_000


def read_mpx(text: Text, collector: Collector) -> None:
    reader, section = _Reader(text, collector), "EDGES"
    for line, content in text.lines():
        if content[0] == "#" and (heading := SECTION.fullmatch(content)):
            section = heading[1].upper()
            if section == "TYPE" and heading[2]:
                reader.take(section, line, [heading[2]])
        elif not re.match(r"--+(\s|$)", content):
            cells = reader.cells(line, content)
            if cells and not (content.startswith("--") and reader.is_comment(section, cells)):
                reader.take(section, line, cells)
    reader.finish()


class _Reader:
    def __init__(self, text: Text, collector: Collector) -> None:
        self._source, self._collector = text.source, collector
        self._multilayer: bool | None = None
        self._attributes: dict[tuple[str, ...], list[str]] = {}
        self._columns: dict[tuple[str, str], list[int | None]] = {}
        self._asked = parse_columns(collector.options.columns) if collector.options.columns else {}
        self._used: set[str] = set()
        self._nodes: list[str] = []
        self._layers: list[str] = []
        self._rows: list[tuple[int | str, ...]] = []
        self._mentioned: set[str] = set()
        self._edge_count = 0
        self._directed: dict[str, bool] = {}
        self._node_attributes: dict[str | None, list[str]] = {}
        """By layer, and under `None` those of the actors. One of a layer is called `layer.name`."""
        self._types: dict[str, str] = {}
        self._node_values = Records(node=pl.String)
        self._first_unweighted = 0

    def cells(self, line: int, content: str) -> list[str]:
        if '"' not in content:
            cells = [cell.strip() for cell in content.split(",")]
            return cells if any(cells) else []
        try:
            return next((row.cells for row in split_rows(content, ",")), [])
        except OpenQuote:
            raise self._source.error("bad_row", "a quote opens and does not close.", line) from None

    def is_comment(self, section: str, cells: list[str]) -> bool:
        """Whether a line such as --a,b,x is a comment. It is an edge if it has an edge's shape."""
        if section == "LAYERS":
            return not {cell.upper() for cell in cells[1:3]} & set(_DIRECTIONS)
        if not section.endswith("EDGES") or filled(cells) < 3:
            return True
        self._collector.warn(
            "Rows that start with -- and no blank were read as edges. A comment starts with '-- '."
        )
        return False

    def take(self, section: str, line: int, cells: list[str]) -> None:
        if section.endswith("EDGES"):
            self._edge(
                line, cells, section == "INTERLAYER EDGES" or (section == "EDGES" and bool(self._multilayer))
            )
        elif section == "TYPE":
            kind = cells[0].partition("--")[0].strip().lower()
            if kind not in ("multiplex", "multilayer") or (self._edge_count and kind == "multilayer"):
                detail = "#TYPE is multiplex or multilayer, and stands before the edges."
                raise self._source.error("bad_file", detail, line)
            self._multilayer = kind == "multilayer"
        elif section == "LAYERS":
            paired = len(cells) > 2 and cells[2].upper() in _DIRECTIONS
            self._multilayer = paired if self._multilayer is None else self._multilayer
            self._layers += cells[: 2 if paired else 1]
            direction = "".join(cells[1 + paired : 2 + paired]).upper()
            if direction in _DIRECTIONS and cells[0] == cells[paired]:
                self._directed[cells[0]] = direction == "DIRECTED"
        elif section == "EDGE ATTRIBUTES" and filled(cells) >= 2:
            *owner, name, _ = cells[: filled(cells)]
            self._attributes.setdefault(tuple(owner * 2 if len(owner) == 1 else owner), []).append(name)
            self._columns.clear()
        elif section.endswith("ATTRIBUTES") and filled(cells) >= 2:
            *owner, name, kind = cells[: filled(cells)]
            layer = None if section == "ACTOR ATTRIBUTES" else "".join(owner[:1])
            self._node_attributes.setdefault(layer, []).append(name := f"{layer}.{name}" if layer else name)
            self._types[name] = kind
        elif section.endswith(("ACTORS", "VERTICES", "NODES")):
            self._nodes.append(cells[0])
            if section != "ACTORS":
                self._mentioned.update(cells[1:2])
            self._node_row(cells, section == "ACTORS")
        if len(self._rows) + len(self._nodes) + len(self._layers) >= _BATCH:
            self.flush()

    def _node_row(self, cells: list[str], is_actor: bool) -> None:
        declared = self._node_attributes
        names = (
            declared.get(None, [])
            if is_actor
            else declared.get("".join(cells[1:2]), []) + declared.get("", [])
        )
        if names:
            self._node_values.append(cells[:1], dict(zip(names, cells[2 - is_actor :], strict=False)))

    def _edge(self, line: int, cells: list[str], two_layers: bool) -> None:
        if len(cells) < 3 + two_layers:
            shape = "actor,layer,actor,layer" if two_layers else "actor,actor,layer"
            raise self._source.error("bad_row", f"an edge is written {shape}, and this row is shorter.", line)
        if two_layers:
            source, layer, target, other, *values = cells
        else:
            source, target, layer, *values = cells
            other = layer
        if (layer, other) not in self._columns:
            self._columns[layer, other] = self._find_columns(layer, other)
        count, *columns = self._columns[layer, other]
        if len(values) > (count or 0) and any(values[count:]):
            if self._multilayer is None and not self._attributes:
                detail = (
                    "the edge has more cells than actor,actor,layer. Declare them under #EDGE ATTRIBUTES, "
                    "or write multilayer under #TYPE if it is actor,layer,actor,layer."
                )
                raise self._source.error("bad_row", detail, line)
            self._collector.warn(
                "Some edges have more values than #EDGE ATTRIBUTES declares. Those were not used."
            )
        weight, time = ("" if index is None else "".join(values[index : index + 1]) for index in columns)
        self._rows.append((line, source, target, layer, other, weight or "1", time))
        self._edge_count += 1
        if not weight and layer == other:
            self._first_unweighted = self._first_unweighted or line

    def _find_columns(self, layer: str, other: str) -> list[int | None]:
        """The number of an edge's values, then the indices of its weight and its time among them."""
        own = self._attributes.get((layer, other)) or self._attributes.get((other, layer), [])
        names = own + self._attributes.get((), [])
        columns: list[int | None] = [len(names)]
        for role in ("weight", "time"):
            asked = [index for index, name in enumerate(names) if name == self._asked.get(role)]
            found = asked if role in self._asked else candidates(names, role)
            columns.append(found[0] if found else None)
            self._used |= {role} if found else set()
        return columns

    def flush(self) -> None:
        collector = self._collector
        collector.declare_layers(self._layers)
        collector.mention_layers(self._mentioned)
        collector.declare_nodes(self._nodes)
        for names in self._attributes.values():  # the edges that have a weight may come in a later batch
            if self._asked.get("weight") in names if "weight" in self._asked else candidates(names, "weight"):
                self._used.add("weight")
        unused = {"weight", "time"} - self._used
        shape = (
            ["source", "layer", "target", "target_layer"]
            if self._multilayer
            else ["source", "target", "layer"]
        )
        collector.columns = collector.columns or shape + sorted(self._used)
        directed = pl.col("layer").replace_strict(self._directed, default=None, return_dtype=pl.Boolean)
        collector.add(
            self._source, text_frame(self._rows, _COLUMNS).drop(unused).with_columns(directed=directed)
        )
        self._rows, self._nodes, self._layers = [], [], []

    def finish(self) -> None:
        self.flush()
        if "weight" in self._used and self._first_unweighted:
            self._collector.warn(
                f"Some edges of {self._source.title} have no weight, and weigh 1. "
                f"The first is on line {self._first_unweighted}."
            )
        nodes = self._node_values.take()
        columns = {  # multinet writes NA for a missing value of any type
            name: nodes[str(column)].replace("NA", None) for name, column in self._node_values.names.items()
        }
        add_attributes(self._collector, nodes["node"], columns, self._types)
