"""Argument types for flags that take a length of time."""

import argparse
import math

from tjwatch.config.values import parse_duration
from tjwatch_models.units import YEAR


def duration(text: str) -> float:
    """A duration as in the configuration, or a bare number of seconds."""
    try:
        seconds = parse_duration(text) if text[-1:].isalpha() else float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= 50 * YEAR:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 0.1, 200ms, 10s or 5m, up to 50y"
        )
    return seconds


def interval(text: str) -> float:
    """A duration in which two timestamps can be told apart."""
    if (seconds := duration(text)) < 2e-6:
        raise argparse.ArgumentTypeError("it must be at least 2 µs")
    return seconds
