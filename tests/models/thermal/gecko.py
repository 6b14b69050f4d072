"""Compares losses with a sweep of switched GeckoCIRCUITS simulations of a three-phase bridge.

The sweep and its loss tables are from upb-lea/ConverterSweepStore, of Paderborn University.
"""

import csv
import math
import re

import numpy as np

from tjwatch_models.thermal.datasheet import Chip, Curve, Datasheet, Direction
from tjwatch_models.thermal.foster import Cell
from tjwatch_models.thermal.junction import operating_point
from tjwatch_models.thermal.table import Table


def read_chip(path, is_diode):
    """With next to no thermal resistance, so that the tables are read at the given temperature."""
    drops, energy = {}, None
    for rows, values, tj in re.findall(r"data\[]\[] (\d) \d+ (.*)\s+tj (\d+)", path.read_text()):
        curve = np.array(values.split(), float).reshape(int(rows), -1)
        if rows == "2":
            drops[float(tj)] = Table([curve[1, 1:]], curve[0, 1:])
        else:
            energy = Table([curve[0]], curve[1] + curve[2])
    volts = float(re.search(r"uBlock (\d+)", path.read_text())[1])
    currents = np.unique(np.concatenate([each.axes[0] for each in drops.values()]))
    drop = Table([list(drops), currents], [each(currents) for each in drops.values()])
    direction = Direction(
        Curve(lambda i, v, tj: drop(tj, i), currents),
        [Curve(lambda i, v, tj: energy(i) * v / volts, energy.axes[0])],
    )
    return Chip.tabulate(path.stem, [direction], (Cell(1e-9, 1.0),), is_diode=is_diode)


def loss_errors(folder):
    """For each of the four losses, the relative error in each run without overmodulation."""
    files = {"switch": "SEMiX453GB07E3p_T1T2.scl", "diode": "SEMiX453GB07E3p_D1D2.scl"}
    sheet = Datasheet({k: read_chip(folder / f, k == "diode") for k, f in files.items()}, 1000.0)
    with (folder / "gecko_b6_SEMiX453GB07E3p.csv").open() as file:
        runs = [run for run in csv.DictReader(file) if float(run["m"]) <= 1]
    errors = {}
    for run in runs:
        for kind, name in (("switch", "igbt"), ("diode", "diode")):
            point = operating_point(
                sheet,
                kind,
                float(run[f"{name}_tj_mean_C"]),
                i_rms=float(run["i_peak_A"]) / math.sqrt(2),
                v_dc=float(run["v_dc_V"]),
                frequency_hz=float(run["f_out_Hz"]),
                modulation=float(run["m"]),
                power_factor=math.cos(math.radians(float(run["phi_deg"]))),
                switching_hz=float(run["f_sw_Hz"]),
            )
            for loss, column in (("conduction", "cond"), ("switching", "sw")):
                error = getattr(point, f"{loss}_w") / float(run[f"{name}_{column}_W"]) - 1
                errors.setdefault(f"{kind} {loss}", []).append(error)
    return errors
