"""A long table of the docs, measured some rows at a time."""

import re
from collections.abc import Sequence

from benchmarks.report import DOCS, Section, table


def write_rows(name: str, rows: Sequence[Sequence[object]]) -> None:
    """Replace the rows of a section's table that have the same first cell as one of `rows`."""
    pages = "".join(page.read_text() for page in DOCS.glob("*.md"))
    (text,) = re.findall(rf"<!-- begin {name} -->\n(.*?)<!-- end", pages, re.DOTALL)
    new = {line.split("|")[1]: line for line in table([], rows).splitlines()[2:]}
    lines = [
        new.get(line.split("|")[1], line) if line.startswith("|") else line for line in text.splitlines()
    ]
    Section(name, "\n".join(lines)).write()
