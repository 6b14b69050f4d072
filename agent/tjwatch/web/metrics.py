"""The agent's counters and each converter's remaining life, in the Prometheus text format."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from tjwatch.common.alert_groups import group_by_part
from tjwatch.common.records import SEVERITIES, Alert
from tjwatch.common.warnings import WARNINGS
from tjwatch.web.messages import Response
from tjwatch.web.view import AgentView, each_report, why_not_counting
from tjwatch_models.units import HOUR

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# By field of the health report: the metric's name and help. Names of counters end in _total.
_PLAIN = {
    "uptime_s": ("uptime_seconds", "Time since the agent started."),
    "devices": ("devices", "Devices that the agent knows."),
    "messages": ("messages_total", "MQTT messages received."),
    "samples": ("samples_total", "Samples counted."),
    "repeated_samples": ("repeated_samples_total", "Samples that had been counted before."),
    "rejected_samples": ("rejected_samples_total", "Samples rejected."),
    "rejected_messages": ("rejected_messages_total", "Messages that could not be read."),
    "rejected_message_share": ("rejected_message_ratio", "Share of recent messages rejected."),
    "commits": ("commits_total", "Transactions written to the state."),
    "connections": ("broker_connections_total", "Connections made to the broker."),
    "broker_down_s": ("broker_down_seconds", "Time since the broker was lost; 0 if connected."),
    "session_lost": ("session_lost", "1 for a day after the broker forgot the session."),
    "state_restored": ("state_restored", "1 for a week after the state came from a backup."),
    "outbox_waiting": ("outbox_waiting", "Reports and alerts that wait for delivery."),
    "outbox_age_s": ("outbox_age_seconds", "How long the oldest of them has waited."),
    "outbox_thinned": ("outbox_thinned_total", "Reports dropped to keep the outbox in bounds."),
    "outbox_refused": ("outbox_refused_total", "Items that a server refused for good."),
}
# By field of a converter's report: the metric's name and help, and the factor to its unit.
_OF_CONVERTER = {
    "remaining_life_low_h": ("remaining_life_low_seconds", "The range's 10 % point.", HOUR),
    "remaining_life_high_h": ("remaining_life_high_seconds", "The range's 90 % point.", HOUR),
    "learning": ("learning", "1 while too little has been seen to rely on the range.", 1),
}
# Present even at zero, so that a rule on them has a series to watch.
_PARTS = ("broker", "storage")

_Sample = tuple[Mapping[str, str], float]


def metrics(view: AgentView) -> Response:
    lines = chain(_of_agent(view), _of_devices(view), _of_converters(view))
    return Response(map(str.encode, lines), _CONTENT_TYPE)


def _of_agent(view: AgentView) -> Iterator[str]:
    health, alerts = view.health(), view.alerts()
    problems = dict.fromkeys(_PARTS, 0) | dict.fromkeys(health["problems"], 1)
    identity = {"agent": health["agent"], "version": health["version"]}
    counting = not why_not_counting(view, health["problems"])
    return chain(
        _family("agent_info", "The agent's name and version.", [(identity, 1)]),
        _family("kernel_info", "How its loops run.", [({"kernel": health.get("kernel", "")}, 1)]),
        _family("counting", "0 while /healthz fails.", [({}, counting)]),
        *(_family(*naming, [({}, health[field])]) for field, naming in _PLAIN.items()),
        _family(
            "rejections_total",
            "Samples and messages rejected, by reason.",
            _labelled("reason", health["rejected_by_reason"]),
        ),
        _family("problem", "1 while a part of the agent fails.", _labelled("part", problems)),
        _family("alerts", "Alerts that are raised, acknowledged or not.", _by_severity(alerts)),
        _family(
            "part_alerts",
            "The same, counted once for each part and fault.",
            _by_severity(group[0] for group in group_by_part(alerts)),
        ),
    )


def _of_devices(view: AgentView) -> Iterator[str]:
    warned = Counter(dict.fromkeys(WARNINGS, 0))
    for report in each_report(view.reports()):
        warned.update(report.get("warnings", ()))
        yield ""
    yield from _family("warnings", "Devices that have this warning.", _labelled("name", warned))


def _of_converters(view: AgentView) -> Iterator[str]:
    samples: dict[str, list[_Sample]] = {field: [] for field in _OF_CONVERTER}
    for report in each_report(view.converter_reports()):
        for field in samples.keys() & report.keys():
            value = report[field] * _OF_CONVERTER[field][2]
            samples[field].append(({"converter": report["converter"]}, value))
        yield ""
    for field, (name, description, _) in _OF_CONVERTER.items():
        yield from _family(f"converter_{name}", description, samples[field])


def _by_severity(alerts: Iterable[Alert]) -> list[_Sample]:
    raised = Counter(alert["severity"] for alert in alerts)
    return _labelled("severity", {severity: raised[severity] for severity in SEVERITIES})


def _labelled(label: str, values: Mapping[str, float]) -> list[_Sample]:
    return [({label: key}, value) for key, value in sorted(values.items())]


def _family(name: str, description: str, samples: Iterable[_Sample]) -> Iterator[str]:
    name, kind = f"tjwatch_{name}", "counter" if name.endswith("_total") else "gauge"
    yield f"# HELP {name} {description}\n# TYPE {name} {kind}\n"
    for labels, value in samples:
        pairs = ",".join(f'{key}="{_escaped(text)}"' for key, text in labels.items())
        series = f"{name}{{{pairs}}}" if pairs else name
        yield f"{series} {int(value) if isinstance(value, bool) else value}\n"


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
