"""What the demo simulates: three converters with the same module and very different work."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tjwatch_models.units import DAY, HOUR
from tjwatch_sim.broker import Broker
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.payloads import Encoding, Message, in_order, messages
from tjwatch_sim.profiles.crane import Crane
from tjwatch_sim.profiles.inverter import Mission
from tjwatch_sim.profiles.pv import Pv
from tjwatch_sim.profiles.wind import Wind

SPEED = DAY  # simulated seconds in a real one
MESSAGE_S = 3 * HOUR
SITE = "demo"
_SWITCHES = ("u_hi", "u_hi_diode")


class Plant(NamedTuple):
    name: str
    mission: Mission
    dt: float
    why: str


_TROPICAL_PV = Pv(latitude_deg=10, ambient_c=26, oversizing=1.4, cloudiness=0.5, sink_tau_s=40)
PLANTS = (
    Plant("crane", Crane(current_a=250), 1, "full torque from standstill, 80 times an hour"),
    Plant("wind", Wind(), 10, "a slow generator heats the diodes 6 times a second"),
    Plant("pv", _TROPICAL_PV, 10, "one slow swing a day, and more under passing clouds"),
)
DEVICES = [f"{SITE}/{plant.name}-1/{switch}" for plant in PLANTS for switch in _SWITCHES]
# About what 15 months of its work do to the crane.
PRIOR_DAMAGE = {f"{SITE}/crane-1/u_hi": 0.30, f"{SITE}/crane-1/u_hi_diode": 0.78}


def fleet_messages(start: float, duration_s: float) -> Iterator[Message]:
    streams = []
    for plant in PLANTS:
        fleet = Fleet(
            profile=plant.mission,
            site=SITE,
            name=plant.name,
            switches=_SWITCHES,
            devices=len(_SWITCHES),
            start=start,
            dt=plant.dt,
            duration_s=duration_s,
            extras=("ripple_k", "frequency_hz"),
        )
        streams.append(messages(fleet, Encoding(batch=round(MESSAGE_S / plant.dt))))
    return in_order(*streams)


def agent_configuration(state_dir: Path, broker: Broker, web_port: int) -> str:
    aged = "".join(
        f'[[devices]]\nmatch = "{device}"\nmodule = "ff300"\nprior_damage = {damage}\n\n'
        for device, damage in PRIOR_DAMAGE.items()
    )
    return f"""\
[agent]
name = "demo"
state_dir = {json.dumps(str(state_dir), ensure_ascii=False)}
commit_interval = "250ms"
report_interval = "250ms"

[mqtt]
host = "{broker.host}"
port = {broker.port}

[web]
listen = "{broker.host}:{web_port}"

[modules.ff300]
model = "cips08-lutz"
bond_current_a = 10
voltage_class_v = 1200
bond_diameter_um = 300

{aged}[[devices]]
module = "ff300"
"""
