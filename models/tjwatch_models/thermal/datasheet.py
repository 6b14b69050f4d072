"""A module's loss tables and thermal networks, in one form whatever they were read from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.thermal.foster import Cell, impedance
from tjwatch_models.thermal.table import Table, merged

SWITCH, DIODE = "switch", "diode"
CASE_TAU_S = 2.0
"""Data sheets give no heat capacity for the base plate. A copper one settles in seconds."""
NO_CASE_TO_SINK = (
    "the resistance from case to heat sink is not given, so Tj is too low unless the "
    "converter reports tc; set case_to_sink_k_per_w"
)

_HOTTEST_C = 400.0  # Some files pad their tables with rows at 900 or 1000 °C.
_MAX_CURRENTS, _MAX_POINTS = 256, 24
_IMPOSSIBLE_RISE_K = 250.0
_SURELY_RATED_A = 20.0


class Curve(NamedTuple):
    """A voltage drop in V, or an energy in J, with the points at which it bends.

    `at` takes the current in A and the blocking voltage in V, both positive, and Tj in °C.
    """

    at: Callable[[Floats, Floats, Floats], Floats]
    currents: Iterable[float] = ()
    voltages: Iterable[float] = ()
    temperatures: Iterable[float] = ()


class Direction(NamedTuple):
    """What a chip loses while the current flows one way. The energies add up."""

    drop: Curve
    energies: Sequence[Curve] = ()


@dataclass(frozen=True, eq=False)
class Chip:
    """One switch or one diode. A MOSFET has two directions, the others one."""

    name: str
    is_diode: bool
    currents: Floats
    voltages: Floats
    temperatures: Floats
    drop_v: Floats
    """By direction, temperature and current."""
    energy_j: Floats
    """For each switching period, by direction, temperature, voltage and current."""
    junction_to_case: tuple[Cell, ...]
    case_to_sink: Cell | None = None

    @classmethod
    def tabulate(
        cls,
        name: str,
        directions: Sequence[Direction],
        junction_to_case: tuple[Cell, ...],
        case_to_sink: Cell | None = None,
        *,
        is_diode: bool = False,
    ) -> "Chip":
        """Put all curves on common axes, which keep every bend."""
        curves = [curve for each in directions for curve in (each.drop, *each.energies)]
        currents = _axis([0.0], (c.currents for c in curves), _MAX_CURRENTS)
        voltages = _axis([0.0, 600.0], (c.voltages for c in curves), _MAX_POINTS)
        rated = ([t for t in c.temperatures if t <= _HOTTEST_C] for c in curves)
        temperatures = _axis([25.0, 125.0], rated, _MAX_POINTS)
        if len(currents) < 2:
            raise ValueError("no table has a current other than 0")
        # Just above 0 A, so that a threshold voltage is not lost to a point at the origin.
        grid = np.maximum(currents, 1e-6), voltages[:, None], temperatures[:, None, None]
        zeros = np.zeros((len(temperatures), len(voltages), len(currents)))
        drop_v = np.array([(zeros + each.drop.at(*grid))[:, 0] for each in directions])
        energy_j = np.array(
            [sum((curve.at(*grid) for curve in each.energies), zeros) for each in directions]
        )
        # Far above a small chip's current, a formula's values may be wild. The tables end before.
        is_sane = (np.abs(drop_v) <= 1e3).all(axis=(0, 1)) & (np.abs(energy_j) <= 1e3).all(
            (0, 1, 2)
        )
        sane = int(np.argmin(np.append(is_sane, False)))
        if sane < len(currents) and (sane < 2 or currents[sane] < _SURELY_RATED_A):
            raise ValueError(
                f"at {currents[sane]:.3g} A its on-state voltage or switching energy is undefined, "
                "or above 1000 V or J"
            )
        drop_v, energy_j = drop_v[..., :sane].copy(), energy_j[..., :sane].copy()
        tables = currents[:sane], voltages, temperatures, drop_v, energy_j
        return cls(name, is_diode, *tables, junction_to_case, case_to_sink)

    def drop(self, current_a: float, tj: float, direction: int = 0) -> float:
        """The on-state voltage in V."""
        table = Table([self.temperatures, self.currents], self.drop_v[direction])
        return float(table(tj, current_a))

    def energy(self, current_a: float, v_dc: float, tj: float, direction: int = 0) -> float:
        """The energy of one switching period in J: turn-on plus turn-off, or recovery."""
        table = Table([self.temperatures, self.voltages, self.currents], self.energy_j[direction])
        return float(table(tj, v_dc, current_a))

    @property
    def typical_a(self) -> float:
        """A round current at which to compare the tables with the printed data sheet."""
        return float(f"{self.impossible_a / 3:.1g}")

    @cached_property
    def impossible_a(self) -> float:
        """The RMS current whose peak, half the time, heats by 250 K through conduction alone."""
        peaks = self.currents[-1] * np.geomspace(0.01, 100, 500)
        drops = Table([self.temperatures, self.currents], self.drop_v[0])(25.0, peaks)
        rises = np.maximum.accumulate(0.5 * peaks * drops * impedance(self.junction_to_case))
        return float(np.interp(_IMPOSSIBLE_RISE_K, rises, peaks) / np.sqrt(2))


@dataclass(frozen=True, eq=False)
class Datasheet:
    chips: Mapping[str, Chip]
    """By kind: `SWITCH`, and `DIODE` where that is a die of its own."""
    max_current_a: float
    """The highest RMS current that is taken for a true reading."""
    notes: tuple[str, ...] = ()
    """The choices made in reading."""
    warnings: tuple[str, ...] = ()
    """What was doubtful, or had to be assumed."""
    is_nameplate: bool = False
    """True if only the temperatures are real: the losses then have no unit."""

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(self.chips)


@dataclass(frozen=True)
class GateDrive:
    """None leaves the choice to the file."""

    on_ohm: float | None = None
    off_ohm: float | None = None
    volts: float | None = None
    variables: Mapping[str, float] = field(default_factory=dict)
    """Any other variables of a PLECS file."""


@dataclass
class Reading:
    """What a file says of one part. A reader fills it in."""

    part: str
    forward: Direction | None = None
    """The switch."""
    reverse: Direction | None = None
    """The diode, or a MOSFET's reverse conduction with its recovery."""
    is_one_die: bool = False
    """True if both directions heat the same junction, as in a MOSFET."""
    networks: dict[str, tuple[Cell, ...]] = field(default_factory=dict)
    case_to_sink: dict[str, Cell] = field(default_factory=dict)
    """Like `networks`, by kind."""
    settings_used: set[str] = field(default_factory=set)
    """Those of `GateDrive`'s fields and variables that the file depends on."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _axis(always: list[float], points: Iterable[Iterable[float]], most: int) -> Floats:
    axis = merged([always, *points])
    if len(axis) > most:
        axis = axis[np.linspace(0, len(axis) - 1, most).round().astype(int)]
    return axis
