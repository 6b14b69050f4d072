"""`[[alerts]]`: threshold rules, and the ones that apply unless overridden by name."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from tjwatch.common.fields import AGENT_FIELDS, DEVICE_FIELDS
from tjwatch.config.values import DeviceFilter, Duration, Name, Number, Section
from tjwatch_models.spelling import nearest

DEFAULT_HYSTERESIS = 0.05


class AlertRule(Section):
    name: Name
    field: str
    above: Number | None = None
    below: Number | None = None
    clear_at: Number | None = None
    hold: Duration = 0.0
    clear_hold: Duration = 0.0
    severity: Literal["info", "warning", "critical"] = "warning"
    match: DeviceFilter = "#"
    wait_for_learning: bool = False
    advice: str | None = None
    enabled: bool = True

    @field_validator("field")
    @classmethod
    def _known_field(cls, field: str) -> str:
        known = DEVICE_FIELDS + AGENT_FIELDS
        if field not in known:
            raise ValueError(f"unknown field {field!r} (did you mean {nearest(field, known)!r}?)")
        return field

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("give either above or below")
        if self.direction * (self.threshold - self.clear_level) < 0:
            raise ValueError("clear_at must lie on the healthy side of the threshold")
        return self

    @property
    def direction(self) -> int:
        """1 if high values are bad, -1 if low ones are."""
        return -1 if self.above is None else 1

    @property
    def threshold(self) -> float:
        return (self.below if self.above is None else self.above) or 0.0

    @property
    def clear_level(self) -> float:
        if self.clear_at is not None:
            return self.clear_at
        return self.threshold - self.direction * DEFAULT_HYSTERESIS * abs(self.threshold)


def _forecast(hours: float) -> dict[str, Any]:
    # The long-run rate still swings with day and night, so these clear only after a good day.
    return {
        "field": "remaining_life_b10_h",
        "below": hours,
        "clear_at": 1.25 * hours,
        "clear_hold": "24h",
        "wait_for_learning": True,
    }


_CRITICAL = {"severity": "critical"}

DEFAULT_RULES: dict[str, dict[str, Any]] = {
    "worn": {"field": "damage", "above": 0.8},
    "worn-out": {"field": "damage", "above": 1.0} | _CRITICAL,
    "case-worn": {"field": "damage_case", "above": 0.8},
    "case-worn-out": {"field": "damage_case", "above": 1.0} | _CRITICAL,
    "life-under-1y": _forecast(365 * 24),
    "life-under-90d": _forecast(90 * 24) | _CRITICAL,
    "vce-on-drift": {"field": "vce_on_drift", "above": 0.05, "clear_at": 0.03} | _CRITICAL,
    "rth-drift": {"field": "rth_drift", "above": 0.20, "clear_at": 0.15} | _CRITICAL,
    "over-temperature": {"field": "tj_peak", "above": 150, "clear_hold": "5m"} | _CRITICAL,
    "wearing-faster": {
        "field": "recent_rate_ratio",
        "above": 3,
        "clear_at": 2,
        "wait_for_learning": True,
    },
    "silent": {"field": "silent_s", "above": 900},
    "rejected-data": {"field": "rejected_share", "above": 0.1, "clear_at": 0.02},
    "clock-fault": {"field": "clock_fault", "above": 0.5},
    "rejected-messages": {"field": "rejected_message_share", "above": 0.1, "clear_at": 0.02},
    "outbox-stuck": {"field": "outbox_age_s", "above": 900, "clear_at": 60},
    "broker-down": {"field": "broker_down_s", "above": 300} | _CRITICAL,
    "session-lost": {"field": "session_lost", "above": 0.5},
    "state-restored": {"field": "state_restored", "above": 0.5} | _CRITICAL,
}


def over_default(rule: Any) -> Any:
    """A rule named like a default one, on the same field, need only give the keys it changes."""
    default = DEFAULT_RULES.get(str(rule.get("name"))) if isinstance(rule, dict) else None
    if default is None or rule.get("field", default["field"]) != default["field"]:
        return rule
    replaced = ("above", "below", "clear_at") if rule.keys() & {"above", "below"} else ()
    return {key: value for key, value in default.items() if key not in replaced} | rule
