"""The MQTT topics that the agent publishes."""

from tjwatch.common.records import Alert


def life_topic(device_or_converter: str) -> str:
    return f"tjwatch/{device_or_converter}/life"


def health_topic(agent: str) -> str:
    return f"tjwatch/agents/{agent}/health"


def alert_topic(alert: Alert) -> str:
    return f"tjwatch/{alert['device'] or 'agents/' + alert['agent']}/alert/{alert['name']}"
