"""Decides from InfluxDB's answer whether points are delivered, refused for good, or kept."""

import logging
import re
import time
from collections.abc import Sequence

from tjwatch.config import InfluxConfig
from tjwatch.outputs.http import Reply
from tjwatch.outputs.http_output import HttpOutput, RejectedByServer
from tjwatch.outputs.influxdb.client import Writer
from tjwatch.outputs.influxdb.points import MEASUREMENTS, lines, repeat
from tjwatch.outputs.influxdb.present import PresentPoints
from tjwatch.outputs.influxdb.query import Database, identifier, said
from tjwatch.outputs.output import Present, Undelivered
from tjwatch.store.outbox import ALERT, Entry
from tjwatch_models.units import HOUR

log = logging.getLogger(__name__)

# A 400 also answers a wrong setting, a limit of the server, and from 3.4 on its own faults.
_BLAMES_POINTS = re.compile(
    r"partial write|unable to parse|(pars(e|ing)( of| for)? (line protocol|points?)|parsing failed)"
    r"|line protocol pars|parsing error|errors? (parsing|encountered on) line|type conflict"
    r"|invalid column type|(beyond|outside( of)?( the)?) retention",
    re.I,
)
_BLAMES_SERVER = re.compile(
    r"would exceed|max-\S+ (limit )?exceeded|memory.size exceeded|\bwal\b|shutting down"
    r"|hinted handoff|engine is closed|timeout"
)
_BLAMES_SETTINGS = re.compile(
    r"\b(org|orgID|organization|bucket|databases?|db|authorization)\b", re.I
)
_DROPPED = re.compile(r"partial write.* dropped=(\d+)\s*(for database\b.*)?$", re.S)
_OUR_LINE = re.compile(r"tjwatch_\w+,(\\.|[^ ])+")
_CHECK_SETTINGS = "check url, and database or org and bucket"


class InfluxOutput(HttpOutput):
    name = "influxdb"
    kinds = tuple(MEASUREMENTS)
    largest_batch = 1000
    refresh_interval_s = HOUR

    def __init__(self, config: InfluxConfig, present: Present) -> None:
        self._database = Database(config)
        self.writer = Writer(config, self._database)
        self._present, self._changes = present, PresentPoints(present.agent)
        super().__init__(self._database.server)

    def post(self, entries: Sequence[Entry]) -> None:
        points = [point for entry in entries for point in lines(entry, self._present.agent)]
        present_points, summaries = self._changes.lines(entries)
        self._write(points + present_points)
        self._changes.written(summaries)

    async def refresh(self) -> None:
        """Write the present state again, so that a query of the last hours finds all of it."""
        now, alerts = time.time(), ((ALERT, alert) for alert in self._present.alerts())
        entries = [repeat(kind, body, now) for kind, body in (*self._present.others(), *alerts)]
        self._changes.forget()
        while some := entries[: self.batch_size]:
            await self.send(some)
            del entries[: len(some)]

    def _write(self, points: list[str]) -> None:
        body = "\n".join(points).encode(errors="replace")
        reply = self.writer.write(body)
        if _lacks_database(reply):
            self._as_administrator(f"CREATE DATABASE {identifier(self._database.name)}")
            log.info("influxdb: created the database %r", self._database.name)
            reply = self.writer.write(body)
        self._require_right_settings(reply)
        blames = not reply.ok and _blames_points(reply)
        # Told by its words, since the status is 400, 422 or in version 2.0 even 500.
        if blames and (dropped := _DROPPED.search(said(reply))):
            failure = self.server.rejection(reply, said(reply))
            raise RejectedByServer(str(failure), dropped=int(dropped[1]))
        self.require_accepted(reply, said(reply), blames_entries=blames)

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
        blames_settings = _BLAMES_SETTINGS.search(words) and not _BLAMES_POINTS.search(reply.text)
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


def _blames_points(reply: Reply) -> bool:
    words = _OUR_LINE.sub("", reply.text)  # A device's name says nothing about the fault.
    return reply.status == 413 or bool(
        _BLAMES_POINTS.search(words) and not _BLAMES_SERVER.search(words)
    )


def _lacks_database(reply: Reply) -> bool:
    return reply.status == 404 and "database not found" in said(reply)
