"""One numeric id in two spellings: R writes 100000 as `1e+05`, and pandas writes 1 as `1.0` beside a gap.

It is judged once, on all the names of the upload. `1.0` is 1 only if every name is a whole number and some
are written plainly, so `1.10` beside `1.1` stays a name. `007` always does.
"""

import polars as pl

from app.formats.collect import Collector

_BY_R = r"^[1-9](\.[0-9]*[1-9])?e\+(0[5-9]|1[0-4])$"
_WITH_POINT = r"^-?(0|[1-9][0-9]*)\.0+$"
_WITH_EXPONENT = r"^-?[0-9](\.[0-9]+)?[eE]\+[0-9]{2}$"
_PLAIN = "^-?[0-9]+$"


def merge_spellings(collector: Collector) -> None:
    option = collector.options.ids
    if option == "text" or not collector.nodes.text_count:
        return
    if "nodes" not in collector.labels and not collector.nodes.may_contain(".+"):
        return
    names = collector.text_names()
    if "nodes" in collector.labels:
        names = pl.concat([names, collector.labels["nodes"]["id"]])
    odd = names.filter(names.str.contains(f"{_WITH_POINT}|{_WITH_EXPONENT}")).unique(maintain_order=True)
    if odd.is_empty():
        return
    values = odd.cast(pl.Float64)
    exact = ((values == values.floor()) & (values.abs() < 1e15)) | odd.str.contains(_WITH_POINT)
    integers = values.cast(pl.Int64, strict=False).cast(pl.String)
    integers = odd.str.replace(r"\.0+$", "").zip_with(odd.str.contains(_WITH_POINT), integers)
    is_plain = names.str.contains(_PLAIN)
    all_whole = exact.all() and (is_plain | names.is_in(odd.implode())).all()
    has_plain = is_plain.any() or collector.has_numbers("nodes")
    if rounded := odd.filter(odd.str.contains(r"^[1-9]\.[0-9]{2,5}E\+1[1-9]$")).head(1).to_list():
        collector.warn(
            f"Ids such as {rounded[0]!r} look rounded by a spreadsheet, which may have merged nodes."
        )
    if option != "number" and not (all_whole and has_plain):
        exact &= odd.str.contains(_BY_R) & has_plain
    if spellings := dict(zip(odd.filter(exact), integers.filter(exact), strict=True)):
        collector.merge_nodes(spellings)
        spelling, name = next(iter(spellings.items()))
        if option == "auto":
            collector.warn(
                f"Ids such as {spelling[:100]!r} were read as {name[:100]}. To keep them apart, add ids=text."
            )
