"""Gives a device what the configuration says of it: settings, module and estimator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from tjwatch.common.frame import BadMessage
from tjwatch.common.names import converter_of
from tjwatch.config import Config
from tjwatch.config.converters import ConverterConfig, converter_for
from tjwatch.config.modules import ModuleType, build_modules
from tjwatch.monitor import saving, wear_parts
from tjwatch.monitor.device import Device, OnSamples
from tjwatch.monitor.wear import CASE, POWER


@dataclass(slots=True)
class Setup:
    config: Config
    on_cycles: Callable[[str, Any], None] | None
    on_samples: OnSamples | None
    repriced: set[str]
    """Gets the name of each device whose histogram is replaced."""
    modules: dict[str, ModuleType] = field(init=False)

    def __post_init__(self) -> None:
        self.modules = build_modules(self.config)

    def _converter_for(self, name: str, chip: str | None) -> ConverterConfig | None:
        """The entry by which the device's Tj is estimated, if it is."""
        try:
            return converter_for(self.config.converters, converter_of(name)) if chip else None
        except BadMessage:
            return None

    def module_for(self, name: str, chip: str | None) -> ModuleType:
        entry = self._converter_for(name, chip) or self.config.settings_for(name)
        return self.modules[entry.module]

    def apply(self, device: Device, estimator_states: Sequence[dict[str, Any]] = ({}, {})) -> None:
        settings = device.settings = self.config.settings_for(device.name)
        device.forecast, device.on_samples = self.config.forecast, self.on_samples
        device.timeline.configure(settings)
        module = self.module_for(device.name, device.chip)
        device.new_estimator = self._estimator_maker(device, module)
        for lane, saved in zip((device.live, device.backfill), estimator_states, strict=True):
            if lane is not None:
                lane.screen.configure(settings)
                lane.screen.hold_values(device.holds_values)
                if lane.estimator is not None:
                    saved = lane.estimator.save() | lane.estimator.save_slow()
                lane.estimator = device.new_estimator and device.new_estimator(saved)
        self._configure_wear(device, module)

    def _estimator_maker(self, device: Device, module: ModuleType) -> Callable[..., Any] | None:
        entry, datasheet = self._converter_for(device.name, device.chip), module.datasheet
        if entry is None or datasheet is None or device.chip not in datasheet.kinds:
            return None
        from tjwatch.monitor.estimate import Estimator  # Most agents never load its kernels.

        return partial(Estimator, entry, datasheet, device.chip)

    def _configure_wear(self, device: Device, module: ModuleType) -> None:
        wear, settings = device.wear, device.settings
        wear.module = module
        if wear.gate_k != settings.gate_k:
            device.wear = wear = wear_parts.restore(saving.whole_parts(device), module, settings)
            self.repriced.add(device.name)
        wear.configure(settings)
        # Prior wear is the first module's. It stays when its key is removed, as all wear does.
        if not device.replacements:
            if settings.prior_damage is not None:
                wear.prior_damage = settings.prior_damage
            if settings.prior_hours is not None and not device.has_recovered_prior:
                wear.prior_hours = settings.prior_hours
        for name, model in ((POWER, module.model), (CASE, module.case_model)):
            mechanism = wear.mechanisms.get(name)
            if mechanism is not None and mechanism.model != model:
                before, old = mechanism.tracker.damage, mechanism.model
                wear.recompute(name, model)
                self.repriced.add(device.name)
                device.notices[f"{name}_repriced"] = (
                    f"its damage was recomputed, from {old.name} {old.parameters} to "
                    f"{model.name} {model.parameters}: the counted damage went from {before:.6g} "
                    f"to {mechanism.tracker.damage:.6g}"
                )
        if self.on_cycles is not None:
            wear.mechanisms[POWER].tracker.on_cycles = partial(self.on_cycles, device.name)
