"""The load that does most of a chip's damage, and how its loss answers to changes in that load."""

import math
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from tjwatch_models.kernels.junction import LOAD, SAMPLE, weigh_load
from tjwatch_models.thermal.junction import Junction, Samples

_KEYS = ("seconds", "reported_c", *(key for key in LOAD if key != "v_ac"))
_VALUES = itemgetter(*map((SAMPLE.names or ()).index, _KEYS))
_LESS_CURRENT = 0.85


class TypicalLoad:
    def __init__(self, saved: Sequence[float] = ()) -> None:
        self._load = np.zeros(1, SAMPLE)
        for key, value in zip(_KEYS, saved, strict=False):
            self._load[key] = value

    def add(self, samples: Samples) -> None:
        """Take samples that have their results."""
        weigh_load(samples, self._load)

    @property
    def modulation(self) -> float:
        return float(self._load["modulation"][0])

    def save(self) -> list[float]:
        return [float(f"{value:.6g}") for value in _VALUES(self._load.item(0))]

    def sensitivities(self, junction: Junction) -> dict[str, float]:
        """Nothing before the first load."""
        pair = self._load.repeat(2)
        pair["i_rms"][1] *= _LESS_CURRENT
        junction.settle(pair)
        loss_w, less_w = pair["loss_w"].tolist()
        if not (loss_w > 0 and less_w > 0):
            return {}
        return {
            "typical_current_a": float(pair["i_rms"][0]),
            "current_exponent": math.log(less_w / loss_w) / math.log(_LESS_CURRENT),
            "typical_switching_hz": float(pair["switching_hz"][0]),
            "switching_share": float(pair["switching_share"][0]),
        }
