"""Which coefficients a set of test conditions can determine.

Only differences between conditions count. Within one, the measured swings differ by little more
than the error of measuring them.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.equation import TERMS
from tjwatch_models.calibration.lives import Lives

# No two runs of one test agree exactly, however many specimens they hold: an error of 1 % in
# the swing alone moves every life by about this much.
RUN_TO_RUN = 0.05


class Design:
    """The conditions that had failures, as a weighted least-squares problem."""

    def __init__(self, lives: Lives, columns: Mapping[str, Floats], shape: float) -> None:
        members = lives.where(lives.failed).membership()
        failures = members.sum(axis=0)
        self.conditions = len(failures)
        self._weights = 1 / (1 / (shape**2 * failures) + RUN_TO_RUN**2)
        self._levels = {}
        for name, column in columns.items():
            means = column[lives.failed] @ members / failures
            centred = means - np.average(means, weights=self._weights)
            self._levels[name] = centred * TERMS[name].tolerance

    def determines(self, terms: Sequence[str]) -> bool:
        """Whether these terms, fitted together, would each come within their tolerance."""
        levels = np.array([self._levels[name] for name in terms])
        information = (levels * self._weights) @ levels.T
        variances = np.diag(np.linalg.inv(information + 1e-6 * np.eye(len(terms))))
        return bool(np.all(variances <= 1))

    def separates(self, terms: Sequence[str]) -> bool:
        """Whether they could be fitted at all, however poorly."""
        levels = np.array([self._levels[name] for name in terms])
        return bool(np.linalg.matrix_rank(levels, tol=1e-7) == len(terms))

    def obstacle(self, term: str, fitted: Sequence[str]) -> str | None:
        """Why `term` cannot join the terms already fitted, or None if it can."""
        if not self.separates([term]):
            return "it does not vary between the conditions with failures"
        if not self.determines([term]):
            return "it varies too little for this much scatter"
        if len(fitted) + 2 > self.conditions:
            return f"{self.conditions} conditions with failures cannot determine one more term"
        # A term fitted on request may be loose already; that must not block the others.
        sound = [name for name in fitted if self.determines([name])]
        if not (self.separates([*fitted, term]) and self.determines([*sound, term])):
            partners = [name for name in fitted if not self.determines([name, term])] or fitted
            return f"it moves together with {' and '.join(partners)}"
        return None
