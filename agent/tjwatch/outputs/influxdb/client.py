"""Writes through influxdb-client, to whichever endpoint the server has."""

import gzip
import ipaddress
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

from tjwatch.config import InfluxConfig
from tjwatch.outputs.http import Reply
from tjwatch.outputs.influxdb.query import Database, said
from tjwatch.outputs.output import Undelivered

_V2, _V1 = "/api/v2/write", "/write"
_MISSING_THINGS = ("bucket", "organization", "database")


class Writer:
    """Blocks. The client's own writers are not used: they hide errors, and know one endpoint."""

    def __init__(self, config: InfluxConfig, database: Database) -> None:
        self._server = database.server
        self._parameters = {
            _V2: {"bucket": database.bucket} | ({"org": config.org} if config.org else {}),
            _V1: database.parameters,
        }
        self.compress = not _is_loopback(urlsplit(config.url).hostname or "")
        self.endpoint = _V2
        self._has_login = bool(config.username) and not (config.token or config.token_file)

    def write(self, lines: bytes) -> Reply:
        # Only a working endpoint is remembered, since an outage may be an upgrade.
        endpoint, self.endpoint = self.endpoint, _V2
        reply = self._post(endpoint, lines)
        # InfluxDB 2 takes a username and password only on the old endpoint.
        login_refused = self._has_login and reply.status == 401
        if endpoint == _V2 and (login_refused or _lacks_endpoint(reply)):
            endpoint = _V1
            reply = self._post(endpoint, lines)
        if reply.ok or reply.status == 400:
            self.endpoint = endpoint
        return reply

    @cached_property
    def _client(self) -> Any:
        # Half a second to import, so it waits for the first write, which is off the event loop.
        from influxdb_client import InfluxDBClient

        return InfluxDBClient(
            url=self._server.origin,
            timeout=1000 * self._server.timeout_s,
            ssl_context=self._server.tls,
            retries=False,
        )

    def _post(self, endpoint: str, lines: bytes) -> Reply:
        try:
            api = self._client.api_client
        except ImportError as error:
            raise Undelivered(f"{error}: pip install influxdb-client") from None
        headers = self._server.headers | {"Content-Type": "text/plain; charset=utf-8"}
        if self.compress:
            headers["Content-Encoding"] = "gzip"
        precision = "ns" if endpoint == _V2 else "n"
        try:
            _, status, answered = api.call_api(
                self._server.path(endpoint),
                "POST",
                query_params=[*self._parameters[endpoint].items(), ("precision", precision)],
                header_params=headers,
                body=gzip.compress(lines, 6) if self.compress else lines,
                urlopen_kw={"redirect": False},
            )
            text = api.last_response.data
        except Exception as error:  # Its own for a status, and any of urllib3's for the network.
            response = getattr(error, "response", None)
            if response is None:
                raise self._server.failure(error) from None
            status, answered, text = response.status, response.getheaders(), response.data
        return Reply(status, {name.lower(): value for name, value in answered.items()}, text)


def _lacks_endpoint(reply: Reply) -> bool:
    return reply.status == 404 and not any(thing in said(reply) for thing in _MISSING_THINGS)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
