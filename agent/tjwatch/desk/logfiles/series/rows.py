"""The rows of some signals that share a time axis, sorted by whose they are."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.names import visible
from tjwatch.desk.logfiles.formats.sheet import Block, Kind, Labels, labels
from tjwatch.desk.logfiles.remarks import Remarks, quoted
from tjwatch.desk.logfiles.roles.layout import Layout
from tjwatch.desk.logfiles.roles.signals import MOST_NAMES, Signal
from tjwatch.desk.logfiles.series.grouping import grouped
from tjwatch_models.arrays import Floats

_Arrays = list[NDArray[Any]]

# With many devices, blocks are pooled so that each frame is long enough to be worth its overhead.
_ROWS_PER_DEVICE = 30_000
_FEWEST_ROWS = 10_000
_MOST_POOLED_ROWS = 300_000
_NAMELESS, _UNWANTED = -1, -2
_BETWEEN_CELLS = "\x1f"


class Readings(NamedTuple):
    """Clock readings and values as they were written, in the order of the file."""

    device: tuple[str, ...]
    label: str | None
    time: Floats
    columns: dict[int, Floats]


class Rows:
    """Rows that are left out go to `remarks`, and so do the faulty cells of `checked` signals."""

    def __init__(
        self, layout: Layout, signals: Sequence[Signal], checked: Sequence[Signal], remarks: Remarks
    ) -> None:
        self._sheet, self._axis, self._remarks = signals[0].sheet, layout.axes[signals[0]], remarks
        self._columns = list(dict.fromkeys(signal.index for signal in signals))
        self._checked = {signal.index for signal in checked}
        self._labels = {signal.label for signal in signals} if layout.names else None
        self._owners = [each.index for each in (*layout.devices, *filter(None, [layout.names]))]
        self._shares_rows = len(set(layout.axes.values())) > 1
        self._numbers: dict[tuple[tuple[str, ...], str | None], int] = {}
        self._known: dict[str, int] = {}  # the same numbers, by the cells as they are written
        self.count = 0  # rows of data that have been read

    def batches(self, sheet_remarks: Remarks) -> Iterator[list[Readings]]:
        """Each batch has at most one entry for a device and label."""
        wanted = dict.fromkeys(self._columns, Kind.NUMBER) | dict.fromkeys(self._owners, Kind.LABEL)
        wanted |= self._axis.wanted if self._axis else {}
        pool: list[_Arrays] = []
        for block in self._sheet.blocks(wanted, sheet_remarks):
            if len(block.lines):
                pool.append(self._usable(block))
            pooled = sum(len(arrays[0]) for arrays in pool)
            enough = min(_ROWS_PER_DEVICE * len(self._numbers), _MOST_POOLED_ROWS) or _FEWEST_ROWS
            if pooled >= enough:
                yield list(self._sorted(pool))
                pool = []
        if pool:
            yield list(self._sorted(pool))

    def _usable(self, block: Block) -> _Arrays:
        """Time, each column and any owner's number, for the rows that have a time and an owner."""
        time = self._axis.seconds(block.cells) if self._axis else np.zeros(len(block.lines))
        values = [self._sheet.numbers(index, block.cells[index]) for index in self._columns]
        owners = [self._owner_numbers(block)] if self._owners else []
        arrays: _Arrays = [time, *values, *owners]
        skipped = np.isnan(time)
        if skipped.any() or (owners and owners[0].min() < 0):
            # A channel that is shorter than the others ends in blanks.
            ended = self._shares_rows & np.logical_and.reduce([np.isnan(v) for v in values])
            faults = {"no readable time": skipped & ~ended}
            if owners:
                faults["no device name"] = (owners[0] == _NAMELESS) & ~skipped
                faults["unused signals"] = (owners[0] == _UNWANTED) & ~skipped
                skipped = skipped | (owners[0] < 0)
            lines = block.line_numbers()
            for reason, rows in faults.items():
                if rows.any():
                    self._remarks.omit("row", reason, lines[rows][0], rows.sum())
            block, arrays = Block({}, lines[~skipped]), [array[~skipped] for array in arrays]
        for place, index in enumerate(self._columns, 1):
            arrays[place] = self._without_text(index, arrays[place], block)
        self.count += len(block.lines)
        return arrays

    def _without_text(self, index: int, values: Floats, block: Block) -> Floats:
        """NaN where the cell is blank or not a number."""
        if np.isfinite(values).all():
            return values
        for found, fault in ((np.isnan(values), "blank"), (np.isinf(values), "not a number")):
            if index in self._checked and found.any():
                reason = f"{fault} in {quoted(self._sheet.columns[index].name)}"
                self._remarks.omit("cell", reason, block.line_numbers()[found][0], found.sum())
        return np.where(np.isinf(values), np.nan, values)

    def _owner_numbers(self, block: Block) -> NDArray[np.int16]:
        """Each row's place in `_numbers`."""
        found = labels(block.cells[self._owners[0]])
        for index in self._owners[1:]:
            lower = labels(block.cells[index])
            pairs = found.codes.astype(np.int64) * len(lower.names) + lower.codes
            distinct, codes = np.unique(pairs, return_inverse=True)
            halves = (divmod(pair, len(lower.names)) for pair in distinct.tolist())
            names = [found.names[a] + _BETWEEN_CELLS + lower.names[b] for a, b in halves]
            found = Labels(codes, names)
        for name in found.names:
            if name not in self._known:
                self._known[name] = self._number(name.split(_BETWEEN_CELLS))
        numbers = [self._known[name] for name in found.names]
        if len(self._numbers) > MOST_NAMES:
            raise self._remarks.error(
                f"it names over {MOST_NAMES:,} devices; check --device-column"
            )
        return np.asarray(np.array(numbers, np.int16).take(found.codes))

    def _number(self, cells: list[str]) -> int:
        if not visible(cells[-1]).strip("/"):
            return _NAMELESS
        label = None if self._labels is None else visible(cells.pop())
        if self._labels is not None and label not in self._labels:
            return _UNWANTED
        levels = tuple(filter(None, map(visible, "/".join(cells).split("/"))))
        return min(self._numbers.setdefault((levels, label), len(self._numbers)), MOST_NAMES)

    def _sorted(self, pool: list[_Arrays]) -> Iterator[Readings]:
        if not self._owners:
            time, *values = (
                np.concatenate(parts) if len(pool) > 1 else parts[0]
                for parts in zip(*pool, strict=True)
            )
            yield Readings((), None, time, dict(zip(self._columns, values, strict=True)))
            return
        owners = [arrays.pop() for arrays in pool]
        arrays, counts = grouped(pool, owners, len(self._numbers))
        ends = np.cumsum(counts).tolist()
        for (device, label), start, end in zip(self._numbers, [0, *ends], ends, strict=False):
            if start < end:
                time, *values = (array[start:end] for array in arrays)
                yield Readings(device, label, time, dict(zip(self._columns, values, strict=True)))
