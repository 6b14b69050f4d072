"""From a bridge's load to the loss and the junction temperature of one of its chips.

A period of the output current is cut into steps. At each, the loss comes from the chip's tables at
the temperature of that step. The mean of the loss drives the Foster network from sample to sample.
The rest gives the ripple, as it is once it repeats.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined

_Records: TypeAlias = Any
_Record: TypeAlias = Any

LOAD = ("i_rms", "v_dc", "frequency_hz", "modulation", "v_ac", "power_factor", "switching_hz")
_GIVEN = (*LOAD, "phases", "reported_c", "seconds")
_RESULTS = ("mean_c", "middle_c", "ripple_k", "loss_w", "period_loss_w", "switching_share")
SAMPLE = np.dtype([(name, "f8") for name in (*_GIVEN, "is_plausible", *_RESULTS)])
# A gain is the share of the way to its settled rise that a cell goes in some time.
_GAINS = ("sample_gain", "step_gain", "period_gain")
CELL = np.dtype([(name, "f8") for name in ("k_per_w", "tau_s", "rise_k", *_GAINS)])
STEP = np.dtype(
    [(name, "f8") for name in ("current", "share", "duty", "loss_w", "tj", "ripple_k")]
    + [("below", "i8")]
)
_COOLING = ("seconds", "loss_j", "rise_ks", "warming_k", "last_c")
COOLING = np.dtype([(name, "f8") for name in _COOLING])

HALF_STEPS = 15
"""In a half wave. It is odd, so that one step lies on the peak of the current."""
STEPS = 2 * HALF_STEPS
_SINES = np.sin((np.arange(HALF_STEPS) + 0.5) * np.pi / HALF_STEPS)
_COSINES = np.cos((np.arange(HALF_STEPS) + 0.5) * np.pi / HALF_STEPS)

STANDSTILL_HZ = 0.01
MAX_TJ = 300.0
"""No chip survives this. The estimate stops here, also where the losses run away with Tj."""
_MAX_RIPPLE_K = 200.0
_SETTLED_K = 0.02
_MAX_ROUNDS = 40
_SQUARE_WAVE = 4 / math.pi  # The highest modulation that a bridge can give.

_SAMPLES, _FLOATS = np.zeros(1, SAMPLE), np.zeros(1)


@inlined
def _either(sent: float, fixed: float) -> float:
    return fixed if math.isnan(sent) else sent


@inlined
def _modulation(load: _Record, v_dc: float, phases: float) -> float:
    if math.isnan(load["modulation"]) and 0.0 <= load["v_ac"] <= 2e4:
        # A leg's amplitude is √(2/3) of the line voltage, or half a full bridge's amplitude.
        peak = load["v_ac"] * math.sqrt(2.0 if phases == 1.0 else 8.0 / 3.0)
        return float(peak / v_dc) if peak < _SQUARE_WAVE * v_dc else _SQUARE_WAVE
    return float(load["modulation"])


@fixed_kernel(_SAMPLES, _SAMPLES, 0.0)
def complete(samples: _Records, fixed_values: _Records, max_current_a: float) -> int:
    """Fill in what is NaN from the one record of `fixed_values`, and set `is_plausible`.

    Returns how many samples are not.
    """
    fixed, implausible = fixed_values[0], 0
    for index in range(len(samples)):
        load = samples[index]
        load["phases"] = _either(load["phases"], fixed["phases"])
        v_dc = _either(load["v_dc"], fixed["v_dc"])
        frequency = abs(_either(load["frequency_hz"], fixed["frequency_hz"]))
        switching = _either(load["switching_hz"], fixed["switching_hz"])
        power_factor = _either(load["power_factor"], fixed["power_factor"])
        modulation = _modulation(load, v_dc, load["phases"])
        if math.isnan(modulation) and math.isnan(load["v_ac"]):
            modulation = _modulation(fixed, v_dc, load["phases"])
        # Without current nothing else matters. A sensor's offset may put it just below 0.
        is_idle = -1e-3 * max_current_a <= load["i_rms"] <= 0.0
        is_plausible = (
            0.0 < load["i_rms"] <= max_current_a
            and 0.0 <= v_dc <= 1e4
            and frequency <= 1e4
            and 0.0 <= switching <= 1e6
            and abs(power_factor) <= 1.1
            and 0.0 <= modulation <= 1.5
            and (load["phases"] == 1.0 or load["phases"] == 3.0)
        )
        if is_plausible:
            load["v_dc"], load["frequency_hz"], load["switching_hz"] = v_dc, frequency, switching
            load["modulation"] = modulation
            load["power_factor"] = min(max(power_factor, -1.0), 1.0)
        else:
            load["i_rms"] = load["v_dc"] = load["frequency_hz"] = load["switching_hz"] = 0.0
            load["modulation"] = load["power_factor"] = 0.0
        load["is_plausible"] = 1.0 if is_plausible or is_idle else 0.0
        implausible += 0 if is_plausible or is_idle else 1
    return implausible


@inlined
def _locate(axis: Floats, value: float, below: int) -> tuple[int, float]:
    """The segment to interpolate in, searched upward from `below`, and the share along it."""
    while below < len(axis) - 2 and axis[below + 1] < value:
        below += 1
    return below, float((value - axis[below]) / (axis[below + 1] - axis[below]))


@inlined
def _between(low: float, high: float, share: float) -> float:
    return low + share * (high - low)


@inlined
def _lay_steps(steps: _Records, load: _Record, currents: Floats, duty_sign: float) -> None:
    """The current and the duty of each step. The second half wave is the reverse direction."""
    peak, cos_phi = math.sqrt(2.0) * load["i_rms"], load["power_factor"]
    sin_phi = math.sqrt(1.0 - cos_phi * cos_phi)
    below = 0
    for index in range(HALF_STEPS):
        step, reverse = steps[index], steps[index + HALF_STEPS]
        if 2 * index < HALF_STEPS:
            step["current"] = peak * _SINES[index]
            below, share = _locate(currents, step["current"], below)
            step["below"], step["share"] = below, share
        else:
            rising = steps[HALF_STEPS - 1 - index]
            step["current"] = rising["current"]
            step["below"], step["share"] = rising["below"], rising["share"]
        voltage = load["modulation"] * (_SINES[index] * cos_phi + _COSINES[index] * sin_phi)
        step["duty"] = min(max(0.5 + 0.5 * duty_sign * voltage, 0.0), 1.0)
        reverse["current"], reverse["duty"] = step["current"], 1.0 - step["duty"]
        reverse["below"], reverse["share"] = step["below"], step["share"]
        step["loss_w"] = reverse["loss_w"] = 0.0


@inlined
def _look_up_losses(
    steps: _Records,
    load: _Record,
    voltages: Floats,
    temperatures: Floats,
    drop_v: Floats,
    energy_j: Floats,
) -> float:
    """Set the loss of each step that conducts, and the sample's. Returns the highest."""
    v, v_share = _locate(voltages, load["v_dc"], 0)
    total = switching = highest = 0.0
    for index in range(HALF_STEPS * drop_v.shape[0]):
        step, way = steps[index], index // HALF_STEPS
        i, share = step["below"], step["share"]
        cooler, t_share = _locate(temperatures, step["tj"], 0)
        drop = energy = 0.0
        for t in range(cooler, cooler + 2):
            weight = t_share if t > cooler else 1.0 - t_share
            drop += weight * _between(drop_v[way, t, i], drop_v[way, t, i + 1], share)
            low = _between(energy_j[way, t, v, i], energy_j[way, t, v, i + 1], share)
            high = _between(energy_j[way, t, v + 1, i], energy_j[way, t, v + 1, i + 1], share)
            energy += weight * _between(low, high, v_share)
        switching_w = load["switching_hz"] * max(energy, 0.0)
        step["loss_w"] = step["duty"] * step["current"] * max(drop, 0.0) + switching_w
        total, switching = total + step["loss_w"], switching + switching_w
        highest = max(highest, step["loss_w"])
    load["period_loss_w"] = total / STEPS
    load["switching_share"] = switching / total if total > 0.0 else 0.0
    return highest


