"""RDF's N-Triples. Each predicate is a layer, and a statement about a literal is no edge."""

import re

from app.formats.collect import Collector, text_frame
from app.formats.text import Text

_TERM = r'<([^<>\t]*+)>|([^\s<"]\S*+)'
_TRIPLE = re.compile(rf'(?:{_TERM})\s++<([^<>\s]++)>\s*+(?:{_TERM}|".*"\S*)\s*\.')
_BATCH = 100_000


def is_ntriples(lines: list[str]) -> bool:
    first = next((line for line in lines if line[0] != "#"), "")
    return first.endswith(".") and bool(_TRIPLE.fullmatch(first))


def read_ntriples(text: Text, collector: Collector) -> None:
    source, literals = text.source, 0
    rows: list[tuple[int, str, str, str]] = []

    def flush() -> None:
        collector.add(source, text_frame(rows, ["source", "layer", "target"]).with_columns(directed=True))
        rows.clear()

    for line, content in text.lines():
        if content[0] == "#":
            continue
        if not (triple := _TRIPLE.fullmatch(content)):
            raise source.error(
                "bad_row", "a statement is a subject, a predicate, an object and a point.", line
            )
        if target := triple[4] or triple[5]:
            rows.append((line, triple[1] or triple[2], triple[3], target))
        else:
            literals += 1
        if len(rows) == _BATCH:
            flush()
    flush()
    collector.columns = collector.columns or ["source", "layer", "target"]
    collector.notes.incomplete_rows += literals
    if literals:
        collector.warn(f"{literals:,} statements of {source.title} about literals were left out.")
