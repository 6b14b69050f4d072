"""The bytes of a file or of standard input, unpacked, and readable more than once."""

import bz2
import gzip
import lzma
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from tjwatch.common.errors import InputError

CHUNK_BYTES = 1 << 21
_LOOK_AHEAD = 4096

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh91AY": bz2.BZ2File,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
}


class Content:
    """`-` is standard input. A pipe is first copied to a temporary file."""

    def __init__(self, path: Path | str) -> None:
        from_stdin = str(path) == "-"
        self.name = "standard input" if from_stdin else str(path)
        self.stem = "stdin" if from_stdin else _stem(Path(path))
        self.path = Path(path)
        self.cut_short = False  # a compressed file ended early
        self.progress = 0.0
        try:
            if from_stdin:
                self._copy(sys.stdin.buffer)
            elif not self.path.is_file():
                with self.path.open("rb") as pipe:
                    self._copy(pipe)
            with self.path.open("rb") as file:
                self.magic = file.read(128)
            self.size = self.path.stat().st_size
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from error

    def chunks(self) -> Iterator[bytes]:
        unpack = next((u for magic, u in _UNPACKERS.items() if self.magic.startswith(magic)), None)
        try:
            with self.path.open("rb") as file:
                stream = unpack(file) if unpack else file
                while chunk := self._read(stream) if unpack else file.read(_to_a_line_end(file)):
                    self.progress = min(file.tell() / max(self.size, 1), 1.0)
                    yield chunk
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{self.name} is damaged or cannot be read: {error}") from error

    def _read(self, stream: BufferedIOBase) -> bytes:
        # In pieces, because one large read would lose what precedes an early end.
        pieces, missing = [], CHUNK_BYTES
        try:
            while missing and (piece := stream.read1(missing)):
                pieces.append(piece)
                missing -= len(piece)
        except EOFError:
            self.cut_short = True
        return b"".join(pieces)

    def _copy(self, pipe: IO[bytes]) -> None:
        with tempfile.NamedTemporaryFile(prefix="tjwatch-", delete=False) as copy:
            self.path = Path(copy.name)
            weakref.finalize(self, self.path.unlink, missing_ok=True)
            shutil.copyfileobj(pipe, copy)


def _to_a_line_end(file: IO[bytes]) -> int:
    """The size of the next chunk. One that ends with a line is not copied to be cut there."""
    start = file.tell()
    file.seek(start + CHUNK_BYTES)
    beyond = file.read(_LOOK_AHEAD).find(b"\n") + 1
    file.seek(start)
    return CHUNK_BYTES + beyond


def _stem(path: Path) -> str:
    return (path.with_suffix("") if path.suffix in (".gz", ".bz2", ".xz") else path).stem
