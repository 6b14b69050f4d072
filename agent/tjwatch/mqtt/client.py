"""paho's client. The private methods that tjwatch relies on are used only here."""

import io
import struct
from collections.abc import Sequence
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from tjwatch.config import MqttConfig
from tjwatch.mqtt.grants import Grants
from tjwatch.mqtt.packets import publish_packet

_PUBACK = 0x4002_0000  # its type and its length, before the two bytes of the packet id
_MOST_IN_FLIGHT = 20  # what brokers take that cannot say, under MQTT 3.1.1
_PUBLISH_HEADER_BYTES = 10  # at most: type 1, length 4, topic length 2, packet id 2, properties 1


class TooLarge(Exception):
    """The broker would end the connection for this message, so it was not sent."""


class Client(paho.Client):
    """Writes to its socket as usual, but reads only the packets that it is handed."""

    def __init__(self, config: MqttConfig, client_id: str, *, keep_session: bool) -> None:
        is_5 = self._is_5 = config.protocol == "5"
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if is_5 else not keep_session,
            protocol=paho.MQTTv5 if is_5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if config.username:
            self.username_pw_set(config.username, config.read_password())
        if config.uses_tls:
            self.tls_set_context(config.tls_context())
        self._handed = io.BytesIO()
        self.keep_to(Grants.of(config))

    def keep_to(self, grants: Grants) -> None:
        """paho heeds none of them, and its public setter refuses an open connection."""
        self.grants = grants
        self._max_inflight_messages = min(grants.in_flight, _MOST_IN_FLIGHT)

    def publish(
        self,
        topic: str,
        payload: Any = b"",
        qos: int = 0,
        retain: bool = False,
        properties: Any = None,
    ) -> paho.MQTTMessageInfo:
        """With the QoS and the retain flag lowered to what the broker allows. Raises `TooLarge`."""
        grants = self.grants
        self._check_size(topic.encode(), payload)
        return super().publish(
            topic, payload, min(qos, grants.qos), retain and grants.retain, properties
        )

    def retained_packet(self, topic: str, payload: bytes) -> bytes:
        """For `send`, at QoS 0. Raises `TooLarge`."""
        self._check_size(name := topic.encode(), payload)
        return publish_packet(name, payload, retain=self.grants.retain, has_properties=self._is_5)

    def _check_size(self, topic: bytes, payload: bytes) -> None:
        if _PUBLISH_HEADER_BYTES + len(topic) + len(payload) > (most := self.grants.packet_bytes):
            raise TooLarge(f"it is over the maximum packet size of {most} bytes")

    def send(self, packets: bytes) -> None:
        """Packets that want no answer, in one write, where paho would make one for each."""
        if packets:
            self._packet_queue(paho.PUBACK, packets, 0, 1)  # a kind after which paho does nothing

    def handle(self, packet: bytes) -> None:
        self._handed = io.BytesIO(packet)
        self.loop_read()

    def acknowledge(self, packet_ids: Sequence[int]) -> None:
        self.send(struct.pack(f">{len(packet_ids)}I", *[_PUBACK | each for each in packet_ids]))

    def ping(self) -> None:
        self._send_pingreq()

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._handed.read(bufsize):
            return data
        raise BlockingIOError
