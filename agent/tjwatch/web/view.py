"""What the status page may ask of the running agent. Call from its event loop only."""

from collections.abc import Mapping
from typing import Any, Protocol

from tjwatch.common.records import Alert, Report


class AgentView(Protocol):
    def health(self) -> Report:
        """As on the health topic. `problems` is empty while all is well; see `Health.report`."""

    def settings(self) -> dict[str, float]:
        """`max_life_h`, `learning_h` and `report_interval_s`."""

    def reports(self) -> Mapping[str, Report]:
        """The newest report of each device, by name."""

    def converter_reports(self) -> Mapping[str, Report]:
        """The newest report of each converter, by `site/converter`."""

    def alerts(self) -> list[Alert]:
        """Those that are raised, acknowledged or not."""

    def detail(self, device: str) -> dict[str, Any] | None:
        """None for an unknown device. Otherwise:

        `report`; `alerts`; `events` (the newest 50, oldest first);
        `trace`: [time, lowest, highest] of the recent junction temperature, up to 300 of them;
        `history`: objects with the fields of `HistoryPoint`, oldest first;
        `damage_by_swing`: {`from_k`, `to_k`, `cycles`, `damage`} in steps of 5 K, residue included;
        `model`: {`name`, `parameters`, `source`, `tested_range`, `caveats`, `failure_probability`,
        `weibull_shape`}.
        """
