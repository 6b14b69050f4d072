import json
from pathlib import Path

import pytest

from tjwatch.cli import main
from tjwatch.config import load_config
from tjwatch.config.modules import build_modules


class Command:
    """Runs `tjwatch calibrate` on a file, or on a table given as text."""

    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys

    def write(self, text, name="lives.csv"):
        path = self.folder / name
        path.write_text(text, encoding="utf-8")
        return path

    def run(self, table, *flags):
        path = table if isinstance(table, Path) else self.write(table)
        try:
            status = main(["calibrate", str(path), *map(str, flags)])
        except SystemExit as refused:
            status = refused.code
        return status, *self._capsys.readouterr()

    def text(self, table, *flags):
        status, out, err = self.run(table, *flags)
        assert status == 0, err
        return out

    def json(self, table, *flags):
        return json.loads(self.text(table, "--json", *flags))

    def refusal(self, table, *flags):
        status, out, err = self.run(table, *flags)
        assert (status, out) == (2, "")
        return err

    def model(self, table, *flags):
        """The model that the agent builds once the output is appended to its configuration."""
        existing = '[[devices]]\nmatch = "#"\nmodule = "mine"'
        path = self.write(existing + self.text(table, "--name", "mine", *flags), "tjwatch.toml")
        return build_modules(load_config(path))["mine"].model


@pytest.fixture
def calibrate(tmp_path, capsys):
    return Command(tmp_path, capsys)


@pytest.fixture
def examples():
    return Path(__file__).parents[4] / "examples" / "calibration"
