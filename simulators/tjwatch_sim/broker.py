"""A throw-away MQTT broker on loopback, for the demo and for tests."""

import contextlib
import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tjwatch_sim.child_process import tethered

HOST = "127.0.0.1"
_MAX_PAYLOAD = 16 * 2**20
_START_TIMEOUT_S = 30.0

# It keeps delivered messages too, until a subscription's segments are full: 96 MiB here.
_IOTCORE_ROUTER = """\
id = 0

[router]
max_connections = 1000
max_outgoing_packet_count = 200
max_segment_size = 16777216
max_segment_count = 6
"""

_IOTCORE_LISTENER = """
[{protocol}.1]
name = "{protocol}"
listen = "{host}:{port}"
next_connection_delay_ms = 1

[{protocol}.1.connections]
connection_timeout_ms = 60000
max_payload_size = {max_payload}
max_inflight_count = 100
dynamic_filters = true
"""

# iotcore's own command line would put a second process between the guard and the broker.
_IOTCORE_MAIN = """\
import logging, sys
from iotcore import IotCoreBroker
logging.getLogger("rumqttd").setLevel(logging.CRITICAL)  # it logs every packet as an error
IotCoreBroker(config_path=sys.argv[1]).run_forever()
"""

_MOSQUITTO = """\
listener {port} {host}
listener {port_v311} {host}
allow_anonymous true
max_queued_messages 0
max_packet_size {max_payload}
"""


class BrokerError(RuntimeError):
    """The broker is not installed, or did not start."""


@dataclass(frozen=True)
class Broker:
    """Where the broker listens: MQTT 5 on `port`, MQTT 3.1.1 on `port_v311`."""

    port: int
    port_v311: int
    host: str = HOST


def free_ports(count: int) -> list[int]:
    """Distinct loopback ports on which nothing listens at this moment."""
    with contextlib.ExitStack() as held:
        return [
            held.enter_context(socket.create_server((HOST, 0))).getsockname()[1]
            for _ in range(count)
        ]


@contextlib.contextmanager
def embedded_broker(port: int | None = None) -> Iterator[Broker]:
    """Run iotcore, or else Mosquitto, in a child process that ends with the block."""
    if port is not None:
        _require_free(port)
    spare = [candidate for candidate in free_ports(2) if candidate != port]
    broker = Broker(port=port or spare.pop(), port_v311=spare[0])
    with tempfile.TemporaryDirectory(prefix="tjwatch-broker-") as name:
        folder = Path(name)
        log = folder / "broker.log"
        with tethered(_command(broker, folder), log, scratch=folder) as process:
            _wait_until_listening(broker, process, log)
            yield broker


def _require_free(port: int) -> None:
    # Otherwise whatever already listens there would pass for our broker.
    try:
        socket.create_server((HOST, port)).close()
    except (OSError, OverflowError) as error:
        raise BrokerError(f"cannot listen on {HOST}:{port}: {error}") from None


def _command(broker: Broker, folder: Path) -> list[str]:
    settings = folder / "broker.conf"
    if importlib.util.find_spec("iotcore"):
        # Without a configuration file it would listen on every interface.
        listeners = (
            _IOTCORE_LISTENER.format(protocol=name, host=HOST, port=port, max_payload=_MAX_PAYLOAD)
            for name, port in (("v5", broker.port), ("v4", broker.port_v311))
        )
        settings = settings.with_suffix(".toml")
        settings.write_text(_IOTCORE_ROUTER + "".join(listeners))
        return [sys.executable, "-P", "-c", _IOTCORE_MAIN, str(settings)]
    # Debian installs it in /usr/sbin, which is not on an ordinary user's PATH.
    search = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin"])
    if mosquitto := shutil.which("mosquitto", path=search):
        settings.write_text(_MOSQUITTO.format(**vars(broker), max_payload=_MAX_PAYLOAD))
        return [mosquitto, "-c", str(settings)]
    raise BrokerError(
        "no MQTT broker to run: install one with `pip install iotcore` or `apt install mosquitto`"
    )


def _wait_until_listening(broker: Broker, process: "subprocess.Popen[bytes]", log: Path) -> None:
    deadline = time.monotonic() + _START_TIMEOUT_S
    while not (_accepts(broker.port) and _accepts(broker.port_v311)):
        if process.poll() is not None or time.monotonic() > deadline:
            output = log.read_text(errors="replace").strip()
            raise BrokerError(f"the embedded broker did not start: {output or 'it said nothing'}")
        time.sleep(0.02)


def _accepts(port: int) -> bool:
    try:
        socket.create_connection((HOST, port), timeout=1).close()
    except OSError:
        return False
    return True
