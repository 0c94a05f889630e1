"""Rows that a program printed: `(1, 2)`, `['ann', 'bo'],`, `edge(1,2).` or `1 -- 2;`.

The evidence is the same marks at the start and the end of every first row. They belong to no name.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from app.formats.inference import Row, Sheet, filled

_OPENING, _CLOSING = re.compile(r"[a-z]*[(\[{]|"), re.compile(r"[)\]}]?[,.;]?$")
_PAIRS = {"(": ")", "[": "]", "{": "}"}


def without_brackets(sheet: Sheet, head: Sequence[Row], warn: Callable[[str], None]) -> Sheet:
    layout, last = sheet.layout, str(sheet.layout.width - 1)
    rows = [
        row.cells[: filled(row.cells)] for row in head if row.line >= layout.first_line and not row.marked
    ]
    if layout.names or layout.order or len(rows) < 3 or layout.width < 2:
        return sheet
    opening, closing = _marks(rows[0])
    is_closed = closing[:1] == _PAIRS[opening[-1]] if opening else closing == ";"
    if not is_closed or any(_marks(row) != (opening, closing) for row in rows[:-1]):
        return sheet
    warn(
        f"The marks around each row of {sheet.source.title}, {opening}…{closing}, were left out of the names."
    )

    def bare(batch: pl.DataFrame) -> pl.DataFrame:
        batch = batch.with_columns(
            pl.col("0").str.strip_prefix(opening),
            pl.col(last).str.strip_chars_end(",.;").str.strip_suffix(closing[0]),
        )
        return batch.with_columns(pl.exclude("line").str.replace("^u?'(.+)'$", "${1}").replace("", None))

    sample = None if sheet.sample is None else bare(sheet.sample)
    return replace(sheet, batches=map(bare, sheet.batches), sample=sample)


def _marks(cells: list[str]) -> tuple[str, str]:
    opening, closing = _OPENING.match(cells[0][:100]), _CLOSING.search(cells[-1][-3:])
    assert opening and closing
    return opening[0], closing[0]
