"""The command line. Each command is a module with `add_arguments(parser)` and `run(args)`.

Only the chosen command is imported, so `--help` and `status` start quickly.
"""

import argparse
import importlib
import importlib.util
import io
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from tjwatch import __version__
from tjwatch.common.errors import InputError, StorageError
from tjwatch_models.kernel_choice import kernel_choice

COMMANDS = {
    "demo": "watch a simulated fleet wear out, with nothing else to install",
    "run": "run the agent",
    "check": "validate the configuration, and optionally try the servers",
    "listen": "show each arriving message and what the agent would make of it",
    "config": "print an annotated sample configuration",
    "status": "show each switch's wear, from the state directory",
    "alerts": "list and acknowledge alerts",
    "device": "show, export, import, replace, rename, merge or strike a wear record",
    "fleet": "ask InfluxDB about every gateway, or learn from its failures",
    "plan": "list the parts by the date to replace them, and the spares to stock",
    "estimate": "print losses, Tj, ripple and life at an operating point",
    "analyze": "count the wear in recorded logs",
    "simulate": "stand in for converters, over MQTT or Modbus, or into a file",
    "models": "list the lifetime models and compare them",
    "calibrate": "fit a lifetime model to power-cycling test results",
}

# What an installation may lack, from the name of the module to the name of its package. Import
# these only where they are needed, and let the error rise: `main` says what to install.
OPTIONAL_PACKAGES = {
    "aiomqtt": "aiomqtt",
    "asammdf": "asammdf",
    "iotcore": "iotcore",
    "nptdms": "npTDMS",
    "numba": "numba",
    "pyarrow": "pyarrow",
    "python_calamine": "python-calamine",
    "scipy": "scipy",
    "skfem": "scikit-fem",
}


def add_config_flag(parser: argparse.ArgumentParser) -> None:
    # Suppressed, so that a subcommand's parser keeps a value given before the subcommand.
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        default=argparse.SUPPRESS,
        help="configuration file (default: $TJWATCH_CONFIG, then /etc/tjwatch/tjwatch.toml)",
    )


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tjwatch", description="An odometer for power semiconductors."
    )
    parser.add_argument("--version", action="version", version=f"tjwatch {__version__}")
    add_config_flag(parser)
    parser.set_defaults(config=None)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen = next((word for word in arguments if word in COMMANDS), None)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = importlib.import_module(f"tjwatch.cli.{name}")
            add_config_flag(command)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _install_command(package: str) -> str:
    python = shlex.quote(sys.executable)
    if importlib.util.find_spec("pip"):
        return f"{python} -m pip install {package}"
    return f"pip --python {python} install {package}"  # The Debian package has no pip of its own.


def _check_kernel_choice() -> None:
    try:
        kernel_choice()
    except ValueError as error:
        raise InputError(str(error)) from None


def main(argv: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names may be in any script, whatever the locale can write.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _check_kernel_choice()
        args = _parser(arguments).parse_args(arguments)
        return int(args.run(args))
    except (InputError, StorageError) as error:
        print(f"tjwatch: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except ModuleNotFoundError as error:
        package = OPTIONAL_PACKAGES.get((error.name or "").partition(".")[0])
        if package is None:
            raise
        advice = f"Install it with: {_install_command(package)}"
        print(f"tjwatch: this needs {package}, which is not installed. {advice}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader left, as `head` does. Keep the interpreter's last flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
