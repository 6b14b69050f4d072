"""Child processes that cannot outlive their parent, even one killed with SIGKILL.

A small guard process stands between the two. It holds the reading end of a pipe from the parent,
and the operating system closes that pipe however the parent ends. The guard then stops the child.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

_GRACE_S = 10.0
_POLL_S = 0.1


@contextlib.contextmanager
def tethered(
    command: Sequence[str],
    log: Path,
    *,
    env: Mapping[str, str] | None = None,
    scratch: Path | None = None,
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run `command` for the length of the block, with its output in `log`.

    The process that is yielded ends when the command does, with its status. The folder `scratch`
    is removed once the parent has let go.
    """
    with log.open("wb") as output:
        guard = subprocess.Popen(
            # Isolated, so that the modules beside this file cannot shadow the standard library.
            [sys.executable, "-I", "-S", __file__, str(scratch or ""), *command],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=env,
            # Ctrl-C then reaches the parent alone, which stops its children in order.
            start_new_session=True,
        )
    try:
        yield guard
    finally:
        # The signal serves when a forked process holds a copy of the pipe.
        guard.terminate()
        guard.communicate()


def _guard(scratch: str, command: Sequence[str]) -> int:
    released = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: released.set())
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def wait_for_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        released.set()

    threading.Thread(target=wait_for_parent, daemon=True).start()
    while not released.is_set():
        with contextlib.suppress(subprocess.TimeoutExpired):
            return child.wait(_POLL_S)
    child.terminate()
    try:
        child.wait(_GRACE_S)
    except subprocess.TimeoutExpired:
        child.kill()
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    return child.wait()


if __name__ == "__main__":
    sys.exit(_guard(sys.argv[1], sys.argv[2:]))