@inlined
def _add_ripple(steps: _Records, cell: _Record, mean_w: float) -> None:
    gain, k_per_w, rise = cell["step_gain"], cell["k_per_w"], 0.0
    for index in range(STEPS):
        rise += gain * (k_per_w * (steps[index]["loss_w"] - mean_w) - rise)
    rise /= cell["period_gain"]  # From this start, the period ends where it began.
    for index in range(STEPS):
        rise += gain * (k_per_w * (steps[index]["loss_w"] - mean_w) - rise)
        steps[index]["ripple_k"] += rise


@inlined
def _rise_after(cell: _Record, loss_w: float) -> float:
    return _between(cell["rise_k"], cell["k_per_w"] * loss_w, cell["sample_gain"])


@inlined
def _heat(steps: _Records, load: _Record, cells: _Records) -> float:
    """Set the temperatures that the present losses give. Returns the most that one moved."""
    mean = load["reported_c"]
    for index in range(STEPS):
        steps[index]["ripple_k"] = 0.0
    for index in range(len(cells)):
        mean += _rise_after(cells[index], load["loss_w"])
        if load["frequency_hz"] >= STANDSTILL_HZ:
            _add_ripple(steps, cells[index], load["loss_w"])
    moved, low, high = 0.0, MAX_TJ, -math.inf
    for index in range(STEPS):
        # Just after a step of load the mean lags, and the full ripple would reach below the sensor.
        tj = min(max(mean + steps[index]["ripple_k"], load["reported_c"]), MAX_TJ)
        moved, low, high = max(moved, abs(tj - steps[index]["tj"])), min(low, tj), max(high, tj)
        steps[index]["tj"] = tj
    load["mean_c"], load["middle_c"] = min(mean, MAX_TJ), (low + high) / 2
    load["ripple_k"] = min(high - low, _MAX_RIPPLE_K)
    return moved


