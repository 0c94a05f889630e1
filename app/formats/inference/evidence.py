"""What the values of unnamed columns say about their roles."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, permutations

import polars as pl

from app.formats.inference.dates import look_like_dates
from app.formats.inference.numbers import ERROR_CELLS, NO_VALUE, NUMBER, amounts, may_be_amount
from app.formats.options import ReadOptions

CLOCK = r"^[0-9]{1,2}:[0-9]{2}(:[0-9.]+)?( ?[AaPp][Mm])?$"
TOO_FEW_ROWS = 20

Roles = dict[str, int]

_NODE_FIRST = ("source", "layer", "target", "target_layer", "weight")
_LAYER_FIRST = ("layer", "source", "target_layer", "target", "weight")
_MIN_SCORE_RATIO = 2.0
_FEW_ROWS = 50
_MAX_UNNAMED = 6


class Profile:
    """One column of a sample."""

    def __init__(self, cells: pl.Series) -> None:
        self.cells = cells
        self.whole = cells.cast(pl.Int64, strict=False)
        self.is_whole = self.whole.null_count() == cells.null_count() < len(cells)

    @cached_property
    def values(self) -> pl.Series:
        return self.cells.drop_nulls().unique()

    @property
    def constant(self) -> bool:
        return len(self.values) == 1

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.cells)

    @property
    def is_key(self) -> bool:
        """Whether it numbers the rows."""
        return self.is_whole and self.is_unique and len(self.cells) > 3 and self.ascending

    @cached_property
    def as_ids(self) -> "Profile":
        """The column without missing values, and with 1 for 1.0."""
        cells = _without_points(self.cells.replace([*NO_VALUE, *ERROR_CELLS], None))
        return Profile(cells) if cells.count() else self

    @cached_property
    def amounts(self) -> pl.Series:
        return amounts(self.cells)

    @cached_property
    def is_amount(self) -> bool:
        """Whether it holds numbers that are not negative, or flags. Some may be missing."""
        if self.constant and self.values[0].lower() == "x" and not self.cells.has_nulls():  # a name
            return False
        values = amounts(self.values, absent=0)
        return self.amounts.count() > 0 and not values.has_nulls() and (values >= 0).all()

    @cached_property
    def is_binary(self) -> bool:
        if self.is_whole:
            return self.span[0] >= 0 and self.span[1] <= 1
        if len(self.values) > 6 or not all(map(may_be_amount, self.values)):
            return False
        return self.is_amount and self.amounts.drop_nulls().is_in([0.0, 1.0]).all()

    @property
    def mostly_numbers(self) -> bool:
        return int(self.cells.str.contains(NUMBER).sum()) >= self.cells.count() / 2

    @cached_property
    def span(self) -> tuple[int, int]:
        numbers = self.whole.drop_nulls().to_numpy()
        return int(numbers.min()), int(numbers.max())

    @cached_property
    def kind(self) -> str:
        if self.is_whole:
            low, high = self.span
            if any(3 * 10**8 * unit <= low and high < 3 * 10**9 * unit for unit in (1, 10**3, 10**6, 10**9)):
                return "timestamp"
            return "measure" if low < 0 else "whole"
        if self.values.str.contains("^[0-9]+$").all():
            return "whole" if len(self.values) else "empty"
        if self.values.str.contains(NUMBER).all():
            seconds = self.values.cast(pl.Float64, strict=False).is_between(3e8, 3e9)
            return "timestamp" if seconds.fill_null(False).all() else "measure"
        if self.values.str.contains(CLOCK).all():
            return "clock"
        return "date" if look_like_dates(self.values) else "text"

    @cached_property
    def ascending(self) -> bool:
        return self.is_whole and self.whole.is_sorted()

    @cached_property
    def in_runs(self) -> bool:
        """Whether equal values stand together, and some are equal."""
        return self.cells.rle_id()[-1] + 1 == len(self.values) < len(self.cells)

    @cached_property
    def is_sparse(self) -> bool:
        """Whether it holds many integers with wide gaps, as timestamps do and layer ids do not."""
        count = len(self.values)
        return self.is_whole and count >= 20 and self.span[1] - self.span[0] > 10 * count


@dataclass
class Finding:
    """The readings that the values allow. There should be one."""

    readings: list[Roles]
    constant: list[int] = field(default_factory=list)
    """The reading rests on these columns holding one value throughout."""


def infer_roles(
    sample: pl.DataFrame, named: Roles, free: list[int], options: ReadOptions, only_ends: bool
) -> Finding:
    """Roles for the `free` columns, besides those already `named`.

    Args:
        only_ends: Look for the source and the target alone, as the header has named what else it can.
    """
    cells = [_without_gaps(sample[str(index)]) for index in free[:2]] + [sample[str(i)] for i in free[2:]]
    plain = [_without_points(column) for column in cells]
    if cells and plain[0] is cells[0]:  # 475.0 after plain ids is a weight
        plain[-1] = cells[-1]
    columns = {index: Profile(column) for index, column in zip(free, plain, strict=True)}
    columns = {index: column for index, column in columns.items() if column.kind not in ("empty", "clock")}
    if not named and not only_ends and (readings := _with_two_layers(columns)):
        return Finding(readings)
    pairs = _node_pairs(columns, named, headed=only_ends)
    if only_ends:
        return Finding([named | pair for pair in pairs])
    finding = Finding([])
    for pair in pairs:
        rest = {index: column for index, column in columns.items() if index not in pair.values()}
        ends = columns[pair["source"]], columns[pair["target"]]
        allowed = {index: _allowed(index < pair["target"], rest[index], ends, options) for index in rest}
        for index in _node_attributes(rest, ends):
            allowed[index] = []
        if ["layer"] in allowed.values() and sample.height >= TOO_FEW_ROWS:  # subject, relation, object, time
            timed = [i for i in rest if "weight" in allowed[i] and rest[i].ascending and rest[i].in_runs]
            allowed |= {index: ["time"] for index in timed if not rest[index].constant}
        if sum(len(roles) > 1 and "weight" in roles for roles in allowed.values()) == 1:
            constant = [i for i in rest if allowed[i] == ["weight"] and rest[i].is_whole and rest[i].constant]
            allowed |= {index: ["weight", "layer"] for index in constant}
        if sum(len(roles) > 1 for roles in allowed.values()) > 1 and sample.height < _FEW_ROWS:
            allowed = {index: [role.rstrip("!") for role in roles] for index, roles in allowed.items()}
        finding.constant = [index for index in rest if allowed[index] == ["weight"] and rest[index].constant]
        if not (ways := _assignments(allowed, options)) and pair is pairs[0]:
            if pair["target"] == pair["source"] + 2 and allowed.get(pair["source"] + 1) == ["layer"]:
                return Finding([pair | {"layer": pair["source"] + 1}])  # a triple with qualifiers
            extended = [dict(zip(order, columns, strict=False)) for order in (_NODE_FIRST, _LAYER_FIRST)]
            has_weight = len(columns) == 5 and [*columns.values()][4].mostly_numbers
            return Finding(extended if has_weight else [])
        finding.readings += [pair | roles for roles in ways]
    return finding


def _without_gaps(cells: pl.Series) -> pl.Series:
    """Numeric ids without the few cells that say NA."""
    if not cells.cast(pl.Float64, strict=False).fill_nan(None).has_nulls():
        return cells
    given = cells.replace(list(NO_VALUE), None)
    is_numeric = (
        given.count() > 0.8 * len(cells) and given.cast(pl.Float64, strict=False).count() == given.count()
    )
    return given if is_numeric else cells


def _without_points(cells: pl.Series) -> pl.Series:
    """Whole numbers that NumPy or a spreadsheet wrote as 1.0 or 1e+00, in their plain spelling."""
    if not re.match("[0-9]+[.eE]", str(cells.first())):
        return cells
    numbers = cells.cast(pl.Float64, strict=False)
    whole = numbers.cast(pl.Int64, strict=False)
    return whole.cast(pl.String) if (whole == numbers).sum() == cells.count() else cells


def _share_equal(a: Profile, b: Profile) -> float:
    return int((a.cells == b.cells).sum()) / len(a.cells)


def _endpoint_score(a: Profile, b: Profile) -> float:
    """How much two columns look like the two ends of edges: the same names, and seldom in the same row."""
    shared = int(a.values.is_in(b.values.implode()).sum())
    fewer, either = min(len(a.values), len(b.values)), len(a.values) + len(b.values) - shared
    score = (shared + fewer * (0.25 if a.kind == b.kind else 0.02)) / either
    loops, by_chance = _share_equal(a, b), shared / (len(a.values) * len(b.values))
    if not shared and a.is_whole and b.is_whole and 0 < b.span[0] - a.span[1] <= 3:
        score = fewer / (either - fewer)  # the two sides of a bipartite graph, numbered on from one another
    if loops == 0:
        score *= min(3, 1 + len(a.cells) * by_chance)
    elif loops >= by_chance / 3:  # unrelated columns agree about this often
        score *= 0.3 if loops * len(a.cells) > 1 else 0.6
    for column in (a, b):
        score *= 0.2 if column.kind in ("measure", "date") else 1
        score *= 0.4 if len(column.values) == 1 < len(column.cells) else 1
    return score * max(1 - loops, 0.1) ** 3


def _node_pairs(columns: dict[int, Profile], named: Roles, headed: bool) -> list[Roles]:
    indices = list(columns)
    if len(indices) < 2 or len(indices) > (_MAX_UNNAMED if not named else 3):
        return []
    pairs = list(pairwise(indices))
    scores = {(a, b): _endpoint_score(columns[a], columns[b]) for a, b in pairs}
    if len(indices) > 2:  # subject, predicate, object
        subject, predicate, object_ = (columns[index] for index in indices[:3])
        score = _endpoint_score(subject, object_)
        is_worded = predicate.kind == "text" and (subject.kind == object_.kind or subject.kind == "text")
        is_clear = score > 4 * max(scores.values()) and len(subject.cells) >= TOO_FEW_ROWS
        is_triple = is_clear or (is_worded and (len(indices) == 3 or score > max(scores.values())))
        if is_triple and not (headed and object_.mostly_numbers and not subject.mostly_numbers):  # an amount
            pairs.append((indices[0], indices[2]))
            scores[pairs[-1]] = score
    first, second, ratio = columns[indices[0]], columns[indices[1]], _MIN_SCORE_RATIO
    if len(indices) > 2:
        if first.in_runs and (first.ascending or not first.is_whole):
            scores[pairs[1]] *= 1.5  # files with the layer or the time first are sorted by it
            if len(indices) == 4 and columns[indices[2]].is_whole and scores[pairs[0]] > scores[pairs[1]]:
                ratio *= 4  # to overrule `layer u v weight`, the usual order, takes more
        elif first.kind == "whole" and not first.ascending and max(scores.values()) > scores[pairs[0]]:
            ratio *= 4
        for a, b in pairs[2:]:
            if a == indices[0] and (
                len(second.values) < len(first.values) or _is_predicate(first, second, columns[b])
            ):
                continue
            scores[a, b] *= 0.25 if columns[a].is_whole else 1  # two columns seldom precede the ends
            if columns[a].kind == columns[b].kind and len(columns[a].values) < len(second.values):
                scores[a, b] *= 0.05  # two attributes
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    return [
        {"source": a, "target": b}
        for a, b in ranked
        if scores[a, b] * ratio > scores[ranked[0]] or (not headed and _not_ruled_out(columns[a], columns[b]))
    ]


def _is_predicate(subject: Profile, middle: Profile, object_: Profile) -> bool:
    """Whether the outer columns share names, and the middle one has words of its own."""
    ends = pl.concat([subject.values, object_.values])
    return (
        middle.kind == "text"
        and ends.n_unique() < len(ends)
        and not middle.values.is_in(ends.implode()).any()
    )


def _not_ruled_out(a: Profile, b: Profile) -> bool:
    """A few rows of numbers favour one pair by chance. Only a loop or a constant rules another out."""
    return (
        len(a.cells) < TOO_FEW_ROWS
        and a.kind == b.kind == "whole"
        and not b.constant
        and not _share_equal(a, b)
    )


def _with_two_layers(columns: dict[int, Profile]) -> list[Roles]:
    """muxViz's `node layer node layer weight`, or Infomap's `layer node layer node weight`."""
    if len(columns) not in (4, 5):
        return []
    indices = list(columns)
    a, b, c, d, *weight = columns.values()
    if a.kind != c.kind or b.kind != d.kind or {a.kind, b.kind} - {"whole", "text"}:
        return []
    if weight and weight[0].kind not in ("whole", "measure"):
        return []
    odd, even = _share_equal(a, c), _share_equal(b, d)
    either = ((a.cells == c.cells) | (b.cells == d.cells)).sum() / len(a.cells)
    if either < (0.6 if weight else 0.95 if len(a.cells) < _FEW_ROWS else 0.8):
        return []
    node_first = dict(zip(_NODE_FIRST, indices, strict=False))
    layer_first = dict(zip(_LAYER_FIRST, indices, strict=False))
    if not weight and d.constant and (not b.constant or (d.is_whole and len(d.cells) < 10)):
        return []
    if not weight and b.kind == "whole" and (d.constant or len(a.cells) < 10):
        return [node_first, dict(zip(("layer", "source", "target", "weight"), indices, strict=True))]
    nodes, layers = (pl.concat([x.values, y.values]).n_unique() for x, y in ((a, c), (b, d)))
    if even >= odd and (layers <= nodes or even > 0.8):
        return [node_first]
    if odd > even and nodes <= layers:
        return [layer_first]
    # Couplings between layers can outnumber the edges; they alone join every row's node to itself.
    return [node_first, layer_first]


def _allowed(leads: bool, column: Profile, ends: tuple[Profile, Profile], options: ReadOptions) -> list[str]:
    """The roles that a column other than the two ends may have."""
    timed = ["time"] if options.time_bin else []
    if column.kind in ("date", "timestamp"):
        return ["time"]
    is_id = column.kind == "text" or (leads and column.kind == "whole" and not column.is_sparse and not timed)
    if (
        is_id
        and len(column.values) > max(TOO_FEW_ROWS, 0.8 * len(column.cells))
        and not (column.kind == "text" and column.mostly_numbers)
    ):
        return []  # the edge's id, or a note
    if column.kind == "text":
        given = column.values.filter(~column.values.is_in(NO_VALUE))
        numbers = Profile(column.cells.filter(column.cells.str.contains(NUMBER)))
        is_numeric = not leads and len(numbers.cells) > 0.7 * column.cells.count()
        if is_numeric and (numbers.kind == "measure" or (_has_gaps(numbers) and not numbers.in_runs)):
            return ["weight"]  # among fractions or counts, `inf` or a word is a bad weight
        if leads or column.values.str.contains(NUMBER).sum() < len(given):
            return ["layer"]
        if given.is_empty():
            return [] if column.values.to_list() == ["-"] else ["layer"]
        return ["layer", "weight"] if Profile(given).kind == "whole" else ["weight"]  # numbers, some missing
    if column.kind == "measure":
        return ["time"] if leads and timed else ["weight", *timed]
    if leads:
        if column.is_sparse:
            return ["time"] if column.ascending or timed else ["layer", "time"]
        return ["layer", *timed]
    if column.constant and (column.values[0] == "1" or not timed):
        return ["weight"]
    if column.ascending and column.is_sparse:
        return ["time"]
    if _splits_pairs(column, ends):
        return ["layer!", "weight", *timed]
    return ["weight", *timed] if _has_gaps(column) and not column.in_runs else ["weight", "layer", *timed]


def _has_gaps(column: Profile) -> bool:
    """Whether its numbers have a long tail, as counts do: 1, 2, 3, 5, 9, 41. Layer ids are consecutive."""
    if not column.is_whole or len(column.values) < 6:
        return False
    low, high = column.span
    counts = column.cells.drop_nulls().unique_counts().to_numpy()
    least = low if len(counts) >= 20 else min(low, 1)  # light edges may have been cut off
    if low > least or column.whole.mode().min() not in range(least, max(3, least + 2) + 1):
        return False
    if high - low > 1.5 * len(counts):
        return True
    if len(counts) < 10:
        return False
    smallest = [int((column.whole == low + step).sum()) for step in range(5)]
    decays = low >= 1 and counts.max() > 30 * counts.min() and all(a > b >= 5 for a, b in pairwise(smallest))
    return bool(decays or ((counts <= 3).sum() >= len(counts) / 4 and counts.sum() > 20 * len(counts)))


def _splits_pairs(column: Profile, ends: tuple[Profile, Profile]) -> bool:
    """Whether pairs come again with another value, and seldom with the same, as they do in layers."""
    rows = pl.DataFrame({"u": ends[0].cells, "v": ends[1].cells, "x": column.cells})
    triples, pairs = rows.n_unique(), rows.n_unique(["u", "v"])
    splits, repeats = triples - pairs, rows.height - triples
    numbered = column.is_whole and column.span[1] - column.span[0] < 1.2 * len(column.values)
    enough = splits > pairs / 20 or (column.in_runs and splits >= 3)
    return numbered and enough and splits > 10 * repeats


def _node_attributes(rest: dict[int, Profile], ends: tuple[Profile, Profile]) -> list[int]:
    """The columns that describe the ends: their names, or two such as the classes in SocioPatterns files."""
    found = [index for index, column in rest.items() if any(_are_names(column, end) for end in ends)]
    for a, b in pairwise(rest):
        if (
            b - a <= 2
            and a not in found
            and rest[a].kind == rest[b].kind
            and rest[a].kind in ("text", "whole")
        ):
            node = pl.concat([ends[0].cells, ends[1].cells])
            table = pl.DataFrame({"node": node, "value": pl.concat([rest[a].cells, rest[b].cells])})
            repeats = len(node) - node.n_unique()
            by_chance = rest[a].is_whole and (rest[a].constant or rest[b].constant or repeats < TOO_FEW_ROWS)
            if table.n_unique() == node.n_unique() and repeats and not by_chance:
                found += [a, b]
    return found


def _are_names(column: Profile, end: Profile) -> bool:
    """Whether each of many ids has a text of its own."""
    if column.kind != "text" or not TOO_FEW_ROWS <= len(column.values) == len(end.values):
        return False
    return pl.DataFrame({"id": end.cells, "name": column.cells}).n_unique() == len(end.values)


def _assignments(allowed: dict[int, list[str]], options: ReadOptions) -> list[Roles]:
    """Each way to give the columns distinct roles, narrowed by what the options need."""
    indices = [index for index, roles in allowed.items() if roles]
    ways = []
    for roles in permutations(("layer", "weight", "time"), len(indices)):
        way = dict(zip(roles, indices, strict=True))
        if all(role in allowed[index] or f"{role}!" in allowed[index] for role, index in way.items()):
            ways.append(way)
    for role, needed in (("time", options.time_bin), ("weight", options.min_weight)):
        if needed is not None:
            ways = [way for way in ways if role in way] or ways
    return [way for way in ways if "layer!" in allowed.get(way.get("layer", -1), [])] or ways
