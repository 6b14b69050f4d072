"""Writes batches, each whole or not at all: most to the commit log, and some as a checkpoint."""

import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from tjwatch.common.records import AGENT, Batch, closed_entry
from tjwatch.common.steps import Steps, Worker, finish
from tjwatch.store import outbox, schema
from tjwatch.store.log import Changes, LogReader, LogWriter
from tjwatch.store.outbox import NewEntry
from tjwatch.store.packing import compress, encode, pack, unpack
from tjwatch.store.reader import StateReader
from tjwatch.store.recent import (
    DELETED,
    TRANSACTIONS,
    Recent,
    changes_in,
    transactions_in,
    write_part,
)

MAX_EVENTS = 10_000

T = TypeVar("T")

# Every reader goes through the whole log.
_MAX_RECORDS = 720
_MAX_BYTES, _MAX_VERSIONS = 8 * 2**20, 12
_ROWS_WITHOUT_THREAD = 500

_REPORT_PARTS = {
    "report": outbox.REPORT,
    "converter_report": outbox.CONVERTER,
    "health": outbox.HEALTH,
}


class Store:
    """The caller holds the directory's lock, and has checked the file with `load_state`."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / schema.STATE_FILE
        self._connection: sqlite3.Connection | None = None
        self._inode = 0
        self._db_worker, self._log_worker = Worker(), Worker()
        self._log: LogWriter | None = None
        self._needs_checkpoint = True
        self.outbox = outbox.Outbox(self._db)
        self._recent = Recent.read(LogReader.beside(self._path), self._db())
        # Reports wait in memory only until the next commit, so no older one can be undelivered.
        last, self._recent.last = self._recent.last, {}
        self._unqueued = [] if TRANSACTIONS in last else _report_entries(last)

    @property
    def reader(self) -> StateReader:
        return StateReader(self._db(), self._recent)

    def requests(self) -> list[tuple[int, float, dict[str, Any]]]:
        rows = self._db().execute("SELECT id, time, value FROM request WHERE answer IS NULL")
        return [(row, time, unpack(value)) for row, time, value in rows]

    def write(self, batch: Batch, now: float) -> None:
        """All of it is on disk on return, and none of it after an exception."""
        finish(self.write_in_steps(batch, now))

    def write_in_steps(self, batch: Batch, now: float) -> Steps[None]:
        """Between steps the store may be read, and deliveries may be noted and saved."""
        changes = changes_in(batch) | _reports_in(batch)
        yield
        try:
            self._db()
            # SQLite would go on writing to a deleted file, and all of it would vanish at exit.
            if not self._path.exists() or self._path.stat().st_ino != self._inode:
                raise schema.DamagedState("it was deleted or replaced under the running agent")
            if (log := self._log) is not None and self._can_log(log, batch):
                yield from self._append(log, batch, changes, now)
            else:
                yield from self._checkpoint(batch, changes, now)
        except BaseException:
            self.abandon()
            raise

    def save_deliveries(self, now: float) -> None:
        """Delete from the outbox what was delivered, and store what is still waiting."""
        with self._transaction():
            self.outbox.write([], now)

    def close(self) -> None:
        """If the disk allows, the state file alone then holds everything."""
        if self._log is not None and self._log.records and not self._needs_checkpoint:
            with suppress(*schema.STORAGE_ERRORS):
                self._needs_checkpoint = True
                self.write(Batch(), 0.0)
        self._close_log()
        self._disconnect()

    def abandon(self) -> None:
        """Close the state file without a checkpoint. The next write opens it again."""
        self._needs_checkpoint = True
        self._disconnect()

    def forget_recent(self) -> None:
        """The state file has been replaced, so the recent commits do not build on it."""
        self._recent = Recent()
        self._close_log()

    @property
    def is_log_full(self) -> bool:
        """Whether the next write is a checkpoint for that reason."""
        if (log := self._log) is None:
            return False
        most_bytes = max(_MAX_BYTES, _MAX_VERSIONS * log.largest_record)
        return log.records >= _MAX_RECORDS or log.size > most_bytes

    def _can_log(self, log: LogWriter, batch: Batch) -> bool:
        is_due = self._needs_checkpoint or batch.restarted or self.is_log_full
        return not is_due and log.is_in_place

    def _append(self, log: LogWriter, batch: Batch, changes: Changes, now: float) -> Steps[None]:
        """What is rare goes to SQLite, and so do reports that do not go out at once."""
        rare = (batch.closed, batch.alerts, batch.events, batch.answers)
        has_rows = any(rare) or not self.outbox.has_delivered_reports
        if has_rows:
            changes[TRANSACTIONS] = {AGENT: encode(transactions_in(self._db()) + 1)}
        rows = sum(map(len, changes.values()))
        places = yield from _run(self._log_worker, rows, lambda: log.append(changes))
        if has_rows:
            number = changes[TRANSACTIONS].items()
            yield from self._transact(
                batch, changes, now, 0, lambda db: write_part(db, TRANSACTIONS, number)
            )
        else:
            self.outbox.queue(_report_entries(changes), now)
        self._recent.add(changes, places)

    def _checkpoint(self, batch: Batch, changes: Changes, now: float) -> Steps[None]:
        everything = self._recent.without(batch.restarted)
        everything.add(changes, {})
        rows = sum(map(len, everything.parts.values()))
        checkpoint = yield from self._transact(batch, changes, now, rows, everything.write)
        self._unqueued = []
        self.forget_recent()
        try:
            self._log, self._needs_checkpoint = LogWriter(self._path, checkpoint), False
        except OSError as error:  # The batch is safe, and without a log each write is a checkpoint.
            _warn_once(f"cannot use the commit log, so the flash wears faster: {error}")

    def _transact(
        self,
        batch: Batch,
        changes: Changes,
        now: float,
        part_rows: int,
        write_parts: Callable[[sqlite3.Connection], T],
    ) -> Steps[T]:
        """One transaction, with the batch's records and its entries for the outbox."""
        entries = [(outbox.ALERT, f"{a['device']}/{a['name']}", encode(a)) for a in batch.alerts]
        entries += [(outbox.EVENT, each["device"] or AGENT, encode(each)) for each in batch.events]
        for closed in map(closed_entry, batch.closed):
            subject = f"{closed['device']}/{closed['closed_at']}"
            entries.append((outbox.CLOSED, subject, encode(closed)))
        taken = {kind for kinds in self.outbox.routes.values() for kind in kinds}
        entries += self._unqueued + _report_entries(changes)
        entries = [entry for entry in entries if entry[0] in taken]

        def transaction() -> T:
            with self._transaction() as db:
                self._write_records(db, batch)
                result = write_parts(db)
                self.outbox.write([(*entry[:2], compress(entry[2])) for entry in entries], now)
            return result

        return (yield from _run(self._db_worker, part_rows + len(entries), transaction))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            (db := self._db()).execute("BEGIN IMMEDIATE")
            yield db
            db.execute("COMMIT")
        except BaseException:
            self._disconnect()
            raise

    def _close_log(self) -> None:
        """Only once nothing in `_recent` has its place there."""
        self._log_worker.wait()
        log, self._log = self._log, None
        if log is not None:
            log.close()

    def _disconnect(self) -> None:
        """Rolls back. A new connection also notices a disk that is writable again."""
        self._db_worker.wait()
        if self._connection is not None:
            with suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None

    def _db(self) -> sqlite3.Connection:
        """All use of the file begins here, and so waits for a checkpoint in the other thread."""
        self._db_worker.wait()
        if self._connection is None:
            try:
                self._connection = schema.connect_to_write(self._path)
                self._inode = self._path.stat().st_ino
                self.outbox.recount()
            except BaseException as error:
                self._disconnect()
                if isinstance(error, FileNotFoundError):
                    raise schema.DamagedState("it is missing") from None
                raise
        return self._connection

    def _write_records(self, db: sqlite3.Connection, batch: Batch) -> None:
        for record in batch.closed:
            db.execute("INSERT INTO closed VALUES (NULL, ?, ?)", (record["device"], pack(record)))
        for device in batch.restarted:
            db.execute("DELETE FROM part WHERE subject = ?", (device,))
            db.execute("DELETE FROM journal WHERE subject = ?", (device,))
            db.execute("DELETE FROM history WHERE device = ?", (device,))
        if batch.events:
            db.executemany(
                "INSERT INTO event VALUES (NULL, :time, :event, :device, :message)", batch.events
            )
            db.execute(f"DELETE FROM event WHERE id <= (SELECT max(id) FROM event) - {MAX_EVENTS}")
        for request, answer in batch.answers:
            db.execute("UPDATE request SET answer = ? WHERE id = ?", (pack(answer), request))


def _run(worker: Worker, rows: int, call: Callable[[], T]) -> Steps[T]:
    """A long call goes to a thread, so that the page answers meanwhile."""
    return (yield from worker.run(call)) if rows > _ROWS_WITHOUT_THREAD else call()


@cache
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning("%s", message)


def _reports_in(batch: Batch) -> Changes:
    changes = {
        "report": {each["device"]: encode(each) for each in batch.reports},
        "converter_report": {each["converter"]: encode(each) for each in batch.converter_reports},
        "health": {AGENT: encode(batch.health)} if batch.health else {},
    }
    for subject in batch.withdrawn:
        if subject.count("/") == 1:
            changes["converter_report"].setdefault(subject, DELETED)
    return {name: values for name, values in changes.items() if values}


def _report_entries(changes: Changes) -> list[NewEntry]:
    return [
        (kind, subject, body)
        for name, kind in _REPORT_PARTS.items()
        for subject, body in changes.get(name, {}).items()
        if body != DELETED
    ]
