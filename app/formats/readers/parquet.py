"""Parquet, a batch of rows at a time. Every cell is taken as its text.

A file whose metadata declares its columns, as the exports and the Python client do, is read with no
inference.
"""

import base64
import io
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count, islice, takewhile
from typing import IO, Literal
from zoneinfo import available_timezones

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from app.core.arrays import Array
from app.formats.collect import Collector, cleaned
from app.formats.inference import Layout, Sheet, asked_roles, role_names, sample_of
from app.formats.readers.edge_table import read_edge_table
from app.formats.readers.records import add_attributes
from app.formats.sources import Source, unpacked_too_large
from app.formats.writers import METADATA_KEY, NODES_KEY

_MIN_CELLS, _MAX_CELLS = 60_000, 1_500_000
"""Bounds on a batch, which is a small share of the file. Roles are inferred from the first `_MAX_CELLS`."""
_BATCH_SHARE = 32
_LONG_TEXT = 4096
_DELTA_TEXT = re.compile(rb"\x15\x0c\x19[\x15-\x95][\x00-\x12]{0,8}\x0e")
"""In the footer's Thrift: the type BYTE_ARRAY, and a list of encodings with DELTA_BYTE_ARRAY."""
_DAMAGE = (pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError)


class _Metadata(BaseModel):
    columns: dict[
        Literal["source", "target", "layer", "target_layer", "time", "weight", "directed"], str
    ] = {}
    layers: list[str | int] = []
    isolated_nodes: list[str | int] = []
    directed: bool | None = None
    weighted: bool = False


def read_parquet(source: Source, collector: Collector) -> None:
    with _opened(source) as file:
        entries = file.metadata.metadata or {}
        try:
            metadata = _Metadata.model_validate_json(entries.get(METADATA_KEY.encode(), b"{}"))
        except ValidationError:
            raise source.error("bad_file", f"the metadata under {METADATA_KEY!r} is damaged.") from None
        collector.declare_layers(map(str, metadata.layers))
        collector.declare_nodes(map(str, metadata.isolated_nodes))
        for part in takewhile(
            bool, (entries.get(NODES_KEY.format(number).encode(), b"") for number in count())
        ):
            _read_nodes(source, part, collector)
        if metadata.layers and file.schema_arrow.names == ["source", "target", "layer"]:  # an older export
            metadata.columns = metadata.columns or {"source": "source", "target": "target", "layer": "layer"}
        sheet = _sheet(source, file, infer=not metadata.columns)
        collector.notes.unused_columns += [
            name
            for name in file.schema_arrow.names
            if name not in (sheet.layout.names or [name]) and not name.startswith("__index")
        ]
        if metadata.directed is not None:
            sheet.batches = (batch.with_columns(directed=metadata.directed) for batch in sheet.batches)
        if metadata.columns:
            _read_declared(sheet, metadata, collector)
        else:
            read_edge_table(sheet, collector)


def parquet_sheets(source: Source) -> Iterator[Sheet]:
    with _opened(source) as file:
        yield _sheet(source, file)


def _read_declared(sheet: Sheet, metadata: _Metadata, collector: Collector) -> None:
    source, names, option = sheet.source, sheet.layout.names or [], collector.options.columns
    for name in metadata.columns.values():
        if name not in names:
            raise source.error(
                "bad_columns", f"the metadata names {name[:100]!r}, which is no column of plain values."
            )
    roles: dict[str, int] = {role: names.index(name) for role, name in metadata.columns.items()}
    asked = asked_roles(sheet, collector.options)
    roles = {
        role: i for role, i in roles.items() if i not in asked.values() and (not option or "=" in option)
    } | asked
    if (
        not {"source", "target"} <= roles.keys()
        or "node" in roles
        or ("target_layer" in roles and "layer" not in roles)
    ):
        raise source.error("bad_columns", "name both source and target, and a layer beside any target_layer.")
    if metadata.weighted and "weight" not in metadata.columns:
        collector.warn(f"The edge weights were left out of {source.title}. Export it with edge_weights=true.")
    direction = roles.pop("directed", None)
    collector.columns = collector.columns or role_names(roles, len(names))
    collector.notes.unused_columns += [
        name for i, name in enumerate(names) if i not in (direction, *roles.values())
    ]
    collector.notes.reading("Parquet, with the roles that its metadata gives", source.title)
    for batch in sheet.batches:
        rows = batch.select(
            pl.col("^(line|directed)$"), **{role: str(index) for role, index in roles.items()}
        )
        if direction is not None:
            rows = rows.with_columns(directed=batch[str(direction)] == "true")
        if "layer" not in roles and metadata.layers:
            rows = rows.with_columns(layer=pl.lit(str(metadata.layers[0]).strip() or None, pl.String))
        collector.add(source, rows, sheet.unit)


