"""Listens on the agent's own event loop, and bounds the number of connections."""

import asyncio
import ipaddress
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from tjwatch.config.connections import WebConfig
from tjwatch.web.access import Access
from tjwatch.web.connection import Connection
from tjwatch.web.messages import Request, Response
from tjwatch.web.routes import Routes
from tjwatch.web.view import AgentView

MAX_CONNECTIONS = 64
_LOG_INTERVAL_S = 60.0

log = logging.getLogger(__name__)


@asynccontextmanager
async def serve(config: WebConfig, view: AgentView) -> AsyncIterator[str]:
    """Serve for the length of the block, which gets the page's address.

    Raises OSError if the address cannot be bound, and InputError for an unusable token.
    """
    clients = _Clients(Routes(view, Access(config)).answer)
    server = await asyncio.start_server(clients.admit, config.host, config.port)
    try:
        yield _url(*server.sockets[0].getsockname()[:2])
    finally:
        server.close()
        await clients.close()


def _url(host: str, port: int) -> str:
    address = ipaddress.ip_address(host)
    if address.version == 6:
        return f"http://[{'::1' if address.is_unspecified else host}]:{port}/"
    return f"http://{'127.0.0.1' if address.is_unspecified else host}:{port}/"


class _Clients:
    def __init__(self, answer: Callable[[Request], Response]) -> None:
        self._answer = answer
        self._tasks: dict[Connection, asyncio.Task[None]] = {}
        self._closed = False
        self._failures = 0
        self._logged_at: dict[type, float] = {}

    def admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = Connection(reader, writer, self._answer, self._log_failure)
        if self._closed or not self._make_room():
            connection.abort()
            return
        task = self._tasks[connection] = asyncio.create_task(connection.run(), name="web client")
        task.add_done_callback(lambda _: self._tasks.pop(connection, None))

    async def close(self) -> None:
        self._closed = True
        tasks = list(self._tasks.values())
        for connection, task in self._tasks.items():
            connection.abort()
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _make_room(self) -> bool:
        """Idle connections give way, oldest first, so that they cannot lock out a health check."""
        if len(self._tasks) < MAX_CONNECTIONS:
            return True
        idle = [each for each in self._tasks if not each.answering]
        if idle:
            oldest = min(idle, key=lambda each: each.waiting_since)
            oldest.abort()
            self._tasks.pop(oldest).cancel()
        return bool(idle)

    def _log_failure(self, error: Exception) -> None:
        """An open page asks again every few seconds, so a lasting fault is logged once a minute."""
        self._failures += 1
        now, last = time.monotonic(), self._logged_at.get(type(error))
        if last is None or now - last >= _LOG_INTERVAL_S:
            self._logged_at[type(error)] = now
            log.error("a status page request failed (%d so far)", self._failures, exc_info=error)
