"""The commit log: one small record for each commit, so that SQLite is written only seldom.

A record is a header and the commit's changes. It fills whole pages of 4 kB, so that no write
touches a page that an earlier commit depends on. Its header names the checkpoint that it builds
on: a log that is left over from another checkpoint, or from another state file, is ignored.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import orjson

from tjwatch.store import schema

Changes = dict[str, dict[str, bytes]]
"""Encoded values, by the name of the part and then by subject."""

_PAGE = 4096
_HEADER = struct.Struct("<8sII")  # checkpoint, length of the body, CRC-32 of the body
_SECTION = struct.Struct("<BI")  # length of the part's name, length of the compressed values
_WINDOW = 2**15
_SUBJECTS_A_SECTION = 50
_BYTES_A_WRITE = 2**17


class Section(NamedTuple):
    """Where the log has one part of several subjects, so that memory need not have it."""

    file: int
    start: int
    size: int
    checksum: int

    def read(self) -> dict[str, bytes]:
        try:
            packed = os.pread(self.file, self.size, self.start)
        except OSError as error:
            raise schema.DamagedLog(str(error)) from None
        if zlib.crc32(packed) != self.checksum:
            raise schema.DamagedLog("a checksum is wrong")
        return _split(zlib.decompress(packed, wbits=-15))


Place = bytes | Section
"""A value, or where to find it."""
Places = dict[str, dict[str, Section]]
"""By the name of the part and then by subject."""


def path_beside(state_file: Path) -> Path:
    return Path(f"{state_file}-log")


class LogWriter:
    def __init__(self, state_file: Path, checkpoint: bytes) -> None:
        """Empties the log: all that it held must be in `checkpoint`."""
        self._path, self._checkpoint = path_beside(state_file), checkpoint
        if not os.access(self._path, os.R_OK | os.W_OK):  # A command run by root may have made it.
            self._path.unlink(missing_ok=True)
        is_new = not self._path.exists()
        self._file = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o644)
        self.records = self.size = self.largest_record = 0
        self._previous: dict[str, bytes] = {}
        if is_new:
            schema.sync(self._path.parent)

    @property
    def is_in_place(self) -> bool:
        return os.fstat(self._file).st_nlink > 0

    def append(self, changes: Changes) -> Places:
        """On disk on return. After an exception nothing more may be appended.

        Returns the places of the large parts, which can be read until `close`.
        """
        places: Places = {}
        start, length, checksum = self.size + _HEADER.size, 0, 0
        unwritten = bytearray()
        for name, subjects, packed, stands_alone in self._sections(changes):
            label = name.encode()
            section = _SECTION.pack(len(label), len(packed)) + label + packed
            length, checksum = length + len(section), zlib.crc32(section, checksum)
            if stands_alone:
                at = start + length - len(packed)
                place = Section(self._file, at, len(packed), zlib.crc32(packed))
                places.setdefault(name, {}).update(dict.fromkeys(subjects, place))
            unwritten += section
            if len(unwritten) > _BYTES_A_WRITE:
                self._write(unwritten, start + length - len(unwritten))
                unwritten.clear()
        size = _whole_pages(_HEADER.size + length)
        self._write(
            unwritten + bytes(size - _HEADER.size - length), start + length - len(unwritten)
        )
        self._write(_HEADER.pack(self._checkpoint, length, checksum), self.size)
        getattr(os, "fdatasync", os.fsync)(self._file)
        self.records, self.size = self.records + 1, self.size + size
        self.largest_record = max(self.largest_record, size)
        return places

    def _sections(self, changes: Changes) -> Iterator[tuple[str, list[str], bytes, bool]]:
        for name, values in changes.items():
            subjects = sorted(values)
            stands_alone = len(subjects) > _SUBJECTS_A_SECTION
            for start in range(0, len(subjects), _SUBJECTS_A_SECTION):
                some = subjects[start : start + _SUBJECTS_A_SECTION]
                contents = [values[subject] for subject in some]
                raw = b"".join((orjson.dumps([some, list(map(len, contents))]), b"\n", *contents))
                # Most of a small part is as it was in the records before, which prime zlib.
                previous = self._previous.get(name, b"")
                primer = b"" if stands_alone else previous
                level = _level(name, not stands_alone and len(raw) <= _WINDOW)
                compressor = zlib.compressobj(level, wbits=-15, zdict=primer)
                self._previous[name] = (previous + raw)[-_WINDOW:]
                yield name, some, compressor.compress(raw) + compressor.flush(), stands_alone

    def _write(self, data: bytes | bytearray, at: int) -> None:
        if os.pwrite(self._file, data, at) < len(data):
            raise OSError("the disk took only a part of the commit")

    def close(self) -> None:
        os.close(self._file)


class LogReader:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self.has_lost_commits = False
        """Whether whole records follow a damaged one. A damaged last one was never a commit."""

    @classmethod
    def beside(cls, state_file: Path) -> "LogReader":
        """Call this before the state file is read. A checkpoint in between then loses nothing."""
        try:
            return cls(path_beside(state_file).read_bytes())
        except FileNotFoundError:
            return cls(b"")

    def commits(self, checkpoint: bytes) -> Iterator[Changes]:
        start = 0
        previous: dict[str, bytes] = {}
        while (body := self._body(start, checkpoint)) is not None:
            yield _decompress(body, previous)
            start += _whole_pages(_HEADER.size + len(body))
        later = range(start + _PAGE, len(self._content), _PAGE)
        self.has_lost_commits = any(self._body(each, checkpoint) is not None for each in later)
        self._content = b""

    def _body(self, start: int, checkpoint: bytes) -> bytes | None:
        if start + _HEADER.size > len(self._content):
            return None
        basis, length, checksum = _HEADER.unpack_from(self._content, start)
        if basis != checkpoint:
            return None
        body = self._content[start + _HEADER.size : start + _HEADER.size + length]
        return body if len(body) == length and zlib.crc32(body) == checksum else None


def _level(name: str, is_small: bool) -> int:
    """A small commit is squeezed into few pages. In a large one, time matters more."""
    if is_small:
        return 9
    return 0 if "." in name else 1  # A mechanism's parts are floats, which hardly shrink.


def _decompress(body: bytes, previous: dict[str, bytes]) -> Changes:
    changes: Changes = {}
    start = 0
    while start < len(body):
        name_length, length = _SECTION.unpack_from(body, start)
        start += _SECTION.size + name_length
        name = body[start - name_length : start].decode()
        decompressor = zlib.decompressobj(wbits=-15, zdict=previous.get(name, b""))
        raw = decompressor.decompress(body[start : start + length])
        previous[name] = (previous.get(name, b"") + raw)[-_WINDOW:]
        start += length
        changes.setdefault(name, {}).update(_split(raw))
    return changes


def _split(raw: bytes) -> dict[str, bytes]:
    index_end = raw.index(b"\n")
    subjects, lengths = orjson.loads(raw[:index_end])
    contents = [raw[a:b] for a, b in pairwise(accumulate(lengths, initial=index_end + 1))]
    return dict(zip(subjects, contents, strict=True))


def _whole_pages(size: int) -> int:
    return -(-size // _PAGE) * _PAGE
