"""How a command asks the running agent for a change: through a table, which the agent polls.

The answer is written in the same transaction as the change, so it cannot be wrong about it.
"""

import time
from contextlib import closing
from pathlib import Path
from typing import Any

from tjwatch.common.errors import InputError
from tjwatch.store import lock, schema
from tjwatch.store.packing import pack, unpack

TIMEOUT_S = 60.0
"""The agent ignores an older request: whoever made it has gone."""


def ask(state_dir: Path, request: dict[str, Any]) -> dict[str, Any] | None:
    """The agent's answer, or None if it stopped without acting."""
    try:
        with closing(schema.connect(state_dir / schema.STATE_FILE, "mode=rw")) as db:
            insert = "INSERT INTO request VALUES (NULL, ?, ?, NULL)"
            row = (db.execute(insert, (time.time(), pack(request))).lastrowid,)
            try:
                deadline = time.monotonic() + TIMEOUT_S
                while time.monotonic() < deadline:
                    running = lock.is_in_use(state_dir)
                    found = db.execute("SELECT answer FROM request WHERE id = ?", row).fetchone()
                    if found and found[0] is not None:
                        return dict(unpack(found[0]))
                    if not running:
                        return None
                    time.sleep(0.05)
            finally:
                db.execute("DELETE FROM request WHERE id = ?", row)
    except schema.STORAGE_ERRORS as error:
        raise InputError(
            f"cannot write to the state in {state_dir} ({error}); run this as the agent's user"
        ) from None
    raise InputError(
        f"the agent did not answer within {TIMEOUT_S:.0f} s; see its log, and check with "
        "`tjwatch status` whether the change was made"
    )
