"""Rotating copies of the state file, and going back to one."""

import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO

from tjwatch.store import schema
from tjwatch.store.log import path_beside

_FOLDER = "backups"


def newest_first(state_dir: Path) -> list[Path]:
    # Numbered, not dated: a gateway's clock cannot be trusted to keep them in order.
    return sorted((state_dir / _FOLDER).glob("state-" + "[0-9]" * 8 + ".db"), reverse=True)


def make(state_dir: Path, keep: int) -> None:
    """Safe beside a writer, and from any thread. A copy that fails its check displaces nothing."""
    folder = state_dir / _FOLDER
    folder.mkdir(exist_ok=True)
    draft = folder / "state.new"
    try:
        draft.unlink(missing_ok=True)
        with (
            _copy_of_log(state_dir) as log,
            closing(schema.connect(state_dir / schema.STATE_FILE, "mode=ro")) as state,
            closing(sqlite3.connect(draft)) as copy,
        ):
            copy.execute("PRAGMA journal_mode = OFF")
            state.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            schema.migrate(copy)
            _embed(log, copy)
            schema.verify(copy)
        earlier = newest_first(state_dir)
        number = int(earlier[0].stem.removeprefix("state-")) + 1 if earlier else 1
        schema.put_in_place(draft, folder / f"state-{number:08}.db")
    finally:
        draft.unlink(missing_ok=True)
    for old in earlier[keep - 1 :]:
        old.unlink()


@contextmanager
def _copy_of_log(state_dir: Path) -> Iterator[IO[bytes]]:
    """Taken before the state file's copy, so that a checkpoint in between loses nothing."""
    with tempfile.TemporaryFile(dir=state_dir) as copy:
        with (
            suppress(FileNotFoundError),
            path_beside(state_dir / schema.STATE_FILE).open("rb") as log,
        ):
            shutil.copyfileobj(log, copy)
        yield copy


def _embed(log: IO[bytes], backup: sqlite3.Connection) -> None:
    """Unread, because a large fleet's log would take much time and memory."""
    with backup:
        size, _ = log.tell(), log.seek(0)
        query = "UPDATE checkpoint SET log = zeroblob(?) WHERE log IS NULL"
        if size and backup.execute(query, (size,)).rowcount:
            with backup.blobopen("checkpoint", "log", 1) as blob:
                shutil.copyfileobj(log, blob)


def set_aside(state_dir: Path) -> Path | None:
    """Rename the state file and its logs, for whoever wants to examine them."""
    state = state_dir / schema.STATE_FILE
    stamp = time.strftime("%Y%m%dT%H%M%S", time.gmtime())
    count = len(list(state_dir.glob("broken-*.db")))
    kept = state_dir / f"broken-{stamp}-{count + 1}.db"
    Path(f"{state}-shm").unlink(missing_ok=True)
    for suffix in ("-wal", "-log", ""):
        if Path(f"{state}{suffix}").exists():
            Path(f"{state}{suffix}").rename(f"{kept}{suffix}")
    return kept if kept.exists() else None


def restore(state_dir: Path, backup: Path) -> Path | None:
    """Put a copy of `backup` in the state file's place. Returns where the broken file is kept."""
    draft = state_dir / "state.new"
    shutil.copyfile(backup, draft)
    kept = set_aside(state_dir)
    schema.put_in_place(draft, state_dir / schema.STATE_FILE)
    return kept
