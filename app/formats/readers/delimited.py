"""Delimited text. A block of regular lines goes through polars, and any other block row by row."""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from itertools import chain, islice

import polars as pl

from app.core.errors import InputError
from app.formats.collect import cleaned, text_frame
from app.formats.inference import DELIMITERS, ERROR_CELLS, OpenQuote, Row, filled, split_rows
from app.formats.inference.cells import find_delimiter, head_rows
from app.formats.inference.layout import Layout, Sheet, find_layout, is_comment, sample_of
from app.formats.inference.quoting import quotes_all_text, without_bare_na
from app.formats.inference.roles import names_both_ends, role_of
from app.formats.options import ReadOptions
from app.formats.read_ahead import read_ahead
from app.formats.text import Text, line_feeds
from app.formats.writers import FORMULA

_HEAD_BYTES = 2**18
_HEAD_ROWS = 200
_UNCLOSED = 'a quote opens and does not close at the end of its cell. Write a quote within a name as "".'
_CHUNK_BYTES = 2**17
_OWN_HEADERS = (b"source,target,layer\n", b"source,target,layer,weight\n")
_GUARDED = "^'(" + FORMULA.removeprefix("^") + ")"
_BLANKS = (b" ", b"\t", b"\v", b"\f")
_DATE_AND_CLOCK = re.compile(rb"(?<!\S)([0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}) +([0-9]{1,2}:[0-9]{2})")
_EXCEL_HINT = re.compile(rb'"?sep=([,;|\t])"?[,;|\t]*[\r\n]')


def delimited_sheet(text: Text, options: ReadOptions, warn: Callable[[str], None]) -> Sheet | None:
    """The table in a text, if it holds anything."""
    table = Delimited(text, options, warn)
    return None if table.is_empty else table.sheet()


class Delimited:
    """A text whose delimiter and first rows are known. The rest is read once, by `sheet` or by `rows`."""

    def __init__(self, text: Text, options: ReadOptions, warn: Callable[[str], None]) -> None:
        self._text, self._options, self._warn = text, options, warn
        blocks, self._line, first = text.blocks(), 1, b""
        for first in blocks:
            if first.strip():
                break
            self._line += _line_count(first)
        self.is_empty = not first.strip()
        if len(first) < _HEAD_BYTES:  # a last line with no line end is a block of its own
            following = list(islice(blocks, 2))
            first += following.pop() if len(following) == 1 else b""
            blocks = chain(following, blocks)
        if hint := _EXCEL_HINT.match(first):
            first = first[hint.end() - 1 :]
        cut = re.compile(rb"[\r\n]").search(first, _HEAD_BYTES + len(first) - len(first.lstrip()))
        head = first[: cut.end() if cut else None].decode()
        self.delimiter = DELIMITERS.get(options.delimiter) or (
            hint[1].decode() if hint else find_delimiter(head)
        )
        if self.delimiter == " " and _DATE_AND_CLOCK.search(first, 0, _HEAD_BYTES):
            first, blocks = _joined_times(first), map(_joined_times, blocks)
            head = _joined_times(head.encode()).decode()
        is_padded = head.count(";\n") + head.count(";\r") > 0.7 * max(2, head.count("\n"))
        if self.delimiter == "," and is_padded and not first.startswith(_OWN_HEADERS):
            first, blocks = _without_trailing(first), map(_without_trailing, blocks)
            head = _without_trailing(head.encode()).decode()
        self._by_r = options.missing is None and quotes_all_text(head, self.delimiter)
        if self._by_r:
            head = without_bare_na(head.encode(), self.delimiter).decode()
        self._held, self._blocks = deque([first]), blocks
        self.head = head_rows(head, self.delimiter, _HEAD_ROWS, self._line)
        self.is_complete = (
            cut is None and len(self.head) <= _HEAD_ROWS and len(text.source.head) <= 2 * len(first) + 64
        )
        """`head` has all the rows."""
        self.is_announced = bool(re.match(r"(?i)\s*%+\s*(matrixmarket|sym|asym|bip)\b", head[:100]))
        """A comment says that it is an edge list."""

    def rows(self) -> Iterator[Row]:
        """All rows, whatever their lengths."""
        line = self._line
        for block in chain(_drained(self._held), self._blocks):
            try:
                yield from split_rows(block.decode(), self.delimiter, line)
            except OpenQuote as quote:
                raise self._text.source.error("bad_row", _UNCLOSED, quote.line) from None
            line += _line_count(block)

    def sheet(self) -> Sheet:
        source, held, rows = self._text.source, self._held, self.head
        layout = find_layout(source, rows, self._options, self._warn) if rows else Layout(2, self._line)
        if self.delimiter == "\t" and (width := _before_lists(rows, layout)):
            layout.width, layout.has_lists = width, True
            self._warn(
                f"The rows of {source.title} differ in length, so only their first {width} cells were read."
            )
        if layout.names is not None:  # its cells may hold line ends
            layout.first_line = next(
                (row.line for row in rows if row.line >= layout.first_line), layout.first_line
            )
        skipped = re.match(rb"(?:[^\r\n]*+(?:\r\n|\r|\n)){0,%d}" % (layout.first_line - self._line), held[0])
        assert skipped
        held[0] = held[0][skipped.end() :]
        while sum(map(len, held)) < self._text.evidence_bytes and (block := next(self._blocks, None)):
            held.append(block)
        body, again = (
            _Body(self._text, layout, self.delimiter, self._options, self._warn, self._by_r) for _ in range(2)
        )
        batches = body.batches(chain(_drained(held), self._blocks))
        if len(held) == 1:
            return Sheet(source, layout, batches)
        # These blocks are parsed twice, since their rows take several times the memory of their text.
        sample = sample_of(map(again.rows, filter(None, held)), sum(map(_line_count, held)))
        return Sheet(source, layout, read_ahead(batches), sample=sample if sample.height else None)


