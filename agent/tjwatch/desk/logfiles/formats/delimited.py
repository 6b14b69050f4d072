"""CSV and its relatives. Clean blocks go to a fast parser, the others are read cell by cell."""

import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np

from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.bulk import BulkParser, Parsed
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.header import Header, Row, is_empty
from tjwatch.desk.logfiles.formats.headings import find_header
from tjwatch.desk.logfiles.formats.sheet import HEAD_ROWS, Block, Kind, Sheet
from tjwatch.desk.logfiles.formats.splitting import find_delimiter, split_rows
from tjwatch.desk.logfiles.formats.text import decode, line_chunks
from tjwatch.desk.logfiles.remarks import Remarks

_Task = tuple[bytes, Callable[[], Parsed]]  # a chunk, and the work of parsing it in bulk

_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_CHUNKS_AHEAD = 4
_TAIL_BYTES = 400
_ROWS_TO_COMPARE = 300
_FEWEST_TO_COMPARE = 5


class DelimitedSheet(Sheet):
    def __init__(self, content: Content, dialect: Dialect, remarks: Remarks) -> None:
        self._content, self._encoding = content, dialect.encoding
        chunks = line_chunks(content, dialect.encoding, remarks)
        raw = (line for chunk in chunks for line in chunk.splitlines())
        lines = [decode(line, remarks) for line in islice(raw, HEAD_ROWS)]
        if lines and lines[0].lstrip().startswith(("{", "[{", "<?xml", "<html", "<!DOCTYPE")):
            raise remarks.error("this looks like JSON, XML or HTML; export the table as CSV")
        self._delimiter, self._header = self._layout(lines, dialect, remarks)
        head = self._header.head(list(split_rows(lines, self._delimiter, 1)), remarks)
        super().__init__(self._header.columns, head, remarks, dialect.decimal)
        self.titles = self._header.titles
        if self._delimiter == ";" and any("," in cell for cells in head for cell in cells):
            self._usual_mark = ","  # the reason why semicolons are used

    def _layout(self, lines: list[str], dialect: Dialect, remarks: Remarks) -> tuple[str, Header]:
        """The delimiter and the headings, from the first lines."""
        declared = _SEP_LINE.fullmatch(lines[0]) if lines else None
        if declared:
            lines[0] = ""
        delimiter = dialect.delimiter or (declared[1] if declared else find_delimiter(lines))
        return delimiter, find_header(list(split_rows(lines, delimiter, 1)), remarks)

    def blocks(self, wanted: Mapping[int, Kind], remarks: Remarks) -> Iterator[Block]:
        parser = BulkParser(self, wanted, self._delimiter, self._content.size)
        line, previous = 1, b""
        for chunk, parsed in _parsed_ahead(self._tasks(parser, remarks), parser.is_long):
            self.progress = self._content.progress
            if not chunk.endswith((b"\n", b"\r")) and self._is_cut_off(chunk, previous, remarks):
                remarks.omit("row", "cut off by the end of the file", line)
                break
            has_summary = self._header.has_summary(chunk[-_TAIL_BYTES:].decode(errors="replace"))
            if parsed and not has_summary:
                cells, count = parsed
                yield Block(cells, range(line, line + count))
            else:
                lines = [decode(text, remarks) for text in chunk.splitlines()]
                count = len(lines)
                rows = self._header.fit(split_rows(lines, self._delimiter, line), remarks)
                yield block_of(list(rows), wanted)
            line, previous = line + count, chunk
        if self._content.cut_short:
            remarks.warn(f"the compressed file breaks off at line {line}; the rest is missing")

    def _tasks(self, parser: BulkParser, remarks: Remarks) -> Iterator[_Task]:
        """The lines above the data come apart, so that the first rows can be read in bulk too."""
        above = self._header.first_data_line - 1
        chunks = line_chunks(self._content, self._encoding, remarks)
        for chunk in _read_ahead(chunks) if parser.is_long else chunks:
            if above > 0:
                top = chunk.splitlines(keepends=True)[:above]
                yield b"".join(top), lambda: None
                above, chunk = above - len(top), chunk[sum(map(len, top)) :]
            if chunk:
                yield chunk, parser.task(chunk)

    def _is_cut_off(self, last: bytes, previous: bytes, remarks: Remarks) -> bool:
        """Whether a last line without a line end falls short of the lines before it."""
        if self._content.cut_short:
            return True
        texts = [*deque(previous.splitlines(), _ROWS_TO_COMPARE), last]
        rows = split_rows([decode(text, remarks) for text in texts], self._delimiter, 1)
        *before, final = [cells for _, cells in rows]
        before = [cells for cells in before if any(cells)]
        if not before or is_empty(final):
            return False
        if len(final) < min(map(len, before)):
            return True
        # Headings are not numbers, so they do not take part.
        above = [cells[len(final) - 1] for cells in before if len(cells) == len(final)]
        sizes = [size for cell in above if (size := _digit_counts(cell))]
        own = _digit_counts(final[-1])
        if own is None or len(sizes) < _FEWEST_TO_COMPARE:
            return False
        if own[1] < min(decimals for _, decimals in sizes):
            return True
        # Whole numbers: 8 after 87 was cut, while 99 after 100 was not.
        fewer_digits = own[1] == 0 and own[0] < min(digits for digits, _ in sizes)
        return fewer_digits and not final[-1].lstrip("-").startswith("9")


def _read_ahead(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Reading and unpacking need no lock of Python's either."""
    with ThreadPoolExecutor(1) as reader:
        pending = deque(reader.submit(next, chunks, b"") for _ in range(2))
        while chunk := pending.popleft().result():
            pending.append(reader.submit(next, chunks, b""))
            yield chunk


def _parsed_ahead(tasks: Iterator[_Task], is_long: bool) -> Iterator[tuple[bytes, Parsed]]:
    """The kernel and Arrow parse without Python's lock, so they can work ahead in threads."""
    if not is_long:
        yield from ((chunk, task()) for chunk, task in tasks)
        return
    with ThreadPoolExecutor(2) as workers:
        started = ((chunk, workers.submit(task)) for chunk, task in tasks)
        pending = deque(islice(started, _CHUNKS_AHEAD))
        while pending:
            chunk, future = pending.popleft()
            pending.extend(islice(started, 1))
            yield chunk, future.result()


def block_of(rows: list[Row], wanted: Mapping[int, Kind]) -> Block:
    cells = {index: [row[index] for _, row in rows] for index in wanted}
    return Block(cells, np.array([line for line, _ in rows], np.int64))


def _digit_counts(cell: str) -> tuple[int, int] | None:
    """Digits before and after the decimal mark."""
    match = re.fullmatch(r"[-+]?(\d+)[.,]?(\d*)", cell)
    return (len(match[1]), len(match[2])) if match else None
