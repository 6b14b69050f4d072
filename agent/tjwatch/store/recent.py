"""What has been committed since the last checkpoint, and how it goes into SQLite's tables."""

import os
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache

from tjwatch.common import history
from tjwatch.common.records import AGENT, Batch, HistoryPoint
from tjwatch.store import packing
from tjwatch.store.log import Changes, LogReader, Place, Places, Section

DELETED = b""
TRANSACTIONS = "transactions"
"""A part that numbers the commits that also write to SQLite. Such a commit counts once SQLite has
its number too."""

_HISTORY, _WHOLE, _MORE = "history", b"w", b"+"
_SUBJECTS_AT_ONCE = 500


def changes_in(batch: Batch) -> Changes:
    """The parts, histograms and history of `batch`."""
    changes: Changes = {}
    for subject, parts in batch.parts.items():
        for name, value in parts.items():
            encoded = DELETED if value is None else packing.encode(value)
            changes.setdefault(name, {})[subject] = encoded
    for row in batch.journal:
        mark = _WHOLE if row.whole else _MORE
        changes.setdefault(row.part, {})[row.device] = mark + packing.list_item(row.cells)
    points: dict[str, list[tuple[float | None, ...]]] = {}
    for device, point in batch.history:
        points.setdefault(device, []).append(tuple(point))
    if points:
        changes[_HISTORY] = {device: packing.encode(each) for device, each in points.items()}
    return changes


@dataclass
class Recent:
    parts: dict[str, dict[str, Place]] = field(default_factory=dict)
    cells: dict[str, dict[str, list[Place]]] = field(default_factory=dict)
    """Each histogram's records, oldest first. Only the first can be a whole one."""
    history: dict[str, list[HistoryPoint]] = field(default_factory=dict)
    last: Changes = field(default_factory=dict)
    """The newest commit of a log that was read back."""
    has_lost_commits: bool = False

    @classmethod
    def read(cls, log: LogReader, db: sqlite3.Connection) -> "Recent":
        recent = cls()
        if db.execute("PRAGMA user_version").fetchone()[0] < 2:
            return recent
        for checkpoint, own_log in db.execute("SELECT name, log FROM checkpoint").fetchall():
            if own_log is not None:  # It is a backup.
                log = LogReader(own_log)
            finished = transactions_in(db)
            for changes in log.commits(checkpoint):
                if (
                    TRANSACTIONS in changes
                    and packing.decode(changes[TRANSACTIONS][AGENT]) > finished
                ):
                    break
                recent.add(changes, {})
                recent.last = changes
        recent.has_lost_commits = log.has_lost_commits
        return recent

    def add(self, changes: Changes, places: Places) -> None:
        """Of the parts that have `places` in the log, only those are kept."""
        for name, values in changes.items():
            kept: Mapping[str, Place] = places.get(name, values)
            if name == _HISTORY:
                for device, points in values.items():
                    new = [HistoryPoint(*point) for point in packing.decode(points)]
                    self.history[device] = self.history.get(device, []) + new
            elif name.endswith(".cells"):
                cells = self.cells.setdefault(name, {})
                for device, value in values.items():
                    earlier = cells.get(device, ()) if value.startswith(_MORE) else ()
                    cells[device] = [*earlier, kept[device]]
            else:
                self.parts.setdefault(name, {}).update(kept)

    def without(self, subjects: Collection[str]) -> "Recent":
        """A copy that has nothing of `subjects`."""
        copy = Recent(
            {name: dict(values) for name, values in self.parts.items()},
            {name: dict(values) for name, values in self.cells.items()},
            dict(self.history),
        )
        for subject in subjects:
            copy.history.pop(subject, None)
            for parts in copy.parts.values():
                parts.pop(subject, None)
            for cells in copy.cells.values():
                cells.pop(subject, None)
        return copy

    def part(self, name: str) -> Iterator[tuple[str, bytes]]:
        """The subjects that have changed, with their encoded values."""
        places = self.parts.get(name, {})
        for subjects, reader in _in_order(places):
            for subject in subjects:
                yield subject, reader.value(subject, places[subject])

    def subject(self, subject: str) -> dict[str, bytes]:
        """The parts that have changed, encoded."""
        places = ((name, each.get(subject)) for name, each in self.parts.items())
        return {name: _Reader().value(subject, at) for name, at in places if at is not None}

    def cells_after(self, name: str, device: str, stored: list[bytes]) -> list[bytes]:
        """A histogram's records, given those that SQLite has."""
        is_whole, encoded = _Reader().cells(device, self.cells[name][device])
        newer: list[bytes] = packing.decode(encoded)
        return newer if is_whole else stored + newer

    def write(self, db: sqlite3.Connection) -> bytes:
        """Within the caller's transaction. Returns the name of the new checkpoint."""
        for name in self.parts:
            write_part(db, name, self.part(name))
        for name, places in self.cells.items():
            for devices, reader in _in_order(places):
                rows = [(name, each, *reader.cells(each, places[each])) for each in devices]
                db.executemany(
                    "DELETE FROM journal WHERE name = ? AND subject = ?",
                    [(name, device) for _, device, is_whole, _ in rows if is_whole],
                )
                db.executemany(
                    "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?)",
                    [(*row[:-1], packing.compress(row[-1])) for row in rows],
                )
        for device, points in self.history.items():
            for point in points:
                _add_history(db, device, point)
        checkpoint = os.urandom(8)
        db.execute("INSERT OR REPLACE INTO checkpoint VALUES (1, ?, NULL)", (checkpoint,))
        return checkpoint


