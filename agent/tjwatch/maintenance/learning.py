"""From the switches in service and the closed records to a correction for each module type."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tjwatch.common.records import Report
from tjwatch.config.modules import ModuleType
from tjwatch_models.forecast.fleet import FEW_FAILURES, FleetFit, Part, fit_fleet
from tjwatch_models.forecast.prognosis import Scatter
from tjwatch_models.forecast.uncertainty import model_error
from tjwatch_models.lifetime import LifetimeModel
from tjwatch_models.lifetime.assumptions import assume
from tjwatch_models.lifetime.model import UNCALIBRATED_ERROR
from tjwatch_models.units import HOUR

FIELDS = (
    *("part", "module", "model", "replacements", "stands_for", "warnings"),
    *("damage", "damage_prior", "extrapolated_share", "failure_damage", "conservative_weight"),
)
"""All that is read of a report."""

_Switches = list[Report]
"""One part: the reports of its switches, or their closed records."""

_ONE_VISIT_S = HOUR
_LEAST_WATCHED = 0.01  # of the damage at failure
_FAR_FROM_MODEL = 3.0  # times its error


def learn(
    reports: Sequence[Report],
    closed: Iterable[Report],
    modules: Mapping[str, ModuleType],
    confidence: float = 0.9,
) -> list[dict[str, Any]]:
    """An entry for each module type. docs/fleet.md lists the keys."""
    in_service = defaultdict(list)
    for report in reports:
        in_service[report.get("part") or report["device"]].append(report)
    by_module = defaultdict(list)
    for switches in [*in_service.values(), *_ended_parts(_ended(closed, reports))]:
        # A part of mixed modules is taken to have failed in its most worn switch.
        worst = max(switches, key=lambda each: each["damage"])
        for name in {each.get("module") or "" for each in switches}:
            own = [each for each in switches if (each.get("module") or "") == name]
            by_module[name].append(own if worst in own else [s | {"failed": False} for s in own])
    return [
        {"module": name} | _correction(name, parts, modules.get(name), confidence)
        for name, parts in sorted(by_module.items())
    ]


def _ended(closed: Iterable[Report], reports: Iterable[Report]) -> list[Report]:
    """The closed records that end a module's life, and that no import has brought back."""
    later = defaultdict(list, {each["device"]: [each] for each in reports})
    ended = []
    for record in sorted(closed, key=lambda each: each["closed_at"], reverse=True):
        since = later[record["device"]]
        if record["reason"] in ("replaced", "removed") and not any(
            _continues(each, record) for each in since
        ):
            ended.append(record)
        since.append(record)
    if not ended:
        return []
    # A record of an older agent does not say for how many chips it stands.
    stands_for = {each["device"]: each.get("stands_for") for each in reports}
    return [
        each | {"stands_for": each.get("stands_for") or stands_for.get(each["device"])}
        for each in reversed(ended)
    ]


def _continues(later: Report, record: Report) -> bool:
    if later.get("replacements") != record.get("replacements"):
        return False
    # After a removal, a new module under the same name counts its replacements from zero too.
    return bool(record["reason"] == "replaced" or later["damage"] >= 0.99 * record["damage"])


def _ended_parts(records: Iterable[Report]) -> list[_Switches]:
    """Switches of one part that were entered as failed one after another are one failure."""
    parts: list[_Switches] = []
    last_failed: dict[str, _Switches] = {}
    together = defaultdict(list)
    for record in records:
        together[record["part"], record["closed_at"], record["failed"]].append(record)
    for (name, closed_at, failed), switches in together.items():
        before = last_failed.get(name, []) if failed else []
        is_repeat = any(a["device"] == b["device"] for a in before for b in switches)
        if before and closed_at - before[-1]["closed_at"] < _ONE_VISIT_S and not is_repeat:
            before += switches
            continue
        parts.append(switches)
        if failed:
            last_failed[name] = switches
    return parts


