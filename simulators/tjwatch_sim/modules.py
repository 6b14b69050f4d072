"""Forwards to `tjwatch_models.thermal.figures`."""

from tjwatch_models.thermal.figures import FF300R12KE3
from tjwatch_models.thermal.figures import Figures as Datasheet

__all__ = ["FF300R12KE3", "Datasheet"]
