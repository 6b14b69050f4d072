"""What has been committed since the last checkpoint, and how it goes into SQLite's tables."""

import os
import sqlite3
from collections.abc import Collection
from dataclasses import dataclass, field

from tjwatch.common import history
from tjwatch.common.records import Batch, HistoryPoint
from tjwatch.common.steps import Steps
from tjwatch.store import packing
from tjwatch.store.log import Changes, LogReader

DELETED = b""
_HISTORY, _WHOLE, _MORE = "history", b"w", b"+"
_ROWS_A_STEP = 200

Rows = list[tuple[str, str, bytes]]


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
    parts: Changes = field(default_factory=dict)
    cells: Changes = field(default_factory=dict)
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
            for recent.last in log.commits(checkpoint):
                recent.add(recent.last)
        recent.has_lost_commits = log.has_lost_commits
        return recent

    def add(self, changes: Changes) -> None:
        for name, values in changes.items():
            if name == _HISTORY:
                for device, points in values.items():
                    new = [HistoryPoint(*point) for point in packing.decode(points)]
                    self.history[device] = self.history.get(device, []) + new
            elif name.endswith(".cells"):
                cells = self.cells.setdefault(name, {})
                for device, value in values.items():
                    follows = value.startswith(_MORE) and device in cells
                    cells[device] = cells[device] + value[1:] if follows else value
            else:
                self.parts.setdefault(name, {}).update(values)

    def without(self, subjects: Collection[str]) -> "Recent":
        """A copy that has nothing of `subjects`."""
        copy = Recent(
            {name: dict(values) for name, values in self.parts.items()},
            {name: dict(values) for name, values in self.cells.items()},
            dict(self.history),
        )
        for subject in subjects:
            copy.history.pop(subject, None)
            for values in (*copy.parts.values(), *copy.cells.values()):
                values.pop(subject, None)
        return copy

    def cells_after(self, name: str, device: str, stored: list[bytes]) -> list[bytes]:
        """A histogram's records, given those that SQLite has."""
        value = self.cells[name][device]
        newer: list[bytes] = packing.decode(packing.encode_list(value[1:]))
        return newer if value.startswith(_WHOLE) else stored + newer

    @property
    def part_bytes(self) -> int:
        return sum(sum(map(len, values.values())) for values in self.parts.values())

    @property
    def cell_bytes(self) -> int:
        return sum(sum(map(len, values.values())) for values in self.cells.values())

    def compress(self) -> Steps[Rows]:
        """The rows for `write`. Yields now and then."""
        rows: Rows = []
        for name, values in self.parts.items():
            for subject, value in values.items():
                rows.append((name, subject, value and packing.compress(value)))
                if len(rows) % _ROWS_A_STEP == 0:
                    yield
        return rows

    def write(self, db: sqlite3.Connection, rows: Rows) -> bytes:
        """Within the caller's transaction. Returns the name of the new checkpoint."""
        db.executemany(
            "DELETE FROM part WHERE name = ? AND subject = ?",
            (row[:2] for row in rows if row[2] == DELETED),
        )
        db.executemany(
            "INSERT INTO part VALUES (NULL, ?, ?, ?) "
            "ON CONFLICT (name, subject) DO UPDATE SET value = excluded.value",
            (row for row in rows if row[2] != DELETED),
        )
        for name, values in self.cells.items():
            db.executemany(
                "DELETE FROM journal WHERE name = ? AND subject = ?",
                ((name, device) for device, value in values.items() if value.startswith(_WHOLE)),
            )
            db.executemany(
                "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?)",
                (
                    (name, device, value.startswith(_WHOLE), _stored_list(value[1:]))
                    for device, value in values.items()
                ),
            )
        for device, points in self.history.items():
            for point in points:
                _add_history(db, device, point)
        checkpoint = os.urandom(8)
        db.execute("INSERT OR REPLACE INTO checkpoint VALUES (1, ?, NULL)", (checkpoint,))
        return checkpoint


def _stored_list(items: bytes) -> bytes:
    return packing.compress(packing.encode_list(items))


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
