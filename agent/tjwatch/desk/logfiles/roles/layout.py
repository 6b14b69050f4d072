"""Gives every column of a sheet its role."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tjwatch.desk.logfiles.cells.lexicon import NONE, Tag, meaning
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.sheet import Sheet
from tjwatch.desk.logfiles.roles import devices, load, temperatures
from tjwatch.desk.logfiles.roles.scoring import Role
from tjwatch.desk.logfiles.roles.signals import (
    Signal,
    column_signals,
    labelled_signals,
    named,
    names_of,
)
from tjwatch.desk.logfiles.roles.statistics import switch_of
from tjwatch.desk.logfiles.roles.temperatures import JUNCTION, Switch
from tjwatch.desk.logfiles.roles.times import TimeColumns
from tjwatch.desk.logfiles.selection import Selection
from tjwatch.desk.logfiles.times.axis import TimeAxis

# These show whether a converter is awake.
_NO_SIGN_OF_LIFE = {Tag.NOT_MEASURED | Tag.OTHER_QUANTITY | Tag.CYCLE | Tag.DEVIATION: NONE}
_SIGNS_OF_LIFE = {
    "activity": Role(
        "load",
        {Tag.POWER: 10, Tag.CURRENT: 8},
        against={**_NO_SIGN_OF_LIFE, Tag.TEMPERATURE | Tag.JUNCTION: NONE},
    ),
    "supply": Role(
        "voltage",
        {Tag.VOLTAGE | Tag.DC: 10, Tag.VOLTAGE: 8},
        against={**_NO_SIGN_OF_LIFE, Tag.TEMPERATURE | Tag.JUNCTION | Tag.AC | Tag.MACHINE: NONE},
    ),
}
_LOOKALIKES = {
    Tag.REFERENCE | Tag.JUNCTION: "a set-point or reference",
    Tag.STACK | Tag.OTHER_PART | Tag.TEMPERATURE: "that of a fuel cell's or a battery's stack",
}
_ANY_READING = Role("reading", {NONE: 1}, against={**_NO_SIGN_OF_LIFE, Tag.AMBIENT: NONE})


@dataclass(frozen=True)
class Layout:
    switches: list[Switch]
    axes: dict[Signal, TimeAxis | None]  # None with --dt, or for cycles without times
    devices: list[Signal]
    names: Signal | None  # the column that names each row's signal, in a table of readings
    signs_of_life: dict[str, Signal]
    unused: list[str]


def find_layout(sheet: Sheet, dialect: Dialect, selection: Selection) -> Layout:
    columns = column_signals(sheet)
    times = TimeColumns(sheet, columns, dialect)
    asked = {sheet.find(name) for name in selection.column}
    free = [s for s in columns if s.index not in times.columns - asked]
    if not free:
        raise _no_temperature(columns)
    names, value = _table_of_readings(free, selection)
    free = [signal for signal in free if signal not in (names, value)]
    if selection.device_column is None:
        owners = devices.device_columns(sheet, free)
    elif selection.device_column == "none" or (names and _is_named(names, selection)):
        owners = []
    else:
        owners = [columns[sheet.require(selection.device_column)]]
    free = [signal for signal in free if signal not in owners]
    signals = labelled_signals(names, value) if names and value else free
    signals = [_of_one_device(s, owners) if Tag.CYCLE in s.tags else s for s in signals]
    if not signals:
        raise _no_temperature(columns)

    switches = _switches(signals, selection)
    if not (selection.dt or selection.case_column):
        for switch in switches:
            _drop_untimed(switch, times)
    used = [signal for switch in switches for signal in switch.signals.values()]
    signs = _signs_of_life(signals, used)
    axes = {s: None if selection.dt else times.axis(s) for s in [*used, *signs.values()]}
    for switch in switches:
        _require_time(switch, axes, selection)
    time_columns = [index for axis in axes.values() if axis for index in axis.wanted]
    known = [*owners, *filter(None, [names])]
    if selection.device_column is None:
        read = {signal.index for signal in used}
        others = [signal for signal in free if signal.index not in read]
        devices.refuse_hidden_devices(sheet, sorted(set(time_columns)), known, others)
    taken = {*time_columns, *(s.index for s in (*used, *known))}
    unused = [s.name for s in signals if s.label and s not in used]
    unused += [signal.name for signal in columns if signal.index not in taken]
    return Layout(switches, axes, owners, names, signs, unused)


def _of_one_device(signal: Signal, owners: list[Signal]) -> Signal:
    """Where a bench's devices take turns, only one device's rows show that its cycles count up."""
    if not owners or signal.label:
        return signal
    whose = list(zip(*(owner.cells for owner in owners), strict=True))
    cells = [cell for cell, owner in zip(signal.cells, whose, strict=True) if owner == whose[0]]
    return replace(signal, cells=cells)


def _drop_untimed(switch: Switch, times: TimeColumns) -> None:
    """A vector with no time of its own, such as a model's Rth, is no reading that goes with Tj."""
    if switch.kind == "tj":
        switch.signals = {k: s for k, s in switch.signals.items() if k == "tj" or times.axis(s)}


