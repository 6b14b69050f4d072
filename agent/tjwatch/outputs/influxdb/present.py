"""Chooses the entries that also go to the `tjwatch_now_` measurements, between two repeats."""

from collections.abc import Sequence
from typing import Any

from tjwatch.outputs.influxdb.points import CLOCK_TOLERANCE_S, present_line
from tjwatch.store.outbox import ALERT, CONVERTER, EVENT, REPORT, Entry

_EXACT_FIELDS = ("replacements", "module", "part", "serial", "learning", "warnings", "limited_by")
_ROUNDED_FIELDS = ("damage", "damage_case", "remaining_life_low_h")

Summaries = dict[str, int | None]
"""By device or converter, a hash of what its last such point showed."""


class PresentPoints:
    """Writing every report twice would double the upload, so only a visible change is written."""

    def __init__(self, agent: str) -> None:
        self._agent = agent
        self._written: Summaries = {}

    def lines(self, entries: Sequence[Entry]) -> tuple[list[str], Summaries]:
        """The points, and what to hand to `written` once the server has them."""
        lines: list[str] = []
        summaries: Summaries = {}
        for entry in entries:
            body = entry.body
            if entry.kind == EVENT and body["device"]:  # It may have been removed.
                summaries[body["device"]] = None
            if not entry.queued or entry.kind not in (REPORT, CONVERTER, ALERT):
                continue
            if entry.kind != ALERT:
                name = body["device" if entry.kind == REPORT else "converter"]
                before, summaries[name] = (
                    summaries.get(name, self._written.get(name)),
                    _summary(body),
                )
                if summaries[name] == before and not _has_wrong_clock(body):
                    continue
            lines.append(present_line(entry.kind, body, self._agent, entry.queued, entry.id))
        return lines, summaries

    def written(self, summaries: Summaries) -> None:
        self._written |= summaries

    def forget(self) -> None:
        """Otherwise the names of removed devices would pile up."""
        self._written = {}


def _summary(report: dict[str, Any]) -> int:
    rounded = [f"{report.get(field) or 0:.2e}" for field in _ROUNDED_FIELDS]
    return hash(repr([rounded, *map(report.get, _EXACT_FIELDS)]))


def _has_wrong_clock(report: dict[str, Any]) -> bool:
    """Then its point in `tjwatch_life` may lie outside a short window, or behind an older one."""
    sample_time: float = report["last_sample_time"]
    return bool(abs(report.get("received_time", sample_time) - sample_time) > CLOCK_TOLERANCE_S)
