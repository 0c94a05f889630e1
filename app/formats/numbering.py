"""Names to numbers, a column at a time and with no Python object for a name."""

import secrets
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from app.core.arrays import Array, Bools, Int32s, Int64s
from app.core.graph import Names
from app.core.runtime import no_alloc, parallel_map, prefetch

_U = np.uint64
_LOW = 0xFFFFFFFF
_PREFETCH_DISTANCE = 8
_STRIDE = 2**16
_NUMERAL = "^[0-9]+$"

_FEW_NAMES = 10_000


class Numbering:
    """Gives each name a code. A plain number below 10^9 is its own; the i-th other name has -1 - i.

    >>> Numbering().codes(pl.Series(["7", "007", "ann", "007"])).tolist()
    [7, -1, -2, -1]
    """

    def __init__(self) -> None:
        self.text_count = 0
        self._seed = secrets.randbits(63)
        self._table = np.zeros(16, np.int64)  # 31 bits of the hash, then the name's index + 1
        self._start = np.zeros(1, np.int64)
        self._text = np.empty(0, np.uint8)

    def codes(self, names: pl.Series) -> Int32s:
        """The code of each name. None may be null or empty."""
        codes = np.empty(len(names), np.int32)
        others = done = 0
        for chunk in names.get_chunks():
            others += _read_numbers(_views(chunk), codes[done : done + len(chunk)])
            done += len(chunk)
        if not others:
            return codes
        start, text = _buffers(names)
        hashes = (names.hash(self._seed).to_numpy() >> np.uint64(33)).view(np.int64)
        for first in range(0, len(names), _STRIDE):
            rows, bounds = slice(first, first + _STRIDE), start[first : first + _STRIDE + 1]
            self._reserve(len(bounds), int(bounds[-1] - bounds[0]))
            known = (self._table, self._start, self._text, self.text_count)
            self.text_count = _look_up(bounds, text, hashes[rows], codes[rows], *known)
        return codes

    def knows_any(self, words: Sequence[str] | pl.Series) -> bool:
        """Whether any of these names, plain numbers apart, has a code."""
        return bool(self._texts().is_in(pl.Series(words, dtype=pl.String).implode()).any())

    def may_contain(self, parts: Iterable[str]) -> bool:
        """False if there are few names and none contains any of these. It costs no polars query."""
        if self.text_count > _FEW_NAMES:
            return True
        text = self._text[: self._start[self.text_count]].tobytes()
        return any(part.encode() in text for part in parts)

    def holds_nul(self) -> bool:
        return not self._text[: self._start[self.text_count]].all()

    def names(self, codes: Array) -> pl.Series:
        """The name of each code."""
        names = pl.Series(codes).cast(pl.String)
        if (rows := np.flatnonzero(codes < 0)).size:
            names = names.scatter(rows, self._texts().gather(-1 - codes[rows]))
        return names

    def renumber(self, columns: Sequence[Int32s]) -> pl.Series:
        """Turn the codes in `columns` into indices in the list of names that is returned.

        Plain numbers come first in it, ascending. The other names follow as they were met.
        """
        top = max((int(column.max(initial=-1)) for column in columns), default=-1) + 1
        if top <= 2**16 + 2 * sum(map(len, columns)):
            used = np.zeros(top, np.bool_)
            parallel_map(lambda column: mark(column, used), columns)
            numbers = np.flatnonzero(used)
            index = np.zeros(top + self.text_count, np.int32)
            index[numbers] = np.arange(len(numbers))
            index[top:] = len(numbers) + np.arange(self.text_count)[::-1]
            parallel_map(lambda column: translate(column, index), columns)
            return pl.concat([pl.Series(numbers).cast(pl.String), self._texts()])
        return self._renumber_sparse(columns)

    def _renumber_sparse(self, columns: Sequence[Int32s]) -> pl.Series:
        """Numbers that lie too far apart for a table become names like any other."""
        for column in columns:
            if (rows := np.flatnonzero(column >= 0)).size:
                column[rows] = self.codes("\0" + pl.Series(column[rows]).cast(pl.String))
        for column in columns:
            np.invert(column, out=column)
        return self._texts().str.strip_prefix("\0")

    def _texts(self) -> pl.Series:
        buffers = [None, pa.py_buffer(self._start), pa.py_buffer(self._text)]
        return pl.Series(pa.Array.from_buffers(pa.large_string(), self.text_count, buffers))

    def _reserve(self, count: int, size: int) -> None:
        count, size = self.text_count + count, int(self._start[self.text_count]) + size
        if count >= len(self._start):
            self._start = _resized(self._start, 2 * count)
        if size > len(self._text):
            self._text = _resized(self._text, 2 * size)
        if 2 * count > len(self._table):
            old, self._table = self._table, np.zeros(1 << (2 * count).bit_length(), np.int64)
            _rehash(old, self._table)


