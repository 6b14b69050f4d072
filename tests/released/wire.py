"""Describes what a running agent offers: topics, fields, routes, metrics and measurements.

`python -m tests.released.wire > tests/released/COMMIT-wire.json` records a release.
"""

import json
import re
import tempfile
import time
from pathlib import Path
from urllib.request import urlopen

from tests.system.harness import AgentProcess, MqttClient, binary_frame
from tests.system.servers import InfluxDB, Mosquitto, wait_until

_SWITCH = "site/converter/switch"
_ROUTES = ("api/devices", f"api/devices/{_SWITCH}", "api/converters", "api/alerts", "api/health")
_TOPICS = (
    f"tjwatch/{_SWITCH}/life",
    "tjwatch/site/converter/life",
    "tjwatch/site/converter/binary/life",
    "tjwatch/site/converter/keyed/life",
    f"tjwatch/{_SWITCH}/alert/worn",
    "tjwatch/agents/gateway/health",
)
_MEASUREMENTS = ("life", "converter", "agent", "alert", "event")


def describe(agent, broker, influxdb):
    """A sorted list of lines, such as `tjwatch/site/converter/life .damage: number`."""
    devices = [{"match": _SWITCH, "prior_damage": 0.9}]
    agent.start(broker, influxdb={"url": influxdb.url}, devices=devices)
    with MqttClient(broker) as client:
        client.subscribe("tjwatch/+/+/+/life").subscribe("tjwatch/+/+/life")
        client.subscribe("tjwatch/+/+/+/alert/+").subscribe("tjwatch/agents/+/health")
        _send(client)
        lines = []
        for topic in _TOPICS:
            payloads = wait_until(lambda topic=topic: client.on(topic), topic)
            lines += _shape(payloads[0], f"{topic} ")
    for route in (*_ROUTES, "healthz"):
        with urlopen(agent.page_url + route) as answer:
            lines += _shape(json.load(answer), f"/{route} ")
    with urlopen(agent.page_url + "metrics") as answer:
        lines += re.findall(r"(?m)^# TYPE (.*)", answer.read().decode())
    for command in (("status",), ("alerts", "list"), ("check",), ("device", "show", _SWITCH)):
        printed = json.loads(agent.cli(*command, "--json").stdout)
        lines += _shape(printed, f"tjwatch {' '.join(command)} ")
    agent.cli("device", "replace", "site/converter/binary")
    return sorted({*lines, *_measurements(influxdb)})


def _send(client):
    t0, tj = time.time() - 100, [40.0, 100.0] * 20
    readings = {"tc": tj, "vce_on": [2.0] * 40, "rth": [0.1] * 40}
    client.send(
        _SWITCH, {"t0": t0, "dt": 1, "tj": tj, "ripple_k": 2, "frequency_hz": 50} | readings
    )
    client.send("site/converter/binary", binary_frame(t0, 1, tj))
    client.send("site/converter", {"t": t0, "tj": {"keyed": 50}})


def _shape(value, path):
    if isinstance(value, dict):
        return [line for key, each in value.items() for line in _shape(each, f"{path}.{key}")]
    if isinstance(value, list):
        return [line for each in value for line in _shape(each, f"{path}[]")]
    kinds = {int: "number", float: "number", str: "text", bool: "boolean", type(None): "null"}
    return [f"{path}: {kinds[type(value)]}"]


def _measurements(influxdb):
    for name in (f"tjwatch_{each}" for each in _MEASUREMENTS):
        wait_until(lambda name=name: influxdb.query(f"SELECT * FROM {name} LIMIT 1"), name)
        for row in influxdb.query(f"SHOW FIELD KEYS FROM {name}"):
            yield f"{name} field {row['fieldKey']}: {row['fieldType']}"
        for row in influxdb.query(f"SHOW TAG KEYS FROM {name}"):
            yield f"{name} tag {row['tagKey']}"


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto(Path(scratch, "mosquitto")) as mosquitto,
        InfluxDB(Path(scratch, "influxdb")) as server,
    ):
        process = AgentProcess(Path(scratch, "agent"))
        try:
            print(json.dumps(describe(process, mosquitto, server), indent=0))
        finally:
            process.kill()
