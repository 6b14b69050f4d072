"""The alert state machine.

    clear  -- past the threshold for `hold` -->            raised
    raised -- acknowledge -->                              raised, with who and when
    raised -- back past `clear_at` for `clear_hold` -->    clear

A hold is over when either the gateway's time or the device's observed time has advanced by it, so
it also works on a backlog.
"""

from collections.abc import Collection, Container, Iterable
from dataclasses import dataclass, field
from typing import Any

from tjwatch.alerts import notifying
from tjwatch.alerts.messages import cleared_message, raised_message
from tjwatch.common.fields import AGENT_FIELDS
from tjwatch.common.names import matches
from tjwatch.common.records import AGENT, SEVERITIES, Alert, Batch, Report
from tjwatch.config import AlertRule
from tjwatch.config.alerts import AGENT_FLAGS, SUCCESSORS
from tjwatch_models.units import HOUR

# A rule with its threshold unpacked, since it is tried on every device at every commit.
_Check = tuple[str, str, int, float, AlertRule]


@dataclass(slots=True)
class _Subject:
    raised: dict[str, Alert] = field(default_factory=dict)
    holding_since: dict[str, list[float]] = field(default_factory=dict)
    """By rule, the gateway's and the observed time since which a change has been due."""
    flags: dict[str, tuple[float, str]] = field(default_factory=dict)
    """By field, until when it is true, and what the alert is to say."""
    checks: list[_Check] | None = None


