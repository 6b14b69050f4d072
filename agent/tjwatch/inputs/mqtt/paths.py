"""Finds values in a JSON document by a path: keys or array indexes joined by dots."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from tjwatch.common.frame import BadMessage
from tjwatch.inputs.mqtt.templates import Names, Template

MAX_SWITCHES = 1024
"""In one message."""
_LISTED_KEYS, _LISTED_LENGTH = 20, 60

Found = list[tuple[Names, Any]]


class Path:
    """The empty path is the whole record, and one that starts with `$` starts at the top."""

    def __init__(self, text: str) -> None:
        self.text = text
        steps = text.split(".") if text else []
        self._from_top = steps[:1] == ["$"]
        self._steps = steps = steps[self._from_top :]
        # A key may contain dots, so any run of steps may be one key. The shortest is tried first.
        self._keys = [
            [
                (Template(".".join(steps[start:end])), end)
                for end in range(start + 1, len(steps) + 1)
            ]
            for start in range(len(steps))
        ]

    def find(self, record: Any, top: Any, names: Names) -> Found:
        """Each value there, with `names` extended by the new placeholders that led to it."""
        return self._walk(top if self._from_top else record, 0, names)

    def _walk(self, node: Any, step: int, names: Names) -> Found:
        if step == len(self._keys):
            return [(names, node)]
        found: Found = []
        for key, next_step in self._keys[step]:
            for extended, child in _children(node, key, names):
                found += self._walk(child, next_step, extended)
                check_switch_count(len(found))
            if found:
                break
        return found

    def explain(self, record: Any, top: Any, names: Names) -> str:
        """Why nothing was found: what is there, as far as the path leads."""
        node, step = top if self._from_top else record, 0
        while step < len(self._keys) and (
            inner := [
                (end, each) for key, end in self._keys[step] for each in _children(node, key, names)
            ]
        ):
            step, (names, node) = inner[0]
        whole = "the payload" if self._from_top or record is top else "the record"
        place = repr(".".join(self._steps[:step])) if step else whole
        return f"nothing at {self.text!r}; {place} {describe_content(node)}"


def _children(node: Any, key: Template, names: Names) -> Found:
    if not isinstance(node, dict | list):
        return []
    if names.keys() >= key.placeholders:
        name = key.fill(names)
        if isinstance(node, dict):
            return [(names, node[name])] if name in node else []
        is_index = name.isdecimal() and len(name) < 10 and int(name) < len(node)
        return [(names, node[int(name)])] if is_index else []
    items = node.items() if isinstance(node, dict) else ((str(i), v) for i, v in enumerate(node))
    if key.text[1:-1] in key.placeholders:
        # A whole key is taken as it is, so that one which cannot be a name is reported.
        check_switch_count(len(node))
        return [({**names, key.text[1:-1]: name}, child) for name, child in items]
    matched = ((key.match(name, names), child) for name, child in items)
    return [(extended, child) for extended, child in matched if extended is not None]


def check_switch_count(count: int) -> None:
    if count > MAX_SWITCHES:
        raise BadMessage("too_large", f"one message may carry {MAX_SWITCHES} switches")


def describe_content(node: Any) -> str:
    if isinstance(node, dict):
        return f"has the keys {list_names(node)}" if node else "is empty"
    return f"is an array of {len(node)}" if isinstance(node, list) else "is a single value"


def list_names(names: Iterable[str]) -> str:
    """The first few, for a message."""
    first = [name[:_LISTED_LENGTH] for name in islice(names, _LISTED_KEYS + 1)]
    return ", ".join(first[:_LISTED_KEYS]) + (", ..." if len(first) > _LISTED_KEYS else "")
