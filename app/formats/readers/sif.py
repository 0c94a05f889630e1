"""Cytoscape's simple interaction format: a node, a relation and its targets on each line, or a node alone."""

import re

import polars as pl

from app.formats.collect import Collector
from app.formats.inference import names_both_ends
from app.formats.readers.lines import split_lines
from app.formats.text import Text, preview


def is_sif(lines: list[str], name: str | None) -> bool:
    """Whether these first lines are SIF and no table. They must vary in length, unless the name ends in .sif.

    The second cells, which are the relations, must also be few, and never stand where a node does.
    """
    if re.fullmatch(r"\w+(,\w+)+|[0-9]+(\s[0-9]+)+", "".join(lines[:1]).strip()[:1000]):  # a plain edge list
        return False
    separator = "\t" if any("\t" in line.strip() for line in lines) else None
    rows = [line.split(separator) for line in lines if line.strip() and line[0] != "#"]
    ragged = len({len(row) for row in rows[1:]}) > 1 or (len(rows) > 1 and len(rows[0]) > len(rows[1]) > 2)
    named = bool(re.search(r"\.sif(\.\w+)?$", name or "", re.IGNORECASE))
    if not (ragged or named):
        return False
    rows = [cells for row in rows if (cells := [cell.strip() for cell in row if cell.strip()])]
    edges = [row for row in rows if len(row) > 1]
    if not edges or any(len(row) == 2 for row in edges) or names_both_ends(edges[0]):
        return False
    relations, sources = {row[1] for row in edges}, {row[0] for row in rows}
    targets, further = {row[2] for row in edges}, {cell for row in edges for cell in row[3:]}
    if relations & (sources | targets | further) or not all(
        re.search(r"[^\W\d]", word) for word in relations
    ):
        return False
    if named or lines[0].startswith("```"):  # Markdown's fence is no node
        return named
    if separator is None and any(re.search('[,;"{]', cell) for cell in edges[0]):
        return False
    few = len(relations) < len(sources) and len(relations) <= len(targets | further)
    return few and bool(further & (sources | targets) if further else sources & targets)


def read_sif(text: Text, collector: Collector) -> None:
    """If the file has tabs, only they separate the cells, so that names may hold blanks."""
    source = text.source
    has_tabs = bool(re.search(r"\S *\t+ *\S", preview(source.head)))
    collector.columns = collector.columns or ["source", "layer", "target"]
    cells = pl.col("cells").list
    for rows in split_lines(text, r"[^\t\s](?:[^\t]*[^\t\s])?" if has_tabs else r"\S+"):
        rows = rows.filter((cells.len() > 0) & ~pl.col("text").str.contains(r"^\s*#(\s|$)"))
        for line in rows.filter(cells.len() == 2)["line"].head(1):
            detail = "a row is a node alone, or a node, a relation and its targets. This one has two cells."
            raise source.error("bad_row", detail, line)
        collector.declare_nodes(rows.filter(cells.len() == 1)["cells"].list.first())
        edges = rows.filter(cells.len() > 2).select(
            "line", source=cells.first(), layer=cells.get(1), target=cells.slice(2)
        )
        collector.add(source, edges.explode("target"))
