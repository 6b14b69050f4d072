"""A histogram is stored whole, and then as the cells that changed, until those outweigh it."""

from collections.abc import Iterator

from tjwatch.common.records import JournalRow, Parts
from tjwatch.monitor.device import Device

_SPARE_BYTES = 2**19
"""Shared among the devices, so that a few small histograms are not written whole all the time."""
_REWRITTEN_BYTES_A_COMMIT = 2**20


class Journal:
    def __init__(self) -> None:
        self._room: dict[str, dict[str, int]] = {}
        """By device and mechanism: the size of the whole histogram, less the changes since."""
        self._allowance = 0

    def restore(self, name: str, parts: Parts) -> None:
        stored = {each: parts[f"{each}.cells"] for each in parts["models"]}
        self._room[name] = {
            each: len(whole) - sum(map(len, changes)) for each, (whole, *changes) in stored.items()
        }

    def start_over(self, name: str) -> None:
        """What is stored for this device does not apply any more."""
        self._room.pop(name, None)

    def begin_commit(self) -> None:
        """Devices under one load all fall due together, so each commit rewrites only some."""
        self._allowance = _REWRITTEN_BYTES_A_COMMIT

    def rows(self, device: Device) -> Iterator[JournalRow]:
        room = self._room.setdefault(device.name, {})
        for name, mechanism in device.wear.mechanisms.items():
            whole = name not in room or (
                room[name] < -_SPARE_BYTES / len(self._room) and self._allowance > 0
            )
            if cells := mechanism.tracker.save_cells(changed_only=not whole):
                room[name] = len(cells) if whole else room[name] - len(cells)
                # Changes add to the allowance, so that rewriting keeps pace with any load.
                self._allowance += -len(cells) if whole else 2 * len(cells)
                yield JournalRow(device.name, f"{name}.cells", whole, cells)
