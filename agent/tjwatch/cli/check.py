"""`tjwatch check`: is the configuration sound, and do the servers answer?"""

import argparse
import os
import secrets

from tjwatch.cli import add_json_flag
from tjwatch.cli._tables import print_json
from tjwatch.common.formatting import printable
from tjwatch.config import GENERIC_MODULE, Config, load_config
from tjwatch.config.loading import config_path
from tjwatch.service.validation import check_usable

Finding = tuple[str, bool, str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--connect",
        action="store_true",
        help="also try the broker and the other servers; safe beside a running agent",
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    check_usable(config)
    origin = config_path(args.config) or "no file, so the defaults apply"
    findings = [("configuration", True, f"valid ({origin})")]
    if args.connect:
        import asyncio

        from tjwatch.outputs.registry import probe_outputs

        findings += [asyncio.run(_probe_broker(config)), *probe_outputs(config)]
    sound, warnings = all(ok for _, ok, _ in findings), _warnings(config)
    if args.json:
        checks = [{"name": name, "ok": ok, "message": text} for name, ok, text in findings]
        print_json({"ok": sound, "checks": checks, "warnings": warnings})
    else:
        for name, ok, text in findings:
            print(f"{'ok' if ok else 'FAILED':8}{name}: {printable(text)}")
        for warning in warnings:
            print(f"{'note':8}{warning}")
    return 0 if sound else 2


def _warnings(config: Config) -> list[str]:
    used = {device.module for device in config.devices} | {GENERIC_MODULE}
    warnings = [
        f"no [[devices]] entry uses [modules.{name}]" for name in config.modules if name not in used
    ]
    if used == {GENERIC_MODULE} and GENERIC_MODULE not in config.modules:
        warnings.append("every switch is priced as the generic module")
    state_dir = config.agent.state_dir.absolute()
    existing = next(each for each in (state_dir, *state_dir.parents) if os.path.lexists(each))
    if not (os.access(existing, os.W_OK) and existing.is_dir()):
        warnings.append(f"this user cannot write to the state directory {state_dir}")
    return warnings


async def _probe_broker(config: Config) -> Finding:
    from tjwatch.mqtt.connection import Connection, Disconnected
    from tjwatch.mqtt.reconnect import subscribe

    # Another client id: the agent's own would take over its session and its queued messages.
    connection = Connection(
        config.mqtt, f"tjwatch-check-{secrets.token_hex(4)}", keep_session=False
    )
    address = f"{config.mqtt.host}:{config.mqtt.port}"
    try:
        await connection.open()
        await subscribe(connection, config.subscriptions)
    except Disconnected as error:
        return "broker", False, f"{address}: {error}"
    finally:
        connection.close(politely=True)
    return "broker", True, f"{address} accepts the login and the subscriptions"