def in_order(names: pl.Series) -> tuple[Names, Int32s | None]:
    """Distinct names as a graph holds them, and the new index of each if any has moved."""
    name = pl.col("name")
    length = pl.when(name.str.contains(_NUMERAL)).then(name.str.len_bytes()).otherwise(2**31)
    order = names.to_frame("name").select(pl.arg_sort_by(length, name)).to_series()
    if order.is_sorted():
        return packed(names), None
    index = np.empty(len(names), np.int32)
    index[order.to_numpy()] = np.arange(len(names))
    return packed(names.gather(order)), index


def packed(names: pl.Series) -> Names:
    """Names that are distinct and in order, as a graph holds them."""
    return Names.from_text(names.str.join("\0").cast(pl.Binary).item() + b"\0" if len(names) else b"")


def may_hold_any(cells: pl.Series, words: Sequence[str]) -> bool:
    """Whether a cell has the first byte of one of the words. It is several times as fast as `is_in`.

    >>> may_hold_any(pl.Series(["7", "ann"]), ["NA", "#N/A"]), may_hold_any(pl.Series(["Ned"]), ["NA"])
    (False, True)
    """
    initials = {word.encode()[:1] or b"\0" for word in words}
    first_bytes = (_views(chunk).view(np.uint8)[4::16].tobytes() for chunk in cells.get_chunks())
    return any(initial in found for found in first_bytes for initial in initials)


def warm_up() -> None:
    start, text = np.frombuffer(bytes(8), np.int64), np.frombuffer(b"", np.uint8)
    codes, table = np.empty(0, np.int32), np.zeros(1, np.int64)
    _read_numbers(np.frombuffer(b"", np.uint64), codes)
    _look_up(start, text, table, codes, table, table, text.copy(), 0)
    _rehash(table, table)
    mark(codes, np.empty(0, np.bool_))
    translate(codes, codes)


def _resized(array: Array, size: int) -> Array:
    resized = np.zeros(size, array.dtype)
    resized[: len(array)] = array
    return resized


def _views(chunk: pl.Series) -> Array:
    """Arrow's string views, not copied. Each is 16 bytes: a length of 4, then a text of up to 12 itself."""
    if not len(chunk):
        return np.frombuffer(b"", np.uint64)
    array = chunk.to_arrow(compat_level=pl.CompatLevel.newest())
    assert array.type == pa.string_view()
    views = np.frombuffer(array.buffers()[1], np.uint64)[2 * array.offset :]
    views.flags.writeable = False
    return views


def _buffers(names: pl.Series) -> tuple[Int64s, Array]:
    array = names.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
    _, start, text = array.buffers()
    views = np.frombuffer(start, np.int64)[array.offset :][: len(array) + 1], np.frombuffer(text, np.uint8)
    for view in views:
        view.flags.writeable = False  # or the kernels would be compiled for both kinds of array
    return views


@no_alloc.kernel
def translate(codes: Int32s, index: Int32s) -> None:
    """Replace each code by `index[code]`. A negative one counts from the end."""
    for row in range(len(codes)):
        codes[row] = index[codes[row]]


