"""One file's rows as frames of clock readings, in the order in which they were written."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.desk.logfiles.cells.units import Column
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.sheet import Block, Kind, Labels, Sheet, labels
from tjwatch.desk.logfiles.remarks import counted, listed, quoted
from tjwatch.desk.logfiles.selection import Selection
from tjwatch.desk.logfiles.series.layout import find_layout
from tjwatch.desk.logfiles.series.lookalikes import lookalikes, visible
from tjwatch.desk.logfiles.series.quantities import Quantity
from tjwatch.desk.logfiles.series.vocabulary import Evidence, evidence
from tjwatch.desk.logfiles.times.axis import TimeAxis, find_time_axis
from tjwatch.desk.logfiles.times.finding import named_as_time
from tjwatch_models.arrays import Floats

NameOf = Callable[[tuple[str, ...]], str]

# With many devices, blocks are pooled so that each frame is long enough to be worth its overhead.
_ROWS_PER_DEVICE = 10_000
_MOST_POOLED_ROWS = 300_000
_MOST_DEVICES = 20_000


class Rows:
    def __init__(self, sheet: Sheet, dialect: Dialect, selection: Selection) -> None:
        self.sheet, self._dt = sheet, selection.dt
        self.count = 0  # rows of data that have been read
        self.axis, time_columns = _time_axis(sheet, dialect, selection)
        layout = find_layout(sheet, time_columns, selection)
        self._switches, self._device_columns = layout.switches, layout.device_columns
        self._fields = {i: field for switch in layout.switches for field, i in switch.items()}
        self._quantities = {
            index: Quantity(sheet, index, field, selection.unit)
            for index, field in self._fields.items()
        }
        self._unused = [
            column.name
            for index, column in enumerate(sheet.columns)
            if index not in [*time_columns, *self._fields, *self._device_columns]
        ]
        self._devices: dict[tuple[str, ...], int] = {}
        self._device_rows: Counter[str] = Counter()
        self._taken: dict[str, int] = {}  # with --dt, rows so far for each device

    def first_time(self) -> float:
        if self.axis is None:
            return 0.0
        times = self.axis.seconds(dict(enumerate(self.sheet.head)))
        return float(np.nanmin(times, initial=np.inf))

    def columns_used(self) -> dict[str, str]:
        """For each role, which columns play it and in which unit."""
        used = {"time": self.axis.description() if self.axis else f"every {self._dt:g} s (--dt)"}
        if self._device_columns:
            used["device"] = listed([self.sheet.columns[i].name for i in self._device_columns])
        for field in dict.fromkeys(self._fields.values()):
            by_unit: dict[str, list[str]] = {}
            for index, quantity in self._quantities.items():
                if self._fields[index] == field:
                    by_unit.setdefault(quantity.unit, []).append(quantity.name)
            used[field] = "; ".join(f"{listed(names, 99)} ({u})" for u, names in by_unit.items())
        return used | ({"unused": listed(self._unused)} if self._unused else {})

    def batches(self, name_of: NameOf) -> Iterator[list[Frame]]:
        """Each batch has at most one frame for a device."""
        wanted = dict.fromkeys(self._quantities, Kind.NUMBER)
        wanted |= dict.fromkeys(self._device_columns, Kind.LABEL)
        wanted |= self.axis.wanted if self.axis else {}
        pool: list[list[Floats]] = []
        for block in self.sheet.blocks(wanted, self.sheet.remarks):
            if len(block.lines):
                pool.append(self._usable(block))
            pooled = sum(len(arrays[0]) for arrays in pool)
            if pooled >= min(_ROWS_PER_DEVICE * max(len(self._devices), 1), _MOST_POOLED_ROWS):
                yield list(self._frames(pool, name_of))
                pool = []
        if pool:
            yield list(self._frames(pool, name_of))
        self._doubt_devices()
        self._doubt_names()

    def _doubt_names(self) -> None:
        if doubtful := lookalikes(self._device_rows):
            name, usual = next(iter(doubtful.items()))
            more = f", and so for {len(doubtful) - 1:,} more" if len(doubtful) > 1 else ""
            self.sheet.remarks.warn(
                f"{quoted(name)} ({counted(self._device_rows[name], 'row')}) was counted as a "
                f"device of its own, but is named almost like {quoted(usual)}{more}. If they are "
                "one device, correct the name in the file"
            )

    def _doubt_devices(self) -> None:
        """Under a heading such as "value", rows may hold any signal, and the device names which."""
        heading = self.sheet.columns[self._switches[0]["tj"]]
        signals = [Column(levels[-1], "", None) for levels in self._devices]
        others = [signal.name for signal in signals if evidence(signal) is Evidence.OTHER]
        if others and evidence(heading) < Evidence.SWITCH:
            self.sheet.remarks.warn(
                f"{listed(others)} were counted like the rest, but are not named as junction "
                "temperatures; disregard their reports"
            )

    def _usable(self, block: Block) -> list[Floats]:
        """Time, each quantity and any device number, for the rows that have a time and a device."""
        time = self.axis.seconds(block.cells) if self.axis else np.zeros(len(block.lines))
        faults = {"no readable time": np.isnan(time)}
        devices = [self._device_numbers(block)] if self._device_columns else []
        if devices:
            faults["no device name"] = (devices[0] < 0) & ~np.isnan(time)
        for reason, rows in faults.items():
            if rows.any():
                self.sheet.remarks.omit("row", reason, block.lines[rows][0], rows.sum())
        skipped = np.logical_or.reduce(list(faults.values()))
        kept = np.flatnonzero(~skipped) if skipped.any() else slice(None)
        values = [quantity.read(block, kept) for quantity in self._quantities.values()]
        arrays = [time[kept], *values, *(numbers[kept] for numbers in devices)]
        self.count += len(arrays[0])
        return arrays

    def _device_numbers(self, block: Block) -> Floats:
        """Each row's place in `_devices`, or -1."""
        found = labels(block.cells[self._device_columns[0]])
        for index in self._device_columns[1:]:
            lower = labels(block.cells[index])
            pairs = found.codes.astype(np.int64) * len(lower.names) + lower.codes
            distinct, codes = np.unique(pairs, return_inverse=True)
            halves = [divmod(pair, len(lower.names)) for pair in distinct.tolist()]
            names = [lower.names[b] and f"{found.names[a]}/{lower.names[b]}" for a, b in halves]
            found = Labels(codes, names)
        levels = (tuple(filter(None, map(visible, name.split("/")))) for name in found.names)
        numbers = [
            self._devices.setdefault(key, len(self._devices)) if key else -1 for key in levels
        ]
        if len(self._devices) > _MOST_DEVICES:
            raise self.sheet.remarks.error(
                f"it names over {_MOST_DEVICES:,} devices; check --device-column"
            )
        return np.asarray(np.array(numbers, np.int32)[found.codes])

    def _frames(self, pool: list[list[Floats]], name_of: NameOf) -> Iterator[Frame]:
        arrays = [
            np.concatenate(parts) if len(pool) > 1 else parts[0]
            for parts in zip(*pool, strict=True)
        ]
        for levels, (time, *values) in self._by_device(arrays):
            columns = dict(zip(self._quantities, values, strict=True))
            for switch in self._switches:
                name = name_of(self._levels(levels, self._quantities[switch["tj"]].name))
                if self._dt:
                    start = self._taken.get(name, 0)
                    self._taken[name] = start + len(time)
                    time = np.arange(start, start + len(time), dtype=np.float64)
                    time *= self._dt
                frame = Frame(name, columns[switch["tj"]], time)
                for field, index in switch.items():
                    setattr(frame, field, columns[index])
                blank = np.isnan(frame.tj)
                if not blank.all():
                    yield frame[~blank] if blank.any() else frame

    def _by_device(self, arrays: list[Floats]) -> Iterator[tuple[tuple[str, ...], list[Floats]]]:
        if not self._device_columns:
            yield (), arrays
            return
        numbers = arrays.pop().astype(np.uint16)  # short integers sort in linear time
        order = np.argsort(numbers, kind="stable")
        arrays = [array[order] for array in arrays]
        ends = np.cumsum(np.bincount(numbers, minlength=len(self._devices))).tolist()
        for levels, start, end in zip(self._devices, [0, *ends], ends, strict=False):
            if start < end:
                self._device_rows["/".join(levels)] += end - start
                yield levels, [array[start:end] for array in arrays]

    def _levels(self, device: tuple[str, ...], column: str) -> tuple[str, ...]:
        if device:
            return device if len(self._switches) == 1 else (*device, column)
        return tuple(column.split("/")) if column.count("/") == 2 else (column,)


def _time_axis(
    sheet: Sheet, dialect: Dialect, selection: Selection
) -> tuple[TimeAxis | None, list[int]]:
    if selection.dt:
        return None, named_as_time(sheet)
    axis = find_time_axis(sheet, dialect)
    if axis is None:
        raise sheet.remarks.error(
            f"no time column was found among {sheet.names()}. Name it with --time-column, or "
            "give the time between rows with --dt, such as --dt 100ms"
        )
    return axis, list(axis.wanted)
