import pytest

from tests.agent.bench import Bench
from tests.pulses import T0


class Plant(Bench):
    def do(self, operation, device, **details):
        """What the command would print. The change must outlast a restart."""
        request = {"operation": operation, "device": device, "by": "test"} | details
        answer = self.state.perform(request, self.now)
        self.batch = self.commit()
        self.restart()
        return answer.get("message") or f"refused: {answer['error']}"

    def names(self):
        return [report["device"] for report in self.state.store.reader.reports()]

    def closed(self):
        return self.state.store.reader.closed_records()


@pytest.fixture
def plant(tmp_path):
    return Plant(tmp_path, now=T0 + 30 * 86400, devices=[{"match": "plant-1/#", "part": "bridge"}])
