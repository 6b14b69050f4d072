"""Questions to the state file, whether or not an agent has it open."""

import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tjwatch.common.errors import InputError
from tjwatch.common.records import Alert, Event, HistoryPoint, Parts, Report
from tjwatch.store import schema
from tjwatch.store.packing import unpack


class StateReader:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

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
        return [HistoryPoint(*row) for row in rows]

    def events(self, limit: int, device: str | None = None) -> list[Event]:
        """The newest `limit`, oldest first."""
        rows = self._db.execute(
            "SELECT time, event, device, message FROM event WHERE ?1 IS NULL OR device = ?1 "
            "ORDER BY id DESC LIMIT ?2",
            (device, limit),
        ).fetchall()
        keys = ("time", "event", "device", "message")
        return [dict(zip(keys, row, strict=True)) for row in reversed(rows)]

    def closed_records(self) -> list[dict[str, Any]]:
        return [unpack(value) for (value,) in self._db.execute("SELECT value FROM closed")]

    def part(self, name: str) -> dict[str, Any]:
        """One part of every subject that has it."""
        rows = self._db.execute(
            "SELECT subject, value FROM part WHERE name = ? ORDER BY subject", (name,)
        )
        return {subject: unpack(value) for subject, value in rows}

    def devices(self) -> Iterator[tuple[str, Parts]]:
        """One at a time. A cells part is a list: the whole histogram, then the changes since."""
        part_ids: dict[str, dict[str, int]] = defaultdict(dict)
        for row, name, subject in self._db.execute("SELECT id, name, subject FROM part"):
            part_ids[subject][name] = row
        cell_ids: dict[str, dict[str, list[int]]] = defaultdict(dict)
        query = "SELECT id, name, subject, whole FROM journal ORDER BY id"
        for row, name, subject, whole in self._db.execute(query):
            if whole:
                cell_ids[subject][name] = [row]
            elif name in cell_ids[subject]:
                cell_ids[subject][name].append(row)
        for device in sorted(subject for subject in part_ids if subject.count("/") == 2):
            parts = {name: self._value("part", row) for name, row in part_ids[device].items()}
            for name, rows in cell_ids[device].items():
                parts[name] = [self._value("journal", row) for row in rows]
            yield device, parts

    def _value(self, table: str, row: int) -> Any:
        query = f"SELECT value FROM {table} WHERE id = ?"
        return unpack(self._db.execute(query, (row,)).fetchone()[0])
