"""A table of edges, from whatever format, into the collector."""

from itertools import chain

import polars as pl

from app.core.errors import InputError
from app.formats.collect import Collector
from app.formats.inference import Roles, Sheet, columns_error, names_both_ends, role_names, sample_of
from app.formats.inference.header import header_ambiguity
from app.formats.inference.numbers import TOTAL
from app.formats.options import parse_columns
from app.formats.readers import gtfs
from app.formats.readers.sizes import Counts, are_sizes, may_be_sizes, note_declared_sizes
from app.formats.readings import Reading, Table, find_reading, partitions, side_table, two_sides

_REQUIRED = ("source", "target", "layer", "target_layer")
_PASSED_ON = ("line", *_REQUIRED, "time", "weight", "directed")


def read_edge_table(sheet: Sheet, collector: Collector) -> None:
    """Read the table, or postpone it if it may turn out to hold no edges."""
    first = next(sheet.batches, None)
    source, options = sheet.source, collector.options
    is_selected = (
        source.is_selected(options.files) if source.role == "file" and sheet.may_hold_edges else False
    )
    if first is None:
        if is_selected is not False:
            declare_empty(sheet, collector)
    elif (
        sheet.layout.ends_lead
        or is_selected
        or (
            is_selected is None
            and not (gtfs.must_wait(sheet, options) or side_table.could_be(sheet, first, options))
        )
    ):
        read_edges(sheet, first, collector)
    else:
        collector.notes.postponed.append((sheet, pl.concat([first, *sheet.batches], how="diagonal")))


def declare_empty(sheet: Sheet, collector: Collector) -> None:
    """Among several files, one with no rows is an empty layer."""
    source, names = sheet.source, [name.lower() for name in sheet.layout.names or []]
    if not source.alone and source.name and "layer" not in names and not source.is_part:
        collector.empty_layer(source)


def read_edges(sheet: Sheet, first: pl.DataFrame, collector: Collector) -> None:
    """Read a table that is known to hold edges. `first` is the batch that was taken from it."""
    layout, options = sheet.layout, collector.options
    sample = sample_of([first], first.height) if sheet.sample is None else sheet.sample
    opening, sizes = None, None
    if layout.sizes is not None:
        sizes = [int(cell[:18]) for cell in layout.sizes.cells if cell]
    elif (
        layout.names is None
        and layout.has_sizes
        and options.header == "auto"
        and (sizes := may_be_sizes(first))
    ):
        opening, first, sample = first.head(1), first.slice(1), sample.slice(1)
    sheet.folder_roles = partitions.asked_of(sheet.source, options)
    if sheet.folder_roles:
        rest = [
            f"{role}={name}"
            for role, name in parse_columns(options.columns or "").items()
            if role not in sheet.folder_roles
        ]
        options = options.model_copy(update={"columns": ",".join(rest) or None})
    table = Table(sheet, options, sample, first)
    reading = find_reading(table)
    _note(table, reading, collector)
    rows, start = _Rows(sheet, reading, collector), len(collector.batches)
    constants = {column: table[column].values[0] for column in reading.constant}
    repeats: list[pl.DataFrame] = []
    for batch in chain([first], sheet.batches):
        for column, value in constants.items():
            if (
                options.min_weight is None
                and "layer" not in reading.roles
                and (batch[str(column)] != value).any()
            ):
                raise _weight_or_layer(sheet, reading.roles, column)
        rows.add(_without_headers(sheet, batch, reading.roles, repeats))
    if repeats and not _settle_repeats(sheet, repeats[0], reading.roles, collector):
        rows.add(pl.concat(repeats))
    if sizes:
        line = layout.sizes.line if layout.sizes else opening["line"][0] if opening is not None else 1
        if not _settle_sizes(sheet, sizes, line, Counts(collector, start), collector):
            assert opening is not None
            rows.add(opening)
    note_declared_sizes(sheet, Counts(collector, start), collector)
    rows.finish()


def _note(table: Table, reading: Reading, collector: Collector) -> None:
    layout, notes = table.sheet.layout, collector.notes
    collector.columns = collector.columns or role_names(reading.roles, layout.width)
    for warning in reading.warnings:
        collector.warn(warning)
    unused = sorted(set(range(layout.width)) - {*reading.roles.values(), *reading.used})
    unused = [column for column in unused[:1000] if table.sample[str(column)].count()]
    notes.unused_columns += [table.names[column] or f"column {column + 1}" for column in unused]
    if not layout.ends_lead:
        notes.reading(f"an edge list, {reading.evidence}", table.sheet.source.title)
        notes.headers += [layout.names] * (layout.names not in notes.headers[:100])


