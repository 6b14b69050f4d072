"""From the newest reports to what an operator asks: what fails next, and who has gone quiet."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tjwatch.common.life import range_of
from tjwatch.common.records import Report
from tjwatch_models.forecast.uncertainty import LifeRange

Survey = dict[str, Any]
"""What `tjwatch fleet --json` prints. docs/fleet.md lists the fields."""

_HEALTH_FIELDS = ("version", "problems", "outbox_waiting", "broker_down_s")


def survey(
    devices: Iterable[Report], health: Mapping[str, Report], now: float, quiet_after_s: float
) -> Survey:
    reports = [
        report | {"age_s": max(now - report["received_time"], 0.0)}
        for report in sorted(devices, key=_urgency)
    ]
    by_agent = _grouped(reports, "agent")
    gateways = [
        _gateway(agent, health.get(agent), by_agent.get(agent, []), now, quiet_after_s)
        for agent in sorted(health.keys() | by_agent.keys() - {None})
    ]
    modules = [
        {"module": module} | _spares(group) for module, group in _grouped(reports, "module").items()
    ]
    return {
        "time": now,
        **_spares(reports),
        "modules": sorted(modules, key=lambda each: -each["expected_failures_12m"]),
        "gateways": sorted(gateways, key=lambda each: not each["quiet"]),
        "devices": reports,
    }


def life_of(report: Report) -> LifeRange | None:
    """The range of remaining life, or the B10 and B90 lives of an older agent. None without."""
    if "remaining_life_b10_h" not in report:  # Something other than an agent wrote the point.
        return range_of(report) if "remaining_life_low_h" in report else None
    return range_of({"remaining_life_b90_h": report["remaining_life_b10_h"]} | report)


def _urgency(report: Report) -> tuple[tuple[float, float], float, str]:
    damage = max(report.get("damage", 0.0), report.get("damage_case", 0.0))
    return life_of(report) or (math.inf, math.inf), -damage, report["device"]


def _grouped(reports: Iterable[Report], field: str) -> dict[Any, list[Report]]:
    groups = defaultdict(list)
    for report in reports:
        groups[report.get(field)].append(report)
    return groups


def _spares(reports: Sequence[Report]) -> dict[str, Any]:
    learning = [report for report in reports if report.get("learning")]
    return {
        "switches": len(reports),
        "expected_failures_12m": _expected_failures(reports),
        "switches_learning": len(learning),
        "expected_failures_12m_learning": _expected_failures(learning),
    }


def _expected_failures(reports: Iterable[Report]) -> float:
    """A sum of probabilities is the expected count, whether or not the failures are independent."""
    return math.fsum(report.get("failure_probability_12m", 0.0) for report in reports)


def _gateway(
    agent: str, health: Report | None, reports: Sequence[Report], now: float, quiet_after_s: float
) -> dict[str, Any]:
    heard = health["time"] if health else max(report["received_time"] for report in reports)
    return {
        "agent": agent,
        "quiet": now - heard > quiet_after_s,
        "reported_time": heard,
        "age_s": max(now - heard, 0.0),
        "switches": len(reports),
    } | {field: (health or {}).get(field) for field in _HEALTH_FIELDS}
