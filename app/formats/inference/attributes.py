"""The type of a column of node attributes that comes as text."""

import polars as pl

from app.formats.inference.numbers import ERROR_CELLS, NO_VALUE

_INTEGER = "^(-?(0|[1-9][0-9]*)|0[0-9])$"
_FLOAT = r"^[+-]?((0?[0-9]|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_DECIMAL_COMMA = "^-?(0|[1-9][0-9]*)(,[0-9]+)?$"
_THOUSANDS = "^-?[1-9][0-9]{0,2}(,[0-9]{3})?$"


def typed(cells: pl.Series) -> pl.Series:
    """Return the cells as integers, floats or Booleans if all are such, and else as they are.

    Among those, `NA` and the like are missing. `08` is 8, as months and hours are padded so. A longer number
    with a leading zero is a code, and stays text.

    >>> typed(pl.Series(["08", "NA", "-3"])).to_list(), typed(pl.Series(["007", "12"])).to_list()
    ([8, None, -3], ['007', '12'])
    """
    values = cells.replace([*NO_VALUE, *ERROR_CELLS], None)
    given = values.drop_nulls()
    if given.is_empty():
        return cells
    if given.str.contains(_INTEGER).all():
        integers = values.cast(pl.Int64, strict=False)
        return integers if integers.null_count() == values.null_count() else cells
    if given.str.contains(_FLOAT).all():
        return values.cast(pl.Float64)
    if given.str.contains(_DECIMAL_COMMA).all() and not given.str.contains(_THOUSANDS).all():
        return values.str.replace(",", ".").cast(pl.Float64)
    if given.str.to_lowercase().is_in(["true", "false"]).all():
        return values.str.to_lowercase() == "true"
    return cells
