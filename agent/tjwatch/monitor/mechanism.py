"""One way in which a switch wears out: its Miner sum, and how fast that grows."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tjwatch_models import WearTracker
from tjwatch_models.forecast.prognosis import Ageing, Scatter
from tjwatch_models.forecast.seasons import Seasons, YearlyRate
from tjwatch_models.lifetime import LifetimeModel
from tjwatch_models.units import DAY, HOUR

CHECKPOINTS = 10
"""The recent rate is taken over its window and up to a tenth more."""

Past = tuple[float, float, float, float]
"""The observed seconds, the prior damage and hours, and the damage that is known only from a
published report, which is in no rate."""


class WearSummary(NamedTuple):
    """Sums include prior wear. Rates do not, and are per observed hour, apart from `yearly`."""

    ageing: Ageing
    cycles: float
    prior: float
    extrapolated: float
    extrapolated_share: float
    """Of the counted damage alone, which is what the load to come will be like."""
    conservative: float
    conservative_rate: float
    recent_rate: float
    yearly: YearlyRate


@dataclass(slots=True)
class Mechanism:
    model: LifetimeModel
    tracker: WearTracker
    since_s: float
    """The device's observed time when this temperature was first seen."""
    checkpoints: list[list[float]]
    """Pairs of observed time and damage, oldest first."""
    day_began: list[float]
    """Such a pair, for the end of the newest day in `seasons`."""
    seasons: Seasons = field(default_factory=Seasons)

    @classmethod
    def begin(cls, model: LifetimeModel, gate: float, observed_s: float) -> "Mechanism":
        tracker = WearTracker(model, gate=gate)
        return cls(model, tracker, observed_s, [[observed_s, 0.0]], [observed_s, 0.0])

    def save(self) -> dict[str, Any]:
        return {
            "since_s": self.since_s,
            "checkpoints": self.checkpoints,
            "day_began": self.day_began,
            "seasons": self.seasons.save(),
        }

    @classmethod
    def restore(
        cls, model: LifetimeModel, tracker: WearTracker, saved: dict[str, Any]
    ) -> "Mechanism":
        since_s, checkpoints = saved["since_s"], [list(each) for each in saved["checkpoints"]]
        if "seasons" in saved:
            seasons = Seasons.restore(saved["seasons"])
            return cls(model, tracker, since_s, checkpoints, list(saved["day_began"]), seasons)
        seasons = Seasons.after_undated()  # Format 1 has no dates.
        return cls(model, tracker, since_s, checkpoints, list(checkpoints[-1]), seasons)

    def next_checkpoint_s(self, window_s: float) -> float:
        """The observed time at which `checkpoint` is due."""
        recent = _next_multiple(self.checkpoints[-1][0], window_s / CHECKPOINTS)
        return min(recent, _next_multiple(self.day_began[0], DAY))

    def checkpoint(self, observed_s: float, window_s: float, time: float | None = None) -> None:
        """Note the damage, if that is due. `time` is the newest sample's, in seconds."""
        damage = self.tracker.damage
        if observed_s >= _next_multiple(self.checkpoints[-1][0], window_s / CHECKPOINTS):
            self.checkpoints.append([observed_s, damage])
            while self.checkpoints[1][0] <= observed_s - window_s:
                del self.checkpoints[0]
        began_s, damage_then = self.day_began
        if observed_s >= _next_multiple(began_s, DAY):
            time = observed_s if time is None else time
            self.seasons.add_day(damage - damage_then, observed_s - began_s, time)
            self.day_began = [observed_s, damage]

    def amend(self, change: float, observed_s: float, date: float) -> None:
        """The tracker's damage has moved by `change`, for the sample at this time and date."""
        if self.day_began[0] >= observed_s:
            self.seasons.amend(change, date)
        for pair in (*self.checkpoints, self.day_began):
            if pair[0] >= observed_s and pair[0] > self.since_s:
                pair[1] += change

    def absorb(self, other: "Mechanism", observed_s: float, other_observed_s: float) -> None:
        """The tracker has absorbed `other`'s, whose observed time is taken to have come first."""
        earlier = other.checkpoints if self.checkpoints[0][0] <= self.since_s else []
        for pair in (*self.checkpoints, self.day_began):
            pair[0] += other_observed_s
            pair[1] += other.tracker.damage
        self.checkpoints = [list(pair) for pair in earlier] + self.checkpoints
        self.since_s += other.since_s
        # The months of the two do not line up, so the shorter history counts as undated.
        if other.seasons.total.seen_s > self.seasons.total.seen_s:
            self.seasons = other.seasons
            self.day_began = [observed_s + other_observed_s, self.tracker.damage]

    def split(self, tracker: WearTracker, at_observed_s: float, date: float) -> "Mechanism":
        """For a new part: `tracker` has the wear since then, which this mechanism has lost."""
        since_s, before = max(self.since_s - at_observed_s, 0.0), self.tracker.damage
        later = [
            [observed - at_observed_s, max(damage - before, 0.0)]
            for observed, damage in self.checkpoints
            if observed > at_observed_s
        ]
        kept = self.checkpoints[: len(self.checkpoints) - len(later)]
        checkpoints = [[since_s, 0.0], *later] if kept else later
        self.checkpoints = kept or [[self.since_s, 0.0]]
        if self.day_began[0] > at_observed_s:
            self.seasons, self.day_began = Seasons.after_undated(), list(self.checkpoints[-1])
        return Mechanism(self.model, tracker, since_s, checkpoints, list(checkpoints[-1]))

    def recompute(self, model: LifetimeModel) -> None:
        before = self.tracker.damage
        self.model, self.tracker = model, self.tracker.repriced(model)
        # The histogram has no dates, so the past keeps its shape and takes the new scale.
        scale = self.tracker.damage / before if before else 0.0
        for pair in (*self.checkpoints, self.day_began):
            pair[1] *= scale
        self.seasons.scale(scale)

    def total_damage(self, past: Past) -> float:
        observed_s, prior_damage, prior_hours, recovered = past
        with_prior_hours = 1 + prior_hours * self._per_hour(observed_s)
        return prior_damage + recovered + self.tracker.damage * with_prior_hours

    def _per_hour(self, observed_s: float) -> float:
        hours = (observed_s - self.since_s) / HOUR
        return 1 / hours if hours > 0 else 0.0

    def summary(self, past: Past) -> WearSummary:
        observed_s, prior_damage, prior_hours, recovered = past
        sums, model = self.tracker.summary(), self.model
        counted, per_hour = sums.damage, self._per_hour(observed_s)
        recent_since, recent_from = self.checkpoints[0]
        recent, recent_hours = counted - recent_from, (observed_s - recent_since) / HOUR
        with_prior_hours = 1 + prior_hours * per_hour
        uncounted = prior_damage + recovered
        scatter = Scatter.from_sums(
            counted, sums.damage_by_probability, model.probabilities
        ) or Scatter.weibull(model.failure_probability, model.weibull_shape)
        ageing = Ageing(self.total_damage(past), counted * per_hour, scatter)
        return WearSummary(  # By position, which takes half the time.
            ageing,
            sums.cycles,
            prior_damage + counted * prior_hours * per_hour,
            sums.damage_extrapolated * with_prior_hours,
            sums.damage_extrapolated / counted if counted > 0 else 0.0,
            uncounted + sums.damage_conservative * with_prior_hours,
            sums.damage_conservative * per_hour,
            recent / recent_hours if recent_hours > 0 and recent > 0 else 0.0,
            self.seasons.rate(counted, observed_s - self.since_s),
        )


def _next_multiple(after: float, step: float) -> float:
    """The mechanisms of a switch all stop at multiples, and so at the same samples."""
    return ((after + 1e-6) // step + 1) * step
