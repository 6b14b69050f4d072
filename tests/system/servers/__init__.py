"""Real servers on loopback, each on its own ports and in its own folder."""

from tests.system.servers.alertmanager import Alertmanager
from tests.system.servers.certificates import Certificates
from tests.system.servers.influxdb import InfluxDB
from tests.system.servers.mosquitto import Mosquitto
from tests.system.servers.process import DEPLOY, HOST, find, require, wait_until
from tests.system.servers.scripted import Answer, Scripted
from tests.system.servers.strict_broker import StrictBroker

__all__ = [
    "DEPLOY",
    "HOST",
    "Alertmanager",
    "Answer",
    "Certificates",
    "InfluxDB",
    "Mosquitto",
    "Scripted",
    "StrictBroker",
    "find",
    "require",
    "wait_until",
]