class AlertBoard:
    def __init__(self, agent: str, rules: Iterable[AlertRule]) -> None:
        self._agent = agent
        self._subjects: dict[str, _Subject] = {}
        self._transitions: list[Alert] = []
        self._unsaved: set[str] = set()
        self.configure(rules)

    def configure(self, rules: Iterable[AlertRule]) -> None:
        self._checks = [(r.name, r.field, r.direction, r.threshold, r) for r in rules]
        self._rules = {check[0]: (order, check[-1]) for order, check in enumerate(self._checks)}
        self._patterns = list({check[-1].match for check in self._checks})
        self._shared_checks: dict[tuple[bool, ...], list[_Check]] = {}
        for subject in self._subjects.values():
            subject.checks = None

    def restore(self, subject: str, saved: dict[str, Any]) -> None:
        flags = {name: (until, text) for name, (until, text) in saved.get("flags", {}).items()}
        self._subjects[subject] = _Subject(saved["raised"], saved["holding_since"], flags)

    def flag(self, subject: str, field: str, text: str, until: float) -> None:
        """Make `field` true for the rules until the gateway's time `until`."""
        flags = self._subjects.setdefault(subject, _Subject()).flags
        if field not in flags:  # A flag that is only prolonged is not worth a write.
            self._unsaved.add(subject)
        flags[field] = (until, text)

    def active(self) -> list[Alert]:
        return [alert for subject in self._subjects.values() for alert in subject.raised.values()]

    def raised(self, subject: str) -> list[Alert]:
        return list(self._subjects[subject].raised.values()) if subject in self._subjects else []

    def evaluate(self, name: str, values: Report, now: float, muted: Collection[str] = ()) -> bool:
        """Try the rules on a subject. `muted` fields raise nothing. True if an alert changed."""
        subject = self._subjects.get(name) or self._subjects.setdefault(name, _Subject())
        before = len(self._transitions)
        if subject.checks is None:
            subject.checks = self._checks_for(name)
            if subject.raised or subject.holding_since:
                kept = {check[0] for check in subject.checks}
                self._clear_all_but(name, kept, now, "its rule is gone")
        if "remaining_life_low_h" not in values:
            values = {new: values.get(old) for old, new in SUCCESSORS.items()} | values
        if subject.flags:
            values = values | self._flag_values(name, now)
        for rule_name, field_name, direction, threshold, rule in subject.checks:
            value = values.get(field_name)
            if rule_name in subject.raised:
                healthy = value is None or direction * (value - rule.clear_level) <= 0
                if self._is_over(
                    name, rule_name, rule.clear_hold if healthy else None, values, now
                ):
                    self._clear(name, rule_name, now, None, value)
            elif value is not None and direction * (value - threshold) > 0:
                waits = field_name in muted or (rule.wait_for_learning and values.get("learning"))
                if self._is_over(name, rule_name, None if waits else rule.hold, values, now):
                    self._raise(name, rule, values, now)
            elif subject.holding_since:
                self._is_over(name, rule_name, None, values, now)
        return len(self._transitions) > before

    def could_change(self, name: str, known: Report, unknown: Container[str]) -> bool:
        """False if `evaluate` would do nothing, whatever the values of the `unknown` fields."""
        subject = self._subjects.get(name)
        if subject is None or subject.checks is None or subject.holding_since or subject.flags:
            return True
        for rule_name, field_name, direction, threshold, rule in subject.checks:
            value, is_raised = known.get(field_name), rule_name in subject.raised
            if value is None and field_name in unknown:
                if is_raised or not (rule.wait_for_learning and known["learning"]):
                    return True
            elif is_raised:
                if value is None or direction * (value - rule.clear_level) <= 0:
                    return True
            elif value is not None and direction * (value - threshold) > 0:
                return True
        return False

    def acknowledge(self, subject: str, rule: str, by: str, now: float) -> Alert | None:
        """None if no such alert is raised. A second acknowledgement changes nothing."""
        raised = self._subjects[subject].raised if subject in self._subjects else {}
        if rule in raised and raised[rule]["acknowledged_by"] is None:
            change = {"state": "acknowledged", "acknowledged_by": by, "acknowledged_at": now}
            raised[rule] = self._announce(subject, raised[rule] | change, now)
        return raised.get(rule)

    def clear_all(self, subject: str, now: float, why: str) -> None:
        if subject in self._subjects:
            self._clear_all_but(subject, (), now, why)
            self._subjects[subject].flags = {}
            self._unsaved.add(subject)

    def shift_clock(self, by: float) -> None:
        for subject in self._subjects.values():
            for since in subject.holding_since.values():
                since[0] += by
            subject.flags = {k: (until + by, text) for k, (until, text) in subject.flags.items()}

    def save_again(self, subject: str) -> None:
        if subject in self._subjects:
            self._unsaved.add(subject)

    def forget_what_is_saved(self) -> None:
        self._unsaved.update(self._subjects)

    def collect(self, batch: Batch) -> None:
        if self._transitions:
            self._decide_who_is_told()
        for name in self._unsaved:
            subject = self._subjects[name]
            saved = {
                "raised": {rule: dict(alert) for rule, alert in subject.raised.items()},
                "holding_since": dict(subject.holding_since),
                "flags": dict(subject.flags),
            }
            batch.put(name, {"alerts": saved if any(saved.values()) else None})
        batch.alerts += [dict(alert) for alert in self._transitions]
        self._unsaved, self._transitions = set(), []

    def _checks_for(self, name: str) -> list[_Check]:
        """Subjects that match the same patterns share one list."""
        key = (name == AGENT, *[matches(pattern, name) for pattern in self._patterns])
        if key not in self._shared_checks:
            self._shared_checks[key] = [each for each in self._checks if _applies(each[-1], name)]
        return self._shared_checks[key]

    def _flag_values(self, name: str, now: float) -> Report:
        subject = self._subjects[name]
        lasting = {field: flag for field, flag in subject.flags.items() if flag[0] > now}
        if len(lasting) < len(subject.flags):
            self._unsaved.add(name)
        subject.flags = lasting
        texts = {f"{field}_text": text for field, (_, text) in lasting.items()}
        return dict.fromkeys(lasting, True) | texts

    def _decide_who_is_told(self) -> None:
        groups: dict[tuple[str | None, str], tuple[list[Alert], list[Alert]]] = {}
        for alert in self._transitions:
            _, cleared = groups.setdefault(self._group(alert), ([], []))
            if alert["state"] == "cleared":
                cleared.append(alert)
        for alert in self.active():
            if (group := self._group(alert)) in groups:
                groups[group][0].append(alert)
                self._unsaved.add(alert["device"] or AGENT)
        announced, now = {id(alert) for alert in self._transitions}, self._transitions[-1]["time"]
        for raised, cleared in groups.values():
            news = notifying.decide(raised, cleared, self._gravity)
            if news is not None and id(news) not in announced:  # The graver one has cleared.
                news["time"] = now
                self._transitions.append(news)

    def _group(self, alert: Alert) -> tuple[str | None, str]:
        _, rule = self._rules.get(alert["name"], (0, None))
        return alert.get("part") or alert["device"], (rule and rule.group) or alert["name"]

    def _gravity(self, alert: Alert) -> tuple[int, int]:
        order, _ = self._rules.get(alert["name"], (0, None))
        return -SEVERITIES.index(alert["severity"]), order

    def _is_over(
        self, name: str, rule: str, hold: float | None, values: Report, now: float
    ) -> bool:
        """Run a rule's timer, or reset it if `hold` is None."""
        timers = self._subjects[name].holding_since
        if hold is not None:
            observed = values.get("observed_h", 0.0) * HOUR
            since = timers.get(rule, [now, observed])
            if max(now - since[0], observed - since[1]) < hold:
                if rule not in timers or now < since[0]:
                    timers[rule] = [now, since[1]]
                    self._unsaved.add(name)
                return False
        if timers.pop(rule, None):
            self._unsaved.add(name)
        return hold is not None

    def _raise(self, name: str, rule: AlertRule, values: Report, now: float) -> None:
        alert = {
            "name": rule.name,
            "state": "raised",
            "severity": rule.severity,
            "device": name or None,
            "part": values.get("part"),
            "agent": self._agent,
            "field": rule.field,
            "value": float(values[rule.field]),
            "threshold": rule.threshold,
            "message": raised_message(name or f"Agent {self._agent}", rule, values),
            "raised_at": now,
            "acknowledged_by": None,
            "acknowledged_at": None,
            "notify": False,
            "superseded_by": None,
        }
        self._subjects[name].raised[rule.name] = self._announce(name, alert, now)

    def _clear(
        self, name: str, rule: str, now: float, why: str | None, value: float | None
    ) -> None:
        alert = self._subjects[name].raised.pop(rule)
        message = cleared_message(name or f"Agent {self._agent}", alert, why, value)
        last_value = alert["value"] if value is None else float(value)
        self._announce(
            name, alert | {"state": "cleared", "message": message, "value": last_value}, now
        )

    def _clear_all_but(self, name: str, kept: Collection[str], now: float, why: str) -> None:
        subject = self._subjects[name]
        for rule in [rule for rule in subject.raised if rule not in kept]:
            self._clear(name, rule, now, why, None)
        subject.holding_since = {k: v for k, v in subject.holding_since.items() if k in kept}

    def _announce(self, subject: str, alert: Alert, now: float) -> Alert:
        alert = alert | {"time": now}
        self._transitions.append(alert)
        self._unsaved.add(subject)
        return alert


def _applies(rule: AlertRule, subject: str) -> bool:
    if rule.field in AGENT_FIELDS + AGENT_FLAGS:
        return subject == AGENT
    return subject != AGENT and matches(rule.match, subject)
