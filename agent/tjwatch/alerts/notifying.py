"""Which alerts people are told of: for each part and group of rules, only the gravest."""

from collections.abc import Callable, Sequence

from tjwatch.common.records import Alert

Gravity = Callable[[Alert], tuple[int, int]]


def is_told(alert: Alert) -> bool:
    """Format 1 had no `notify`, and told people of every alert."""
    return bool(alert.get("notify", True))


def decide(raised: Sequence[Alert], cleared: Sequence[Alert], gravity: Gravity) -> Alert | None:
    """Set `notify` and `superseded_by` in one group's alerts, the ones that just cleared too.

    Returns the alert that people must now be told of, if any.
    """
    for alert in cleared:
        heirs = [each for each in raised if each["name"] == alert["name"]]
        if heirs and is_told(alert):
            # The part still has this fault, on another switch, so there is nothing new to say.
            alert["notify"] = False
            max(heirs, key=is_told)["notify"] = True
    if not raised:
        return None
    gravest = max(raised, key=lambda alert: (gravity(alert), is_told(alert)))
    for alert in raised:
        alert["superseded_by"] = None if alert["name"] == gravest["name"] else gravest["name"]
    if is_told(gravest):
        return None
    gravest["notify"] = True
    return gravest
