"""An edge node with its devices: sequence numbers, births and deaths."""

from typing import Any

from tjwatch.common.frame import BadMessage, Decoded
from tjwatch.inputs.mqtt.routes import rejection
from tjwatch.inputs.mqtt.sparkplug.sender import Sender, Sources
from tjwatch.inputs.mqtt.sparkplug.wire import birth_death_number

_SEQUENCE_NUMBERS = 256
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5.0, 600.0


class Node:
    def __init__(self) -> None:
        self.needs_rebirth = False
        self.size = 1
        """How many things it remembers."""
        self._senders: dict[str | None, Sender] = {}
        """Those that a source reads, by device. None is the node itself."""
        self._sequence: int | None = None
        self._birth_number: int | None = None
        self._asked_at: float | None = None
        self._wait_s = _FIRST_WAIT_S

    def read(
        self, topic: str, kind: str, device: str | None, sources: Sources, payload: Any
    ) -> list[Decoded]:
        """`kind` is the topic's third level."""
        if kind == "NDEATH":
            number = birth_death_number(payload)
            # A will from an earlier connection can arrive after the present one's birth.
            is_old = None not in (number, self._birth_number) and number != self._birth_number
            return [] if is_old else self._restart(None, self.offline())
        decoded: list[Decoded] = []
        if kind == "NBIRTH":
            # A rebirth on request keeps the number. Another one means that a death was missed.
            number = birth_death_number(payload)
            decoded = self._restart(number, [] if number == self._birth_number else self.offline())
        decoded += self._check_sequence(topic, payload)
        if sources:
            decoded += self._read_sender(topic, kind, device, sources, payload)
        return decoded

    def offline(self) -> list[Decoded]:
        return [each for sender in self._senders.values() for each in sender.offline()]

    def doubt(self) -> None:
        """Messages may have been lost, so a held value may be out of date."""
        senders = self._senders.values()
        self.needs_rebirth |= any(s.may_have_samples and s.allows_rebirth for s in senders)

    def take_rebirth_turn(self, now: float) -> bool:
        """Whether to ask now. The wait doubles while one request follows another."""
        if self._asked_at is not None:
            if (waited := now - self._asked_at) < self._wait_s:
                return False
            is_repeat = waited < self._wait_s + _LONGEST_WAIT_S
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S) if is_repeat else _FIRST_WAIT_S
        self._asked_at, self.needs_rebirth = now, False
        return True

    def _restart(self, birth_number: int | None, ended: list[Decoded]) -> list[Decoded]:
        self._birth_number, self._sequence, self.needs_rebirth = birth_number, None, False
        for sender in self._senders.values():
            self.size -= sender.size
            sender.forget_birth()
            self.size += sender.size
        return ended

    def _check_sequence(self, topic: str, payload: Any) -> list[Decoded]:
        if not payload.HasField("seq"):
            return []
        before, self._sequence = self._sequence, payload.seq
        # The same number again is a message that the broker delivered twice.
        if before is None or (payload.seq - before) % _SEQUENCE_NUMBERS <= 1:
            return []
        if not any(sender.may_have_samples for sender in self._senders.values()):
            return []
        self.doubt()
        fault = BadMessage("sequence_gap", f"seq went from {before} to {payload.seq}")
        return [rejection(fault, topic, None)]

    def _read_sender(
        self, topic: str, kind: str, device: str | None, sources: Sources, payload: Any
    ) -> list[Decoded]:
        if (sender := self._senders.get(device)) is None:
            sender = self._senders[device] = Sender(sources)
            self.size += 1
        self.size -= sender.size
        try:
            if kind == "DDEATH":
                sender.forget_birth()
                return sender.offline()
            if kind.endswith("BIRTH"):
                return sender.birth(topic, payload)
            decoded = sender.data(topic, payload)
            self.needs_rebirth |= not sender.is_born and sender.allows_rebirth
            return decoded
        finally:
            self.size += sender.size
