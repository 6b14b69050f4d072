"""Reads the thermal descriptions that vendors publish for PLECS."""

import contextlib
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.thermal.datasheet import DIODE, SWITCH, Curve, Direction, GateDrive, Reading
from tjwatch_models.thermal.formula import Formula
from tjwatch_models.thermal.foster import Cell, foster, from_cauer
from tjwatch_models.thermal.table import Table

_CLASSES = ("IGBT", "Diode", "MOSFET", "MOSFET with Diode", "IGBT with Diode")
_MAX_DIMENSIONS = 4
# A formula has no points of its own, so it is worked out at these.
_FORMULA_TEMPERATURES = (-25.0, 25.0, 50.0, 75.0, 100.0, 125.0, 150.0, 175.0)
_FORMULA_VOLTAGES = (25.0, 50, 100, 200, 300, 400, 500, 600, 700, 800, 1000, 1250, 1500, 2000, 3000)
_FORMULA_CURRENTS = np.geomspace(0.5, 8000, 100)
_GATE_VARIABLES = {"rgon": "on_ohm", "rgoff": "off_ohm", "vgon": "volts", "vgson": "volts"}


def read_plecs(content: bytes, gate: GateDrive) -> list[Reading]:
    """One reading for each package in the file. Raises `ValueError`."""
    root = _parse(content)
    packages = root.findall("Package")
    if root.tag != "SemiconductorLibrary" or not 1 <= len(packages) <= 2:
        raise ValueError("expected a PLECS SemiconductorLibrary with one Package, or two")
    return [_Package(package, gate).read() for package in packages]


class _Package:
    def __init__(self, package: Element, gate: GateDrive) -> None:
        self._package = package
        self._reading = Reading(package.get("partnumber", "").strip() or "unnamed part")
        self._tables = {}
        for table in package.iterfind("CustomTables/*"):
            name = table.findtext("Name", "").strip()
            with _naming(f"custom table {name!r}"):
                axes = [_numbers(axis) for axis in table if axis.tag.endswith("Axis")]
                self._tables[name] = _table(axes, _child(table, "FunctionValues"))
        self._unset: list[str] = []
        self._variables = self._read_variables(gate)

    def read(self) -> Reading:
        reading, data = self._reading, _child(self._package, "SemiconductorData")
        stated = (self._package.get("class") or data.get("type", "")).strip()
        kind = next((each for each in _CLASSES if each.lower() == stated.lower()), None)
        if kind is None:
            raise ValueError(f"its class is {stated!r}; expected one of {', '.join(_CLASSES)}")
        drops = {each.get("gate", "on"): each for each in data.iterfind("ConductionLoss")}
        drop = drops.get("on", drops.get("off") if kind == "Diode" else None)
        if drop is None:
            raise ValueError("it has no ConductionLoss")
        events = [*data.findall("TurnOnLoss")[:1], *data.findall("TurnOffLoss")[:1]]
        if kind == "Diode":
            # A diode blocks a negative voltage. Some files have the opposite signs.
            current = -1 if _axis(drop, "Current").max() <= 0 < -_axis(drop, "Current").min() else 1
            recovery = [
                self._energy(each, current, 1 if _is_positive(_axis(each, "Voltage")) else -1)
                for each in events
            ]
            reading.reverse = Direction(self._drop(drop, current), recovery)
        else:
            energies = [self._energy(each, 1, 1) for each in events]
            reading.forward = Direction(self._drop(drop, 1), energies)
        if kind not in ("IGBT", "Diode"):
            reading.is_one_die = True
            if kind == "IGBT with Diode":
                drop = drops.get("off", drop)
                reading.warnings.append("it has one thermal network for the IGBT and its diode")
            # Where the table has one sign only, the channel conducts alike in both directions.
            current = -1 if _axis(drop, "Current").min() < 0 else 1
            recovery = [self._energy(each, -1, 1) for each in events if "with" in kind]
            reading.reverse = Direction(self._drop(drop, current), recovery)
        if (branch := self._package.find("ThermalModel/Branch")) is not None and len(branch):
            with _naming("ThermalModel"):
                reading.networks[DIODE if kind == "Diode" else SWITCH] = _network(branch)
        return reading

    def _read_variables(self, gate: GateDrive) -> dict[str, float]:
        values, reading = {"g": 1.0}, self._reading  # g is the gate signal.
        for variable in (
            *self._package.iterfind("Constants/*"),
            *self._package.iterfind("Variables/*"),
        ):
            name = variable.findtext("Name", "").strip()
            setting = _GATE_VARIABLES.get(name.lower().replace("_", ""))
            value = getattr(gate, setting) if setting else None
            reading.settings_used |= {name, setting or name}
            default = variable.findtext("DefaultValue") or variable.findtext("Value") or ""
            with _naming(f"variable {name}"):
                if (value := gate.variables.get(name, value)) is None and default.strip():
                    value = _number(default)
                if value is None:
                    self._unset.append(name)
                    continue
                low, high = variable.findtext("MinValue"), variable.findtext("MaxValue")
                if not _number(low or "-inf") <= value <= _number(high or "inf"):
                    reading.warnings.append(f"{name} = {value:g} is outside the file's range")
            values[name] = value
            reading.notes.append(f"{name} = {value:g}")
        return values

    def _drop(self, loss: Element, current_sign: int) -> Curve:
        with _naming(loss.tag):
            table, formula = self._parts(loss, ("Current", "Temperature"), "VoltageDrop")

        def at(i: Floats, v: Floats, tj: Floats) -> Floats:
            i = current_sign * i
            drop = table(i, tj) if table else np.zeros(())
            if formula:
                with _naming(loss.tag):
                    drop = formula({**self._variables, "i": i, "v": drop, "E": drop, "T": tj})
            return np.abs(drop)

        currents, _, temperatures = _bends(loss, table, formula)
        return Curve(at, currents, (), temperatures)

    def _energy(self, loss: Element, current_sign: int, voltage_sign: int) -> Curve:
        with _naming(loss.tag):
            table, formula = self._parts(loss, ("Current", "Voltage", "Temperature"), "Energy")
        if table and not formula and len(table.axes[1]) == 1 and table.axes[1][0]:
            currents, [voltage], temperatures = table.axes
            values = np.concatenate([0 * table.values, table.values], axis=1)
            table = Table([currents, [0, voltage], temperatures], values)
            self._reading.notes.append(f"{loss.tag} scaled with the voltage from {voltage:g} V")
        if table and current_sign < 0 <= table.axes[0][0]:
            table = None  # It describes forward current only.

        def at(i: Floats, v: Floats, tj: Floats) -> Floats:
            i, v = current_sign * i, voltage_sign * np.maximum(v, 1e-6)
            energy = table(i, v, tj) if table else np.zeros(())
            if formula:
                with _naming(loss.tag):
                    energy = formula({**self._variables, "i": i, "v": v, "E": energy, "T": tj})
            # A formula meant for forward current may be undefined for reverse current.
            return np.fmax(energy, 0) if current_sign < 0 else np.maximum(energy, 0)

        return Curve(at, *_bends(loss, table, formula))

    def _parts(
        self, loss: Element, axes: tuple[str, ...], values: str
    ) -> tuple[Table | None, Formula | None]:
        method = loss.findtext("ComputationMethod", "").strip().lower() or "table only"
        table = formula = None
        if "table" in method:
            points = [_numbers(_child(loss, f"{axis}Axis")) for axis in axes]
            table = _table(points, _child(loss, values))
        if "formula" in method:
            formula = Formula(_child(loss, "Formula").text or "", self._tables)
            if unset := [name for name in self._unset if name in formula.names]:
                raise ValueError(
                    f"the file gives {unset[0]} no default; "
                    f"add variables = {{ {unset[0]} = VALUE }} to the module's section"
                )
        if not (table or formula):
            raise ValueError(f"unknown ComputationMethod {method!r}")
        return table, formula


