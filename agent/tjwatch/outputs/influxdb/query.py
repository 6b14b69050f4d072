"""InfluxQL over `/query`, which 1.x, 2 and 3 all serve."""

import re
from collections.abc import Iterator
from http.client import HTTPResponse
from typing import Any
from urllib.parse import urlencode

import orjson

from tjwatch.config import InfluxConfig
from tjwatch.outputs.http import Reply, Server, reply_from
from tjwatch.outputs.output import Undelivered

Row = dict[str, Any]
_QUOTED = str.maketrans({"\\": r"\\", "\n": r"\n"})
# Version 3 may put no newline between chunks. No text can hold this, since its quotes are escaped.
_BETWEEN_CHUNKS = re.compile(rb'(?<=\})\s*(?=\{\s*"(?:results|error)"\s*:)')
_BYTES_A_READ = 2**20


class TooWide(Undelivered):
    """InfluxDB 3 Core reads only so many files for one query. A shorter period may pass."""


def identifier(name: str) -> str:
    return '"' + name.translate(_QUOTED).replace('"', r"\"") + '"'


def literal(text: str) -> str:
    return "'" + text.translate(_QUOTED).replace("'", r"\'") + "'"


def said(reply: Reply) -> str:
    """InfluxDB's own account of an error. Empty if the answer is a proxy's or a web page."""
    try:
        document = orjson.loads(reply.text)
        return str(document.get("message") or document.get("error") or "")
    except (ValueError, AttributeError):
        return "" if reply.text.lstrip().startswith("<") else reply.text


class Database:
    """One place to keep points, under its 1.x names and its bucket's name."""

    def __init__(self, config: InfluxConfig) -> None:
        self.server = Server(config, token_scheme="Token")
        self.name, policy = config.database, config.retention_policy
        self.bucket = config.bucket or (f"{self.name}/{policy}" if policy else self.name)
        if config.bucket and "database" not in config.model_fields_set:
            self.name, _, policy = config.bucket.partition("/")
        self.parameters = {"db": self.name} | ({"rp": policy} if policy else {})
        self._policy = policy

    def source(self, measurement: str) -> str:
        # Before 1.7, /query ignores its rp parameter.
        return ".".join(identifier(part) for part in (self._policy, measurement) if part)

    def query(self, statement: str) -> Iterator[Row]:
        """Rows with their tags, without empty values, and with `time` in nanoseconds."""
        # In chunks, since otherwise a server with a row limit cuts the answer short.
        options = urlencode({"db": self.name, "epoch": "ns", "chunked": "true"})
        path, form = f"{self.server.path('/query')}?{options}", urlencode({"q": statement}).encode()
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        with self.server.open("POST", path, form, headers) as response:
            if response.status != 200:
                reply = reply_from(response)
                raise _classified(self.server.rejection(reply, said(reply)), reply.text)
            is_partial = False  # Version 3 may answer no rows with no chunk at all.
            for chunk in _chunks(response):
                for result in self._results(chunk):
                    is_partial = bool(result.get("partial"))
                    yield from _rows(result)
            if is_partial or response.length:
                raise Undelivered(f"{self.server.origin} broke off its answer")

    def _results(self, chunk: bytes) -> list[Row]:
        try:
            document = orjson.loads(chunk)
            results: list[Row] = [document] if "error" in document else document["results"]
            errors = [str(result["error"]) for result in results if "error" in result]
        except (ValueError, LookupError, TypeError):
            raise Undelivered(f"{self.server.origin} did not answer as InfluxDB does") from None
        if errors:
            message = f"{self.server.origin} said: {self.server.quote(errors[0])}"
            raise _classified(Undelivered(message), errors[0])
        return results


def _classified(failure: Undelivered, words: str) -> Undelivered:
    if "parquet files" in words.lower() or "file limit" in words:
        return TooWide(str(failure), lasting=True)
    failure.lasting |= "insufficient permissions" in words or "not authorized" in words
    return failure


def _chunks(response: HTTPResponse) -> Iterator[bytes]:
    rest = b""
    while data := response.read(_BYTES_A_READ):
        *whole, rest = _BETWEEN_CHUNKS.split(rest + data)
        yield from whole
    if rest.strip():
        yield rest


def _rows(result: Row) -> Iterator[Row]:
    for series in result.get("series", ()):
        tags = {key: value for key, value in series.get("tags", {}).items() if value}
        for values in series.get("values", ()):
            pairs = zip(series["columns"], values, strict=True)
            yield tags | {column: value for column, value in pairs if value is not None}
