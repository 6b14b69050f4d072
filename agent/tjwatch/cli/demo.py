"""`tjwatch demo`: watch a simulated fleet wear out."""

import argparse
import math
import os

from pydantic import SecretStr, ValidationError

from tjwatch.cli._durations import interval
from tjwatch.common.errors import InputError
from tjwatch.config import InfluxConfig, load_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--duration",
        type=interval,
        default=math.inf,
        metavar="TIME",
        help="end after this long, such as 20 or 2m (default: at Ctrl-C)",
    )
    parser.add_argument(
        "--influx-url",
        metavar="URL",
        help="also report to this InfluxDB, with the configuration's [influxdb] credentials",
    )
    parser.epilog = "The demo has its own broker and state, and leaves an installed agent alone."


def run(args: argparse.Namespace) -> int:
    from tjwatch.desk.simulate.demo import run_demo  # It needs aiomqtt, and --help does not.

    return run_demo(args.duration, _agent_environment(args))


def _agent_environment(args: argparse.Namespace) -> dict[str, str]:
    """Without the overrides meant for an installed agent, which would lead into its state."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not (name.startswith("TJWATCH_") and "__" in name) and name != "NOTIFY_SOCKET"
    }
    if args.influx_url is None:
        return environment
    try:
        wanted = InfluxConfig(url=args.influx_url)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--influx-url: {problem}") from None
    configured = load_config(args.config).influxdb
    # Credentials go only to the server that they were written down for.
    if configured and (
        configured.origin == wanted.origin or "url" not in configured.model_fields_set
    ):
        for key, value in configured.model_dump(exclude_none=True, exclude={"timeout"}).items():
            text = value.get_secret_value() if isinstance(value, SecretStr) else str(value)
            environment[f"TJWATCH_INFLUXDB__{key.upper()}"] = text
    return environment | {"TJWATCH_INFLUXDB__URL": wanted.url}
