"""A fleet's samples as CSV."""

from typing import TextIO

from tjwatch_models.arrays import Floats, Mask
from tjwatch_sim.block import DECIMALS, TIME_DECIMALS
from tjwatch_sim.fleet import Fleet


def fits_columns(fleet: Fleet) -> bool:
    return fleet.converters == 1 and fleet.fields == ("tj",)


def write_columns(fleet: Fleet, file: TextIO) -> int:
    """`time`, then the Tj of each switch of the one converter. Returns the number of rows."""
    # A bare u_hi_diode would read as a voltage.
    names = fleet.switches[: fleet.devices]
    headings = [name if name.lower().startswith("tj") else f"tj_{name}" for name in names]
    file.write(",".join(["time", *headings]) + "\n")
    rows = 0
    for (block,) in fleet.blocks():
        columns = [_cells(tj, DECIMALS["tj"]) for tj in block.fields["tj"]]
        rows += _write(file, [_cells(block.time, TIME_DECIMALS), *columns], block.repeated)
    return rows


def write_rows(fleet: Fleet, file: TextIO) -> int:
    """`time`, `device` and the fields. Each device's rows are in order of time.

    A load's device is its converter.
    """
    file.write(",".join(["time", "device", *fleet.fields]) + "\n")
    rows = 0
    for blocks in fleet.blocks():
        for block in blocks:
            for row, switch in enumerate(block.switches):
                part = block.switch(row).without_blanks()
                name = block.converter if fleet.sends_load else f"{block.converter}/{switch}"
                device = [name] * len(part)
                fields = [_cells(part.fields[key][0], DECIMALS[key]) for key in fleet.fields]
                time = _cells(part.time, TIME_DECIMALS)
                rows += _write(file, [time, device, *fields], part.repeated)
    return rows


def _cells(values: Floats, decimals: int) -> list[str]:
    texts = (f"{value:#.{decimals}f}".rstrip("0").rstrip(".") for value in values.tolist())
    return ["" if text == "nan" else text for text in texts]


def _write(file: TextIO, columns: list[list[str]], repeated: Mask) -> int:
    lines = (",".join(cells) + "\n" for cells in zip(*columns, strict=True))
    copies = (1 + repeated).tolist()
    file.write("".join(line * count for line, count in zip(lines, copies, strict=True)))
    return int(sum(copies))
