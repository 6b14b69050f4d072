"""What is waiting for each sink, in order, on disk."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from tjwatch.store.packing import unpack

REPORT, CONVERTER, HEALTH, ALERT, EVENT = "report", "converter", "health", "alert", "event"
RECORD, CLOSED = "record", "closed"
_ROW_BYTES = "length(value) + length(subject) + 100"  # the last for the row and its page's slack

# Of each subject's entries, every second one in the older half goes. Repeated, this leaves the
# oldest the sparsest. The first and the newest stay, until only they are left.
_THIN = """
DELETE FROM outbox WHERE id IN (
    SELECT id FROM (
        SELECT id, row_number() OVER same AS place, count(*) OVER (same
            ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) AS total
        FROM outbox WHERE kind IN ({kinds})
        WINDOW same AS (PARTITION BY sink, kind, subject ORDER BY id)
    ) WHERE place < total AND (total = 2 OR place % 2 = 0 AND place <= total / 2 + 1)
)"""


class Entry(NamedTuple):
    id: int
    kind: str
    """`report`, `converter`, `health`, `alert` or `event`."""
    body: dict[str, Any]


class Outbox:
    """`write` and `recount` are the store's to call; the rest is for the sinks."""

    def __init__(self, db: Callable[[], sqlite3.Connection]) -> None:
        self._db = db
        self.routes: Mapping[str, Collection[str]] = {}
        """The kinds of entry that each sink takes."""
        self.max_bytes = float("inf")
        self.thinned = 0
        self._sent_to: Counter[str] = Counter()
        self._deleted_to: Counter[str] = Counter()
        self._waiting: Counter[str] = Counter()
        self._bytes = self._last_id = self._thin_above = 0

    def peek(self, sink: str, limit: int) -> list[Entry]:
        """The oldest entries that `sink` has not delivered."""
        if not self._waiting[sink]:
            return []
        rows = self._db().execute(
            "SELECT id, kind, value FROM outbox WHERE id > ? AND sink = ? ORDER BY id LIMIT ?",
            (self._sent_to[sink], sink, limit),
        )
        return [Entry(row, kind, unpack(value)) for row, kind, value in rows]

    def delivered(self, sink: str, entries: Sequence[Entry]) -> None:
        """They are deleted with a later write. A crash before that sends them again."""
        self._waiting[sink] -= self._measure(sink, self._sent_to[sink], entries[-1].id)[0]
        self._sent_to[sink] = entries[-1].id

    def waiting(self, sink: str) -> int:
        return self._waiting[sink]

    def oldest_time(self, sink: str) -> float | None:
        if not self._waiting[sink]:
            return None
        query = "SELECT queued FROM outbox WHERE id > ? AND sink = ? ORDER BY id LIMIT 1"
        row = self._db().execute(query, (self._sent_to[sink], sink)).fetchone()
        return float(row[0]) if row else None

    def recount(self) -> None:
        """Read the totals from the file, after opening it or after a failed transaction."""
        db = self._db()
        query = f"SELECT total({_ROW_BYTES}), coalesce(max(id), 0) FROM outbox"
        size, last_id = db.execute(query).fetchone()
        self._bytes, self._last_id = int(size), max(self._last_id, last_id)
        self._deleted_to.clear()
        sinks = [sink for (sink,) in db.execute("SELECT DISTINCT sink FROM outbox")]
        self._waiting = Counter(
            {sink: self._measure(sink, self._sent_to[sink], last_id)[0] for sink in sinks}
        )

    def write(self, entries: Sequence[tuple[str, str, bytes]], now: float) -> None:
        """Delete what was delivered, and add entries given as kind, subject and packed body."""
        db = self._db()
        for sink, sent_to in self._sent_to.items():
            span = (sink, self._deleted_to[sink], sent_to)
            if self._deleted_to[sink] < sent_to:
                self._bytes -= self._measure(*span)[1]
                db.execute("DELETE FROM outbox WHERE sink = ? AND id > ? AND id <= ?", span)
                self._deleted_to[sink] = sent_to
        for sink, kinds in self.routes.items():
            rows = [(sink, kind, name, now, body) for kind, name, body in entries if kind in kinds]
            after = self._last_id
            db.executemany(
                "INSERT INTO outbox VALUES (?, ?, ?, ?, ?, ?)",
                [(row_id, *row) for row_id, row in enumerate(rows, after + 1)],
            )
            self._last_id += len(rows)
            if not self._waiting[sink]:  # so that a peek need not pass over other sinks' backlogs
                self._sent_to[sink] = self._deleted_to[sink] = after
            self._waiting[sink] += len(rows)
            self._bytes += self._measure(sink, after, self._last_id)[1] if rows else 0
        if self._bytes > max(self.max_bytes, self._thin_above):
            self._thin()

    def _measure(self, sink: str, after: int, up_to: int) -> tuple[int, int]:
        query = f"SELECT count(*), total({_ROW_BYTES}) FROM outbox "
        query += "WHERE sink = ? AND id > ? AND id <= ?"
        count, size = self._db().execute(query, (sink, after, up_to)).fetchone()
        return count, int(size)

    def _thin(self) -> None:
        # Alerts go only if they alone take ten times the limit, or 64 MB. Each one's newest stays.
        for kinds, goal in (
            ((REPORT, CONVERTER, HEALTH), 0.8 * self.max_bytes),
            ((ALERT, EVENT), max(10 * self.max_bytes, 64e6)),
        ):
            query = _THIN.format(kinds=", ".join("?" * len(kinds)))
            while self._bytes > goal and (gone := self._db().execute(query, kinds).rowcount):
                self.thinned += gone
                self.recount()
        self._thin_above = int(1.2 * self._bytes)