def _correction(
    name: str, parts: list[_Switches], module: ModuleType | None, confidence: float
) -> dict[str, Any]:
    notes: list[str] = []
    model = module.model if module else _assumed_model(parts)
    if model is None:
        return {"section": None, "notes": ["The fit needs its [modules] section, as on a gateway."]}
    if module is None:
        notes.append(
            f"It has no section in this configuration, so the defaults of {model.name} were taken. "
            "If the gateways set failure_probability or weibull_shape, copy their section here."
        )
    usable = [each for each in parts if all(s.get("model") == model.name for s in each)]
    if left_out := len(parts) - len(usable):
        notes.append(f"Left out, as counted under another model than {model.name}: {left_out}.")
    if not usable:
        return {"section": None, "notes": notes}

    lives = [_life(each) for each in usable]
    watched = [1 - p.prior_damage / max(p.damages) for p in lives if p.failed and any(p.damages)]
    if watched and statistics.median(watched) < _LEAST_WATCHED:
        lives = [each._replace(prior_damage=0.0) for each in lives]
        notes.append(
            "The failed parts' damage is nearly all prior damage, so they are taken as entered "
            "from older records. The fit is right only if every earlier failure was entered."
        )
    fit = _fit(lives, model, _prior_error(model, usable), confidence, notes)
    return {
        "model": model.name,
        "failures": fit.failures,
        "survivors": fit.survivors,
        "few_failures": fit.has_few_failures,
        **fit.keys(),
        "life_factor_low": fit.low,
        "life_factor_high": fit.high,
        "confidence": confidence,
        "failure_damage": fit.life_factor * _median(model),
        "section": fit.section(name),
        "notes": notes,
    }


def _fit(
    lives: list[Part], model: LifetimeModel, error: float, confidence: float, notes: list[str]
) -> FleetFit:
    """Adds to `notes`."""
    fit = fit_fleet(lives, model, model_error=error, confidence=confidence)
    if fit.ignored:
        notes.append(f"Left out, as failed without any damage: {fit.ignored}.")
    if not fit.has_few_failures:
        return fit
    few = "few" if fit.failures else "no"
    distance = math.log(fit.life_factor) / max(error, UNCALIBRATED_ERROR)
    if distance > _FAR_FROM_MODEL:
        notes.append(f"With {few} failures, this rests on parts that have outlived the model.")
        return fit
    notes.append(f"With {few} failures, this stays near the model. Learn again after more.")
    if distance > -_FAR_FROM_MODEL:
        return fit
    # One lightning strike must not cut the life of a whole fleet to a hundredth.
    notes.append(
        f"The failures came very early, and as wear-out would mean a factor of "
        f"{fit.life_factor:.2g}. They may have another cause, so they do not count until there "
        f"are {FEW_FAILURES}. Have those parts examined."
    )
    unfailed = [each._replace(failed=False) for each in lives]
    near = fit_fleet(unfailed, model, model_error=error, confidence=confidence)
    return near._replace(failures=fit.failures, survivors=fit.survivors)


def _life(switches: _Switches) -> Part:
    damages = [s["damage"] for s in switches for _ in range(int(s.get("stands_for") or 1))]
    worst = max(switches, key=lambda each: each["damage"])
    failed = any(each.get("failed") for each in switches)
    return Part(damages, failed, worst.get("damage_prior") or 0.0)


def _prior_error(model: LifetimeModel, parts: Sequence[_Switches]) -> float:
    """Not the reports' `model_error`, which may come from an earlier fit of the same failures."""
    switches = [each for part in parts for each in part]
    shares = [s["extrapolated_share"] for s in switches if s.get("extrapolated_share") is not None]
    estimated = any(
        "estimated_tj" in s.get("warnings", ()) or (s.get("stands_for") or 1) > 1 for s in switches
    )
    return model_error(model.model_error, statistics.fmean(shares or [0]), estimated_tj=estimated)


def _median(model: LifetimeModel) -> float:
    return Scatter.weibull(model.failure_probability, model.weibull_shape).b50


def _assumed_model(parts: Sequence[_Switches]) -> LifetimeModel | None:
    """The model with its defaults. None if it has none, or if the reports contradict them."""
    switches = [each for part in parts for each in part]
    in_service = [each for each in switches if "closed_at" not in each]
    try:
        model = assume(statistics.mode(s.get("model") or "" for s in in_service or switches), {})[0]
    except ValueError:
        return None
    uncorrected = (s for s in in_service if s.get("conservative_weight") == 1)
    medians = [s["failure_damage"] for s in uncorrected if s["model"] == model.name]
    agrees = not medians or math.isclose(statistics.median(medians), _median(model), rel_tol=0.02)
    return model if agrees else None
