"""Blocking HTTP requests, and one line for each way in which they fail."""

import base64
import http.client
import socket
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from email.utils import parsedate_to_datetime
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from tjwatch import __version__
from tjwatch.common.formatting import printable
from tjwatch.config import HttpConfig
from tjwatch.outputs.output import Undelivered

_LONGEST_REPLY = 2**16
_LONGEST_QUOTE = 300
_ADVICE = {
    401: "check the token, or the username and password",
    403: "these credentials lack the permission",
    404: "check the url",
    405: "check the url",
}


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    """With names in lower case."""
    text: str

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def wants_tls(self) -> bool:
        """Go and nginx answer plain HTTP on a TLS port with a 400, which blames the data."""
        return self.status == 400 and any(f"HTTPS {end}" in self.text for end in ("server", "port"))

    def date(self, header: str = "date") -> float | None:
        try:
            return parsedate_to_datetime(self.headers.get(header, "")).timestamp()
        except (ValueError, OverflowError):
            return None

    @property
    def retry_after_s(self) -> float | None:
        if (seconds := self.headers.get("retry-after", "").strip()).isdecimal():
            return float(seconds)
        then = self.date("retry-after")
        return None if then is None else max(then - (self.date() or time.time()), 0.0)


class Unanswered(Undelivered):
    """The server was reached, but the request took too long."""


class Server:
    """An address with its credentials. Redirects are not followed: they could leak those."""

    def __init__(self, config: HttpConfig, token_scheme: str = "Bearer") -> None:
        self.origin, self.timeout_s = config.origin, config.timeout
        self._url = urlsplit(config.url)
        token, password = config.read_token(), config.read_password()
        login = base64.b64encode(f"{config.username}:{password or ''}".encode()).decode()
        self._secrets = [secret for secret in (login, token, password) if secret]
        self.headers = {"User-Agent": f"tjwatch/{__version__}"}
        if token or config.username:
            self.headers["Authorization"] = f"{token_scheme} {token}" if token else f"Basic {login}"
        self.tls = config.tls_context() if self._url.scheme == "https" else None
        if self.tls is None and (config.ca_file or config.cert_file):
            config.tls_context()  # An unreadable file is named at the start all the same.

    def path(self, below: str = "") -> str:
        path = self._url.path.rstrip("/") + below if below else self._url.path or "/"
        return _ascii(path)

    def request(self, method: str, path: str, json: bytes | None = None) -> Reply:
        if self._url.query:
            path += f"?{_ascii(self._url.query)}"
        with self.open(method, path, json, {"Content-Type": "application/json"}) as response:
            return reply_from(response)

    @contextmanager
    def open(
        self, method: str, path: str, body: bytes | None, headers: dict[str, str]
    ) -> Iterator[http.client.HTTPResponse]:
        with self.connection() as connection:
            connection.request(method, path, body, self.headers | headers)
            with connection.getresponse() as response:
                yield response

    @contextmanager
    def connection(self) -> Iterator[http.client.HTTPConnection]:
        """Raises `Undelivered` for whatever goes wrong on the network."""
        address = self._url.netloc
        try:
            with closing(
                http.client.HTTPSConnection(address, timeout=self.timeout_s, context=self.tls)
                if self.tls
                else http.client.HTTPConnection(address, timeout=self.timeout_s)
            ) as connection:
                connection.connect()
                yield connection
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            raise self.failure(error) from None

    def failure(self, error: BaseException) -> Undelivered:
        """Libraries quote the whole address in their errors, so only the root cause is told."""
        while not isinstance(error, OSError) and (cause := error.__cause__ or error.__context__):
            error = cause
        if isinstance(error, TimeoutError):
            return Unanswered(f"{self.origin} did not answer within {self.timeout_s:g} s")
        if isinstance(error, ssl.SSLCertVerificationError):
            why = f"its certificate is not trusted ({error.verify_message}); check ca_file"
        elif isinstance(error, ssl.SSLError):
            why = f"TLS failed ({error.reason}); check https:// in the url, and cert_file"
        elif isinstance(error, socket.gaierror | UnicodeError):
            why = "its host name cannot be resolved"
        elif isinstance(error, OSError):
            why = (error.strerror or "it closed the connection").lower()
        else:
            why = "it did not answer in HTTP"
        return Undelivered(f"cannot reach {self.origin}: {why}")

    def rejection(self, reply: Reply, said: str = "", advice: str | None = None) -> Undelivered:
        """`said` is the server's own account, where it is safe to quote."""
        if reply.wants_tls:
            said, advice = "", "it expects https:// in the url"
        elif 300 <= reply.status < 400:
            said, advice = "", "redirects are not followed, so put the final address in url"
        advice = advice or _ADVICE.get(reply.status)
        message = f"{self.origin} answered {reply.status} "
        message += f"({self.quote(said)})" if said else http.client.responses.get(reply.status, "")
        lasting = 300 <= reply.status < 500 and reply.status not in (408, 429)
        message = f"{message}: {advice}" if advice else message
        return Undelivered(message, reply.retry_after_s, lasting=lasting)

    def quote(self, said: str) -> str:
        """A server's words, fit for the log."""
        for secret in self._secrets:
            said = said.replace(secret, "***")
        said = printable(said.strip())
        return said if len(said) <= _LONGEST_QUOTE else said[:_LONGEST_QUOTE] + "…"


def reply_from(response: http.client.HTTPResponse) -> Reply:
    headers = {name.lower(): value for name, value in response.getheaders()}
    return Reply(response.status, headers, response.read(_LONGEST_REPLY).decode(errors="replace"))


def _ascii(part: str) -> str:
    return quote(part, safe="/%!$&'()*+,;=:@?[]")
