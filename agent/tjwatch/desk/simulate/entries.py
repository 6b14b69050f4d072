"""The entries of the agent's configuration that a simulated fleet needs."""

import json
from collections.abc import Mapping
from typing import Any

from tjwatch_models.thermal.figures import FF300R12KE3
from tjwatch_sim.broker import HOST
from tjwatch_sim.firmware import Firmware
from tjwatch_sim.fleet import Fleet

_MODULE = "simulated"


def for_mqtt(firmware: Firmware) -> str:
    """TOML, which is empty if the agent's defaults serve."""
    fleet, source = firmware.fleet, firmware.source()
    text = table("[[sources]]", source) if source else ""
    keys: dict[str, Any] = {}
    if firmware.encoding.on_change is not None:
        keys["sampling"] = "on_change"
    if fault := fleet.faults.get("sleep"):
        keys |= {"sentinels": [fault.size], "silence": "idle"}
    if keys:
        text += table("[[devices]]", {"match": f"{fleet.site}/#"} | keys)
    return text + (_converters(fleet) if fleet.sends_load else "")


def for_sunspec(fleet: Fleet, port: int) -> str:
    switching_hz = getattr(fleet.profile, "switching_hz")  # noqa: B009 (only inverters have it)
    return modbus_entries(fleet, port) + _converters(fleet, switching_hz=switching_hz)


def modbus_entries(fleet: Fleet, port: int) -> str:
    return "".join(
        table("[[modbus]]", {"host": HOST, "port": port, "unit": unit, "converter": name})
        for unit, name in enumerate(fleet.converter_names, 1)
    )


def _converters(fleet: Fleet, **load: float) -> str:
    if fleet.module is FF300R12KE3:
        module = table(f"[modules.{_MODULE}]", {"datasheet": "FF300R12KE3"})
    else:
        module = f"# Describe the module of --module-file as [modules.{_MODULE}].\n"
    return module + table("[[converters]]", {"match": f"{fleet.site}/+", "module": _MODULE} | load)


def table(heading: str, keys: Mapping[str, Any]) -> str:
    return "\n".join([heading, *_pairs(keys), "\n"])


def _pairs(keys: Mapping[str, Any]) -> list[str]:
    return [
        f"{key} = {{{', '.join(_pairs(value))}}}"
        if isinstance(value, dict)
        else f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in keys.items()
    ]
