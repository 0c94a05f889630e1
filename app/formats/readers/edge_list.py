"""Delimited text, which may list edges, nodes or layers, or be a matrix or an adjacency list."""

import re

from app.formats.collect import Collector
from app.formats.inference import DELIMITERS, Layout, OpenQuote, Row, Sheet, split_rows
from app.formats.inference.quoting import quotes_all_text, without_bare_na
from app.formats.readers.adjacency_list import edge_data, read_adjacency_list
from app.formats.readers.attributed import Attributed
from app.formats.readers.delimited import Delimited
from app.formats.readers.edge_table import declare_empty, read_edge_table
from app.formats.readers.labels import list_kind, read_list
from app.formats.readers.lgl import may_be_lgl
from app.formats.readers.matrix import read_matrix, refuse_if_doubtful
from app.formats.readers.matrix_market import as_edges
from app.formats.readings.adjacency_list import find_adjacency_list
from app.formats.readings.brackets import without_brackets
from app.formats.readings.matrix import find_matrix
from app.formats.sources import SIDE_NAME
from app.formats.text import Text, preview

_WITH_DICTIONARY = [
    re.compile(rf"({name}){mark}({name}){mark}(\{{(?:'.*)?\}})")
    for name, mark in (
        (r"[^\t]+", "\t"),
        (r"\S+", "[ \t]"),
        ("[^,{]+", ","),
        ("[^;{]+", ";"),
        ("[^|{]+", r"\|"),
    )
]


def read_edge_list(text: Text, collector: Collector) -> str | None:
    """Return `matrix` or `adjlist` if the text turned out to be that."""
    source, options = text.source, collector.options
    start = preview(source.head)
    opening = next((line for line in map(str.strip, start.splitlines()) if line and line[0] != "#"), "")
    if pattern := next(
        (each for each in _WITH_DICTIONARY if opening[-1:] == "}" and each.fullmatch(opening)), None
    ):
        _read_with_dictionaries(text, pattern, collector)
        return None
    if _read_as_list(text, start[:4096], collector):
        return None
    table = Delimited(text, options, collector.warn)
    if table.is_empty:
        declare_empty(Sheet(source, Layout(0, 1), iter(())), collector)
        return None
    is_open = options.format == "auto" and not options.columns and not options.layer_columns
    is_open = is_open and not table.is_announced and source.is_selected(options.files) is not False
    if is_open or options.format == "matrix":
        if matrix := find_matrix(table.head, table.is_complete, source.alone, not is_open):
            refuse_if_doubtful(source, matrix)
            read_matrix(source, matrix, table.rows(), collector, "line")
            return "matrix"
        if not is_open:
            raise source.error("bad_row", "no matrix was found. Write a row of numbers for each node.")
    if (is_open and options.header == "auto") or options.format == "adjlist":  # noqa: SIM102
        if kind := find_adjacency_list(
            table.head[options.header == "true" :], table.is_complete, not is_open
        ):
            if (
                is_open
                and SIDE_NAME.fullmatch(source.stem[-255:])
                and not (source.alone or source.is_selected(options.files))
            ):
                collector.notes.unused_files.append(source.path)  # the labels or the communities of nodes
                return None
            rows = table.rows()
            if options.header == "true" or kind.has_header:
                next((row for row in rows if not row.marked), None)
            read_adjacency_list(source, kind, rows, table.delimiter, collector)
            return "adjlist"
    if is_open and may_be_lgl(start):
        collector.warn(f"Line 1 of {source.title} was read as a comment. If it names a node, add format=lgl.")
    sheet = as_edges(table.sheet(), collector)
    read_edge_table(without_brackets(sheet, table.head, collector.warn) if is_open else sheet, collector)
    return None


def _read_as_list(text: Text, start: str, collector: Collector) -> bool:
    first_line = re.split("[\r\n]", start.lstrip(), maxsplit=1)[0]
    kind = list_kind(text.source, re.split(r"[ \t,;|]+", first_line))
    if kind is None:
        return False
    first_line = next(
        (line for line in start.splitlines() if line.strip("#% ") and line[0] not in "#%"), first_line
    )
    unquoted = re.sub('"[^"]*"', "", first_line)
    delimiter = next((mark for mark in DELIMITERS.values() if mark in unquoted), "\t")
    if re.match(r"\s*[0-9]+ +[^ ,;|\t]", first_line):  # an id, and a label that may hold any delimiter
        delimiter = " "
    elif re.match(r'node,"?degrees\.', first_line):  # an export, whose layers' names may hold any too
        delimiter = ","
    content = b"".join(text.blocks())
    if quotes_all_text(start, delimiter):
        content = without_bare_na(content, delimiter)
    try:
        rows = list(split_rows(content.decode(), delimiter))
    except OpenQuote as quote:
        if delimiter in " \t":  # such lists seldom have quoting
            lines = enumerate(content.decode().splitlines(), 1)
            rows = [
                Row(number, line.split(delimiter.strip(" ") or None), line[0] in "#%")
                for number, line in lines
                if line.strip()
            ]
        else:
            raise text.source.error("bad_row", "a quote opens and does not close.", quote.line) from None
    read_list(text.source, kind, rows, delimiter == " ", collector)
    return True


def _read_with_dictionaries(text: Text, pattern: re.Pattern[str], collector: Collector) -> None:
    """What NetworkX's `write_edgelist` gives by default: `a b {'layer': 'work'}`."""
    graph = Attributed(text.source, collector)
    for line, content in text.lines():
        row = pattern.fullmatch(content) or _WITH_DICTIONARY[1].fullmatch(content)
        if row is not None:
            graph.edge(line, row[1], row[2], edge_data(text.source, row[3], line))
        elif not content.startswith("#"):
            raise text.source.error(
                "bad_row", "the row is not two names and a dictionary of plain values.", line
            )
    collector.notes.reading("an edge list with NetworkX's dictionaries", text.source.title)
    graph.finish()
