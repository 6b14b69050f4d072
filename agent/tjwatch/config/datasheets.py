"""The keys of `[modules.*]` that give the device data from which Tj is estimated.

The readers are imported only for a module that has such keys.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable
from tjwatch.config.converters import ConverterConfig
from tjwatch.config.values import Number, Section
from tjwatch_models.spelling import suggestion

if TYPE_CHECKING:
    from tjwatch_models.thermal.datasheet import Datasheet, GateDrive, Reading

_SOURCES = "switch_file, or rated_current_a and rated_rise_k"


class _DeviceData(Section):
    switch_file: Path | None = None
    diode_file: Path | None = None
    datasheet: Literal["FF300R12KE3"] | None = None
    rated_current_a: Number | None = Field(None, ge=0.01, le=1e5)
    rated_rise_k: Number | None = Field(None, ge=0.1, le=150)
    case_to_sink_k_per_w: Number | None = Field(None, ge=0, le=100)
    diode_case_to_sink_k_per_w: Number | None = Field(None, ge=0, le=100)
    gate_on_ohm: Number | None = Field(None, ge=0, le=1e4)
    gate_off_ohm: Number | None = Field(None, ge=0, le=1e4)
    gate_v: Number | None = Field(None, gt=0, le=50)
    variables: dict[str, Number] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = self.model_fields_set & {"switch_file", "datasheet", "rated_rise_k"}
        if len(sources) > 1:
            raise ValueError(f"give only one of {' and '.join(sorted(sources))}")
        if not sources:
            raise ValueError(f"{min(self.model_fields_set)} needs switch_file")
        if self.rated_rise_k is not None:
            if self.rated_current_a is None:
                raise ValueError("rated_rise_k needs rated_current_a, the RMS current of one phase")
            if others := self.model_fields_set - {"rated_rise_k", "rated_current_a"}:
                raise ValueError(
                    f"{min(others)} needs switch_file; rated_rise_k includes its effect"
                )
        return self


KEYS = tuple(_DeviceData.model_fields)


def take_datasheet(section: dict[str, Any]) -> "Datasheet | None":
    """Remove the device data's keys from a module's section, and read what they name.

    `rated_current_a` stays unless it comes with `rated_rise_k`. Raises `ValueError`.
    """
    mine = [key for key in KEYS if key != "rated_current_a" or "rated_rise_k" in section]
    given = {key: section.pop(key) for key in mine if key in section}
    if not given:
        return None
    try:
        return _build(_DeviceData.model_validate(given))
    except ValidationError as error:
        fault = error.errors()[0]
        message = fault["msg"].removeprefix("Value error, ")
        raise ValueError(": ".join([*map(str, fault["loc"]), message])) from None


def require_datasheets(
    converters: Iterable[ConverterConfig], datasheets: Mapping[str, "Datasheet | None"]
) -> None:
    """Each entry must name a module that has device data. Raises `InputError`."""
    for index, entry in enumerate(converters):
        if entry.module not in datasheets:
            fault = f"there is no [modules.{entry.module}]; {suggestion(entry.module, datasheets)}"
        elif datasheets[entry.module] is None:
            fault = f"[modules.{entry.module}] has no data to estimate Tj from; give {_SOURCES}"
        else:
            continue
        raise InputError(f"bad configuration:\n  converters[{index}].module: {fault}")


def describe(datasheet: "Datasheet") -> tuple[list[str], list[str]]:
    """Lines that say what was read, and the warnings about it."""
    from tjwatch_models.thermal.foster import impedance

    lines = []
    for kind, chip in () if datasheet.is_nameplate else datasheet.chips.items():
        current, cells = chip.typical_a, chip.junction_to_case
        case = f"{chip.case_to_sink.k_per_w:.4g} K/W" if chip.case_to_sink else "not given"
        lines += [
            f"{kind} {chip.name}: at {current:g} A, 600 V and 125 °C it drops "
            f"{chip.drop(current, 125):.3f} V and loses "
            f"{1e3 * chip.energy(current, 600, 125):.4g} mJ in each switching period",
            f"  junction to case {impedance(cells):.4g} K/W "
            f"({impedance(cells, 0.01):.4g} at 10 ms, "
            f"{len(cells)} Foster terms); case to heat sink {case}",
        ]
    lines += datasheet.notes
    lines.append(f"a reading above {datasheet.max_current_a:.0f} A RMS is dropped as false")
    return [*map(printable, lines)], [*map(printable, datasheet.warnings)]


def _build(data: _DeviceData) -> "Datasheet":
    from tjwatch_models.thermal.datasheet import DIODE, SWITCH, GateDrive
    from tjwatch_models.thermal.figures import FF300R12KE3
    from tjwatch_models.thermal.files import assemble
    from tjwatch_models.thermal.nameplate import nameplate

    if data.rated_current_a and data.rated_rise_k:
        return nameplate(data.rated_current_a, data.rated_rise_k)
    gate = GateDrive(data.gate_on_ohm, data.gate_off_ohm, data.gate_v, data.variables)
    if data.switch_file:
        switch = _read("switch_file", data.switch_file, gate)
    else:
        switch = [FF300R12KE3.reading("FF300R12KE3")]
    diode = _read("diode_file", data.diode_file, gate) if data.diode_file else []
    used = {name for reading in (*switch, *diode) for name in reading.settings_used}
    keys = {"gate_on_ohm": "on_ohm", "gate_off_ohm": "off_ohm", "gate_v": "volts"}
    unused = [key for key in keys if key in data.model_fields_set and keys[key] not in used]
    for key in (*unused, *(name for name in data.variables if name not in used)):
        switch[0].warnings.append(f"{key} has no effect: the device data do not depend on it")
    cases = {SWITCH: data.case_to_sink_k_per_w, DIODE: data.diode_case_to_sink_k_per_w}
    return assemble(switch, diode, {kind: r for kind, r in cases.items() if r is not None})


def _read(key: str, path: Path, gate: "GateDrive") -> list["Reading"]:
    from tjwatch_models.thermal.files import MAX_FILE_BYTES, read_device_file

    try:
        if path.exists() and not path.is_file():
            raise ValueError("it is not a file")
        with path.open("rb") as file:
            return read_device_file(file.read(MAX_FILE_BYTES + 1), gate)
    except OSError as error:
        raise ValueError(f"cannot read {key} {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{key} {path}: {printable(str(error))}") from None
