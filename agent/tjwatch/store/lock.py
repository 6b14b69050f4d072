"""One writer for each state directory."""

import fcntl
import os
import time
from pathlib import Path

from tjwatch.common.errors import InputError

_BRIEFLY_S = 0.2  # longer than `is_in_use` holds it


class InUse(InputError):
    pass


def lock(state_dir: Path) -> int:
    """Held until the returned descriptor is closed, or the process ends in any way."""
    descriptor = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    for wait in (_BRIEFLY_S, 0):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(wait)
        else:
            return descriptor
    os.close(descriptor)
    raise InUse(f"the state directory {state_dir} is in use: another agent is already running")


def is_in_use(state_dir: Path) -> bool:
    try:
        descriptor = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False
