"""What the HTTP outputs share: requests off the event loop, and finding the entry at fault."""

import asyncio
import logging
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeVar

from tjwatch.common.threads import in_thread
from tjwatch.outputs.http import Reply, Server, Unanswered
from tjwatch.outputs.output import Declined, Output, Unexplained
from tjwatch.store import Entry

log = logging.getLogger(__name__)
_T = TypeVar("_T")
_LOG_INTERVAL_S = 60.0
_MOST_THREADS = 4
# The timeout holds for each wait on the socket, which a server that trickles can renew for ever.
_TIMEOUTS_A_CALL = 4


class RejectedByServer(Exception):
    """The answer blames the entries, and the server will never take them together.

    With `dropped`, it has dropped that many and stored the rest.
    """

    def __init__(self, message: str, *, dropped: int = 0, too_large: bool = False) -> None:
        super().__init__(message)
        self.dropped, self.too_large = dropped, too_large


class HttpOutput(Output):
    largest_batch = 1

    def __init__(self, server: Server) -> None:
        self.server = server
        self.batch_size = self._fitting_batch = self.largest_batch
        self._threads = threading.Semaphore(_MOST_THREADS)
        self._quiet_until = 0.0

    @abstractmethod
    def post(self, entries: Sequence[Entry]) -> None:
        """Blocks, and is harmless to repeat. Raises `RejectedByServer` or `Undelivered`."""

    @abstractmethod
    def probe(self) -> str:
        """Blocks, and leaves nothing on the server. Says what works, or raises `Undelivered`."""

    async def send(self, entries: Sequence[Entry]) -> Declined:
        try:
            refused = await self._send_in_parts(entries)
        except Unanswered:
            # On a slow link a large batch would never get through.
            self.batch_size = max(len(entries) // 2, 1)
            raise
        self.refused += refused
        self.batch_size = min(self.batch_size + self.batch_size // 4 + 1, self._fitting_batch)
        return []

    async def _send_in_parts(self, entries: Sequence[Entry]) -> int:
        """Halve what is refused until the entries at fault stand alone. Gives their number."""
        try:
            await self.off_loop(lambda: self.post(entries))
            return 0
        except RejectedByServer as refusal:
            if refusal.dropped or len(entries) == 1:
                self._log_refusal(refusal)
                return min(refusal.dropped or 1, len(entries))
            half = len(entries) // 2
            if refusal.too_large:
                self._fitting_batch = min(self._fitting_batch, half)
        return await self._send_in_parts(entries[:half]) + await self._send_in_parts(entries[half:])

    async def off_loop(self, call: Callable[[], _T]) -> _T:
        too_slow = Unanswered(f"{self.server.origin} answers too slowly")
        if not self._threads.acquire(blocking=False):
            raise too_slow

        def work() -> _T:
            try:
                return call()
            finally:
                self._threads.release()

        try:
            async with asyncio.timeout(_TIMEOUTS_A_CALL * self.server.timeout_s):
                return await in_thread(work)
        except TimeoutError:
            raise too_slow from None

    def require_accepted(
        self, reply: Reply, said: str = "", *, blames_entries: bool, advice: str | None = None
    ) -> None:
        """A 400 or 422 costs data only if it `blames_entries`: servers say it of much else."""
        if reply.ok:
            return
        failure = self.server.rejection(reply, said, advice if reply.status == 400 else None)
        if reply.status not in (400, 413, 422) or reply.wants_tls:
            raise failure
        if blames_entries:
            raise RejectedByServer(str(failure), too_large=reply.status == 413)
        raise Unexplained(str(failure), reply.retry_after_s)

    def _log_refusal(self, refusal: RejectedByServer) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _LOG_INTERVAL_S
            log.warning("%s: %s; dropping what it refuses (see outbox_refused)", self.name, refusal)
