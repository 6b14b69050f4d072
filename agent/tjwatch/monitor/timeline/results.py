"""What the timeline hands to the next stage."""

from typing import NamedTuple

from tjwatch.common.frame import Frame


class Run(NamedTuple):
    """New samples, in rising order of the sender's time."""

    frame: Frame
    offset: float
    """Seconds that turn the sender's time into the device's timeline, which never steps."""
    step: float | None = None
    """If these begin a new clock, by how many seconds it jumped."""
    late_after: float | None = None
    """For a backfill, the timeline's time of the counted sample before it, or -inf."""


class Dropped(NamedTuple):
    reason: str
    samples: int
    """Negative if samples that were reported as dropped have proved to be new."""


Results = list[Run | Dropped]
