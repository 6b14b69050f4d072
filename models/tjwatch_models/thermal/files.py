"""From the content of a module's one or two device files to its `Datasheet`."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tjwatch_models.thermal.datasheet import (
    CASE_TAU_S,
    DIODE,
    NO_CASE_TO_SINK,
    SWITCH,
    Chip,
    Datasheet,
    Direction,
    GateDrive,
    Reading,
)
from tjwatch_models.thermal.figures import Figures
from tjwatch_models.thermal.foster import Cell
from tjwatch_models.thermal.plecs import read_plecs
from tjwatch_models.thermal.transistor_database import read_transistor_database

MAX_FILE_BYTES = 4 * 2**20
_SLOWEST_SWITCHING_S = 1e-5  # Energy over voltage and current. A 6.5 kV IGBT has about 3 µs.


def read_device_file(content: bytes, gate: GateDrive) -> list[Reading]:
    """PLECS XML, transistordatabase JSON or figures in TOML, told apart by their content."""
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(f"it is larger than {MAX_FILE_BYTES >> 20} MB, which no device file is")
    # Past any byte-order mark, and the zeros of UTF-16.
    first = content.lstrip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe")[:1]
    if not first:
        raise ValueError("it is empty")
    if first == b"<":
        return read_plecs(content, gate)
    if first == b"{":
        return [read_transistor_database(content, gate)]
    if b"[igbt]" in content:
        tables = tomllib.loads(content.decode("utf-8-sig", errors="replace"))
        return [Figures.from_tables(tables).reading("data-sheet figures")]
    raise ValueError("it is neither PLECS XML, transistordatabase JSON nor TOML with an [igbt]")


def assemble(
    switch_file: Sequence[Reading],
    diode_file: Sequence[Reading] = (),
    case_to_sink: Mapping[str, float] | None = None,
) -> Datasheet:
    """`case_to_sink` is in K/W, by kind, and overrides the files'. Raises `ValueError`."""
    switch = next((each for each in switch_file if each.forward), None)
    if switch is None or switch.forward is None:
        raise ValueError("switch_file describes a diode, not an IGBT or a MOSFET")
    diodes = [each for each in diode_file or switch_file if each.reverse]
    diode = min(diodes, key=lambda each: each.forward is not None, default=None)
    if diode_file and (diode is None or (diode.is_one_die and not switch.is_one_die)):
        raise ValueError("diode_file describes no diode")
    used = [switch, diode] if diode else [switch]
    notes = [note for each in used for note in each.notes]
    warnings = [warning for each in used for warning in each.warnings]
    given = case_to_sink or {}

    def chip(kind: str, source: Reading, *directions: Direction) -> Chip:
        if kind not in source.networks:
            raise ValueError(f"the {kind} {source.part} has no thermal network")
        case = source.case_to_sink.get(kind)
        if kind in given:
            case = Cell(given[kind], case.tau_s if case else CASE_TAU_S)
        try:
            network = source.networks[kind]
            return Chip.tabulate(source.part, directions, network, case, is_diode=kind == DIODE)
        except ValueError as error:
            raise ValueError(f"the {kind} {source.part}: {error}") from None

    if switch.is_one_die and switch.reverse and diode and diode.reverse:
        # The channel carries the reverse current. The body diode adds only its recovery.
        reverse = Direction(switch.reverse.drop, diode.reverse.energies)
        chips = {SWITCH: chip(SWITCH, switch, switch.forward, reverse)}
        notes.append("one die carries the current in both directions")
    else:
        chips = {SWITCH: chip(SWITCH, switch, switch.forward)}
        if diode and diode.reverse:
            chips[DIODE] = chip(DIODE, diode, diode.reverse)
        else:
            warnings.append("there is no diode_file, so the diodes' wear is not counted")
    if not chips[SWITCH].energy_j.any():
        warnings.append("the switch has no switching energy, so its losses are too low")
    for kind, each in chips.items():
        if each.energy(each.typical_a, 600, 125) > _SLOWEST_SWITCHING_S * each.typical_a * 600:
            warnings.append(f"the {kind}'s switching energy is implausibly high; is it in mJ?")
    if DIODE in chips and SWITCH in given and chips[DIODE].case_to_sink is None:
        chips[DIODE] = replace(chips[DIODE], case_to_sink=chips[SWITCH].case_to_sink)
        notes.append("the diode takes the switch's resistance from case to heat sink")
    if any(each.case_to_sink is None for each in chips.values()):
        warnings.append(NO_CASE_TO_SINK)
    return Datasheet(
        chips,
        chips[SWITCH].impossible_a,
        tuple(dict.fromkeys(notes)),
        tuple(dict.fromkeys(warnings)),
    )