def _before_lists(rows: list[Row], layout: Layout) -> int | None:
    """The cells that all rows have, if many go on for several lengths, as with a tweet's hashtags."""
    lengths = Counter(filled(row.cells) for row in rows if row.line >= layout.first_line and not row.marked)
    if layout.names or layout.order or len(lengths) < 3 or lengths.total() < 20 or min(lengths) < 3:
        return None
    is_padded = len({len(row.cells) for row in rows if not row.marked}) == 1
    return min(lengths) if max(lengths.values()) < 0.8 * lengths.total() and not is_padded else None


def _drained(blocks: deque[bytes]) -> Iterator[bytes]:
    while blocks:
        yield blocks.popleft()


def _joined_times(block: bytes) -> bytes:
    """Among blanks, a date and the time of day after it are one cell."""
    return _DATE_AND_CLOCK.sub(rb"\1T\2", block)


def _without_trailing(block: bytes) -> bytes:
    return re.sub(rb";+(?=[\r\n])", b"", block)


def _line_count(block: bytes) -> int:
    returns = block.count(b"\r") - block.count(b"\r\n") if b"\r" in block else 0
    return line_feeds(block) + returns


class _Body:
    def __init__(
        self,
        text: Text,
        layout: Layout,
        delimiter: str,
        options: ReadOptions,
        warn: Callable[[str], None],
        by_r: bool,
    ) -> None:
        self._by_r = by_r
        self._source, self._warn, self._delimiter = text.source, warn, delimiter
        self._width, self._line = layout.width, layout.first_line
        self._columns = [str(index) for index in range(layout.width)]
        self._needed = layout.fewest_cells or layout.width
        if layout.names and names_both_ends(layout.names) and delimiter != " " and not options.columns:
            roles = [role_of(name) for name in layout.names]
            self._needed = max(index for index, role in enumerate(roles, 1) if role and role != ("weight", 2))
        self._has_lists, self._padded_width = layout.has_lists, layout.padded_width
        self._is_guess = options.format == "auto" and not options.columns and layout.names is None
        self._comments = self._first_comment = 0
        self._open = b""

    def batches(self, blocks: Iterator[bytes]) -> Iterator[pl.DataFrame]:
        marked: list[int] = []
        for block in blocks:
            if not block:
                continue
            guarded = self._source.head.startswith(_OWN_HEADERS) and (b"'" in block or b"'" in self._open)
            frame = self._unguarded(self.rows(block)) if guarded else self.rows(block)
            if not marked and (b"#" in block or b"%" in block):
                marked = (
                    frame.filter(pl.col("0").str.contains("^[#%]"), ~pl.col("0").is_in(ERROR_CELLS))["line"]
                    .head(1)
                    .to_list()
                )
            if frame.height:
                yield frame
        if self._open:
            raise self._unclosed(self._line)
        if marked:
            self._warn(
                f"Rows of {self._source.title} that start with # or % and have all the table's cells, "
                f"such as line {marked[0]}, were read as data and not as comments."
            )
        if self._comments:
            first, count = self._first_comment, self._comments
            more = f" and {count - 1:,} more" if count > 1 else ""
            self._warn(f"Skipped as comments among the rows of {self._source.title}: line {first}{more}.")

    def rows(self, block: bytes) -> pl.DataFrame:
        block, self._open = self._open + block, b""
        if self._by_r:
            block = without_bare_na(block, self._delimiter)
        if (frame := self._regular(block)) is not None:
            return frame
        if len(block) < 4 * _CHUNK_BYTES:
            return self._irregular(block)
        frames, start = [], 0
        while start < len(block):  # so that one odd line slows only its own chunk
            end = block.find(b"\n", start + _CHUNK_BYTES) + 1 or len(block)
            chunk, self._open, start = self._open + block[start:end], b"", end
            frames.append(self._irregular(chunk) if (frame := self._regular(chunk)) is None else frame)
        return pl.concat(frames, how="diagonal")

    def _unguarded(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Undo what the CSV export does to names that look like formulas."""
        bare = frame.with_columns(pl.exclude("line").str.replace(_GUARDED, "${1}"))
        if not bare.equals(frame):
            self._warn("The apostrophe that keeps a spreadsheet from running a name such as '=x was removed.")
        return bare

    def _regular(self, block: bytes) -> pl.DataFrame | None:
        """The rows of a block in which each line is empty or a whole row, or None."""
        mark, quoted = self._delimiter.encode(), self._has_quoting(block)
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n")
            if b"\r" in block:
                if quoted:
                    return None
                block = block.replace(b"\r", b"\n")
        first_line = block[: block.find(b"\n")]
        if (
            mark != b" "
            and (spare := first_line.count(mark) + 1 - self._width) > 0
            and first_line.endswith(mark * spare)
        ):
            ending = mark * spare + b"\n"
            if block.count(ending) == block.count(b"\n"):
                block = block.replace(ending, b"\n")
        if quoted and not self._well_quoted(block):
            return None
        if mark == b" " and not quoted and b"\t" in block:
            block = block.replace(b"\t", b" ")
        frame = self._parsed(block, quoted)
        if mark == b" " and not quoted and (frame is None or _has_nulls(frame)):
            block = _squeezed(block)
            frame = self._parsed(block, quoted)
        if frame is None or (mark == b" " and frame["0"].str.contains("^[#%]+$").any()):
            return None
        line_count = frame.height
        frame = frame.with_columns(line=pl.int_range(self._line, self._line + line_count))
        if quoted or not block.isascii() or any(blank in block for blank in _BLANKS if blank != mark):
            frame = frame.with_columns(cleaned(pl.exclude("line")))
        if _has_nulls(frame):
            frame = frame.filter(pl.any_horizontal(pl.exclude("line").is_not_null()))
            if _has_nulls(frame) and not quoted and not self._all_full(block, frame):
                return None
        self._line += line_count
        return frame

    def _has_quoting(self, block: bytes) -> bool:
        """Whether a cell starts with a quote. One within a cell, as in `psi-mi:"MI:0915"`, is text."""
        opens = rf'(^|[\r\n{self._delimiter}])[ \t]*"'
        return b'"' in block and (
            block[0] == ord('"') or pl.Series([block.decode()]).str.contains(opens).item()
        )

    def _parsed(self, block: bytes, quoted: bool) -> pl.DataFrame | None:
        # The header also keeps polars from taking the first bytes for the sign of a packed file.
        header = self._delimiter.join(self._columns).encode() + b"\n"
        try:
            quote = '"' if quoted else None
            return pl.read_csv(
                header + block, separator=self._delimiter, quote_char=quote, infer_schema=False
            )
        except pl.exceptions.PolarsError:
            return None

    def _all_full(self, block: bytes, frame: pl.DataFrame) -> bool:
        """Whether the nulls are empty cells, and none is a cell that its line lacks."""
        lines = pl.Series([block.decode()]).str.split("\n").explode().gather(frame["line"] - self._line)
        full = lines.str.count_matches(self._delimiter, literal=True) == self._width - 1
        return full.all() and not frame["0"].str.contains("^[#%]").any()

    def _well_quoted(self, block: bytes) -> bool:
        mark = re.escape(self._delimiter) if self._delimiter == "|" else self._delimiter
        cell = f'("([^"\n]|"")*"|[^"\n{mark}]*)' if mark != " " else '("([^"\n]|"")*"|[^"\n \t]+)'
        pattern = rf"\A(({cell}({mark}{cell}){{{self._width - 1}}})?\n)*\z"
        return self._width <= 100 and bool(pl.Series([block.decode()]).str.contains(pattern).item())

    def _irregular(self, block: bytes) -> pl.DataFrame:
        text = block.decode()
        rows: list[tuple[int | str, ...]] = []
        try:
            for row in split_rows(text, self._delimiter, self._line):
                if is_comment(row, self._width, self._delimiter == " "):
                    self._refuse_tgf(row, rows)
                    self._comments += 1
                    self._first_comment = self._first_comment or row.line
                else:
                    rows.append((row.line, *self._cells(row)))
            self._line += _line_count(block)
        except OpenQuote as quote:
            self._line, self._open = quote.line, text[quote.offset :].encode()
            if not quote.may_close or len(self._open) > self._source.limits.max_line_bytes:
                raise self._unclosed(quote.line) from None
        return text_frame(rows, self._columns)

    def _refuse_tgf(self, comment: Row, before: list[tuple[int | str, ...]]) -> None:
        """Detection misses TGF whose nodes fill the first bytes. A lone # ends their count from 0 or 1."""
        is_divide = self._is_guess and comment.cells == ["#"] and comment.line > _HEAD_ROWS
        if is_divide and before and before[-1][1] in (str(comment.line - 1), str(comment.line - 2)):
            detail = "this may end the nodes of Trivial Graph Format. Add format=tgf or format=edgelist."
            readings = [("Trivial Graph Format", {"format": "tgf"}), ("an edge list", {"format": "edgelist"})]
            raise self._source.ambiguity("ambiguous_format", detail, readings, comment.line)

    def _cells(self, row: Row) -> list[str]:
        cells, width = row.cells, self._width
        if len(cells) == width:
            return cells
        if len(cells) == self._padded_width and filled(cells) > width:
            self._warn(f"Some cells of {self._source.title} stand under no name, and were not used.")
        elif len(cells) < self._needed or (filled(cells) > width and not self._has_lists):
            count = len(cells) if len(cells) < width else filled(cells)
            shown = self._delimiter.join(cells)[:80]
            way = (
                "Complete the row or remove it."
                if count < width
                else "Put names that hold the delimiter in quotes."
            )
            detail = (
                f"the row {shown!r} has {count} cell{'s' * (count != 1)}, "
                f"and the table has {width} columns. {way}"
            )
            raise self._source.error("bad_row", detail, row.line)
        return (cells + [""] * width)[:width]

    def _unclosed(self, line: int) -> InputError:
        return self._source.error("bad_row", _UNCLOSED, line)


def _has_nulls(frame: pl.DataFrame) -> bool:
    return any(column.has_nulls() for column in frame)


def _squeezed(block: bytes) -> bytes:
    """One space between cells, and none around a line."""
    while b"  " in block:
        block = block.replace(b"    ", b" ").replace(b"  ", b" ")
    return block.replace(b" \n", b"\n").replace(b"\n ", b"\n").lstrip(b" ")
