"""The JSON answers. Long lists are encoded a piece at a time, so that counting goes on."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from http import HTTPStatus
from itertools import chain
from typing import Any

from tjwatch.common.records import SEVERITIES, Report
from tjwatch.web.messages import Response, encode, refusal
from tjwatch.web.view import AgentView

ITEMS_PER_PIECE = 250

_STOPS_COUNTING = ("broker", "storage")

# What a row of the overview shows, sent as arrays because the names would double the size.
_LIFE_COLUMNS = ("remaining_life_b10_h", "remaining_life_b90_h", "learning")
_CONVERTER_COLUMNS = ("converter", *_LIFE_COLUMNS)
_DEVICE_COLUMNS = (
    "device",
    *_LIFE_COLUMNS,
    "remaining_life_h",
    "remaining_life_conservative_h",
    "damage",
    "damage_case",
    "mechanism",
    "extrapolated_share",
    "generic_module",
    "observed_h",
    "tj",
    "received_time",
    "rejected_share",
    "vce_on_drift",
    "rth_drift",
)


def devices(view: AgentView) -> Response:
    return _listing("devices", _by_name(view.reports()))


def converters(view: AgentView) -> Response:
    return _listing("converters", _by_name(view.converter_reports()))


def alerts(view: AgentView) -> Response:
    gravest_first = sorted(
        view.alerts(), key=lambda each: (SEVERITIES.index(each["severity"]), each["raised_at"])
    )
    return _listing("alerts", gravest_first)


def device(view: AgentView, name: str) -> Response:
    detail = view.detail(name)
    if detail is None:
        return refusal(HTTPStatus.NOT_FOUND, "no such device")
    return Response(encode(detail))


def health(view: AgentView) -> Response:
    return Response(encode(view.health()))


def liveness(view: AgentView) -> Response:
    """Needs no token, so it names the problems without their messages, which name servers."""
    problems = sorted(view.health()["problems"])
    if any(name in problems for name in _STOPS_COUNTING):
        body = {"status": "failing", "problems": problems}
        return Response(encode(body), status=HTTPStatus.SERVICE_UNAVAILABLE)
    return Response(encode({"status": "degraded" if problems else "ok", "problems": problems}))


# The rest is the page's own, and free to change with it.


def agent(view: AgentView) -> Response:
    return Response(_agent(view))


def overview(view: AgentView) -> Response:
    return Response(
        chain(
            [b'{"agent":', _agent(view), b',"alerts":'],
            _array(view.alerts()),
            [b',"converters":'],
            _table(view.converter_reports(), _CONVERTER_COLUMNS),
            [b',"devices":'],
            _table(view.reports(), _DEVICE_COLUMNS),
            [b"}"],
        )
    )


def _agent(view: AgentView) -> bytes:
    return encode({"health": view.health(), "settings": view.settings()})


def _by_name(reports: Mapping[str, Report]) -> list[Report]:
    return [reports[name] for name in sorted(reports)]


def _listing(key: str, items: Sequence[Report]) -> Response:
    return Response(chain([b"{%b:" % encode(key)], _array(items), [b"}"]))


def _table(reports: Mapping[str, Report], columns: Sequence[str]) -> Iterator[bytes]:
    """An array of rows, of which the first names the columns."""
    heading = dict(zip(columns, columns, strict=True))
    return _array([heading, *reports.values()], lambda report: list(map(report.get, columns)))


def _array(
    items: Sequence[Report], shape: Callable[[Report], Any] | None = None
) -> Iterator[bytes]:
    """`items` must be the caller's own list: the agent moves on between the pieces."""
    for start in range(0, len(items), ITEMS_PER_PIECE):
        piece = items[start : start + ITEMS_PER_PIECE]
        encoded = encode(list(map(shape, piece)) if shape else piece)
        yield (b"," if start else b"[") + encoded[1:-1]
    yield b"]" if items else b"[]"