@no_alloc.kernel
def mark(codes: Int32s, used: Bools) -> None:
    """Set `used[code]` for each code that is not negative."""
    for row in range(len(codes)):
        if codes[row] >= 0:
            used[codes[row]] = True


@no_alloc.kernel
def _read_numbers(views: Array, codes: Int32s) -> int:
    """Write each plain number, and -1 for any other name. Count the others.

    The first eight digits are checked and added up together, as the bytes of one word, with no branch.

    Args:
        views: (2 × rows,) uint64, from `_views`.
    """
    others = 0
    for row in range(len(codes)):
        low, high = views[2 * row], views[2 * row + 1]
        size, ninth = np.int64(low & _U(_LOW)), np.int64(high >> _U(32) & _U(255)) - 48
        text = (low >> _U(32) | high << _U(32)) ^ _U(0x3030303030303030)
        digits = text << _U(64 - 8 * size & 63 if size < 8 else 0)
        plain = ((digits + _U(0x7676767676767676) | digits) & _U(0x8080808080808080) == 0) & (0 < size <= 9)
        plain &= ((text & _U(255) != 0) | (size == 1)) & ((size < 9) | (0 <= ninth <= 9))
        digits = (digits * _U(10) + (digits >> _U(8))) & _U(0x00FF00FF00FF00FF)
        digits = (digits * _U(100) + (digits >> _U(16))) & _U(0x0000FFFF0000FFFF)
        value = np.int64((digits * _U(10_000) + (digits >> _U(32))) & _U(_LOW))
        value = 10 * value + ninth if size == 9 else value
        codes[row] = value if plain else -1
        others += not plain
    return others


@no_alloc.kernel
def _look_up(
    start: Int64s,
    text: Array,
    hashes: Int64s,
    codes: Int32s,
    table: Int64s,
    known_start: Int64s,
    known_text: Array,
    count: int,
) -> int:
    """Replace each -1 by the name's code, adding new names to the `count` known ones.

    A hash table with linear probing. Returns the new count. The caller has reserved space for every name.

    Args:
        start: (rows + 1,) The offsets of the names in `text`.
        hashes: (rows,) 31 bits for each name.
        table: (a power of two,) 0, or `hash << 32 | index + 1`. It is at most half full.
        known_start: The offsets of the known names in `known_text`.
    """
    mask, last = len(table) - 1, len(codes) - 1
    for row in range(len(codes)):
        # A look-up is three reads, each found by the one before. Each is prefetched in turn.
        prefetch(table, hashes[min(row + 3 * _PREFETCH_DISTANCE, last)] & mask)
        prefetch(known_start, (table[hashes[min(row + 2 * _PREFETCH_DISTANCE, last)] & mask] & _LOW) - 1)
        soon = table[hashes[min(row + _PREFETCH_DISTANCE, last)] & mask] & _LOW
        prefetch(known_text, known_start[max(soon - 1, 0)])
        if codes[row] >= 0:
            continue
        first, size, slot = start[row], start[row + 1] - start[row], hashes[row] & mask
        while True:
            if table[slot] == 0:
                for i in range(size):
                    known_text[known_start[count] + i] = text[first + i]
                known_start[count + 1] = known_start[count] + size
                count += 1
                table[slot] = hashes[row] << 32 | count
                break
            if table[slot] >> 32 == hashes[row]:
                known = (table[slot] & _LOW) - 1
                at = known_start[known]
                if known_start[known + 1] - at == size:
                    differs = 0
                    for i in range(size):
                        differs |= known_text[at + i] ^ text[first + i]
                    if differs == 0:
                        break
            slot = (slot + 1) & mask
        codes[row] = -(table[slot] & _LOW)
    return count


@no_alloc.kernel
def _rehash(old: Int64s, table: Int64s) -> None:
    mask = len(table) - 1
    for i in range(len(old)):
        if old[i]:
            slot = old[i] >> 32 & mask
            while table[slot]:
                slot = (slot + 1) & mask
            table[slot] = old[i]
