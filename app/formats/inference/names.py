"""Names that differ though a person would take them for one. They stay apart, and the user is told."""

import re
import unicodedata
from collections import Counter

import polars as pl

_MAX_NAMES = 200_000
_PLAIN_MARKS = str.maketrans("’‘“”–—", "''\"\"--")
_INVISIBLE = re.compile("[\u00ad\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2064\u2066-\u206f\ufeff]")
_LAST_POINT = re.compile(r"\.0*(?=\0)")
_POINT_FOR_BLANK = re.compile(r"\.(?<=[^\W\d_]{2}\.)(?=[^\W\d_])")  # R writes East.Asia for East Asia


def confusable_pair(names: pl.Series) -> list[str]:
    """Two names that differ only in case, Unicode form, invisible marks, punctuation or a last .0.

    >>> confusable_pair(pl.Series(["work", "007", "Work.", "7"]))
    ['work', 'Work.']
    """
    if not 1 < len(names) <= _MAX_NAMES:
        return []
    text = "\0".join(names.to_list()) + "\0"  # which no name holds
    if not text.isascii():
        text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text).translate(_PLAIN_MARKS))
    text = _POINT_FOR_BLANK.sub(" ", _LAST_POINT.sub("", text.lower()))
    folded = " ".join(text.split()).split("\0")[:-1]
    if len(set(folded)) == len(folded):
        return []
    counts = Counter(folded)
    repeated = next(name for name in folded if counts[name] > 1)
    return [names[index] for index, name in enumerate(folded) if name == repeated][:2]
