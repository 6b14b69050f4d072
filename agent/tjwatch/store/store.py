"""Writes batches to the state file, each in one transaction."""

import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Any

from tjwatch.common import history
from tjwatch.common.records import AGENT, Batch, HistoryPoint
from tjwatch.store import outbox, schema
from tjwatch.store.packing import pack, unpack
from tjwatch.store.reader import StateReader

MAX_EVENTS = 10_000

# Parts that change together get neighbouring ids, and so share pages.
_SHELF = 2**40
_SHELVES = {"progress": 1, "counter": 1, "report": 2, "converter_report": 2, "health": 2}
_PUT = f"""
INSERT INTO part VALUES (
    (SELECT coalesce(max(id), ?1) + 1 FROM part WHERE id BETWEEN ?1 AND ?1 + {_SHELF - 1}),
    ?2, ?3, ?4
) ON CONFLICT (name, subject) DO UPDATE SET value = excluded.value"""

# What a sweep had replaced when a restart cut it short.
_PRUNE = """
DELETE FROM journal WHERE id IN (
    SELECT id FROM (
        SELECT id, max(id * whole) OVER (PARTITION BY name, subject) AS basis FROM journal
    ) WHERE id < basis
)"""


class Store:
    """The caller holds the directory's lock, and has checked the file with `load_state`."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / schema.STATE_FILE
        self._connection: sqlite3.Connection | None = None
        self._inode = 0
        self._is_pruned = False
        self.outbox = outbox.Outbox(self._db)
        self._db()

    @property
    def reader(self) -> StateReader:
        return StateReader(self._db())

    def requests(self) -> list[tuple[int, float, dict[str, Any]]]:
        rows = self._db().execute("SELECT id, time, value FROM request WHERE answer IS NULL")
        return [(row, time, unpack(value)) for row, time, value in rows]

    def write(self, batch: Batch, now: float) -> None:
        """All of it is on disk on return, and none of it after an exception."""
        try:
            db = self._db()
            # SQLite would go on writing to a deleted file, and all of it would vanish at exit.
            if not self._path.exists() or self._path.stat().st_ino != self._inode:
                raise schema.DamagedState("it was deleted or replaced under the running agent")
            db.execute("BEGIN IMMEDIATE")
            self._write_records(db, batch)
            self._write_parts(db, batch, now)
            if not self._is_pruned:
                db.execute(_PRUNE)
            _write_journal(db, batch)
            for device, point in batch.history:
                _add_history(db, device, point)
            db.execute("COMMIT")
            self._is_pruned = True
        except BaseException:
            self.close()  # Rolls back. A new connection also notices a disk that is writable again.
            raise

    def close(self) -> None:
        if self._connection is not None:
            with suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None

    def _db(self) -> sqlite3.Connection:
        if self._connection is None:
            try:
                self._connection = schema.connect_to_write(self._path)
                self._inode = self._path.stat().st_ino
                self.outbox.recount()
            except BaseException as error:
                self.close()
                if isinstance(error, FileNotFoundError):
                    raise schema.DamagedState("it is missing") from None
                raise
        return self._connection

    def _write_records(self, db: sqlite3.Connection, batch: Batch) -> None:
        for record in batch.closed:
            db.execute("INSERT INTO closed VALUES (NULL, ?, ?)", (record["device"], pack(record)))
        for device in batch.restarted:
            db.execute("DELETE FROM part WHERE subject = ?", (device,))
            db.execute("DELETE FROM history WHERE device = ?", (device,))
        if batch.events:
            db.executemany(
                "INSERT INTO event VALUES (NULL, :time, :event, :device, :message)", batch.events
            )
            db.execute(f"DELETE FROM event WHERE id <= (SELECT max(id) FROM event) - {MAX_EVENTS}")
        for request, answer in batch.answers:
            db.execute("UPDATE request SET answer = ? WHERE id = ?", (pack(answer), request))

    def _write_parts(self, db: sqlite3.Connection, batch: Batch, now: float) -> None:
        rows: list[tuple[str, str, bytes]] = []
        for subject, parts in batch.parts.items():
            for name, value in parts.items():
                if value is None:
                    db.execute("DELETE FROM part WHERE name = ? AND subject = ?", (name, subject))
                else:
                    rows.append((name, subject, pack(value)))
        entries = [
            (outbox.ALERT, f"{alert['device']}/{alert['name']}", pack(alert))
            for alert in batch.alerts
        ] + [(outbox.EVENT, each["device"] or AGENT, pack(each)) for each in batch.events]
        for part, kind, reports in (
            ("report", outbox.REPORT, {each["device"]: each for each in batch.reports}),
            (
                "converter_report",
                outbox.CONVERTER,
                {each["converter"]: each for each in batch.converter_reports},
            ),
            ("health", outbox.HEALTH, {AGENT: batch.health} if batch.health else {}),
        ):
            for subject, report in reports.items():
                rows.append((part, subject, packed := pack(report)))
                entries.append((kind, subject, packed))
        db.executemany(
            _PUT, [(_SHELF * _SHELVES.get(row[0].rpartition(".")[2], 0), *row) for row in rows]
        )
        if entries or not rows:  # Deletions wait for new entries, which touch the same pages.
            self.outbox.write(entries, now)


def _write_journal(db: sqlite3.Connection, batch: Batch) -> None:
    rows = ((row.part, row.device, row.whole, pack(row.cells)) for row in batch.journal)
    db.executemany("INSERT INTO journal VALUES (NULL, ?, ?, ?, ?)", rows)
    if (keeps := batch.journal_keeps) is not None:
        db.execute("DELETE FROM journal WHERE id <= (SELECT max(id) FROM journal) - ?", (keeps,))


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
