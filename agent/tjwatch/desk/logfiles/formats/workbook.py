"""Spreadsheets: xlsx, xlsb, xls and ods. A worksheet is held in memory whole."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from itertools import islice

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from tjwatch.common.errors import InputError
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.delimited import block_of
from tjwatch.desk.logfiles.formats.header import Row
from tjwatch.desk.logfiles.formats.headings import find_header
from tjwatch.desk.logfiles.formats.sheet import (
    BLOCK_ROWS,
    HEAD_ROWS,
    Block,
    Kind,
    Sheet,
    number_text,
)
from tjwatch.desk.logfiles.formats.splitting import find_delimiter, split_rows
from tjwatch.desk.logfiles.remarks import Remarks, listed, quoted


class WorkbookSheet(Sheet):
    def __init__(self, content: Content, dialect: Dialect, remarks: Remarks) -> None:
        try:
            with content.path.open("rb") as file:
                self._sheet = _choose(CalamineWorkbook.from_filelike(file), dialect.sheet, remarks)
        except CalamineError as error:
            raise remarks.error(
                f"this is not a readable spreadsheet ({error}); if it is a zip archive, unpack it"
            ) from error
        rows = list(islice(_rows(self._sheet), HEAD_ROWS))
        self._header = find_header(rows, remarks)
        head = self._header.head(rows, remarks)
        super().__init__(self._header.columns, head, remarks, dialect.decimal)
        self.titles = self._header.titles

    def blocks(self, wanted: Mapping[int, Kind], remarks: Remarks) -> Iterator[Block]:
        rows = self._header.fit(_rows(self._sheet), remarks)
        while batch := list(islice(rows, BLOCK_ROWS)):
            self.progress = min(batch[-1][0] / self._sheet.height, 1.0)
            yield block_of(batch, wanted)


def _choose(book: CalamineWorkbook, name: str | None, remarks: Remarks) -> CalamineSheet:
    names = book.sheet_names
    if name is None:
        tables = [n for n in names if len(names) == 1 or _holds_table(book.get_sheet_by_name(n))]
        if len(tables) > 1:
            raise remarks.error(f"the sheets {listed(tables)} all hold tables; give --sheet NAME")
        name = (tables or names)[0]
    if name not in names:
        raise remarks.error(f"there is no sheet {quoted(name)}; it has {listed(names)}")
    if len(names) > 1:
        remarks.note(f"read from the sheet {quoted(name)} (--sheet chooses another)")
    return book.get_sheet_by_name(name)


def _holds_table(sheet: CalamineSheet) -> bool:
    rows = list(islice(_rows(sheet), 100))
    try:
        header = find_header(rows, Remarks(""))
    except InputError:
        return False
    return bool(header.headings) and rows[-1][0] > header.first_data_line


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    if sheet.width == 1:  # CSV that was opened with the wrong separator has each line in one cell.
        lines = [_text(values[0]) for values in sheet.iter_rows()]
        yield from split_rows(lines, find_delimiter(lines), 1)
    elif sheet.height:
        for line, values in enumerate(sheet.iter_rows(), 1):
            yield line, [_text(value) for value in values]


def _text(value: object) -> str:
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value).strip()
