"""Numbers as people and spreadsheets spell them."""

from collections.abc import Callable

import polars as pl

from app.core.errors import InputError

Fault = Callable[[int, str, str], InputError]
"""Makes the error for a row of a batch, from the row's index, a code and a detail."""

NUMBER = r"^[+\-−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?$"
NO_VALUE = ("-", "?", ".", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None")
"""Missing among numbers, though each could be a name."""
ERROR_CELLS = (
    "#N/A",
    "#REF!",
    "#VALUE!",
    "#NAME?",
    "#DIV/0!",
    "#NUM!",
    "#NULL!",
    "#NV",
    "#N/D",
    "<NA>",
    "\\N",
)
"""Never a name: the errors of spreadsheets, and the missing values of pandas and of SQL dumps."""

TOTAL = r"(?i)^((grand|row|col(umn)?)[ _.]?)?(totals?|sum|all)$"
"""The label of a margin, as Excel, R and pandas add it."""

_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "x": 1.0, "✓": 1.0}
_GROUPED_BY_BLANKS = r"^[+-]?[0-9]{1,3}([ '’\u{a0}\u{202f}][0-9]{3})+([.,][0-9]*)?$"
_GROUPED_BY_COMMAS = r"^[+-]?[0-9]{1,3}((,[0-9]{3})+\.[0-9]*|(,[0-9]{3}){2,})$"
_GROUPED_BY_POINTS = r"^[+-]?[0-9]{1,3}((\.[0-9]{3})+,[0-9]*|(\.[0-9]{3}){2,})$"
_EITHER = r"^[+-]?[1-9][0-9]{0,2}%s[0-9]{3}$"


def normalize_numbers(cells: pl.Series, fault: Fault) -> pl.Series:
    """The cells with a decimal point and no grouping. 1,234 is refused unless others show what it means."""
    cells = cells.str.replace("−", "-", literal=True)
    spaced = cells.str.contains(_GROUPED_BY_BLANKS)
    cells = cells.str.replace_all("[^0-9.,+-]", "").zip_with(spaced.fill_null(False), cells)
    by_commas, by_points = cells.str.contains(_GROUPED_BY_COMMAS), cells.str.contains(_GROUPED_BY_POINTS)
    either = cells.str.contains(_EITHER % ",")
    decimal = cells.str.contains(NUMBER) & ~either & ~cells.str.contains(_EITHER % r"\.")
    comma = (by_points | (decimal & cells.str.contains(",", literal=True))).any()
    point = (by_commas | (decimal & cells.str.contains(".", literal=True))).any()
    if comma == point and either.any():
        row = either.arg_true()[0]
        detail = f"the comma in {cells[row]!r} may mark decimals or thousands. Write 1234 or 1.234."
        raise fault(row, "ambiguous_number", detail)
    if comma and not point:
        by_points |= cells.str.contains(_EITHER % r"\.")
    else:
        by_commas |= either
    cells = cells.str.replace_all(",", "").zip_with(by_commas.fill_null(False), cells)
    cells = cells.str.replace_all(".", "", literal=True).zip_with(by_points.fill_null(False), cells)
    return cells.str.replace(",", ".")


def amounts(cells: pl.Series, absent: float | None = None) -> pl.Series:
    """The cells as floats, with TRUE, yes and x as 1. A missing value is `absent`, and other text is null.

    >>> amounts(pl.Series(["0,5", "TRUE", "no", "NA", None, "ann"]), absent=0).to_list()
    [0.5, 1.0, 0.0, 0.0, 0.0, None]
    """
    values = cells.cast(pl.Float64, strict=False).fill_nan(None)
    if not values.has_nulls():
        return values
    cell = pl.col("cell")
    return (
        pl.DataFrame({"cell": cells, "value": values})
        .select(
            pl.when(cell.is_null() | cell.is_in(["", *NO_VALUE, *ERROR_CELLS]))
            .then(pl.lit(absent, pl.Float64))
            .otherwise(
                pl.coalesce(
                    "value",
                    cell.str.replace(",", ".").cast(pl.Float64, strict=False),
                    cell.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Float64),
                )
            )
        )
        .to_series()
    )


def may_be_amount(cell: str) -> bool:
    """False for most of the words that `amounts` does not read, at less cost."""
    return not cell[0].isalpha() or cell.lower() in _FLAGS or cell in NO_VALUE


def points_may_group(cells: pl.Series) -> bool:
    """Whether the cells, which hold points, could all be whole numbers with their thousands marked off."""
    pointed = cells.str.contains(_EITHER % r"\.")
    return pointed.any() and (pointed | cells.str.contains(r"^[+-]?[0-9]{1,3}$")).all()


def finite_numbers(cells: pl.Series, what: str, fault: Fault) -> pl.Series:
    """The cells as floats.

    >>> finite_numbers(pl.Series(["0,5", "1.234,5", "2e3"]), "weight", None).to_list()
    [0.5, 1234.5, 2000.0]
    """
    values = cells.cast(pl.Float64, strict=False)
    if values.has_nulls():
        values = normalize_numbers(cells, fault).cast(pl.Float64, strict=False)
    bad = ~values.is_finite().fill_null(False)
    if bad.any():
        row = bad.arg_true()[0]
        detail = (
            f"the {what} {cells[row][:100]!r} is not a finite number."
            if cells[row]
            else f"the {what} is missing."
        )
        raise fault(row, "bad_number", detail)
    return values
