"""Tells a table of classes of cycles, each with its count, from a log with a row for each cycle."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from tjwatch.desk.logfiles.cells.lexicon import Tag
from tjwatch.desk.logfiles.cells.names import words
from tjwatch.desk.logfiles.roles.signals import Signal, names_of
from tjwatch_models.arrays import Floats

_COUNT = re.compile(
    r"counts?|cnt|n|ni|num|number|anzahl|\w*haufigkeit|\w*haeufigkeit|occurr?en\w*|freq\w*|"
    r"frecuencia|weight|qty|quantity|repeats|repetitions|hits|events|share|anteil|nombre|numero|"
    r"conteggio|cantidad|aantal|antal|liczba"
)
_BESIDE_A_COUNT = re.compile(r"of|de|di|i|per|pro|year|jahr|day|total|bin|class|abs\w*|rel\w*")
_FEWEST_CLASSES = 3
_NARROWEST_CLASS_K = 1.0
_LEAST_SPREAD = 0.3  # of the largest swing; a bench's swing drifts less before its device fails


def doubt_histogram(
    signals: Mapping[str, Signal], cycles: Signal | None, others: Sequence[Signal]
) -> None:
    """Refuses by a heading, and warns by the values. `cycles` is the column that numbers rows."""
    remarks = next(iter(signals.values())).sheet.remarks
    if cycles is None and (counts := [s for s in others if _is_a_count(s) and _weighs_rows(s)]):
        raise remarks.error(
            f"{names_of(counts)} seems to say how many cycles each row stands for, and such a "
            "histogram cannot be counted. Give a trace, or a log with one row for each cycle"
        )
    is_numbered_evenly = cycles is not None and len(set(np.diff(cycles.values))) <= 1
    if not is_numbered_evenly and _are_classes(signals):
        remarks.warn(
            f"{names_of(signals.values())} step evenly and no row repeats, as in a histogram. If "
            "a row is a class of cycles with a count, the damage is wrong: give a trace, or a log "
            "with one row for each cycle"
        )


def _is_a_count(signal: Signal) -> bool:
    """Not if it says of what else, as "Error count" does, or is a rate or a speed."""
    said = [word for word in words(signal.name) if not _BESIDE_A_COUNT.fullmatch(word)]
    is_bare = bool(said) and all(map(_COUNT.fullmatch, said))
    return is_bare and signal.unit in (None, "%") and Tag.TEMPERATURE not in signal.tags


def _weighs_rows(counts: Signal) -> bool:
    """A count that never changes is of the samples in each row, and one that rises numbers them."""
    return len(set(counts.values)) > 1 and not (np.abs(np.diff(counts.values)) == 1).all()


def _are_classes(signals: Mapping[str, Signal]) -> bool:
    """Whether all rows differ, lie on a grid, and spread far wider than a bench drifts."""
    columns = {key: signal.values for key, signal in signals.items()}
    rows = list(zip(*columns.values(), strict=False))
    if len(rows) < _FEWEST_CLASSES or len(set(rows)) < len(rows):
        return False
    swings = columns["swing"] if "swing" in columns else np.array([a - b for a, b in rows])
    is_wide = any(np.ptp(each) >= _LEAST_SPREAD * swings.max() for each in columns.values())
    return is_wide and all(map(_lies_on_a_grid, columns.values()))


def _lies_on_a_grid(values: Floats) -> bool:
    steps = np.diff(np.unique(values))
    if not steps.size:
        return True
    widths = steps / steps.min()
    return bool(steps.min() >= _NARROWEST_CLASS_K and np.allclose(widths, widths.round()))
