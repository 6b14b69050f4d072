"""One file as runs of clock readings, in the order in which they were written."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from tjwatch.desk.logfiles.cells.lexicon import Tag, meaning
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.sheet import Sheet
from tjwatch.desk.logfiles.remarks import Remarks, counted, listed, quoted
from tjwatch.desk.logfiles.roles.layout import find_layout
from tjwatch.desk.logfiles.roles.load import PHASES
from tjwatch.desk.logfiles.roles.signals import Signal, names_of
from tjwatch.desk.logfiles.roles.temperatures import IN_A_SWITCH, Switch
from tjwatch.desk.logfiles.selection import Selection
from tjwatch.desk.logfiles.series.alternating import RmsCurrent
from tjwatch.desk.logfiles.series.bench import CycleRows
from tjwatch.desk.logfiles.series.lookalikes import lookalikes
from tjwatch.desk.logfiles.series.placeholders import ColdFilter, StuckWatch
from tjwatch.desk.logfiles.series.quantities import Quantity
from tjwatch.desk.logfiles.series.rows import Readings, Rows
from tjwatch.desk.logfiles.series.run import SENSORS, Run, Stage
from tjwatch.desk.logfiles.series.sleep import SleepFilter
from tjwatch.desk.logfiles.times.axis import TimeAxis
from tjwatch_models.arrays import Floats

_BESIDE = Tag.AMBIENT | Tag.HEAT_SINK | Tag.CASE
NameOf = Callable[[tuple[str, ...]], str]


class Reader:
    def __init__(self, sheet: Sheet, dialect: Dialect, selection: Selection) -> None:
        self.sheet, self._dt = sheet, selection.dt
        self.layout = layout = find_layout(sheet, dialect, selection)
        self.count = 0  # rows of data that have been read
        self.axes = list(dict.fromkeys(layout.axes[switch.lead] for switch in layout.switches))
        self._quantities = {
            signal: Quantity(signal, key, selection.unit)
            for switch in layout.switches
            for key, signal in switch.signals.items()
        }
        self._switches: dict[str, Switch] = {}  # by device
        self._device_rows: Counter[str] = Counter()
        self._taken: Counter[str] = Counter()  # without a time axis, rows so far for each device
        self._held: dict[tuple[str, str], float] = {}

    @property
    def time_axes(self) -> list[TimeAxis]:
        return list(dict.fromkeys(filter(None, self.layout.axes.values())))

    def first_time(self) -> float:
        head = dict(enumerate(self.sheet.head))
        firsts = (np.nanmin(axis.seconds(head), initial=np.inf) for axis in self.time_axes)
        return float(min(firsts, default=0.0))

    def columns_used(self) -> dict[str, str]:
        """For each role, which columns play it and in which unit."""
        layout = self.layout
        used = {"time": "; ".join(map(self._describe, self.axes))}
        if layout.devices:
            used["device"] = names_of(layout.devices)
        if layout.names:
            value = self.sheet.columns[layout.switches[0].lead.index].name
            used["signals"] = f"named in {names_of([layout.names])}, with values in {quoted(value)}"
        roles: dict[str, dict[str, dict[Signal, None]]] = {}
        for switch in layout.switches:
            for key, signal in switch.signals.items():
                by_unit = roles.setdefault("i_rms" if key in PHASES else key, {})
                by_unit.setdefault(self._quantities[signal].unit, {})[signal] = None
        for key, by_unit in roles.items():
            used[key] = "; ".join(f"{names_of(each, 99)} ({u})" for u, each in by_unit.items())
        used |= {key: f"{value:g} (given)" for key, value in layout.switches[0].constants.items()}
        return used | ({"unused": listed(layout.unused, 30)} if layout.unused else {})

    def _describe(self, axis: TimeAxis | None) -> str:
        if axis is None:
            return f"every {self._dt:g} s (--dt)" if self._dt else "from the heating times"
        timed = [each.name for each in self.layout.switches if self.layout.axes[each.lead] is axis]
        return axis.description() + (f" for {listed(timed)}" if len(self.axes) > 1 else "")

    def stages(self, device: str) -> list[Stage]:
        """What the rows of that device need, once they are in order."""
        switch = self._switches[device]
        stages: list[Stage] = []
        if sensor := next((switch.signals[key] for key in SENSORS if key in switch.signals), None):
            zero = float(self._quantities[sensor].converted(np.zeros(1))[0])
            is_trace = switch.kind != "cycles"  # A bench holds its extremes on purpose.
            kinds = (ColdFilter, SleepFilter, StuckWatch) if is_trace else (SleepFilter,)
            stages += [kind(sensor.name, zero) for kind in kinds]
        if switch.kind == "cycles":
            stages.append(CycleRows(bool(self._dt or self.layout.axes[switch.lead])))
        elif switch.kind == "load":
            stages.append(RmsCurrent(switch.lead.name))
        return stages

    def batches(self, axis: TimeAxis | None, name_of: NameOf) -> Iterator[list[Run]]:
        """The switches on one time axis. Each batch has at most one run for a device."""
        layout, remarks = self.layout, self.sheet.remarks
        by_label: dict[str | None, list[Switch]] = {}
        for switch in layout.switches:
            if layout.axes[switch.lead] is axis:
                by_label.setdefault(switch.lead.label, []).append(switch)
        switches = [switch for each in by_label.values() for switch in each]
        own = [
            s for each in switches for s in self._wanted(each).values() if self._is_beside(s, each)
        ]
        rows = Rows(layout, own, [s for s in own if s in self._quantities], remarks)
        # Every axis reads the file anew, but its faulty rows are told once.
        for batch in rows.batches(remarks if axis is self.axes[0] else Remarks("")):
            runs = [
                self._run(switch, readings, name_of)
                for readings in batch
                for switch in by_label[readings.label]
            ]
            for readings in batch:
                self._device_rows["/".join(_levels(readings))] += len(readings.time)
            yield [run for run in runs if len(run)]
        self.count = max(self.count, rows.count)
        self._doubt_names()

    def _wanted(self, switch: Switch) -> dict[str, Signal]:
        return switch.signals | self.layout.signs_of_life

    def _is_beside(self, signal: Signal, switch: Switch) -> bool:
        """Whether it is in the same rows as the switch's first signal."""
        axes = self.layout.axes
        return axes[signal] is axes[switch.lead] and signal.label == switch.lead.label

    @cached_property
    def _elsewhere(self) -> dict[tuple[Signal, tuple[str, ...]], tuple[Floats, Floats]]:
        """By signal and device, the times and values of what has rows of its own. In memory."""
        layout, found = self.layout, {}
        for signal in {
            signal
            for switch in layout.switches
            for signal in self._wanted(switch).values()
            if not self._is_beside(signal, switch) and layout.axes[signal]
        }:
            parts: dict[tuple[str, ...], list[Floats]] = {}
            for batch in Rows(layout, [signal], [], Remarks("")).batches(Remarks("")):
                for each in batch:
                    both = np.stack([each.time, each.columns[signal.index]])
                    parts.setdefault(each.device, []).append(both[:, ~np.isnan(both[1])])
            for device, pieces in parts.items():
                time, values = np.concatenate(pieces, axis=1)
                order = np.argsort(time, kind="stable")
                found[signal, device] = time[order], values[order]
        return found

    def _read(self, signal: Signal, switch: Switch, readings: Readings) -> Floats:
        if self._is_beside(signal, switch):
            values = readings.columns[signal.index]
        else:
            time, known = self._elsewhere.get((signal, readings.device), (np.zeros(0),) * 2)
            newest = np.searchsorted(time, readings.time, "right") - 1
            values = known[newest.clip(0)] if known.size else readings.time * np.nan
        return self._quantities[signal].converted(values) if signal in self._quantities else values

    def _run(self, switch: Switch, readings: Readings, name_of: NameOf) -> Run:
        name = name_of(self._name_levels(switch, readings))
        self._switches[name] = switch
        time = readings.time
        if self.layout.axes[switch.lead] is None:
            time = (self._taken[name] + np.arange(len(time), dtype=np.float64)) * (self._dt or 1)
            self._taken[name] += len(time)
        values = {key: self._read(s, switch, readings) for key, s in self._wanted(switch).items()}
        values |= {key: np.full(len(time), value) for key, value in switch.constants.items()}
        run = Run(name, switch.kind, time, values)
        if switch.kind == "load":
            self._complete_load(run)
        blank = np.isnan(run.lead)
        return run[~blank] if blank.any() else run

    def _complete_load(self, run: Run) -> None:
        """The phases become one current, and a value that is logged seldom holds until the next."""
        values = run.values
        phases = [values["i_rms"], *(values.pop(key) for key in PHASES[1:] if key in values)]
        if len(phases) > 1:
            values["i_rms"] = np.copysign(np.sqrt(np.mean(np.square(phases), axis=0)), phases[0])
        for key in [*values][1:]:
            known = ~np.isnan(values[key])
            if known.any() or (run.device, key) in self._held:
                first = self._held.get((run.device, key), values[key][known.argmax()])
                values[key] = np.concatenate([[first], values[key][known]])[np.cumsum(known)]
                self._held[run.device, key] = float(values[key][-1])

    def _name_levels(self, switch: Switch, readings: Readings) -> tuple[str, ...]:
        name, device = switch.name, readings.device
        if switch.kind == "load":
            return (
                (*device[-2:], name) if len(device) < 3 else (device[0], "_".join(device[1:]), name)
            )
        if readings.label:
            return (*device, *filter(None, name.split("/")))
        if device:
            return device if len(self.layout.switches) == 1 else (*device, name)
        return tuple(name.split("/")) if name.count("/") == 2 else (name,)

    def _doubt_names(self) -> None:
        places = {name: meaning(name.partition("/")[0]).tags for name in self._device_rows}
        beside = [n for n, tags in places.items() if tags & _BESIDE and not tags & IN_A_SWITCH]
        if beside and self.layout.devices and any(tags & IN_A_SWITCH for tags in places.values()):
            self.sheet.remarks.warn(
                f"{listed(beside, 3)}: counted as switches, but named as other places. Ignore "
                "their results"
            )
        if doubtful := lookalikes(self._device_rows):
            name, usual = next(iter(doubtful.items()))
            more = f", and so for {len(doubtful) - 1:,} more" if len(doubtful) > 1 else ""
            self.sheet.remarks.warn(
                f"{quoted(name)} ({counted(self._device_rows[name], 'row')}) was counted as a "
                f"device of its own, but is named almost like {quoted(usual)}{more}. If they are "
                "one device, correct the name in the file"
            )


def _levels(readings: Readings) -> tuple[str, ...]:
    return (*readings.device, readings.label) if readings.label else readings.device
