"""An input that asks a device for its values, where MQTT's are sent unasked."""

from collections.abc import Callable
from typing import Protocol

from tjwatch.common.frame import Decoded


class Poller(Protocol):
    name: str
    """Unique within the agent. The health shows `problem` under it."""
    problem: str | None
    """Why the last attempt failed, if it did."""
    remark: str | None
    """For people: where the last values came from, or why there were none."""

    async def run(self, accept: Callable[[Decoded], None]) -> None:
        """Poll until cancelled. A fault is kept in `problem` and retried, never raised."""

    async def probe(self) -> tuple[bool, str]:
        """Read once: whether that worked, and the values or the fault."""
