"""Reads the JSON files of the transistordatabase project of Paderborn University."""

import json
from typing import Any

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.thermal.datasheet import (
    CASE_TAU_S,
    DIODE,
    SWITCH,
    Curve,
    Direction,
    GateDrive,
    Reading,
)
from tjwatch_models.thermal.foster import foster, impedance
from tjwatch_models.thermal.table import Table, merged

_Json = dict[str, Any]
_USUAL_GATE_V = 15.0
_SAME_RTH = 0.05  # Data sheets round the total.


def read_transistor_database(content: bytes, gate: GateDrive) -> Reading:
    """Raises `ValueError`."""
    try:
        document = json.loads(content)
    except UnicodeError:
        return read_transistor_database(content.decode("latin-1").encode(), gate)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}") from None
    try:
        return _read(document, gate)
    except KeyError as error:
        raise ValueError(f"it lacks {error}, which a transistordatabase file has") from None
    except (TypeError, AttributeError, IndexError, OverflowError) as error:
        raise ValueError(f"it is not laid out as a transistordatabase file: {error}") from None


def _read(document: _Json, gate: GateDrive) -> Reading:
    switch, diode, kind = document[SWITCH], document.get(DIODE) or {}, document["type"].upper()
    if not any(known in kind for known in ("IGBT", "MOSFET", "GAN")):
        raise ValueError(f"its type is {document['type']!r}; expected an IGBT or a MOSFET")
    reading = Reading(str(document.get("name") or "unnamed part"), is_one_die="IGBT" not in kind)
    reading.settings_used = {"on_ohm", "off_ohm", "volts"}

    def energies(part: _Json, key: str, ohm: float | None, side: str) -> list[Curve]:
        usual = document.get(f"r_g_{side}_recommended")
        return _energy(reading, key, part.get(key) or [], ohm, usual)

    channel = _drop(reading, SWITCH, switch["channel"], gate.volts or _USUAL_GATE_V)
    turn_on = energies(switch, "e_on", gate.on_ohm, "on")
    turn_off = energies(switch, "e_off", gate.off_ohm, "off")
    reading.forward = Direction(channel, turn_on + turn_off)
    _network(reading, SWITCH, switch.get("thermal_foster") or {})
    if reading.is_one_die:
        reading.reverse = Direction(channel, energies(diode, "e_rr", gate.on_ohm, "on"))
    elif diode.get("channel"):
        drop = _drop(reading, DIODE, diode["channel"], 0.0)
        reading.reverse = Direction(drop, energies(diode, "e_rr", gate.on_ohm, "on"))
        _network(reading, DIODE, diode.get("thermal_foster") or {})
    _case_to_sink(reading, document)
    return reading


def _drop(reading: Reading, kind: str, channels: list[_Json], gate_v: float) -> Curve:
    if not channels:
        raise ValueError(f"its {kind} has no channel curve")
    chosen = min((each.get("v_g") or 0 for each in channels), key=lambda v_g: abs(v_g - gate_v))
    curves = {
        float(each["t_j"]): _line(f"{kind}.channel", *reversed(each["graph_v_i"]))
        for each in channels
        if (each.get("v_g") or 0) == chosen
    }
    if kind == SWITCH and chosen:
        remarks = reading.notes if abs(chosen - gate_v) < 0.5 else reading.warnings
        remarks.append(f"on-state voltage for a gate at {chosen:g} V")
    if len(curves) == 1:
        reading.warnings.append(
            f"the {kind}'s on-state voltage is given at {min(curves):g} °C only"
        )
    currents = merged(line.axes[0] for line in curves.values())
    table = Table([list(curves), currents], [line(currents) for line in curves.values()])
    return Curve(lambda i, v, tj: np.maximum(table(tj, i), 0), currents, (), list(curves))


