"""InfluxDB 1.x."""

import base64
import json
import urllib.error
import urllib.parse
import urllib.request

from tests.system.servers.process import HOST, Server, require

_SETTINGS = """\
reporting-disabled = true
reporting-enabled = false
bind-address = "{host}:{rpc_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "{host}:{port}"
log-enabled = false
"""


class InfluxDB(Server):
    """Starts without a database.

    `tls` takes `Certificates`. `auth` asks for a login, and creates the administrator `ADMIN`.
    `extra` lines continue the [http] section.
    """

    ADMIN = ("admin", "the administrator's password")

    def __init__(self, folder, tls=None, auth=False, extra=()):
        super().__init__(folder)
        self.tls, self.auth, self.extra = tls, auth, extra

    @property
    def url(self):
        return f"{'https' if self.tls else 'http'}://{HOST}:{self.port}"

    def start(self):
        super().start()
        if self.auth:
            name, password = self.ADMIN
            password = password.replace("'", r"\'")
            self.query(f"CREATE USER {name} WITH PASSWORD '{password}' WITH ALL PRIVILEGES")
        return self

    def query(self, statement, database="tjwatch"):
        """Rows with their tags, and `time` in nanoseconds. A missing database has none."""
        rows = []
        for result in self.results(statement, database):
            assert result.get("error", "database not found").startswith("database not"), result
            for series in result.get("series", ()):
                rows += [
                    series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
                    for values in series.get("values", ())
                ]
        return rows

    def results(self, statement, database="tjwatch"):
        form = urllib.parse.urlencode({"q": statement, "db": database, "epoch": "ns"})
        return json.loads(self._request("/query", form.encode()))["results"]

    def write(self, lines, database="tjwatch"):
        self.query(f'CREATE DATABASE "{database}"')
        self._request(f"/write?db={database}", lines.encode())

    def _request(self, path, body=None):
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}),
            urllib.request.HTTPSHandler(context=self.tls and self.tls.client_context()),
        )
        if self.auth:
            login = base64.b64encode(":".join(self.ADMIN).encode()).decode()
            opener.addheaders = [("Authorization", f"Basic {login}")]
        try:
            with opener.open(self.url + path, body, timeout=120) as response:
                return response.read()
        except urllib.error.HTTPError as error:
            raise AssertionError(f"InfluxDB said {error.code}: {error.read()!r}") from None

    def _greet(self):
        self._request("/ping")

    def _prepare(self):
        binary = require("influxd", "influxdb")
        lines = [
            _SETTINGS.format(
                host=HOST, port=self.port, rpc_port=self._second_port, folder=self.folder
            )
        ]
        if self.auth:
            lines.append("auth-enabled = true")
        if self.tls:
            lines.append("https-enabled = true")
            lines.append(f'https-certificate = "{self.tls.server_cert_file}"')
            lines.append(f'https-private-key = "{self.tls.server_key_file}"')
        settings = self.folder / "influxdb.conf"
        settings.write_text("\n".join([*lines, *self.extra, ""]))
        return [binary, "run", "-config", settings]
