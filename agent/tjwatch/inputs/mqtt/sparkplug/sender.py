"""One edge node or device: the names, aliases and types of its metrics."""

from typing import Any

from tjwatch.common.frame import BadMessage, Decoded, Offline
from tjwatch.config.sources import LOAD_READINGS
from tjwatch.inputs.mqtt.paths import MAX_SWITCHES, list_names
from tjwatch.inputs.mqtt.routes import rejection
from tjwatch.inputs.mqtt.sparkplug.metrics import (
    Changes,
    Metric,
    MetricSource,
    Reading,
    Target,
    historical_samples,
    live_samples,
)
from tjwatch.inputs.mqtt.sparkplug.wire import metric_name, metric_value
from tjwatch.inputs.mqtt.templates import Names

_LONGEST_NAME = 512

Sources = list[tuple[MetricSource, Names]]
"""The entries that read a topic, each with the placeholders that the topic fills."""


class Sender:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self.is_born = False
        """Whether a birth has named all that it has sent since."""
        self._seen: set[str] = set()
        self._mapped: dict[str, Metric] = {}
        self._aliases: dict[int, Metric | None] = {}
        self._targets: list[Target] = []

    @property
    def size(self) -> int:
        """How many things it remembers."""
        return len(self._seen) + len(self._mapped) + len(self._aliases)

    @property
    def may_have_samples(self) -> bool:
        return bool(self._targets) or not self.is_born

    @property
    def allows_rebirth(self) -> bool:
        return all(each.source.rebirth for each, _ in self._sources)

    def offline(self) -> list[Decoded]:
        return [Offline(target.device) for target in self._targets]

    def forget_birth(self) -> None:
        self.is_born = False
        self._aliases.clear()
        for metric in self._mapped.values():
            metric.past, metric.live = metric.live or metric.past, None

    def birth(self, topic: str, payload: Any) -> list[Decoded]:
        self.forget_birth()
        self.is_born = True
        named = [(metric_name(sent), sent) for sent in payload.metrics if sent.name]
        for name, sent in named:
            if metric := self._metric(name):
                metric.datatype = sent.datatype
            if sent.HasField("alias"):
                self._aliases[sent.alias] = metric
        decoded = self.data(topic, payload, is_birth=True)
        gone = [each for each in self._targets if not each.metrics[each.source.main_key].live]
        decoded += [Offline(target.device) for target in gone]
        return decoded + self._name_missing(topic, [name for name, _ in named])

    def data(self, topic: str, payload: Any, *, is_birth: bool = False) -> list[Decoded]:
        live: Changes = []
        history: Changes = []
        unknown_alias = None
        for sent in payload.metrics:
            if sent.name:
                metric = self._metric(metric_name(sent))
            elif sent.HasField("alias") and sent.alias in self._aliases:
                metric = self._aliases[sent.alias]
            else:
                metric, unknown_alias = None, sent.alias
            if metric is not None:
                value = metric_value(sent, sent.datatype or metric.datatype)
                reading = Reading(sent.timestamp or payload.timestamp, value)
                (history if sent.is_historical else live).append((metric, reading))
        decoded = historical_samples(topic, history) if history else []
        decoded += live_samples(topic, live, is_birth=is_birth)
        if unknown_alias is not None and self.may_have_samples:
            self.is_born = False
            fault = BadMessage("unknown_alias", f"no birth has named alias {unknown_alias}")
            decoded.append(rejection(fault, topic, None))
        return decoded

    def _metric(self, name: str) -> Metric | None:
        """None if no source maps it."""
        if name not in self._seen and len(name) <= _LONGEST_NAME and name != "bdSeq":
            self._seen.add(name)
            for source, topic_names in self._sources:
                for key, template in source.metrics.items():
                    if (names := template.match(name, topic_names)) is not None:
                        self._mapped.setdefault(name, Metric())
                        if key == source.main_key:
                            self._add_target(source, names)
        return self._mapped.get(name)

    def _add_target(self, source: MetricSource, names: Names) -> None:
        if len(self._targets) >= MAX_SWITCHES:
            raise BadMessage("too_large", f"one sender may have {MAX_SWITCHES} switches")
        metrics = {
            key: self._mapped.setdefault(template.fill(names), Metric())
            for key, template in source.metrics.items()
        }
        self._targets.append(Target(source.device.fill(names), source, metrics))
        for key in metrics.keys() & (LOAD_READINGS if source.is_load else ["tj"]):
            metrics[key].targets.append(self._targets[-1])

    def _name_missing(self, topic: str, born: list[str]) -> list[Decoded]:
        rejections: list[Decoded] = []
        for source, names in self._sources:
            missing = {
                key: f"no metric {template.text!r}; the birth has {list_names(born) or 'none'}"
                for key, template in source.metrics.items()
                if all(template.match(name, names) is None for name in born)
            }
            if why := missing.get(source.main_key):
                rejections.append(rejection(BadMessage(f"no_{source.main_key}", why), topic, None))
                continue
            for key, why in missing.items():
                source.note_missing(source.metrics[key].text, topic, why)
        return rejections
