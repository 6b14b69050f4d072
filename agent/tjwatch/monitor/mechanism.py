"""One way in which a switch wears out: its Miner sum, and how fast that grows."""

from dataclasses import dataclass
from typing import Any

from tjwatch_models import WearTracker
from tjwatch_models.forecast.prognosis import Ageing, Scatter
from tjwatch_models.lifetime import LifetimeModel
from tjwatch_models.units import HOUR

CHECKPOINTS = 10
"""The recent rate is taken over its window and up to a tenth more."""


@dataclass(frozen=True, slots=True)
class WearSummary:
    """Sums include prior wear. Rates are per observed hour, and do not."""

    ageing: Ageing
    cycles: float
    prior: float
    extrapolated: float
    conservative: float
    conservative_rate: float
    recent_rate: float


@dataclass(slots=True)
class Mechanism:
    model: LifetimeModel
    tracker: WearTracker
    since_s: float
    """The device's observed time when this temperature was first seen."""
    checkpoints: list[list[float]]
    """Pairs of observed time and damage, oldest first."""

    @classmethod
    def begin(cls, model: LifetimeModel, gate: float, observed_s: float) -> "Mechanism":
        return cls(model, WearTracker(model, gate=gate), observed_s, [[observed_s, 0.0]])

    def save(self) -> dict[str, Any]:
        return {"since_s": self.since_s, "checkpoints": self.checkpoints}

    @classmethod
    def restore(
        cls, model: LifetimeModel, tracker: WearTracker, saved: dict[str, Any]
    ) -> "Mechanism":
        return cls(model, tracker, saved["since_s"], saved["checkpoints"])

    def checkpoint(self, observed_s: float, window_s: float) -> None:
        self.checkpoints.append([observed_s, self.tracker.damage])
        while self.checkpoints[1][0] <= observed_s - window_s:
            del self.checkpoints[0]

    def recompute(self, model: LifetimeModel) -> None:
        before = self.tracker.damage
        self.model, self.tracker = model, self.tracker.repriced(model)
        # The histogram has no dates, so the past keeps its shape and takes the new scale.
        scale = self.tracker.damage / before if before else 0.0
        self.checkpoints = [[observed, damage * scale] for observed, damage in self.checkpoints]

    def summary(self, observed_s: float, prior_damage: float, prior_hours: float) -> WearSummary:
        sums, model = self.tracker.summary(), self.model
        hours = (observed_s - self.since_s) / HOUR
        per_hour = 1 / hours if hours > 0 else 0.0
        recent_since, recent_from = self.checkpoints[0]
        recent_hours = (observed_s - recent_since) / HOUR
        with_prior_hours = 1 + prior_hours * per_hour
        damage = prior_damage + sums.damage * with_prior_hours
        scatter = Scatter.from_sums(
            sums.damage, sums.damage_by_probability, model.probabilities
        ) or Scatter.weibull(model.failure_probability, model.weibull_shape)
        return WearSummary(
            Ageing(damage, sums.damage * per_hour, scatter),
            cycles=sums.cycles,
            prior=prior_damage + sums.damage * prior_hours * per_hour,
            extrapolated=sums.damage_extrapolated * with_prior_hours,
            conservative=prior_damage + sums.damage_conservative * with_prior_hours,
            conservative_rate=sums.damage_conservative * per_hour,
            recent_rate=max(sums.damage - recent_from, 0.0) / recent_hours
            if recent_hours > 0
            else 0.0,
        )
