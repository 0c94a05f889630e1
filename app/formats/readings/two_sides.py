"""Bipartite graphs whose sides are numbered apart, so that user 1 and film 1 are two nodes.

The evidence is two columns of numbers whose ranges overlap and end apart, and which agree in a row about as
often as chance would have it. A header that names two kinds of id decides; with none, there is a warning.
"""

from dataclasses import replace

import polars as pl

from app.formats.collect import Collector
from app.formats.inference import Profile, names_both_ends, paired_columns
from app.formats.inference.roles import ID_NAME, words_of
from app.formats.readings.reading import Reading, Table

_MIN_IDS = 20


def refine(table: Table, reading: Reading) -> list[Reading]:
    options, ends = table.options, [reading.roles[end] for end in ("source", "target")]
    if options.bipartite == "false" or table.sheet.layout.two_sided:
        return []
    evidence = f"{reading.evidence}; sources and targets are two kinds of node"
    apart = replace(reading, evidence=evidence, steps=(with_sides, *reading.steps))
    if options.bipartite == "true":
        return [apart]
    names, (a, b) = [table.names[end] for end in ends], (table[end] for end in ends)
    if table.sheet.layout.directed is not None or names_both_ends(names) or paired_columns(names):
        return []
    if not (a.is_whole and b.is_whole):
        return []
    (low_a, high_a), (low_b, high_b) = a.span, b.span
    overlap = min(high_a, high_b) - max(low_a, low_b)
    are_named = all(map(ID_NAME.search, names)) and {*words_of(names[0])} & {*words_of(names[1])} <= {"id"}
    ends_differ = 0 < overlap < 0.9 * (max(high_a, high_b) - min(low_a, low_b))
    if overlap < 0 or not (are_named or ends_differ):
        return []
    ends_differ = ends_differ and max(_share_outside(a, b), _share_outside(b, a)) > 0.1
    fewer, more = sorted((len(a.values), len(b.values)))
    shared = int(a.values.is_in(b.values.implode()).sum())
    loops, by_chance = int((a.whole == b.whole).sum()), _loops_by_chance(a, b)
    if not shared or (not loops and by_chance >= 5):
        return []
    titles = f"{table.title(ends[0])} and in {table.title(ends[1])}"
    if are_named and more >= _MIN_IDS and not options.columns:
        if ends_differ and by_chance / 3 <= loops <= 3 * by_chance and loops >= 3:
            return [apart.warning(f"If a number in {titles} is one node, add bipartite=false.")]
        if shared < 0.6 * more:
            return [apart.selected_by(bipartite="true"), reading.selected_by(bipartite="false")]
    warning = (
        f"A number in {titles} was read as one node. If they are two kinds of node, numbered apart, add "
        "bipartite=true."
    )
    if are_named:
        return [reading.warning(warning)]
    is_ordered = (a.whole <= b.whole).all() or (a.whole >= b.whole).all()
    if fewer < _MIN_IDS or is_ordered or not ends_differ:
        return []
    return [reading.warning(warning)] if table.sheet.sample is None else [_warning_later(reading, warning)]


def _share_outside(column: Profile, other: Profile) -> float:
    """The share of a column's ids that lie beyond the other's range."""
    ids = column.whole.drop_nulls().unique()
    return 1 - int(ids.is_between(*other.span).sum()) / len(ids)


def _loops_by_chance(a: Profile, b: Profile) -> float:
    """How many rows would hold one number twice if the columns were independent."""
    counts = [column.whole.alias("id").value_counts() for column in (a, b)]
    both = counts[0].join(counts[1], on="id")
    return float((both["count"].cast(pl.Float64) * both["count_right"]).sum()) / len(a.cells)


def _warning_later(reading: Reading, warning: str) -> Reading:
    """The first sources of a large file that is sorted by them are always low, so the whole file decides."""

    def check(collector: Collector) -> None:
        ends = collector.ends()
        low, high = sorted(max(int(column.max()) for column in ends[side::2]) for side in (0, 1))
        if low < 0.9 * high:
            collector.warn(warning)

    def note(rows: pl.DataFrame, collector: Collector) -> pl.DataFrame:
        if not noted:
            noted.append(True)
            collector.notes.after_edges.append(lambda: check(collector))
        return rows

    noted: list[bool] = []
    return reading.then(note)


def with_sides(rows: pl.DataFrame, collector: Collector) -> pl.DataFrame:
    collector.warn(
        "The sides of this bipartite graph are numbered apart, so nodes are left:1, right:1 and so on."
    )
    return rows.with_columns(source="left:" + pl.col("source"), target="right:" + pl.col("target"))
