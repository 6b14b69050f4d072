"""When to commit early, because the broker is waiting for acknowledgements.

A broker sends only so many messages before it wants one acknowledged, and does not say how many.
So a silence at the most that were ever outstanding, the mark, leads to a commit. If the flow
resumes at once, that was a stall, and for a while the mark is committed as soon as it is reached.

The window of some brokers varies (Mosquitto 2.0.11 under MQTT 3.1.1), so a silence below the mark
leads to a commit too. Each commit wears the flash: one that ends no stall doubles the next wait.
"""

import math

_SHORTEST_WAIT_S = 0.05
_TEST_AGAIN_S = 10.0  # chance can look like a stall
_MOST_OUTSTANDING = 30_000  # under half of MQTT's packet ids, so the flow goes on during a commit


class Pacer:
    def __init__(self) -> None:
        self.deadline = math.inf
        """When to commit, unless more arrives. On the same clock as the arguments."""
        self._mark = self._outstanding = 0
        self._wait_at_mark_s = self._wait_below_mark_s = _SHORTEST_WAIT_S
        self._acknowledged_at = self._arrived_at = self._is_window_until = -math.inf
        self._longest_pause_s = 0.0
        self._was_silent = False

    def arrived(self, outstanding: int, now: float) -> None:
        pause_s = now - self._arrived_at
        if self._outstanding == 0 and now - self._acknowledged_at < _SHORTEST_WAIT_S:
            pause_s = now - self._acknowledged_at  # The rest may have been our own delay.
            if self._was_silent:
                self._note_stall(now)
        self._longest_pause_s = max(self._longest_pause_s, pause_s)
        self._was_silent, self._arrived_at, self._outstanding = False, now, outstanding
        if outstanding > self._mark:
            self._mark, self._wait_at_mark_s = outstanding, _SHORTEST_WAIT_S
            self._is_window_until = -math.inf
        if outstanding >= _MOST_OUTSTANDING:
            self.deadline = now
        elif outstanding < self._mark:
            self.deadline = now + self._wait_below_mark_s
        else:
            self.deadline = now if now < self._is_window_until else now + self._wait_at_mark_s

    def acknowledged(self, now: float) -> None:
        # A silence counts only if it is long beside the traffic's own rhythm.
        long_s = max(3 * self._longest_pause_s, 0.9 * _SHORTEST_WAIT_S)
        self._was_silent = self._outstanding > 0 and now - self._arrived_at >= long_s
        if self._arrived_at < self.deadline <= now:
            if self._outstanding < self._mark:
                self._wait_below_mark_s *= 2
            else:
                self._wait_at_mark_s *= 2
        self.deadline, self._acknowledged_at = math.inf, now
        self._outstanding, self._longest_pause_s = 0, 0.0

    def _note_stall(self, now: float) -> None:
        self._is_window_until, self._wait_at_mark_s = now + _TEST_AGAIN_S, _SHORTEST_WAIT_S
        # Two waits in turn, because periodic traffic can fall into step with one, but not both.
        was_short = self._wait_below_mark_s <= 2 * _SHORTEST_WAIT_S
        self._wait_below_mark_s = 3 * _SHORTEST_WAIT_S if was_short else _SHORTEST_WAIT_S
