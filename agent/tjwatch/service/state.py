"""The monitor joined to its state directory. Synchronous, and with no network."""

import errno
import logging
import os
import time
from collections.abc import Callable, Collection
from typing import Any

from tjwatch.alerts import AlertBoard
from tjwatch.common.errors import InputError, StorageError
from tjwatch.common.formatting import printable
from tjwatch.common.frame import Decoded, Rejection
from tjwatch.common.names import converter_of
from tjwatch.common.records import AGENT, Batch, Report, event
from tjwatch.common.steps import Steps, finish
from tjwatch.config import Config
from tjwatch.monitor import Monitor
from tjwatch.service import operations
from tjwatch.service.changes import ChangeCollector, Due
from tjwatch.service.health import Health
from tjwatch.service.operations.editor import Editor
from tjwatch.service.recovery.lookups import Lookups
from tjwatch.store import StateReader, Store, backups, lock, opening, requests, schema

log = logging.getLogger(__name__)

_REVIEW_S = 60.0
"""However rare the reports, silence and the agent's own faults are looked for this often."""


class AgentState:
    def __init__(self, config: Config) -> None:
        self.state_dir = config.agent.state_dir
        self.problem: str | None = None
        """Why the state cannot be written, if it cannot."""
        self._next, self._unwritten = Batch(), False
        self._rebuilding = self._is_committing = False
        self._reviewed_at = time.time()
        self._saved_health: dict[str, Any] = {}
        try:
            self.state_dir.mkdir(parents=True, exist_ok=True)
            self._lock = lock.lock(self.state_dir)
        except OSError as error:
            raise _unusable(config, error) from None
        try:
            _, restored = opening.load_state(self.state_dir, lambda r: self._load(config, r))
            self.store = Store(self.state_dir)
        except BaseException as error:
            os.close(self._lock)
            if isinstance(error, schema.STORAGE_ERRORS):
                raise _unusable(config, error) from None
            raise
        self.store.outbox.max_bytes = config.limits.max_outbox_mb * 1e6
        self._notes: list[dict[str, Any]] = []
        if restored:
            self.monitor.doubt_silence()
            self._note_restored(f"{restored}. Wear since that backup is missing")
        elif self.store.reader.recent.has_lost_commits:
            self.monitor.doubt_silence()
            self._note_restored(
                "the state's commit log was damaged, and has been read up to the damage. "
                "The wear of at most the last 720 commits is missing"
            )

    def _load(self, config: Config, stored: StateReader) -> None:
        self.monitor = Monitor(config)
        self.alerts = AlertBoard(config.agent.name, config.alert_rules())
        self.changes = ChangeCollector(self.monitor, self.alerts)
        self.lookups = Lookups(self.monitor, self.changes, stored)
        for name, parts in stored.devices():
            self.changes.restore(name, parts)
        if saved := stored.part("alerts").get(AGENT):
            self.alerts.restore(AGENT, saved)
        saved = stored.part("agent").get(AGENT)
        self.health = Health.restore(saved) if saved else Health()

    def configure(self, config: Config) -> None:
        self.monitor.configure(config)
        self.alerts.configure(config.alert_rules())
        self.store.outbox.max_bytes = config.limits.max_outbox_mb * 1e6

    def accept(self, decoded: Decoded, now: float) -> Rejection | None:
        """Count what an input decoded. Returns why not, if it was not."""
        if decoded.device in self.lookups.open or decoded.device not in self.monitor.devices:
            return self.lookups.accept(decoded, now)
        return self.monitor.accept(decoded, now)

    @property
    def withheld(self) -> set[str]:
        """Devices and converters whose retained report must not be overwritten yet."""
        devices = self.lookups.waiting_for("mqtt")
        return {*devices, *(converter_of(name) for name in devices)}

    def note(self, kind: str, message: str) -> None:
        """Record an event of the agent's own with the next commit."""
        self._notes = [*self._notes[-99:], event(time.time(), kind, message)]

    def perform(self, request: dict[str, Any], now: float) -> dict[str, Any]:
        """Make a change, which the next commit stores."""
        return operations.perform(self.editor(now), request)

    def editor(self, now: float) -> Editor:
        """Only for use while `can_edit`."""
        parts = (self.monitor, self.changes, self.alerts, self.lookups, self.store)
        return Editor(*parts, self._next, now)

    @property
    def can_edit(self) -> bool:
        """An edit reads the store, so it waits until the one before it is stored."""
        return not (self._unwritten or self._next.answers or self._next.restarted)

    def serve_request(self, now: float) -> bool:
        """Take up one request from the command line. True if there is an answer to commit."""
        if not self.can_edit:
            return False
        try:
            for row, asked_at, request in self.store.requests()[:1]:
                fresh = abs(now - asked_at) < requests.TIMEOUT_S
                answer = self.perform(request, now) if fresh else {"error": "it came too late"}
                self._next.answers.append((row, answer))
        except schema.STORAGE_ERRORS as error:
            self.storage_failed(error)
        return bool(self._next.answers)

    @property
    def is_behind(self) -> bool:
        """Whether a batch is being written, or waits for a retry that takes in nothing new."""
        return self._unwritten

    def commit(
        self,
        now: float,
        *,
        report: bool,
        muted: Collection[str] = (),
        health: Callable[[], Report] | None = None,
    ) -> Batch | None:
        """The batch that is now on disk, or None if it could not be written and is kept."""
        return finish(self.commit_in_steps(now, Due.ALL if report else Due.NONE, muted, health))

    def commit_in_steps(
        self,
        now: float,
        due: Due,
        muted: Collection[str],
        health: Callable[[], Report] | None,
    ) -> Steps[Batch | None]:
        batch, self._is_committing = self._next, True
        try:
            if not self._unwritten:
                self._unwritten = True
                yield from self._collect(batch, now, due, muted, health)
            if batch != Batch() or self.problem:
                yield from self.store.write_in_steps(batch, now)
                self.health.commits += 1
        except schema.STORAGE_ERRORS as error:
            self._is_committing = False
            self.storage_failed(error)
            return None
        if self.problem is not None:
            log.warning("the state can be written again; acknowledging resumes")
        self._next, self.problem = Batch(), None
        self._unwritten = self._rebuilding = self._is_committing = False
        return batch

    def _collect(
        self,
        batch: Batch,
        now: float,
        due: Due,
        muted: Collection[str],
        health: Callable[[], Report] | None,
    ) -> Steps[None]:
        report = Due.FIRST_HALF in due
        review = report or abs(now - self._reviewed_at) >= _REVIEW_S
        yield from self.changes.collect(batch, now, due=due, review=review, muted=muted)
        self._reviewed_at = now if review else self._reviewed_at
        if review and health is not None:
            condition = health()
            if self.alerts.evaluate(AGENT, condition, now, muted) or report:
                batch.health = condition
        self.alerts.collect(batch)
        self.lookups.collect(batch)
        batch.events, self._notes = batch.events + self._notes, []
        self.health.withdrawn += batch.withdrawn
        if (saved := self.health.save()) != self._saved_health:
            batch.put(AGENT, {"agent": saved})
            self._saved_health = saved

    def save_deliveries(self) -> None:
        try:
            self.store.save_deliveries(time.time())
        except schema.STORAGE_ERRORS as error:
            self.storage_failed(error)

    def storage_failed(self, error: Exception) -> None:
        if self._is_committing:  # Another task met it between steps, and will meet it again.
            return
        if schema.is_damage(error) and not self._rebuilding:
            try:
                self._rebuild(error)
            except schema.STORAGE_ERRORS as second_error:
                error = second_error
            else:
                return
        problem = f"cannot write the state in {self.state_dir}: {printable(str(error))}"
        if self.problem is None:
            log.error(
                "%s. Is the disk full or read-only? Nothing is acknowledged until that clears, "
                "so the broker keeps the samples",
                problem,
            )
        self.problem = problem

    def _rebuild(self, fault: Exception) -> None:
        """All wear is in memory, so damage found while running costs only history and outbox."""
        self.store.abandon()
        if isinstance(fault, schema.DamagedLog):
            story = f"the state's commit log cannot be read back ({fault})"
        else:
            story = self._replace_state_file(str(fault))
        self.store.forget_recent()
        self._unwritten, self._rebuilding, self._saved_health = False, True, {}
        self.changes.forget_what_is_saved()
        self.lookups.forget_what_is_saved()
        self._note_restored(f"{story}. All wear is written again from memory")

    def _replace_state_file(self, fault: str) -> str:
        """With a backup, or else with an empty one. Returns what happened."""
        try:
            stored, story = opening.restore_state(self.state_dir, _read_everything, fault)
        except InputError:
            stored, kept = [], backups.set_aside(self.state_dir)
            schema.create(self.state_dir / schema.STATE_FILE)
            story = f"the state file was damaged ({fault}), and is kept as {kept}"
        old = self._next
        self._next = Batch(old.restarted, old.closed, alerts=old.alerts, events=old.events)
        for name in set(stored) - self.monitor.devices.keys():  # retired since the backup
            self._next.restarted.append(name)
            self.changes.remove(name, self._next)
        return story

    def _note_restored(self, message: str) -> None:
        log.critical("%s", message)
        self.health.state_restored_at = time.time()
        self.note("state_restored", message)

    def back_up(self) -> None:
        """Safe from any thread. An empty state is not worth displacing a backup for."""
        if self.monitor.devices:
            backups.make(self.state_dir, self.monitor.config.agent.backups)

    def close(self) -> None:
        self.store.close()
        os.close(self._lock)


def _read_everything(stored: StateReader) -> list[str]:
    return [name for name, _ in stored.devices()]


def _unusable(config: Config, error: Exception) -> Exception:
    """A wrong path is for the user to fix. A full or read-only disk may clear, so try again."""
    message = f"cannot use the state directory {config.agent.state_dir}: "
    if getattr(error, "errno", None) in (errno.EACCES, errno.ENOTDIR, errno.EEXIST, errno.ENOENT):
        reason = getattr(error, "strerror", error)
        return InputError(f"{message}{reason}; set agent.state_dir to a folder you can write")
    return StorageError(f"{message}{error}. Is the disk full or read-only, or another user's?")
