"""The agent's side of the MQTT session: messages in, and what a reconnection means."""

import logging
import time
from collections.abc import Callable, Mapping

from tjwatch.common.formatting import span
from tjwatch.common.frame import Decoded
from tjwatch.common.names import matches
from tjwatch.config.root import widest_filters
from tjwatch.inputs.mqtt.decoder import Decoder
from tjwatch.inputs.mqtt.sparkplug.rebirth import RebirthRequests
from tjwatch.mqtt.connection import Connection
from tjwatch.mqtt.pacing import Pacer
from tjwatch.mqtt.packets import Message
from tjwatch.mqtt.topics import CHECK_LEVEL, life_topic
from tjwatch.outputs.mqtt import MqttOutput
from tjwatch.service.state import AgentState

log = logging.getLogger(__name__)

Handler = Callable[[Message], None]


class Session:
    def __init__(self, state: AgentState, output: MqttOutput, wake: Callable[[], None]) -> None:
        """`wake` is called when a commit may have become due."""
        self._state, self._output, self._wake = state, output, wake
        self.connection: Connection | None = None
        self.pacer = Pacer()
        self.listening_since: float | None = None
        self.report_wanted = False
        self._earlier_messages = 0
        self._handlers: Mapping[str, Handler] = {}
        self._topics: dict[bytes, str | Handler] = {}
        """By topic as it arrives, its text for the decoder, or the handler that takes it."""
        self._decoder = Decoder(state.monitor.config)
        self._rebirths = RebirthRequests(self._decoder.sparkplug)
        self.configure()

    def configure(self) -> None:
        self._end_holds(self._decoder.configure(self._state.monitor.config))
        self._note_broker_down()
        self.set_handlers(self._handlers)

    def set_handlers(self, handlers: Mapping[str, Handler]) -> None:
        """By topic filter, who takes a message in place of the decoder, retained ones included.

        The filters are subscribed to from the next connection on.
        """
        health = self._state.health
        self._handlers, self._topics = handlers, {}
        health.subscriptions = sorted({*health.subscriptions, *self.subscriptions()})

    def subscriptions(self) -> list[str]:
        return widest_filters([*self._state.monitor.config.subscriptions, *self._handlers])

    def stale_subscriptions(self) -> list[str]:
        wanted = self.subscriptions()
        return [topic for topic in self._state.health.subscriptions if topic not in wanted]

    def connected(self, connection: Connection) -> None:
        self.connection, self.pacer = connection, Pacer()
        self._state.monitor.in_backlog, self._earlier_messages = True, self._state.health.messages

        def on_arrivals() -> None:
            self.pacer.arrived(len(connection.outstanding), time.monotonic())
            self._wake()

        connection.on_arrivals = on_arrivals

    def subscribed(self, connection: Connection) -> None:
        state, config, now = self._state, self._state.monitor.config, time.time()
        health = state.health
        gap = span(max(now - (health.broker_down_since or now), 0.0))
        log.info("connected to the broker, and subscribed to %s", ", ".join(config.subscriptions))
        if health.client_id == config.client_id and not connection.session_present:
            health.session_lost_at = now
            self._note_gap(
                "session_lost",
                f"the broker has lost the MQTT session, after a gap of at least {gap}: "
                "what was published meanwhile is not counted",
            )
        elif health.connections and health.broker_down_since is not None:
            self._note_gap("reconnected", f"reconnected to the broker after a gap of {gap}")
        elif health.messages > self._earlier_messages:  # There was a backlog.
            state.monitor.doubt_silence()
        state.monitor.in_backlog = False
        health.connections += 1
        health.client_id, health.subscriptions = config.client_id, self.subscriptions()
        health.broker_down_since, self.listening_since = None, time.monotonic()
        self._output.use(connection)
        self._rebirths.use(connection)
        self.withdraw_reports()
        withheld = state.withheld
        for name, report in (state.changes.reports | state.changes.converter_reports).items():
            if name not in withheld:
                self._output.retain(life_topic(name), report)
        # Publishing alerts again looks like a repeat, so only for a broker that forgot them.
        if not connection.session_present:
            self._output.retain_alerts(self._published_alerts())
        self.report_wanted = True
        self._wake()

    def withdraw_reports(self) -> None:
        """Clear the retained reports of what was removed, once there is a broker to tell."""
        health = self._state.health
        if self.listening_since is not None:
            for name in health.withdrawn:
                self._output.retain(life_topic(name), None)
            health.withdrawn = []

    def _published_alerts(self) -> list[dict[str, object]]:
        """The raised ones that are not still on their way through the outbox."""
        outbox = self._state.store.outbox
        waiting = outbox.peek(self._output.name, outbox.waiting(self._output.name))
        coming = {(entry.body["device"], entry.body["name"]) for entry in waiting}
        return [a for a in self._state.alerts.active() if (a["device"], a["name"]) not in coming]

    def disconnected(self) -> None:
        if self.listening_since is not None:
            self._end_holds(self._decoder.sparkplug.disconnected())
        self._rebirths.use(None)
        self.connection, self.listening_since, self.pacer = None, None, Pacer()
        self._note_broker_down()
        self._output.use(None)

    def _note_broker_down(self) -> None:
        health = self._state.health
        if not self._state.monitor.config.needs_broker:
            health.broker_down_since = None
        elif self.listening_since is None:
            health.broker_down_since = health.broker_down_since or time.time()

    def receive(self, message: Message) -> None:
        topic = self._topics.get(message.topic) or self._learn_topic(message.topic)
        if not isinstance(topic, str):
            topic(message)
            return
        health = self._state.health
        health.messages += 1
        health.recent_share.good += 1
        # A kept session has had this message live, and the copy could overtake its backlog.
        if message.retained and self.connection and self.connection.session_present:
            return
        now = time.time()
        for decoded in self._decoder.decode(topic, message.payload, message.retained):
            if rejection := self._state.accept(decoded, now):
                self._rejected(rejection.reason, rejection.detail)
        if self._decoder.sparkplug.in_doubt:
            self._rebirths.schedule()

    def accept(self, decoded: Decoded) -> None:
        """Count what an input other than MQTT has read, as one message."""
        health = self._state.health
        health.messages += 1
        health.recent_share.good += 1
        if rejection := self._state.accept(decoded, time.time()):
            self._rejected(rejection.reason, rejection.detail)

    def _end_holds(self, endings: list[Decoded]) -> None:
        for offline in endings:
            self._state.accept(offline, time.time())

    def _learn_topic(self, raw: bytes) -> str | Handler:
        if len(self._topics) > 2 * self._state.monitor.config.limits.max_devices:
            self._topics.clear()
        # Bytes that are not UTF-8 become surrogates, which no device's name may contain.
        topic = raw.decode(errors="surrogateescape")
        handlers = (each for pattern, each in self._handlers.items() if matches(pattern, topic))
        is_probe = CHECK_LEVEL in topic.split("/")
        self._topics[raw] = (lambda _: None) if is_probe else next(handlers, None) or topic
        return self._topics[raw]

    def _rejected(self, reason: str, example: str) -> None:
        health = self._state.health
        health.rejected_messages.add(reason, 1, example)
        health.recent_share.bad += 1
        health.recent_share.good = max(health.recent_share.good - 1, 0.0)

    def _note_gap(self, kind: str, message: str) -> None:
        log.warning("%s", message)
        self._state.note(kind, message)
        self._state.monitor.doubt_silence()
