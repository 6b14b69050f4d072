"""Decides from InfluxDB's answer whether points are delivered, refused for good, or kept."""

import logging
import re
from collections.abc import Sequence

from tjwatch.config import InfluxConfig
from tjwatch.outputs.http import Reply
from tjwatch.outputs.http_output import HttpOutput, RejectedByServer
from tjwatch.outputs.influxdb.client import Writer
from tjwatch.outputs.influxdb.points import MEASUREMENTS, lines
from tjwatch.outputs.influxdb.query import Database, identifier, said
from tjwatch.outputs.output import Undelivered
from tjwatch.store import Entry

log = logging.getLogger(__name__)

# A 400 also answers a request that names no organisation or a bad database. Those points are good.
_BLAMES_POINTS = re.compile(r"partial write|pars(e|ing)|conflict|retention|tjwatch_")
_BLAMES_SETTINGS = re.compile(
    r"\b(org|orgID|organization|bucket|databases?|db|authorization)\b", re.I
)
_DROPPED = re.compile(r"dropped=(\d+)\s*$")
_CHECK_SETTINGS = "check url, and database or org and bucket"


class InfluxOutput(HttpOutput):
    name = "influxdb"
    kinds = tuple(MEASUREMENTS)
    largest_batch = 1000

    def __init__(self, config: InfluxConfig, agent: str) -> None:
        self._database = Database(config)
        self.writer = Writer(config, self._database)
        self._agent = agent
        super().__init__(self._database.server)

    def post(self, entries: Sequence[Entry]) -> None:
        points = [point for entry in entries for point in lines(entry, self._agent)]
        body = "\n".join(points).encode(errors="replace")
        reply = self.writer.write(body)
        if _lacks_database(reply):
            self._as_administrator(f"CREATE DATABASE {identifier(self._database.name)}")
            log.info("influxdb: created the database %r", self._database.name)
            reply = self.writer.write(body)
        self._require_right_settings(reply)
        try:
            self.require_accepted(reply, said(reply))
        except RejectedByServer as refusal:
            dropped = _DROPPED.search(said(reply))
            refusal.each = dropped is not None and int(dropped[1]) >= len(points)
            raise

    def probe(self) -> str:
        # An empty write passes the same checks of credentials and database as a real one.
        reply = self.writer.write(b"")
        version = self.server.quote(reply.headers.get("x-influxdb-version", ""))
        server = " ".join(filter(None, ["InfluxDB", version, "at", self.server.origin]))
        if _lacks_database(reply):
            self._as_administrator("SHOW USERS")
            return f"{server} has no database {self._database.name!r} yet; the agent will create it"
        self._require_right_settings(reply)
        if not reply.ok and reply.status != 400:  # 2 and 3 may object that there are no points
            raise self.server.rejection(reply, said(reply))
        return f"{server} accepts writes to {self._database.bucket!r}"

    def _require_right_settings(self, reply: Reply) -> None:
        words = said(reply)
        is_page = reply.text.lstrip().startswith("<")
        if reply.ok and is_page:  # a login portal, or the user interface under a wrong path
            raise self.server.rejection(reply, "a web page", "check the url")
        blames_settings = _BLAMES_SETTINGS.search(words) and not _BLAMES_POINTS.search(words)
        if (
            reply.status == 404
            or reply.wants_tls
            or (reply.status in (400, 422) and (is_page or blames_settings))
        ):
            raise self.server.rejection(reply, words, _CHECK_SETTINGS)

    def _as_administrator(self, statement: str) -> None:
        try:
            list(self._database.query(statement))
        except Undelivered as failure:
            raise Undelivered(
                f"the database {self._database.name!r} does not exist, and the agent cannot "
                f"create it: {failure}"
            ) from None


def _lacks_database(reply: Reply) -> bool:
    return reply.status == 404 and "database not found" in said(reply)
