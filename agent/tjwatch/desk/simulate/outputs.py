"""Where a simulated fleet's samples go: a file, a broker, or Modbus registers."""

import contextlib
import gzip
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

from tjwatch.common.errors import InputError
from tjwatch.config import MqttConfig
from tjwatch.desk.logfiles.remarks import counted
from tjwatch_sim import csvfile
from tjwatch_sim.broker import HOST
from tjwatch_sim.firmware import Firmware
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.sunspec import Inverters

Say = Callable[[str], None]

_MOST_FILE_SAMPLES = 1_000_000_000
_CHECK_ACCESS = "Do its access rules let this user write to these topics?"


def write_file(fleet: Fleet, name: str, layout: str | None, say: Say) -> None:
    fits = csvfile.fits_columns(fleet)
    if layout == "columns" and not fits:
        raise InputError("--layout columns holds the Tj of one converter and nothing else")
    samples = fleet.devices * fleet.profile.samples_before(fleet.duration_s, fleet.dt)
    if samples > _MOST_FILE_SAMPLES:
        raise InputError(
            f"that is {samples:,} samples, and a file may have {_MOST_FILE_SAMPLES:,}; "
            "give a longer --dt, a shorter --duration or fewer --switches"
        )
    write = csvfile.write_columns if fits and layout != "rows" else csvfile.write_rows
    try:
        with _opened(name) as file:
            rows = write(fleet, file)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None
    say(f"Wrote {counted(rows, 'row')}.")


def _opened(name: str) -> contextlib.AbstractContextManager[TextIO]:
    if name == "-":
        return contextlib.nullcontext(sys.stdout)
    if Path(name).suffix.lower() in (".xlsx", ".parquet", ".mat", ".json", ".tsv"):
        raise InputError(f"the output is CSV, so {name} should end in .csv or .csv.gz")
    if name.endswith(".gz"):
        return gzip.open(name, "wt", compresslevel=6, encoding="utf-8", newline="")
    return Path(name).open("w", encoding="utf-8", newline="")


async def publish(firmware: Firmware, speed: float, mqtt: MqttConfig, say: Say) -> None:
    import aiomqtt  # A gateway lacks it, and can still write files and serve Modbus.

    from tjwatch_sim.publisher import Publisher, Refused

    version = aiomqtt.ProtocolVersion.V5 if mqtt.protocol == "5" else aiomqtt.ProtocolVersion.V311
    will = firmware.last_will
    publisher = Publisher(
        mqtt.host,
        mqtt.port,
        protocol=version,
        username=mqtt.username,
        password=mqtt.read_password(),
        tls_context=mqtt.tls_context() if mqtt.uses_tls else None,
        will=will and aiomqtt.Will(will.topic, will.payload, will.qos),
    )
    broker = f"the broker at {mqtt.host}:{mqtt.port}"
    connected = False
    try:
        async with publisher:
            connected = True
            say(f"Publishing to {broker}.")
            try:
                await publisher.play(firmware, speed)
            finally:
                if last := firmware.last_will:  # The broker drops the will at a clean end.
                    await publisher.send([last])
                say(f"Sent {counted(publisher.accepted, 'message')}.")
    except Refused as error:
        raise InputError(f"{broker} refused a message ({error}). {_CHECK_ACCESS}") from None
    except aiomqtt.MqttError as error:
        if not connected:
            raise InputError(f"cannot connect to {broker}: {error}") from None
        # Mosquitto 2.0.11 hangs up on a forbidden message, and its answer may be lost with that.
        advice = "" if publisher.accepted else f" {_CHECK_ACCESS}"
        raise InputError(f"lost the connection to {broker}.{advice}") from None


async def serve_sunspec(fleet: Fleet, port: int, say: Say) -> None:
    inverters = Inverters(fleet)
    async with contextlib.AsyncExitStack() as serving:
        try:
            await serving.enter_async_context(inverters.listening(port))
        except OSError as error:
            raise InputError(f"cannot listen on {HOST}:{port}: {error.strerror}") from None
        units = "unit 1" if fleet.converters == 1 else f"units 1 to {fleet.converters}"
        say(f"Serving SunSpec at {HOST}:{port}, as {units}.")
        serving.callback(lambda: say(f"Answered {counted(inverters.reads, 'read')}."))
        await inverters.run()
