"""Which columns say whose a row is, and which names the signal that it holds."""

from collections.abc import Sequence
from itertools import pairwise

from tjwatch.desk.logfiles.cells.lexicon import Tag
from tjwatch.desk.logfiles.cells.names import plain, words
from tjwatch.desk.logfiles.cells.numbers import is_number
from tjwatch.desk.logfiles.formats.sheet import HEAD_ROWS, Kind, Sheet, labels
from tjwatch.desk.logfiles.remarks import Remarks, quoted
from tjwatch.desk.logfiles.roles.scoring import RULED_OUT, Role
from tjwatch.desk.logfiles.roles.signals import Signal

_STATE_WORDS = frozenset({"state", "status", "mode", "flag", "step", "sample", "current"})
_FLUX_OWN = frozenset({"column 1", "result", "table", "_start", "_stop", "_time", "_value"})
_SURE, _IF_IT_VARIES = 10, 9


def _headings(points: float, names: str, *suffixes: str) -> dict[str, float]:
    return {name + end: points for name in names.split() for end in ("", *suffixes)}


def _as_names(signal: Signal) -> float:
    """A column "switch" may also hold a temperature, or say whether the switch is on."""
    cells = {cell.lower() for cell in signal.filled}
    states = {"on", "off", "true", "false"}
    states |= {"0", "1"} if plain(signal.name) == "switch" else set()
    is_measured = any(is_number(cell) and ("." in cell or "," in cell) for cell in cells)
    return RULED_OUT if is_measured or (cells and cells <= states) else 0


def _as_device_names(signal: Signal) -> float:
    """Under a heading such as "module", whole numbers are names only if times are repeated."""
    if DEVICE.heading_score(signal) == _SURE or not signal.is_numeric:
        return _as_names(signal)
    is_identifier = Tag.NOT_MEASURED in signal.tags and len(set(signal.cells)) < len(signal.cells)
    return _as_names(signal) if is_identifier else RULED_OUT


DEVICE = Role(
    "device",
    headings=_headings(
        _IF_IT_VARIES,
        "inverter converter module turbine host hostname tags dut serial sourcekey asset "
        "wechselrichter umrichter anlage prufling onduleur appareil dispositivo inversor "
        "equipo omvormer apparaat falownik urzadzenie",
        *("id", "name", "no", "nr", "number", "sn"),
    )
    | _headings(_SURE, "device deviceid devicename switch sensor sensorid channel gerat")
    | _headings(_SURE, "entityid tagname varname"),
    units=(),
    by_values=_as_device_names,
)
SIGNAL_NAME = Role(
    "name of the signal",
    headings=_headings(
        10,
        "field entity statistic tag var variable signal parameter metric item point datapoint "
        "quantity messgrosse messstelle datenpunkt grandeur grandezza",
        *("id", "name"),
    )
    | _headings(
        8, "sensor channel kanal capteur sensore canal canale name topic measurement", "id", "name"
    )
    | _headings(6, "device", "id", "name"),
    units=(),
    # Where every field is called "value", another column names the signals.
    by_values=lambda signal: RULED_OUT if set(signal.cells) == {"value"} else _as_names(signal),
)
VALUE = Role(
    "value",
    {Tag.TEMPERATURE: 5},
    headings=_headings(10, "value val varvalue state wert messwert valeur valore valor waarde")
    | _headings(8, "wartosc reading mean"),
    by_values=lambda signal: 0,
)


def device_columns(sheet: Sheet, signals: Sequence[Signal]) -> list[Signal]:
    """From the widest level to the narrowest."""
    levels = [s for level in ("site", "converter") for s in signals if plain(s.name) == level]
    levels = [signal for signal in levels if not _as_names(signal)]
    scores = {s: DEVICE.score(s) for s in signals if s not in levels}
    sure = [signal for signal, score in scores.items() if score >= _SURE]
    tags = _flux_tags(sheet, signals)
    doubtful = [s for s, score in scores.items() if s not in sure and (score > 0 or s in tags)]
    return levels + _varying(sheet, doubtful, levels + sure) + sure


def _flux_tags(sheet: Sheet, signals: Sequence[Signal]) -> list[Signal]:
    """In an export from InfluxDB, every column that is no time or value is a tag."""
    names = {column.name for column in sheet.columns}
    if "_value" not in names and not {"result", "table"} <= names:
        return []
    grouped = next((row.split() for row in sheet.titles if row.startswith("#group")), [])
    return [
        signal
        for signal in signals
        if signal.name not in _FLUX_OWN
        and ("_value" in names or not signal.is_numeric or "true" in grouped[signal.index :][:1])
    ]


def _varying(sheet: Sheet, signals: list[Signal], known: list[Signal]) -> list[Signal]:
    """Those that tell rows apart which `known` does not. Exports sort by name: see every row."""
    if not signals:
        return []
    columns = [signal.index for signal in known + signals]
    rows = set(zip(*(sheet.head[index] for index in columns), strict=True))
    if len(sheet.head[0]) > HEAD_ROWS / 2:
        for block in sheet.blocks(dict.fromkeys(columns, Kind.LABEL), Remarks("")):
            found = [labels(block.cells[index]) for index in columns]
            codes = set(zip(*(each.codes.tolist() for each in found), strict=True))
            rows |= {tuple(f.names[c] for f, c in zip(found, row, strict=True)) for row in codes}
            if len(rows) > 100_000:
                break
    used, distinct = list(range(len(known))), len({row[: len(known)] for row in rows})
    for place in range(len(known), len(columns)):
        with_it = len({tuple(row[i] for i in (*used, place)) for row in rows})
        if with_it > distinct:
            used, distinct = [*used, place], with_it
    return [(known + signals)[place] for place in used[len(known) :]]


def refuse_hidden_devices(
    sheet: Sheet, time_columns: list[int], known: list[Signal], others: list[Signal]
) -> None:
    """Rows of several devices, read as one, would make a swing of every difference between them."""
    stamps = list(
        zip(*(sheet.head[i] for i in time_columns), *(s.cells for s in known), strict=True)
    )
    for signal in others:
        cells, names = signal.cells, set(signal.cells)
        if signal.unit or _STATE_WORDS & set(words(signal.name)):
            continue
        if not 1 < len(names) <= len(cells) / 2 or _as_names(signal):
            continue
        is_text = not any(map(is_number, names))
        changes = sum(a != b for a, b in pairwise(cells))
        takes_turns = changes > len(cells) * 0.6 and "" not in names
        shares_stamps = len(set(stamps)) <= len(stamps) * 0.6
        tells_rows_apart = len(set(zip(stamps, cells, strict=False))) == len(cells)
        if (is_text and takes_turns and not known) or (
            time_columns and shares_stamps and tells_rows_apart
        ):
            name = quoted(signal.name)
            raise sheet.remarks.error(
                f"the rows seem to belong to several devices, named in {name}. Give "
                f"--device-column {name}, or --device-column none if they are all one"
            )
