"""What the demo simulates: converters with one module, but different work and different reports."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tjwatch.desk.simulate.entries import modbus_entries, table
from tjwatch_models.units import DAY, HOUR
from tjwatch_sim.broker import Broker
from tjwatch_sim.firmware import Encoding, Message
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.payloads import in_order, messages
from tjwatch_sim.profiles.crane import Crane
from tjwatch_sim.profiles.inverter import Mission
from tjwatch_sim.profiles.pv import Pv
from tjwatch_sim.profiles.wind import Wind

SPEED = DAY  # simulated seconds in a real one
MESSAGE_S = 3 * HOUR
SITE = "demo"
_SWITCHES = ("u_hi", "u_hi_diode")
_A_MORNING = 1748772000.0  # 2025-06-01 10:00 UTC


class Plant(NamedTuple):
    name: str
    mission: Mission
    dt: float
    why: str
    sends_load: bool = False

    @property
    def devices(self) -> list[str]:
        switches = ("switch", "diode") if self.sends_load else _SWITCHES
        return [f"{SITE}/{self.name}-1/{switch}" for switch in switches]

    def fleet(self, start: float = _A_MORNING, duration_s: float = math.inf) -> Fleet:
        switches = _SWITCHES[:1] if self.sends_load else _SWITCHES
        return Fleet(
            profile=self.mission,
            site=SITE,
            name=self.name,
            switches=switches,
            devices=len(switches),
            start=start,
            dt=self.dt,
            duration_s=duration_s,
            extras=() if self.sends_load else ("ripple_k", "frequency_hz"),
            sends_load=self.sends_load,
        )


_PV = Pv(latitude_deg=10, ambient_c=26, oversizing=1.4, cloudiness=0.5, sink_tau_s=40)
PUBLISHING = (
    Plant(
        "crane", Crane(current_a=250), 1, "sends Tj: full torque from standstill, 80 times an hour"
    ),
    Plant("wind", Wind(), 10, "sends Tj: a slow generator heats the diodes 6 times a second"),
    Plant("pv", _PV, 10, "sends its load, and Tj is estimated: one swing a day, and clouds", True),
)
POLLED = Plant("roof", _PV, 1, "is polled over SunSpec, and so runs in real time", True)
PLANTS = (*PUBLISHING, POLLED)
# About what 15 months of its work do to the crane.
PRIOR_DAMAGE = {f"{SITE}/crane-1/u_hi": 0.30, f"{SITE}/crane-1/u_hi_diode": 0.78}


def fleet_messages(start: float, duration_s: float) -> Iterator[Message]:
    return in_order(
        *(
            messages(plant.fleet(start, duration_s), Encoding(batch=round(MESSAGE_S / plant.dt)))
            for plant in PUBLISHING
        )
    )


def agent_configuration(state_dir: Path, broker: Broker, web_port: int, modbus_port: int) -> str:
    often = {"commit_interval": "250ms", "report_interval": "250ms"}
    bonds = {"bond_current_a": 10, "voltage_class_v": 1200, "bond_diameter_um": 300}
    module = {"module": "ff300"}
    aged = [{"match": name, "prior_damage": damage} for name, damage in PRIOR_DAMAGE.items()]
    tables = [
        table("[agent]", {"name": "demo", "state_dir": str(state_dir)} | often),
        table("[mqtt]", {"host": broker.host, "port": broker.port}),
        table("[web]", {"listen": f"{broker.host}:{web_port}"}),
        table("[modules.ff300]", {"model": "cips08-lutz", "datasheet": "FF300R12KE3"} | bonds),
        table("[[converters]]", module | {"switching_hz": _PV.switching_hz}),
        modbus_entries(POLLED.fleet(), modbus_port),
        *(table("[[devices]]", keys | module) for keys in aged),
        table("[[devices]]", module),
    ]
    return "".join(tables)
