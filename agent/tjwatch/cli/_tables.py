"""What several commands print."""

import io
import sys
import time
from collections.abc import Iterable, Sequence
from typing import Any

import orjson
from rich.cells import cell_len

from tjwatch.common.formatting import percent, printable, span
from tjwatch.common.records import Report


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


def date(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(seconds))


def worst_first(reports: Iterable[Report]) -> list[Report]:
    return sorted(reports, key=lambda each: (each["remaining_life_b10_h"], -each["damage"]))


def print_reports(reports: Sequence[Report]) -> None:
    """Worst first, with the caveats that apply underneath."""
    headings = ("Cycles", "Life used", "Life left", "B10 life", "Observed")
    print_table(["Device"], headings, map(_row, worst_first(reports)))
    if any(each["learning"] for each in reports):
        print("? Still learning: too little has been seen to rely on the forecast.")
    if any(each["mechanism"] == "thermal_cycling" for each in reports):
        print("c The base-plate solder wears out first; life used is the solder's.")
    if any(each["generic_module"] for each in reports):
        print("* Priced as a generic module; describe yours under [modules].")


def _row(report: Report) -> list[str]:
    doubt = "?" if report["learning"] else ""
    by_case = report["mechanism"] == "thermal_cycling"
    return [
        report["device"] + (" *" if report["generic_module"] else ""),
        f"{report['cycles']:,.1f}".removesuffix(".0"),
        percent(report["damage_case"]) + " c" if by_case else percent(report["damage"]),
        span(report["remaining_life_h"] * 3600) + doubt,
        span(report["remaining_life_b10_h"] * 3600) + doubt,
        span(report["observed_h"] * 3600),
    ]
