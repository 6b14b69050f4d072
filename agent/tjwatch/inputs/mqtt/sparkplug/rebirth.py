"""Asks edge nodes for a rebirth: the only command that tjwatch sends."""

import asyncio
import logging
import time

from tjwatch.common.formatting import printable
from tjwatch.inputs.mqtt.sparkplug.network import Network
from tjwatch.inputs.mqtt.sparkplug.wire import rebirth_request
from tjwatch.mqtt.connection import Connection

log = logging.getLogger(__name__)

_RECHECK_S = 0.25


class RebirthRequests:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._connection: Connection | None = None
        self._timer: asyncio.TimerHandle | None = None

    def use(self, connection: Connection | None) -> None:
        """`connection` must be subscribed already, or the births would be missed."""
        self._connection = connection
        self.schedule()

    def schedule(self) -> None:
        """The short delay lets a birth that is already on its way make the request needless."""
        if self._network.in_doubt and self._connection is not None and self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_RECHECK_S, self._send)

    def _send(self) -> None:
        self._timer = None
        if self._connection is not None:
            for topic in self._network.take_due_rebirths(time.monotonic()):
                log.info("asking for a rebirth on %s", printable(topic))
                self._connection.client.publish(topic, rebirth_request(time.time()), qos=0)
        self.schedule()
