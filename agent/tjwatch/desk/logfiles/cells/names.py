"""Column names as words, so that `TjIGBT_1`, `tj igbt 1` and `TJ-IGBT1` are one name."""

import re
import unicodedata

DATE_WORDS = frozenset({"date", "datum", "datenum", "fecha"})
TIME_WORDS = DATE_WORDS | frozenset(
    {"time", "timestamp", "datetime", "elapsed", "epoch", "unix", "uptime", "runtime"}
    | {"zeit", "uhrzeit", "zeitstempel", "messzeit", "laufzeit", "temps", "heure"}
    | {"tiempo", "hora", "tempo", "tijd", "tid", "czas", "время", "时间", "時間", "時刻"}
)

_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", _CAMEL_HUMP.sub(" ", unaccented(name)).casefold())


def plain(name: str) -> str:
    """The name without case or punctuation."""
    return "".join(words(name))