class _Rows:
    """Takes the batches of one table through its reading, and drops the rows that lack an end or a layer."""

    def __init__(self, sheet: Sheet, reading: Reading, collector: Collector) -> None:
        self._sheet, self._reading, self._collector = sheet, reading, collector
        self._complete = self._incomplete = 0
        self._first_gap = (0, "")

    def add(self, batch: pl.DataFrame) -> None:
        sheet, collector = self._sheet, self._collector
        rows = batch.hstack([batch[str(column)].alias(role) for role, column in self._reading.roles.items()])
        if sheet.layout.has_removals and collector.options.min_weight is None and "weight" in rows:
            for line in rows.filter(pl.col("weight").str.starts_with("-"))["line"].head(1):
                detail = (
                    "-1 says that an edge was removed. To keep the rows that add an edge, add min_weight=1."
                )
                raise sheet.source.error("bad_row", detail, line)
        if sheet.layout.two_sided:
            rows = two_sides.with_sides(rows, collector)
        for step in self._reading.steps:
            rows = step(rows, collector)
        rows = rows[[name for name in _PASSED_ON if name in rows]]
        gaps = [role for role in _REQUIRED if role in rows and rows[role].has_nulls()]
        if sheet.layout.ends_lead:
            gaps = [role for role in gaps if role in _REQUIRED[:2] and sheet.layout.may_lack_ends]
        if gaps:
            rows = self._without_gaps(rows, gaps)
        self._complete += rows.height
        collector.add(sheet.source, rows, sheet.unit)

    def _without_gaps(self, rows: pl.DataFrame, roles: list[str]) -> pl.DataFrame:
        has_gap = pl.any_horizontal(pl.col(roles).is_null())
        dropped = rows.filter(has_gap)
        if not self._incomplete:
            self._first_gap = dropped["line"][0], next(role for role in roles if dropped[role][0] is None)
        self._incomplete += dropped.height
        names = pl.concat([dropped["source"], dropped["target"]]).unique()
        self._collector.declare_nodes(names.filter(~names.str.contains(TOTAL)))
        return rows.filter(~has_gap)

    def finish(self) -> None:
        (line, role), sheet, count = self._first_gap, self._sheet, self._incomplete
        is_told = self._collector.options.columns or names_both_ends(sheet.layout.names or [])
        if sheet.source.alone and count > 4 * self._complete and not (is_told and self._complete):
            detail = (
                f"the {role} is missing, and {'few rows are' if self._complete else 'no row is'} complete. "
                "Name the right columns with columns=, or the delimiter with delimiter=."
            )
            raise sheet.source.error("bad_row", detail, line, sheet.unit)
        if count:
            self._collector.notes.incomplete_rows += count
            self._collector.warn(
                f"{count:,} row{'s' * (count > 1)} of {sheet.source.title} with a missing end or layer "
                f"{'were' if count > 1 else 'was'} dropped. The first is {sheet.unit} {line}, with no {role}."
            )


def _weight_or_layer(sheet: Sheet, roles: Roles, column: int) -> InputError:
    """The refusal of a column that was taken for a weight because it began with one value throughout."""
    others = {role: at for role, at in roles.items() if at != column}
    queries = {
        role: ",".join(role_names(others | {role: column}, sheet.layout.width))
        for role in ("weight", "layer")
    }
    return columns_error(
        sheet, [(f"column {column + 1} is the {role}", {"columns": query}) for role, query in queries.items()]
    )


def _without_headers(
    sheet: Sheet, batch: pl.DataFrame, roles: Roles, repeats: list[pl.DataFrame]
) -> pl.DataFrame:
    """Set aside the rows that repeat the header, as files that were joined end to end do."""
    names = sheet.layout.names
    if names is None or not (batch[str(roles["target"])] == names[roles["target"]]).any():
        return batch
    same = pl.all_horizontal(
        pl.col(str(index)).str.strip_chars_start("\ufeff#% ").eq_missing(names[index])
        for index in roles.values()
    )
    repeats += [found for found in [batch.filter(same)] if found.height]
    return batch.filter(~same)


def _settle_repeats(sheet: Sheet, rows: pl.DataFrame, roles: Roles, collector: Collector) -> bool:
    """Whether copies of the header are only that. They are edges if other rows use their names."""
    names = [rows[str(roles[role])][0] for role in ("source", "target")]
    if not collector.rows or collector.nodes.knows_any(names):
        return False
    collector.warn(
        f"The header of {sheet.source.title} stands again on {sheet.unit} {rows['line'][0]}, and was skipped."
    )
    return True


def _settle_sizes(sheet: Sheet, sizes: list[int], line: int, counts: Counts, collector: Collector) -> bool:
    """Whether the first row gives the graph's sizes."""
    source, width, text = sheet.source, sheet.layout.width, " ".join(map(str, sizes))
    verdict = are_sizes(sizes, width, counts)
    if verdict is None and source.one_of_many and counts.rows < 3:  # a layer of a few edges
        verdict = False
    if verdict is None:
        detail = f"{text!r} may be an edge or the graph's sizes. Add header=true to skip it, or header=false."
        raise header_ambiguity(source, detail, line, sheet.unit)
    if not verdict and len(sizes) != width:
        detail = (
            f"the row {text!r} has {len(sizes)} cells, and the table has {width} columns. "
            "Correct it, or add header=true to skip it."
        )
        raise source.error("bad_row", detail, line, sheet.unit)
    if verdict:
        collector.warn(
            f"The first row of {source.title}, {text!r}, was read as the graph's sizes, not as an edge."
        )
    return verdict
