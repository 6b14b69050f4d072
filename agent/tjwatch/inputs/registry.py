"""The inputs that poll. A new kind adds one line to `build_pollers`."""

import asyncio

from tjwatch.config import Config
from tjwatch.inputs.poller import Poller


def build_pollers(config: Config) -> list[Poller]:
    """Nothing connects until a poller is run."""
    if not config.modbus:
        return []
    from tjwatch.inputs.modbus.poller import ModbusPoller

    return [ModbusPoller(entry, config) for entry in config.modbus]


async def probe_inputs(config: Config) -> list[tuple[str, bool, str]]:
    """Each poller's name, whether it could read, and the values or the fault."""
    pollers = build_pollers(config)
    outcomes = await asyncio.gather(*(poller.probe() for poller in pollers))
    return [(poller.name, *outcome) for poller, outcome in zip(pollers, outcomes, strict=True)]
