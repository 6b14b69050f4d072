"""`tjwatch check`: is the configuration sound, and do the servers answer?"""

import argparse
import os
from collections.abc import Iterator, Sequence

from tjwatch.cli import add_json_flag
from tjwatch.cli._durations import duration
from tjwatch.cli._tables import print_json
from tjwatch.common.formatting import printable
from tjwatch.common.names import matches
from tjwatch.config import GENERIC_MODULE, Config, load_config
from tjwatch.config.loading import config_path

Finding = tuple[str, bool, str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--connect",
        action="store_true",
        help="also try the broker, Modbus devices and other servers; safe beside a running agent",
    )
    parser.add_argument(
        "--listen",
        type=duration,
        default="3s",
        metavar="TIME",
        help="with --connect, how long to wait for a sample (default: 3s)",
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    config.agent.choose_kernel()  # before anything imports the counter
    from tjwatch.service.validation import check_usable
    from tjwatch_models.compiler import kernel_in_use

    check_usable(config)
    origin = config_path(args.config) or "no file, so the defaults apply"
    findings = [("configuration", True, f"valid ({origin})"), ("kernel", True, kernel_in_use())]
    warnings = list(_warnings(config))
    _describe_modules(config, findings, warnings)
    if args.connect:
        _connect(config, args.listen, findings, warnings)
    sound = all(ok for _, ok, _ in findings)
    if args.json:
        checks = [{"name": name, "ok": ok, "message": text} for name, ok, text in findings]
        print_json({"ok": sound, "checks": checks, "warnings": warnings})
    else:
        for name, ok, text in findings:
            lines = "\n          ".join(map(printable, f"{name}: {text}".split("\n")))
            print(f"{'ok' if ok else 'FAILED':8}{lines}")
        for warning in warnings:
            print(f"{'note':8}{printable(warning)}")
    return 0 if sound else 2


def _connect(config: Config, listen_s: float, findings: list[Finding], warnings: list[str]) -> None:
    import asyncio

    from tjwatch.inputs.registry import probe_inputs
    from tjwatch.mqtt.probe import probe_broker
    from tjwatch.outputs.registry import probe_outputs

    if config.needs_broker:
        trial = asyncio.run(probe_broker(config, listen_s))
        findings += trial.findings
        warnings += trial.notes
    findings += [*asyncio.run(probe_inputs(config)), *probe_outputs(config)]


def _describe_modules(config: Config, findings: list[Finding], warnings: list[str]) -> None:
    from tjwatch.config.datasheets import describe
    from tjwatch.config.modules import assumption_lines, build_modules

    for name, module in build_modules(config).items():
        if module.datasheet is not None:
            lines, cautions = describe(module.datasheet)
            findings.append((f"modules.{name}", True, "\n".join(["device data read", *lines])))
            warnings += [f"modules.{name}: {caution}" for caution in cautions]
    warnings += assumption_lines(config)


def _warnings(config: Config) -> Iterator[str]:
    used = {entry.module for entry in config.devices}
    used |= {entry.module for entry in config.converters} | {GENERIC_MODULE}
    for name in config.modules:
        if name not in used:
            yield f"no [[devices]] entry uses [modules.{name}]"
    if used == {GENERIC_MODULE} and GENERIC_MODULE not in config.modules:
        yield "every switch is counted as the generic module"
    yield from _shadowed("devices", [entry.match for entry in config.devices], levels=3)
    yield from _shadowed("converters", [entry.match for entry in config.converters], levels=2)
    state_dir = config.agent.state_dir.absolute()
    existing = next(each for each in (state_dir, *state_dir.parents) if os.path.lexists(each))
    if not (os.access(existing, os.W_OK) and existing.is_dir()):
        yield f"this user cannot write to the state directory {state_dir}"


def _shadowed(section: str, patterns: Sequence[str], levels: int) -> Iterator[str]:
    """The first entry that matches applies, so a narrow one must come before a wide one."""
    for place, pattern in enumerate(patterns):
        # Read as a name, its wildcards match only wildcards.
        name = "/".join([*pattern.replace("#", "+").split("/"), *"+" * levels][:levels])
        if wider := next((each for each in patterns[:place] if matches(each, name)), None):
            yield (
                f'the [[{section}]] entry with match = "{pattern}" never applies: '
                f'the earlier match = "{wider}" shadows it'
            )
