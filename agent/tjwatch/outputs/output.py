"""What an output is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

from tjwatch.common.records import Alert
from tjwatch.store import Entry

Declined = list[tuple[Entry, str]]
"""Entries that the server does not take for now, although it takes others, each with the reason."""


class Present(NamedTuple):
    """The agent's present state, for an output that repeats it from time to time."""

    agent: str
    alerts: Callable[[], list[Alert]]
    """The active ones."""
    others: Callable[[], Iterable[tuple[str, dict[str, Any]]]]
    """The kind and body of every newest report and of every closed record."""


class Undelivered(Exception):
    """Keep the entries and try again. The message goes to the log, so it holds no secret.

    It is `lasting` if the answer will stay the same until a setting changes.
    """

    def __init__(
        self, message: str, retry_after_s: float | None = None, *, lasting: bool = False
    ) -> None:
        super().__init__(message)
        self.retry_after_s, self.lasting = retry_after_s, lasting


class Unexplained(Undelivered):
    """The server says no, and the cause may lie with it or with one of the entries."""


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
    async def send(self, entries: Sequence[Entry]) -> Declined:
        """Return when each is delivered, rejected for good or declined. Or raise `Undelivered`."""

    async def refresh(self) -> None:  # noqa: B027 (most outputs have nothing to refresh)
        """Called with an empty outbox, every `refresh_interval_s`. May raise `Undelivered`."""

    def subject(self, entry: Entry) -> Hashable:
        """A declined entry gives way to a later one of the same subject."""
        return entry.id

    def faults(self) -> list[str]:
        """What fails outside the outbox, for the health."""
        return []
