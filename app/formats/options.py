"""What a caller hands to the readers: the files, how to read them, and the limits."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

ROLES = ("source", "target", "layer", "target_layer", "time", "weight", "node")
CALENDAR_BINS = ("hour", "day", "week", "month", "year")
SEPARATORS = {"semicolon": ";", "pipe": "|", "comma": ",", "slash": "/", "plus": "+"}

Format = Literal[
    "auto", "edgelist", "mpx", "pajek", "graphml", "gml", "gexf", "parquet", "xlsx", "json",
    "matrix", "adjlist", "sif", "dl", "gdf", "jsonl", "metis", "mat", "npz", "xls", "tgf", "lgl",
    "dimacs", "ntriples",
]  # fmt: skip


@dataclass(frozen=True)
class Upload:
    """One uploaded file. A raw request body has no `name`."""

    name: str | None
    path: Path
    role: Literal["file", "nodes", "layers"] = "file"


@dataclass(frozen=True)
class Limits:
    max_unpacked_bytes: int = 256 * 2**30
    max_line_bytes: int = 2**20
    max_nodes: int = 1_000_000_000
    max_layers: int = 100_000
    max_nesting: int = 64
    max_files: int = 100_000
    check_memory: Callable[[int], None] | None = None
    """Refuses an import that would need this many bytes."""


class ReadOptions(BaseModel):
    """How to read a file, where its content does not say."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    format: Format = "auto"
    """`auto` tells the formats apart by content, never by suffix."""
    columns: str | None = Field(None, max_length=4096)
    """Roles by position (`layer,source,target,-`) or by name (`source=caller,target=callee,layer=kind`).
    The roles are `source`, `target`, `layer`, `target_layer`, `time` and `weight`;
    a table of weights has `node`, `layer` and `weight`."""
    header: Literal["auto", "true", "false"] = "auto"
    """Whether the first row names the columns."""
    time_bin: str | None = Field(None, max_length=40)
    """`hour`, `day`, `week`, `month`, `year` (UTC), or a number in the time column's own unit.
    Each bin becomes a layer."""
    min_weight: float | None = Field(None, allow_inf_nan=False)
    """Drop the rows whose edge weight is less than this."""
    directed: bool = False
    """Keep the direction from source to target. An edge that its file declares undirected is two arcs."""
    combine: Literal["sum", "max", "count"] = "sum"
    """The weight of an edge that several rows list. `count` is their number, and needs no weight column."""
    delimiter: Literal["auto", "comma", "semicolon", "tab", "pipe", "blank"] = "auto"
    """What separates the cells of delimited text."""
    encoding: str | None = Field(None, max_length=40)
    """The code page of text that is not Unicode, such as `cp1251` or `shift_jis`."""
    date_order: Literal["auto", "dmy", "mdy"] = "auto"
    """Whether 01/02/2024 is 1 February (`dmy`) or January 2 (`mdy`)."""
    layer_columns: str | None = Field(None, max_length=65536)
    """Columns that are each a layer, by name or by number from 1, as in `friend,advice`; or `none`.
    A 0 or an empty cell in them is no edge."""
    layer_separator: Literal["auto", "none", "semicolon", "pipe", "comma", "slash", "plus"] = "auto"
    """What separates several layers in one cell."""
    zeros: Literal["auto", "drop", "keep"] = "auto"
    """Whether a row of weight 0 is no edge (`drop`), as in a table of all pairs."""
    missing: str | None = Field(None, max_length=4096)
    """The cells that stand for a missing end or layer, as in `NA,-99`; or `none`. Their rows are dropped."""
    ids: Literal["auto", "text", "number"] = "auto"
    """Whether `1.0` and `1`, or `1e+05` and `100000`, are two nodes (`text`) or one (`number`)."""
    bipartite: Literal["auto", "true", "false"] = "auto"
    """Whether a table's sources and targets are two kinds of node, so that user 1 and film 1 stay apart."""
    files: str | None = Field(None, max_length=65536)
    """Which files or sheets hold edges, as patterns: `*.edges`, or `!people.csv` to rule one out."""

    @field_validator("header", "bipartite", "time_bin", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value).strip().lower() if isinstance(value, str | int | float) else value

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: str | None) -> str | None:
        if columns is not None:
            parse_columns(columns)
        return columns

    @field_validator("time_bin")
    @classmethod
    def _known_bin(cls, time_bin: str | None) -> str | None:
        if time_bin is None or time_bin in CALENDAR_BINS:
            return time_bin
        try:
            if Decimal("1e-9") <= Decimal(time_bin) <= Decimal("1e18"):
                return time_bin
        except InvalidOperation:
            pass
        raise ValueError(f"give {', '.join(CALENDAR_BINS)}, or a positive number (1e-9 to 1e18)")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
            name = codecs.lookup(encoding).name
        except (LookupError, ValueError):
            name = None
        if name in (None, "idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7"):
            raise ValueError("give a character encoding such as utf-8, cp1252, cp1251 or shift_jis")
        return name


def parse_columns(columns: str) -> dict[str, int | str]:
    """For each role in a `columns` option, its column's position or name.

    >>> parse_columns("layer,-,source,target")
    {'layer': 0, 'source': 2, 'target': 3}
    >>> parse_columns("source=caller, target=callee")
    {'source': 'caller', 'target': 'callee'}
    """
    parts = [part.partition("=") for part in columns.split(",")]
    if len({equals for _, equals, _ in parts}) > 1:
        raise ValueError("give all roles by position (layer,source,target) or all by name (source=caller)")
    found: dict[str, int | str] = {}
    for position, (written, equals, name) in enumerate(parts):
        role = written.strip().lower()
        if role == "-" and not equals:
            continue
        if role not in ROLES:
            raise ValueError(f"{written[:40]!r} is no role; choose from {', '.join(ROLES)}, or - to skip")
        if role in found:
            raise ValueError(f"the role {role} stands twice")
        if equals and not name.strip():
            raise ValueError(f"{role}= needs the name of a column")
        found[role] = name.strip() if equals else position
    if len(set(found.values())) < len(found):
        raise ValueError("one column cannot have two roles")
    if not parts[0][1] and "node" not in found and not {"source", "target"} <= found.keys():
        raise ValueError("name both source and target, as in layer,source,target")
    return found
