"""The changes that the command line can ask for. Each adds its effects to a batch."""

from typing import Any

from tjwatch.alerts import AlertBoard
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import percent
from tjwatch.common.frame import BadMessage
from tjwatch.common.records import AGENT, Batch, HistoryPoint, event
from tjwatch.monitor import Monitor, saving
from tjwatch.monitor.report import forecast_for
from tjwatch.service.changes import ChangeCollector
from tjwatch.store import StateReader
from tjwatch.store.transfer import decode_parts, encode_parts

Answer = dict[str, Any]


class Operations:
    def __init__(
        self,
        monitor: Monitor,
        changes: ChangeCollector,
        alerts: AlertBoard,
        stored: StateReader,
        batch: Batch,
        now: float,
    ) -> None:
        self._monitor, self._changes, self._alerts = monitor, changes, alerts
        self._stored, self._batch, self._now = stored, batch, now

    def perform(self, request: dict[str, Any]) -> Answer:
        """`message` says what was done; `error` says why nothing was."""
        operations = {
            "acknowledge": self._acknowledge,
            "replace": self._replace,
            "remove": self._remove,
            "import": self._import,
        }
        if request["operation"] not in operations:
            return {"error": "the running agent is an older version; restart it"}
        try:
            return {"message": operations[request["operation"]](request)}
        except InputError as error:
            return {"error": str(error)}

    def _acknowledge(self, request: dict[str, Any]) -> str:
        lines = []
        for device, name in request["alerts"]:
            alert = self._alerts.acknowledge(device or AGENT, name, request["by"], self._now)
            outcome = f"acknowledged by {alert['acknowledged_by']}" if alert else "has cleared"
            lines.append(f"{device or 'agent'} {name}: {outcome}")
        return "\n".join(lines)

    def _replace(self, request: dict[str, Any]) -> str:
        message = self._close(request["device"], "replaced", request)
        self._monitor.replace_module(request["device"])
        return f"{message}; the new module starts from zero"

    def _remove(self, request: dict[str, Any]) -> str:
        message = self._close(request["device"], "removed", request)
        self._changes.remove(request["device"], self._batch)
        return f"{message}; new samples under this name would start a new one"

    def _import(self, request: dict[str, Any]) -> str:
        monitor, records = self._monitor, request["records"]
        names = [record["device"] for record in records]
        taken = [n for n in names if n in monitor.devices and monitor.devices[n].has_record]
        if taken and not request["overwrite"]:
            raise InputError(
                f"nothing was imported: {len(taken)} of the devices already have a record here, "
                f"such as {taken[0]}. With --overwrite those are closed and kept, and the "
                "imported ones take their place"
            )
        try:
            monitor.check_room(names)
            devices = [monitor.revive(r["device"], decode_parts(r["parts"])) for r in records]
        except (BadMessage, ValueError, LookupError, TypeError) as error:
            raise InputError(f"nothing was imported: {error}") from None
        for name in taken:
            self._close(name, "overwritten", request)
        for device, record in zip(devices, records, strict=True):
            monitor.install(device)
            device.doubt_silence()
            device.notices["imported"] = f"its record was imported by {request['by']}"
            self._changes.start_over(device.name)
            self._batch.restarted.append(device.name)
            self._batch.history += [(device.name, HistoryPoint(*p)) for p in record["history"]]
        kept = self._stored.closed_records()
        self._batch.closed += [record for record in request["closed"] if record not in kept]
        return f"imported {len(devices)} device{'s' * (len(devices) != 1)}"

    def _close(self, name: str, reason: str, request: dict[str, Any]) -> str:
        device = self._monitor.devices.get(name)
        if device is None:
            raise InputError(f"there is no device {name}; `tjwatch status` lists them")
        device.flush()
        report = forecast_for(device).fields | device.intake_fields(self._now)
        self._batch.closed.append(
            {
                "device": name,
                "closed_at": self._now,
                "reason": reason,
                "by": request["by"],
                "note": request.get("note"),
                "report": report,
                "parts": encode_parts(saving.whole_parts(device)),
                "history": [list(point) for point in self._stored.history(name)],
            }
        )
        message = f"{name}: {reason} by {request['by']} at {percent(report['damage'])} of its life"
        self._batch.events.append(event(self._now, reason, message, name))
        self._batch.restarted.append(name)
        self._alerts.clear_all(name, self._now, f"the module was {reason}")
        self._changes.start_over(name)
        return f"{message}, and its record is kept"
