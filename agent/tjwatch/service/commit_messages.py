"""What the agent says in its log about its commits."""

import logging
import time
from collections import Counter

from tjwatch.common.formatting import printable
from tjwatch.common.records import Batch
from tjwatch.monitor.drops import HARMLESS, DropCounts

log = logging.getLogger(__name__)

_REPEAT_S = 60.0
_LINES_A_COMMIT = 20


class CommitMessages:
    """A flood of bad data costs one line a minute for each reason."""

    def __init__(self, samples: DropCounts, messages: DropCounts) -> None:
        self._tallies = {"samples": samples, "messages": messages}
        self._quiet_until: dict[tuple[str, str], float] = {}
        self._logged: Counter[tuple[str, str]] = Counter()

    def write(self, batch: Batch) -> None:
        for alert in batch.alerts[:_LINES_A_COMMIT]:
            level = logging.WARNING if alert["state"] == "raised" else logging.INFO
            log.log(level, "alert %s %s: %s", alert["name"], alert["state"], alert["message"])
        if len(batch.alerts) > _LINES_A_COMMIT:
            log.warning("and %d more alerts", len(batch.alerts) - _LINES_A_COMMIT)
        # The agent's own events were logged as they happened.
        events = [each for each in batch.events if each["device"]]
        for each in events[:_LINES_A_COMMIT]:
            if self._is_due((each["event"], each["device"])):
                log.warning("%s", printable(each["message"]))
        for what, tally in self._tallies.items():
            for reason in list(tally.examples):
                if self._is_due(key := (what, reason)):
                    count = tally.dropped[reason] - self._logged[key]
                    self._logged[key] += count
                    log.log(
                        logging.INFO if reason in HARMLESS else logging.WARNING,
                        "%s %d %s (%s), the latest from %s",
                        *("skipped" if reason in HARMLESS else "rejected", count, what, reason),
                        printable(tally.examples.pop(reason)),
                    )

    def _is_due(self, key: tuple[str, str]) -> bool:
        due = time.monotonic() >= self._quiet_until.get(key, 0.0)
        if due:
            self._quiet_until[key] = time.monotonic() + _REPEAT_S
        return due
