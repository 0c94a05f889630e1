"""Graphs in JSON and JSON Lines.

A document is a list of edges, a data frame, or an object with `edges` or `links` and perhaps `nodes`. That
covers node-link data, the JSON Graph Format, and what d3, Graphology, Cytoscape, Infomap and TinkerPop write.
In JSON Lines, each line is an edge, a node of Neo4j's export, or a vertex of GraphSON with its edges.
"""

import json
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any

from app.core.graph import listed
from app.formats.collect import Collector
from app.formats.inference import candidates, role_of
from app.formats.readers.attributed import Attributed
from app.formats.readers.json_rows import DataFrameMembers, Items, as_edges
from app.formats.readers.json_stream import JsonStream, Number
from app.formats.text import Text

_NODE_KEYS = ("id", "name", "label", "key")
_WRAPPERS = ("attributes", "data", "metadata", "properties")
_CYTOSCAPE_STATE = (
    "group",
    "position",
    "removed",
    "selected",
    "selectable",
    "locked",
    "grabbed",
    "grabbable",
    "pannable",
)
_OTHER_LISTS = ("relationships", "triples", "arcs")
_POSITIONAL = ("layer", "weight")
_TYPES = {Number: "number", bool: "boolean", str: "string"}
_DATABASE_ENDS = (("outV", "inV"), ("_outV", "_inV"))


def read_json(text: Text, collector: Collector) -> None:
    _Reader(text, collector).read(_Reader.document)


def read_json_lines(text: Text, collector: Collector) -> None:
    _Reader(text, collector).read(_Reader.lines)


def is_json_lines(lines: list[str]) -> bool:
    """Whether the first of these lines is a whole value, and either an edge or followed by another value."""
    try:
        first = json.loads(lines[0]) if lines and lines[0][0] in "[{" else None
    except (ValueError, RecursionError):
        return False
    if isinstance(first, dict) and first.keys() & {"edges", "links", "elements", "graph"}:
        return False
    if len(lines) == 1:
        is_edge = isinstance(first, dict) and bool(_end_keys(tuple(first)))
        return is_edge and not _are_columns(first)
    return bool(first) and lines[1][0] == lines[0][0]


def _are_columns(values: Any) -> bool:
    return all(isinstance(value, list | dict) and "id" not in value for value in values.values())


