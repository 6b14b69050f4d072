"""Posts each change of an alert as one JSON object."""

from collections.abc import Sequence

import orjson

from tjwatch.config import HttpConfig
from tjwatch.outputs.http import Server
from tjwatch.outputs.http_output import HttpOutput
from tjwatch.store import Entry
from tjwatch.store.outbox import ALERT


class WebhookOutput(HttpOutput):
    name = "webhook"
    kinds = (ALERT,)

    def __init__(self, config: HttpConfig) -> None:
        super().__init__(Server(config))

    def post(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            # The answer is never quoted: it may repeat the address, whose path is often the secret.
            self.require_accepted(
                self.server.request("POST", self.server.path(), orjson.dumps(entry.body))
            )

    def probe(self) -> str:
        # Some receivers act on any request at all.
        with self.server.connection():
            return f"{self.server.origin} accepts connections (path and credentials not tried)"
