"""The real agent as a child process, and an MQTT client to talk to it."""

import atexit
import json
import os
import signal
import socket
import struct
import subprocess
import sys
import textwrap
import threading
from urllib.request import urlopen

import pytest
from paho.mqtt import client as paho

from tests.system.servers import wait_until
from tjwatch.common.errors import InputError
from tjwatch.store import StateReader


def to_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {to_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(to_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)


_REFUSING = socket.socket()
_REFUSING.bind(("127.0.0.1", 0))
atexit.register(_REFUSING.close)


def refusing_port():
    """A port of this process's own, on which nothing listens."""
    return _REFUSING.getsockname()[1]


def binary_frame(t0, dt, tj):
    return struct.pack(f"<4sdd{len(tj)}f", b"TJF1", t0, dt, *tj)


class AgentProcess:
    """Sections are given as dicts, over quick defaults: `start(broker, influxdb={"url": ...})`."""

    def __init__(self, folder, name="gateway"):
        folder.mkdir(parents=True, exist_ok=True)
        self.name = name
        self.config_file = folder / "tjwatch.toml"
        self.state_dir = folder / "state"
        self.process = None
        self._log_file = folder / "agent.log"
        self._log_file.touch()
        self._sections = {
            "agent": {
                "name": name,
                "state_dir": self.state_dir,
                "commit_interval": "100ms",
                "report_interval": "200ms",
            },
            "mqtt": {"port": refusing_port()},  # never the default, where somebody's broker may be
            "web": {"listen": "127.0.0.1:0"},
        }
        self.configure()

    def configure(self, broker=None, **sections):
        """Keys add to the earlier ones of their section. A list or None replaces the section."""
        if broker is not None:
            self._sections["mqtt"]["port"] = broker.port
        for name, keys in sections.items():
            merged = self._sections.get(name, {}) | keys if isinstance(keys, dict) else keys
            self._sections[name] = merged
        lines = [f"{k} = {to_toml(v)}\n" for k, v in self._sections.items() if v is not None]
        self.config_file.write_text("".join(lines), encoding="utf-8")
        return self

    def start(self, broker=None, *, until="connected to the broker", env=None, **sections):
        self.configure(broker, **sections)
        seen = len(self.log)
        with self._log_file.open("ab") as log:
            self.process = subprocess.Popen(
                self._command("run"), stdout=log, stderr=log, env=os.environ | (env or {})
            )
        if until:
            self.wait_for_log(until, since=seen)
        return self

    def with_prelude(self, code):
        """An `env` for `start`, under which the agent's interpreter first runs `code`."""
        folder = self.config_file.parent / "prelude"
        folder.mkdir(exist_ok=True)
        (folder / "sitecustomize.py").write_text(textwrap.dedent(code))
        return {"PYTHONPATH": str(folder)}

    def wait_for_log(self, text, since=0):
        def logged():
            alive = self.process.poll() is None
            found = text in self.log[since:]
            assert found or alive, f"the agent exited:\n{self.log}"
            return found

        wait_until(logged, f"{text!r} in the log", timeout=120)

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def reload(self, until="configuration reloaded", **sections):
        seen = len(self.log)
        if sections:
            self.configure(**sections)
        self.process.send_signal(signal.SIGHUP)
        self.wait_for_log(until, since=seen)

    def cli(self, *arguments, expect=0, env=None):
        done = subprocess.run(
            self._command(*arguments), capture_output=True, text=True, env=os.environ | (env or {})
        )
        assert done.returncode == expect, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def stored(self, question, *arguments):
        """Ask the state directory, as in `stored("alerts")`."""
        with StateReader.open(self.state_dir) as state:
            return getattr(state, question)(*arguments)

    def reports(self):
        try:
            return {report["device"]: report for report in self.stored("reports")}
        except InputError:
            return {}

    def report(self, device, timeout=30, **expected):
        """Wait for a stored report with these values."""

        def matching():
            report = self.reports().get(device)
            return report if report and expected.items() <= report.items() else None

        return wait_until(matching, f"{device} with {expected}", timeout=timeout)

    def health(self):
        """From the running agent's memory, so it does not wait for a commit."""
        with urlopen(self.page_url + "api/health") as response:
            return json.load(response)

    def event_kinds(self):
        return [each["event"] for each in self.stored("events", 100)]

    @property
    def log(self):
        return self._log_file.read_text(errors="replace")

    @property
    def page_url(self):
        self.wait_for_log("the status page is at ")
        return self.log.rpartition("the status page is at ")[2].split()[0]

    def _command(self, *arguments):
        words = [*arguments, "--config", self.config_file]
        return [sys.executable, "-m", "tjwatch", *map(str, words)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process is not None:
            self.kill()
        print(self.log, self.reports())  # shown if the test failed


class MqttClient:
    def __init__(self, broker, *, login=None, tls=None, protocol=paho.MQTTv5):
        self.messages = []
        """Topic and payload of everything received, with JSON decoded and an empty one as None."""
        self._subscribed = threading.Event()
        client = self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=protocol)
        client.on_message = lambda _, __, message: self.messages.append(
            (message.topic, json.loads(message.payload) if message.payload else None)
        )
        client.on_subscribe = lambda *_: self._subscribed.set()
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set_context(tls)
        client.connect("127.0.0.1", broker.port if protocol == paho.MQTTv5 else broker.port_v311)
        client.loop_start()
        wait_until(client.is_connected, "the test client's connection")

    def publish(self, topic, payload, *, retain=False, wait=True):
        if not isinstance(payload, bytes | str):
            payload = json.dumps(payload)
        sent = self._client.publish(topic, payload, qos=1, retain=retain)
        if wait:
            sent.wait_for_publish(30)
        return sent

    def send(self, device, payload, **options):
        return self.publish(f"tjwatch/{device}/tj", payload, **options)

    def subscribe(self, pattern):
        self._subscribed.clear()
        self._client.subscribe(pattern, qos=1)
        assert self._subscribed.wait(30)
        return self

    def on(self, topic):
        return [payload for name, payload in list(self.messages) if name == topic]

    def wait_for(self, topic, **expected):
        """The first JSON payload on `topic` with these values."""

        def found():
            return next((p for p in self.on(topic) if p and expected.items() <= p.items()), None)

        return wait_until(found, f"{topic} with {expected}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


@pytest.fixture
def agent(tmp_path):
    """Not started yet."""
    with AgentProcess(tmp_path / "agent") as process:
        yield process


@pytest.fixture
def mqtt(broker):
    with MqttClient(broker) as client:
        yield client