class _Reader:
    def __init__(self, text: Text, collector: Collector) -> None:
        self._stream, self._graph = JsonStream(text), Attributed(text.source, collector)
        self._asked = [str(self._graph.asked.get(role, "")) for role in ("source", "target")]
        self._edge_count = 0
        self._others = DataFrameMembers()
        self._has_layer_lists = self._is_infomap = False
        self._nested: dict[str, None] = {}

    def read(self, parse: Callable[["_Reader"], None]) -> None:
        graph = self._graph
        try:
            parse(self)
            graph.finish(by_position=True, split_layers=self._has_layer_lists and not self._is_infomap)
            if self._nested:
                graph.collector.warn(
                    f"Node attributes that hold lists or objects were left out: {listed(list(self._nested))}."
                )
        except UnicodeEncodeError:
            raise graph.source.error("bad_encoding", "a \\u escape is half of a surrogate pair.") from None

    def document(self) -> None:
        stream = self._stream
        if stream.peek() == "[":
            items = ((stream.line(), stream.value()) for _ in stream.members("[", "]"))
            for index, (line, item) in enumerate(self._records(items)):
                self._element(line, item, index)
        elif not (self._object() or self._data_frame()):
            detail = (
                'there is no list of "edges" or "links". Write {"edges": [[source, target, layer], ...]}, '
                'or save a table with orient="records".'
            )
            raise stream.error(detail, "unsupported_format" if self._graph.source.in_archive else "bad_file")
        if stream.peek():
            raise stream.error(
                "more follows the end of the JSON document. For an edge on each line, add format=jsonl."
            )

    def lines(self) -> None:
        self._rows((self._stream.line(), self._stream.value()) for _ in iter(self._stream.peek, ""))

    def _data_frame(self) -> bool:
        """Read the document's other members as a table of edges, and return whether they are one."""
        records = self._others.records()
        if (first := next(records, None)) is None or not self._ends(first[1]):
            return False
        self._rows(chain([first], records))
        return True

    def _rows(self, items: Items) -> None:
        """Items that are all flat records, as pandas and Spark write them, are a table."""
        is_table, keys = True, None
        for line, item in self._records(items):
            ends = self._ends(item) if is_table and isinstance(item, dict) else None
            keys = keys or ends
            is_table = (
                ends is not None
                and ends == keys
                and not any(isinstance(value, list | dict) for value in item.values())
            )
            self._element(line, item, "")
        if is_table and keys and not self._graph.relation:
            self._graph.is_table, self._graph.end_names = True, list(keys)

    def _records(self, items: Items) -> Items:
        """The items of a whole file. Flat records with no usual keys for the ends are read as a table."""
        graph = self._graph
        items = as_edges(items, graph.source, graph.collector)
        head = list(islice(items, 20))
        rows = [item for _, item in head if isinstance(item, dict) and not self._ends(item)]
        is_flat = not any(isinstance(value, list | dict) for row in rows for value in row.values())
        if rows and len(rows) == len(head) and is_flat and graph.source.alone and not graph.asked:
            keys = [key for key in rows[0] if all(key in row for row in rows)]
            if len(keys) > 1 and "id" not in keys:
                graph.is_table, graph.end_names, self._asked = True, keys[:2], keys[:2]
        return chain(head, items)

    def _object(self, depth: int = 0) -> bool:
        """Read an object that may hold a graph, and return whether it has edges."""
        stream, graph = self._stream, self._graph
        found = is_node_link = False
        layers: list[str] = []
        for key in stream.keys():  # noqa: SIM118
            opening = stream.peek()
            self._others.key_count += not depth
            if (
                opening == "{"
                and key in ("elements", "graph", "@value")
                and depth < 2
                and not (is_node_link and key == "graph")
            ):
                found |= self._object(depth + 1)
            elif opening == "[" and key == "graphs" and not depth:
                for _ in stream.members("[", "]"):
                    graph.begin_graph("")
                    found |= self._object(depth + 1)
            elif opening not in ("[", "{"):
                self._setting(key, stream.value())
                is_node_link |= key == "multigraph"
            elif key in ("edges", "links") or (
                opening == "[" and (key == "elements" or (key in _OTHER_LISTS and not found))
            ):
                found = True
                self._items(self._element if key == "elements" else self._edge)
            elif key in ("nodes", "vertices"):
                self._items(self._node)
            elif key == "layers" and opening == "[":
                self._items(lambda line, item, _: layers.append(item) if isinstance(item, str) else None)
            elif key == "options" and isinstance(options := stream.value(), dict):  # Graphology's
                self._setting("type", options.get("type"))
            elif key != "options":
                self._items(partial(self._others.add, key) if not (depth or found) else lambda *_: None)
        if found:
            graph.collector.declare_layers(layers)
        return found

    def _setting(self, key: str, value: Any) -> None:
        if key == "directed" and isinstance(value, bool):
            self._graph.directed = value
        elif key == "type" and value in ("directed", "undirected"):
            self._graph.directed = value == "directed"
        elif (key, value) == ("format", "infomap-network"):
            self._is_infomap = True
        elif key == "id" and isinstance(value, str):
            self._graph.name_graph(value)
        elif (key, value) == ("type", "state"):
            raise self._stream.error("Infomap's state networks are not read. Give a multilayer network.")

    def _items(self, take: Callable[[int, Any, str | int], None]) -> None:
        """Call `take(line, value, key)` for each member of an object, or of a list with its index."""
        stream = self._stream
        if stream.peek() == "[":
            items: Items = ((stream.line(), stream.value()) for _ in stream.members("[", "]"))
            if take in (self._edge, self._element):
                items = as_edges(items, self._graph.source, self._graph.collector)
            for index, (line, item) in enumerate(items):
                take(line, item, index)
            return
        for key in stream.keys():  # noqa: SIM118
            if take == self._edge and stream.peek() == "[":  # a list of edges for each layer
                self._graph.collector.declare_layers([key])
                for _ in stream.members("[", "]"):
                    self._edge(stream.line(), stream.value(), key, {"layer": key})
            else:
                take(stream.line(), stream.value(), key)

    def _element(self, line: int, item: Any, key: str | int) -> None:
        """An item of a list that mixes nodes and edges."""
        if not isinstance(item, dict) or self._ends(flat := _unwrapped(item)):
            self._edge(line, item, key)
        elif flat.keys() & {"outE", "inE"} or item.keys() - {"properties", "type"} == {"id", "label"}:
            self._node(line, item, 0)
            edges = item.get("outE")
            for label, group in edges.items() if isinstance(edges, dict) else ():
                for edge in group if isinstance(group, list) else [group]:
                    self._edge(line, edge, key, {"outV": flat.get("id"), "label": label})
        elif flat.get("type") == "node" or item.get("group") == "nodes" or ("data" in item and "id" in flat):
            self._node(
                line, {name: value for name, value in item.items() if name not in ("type", "group")}, 0
            )
        else:
            self._edge(line, item, key)

    def _node(self, line: int, item: Any, key: str | int) -> None:
        values = _unwrapped(item) if isinstance(item, dict) else {}
        if isinstance(key, str) and isinstance(item, list) and item and isinstance(item[0], dict):
            for index, member in enumerate(item):  # a list for each kind of node
                self._node(line, member, index)
            return
        if isinstance(key, str):
            id, values = key, {"label": item} if isinstance(item, str) else values
        elif isinstance(item, dict):
            keys = item if item.keys() & _NODE_KEYS else values
            known = ("_id", *_NODE_KEYS) if "_type" in keys else _NODE_KEYS
            name = next((name for name in known if name in keys), "")
            id = keys[name] if name in keys else str(key)
            values = {other: value for other, value in values.items() if other not in (name, "_type")}
        else:
            id = item
        texts = {}
        for name, value in values.items():
            texts[name] = text = _text(value := _plain(value))
            if text is not None:
                self._graph.note_type(name, _TYPES[type(value)])
            elif value and name not in ("outE", "inE") and len(self._nested) < 100:
                self._nested[name.encode()[:100].decode(errors="ignore")] = None
        self._graph.node(line, self._name(id), None, texts)

    def _edge(self, line: int, item: Any, key: str | int, given: dict[str, Any] | None = None) -> None:
        self._edge_count += 1
        if isinstance(item, list) and len(item) >= 2:
            source, target, *rest = item
            values = rest.pop() if rest and isinstance(rest[-1], dict) else {}
            positional = (*_POSITIONAL[bool(given) :], *map(str, range(5, len(item) + 1)))
            values = (given or {}) | dict(zip(positional, rest, strict=False)) | values
        elif isinstance(item, dict) and (ends := self._ends(values := (given or {}) | _unwrapped(item))):
            source, target = values.pop(ends[0]), values.pop(ends[1])
            if ends in _DATABASE_ENDS or values.get("type") == "relationship":
                self._graph.relation = "_label" if "_label" in values else "label"
                values = {
                    name: value
                    for name, value in values.items()
                    if value not in ("relationship", "edge") or "type" not in name
                }
                self._graph.directed = True
        else:
            detail = (
                f"edge {self._edge_count}, {json.dumps(item)[:80]}, needs a source and a target. "
                "If they have other keys, name them, as in columns=source=caller,target=callee."
            )
            raise self._graph.source.error("bad_row", detail, line)
        directed = values.get("directed") if isinstance(values.get("directed"), bool) else None
        directed = False if values.get("undirected") is True else directed
        texts = {
            name: value if isinstance(value, str) else _text(_plain(value)) for name, value in values.items()
        }
        source, target = self._name(source), self._name(target)
        layers = values.get("layer", values.get("layers"))
        if not isinstance(layers, list):
            self._graph.edge(line, source, target, texts, directed)
            return
        # Two layers are a link between them for Infomap, whose mark may come later, and else two edges.
        self._has_layer_lists = True
        for first, second in [layers] if len(layers) == 2 else [(layer, layer) for layer in layers or [None]]:
            self._graph.edge(
                line, source, target, texts | {"layer": _text(first), "target_layer": _text(second)}, directed
            )

    def _ends(self, values: dict[str, Any]) -> tuple[str, str] | None:
        source, target = self._asked
        if source in values and target in values and source != target:
            self._graph.end_names = [source, target]
            return source, target
        if "source" in values and "target" in values:
            return "source", "target"
        return _end_keys(tuple(values))

    def _name(self, value: Any) -> str | None:
        if isinstance(value, str):  # pandas turns whole numbers into floats once a cell is missing
            return value.removesuffix(".0") if isinstance(value, Number) else value
        if isinstance(value, dict):  # d3 and Neo4j put the node itself in an edge
            value = value["id"] if isinstance(value.get("id"), str) else value.get("@value", value)
        if isinstance(value, list | dict):
            raise self._stream.error(
                f"a node is named {json.dumps(value)[:80]}. Name it by a string or a number.", "bad_row"
            )
        return _text(value)


