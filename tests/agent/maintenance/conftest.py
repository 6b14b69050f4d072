import json

import pytest

from tests.agent.bench import Bench
from tests.pulses import T0, pulses
from tests.system.harness import to_toml
from tjwatch.cli import main


class Gateway(Bench):
    """A real state directory, and the commands that read it."""

    def __init__(self, folder, capsys, **sections):
        self.file, self._capsys = folder / "tjwatch.toml", capsys
        super().__init__(folder / "state", now=T0, **({"forecast": {"learning": "1s"}} | sections))

    def wear(self, device, count=10, **levels):
        """Pulses that end now. The next ones begin after a gap."""
        self.now += 4 * count + 100
        return self.send(pulses(count, self.now - 4 * count, **levels), device)

    def do(self, operation, device, **details):
        request = {"operation": operation, "device": device, "by": "test"} | details
        self.commit(after=1)
        assert "error" not in self.state.perform(request, self.now)

    def run(self, *arguments, expect=0):
        self.commit()
        sections = {"agent": {"state_dir": self.state_dir}} | self.sections
        self.file.write_text("".join(f"{k} = {to_toml(v)}\n" for k, v in sections.items()))
        assert main([*arguments, "--config", str(self.file)]) == expect
        output = self._capsys.readouterr()
        return output.err if expect else output.out

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json"))


@pytest.fixture
def gateway(tmp_path, capsys, monkeypatch):
    """Makes one from its configuration. The commands see its clock."""
    made = []

    def make(**sections):
        made.append(Gateway(tmp_path, capsys, **sections))
        monkeypatch.setattr("time.time", lambda: made[0].now)
        return made[0]

    monkeypatch.setattr("tjwatch.cli._source.avoid_compiling", lambda: None)
    yield make
    for each in made:
        each.state.close()
