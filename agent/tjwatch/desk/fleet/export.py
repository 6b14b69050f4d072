"""Switches or parts as CSV."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

from tjwatch.common.records import Report

COLUMNS = (
    *("device", "agent", "module", "model", "mechanism", "damage", "damage_conservative"),
    *("damage_case", "extrapolated_share", "failure_probability", "failure_probability_12m"),
    *("remaining_life_h", "remaining_life_recent_h", "remaining_life_b10_h"),
    *("remaining_life_b90_h", "samples", "cycles", "observed_h", "coverage", "learning"),
    *("generic_module", "replacements", "last_sample_time", "received_time", "age_s"),
    # New columns come last, so that a script that counts columns keeps working.
    *("remaining_life_low_h", "remaining_life_high_h", "limited_by", "range_advice", "warnings"),
    *("part", "serial", "damage_per_year", "failure_damage_low", "failure_damage_high"),
)


def write_csv(rows: Iterable[Report], file: TextIO, columns: Sequence[str] = COLUMNS) -> None:
    # Text is always quoted, since a spreadsheet may also split at a semicolon.
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    file.write(",".join(columns) + "\n")
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, list):
        value = " ".join(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return value