@lru_cache(64)
def _end_keys(keys: tuple[str, ...]) -> tuple[str, str] | None:
    """The keys of the ends. A matching pair comes first: beside `head` and `tail`, `source` is no end."""
    for ends in _DATABASE_ENDS:
        if ends[0] in keys and ends[1] in keys:
            return ends
    roles = [role_of(key) for key in keys]
    for rank in range(3):
        if roles.count(("source", rank)) == roles.count(("target", rank)) == 1:
            return keys[roles.index(("source", rank))], keys[roles.index(("target", rank))]
    sources, targets = (candidates(keys, role) for role in ("source", "target"))
    return (keys[sources[0]], keys[targets[0]]) if len(sources) == len(targets) == 1 else None


def _unwrapped(item: dict[str, Any]) -> dict[str, Any]:
    """An item's own values, and those that its writer keeps under a key such as `data`."""
    if isinstance(item.get("@value"), dict):
        item = item["@value"]
    if isinstance(item.get("data"), dict) and item.keys() & {"position", "selected"}:
        item = {name: value for name, value in item.items() if name not in _CYTOSCAPE_STATE}
    for key in _WRAPPERS:
        if isinstance(item.get(key), dict):
            item = item[key] | {name: value for name, value in item.items() if name != key}
    return item


def _plain(value: Any) -> Any:
    """A value less GraphSON's wrappers: `[{"id": 0, "value": {"@type": "g:Int32", "@value": 29}}]`."""
    while isinstance(value, list | dict):
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        elif isinstance(value, dict) and (
            "@value" in value or ("value" in value and value.keys() & {"id", "key", "type"})
        ):
            value = value.get("@value", value.get("value"))
        else:
            break
    return value


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return json.dumps(value) if isinstance(value, bool) else None
