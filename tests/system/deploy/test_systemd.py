"""The unit file, and the real agent started the way that it says. systemd itself is not run."""

import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pytest

from tests.pulses import DEVICE, pulses
from tests.system.harness import MqttClient
from tests.system.servers import DEPLOY, Mosquitto, require
from tjwatch.config import Config
from tjwatch.config.loading import SYSTEM_FILE

UNIT = DEPLOY / "systemd/tjwatch.service"
CREDENTIALS = DEPLOY / "systemd/tjwatch.service.d/credentials.conf"


def settings(key, commented=False):
    lines = (UNIT.read_text() + CREDENTIALS.read_text()).splitlines()
    starts = (f"{key}=", f"#{key}=") if commented else f"{key}="
    return [line.partition("=")[2] for line in lines if line.startswith(starts)]


class Manager:
    """The listening end of the notification socket."""

    def __init__(self, path):
        self.path, self.socket = path, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(path)

    def next(self, timeout=120.0):
        self.socket.settimeout(timeout)
        try:
            return self.socket.recv(4096).decode()
        except TimeoutError:
            return None

    def wait_for(self, message):
        deadline = time.monotonic() + 30
        while self.next(30) != message:
            assert time.monotonic() < deadline, f"no {message}"


@pytest.fixture
def manager():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own can be too long for a socket
        listener = Manager(f"{folder}/notify")
        with listener.socket:
            yield listener


def test_systemd_finds_no_fault_and_little_exposure(tmp_path):
    analyze = require("systemd-analyze", "systemd")
    unit = shutil.copytree(UNIT.parent, tmp_path / "units") / UNIT.name
    installed = str(Path(sys.executable).with_name("tjwatch"))
    unit.write_text(UNIT.read_text().replace("/opt/tjwatch/bin/tjwatch", installed))
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    complaints = [line for line in verified.stderr.splitlines() if "tjwatch" in line]
    assert (verified.returncode, complaints) == (0, [])  # an unknown key is only a warning
    rated = [analyze, "security", "--offline=true", "--threshold=20", unit]  # 2.0 of 10
    assert subprocess.run(rated, capture_output=True).returncode == 0


def test_its_paths_and_credentials_are_the_ones_that_the_agent_uses():
    assert Path("/var/lib", *settings("StateDirectory")) == Config().agent.state_dir
    assert settings("ExecStart")[0].endswith(f" run --config {SYSTEM_FILE}")
    loaded = [each.partition(":")[0] for each in settings("LoadCredential", commented=True)]
    variables = [each.split("=%d/") for each in settings("Environment", True) if "%d" in each]
    assert [name for _, name in variables] == loaded
    sections = Config.model_validate({"influxdb": {}})
    for variable, _ in variables:
        section, key = variable.removeprefix("TJWATCH_").lower().split("__")
        assert key in type(getattr(sections, section)).model_fields


def test_it_takes_its_credentials_and_notifies_reloads_and_stops(agent, manager, tmp_path):
    (tmp_path / "mqtt-password").write_text("from a credential\n")
    env = {"NOTIFY_SOCKET": manager.path}
    for setting in settings("Environment"):
        name, _, value = setting.partition("=")
        env[name] = value.replace("%d", str(tmp_path))
    assert env.pop("NUMBA_CACHE_DIR") == "%C/" + settings("CacheDirectory")[0]
    users = {"tjwatch": "from a credential", "controller": "word"}
    with (
        Mosquitto(tmp_path / "mosquitto", users=users) as broker,
        MqttClient(broker, login=("controller", "word")) as mqtt,
    ):
        login = {"username": "tjwatch", "password_file": "only-root-can-read-this"}
        agent.start(broker, mqtt=login, env=env, until=None)
        assert manager.next() == "READY=1"
        agent.wait_for_log("connected to the broker")
        mqtt.send(DEVICE, pulses(3) | {"tc": pulses(3)["tj"]})
        agent.report(DEVICE, cycles=3)

        reload = settings("ExecReload")[0].replace("$MAINPID", str(agent.process.pid))
        subprocess.run(reload.split(), check=True)
        agent.wait_for_log("configuration reloaded")
        manager.wait_for("WATCHDOG=1")
        agent.process.terminate()
        manager.wait_for("STOPPING=1")
        assert agent.process.wait(30) == 0


def test_the_watchdog_is_fed_without_a_broker_but_not_while_a_commit_is_stuck(agent, manager):
    agent.start(env={"NOTIFY_SOCKET": manager.path}, until=None)
    assert [manager.next() for _ in range(3)] == ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]
    with closing(sqlite3.connect(agent.state_dir / "state.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        (agent.state_dir / "state.db-log").unlink()  # so that the next commit needs SQLite
        assert None in (manager.next(1.5) for _ in range(8))
    assert manager.next(30) == "WATCHDOG=1"
