"""The cycles as CSV."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryFile
from typing import IO

import numpy as np
import orjson

from tjwatch.common.errors import InputError
from tjwatch.desk.analyze.detail import Cycles

_FIELDS = ("time", "swing", "tj_min", "t_on", "count", "damage")


@contextmanager
def cycle_file(path: Path) -> Iterator[Callable[[str, Cycles], None]]:
    """`path` is written only if the block succeeds, so it never holds part of a log."""
    try:
        with TemporaryFile(prefix="tjwatch-") as spool:
            spool.write(",".join(["device", *_FIELDS]).encode() + b"\n")
            yield partial(_write, spool)
            spool.seek(0)
            with path.open("wb") as file:
                copyfileobj(spool, file)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _write(file: IO[bytes], device: str, cycles: Cycles) -> None:
    if len(cycles):
        rows = np.column_stack([cycles[field] for field in _FIELDS])
        # A JSON array of rows is CSV in brackets, and orjson writes floats exactly and fast.
        lines = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
        start = _text_cell(device).encode() + b","
        file.write(start + lines.replace(b"],[", b"\n" + start) + b"\n")


def _text_cell(text: str) -> str:
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text  # or a spreadsheet would run it as a formula
    return '"' + text.replace('"', '""') + '"' if set(text) & set('",;') else text