@fixed_kernel(
    _SAMPLES,
    np.zeros(1, CELL),
    np.zeros(1, STEP),
    *(_FLOATS, _FLOATS, _FLOATS, np.zeros((2, 2, 2)), np.zeros((2, 2, 2, 2)), 0.0),
)
def estimate(
    samples: _Records,
    cells: _Records,
    steps: _Records,
    currents: Floats,
    voltages: Floats,
    temperatures: Floats,
    drop_v: Floats,
    energy_j: Floats,
    duty_sign: float,
) -> int:
    """Set the results of samples that went through `complete`, and advance the cells.

    A sample's load lasts for the `seconds` before it. With 0 seconds, it has lasted for ever.
    `duty_sign` is -1 for a diode, which conducts while its switch is off, and else 1.
    """
    for sample in range(len(samples)):
        load = samples[sample]
        frequency, seconds, tj = load["frequency_hz"], load["seconds"], load["reported_c"]
        for index in range(len(cells)):
            cell = cells[index]
            cell["sample_gain"] = -math.expm1(-seconds / cell["tau_s"]) if seconds > 0.0 else 1.0
            if frequency >= STANDSTILL_HZ:
                cell["step_gain"] = -math.expm1(-1.0 / (STEPS * frequency * cell["tau_s"]))
                cell["period_gain"] = -math.expm1(-1.0 / (frequency * cell["tau_s"]))
            tj += cell["rise_k"] if seconds > 0.0 else 0.0
        if load["i_rms"] > 0.0:
            _lay_steps(steps, load, currents, duty_sign)
            for index in range(STEPS):
                steps[index]["tj"] = min(tj, MAX_TJ)
            for _ in range(_MAX_ROUNDS):
                highest = _look_up_losses(steps, load, voltages, temperatures, drop_v, energy_j)
                # At standstill the angle is unknown, so the chip is taken to be at the worst.
                load["loss_w"] = load["period_loss_w"] if frequency >= STANDSTILL_HZ else highest
                if _heat(steps, load, cells) < _SETTLED_K:
                    break
        else:
            load["loss_w"] = load["period_loss_w"] = load["switching_share"] = 0.0
            _heat(steps, load, cells)
        for index in range(len(cells)):
            cells[index]["rise_k"] = min(_rise_after(cells[index], load["loss_w"]), MAX_TJ)
    return len(samples)


@fixed_kernel(_SAMPLES, _SAMPLES)
def weigh_load(samples: _Records, typical_load: _Records) -> int:
    """Keep a mean of the loads, in which `seconds` holds the weight so far.

    Damage grows with about the fourth power of a swing, and so does a sample's weight.
    """
    typical = typical_load[0]
    for index in range(len(samples)):
        load = samples[index]
        rise = load["middle_c"] + load["ripple_k"] / 2 - load["reported_c"]
        weight = load["seconds"] * (rise * rise) * (rise * rise)
        if load["i_rms"] > 0.0 and weight > 0.0:
            typical["seconds"] += weight
            share = weight / typical["seconds"]
            typical["i_rms"] += share * (load["i_rms"] - typical["i_rms"])
            typical["v_dc"] += share * (load["v_dc"] - typical["v_dc"])
            typical["frequency_hz"] += share * (load["frequency_hz"] - typical["frequency_hz"])
            typical["modulation"] += share * (load["modulation"] - typical["modulation"])
            typical["power_factor"] += share * (load["power_factor"] - typical["power_factor"])
            typical["switching_hz"] += share * (load["switching_hz"] - typical["switching_hz"])
            typical["reported_c"] += share * (load["reported_c"] - typical["reported_c"])
    return len(samples)


@fixed_kernel(np.zeros(1, COOLING), _SAMPLES, _FLOATS, _FLOATS, 0.0)
def sum_cooling(
    sums: _Records, samples: _Records, loss_w: Floats, ambient_c: Floats, until_s: float
) -> int:
    """Add up the loss and the rise over ambient, to `until_s`. Returns the samples used."""
    block = sums[0]
    for index in range(len(samples)):
        seconds, reported = samples[index]["seconds"], samples[index]["reported_c"]
        is_read = -60.0 <= ambient_c[index] <= 150.0
        warming = reported - block["last_c"]
        block["last_c"] = reported if is_read else math.nan
        if seconds > 0.0 and is_read:
            block["seconds"] += seconds
            block["loss_j"] += seconds * loss_w[index]
            block["rise_ks"] += seconds * (reported - ambient_c[index])
            block["warming_k"] += 0.0 if math.isnan(warming) else warming
            if block["seconds"] >= until_s:
                return index + 1
    return len(samples)
