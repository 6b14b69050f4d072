"""Histograms are stored as a journal: each one whole, then the cells that changed.

When the journal has grown long, a sweep writes every histogram whole again, a few with each commit
so that none takes long or needs much memory. All that lies before the sweep can then go.
"""

from collections.abc import Collection, Iterator, Mapping

from tjwatch.common.records import Batch, JournalRow, Parts
from tjwatch.monitor.device import Device

_SPARE_BYTES = 2**20
_SWEPT_BYTES_A_COMMIT = 2**20
# Each row costs time at the next start, however small it is.
_SPARE_ROWS, _ROWS_A_DEVICE = 10_000, 20


class Journal:
    def __init__(self) -> None:
        self._whole_bytes: dict[str, dict[str, int]] = {}
        """By device and mechanism, the size of the whole histogram that the journal holds."""
        self._bytes = self._rows = 0
        self._touched: Collection[Device] = ()
        self._unswept: list[str] = []
        self._before_sweep = (0, 0)

    def restore(self, name: str, parts: Parts) -> None:
        stored = {each: parts[f"{each}.cells"] for each in parts["models"]}
        self._whole_bytes[name] = {each: len(rows[0]) for each, rows in stored.items()}
        self._rows += sum(map(len, stored.values()))
        self._bytes += sum(len(row) for rows in stored.values() for row in rows)

    def start_over(self, name: str) -> None:
        """What the journal holds for this device no longer applies."""
        self._whole_bytes.pop(name, None)

    def collect(
        self, batch: Batch, touched: Collection[Device], devices: Mapping[str, Device]
    ) -> None:
        """The rows are made as the store takes them: together they can be tens of megabytes."""
        self._touched = touched
        if touched or self._unswept:
            batch.journal = self._rows_of_commit(batch, devices)

    def keep_for_retry(self, batch: Batch) -> None:
        """The write has failed, with some rows already taken. Call before any device moves on."""
        self._unswept, batch.journal_keeps = [], None
        batch.journal = [row for device in self._touched for row in self._whole_rows(device)]

    def _rows_of_commit(self, batch: Batch, devices: Mapping[str, Device]) -> Iterator[JournalRow]:
        before = self._bytes
        for device in self._touched:
            yield from self._new_rows(device)
        if self._bytes > before and not self._unswept and self._is_long():
            self._unswept, self._before_sweep = list(devices), (self._bytes, self._rows)
        if not self._unswept:
            return
        # At least twice what has changed, so that the sweep outruns the growth.
        limit = self._bytes + max(_SWEPT_BYTES_A_COMMIT, 2 * (self._bytes - before))
        while self._unswept and self._bytes < limit:
            if (swept := devices.get(self._unswept.pop())) is not None:
                yield from self._whole_rows(swept)
        if not self._unswept:
            self._bytes -= self._before_sweep[0]
            self._rows -= self._before_sweep[1]
            batch.journal_keeps = self._rows

    def _is_long(self) -> bool:
        if self._rows > _SPARE_ROWS + _ROWS_A_DEVICE * len(self._whole_bytes):
            return True
        whole = sum(size for sizes in self._whole_bytes.values() for size in sizes.values())
        return self._bytes > 2 * whole + _SPARE_BYTES

    def _whole_rows(self, device: Device) -> Iterator[JournalRow]:
        self.start_over(device.name)
        return self._new_rows(device)

    def _new_rows(self, device: Device) -> Iterator[JournalRow]:
        sizes = self._whole_bytes.setdefault(device.name, {})
        for name, mechanism in device.wear.mechanisms.items():
            whole = name not in sizes
            if cells := mechanism.tracker.save_cells(changed_only=not whole):
                sizes.setdefault(name, len(cells))
                self._bytes += len(cells)
                self._rows += 1
                yield JournalRow(device.name, f"{name}.cells", whole, cells)
