"""DIMACS graphs and flow problems: `p edge 4 3`, and then `e 1 2` or `a 1 2 5` for each edge."""

import re

from app.formats.collect import Collector
from app.formats.readers.adjacency import numbered_nodes
from app.formats.readers.attributed import Attributed
from app.formats.text import Text

_PROBLEM = r"p[ \t]+(edges?|col|sp|max|min|asn)[ \t]+([0-9]{1,18})[ \t]+[0-9]+"
SIGNATURE = re.compile(rf"(?:c(?:[ \t][^\r\n]*+)?\s++)*+{_PROBLEM}\s+[acen]\s")


def read_dimacs(text: Text, collector: Collector) -> None:
    """The weight is an arc's length, cost or capacity; in a `min` problem, its capacity."""
    source, graph, count, at = text.source, Attributed(text.source, collector), None, 3
    for line, content in text.lines():
        cells = content.split()
        if count is None and (problem := re.match(_PROBLEM, content)):
            count, at = int(problem[2]), 3 + (problem[1] == "min")
            collector.declare_nodes(numbered_nodes(source, collector, count, 0, line=line))
        elif cells[0] in ("a", "e") and len(cells) >= 3 and count is not None:
            graph.edge(line, cells[1], cells[2], {"weight": cells[at]} if cells[at:] else {}, cells[0] == "a")
        elif cells[0] not in ("c", "n"):
            raise source.error("bad_row", "a line is c, p, n, or after p, e or a with two nodes.", line)
    graph.finish()
