"""When to commit, and in which order: store, then acknowledge, then publish."""

import asyncio
import gc
import logging
import math
import statistics
import time
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext, suppress

from tjwatch.common.records import Batch, Report
from tjwatch.common.steps import Steps, finish
from tjwatch.service.changes import Due
from tjwatch.service.commit_messages import CommitMessages
from tjwatch.service.notify import notify
from tjwatch.service.session import Session
from tjwatch.service.state import AgentState

log = logging.getLogger(__name__)

_POLL_S = 0.25
_RETRY_S = 1.0
_SLICE_S = 0.004
_CLOCK_STEP_S = 30.0
_OBJECTS_A_COLLECTION, _OBJECTS_A_DEVICE = 4000, 40
_GRACE_S = 3.0
"""After starting or connecting, a backlog gets this long to show that nothing is amiss."""


class Committer:
    """Commits run on the loop's own thread, so none can ever see half of a message.

    A long one lets other tasks run between its steps, so that the status page still answers.
    """

    def __init__(
        self,
        state: AgentState,
        session: Session,
        health: Callable[[], Report],
        committed: Callable[[Batch | None], None],
    ) -> None:
        self._state, self._session, self._health, self._committed = (
            state,
            session,
            health,
            committed,
        )
        self._messages = CommitMessages(state.monitor.tally, state.health.rejected_messages)
        self._started = time.monotonic()
        self._clock_offset = time.time() - self._started
        self._acknowledge: Callable[[], None] = lambda: None
        self._woken = asyncio.Event()
        self._due_next = Due.NONE
        self._under_way: Steps[None] | None = None
        self._durations: deque[float] = deque(maxlen=8)
        self._sleeps_until = self._commit_at = self._report_at = self._started

    def wake(self) -> None:
        if self._session.pacer.deadline < self._sleeps_until or self._session.report_wanted:
            self._woken.set()

    async def run(self) -> None:
        fed_at = polled_at = -math.inf
        while True:
            now = time.monotonic()
            answered = False
            if now >= polled_at + _POLL_S:
                polled_at = now
                self._follow_clock()
                answered = self._state.serve_request(time.time())
            asked = self._session.report_wanted or answered
            if asked or now >= min(self._due(), self._report_at):
                await self._commit_and_schedule(now, asked)
            if now >= fed_at + _POLL_S:  # A hung disk or a stuck loop never gets here.
                fed_at = now
                notify("WATCHDOG=1")
            self._sleeps_until = min(self._due(), self._report_at, polled_at + _POLL_S)
            self._woken.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._sleeps_until - time.monotonic()):
                    await self._woken.wait()

    def commit(self, *, report: bool) -> None:
        """Commit now, without letting other tasks run."""
        self.finish_commit()
        finish(self._steps(Due.ALL if report else Due.NONE))

    def finish_commit(self) -> None:
        if self._under_way is not None:
            finish(self._under_way)

    async def _commit_in_slices(self, due: Due) -> None:
        self._under_way = self._steps(due)
        connection = self._session.connection
        with connection.paused() if connection else nullcontext():
            rest_at = time.monotonic() + _SLICE_S
            for _ in self._under_way:
                if time.monotonic() > rest_at:
                    await asyncio.sleep(0)
                    rest_at = time.monotonic() + _SLICE_S

    def _steps(self, due: Due) -> Steps[None]:
        state, session = self._state, self._session
        session.report_wanted = False
        self._follow_clock()
        # A commit's objects all go at its end. Looking for cycles among them would be wasted.
        gc.set_threshold(_OBJECTS_A_COLLECTION + _OBJECTS_A_DEVICE * len(state.monitor.devices))
        while True:
            was_behind = state.is_behind
            if not was_behind:
                self._acknowledge = self._acknowledger()
            batch = yield from state.commit_in_steps(time.time(), due, self._muted(), self._health)
            self._committed(batch)
            if batch is None:
                return
            self._acknowledge()
            self._messages.write(batch)
            if not was_behind:
                session.pacer.acknowledged(time.monotonic())
                return
            due = Due.ALL

    def _acknowledger(self) -> Callable[[], None]:
        """For exactly the messages so far, on the connection that brought them."""
        if (connection := self._session.connection) is None:
            return lambda: None
        count = len(connection.outstanding)
        return lambda: connection.acknowledge(count)

    def _due(self) -> float:
        if self._state.problem is not None:
            return self._commit_at
        return min(self._commit_at, self._session.pacer.deadline)

    async def _commit_and_schedule(self, now: float, report_is_asked: bool) -> None:
        agent = self._state.monitor.config.agent
        # A report that is nearly due shares this commit, rather than needing its own.
        nearly = now + min(agent.commit_interval, agent.report_interval) / 2
        due, self._due_next = Due.ALL if report_is_asked else self._due_next, Due.NONE
        if nearly >= self._report_at:
            due, self._due_next = due | Due.FIRST_HALF, Due.SECOND_HALF
        await self._commit_in_slices(due)
        if nearly >= self._report_at:
            self._report_at = max(self._report_at + agent.report_interval, nearly)
        self._report_at = min(self._report_at, nearly + agent.report_interval)  # after a reload
        # The next one starts early by as long as a commit takes, so that it ends on time.
        self._durations.append(time.monotonic() - now)
        lead = min(max(self._durations), agent.commit_interval / 5)
        if self._state.store.is_log_full:  # A checkpoint takes about three times as long.
            lead *= 3
        # With intervals too short for the load, reading still gets as long as a commit needs.
        rested_at = now + self._durations[-1] + statistics.median_low(self._durations)
        self._commit_at = max(now + agent.commit_interval - lead, rested_at)
        self._report_at = max(self._report_at, rested_at)
        if self._state.problem is not None:
            self._commit_at = min(self._commit_at, now + _RETRY_S)

    def _muted(self) -> list[str]:
        now, since = time.monotonic(), self._session.listening_since
        if not self._state.monitor.config.needs_broker:
            since = self._started
        hears = since is not None and now - since > _GRACE_S and self._state.problem is None
        muted = [] if hears else ["silent_s"]
        return (
            muted if now - self._started > _GRACE_S else [*muted, "outbox_age_s", "broker_down_s"]
        )

    def _follow_clock(self) -> None:
        """A gateway that booted without a clock jumps by decades when it learns the time."""
        now = time.time()
        offset = now - time.monotonic()
        step, self._clock_offset = offset - self._clock_offset, offset
        if abs(step) > _CLOCK_STEP_S:
            message = f"the gateway's clock stepped by {step:+.0f} s"
            log.warning("%s", message)
            self._state.note("gateway_clock_step", message)
            self._state.monitor.shift_clock(step, now)
            self._state.alerts.shift_clock(step)
            self._state.lookups.shift_clock(step)
            self._state.health.shift_clock(step, now)
