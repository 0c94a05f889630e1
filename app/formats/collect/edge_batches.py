"""The rows of an upload as batches of numbers, and their way into the adjacency with little memory."""

import ctypes
import os
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from app.core.arrays import Array, Bools, Floats, Int32s
from app.core.graph import Builder, Built, Edges
from app.core.runtime import parallel_map
from app.formats.memory import SPILL_EDGES
from app.formats.options import ReadOptions

_LARGE_EDGES = 500_000

LayerNumbers = Callable[[int, Array], Int32s]
"""Gives the layers of a batch, from its index and its codes."""


@dataclass
class EdgeBatch:
    source: Int32s
    target: Int32s
    layer: Array
    """Codes, in as narrow a type as holds them."""
    weight: Floats | None
    kept: Bools | None
    """Which rows are edges. `None` is all."""
    undirected: Bools | None = None
    """Which of those stand for two arcs."""

    def count_opposite_arcs(self) -> int:
        """How many further arcs the undirected rows give. A self-loop gives none."""
        if self.undirected is None:
            return 0
        self.undirected &= self.source != self.target
        return int(self.undirected.sum())

    @property
    def edge_count(self) -> int:
        return (len(self.source) if self.kept is None else int(self.kept.sum())) + self.count_opposite_arcs()


def narrowed(codes: Int32s) -> Array:
    """The codes of layers as single bytes, if they fit."""
    return codes.astype(np.int8) if codes.min() >= -128 and codes.max() <= 127 else codes


def build_batches(
    batches: list[EdgeBatch],
    node_count: int,
    layer_count: int,
    layer_numbers: LayerNumbers,
    options: ReadOptions,
) -> Built:
    """Return the adjacency of the batches, and free each as it is used. A large graph waits on disk."""
    edge_count = sum(batch.edge_count for batch in batches)
    is_weighted = options.combine == "count" or any(batch.weight is not None for batch in batches)
    combine: Any = None if not is_weighted else "max" if options.combine == "max" else "sum"
    waiting = dict(enumerate(batches))
    batches.clear()

    def add(index: int) -> None:
        batch = waiting.pop(index)
        layer, weight = layer_numbers(index, batch.layer), batch.weight
        if is_weighted and (weight is None or options.combine == "count"):
            weight = np.full(len(layer), 1.0 if options.combine == "count" else np.nan)
        rows: Any = slice(None) if batch.kept is None else batch.kept
        builder.add(
            Edges(batch.source[rows], batch.target[rows], layer[rows]),
            None if weight is None else weight[rows],
        )
        if (rows := batch.undirected) is not None:
            builder.add(
                Edges(batch.target[rows], batch.source[rows], layer[rows]),
                None if weight is None else weight[rows],
            )

    with tempfile.TemporaryFile(buffering=0) as file:
        keep = _Spill(file).keep if edge_count > SPILL_EDGES else np.asarray
        builder = Builder(node_count, layer_count, edge_count, options.directed, combine, keep)
        parallel_map(add, list(waiting))
        _return_freed_memory(edge_count)
        built = builder.finish()
    _return_freed_memory(edge_count)
    return built


def _return_freed_memory(edge_count: int) -> None:
    """glibc keeps freed batches for itself, though the graph's arrays are too large to reuse them."""
    if edge_count > _LARGE_EDGES and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class _Spill:
    """A file that holds arrays end to end."""

    def __init__(self, file: IO[bytes]) -> None:
        self._handle, self._size, self._lock = file.fileno(), 0, threading.Lock()

    def keep(self, array: Array) -> "_Spilled":
        with self._lock:
            offset, self._size = self._size, self._size + array.nbytes
        data, written = array.view(np.uint8).data, 0
        while written < len(data):
            written += os.pwrite(self._handle, data[written:], offset + written)
        return _Spilled(self._handle, offset, array.dtype, array.shape)


@dataclass(frozen=True)
class _Spilled:
    """An array in a `_Spill`, as a `Column` that takes slices."""

    handle: int
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice, /) -> Array:
        count, size = rows.stop - rows.start, self.dtype.itemsize
        return np.frombuffer(
            os.pread(self.handle, count * size, self.offset + rows.start * size), self.dtype, count
        )
