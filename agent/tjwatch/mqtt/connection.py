"""One connection to the broker: paho, driven by the asyncio loop.

Each connection has a client of its own, so a packet id can never be acknowledged on another.
"""

import asyncio
import socket
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tjwatch.common.threads import in_thread
from tjwatch.config import MqttConfig
from tjwatch.mqtt import reasons
from tjwatch.mqtt.client import Client
from tjwatch.mqtt.grants import Grants
from tjwatch.mqtt.packets import Message, Packets, disconnect_reason
from tjwatch.mqtt.reasons import Disconnected, Refused

__all__ = ["Connection", "Disconnected"]

_ANSWER_S = 10.0
_TURN_S = 0.003  # then the page, the timers and the outputs get theirs
_BYTES_A_READ = 2**16  # more than a TLS record, so none is left half read where epoll cannot see it
_ACKS_A_TURN = 500  # so that an alert is not queued behind them all
_MOST_UNANSWERED_PINGS = 2
_BRIEF_SESSION_S = 60
_PINGRESP, _PING = b"\xd0\x00", -1  # A ping has no packet id of its own.
_QUICKACK = getattr(socket, "TCP_QUICKACK", None)


class Connection:
    def __init__(
        self, config: MqttConfig, client_id: str, *, keep_session: bool, longest_payload: int = 0
    ) -> None:
        self._config, self._client_id, self._keep_session = config, client_id, keep_session
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[Exception] = self._loop.create_future()
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._to_acknowledge: list[int] = []
        self._unhandled: deque[Message | bytes] = deque()
        self._resumption: asyncio.Handle | None = None
        self._socket: Any = None
        self._packets = self._unanswered_pings = 0
        self._sent = asyncio.Event()
        self._is_paused = False
        self.session_present = False
        self.outstanding: list[int] = []
        """The packet ids that have been delivered and not handed back to `acknowledge`."""
        self.on_message: Callable[[Message], None] | None = None
        """While None, messages stay unacknowledged, and the broker keeps them."""
        self.on_arrivals: Callable[[], None] = lambda: None
        self.client = Client(config, client_id, keep_session=keep_session)
        self._splitter = Packets(
            has_properties=config.protocol == "5", longest_payload=longest_payload
        )

    async def open(self, *, ask_expiry: bool = False) -> None:
        """`ask_expiry` learns the granted session expiry on a connection that keeps no session."""
        client, config, keep_session = self.client, self._config, self._keep_session
        options: dict[str, Any] = {}
        if config.protocol == "5":
            # Never a clean start: a broker that takes the username for the client id would
            # discard the agent's queue for a connection that only wants to look.
            expiry_s = config.session_expiry if keep_session or ask_expiry else _BRIEF_SESSION_S
            properties = _properties(PacketTypes.CONNECT, expiry_s)
            properties.ReceiveMaximum = 65535
            options = {"clean_start": False, "properties": properties}
        try:
            await in_thread(
                lambda: client.connect(config.host, config.port, int(config.keepalive), **options)
            )
        except (OSError, UnicodeError) as error:
            raise reasons.unreachable(error) from None
        self._attach()
        reason = await self.answer(0)
        if reason.is_failure:
            raise reasons.refusal(reason)
        if self.session_present and not keep_session:
            raise Refused("it gives every connection of this login the agent's own session")
        self._ping_later()

    @property
    def grants(self) -> Grants:
        return self.client.grants

    async def answer(self, packet_id: int | None) -> Any:
        """What the broker says to a packet."""
        answer = self._answers.setdefault(packet_id or 0, self._loop.create_future())
        while not answer.done():
            packets = self._packets
            await asyncio.wait(
                [answer, self._ended], timeout=_ANSWER_S, return_when=asyncio.FIRST_COMPLETED
            )
            # An answer may be queued behind a long backlog, so only silence counts against it.
            if not answer.done() and (self._ended.done() or packets == self._packets):
                self._end(Disconnected(f"no answer within {_ANSWER_S:.0f} s"))
                raise self._ended.result()
        del self._answers[packet_id or 0]
        return answer.result()

    async def round_trip(self) -> None:
        """Wait for the answer to a ping. It follows all that was on its way, however slowly."""
        self.client.ping()
        await self.answer(_PING)

    def expect(self, packet_ids: Iterable[int]) -> None:
        """Keep the answers to these packets until `answer` asks for them."""
        self._answers |= {packet_id: self._loop.create_future() for packet_id in packet_ids}

    def when_answered(self, packet_id: int, callback: Callable[[Any], None]) -> None:
        """For a caller that cannot wait. Nothing is called if the connection ends first."""
        self.expect([packet_id])
        self._answers[packet_id].add_done_callback(
            lambda _: callback(self._answers.pop(packet_id).result())
        )

    async def until_ended(self) -> None:
        """Raises whatever ends the connection."""
        raise await asyncio.shield(self._ended)

    def acknowledge(self, count: int) -> None:
        """The effects of the oldest `count` outstanding messages are on disk."""
        self._to_acknowledge.extend(self.outstanding[:count])
        del self.outstanding[:count]
        if count:
            self._want_write()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Nothing is read meanwhile, and no message is handed out. Writing goes on."""
        self._is_paused = True
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
        try:
            yield
        finally:
            self._is_paused = False
            self._start_reading()

    async def flushed(self) -> None:
        """Wait until all that was published or acknowledged has gone to the socket."""
        while self._socket is not None and (self._to_acknowledge or self.client.want_write()):
            self._sent.clear()
            await self._sent.wait()

    def close(self, *, politely: bool) -> None:
        """Unless polite, the broker publishes the last will."""
        if self._socket is not None and politely:
            # A session that was there already is the agent's, and must stay.
            expiry_s = self._config.session_expiry if self.session_present else 0
            ending = _properties(PacketTypes.DISCONNECT, expiry_s)
            self.client.disconnect(properties=None if self._keep_session else ending)
            self.client.loop_write()
        self._end(Disconnected("closed"))

    def _attach(self) -> None:
        client = self.client
        self._socket = client.socket()
        if self._socket is None:
            raise self._closed()
        self._set_option(socket.TCP_NODELAY, 1)
        client.on_connect = self._on_connect
        client.on_subscribe = client.on_unsubscribe = client.on_publish = self._on_answer
        client.on_disconnect = lambda *_: self._end(self._closed())
        client.on_socket_register_write = lambda *_: self._want_write()
        client.on_socket_close = lambda *_: self._detach()
        self._start_reading()
        self._want_write()

    def _start_reading(self) -> None:
        if self._socket is not None and not self._is_paused:
            self._loop.add_reader(self._socket, self._guarded, self._read)
            self._resume_soon()

    def _keep_alive(self) -> None:
        """paho's own check gives up on a ping whose answer is queued behind a long backlog."""
        if not self._is_paused:  # Else the answer may be waiting, unread.
            self._unanswered_pings += 1
        if self._unanswered_pings > _MOST_UNANSWERED_PINGS:
            self._end(Disconnected("it has stopped answering"))
        else:
            self.client.ping()
            self._ping_later()

    def _ping_later(self) -> None:
        self._loop.call_later(self.grants.keepalive_s / 2, self._guarded, self._keep_alive)

    def _detach(self) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None
            self._sent.set()

    def _end(self, error: Exception) -> None:
        if not self._ended.done():
            self._ended.set_result(error)
        if (open_socket := self._socket) is not None:
            self._detach()
            open_socket.close()

    def _guarded(self, step: Callable[[], None]) -> None:
        """The loop would only log a fault in a callback, and leave the agent deaf."""
        try:
            if self._socket is not None:
                step()
        except Exception as error:
            self._end(error)

    def _read(self) -> None:
        self._unanswered_pings = 0
        first, turn_ends = self._packets, time.monotonic() + _TURN_S
        while self._socket is not None and time.monotonic() < turn_ends:
            if not (self._unhandled or self._receive()):
                break
            self._handle(turn_ends)
        self._resume_soon()
        if self._socket is None:
            return
        # A broker with Nagle's algorithm on holds back its next messages until TCP acknowledges.
        self._set_option(_QUICKACK, 1)
        if self._packets > first and self.outstanding:
            self.on_arrivals()

    def _handle(self, turn_ends: float) -> None:
        """Hand out the packets that have been read, for as long as the turn lasts."""
        unhandled, clock = self._unhandled, time.monotonic
        while unhandled and self._socket is not None:
            packet = unhandled.popleft()
            if isinstance(packet, Message):
                self._packets += 1
                if self.on_message is not None:
                    self.on_message(packet)
                    if packet_id := packet.packet_id:
                        self.outstanding.append(packet_id)
            elif packet == _PINGRESP:
                self._answered(_PING, None)
            elif (reason := disconnect_reason(packet)) is not None:
                raise reasons.ending(reason, self._client_id)
            else:
                self.client.handle(packet)
            if clock() >= turn_ends:
                return

    def _resume_soon(self) -> None:
        if self._unhandled and self._resumption is None:
            self._resumption = self._loop.call_soon(self._guarded, self._resume)

    def _resume(self) -> None:
        self._resumption = None
        if not self._is_paused:
            self._read()

    def _receive(self) -> bool:
        """False if nothing is waiting."""
        try:
            data = self._socket.recv(_BYTES_A_READ)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return False
        except OSError:
            data = b""
        if not data:
            raise self._closed()
        try:
            self._unhandled += self._splitter.feed(data)
        except ValueError as error:
            raise self._closed(f"it does not speak MQTT ({error})") from None
        return True

    def _want_write(self) -> None:
        if self._socket is not None:
            self._loop.add_writer(self._socket, self._guarded, self._write)

    def _write(self) -> None:
        if self._to_acknowledge:
            self.client.acknowledge(self._to_acknowledge[:_ACKS_A_TURN])
            del self._to_acknowledge[:_ACKS_A_TURN]
        self.client.loop_write()
        if self._socket is not None and not (self._to_acknowledge or self.client.want_write()):
            self._loop.remove_writer(self._socket)
            self._sent.set()

    def _set_option(self, option: int | None, value: int) -> None:
        if option is not None and self._socket is not None:
            with suppress(OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, option, value)

    def _on_connect(self, _: Any, __: Any, flags: Any, reason: Any, properties: Any) -> None:
        self.session_present = flags.session_present
        self.client.keep_to(Grants.of(self._config, properties))
        self._answered(0, reason)

    def _on_answer(self, _: Any, __: Any, packet_id: int, answer: Any, ___: Any) -> None:
        self._answered(packet_id, answer)

    def _answered(self, packet_id: int, answer: Any) -> None:
        self._packets += 1
        if (waiting := self._answers.get(packet_id)) is not None and not waiting.done():
            waiting.set_result(answer)

    def _closed(self, what: str = "it closed the connection") -> Disconnected:
        return Disconnected(what) if self._packets else reasons.at_once(what, self._config)


def _properties(packet_type: int, session_expiry_s: float) -> Any:
    properties: Any = Properties(packet_type)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = int(session_expiry_s)
    return properties
