"""What an output is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from tjwatch.store import Entry


class Undelivered(Exception):
    """Keep the entries and try again. The message goes to the log, so it holds no secret."""

    def __init__(self, message: str, retry_after_s: float | None = None) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Output(ABC):
    name: ClassVar[str]
    """Its section in the configuration, and its key in the stored outbox."""
    kinds: ClassVar[tuple[str, ...]]
    """The kinds of entry that it takes."""
    batch_size = 1
    refresh_interval_s: float | None = None
    refused = 0
    """Entries that the server rejected for good."""

    @abstractmethod
    async def send(self, entries: Sequence[Entry]) -> None:
        """Return when each entry is delivered or refused for good; else raise `Undelivered`."""

    async def refresh(self) -> None:  # noqa: B027 (most outputs have nothing to refresh)
        """Called with an empty outbox, every `refresh_interval_s`. May raise `Undelivered`."""

    def close(self) -> None:  # noqa: B027
        """Let go of connections, without waiting."""
