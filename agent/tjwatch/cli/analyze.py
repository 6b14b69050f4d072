"""`tjwatch analyze FILE…`: recorded logs through the same monitor as the live agent.

Starting takes as long as counting ten million samples, so NumPy and pydantic load in `_loading`.
"""

import argparse
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from itertools import chain
from pathlib import Path
from shutil import get_terminal_size
from textwrap import fill
from typing import TYPE_CHECKING, Any

from tjwatch.cli import add_json_flag
from tjwatch.cli._libraries import spare_library_start
from tjwatch.cli._tables import print_json, print_table
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable
from tjwatch.common.records import Report
from tjwatch_models.spelling import nearest
from tjwatch_models.units import HOUR

if TYPE_CHECKING:
    from tjwatch.desk.logfiles import TjLog

_PROGRESS_FROM_BYTES = 2_000_000
_LARGE_ALLOCATION = 30 << 20  # bytes, just under the most that glibc learns from
_DEVICE_FLAGS = {key: key for key in ("settle", "max_gap", "silence", "sampling", "noise")}
_DEVICE_FLAGS["gate_k"] = "gate"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    with _loading():
        from tjwatch.cli._durations import duration, interval
        from tjwatch.desk.logfiles import add_dialect_flags

    parser.add_argument(
        "paths",
        nargs="*",
        metavar="FILE",
        help="CSV, xlsx, Parquet, MATLAB, LVM, MDF or TDMS; - or none for standard input",
    )
    add_json_flag(parser)
    parser.add_argument("--report", type=Path, metavar="OUT.html", help="write a page with charts")
    parser.add_argument("--cycles", type=Path, metavar="OUT.csv", help="write every cycle")

    counting = parser.add_argument_group("counting (overrides the configuration)")
    lifetime = counting.add_mutually_exclusive_group()
    lifetime.add_argument("--module", metavar="NAME", help="a [modules.NAME] of the configuration")
    lifetime.add_argument("--model", metavar="NAME", help="a lifetime model, with its defaults")
    add = counting.add_argument
    add("--gate", type=_gate, metavar="K", help="ignore reversals of this size or less (default 1)")
    add("--settle", type=duration, metavar="TIME", help="leave out this long after each gap")
    add(
        "--skip-start",
        type=duration,
        default=0.0,
        metavar="TIME",
        help="leave out this long at the start of each device's log",
    )
    add("--max-gap", type=interval, metavar="TIME", help="a longer pause is a gap")
    add("--silence", choices=["unobserved", "idle"], help="what a gap counts as")
    add("--sampling", choices=["periodic", "on_change"], help="on_change: each value holds")
    add("--noise", choices=["remove", "keep"], help="whether damage from noise is taken out")

    add = parser.add_argument_group("samples (normally detected)").add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="NAME",
        help="a junction temperature, by name, number or pattern such as 'T*'; may be repeated",
    )
    add(
        "--load",
        action="append",
        default=[],
        type=_load_key,
        metavar="KEY=NAME",
        help="estimate Tj from a log of load: a key's column, such as i_rms=Iout, or its value, "
        "such as v_dc=600; may be repeated",
    )
    add("--t-on", type=interval, metavar="TIME", help="heating time, if each row is one cycle")
    add("--case-column", metavar="NAME", help="the case temperature, or 'none'")
    add(
        "--device-column", metavar="NAME", help="the column that names each row's device, or 'none'"
    )
    add("--unit", type=_unit, help="unit of the temperatures: C, K, F, or a fraction such as 0.1C")
    add("--dt", type=interval, metavar="TIME", help="time between rows, instead of a time column")
    add("--sort", action="store_true", help="sort each file's rows by time, in memory")
    add(
        "--device", metavar="SITE/CONVERTER[/SWITCH]", help="name the devices, to match [[devices]]"
    )
    add(
        "--files",
        choices=["merge", "separate", "append"],
        default="merge",
        help="several files: merge by time (default), as separate devices, or one after another",
    )
    add_dialect_flags(parser)


