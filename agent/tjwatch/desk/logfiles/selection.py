"""What a user can say about which samples a log holds, and whose they are."""

from collections.abc import Sequence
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
