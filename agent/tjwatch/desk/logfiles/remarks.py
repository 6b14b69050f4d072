"""What the user is told about the reading of one file."""

from dataclasses import dataclass, field
from typing import SupportsInt

from tjwatch.common.errors import InputError


@dataclass
class Omission:
    """Rows or cells left out for one reason."""

    what: str  # "row", "cell" or "sample"
    reason: str
    count: int
    first_line: int | None

    def __str__(self) -> str:
        place = "line" if self.count == 1 else "first at line"
        where = f" ({place} {self.first_line})" if self.first_line else ""
        return f"{counted(self.count, self.what)}: {self.reason}{where}"


@dataclass
class Remarks:
    """Notes say how the file was read; warnings say why the result may mislead."""

    source: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    omissions: dict[str, Omission] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def omit(
        self, what: str, reason: str, line: SupportsInt | None, count: SupportsInt = 1
    ) -> None:
        first = Omission(what, reason, 0, None if line is None else int(line))
        self.omissions.setdefault(reason, first).count += int(count)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.source}: {text}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """Text from a file, made short and safe for a message."""
    return repr(text if len(text) <= 60 else text[:59] + "…")


def listed(names: list[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + more
