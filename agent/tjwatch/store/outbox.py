"""What is waiting for each output, in order.

An entry is on disk, except that reports for an output that keeps up wait in memory, until the next
commit. The name `sink`, in arguments and in the table, is an output's.
"""

import sqlite3
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice
from typing import Any, NamedTuple

from tjwatch.store.packing import compress, decode, decompress, pack, unpack

REPORT, CONVERTER, HEALTH, ALERT, EVENT = "report", "converter", "health", "alert", "event"
RECORD, CLOSED = "record", "closed"
_MOST_BYTES_A_PEEK = 2**20
_ROW_BYTES = "length(value) + length(subject) + 100"  # the last for the row and its page's slack

# Of each subject's entries, every second one in the older half goes. Repeated, this leaves the
# oldest the sparsest. The first and the newest stay, until only they are left.
_THIN = """
DELETE FROM outbox WHERE id IN (
    SELECT id FROM (
        SELECT id, row_number() OVER same AS place, count(*) OVER (same
            ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) AS total
        FROM outbox WHERE id > 0 AND kind IN ({kinds})
        WINDOW same AS (PARTITION BY sink, kind, subject ORDER BY id)
    ) WHERE place < total AND (total = 2 OR place % 2 = 0 AND place <= total / 2 + 1)
)"""


NewEntry = tuple[str, str, bytes]
"""An entry's kind, subject and body, before compression."""


class _Unstored(NamedTuple):
    id: int
    kind: str
    subject: str
    queued: float
    body: bytes


class Entry(NamedTuple):
    id: int
    kind: str
    """`report`, `converter`, `health`, `alert`, `event`, `record` or `closed`."""
    body: dict[str, Any]
    queued: float = 0.0
    """When, on the gateway's clock."""


