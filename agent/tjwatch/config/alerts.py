"""`[[alerts]]`: threshold rules, and the ones that apply unless overridden by name."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from tjwatch.common.fields import AGENT_FIELDS, DEVICE_FIELDS, DRIFT_LIMITS
from tjwatch.config.values import DeviceFilter, Duration, Name, Number, Section
from tjwatch_models.spelling import nearest

DEFAULT_HYSTERESIS = 0.05

# Flags that the service sets for a while, and that no report holds.
DEVICE_FLAGS = ("wear_recovered", "counted_twice")
AGENT_FLAGS = ("name_shared",)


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
    group: Name | None = None
    """Of a part's alerts in one group, the gravest supersedes the others."""

    @field_validator("field")
    @classmethod
    def _known_field(cls, field: str) -> str:
        known = DEVICE_FIELDS + AGENT_FIELDS + DEVICE_FLAGS + AGENT_FLAGS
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


_CRITICAL = {"severity": "critical"}
WEAR_OUT = "wear-out"
_WEAR = {"group": WEAR_OUT}


def _forecast(hours: float) -> dict[str, Any]:
    # The long-run rate still swings with day and night, so these clear only after a good day.
    return {
        "field": "remaining_life_low_h",
        "below": hours,
        "clear_at": 1.25 * hours,
        "clear_hold": "24h",
        "wait_for_learning": True,
    } | _WEAR


def _drift(field: str, clear_at: float) -> dict[str, Any]:
    return {"field": field, "above": DRIFT_LIMITS[field], "clear_at": clear_at} | _WEAR | _CRITICAL


# The fields that default rules had in the first release. Configurations and programs may name them.
SUCCESSORS = {
    "remaining_life_b10_h": "remaining_life_low_h",
    "recent_rate_ratio": "seasonal_rate_ratio",
}

# Within a group and a severity, a later rule is the graver.
DEFAULT_RULES: dict[str, dict[str, Any]] = {
    "life-under-1y": _forecast(365 * 24),
    "case-worn": {"field": "damage_case", "above": 0.8} | _WEAR,
    "worn": {"field": "damage", "above": 0.8} | _WEAR,
    "life-under-90d": _forecast(90 * 24) | _CRITICAL,
    "case-worn-out": {"field": "damage_case", "above": 1.0} | _WEAR | _CRITICAL,
    "worn-out": {"field": "damage", "above": 1.0} | _WEAR | _CRITICAL,
    "rth-drift": _drift("rth_drift", clear_at=0.15),
    "vce-on-drift": _drift("vce_on_drift", clear_at=0.03),
    "over-temperature": {"field": "tj_peak", "above": 150, "clear_hold": "5m"} | _CRITICAL,
    "wearing-faster": {
        "field": "seasonal_rate_ratio",
        "above": 3,
        "clear_at": 2,
        "wait_for_learning": True,
    },
    "cooling-degraded": {"field": "cooling_drift", "above": 0.15, "clear_at": 0.08},
    "silent": {"field": "silent_s", "above": 900},
    "rejected-data": {"field": "rejected_share", "above": 0.1, "clear_at": 0.02},
    "clock-fault": {"field": "clock_fault", "above": 0.5},
    "wear-recovered": {"field": "wear_recovered", "above": 0.5},
    "counted-twice": {"field": "counted_twice", "above": 0.5} | _CRITICAL,
    "name-shared": {"field": "name_shared", "above": 0.5} | _CRITICAL,
    "rejected-messages": {"field": "rejected_message_share", "above": 0.1, "clear_at": 0.02},
    "outbox-stuck": {"field": "outbox_age_s", "above": 900, "clear_at": 60},
    "broker-down": {"field": "broker_down_s", "above": 300} | _CRITICAL,
    "session-lost": {"field": "session_lost", "above": 0.5},
    "state-restored": {"field": "state_restored", "above": 0.5} | _CRITICAL,
}


def over_default(rule: Any) -> Any:
    """A rule named like a default one, on the same field, need only give the keys it changes."""
    default = DEFAULT_RULES.get(str(rule.get("name"))) if isinstance(rule, dict) else None
    if default is None:
        return rule
    field = str(rule.get("field", default["field"]))
    if SUCCESSORS.get(field, field) != default["field"]:
        return rule
    replaced = ("above", "below", "clear_at") if rule.keys() & {"above", "below"} else ()
    return {key: value for key, value in default.items() if key not in replaced} | rule