def _read_nodes(source: Source, part: bytes, collector: Collector) -> None:
    file = _parquet_file(source, pa.BufferReader(base64.b64decode(part)))
    for batch in file.iter_batches(use_threads=False):
        batch.validate(full=True)
        (_, ids), *others = zip(batch.schema.names, batch.columns, strict=True)
        collector.declare_nodes(nodes := _as_text(ids))
        columns = {name: _as_attribute(cells) for name, cells in others if not pa.types.is_nested(cells.type)}
        add_attributes(collector, nodes, columns, {})


@contextmanager
def _opened(source: Source) -> Iterator[pq.ParquetFile]:
    with source.seekable() as copy, _refusing_damage(source):
        yield _parquet_file(source, copy)


def _parquet_file(source: Source, content: IO[bytes] | pa.BufferReader) -> pq.ParquetFile:
    """By default, Arrow ignores checksums, holds whole column chunks, and wraps Spark's times after 2262."""
    file = pq.ParquetFile(
        content,
        pre_buffer=False,
        buffer_size=2**20,
        page_checksum_verification=True,
        coerce_int96_timestamp_unit="us",
    )
    groups = [file.metadata.row_group(number) for number in range(file.metadata.num_row_groups)]
    size = max(sum(group.total_byte_size for group in groups), 4 * file.metadata.num_rows)
    if (
        max(size, _repeated_bytes(content, file, source.limits.max_unpacked_bytes))
        > source.limits.max_unpacked_bytes
    ):
        raise unpacked_too_large(source.limits)
    return file


def _repeated_bytes(content: IO[bytes] | pa.BufferReader, file: pq.ParquetFile, limit: int) -> int:
    """The decoded size of the texts that the metadata counts once: in dictionaries, or as shared prefixes.

    It avoids `RowGroupMetaData.column`, which aborts the process if the chunk's metadata is damaged.
    """
    plain = {field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)}
    columns = map(file.schema.column, range(file.metadata.num_columns))
    names = [each.path for each in columns if each.physical_type == "BYTE_ARRAY" and each.path in plain]
    file.metadata.write_metadata_file(footer := io.BytesIO())
    if _DELTA_TEXT.search(footer.getvalue()):
        return _decoded_bytes(file, names, limit)
    encoded = pq.ParquetFile(
        content, metadata=file.metadata, read_dictionary=names, pre_buffer=False, buffer_size=2**20
    )

    def lengths(group: int, name: str, rows: int) -> Iterator[tuple[Array, Array]]:
        """For each batch, the lengths of the dictionary's texts (0 for the short), and the rows' indices."""
        for batch in encoded.iter_batches(rows, [group], [name], use_threads=False):
            if isinstance(cells := batch.column(0), pa.DictionaryArray):
                sizes = pl.Series(pc.binary_length(cells.dictionary)).to_numpy().astype(np.int64)
                yield sizes * (sizes > _LONG_TEXT), pl.Series(cells.indices).drop_nulls().to_numpy()

    return sum(
        int(sizes[indices[(indices >= 0) & (indices < len(sizes))]].sum())
        for number in range(file.metadata.num_row_groups)
        for name in names
        if any(sizes.any() for sizes, _ in islice(lengths(number, name, 1), 1))
        for sizes, indices in lengths(number, name, _MIN_CELLS)
    )


