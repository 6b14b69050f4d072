"""A stand-in for the MQTT 5 brokers that enforce what they grant, after the specification."""

import socketserver
import struct
import threading

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.system.servers.process import HOST

_CONNECT, _PUBLISH, _SUBSCRIBE, _UNSUBSCRIBE, _PINGREQ = 1, 3, 8, 10, 12


class StrictBroker:
    """Grants the CONNACK properties it is given, routes nothing, and acknowledges after a pause.

    As AWS IoT Core does, it ends a connection that subscribes to more than eight filters at once,
    or that publishes to a topic in `forbidden`.
    """

    def __init__(self, forbidden=(), takes_will=True, **grants):
        self.takes_will = takes_will
        self.grants, self.forbidden = grants, forbidden
        self.topics, self.filters = [], []
        self.pings = self.most_in_flight = 0
        self.connection = None
        self._server = socketserver.ThreadingTCPServer((HOST, 0), _Handler)
        self._server.broker, self._server.daemon_threads = self, True
        self._server.handle_error = lambda *_: None  # Clients come and go.
        self.port = self._server.server_address[1]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def disconnect(self, reason):
        """In the short form, without properties, which paho 2.1.0 misreads."""
        self.connection.sendall(bytes([0xE0, 1, reason]))


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        broker, send, unacknowledged = self.server.broker, self.request.sendall, []
        broker.connection = self.request
        while True:
            self.request.settimeout(0.02 if unacknowledged else None)
            try:
                (head,) = self.request.recv(1)
            except TimeoutError:
                send(b"".join(b"\x40\x02" + each for each in unacknowledged))
                unacknowledged = []
                continue
            self.request.settimeout(None)
            kind, body = head >> 4, self._body()
            if kind == _CONNECT and body[7] & 0b100 and not broker.takes_will:
                send(_packet(0x20, b"\0\x83\0"))
            elif kind == _CONNECT:
                properties = Properties(PacketTypes.CONNACK)
                for name, value in broker.grants.items():
                    setattr(properties, name, value)
                send(_packet(0x20, b"\0\0" + properties.pack()))
            elif kind == _PUBLISH:
                topic, rest = _text(body)
                if topic in broker.forbidden:
                    return
                broker.topics.append(topic)
                unacknowledged += [rest[:2]] if head & 0b110 else []
                broker.most_in_flight = max(broker.most_in_flight, len(unacknowledged))
            elif kind == _SUBSCRIBE:
                filters, rest = [], body[3:]
                while rest:
                    name, rest = _text(rest)
                    filters, rest = [*filters, name], rest[1:]
                if len(filters) > 8:
                    return
                broker.filters += filters
                send(_packet(0x90, body[:2] + b"\0" + b"\1" * len(filters)))
            elif kind == _UNSUBSCRIBE:
                send(_packet(0xB0, body[:2] + b"\0\0"))
            elif kind == _PINGREQ:
                broker.pings += 1
                send(b"\xd0\0")

    def _body(self):
        length = 0
        for shift in (0, 7, 14, 21):
            (byte,) = self.request.recv(1)
            length |= (byte & 127) << shift
            if byte < 128:
                break
        body = b""
        while len(body) < length and (data := self.request.recv(length - len(body))):
            body += data
        return body


def _text(data):
    (length,) = struct.unpack_from(">H", data)
    return data[2 : 2 + length].decode(), data[2 + length :]


def _packet(head, body):
    return bytes([head, len(body)]) + body
