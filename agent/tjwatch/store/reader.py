"""Questions to the state file, whether or not an agent has it open."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tjwatch.common import history
from tjwatch.common.errors import InputError
from tjwatch.common.records import Alert, Event, HistoryPoint, Parts, Report
from tjwatch.store import schema
from tjwatch.store.log import LogReader
from tjwatch.store.packing import decode, unpack
from tjwatch.store.recent import Recent


class StateReader:
    def __init__(self, db: sqlite3.Connection, recent: Recent | None = None) -> None:
        """Without `recent`, the commits since the last checkpoint are read from the log."""
        self._db = db
        if recent is None:
            path = db.execute("PRAGMA database_list").fetchone()[2]
            recent = Recent.read(LogReader.beside(Path(path)), db)
        self.recent = recent

    @classmethod
    @contextmanager
    def open(cls, state_dir: Path) -> Iterator["StateReader"]:
        """A consistent view, for a command. Any fault becomes an `InputError`."""
        path = state_dir / schema.STATE_FILE
        try:
            # Without a log no agent is running, and opening one would need write access.
            at_rest = not Path(f"{path}-wal").exists() and not os.access(state_dir, os.W_OK)
            with closing(schema.connect(path, "immutable=1" if at_rest else "mode=ro")) as db:
                db.execute("BEGIN")
                yield cls(db)
        except FileNotFoundError:
            raise InputError(
                f"there is no state in {state_dir}; run the agent first, or give its --config"
            ) from None
        except (PermissionError, NotADirectoryError, sqlite3.Error, schema.DamagedState) as error:
            if schema.is_damage(error):
                raise InputError(
                    f"{path} is damaged ({error}); starting the agent restores it from a backup"
                ) from None
            raise InputError(f"cannot read {path}: {error}") from None

    def reports(self) -> list[Report]:
        return list(self.part("report").values())

    def converter_reports(self) -> list[Report]:
        return list(self.part("converter_report").values())

    def health(self) -> Report | None:
        return next(iter(self.part("health").values()), None)

    def alerts(self) -> list[Alert]:
        return [each for saved in self.part("alerts").values() for each in saved["raised"].values()]

    def history(self, device: str) -> list[HistoryPoint]:
        rows = self._db.execute(
            f"SELECT {', '.join(HistoryPoint._fields)} FROM history WHERE device = ? ORDER BY 1",
            (device,),
        )
        points = [HistoryPoint(*row) for row in rows] + self.recent.history.get(device, [])
        return history.thinned(points)

    def events(self, limit: int, device: str | None = None) -> list[Event]:
        """The newest `limit`, oldest first."""
        rows = self._db.execute(
            "SELECT time, event, device, message FROM event WHERE ?1 IS NULL OR device = ?1 "
            "ORDER BY id DESC LIMIT ?2",
            (device, limit),
        ).fetchall()
        keys = ("time", "event", "device", "message")
        return [dict(zip(keys, row, strict=True)) for row in reversed(rows)]

    def closed_records(self, device: str | None = None) -> list[dict[str, Any]]:
        """Oldest first."""
        condition = "? IS NULL" if device is None else "device = ?"
        query = f"SELECT value FROM closed WHERE {condition} ORDER BY id"
        return [unpack(value) for (value,) in self._db.execute(query, (device,))]

    def closed_devices(self) -> list[str]:
        return [device for (device,) in self._db.execute("SELECT DISTINCT device FROM closed")]

    def part(self, name: str) -> dict[str, Any]:
        """One part of every subject that has it."""
        newer = dict(self.recent.part(name))
        rows = self._db.execute("SELECT subject, value FROM part WHERE name = ?", (name,))
        values = {subject: unpack(value) for subject, value in rows if subject not in newer}
        values |= {subject: decode(value) for subject, value in newer.items() if value}
        return dict(sorted(values.items()))

    def devices(self) -> Iterator[tuple[str, Parts]]:
        """One at a time, as `device` gives them."""
        subjects = {subject for (subject,) in self._db.execute("SELECT subject FROM part")}
        for subject in sorted(subjects.union(*self.recent.parts.values())):
            if subject.count("/") == 2 and (parts := self.device(subject)):
                yield subject, parts

    def device(self, name: str) -> Parts:
        """Empty if there is none. A cells part is a list: the whole histogram, then changes."""
        query = "SELECT name, value FROM part WHERE subject = ?"
        parts = {part: unpack(value) for part, value in self._db.execute(query, (name,))}
        for part, value in self.recent.subject(name).items():
            if value:
                parts[part] = decode(value)
            else:
                parts.pop(part, None)
        if not parts:
            return {}
        query = "SELECT name, whole, value FROM journal WHERE subject = ? ORDER BY id"
        for part, whole, value in self._db.execute(query, (name,)):
            content = unpack(value)  # Format 1 has one record in a row.
            records = [content] if isinstance(content, bytes) else content
            if whole or part in parts:
                parts[part] = records if whole else parts[part] + records
        for part, values in self.recent.cells.items():
            if name in values:
                parts[part] = self.recent.cells_after(part, name, parts.get(part, []))
        return parts
