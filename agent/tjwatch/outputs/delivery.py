"""Carries the outbox to one output, in order, for as long as it takes.

An entry that the server declines while it takes others is held aside on disk and offered again
from time to time, so that it is not lost and holds up nothing.
"""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Hashable, Sequence
from contextlib import suppress

from tjwatch.common.backoff import Backoff
from tjwatch.outputs.output import Declined, Output, Undelivered, Unexplained
from tjwatch.store import Entry, Outbox
from tjwatch.store.outbox import ALERT
from tjwatch.store.schema import STORAGE_ERRORS

log = logging.getLogger(__name__)
_LONGEST_RETRY_AFTER_S = 600.0
_MOST_HELD = 1000
_MOST_DECLINED_A_ROUND = 20
_MOST_FAULTS_TOLD = 10


class Delivery:
    def __init__(
        self,
        output: Output,
        outbox: Outbox,
        save: Callable[[Exception | None], None],
        prepare: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        """`save` asks for a write at once, and is given the error if the outbox was unreadable.

        `prepare` is awaited before each look into the outbox.
        """
        self.output, self._outbox, self._save, self._prepare = output, outbox, save, prepare
        self._failure: str | None = None
        self._woken = asyncio.Event()
        self._refresh_at = self._offer_at = 0.0
        self._offers = Backoff(first_s=1.0, longest_s=60.0)
        self._held: dict[Hashable, tuple[Entry, str]] = {}
        self._has_read_held = False

    @property
    def problem(self) -> str | None:
        faults = [self._failure, *(why for _, why in self._held.values()), *self.output.faults()]
        told = list(dict.fromkeys(filter(None, faults)))
        if (untold := len(told) - _MOST_FAULTS_TOLD) > 0:
            told[_MOST_FAULTS_TOLD:] = [f"and {untold} more"]
        return "; ".join(told) or None

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        backoff = Backoff()
        while True:
            try:
                await self._deliver()
                backoff.reset()
            except Undelivered as failure:
                if str(failure) != self._failure:
                    log.warning("%s: %s; keeping the data to retry", self.output.name, failure)
                self._failure = str(failure)
                asked = min(failure.retry_after_s or 0.0, _LONGEST_RETRY_AFTER_S)
                await asyncio.sleep(max(backoff.next(), asked))
            except STORAGE_ERRORS as error:
                self._save(error)
                await asyncio.sleep(backoff.next())

    async def _deliver(self) -> None:
        output = self.output
        self._woken.clear()
        if self._prepare is not None:
            await self._prepare()
        if not self._has_read_held:
            self._held = {output.subject(e): (e, "") for e in self._outbox.held(output.name)}
            self._has_read_held = True
        offer_at = self._offer_at if self._held else math.inf
        refresh_at = math.inf if output.refresh_interval_s is None else self._refresh_at
        if time.monotonic() >= offer_at:
            await self._offer_held()
            return
        if entries := self._outbox.peek(output.name, output.batch_size):
            await self._send(entries)
        elif time.monotonic() >= refresh_at:
            await output.refresh()
            self._refresh_at = time.monotonic() + (output.refresh_interval_s or 0.0)
        else:
            wait_s = min(offer_at, refresh_at) - time.monotonic()
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s if wait_s < math.inf else None):
                    await self._woken.wait()
            return
        if self._failure is not None:
            log.info("%s: delivering again", output.name)
            self._failure = None

    async def _send(self, entries: Sequence[Entry]) -> None:
        """Deliver the entries, or as many of the first as an unexplained refusal allows."""
        while True:
            try:
                declined = await self.output.send(entries)
                break
            except Unexplained as failure:
                if len(entries) == 1:
                    entries, declined = await self._go_past(failure)
                    break
                entries = entries[: len(entries) // 2]
        self._outbox.delivered(self.output.name, entries)
        # A report sent twice is harmless; an alert wakes someone twice.
        if self._settle(entries, declined) or any(entry.kind == ALERT for entry in entries):
            self._save(None)

    async def _go_past(self, failure: Unexplained) -> tuple[list[Entry], Declined]:
        """The oldest entry is refused. If a later one is taken, those before it are held."""
        waiting = self._outbox.peek(self.output.name, _MOST_HELD - len(self._held))
        # Few requests, in case the fault is the server's, and yet far along the queue.
        places = {min(2**power, len(waiting) - 1) for power in range(10)}
        for place in sorted(places - {0, -1}):
            with suppress(Unexplained):
                declined = await self.output.send([waiting[place]])
                self._offer_at = 0.0
                return waiting[: place + 1], [(e, str(failure)) for e in waiting[:place]] + declined
        raise failure

    async def _offer_held(self) -> None:
        declined_count, changed = 0, False
        for entry, _ in list(self._held.values()):
            try:
                declined = await self.output.send([entry])
            except Unexplained as failure:
                declined = [(entry, str(failure))]
            except Undelivered:
                break
            changed |= self._settle([entry], declined)
            if (declined_count := declined_count + len(declined)) >= _MOST_DECLINED_A_ROUND:
                break
        self._offer_at = time.monotonic() + self._offers.next()
        if changed:
            self._save(None)

    def _settle(self, entries: Sequence[Entry], declined: Declined) -> bool:
        """Hold what was declined, at the end of the line. True if the disk must learn of it."""
        if not (self._held or declined):
            return False
        held, reasons = self._held, {entry.id: why for entry, why in declined}
        before, known = {entry.id for entry, _ in held.values()}, {why for _, why in held.values()}
        for entry in entries:
            held.pop(self.output.subject(entry), None)
            if entry.id in reasons:
                held[self.output.subject(entry)] = entry, reasons[entry.id]
        while len(held) > _MOST_HELD:
            del held[next(iter(held))]
            self.output.refused += 1
        for why in dict.fromkeys(reasons.values()):
            if why not in known:
                log.warning(
                    "%s: %s; keeping it to retry, while the rest go on", self.output.name, why
                )
        if not held:
            self._offers.reset()
        kept = sorted((entry for entry, _ in held.values()), key=lambda entry: entry.id)
        if changed := before != {entry.id for entry in kept}:
            self._outbox.hold(self.output.name, kept)
        return changed
