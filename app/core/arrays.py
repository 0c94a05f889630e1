"""Names for the array types, the part of their interface that a stored array offers too, and `ranges`."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Int32s = NDArray[np.int32]
Int64s = NDArray[np.int64]
Floats = NDArray[np.float64]


class Column(Protocol):
    """An array that may be in the database: only the rows asked for are read.

    `rows` is a slice with step 1, or an array of row numbers. `column[:]` reads it all.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, rows: Any, /) -> Any: ...


def ranges(first: Array, last: Array) -> Int64s:
    """Return the numbers from each `first` up to its `last`, concatenated.

    >>> ranges(np.array([5, 0, 2]), np.array([7, 0, 3])).tolist()
    [5, 6, 2]
    """
    counts = last.astype(np.int64) - first
    return np.asarray(np.repeat(last - np.cumsum(counts), counts) + np.arange(counts.sum()))
