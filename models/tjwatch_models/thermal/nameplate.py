"""A stand-in for device data, from one rated current and the rise of Tj at that current."""

import math

from tjwatch_models.thermal.datasheet import CASE_TAU_S, SWITCH, Chip, Curve, Datasheet, Direction
from tjwatch_models.thermal.foster import Cell

# Both are rounded from the IGBT of an FF300R12KE3, junction to heat sink, at 212 A and 4 kHz.
SQUARE_SHARE = 0.3
"""Of the rated rise, the share that grows with the square of the current. The rest is linear."""
NETWORK = (Cell(0.05, 0.002), Cell(0.37, 0.025), Cell(0.31, 0.065), Cell(0.27, CASE_TAU_S))
"""Each term as a share of the whole resistance."""

LOAD = {"v_dc": 1.0, "modulation": 0.0, "power_factor": 1.0, "switching_hz": 0.0}
"""Replaces what the converter reports: the rated rise already includes their effect."""
FREQUENCY_HZ = 50.0
"""For a converter that reports none."""
_MAX_OVERLOAD = 4.0  # Converters switch off at about twice their rated current.


def nameplate(rated_current_a: float, rated_rise_k: float) -> Datasheet:
    """`rated_rise_k` is the mean Tj above the reported temperature, at that RMS phase current."""
    peak_a = math.sqrt(2) * rated_current_a
    # At half duty, a drop of V0 + r·i has the mean loss V0·I/(2π) + r·I²/8. These give 1 W.
    threshold = (1 - SQUARE_SHARE) * 2 * math.pi / peak_a
    slope = SQUARE_SHARE * 8 / peak_a**2
    # A watt for each ampere keeps the drop the size of a real one.
    drop = Curve(lambda i, v, t: (threshold + slope * i) * rated_current_a, [2 * peak_a])
    scale = rated_rise_k / rated_current_a
    network = tuple(Cell(share * scale, tau_s) for share, tau_s in NETWORK)
    note = (
        f"nameplate: {rated_rise_k:g} K at {rated_current_a:g} A, of which "
        f"{100 * SQUARE_SHARE:.0f} % is taken to grow with the square of the current"
    )
    chip = Chip.tabulate("nameplate", [Direction(drop)], network)
    return Datasheet(
        {SWITCH: chip}, _MAX_OVERLOAD * rated_current_a, notes=(note,), is_nameplate=True
    )
