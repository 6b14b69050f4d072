"""From a table to checked lives, with every assumption written down."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tjwatch.common.errors import InputError
from tjwatch.desk.calibrate.columns import Columns
from tjwatch.desk.calibrate.corrections import Survivor, delay_drops, inspect_survivors
from tjwatch.desk.calibrate.options import Reading
from tjwatch.desk.logfiles import Dialect, read_table
from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.lives import Lives, group_into_conditions

MAX_LIVES = 5000
MAX_CONDITIONS = 300

_SWING_SHARE = {"tj_min": 0.0, "tj_mean": 0.5, "tj_max": 1.0}


@dataclass(frozen=True)
class Campaign:
    source: str
    lives: Lives
    lines: list[int]
    columns: dict[str, str]  # role: the column that was read for it
    has_current: bool
    survivors: list[Survivor] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_campaign(path: Path, dialect: Dialect, reading: Reading) -> Campaign:
    table = read_table(path, dialect)
    if not 1 <= len(table) <= MAX_LIVES:
        raise InputError(f"{path} has {len(table)} rows; a table of lives has 1 to {MAX_LIVES}")
    columns = Columns(table, reading.columns, reading.constants)
    notes: list[str] = []
    warnings: list[str] = []

    columns.first_of("cycles")
    cycles = columns.numbers("cycles", 1, 1e13)
    swing, tj_min = _temperatures(columns, warnings)
    t_on = _heating_times(columns, reading.heating_share, warnings)
    has_current = "current" in columns
    current = columns.numbers("current", 1e-3, 1e5) if has_current else np.ones(len(table))
    if "condition" in columns.names:
        labels = np.array([" ".join(t.split()) for t in table.texts(columns.names["condition"])])
    else:
        labels = group_into_conditions(swing, tj_min, t_on, current)
        notes.append("No column names the conditions, so rows were grouped by their stress.")
    lives = Lives(swing, tj_min, t_on, current, cycles, columns.failed(), labels)
    lines = [int(line) for line in table.lines]
    _check_conditions(lives, lines)

    lives = replace(lives, swing=swing + delay_drops(columns, reading, notes, warnings))
    lives, survivors = inspect_survivors(lives, columns, reading, notes, warnings)
    if ignored := [name for name in table.columns if name not in columns.names.values()]:
        notes.append(f"Columns not used: {', '.join(ignored)}.")
    if not {"failed", "survived"} & columns.names.keys():
        notes.append("No column marks survivors, so every row counts as a failure.")
    # Every row is a specimen, so one that the reader passed over matters.
    for note in table.notes:
        (warnings if note.startswith("skipped") else notes).append(note)
    return Campaign(path.name, lives, lines, columns.names, has_current, survivors, notes, warnings)


def _temperatures(columns: Columns, warnings: list[str]) -> tuple[Floats, Floats]:
    """The swing and the minimum, from any two of swing, minimum, mean and maximum."""
    given = {role: columns.numbers(role, -100, 260) for role in _SWING_SHARE if role in columns}
    if "swing" in columns or len(given) < 2:
        swing = columns.numbers(columns.first_of("swing"), 1, 300)
    else:
        cool, *_, warm = given
        swing = (given[warm] - given[cool]) / (_SWING_SHARE[warm] - _SWING_SHARE[cool])
    role = columns.first_of(*_SWING_SHARE)
    tj_min = given[role] - _SWING_SHARE[role] * swing
    if (wrong := (swing < 1) | (tj_min < -100) | (tj_min > 250)).any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"line {columns.table.lines[row]}: the temperatures give a swing of {swing[row]:g} K "
            f"above {tj_min[row]:g} °C"
        )
    for other, values in given.items():
        if (gap := np.abs(values - _SWING_SHARE[other] * swing - tj_min).max()) > 2:
            warnings.append(f"{other} is up to {gap:.1f} K off what {role} and the swing give.")
    return swing, tj_min


def _heating_times(columns: Columns, share: float | None, warnings: list[str]) -> Floats:
    role = columns.first_of("t_on", "swing_duration")
    if role == "t_on" and share is not None:
        raise InputError("--heating-share applies to a swing_duration column, but t_on is given")
    if role == "swing_duration" and share is None:
        warnings.append(
            f"{columns.names.get(role, role)} is the duration of a swing, and was taken as the "
            "heating time t_on. If it includes the cooling, the model overstates life: give "
            "--heating-share (0.5 for a symmetric swing), or 1 to confirm."
        )
    return columns.numbers(role, 1e-4, 1e5) * (share or 1.0)


def _check_conditions(lives: Lives, lines: list[int]) -> None:
    for line, label in zip(lines, lives.condition.tolist(), strict=True):
        if not label:
            raise InputError(f"line {line}: the condition is empty")
        if label.casefold().rstrip(":") in ("mean", "average", "median", "sum", "total"):
            raise InputError(f"line {line}: {label!r} is a summary and no specimen; remove the row")
    regroup = "--column condition= groups the rows by their stress instead"
    if len(lives.conditions) > MAX_CONDITIONS:
        raise InputError(
            f"there are {len(lives.conditions)} conditions, and {MAX_CONDITIONS} is the most; "
            "group the rows more coarsely in a column 'condition'"
        )
    for condition in lives.conditions:
        group = lives.at(condition)
        for role, values, widest in (
            ("swing", group.swing, 1.4 * group.swing.min()),
            ("t_on", group.t_on, 2 * group.t_on.min()),
            ("tj_min", group.tj_min, 40 + group.tj_min.min()),
        ):
            if values.max() > widest:
                raise InputError(
                    f"condition {condition!r} mixes {role} from {values.min():g} to "
                    f"{values.max():g}, so its lives are not one sample; {regroup}"
                )
