"""Carries the outbox to one output, in order, for as long as it takes."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress

from tjwatch.common.backoff import Backoff
from tjwatch.outputs.output import Output, Undelivered
from tjwatch.store import Outbox
from tjwatch.store.outbox import ALERT
from tjwatch.store.schema import STORAGE_ERRORS

log = logging.getLogger(__name__)
_LONGEST_RETRY_AFTER_S = 600.0


class Delivery:
    def __init__(
        self, output: Output, outbox: Outbox, save: Callable[[Exception | None], None]
    ) -> None:
        """`save` asks for a write at once, and is given the error if the outbox was unreadable."""
        self.output, self._outbox, self._save = output, outbox, save
        self.problem: str | None = None
        self._woken = asyncio.Event()
        self._refresh_at = 0.0

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        backoff = Backoff()
        try:
            while True:
                try:
                    await self._deliver()
                    backoff.reset()
                except Undelivered as failure:
                    if str(failure) != self.problem:
                        log.warning("%s: %s; keeping the data to retry", self.output.name, failure)
                    self.problem = str(failure)
                    asked = min(failure.retry_after_s or 0.0, _LONGEST_RETRY_AFTER_S)
                    await asyncio.sleep(max(backoff.next(), asked))
                except STORAGE_ERRORS as error:
                    self._save(error)
                    await asyncio.sleep(backoff.next())
        finally:
            self.output.close()

    async def _deliver(self) -> None:
        output = self.output
        self._woken.clear()
        if entries := self._outbox.peek(output.name, output.batch_size):
            await output.send(entries)
            self._outbox.delivered(output.name, entries)
            if any(entry.kind == ALERT for entry in entries):
                self._save(None)  # A report sent twice is harmless; an alert wakes someone twice.
        elif output.refresh_interval_s is not None and time.monotonic() >= self._refresh_at:
            await output.refresh()
            self._refresh_at = time.monotonic() + output.refresh_interval_s
        else:
            wait = (
                None if output.refresh_interval_s is None else self._refresh_at - time.monotonic()
            )
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await self._woken.wait()
            return
        if self.problem is not None:
            log.info("%s: delivering again", output.name)
            self.problem = None
