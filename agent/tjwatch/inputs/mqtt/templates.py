"""Text with `{placeholders}`: topics, device names, keys and metric names."""

import re
from collections.abc import Mapping
from functools import lru_cache

from tjwatch.common.names import MAX_NAME_BYTES
from tjwatch.config.sources import PLACEHOLDER

Names = Mapping[str, str]
"""The placeholders that have a value."""


class Template:
    def __init__(self, text: str) -> None:
        self.text = text
        self._parts = PLACEHOLDER.split(text)
        """Literal text and placeholders in turn."""
        self.placeholders = frozenset(self._parts[1::2])

    def fill(self, names: Names) -> str:
        if not self.placeholders:
            return self.text
        parts = self._parts.copy()
        parts[1::2] = [names[each] for each in parts[1::2]]
        return "".join(parts)

    def match(self, text: str, names: Names) -> Names | None:
        """`names` with the values that make the template equal `text`. None if no values do."""
        parts = self._parts.copy()
        free = [each for each in parts[1::2] if each not in names]
        parts[1::2] = [names.get(each) for each in parts[1::2]]
        if (found := _pattern(tuple(parts)).fullmatch(text)) is None:
            return None
        names = {**names, **dict(zip(free, found.groups(), strict=True))}
        # A placeholder that occurs twice must have found the same value twice.
        return names if self.fill(names) == text else None


@lru_cache(maxsize=256)
def _pattern(parts: tuple[str | None, ...]) -> re.Pattern[str]:
    any_name = f"([^/]{{1,{MAX_NAME_BYTES}}}?)"
    return re.compile("".join(any_name if part is None else re.escape(part) for part in parts))


def topic_names(template: str, topic: str) -> Names:
    """The placeholders that a topic fills, each with one level."""
    pairs = zip(map(PLACEHOLDER.fullmatch, template.split("/")), topic.split("/"), strict=False)
    return {name[1]: level for name, level in pairs if name}
