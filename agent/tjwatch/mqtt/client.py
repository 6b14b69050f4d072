"""paho's client. The private methods that tjwatch relies on are used only here."""

import io
import struct
from collections.abc import Iterable

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from tjwatch.config import MqttConfig

_PUBACK = struct.Struct(">BBH")


class Client(paho.Client):
    """Writes to its socket as usual, but reads only the packets that it is handed."""

    def __init__(self, config: MqttConfig, client_id: str, *, keep_session: bool) -> None:
        is_5 = config.protocol == "5"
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

    def handle(self, packet: bytes) -> None:
        self._handed = io.BytesIO(packet)
        self.loop_read()

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        """In one write, where `ack` would make one for every four bytes."""
        packets = b"".join([_PUBACK.pack(paho.PUBACK, 2, each) for each in packet_ids])
        self._packet_queue(paho.PUBACK, packets, 0, 1)

    def ping(self) -> None:
        self._send_pingreq()

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._handed.read(bufsize):
            return data
        raise BlockingIOError