def _decoded_bytes(file: pq.ParquetFile, names: list[str], limit: int) -> int:
    """Decode these columns up to the limit. No text is longer than its row group, which bounds a batch."""
    total = 0
    for number in range(file.metadata.num_row_groups):
        rows = min(_MIN_CELLS, 1 + limit // max(1, file.metadata.row_group(number).total_byte_size))
        for batch in file.iter_batches(rows, [number], names, use_threads=False):
            if (total := total + batch.nbytes) > limit:
                return total
    return total


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        detail = f"the Parquet file is damaged, cut short or holds no text ({str(error)[:100].strip()})."
        raise source.error("bad_file", detail) from None


def _sheet(source: Source, file: pq.ParquetFile, infer: bool = True) -> Sheet:
    fields = [field for field in file.schema_arrow if not field.name.startswith("__index_level_")]
    names = [field.name for field in fields if not pa.types.is_nested(field.type) or _lists_layers(field)]
    if not names or len(set(names)) < len(names):
        raise source.error("bad_columns", "the columns need distinct names and plain values, such as text.")
    unnamed = infer and names == [str(index) for index in range(len(names))]
    layout = Layout(len(names), 1, None if unnamed else names, has_sizes=False)
    rows, sample = file.metadata.num_rows, None
    min_rows, max_rows = (cells // len(names) + 1 for cells in (_MIN_CELLS, _MAX_CELLS))
    size = min(max_rows, max(min_rows, rows // _BATCH_SHARE))
    if infer and size < min(rows, max_rows):
        batches = islice(_batches(source, file, names, size), -(-max_rows // size))
        sample = sample_of(batches, min(rows, max_rows))
    return Sheet(source, layout, _batches(source, file, names, size), "row", sample)


def _lists_layers(field: pa.Field) -> bool:
    """Whether this is a list of layers for each edge, which then stands in each of them."""
    is_list = pa.types.is_list(field.type) or pa.types.is_large_list(field.type)
    return (
        is_list
        and not pa.types.is_nested(field.type.value_type)
        and field.name.lower() in ("layer", "layers")
    )


def _batches(source: Source, file: pq.ParquetFile, names: list[str], size: int) -> Iterator[pl.DataFrame]:
    row = 1
    with _refusing_damage(source):
        for batch in file.iter_batches(size, columns=names, use_threads=False):
            batch.validate(full=True)
            cells = pl.DataFrame(
                [_as_text(batch[name]).alias(str(index)) for index, name in enumerate(names)]
            )
            if batch.num_rows:
                cells = cells.with_columns(line=pl.int_range(row, row + batch.num_rows))
                for column in cells.select(pl.col(pl.List(pl.String))).columns:
                    cells = cells.explode(column, empty_as_null=True)
                yield cells
            row += batch.num_rows


def _as_attribute(cells: pa.Array) -> pl.Series:
    kind = cells.type
    is_typed = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)
    with suppress(pa.ArrowInvalid):  # beyond Int64, it is an id
        if is_typed:
            return pl.Series(cells.cast(pa.int64()) if pa.types.is_integer(kind) else cells)
    return _as_text(cells)


def _as_text(cells: pa.Array) -> pl.Series:
    kind = cells.type
    if isinstance(kind, pa.UuidType):
        return pl.Series(
            [value and str(uuid.UUID(bytes=value)) for value in cells.storage.to_pylist()], dtype=pl.String
        )
    if isinstance(kind, pa.BaseExtensionType):
        return (
            _as_text(cells.storage)
            if not pa.types.is_nested(kind.storage_type)
            else pl.repeat(None, len(cells), dtype=pl.String, eager=True)
        )
    if pa.types.is_nested(kind):
        return pl.Series(cells).cast(pl.List(pl.String)).list.eval(cleaned(pl.element()))
    if pa.types.is_decimal(kind):
        cells = cells.cast(pa.string())
    elif pa.types.is_timestamp(kind) and kind.tz:  # polars knows only some zones
        cells = cells.cast(pa.timestamp(kind.unit, kind.tz if kind.tz in _zones() else "UTC"))
    column = pl.Series(cells)
    if column.dtype == pl.Duration:
        column = column.dt.total_microseconds() / 1e6
    if column.dtype.is_float():  # pandas turns whole numbers into floats once a cell is missing
        column = column.fill_nan(None)
        whole = ((column == column.floor()) & (column.abs() < 2**53)).fill_null(False)
        return column.cast(pl.Int64, strict=False).cast(pl.String).zip_with(whole, column.cast(pl.String))
    if column.dtype.is_integer():
        return column.cast(pl.String)
    if column.dtype == pl.Binary:
        column = pl.Series([(value and _decoded(value)) or None for value in column], dtype=pl.String)
    elif column.dtype in (pl.Date, pl.Datetime):  # a year that the calendar lacks stands for "never"
        column = column.set(~column.dt.year().is_between(1, 9999).fill_null(False), None)
    return column.cast(pl.String).to_frame("cell").select(cleaned(pl.col("cell"))).to_series()


_zones = cache(available_timezones)


def _decoded(value: bytes) -> str:
    """Older writers store text as bytes. Other bytes, such as a hash, are written in hexadecimal."""
    with suppress(UnicodeDecodeError):
        if b"\0" not in value:
            return value.decode()
    return value.hex()
