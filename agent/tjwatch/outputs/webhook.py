"""Posts each change of an alert that people must hear of: as it is, or as a chat message."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import orjson

from tjwatch.common.formatting import printable
from tjwatch.common.records import Alert
from tjwatch.config.connections import WebhookConfig
from tjwatch.outputs.http import Server
from tjwatch.outputs.http_output import HttpOutput
from tjwatch.outputs.output import Present
from tjwatch.store import Entry
from tjwatch.store.outbox import ALERT

_LONGEST_TEXT = 1500  # Discord takes 2,000 characters, escapes included
_ADVICE = 'it does not take this body; check webhook.format, such as format = "slack"'


class WebhookOutput(HttpOutput):
    name = "webhook"
    kinds = (ALERT,)

    def __init__(self, config: WebhookConfig, _: Present) -> None:
        super().__init__(Server(config))
        self._chat = _CHATS.get(config.format)

    def post(self, entries: Sequence[Entry]) -> None:
        for alert in (entry.body for entry in entries if entry.body.get("notify", True)):
            body = self._chat(_text(alert)) if self._chat else alert
            reply = self.server.request("POST", self.server.path(), orjson.dumps(body))
            # The answer is never quoted: it may repeat the address, whose path is often the secret.
            self.require_accepted(reply, blames_entries=False, advice=_ADVICE)

    def probe(self) -> str:
        # Some servers act on any request at all.
        with self.server.connection():
            return f"{self.server.origin} accepts connections (path and credentials not tried)"


def _text(alert: Alert) -> str:
    by = f" by {alert['acknowledged_by']}" if alert["state"] == "acknowledged" else ""
    text = f"{alert['name']} ({alert['severity']}) {alert['state']}{by}: {alert['message']}"
    return printable(text)[:_LONGEST_TEXT]


def _slack(text: str) -> dict[str, Any]:
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return {"text": escaped, "mrkdwn": False, "unfurl_links": False}


def _as_code(text: str) -> str:
    """For services without an escape. A zero-width space disarms a mention or a link."""
    return "`" + re.sub(r"[@<]", "\\g<0>\u200b", text.replace("`", "'")) + "`"


def _teams(text: str) -> dict[str, Any]:
    # A TextRun, since a TextBlock would read Markdown.
    block = {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]}
    card = {"type": "AdaptiveCard", "version": "1.2", "body": [block]}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


_CHATS: dict[str, Callable[[str], dict[str, Any]]] = {
    "slack": _slack,
    "mattermost": lambda text: {"text": _as_code(text)},
    "google-chat": lambda text: {"text": _as_code(text)},
    "discord": lambda text: {"content": _as_code(text), "allowed_mentions": {"parse": []}},
    "teams": _teams,
}