def _is_named(signal: Signal, selection: Selection) -> bool:
    return signal.index == signal.sheet.require(selection.device_column or "")


def _signs_of_life(signals: Sequence[Signal], used: list[Signal]) -> dict[str, Signal]:
    """A load and a voltage, or failing those any other reading."""
    columns, lead = used[0].sheet.columns, used[0]
    if lead.label:  # Except in an export from InfluxDB, the names may be of any device.
        is_flux, own = columns[lead.index].name == "_value", set(lead.subject)
        near = [s for s in signals if is_flux or (len(used) == 1 and own and own < set(s.subject))]
    else:
        near = [s for s in signals if columns[s.index].group == columns[lead.index].group]
    near = [signal for signal in near if signal.filled]
    signs = {key: found for key, role in _SIGNS_OF_LIFE.items() if (found := role.contenders(near))}
    signs = signs or {"activity": _ANY_READING.contenders([s for s in near if s not in used][:9])}
    return {
        key: max(found, key=lambda sign: _shared_zeros(sign, lead))
        for key, found in signs.items()
        if found
    }


def _shared_zeros(sign: Signal, temperature: Signal) -> int:
    """Of several loads, the converter's own is 0 when its temperature is."""
    rows = zip(sign.cells, temperature.cells, strict=False)
    return sum(bool(b) and not (a + b).strip("0.,-") for a, b in rows)


def _table_of_readings(
    free: list[Signal], selection: Selection
) -> tuple[Signal, Signal] | tuple[None, None]:
    """The columns of names and of values, if each row holds one reading of a named signal."""
    names, values = devices.SIGNAL_NAME.contenders(free), devices.VALUE.contenders(free)
    if not names or len(values) != 1 or selection.device_column == "none":
        return None, None
    name, (value,) = max(names, key=lambda signal: len(set(signal.cells))), values
    points = JUNCTION.heading_score(value)
    is_device = devices.SIGNAL_NAME.heading_score(name) <= 6 and Tag.TEMPERATURE in value.tags
    best = max(map(JUNCTION.score, free))
    asked = {name.sheet.find(pattern) for pattern in selection.column} - {None, value.index}
    is_wide = best > max(points, 1) or points >= temperatures.NAMES_A_PLACE
    return (None, None) if is_device or is_wide or asked else (name, value)


