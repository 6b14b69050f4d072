"""What an alert says: what happened, to which switch, and what to do."""

from collections.abc import Callable
from typing import NamedTuple

from tjwatch.common.formatting import percent, span
from tjwatch.common.life import range_text
from tjwatch.common.records import Alert, Report
from tjwatch.config import AlertRule
from tjwatch.config.alerts import WEAR_OUT
from tjwatch_models.units import HOUR


class _Wording(NamedTuple):
    happened: str
    show: Callable[[float], str] | None
    """None for a field that is only true or false."""
    advice: str


def _hours(hours: float) -> str:
    return span(hours * HOUR) if hours > 0 else "nothing"


def _times(ratio: float) -> str:
    return f"{ratio:.1f} times"


def _celsius(value: float) -> str:
    return f"{value:.1f} °C"


_PLAN = "Plan to replace the module, or reduce its load swings."
_COOLING = "Check the cooling (fan, filter, coolant) and the load."
_WORDINGS = {
    "damage": _Wording("{} of its power-cycling life is used", percent, _PLAN),
    "damage_conservative": _Wording("{} of its life is used, conservatively", percent, _PLAN),
    "damage_case": _Wording("{} of its base-plate solder's life is used", percent, _PLAN),
    "failure_probability": _Wording("its probability of wear-out is {}", percent, _PLAN),
    "remaining_life_h": _Wording("it has {} left at the long-run rate", _hours, _PLAN),
    "remaining_life_recent_h": _Wording("it has {} left at the recent rate", _hours, _PLAN),
    "remaining_life_b10_h": _Wording(
        "its B10 life, until one in ten such switches has failed, is down to {}",
        _hours,
        "Order a spare module and schedule the exchange.",
    ),
    "remaining_life_low_h": _Wording(
        "it may have as little as {} left", _hours, "Order a spare and schedule the exchange."
    ),
    "cooling_drift": _Wording(
        "its heat sink runs {} hotter for each watt than it did",
        percent,
        "Check the fans, filters, fins and coolant flow.",
    ),
    "seasonal_rate_ratio": _Wording(
        "it is wearing at {} the usual rate for the season", _times, _COOLING
    ),
    "vce_on_drift": _Wording(
        "its on-state voltage is {} above its baseline",
        percent,
        "Bond wires are probably lifting. Replace the module, whatever its damage says.",
    ),
    "rth_drift": _Wording(
        "its thermal resistance is {} above its baseline",
        percent,
        "Check the cooling and the thermal paste. If they are sound, replace the module.",
    ),
    "tj": _Wording("its junction is at {}", _celsius, _COOLING),
    "tj_peak": _Wording("its junction reached {}", _celsius, _COOLING),
    "recent_rate_ratio": _Wording("it is wearing at {} its long-run rate", _times, _COOLING),
    "silent_s": _Wording(
        "no samples for {}",
        span,
        "Its wear is not being counted. Check the controller and its link to the broker.",
    ),
    "rejected_share": _Wording(
        "{} of its recent data was rejected",
        percent,
        "Check the sensor and the payload; `tjwatch status` shows the reasons.",
    ),
    "clock_fault": _Wording(
        "its controller's clock stepped or sent a stray date",
        None,
        "Counting goes on. Check the controller's time source and clock battery.",
    ),
    "rejected_message_share": _Wording(
        "{} of recent messages could not be read",
        percent,
        "The agent's log names the topics and the faults.",
    ),
    "outbox_age_s": _Wording(
        "reports or alerts have been waiting for {}",
        span,
        "Counting goes on. Run `tjwatch check --connect` to see which server is at fault.",
    ),
    "broker_down_s": _Wording(
        "no connection to the broker for {}",
        span,
        "No wear is being counted. Run `tjwatch check --connect`.",
    ),
    "session_lost": _Wording(
        "the broker had forgotten its session, so samples sent while it was away are lost",
        None,
        "Turn on the broker's persistence.",
    ),
    "wear_recovered": _Wording(
        "this gateway had no record of it, and carries on from {}",
        None,
        "If the module is new, run `tjwatch device replace`.",
    ),
    "counted_twice": _Wording(
        "the agent {} counts it too, and the two overwrite each other's reports",
        None,
        "Narrow `mqtt.topics` so that each switch has one agent.",
    ),
    "name_shared": _Wording(
        "another agent uses the same {}, so each may miss samples that go to the other",
        None,
        "Give each agent its own `agent.name` and `mqtt.client_id`.",
    ),
    "state_restored": _Wording(
        "its state file was damaged and has been restored from a backup",
        None,
        "Wear since that backup may be missing (see `tjwatch status`). Check the disk.",
    ),
}


def _wording(field: str) -> _Wording:
    return _WORDINGS.get(field) or _Wording(
        f"its {field} is {{}}", lambda value: f"{value:.4g}", "See `tjwatch status`."
    )


def raised_message(subject: str, rule: AlertRule, values: Report) -> str:
    happened, show, advice = _wording(rule.field)
    if show is not None:
        happened = f"{happened.format(show(values[rule.field]))} (limit {show(rule.threshold)})"
    else:
        happened = happened.format(values.get(f"{rule.field}_text"))
    if (part := values.get("part")) and part != subject and advice == _PLAN:
        advice = advice.replace("the module", part)
    if rule.group == WEAR_OUT and "range_advice" in values:
        life = f"Remaining life: {range_text(values)}."
        return f"{subject}: {happened}. {life} {rule.advice or advice} {values['range_advice']}"
    return f"{subject}: {happened}. {rule.advice or advice}"


def cleared_message(subject: str, alert: Alert, why: str | None, value: float | None) -> str:
    show = _wording(alert["field"]).show
    if why is None and value is not None and show is not None:
        why = f"{alert['field']} is back to {show(value)}"
    return f"{subject}: {alert['name']} has cleared{f', since {why}' if why else ''}."
