"""From bytes to frames. docs/payloads.md describes the forms."""

import json
import math
import re
import struct
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from tjwatch.common.frame import CHANNELS, BadMessage, Frame
from tjwatch_models.arrays import Floats

BINARY_MAGIC = b"TJF1"
_HEADER = struct.Struct("<4sdd")
_SHORTEST_DT, _LONGEST_DT = 2e-6, 1e7
_USUAL_LENGTH = 10_000
NUMBERS = frozenset((int, float))
"""Compared by exact type, because True is an int."""
_LEVELS = ("ripple_k", "frequency_hz")
"""One number for these holds throughout the frame. For the rest it is a reading at its end."""
_PRINTF_NON_FINITE = re.compile(rb"(?<![^\[,:\s])[-+]?(?:nan|inf)(?![^\s,\]}])", re.IGNORECASE)


def parse_json(payload: bytes) -> Any:
    try:
        return orjson.loads(payload)
    except orjson.JSONDecodeError:
        pass
    # JSON has no NaN, but firmware prints it, and that must cost only the one sample.
    lenient = _PRINTF_NON_FINITE.sub(b"NaN", payload.rstrip(b"\0"))
    if not lenient.strip():
        raise BadMessage("empty", "the payload is empty")
    try:
        return json.loads(lenient.decode("utf-8-sig"), parse_int=float)
    except RecursionError:
        raise BadMessage("malformed", "the JSON is nested too deeply") from None
    except ValueError as error:
        raise BadMessage("malformed", f"neither JSON nor a binary frame ({error})") from None


@np.errstate(invalid="ignore")  # a signalling NaN
def binary_frame(device: str, payload: bytes) -> Frame:
    if len(payload) < _HEADER.size or len(payload) % 4:
        raise BadMessage("truncated", f"{len(payload)} bytes are not a header and whole samples")
    if len(payload) == _HEADER.size:
        raise BadMessage("empty", "the frame has no samples")
    _, t0, dt = _HEADER.unpack_from(payload)
    tj = np.frombuffer(payload, "<f4", -1, _HEADER.size).astype(np.float64)
    return _dated(Frame(device, tj, _steps(dt, len(tj))), t0)


def json_frame(device: str, fields: Mapping[str, Any]) -> Frame:
    """`fields` are one switch's. Unknown keys are ignored."""
    if (values := fields.get("tj")) is None and "tj" not in fields:
        raise BadMessage("no_tj", 'the payload has no "tj"')
    if isinstance(values, dict):
        raise BadMessage("malformed", '"tj" is an object, which belongs on the converter\'s topic')
    tj = _floats(values if isinstance(values, list) else [values])
    if not len(tj):
        raise BadMessage("empty", "the frame has no samples")
    channels: dict[str, Any] = {
        name: _channel(name, fields[name], len(tj))
        for name in CHANNELS
        if fields.get(name) is not None
    }
    stamped = "t" in fields or "t0" in fields
    stamp = fields.get("t", fields.get("t0"))
    if isinstance(stamp, list):
        _check_length("t", stamp, len(tj))
        time, stamps = _times(stamp)
        return Frame(device, tj, time, stamps=stamps, **channels)
    if len(tj) > 1 and "dt" not in fields:
        raise BadMessage("bad_dt", 'several samples need "dt", or an array "t"')
    time = _steps(fields.get("dt", 1.0), len(tj))
    if stamped:
        return _dated(Frame(device, tj, time, **channels), stamp)
    return Frame(device, tj, time - time[-1], stamped=False, **channels)


def _floats(values: list[Any]) -> Floats:
    if not NUMBERS.issuperset(map(type, values)):
        values = [value if type(value) in NUMBERS else math.nan for value in values]
    return np.array(values, np.float64)


def _check_length(name: str, values: list[Any], length: int) -> None:
    if len(values) != length:
        raise BadMessage("unequal_lengths", f'"{name}" has {len(values)} values and "tj" {length}')


def _channel(name: str, given: Any, length: int) -> Floats:
    # NaN means no reading, so anything that is not a number becomes infinity, and is rejected.
    def reading(value: Any) -> float:
        return value if type(value) in NUMBERS else math.nan if value is None else math.inf

    if isinstance(given, list):
        _check_length(name, given, length)
        return np.array([reading(value) for value in given], np.float64)
    channel = np.full(length, reading(given) if name in _LEVELS else math.nan, np.float64)
    channel[-1] = reading(given)
    return channel


def _steps(dt: Any, length: int) -> Floats:
    if type(dt) not in NUMBERS or not _SHORTEST_DT <= dt <= _LONGEST_DT:
        raise BadMessage("bad_dt", f'"dt" must be {_SHORTEST_DT:g} to {_LONGEST_DT:g} seconds')
    return (_usual_steps if length <= _USUAL_LENGTH else _new_steps)(dt, length)


def _new_steps(dt: float, length: int) -> Floats:
    return np.arange(length, dtype=np.float64) * dt


_usual_steps = lru_cache(maxsize=16)(_new_steps)


def _dated(frame: Frame, stamp: Any) -> Frame:
    frame.stamps, seconds = _read_stamp(stamp)
    if math.isnan(seconds):
        raise BadMessage("bad_time", "the timestamp is neither a number nor an ISO 8601 date")
    if frame.stamps is None:
        frame.time = frame.time + seconds
    return frame


def _times(stamps: list[Any]) -> tuple[Floats, Floats | None]:
    """`time` and `stamps` of a frame with a timestamp for each sample."""
    if NUMBERS.issuperset(map(type, stamps)):
        return np.zeros(len(stamps)), np.array(stamps, np.float64)
    numbers, seconds = zip(*map(_read_stamp, stamps), strict=True)
    raw = np.array([number or 0.0 for number in numbers])
    return np.array(seconds), raw if any(each is not None for each in numbers) else None


def _read_stamp(stamp: Any) -> tuple[float | None, float]:
    """A number of unknown unit and 0, or None and a date's Unix seconds, which are NaN if bad."""
    if isinstance(stamp, str):
        try:
            stamp = float(stamp)  # Nanoseconds often travel as text, to keep their digits.
        except ValueError:
            try:
                date = datetime.fromisoformat(stamp)
                return None, (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp()
            except (ValueError, OverflowError):
                return None, math.nan
    if type(stamp) not in NUMBERS or not math.isfinite(stamp):
        return None, math.nan
    return float(stamp), 0.0