def run(args: argparse.Namespace) -> int:
    if not args.paths and sys.stdin.isatty():
        raise InputError("name a file to analyze, or pipe one in")
    _check_outputs(args)
    with _loading():
        from tjwatch.config import load_config
        from tjwatch.desk.analyze import settings, summary
        from tjwatch.desk.logfiles import Selection, TjLog, dialect_from

    flags = {key: getattr(args, flag) for key, flag in _DEVICE_FLAGS.items()}
    config = settings.overridden(load_config(args.config), args.module, args.model, flags)
    chosen: dict[str, Any] = vars(args) | {
        "load": dict(args.load),
        "can_estimate": settings.can_estimate(config, args.module),
    }
    selection = Selection(**{field.name: chosen[field.name] for field in fields(Selection)})
    log = TjLog(args.paths or ["-"], dialect_from(args), selection)
    notes: list[str] = []
    _keep_freed_memory()
    with _progress_bar(log):
        frames = iter(log)
        with _loading():
            first = next(frames)  # A file that cannot be read is refused before the kernels load.
            from tjwatch.desk.analyze import cautions
            from tjwatch.desk.analyze.export import cycle_file
            from tjwatch.desk.analyze.recording import Recording

        if first.load is not None:
            config = settings.for_load(config, first, args.module, notes)
        elif log.of_cycles:
            config = settings.for_cycles(config, first)
        with cycle_file(args.cycles) if args.cycles else nullcontext() as write_cycles:
            recording = Recording(config, args.skip_start, bool(args.report), write_cycles)
            for frame in chain([first], frames):
                recording.take(frame)
            reports = recording.finish(log.of_cycles)
            cautions.refuse_if_mostly_dropped(recording)
    notes = log.notes + notes + cautions.counting_notes(recording, reports)
    warnings = log.warnings + cautions.counting_warnings(recording, reports)
    if args.report:
        from tjwatch.desk.analyze.page import analysis_page

        analysis_page(log, recording, reports, notes, warnings).write(args.report)

    if args.json:
        print_json(
            {
                "devices": [summary.range_first(report) for report in reports],
                "files": [reading.as_json() for reading in log.readings],
                "notes": notes,
                "warnings": warnings,
                "explanations": summary.explanations(reports),
            }
        )
    else:
        _print_result(reports, config.forecast.max_life / HOUR)
    said = sys.stderr if args.json else sys.stdout
    print(*map(printable, notes), sep="\n", file=said)
    for warning in warnings:
        print(f"\n{_wrapped(f'Warning: {warning}', said.isatty())}", file=said)
    return 0


def _print_result(reports: list[Report], cap_h: float) -> None:
    from tjwatch.desk.analyze import summary

    for line in (*summary.headline(reports, cap_h), ""):
        print(_wrapped(line, sys.stdout.isatty()))
    rows = (summary.row(report, cap_h) for report in summary.worst_first(reports))
    print_table(summary.HEADINGS[:1], summary.HEADINGS[1:], rows)
    for line in (*summary.assumptions(reports), ""):
        print(_wrapped(line, sys.stdout.isatty()))


def _wrapped(text: str, is_terminal: bool) -> str:
    """A terminal would break lines in the middle of a flag."""
    text = printable(text)
    return fill(text, get_terminal_size().columns, break_on_hyphens=False) if is_terminal else text


@contextmanager
def _loading() -> Iterator[None]:
    spare_library_start()
    # What imports create is no garbage, and searching it is slow.
    threshold = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*threshold)


def _keep_freed_memory() -> None:
    """glibc hands freed arrays back, and each block of a file would fault its pages in anew.

    Once it has freed a large allocation, it keeps twice as much: see mallopt(3).
    """
    bytes(_LARGE_ALLOCATION)


def _check_outputs(args: argparse.Namespace) -> None:
    """Before a long file is read, and before anything is overwritten."""
    taken = [Path(path).resolve() for path in args.paths]
    for output in filter(None, (args.report, args.cycles)):
        if output.resolve() in taken:
            raise InputError(f"{output} is also an input or the other output; choose another name")
        if output.is_dir() or not output.parent.is_dir():
            raise InputError(f"cannot write {output}: it is a folder, or its folder does not exist")
        taken.append(output.resolve())


@contextmanager
def _progress_bar(log: "TjLog") -> Iterator[None]:
    if log.size < _PROGRESS_FROM_BYTES or not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=1.0)
        log.on_progress = lambda share: bar.update(task, completed=share)
        yield


def _gate(text: str) -> float:
    from tjwatch.config import DeviceConfig

    try:
        return DeviceConfig(gate_k=float(text)).gate_k
    except ValueError:
        raise argparse.ArgumentTypeError("give a number of kelvin from 0 to 50") from None


def _load_key(text: str) -> tuple[str, str]:
    from tjwatch.desk.logfiles.roles.load import KEYS

    key, _, value = text.partition("=")
    if key not in KEYS or not value:
        raise argparse.ArgumentTypeError(
            f"give KEY=COLUMN or KEY=NUMBER, such as {nearest(key, KEYS)}=…; the keys are "
            + ", ".join(KEYS)
        )
    return key, value


def _unit(text: str) -> str:
    from tjwatch.desk.logfiles.cells.units import is_temperature, known_unit

    unit = known_unit(text)
    if unit is None or not is_temperature(unit):
        raise argparse.ArgumentTypeError("give C, K, F, or a fraction such as 0.1C or 0.01K")
    return unit
