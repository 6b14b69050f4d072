"""The configuration under which a recording is counted."""

from collections.abc import Mapping
from typing import Any

from tjwatch.common.errors import InputError
from tjwatch.common.frame import Frame
from tjwatch.common.names import converter_of, matches
from tjwatch.config import GENERIC_MODULE, Config, DeviceConfig
from tjwatch.config.converters import ConverterConfig
from tjwatch_models.spelling import nearest

_DEVICE_DATA = ("switch_file", "rated_rise_k")


def overridden(
    config: Config, module: str | None, model: str | None, flags: Mapping[str, Any]
) -> Config:
    """`flags` are keys of `[[devices]]`, and apply to every device unless they are None."""
    modules = dict(config.modules)
    if model:
        modules[GENERIC_MODULE], module = {"model": model}, GENERIC_MODULE
    elif module and module not in (known := [GENERIC_MODULE, *modules]):
        raise InputError(
            f"there is no [modules.{module}] in the configuration (did you mean "
            f"{nearest(module, known)!r}?); --config names the file"
        )
    given = {key: value for key, value in {**flags, "module": module}.items() if value is not None}
    devices = [each.model_copy(update=given) for each in (*config.devices, DeviceConfig())]
    return config.model_copy(update={"modules": modules, "devices": tuple(devices)})


def can_estimate(config: Config, module: str | None) -> bool:
    """Whether the user has described a converter, so that a log of load is meant as one."""
    if module:
        return any(key in config.modules.get(module, {}) for key in _DEVICE_DATA)
    return bool(config.converters)


def for_load(config: Config, first: Frame, module: str | None, notes: list[str]) -> Config:
    """With a `[[converters]]` entry for the log's converters, whose names it may not know."""
    converter = converter_of(first.device)
    entries = list(config.converters)
    if len(entries) == 1 and not matches(entries[0].match, converter):
        notes.append(f"the [[converters]] entry for {entries[0].match!r} was used for {converter}")
        entries.append(entries[0].model_copy(update={"match": "#"}))
    if module:
        entries = [each.model_copy(update={"module": module}) for each in entries]
        entries.append(ConverterConfig(module=module))
    if not any(matches(each.match, converter) for each in entries):
        advice = "give --module NAME, with a [modules.NAME] that has switch_file or rated_rise_k"
        if entries:
            advice = "give --device SITE/CONVERTER to choose one of the [[converters]], or --module"
        raise InputError(
            f"this is a log of load, and estimating Tj needs the converter's module: {advice}. "
            "To count a temperature as it is, give --column"
        )
    return config.model_copy(update={"converters": tuple(entries)})


def for_cycles(config: Config, first: Frame) -> Config:
    """A bench's turning points are no noise, and its pauses between pulses are no gaps."""
    steps = first.time[1:] - first.time[:-1]
    max_gap = 10 * float(sorted(steps[:100])[len(steps[:100]) * 3 // 4])
    devices = [
        each.model_copy(update={"noise": "keep", "max_gap": each.max_gap or max_gap})
        for each in config.devices
    ]
    return config.model_copy(update={"devices": tuple(devices)})
