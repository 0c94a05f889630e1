"""Uploads to the plain files that they hold: through gzip, bzip2, xz, zip and tar."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import IO, Any
from urllib.parse import unquote

from app.core.errors import InputError
from app.formats.options import Limits, Upload

HEAD_BYTES = 2**16
LIST_NAME = re.compile(r"(?:.*[_ ./-])?(nodes|vertices|layout|layers)", re.IGNORECASE)
SIDE_NAME = re.compile(
    r"(?i)(.*[_ .-])?(nodes?|nodelist|vertices|vertex|layout|layers|people|persons"
    r"|attr(ibute)?s?|atts|meta(data)?|labels?|circles|clusters|cmty|communities|ground_?truth"
    r"|(ego)?feat(ures?)?|(feat)?names|classes|coord(inate)?s|positions|content|info|codes|ids?|mapping"
    r"|dict|vocab|entities|\w+2id|id2\w+)([_ .-]?(v?[0-9]+[a-z]?|table|list))*"
    r"|(?!.*(edge|link|arc))(.*[_ ./-])?"
    r"(nodes|node_?list|vertices|labels|attributes|features|metadata)[_ .-].*"
)
"""The names of files that usually hold no edges. It is a hint, which their content must confirm."""
_PART = re.compile(r"part-([rm]-)?[0-9]{5}\b.*|part\.[0-9]+\..*")
_PART_IN_PARTITION = re.compile(r"(part|data|chunk)?[-_.]?[0-9a-f]*[0-9][-_0-9a-f]*(\..*)?")
_MAX_DEPTH = 4
_UNCACHED_BYTES = 2**26
_MAX_COMPRESSION_RATIO = 200
_RATIO_EXEMPT_BYTES = 2**26
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_CORRUPTION_ERRORS = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_SUFFIXES = re.compile(
    r"(\.(txt|csv|tsv|tab|dat|edges?|edgelist|el|ncol|mtx|mpx|net|paj|graphml|xml|gml|gexf|parquet|pq|xlsx"
    r"|json|sif|dl|gdf|jsonl|ndjson|graph|metis|mat|npz|npy|xls|cyjs|adjlist|gz|bz2|xz|zip))+$",
    re.IGNORECASE,
)
_COMUNE = re.compile(r"_multiplex\.edges(\.gz)?$")
_COMUNE_PARTS = re.compile(r"(_multiplex\.edges|(nodes|layers|layout)\.\w+)(\.gz)?$")
_HIDDEN = re.compile(
    r"(^|/)(__MACOSX/|\.[^/.]|~\$|_SUCCESS$|_(common_)?metadata$"
    r"|_(committed|started)_\d+$|Thumbs\.db$|desktop\.ini$)"
)
_NOT_DATA = re.compile(
    r"(.*[_ .-])?(read_?me|licen[cs]e|copying)([_ .-].*)?|citation(\.\w+)?|(meta|ent)\..*|gprops\.csv"
    r"|.*\.featnames"
    r"|(datapackage|dataset-metadata|metadata)\.json"
    r"|.*\.(ya?ml|toml|log|crc|tex|md|rst|pdf|png|jpe?g|gif|svg|html?|bib|docx?|rtf|py|r|m|ipynb|sh)",
    re.IGNORECASE,
)


@dataclass
class Source:
    """One unpacked file, read once from start to end. `head` is its first bytes."""

    name: str | None
    role: str
    head: bytes
    stream: IO[bytes]
    limits: Limits
    alone: bool
    """No other file comes with it."""
    sheet: str | None = None
    one_of_many: bool = False
    """Other files of edges come with it."""
    by_folder: bool = False
    """Its archive holds another file of the same name."""
    in_archive: bool = False

    @property
    def title(self) -> str:
        """What messages call it."""
        file = "the file" if self.name is None else repr(self.name[-200:])
        return file if self.sheet is None else f"the sheet {self.sheet!r} of {file}"

    @property
    def stem(self) -> str:
        """The name of its layer, if it names none."""
        if self.sheet and self.sheet.strip():
            return self.sheet.strip()
        path = PurePosixPath((self.name or "").replace("\\", "/"))
        name = path.parent.name if self.by_folder and path.parent.name else path.name
        if self.is_part:
            name = next((folder for folder in reversed(path.parts[:-1]) if "=" not in folder), "")
        return _SUFFIXES.sub("", name).strip() or name.strip() or "1"

    @property
    def path(self) -> str:
        """What the report and the `files` option call it."""
        return "/".join(filter(None, (self.name, self.sheet))).replace("\\", "/")

    @property
    def partitions(self) -> dict[str, str | None]:
        """The keys and values in folder names such as `layer=work`."""
        pairs = (folder.partition("=") for folder in (self.name or "").split("/")[:-1])
        return {
            key: None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value).strip() or None
            for key, equals, value in pairs
            if key and equals
        }

    @property
    def is_part(self) -> bool:
        """Whether it is one of the files that Spark, Dask or Arrow wrote for one table."""
        name, keys = PurePosixPath(self.name or "").name[:255], self.partitions
        return bool(_PART.fullmatch(name) or "layer" in keys or (keys and _PART_IN_PARTITION.fullmatch(name)))

    def is_selected(self, files: str | None) -> bool | None:
        """Whether the `files` option says that it holds edges. None if the option does not say."""
        patterns = [pattern.strip() for pattern in (files or "").split(",") if pattern.strip()]
        parts = self.path.split("/")
        names = ["/".join(parts[start:]) for start in range(len(parts))] + parts[-2:-1] * bool(self.sheet)
        matched = [p for p in patterns if any(fnmatchcase(name, p.removeprefix("!")) for name in names)]
        if any(pattern[0] == "!" for pattern in matched):
            return False
        return bool(matched) if any(pattern[0] != "!" for pattern in patterns) else None

    def ambiguity(
        self,
        code: str,
        detail: str,
        readings: Iterable[tuple[str, Mapping[str, str]]],
        line: int | None = None,
        unit: str = "line",
    ) -> InputError:
        """The refusal of a file that has several readings. Each is a label and the query that selects it."""
        return with_readings(self.error(code, detail, line, unit), readings)

    def error(self, code: str, detail: str, line: int | None = None, unit: str = "line") -> InputError:
        where = self.title if line is None else f"{self.title}, {unit} {line}"
        return InputError(code, f"In {where}: {detail}")

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """A copy on disk, for a format whose index is at its end."""
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(self.stream, copy, 2**20)
            copy.seek(0)
            yield copy


def with_readings(error: InputError, readings: Iterable[tuple[str, Mapping[str, str]]]) -> InputError:
    error.extra["readings"] = [{"label": label, "query": dict(query)} for label, query in readings]
    return error


class Unpacker:
    """Opens uploads in turn, and enforces the limits on unpacked bytes, compression ratio and file count."""

    def __init__(self, uploads: Sequence[Upload], limits: Limits) -> None:
        self._uploads = uploads
        self._sizes = [upload.path.stat().st_size for upload in uploads]
        plausible = max(_RATIO_EXEMPT_BYTES, _MAX_COMPRESSION_RATIO * sum(self._sizes))
        self._limits = replace(limits, max_unpacked_bytes=min(limits.max_unpacked_bytes, plausible))
        self._unpacked = self._files = self._done = self._position = 0
        self.skipped: list[str] = []
        """The files of archives that, by their names, are no part of a graph."""

    def fraction(self) -> float:
        """How much of the uploads has been read."""
        return min(1.0, (self._done + self._position) / max(1, sum(self._sizes)))

    def sources(self) -> Iterator[Source]:
        many = _many_with_edges(upload.name or "" for upload in self._uploads if upload.role == "file")
        for upload, size in zip(self._uploads, self._sizes, strict=True):
            name = upload.name and upload.name.replace("\0", "").encode(errors="replace").decode()
            with upload.path.open("rb") as self._file:
                for source in self._open(name, upload.role, self._file, len(self._uploads) == 1, 0):
                    source.one_of_many |= many
                    yield source
                if size > _UNCACHED_BYTES and hasattr(
                    os, "posix_fadvise"
                ):  # the graph needs that memory next
                    os.posix_fadvise(self._file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            self._done, self._position = self._done + size, 0

    def _open(
        self, name: str | None, role: str, file: IO[bytes], alone: bool, depth: int
    ) -> Iterator[Source]:
        source = Source(name, role, b"", file, self._limits, alone, in_archive=self._files > 0 and depth > 0)
        if depth > _MAX_DEPTH:
            raise source.error("too_deep", f"archives are nested more than {_MAX_DEPTH} deep. Unpack it.")
        with _archive_errors(source):
            source.head = head = file.read(HEAD_BYTES)
        opener = next((opener for magic, opener in _DECOMPRESSORS.items() if re.match(magic, head)), None)
        is_tar = head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]
        count = (lambda size: None) if opener or is_tar else self._count
        source.stream = io.BufferedReader(_CountingStream(source, file, count))
        if opener:
            with opener(source.stream) as inner:
                yield from self._open(name, role, inner, alone, depth + 1)
        elif is_tar:
            yield from self._untar(source, depth)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with ExitStack() as stack:
                whole = file if depth == 0 else stack.enter_context(source.seekable())
                yield from self._unzip(source, whole, depth)
        else:
            yield source

    def _unzip(self, source: Source, file: IO[bytes], depth: int) -> Iterator[Source]:
        with _archive_errors(source, ValueError, NotImplementedError):
            archive = zipfile.ZipFile(file)
        members = [member for member in archive.infolist() if not member.is_dir()]
        self._check(self._unpacked + sum(member.file_size for member in members))
        is_npz = members and all(member.filename.endswith(".npy") for member in members)
        if is_npz or "xl/workbook.xml" in archive.namelist():
            file.seek(0)
            source.stream = file
            yield source
            return
        if {"mimetype", "[Content_Types].xml"} & set(archive.namelist()):
            detail = "this kind of document is not read. Save it as xlsx or CSV."
            raise source.error("unsupported_format", detail)
        members = [member for member in members if self._wanted(source, member.filename)]
        if any(_COMUNE.search(member.filename) for member in members):  # its raw logs would add edges
            others = [member for member in members if not _COMUNE_PARTS.search(member.filename)]
            self.skipped += [member.filename for member in others]
            members = [member for member in members if _COMUNE_PARTS.search(member.filename)]
        uses = Counter(PurePosixPath(member.filename).name for member in members)
        many = _many_with_edges(member.filename for member in members)
        for member in members:
            if member.flag_bits & 1:
                raise source.error("bad_archive", "the archive has a password. Pack it again without one.")
            with _archive_errors(source, ValueError, NotImplementedError):
                inner = archive.open(member)
            with inner:
                alone = source.alone and len(members) == 1
                for part in self._open(member.filename, source.role, inner, alone, depth + 1):
                    part.by_folder = uses[PurePosixPath(member.filename).name] > 1
                    part.one_of_many |= many
                    yield part

    def _untar(self, source: Source, depth: int) -> Iterator[Source]:
        with _archive_errors(source):
            archive = tarfile.open(fileobj=source.stream, mode="r|", errors="replace")  # noqa: SIM115
        with archive:
            while True:
                with _archive_errors(source):
                    member = archive.next()
                if member is None:
                    return
                self._check(self._unpacked + member.offset_data + member.size)
                if self._wanted(source, member.name, member.isfile()) and (
                    inner := archive.extractfile(member)
                ):
                    yield from self._open(member.name, source.role, inner, False, depth + 1)

    def _wanted(self, archive: Source, name: str, is_file: bool = True) -> bool:
        self._files += 1
        if self._files > self._limits.max_files:
            raise archive.error("too_many_files", f"there are more than {self._limits.max_files:,} files.")
        if not is_file or _HIDDEN.search(name):
            return False
        if _NOT_DATA.fullmatch(PurePosixPath(name).name[-255:]):
            self.skipped.append(name)
            return False
        return True

    def _count(self, size: int) -> None:
        self._unpacked += size
        self._position = max(self._position, self._file.tell())
        plausible = max(_RATIO_EXEMPT_BYTES, _MAX_COMPRESSION_RATIO * (self._done + self._position))
        if self._unpacked > plausible:  # judged on the bytes read so far, to refuse early
            raise unpacked_too_large(replace(self._limits, max_unpacked_bytes=plausible))
        self._check(self._unpacked)

    def _check(self, size: int) -> None:
        if size > self._limits.max_unpacked_bytes:
            raise unpacked_too_large(self._limits)


def _many_with_edges(names: Iterable[str]) -> bool:
    return sum(not SIDE_NAME.fullmatch(_SUFFIXES.sub("", name[-255:])) for name in names) > 1


def unpacked_too_large(limits: Limits) -> InputError:
    detail = (
        f"The upload unpacks to more than {limits.max_unpacked_bytes:,} bytes, "
        "which is the limit for its size."
    )
    return InputError("unpacked_too_large", detail)


@contextmanager
def _archive_errors(source: Source, *others: type[Exception]) -> Iterator[None]:
    caught: tuple[type[Exception], ...] = (*_CORRUPTION_ERRORS, *others)
    try:
        yield
    except caught as error:
        if getattr(error, "errno", None) not in (None, 22):  # the disk's fault; 22 is a seek before the start
            raise
        detail = f"the archive is damaged or cut short ({error}). Download or pack it again."
        raise source.error("bad_archive", detail) from None


class _CountingStream(io.RawIOBase):
    """A source's head and then the rest of its file, with the bytes counted."""

    def __init__(self, source: Source, rest: IO[bytes], count: Callable[[int], None]) -> None:
        self._source, self._head, self._rest, self._count = source, source.head, rest, count

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._head:
            data, self._head = self._head[: len(buffer)], self._head[len(buffer) :]
        else:
            with _archive_errors(self._source):
                data = self._rest.read(len(buffer))
        buffer[: len(data)] = data
        self._count(len(data))
        return len(data)
