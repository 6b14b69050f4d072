"""The loading-factor study: candidates from a table or the twin, ranked against the lives."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tjwatch.common.errors import InputError
from tjwatch.desk.calibrate.analysis import Analysis
from tjwatch.desk.calibrate.columns import Columns
from tjwatch.desk.calibrate.twin_file import read_twin
from tjwatch.desk.logfiles import Dialect, read_table
from tjwatch_models.calibration import validation
from tjwatch_models.calibration.lives import CalibrationError, Stress
from tjwatch_models.calibration.loading_factors import (
    Candidate,
    Candidates,
    Ranking,
    rank_candidates,
)
from tjwatch_models.spelling import nearest

MAX_CANDIDATES = 5000
MAX_ROWS = 400


@dataclass(frozen=True)
class FactorStudy:
    """All lives are at the failure probability of the export."""

    candidates: Candidates
    ranking: Ranking
    chosen: Candidate
    baselines: list[Candidate]  # the same fit on t_on alone and on the swing alone
    equation_error: float | None  # of the fitted equation, with each condition left out
    notes: list[str]


def study_factors(analysis: Analysis, dialect: Dialect) -> FactorStudy | None:
    options = analysis.options
    stresses = {name: c.stress for name, c in analysis.conditions.items()} | analysis.untested
    notes: list[str] = []
    if options.twin:
        candidates = _from_twin(options.twin, stresses)
    elif options.factors:
        candidates = _from_table(options.factors, dialect, list(stresses), notes)
    else:
        return None

    measured = analysis.measured(options.failure_probability)
    ranking = rank_candidates(candidates, measured, options.factor_fit)
    alone = np.array([[stress.t_on, stress.swing] for stress in stresses.values()]).T
    baselines = []
    with suppress(CalibrationError):  # neither may vary
        plain = Candidates(["t_on", "swing"], list(stresses), alone)
        baselines = rank_candidates(plain, measured, options.factor_fit).candidates
    by_equation = validation.predictions(
        analysis.folds, analysis.training, options.failure_probability
    )
    return FactorStudy(
        candidates=candidates,
        ranking=ranking,
        chosen=_choose(ranking, options.factor),
        baselines=baselines,
        equation_error=validation.error_factor(by_equation, measured),
        notes=notes,
    )


def _choose(ranking: Ranking, name: str | None) -> Candidate:
    by_name = {candidate.name: candidate for candidate in ranking.candidates}
    if name is None or name in by_name:
        return by_name[name] if name else ranking.candidates[0]
    near = nearest(name, by_name)
    raise InputError(f"--factor {name!r} is no usable candidate; the nearest is {near!r}")


def _from_twin(path: Path, stresses: dict[str, Stress]) -> Candidates:
    module = read_twin(path)
    from tjwatch_models.calibration.twin.candidates import Twin  # needs scikit-fem

    return Twin(module).candidates(stresses)


def _from_table(path: Path, dialect: Dialect, needed: list[str], notes: list[str]) -> Candidates:
    """One row per condition. Every other column of numbers is a candidate."""
    table = read_table(path, dialect)
    if len(table) > MAX_ROWS or len(table.columns) > MAX_CANDIDATES + 1:
        raise InputError(f"{path}: at most {MAX_ROWS} conditions and {MAX_CANDIDATES} candidates")
    roles = Columns(table, {}, {}, roles=("condition", "cycles")).names
    if "condition" not in roles:
        raise InputError(f"{path} needs a column 'condition', and one row for each")
    labels = [" ".join(text.split()) for text in table.texts(roles["condition"])]
    for name in (*needed, *labels):
        if labels.count(name) != 1:
            raise InputError(
                f"{path} needs one row for condition {name!r}, not {labels.count(name)}"
            )
    if "cycles" in roles:
        notes.append(f"{roles['cycles']} is no candidate: lives would explain themselves.")
    values = {}
    for column in (column for column in table.columns if column not in roles.values()):
        try:
            values[column] = table.numbers(column)
        except InputError as error:
            notes.append(f"{column} is no candidate: {error}.")
    notes += [f"{path.name}: {note}" for note in table.notes]
    if not values:
        raise InputError(f"{path} has no column of numbers. {' '.join(notes)}".strip())
    return Candidates(list(values), labels, np.array(list(values.values())))
