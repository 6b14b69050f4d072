"""Running servers. Every broker has `host`, `port` (MQTT 5) and `port_v311`."""

import pytest

from tests.agent.outputs.carrier import store  # noqa: F401 (a fixture)
from tests.system.harness import agent, mqtt  # noqa: F401 (fixtures)
from tests.system.servers import Alertmanager, Certificates, InfluxDB, Mosquitto, Scripted, find
from tjwatch_sim.broker import embedded_broker


def pytest_generate_tests(metafunc):
    """The broker tests run on two versions: 2.0.11 overshoots its window, which hides stalls."""
    if ".test_broker_" in metafunc.module.__name__ and "mosquitto" in metafunc.fixturenames:
        metafunc.parametrize("mosquitto", ["installed", "other"], indirect=True)


@pytest.fixture
def mosquitto(tmp_path, request):
    other = getattr(request, "param", None) == "other"
    with Mosquitto(tmp_path / "mosquitto", other=other) as server:
        yield server


@pytest.fixture
def other_mosquitto(tmp_path):
    with Mosquitto(tmp_path / "other-mosquitto", other=True) as server:
        yield server


@pytest.fixture
def embedded():
    with embedded_broker() as server:
        yield server


@pytest.fixture
def broker(request):
    """Mosquitto if it is installed, else the embedded broker."""
    return request.getfixturevalue("mosquitto" if find("mosquitto") else "embedded")


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path / "influxdb") as server:
        yield server


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path / "alertmanager") as server:
        yield server


@pytest.fixture
def certificates(tmp_path):
    return Certificates(tmp_path / "certificates")


@pytest.fixture
def scripted():
    with Scripted() as server:
        yield server
