"""The JSON answers. Long ones are generators, so that counting goes on while they are made."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from http import HTTPStatus
from itertools import chain, islice
from typing import Any

from tjwatch.common.alert_groups import group_by_part
from tjwatch.common.records import SEVERITIES, Alert, Report
from tjwatch.common.warnings import WARNINGS
from tjwatch.web.messages import Response, encode, refusal
from tjwatch.web.view import AgentView, each_report, why_not_counting

ITEMS_PER_PIECE = 50

# What a row of the overview shows, sent as arrays because the names would double the size.
_LIFE_COLUMNS = ("remaining_life_low_h", "remaining_life_high_h", "limited_by", "learning")
_CONVERTER_COLUMNS = ("converter", *_LIFE_COLUMNS, "range_advice")
_DEVICE_COLUMNS = (
    "device",
    *_LIFE_COLUMNS,
    "damage",
    "damage_case",
    "warnings",
    "serial",
    "generic_module",
    "observed_h",
    "tj",
    "received_time",
    "rejected_share",
    "vce_on_drift",
    "rth_drift",
)


def devices(view: AgentView) -> Response:
    return _listing("devices", each_report(view.reports()))


def converters(view: AgentView) -> Response:
    return _listing("converters", each_report(view.converter_reports()))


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


def plan(view: AgentView) -> Response:
    return Response(_plan(view))


def _plan(view: AgentView) -> Iterator[bytes]:
    steps = view.plan()
    try:
        while True:
            next(steps)
            yield b""
    except StopIteration as stop:
        made = stop.value
    parts = made.pop("parts")
    yield from chain([encode(made)[:-1], b',"parts":'], _array(parts), [b"}"])


def health(view: AgentView) -> Response:
    return Response(encode(view.health()))


def liveness(view: AgentView) -> Response:
    """Needs no token, so it gives only the kind of each problem, and names no server or plant."""
    problems = view.health()["problems"]
    kinds = sorted({name.partition(" ")[0] for name in problems})
    if why_not_counting(view, problems):
        body = {"status": "failing", "problems": kinds}
        return Response(encode(body), status=HTTPStatus.SERVICE_UNAVAILABLE)
    return Response(encode({"status": "degraded" if kinds else "ok", "problems": kinds}))


# The rest is the page's own, and free to change with it.


def agent(view: AgentView) -> Response:
    return Response(_agent(view))


def overview(view: AgentView) -> Response:
    return Response(
        chain(
            [b'{"agent":', _agent(view), b',"alerts":'],
            _array(map(_shortened, group_by_part(view.alerts()))),
            [b',"converters":'],
            _table(view.converter_reports(), _CONVERTER_COLUMNS),
            [b',"devices":'],
            _table(view.reports(), _DEVICE_COLUMNS),
            [b"}"],
        )
    )


def _agent(view: AgentView) -> bytes:
    report = view.health()
    return encode(
        {
            "health": report,
            "settings": view.settings(),
            "not_counting": why_not_counting(view, report["problems"]),
            "warnings": {name: each._asdict() for name, each in WARNINGS.items()},
        }
    )


def _shortened(group: list[Alert]) -> list[Alert]:
    """Only a group's first alert is shown in full."""
    keys = ("device", "name", "severity", "acknowledged_by")
    return [group[0], *({key: alert[key] for key in keys} for alert in group[1:])]


def _listing(key: str, items: Iterable[Report]) -> Response:
    return Response(chain([b"{%b:" % encode(key)], _array(items), [b"}"]))


def _table(reports: Mapping[str, Report], columns: Sequence[str]) -> Iterator[bytes]:
    """An array of rows, of which the first names the columns."""
    rows = (list(map(report.get, columns)) for report in each_report(reports))
    return _array(chain([columns], rows))


def _array(items: Iterable[Any]) -> Iterator[bytes]:
    rest, separator = iter(items), b""
    yield b"["
    while piece := list(islice(rest, ITEMS_PER_PIECE)):
        yield separator + encode(piece)[1:-1]
        separator = b","
    yield b"]"
