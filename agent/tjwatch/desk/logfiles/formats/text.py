"""Bytes to whole lines, in whatever encoding they were saved."""

import codecs
from collections.abc import Iterator

from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.remarks import Remarks

_LONGEST_LINE = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def line_chunks(content: Content, encoding: str | None, remarks: Remarks) -> Iterator[bytes]:
    """Pieces of ASCII-compatible text. All but the last end with a line end."""
    rest = b""
    for chunk in _ascii_compatible(content, encoding, remarks):
        # A final CR may be half of a CRLF.
        end = chunk.rfind(b"\n") + 1
        end = max(end, chunk.rfind(b"\r", end, -1) + 1)
        if end:
            yield b"".join((rest, memoryview(chunk)[:end])) if rest else chunk[:end]
            rest = b""
        rest += chunk[end:]
        if len(rest) > _LONGEST_LINE:
            raise remarks.error("a line is longer than 1 MB, so this is not a table of rows")
    if rest:
        yield rest


def first_line(content: Content, encoding: str | None) -> str:
    start = next(line_chunks(content, encoding, Remarks(content.name)), b"")
    return start[:200].lstrip(b'\r\n"').partition(b"\n")[0].decode(errors="replace")


def decode(text: bytes, remarks: Remarks) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        remarks.note("the text is not UTF-8 and was read as Windows-1252 (--encoding changes that)")
        return text.decode("cp1252", "replace")


def _ascii_compatible(content: Content, encoding: str | None, remarks: Remarks) -> Iterator[bytes]:
    decoder = None
    for number, chunk in enumerate(content.chunks()):
        if number == 0 and (encoding := encoding or _wide_encoding(chunk)):
            decoder = codecs.getincrementaldecoder(encoding)("replace")
        try:
            chunk = decoder.decode(chunk).encode() if decoder else chunk
        except UnicodeError as error:
            raise remarks.error(f"the text is not {encoding}: {error}") from error
        if number == 0:
            chunk = chunk.removeprefix(codecs.BOM_UTF8)
            start = chunk[:512].rstrip(b"\0")
            if sum(byte < 9 or 13 < byte < 26 for byte in start) > len(start) / 20:
                raise remarks.error(
                    "this is neither text nor a known format (CSV, TSV, gzip, xlsx, xls, ods, "
                    "Parquet, MATLAB, LVM, MDF, TDMS)"
                )
        yield chunk


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) * 0.7 and even.count(0) < len(even) * 0.1:
        return "utf-16-le"
    if even.count(0) > len(even) * 0.7 and odd.count(0) < len(odd) * 0.1:
        return "utf-16-be"
    return None
