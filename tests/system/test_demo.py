"""`tjwatch demo` as a child process."""

import contextlib
import json
import os
import pty
import re
import signal
import subprocess
import sys
import urllib.request
from argparse import Namespace
from pathlib import Path

import pytest

from tests.simulators.processes import LOOPBACK, descendants, is_running, listeners, needs_proc
from tests.system.servers import wait_until
from tjwatch.cli import main
from tjwatch.cli.demo import _agent_environment
from tjwatch_sim.broker import free_ports

ROW = re.compile(r"^(\S+-1/\S+) .*? ([\d.]+) % +(.+?)(?:  .*)?$", re.MULTILINE)


@contextlib.contextmanager
def demo(folder, *arguments, until="Status page", **environment):
    """Yields the process and a function that reads its output."""
    output, scratch = folder / "output", folder / "tmp"
    scratch.mkdir()
    with output.open("wb") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", "tjwatch", "demo", *arguments],
            stdout=file,
            stderr=file,
            env=os.environ | {"TMPDIR": str(scratch), "PYTHONUTF8": "1"} | environment,
        )

    def said():
        return output.read_text(encoding="utf-8", errors="replace")

    try:
        wait_until(lambda: until in said() or process.poll() is not None, until, timeout=150)
        assert until in said()
        yield process, said
    finally:
        process.kill()
        process.wait()
        print(said())  # shown if the test failed


def test_life_runs_down_at_different_rates_and_alerts_fire(tmp_path):
    installed = tmp_path / "installed"
    override = {"TJWATCH_AGENT__STATE_DIR": str(installed)}
    with demo(tmp_path, "--duration", "7", until="Alert ", **override) as (process, said):
        page = re.search(r"Status page: (\S+)", said())[1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(page + "api/devices", timeout=30) as answer:
            assert len(json.load(answer)["devices"]) == 8
        assert process.wait(60) == 0

    rows = ROW.findall(said())
    crane = [float(used) for name, used, _ in rows if name == "crane-1/u_hi_diode"]
    assert 78 < crane[0] < crane[-1]
    used = {name: float(used) for name, used, _ in rows}
    assert crane[-1] - 78 > used["wind-1/u_hi_diode"] > used["wind-1/u_hi"]
    assert crane[-1] - 78 > used["pv-1/switch"] > used["pv-1/diode"]
    left = {name: left for name, _, left in rows}
    assert " to " in left["crane-1/u_hi"]
    assert left["roof-1/switch"] == "learning"
    assert "\x1b" not in said()
    assert all(len(line) <= 80 for line in said().splitlines() if not line.startswith("Alert"))
    assert not installed.exists()


@pytest.mark.parametrize(("encoding", "bar"), [("utf-8", "████"), ("ascii", "####")])
def test_a_terminal_gets_a_live_table(encoding, bar):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "tjwatch", "demo", "--duration", "1s"],
        stdout=theirs,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "PYTHONIOENCODING": encoding},
    )
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):  # Linux ends it with an error
            shown += chunk
    assert process.wait(60) == 0, shown.decode()
    assert bar in shown.decode()
    assert shown.count(b"Life left") > 1


def test_it_ends_by_itself_with_its_reports_in_influxdb(tmp_path, influxdb):
    with demo(tmp_path, "--duration", "1s", "--influx-url", influxdb.url) as (process, said):
        assert process.wait(60) == 0
    shown = {name: float(used) for name, used, _ in ROW.findall(said())}
    (stored,) = influxdb.query(
        "SELECT last(damage) FROM tjwatch..tjwatch_life "
        "WHERE converter = 'crane-1' AND switch = 'u_hi_diode'"
    )
    assert 100 * stored["last"] == pytest.approx(shown["crane-1/u_hi_diode"], abs=0.1)
    assert not list((tmp_path / "tmp").iterdir())


@needs_proc
@pytest.mark.parametrize(
    ("number", "until"),
    [(signal.SIGINT, "Starting"), (signal.SIGTERM, "Status page"), (signal.SIGKILL, "Status page")],
)
def test_it_stays_on_loopback_and_leaves_nothing_behind(tmp_path, number, until):
    with demo(tmp_path, until=until) as (process, said):
        started = descendants(process.pid)
        assert {address for address, _ in listeners(started)} == {LOOPBACK}
        process.send_signal(number)
        assert process.wait(60) == (-number if number == signal.SIGKILL else 0)
    wait_until(lambda: not any(map(is_running, started)))
    assert not list((tmp_path / "tmp").iterdir())
    assert "Traceback" not in said()


@needs_proc
def test_it_says_so_when_the_agent_dies(tmp_path):
    with demo(tmp_path) as (process, said):
        commands = {
            pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in descendants(process.pid)
        }
        (agent,) = [
            pid
            for pid, line in commands.items()
            if "\0run\0" in line and "child_process" not in line
        ]
        os.kill(agent, signal.SIGKILL)
        assert process.wait(60) == 1
    assert "the agent stopped" in said()


def test_a_bad_influxdb_address_is_refused_without_showing_its_password(capsys):
    (port,) = free_ports(1)
    assert main(["demo", "--influx-url", f"http://me:s3cret@127.0.0.1:{port}"]) == 2
    said = capsys.readouterr().err
    assert "--influx-url" in said
    assert "s3cret" not in said


@pytest.mark.parametrize("same_server", [True, False])
def test_credentials_go_only_to_the_server_they_are_for(tmp_path, same_server):
    configured, other = (f"http://127.0.0.1:{port}" for port in free_ports(2))
    config = tmp_path / "tjwatch.toml"
    config.write_text(f'[influxdb]\nurl = "{configured}"\ntoken = "s3cret"\n')
    url = configured if same_server else other
    environment = _agent_environment(Namespace(config=config, influx_url=url))
    assert environment["TJWATCH_INFLUXDB__URL"] == url
    assert ("s3cret" in environment.values()) == same_server
