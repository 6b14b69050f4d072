"""What the demo shows: only what the agent has published."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import orjson
from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from tjwatch.common.formatting import printable
from tjwatch.common.life import range_text
from tjwatch.common.records import Alert, Report
from tjwatch.desk.simulate.demo_fleet import PLANTS, PRIOR_DAMAGE, PUBLISHING, SITE
from tjwatch_models.units import DAY, HOUR

TOPICS = ("tjwatch/+/+/+/life", "tjwatch/+/+/+/alert/+", "tjwatch/agents/+/health")
_WIDTH = 80
_BAR_CELLS = 9
_PLAIN_TABLE_EVERY_S = 5.0
_STYLES = {"info": "cyan", "warning": "yellow", "critical": "bold red"}


@dataclass
class Board:
    """The newest message on each of the agent's topics."""

    health: Report = field(default_factory=dict)
    reports: dict[str, Report] = field(default_factory=dict)
    raised: dict[str, Alert] = field(default_factory=dict)
    news: list[str] = field(default_factory=list)

    def take(self, topic: str, payload: bytes) -> None:
        levels, body = topic.split("/"), payload and orjson.loads(payload)
        if len(levels) == 4:
            self.health = body or {}
        elif len(levels) == 5 and body:
            self.reports[body["device"]] = body
        elif not body:
            self.raised.pop(topic, None)
        elif topic not in self.raised:
            self.raised[topic] = body
            self.news.append(printable(f"Alert {body['name']}: {body['message']}"))

    @property
    def observed_s(self) -> float:
        """How far the agent has counted on every device that publishes."""
        reports = (self.reports.get(name, {}) for plant in PUBLISHING for name in plant.devices)
        return HOUR * min(float(report.get("observed_h", 0)) for report in reports)

    @property
    def problems(self) -> list[str]:
        found = self.health.get("problems", {})
        return [printable(f"Problem with {part}: {what}") for part, what in found.items()]


def introduction(page: str) -> str:
    aged = " and ".join(f"{100 * damage:.0f} %" for damage in PRIOR_DAMAGE.values())
    return "\n".join(
        [
            "The real agent watches four simulated converters, at up to a day a second.",
            *(f"  {plant.name + '-1':9}{plant.why}" for plant in PLANTS),
            f"The crane is pre-aged, to {aged} of its life; the others start new.",
            f"Status page: {page}",
        ]
    )


@contextlib.contextmanager
def screen(board: Board) -> Iterator[Callable[[str], None]]:
    """Yields a function to call often, with a remark for the heading."""
    console = Console(markup=False, highlight=False)
    if console.is_terminal and not console.is_dumb_terminal:
        console.width = min(console.width, _WIDTH)
        with Live(console=console, auto_refresh=False) as live:
            yield lambda remark: live.update(_picture(board, remark, console), refresh=True)
        return
    log = _Log(board, Console(markup=False, highlight=False, width=_WIDTH))
    yield log.update
    log.print_table()


def _picture(board: Board, remark: str, console: Console) -> Group:
    notices = [Text(line, style="red") for line in board.problems]
    notices += [Text(line, style="yellow") for line in board.news[-1:]]
    return Group(_table(board, remark, console), "", *notices)


class _Log:
    """For a pipe or a file: each alert and problem once, and the table now and then."""

    def __init__(self, board: Board, console: Console) -> None:
        self._board, self._console = board, console
        self._said: set[str] = set()
        self._printed_at, self._printed_s = time.monotonic(), 0.0

    def update(self, remark: str) -> None:
        for line in self._board.problems + self._board.news:
            if line not in self._said:
                self._said.add(line)
                self._console.print("", line, sep="\n", soft_wrap=True)
        if time.monotonic() - self._printed_at > _PLAIN_TABLE_EVERY_S:
            self.print_table()

    def print_table(self) -> None:
        if self._board.observed_s > self._printed_s:
            self._printed_at, self._printed_s = time.monotonic(), self._board.observed_s
            self._console.print(_table(self._board, "", self._console))


def _table(board: Board, remark: str, console: Console) -> Group:
    cells = "#." if console.options.ascii_only else "█░"
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in ("Switch", "Life used"):
        table.add_column(heading, overflow="fold")
    for heading in ("", "Life left"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Alerts", no_wrap=True)
    for device in (name for plant in PLANTS for name in plant.devices):
        if report := board.reports.get(device):
            alerts = [alert for alert in board.raised.values() if alert["device"] == device]
            table.add_row(*_row(report, alerts, cells))
    day = Text.assemble((f"\nDay {board.observed_s / DAY:.1f}", "bold"), "  ", (remark, "dim"))
    return Group(day, table)


def _row(report: Report, alerts: list[Alert], bar_cells: str) -> list[Text]:
    severities = [alert["severity"] for alert in alerts]
    style = next((_STYLES[name] for name in reversed(_STYLES) if name in severities), "green")
    left = range_text(report).replace(" years", " y").replace(" days", " d")  # to fit the width
    newest = alerts[-1]["name"] if alerts else ""
    return [
        Text(report["device"].removeprefix(f"{SITE}/")),
        _bar(report["damage"], style, *bar_cells),
        Text(f"{100 * report['damage']:7.3f} %"),
        Text("learning" if report["learning"] else left),
        Text(f"{newest} +{len(alerts) - 1}" if alerts[1:] else newest, style=style),
    ]


def _bar(share: float, style: str, used: str, unused: str) -> Text:
    filled = min(round(share * _BAR_CELLS), _BAR_CELLS)
    return Text.assemble((used * filled, style), (unused * (_BAR_CELLS - filled), "dim"))
