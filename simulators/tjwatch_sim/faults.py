"""What goes wrong in the field: in the sensor, the link, the clock and the module itself."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_sim.block import Block
from tjwatch_sim.profiles.base import Ageing
from tjwatch_sim.randomness import Randomness


class Sizes(NamedTuple):
    usual: float
    low: float
    high: float


FAULTS = {
    "noise": Sizes(0.2, 0, 50),  # K, standard deviation
    "spikes": Sizes(0.001, 0, 1),  # share of samples
    "dropouts": Sizes(0.05, 0, 0.99),  # share of time
    "repeats": Sizes(0.05, 0, 1),  # share of messages or rows
    "clock-step": Sizes(-3600, -1e9, 1e9),  # s
    "cooling": Sizes(0.3, 0, 5),  # growth of thermal resistance
    "bond-wires": Sizes(0.08, 0, 1),  # growth of on-state voltage
}
_SPIKE_K = (40, 120)
_DROPOUT_SAMPLES, _SHORTEST_DROPOUT_S = 50, 5.0


@dataclass(frozen=True)
class Fault:
    """Begins `onset_s` after the start. One that grows reaches its size `growth_s` later."""

    size: float
    onset_s: float = 0.0
    growth_s: float = 1.0


class FaultInjector:
    """Applies faults to the blocks of one converter."""

    def __init__(self, faults: Mapping[str, Fault], randomness: Randomness, dt: float) -> None:
        self._faults = faults
        self._random = {name: randomness.of(name).generator() for name in faults}
        self._dropouts = randomness.of("dropouts")
        self._dropout_s = max(_DROPOUT_SAMPLES * dt, _SHORTEST_DROPOUT_S)

    def ageing(self, elapsed: Floats) -> Ageing:
        return Ageing(self._growth("cooling", elapsed), self._growth("bond-wires", elapsed))

    def spoil(self, block: Block) -> Block:
        elapsed, tj = block.elapsed, block.fields["tj"]
        # Numbers are drawn sample by sample, so that the length of a block changes nothing.
        if random := self._random.get("noise"):
            tj = tj + self._size("noise", elapsed) * random.standard_normal(tj.T.shape).T
        if random := self._random.get("spikes"):
            strike, height, sign = random.random((*tj.T.shape, 3)).T
            spike = np.copysign(np.interp(height, (0, 1), _SPIKE_K), sign - 0.5)
            tj = tj + spike * (strike < self._size("spikes", elapsed))
        if random := self._random.get("repeats"):
            repeated = random.random(len(block)) < self._size("repeats", elapsed)
            block = replace(block, repeated=repeated)
        time = block.time + self._size("clock-step", elapsed)
        block = replace(block, time=time, fields={**block.fields, "tj": tj})
        if "dropouts" in self._faults:
            link = self._dropouts.uniform(elapsed // self._dropout_s)
            return block[link >= self._size("dropouts", elapsed)]
        return block

    def _size(self, name: str, elapsed: Floats) -> Floats:
        fault = self._faults.get(name, Fault(0))
        return np.where(elapsed >= fault.onset_s, float(fault.size), 0.0)

    def _growth(self, name: str, elapsed: Floats) -> Floats:
        fault = self._faults.get(name, Fault(0))
        return 1 + fault.size * np.clip((elapsed - fault.onset_s) / fault.growth_s, 0, 1)