def _switches(signals: Sequence[Signal], selection: Selection) -> list[Switch]:
    case = None
    if selection.case_column:
        case = [] if selection.case_column == "none" else named(signals, selection.case_column)
        signals = [signal for signal in signals if signal not in case]
    if selection.column:
        chosen = dict.fromkeys(s for pattern in selection.column for s in _asked(signals, pattern))
        switches = [Switch(signal.name, {"tj": signal}) for signal in chosen]
    elif switch := _load(signals, selection):
        return [switch]
    else:
        sets = temperatures.junction_sets(signals)
        if not sets:
            raise _no_temperature(signals)
        members = [signal for each in sets for signal in each]
        rest = [signal for signal in signals if signal not in members]
        switches = [switch_of(each, rest, len(sets) == 1, selection.t_on) for each in sets]
        temperatures.explain_choice([switch.lead for switch in switches], rest)
        if JUNCTION.heading_score(members[0]) < temperatures.NAMES_A_CHIP:
            _offer_estimate(signals)
    used = [signal for switch in switches for signal in switch.signals.values()]
    temperatures.add_companions(switches, [s for s in signals if s not in used], case)
    return switches


def _asked(signals: Sequence[Signal], pattern: str) -> list[Signal]:
    """The column of values stands for all of its signals that may be temperatures."""
    found = named(signals, pattern)
    if len(found) > 1 and found[0].label and not set("*?") & set(pattern):
        return [signal for signal in found if JUNCTION.score(signal) > 0] or found
    return found


def _load(signals: Sequence[Signal], selection: Selection) -> Switch | None:
    """A log of load is read as such if that is asked for, or possible, and it has no Tj."""
    given = selection.load
    if given is None:
        return None
    names_column = any(not text.lstrip("-.")[:1].isdigit() for text in given.values())
    has_tj = any(
        JUNCTION.score(signal) > 0 and meaning(signal.name).tags & (Tag.JUNCTION | Tag.POSITION)
        for signal in signals
    )
    is_wanted = selection.can_estimate or given or load.is_named_as_load(signals)
    if (has_tj and not names_column) or not is_wanted:
        return None
    switch = load.load_switch(signals, given)
    if switch is None and given:
        raise signals[0].sheet.remarks.error(
            f"no column looks like a phase current among {names_of(signals, 30)}. Name it with "
            "--load i_rms=NAME; a direct current or a power will not do"
        )
    return switch


def _offer_estimate(signals: Sequence[Signal]) -> None:
    if currents := load.CURRENT.contenders(signals):
        currents[0].sheet.remarks.note(
            f"Tj can be estimated from {names_of(currents)}: give --module, with a module that "
            "has device data or a rated current"
        )


def _no_temperature(signals: Sequence[Signal]) -> Exception:
    advice = "name one with --column"
    if currents := load.CURRENT.contenders(signals):
        advice += (
            f". To estimate Tj from {names_of(currents)} and a heat sink's temperature, give "
            "--module, with a module that has device data or a rated current"
        )
    elif currents := [signal for signal in signals if Tag.CURRENT in signal.tags]:
        advice += (
            f". Tj cannot be estimated from {names_of(currents)}: that needs the RMS of a phase "
            "current in A (--load i_rms=NAME confirms one)"
        )
    for tags, what in _LOOKALIKES.items():
        if found := [signal for signal in signals if tags in signal.tags]:
            advice += f". {names_of(found)} was taken for {what}"
    return signals[0].sheet.remarks.error(
        f"no column looks like a junction temperature. It has {names_of(signals, 30)}; {advice}"
    )


def _require_time(
    switch: Switch, axes: dict[Signal, TimeAxis | None], selection: Selection
) -> None:
    sheet = switch.lead.sheet
    if selection.dt or "t_on" in switch.signals or "t_on" in switch.constants:
        return
    for signal in switch.signals.values():
        if axes[signal] is None:
            group = sheet.columns[signal.index].group
            beside = [s for s in column_signals(sheet) if sheet.columns[s.index].group == group]
            advice = ", or the heating time with --t-on" if switch.kind == "cycles" else ""
            raise sheet.remarks.error(
                f"no time column was found among {names_of(beside, 30)}. Name it with "
                f"--time-column, or give the time between rows with --dt, "
                f"such as --dt 100ms{advice}"
            )
