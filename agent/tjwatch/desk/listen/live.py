"""Listens beside the agent, on connections of its own."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial

from tjwatch.common.errors import InputError
from tjwatch.common.frame import Decoded
from tjwatch.common.names import matches
from tjwatch.config import Config
from tjwatch.config.root import widest_filters
from tjwatch.desk.listen.proposal import is_sparkplug
from tjwatch.desk.listen.trial import Event, Trial
from tjwatch.inputs.mqtt.sparkplug.wire import rebirth_request
from tjwatch.inputs.poller import Poller
from tjwatch.inputs.registry import build_pollers
from tjwatch.mqtt.connection import Connection
from tjwatch.mqtt.opening import second_connection, subscribe, try_subscribing
from tjwatch.mqtt.packets import Message
from tjwatch.mqtt.reasons import Disconnected
from tjwatch.mqtt.topics import CHECK_LEVEL

_NOT_INPUT = (
    "tjwatch/agents/#",
    "tjwatch/+/+/life",
    "tjwatch/+/+/alert/+",
    "tjwatch/+/+/+/life",
    "tjwatch/+/+/+/record",
    "tjwatch/+/+/+/alert/+",
    "spBv1.0/STATE/#",
    "spBv1.0/+/NCMD/#",
    "spBv1.0/+/DCMD/#",
)
_WATCH_S = 0.1


class Listener:
    def __init__(
        self, config: Config, show: Callable[[Event], None], announce: Callable[[str], None]
    ) -> None:
        self._config, self._show, self._announce = config, show, announce
        self._trial = Trial(config)
        self._asked: set[str] = set()

    async def run(self, topics: Sequence[str], *, rebirth: bool) -> None:
        """Until cancelled. With `topics`, only those are shown, and no device is polled."""
        jobs = [] if topics else [self._poll(each) for each in build_pollers(self._config)]
        if topics or self._config.needs_broker:
            jobs.append(self._subscribe(topics, rebirth))
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _subscribe(self, topics: Sequence[str], rebirth: bool) -> None:
        config = self._config
        address = f"{config.mqtt.host}:{config.mqtt.port}"
        longest = config.limits.max_payload_bytes + 1
        try:
            async with second_connection(config, longest_payload=longest) as connection:
                connection.on_message = partial(self._receive, connection if rebirth else None)
                connection.on_arrivals = lambda: connection.acknowledge(len(connection.outstanding))
                wanted = widest_filters(topics) or ["#"]
                if topics:
                    await subscribe(connection, wanted)
                elif (await try_subscribing(connection, wanted))["#"].is_failure:
                    answers = await try_subscribing(connection, config.subscriptions)
                    wanted = [topic for topic, answer in answers.items() if not answer.is_failure]
                    if not wanted:
                        raise Disconnected("it refuses every subscription")
                self._announce(f"listening to {', '.join(wanted)} on {address}")
                await connection.until_ended()
        except Disconnected as error:
            if topics or not config.modbus:
                raise InputError(f"broker {address}: {error}") from None
            self._announce(f"broker {address}: {error}")

    def _receive(self, for_rebirths: Connection | None, message: Message) -> None:
        topic = message.topic.decode(errors="replace")
        if CHECK_LEVEL in topic.split("/") or any(matches(each, topic) for each in _NOT_INPUT):
            return
        self._show(self._trial.message(topic, message.payload, message.retained, time.time()))
        if for_rebirths is not None and is_sparkplug(topic):
            namespace, group, kind, node, *_ = topic.split("/")
            command = f"{namespace}/{group}/NCMD/{node}"
            if kind.endswith("DATA") and command not in self._asked:
                self._asked.add(command)
                for_rebirths.client.publish(command, rebirth_request(time.time()), qos=0)

    async def _poll(self, poller: Poller) -> None:
        told: str | None = None

        def show(decoded: list[Decoded], note: str | None) -> None:
            event = {"from": poller.name, "arrived": time.time()}
            event |= self._trial.outcome(decoded, time.time())
            self._show(event | {"notes": [note] if note else []})

        def accept(decoded: Decoded) -> None:
            nonlocal told
            show([decoded], poller.remark if poller.remark != told else None)
            told = poller.remark

        self._announce(f"polling {poller.name}")
        polling = asyncio.create_task(poller.run(accept))
        try:
            while not (await asyncio.wait([polling], timeout=_WATCH_S))[0]:
                if (condition := poller.problem or poller.remark) != told:
                    show([], told := condition)
            polling.result()
        finally:
            polling.cancel()
