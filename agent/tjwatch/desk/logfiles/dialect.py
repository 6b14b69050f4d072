"""What a user can say about a file when it cannot be told from the file itself."""

import argparse
from dataclasses import dataclass, fields
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tjwatch.common.errors import InputError
from tjwatch.desk.logfiles.cells.units import SECONDS_PER

DAY_NUMBER_UNITS = ("excel", "datenum")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Dialect:
    """Each field matches a flag. None means: find out from the file."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    time_column: tuple[str, ...] | None = None
    time_unit: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    timezone: ZoneInfo | None = None


def add_dialect_flags(parser: argparse.ArgumentParser, *, times: bool = True) -> None:
    add = parser.add_argument_group("file format (normally detected)").add_argument
    add("--sheet", metavar="NAME", help="worksheet, or MATLAB matrix or struct")
    add("--encoding", type=_encoding, metavar="NAME", help="text encoding, such as cp1251")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="one character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark: '.' or ','")
    if not times:
        return
    add = parser.add_argument_group("time axis (normally detected)").add_argument
    add(
        "--time-column",
        action="append",
        metavar="NAME",
        help="name or number of the time column; give it twice for date and time",
    )
    add("--time-unit", choices=[*SECONDS_PER, *DAY_NUMBER_UNITS], help="unit of numeric times")
    add("--time-format", metavar="PATTERN", help="strptime pattern, such as '%%j %%Y %%H.%%M'")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="how to read 01/02/03")
    add("--timezone", type=_zone, metavar="ZONE", help="zone of local times, such as Europe/Berlin")


def dialect_from(args: argparse.Namespace) -> Dialect:
    values = {field.name: getattr(args, field.name, None) for field in fields(Dialect)}
    if values["time_column"]:
        if len(values["time_column"]) > 2:
            raise InputError("give --time-column once, or twice for a date and a time of day")
        values["time_column"] = tuple(values["time_column"])
    return Dialect(**values)


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{name!r} is not a known text encoding") from None
    return name


def _delimiter(text: str) -> str:
    delimiter = _DELIMITER_NAMES.get(text, text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError("give one ASCII character, 'tab' or 'space'")
    return delimiter


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise argparse.ArgumentTypeError(
            f"{name!r} is not in this system's time zone database (names look like "
            "Europe/Berlin; on Windows, pip install tzdata)"
        ) from None
