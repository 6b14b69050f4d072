"""One client's HTTP/1.1 connection, with limits on time and size."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus
from urllib.parse import unquote

import h11

from tjwatch.web.messages import Request, Response, refusal

REQUEST_TIMEOUT_S = 15.0
"""For a whole request to arrive, counted from the connection or the previous response."""
RESPONSE_TIMEOUT_S = 120.0
MAX_REQUEST_BYTES = 32 * 1024
TURN_S = 0.015
"""How long an answer may work before the agent gets a turn. Each turn also delays the answer."""
_TURN_BYTES = 256 * 1024
_READ_BYTES = 4096
_LINGER_S = 1.0

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_CLOSE = {"Connection": "close"}


class _Gone(Exception):
    """The client left or took too long. Apart from OSError, which the agent may raise too."""


class Connection:
    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        answer: Callable[[Request], Response],
        on_failure: Callable[[Exception], None],
    ) -> None:
        self._reader, self._writer = reader, writer
        self._answer, self._on_failure = answer, on_failure
        self._http = h11.Connection(h11.SERVER, max_incomplete_event_size=MAX_REQUEST_BYTES)
        self.answering = False
        self.waiting_since = time.monotonic()
        # With no allowance, `drain` returns only when all is sent, so `abort` cuts nothing off.
        writer.transport.set_write_buffer_limits(0)

    async def run(self) -> None:
        try:
            while await self._exchange():
                self._http.start_next_cycle()
            await self._linger()
        except _Gone:
            pass
        except Exception as error:
            # Part of the response may be out. Cutting it short tells the client that it failed.
            self._on_failure(error)
        finally:
            self.abort()

    def abort(self) -> None:
        self._writer.transport.abort()

    async def _exchange(self) -> bool:
        """Answer one request. True if the connection can take another."""
        self.answering, self.waiting_since = False, time.monotonic()
        try:
            head = await self._receive()
            # No route reads a body, so one that has a body is answered and then disconnected.
            has_body = not isinstance(self._http.next_event(), h11.EndOfMessage)
        except h11.RemoteProtocolError as error:
            # Its text quotes the request, which may hold the token.
            status = HTTPStatus(error.error_status_hint)
            await self._send(refusal(status, status.phrase.lower()), close=True)
            return False
        self.answering = True
        await self._send(self._respond(head), close=has_body, head_only=head.method == b"HEAD")
        return self._http.our_state is h11.DONE and self._http.their_state is h11.DONE

    def _respond(self, head: h11.Request) -> Response:
        path = unquote(head.target.partition(b"?")[0])
        try:
            return self._answer(Request(head.method.decode(), path, dict(head.headers)))
        except Exception as error:
            self._on_failure(error)
            return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "the agent's log has the cause")

    async def _receive(self) -> h11.Request:
        try:
            async with asyncio.timeout(REQUEST_TIMEOUT_S):
                while (event := self._http.next_event()) is h11.NEED_DATA:
                    self._http.receive_data(await self._reader.read(_READ_BYTES))
        except OSError:
            raise _Gone from None
        if not isinstance(event, h11.Request):
            raise _Gone
        return event

    async def _send(self, response: Response, *, close: bool, head_only: bool = False) -> None:
        deadline = asyncio.get_running_loop().time() + RESPONSE_TIMEOUT_S
        body, status = response.body, HTTPStatus(response.status)
        headers = {"Date": formatdate(usegmt=True), "Content-Type": response.content_type}
        headers |= _HEADERS | dict(response.headers) | (_CLOSE if close else {})
        if isinstance(body, bytes):
            headers["Content-Length"], body = str(len(body)), [body]
        head = h11.Response(status_code=status, reason=status.phrase, headers=[*headers.items()])
        self._write(head)
        gathered, turn_ends = bytearray(), time.monotonic() + TURN_S
        for piece in () if head_only else body:
            gathered += piece
            if len(gathered) >= _TURN_BYTES or time.monotonic() >= turn_ends:
                self._write_data(gathered)
                await self._drain(deadline)
                gathered, turn_ends = bytearray(), time.monotonic() + TURN_S
        self._write_data(gathered)
        self._write(h11.EndOfMessage())
        await self._drain(deadline)

    def _write(self, event: h11.Event) -> None:
        self._writer.write(self._http.send(event) or b"")

    def _write_data(self, data: bytearray) -> None:
        if data:  # An empty chunk would end the body.
            self._write(h11.Data(bytes(data)))

    async def _drain(self, deadline: float) -> None:
        try:
            async with asyncio.timeout_at(deadline):
                await self._writer.drain()
        except OSError:
            raise _Gone from None
        await asyncio.sleep(0)  # `drain` does not yield to the agent while the client keeps up

    async def _linger(self) -> None:
        """Closing with input unread would reset the connection, and could lose the response."""
        self.answering = False
        with suppress(OSError):
            self._writer.write_eof()
            async with asyncio.timeout(_LINGER_S):
                while await self._reader.read(MAX_REQUEST_BYTES):
                    pass
