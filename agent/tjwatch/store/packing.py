"""Stored values: one letter for the type, then a zlib stream, whose checksum catches bit rot."""

import zlib
from contextlib import suppress
from typing import Any

import orjson

from tjwatch.store.schema import DamagedState

# Primes the compressor with the usual keys. Part of the format: never change it.
_DICTIONARY = (
    b'{"converter":"","switches":,"weakest_switch":"{"status":"up","agent":"","version":"'
    b'","uptime_s":,"devices":,"messages":,"rejected_messages":,"commits":,"outbox":,"problems":{}'
    b'{"present":{"number":0,"start":,"landmarks":[[]],"holes":[],"far_ahead":false,"until":null},'
    b'"former":[],'
    b'"offset":0.0,"held":null,"replaying":false}{"device":"","samples":,"cycles":,"damage":'
    b',"damage_conservative":,"damage_prior":0.0,"extrapolated_share":,"remaining_life_h":'
    b',"remaining_life_recent_h":,"remaining_life_conservative_h":,"failure_probability":'
    b',"failure_probability_12m":,"remaining_life_b10_h":,"remaining_life_b90_h":876600.0'
    b',"recent_rate_ratio":1.0,"mechanism":"power_cycling","observed_h":,"coverage":1.0'
    b',"learning":false,"module":"generic","model":"cips08-lutz","generic_module":true'
    b',"replacements":0,"last_sample_time":,"gaps":0,"tj":,"repeated":0,"held":0,"rejected":0'
    b',"rejected_by_reason":{},"rejected_share":0.0,"clock_steps":0,"clock_fault":false,"tj_peak":'
    b',"received_time":,"silent_s":{"samples":.0,"gaps":0.0,"observed_s":,"first_time":'
    b',"last_time":,"last_tj":,"usual_interval":,"settled_at":-1e300,"in_doubt":0.0,"newest":['
    b'],"arrival":,"case_until_s":0.0}'
)
_JSON, _BYTES, _LIST = b"j", b"b", b"l"


class Encoded(bytes):
    """A result of `encode`. It takes less memory than the value, and cannot change with it."""

    __slots__ = ()


def encode(value: Any) -> bytes:
    """A value with the letter of its type, not yet compressed."""
    if isinstance(value, Encoded):
        return value
    return _BYTES + value if isinstance(value, bytes) else _JSON + orjson.dumps(value)


def encode_list(items: bytes) -> bytes:
    """A list of byte strings, from the results of `list_item` joined."""
    return _LIST + items


def list_item(item: bytes) -> bytes:
    return len(item).to_bytes(4, "little") + item


def decode(encoded: bytes) -> Any:
    kind, content = encoded[:1], encoded[1:]
    if kind == _BYTES:
        return content
    if kind == _JSON:
        with suppress(ValueError):
            return orjson.loads(content)
    if kind != _LIST:
        raise DamagedState("a stored value is not of its type")
    items, start = [], 4
    while start <= len(content):
        end = start + int.from_bytes(content[start - 4 : start], "little")
        items.append(content[start:end])
        start = end + 4
    return items


def compress(encoded: bytes) -> bytes:
    kind, content = encoded[:1], encoded[1:]
    if kind != _JSON:  # Floats do not shrink.
        return kind + zlib.compress(content, level=0)
    # A small window and hash table, because setting them up is most of the cost.
    compressor = zlib.compressobj(3, wbits=12, memLevel=4, zdict=_DICTIONARY)
    return kind + compressor.compress(content) + compressor.flush()


def pack(value: Any) -> bytes:
    return compress(encode(value))


def decompress(stored: bytes) -> bytes:
    try:
        decompressor = zlib.decompressobj(zdict=_DICTIONARY)
        content = decompressor.decompress(stored[1:])
    except (zlib.error, TypeError) as error:
        raise DamagedState(f"a stored value cannot be read ({error})") from None
    if not decompressor.eof:
        raise DamagedState("a stored value is cut short")
    return stored[:1] + content


def unpack(stored: bytes) -> Any:
    return decode(decompress(stored))
