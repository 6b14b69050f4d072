"""Reads JSON in a layout that a `[[sources]]` entry describes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tjwatch.common.frame import BadMessage, Decoded, Rejection
from tjwatch.config import SourceConfig
from tjwatch.inputs.mqtt.mapping import Note, SourceMapping
from tjwatch.inputs.mqtt.parsing import as_text
from tjwatch.inputs.mqtt.paths import Found, Path, check_switch_count, list_names
from tjwatch.inputs.mqtt.payloads import Fields
from tjwatch.inputs.mqtt.routes import parse_document, rejection
from tjwatch.inputs.mqtt.templates import Names, Template

MAX_RECORDS = 20_000
"""In one message. A record of several switches counts once for each."""


class JsonSource:
    def __init__(self, source: SourceConfig, note: Note) -> None:
        self.source = source
        self._mapping = SourceMapping(source, note)
        self._each = None if source.each is None else Path(source.each)
        self._where = [(Path(path), _allowed(values)) for path, values in source.where.items()]
        self._names = {name: Path(path) for name, path in source.names.items()}
        self._paths = {key: Path(path) for key, path in source.places.items()}
        self._main = self._paths.pop(source.main_key)
        self._constants = {"dt": source.dt} if isinstance(source.dt, float) else {}
        # With tj = "{switch}", the timestamp beside the switches is not one of them.
        others = [*self._paths.values(), *self._names.values(), *(p for p, _ in self._where)]
        main, self._not_switches = Template(self._main.text), list[Names]()
        for other in others:
            if main.placeholders and (names := main.match(other.text, {})):
                self._not_switches.append(names)
        self._time = self._paths.pop("t", None)

    def read(self, topic: str, document: Any, names: Names) -> list[Decoded]:
        decoded: list[Decoded] = []
        by_device: dict[str, list[Fields]] = {}
        count = 0
        for record_names, record in self._wanted(topic, document, self._records(document, names)):
            for found in self._read_record(topic, record, document, record_names):
                count += 1
                if isinstance(found, Rejection):
                    decoded.append(found)
                else:
                    by_device.setdefault(found[0], []).append(found[1])
            _check_record_count(count)
        check_switch_count(len(by_device))
        for device, records in by_device.items():
            decoded += self._mapping.decode(topic, device, records)
        return decoded

    def _records(self, document: Any, names: Names) -> Found:
        if self._each is None:
            return [(names, document)]
        if not (found := self._each.find(document, document, names)):
            raise BadMessage("no_records", self._each.explain(document, document, names))
        lists = [(its, value if isinstance(value, list) else [value]) for its, value in found]
        _check_record_count(sum(len(records) for _, records in lists))
        return [(its, record) for its, records in lists for record in records]

    def _wanted(self, topic: str, top: Any, records: Found) -> Found:
        """Those that meet `where`. If none ever has, the condition may be misspelt."""
        for path, allowed in self._where:
            values = [path.find(record, top, names) for names, record in records]
            kept = [
                each
                for each, found in zip(records, values, strict=True)
                if found and _comparable(found[0][1]) in allowed
            ]
            condition = f"where.{path.text}"
            if kept:
                self._mapping.settled.add(condition)
            elif records and condition not in self._mapping.settled:
                seen = dict.fromkeys(repr(_comparable(found[0][1])) for found in values if found)
                names, record = records[0]
                why = f"it is {list_names(seen)}" if seen else path.explain(record, top, names)
                self._mapping.note_missing(
                    condition, topic, f"{condition} skips every record: {why}"
                )
            records = kept
        return records

    def _read_record(
        self, topic: str, record: Any, top: Any, names: Names
    ) -> Iterator[tuple[str, Fields] | Rejection]:
        """For each device in the record, its name and fields, or why it has none."""
        try:
            names = {**names, **{n: _name(p, record, top, names) for n, p in self._names.items()}}
            if not (mains := self._main.find(record, top, names)):
                why = self._main.explain(record, top, names)
                raise BadMessage(f"no_{self._mapping.main_key}", why)
        except BadMessage as fault:
            is_named = names.keys() >= self._mapping.device.placeholders
            yield rejection(fault, topic, self._mapping.device.fill(names) if is_named else None)
            return
        for its_names, value in mains:
            if self._not_switches and any(
                n.items() <= its_names.items() for n in self._not_switches
            ):
                continue
            device = self._mapping.device.fill(its_names)
            try:
                yield device, self._fields(topic, record, top, its_names, value)
            except BadMessage as fault:
                yield rejection(fault, topic, device)

    def _fields(self, topic: str, record: Any, top: Any, names: Names, value: Any) -> Fields:
        fields: Fields = {self._mapping.main_key: value, **self._constants}
        if self._time is not None:
            if not (found := self._time.find(record, top, names)):
                raise BadMessage("bad_time", self._time.explain(record, top, names))
            fields["t"] = found[0][1]
        for key, path in self._paths.items():
            found = self._optional(topic, path, record, top, names)
            if found and (found[0][1] is not None or key != "dt"):
                fields[key] = found[0][1]
        return fields

    def _optional(self, topic: str, path: Path, record: Any, top: Any, names: Names) -> Found:
        found = path.find(record, top, names)
        if found:
            self._mapping.settled.add(path.text)
        elif path.text not in self._mapping.settled:
            self._mapping.note_missing(path.text, topic, path.explain(record, top, names))
        return found


@dataclass(frozen=True, slots=True)
class SourcesRoute:
    """A topic that one or more entries read, each with the placeholders that the topic fills."""

    topic: str
    readers: list[tuple[JsonSource, Names]]
    device: None = None

    def read(self, payload: bytes) -> list[Decoded]:
        document = parse_document(payload)
        decoded: list[Decoded] = []
        for reader, names in self.readers:
            try:
                decoded += reader.read(self.topic, document, names)
            except BadMessage as fault:
                decoded.append(rejection(fault, self.topic, None))
        return decoded


def _name(path: Path, record: Any, top: Any, names: Names) -> str:
    if not (found := path.find(record, top, names)):
        raise BadMessage("bad_name", path.explain(record, top, names))
    if (name := as_text(found[0][1])) is None:
        raise BadMessage("bad_name", f"the name at {path.text!r} is neither text nor a number")
    return name


def _allowed(values: object) -> set[str | None]:
    return set(map(_comparable, values if isinstance(values, tuple) else [values]))


def _comparable(value: object) -> str | None:
    """As text, so that 1 equals "1" but not true. A PLC may pad its text with spaces."""
    text = str(value).lower() if isinstance(value, bool) else as_text(value)
    return text and text.strip()


def _check_record_count(count: int) -> None:
    if count > MAX_RECORDS:
        raise BadMessage("too_large", f"one message may carry {MAX_RECORDS} records")
