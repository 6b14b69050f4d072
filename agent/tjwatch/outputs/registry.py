"""The outputs that the configuration asks for, apart from MQTT."""

from collections.abc import Callable, Iterable
from typing import Any

from tjwatch.common.errors import InputError
from tjwatch.common.records import Alert
from tjwatch.config import Config
from tjwatch.outputs.alertmanager import AlertmanagerOutput
from tjwatch.outputs.http_output import HttpOutput
from tjwatch.outputs.influxdb.output import InfluxOutput
from tjwatch.outputs.output import Output, Present, Undelivered
from tjwatch.outputs.webhook import WebhookOutput

# Each is built from the section of the configuration that has its name, and from `Present`.
_OUTPUTS = (
    InfluxOutput,
    WebhookOutput,
    AlertmanagerOutput,
)


def build_outputs(
    config: Config,
    active_alerts: Callable[[], list[Alert]] = list,
    present: Callable[[], Iterable[tuple[str, dict[str, Any]]]] = list,
) -> list[Output]:
    """Reads secrets and certificates, or raises `InputError`. Opens no connection."""
    state = Present(config.agent.name, active_alerts, present)
    outputs: list[Output] = []
    for output, section in _configured(config):
        try:
            outputs.append(output(section, state))
        except InputError as error:
            raise InputError(f"{output.name}: {error}") from None
    return outputs


def probe_outputs(config: Config) -> list[tuple[str, bool, str]]:
    """Each output's name, whether it works, and one line. Writes no data and sends no alert."""
    findings = []
    for output, section in _configured(config):
        try:
            built: HttpOutput = output(section, Present(config.agent.name, list, list))
            findings.append((output.name, True, built.probe()))
        except (InputError, Undelivered) as error:
            findings.append((output.name, False, str(error)))
    return findings


def routes(config: Config) -> dict[str, tuple[str, ...]]:
    """The kinds of entry that each output takes. Reads no secret."""
    return {output.name: output.kinds for output, _ in _configured(config)}


def _configured(config: Config) -> list[tuple[Any, Any]]:
    return [(output, section) for output in _OUTPUTS if (section := getattr(config, output.name))]
