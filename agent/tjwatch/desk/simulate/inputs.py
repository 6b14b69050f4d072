"""A user's file as the arrays that drive a profile."""

import argparse
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tjwatch.common.errors import InputError
from tjwatch.common.frame import Frame
from tjwatch.desk.logfiles import Selection, Table, TjLog, dialect_from, read_table
from tjwatch.desk.logfiles.cells.lexicon import NONE, Tag, meaning
from tjwatch.desk.logfiles.cells.units import is_temperature, known_unit
from tjwatch.desk.logfiles.remarks import Remarks
from tjwatch.desk.logfiles.roles.scoring import Role
from tjwatch.desk.logfiles.roles.signals import spelled
from tjwatch.desk.logfiles.series.alternating import rms_window_s, windowed
from tjwatch.desk.logfiles.series.run import Run
from tjwatch_models.arrays import Floats
from tjwatch_models.units import ZERO_CELSIUS
from tjwatch_sim.recording import Recording

_MOST_REPLAY_CELLS = 20_000_000
_SPEEDS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}


class _Quantity(NamedTuple):
    points: dict[Tag, float]  # for its headings
    factors: dict[str, float]  # to the first unit
    assumed_unit: str | None
    limits: tuple[float, float]


_QUANTITIES = {
    "irradiance": _Quantity(
        {Tag.IRRADIANCE: 10, Tag.SOLAR: 5}, {"W/m2": 1.0, "kW/m2": 1e3}, "W/m2", (-100, 2500)
    ),
    "wind": _Quantity(
        {Tag.WIND | Tag.SPEED: 10, Tag.WIND: 8, Tag.SPEED: 5}, _SPEEDS, "m/s", (0, 120)
    ),
    # Vehicle speeds are as often in km/h or mph as in m/s, so none is assumed.
    "speed": _Quantity({Tag.SPEED: 10}, _SPEEDS, None, (-150, 150)),
    "current": _Quantity(
        {Tag.CURRENT | Tag.RMS: 12, Tag.CURRENT | Tag.AC: 10, Tag.CURRENT: 8},
        {"A": 1.0, "kA": 1e3},
        "A",
        (-1e4, 1e4),
    ),
}


@dataclass(frozen=True)
class Input:
    arguments: dict[str, Any]  # for the profile
    start: float
    notes: list[str]


def read_mission(args: argparse.Namespace, follows: str) -> Input:
    table = read_table(args.input, dialect_from(args))
    if len(args.column) > 1:
        raise InputError(f"{args.profile} follows one --column")
    quantity = _QUANTITIES[follows]
    column = args.column[0] if args.column else _find(table, follows, args.input)
    time = _seconds(table, column, args.input)
    unit = _spelled(args.unit or table.unit(column) or quantity.assumed_unit or "")
    if unit not in quantity.factors:
        problem = f"is in {unit}" if unit else "has no unit"
        raise InputError(f"{column!r} {problem}; give --unit {' or '.join(quantity.factors)}")
    values = table.numbers(column) * quantity.factors[unit]
    _require_within(values, quantity.limits, column, table)
    usable = np.isfinite(time) & np.isfinite(values)
    if np.count_nonzero(usable) < 2:
        raise InputError(
            f"{args.input}: {column!r} needs at least two rows with a time and a value"
        )

    stated = args.unit or table.unit(column)
    notes = [f"{follows} from {column!r}, {'in' if stated else 'taken as'} {unit}"]
    if not usable.all():
        notes.append(f"{np.count_nonzero(~usable):,} rows without a time or a value are bridged")
    start = float(time[usable].min())
    elapsed, values = time[usable] - start, values[usable]
    if follows == "current":
        remarks = Remarks(str(args.input))
        elapsed, values = _as_rms(elapsed, values, column, remarks)
        notes += remarks.warnings
        if meaning(column).tags & (Tag.MAXIMUM | Tag.DC) and not remarks.warnings:
            notes.append(f"{column!r} was taken as the RMS of a phase current, despite its name")
    if shared := len(elapsed) - len(np.unique(elapsed)):
        notes.append(f"{shared:,} rows share a time with another, and are averaged with it")
    arguments = {"recording": _recording(elapsed, values)}
    if args.ambient_column:
        ambient, unit = _ambient(table, args.ambient_column)
        time = _seconds(table, args.ambient_column, args.input)
        arguments["ambient_recording"] = _recording(time - start, ambient)
        notes.append(f"ambient from {args.ambient_column!r}, {unit}")
    return Input(arguments, start, [f"{args.input}: {note}" for note in notes + table.notes])


def _seconds(table: Table, column: str, source: str) -> Floats:
    time = table.seconds_of(column)
    if time is None:
        raise InputError(f"{source} has no time column; name it with --time-column")
    return time


def _as_rms(
    elapsed: Floats, current: Floats, column: str, remarks: Remarks
) -> tuple[Floats, Floats]:
    run = Run(column, "load", elapsed, {"i_rms": current})[np.argsort(elapsed, kind="stable")]
    if window_s := rms_window_s(run.time, run.lead, column, remarks):
        run = windowed(run, window_s, 0.0)
        # A recording needs two rows, and a capture may be shorter than one window.
        return (
            (run.time, run.lead) if len(run) > 1 else (np.array([0.0, window_s]), run.lead[[0, 0]])
        )
    return run.time, run.lead


