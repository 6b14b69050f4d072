"""What the status page may ask of the running agent. Call from its event loop only."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, Protocol

from tjwatch.common.records import Alert, Report
from tjwatch.common.steps import Steps


class AgentView(Protocol):
    def health(self) -> Report:
        """As on the health topic. `problems` is empty while all is well; see `Health.report`."""

    def settings(self) -> dict[str, Any]:
        """`max_life_h`, `learning_h`, `report_interval_s`; `inputs`, named as in `problems`."""

    def reports(self) -> Mapping[str, Report]:
        """The newest report of each device, by name."""

    def converter_reports(self) -> Mapping[str, Report]:
        """The newest report of each converter, by `site/converter`."""

    def alerts(self) -> list[Alert]:
        """Those that are raised, acknowledged or not."""

    def plan(self) -> Steps[dict[str, Any]]:
        """As `tjwatch plan --json` prints it."""

    def detail(self, device: str) -> dict[str, Any] | None:
        """None for an unknown device. Otherwise:

        `report`; `alerts`; `events` (the newest 50, oldest first);
        `alert_groups`: those of its part that hold one of its alerts; see `group_by_part`;
        `worst_cycles`: as in `tjwatch device show`;
        `trace`: [time, lowest, highest] of the recent junction temperature, up to 300 of them;
        `history`: objects with the fields of `HistoryPoint`, oldest first;
        `damage_by_swing`: {`from_k`, `to_k`, `cycles`, `damage`} in steps of 5 K, residue included;
        `model`: {`name`, `parameters`, `source`, `tested_range`, `caveats`, `failure_probability`,
        `weibull_shape`}.
        """


def each_report(reports: Mapping[str, Report]) -> Iterator[Report]:
    """By name, each read only when its turn comes. The agent may remove one meanwhile."""
    for name in sorted(reports):
        if (report := reports.get(name)) is not None:
            yield report


def why_not_counting(view: AgentView, problems: Collection[str]) -> list[str]:
    """The problems that stop the counting. A polled inverter does so only if no input is left."""
    inputs = view.settings().get("inputs", ())
    all_failed = all(name in problems for name in inputs)
    stopping = {"broker", "storage", *(inputs if all_failed else ())}
    return [name for name in problems if name in stopping]
