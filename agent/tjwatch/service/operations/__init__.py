"""The changes that the command line can ask for. Each checks first, and then changes."""

from collections.abc import Callable
from typing import Any

from tjwatch.common.errors import InputError
from tjwatch.common.records import AGENT
from tjwatch.service.operations import corrections, modules
from tjwatch.service.operations.editor import Editor, Request


def _acknowledge(editor: Editor, request: Request) -> str:
    lines = []
    for device, name in request["alerts"]:
        alert = editor.alerts.acknowledge(device or AGENT, name, request["by"], editor.now)
        outcome = f"acknowledged by {alert['acknowledged_by']}" if alert else "has cleared"
        lines.append(f"{device or 'agent'} {name}: {outcome}")
    return "\n".join(lines)


_OPERATIONS: dict[str, Callable[[Editor, Request], str]] = {
    "acknowledge": _acknowledge,
    "replace": modules.replace,
    "remove": modules.remove,
    "serial": modules.set_serial,
    "import": modules.import_records,
    "rename": corrections.rename,
    "merge": corrections.merge,
    "strike": corrections.strike,
    "unstrike": corrections.unstrike,
}


def perform(editor: Editor, request: Request) -> dict[str, Any]:
    """`message` says what was done; `error` says why nothing was."""
    if request["operation"] not in _OPERATIONS:
        return {"error": "the running agent is an older version; restart it"}
    try:
        return {"message": _OPERATIONS[request["operation"]](editor, request)}
    except InputError as error:
        return {"error": str(error)}
