"""By how much the swings, the current or the switching frequency must fall to reach a life."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tjwatch.common.formatting import span
from tjwatch.common.life import range_of, weakest, wearouts
from tjwatch.common.records import Report
from tjwatch.common.steps import Steps
from tjwatch.config import Config
from tjwatch.config.modules import ModuleType, build_modules
from tjwatch.maintenance.response import Response, of_history, of_model
from tjwatch_models.forecast.uncertainty import Wearout, life_range, toward
from tjwatch_models.lifetime import LifetimeModel, thermal_cycling_model
from tjwatch_models.lifetime.assumptions import assume
from tjwatch_models.units import HOUR, YEAR

if TYPE_CHECKING:
    from tjwatch_models import WearTracker

Trackers = Callable[[str], Sequence["WearTracker"]]
"""From a device's name to its trackers: the junction's, and then any of the case. May be empty."""

_Lever = Callable[[Report, float], float]
"""A switch's swings as a share of today's, when something is set to this share of today's."""

_Switch = tuple[Report, list[tuple[Wearout, Response]]]

KEYS = (
    *("swing_reduction", "swing_reduction_nominal", "current_reduction", "switching_reduction"),
    *("current_a", "switching_hz", "basis"),
)
_MOST_REDUCTION = 0.9
_HALVINGS = 10


class Derating:
    def __init__(self, config: Config, target_s: float | None, trackers: Trackers | None) -> None:
        self._config, self._target_s, self._trackers = config, target_s, trackers
        self._has_targets = any(each.target_life for each in config.devices)
        self._by_model: dict[tuple[Any, ...], Response | None] = {}

    def advice(self, reports: Sequence[Report]) -> Steps[dict[str, Any] | None]:
        """For the switches of one part. None if it has no target."""
        if not (self._target_s or self._has_targets):
            return None
        settings = [self._config.settings_for(each["device"]) for each in reports]
        if not (target_s := self._target_s or max(each.target_life or 0.0 for each in settings)):
            return None
        service_h = max(
            report.get("observed_h", 0.0) / (report.get("coverage") or 1.0)
            + (0.0 if report.get("replacements") else entry.prior_hours or 0.0)
            for report, entry in zip(reports, settings, strict=True)
        )
        found = {"life_h": target_s / HOUR, "service_h": service_h, "reached": False}
        found |= dict.fromkeys(KEYS)
        found |= yield from self._reductions(reports, target_s / HOUR - service_h)
        return found | {"advice": _in_words(found, reports)}

    def _reductions(self, reports: Sequence[Report], needed_h: float) -> Steps[dict[str, Any]]:
        wear = [wearouts(each) for each in reports]
        if needed_h > 0 and (not all(wear) or range_of(weakest(reports)).high_h <= 0):
            return {}
        if needed_h <= 0 or _low_h([each for own in wear for each in own]) >= needed_h:
            return {"reached": True, "swing_reduction": 0.0, "swing_reduction_nominal": 0.0}
        switches: list[_Switch] = []
        basis = "histogram"
        for report, own in zip(reports, wear, strict=True):
            trackers = self._trackers(report["device"]) if self._trackers else ()
            responses = [of_history(each) for each in trackers]
            if len(responses) != len(own):
                assumed = [self._assumed(report, is_case) for is_case in (False, True)[: len(own)]]
                basis, responses = "exponent", [each for each in assumed if each]
            if len(responses) != len(own):
                return {"basis": "unknown"}
            switches.append((report, list(zip(own, responses, strict=True))))
            yield

        def least(lever: _Lever, life_h: Callable[[list[Wearout]], float]) -> Steps[float | None]:
            return _least(lambda share: life_h(_derated(switches, lever, share)) >= needed_h)

        found = {
            "basis": basis,
            "swing_reduction": (yield from least(_by_swing, _low_h)),
            "swing_reduction_nominal": (yield from least(_by_swing, _nominal_h)),
        }
        if all("current_exponent" in each for each in reports):
            for name, key, lever in _LOAD_LEVERS:
                if typical := weakest(reports).get(f"typical_{key}"):
                    found[name] = reduction = yield from least(lever, _low_h)
                    found[key] = None if reduction is None else round(typical * (1 - reduction), 3)
        return found

    @cached_property
    def _modules(self) -> Mapping[str, ModuleType]:
        return build_modules(self._config)

    def _assumed(self, report: Report, is_case: bool) -> Response | None:
        key = (report.get("module", ""), report.get("model", ""), is_case)
        if key not in self._by_model:
            model = self._model(*key)
            self._by_model[key] = of_model(model) if model else None
        return self._by_model[key]

    def _model(self, module_name: str, name: str, is_case: bool) -> LifetimeModel | None:
        module = self._modules.get(module_name)
        if module and module.model.name == name:
            return module.case_model if is_case else module.model
        try:
            return thermal_cycling_model() if is_case else assume(name, {})[0]
        except ValueError:  # Its exponent is one of the parameters that only the gateway has.
            return None


