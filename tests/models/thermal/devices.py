"""Made-up device files whose curves are straight lines, so that results can be worked by hand."""

import json

import numpy as np

from tjwatch_models.thermal.datasheet import GateDrive
from tjwatch_models.thermal.files import assemble, read_device_file

IGBT_FOSTER = ((0.01, 0.001), (0.06, 0.02), (0.08, 0.08))
DIODE_FOSTER = ((0.02, 0.001), (0.12, 0.02), (0.16, 0.08))
CURRENTS, TEMPERATURES = (0, 50, 200, 400), (25, 150)
LOAD = {
    "i_rms": 100.0,
    "v_dc": 700.0,
    "frequency_hz": 50.0,
    "modulation": 0.9,
    "power_factor": 0.85,
    "switching_hz": 6000.0,
}


def igbt_drop(i, tj):
    return 0.9 - 0.001 * (tj - 25) + i * (0.004 + 2e-5 * (tj - 25))


def igbt_energy(i, v, tj):
    """Turn-on plus turn-off."""
    return 1.5e-4 * i * v / 600 * (1 + 0.003 * (tj - 25))


def diode_drop(i, tj):
    return 1.0 - 0.002 * (tj - 25) + i * (0.003 + 1e-5 * (tj - 25))


def diode_energy(i, v, tj):
    return (2e-3 + 3e-5 * i) * abs(v) / 600 * (1 + 0.006 * (tj - 25))


def words(values):
    return " ".join(f"{value:.9g}" for value in values)


def energy_xml(tag, energy, voltages=(0, 600), currents=CURRENTS, extra=""):
    """In mJ, with a scale."""
    rows = "".join(
        "<Temperature>"
        + "".join(
            f"<Voltage>{words(1e3 * energy(i, v, tj) for i in currents)}</Voltage>"
            for v in voltages
        )
        + "</Temperature>"
        for tj in TEMPERATURES
    )
    return (
        f"<{tag}>{extra}<CurrentAxis>{words(currents)}</CurrentAxis>"
        f"<VoltageAxis>{words(voltages)}</VoltageAxis>"
        f"<TemperatureAxis>{words(TEMPERATURES)}</TemperatureAxis>"
        f'<Energy scale="0.001">{rows}</Energy></{tag}>'
    )


def drop_xml(drop, currents=CURRENTS, gate=""):
    rows = "".join(
        f"<Temperature>{words(drop(i, tj) for i in currents)}</Temperature>" for tj in TEMPERATURES
    )
    return (
        f"<ConductionLoss {gate}><CurrentAxis>{words(currents)}</CurrentAxis>"
        f"<TemperatureAxis>{words(TEMPERATURES)}</TemperatureAxis>"
        f'<VoltageDrop scale="1">{rows}</VoltageDrop></ConductionLoss>'
    )


def formula_xml(text, method="Formula only"):
    return f"<ComputationMethod>{method}</ComputationMethod><Formula>{text}</Formula>"


def plecs(kind, data, cells=IGBT_FOSTER, head="", branch=None):
    elements = "".join(f'<RTauElement R="{r}" Tau="{tau}"/>' for r, tau in cells)
    branch = branch or f'<Branch type="Foster">{elements}</Branch>'
    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n'
        '<SemiconductorLibrary xmlns="http://www.plexim.com/xml/semiconductors/" version="1.1">'
        f'<Package class="{kind}" vendor="Müller" partnumber="made-up">{head}'
        f'<SemiconductorData type="{kind}">{data}</SemiconductorData>'
        f"<ThermalModel>{branch}</ThermalModel></Package></SemiconductorLibrary>"
    ).encode("latin-1")


IGBT = plecs(
    "IGBT",
    energy_xml("TurnOnLoss", lambda *at: 0.4 * igbt_energy(*at))
    + energy_xml("TurnOffLoss", lambda *at: 0.6 * igbt_energy(*at))
    + drop_xml(igbt_drop),
)
DIODE = plecs(
    "Diode",
    energy_xml("TurnOffLoss", diode_energy, (-600, 0)) + drop_xml(diode_drop),
    DIODE_FOSTER,
)


def database(kind="IGBT", **changes):
    """The IGBT and diode above as a transistordatabase document, with energies at 125 °C only."""

    def part(drop, cells, v_g):
        channel = [
            {"t_j": tj, "v_g": v_g, "graph_v_i": [[0, drop(0, tj), drop(400, tj)], [0, 0, 400]]}
            for tj in TEMPERATURES
        ]
        r, tau = zip(*cells, strict=True)
        thermal = {"r_th_vector": r, "tau_vector": tau, "r_th_total": sum(r), "c_th_vector": [1]}
        return {"channel": channel, "thermal_foster": thermal}

    def energies(joules):
        test = {"t_j": 125, "v_supply": 600}
        return [
            test | {"dataset_type": "graph_r_e", "graph_r_e": [[2, 10], [joules, 2 * joules]]},
            test
            | {"dataset_type": "graph_i_e", "r_g": 2}
            | {"graph_i_e": [[100, 200], [joules, 2 * joules]]},
        ]

    switch = part(igbt_drop, IGBT_FOSTER, 15) | {"e_on": energies(0.008), "e_off": energies(0.012)}
    switch["channel"] += part(lambda i, tj: 2 * igbt_drop(i, tj), IGBT_FOSTER, 9)["channel"]
    diode = part(diode_drop, DIODE_FOSTER, None) | {"e_rr": energies(0.005)}
    cases = {"r_th_cs": 0, "r_th_switch_cs": 0.05, "r_th_diode_cs": 0.1}
    return {"name": "made-up", "type": kind, "switch": switch, "diode": diode} | cases | changes


def read(*files, case_to_sink=None, **gate):
    """The data sheet of a switch file and perhaps a diode file, each bytes or a JSON document."""
    contents = (each if isinstance(each, bytes) else json.dumps(each).encode() for each in files)
    readings = [read_device_file(content, GateDrive(**gate)) for content in contents]
    return assemble(*readings, case_to_sink=case_to_sink)


def stepped(kind, load, reported_c, case_to_sink=0.0, steps=400, seconds=0.6):
    """Tj through the last period, from a Foster network that is simply stepped until it repeats.

    It shares no code with the estimate. The values of `load` may be arrays of cases.
    """
    is_diode = kind == "diode"
    drop, energy = (diode_drop, diode_energy) if is_diode else (igbt_drop, igbt_energy)
    r, tau = np.array([*(DIODE_FOSTER if is_diode else IGBT_FOSTER), (case_to_sink, 2.0)]).T
    frequency = load["frequency_hz"]
    kept = np.exp(-1 / (steps * frequency * tau))[:, None]
    angles = (np.arange(steps) + 0.5) * 2 * np.pi / steps
    phi, cells, trace = np.arccos(load["power_factor"]), 0 * kept, []
    for angle in np.tile(angles, int(seconds * frequency) + 2):
        tj, loss = reported_c + cells.sum(axis=0), 0.0
        if angle < np.pi:
            i = np.sqrt(2) * load["i_rms"] * np.sin(angle)
            duty = (1 + load["modulation"] * np.sin(angle + phi)) / 2
            loss = (1 - duty if is_diode else duty) * i * drop(i, tj)
            loss = loss + load["switching_hz"] * energy(i, load["v_dc"], tj)
        cells = cells * kept + r[:, None] * (1 - kept) * loss
        trace.append(tj)
    return np.array(trace[-steps:])
