"""Which two columns of a table with a header are the ends of its edges.

The ends are named as a pair (`node1` and `node2`, `head` and `tail`), they draw on the same names, and any
other pair of columns only describes them. A lone `source` beside such a pair tells where a row came from.
"""

from itertools import combinations, pairwise, product

import polars as pl

from app.formats.inference import (
    NUMBER,
    Profile,
    Roles,
    candidates,
    names_both_ends,
    paired_columns,
    plain,
    role_of,
)
from app.formats.inference.roles import ID_NAME, words_of
from app.formats.readings.reading import Table

Pair = tuple[int, int]

_MAX_COMPARED = 30
_UNNAMED = 2
"""The rank of any pair that has not the most usual names."""


def find(table: Table, taken: Roles) -> list[Roles]:
    """Return the plausible pairs among the columns that have no role yet, or none if no names suggest one."""
    names = ["" if column in taken.values() else name for column, name in enumerate(table.names)]
    sources, targets = (
        [taken[end]] if end in taken else candidates(names, end) for end in ("source", "target")
    )
    named = list(product(sources[:6], targets[:6]))
    if taken.keys() & {"source", "target"}:
        return _roles(named)
    named = [pair for pair in named if not _are_flags(table, pair)]
    paired = [
        pair for pair in paired_columns(names)[:_MAX_COMPARED] if pair in named or _could_be_ends(table, pair)
    ]
    paired = [pair for pair in paired if not any(_qualifies(table, pair, other) for other in paired)]
    pairs = paired + [pair for pair in named if not any(_displaces(table, other, pair) for other in paired)]
    pairs = list(dict.fromkeys(pairs))
    if len(pairs) > 1:
        pairs = [pair for pair in pairs if _rank(table, pair) == 0 or _holds_ids(table, pair)] or pairs
    if not pairs:
        return []
    top = min(_rank(table, pair) for pair in pairs)
    best = [pair for pair in pairs if _rank(table, pair) == top]
    if set(best) <= set(paired):
        best = _finest(table, best + (_described_by(table, best[0], taken) if top == _UNNAMED else []))
    if len(best) == 1:
        best += _rivals(table, best[0], pairs, table.spare(taken))
    return _roles(best)


def sharing_names(table: Table, columns: list[int]) -> list[Roles]:
    """The pairs of text columns that hold much the same names, for a wide table whose header is no help."""
    texts = [
        c for c in columns[:_MAX_COMPARED] if table[c].as_ids.kind == "text" and len(table[c].values) >= 5
    ]
    pairs = [(a, b) for a, b in combinations(texts, 2) if _overlap(table, (a, b)) > 0.3]
    pairs = [(a, b) for a, b in pairs if (table[a].cells == table[b].cells).sum() < table.sample.height / 2]
    if table.sample.height >= 50:  # a table of nodes may give two codes for each
        pairs = [
            pair
            for pair in pairs
            if not all(len(table[c].values) > 0.9 * table[c].cells.count() for c in pair)
        ]
    if not pairs:
        pairs = [pair for pair in pairwise(columns[:_MAX_COMPARED]) if _share_numbers(table, pair)]
    return _roles(_finest(table, pairs))


def named_as_ids(table: Table, columns: list[int]) -> list[Roles]:
    """The pairs among columns such as `drug_id` and `protein_id`, whose two kinds of node share no name."""
    ids = [
        column
        for column in columns[:_MAX_COMPARED]
        if ID_NAME.search(table.names[column]) and not (table[column].is_unique or table[column].constant)
    ]
    return _roles([pair for pair in combinations(ids[:4], 2) if _holds_ids(table, pair)])


def named_alike(table: Table, columns: list[int]) -> list[Roles]:
    """The first neighbouring columns of ids whose names share a word, as `buyerName` and `shopName` do."""
    for pair in pairwise(columns[:_MAX_COMPARED]):
        a, b = (words_of(table.names[column]) for column in pair)
        if not (a and b and a[-1] == b[-1] and _holds_ids(table, pair)):
            continue
        if all(table[c].as_ids.kind == "text" and not table[c].constant for c in pair) and not any(
            table[column].is_unique for column in pair
        ):
            return _roles([pair])
    return []


def share_names(table: Table, roles: Roles) -> bool:
    return _overlap(table, (roles["source"], roles["target"])) > 0.3


def is_guess(table: Table, roles: Roles) -> bool:
    """Whether the ends have none of the usual names, in a table with many other columns."""
    return (
        len(table.names) > 5
        and _rank(table, (roles["source"], roles["target"])) == _UNNAMED
        and not names_both_ends(table.names)
    )


def _share_numbers(table: Table, pair: Pair) -> bool:
    """Any two columns of counts overlap, so numeric ends must hold nearly the same ids, and seldom agree."""
    a, b = (table[column].as_ids for column in pair)
    if a.kind != "whole" or b.kind != "whole" or min(len(a.values), len(b.values)) < 8:
        return False
    shared = int(a.values.is_in(b.values.implode()).sum())
    by_chance = table.sample.height / max(len(a.values), len(b.values))
    return shared > 0.6 * max(len(a.values), len(b.values)) and (a.cells == b.cells).sum() <= by_chance / 3