def _bends(loss: Element, table: Table | None, formula: Formula | None) -> tuple[Floats, ...]:
    """The currents, voltages and temperatures at which to sample a loss."""
    axes = [
        np.abs(_axis(loss, "Current")),
        np.abs(_axis(loss, "Voltage")),
        _axis(loss, "Temperature"),
    ]
    grids = _FORMULA_CURRENTS, np.array(_FORMULA_VOLTAGES), np.array(_FORMULA_TEMPERATURES)
    return tuple(
        np.append(axis if table else [], grid if formula and name in formula.names else [])
        for axis, grid, name in zip(axes, grids, "ivT", strict=True)
    )


def _network(branch: Element) -> tuple[Cell, ...]:
    def column(attribute: str) -> list[float]:
        return [_number(element.get(attribute, "")) for element in branch]

    match branch.get("type", "").lower():
        case "foster":
            return foster(column("R"), column("Tau"))
        case "cauer":
            return from_cauer(column("R"), column("C"))
    raise ValueError("expected a Branch of the type Foster or Cauer")


def _table(axes: list[Floats], values: Element) -> Table:
    """In the file, the first axis is the innermost."""

    def nested(element: Element, depth: int) -> Any:
        if depth == 1:
            return _numbers(element)
        return [nested(child, depth - 1) for child in element]

    if not 1 <= len(axes) <= _MAX_DIMENSIONS:
        raise ValueError(f"expected 1 to {_MAX_DIMENSIONS} axes")
    rows = nested(values, len(axes))
    try:
        array = np.array(rows, np.float64)
    except ValueError:
        raise ValueError(f"the rows of {values.tag} differ in length") from None
    return Table(axes, array.T * _number(values.get("scale", "1")))


def _axis(loss: Element, name: str) -> Floats:
    axis = loss.find(f"{name}Axis")
    with _naming(loss.tag):
        return np.zeros(1) if axis is None or not len(points := _numbers(axis)) else points


def _is_positive(axis: Floats) -> bool:
    return bool(axis.min() >= 0 and axis.max() > 0)


def _numbers(element: Element) -> Floats:
    return np.array([_number(word) for word in "".join(element.itertext()).split()])


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a number") from None


def _child(element: Element, tag: str) -> Element:
    if (child := element.find(tag)) is None:
        raise ValueError(f"{tag} is missing")
    return child


@contextlib.contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def _parse(content: bytes) -> Element:
    """The tree, with tags stripped of their namespace."""

    def refuse(*_: object) -> None:
        raise ValueError("it has a DOCTYPE; XML entities are refused")

    tree, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, keys: tree.start(tag.rpartition(":")[2], keys)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    try:
        parser.Parse(content.lstrip(b" \t\r\n"), True)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(f"it is not valid XML: {error}") from None
    return tree.close()
