"""Names of the form site/converter/switch for whatever a file calls its devices."""

from collections.abc import Hashable

from tjwatch.common.errors import InputError
from tjwatch.common.names import MAX_NAME_BYTES, name_fault

_SITE = "log"


class Namer:
    """Missing levels come from `given` (the --device flag), or else from the file's name."""

    def __init__(self, given: str | None) -> None:
        self._given = given.split("/") if given else []
        if given is not None and (
            len(self._given) not in (2, 3) or any(map(name_fault, self._given))
        ):
            raise InputError(
                "--device takes SITE/CONVERTER or SITE/CONVERTER/SWITCH, without + or #"
            )
        self._names: dict[Hashable, str] = {}
        self._taken: set[str] = set()

    def name(self, levels: tuple[str, ...], stem: str, owner: Hashable) -> str:
        """One name for the same `levels` and `owner`, and a different one for any other."""
        key = (levels, owner)
        if key not in self._names:
            self._names[key] = self._unused(self._complete(levels, stem))
            self._taken.add(self._names[key])
        return self._names[key]

    def _complete(self, levels: tuple[str, ...], stem: str) -> str:
        if len(self._given) == 3:
            if self._names:
                raise InputError(
                    "--device names one switch, but the log has several; give only SITE/CONVERTER"
                )
            return "/".join(self._given)
        if len(levels) > 3:
            levels = (*levels[:2], "_".join(levels[2:]))
        above = self._given or [_SITE, stem]
        return "/".join(map(_valid, [*above[: 3 - len(levels)], *levels]))

    def _unused(self, name: str) -> str:
        site, converter, switch = name.split("/")
        number = 1
        while name in self._taken:
            number += 1
            name = f"{site}/{converter}/{switch}-{number}"
        return name


def _valid(level: str) -> str:
    if not name_fault(level):
        return level
    level = "".join("_" if name_fault(character) else character for character in level)
    return level.encode()[: MAX_NAME_BYTES - 8].decode(errors="ignore") or "_"
