"""The junction temperature of one chip, from a stream of loads or at one operating point."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tjwatch_models.arrays import Floats
from tjwatch_models.kernels import junction as kernel
from tjwatch_models.thermal import nameplate
from tjwatch_models.thermal.datasheet import Chip, Datasheet

Samples: TypeAlias = NDArray[Any]
"""Records of `kernels.junction.SAMPLE`: a load, and then the results for it."""

LOAD_KEYS = (*kernel.LOAD, "phases")
_BLANK = np.full(1, np.nan, kernel.SAMPLE)


class Loads:
    """Completes what a converter sends with the values that are fixed for it."""

    def __init__(self, datasheet: Datasheet, fixed: Mapping[str, float]) -> None:
        self._max_current_a = datasheet.max_current_a
        self._ignored = {"phases"} & set(fixed)
        self.fixed = {"phases": 3.0, **fixed}
        if datasheet.is_nameplate:
            self._ignored |= {*nameplate.LOAD, "v_ac"}
            self.fixed = {"frequency_hz": nameplate.FREQUENCY_HZ, **self.fixed, **nameplate.LOAD}
        self._fixed_record = _BLANK.copy()
        for key, value in self.fixed.items():
            self._fixed_record[key] = value

    def samples(self, sent: Mapping[str, Floats | float], length: int) -> tuple[Samples, int]:
        """The samples, and how many of them lack `is_plausible`. NaN means not sent."""
        samples = _BLANK.repeat(length)
        for key, values in sent.items():
            if key not in self._ignored:
                samples[key] = values
        return samples, kernel.complete(samples, self._fixed_record, self._max_current_a)

    def missing(self, sent: Mapping[str, Floats | float]) -> list[str]:
        """The keys that a current needs, and that are neither sent nor fixed."""
        known = {*self.fixed, *(key for key, values in sent.items() if not np.isnan(values).all())}
        missing = [key for key in kernel.LOAD if key not in (*known, "modulation", "v_ac")]
        return missing if known & {"modulation", "v_ac"} else [*missing, "modulation or v_ac"]


class Junction:
    """A chip's thermal state. With `above_case` the reported temperature is that of its case."""

    def __init__(self, chip: Chip, above_case: bool) -> None:
        case = [] if above_case or chip.case_to_sink is None else [chip.case_to_sink]
        self._cells = np.zeros(len(chip.junction_to_case) + len(case), kernel.CELL)
        self._cells["k_per_w"], self._cells["tau_s"] = np.transpose([*chip.junction_to_case, *case])
        self.rises_k: Floats = self._cells["rise_k"]
        """Across each cell of the network. This is all the state, and may be written to."""
        axes = chip.currents, chip.voltages, chip.temperatures
        self._arguments: tuple[Any, ...] = (
            self._cells,
            np.zeros(kernel.STEPS, kernel.STEP),
            *(np.ascontiguousarray(table) for table in (*axes, chip.drop_v, chip.energy_j)),
            -1.0 if chip.is_diode else 1.0,
        )

    def advance(self, samples: Samples) -> None:
        """Fill in the results of samples from `Loads`, given their `reported_c` and `seconds`."""
        kernel.estimate(samples, *self._arguments)

    def settle(self, samples: Samples) -> None:
        """Like `advance`, as if each load had lasted for ever. The state stays as it is."""
        samples["seconds"], rises_k = 0.0, self.rises_k.copy()
        self.advance(samples)
        self.rises_k[:] = rises_k


class OperatingPoint(NamedTuple):
    """One chip under a load that has lasted. Temperatures are in °C."""

    loss_w: float
    conduction_w: float
    switching_w: float
    tj: float
    """The mean over a period of the output current."""
    tj_min: float
    tj_max: float
    ripple_k: float
    frequency_hz: float
    """Of the ripple."""


class MissingKeys(ValueError):
    def __init__(self, keys: list[str]) -> None:
        super().__init__(f"the load lacks {', '.join(keys)}")
        self.keys = keys


def operating_point(
    datasheet: Datasheet, kind: str, reported_c: float, *, above_case: bool = False, **load: float
) -> OperatingPoint:
    """`load` has the keys of a load message. Raises `ValueError` for a bad one."""
    loads = Loads(datasheet, {})
    if unknown := [key for key in load if key not in LOAD_KEYS]:
        raise ValueError(f"{unknown[0]} is not a load key")
    samples, implausible = loads.samples(load, 1)
    if implausible and (missing := loads.missing(load)):
        raise MissingKeys(missing)
    if implausible:
        raise ValueError(
            f"the load is not possible: expected i_rms from 0 to {datasheet.max_current_a:.0f} A, "
            "power_factor from -1 to 1, modulation from 0 to 1.5, 1 or 3 phases, "
            "v_dc and frequency_hz up to 10,000, and switching_hz up to 1,000,000"
        )
    if not math.isfinite(reported_c):
        raise ValueError("the reported temperature must be a finite number")
    samples["reported_c"] = reported_c
    Junction(datasheet.chips[kind], above_case).settle(samples)
    found = dict(zip(kernel.SAMPLE.names or (), samples.item(0), strict=True))
    loss_w, share, ripple_k = found["loss_w"], found["switching_share"], found["ripple_k"]
    return OperatingPoint(
        loss_w,
        loss_w * (1 - share),
        loss_w * share,
        found["mean_c"],
        found["middle_c"] - ripple_k / 2,
        found["middle_c"] + ripple_k / 2,
        ripple_k,
        found["frequency_hz"],
    )
