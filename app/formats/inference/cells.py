"""Lines of delimited text to cells, and which delimiter a file uses."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from app.formats.inference.numbers import ERROR_CELLS, NUMBER
from app.formats.inference.roles import names_both_ends, role_of

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "blank": " "}
MARKS = ("#", "%")

_MAX_COMMENTS = 10_000
_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|\Z)")
_BLANKS = re.compile(r"[ \t]+")


class Row(NamedTuple):
    line: int
    cells: list[str]
    marked: bool = False
    """It starts like a comment, with no quote before the mark."""
    quoted: bool = False
    """It starts with a quote."""


class OpenQuote(Exception):
    """The row at this line and offset has a quote that the text does not close, or closes within a cell."""

    def __init__(self, line: int, offset: int, may_close: bool) -> None:
        self.line, self.offset, self.may_close = line, offset, may_close


def split_rows(text: str, delimiter: str, line: int = 1) -> Iterator[Row]:
    """The rows that hold anything. Quotes count only where they enclose a whole cell.

    >>> [row.cells for row in split_rows('a, "b ""c"" d" ,5" nail\\n,,\\n', ",")]
    [['a', 'b "c" d', '5" nail']]
    """
    offset = 0
    while offset < len(text):
        match = _LINE.match(text, offset)
        assert match
        body, end, lines = match[1], match.end(), 1
        marked = body.lstrip().startswith(MARKS) and not body.startswith(ERROR_CELLS)
        cells = None
        if '"' in body:
            try:
                cells, end = _quoted_cells(text, offset, delimiter, line)
                lines = len(text[offset:end].encode().splitlines())
            except OpenQuote:
                if not marked and not (delimiter == "\t" and _is_unquoted(text, match.end(), body)):
                    raise
        if cells is None:
            cells = _BLANKS.split(body.strip()) if delimiter == " " else body.split(delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Row(line, cells, marked, body.startswith('"'))
        offset, line = end, line + lines


def _is_unquoted(text: str, after: int, line: str) -> bool:
    """Tab-separated text seldom has quoting. A stray quote is text if the next line has as many cells."""
    following = _LINE.match(text, after)
    return following is not None and "\t" in line and following[1].count("\t") == line.count("\t")


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == " ":
        return re.compile(r'[ \t]*+(?:"((?:[^"]|"")*+)"|([^ \t\r\n]*+))(?:[ \t]*+(\r\n|\r|\n|\Z)|[ \t]++)')
    mark, pad = re.escape(delimiter), " *+" if delimiter == "\t" else "[ \t]*+"
    return re.compile(rf'{pad}(?:"((?:[^"]|"")*+)"{pad}|([^{mark}\r\n]*+))(?:(\r\n|\r|\n|\Z)|{mark})')


def _quoted_cells(text: str, start: int, delimiter: str, line: int) -> tuple[list[str], int]:
    cells, offset = [], start
    while True:
        match = _cell_pattern(delimiter).match(text, offset)
        assert match
        quoted, plain, line_end = match.groups()
        if quoted is not None:
            plain = quoted.replace('""', '"')
        elif plain.startswith('"') and plain.count('"') % 2:
            rest = text[text.index('"', offset) + 1 :]
            raise OpenQuote(line, start, '"' not in rest.replace('""', ""))
        cells.append(plain)
        offset = match.end()
        if line_end is not None:
            return cells, offset


def head_rows(text: str, delimiter: str, count: int = 200, line: int = 1) -> list[Row]:
    """The first rows after any number of comments, and the last of those, as far as they can be split."""
    rows: list[Row] = []
    split = split_rows(text, delimiter, line)
    try:
        for row in split:
            rows.append(row)
            if not row.marked or len(rows) >= _MAX_COMMENTS:
                break
        rows.extend(islice(split, count))
    except OpenQuote:
        pass
    return rows


def filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds anything."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def find_delimiter(text: str) -> str:
    """The delimiter under which the first rows name their columns, or else look most like a table.

    >>> find_delimiter("Port Alder,San Telmo\\n"), find_delimiter("1 2 0,5\\n"), find_delimiter("a;b;0,5\\n")
    (',', ' ', ';')
    """
    fits: dict[str, _Fit] = {}
    for delimiter in DELIMITERS.values():
        if delimiter != " " and delimiter not in text:
            continue
        if delimiter == " " and fits and " " not in text and "\t" not in text:
            continue
        rows = head_rows(text, delimiter, 60)
        body = [row.cells for row in rows if not row.marked] or [row.cells for row in rows]
        widths = Counter(len(cells) for cells in body if len(cells) > 1)
        if delimiter == ";" and _only_ends_lines(body):
            continue
        named = [row.cells for row in rows[:30] if not row.marked and names_both_ends(row.cells)]
        if delimiter == " " and widths:  # a title may say "from ... to ..."
            named = [cells for cells in named if len(cells) <= 2 * widths.most_common(1)[0][0]]
        if widths:
            cells = [cell for cells in body for cell in cells if cell]
            fits[delimiter] = _Fit(
                roles=sum(role_of(cell) is not None for cell in named[0]) if named else 0,
                present=widths.total() / len(body),
                even=max(widths.values()) / len(body),
                numeric=sum(bool(re.match(NUMBER, cell)) for cell in cells) / len(cells),
            )
    blank = fits.pop(" ", _Fit(0, 0, 0, 0))
    if not fits:
        return " " if text.strip(",;| \t\r\n") else (text.strip() or " ")[0]
    if "," in fits and ";" in fits and fits[","].even >= fits[";"].even and _commas_delimit(text):
        fits = {",": fits[","]} | fits
    best = max(fits, key=lambda mark: (fits[mark].roles, round(fits[mark].even, 1)))
    fit = fits[best]
    if best == "\t" and ((fit.present < 0.5 and blank.even > 0.9) or fit.even < blank.even == 1):
        # Tabs and spaces are mixed.
        return " "
    if fit.roles or blank.roles:
        return best if fit.roles >= blank.roles or fit.present == 1 else " "
    if blank.even >= fit.even and (blank.numeric > fit.numeric + 0.3 or (blank.numeric == 1 > fit.numeric)):
        return " "
    return best if fit.present >= 0.9 or fit.even >= blank.even else " "


def _only_ends_lines(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the mark merely trails rows of commas, as it does once a spreadsheet has saved them again."""
    return sum(filled(cells) == 1 and "," in cells[0] for cells in rows) > 0.7 * len(rows) and any(
        len(cells) > 1 and not cells[-1] for cells in rows
    )


def _commas_delimit(text: str) -> bool:
    """Whether commas outnumber semicolons, leaving aside those in 0,5 and in Lee, Ann."""
    text = re.sub('"[^"]*"', "", text[:4096])
    return len(re.findall(r",(?![ 0-9])|(?<![0-9]),[0-9]|,[0-9]+,", text)) > text.count(";")


class _Fit(NamedTuple):
    roles: int
    present: float
    even: float
    numeric: float