def _by_swing(_: Report, share: float) -> float:
    return share


def _by_current(report: Report, share: float) -> float:
    """The loss has a linear and a square term, so its exponent falls with the current."""
    exponent: float = report["current_exponent"]
    if not 1 < exponent < 2:
        return math.pow(share, exponent)
    return (2 - exponent) * share + (exponent - 1) * share**2


def _by_switching(report: Report, share: float) -> float:
    return 1 - float(report.get("switching_share", 0.0)) * (1 - share)


_LOAD_LEVERS = (
    ("current_reduction", "current_a", _by_current),
    ("switching_reduction", "switching_hz", _by_switching),
)


def _derated(switches: Sequence[_Switch], lever: _Lever, share: float) -> list[Wearout]:
    """The damage so far stays, and only the rates fall."""
    derated = []
    for report, mechanisms in switches:
        swings = lever(report, share)
        for wear, response in mechanisms:
            plain, conservative = response.at(swings)
            rate = wear.per_year * plain
            if wear is not mechanisms[0][0]:  # The base plate has one sum.
                faster = rate
            else:
                fastest = report["damage_conservative_per_year"] * conservative
                faster = toward(rate, fastest, report["conservative_weight"])
            derated.append(wear._replace(per_year=rate, conservative_per_year=faster))
    return derated


def _low_h(wear: list[Wearout]) -> float:
    groups = [wear, *([each] for each in wear)] if len(wear) > 1 else [wear]
    return min(life_range(each, math.inf).low_h for each in groups)


def _nominal_h(wear: list[Wearout]) -> float:
    """Until the first damage is 1."""
    return min((1 - each.damage) / max(each.per_year, 1e-300) for each in wear) * YEAR / HOUR


def _least(suffices: Callable[[float], bool]) -> Steps[float | None]:
    """The least reduction after which the share that is left `suffices`, rounded up."""
    if suffices(1.0):
        return 0.0
    too_little, enough = 0.0, _MOST_REDUCTION
    if not suffices(1 - enough):
        return None
    for _ in range(_HALVINGS):
        middle = (too_little + enough) / 2
        too_little, enough = (too_little, middle) if suffices(1 - middle) else (middle, enough)
        yield
    return math.ceil(1000 * enough) / 1000


def _in_words(found: dict[str, Any], reports: Sequence[Report]) -> str:
    target = span(found["life_h"] * HOUR)
    if found["reached"] and any(each.get("learning") for each in reports):
        return f"It is too early to say whether it reaches {target}."
    if found["reached"]:
        return f"It reaches {target} under the present load."
    if any("failure_damage" not in each for each in reports):
        return "Its agent is too old to say what would reach the target."
    if found["basis"] == "unknown":
        return "Advice needs its [modules] section in this configuration."
    if found["swing_reduction"] is None:
        return f"It is too worn, or too heavily loaded, to reach {target} by derating."
    means = []
    if found["current_a"] is not None:
        means.append(f"{_whole(found['current_reduction'])} less current")
    if found["switching_hz"] is not None:
        means.append(f"a switching frequency {_whole(found['switching_reduction'])} lower")
    how = f": {', or '.join(means)}" if means else ""
    return f"To reach {target}, the swings must fall by {_whole(found['swing_reduction'])}{how}."


def _whole(share: float) -> str:
    return f"{math.ceil(100 * share - 1e-9)} %"
