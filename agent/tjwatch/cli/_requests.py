"""Changing the state from a command, whether or not the agent is running."""

import argparse
import getpass
import os
import time
from typing import Any

from tjwatch.common.errors import InputError, StorageError
from tjwatch.common.formatting import printable
from tjwatch.config import Config
from tjwatch.store import lock, requests


def add_by_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--by", metavar="NAME", help="who is doing this (default: your login)")


def submit(config: Config, args: argparse.Namespace, operation: str, **details: Any) -> int:
    request = {"operation": operation, "by": printable(args.by or _login())} | details
    state_dir = config.agent.state_dir
    answer = requests.ask(state_dir, request) if lock.is_in_use(state_dir) else None
    answer = answer or _perform_here(config, request)
    if "error" in answer:
        raise InputError(answer["error"])
    print(answer["message"])
    return 0


def _login() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


def avoid_compiling() -> None:
    """For a command that counts nothing, a compiler is not worth waiting for."""
    os.environ.setdefault("TJWATCH_KERNEL", "no-jit")


def _perform_here(config: Config, request: dict[str, Any]) -> dict[str, Any]:
    avoid_compiling()
    from tjwatch.outputs.mqtt import MqttOutput
    from tjwatch.outputs.registry import routes
    from tjwatch.service.state import AgentState

    state = AgentState(config)
    try:
        state.store.outbox.routes = routes(config) | (
            {MqttOutput.name: MqttOutput.kinds} if config.needs_broker else {}
        )
        now = time.time()
        answer = state.perform(request, now)
        if "error" not in answer and state.commit(now, report=True, muted=["silent_s"]) is None:
            raise StorageError(f"nothing was changed: {state.problem}")
        return answer
    finally:
        state.close()
