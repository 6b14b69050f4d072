"""What the agent would make of each message, found with a monitor that is never stored."""

from collections import Counter
from typing import Any

import numpy as np

from tjwatch.common.frame import (
    TICKS_PER_SECOND,
    BadMessage,
    Decoded,
    Frame,
    Offline,
    Packed,
    Rejection,
    Sample,
)
from tjwatch.config import Config
from tjwatch.desk.listen.proposal import propose
from tjwatch.inputs.describe import last_values
from tjwatch.inputs.mqtt.decoder import Decoder
from tjwatch.inputs.mqtt.payloads import BINARY_MAGIC
from tjwatch.monitor import Monitor
from tjwatch.monitor.timeline.units import ticks_per_second

Event = dict[str, Any]
"""One message or poll, as `tjwatch listen --json` prints it."""

_SHOWN_BYTES = 200
_MOST_PROPOSALS = 10_000


class Trial:
    def __init__(self, config: Config) -> None:
        self._config, self._monitor = config, Monitor(config)
        self._notes: list[str] = []
        self.decoder = Decoder(config, self._notes.append)
        self._proposed: set[str] = set()
        """Topics, and the entries that were proposed for them."""

    def message(self, topic: str, payload: bytes, retained: bool, now: float) -> Event:
        decoded = self.decoder.decode(topic, payload, retained)
        event = {"from": topic, "arrived": now, "retained": retained, "payload": _preview(payload)}
        event |= self.outcome(decoded, now)
        if any(isinstance(each, Rejection) and each.reason == "unknown_topic" for each in decoded):
            event |= self._propose(topic, payload, now)
        return event

    def outcome(self, decoded: list[Decoded], now: float) -> Event:
        results = [result for each in decoded for result in self._results(each, now)]
        notes, self._notes[:] = self._notes.copy(), []
        return {"results": results, "notes": notes}

    def _results(self, decoded: Decoded, now: float) -> list[Event]:
        if isinstance(decoded, Offline):
            self._monitor.accept(decoded, now)
            return [{"device": decoded.device, "offline": True}]
        if isinstance(decoded, Rejection):
            return [_rejected(decoded)]
        result = self._samples(decoded, now)  # first, since counting may change the frame
        before = Counter(self._monitor.tally.dropped)
        if rejection := self._monitor.accept(decoded, now):
            return [result, _rejected(rejection)]
        if device := self._monitor.devices.get(decoded.device):
            device.settle()
        return [result | {"dropped": dict(self._monitor.tally.dropped - before)}]

    def _samples(self, decoded: Frame | Sample | Packed, now: float) -> Event:
        frame = decoded if isinstance(decoded, Frame) else decoded.frame()
        finite = frame.tj[np.isfinite(frame.tj)]
        return {
            "device": frame.device,
            "time": self._last_time(frame, now),
            "samples": len(frame),
            "values": last_values(frame),
            "range": [float(finite.min()), float(finite.max())] if len(finite) else None,
        }

    def _last_time(self, frame: Frame, now: float) -> float | None:
        """In Unix seconds. None if the sender gave no time."""
        if not frame.stamped:
            return None
        stamp = 0.0 if frame.stamps is None else float(np.ravel(frame.stamps)[-1])
        unit = self._config.settings_for(frame.device).time_unit
        ticks = TICKS_PER_SECOND.get(unit) or ticks_per_second(stamp, 1.0, now)
        return float(frame.time[-1]) + stamp / ticks

    def _propose(self, topic: str, payload: bytes, now: float) -> Event:
        if topic in self._proposed or len(self._proposed) > _MOST_PROPOSALS:
            return {}
        try:
            toml, gives = propose(topic, payload, self._config.limits.max_payload_bytes)
        except BadMessage as fault:
            return {"notes": [f"no source can be proposed: {fault}"]}
        is_new = toml not in self._proposed
        self._proposed |= {topic, toml}
        if not is_new:
            return {"notes": ["an entry that was proposed above reads this topic too"]}
        return {"proposal": toml, "would_give": [self._samples(each, now) for each in gives]}


def _rejected(rejection: Rejection) -> Event:
    return {"device": rejection.device, "rejected": rejection.reason, "detail": rejection.detail}


def _preview(payload: bytes) -> str:
    text = " ".join(payload[:_SHOWN_BYTES].decode(errors="ignore").split())
    if not text.isprintable() or payload.startswith(BINARY_MAGIC):
        return f"({len(payload):,} bytes)"
    return text + (f" ... ({len(payload):,} bytes)" if len(payload) > _SHOWN_BYTES else "")
