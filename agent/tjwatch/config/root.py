"""The whole configuration."""

import os
import socket
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tjwatch.common.names import matches
from tjwatch.config.alerts import DEFAULT_RULES, AlertRule, over_default
from tjwatch.config.connections import (
    AlertmanagerConfig,
    InfluxConfig,
    MqttConfig,
    WebConfig,
    WebhookConfig,
)
from tjwatch.config.converters import ConverterConfig
from tjwatch.config.devices import GENERIC_MODULE, DeviceConfig
from tjwatch.config.modbus import ModbusConfig
from tjwatch.config.sources import SourceConfig
from tjwatch.config.values import Duration, Name, Number, PositiveDuration, Section, Whole
from tjwatch_models.spelling import nearest
from tjwatch_models.units import DAY, HOUR, YEAR


class AgentConfig(Section):
    name: Name = Field(default_factory=socket.gethostname)
    state_dir: Path = Path("/var/lib/tjwatch")
    commit_interval: PositiveDuration = 5.0
    report_interval: PositiveDuration = 10.0
    backup_interval: PositiveDuration = 6 * HOUR
    backups: Whole = Field(3, ge=1, le=100)
    recovery: bool = True
    record_interval: PositiveDuration = HOUR
    kernel: Literal["auto", "interpreted"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    def choose_kernel(self) -> None:
        """Takes effect only before the counter is first imported."""
        if self.kernel != "auto":
            os.environ["TJWATCH_KERNEL"] = self.kernel


class ForecastConfig(Section):
    learning: Duration = DAY
    recent_window: PositiveDuration = Field(30 * DAY, ge=1)
    max_life: PositiveDuration = 100 * YEAR


class LimitsConfig(Section):
    max_payload_bytes: Whole = Field(4 * 2**20, ge=64)
    max_devices: Whole = Field(20_000, ge=1)
    max_outbox_mb: Number = Field(64.0, gt=0)


class Config(Section):
    agent: AgentConfig = Field(default_factory=AgentConfig)
    mqtt: MqttConfig = Field(default_factory=MqttConfig)
    influxdb: InfluxConfig | None = None
    webhook: WebhookConfig | None = None
    alertmanager: AlertmanagerConfig | None = None
    web: WebConfig = Field(default_factory=WebConfig)
    forecast: ForecastConfig = Field(default_factory=ForecastConfig)
    limits: LimitsConfig = Field(default_factory=LimitsConfig)
    # Each lifetime model checks its own parameters, in `tjwatch.config.modules`.
    modules: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    devices: tuple[DeviceConfig, ...] = ()
    converters: tuple[ConverterConfig, ...] = ()
    modbus: tuple[ModbusConfig, ...] = ()
    sources: tuple[SourceConfig, ...] = ()
    alerts: tuple[Annotated[AlertRule, BeforeValidator(over_default)], ...] = ()

    @model_validator(mode="after")
    def _references(self) -> Self:
        known = [GENERIC_MODULE, *self.modules]
        for index, device in enumerate(self.devices):
            if device.module not in known:
                raise ValueError(
                    f"devices[{index}].module: there is no [modules.{device.module}] "
                    f"(did you mean {nearest(device.module, known)!r}?)"
                )
        if not self.subscriptions and not self.modbus:
            raise ValueError("mqtt.topics is empty and there are no [[sources]]: nothing to count")
        if twice := _repeated(rule.name for rule in self.alerts):
            raise ValueError(f"alerts: two rules are named {twice!r}")
        if twice := _repeated(entry.converter for entry in self.modbus):
            raise ValueError(f"modbus: two entries have converter = {twice!r}")
        return self

    @property
    def client_id(self) -> str:
        return self.mqtt.client_id or f"tjwatch-{self.agent.name}"

    @property
    def needs_broker(self) -> bool:
        """False if all inputs are Modbus, and nothing in the configuration asks for MQTT."""
        return not self.modbus or bool(self.sources) or "mqtt" in self.model_fields_set

    @property
    def subscriptions(self) -> list[str]:
        mapped = (each for source in self.sources for each in source.subscriptions)
        return widest_filters([*self.mqtt.topics, *mapped])

    def settings_for(self, device: str) -> DeviceConfig:
        """The first `[[devices]]` entry that matches, or the defaults."""
        return next((each for each in self.devices if matches(each.match, device)), _UNLISTED)

    def alert_rules(self) -> list[AlertRule]:
        """The rules in force: the defaults, overridden and extended by `[[alerts]]`."""
        rules = {name: AlertRule(name=name, **keys) for name, keys in DEFAULT_RULES.items()}
        rules |= {rule.name: rule for rule in self.alerts}
        return [rule for rule in rules.values() if rule.enabled]


def _repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)


def widest_filters(filters: Iterable[str]) -> list[str]:
    """Without those that a wider one covers, since a broker may deliver once for each."""
    wanted = set(filters)
    return sorted(
        narrow
        for narrow in wanted
        if not any(
            matches(wide, narrow) and (wide.endswith("#") or not narrow.endswith("#"))
            for wide in wanted - {narrow}
        )
    )


_UNLISTED = DeviceConfig.model_construct()
