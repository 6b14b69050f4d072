"""What happens to a module: it is replaced, removed, or moved to another gateway."""

from tjwatch.common.errors import InputError
from tjwatch.common.formatting import percent, utc
from tjwatch.common.frame import BadMessage
from tjwatch.service.operations.editor import Editor, Record, Request

_CLOCK_TOLERANCE_S = 300.0


def replace(editor: Editor, request: Request) -> str:
    records, at = editor.records(request["device"]), request.get("at")
    if at is not None:
        _check_date(editor, records, at)
    lines = []
    for old in records:
        name = old.device.name
        old.device.settle(is_over=True)
        whole = old.encode()  # before the split, so that undoing it loses nothing
        new = editor.monitor.successor(old.device, at)
        new.serial = request.get("serial")
        details = {"failed": bool(request.get("failed")), "ended_at": at or editor.now}
        message = editor.close(old, "replaced", request, **details, **whole)
        editor.install(Record(new))
        damage = editor.report(new)["damage"]
        start = "zero" if at is None else f"{percent(damage)}, which it has used since {utc(at)}"
        lines.append(f"{message}, and its record is kept; the new module starts from {start}")
    if name == request["device"] != new.part:
        lines.append(f"The other switches of {new.part} keep their wear.")
    return "\n".join(lines)


def _check_date(editor: Editor, records: list[Record], at: float) -> None:
    reports = [editor.report(record.device) for record in records]
    newest = max(editor.now, *(each["last_sample_time"] for each in reports))
    if at > newest + _CLOCK_TOLERANCE_S:
        raise InputError(f"--at {utc(at)} lies in the future; nothing was changed")
    for report in reports:
        name = report["device"]
        for closed in editor.store.reader.closed_records(name):
            ended_at = closed.get("ended_at", closed["closed_at"])
            is_earlier = closed["report"]["replacements"] < report["replacements"]
            if is_earlier and at < ended_at:
                raise InputError(
                    f"{name} was last replaced on {utc(ended_at)}, which is after --at "
                    f"{utc(at)}; nothing was changed"
                )
    starts = [
        report["last_sample_time"] - record.device.span_s
        for report, record in zip(reports, records, strict=True)
    ]
    if at < min(starts):
        raise InputError(
            f"--at {utc(at)} is before the first sample, of {utc(min(starts))}; nothing was "
            "changed. If all wear is the new part's, give it its number with `device serial`"
        )


def remove(editor: Editor, request: Request) -> str:
    lines = []
    for record in editor.records(request["device"]):
        message = editor.close(record, "removed", request, failed=bool(request.get("failed")))
        editor.withdraw(record.device.name)
        lines.append(
            f"{message}, and its record is kept; new samples under this name would start a new one"
        )
    return "\n".join(lines)


def set_serial(editor: Editor, request: Request) -> str:
    lines = []
    for record in editor.records(request["device"]):
        record.device.serial = request["serial"]
        editor.install(record)
        what = f"its serial number is {request['serial']}, says {request['by']}"
        lines.append(editor.note(record.device.name, "serial", what))
    return "\n".join(lines)


def import_records(editor: Editor, request: Request) -> str:
    monitor = editor.monitor
    names = [record["device"] for record in request["records"]]
    taken = [n for n in names if n in monitor.devices and monitor.devices[n].has_record]
    if taken and not request["overwrite"]:
        raise InputError(
            f"nothing was imported: {len(taken)} of the devices already have a record here, "
            f"such as {taken[0]}. With --overwrite those are closed and kept, and the "
            "imported ones take their place"
        )
    try:
        monitor.check_room(names)
        records = [editor.decode(each["device"], each) for each in request["records"]]
    except (BadMessage, ValueError, LookupError, TypeError) as error:
        raise InputError(f"nothing was imported: {error}") from None
    editor.keep_closed(request["closed"])
    for name in taken:
        editor.close(editor.record(name), "overwritten", request)
    for record in records:
        record.device.doubt_silence()
        editor.lookups.end(record.device.name)
        editor.install(record)
        editor.note(record.device.name, "imported", f"its record was imported by {request['by']}")
    return f"imported {len(records)} device{'s' * (len(records) != 1)}"