def _described_by(table: Table, pair: Pair, taken: Roles) -> list[Pair]:
    """The neighbouring columns with more names, of which this pair is a function, as `age1, age2` is."""
    free = [column for column in table.spare(taken)[:_MAX_COMPARED] if column not in pair]
    values = _stacked(table, pair)
    return [
        other
        for other in pairwise(free)
        if _holds_ids(table, other) and _overlap(table, other) > 0.3
        if values.n_unique() < (ids := _stacked(table, other)).n_unique() < len(ids) / 2
        if pl.DataFrame({"id": ids, "value": values}).n_unique() <= 1.05 * ids.n_unique()
    ]


def _are_flags(table: Table, pair: Pair) -> bool:
    """Whether columns such as `to_teacher` and `from_teacher` hold only 0 and 1, beside other columns."""
    if len(table.names) < 4 or table.sample.height < 10 or _rank(table, pair) == 0:
        return False
    return all(table[column].is_binary for column in pair)


def _roles(pairs: list[Pair]) -> list[Roles]:
    return [{"source": source, "target": target} for source, target in pairs]


def _rank(table: Table, pair: Pair) -> int:
    names = [table.names[column] for column in pair]
    if all(len(plain(name)) == 1 for name in names):
        return 1
    if all(words_of(name)[1:] == ["label"] for name in names):  # in a graph database, the kinds of node
        return _UNNAMED
    return min(_UNNAMED, max((role_of(name) or ("", _UNNAMED))[1] for name in names))


def _holds_ids(table: Table, pair: Pair) -> bool:
    """A unit or a note among measurements makes their column text, but no more a column of ids."""
    columns = [table[column].as_ids for column in pair]
    return all(
        column.kind == "whole" or (column.kind == "text" and not _mostly_measures(column))
        for column in columns
    )


def _mostly_measures(column: Profile) -> bool:
    numbers = column.cells.filter(column.cells.str.contains(NUMBER))
    return len(numbers) > 0.9 * column.cells.count() and (
        numbers.n_unique() == 1 or Profile(numbers).kind == "measure"
    )


def _could_be_ends(table: Table, pair: Pair) -> bool:
    """Names such as `gene1` and `gene2` fit heights and dates as well, so the values must agree."""
    if _are_flags(table, pair):
        return False
    if _rank(table, pair) < _UNNAMED:
        return True
    kinds = {table[column].as_ids.kind for column in pair}
    return (
        _holds_ids(table, pair)
        if kinds == {"text"}
        else (kinds <= {"text", "whole", "timestamp"} and _overlap(table, pair) > 0)
    )


def _qualifies(table: Table, pair: Pair, other: Pair) -> bool:
    """Whether these are numbers such as `team1_score` and `team2_score`, beside `team1` and `team2`."""
    return all(
        plain(table.names[a]).removeprefix(plain(table.names[b])) not in (plain(table.names[a]), "", "id")
        and table[a].mostly_numbers
        for a, b in zip(pair, other, strict=True)
    )


def _displaces(table: Table, paired: Pair, named: Pair) -> bool:
    """Whether `node1, node2` rules out `source, node2`."""
    if paired == named:
        return True
    return bool(set(paired) & set(named)) and 2 * _overlap(table, paired) >= _overlap(table, named)


def _overlap(table: Table, pair: Pair) -> float:
    """The share of the smaller column's names that the other one has too."""
    a, b = (table[column].as_ids.values for column in pair)
    return int(a.is_in(b.implode()).sum()) / max(1, min(len(a), len(b)))


def _stacked(table: Table, pair: Pair) -> pl.Series:
    return pl.concat([table[column].cells for column in pair])


def _finest(table: Table, pairs: list[Pair]) -> list[Pair]:
    """The pair with the most names, and any other that is neither a function of it nor a few categories."""
    if len(pairs) < 2:
        return pairs
    pairs = sorted(sorted(pairs), key=lambda pair: -_stacked(table, pair).n_unique())
    ids = _stacked(table, pairs[0])
    return pairs[:1] + [
        pair
        for pair in pairs[1:]
        if 5 * _stacked(table, pair).n_unique() > ids.n_unique()
        if pl.DataFrame({"id": ids, "other": _stacked(table, pair)}).n_unique() > 1.05 * ids.n_unique()
    ]


def _rivals(table: Table, pair: Pair, others: list[Pair], spare: list[int]) -> list[Pair]:
    """Where the named ends share no name: other pairs whose values fit better."""
    source, target = pair
    if len(spare) <= 2 or _overlap(table, pair) > 0:
        return []
    count = _stacked(table, pair).n_unique()
    rivals = [
        other for other in others if _overlap(table, other) > 0 and _stacked(table, other).n_unique() > count
    ]
    if plain(table.names[source]) not in ("source", "src", "origin") or table[source].kind != "text":
        return rivals
    for column in spare[:_MAX_COMPARED]:
        if (
            column in pair
            or role_of(table.names[column])
            or len(table[column].values) <= len(table[source].values)
        ):
            continue
        shares_names = table[column].kind == table[target].kind and _overlap(table, (column, target)) > 0.3
        precedes = column == target - 1 < source and table[column].kind == "text"
        if precedes or (shares_names and (column < target < source or table[target].kind == "text")):
            rivals.append((column, target))
    return rivals
