"""Requests and responses, apart from how they travel."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus

import orjson

JSON = "application/json"


@dataclass(frozen=True, slots=True)
class Request:
    method: str
    path: str
    """Percent-decoded, without the query."""
    headers: Mapping[bytes, bytes] = field(repr=False)
    """By lower-case name."""


@dataclass(frozen=True, slots=True)
class Response:
    body: bytes | Iterable[bytes]
    """A long body comes in short pieces, which may be empty. The agent may run between any two."""
    content_type: str = JSON
    status: int = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)


def encode(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def refusal(status: int, why: str, headers: Mapping[str, str] | None = None) -> Response:
    return Response(encode({"error": why}), JSON, status, headers or {})
