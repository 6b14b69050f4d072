"""The parts in the order in which to replace them, and the spares to stock."""

from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from tjwatch.common.fields import CASE_FAILURE_FIELDS
from tjwatch.common.formatting import percent, span
from tjwatch.common.life import range_of, series_range, weakest
from tjwatch.common.records import Report
from tjwatch.common.steps import Steps, finish
from tjwatch.config import Config
from tjwatch.maintenance.derating import Derating, Trackers
from tjwatch.maintenance.spares import Stock
from tjwatch_models.units import DAY, HOUR, YEAR

Plan = dict[str, Any]
"""What `tjwatch plan --json` prints. docs/plan.md lists the keys."""

FIELDS = (
    *("device", "part", "serial", "module", "model", "generic_module", "stands_for", "learning"),
    *("received_time", "observed_h", "coverage", "replacements", "warnings", "range_advice"),
    *("remaining_life_low_h", "remaining_life_high_h", "limited_by", "weibull_shape"),
    *("damage", "damage_per_year", "damage_per_year_high"),
    *("damage_conservative", "damage_conservative_per_year", "conservative_weight"),
    *("failure_damage_low", "failure_damage", "failure_damage_high"),
    *("damage_case", "damage_case_per_year", *CASE_FAILURE_FIELDS, "vce_on_drift", "rth_drift"),
    *("current_exponent", "switching_share", "typical_current_a", "typical_switching_hz"),
    # An agent of the first release has only these in place of the range.
    *("remaining_life_b10_h", "remaining_life_b90_h", "failure_probability_12m", "mechanism"),
)
"""All that the plan reads of a report."""

_DRIFTS = {"vce_on_drift": "on-state voltage", "rth_drift": "thermal resistance"}
_SILENT_S = 7 * DAY


class Options(NamedTuple):
    horizon_s: float = YEAR
    confidence: float = 0.95
    """The spares last for `horizon_s` with this probability."""
    target_life_s: float | None = None
    """For every part, in place of `target_life` in `[[devices]]`."""


_DEFAULTS = Options()


def make_plan(
    reports: Iterable[Report],
    config: Config,
    now: float,
    options: Options = _DEFAULTS,
    trackers: Trackers | None = None,
) -> Plan:
    return finish(plan_steps(reports, config, now, options, trackers))


def plan_steps(
    reports: Iterable[Report],
    config: Config,
    now: float,
    options: Options = _DEFAULTS,
    trackers: Trackers | None = None,
) -> Steps[Plan]:
    """`reports` is passed over once. `trackers` is asked only about parts that miss a target."""
    by_part: dict[str, list[tuple[Any, ...]]] = {}
    for report in reports:
        # A tuple takes a third of the memory of a report.
        values = tuple(map(report.get, FIELDS))
        by_part.setdefault(report.get("part") or report["device"], []).append(values)
        yield
    parts, stocks = [], dict[str, Stock]()
    derating = Derating(config, options.target_life_s, trackers)
    while by_part:
        name, rows = by_part.popitem()
        rows.sort(key=itemgetter(0))  # by device, so that ties do not depend on the source
        switches = [{k: v for k, v in zip(FIELDS, r, strict=True) if v is not None} for r in rows]
        part = _part(name, switches, now, config.forecast.max_life / HOUR)
        part["target"] = yield from derating.advice(switches)
        parts.append(part)
        if part["module"] not in stocks:
            stocks[part["module"]] = Stock(options.horizon_s, options.confidence)
        is_due = part["replace_by"] is not None and part["replace_by"] <= now + options.horizon_s
        stocks[part["module"]].add(switches, part["age_s"], is_due)
        yield
    spares = []
    for module in sorted(stocks):
        spares.append({"module": module} | (yield from stocks[module].summary()))
    return {"time": now, "parts": sorted(parts, key=_urgency), "spares": spares}


def _part(name: str, switches: Sequence[Report], now: float, cap_h: float) -> dict[str, Any]:
    first, life = weakest(switches), series_range(switches, cap_h)
    # A silent switch is taken to have gone on as before, so its life runs from its last data.
    heard = [min(each.get("received_time", now), now) for each in switches]
    ranges = [(max(heard), life), *zip(heard, map(range_of, switches), strict=True)]
    replace_by, worn_out_by = (
        min((at + each[end] * HOUR for at, each in ranges if each[end] < cap_h), default=None)
        for end in (0, 1)
    )
    serials = sorted({each["serial"] for each in switches if "serial" in each})
    limited_by = first.get("limited_by") or first.get("mechanism", "power_cycling")
    damage = first.get("damage_case", 0.0) if limited_by == "thermal_cycling" else first["damage"]
    age_s = now - min(heard)
    return {
        "part": name,
        "serial": ", ".join(serials) or None,
        "module": first.get("module", ""),
        "replace_by": replace_by,
        "worn_out_by": worn_out_by,
        "remaining_life_low_h": life.low_h,
        "remaining_life_high_h": life.high_h,
        "learning": any(each.get("learning") for each in switches),
        "reason": _reason(first, limited_by, damage, age_s),
        "limited_by": limited_by,
        "weakest_switch": first["device"],
        "damage": damage,
        "devices": sorted(each["device"] for each in switches),
        "generic_module": any(each.get("generic_module") for each in switches),
        "warnings": sorted({name for each in switches for name in each.get("warnings", ())}),
        "range_advice": first.get("range_advice"),
        "age_s": age_s,
    }


def _reason(first: Report, limited_by: str, damage: float, age_s: float) -> str:
    switch = first["device"].rpartition("/")[2]
    if limited_by in _DRIFTS:
        reason = f"The {_DRIFTS[limited_by]} of {switch} has risen {percent(first[limited_by])}."
    else:
        cause = "Base-plate cycling" if limited_by == "thermal_cycling" else "Power cycling"
        reason = f"{cause} has used {percent(damage)} of {switch}'s life."
    if "remaining_life_low_h" not in first:
        reason += " Its agent is older, and gives too narrow a range."
    if age_s > _SILENT_S:
        reason += f" No data for {span(age_s)}."
    return reason


def _urgency(part: dict[str, Any]) -> tuple[bool, float, float, str]:
    return part["replace_by"] is None, part["replace_by"] or 0.0, -part["damage"], part["part"]
