"""Device names and MQTT topic filters."""

import re
from collections.abc import Collection

from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable
from tjwatch_models.spelling import nearest

MAX_NAME_BYTES = 128
"""The longest site, converter, switch, agent or alert name, in UTF-8."""

# MQTT reserves the first three, and brokers drop a client that sends the rest. InfluxDB's line
# protocol cannot carry a backslash at the end of a tag or before a separator.
_FORBIDDEN = re.compile(
    r"[/+#\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]|\\(?=$|[ ,=])"
)


def name_fault(name: str) -> str | None:
    """Why `name` cannot be one level of a device name, or None if it can."""
    if not name:
        return "is empty"
    if len(name) > MAX_NAME_BYTES or len(name.encode(errors="replace")) > MAX_NAME_BYTES:
        return f"is longer than {MAX_NAME_BYTES} bytes"
    if found := _FORBIDDEN.search(name):
        return f"contains {found.group()!r}"
    if noncharacter := next((c for c in name if ord(c) & 0xFFFE == 0xFFFE), None):
        return f"contains {noncharacter!r}"
    return None


def device_fault(device: str) -> str | None:
    """Why `device` is not a valid `site/converter/switch`, or None if it is."""
    levels = device.split("/")
    if len(levels) != 3:
        return "a device is named site/converter/switch"
    for role, level in zip(("site", "converter", "switch"), levels, strict=True):
        if fault := name_fault(level):
            return f"the {role} name {fault}"
    return None


def filter_fault(pattern: str) -> str | None:
    """Why `pattern` is not an MQTT topic filter that the agent can use, or None if it is."""
    levels = pattern.split("/")
    if not pattern:
        return "it is empty"
    if levels[0] in ("$share", "$queue"):
        return "a shared subscription would scatter one device's samples over several agents"
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        return "+ and # stand for whole levels, and # comes last"
    if not pattern.isprintable():
        return "it contains a control character"
    return None


def matches(pattern: str, name: str) -> bool:
    """Whether the topic or device `name` fits the MQTT-style filter `pattern`."""
    wanted, levels = pattern.split("/"), name.split("/")
    if wanted[-1] == "#":
        wanted = wanted[:-1]
        levels = levels[: len(wanted)]
    return len(wanted) == len(levels) and all(
        want in ("+", level) for want, level in zip(wanted, levels, strict=True)
    )


def unknown_device(name: str, known: Collection[str]) -> InputError:
    hint = f" (did you mean {nearest(name, known)}?)" if known else ""
    return InputError(f"there is no device {printable(name)}{hint}")


def converter_of(device: str) -> str:
    """`site/converter` of `site/converter/switch`."""
    return device.rpartition("/")[0]
