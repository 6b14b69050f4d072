"""Finding a whole state to start from. Damage never turns into a silent zero."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from tjwatch.common.errors import InputError
from tjwatch.common.formatting import utc
from tjwatch.store import backups, schema
from tjwatch.store.reader import StateReader
from tjwatch.store.schema import DamagedState

T = TypeVar("T")


def load_state(state_dir: Path, load: Callable[[StateReader], T]) -> tuple[T, str | None]:
    """What `load` makes of the state file, or of a backup. In that case also what happened."""
    schema.check_sqlite()
    path = state_dir / schema.STATE_FILE
    if not path.exists() and not backups.newest_first(state_dir):
        schema.create(path)
    try:
        return _load(path, "mode=rw", load), None
    except DamagedState as damage:
        return restore_state(state_dir, load, str(damage))


def restore_state(state_dir: Path, load: Callable[[StateReader], T], fault: str) -> tuple[T, str]:
    path = state_dir / schema.STATE_FILE
    for backup in backups.newest_first(state_dir):
        try:
            loaded = _load(backup, "immutable=1", load)
        except DamagedState:
            continue
        made = utc(backup.stat().st_mtime)
        kept = backups.restore(state_dir, backup)
        return loaded, (
            f"the state file {path} was damaged or corrupt ({fault}) and has been restored from "
            f"the backup of {made}" + (f"; the broken file is kept as {kept}" if kept else "")
        )
    raise InputError(
        f"the state file {path} is damaged or corrupt ({fault}), and there is no usable backup. "
        "Nothing was changed. Put a good copy in its place, or move the state directory away to "
        "start from zero damage"
    )


def _load(path: Path, options: str, load: Callable[[StateReader], T]) -> T:
    try:
        with closing(schema.connect(path, options)) as db:
            schema.verify(db)
            return load(StateReader(db))
    except FileNotFoundError:
        raise DamagedState("it is missing") from None
    except sqlite3.Error as error:
        if schema.is_damage(error):
            raise DamagedState(str(error)) from None
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise DamagedState(f"{type(error).__name__}: {error}") from None
