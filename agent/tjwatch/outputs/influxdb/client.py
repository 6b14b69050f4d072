"""Writes line protocol: to InfluxDB 1.x directly, and to 2 and 3 through influxdb-client."""

import gzip
import ipaddress
from collections.abc import Callable
from functools import cached_property
from typing import Any
from urllib.parse import urlencode, urlsplit

from tjwatch.common.lazy import import_lazily
from tjwatch.config import InfluxConfig
from tjwatch.outputs.http import Reply, reply_from
from tjwatch.outputs.influxdb.query import Database, said
from tjwatch.outputs.output import Undelivered

# Whole, they load 400 modules of the server's API, and the agent would miss its memory target.
_CLIENT_PACKAGES = [
    f"influxdb_client{part}" for part in ("", ".domain", ".service", ".client", ".client.write")
]
_MISSING_THINGS = ("bucket", "organization", "database", "retention policy")


class Writer:
    """Blocks. The settings tell which endpoint to try first, and the server has the last word."""

    def __init__(self, config: InfluxConfig, database: Database) -> None:
        self._database, self._server, self._org = database, database.server, config.org
        self.compress = not _is_loopback(urlsplit(config.url).hostname or "")
        has_token = bool(config.token or config.token_file)
        self._has_login = bool(config.username) and not has_token
        self._endpoints: list[Callable[[bytes], Reply]] = [self._write_v1, self._write_v2]
        if has_token or config.org or config.bucket:
            self._endpoints.reverse()
        self._working: Callable[[bytes], Reply] | None = None

    def write(self, lines: bytes) -> Reply:
        body = gzip.compress(lines, 6) if self.compress else lines
        first, other = self._endpoints
        # Only a working endpoint is remembered, since an outage may be an upgrade.
        endpoint, self._working = self._working or first, None
        reply = endpoint(body)
        if endpoint == first and self._is_wrong_endpoint(reply):
            endpoint = other
            reply = endpoint(body)
        if reply.ok or reply.status == 400:
            self._working = endpoint
        return reply

    def _is_wrong_endpoint(self, reply: Reply) -> bool:
        if reply.status == 401:  # InfluxDB 2 takes a username and password only on the old one.
            return self._has_login and self._endpoints[0] == self._write_v2
        return reply.status == 404 and not any(thing in said(reply) for thing in _MISSING_THINGS)

    def _write_v1(self, body: bytes) -> Reply:
        # Nanoseconds are the default, and the versions spell that precision differently.
        path = f"{self._server.path('/write')}?{urlencode(self._database.parameters)}"
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if self.compress:
            headers["Content-Encoding"] = "gzip"
        with self._server.open("POST", path, body, headers) as response:
            return reply_from(response)

    def _write_v2(self, body: bytes) -> Reply:
        service = self._write_service
        try:
            _, status, headers = service.post_write_with_http_info(
                self._org or "",  # Only InfluxDB 2 reads it, but the client insists.
                self._database.bucket,
                body,
                precision="ns",
                content_encoding="gzip" if self.compress else "identity",
                urlopen_kw={"redirect": False},
            )
            text = service.api_client.last_response.data
        except Exception as error:  # Its own for a status, and any of urllib3's for the network.
            response = getattr(error, "response", None)
            if response is None:
                raise self._server.failure(error) from None
            status, headers, text = response.status, response.getheaders(), response.data
        return Reply(status, {name.lower(): value for name, value in headers.items()}, text)

    @cached_property
    def _write_service(self) -> Any:
        """The client's write API below `WriteApi`, which would hide a success's answer.

        The import takes time and 10 MB, so it waits for a write, which is off the loop.
        """
        import_lazily(*_CLIENT_PACKAGES)
        try:
            from influxdb_client import InfluxDBClient, WriteService
        except ImportError as error:
            raise Undelivered(f"{error}: pip install influxdb-client") from None
        server = self._server
        self._client = InfluxDBClient(
            url=server.origin + server.path("/").rstrip("/"),
            timeout=1000 * server.timeout_s,
            ssl_context=server.tls,
            retries=False,
        )
        for name, value in server.headers.items():
            self._client.api_client.set_default_header(name, value)
        return WriteService(self._client.api_client)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
