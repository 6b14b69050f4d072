"""The state file's tables, and how it is opened. docs/state.md describes the format."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from tjwatch import __version__
from tjwatch.common.errors import InputError

STATE_FILE = "state.db"
FORMAT_VERSION = 2
_OLDEST_SQLITE = (3, 25)  # for window functions
_APPLICATION_ID = int.from_bytes(b"TJWS")

# A new file starts in format 1 and is migrated, so that there is only one way to each format.
# A checkpoint rewrites every page that it touches, so small pages spare the flash.
_SCHEMA = f"""
PRAGMA page_size = 1024;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE part (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, subject TEXT NOT NULL, value BLOB NOT NULL,
    UNIQUE (name, subject)
);
CREATE TABLE journal (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, subject TEXT NOT NULL, whole INTEGER NOT NULL,
    value BLOB NOT NULL
);
CREATE TABLE history (
    device TEXT NOT NULL, observed_h REAL NOT NULL, time REAL, damage REAL,
    damage_conservative REAL, damage_case REAL, remaining_life_h REAL,
    PRIMARY KEY (device, observed_h)
) WITHOUT ROWID;
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, sink TEXT NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL,
    queued REAL NOT NULL, value BLOB NOT NULL
);
CREATE TABLE event (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, event TEXT NOT NULL, device TEXT,
    message TEXT NOT NULL
);
CREATE TABLE closed (id INTEGER PRIMARY KEY, device TEXT NOT NULL, value BLOB NOT NULL);
CREATE TABLE request (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, value BLOB NOT NULL, answer BLOB
);
"""

# Format 1 left the journal rows that a whole histogram had replaced for a later sweep.
_TO_FORMAT_2 = """
BEGIN IMMEDIATE;
DELETE FROM journal WHERE id IN (
    SELECT id FROM (
        SELECT id, max(id * whole) OVER (PARTITION BY name, subject) AS basis FROM journal
    ) WHERE id < basis
);
CREATE INDEX journal_by_subject ON journal (subject, name);
CREATE INDEX part_by_subject ON part (subject);
CREATE INDEX closed_by_device ON closed (device);
CREATE TABLE checkpoint (id INTEGER PRIMARY KEY, name BLOB NOT NULL, log BLOB);
PRAGMA user_version = 2;
COMMIT;
"""


class DamagedState(Exception):
    """The file is not, or no longer, a whole state file."""


class DamagedLog(DamagedState):
    """The running agent cannot read back its commit log. The state file itself is sound."""


STORAGE_ERRORS = (sqlite3.Error, OSError, DamagedState)


def is_damage(error: BaseException) -> bool:
    """Whether `error` blames the file's content, rather than a full or unwritable disk."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return isinstance(error, DamagedState) or code in damage


def create(path: Path) -> None:
    """Appears whole or not at all, so an empty state file is always a damaged one."""
    draft = path.with_suffix(".new")
    for leftover in path.parent.glob(f"{draft.name}*"):
        leftover.unlink()
    with closing(sqlite3.connect(draft)) as db:
        db.executescript(_SCHEMA)
        migrate(db)
    put_in_place(draft, path)


def migrate(db: sqlite3.Connection) -> None:
    if db.execute("PRAGMA user_version").fetchone()[0] == 1:
        db.executescript(_TO_FORMAT_2)


def check_sqlite() -> None:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and the state needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or later"
        )


def put_in_place(draft: Path, path: Path) -> None:
    sync(draft)
    draft.replace(path)
    sync(path.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def connect(path: Path, options: str) -> sqlite3.Connection:
    """Open an existing file of this format, with SQLite's URI `options`."""
    if path.stat().st_size == 0:
        # SQLite would take it for a new database, and delete the write-ahead log beside it.
        raise DamagedState("the file is empty")
    db = sqlite3.connect(
        f"{path.absolute().as_uri()}?{options}",
        uri=True,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        (application,) = db.execute("PRAGMA application_id").fetchone()
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if application != _APPLICATION_ID or version < 1:
            raise DamagedState("it is not a tjwatch state file")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has state format version {version}, which is newer than tjwatch "
                f"{__version__} can read (format version {FORMAT_VERSION}); upgrade tjwatch"
            )
    except BaseException:
        db.close()
        raise
    return db


def connect_to_write(path: Path) -> sqlite3.Connection:
    db = connect(path, "mode=rw")
    try:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # an acknowledged message must survive a power cut
        db.execute("PRAGMA secure_delete = OFF")
        db.execute("PRAGMA wal_autocheckpoint = 4000")
        db.execute(f"PRAGMA journal_size_limit = {8 * 2**20}")
        migrate(db)
    except BaseException:
        db.close()
        raise
    return db


def verify(db: sqlite3.Connection) -> None:
    (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedState(" ".join(verdict.split()))
