"""One gateway's state, answering the same questions as InfluxDB does for the fleet."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tjwatch.common.names import matches
from tjwatch.common.records import Parts, Report, closed_entry
from tjwatch.config import Config
from tjwatch.config.modules import ModuleType, build_modules
from tjwatch.monitor import wear_parts
from tjwatch.store import StateReader
from tjwatch.store.transfer import decode_parts

if TYPE_CHECKING:
    from tjwatch.monitor.wear import Wear
    from tjwatch_models import WearTracker


class LocalReader:
    def __init__(self, state: StateReader, config: Config) -> None:
        self._state, self._config = state, config

    def devices(self, match: str, fields: Sequence[str] | None = None) -> list[Report]:
        return [each for each in self._state.reports() if matches(match, each["device"])]

    def closed(self, match: str = "#") -> list[dict[str, Any]]:
        """The oldest first, with the damage that today's section of their module gives."""
        return [
            self._recomputed(closed_entry(record), record)
            for device in self._state.closed_devices()
            if matches(match, device)
            for record in self._state.closed_records(device)
        ]

    def trackers(self, device: str) -> list["WearTracker"]:
        wear = self._wear(device, self._state.device(device))
        return [each.tracker for _, each in sorted(wear.mechanisms.items())]

    @cached_property
    def _modules(self) -> dict[str, ModuleType]:
        return build_modules(self._config)

    def _recomputed(self, entry: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
        if (module := self._modules.get(entry["module"])) is None:
            return entry
        model, parts = module.model, decode_parts(record["parts"])
        if parts["models"]["power_cycling"] == {
            "model": model.name,
            "parameters": model.parameters,
        }:
            return entry
        wear = self._wear(entry["device"], parts)
        tracker, given = wear.mechanisms["power_cycling"].tracker, wear.prior_damage
        scale = tracker.repriced(model).damage / tracker.damage if tracker.damage else 1.0
        sums = {key: record["report"].get(key, given) for key in ("damage", "damage_prior")}
        sums = {key: given + scale * (value - given) for key, value in sums.items()}
        return entry | sums | {"model": model.name}

    def _wear(self, device: str, parts: Parts) -> "Wear":
        """Under the models that it was stored with, so any module will do."""

        module = next(iter(self._modules.values()))
        return wear_parts.restore(parts, module, self._config.settings_for(device))
