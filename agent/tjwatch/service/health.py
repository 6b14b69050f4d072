"""The agent's own condition and counters."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from tjwatch import __version__
from tjwatch.common.records import Report
from tjwatch.monitor.drops import DropCounts, RecentShare, rejected
from tjwatch_models.compiler import kernel_in_use
from tjwatch_models.units import DAY

_SESSION_LOST_S = DAY
_STATE_RESTORED_S = 7 * DAY


@dataclass
class Health:
    messages: int = 0
    commits: int = 0
    connections: int = 0
    rejected_messages: DropCounts = field(default_factory=DropCounts)
    recent_share: RecentShare = field(default_factory=RecentShare)
    # These outlast a restart, so that their alerts neither clear nor come again.
    broker_down_since: float | None = None
    session_lost_at: float | None = None
    state_restored_at: float | None = None
    subscriptions: list[str] = field(default_factory=list)
    """Every filter that the broker's session may hold."""
    client_id: str | None = None
    withdrawn: list[str] = field(default_factory=list)
    """Removed devices and converters whose retained report the broker still has."""

    def report(
        self,
        now: float,
        *,
        agent: str,
        uptime_s: float,
        devices: int,
        samples: DropCounts,
        outbox: dict[str, Any],
        problems: dict[str, str],
    ) -> Report:
        """`problems` has what is wrong, under `broker`, `storage`, `web` or an output's name."""
        reasons = Counter(rejected(samples.dropped)) + self.rejected_messages.dropped
        return {
            "status": "up",
            "agent": agent,
            "version": __version__,
            "kernel": kernel_in_use(),
            "time": now,
            "uptime_s": uptime_s,
            "devices": devices,
            "messages": self.messages,
            "samples": samples.accepted,
            "repeated_samples": samples.dropped["repeated"],
            "rejected_samples": sum(rejected(samples.dropped).values()),
            "rejected_messages": self.rejected_messages.dropped.total(),
            "rejected_by_reason": dict(reasons),
            "rejected_message_share": self.recent_share.read(now),
            "commits": self.commits,
            "connections": self.connections,
            "broker_down_s": max(now - (self.broker_down_since or now), 0.0),
            "session_lost": _within(self.session_lost_at, now, _SESSION_LOST_S),
            "state_restored": _within(self.state_restored_at, now, _STATE_RESTORED_S),
            "outbox_waiting": outbox["waiting"],
            "outbox_age_s": outbox["age_s"],
            "outbox_thinned": outbox["thinned"],
            "outbox_refused": outbox["refused"],
            "problems": problems,
        }

    def shift_clock(self, by: float, now: float) -> None:
        if self.broker_down_since is not None:
            self.broker_down_since = min(self.broker_down_since + by, now)

    def save(self) -> dict[str, Any]:
        return {
            "broker_down_since": self.broker_down_since,
            "session_lost_at": self.session_lost_at,
            "state_restored_at": self.state_restored_at,
            "subscriptions": list(self.subscriptions),
            "client_id": self.client_id,
            "withdrawn": list(self.withdrawn),
            "recent_share": self.recent_share.save(),
        }

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> "Health":
        health = cls(**saved)
        health.recent_share = RecentShare(*saved["recent_share"] or ())
        return health


def _within(then: float | None, now: float, seconds: float) -> bool:
    return then is not None and abs(now - then) < seconds
