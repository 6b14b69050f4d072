"""Undoing mistakes: a wrong name, a history split in two, a false sample."""

from tjwatch.common import history
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import percent, printable, utc
from tjwatch.common.names import device_fault
from tjwatch.service.operations.editor import Editor, Record, Request

_SAME_SAMPLE_S = 1.0


def rename(editor: Editor, request: Request) -> str:
    """A switch, or each switch of a converter or a site."""
    old, new, devices = request["device"], request["to"], editor.monitor.devices
    below = sorted(name for name in devices if name.startswith(f"{old}/"))
    moves = {name: new + name.removeprefix(old) for name in below or [old]}
    records = [editor.record(name) for name in moves]
    _check_known(editor, *moves, *moves.values())
    for name, target in moves.items():
        if fault := device_fault(target):
            raise InputError(f"cannot rename {name} to {printable(target)}: {fault}")
        if target in devices and devices[target].has_record:
            raise InputError(
                f"{target} has a record of its own, so nothing was renamed. If it is the same "
                f"switch, use `tjwatch device merge {name} {target}`"
            )
    lines = []
    for record, (name, target) in zip(records, moves.items(), strict=True):
        moved = editor.decode(target, record.encode())
        _retire(editor, record, "renamed", request, target)
        editor.install(moved)
        lines.append(editor.note(target, "renamed", f"renamed from {name} by {request['by']}"))
        lines += _module_change(record, moved)
    return "\n".join(lines)


def merge(editor: Editor, request: Request) -> str:
    source, target = editor.record(request["device"]), editor.record(request["into"])
    name, into = source.device.name, target.device.name
    if name == into:
        raise InputError(f"{name} cannot be merged into itself")
    _check_known(editor, name, into)
    if source.device.overlaps(target.device) and not request.get("force"):
        raise InputError(
            f"{name} and {into} have samples of the same time, so they look like two switches, "
            "or like one that was counted twice. Nothing was merged; --force adds them up anyway"
        )
    # Both are closed as they were, so that the merge can be undone.
    editor.close(target, "merged", request)
    _retire(editor, source, "merged", request, into)
    target.absorb(source)
    editor.install(target)
    damage = percent(editor.report(target.device)["damage"])
    what = f"{name} was merged into it by {request['by']}; together they have used {damage}"
    return "\n".join([editor.note(into, "merged", what), *_module_change(source, target)])


def _check_known(editor: Editor, *names: str) -> None:
    for name in names:
        if lookup := editor.lookups.open.get(name):
            raise InputError(
                f"{' and '.join(lookup.servers)} may still hold earlier wear of {name}, so nothing "
                "was changed. Try again when the agent has reached it"
            )


def _retire(editor: Editor, record: Record, reason: str, request: Request, successor: str) -> None:
    editor.close(record, reason, request, successor=successor)
    editor.withdraw(record.device.name)
    editor.note(record.device.name, "removed", f"its history goes on as {successor}")


def _module_change(old: Record, new: Record) -> list[str]:
    before, after = old.device.wear.module.name, new.device.wear.module.name
    note = (
        f"The configuration gives {new.device.name} the module {after}, and gave "
        f"{old.device.name} {before}. Its damage was computed again for {after}."
    )
    return [note] * (before != after)


def strike(editor: Editor, request: Request) -> str:
    record = editor.record(request["device"])
    name, before = record.device.name, editor.report(record.device)["damage"]
    if any(abs(each["time"] - request["at"]) < 1e-3 for each in record.strikes):
        raise InputError(f"{name}: the sample of {utc(request['at'])} is struck already")
    try:
        struck = record.device.wear.strike(request["at"])
    except ValueError as error:
        raise InputError(f"{name}: {error}; `tjwatch device show` lists the worst cycles") from None
    record.strikes.append(struck | {"by": request["by"], "struck_at": editor.now})
    return _corrected(editor, record, "struck", f"struck by {request['by']}", struck, before)


def unstrike(editor: Editor, request: Request) -> str:
    record, at = editor.record(request["device"]), request.get("at")
    name, before = record.device.name, editor.report(record.device)["damage"]
    fitting = [s for s in record.strikes if at is None or abs(s["time"] - at) <= _SAME_SAMPLE_S]
    if not fitting:
        raise InputError(f"{name} has no struck sample{'' if at is None else f' at {utc(at)}'}")
    struck = fitting[-1] if at is None else min(fitting, key=lambda each: abs(each["time"] - at))
    record.device.wear.unstrike(struck)
    record.strikes.remove(struck)
    return _corrected(editor, record, "unstruck", f"put back by {request['by']}", struck, before)


def _corrected(
    editor: Editor, record: Record, kind: str, done: str, struck: Request, before: float
) -> str:
    after = editor.report(record.device)["damage"]
    record.history = history.shifted(record.history, after - before, since=struck["time"])
    editor.install(record)
    return editor.note(
        record.device.name,
        kind,
        f"its sample of {struck['tj']:.1f} °C at {utc(struck['time'])} was {done}; "
        f"the damage went from {before:.6g} to {after:.6g}",
    )
