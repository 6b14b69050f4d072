"""Converters that follow one profile, each with its own tolerances and its own luck."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.thermal.figures import FF300R12KE3, Figures
from tjwatch_sim.block import Block
from tjwatch_sim.faults import Fault, FaultInjector
from tjwatch_sim.profiles.base import Profile, Unit
from tjwatch_sim.randomness import Randomness
from tjwatch_sim.settings import require_known

# Safe as it stands in a topic, a CSV cell and a spreadsheet.
NAME = re.compile(r"\w[\w.-]{0,63}")
# Samples in memory at once: of one switch, and of the whole fleet.
_BLOCK_SAMPLES, _FLEET_SAMPLES = 4096, 1_000_000


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """`devices` switches, which fill converters named `site/name-1`, `site/name-2`, … in turn."""

    profile: Profile
    site: str
    name: str
    switches: tuple[str, ...]
    devices: int
    start: float
    dt: float
    duration_s: float = math.inf
    extras: tuple[str, ...] = ()
    # Each converter reports its load in place of Tj. It then has one entry in `switches`.
    sends_load: bool = False
    faults: Mapping[str, Fault] = field(default_factory=dict)
    module: Figures = FF300R12KE3
    scatter: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        require_known("switch", self.switches, self.profile.switches)
        require_known("field", self.extras, self.profile.extras + self.profile.load_fields)
        if (self.sends_load or "sleep" in self.faults) and not self.profile.load_fields:
            raise ValueError("only the profile of an inverter has a load to report or to sleep by")
        for name in (self.site, self.name, *self.switches):
            if not NAME.fullmatch(name):
                raise ValueError(f"{name!r} is not a name: use up to 64 letters, digits, _ . and -")

    @property
    def converters(self) -> int:
        return math.ceil(self.devices / len(self.switches))

    @property
    def converter_names(self) -> list[str]:
        return [f"{self.site}/{self.name}-{number + 1}" for number in range(self.converters)]

    @property
    def fields(self) -> tuple[str, ...]:
        """The readings that it sends. The first makes a sample."""
        return self.profile.load_fields if self.sends_load else ("tj", *self.extras)

    def blocks(self, batch: int = 1) -> Iterator[list[Block]]:
        """A block from every converter for one span of time after another.

        A span is a whole number of batches, so that messages come out equally long.
        """
        if batch * self.devices > 20 * _FLEET_SAMPLES:
            raise ValueError(f"batches of {batch} for {self.devices} devices take too much memory")
        steps = batch * max(1, min(_BLOCK_SAMPLES, _FLEET_SAMPLES // self.devices) // batch)
        converters = [_Converter(self, *each) for each in enumerate(self.converter_names)]
        return self._blocks(converters, steps)

    def _blocks(self, converters: list["_Converter"], steps: int) -> Iterator[list[Block]]:
        edges = (step * self.dt for step in itertools.count(0, steps))
        for begin_s, end_s in itertools.pairwise(edges):
            elapsed = self.profile.sample_times(begin_s, min(end_s, self.duration_s), self.dt)
            if len(elapsed):
                yield [converter.block(elapsed) for converter in converters]
            if end_s >= self.duration_s:
                return


class _Converter:
    def __init__(self, fleet: Fleet, index: int, name: str) -> None:
        self._fleet, self._name = fleet, name
        self._switches = fleet.switches[: fleet.devices - index * len(fleet.switches)]
        randomness = Randomness(fleet.seed).of(f"converter {index}")
        # The first converter is the nominal one, against which results can be checked.
        spread = fleet.scatter if index else 0
        draws = [[randomness.of(each).generator().standard_normal()] for each in self._switches]
        sleeps_by = ("i_rms",) if "sleep" in fleet.faults else ()
        self._fields = dict.fromkeys(("tj", *fleet.fields, *sleeps_by))
        unit = Unit(
            switches=self._switches,
            scatter=np.exp(spread * np.array(draws)),
            module=fleet.module,
            start=fleet.start,
            dt=fleet.dt,
            site_randomness=Randomness(fleet.seed),
            randomness=randomness,
            fields=frozenset(self._fields),
        )
        self._source = fleet.profile.source(unit)
        sensor = "t_sink" if fleet.sends_load else "tj"
        self._injector = FaultInjector(fleet.faults, randomness, fleet.dt, sensor)

    def block(self, elapsed: Floats) -> Block:
        fields = self._source(elapsed, self._injector.ageing(elapsed))
        block = Block(
            converter=self._name,
            switches=self._switches,
            elapsed=elapsed,
            time=self._fleet.start + elapsed,
            fields={name: fields[name] for name in self._fields},
            repeated=np.zeros(len(elapsed), dtype=bool),
        )
        return self._injector.spoil(block)
