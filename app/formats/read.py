"""The entry points of an import: uploaded files to a graph, or to a table of layer weights."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, WeightTable, listed
from app.core.runtime import Progress
from app.formats import numbering
from app.formats.ambiguity import counted, offered
from app.formats.collect import Collector
from app.formats.detect import find_format
from app.formats.inference.layout import Sheet
from app.formats.memory import import_memory
from app.formats.options import Limits, ReadOptions, Upload
from app.formats.readers import BINARY_READERS, TEXT_READERS
from app.formats.readers.delimited import delimited_sheet
from app.formats.readers.parquet import parquet_sheets
from app.formats.readers.sheets import workbook_tables
from app.formats.readers.side_tables import read_postponed
from app.formats.readers.sizes import declare_numbered
from app.formats.readers.weight_table import read_weight_sheets
from app.formats.readings.documents import is_prose, muxviz_labels
from app.formats.readings.layer_lists import refuse_unsplit
from app.formats.readings.missing import warn_of_markers
from app.formats.readings.spellings import merge_spellings
from app.formats.report import ImportReport
from app.formats.sources import SIDE_NAME, Source, Unpacker
from app.formats.text import Text, preview

__all__ = ["ImportReport", "Imported", "import_memory", "read_graph", "read_weights", "warm_up"]

_TABLES = ("edgelist", "parquet", "xlsx", "xls", "mat", "npz")
"""The formats that have parts, among which `files` chooses, or that may describe the nodes."""
_ALSO_TABLES = ("sif", "metis", "tgf", "lgl", "dimacs", "ntriples")
"""The formats that are read as a table if an option for tables is given."""


class Imported(NamedTuple):
    graph: Multiplex
    report: ImportReport


def read_graph(
    uploads: Sequence[Upload], options: ReadOptions, limits: Limits, progress: Progress
) -> Imported:
    """Return the union of the graphs in the files, and a report of how they were read.

    The report gives the format and encoding of the first file that has edges. An `ambiguous_*` refusal has
    `readings`, each with its label, the query that selects it, and its counts.
    """
    collector = Collector(options, limits)
    try:
        format, encoding = _read(uploads, collector, progress)
        progress.report("building", rows=collector.rows)
        return Imported(*collector.finish(format, encoding))
    except InputError as error:
        if not error.code.startswith("ambiguous_"):
            raise
        refusal = error.with_traceback(None)  # which frees the rows read so far
    del collector
    refusal.extra["readings"] = counted(
        offered(refusal), options, limits, lambda trial: _read(uploads, trial, progress)
    )
    raise refusal


def read_weights(
    uploads: Sequence[Upload], options: ReadOptions, limits: Limits, info: GraphInfo
) -> WeightTable:
    """Return the layer weights w(u, ℓ) in the files, with nodes and layers indexed as in the graph `info`."""
    sheets = (sheet for source in Unpacker(uploads, limits).sources() for sheet in _sheets(source, options))
    return read_weight_sheets(sheets, options, info)


def warm_up() -> None:
    """Compile or load the readers' kernels. It runs no polars query, so it is safe before a fork."""
    numbering.warm_up()


def _read(uploads: Sequence[Upload], collector: Collector, progress: Progress) -> tuple[str, str | None]:
    """Read all files into the collector, and return the format and encoding to report."""
    unpacker, notes = Unpacker(uploads, collector.limits), collector.notes
    progress.report("reading", unpacker.fraction, rows=lambda: collector.rows)
    first, first_postponed = None, None
    for source in unpacker.sources():
        found = _read_file(source, collector)
        first = first or (found if collector.rows else None)
        first_postponed = first_postponed or (found if notes.postponed else None)
    read_postponed(collector)
    declare_numbered(collector)
    for work in notes.after_edges:
        work()
    if notes.headers or collector.options.ids == "number":
        merge_spellings(collector)
    if notes.headers:
        refuse_unsplit(collector)
        warn_of_markers(collector)
    notes.unused_files[:0] = unpacker.skipped
    if notes.unused_files:
        collector.warn(
            f"Left out, as no part of the graph: {listed(notes.unused_files)}. To choose the files of edges, "
            "add files=."
        )
    return first or first_postponed or (collector.options.format.replace("auto", "edgelist"), None)


def _read_file(source: Source, collector: Collector) -> tuple[str, str | None] | None:
    """Return its format and encoding, or None if it is left out."""
    options, notes, rows = collector.options, collector.notes, collector.rows
    is_selected = source.is_selected(options.files) if source.role == "file" else True
    is_optional = not source.alone and not is_selected
    try:
        format, encoding = _format(source, options), None
        if is_selected is False and format not in _TABLES:
            raise source.error("unsupported_format", "it is not among files=.")
        readings = sum(map(len, notes.readings.values()))
        if format in BINARY_READERS:
            BINARY_READERS[format](source, collector)
        elif is_optional and format == "edgelist" and _is_document(source, collector):
            return None
        else:
            text = Text(source, options.encoding, collector.warn)
            reader: Callable[[Text, Collector], str | None] = TEXT_READERS.get(
                format, TEXT_READERS["edgelist"]
            )
            format, encoding = reader(text, collector) or format, text.encoding
    except InputError as error:
        is_foreign = error.code in ("unsupported_format", "binary_file") and source.in_archive
        is_aside = is_selected is False or (source.in_archive and SIDE_NAME.fullmatch(source.stem[-255:]))
        if (
            not is_optional
            or collector.rows > rows
            or not (is_foreign or (is_aside and error.code == "bad_row"))
        ):
            raise
        notes.unused_files.append(source.path)
        return None
    if collector.rows > rows and readings == sum(map(len, notes.readings.values())):
        notes.reading(f"the format {format}", source.title)
    return format, encoding


def _is_document(source: Source, collector: Collector) -> bool:
    start = preview(source.head)
    if labels := muxviz_labels(start):
        collector.notes.after_edges.append(lambda: collector.label_files(labels))
        collector.notes.reading("muxViz's list of the layers' files", source.title)
    elif is_prose(start) or source.path.endswith("_config.txt"):
        collector.notes.unused_files.append(source.path)
    else:
        return False
    return True


def _format(source: Source, options: ReadOptions) -> str:
    if options.format == "auto" or source.role != "file":
        format = find_format(source)
        is_table = options.columns or options.header != "auto" or options.delimiter != "auto"
        return "edgelist" if is_table and format in _ALSO_TABLES else format
    if options.format == "matrix" and source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return find_format(source)  # a workbook of matrices
    return options.format


def _sheets(source: Source, options: ReadOptions) -> Iterator[Sheet]:
    def ignore(warning: str) -> None:
        """A misread name is refused as unknown, so a table of weights needs no warnings."""

    format = _format(source, options)
    if format == "parquet":
        yield from parquet_sheets(source)
    elif format in ("xlsx", "xls"):
        yield from workbook_tables(source, options, ignore)
    elif format != "edgelist":
        detail = f"this is {format}. A table of weights is delimited text, Parquet or xlsx."
        raise source.error("unsupported_format", detail)
    elif sheet := delimited_sheet(Text(source, options.encoding, ignore), options, ignore):
        yield sheet
