"""Frames in; reports, alert transitions and changed state out. No I/O: time is an argument."""

from tjwatch.common.frame import Frame
from tjwatch.monitor.monitor import Monitor

__all__ = ["Frame", "Monitor"]
