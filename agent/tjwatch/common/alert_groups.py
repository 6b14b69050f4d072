"""Raised alerts as people are shown them: once for each part and fault."""

from collections.abc import Iterable

from tjwatch.common.records import SEVERITIES, Alert


def group_by_part(alerts: Iterable[Alert]) -> list[list[Alert]]:
    """The gravest group first. The first alert of a group stands for the rest of it.

    Alerts stored by format 1 have no `part`, `notify` or `superseded_by`, so each is a group.
    """
    groups: dict[tuple[str | None, str], list[Alert]] = {}
    for alert in sorted(alerts, key=_precedence):
        gravest = alert.get("superseded_by") or alert["name"]
        groups.setdefault((alert.get("part") or alert["device"], gravest), []).append(alert)
    return list(groups.values())


def stands_for(group: list[Alert]) -> str:
    """A sentence on the alerts behind the group's first. Empty if there are none."""
    names = ", ".join(sorted({alert["name"] for alert in group[1:]}))
    return names and f"It stands for {len(group) - 1} more on this part: {names}"


def _precedence(alert: Alert) -> tuple[int, bool, bool]:
    superseded, told = alert.get("superseded_by"), alert.get("notify", True)
    return SEVERITIES.index(alert["severity"]), bool(superseded), not told