def _spelled(unit: str) -> str:
    return known_unit(unit) or spelled(unit)


def _find(table: Table, follows: str, source: str) -> str:
    quantity = _QUANTITIES[follows]
    unlike = Tag.NOT_MEASURED | Tag.DEVIATION | Tag.OTHER_QUANTITY | Tag.TEMPERATURE | Tag.TIME
    role = Role(follows, quantity.points, against={unlike: NONE})
    signals = [signal for signal in table.signals if signal.name not in table.time_columns]
    measured = [signal for signal in signals if spelled(signal.unit) in quantity.factors]
    named = role.contenders(measured) or role.contenders(signals)
    plain = [signal for signal in named if not signal.tags & (Tag.MINIMUM | Tag.MAXIMUM)]
    found = [signal.name for signal in plain or named or measured or signals]
    heights = [re.fullmatch(r"(\D+)(\d+) ?m?", column) for column in found]
    if follows == "wind" and named and all(heights):
        # The highest anemometer is the nearest to the hub.
        return max((int(height[2]), height.string) for height in heights if height)[1]
    if len(found) != 1:
        choices = ", ".join(map(repr, found[:12])) or "there is only the time"
        raise InputError(f"{source}: which column is the {follows}? Give --column: {choices}")
    return found[0]


def _ambient(table: Table, column: str) -> tuple[Floats, str]:
    celsius, unit = table.celsius(column), table.unit(column)
    if np.count_nonzero(np.isfinite(celsius)) < 2:
        raise InputError(f"{column!r} needs at least two rows with a value")
    told = f"in {unit}" if unit else "taken as °C"
    if unit is None and np.all(celsius[np.isfinite(celsius)] > 200):
        celsius, told = celsius - ZERO_CELSIUS, "taken as K"
    _require_within(celsius, (-80, 150), column, table)
    return celsius, told


def _require_within(values: Floats, limits: tuple[float, float], column: str, table: Table) -> None:
    low, high = limits
    for row in np.flatnonzero((values < low) | (values > high)):
        raise InputError(
            f"line {table.lines[row]}: {table.texts(column)[row]!r} in {column!r} is out of range "
            f"({low:g} to {high:g}); is it the right column, in the right unit?"
        )


def _recording(elapsed: Floats, values: Floats) -> Recording:
    usable = np.isfinite(elapsed) & np.isfinite(values)
    times, index, counts = np.unique(elapsed[usable], return_inverse=True, return_counts=True)
    return Recording(times, np.bincount(index, values[usable]) / counts)


def read_replay(args: argparse.Namespace) -> Input:
    unit = args.unit and known_unit(args.unit)
    if args.unit and not is_temperature(unit):
        raise InputError("--unit of a replay is C, K, F, or a fraction such as 0.1C")
    # Here --dt stands in for a missing time column, as it does for `analyze`.
    log = TjLog([args.input], dialect_from(args), Selection(args.column, unit=unit, dt=args.dt))
    frames: dict[str, list[Frame]] = defaultdict(list)
    samples = 0
    for frame in log:
        frames[frame.device].append(frame)
        samples += len(frame)
        _require_replayable(samples)
    time = np.unique(np.concatenate([_rising_times(runs) for runs in frames.values()]))
    _require_replayable(len(time) * len(frames))

    channels: dict[str, Floats] = defaultdict(lambda: np.full((len(frames), len(time)), np.nan))
    for row, runs in enumerate(frames.values()):
        for frame in runs:
            columns = np.searchsorted(time, frame.time)
            for name, values in frame.arrays().items():
                if name != "time":
                    channels[name][row, columns] = values
    arguments = {
        "recording": Recording(time - time[0], channels.pop("tj")),
        "channels": dict(channels),
        "names": _switch_names(list(frames)),
    }
    return Input(arguments, float(time[0]), log.notes + log.warnings)


def _rising_times(runs: list[Frame]) -> Floats:
    time = np.concatenate([frame.time for frame in runs])
    for row in np.flatnonzero(np.diff(time) <= 0):
        raise InputError(
            f"{runs[0].device!r}: time goes back by {time[row] - time[row + 1]:g} s after sample "
            f"{row + 1:,}, which a replay cannot follow; split the log there, or give --dt"
        )
    return time


def _require_replayable(cells: int) -> None:
    if cells > _MOST_REPLAY_CELLS:
        raise InputError(
            f"a replay is held in memory, up to {_MOST_REPLAY_CELLS:,} times × switches; "
            "choose fewer with --column, or split the log"
        )


def _switch_names(devices: list[str]) -> tuple[str, ...]:
    """The log's devices become the switches of one converter, under their shortest own names."""
    for levels in (1, 2, 3):
        tails = ("_".join(device.split("/")[-levels:]) for device in devices)
        names = tuple(re.sub(r"^[.-]|[^\w.-]+", "_", tail)[:64] for tail in tails)
        if len(set(names)) == len(devices):
            return names
    return tuple(f"{name[:56]}_{number}" for number, name in enumerate(names, 1))
