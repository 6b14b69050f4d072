"""What the status page and the outputs see of the running agent."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from tjwatch.common.records import Alert, Report, closed_entry
from tjwatch.common.steps import Steps
from tjwatch.inputs.registry import build_pollers
from tjwatch.service.detail import device_detail
from tjwatch.service.state import AgentState
from tjwatch.store import outbox
from tjwatch.web.view import each_report
from tjwatch_models import WearTracker
from tjwatch_models.units import HOUR


class View:
    """An `AgentView`."""

    def __init__(self, state: AgentState, health: Callable[[], Report]) -> None:
        self._state, self._health = state, health

    def health(self) -> Report:
        return self._health()

    def settings(self) -> dict[str, Any]:
        config = self._state.monitor.config
        polled = [poller.name for poller in build_pollers(config)]
        return {
            "max_life_h": config.forecast.max_life / HOUR,
            "learning_h": config.forecast.learning / HOUR,
            "report_interval_s": config.agent.report_interval,
            "inputs": ["broker", *polled] if config.needs_broker else polled,
        }

    def reports(self) -> Mapping[str, Report]:
        return self._state.changes.reports

    def converter_reports(self) -> Mapping[str, Report]:
        return self._state.changes.converter_reports

    def alerts(self) -> list[Alert]:
        return self._state.alerts.active()

    def plan(self) -> Steps[dict[str, Any]]:
        from tjwatch.maintenance.plan import plan_steps  # Most gateways are never asked.

        reports, config = each_report(self.reports()), self._state.monitor.config
        return plan_steps(reports, config, time.time(), trackers=self._trackers)

    def _trackers(self, name: str) -> list[WearTracker]:
        if (device := self._state.monitor.devices.get(name)) is None:
            return []
        return [mechanism.tracker for mechanism in device.wear.mechanisms.values()]

    def detail(self, device: str) -> dict[str, Any] | None:
        return device_detail(self._state, device)

    def present(self) -> Iterator[tuple[str, Report]]:
        """The present state of everything, by its kind in the outbox."""
        for kind, reports in (
            (outbox.REPORT, self.reports()),
            (outbox.CONVERTER, self.converter_reports()),
        ):
            yield from ((kind, report) for report in each_report(reports))
        for name in sorted(self._state.lookups.closed_here):
            for closed in self._state.store.reader.closed_records(name):
                yield outbox.CLOSED, closed_entry(closed)
