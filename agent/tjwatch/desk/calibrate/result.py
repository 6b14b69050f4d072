"""A whole calibration, from the table to the section."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from tjwatch.common.errors import InputError
from tjwatch.config import Config
from tjwatch.config.modules import build_modules
from tjwatch.desk.calibrate.analysis import Analysis, analyse
from tjwatch.desk.calibrate.campaign import read_campaign
from tjwatch.desk.calibrate.cautions import notes_on, warnings_on
from tjwatch.desk.calibrate.factors import FactorStudy, study_factors
from tjwatch.desk.calibrate.options import Options, Reading
from tjwatch.desk.calibrate.section import Section, build_section, exported_life
from tjwatch.desk.logfiles import Dialect
from tjwatch_models.calibration.lives import CalibrationError, Stress
from tjwatch_models.lifetime import LifetimeModel, lifetime_model


@dataclass(frozen=True)
class Result:
    analysis: Analysis
    study: FactorStudy | None
    section: Section
    notes: list[str]
    warnings: list[str]

    def life(self, stress: Stress) -> float:
        return exported_life(self.section.model, self.analysis, stress)


def calibrate(
    path: Path, dialect: Dialect, reading: Reading, options: Options, config: Config
) -> Result:
    campaign = read_campaign(path, dialect, reading)
    try:
        analysis = analyse(campaign, options, _uncalibrated(config))
        study = study_factors(analysis, replace(dialect, sheet=None))
    except CalibrationError as error:
        raise InputError(str(error)) from None
    section = build_section(analysis, study)
    warnings = warnings_on(analysis, study, section)
    return Result(analysis, study, section, notes_on(analysis, study), warnings)


def _uncalibrated(config: Config) -> Mapping[str, LifetimeModel]:
    """The published models with their default parameters, then the configured modules."""
    configured = build_modules(config)
    published = ("cips08", "cips08-lutz", "semikron", "skim63", "lesit")
    return {name: lifetime_model(name) for name in published} | {
        f"modules.{name}": configured[name].model for name in config.modules
    }
