"""What several commands print."""

import io
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import orjson
from rich.cells import cell_len

from tjwatch.common.formatting import printable


def print_json(document: Any) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as JSON always is
    options = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY
    print(orjson.dumps(document, option=options).decode())


def print_table(left: Sequence[str], right: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Text columns, then number columns. rich's tables would take a second for 1,000 rows."""
    lines = [[*left, *right], *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def laid_out(line: Sequence[str]) -> str:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = (
            cell + gap if place < len(left) else gap + cell
            for place, (cell, gap) in enumerate(zip(line, gaps, strict=True))
        )
        return "  ".join(cells).rstrip()

    rule = "─" if "utf" in (sys.stdout.encoding or "utf").lower() else "-"
    heading, *body = map(laid_out, lines)
    print(heading, rule * (sum(widths) + 2 * len(widths) - 2), *body, sep="\n")
