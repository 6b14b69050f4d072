"""The MQTT topics that the agent publishes."""

from tjwatch.common.records import Alert

CHECK_LEVEL = "tjwatch-check"
"""Stands for a name in the empty messages of `tjwatch check --connect`. The agent ignores them."""


def life_topic(device_or_converter: str) -> str:
    return f"tjwatch/{device_or_converter}/life"


def record_topic(device: str) -> str:
    return f"tjwatch/{device}/record"


def health_topic(agent: str) -> str:
    return f"tjwatch/agents/{agent}/health"


def claims_topic(agent: str) -> str:
    return f"tjwatch/agents/{agent}/claims"


def alert_topic(alert: Alert) -> str:
    return f"tjwatch/{alert['device'] or 'agents/' + alert['agent']}/alert/{alert['name']}"