class _Reader:
    """Reads each section of the log once, and keeps it."""

    def __init__(self) -> None:
        self._read = cache(Section.read)

    def value(self, subject: str, place: Place) -> bytes:
        return place if isinstance(place, bytes) else self._read(place)[subject]

    def cells(self, device: str, places: list[Place]) -> tuple[bool, bytes]:
        """Whether the first record is a whole histogram, and all of them as an encoded list."""
        records = [self.value(device, place) for place in places]
        items = b"".join([record[1:] for record in records])
        return records[0].startswith(_WHOLE), packing.encode_list(items)


def _in_order(subjects: Iterable[str]) -> Iterator[tuple[list[str], _Reader]]:
    """A section has subjects that follow each other, so each reader needs only a few sections."""
    ordered = sorted(subjects)
    for start in range(0, len(ordered), _SUBJECTS_AT_ONCE):
        yield ordered[start : start + _SUBJECTS_AT_ONCE], _Reader()


def transactions_in(db: sqlite3.Connection) -> int:
    row = db.execute("SELECT value FROM part WHERE name = ?", (TRANSACTIONS,)).fetchone()
    return int(packing.unpack(row[0])) if row else 0


def write_part(db: sqlite3.Connection, name: str, values: Iterable[tuple[str, bytes]]) -> None:
    deleted = []

    def rows() -> Iterator[tuple[str, str, bytes]]:
        for subject, value in values:
            if value == DELETED:
                deleted.append((name, subject))
            else:
                yield name, subject, packing.compress(value)

    db.executemany(
        "INSERT INTO part VALUES (NULL, ?, ?, ?) "
        "ON CONFLICT (name, subject) DO UPDATE SET value = excluded.value",
        rows(),
    )
    db.executemany("DELETE FROM part WHERE name = ? AND subject = ?", deleted)


def _add_history(db: sqlite3.Connection, device: str, point: HistoryPoint) -> None:
    query = "SELECT max(observed_h) FROM history WHERE device = ?"
    (newest_h,) = db.execute(query, (device,)).fetchone()
    db.execute("INSERT OR REPLACE INTO history VALUES (?, ?, ?, ?, ?, ?, ?)", (device, *point))
    slot = history.slot_h(point.observed_h)
    if newest_h is not None and slot > history.slot_h(newest_h):
        db.execute(
            "DELETE FROM history WHERE device = ?1 AND observed_h NOT IN (SELECT min(observed_h) "
            "FROM history WHERE device = ?1 GROUP BY CAST(observed_h / ?2 AS INTEGER))",
            (device, slot),
        )
