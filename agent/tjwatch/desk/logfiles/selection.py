"""What a user can say about which samples a log holds, and whose they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Selection:
    """Each field matches a flag of `analyze`. The defaults mean: find out from the file."""

    column: Sequence[str] = ()
    case_column: str | None = None  # "none" to use none
    device_column: str | None = None  # likewise
    unit: str | None = None
    dt: float | None = None
    device: str | None = None
    sort: bool = False
    files: Literal["merge", "separate", "append"] = "merge"
    t_on: float | None = None  # seconds, for rows of cycles
    load: Mapping[str, str] | None = None
    """A column or a number for some keys of a load. None never reads a log as one of load."""
    can_estimate: bool = False
    """Whether a module is configured from which Tj can be estimated."""
