"""Why a connection to the broker failed or ended, in one line for the log."""

import ssl
from typing import Any

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from tjwatch.config import MqttConfig

# Reason codes of MQTT 5.0, section 2.4. paho gives those of 3.1.1 the same numbers.
NOT_IMPLEMENTED, TAKEN_OVER, NO_RETAIN, NO_QOS = 0x83, 0x8E, 0x9A, 0x9B
_PASSING = (0x80, 0x88, 0x89, 0x9F)  # unspecified, unavailable, busy, and connecting too often
_HINTS = {
    0x84: 'try mqtt.protocol = "3.1.1"',
    0x85: "check mqtt.client_id",
    0x86: "check the username and password",
    0x87: "check the username and password",
    0x97: "it may allow this login only one session",
}


class Disconnected(Exception):
    """`reason` is the broker's reason code, if it gave one."""

    def __init__(self, message: str, reason: int | None = None) -> None:
        super().__init__(message)
        self.reason = reason


class Refused(Disconnected):
    """The broker will answer the same until its settings or ours change."""


def unreachable(error: Exception) -> Disconnected:
    if isinstance(error, ssl.SSLCertVerificationError):
        return Disconnected(f"its TLS certificate is refused: {error.verify_message}")
    if isinstance(error, ssl.SSLError):
        return Disconnected(f"TLS failed ({error.reason}); check port and certificates")
    return Disconnected(getattr(error, "strerror", None) or str(error))


def at_once(what: str, config: MqttConfig) -> Disconnected:
    """For a broker that did not even answer the CONNECT."""
    if config.uses_tls:
        hint = "does it want a client certificate, or another one?"
    else:
        hint = "does this port need TLS, or another mqtt.protocol?"
    if config.protocol != "5" and config.retain:
        hint += " If it retains no messages, set mqtt.retain = false"
    return Disconnected(f"{what} at once; {hint}")


def refusal(reason: Any) -> Disconnected:
    """For a CONNACK that says no."""
    message = f"it refuses the connection: {str(reason).lower()}"
    if hint := _HINTS.get(reason.value):
        message += f"; {hint}"
    return (Disconnected if reason.value in _PASSING else Refused)(message, reason.value)


def ending(reason: int, client_id: str) -> Disconnected:
    """For a DISCONNECT from the broker."""
    try:
        name = str(ReasonCode(PacketTypes.DISCONNECT, identifier=reason)).lower()
    except (KeyError, ValueError):
        name = f"reason {reason:#x}"
    hint = f"; {takeover_hint(client_id)}" if reason == TAKEN_OVER else ""
    return Disconnected(f"the connection ended: {name}{hint}", reason)


def takeover_hint(client_id: str) -> str:
    return (
        f"a session is taken over when another client uses the same client id, {client_id!r}, "
        "so give each agent its own agent.name"
    )
