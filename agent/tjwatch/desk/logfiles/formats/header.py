"""A table's header, and which of the rows below it are data."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tjwatch.desk.logfiles.cells.names import words
from tjwatch.desk.logfiles.cells.numbers import is_number
from tjwatch.desk.logfiles.cells.stamps import shape_of
from tjwatch.desk.logfiles.cells.units import Column
from tjwatch.desk.logfiles.remarks import Remarks, counted

Row = tuple[int, list[str]]  # line number and cells

_RAGGED = "more cells than there are columns"
_DECORATION = re.compile(r"```\w*|[-=:+|]*[-=]{3}[-=:+|]*")  # a Markdown fence, or a ruled line
_FLUX_ANNOTATIONS = ("#group", "#datatype", "#default")
_SUMMARY = (
    r"(?:grand |sub)?(?:totals?|totale|totaal|totaux|sum|summe|summa|suma|somma|somme|gesamt\w*|"
    r"razem|celkem|totalt|yhteensä|összesen|итого|σ|"
    r"average|avg|mean|mittelwert|durchschnitt|moyenne|media|promedio|median|"
    r"min(?:imum)?|max(?:imum)?)"
)
_SUMMARY_CELL = re.compile(rf"(?i){_SUMMARY}[ :.]*")
_SUMMARY_LINE = re.compile(rf'(?i)\n[\s,;|"]*({_SUMMARY})\b')


@dataclass(frozen=True)
class Header:
    columns: list[Column]
    headings: list[str]  # the cells of the row of names
    first_data_line: int
    titles: list[str]  # the other rows above the data
    labels: frozenset[str]  # what several of the first rows begin with, and so names no summary

    def has_summary(self, text: str) -> bool:
        """Whether one of these lines seems to be a row of totals."""
        return not self.labels.issuperset(_SUMMARY_LINE.findall(text))

    def fit(self, rows: Iterable[Row], remarks: Remarks) -> Iterator[Row]:
        """The rows of data, each with one cell for every column."""
        width, starts = len(self.columns), {name[:4] for name in self.headings if name}
        for line, cells in rows:
            if line < self.first_data_line:
                continue
            first = cells[0] if cells and cells[0] else next(filter(None, cells), "")
            if is_empty(cells) or first in _FLUX_ANNOTATIONS:
                remarks.omit("row", "blank", line)
            elif first[0] > "9" and _SUMMARY_CELL.fullmatch(first) and first not in self.labels:
                remarks.omit("row", "a total or other summary", line)
            elif len(cells) > width and any(cells[width:]):
                remarks.omit("row", _RAGGED, line)
            elif first[:4] in starts and self._looks_like_headings(cells):
                if list(filter(None, cells)) != list(filter(None, self.headings)):
                    raise remarks.error(f"the headings change at line {line}; split the file there")
                remarks.omit("row", "repeated headings", line)
            else:
                yield line, cells if len(cells) >= width else cells + [""] * (width - len(cells))

    def _looks_like_headings(self, cells: list[str]) -> bool:
        known = {tuple(words(name)[:1]) for name in self.headings if name}
        alike = sum(tuple(words(cell)[:1]) in known for cell in cells if cell)
        return alike >= min(2, len(known)) and not any(map(is_value, cells))

    def head(self, rows: list[Row], remarks: Remarks) -> list[list[str]]:
        """The cells of the first rows, by column."""
        trial = Remarks(remarks.source)
        fitting = [cells for _, cells in self.fit(rows, trial)]
        ragged = trial.omissions.get(_RAGGED)
        if ragged and ragged.count > max(len(fitting) / 10, 1 if fitting else 0):
            raise remarks.error(
                f"the headings name {counted(len(self.columns), 'column')}, but line "
                f"{ragged.first_line} and others have more cells. If commas are both delimiter "
                "and decimal mark, save the file with semicolons; otherwise give --delimiter"
            )
        return [[cells[index] for cells in fitting] for index in range(len(self.columns))]


def is_value(cell: str) -> bool:
    return is_number(cell) or shape_of(cell) is not None


def is_empty(cells: list[str]) -> bool:
    """Whether a row holds nothing but the decoration of a pasted table."""
    return all(map(_DECORATION.fullmatch, filter(None, cells)))
