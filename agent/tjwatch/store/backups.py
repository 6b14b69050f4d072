"""Rotating copies of the state file, and going back to one."""

import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from tjwatch.common.steps import finish
from tjwatch.store import schema
from tjwatch.store.log import LogReader
from tjwatch.store.recent import Recent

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
        log = LogReader(state_dir / schema.STATE_FILE)
        with (
            closing(schema.connect(state_dir / schema.STATE_FILE, "mode=ro")) as state,
            closing(sqlite3.connect(draft)) as copy,
        ):
            copy.execute("PRAGMA journal_mode = OFF")
            state.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            schema.migrate(copy)
            recent = Recent.read(log, copy)
            with copy:
                recent.write(copy, finish(recent.compress()))
            schema.verify(copy)
        earlier = newest_first(state_dir)
        number = int(earlier[0].stem.removeprefix("state-")) + 1 if earlier else 1
        schema.put_in_place(draft, folder / f"state-{number:08}.db")
    finally:
        draft.unlink(missing_ok=True)
    for old in earlier[keep - 1 :]:
        old.unlink()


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
