"""Column names as words, so that `TjIGBT_1`, `tj igbt 1` and `TJ-IGBT1` are one name."""

import re
import unicodedata

DATE_WORDS = frozenset({"date", "datum", "datenum", "fecha", "dato", "дата"})
TIME_WORDS = DATE_WORDS | frozenset(
    {"time", "timestamp", "timestamps", "datetime", "elapsed", "epoch", "unix", "uptime", "runtime"}
    | {"zeit", "uhrzeit", "zeitstempel", "messzeit", "laufzeit", "testzeit", "prufzeit"}
    | {"temps", "heure", "horodatage", "tiempo", "hora", "tempo", "ora", "orario", "tijd"}
    | {"tijdstip", "tid", "aika", "czas", "cas", "ido", "время", "时间", "時間", "時刻"}
)

# Control codes other than white space, the soft hyphen, and marks without width.
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u200e\u200f\u2060\ufeff]")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def visible(name: str) -> str:
    """What cannot be seen does not make another name: padding, control codes, kinds of space."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", name)).split())


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", _CAMEL_HUMP.sub(" ", unaccented(name)).casefold())


def plain(name: str) -> str:
    """The name without case or punctuation."""
    return "".join(words(name))
