"""From bytes to a JSON document, as firmware writes it."""

import json
import re
import zlib
from typing import Any

import orjson

from tjwatch.common.frame import BadMessage

GZIP_MAGIC = b"\x1f\x8b"
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_PRINTF_NON_FINITE = re.compile(rb"(?<![^\[,:\s])[-+]?(?:nan|inf)(?![^\s,\]}])", re.IGNORECASE)
_DECIMAL = re.compile(r"\s*[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?\s*", re.ASCII)
_MOST_GZIP_MEMBERS = 64
_LONGEST_INTEGER = 20  # digits of 64 bits, beyond which orjson also gives a float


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
        text = lenient.decode("utf-8-sig")
        # A bare number may be padded, as in +087.5.
        return float(text) if _DECIMAL.fullmatch(text) else json.loads(text, parse_int=_integer)
    except RecursionError:
        raise BadMessage("malformed", "the JSON is nested too deeply") from None
    except ValueError as error:
        raise BadMessage("malformed", f"neither JSON nor a binary frame ({error})") from None


def _integer(digits: str) -> float:
    return int(digits) if len(digits) <= _LONGEST_INTEGER else float(digits)


def number_from_text(value: Any) -> Any:
    """A decimal number that came as text. Anything else stays as it is."""
    return float(value) if type(value) is str and _DECIMAL.fullmatch(value) else value


def as_text(value: Any) -> str | None:
    """A name or an identifier, the same whether it came as 7, 7.0 or "7". None if it is neither."""
    if type(value) is float and value.is_integer():
        value = int(value)
    return str(value) if type(value) in (str, int, float) else None


def decompress(payload: bytes, limit: int) -> bytes:
    """gzip or zlib. Never holds more than `limit` bytes of the result."""
    content = b""
    for _ in range(_MOST_GZIP_MEMBERS):
        stream = zlib.decompressobj(_GZIP_OR_ZLIB)
        try:
            content += stream.decompress(payload, limit + 1 - len(content))
        except zlib.error as error:
            raise BadMessage("malformed", f"it cannot be unpacked ({error})") from None
        if len(content) > limit:
            raise BadMessage("too_large", f"unpacked, it is over limits.max_payload_bytes, {limit}")
        if not stream.eof:
            raise BadMessage("truncated", "the compressed payload ends early")
        if not (payload := stream.unused_data).startswith(GZIP_MAGIC):
            return content
    raise BadMessage("too_large", f"a payload may join {_MOST_GZIP_MEMBERS} gzip streams")
