"""Waiting between attempts."""

import random


class Backoff:
    """Doubles up to a cap. Jitter keeps a fleet from returning to a server all at once."""

    def __init__(self, first_s: float = 0.25, longest_s: float = 15.0) -> None:
        self._first_s, self._longest_s, self._next_s = first_s, longest_s, first_s

    def next(self) -> float:
        wait, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        return wait * random.uniform(0.5, 1.0)

    def reset(self) -> None:
        self._next_s = self._first_s