class Outbox:
    """`queue`, `write` and `recount` are the store's to call; the rest is for the outputs.

    `write` may run in another thread, and `db` waits for it. So whatever changes the queue calls
    `db` first.
    """

    def __init__(self, db: Callable[[], sqlite3.Connection]) -> None:
        self._db = db
        self.routes: Mapping[str, Collection[str]] = {}
        """The kinds of entry that each output takes."""
        self.max_bytes = float("inf")
        self.thinned = 0
        self._sent_to: Counter[str] = Counter()
        self._deleted_to: Counter[str] = Counter()
        self._waiting: Counter[str] = Counter()
        self._unstored: dict[str, deque[_Unstored]] = defaultdict(deque)
        """By output, the entries in memory. They come after all that are on disk."""
        self._held: dict[str, list[Entry]] | None = None
        self._held_unsaved: set[str] = set()
        self._bytes = self._last_id = self._thin_above = 0

    def peek(self, sink: str, limit: int) -> list[Entry]:
        """The oldest entries that `sink` has not delivered, up to about a megabyte."""
        entries, size = [], 0
        for row, kind, body, queued in islice(self._oldest_first(sink, limit), limit):
            entries.append(Entry(row, kind, decode(body), queued))
            if (size := size + len(body)) > _MOST_BYTES_A_PEEK:
                break
        return entries

    def _oldest_first(self, sink: str, limit: int) -> Iterator[tuple[int, str, bytes, float]]:
        if self._waiting[sink]:
            query = "SELECT id, kind, value, queued FROM outbox WHERE id > ? AND sink = ? "
            values = (self._sent_to[sink], sink, limit)
            with closing(self._db().execute(f"{query} ORDER BY id LIMIT ?", values)) as rows:
                yield from ((row, kind, decompress(value), at) for row, kind, value, at in rows)
        unstored = self._unstored.get(sink, ())
        yield from ((each.id, each.kind, each.body, each.queued) for each in unstored)

    def delivered(self, sink: str, entries: Sequence[Entry]) -> None:
        """They are deleted with a later write. A crash before that sends them again."""
        self._db()
        last_id, unstored = entries[-1].id, self._unstored[sink]
        while unstored and unstored[0].id <= last_id:
            unstored.popleft()
        if self._waiting[sink]:
            self._waiting[sink] -= self._measure(sink, self._sent_to[sink], last_id)[0]
            self._sent_to[sink] = last_id

    @property
    def has_delivered_reports(self) -> bool:
        outputs = [name for name, kinds in self.routes.items() if REPORT in kinds]
        return not any(self._waiting[name] or self._unstored[name] for name in outputs)

    def waiting(self, sink: str) -> int:
        return self._waiting[sink] + len(self._unstored.get(sink, ())) + len(self.held(sink))

    def oldest_time(self, sink: str) -> float | None:
        oldest = [queued for *_, queued in islice(self._oldest_first(sink, 1), 1)]
        return min(oldest + [entry.queued for entry in self.held(sink)], default=None)

    def held(self, sink: str) -> list[Entry]:
        """Entries that the server declines while it takes others. `peek` leaves them out."""
        return (self._held or {}).get(sink, [])

    def hold(self, sink: str, entries: Sequence[Entry]) -> None:
        """Replace the held entries. They are stored when delivered ones are deleted."""
        self._db()
        self._held = (self._held or {}) | {sink: list(entries)}
        self._held_unsaved.add(sink)

    def withdraw(self, subjects: Collection[str]) -> None:
        """Drop the waiting reports and records of `subjects`, which have turned out wrong."""
        self._db()
        kinds = (REPORT, CONVERTER, RECORD)
        for sink, unstored in self._unstored.items():
            kept = (
                each for each in unstored if each.subject not in subjects or each.kind not in kinds
            )
            self._unstored[sink] = deque(kept)
        if self._waiting.total():
            query = "DELETE FROM outbox WHERE subject = ? AND kind IN (?, ?, ?)"
            self._db().executemany(query, [(subject, *kinds) for subject in subjects])
            self.recount()

    def recount(self) -> None:
        """Read the totals from the file, after opening it or after a failed transaction."""
        db = self._db()
        query = f"SELECT total({_ROW_BYTES}), coalesce(max(abs(id)), 0) FROM outbox"
        size, last_id = db.execute(query).fetchone()
        self._bytes, self._last_id = int(size), max(self._last_id, last_id)
        self._deleted_to.clear()
        if self._held is None:
            self._held = {}
            query = "SELECT sink, -id, kind, value, queued FROM outbox WHERE id < 0 ORDER BY -id"
            for sink, row, kind, value, queued in db.execute(query):
                self._held.setdefault(sink, []).append(Entry(row, kind, unpack(value), queued))
        self._held_unsaved = set(self._held)
        sinks = [sink for (sink,) in db.execute("SELECT DISTINCT sink FROM outbox")]
        self._waiting = Counter(
            {sink: self._measure(sink, self._sent_to[sink], last_id)[0] for sink in sinks}
        )

    def queue(self, entries: Sequence[NewEntry], now: float) -> None:
        """Queue entries in memory. A crash loses them."""
        self._db()
        for sink, kinds in self.routes.items():
            for kind, subject, body in entries:
                if kind in kinds:
                    self._last_id += 1
                    self._unstored[sink].append(_Unstored(self._last_id, kind, subject, now, body))

    def write(self, entries: Sequence[tuple[str, str, bytes]], now: float) -> None:
        """Delete what was delivered. Store what is in memory, and `entries` with packed bodies."""
        db = self._db()
        for sink, sent_to in self._sent_to.items():
            span = (sink, self._deleted_to[sink], sent_to)
            if self._deleted_to[sink] < sent_to:
                self._bytes -= self._measure(*span)[1]
                db.execute("DELETE FROM outbox WHERE sink = ? AND id > ? AND id <= ?", span)
                self._deleted_to[sink] = sent_to
        for sink, kinds in self.routes.items():
            unstored = self._unstored.pop(sink, ())
            rows = [(*each[:-1], compress(each.body)) for each in unstored]
            for kind, subject, body in entries:
                if kind in kinds:
                    self._last_id += 1
                    rows.append((self._last_id, kind, subject, now, body))
            if rows:
                self._insert(sink, rows)
        self._save_held()
        if self._bytes > max(self.max_bytes, self._thin_above):
            self._thin()

    def _save_held(self) -> None:
        """Under negative ids, which no other query reaches."""
        while self._held_unsaved:
            sink = self._held_unsaved.pop()
            self._db().execute("DELETE FROM outbox WHERE id < 0 AND sink = ?", (sink,))
            rows = [(-e.id, sink, e.kind, e.queued, pack(e.body)) for e in self.held(sink)]
            self._db().executemany("INSERT INTO outbox VALUES (?, ?, ?, '', ?, ?)", rows)

    def _insert(self, sink: str, rows: Sequence[tuple[Any, ...]]) -> None:
        query = "INSERT INTO outbox (sink, id, kind, subject, queued, value) VALUES (?,?,?,?,?,?)"
        self._db().executemany(query, ((sink, *row) for row in rows))
        after = rows[0][0] - 1
        if not self._waiting[sink]:  # so that a peek need not pass over other outputs' backlogs
            self._sent_to[sink] = self._deleted_to[sink] = after
        self._waiting[sink] += len(rows)
        self._bytes += self._measure(sink, after, self._last_id)[1]

    def _measure(self, sink: str, after: int, up_to: int) -> tuple[int, int]:
        query = f"SELECT count(*), total({_ROW_BYTES}) FROM outbox "
        query += "WHERE sink = ? AND id > ? AND id <= ?"
        count, size = self._db().execute(query, (sink, after, up_to)).fetchone()
        return count, int(size)

    def _thin(self) -> None:
        # Alerts go only if they alone take ten times the limit, or 64 MB. Each one's newest stays.
        for kinds, goal in (
            ((REPORT, CONVERTER, HEALTH, RECORD, CLOSED), 0.8 * self.max_bytes),
            ((ALERT, EVENT), max(10 * self.max_bytes, 64e6)),
        ):
            query = _THIN.format(kinds=", ".join("?" * len(kinds)))
            while self._bytes > goal and (gone := self._db().execute(query, kinds).rowcount):
                self.thinned += gone
                self.recount()
        self._thin_above = int(1.2 * self._bytes)