def _energy(
    reading: Reading, key: str, datasets: list[_Json], ohm: float | None, usual_ohm: float | None
) -> list[Curve]:
    """Of the curves at one temperature and voltage, that nearest in gate resistance counts."""
    wanted = ohm if ohm is not None else usual_ohm or 0.0
    graphs = [each for each in datasets if each.get("dataset_type") == "graph_i_e"]
    graphs.sort(key=lambda each: -abs((each.get("r_g") or 0) - wanted))
    chosen = {(float(each["t_j"]), abs(float(each["v_supply"]))): each for each in graphs}
    if not chosen:
        if key != "e_rr" or not reading.is_one_die:
            reading.warnings.append(
                f"it has no curve of {key} over current, so that loss is left out"
            )
        return []
    lines = {
        place: _line(key, *each["graph_i_e"], from_origin=True) for place, each in chosen.items()
    }
    currents = merged(line.axes[0] for line in lines.values())
    temperatures = sorted({tj for tj, _ in lines})
    voltages = merged([[0], (volts for _, volts in lines)])
    factors = {place: _gate_factor(reading, key, datasets, chosen[place], ohm) for place in lines}

    def at_temperature(tj: float) -> Floats:
        rows = {v: factors[t, v] * line(currents) for (t, v), line in lines.items() if t == tj}
        table = Table([[0, *rows], currents], [0 * currents, *rows.values()])
        return table(voltages[:, None], currents)

    table = Table([temperatures, voltages, currents], [*map(at_temperature, temperatures)])
    if len(temperatures) == 1:
        reading.notes.append(f"{key} is given at {temperatures[0]:g} °C only, and used at every Tj")
    return [
        Curve(lambda i, v, tj: np.maximum(table(tj, v, i), 0), currents, voltages, temperatures)
    ]


def _gate_factor(
    reading: Reading, key: str, datasets: list[_Json], measured: _Json, ohm: float | None
) -> float:
    """How much more energy `ohm` takes than the resistance that the curve was measured with."""
    measured_ohm = measured.get("r_g")
    if ohm is None or ohm == measured_ohm:
        return 1.0
    graphs = [each for each in datasets if each.get("dataset_type") == "graph_r_e"]
    if measured_ohm is not None and graphs:
        nearest = min(graphs, key=lambda each: abs(each["t_j"] - measured["t_j"]))
        wanted, given = _line(key, *nearest["graph_r_e"])([ohm, measured_ohm])
        if wanted > 0 and given > 0:
            reading.notes.append(
                f"{key} scaled from a gate resistance of {measured_ohm:g} Ω to {ohm:g} Ω"
            )
            return float(wanted / given)
    reading.warnings.append(f"{key} cannot be scaled to a gate resistance of {ohm:g} Ω")
    return 1.0


def _line(key: str, x: list[float], y: list[float], *, from_origin: bool = False) -> Table:
    """Of two points at one x the later counts: a channel begins at 0 V, then at its threshold."""
    if len(x) != len(y) or not x:
        raise ValueError(f"{key} has a curve of {len(x)} by {len(y)} values")
    if faults := [each for each in (*x, *y) if not isinstance(each, int | float)]:
        raise ValueError(f"{key} has a curve with {faults[0]!r:.40} in place of a number")
    points = {0.0: 0.0} if from_origin else {}
    points |= {abs(at): abs(value) for at, value in zip(x, y, strict=True)}
    try:
        return Table([list(points)], list(points.values()))
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _network(reading: Reading, kind: str, thermal: _Json) -> None:
    # `c_th_vector` is no help: it holds R/tau, the inverse of a capacity.
    total = thermal.get("r_th_total")
    if thermal.get("r_th_vector") and thermal.get("tau_vector"):
        cells = reading.networks[kind] = foster(thermal["r_th_vector"], thermal["tau_vector"])
        if total and abs(impedance(cells) / total - 1) > _SAME_RTH:
            reading.warnings.append(
                f"the {kind}'s Foster resistances add up to {impedance(cells):.3g} K/W, but "
                f"r_th_total is {total:.3g} K/W; the Foster vectors are used"
            )


def _case_to_sink(reading: Reading, document: _Json) -> None:
    whole = document.get("r_th_cs")
    for kind, cells in reading.networks.items():
        if own := document.get(f"r_th_{kind}_cs"):
            k_per_w = own
        elif whole:
            # The chips share the base plate as they share the way from junction to case.
            arms = 1 if str(document.get("housing_type")).upper().startswith("TO") else 2
            parallel = sum(1 / impedance(each) for each in reading.networks.values())
            k_per_w = whole * arms * impedance(cells) * parallel
            reading.warnings.append(
                f"r_th_cs is for the whole package, which is taken to hold {arms} switch"
                f"{'es' * (arms > 1)}; case_to_sink_k_per_w sets it for one"
            )
        else:
            continue
        [reading.case_to_sink[kind]] = foster([k_per_w], [CASE_TAU_S])
