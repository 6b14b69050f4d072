"""The agent's own counters in the Prometheus text format."""

from collections import Counter
from collections.abc import Iterable, Mapping

from tjwatch.common.records import SEVERITIES
from tjwatch.web.messages import Response
from tjwatch.web.view import AgentView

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
# Present even at zero, so that a rule on them has a series to watch.
_PARTS = ("broker", "storage")

_Sample = tuple[Mapping[str, str], float]


def metrics(view: AgentView) -> Response:
    health = view.health()
    raised = Counter(alert["severity"] for alert in view.alerts())
    problems = dict.fromkeys(_PARTS, 0) | dict.fromkeys(health["problems"], 1)
    identity = {"agent": health["agent"], "version": health["version"]}
    families = [
        _family("agent_info", "The agent's name and version.", [(identity, 1)]),
        *(_family(*naming, [({}, health[field])]) for field, naming in _PLAIN.items()),
        _family(
            "rejections_total",
            "Samples and messages rejected, by reason.",
            _labelled("reason", health["rejected_by_reason"]),
        ),
        _family("problem", "1 while a part of the agent fails.", _labelled("part", problems)),
        _family(
            "alerts",
            "Alerts that are raised, acknowledged or not.",
            _labelled("severity", {severity: raised[severity] for severity in SEVERITIES}),
        ),
    ]
    return Response("".join(families).encode(), _CONTENT_TYPE)


def _labelled(label: str, values: Mapping[str, float]) -> list[_Sample]:
    return [({label: key}, value) for key, value in sorted(values.items())]


def _family(name: str, description: str, samples: Iterable[_Sample]) -> str:
    name, kind = f"tjwatch_{name}", "counter" if name.endswith("_total") else "gauge"
    lines = [f"# HELP {name} {description}\n", f"# TYPE {name} {kind}\n"]
    for labels, value in samples:
        pairs = ",".join(f'{key}="{_escaped(text)}"' for key, text in labels.items())
        series = f"{name}{{{pairs}}}" if pairs else name
        lines.append(f"{series} {int(value) if isinstance(value, bool) else value}\n")
    return "".join(lines)


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
