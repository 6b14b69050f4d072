"""Keeps Prometheus Alertmanager told of the active alerts."""

import re
import time
from collections.abc import Hashable, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any

import orjson

from tjwatch.common.records import Alert
from tjwatch.config import AlertmanagerConfig
from tjwatch.outputs.http import Reply, Server
from tjwatch.outputs.http_output import HttpOutput
from tjwatch.outputs.output import Present
from tjwatch.store import Entry
from tjwatch.store.outbox import ALERT

_CLOCK_TOLERANCE_S = 5.0
_REPEAT_CLEARS_S = 300.0  # as its API asks, so that a restart loses no "resolved"
_ANNOTATIONS = ("field", "value", "threshold", "acknowledged_by", "part")
_BLAMES_ALERTS = re.compile(r"invalid (label|annotation)|start time|at least one label")


class AlertmanagerOutput(HttpOutput):
    name = "alertmanager"
    kinds = (ALERT,)
    largest_batch = 200

    def __init__(self, config: AlertmanagerConfig, present: Present) -> None:
        super().__init__(Server(config))
        self.refresh_interval_s = config.resend_interval
        self._active = present.alerts
        self._api = self.server.path("/").removesuffix("api/v2/alerts/") + "api/v2"
        self._clock_ahead_s = 0.0
        self._cleared: dict[Hashable, tuple[float, Alert]] = {}
        """Recent clears, each with the monotonic time until which it is repeated."""

    async def refresh(self) -> None:
        """Alertmanager resolves an alert that it stops hearing of, and forgets all on a restart."""
        alerts, now = list(filter(_is_told, self._active())), time.monotonic()
        firing = set(map(_identity, alerts))
        self._cleared = {
            key: each
            for key, each in list(self._cleared.items())
            if each[0] > now and key not in firing
        }
        alerts += [alert for _, alert in self._cleared.values()]
        for start in range(0, len(alerts), self.largest_batch):
            part = alerts[start : start + self.largest_batch]
            if not (reply := await self.off_loop(partial(self._announce, part))).ok:
                raise self.server.rejection(reply)

    def post(self, entries: Sequence[Entry]) -> None:
        # A clear goes in any case: the alert may have been told before it was superseded.
        alerts = [e.body for e in entries if e.body["state"] == "cleared" or _is_told(e.body)]
        if alerts:
            reply = self._announce(alerts)
            blames = reply.status == 413 or _BLAMES_ALERTS.search(reply.text) is not None
            self.require_accepted(reply, reply.text if blames else "", blames_entries=blames)
        for alert in alerts:
            if alert["state"] == "cleared":
                self._cleared[_identity(alert)] = time.monotonic() + _REPEAT_CLEARS_S, alert

    def subject(self, entry: Entry) -> Hashable:
        return _identity(entry.body)

    def probe(self) -> str:
        reply = self.server.request("GET", f"{self._api}/status")
        if not reply.ok:
            raise self.server.rejection(reply)
        try:
            version = str(orjson.loads(reply.text)["versionInfo"]["version"])
        except (ValueError, LookupError, TypeError):
            # Its status holds its whole configuration, and may be longer than we read.
            if not reply.text.startswith("{"):
                raise self.server.rejection(reply, advice="it is not Alertmanager") from None
            return f"Alertmanager answers at {self.server.origin}"
        return f"Alertmanager {self.server.quote(version)} answers at {self.server.origin}"

    def _announce(self, alerts: Sequence[Alert]) -> Reply:
        """Times in Alertmanager's future would be refused, or keep a cleared alert firing."""
        reply = self._request(alerts)
        ahead_s = max(time.time() - (reply.date() or time.time()), 0.0)
        if abs(ahead_s - self._clock_ahead_s) < _CLOCK_TOLERANCE_S:
            return reply
        self._clock_ahead_s = ahead_s
        return self._request(alerts)

    def _request(self, alerts: Sequence[Alert]) -> Reply:
        latest = time.time() - self._clock_ahead_s
        body = orjson.dumps([_translate(alert, latest) for alert in alerts])
        return self.server.request("POST", f"{self._api}/alerts", body)


def _identity(alert: Alert) -> Hashable:
    return alert["device"], alert["name"]


def _is_told(alert: Alert) -> bool:
    return alert.get("notify", True) and not alert.get("superseded_by")


def _translate(alert: Alert, latest: float) -> dict[str, Any]:
    # The labels are the alert's identity, so nothing in them changes while it is raised.
    labels = {"alertname": alert["name"], "job": "tjwatch"}
    labels |= {"severity": alert["severity"], "agent": alert["agent"]}
    if device := alert["device"]:
        labels |= zip(("site", "converter", "switch"), device.split("/"), strict=True)
        labels["device"] = device
    annotations = {key: str(alert[key]) for key in _ANNOTATIONS if alert.get(key) is not None}
    start = min(alert["raised_at"], latest)
    translated = {
        "labels": labels,
        "annotations": {"summary": alert["message"], **annotations},
        "startsAt": _rfc3339(start),
    }
    if alert["state"] == "cleared":
        translated["endsAt"] = _rfc3339(max(min(alert["time"], latest), start))
    return translated


def _rfc3339(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
