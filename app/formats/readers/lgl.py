"""The format of Large Graph Layout: `# node`, and then a line for each neighbour, with an optional weight."""

import re

from app.formats.collect import Collector
from app.formats.inference import NUMBER
from app.formats.readers.attributed import Attributed
from app.formats.text import Text


def is_lgl(lines: list[str], name: str | None) -> bool:
    """Whether these first lines are LGL, and not an edge list with a comment over each group of rows.

    Most nodes may not list themselves. Where every row could be a pair of ids, some node must also be
    another's neighbour. Under one head alone, the rows must have weights that could be no ids.
    """
    neighbours = _neighbours(lines)
    if not neighbours or (name or "").lower().endswith(".lgl"):
        return bool(neighbours)
    if sum(node in others for node, others in neighbours.items()) >= len(neighbours) / 2:
        return False
    rows = [row for others in neighbours.values() for row in others.items()]
    if sum(map(bool, neighbours.values())) == 1:
        return any(weight and ("." in weight) > ("." in node) for node, weight in rows) or (
            any(weight for _, weight in rows) and not any(re.match(NUMBER, node) for node, _ in rows)
        )
    is_linked = any(others.keys() & neighbours.keys() for others in neighbours.values())
    return is_linked or any(not weight or "." in weight for _, weight in rows)


def may_be_lgl(start: str) -> bool:
    """Whether an edge list of numbers under a comment such as `# 7` would pass for LGL as well."""
    return bool(
        re.match(r"# [0-9]+\s*\n", start) and _neighbours(list(filter(str.strip, start.splitlines())))
    )


def _neighbours(lines: list[str]) -> dict[str, dict[str, str]]:
    """Each head's neighbours and weights, or nothing if a line does not fit or repeats a neighbour."""
    neighbours: dict[str, dict[str, str]] = {}
    listed = None
    for first, *rest in map(str.split, lines):
        if first == "#" and len(rest) == 1 and rest[0] not in neighbours:
            listed = neighbours[rest[0]] = {}
        elif (
            listed is None
            or first in listed
            or rest[1:]
            or (rest and not re.match(NUMBER, rest[0]))
            or (not rest and re.search("[,;|]", first))
        ):
            return {}
        else:
            listed[first] = "".join(rest)
    return neighbours


def read_lgl(text: Text, collector: Collector) -> None:
    graph, nodes = Attributed(text.source, collector), []
    graph.directed = False
    for line, content in text.lines():
        first, *rest = content.split()
        if first == "#" and len(rest) == 1:
            nodes += rest
        elif first == "#" or not nodes or rest[1:]:
            detail = "a line is # and a node, or a neighbour and an optional weight."
            raise text.source.error("bad_row", detail, line)
        else:
            graph.edge(line, nodes[-1], first, {"weight": rest[0]} if rest else {})
    if len(nodes) == 1 and collector.options.format == "auto":
        collector.warn(
            f"The rows of {text.source.title} were read as the neighbours of {nodes[0][:100]!r}, in LGL. "
            "If that line is a comment, add format=edgelist."
        )
    collector.declare_nodes(nodes)
    graph.finish()
