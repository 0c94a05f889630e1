"""Decoding of every text format: any encoding in, blocks of UTF-8 out."""

import codecs
import re
from collections.abc import Callable, Iterator

import numpy as np

from app.core.errors import InputError
from app.formats.sources import Source

BLOCK_BYTES = 2**23
"""The largest block, and how much of a file is sampled for inference."""

_FIRST_BLOCK_BYTES = 2**19
_BLOCK_SHARE = 8

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})["']""")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LATIN_PAGES = ("cp1252", "cp1250", "mac-roman", "cp850", "iso8859-1")
_OTHER_PAGES = [
    "cp1251",
    "cp932",
    "gb18030",
    "big5",
    "cp949",
    "euc_jp",
    "koi8_r",
    "cp1253",
    "cp1255",
    "cp1256",
]


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, show."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def line_feeds(data: bytes) -> int:
    """The number of line feeds, counted several times as fast as by `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def preview(head: bytes) -> str:
    """The start of a file, well enough decoded to tell its format."""
    return head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff")


class Text:
    """A source as text. `encoding` is final once all of it has been read."""

    def __init__(self, source: Source, encoding: str | None, warn: Callable[[str], None]) -> None:
        self.source, self._warn = source, warn
        self._known = marked_encoding(source.head) or encoding or _declared(source.head)
        self._line = 1
        self.evidence_bytes = BLOCK_BYTES
        start = preview(source.head).encode()
        if len(_CONTROL.findall(start)) > 2 + len(start) / 20 and b"\0" in start:
            raise self._binary(None)

    @property
    def encoding(self) -> str:
        return (self._known or "utf-8").removesuffix("-sig")

    def chunks(self) -> Iterator[bytes]:
        """All of it, cut anywhere between two characters.

        Parsing takes many times a chunk's size in memory, so each is a small share of what came before it.
        """
        decoder = codecs.getincrementaldecoder(self._known or "utf-8")()
        only_ascii = first = True
        done = 0
        while True:
            size = min(BLOCK_BYTES, max(_FIRST_BLOCK_BYTES, done // _BLOCK_SHARE))
            data = raw = self.source.stream.read(size)
            done += len(raw)
            if not (self.encoding == "utf-8" and data.isascii() and not decoder.getstate()[0]):
                try:
                    data = decoder.decode(raw, not raw).encode()
                except UnicodeDecodeError as error:
                    before = error.object[: error.start]
                    if b"\0" in raw and self.encoding == "utf-8":
                        raise self._binary(None) from None
                    evidence = error.object + self.source.stream.read(BLOCK_BYTES - size)
                    if self._known or not only_ascii or _mostly_utf8(evidence):
                        raise self._undecodable(before) from None
                    self._known = self._guess(evidence, before)
                    decoder = codecs.getincrementaldecoder(self._known)()
                    try:
                        data = decoder.decode(evidence, not raw).encode()
                    except UnicodeDecodeError as second:
                        raise self._undecodable(second.object[: second.start]) from None
                except UnicodeError:
                    raise self._undecodable(b"") from None
                only_ascii = only_ascii and data.isascii()
            while first and data.startswith(codecs.BOM_UTF8):
                data = data[3:]
            if (zero := data.find(b"\0")) >= 0:
                raise self._binary(self._line + data.count(b"\n", 0, zero))
            self._line, first = self._line + line_feeds(data), False
            if data:
                yield data
            if not raw:
                return

    def blocks(self) -> Iterator[bytes]:
        """All of it, in blocks of whole lines, each of which has its line end."""
        rest, line = b"", 1
        for chunk in self.chunks():
            data = rest + chunk
            self._check_lines(data, line)
            cut = data.rfind(b"\n") + 1
            cut = max(cut, data.rfind(b"\r", cut, len(data) - 1) + 1)
            rest, line = data[cut:], self._line
            if cut:
                yield data[:cut]
        if rest := rest.removesuffix(b"\x1a"):  # the end-of-file mark of old Windows programs
            yield rest + b"\n"

    def lines(self) -> Iterator[tuple[int, str]]:
        """The number and text of each line that is not blank, less surrounding blanks."""
        number = 0
        for block in self.blocks():
            for line in block.splitlines():
                number += 1
                if text := line.decode().strip():
                    yield number, text

    def _check_lines(self, data: bytes, line: int) -> None:
        most, start = self.source.limits.max_line_bytes, 0
        while len(data) - start > most:
            end = max(data.rfind(mark, start, start + most + 1) for mark in (b"\n", b"\r"))
            if end < 0:
                detail = f"the line is longer than {most:,} bytes, which is the limit. Is this an edge list?"
                raise self.source.error("line_too_long", detail, line + data.count(b"\n", 0, start))
            start = end + 1

    def _guess(self, data: bytes, before: bytes) -> str:
        around = data[max(0, len(before) - 100) :][: 2**18]
        words = re.findall(rb"[A-Za-z\x80-\xff]+", around)
        words = [word for word in words if not word.isascii()][:2000]
        encoding = _latin_page(words) or _other_page(b" ".join(words))
        if encoding is None:
            raise self._undecodable(before)
        example = words[0][:40].decode(encoding, "replace")
        self._warn(
            f"The text of {self.source.title} is not Unicode, and was read as {encoding}, which gives "
            f"{example!r}. If that is wrong, name its code page with encoding=."
        )
        return encoding

    def _undecodable(self, before: bytes) -> InputError:
        line = self._line + before.decode(self.encoding, "replace").count("\n")
        detail = (
            f"the text is not valid {self.encoding}. Save it as UTF-8, or name its code page with encoding=."
        )
        return self.source.error("bad_encoding", detail, line)

    def _binary(self, line: int | None) -> InputError:
        detail = "the content is binary, and of no format that is read. Upload an edge list as text."
        return self.source.error("binary_file", detail, line)


def _declared(head: bytes) -> str | None:
    match = _DECLARED.match(head)
    try:
        name = codecs.lookup(match[1].decode()).name if match else ""
    except LookupError:
        return None
    return name if re.match("iso|cp|mac|koi|shift|euc|gb|big", name) else None


def _mostly_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with a fault in it, which no code page would decode correctly."""
    text = data.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - bad >= bad


def _latin_page(words: list[bytes]) -> str | None:
    """The Latin code page that makes the most words look like words. None if another script is likelier."""
    joined = b"".join(words)
    foreign = sum(len(run) for run in re.findall(rb"[\x80-\xff]{3,}", b" ".join(words)))
    if foreign > 0.4 * len(joined):
        return None
    scores = {}
    for page in _LATIN_PAGES:
        try:
            texts = [re.sub("[’‘“”–—€£°\xa0]", "", word.decode(page)) for word in words]
        except UnicodeDecodeError:
            continue
        scores[page] = sum(not text or (text.isalpha() and _is_cased(text)) for text in texts)
    best = max(scores, key=scores.__getitem__)
    usual = "cp1252" if "cp1252" in scores else "iso8859-1"  # which takes the five bytes that cp1252 lacks
    return usual if scores[usual] >= 0.75 * scores[best] else best


def _is_cased(word: str) -> bool:
    return len(word) == 1 or word.isupper() or word[1:].islower()


def _other_page(sample: bytes) -> str | None:
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
    return None if best is None else codecs.lookup(best.encoding).name
