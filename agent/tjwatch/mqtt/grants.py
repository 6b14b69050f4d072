"""What a broker grants a connection (MQTT 5.0, section 3.2.2.3), and what follows from it."""

from dataclasses import dataclass
from typing import Any

from tjwatch.common.formatting import span
from tjwatch.config import MqttConfig

_LARGEST_PACKET = 2**28 + 4


@dataclass(frozen=True, slots=True)
class Grants:
    keepalive_s: float
    session_expiry_s: float
    retain: bool
    qos: int = 1
    in_flight: int = 65535
    """How many of our publications may be unacknowledged."""
    packet_bytes: int = _LARGEST_PACKET

    @classmethod
    def of(cls, config: MqttConfig, connack: Any = None) -> "Grants":
        """What the CONNACK's properties leave out is granted as asked. MQTT 3.1.1 has none."""
        return cls(
            # With 0 the broker wants no pings, but they also show us that it is alive.
            keepalive_s=getattr(connack, "ServerKeepAlive", 0) or config.keepalive,
            session_expiry_s=getattr(connack, "SessionExpiryInterval", config.session_expiry),
            retain=config.retain and bool(getattr(connack, "RetainAvailable", True)),
            qos=min(getattr(connack, "MaximumQoS", 1), 1),
            in_flight=getattr(connack, "ReceiveMaximum", 65535),
            packet_bytes=getattr(connack, "MaximumPacketSize", _LARGEST_PACKET),
        )

    def shortfalls(self, config: MqttConfig) -> list[str]:
        """What cannot work as configured, one sentence each."""
        found = []
        if self.session_expiry_s < int(config.session_expiry):
            found.append(
                f"the broker shortens the session expiry to {self.session_expiry_s:.0f} s, so an "
                f"outage longer than {span(self.session_expiry_s)} loses samples"
            )
        if not self.qos:
            found.append("the broker allows only QoS 0, so any outage loses samples and alerts")
        if config.retain and not self.retain:
            found.append(
                "the broker does not retain messages, so a new subscriber sees no earlier report "
                "or alert, and wear cannot be recovered from the broker"
            )
        return found

    @property
    def limits_packets(self) -> bool:
        return self.packet_bytes < _LARGEST_PACKET
