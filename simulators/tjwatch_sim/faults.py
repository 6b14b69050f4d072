"""What goes wrong in the field. This file spoils samples, and `link.py` spoils messages."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tjwatch_models.arrays import Fields, Floats
from tjwatch_models.units import DAY
from tjwatch_sim.block import TIME_DECIMALS, Block
from tjwatch_sim.profiles.base import Ageing
from tjwatch_sim.randomness import Randomness


class Kind(NamedTuple):
    """The sizes that a fault may have. Unless told, it begins at this share of the run."""

    usual: float
    low: float
    high: float
    onset: float = 0.0


FAULTS = {
    # The module
    "cooling": Kind(0.3, 0, 5),  # growth of thermal resistance
    "bond-wires": Kind(0.08, 0, 1),  # growth of on-state voltage
    # The sensor
    "noise": Kind(0.2, 0, 50),  # K, standard deviation
    "spikes": Kind(0.001, 0, 1),  # share of samples
    "false-start": Kind(200, -1e4, 1e4),  # °C
    "sleep": Kind(0, -1e4, 1e4),  # °C
    # The clock
    "clock-step": Kind(-3600, -1e9, 1e9, onset=0.5),  # s
    "coarse-clock": Kind(1, 0.001, 3600),  # s
    "reboots": Kind(60, 1, 1e8),  # s between them
    # The link
    "dropouts": Kind(0.05, 0, 0.99),  # share of time
    "repeats": Kind(0.05, 0, 1),  # share of messages or rows
    "backlog": Kind(60, 0, DAY, onset=0.25),  # s
    # Each of these is a share of messages.
    "lost": Kind(0.05, 0, 1),
    "swaps": Kind(0.2, 0, 1),
    "resends": Kind(0.02, 0, 1),
    "nulls": Kind(0.2, 0, 1),
    "error-codes": Kind(0.2, 0, 1),
    "undated": Kind(0.2, 0, 1),
    "junk": Kind(0.2, 0, 1),
    "junk-names": Kind(0.2, 0, 1),
}

# Fields that say what state the converter is in. They are shaped like the readings.
BOOT = "boot"  # how often it has restarted
FALLS_SILENT = "falls_silent"  # 1 at the last sample before a dropout
ASLEEP = "asleep"  # 1 while its sensor has no power
STATES = (BOOT, FALLS_SILENT, ASLEEP)

_SPIKE_K = (40, 120)
_DROPOUT_SAMPLES, _SHORTEST_DROPOUT_S = 50, 5.0
_CLOCK_AFTER_BOOT_S = 10.0


@dataclass(frozen=True)
class Fault:
    """Begins `onset_s` after the start. One that grows reaches its size `growth_s` later."""

    size: float
    onset_s: float = 0.0
    growth_s: float = 1.0


class FaultInjector:
    """Applies faults to the blocks of one converter. `sensor` is the field that they spoil."""

    def __init__(
        self, faults: Mapping[str, Fault], randomness: Randomness, dt: float, sensor: str
    ) -> None:
        self._faults, self._dt, self._sensor = faults, dt, sensor
        self._random = {name: randomness.of(name).generator() for name in faults}
        self._dropouts = randomness.of("dropouts")
        self._dropout_s = max(_DROPOUT_SAMPLES * dt, _SHORTEST_DROPOUT_S)
        self._false_started_boot = -1.0

    def ageing(self, elapsed: Floats) -> Ageing:
        return Ageing(self._growth("cooling", elapsed), self._growth("bond-wires", elapsed))

    def spoil(self, block: Block) -> Block:
        elapsed = block.elapsed
        time, boot = self._clock(block)
        states: Fields = {BOOT: boot} if "reboots" in self._faults else {}
        reading = self._noisy(block.fields[self._sensor], elapsed)
        if fault := self._faults.get("sleep"):
            asleep = (block.fields["i_rms"][0] == 0) & (elapsed >= fault.onset_s)
            reading, states[ASLEEP] = np.where(asleep, fault.size, reading), asleep.astype(float)
        if fault := self._faults.get("false-start"):
            due = np.where(elapsed >= fault.onset_s, boot, -1.0)
            reading = np.where(np.diff(due, prepend=self._false_started_boot), fault.size, reading)
            self._false_started_boot = due[-1]
        if random := self._random.get("repeats"):
            repeated = random.random(len(block)) < self._size("repeats", elapsed)
            block = replace(block, repeated=repeated)
        if "dropouts" in self._faults:
            states[FALLS_SILENT] = self._is_silent(elapsed + self._dt)
        shaped = {name: np.broadcast_to(state, reading.shape) for name, state in states.items()}
        block = replace(block, time=time, fields=block.fields | {self._sensor: reading} | shaped)
        return block[self._is_silent(elapsed) == 0] if "dropouts" in self._faults else block

    def _noisy(self, reading: Floats, elapsed: Floats) -> Floats:
        # Numbers are drawn sample by sample, so that the length of a block changes nothing.
        if random := self._random.get("noise"):
            noise = random.standard_normal(reading.T.shape).T
            reading = reading + self._size("noise", elapsed) * noise
        if random := self._random.get("spikes"):
            strike, height, sign = random.random((*reading.T.shape, 3)).T
            spike = np.copysign(np.interp(height, (0, 1), _SPIKE_K), sign - 0.5)
            reading = reading + spike * (strike < self._size("spikes", elapsed))
        return reading

    def _clock(self, block: Block) -> tuple[Floats, Floats]:
        """What the converter's clock shows, and how often it has restarted."""
        elapsed, time, boot = block.elapsed, block.time, np.zeros(len(block))
        if fault := self._faults.get("reboots"):
            since = (elapsed - fault.onset_s).round(TIME_DECIMALS)
            boot = np.maximum(since // fault.size + 1, 0)
            time = np.where(since >= 0, _CLOCK_AFTER_BOOT_S + since % fault.size, time)
        time = time + self._size("clock-step", elapsed)
        if fault := self._faults.get("coarse-clock"):
            coarse = fault.size * np.floor((time + 10.0**-TIME_DECIMALS) / fault.size)
            time = np.where(elapsed >= fault.onset_s, coarse, time)
        return time, boot

    def _is_silent(self, elapsed: Floats) -> Floats:
        link = self._dropouts.uniform(elapsed.round(TIME_DECIMALS) // self._dropout_s)
        return (link < self._size("dropouts", elapsed)).astype(float)

    def _size(self, name: str, elapsed: Floats) -> Floats:
        fault = self._faults.get(name, Fault(0))
        return np.where(elapsed >= fault.onset_s, float(fault.size), 0.0)

    def _growth(self, name: str, elapsed: Floats) -> Floats:
        fault = self._faults.get(name, Fault(0))
        return 1 + fault.size * np.clip((elapsed - fault.onset_s) / fault.growth_s, 0, 1)


def state(block: Block, name: str) -> Floats:
    """One of `STATES` at each sample: 0 unless a fault has set it."""
    return block.fields[name][0] if name in block.fields else np.zeros(len(block))
