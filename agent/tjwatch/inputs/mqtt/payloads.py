"""From tjwatch's own forms to frames. docs/payloads.md describes them."""

import hashlib
import math
import struct
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from tjwatch.common.frame import CHANNELS, LOAD_KEYS, LOAD_SENSORS, BadMessage, Frame, Packed
from tjwatch.config.sources import AMBIENT_KEYS, LOAD_READINGS
from tjwatch.inputs.mqtt.parsing import as_text
from tjwatch.inputs.mqtt.paths import describe_content
from tjwatch_models.arrays import Floats

BINARY_MAGIC = b"TJF1"
NUMBERS = frozenset((int, float))
"""Compared by exact type, because True is an int."""
_HEADER = struct.Struct("<4sdd")
_HEADER_BYTES = _HEADER.size
_FLOAT64 = np.dtype(np.float64)
_SHORTEST_DT, _LONGEST_DT = 2e-6, 1e7
_USUAL_LENGTH = 10_000
_LONGEST_BOOT = 40
_ARRAYS = frozenset((*LOAD_READINGS, "t"))
"""The keys of a load that may have a value for each sample."""
_LEVELS = ("ripple_k", "frequency_hz")
"""One number for these holds throughout the frame. For the rest it is a reading at its end."""

Fields = dict[str, Any]
"""One device's part of a message, under the keys that its own topic takes."""


def binary_frame(device: str, payload: bytes) -> Packed:
    count, rest = divmod(len(payload) - _HEADER_BYTES, 4)
    if count < 0 or rest:
        raise BadMessage("truncated", f"{len(payload)} bytes are not a header and whole samples")
    if not count:
        raise BadMessage("empty", "the frame has no samples")
    _, t0, dt = _HEADER.unpack_from(payload)
    if not math.isfinite(t0):
        raise BadMessage("bad_time", "the timestamp is not a number")
    return tuple.__new__(Packed, (device, payload[_HEADER_BYTES:], t0, _steps(dt, count)))


def json_frame(device: str, fields: Fields) -> Frame:
    """Unknown keys are ignored."""
    if (values := fields.get("tj")) is None and "tj" not in fields:
        raise BadMessage("no_tj", f'no "tj"; the payload {describe_content(fields)}')
    if isinstance(values, dict):
        raise BadMessage("malformed", f'"tj" is an object, which {describe_content(values)}')
    frame = _frame(device, _floats(values if isinstance(values, list) else [values]), fields)
    for name in CHANNELS:
        if (given := fields.get(name)) is not None:
            setattr(frame, name, _channel(name, given, len(frame), holds=name in _LEVELS))
    return frame


def load_frame(device: str, fields: Fields) -> Frame:
    """One number, beside arrays, holds for all their samples."""
    if "i_rms" not in fields:
        raise BadMessage("no_i_rms", f'no "i_rms"; the load {describe_content(fields)}')
    if not (sensors := [key for key in LOAD_SENSORS if key in fields]):
        wanted = ", ".join(LOAD_SENSORS)
        raise BadMessage("no_temperature", f"none of {wanted}; the load {describe_content(fields)}")
    sensor = next((key for key in sensors if fields[key] is not None), sensors[0])
    lengths = [len(each) for key, each in fields.items() if type(each) is list and key in _ARRAYS]
    length = lengths[0] if lengths else 1
    frame = _frame(device, _channel(sensor, fields[sensor], length), fields)
    frame.sensor = sensor
    frame.load = {key: _channel(key, fields[key], length) for key in LOAD_KEYS if key in fields}
    if ambient := next((key for key in AMBIENT_KEYS if fields.get(key) is not None), None):
        frame.t_ambient = _channel(ambient, fields[ambient], length)
    return frame


def _frame(device: str, tj: Floats, fields: Mapping[str, Any]) -> Frame:
    """With the times and the boot that `fields` give."""
    if not len(tj):
        raise BadMessage("empty", "the frame has no samples")
    stamp = fields["t"] if "t" in fields else fields.get("t0")
    if isinstance(stamp, list):
        _check_length("t", stamp, len(tj))
        time, stamps = _times(stamp)
        frame = Frame(device, tj, time, stamps=stamps)
    elif len(tj) > 1 and "dt" not in fields:
        raise BadMessage("bad_dt", 'several samples need "dt", or an array "t"')
    elif "t" in fields or "t0" in fields:
        frame = _dated(Frame(device, tj, _steps(fields.get("dt", 1.0), len(tj))), stamp)
    else:
        time = _steps(fields.get("dt", 1.0), len(tj))
        frame = Frame(device, tj, time - time[-1], stamped=False)
    if (boot := fields.get("boot")) is not None:
        frame.boot = _boot(boot)
    return frame


def _boot(value: Any) -> str:
    if (text := as_text(value)) is None:
        try:
            text = orjson.dumps(value, option=orjson.OPT_SORT_KEYS).decode()
        except orjson.JSONEncodeError as error:
            raise BadMessage("malformed", f'"boot" cannot be read ({error})') from None
    if len(text) <= _LONGEST_BOOT and text.isascii():
        return text
    # It is stored with the device, so it must be short and valid text.
    return hashlib.blake2s(text.encode(errors="surrogatepass"), digest_size=16).hexdigest()


def _floats(values: list[Any]) -> Floats:
    if not NUMBERS.issuperset(map(type, values)):
        values = [value if type(value) in NUMBERS else math.nan for value in values]
    return np.fromiter(values, _FLOAT64, len(values))


def _check_length(name: str, values: list[Any], length: int) -> None:
    if len(values) != length:
        raise BadMessage("unequal_lengths", f'"{name}" has {len(values)} values, not {length}')


def _channel(name: str, given: Any, length: int, *, holds: bool = True) -> Floats:
    if isinstance(given, list):
        _check_length(name, given, length)
        return np.array([_reading(value) for value in given], _FLOAT64)
    if length == 1:
        return np.array((_reading(given),), _FLOAT64)
    channel = np.full(length, _reading(given) if holds else math.nan, np.float64)
    channel[-1:] = _reading(given)
    return channel


def _reading(value: Any) -> float:
    """NaN means no reading, so anything else that is no number becomes infinity, to be rejected."""
    return value if type(value) in NUMBERS else math.nan if value is None else math.inf


def _steps(dt: Any, length: int) -> Floats:
    if type(dt) not in NUMBERS or not _SHORTEST_DT <= dt <= _LONGEST_DT:
        raise BadMessage("bad_dt", f'"dt" must be a number, {_SHORTEST_DT:g} to {_LONGEST_DT:g} s')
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
