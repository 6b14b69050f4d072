"""The outputs that the configuration asks for, apart from MQTT."""

from collections.abc import Callable

from tjwatch.common.errors import InputError
from tjwatch.common.records import Alert
from tjwatch.config import Config
from tjwatch.outputs.alertmanager import AlertmanagerOutput
from tjwatch.outputs.http_output import HttpOutput
from tjwatch.outputs.influxdb.output import InfluxOutput
from tjwatch.outputs.output import Output, Undelivered
from tjwatch.outputs.webhook import WebhookOutput

ActiveAlerts = Callable[[], list[Alert]]


def build_outputs(config: Config, active_alerts: ActiveAlerts) -> list[Output]:
    """Reads secrets and certificates, or raises `InputError`. Opens no connection."""
    outputs: list[Output] = []
    for name, build in _builders(config, active_alerts).items():
        try:
            outputs.append(build())
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return outputs


def probe_outputs(config: Config) -> list[tuple[str, bool, str]]:
    """Each output's name, whether it works, and one line. Writes no data and sends no alert."""
    findings = []
    for name, build in _builders(config, list).items():
        try:
            findings.append((name, True, build().probe()))
        except (InputError, Undelivered) as error:
            findings.append((name, False, str(error)))
    return findings


def routes(config: Config) -> dict[str, tuple[str, ...]]:
    """The kinds of entry that each output takes. Reads no secret."""
    outputs = (InfluxOutput, WebhookOutput, AlertmanagerOutput)
    return {output.name: output.kinds for output in outputs if getattr(config, output.name)}


def _builders(config: Config, active_alerts: ActiveAlerts) -> dict[str, Callable[[], HttpOutput]]:
    builders: dict[str, Callable[[], HttpOutput]] = {}
    if influxdb := config.influxdb:
        builders[InfluxOutput.name] = lambda: InfluxOutput(influxdb, config.agent.name)
    if webhook := config.webhook:
        builders[WebhookOutput.name] = lambda: WebhookOutput(webhook)
    if alertmanager := config.alertmanager:
        builders[AlertmanagerOutput.name] = lambda: AlertmanagerOutput(alertmanager, active_alerts)
    return builders
