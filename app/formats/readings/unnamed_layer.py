"""A layer in a column that has none of the usual names for one.

The evidence is a column of few words that is a multigraph's `key` or an edge's `label`, that stands between
the two ends as a predicate does, or that is the only one to tell the rows of one pair apart.
"""

import re
from dataclasses import replace

import polars as pl

from app.core.graph import listed
from app.formats.inference import paired_columns, plain, role_of
from app.formats.inference.roles import words_of
from app.formats.readings import direction
from app.formats.readings.reading import Reading, Table

_MULTIGRAPH = ("key", "~label", "labelE", "T.label")
_LIKELY = re.compile("(edge)?label|metaedge|line|(product|commodity|cmd|item|sector)(name|code|desc)?")
_NO_LAYER = re.compile(".*(source|database|reference|author|note|comment|colou?r|file|url)s?|key|id|index")
_KINDS = {"type", "kind", "relation", "relationship", "layer", "typ", "tipo", "beziehung", "relacion"}
_KINDS |= {"service", "operator", "mode", "transport"}
_MAX_NUMBERED, _MAX_WORDED = 50, 500


def refine(table: Table, reading: Reading) -> list[Reading]:
    roles, source = reading.roles, table.sheet.source
    if "layer" in roles or "layer_columns" in reading.query or table.options.columns or source.is_part:
        return []
    paired = {column for pair in paired_columns(table.names) for column in pair}
    spare = [
        c
        for c in table.spare(roles)[:100]
        if c not in reading.used and not direction.is_declared_in(table, c)
    ]
    few = [c for c in spare if table[c].as_ids.kind in ("text", "whole") and _has_few_values(table, c)]
    full = [c for c in few if c not in paired and table[c].cells.null_count() <= table.sample.height / 100]
    for column in full:
        if table.names[column] in _MULTIGRAPH and table[column].kind == "text":
            return [_as_layer(table, reading, column, "as in a multigraph")]
    may_vary = (
        table.sheet.sample is not None and table.sample.height > 10_000
    )  # a large file may be sorted by layer
    few = [c for c in few if (may_vary or not table[c].constant) and c not in paired]
    varied = [c for c in full if c in few and not table[c].is_binary]
    varied = [
        c for c in varied if not role_of(table.names[c]) and not _NO_LAYER.fullmatch(plain(table.names[c]))
    ]
    words = [column for column in varied if table[column].kind == "text"]
    splitting = [column for column in varied if _splits_pairs(table, reading, column)]
    if source.one_of_many:  # the file may be the layer, so it takes two kinds of evidence
        varied = words = splitting = [c for c in splitting if _LIKELY.fullmatch(plain(table.names[c]))]
    for evidence, columns in (
        (
            "by its name",
            [c for c in varied if _LIKELY.fullmatch(plain(table.names[c])) and c in words + splitting],
        ),
        (
            "by its name",
            [c for c in words if _KINDS & {*words_of(table.names[c])} and _of_pairs(table, reading, c)],
        ),
        (
            "between the ends",
            [
                c
                for c in words
                if roles["source"] + 1 == c == roles["target"] - 1
                and not _describes_an_end(table, reading, c)
            ],
        ),
        (
            "as it tells the rows of a pair apart",
            [c for c in splitting if c in words and len(table[c].values) <= _MAX_WORDED]
            or [c for c in splitting if len(table[c].values) <= _MAX_NUMBERED],
        ),
        (
            "as the only further column",
            [
                c
                for c in words
                if spare == [c] == [max(roles["source"], roles["target"]) + 1]
                and _of_pairs(table, reading, c)
            ],
        ),
    ):
        if len(columns) > 1 and _are_one_naming(table, columns):  # a code and its name
            columns = [next((column for column in columns if column in words), columns[0])]
        if len(columns) == 1:
            way_out = reading.full_query(len(table.names))["columns"]
            warning = (
                f"{table.title(columns[0])} was read as the layer. For one layer, add columns={way_out}."
            )
            return [_as_layer(table, reading, columns[0], evidence).warning(warning)]
    if not (names := [table.names[c] for c in few if plain(table.names[c]) not in ("id", "key", "index")]):
        return []
    warning = (
        f"No column of {source.title} has a usual name for a layer. If one of {listed(names)} "
        f"is the layer, say so, as in columns=layer={names[0][:100]}."
    )
    return [reading.warning(warning)]


def _describes_an_end(table: Table, reading: Reading, column: int) -> bool:
    """Whether an end that has several rows always has one value, as with its name."""
    return any(
        table.sample.n_unique([str(end), str(column)]) == len(table[end].values) < table.sample.height / 3
        for end in (reading.roles["source"], reading.roles["target"])
    )


def _of_pairs(table: Table, reading: Reading, column: int) -> bool:
    """Whether a column holds a few values, which no end decides alone."""
    ends = [reading.roles[end] for end in ("source", "target")]
    return len(table[column].values) <= min(20, table.sample.height / 10) and all(
        table.sample.n_unique([str(end), str(column)]) > len(table[end].values) for end in ends
    )


def _are_one_naming(table: Table, columns: list[int]) -> bool:
    combined = table.sample.select(map(str, columns)).n_unique()
    return all(table[column].cells.n_unique() >= 0.95 * combined for column in columns)


def _has_few_values(table: Table, column: int) -> bool:
    count, rows = len(table[column].values), table.sample.height
    return count <= max(5, rows / 3) and (count < rows or rows <= 5)


def _splits_pairs(table: Table, reading: Reading, column: int) -> bool:
    """Whether pairs often come again with another value, and seldom with the same."""
    rows = table.sample.select(pl.col(str(at)) for role, at in reading.roles.items() if role != "weight")
    pairs, triples = rows.n_unique(), rows.with_columns(table[column].cells).n_unique()
    return triples - pairs >= max(2, pairs / 20, 10 * (rows.height - triples))


def _as_layer(table: Table, reading: Reading, column: int, evidence: str) -> Reading:
    evidence = f"{reading.evidence}; {table.title(column)} is the layer, {evidence}"
    return replace(reading, roles=reading.roles | {"layer": column}, evidence=evidence)
