"""Which signals are the switches' temperatures, and which others go with each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tjwatch.desk.logfiles.cells.lexicon import NONE, STATISTICS, Tag, meaning
from tjwatch.desk.logfiles.cells.names import words
from tjwatch.desk.logfiles.cells.units import TEMPERATURE_UNITS
from tjwatch.desk.logfiles.roles.scoring import RULED_OUT, Role
from tjwatch.desk.logfiles.roles.signals import Signal, is_of_a_bench, names_of

T = Tag.TEMPERATURE
IN_A_SWITCH = Tag.JUNCTION | Tag.POSITION | Tag.CHIP
_PLACES = IN_A_SWITCH | Tag.POWER_STAGE | Tag.STACK | Tag.MODULE | Tag.CONVERTER
NOT_A_TEMPERATURE = {
    Tag.NOT_MEASURED | Tag.DEVIATION | Tag.HEATING_TIME | Tag.COOLING_TIME: NONE,
    Tag.OTHER_QUANTITY | Tag.FREQUENCY | Tag.POWER_FACTOR | Tag.MODULATION: NONE,
    Tag.CURRENT | Tag.VOLTAGE | Tag.POWER | Tag.SPEED | Tag.IRRADIANCE: T,
    Tag.CYCLE | Tag.TIME: T | Tag.JUNCTION,
}
NOT_A_READING = {**NOT_A_TEMPERATURE, Tag.SWING: NONE}
# From these scores on, a heading names a chip, a place near one, or at least a temperature.
NAMES_A_CHIP, NAMES_A_PLACE, NAMES_A_TEMPERATURE = 8, 5, 3
_MAY_BE_A_POWER_STAGE = 6
_FEWEST_TO_JUDGE = 10
_MOST_LEVELS_OF_A_SETTING = 8
_COLDEST_PEAK_C = 12
_LOWEST_RATING_C = 100
_DOUBTFUL = -3.0  # enough to lose to a heading that is otherwise as good


@dataclass
class Switch:
    """What is read for one device. The first of `signals` gives the times of its samples."""

    name: str
    signals: dict[str, Signal]  # by what each is used as
    kind: str = "tj"  # or "cycles" for a row per cycle, or "load"
    constants: dict[str, float] = field(default_factory=dict)

    @property
    def lead(self) -> Signal:
        return next(iter(self.signals.values()))


def _as_temperature(signal: Signal) -> float:
    values = signal.values
    if Tag.JUNCTION in signal.tags or (signal.tags & IN_A_SWITCH and not signal.filled):
        return _DOUBTFUL * _seems_derived(signal)  # It may be blank or faulty for a long time.
    if not signal.is_numeric:
        return RULED_OUT
    if T in signal.tags:
        return _DOUBTFUL * (bool(signal.tags & IN_A_SWITCH) and _seems_derived(signal))
    # Only the values can show that this is a temperature, and not a state or a count.
    is_counter = len(values) >= _FEWEST_TO_JUDGE and signal.counts_rows and values[0] <= 1
    if is_counter or np.abs(values).max() < _COLDEST_PEAK_C:
        return RULED_OUT
    # "IGBT" is a temperature more surely than "IGBTs failed".
    is_count = len(values) >= _FEWEST_TO_JUDGE and np.ptp(values) < 10 and not (values % 1).any()
    return -5 if Tag.CHIP in signal.tags and (is_count or meaning(signal.name).unknown) else 0


def _seems_derived(signal: Signal) -> bool:
    """Whether it is a raw value, or an unknown word and the values suggest a flag or a limit."""
    if Tag.RAW in signal.tags and not signal.unit:
        return True
    if len(signal.values) < _FEWEST_TO_JUDGE or not meaning(signal.name).unknown:
        return False
    low, high = signal.values.min(), signal.values.max()
    return bool(low == high >= _LOWEST_RATING_C or 0 <= low <= high < _COLDEST_PEAK_C)


JUNCTION = Role(
    "junction temperature",
    {
        Tag.JUNCTION: 14,
        Tag.CHIP | T: 10,
        Tag.CHIP: 9,
        Tag.POSITION: NAMES_A_CHIP,
        Tag.POWER_STAGE | T: 7,
        Tag.MODULE | Tag.CONVERTER | T: 7,
        Tag.MODULE | T: _MAY_BE_A_POWER_STAGE,
        Tag.STACK | T: _MAY_BE_A_POWER_STAGE,
        Tag.NTC: NAMES_A_PLACE,
        Tag.CONVERTER | T: NAMES_A_PLACE,
        Tag.MAYBE_CHIP: 4,
        T: NAMES_A_TEMPERATURE,
        NONE: 1,
    },
    against={
        **NOT_A_READING,
        Tag.CASE | Tag.HEAT_SINK | Tag.AMBIENT | Tag.OTHER_PART: Tag.JUNCTION,
        Tag.CABINET: IN_A_SWITCH | Tag.POWER_STAGE | Tag.CONVERTER,
        Tag.MACHINE | Tag.SOLAR | Tag.WIND: _PLACES & ~Tag.MODULE,
    },
    units=TEMPERATURE_UNITS,
    by_values=_as_temperature,
)
CASE = Role(
    "case temperature",
    {Tag.CASE: 10},
    against={**NOT_A_READING, Tag.JUNCTION | Tag.MINIMUM | Tag.MAXIMUM | Tag.MACHINE: NONE},
    units=TEMPERATURE_UNITS,
    # TC1 is a thermocouple.
    by_values=lambda s: RULED_OUT if words(s.name)[0] == "tc" and _is_number(s.subject) else 0,
)
# The optional fields of a frame are read only under their own names.
_CHANNELS = {
    "ripple_k": Role("ripple", headings={"ripplek": 10, "ripple": 8}),
    "frequency_hz": Role("frequency of the ripple", headings={"frequencyhz": 10}),
    "vce_on": Role("on-state voltage", headings={"vceon": 10}),
    "rth": Role("thermal resistance", headings={"rth": 10}),
}


def junction_sets(signals: Sequence[Signal]) -> list[list[Signal]]:
    """For each switch, its temperature or the statistics of it. Refuses if the choice is open."""
    has_statistics = any(s.tags & (Tag.MINIMUM | Tag.MEAN | Tag.SWING) for s in signals)
    if not has_statistics and not is_of_a_bench(signals):
        signals = [signal for signal in signals if not _is_rating(signal)]
    found = JUNCTION.contenders(signals)
    found += _other_chips(found, signals)
    sets: dict[object, list[Signal]] = {}
    for signal in found:
        key: object = (_subject(signal), signal.tags & _PLACES)
        twins = [s for s in sets.get(key, ()) if not (s.tags | signal.tags) & STATISTICS]
        # Two plain readings are two switches, unless they differ only in their unit.
        if not any(signal.unit and s.unit and s.unit != signal.unit for s in twins):
            sets.setdefault(signal if twins else key, []).append(signal)
    if sum(bool(s.subject and not s.tags & STATISTICS) for s in found) > 1:
        # Beside Tj_U and Tj_V, Tj_max is the hotter of the two.
        sets = {
            key: members
            for key, members in sets.items()
            if any(s.subject or not s.tags & STATISTICS for s in members)
        }
    firsts = [members[0] for members in sets.values()]
    if len(firsts) > 1 and not _are_peers(firsts):
        raise JUNCTION.tie(found, "--column NAME, once for each switch")
    return list(sets.values())


def _other_chips(found: list[Signal], signals: Sequence[Signal]) -> list[Signal]:
    """Beside Tj_IGBT, T_diode is another switch, but T_IGBT is a sensor near the same one."""
    if not found or not all(Tag.JUNCTION | Tag.CHIP in signal.tags for signal in found):
        return []
    chips = {word for s in found for word in s.subject if Tag.CHIP in meaning(word).tags}
    return [
        signal
        for signal in signals
        if Tag.CHIP | T in signal.tags
        and not (signal in found or Tag.NTC in signal.tags or chips & set(signal.subject))
        and JUNCTION.score(signal) >= NAMES_A_CHIP
    ]


def _is_rating(signal: Signal) -> bool:
    """A lone maximum that never changes is the limit, and no reading."""
    is_long = Tag.MAXIMUM in signal.tags and len(signal.values) >= _FEWEST_TO_JUDGE
    return is_long and signal.values.min() == signal.values.max() >= _LOWEST_RATING_C


def _subject(signal: Signal) -> tuple[str, ...]:
    """Without the words that only a test bench's other columns have made a statistic."""
    made = signal.tags & STATISTICS & ~meaning(signal.name).tags
    ends = Tag.LOW | Tag.HIGH
    return tuple(word for word in signal.subject if not (made and meaning(word).tags & ends))


def _are_peers(signals: list[Signal]) -> bool:
    """Whether they are several switches, rather than rivals for one."""
    worst = min(map(JUNCTION.heading_score, signals))
    if worst >= NAMES_A_CHIP or any(
        all(tag in signal.tags for signal in signals) for tag in (Tag.MODULE, Tag.MAYBE_CHIP)
    ):
        return True
    if all(s.label and not meaning(s.label).tags & (T | _PLACES) for s in signals):
        return True  # mere names of devices
    # Temp1 and Temp2 differ only in a small number, Temp_U and Temp_V in a letter.
    stems = {
        (s.tags & _PLACES, *(w for w in s.subject if len(w) > 1 and not _is_number((w,))))
        for s in signals
    }
    return worst >= NAMES_A_TEMPERATURE and len(stems) == 1


def _is_number(subject: tuple[str, ...]) -> bool:
    return bool(subject) and subject[0].isdecimal() and int(subject[0]) < 25


def explain_choice(chosen: list[Signal], signals: Sequence[Signal]) -> None:
    """Say how far the counted signals are from being named as junction temperatures."""
    remarks, names = chosen[0].sheet.remarks, names_of(chosen)
    score, said = max(map(JUNCTION.heading_score, chosen)), meaning(chosen[0].name)
    if score < NAMES_A_TEMPERATURE:
        remarks.warn(
            f"nothing says that {names} is a temperature; it is merely the only column that "
            f"could be. Confirm it with --column {names_of(chosen, 1)}"
        )
    elif score < NAMES_A_PLACE and said.unknown and (T in said.tags or not chosen[0].label):
        remarks.warn(
            f"nothing says that {names} is measured in the converter; it is merely the only "
            f"temperature that could be. Confirm it with --column {names_of(chosen, 1)}"
        )
    elif score == _MAY_BE_A_POWER_STAGE and (other := _other_reading(chosen[0], signals)):
        remarks.warn(
            f"{names} may be of {other} rather than of a power module. Confirm it with "
            f"--column {names_of(chosen, 1)}"
        )
    elif score < NAMES_A_CHIP:
        remarks.note(
            "no column is named as a junction temperature. A sensor beside the chip swings less "
            "than the chip, so its damage is too low (--column chooses others)"
        )
    if doubtful := [signal for signal in chosen if _may_be_a_setting(signal, chosen, signals)]:
        remarks.warn(
            f"{names_of(doubtful)} was counted as a switch, but may be a set-point or a limit. "
            "Choose the switches with --column"
        )
    for signal in signals:
        if Tag.REFERENCE in signal.tags and signal.tags & IN_A_SWITCH and _could_be_read(signal):
            remarks.warn(
                f"{names_of([signal])} was left out as a set-point or reference. If it is a "
                "switch's temperature, give --column for each switch"
            )
        elif Tag.JUNCTION in signal.tags and signal.unit and signal.unit not in TEMPERATURE_UNITS:
            remarks.warn(
                f"{names_of([signal])} was left out, because it seems to be in {signal.unit}. If "
                "it is a temperature, give --column for it, and --unit"
            )
        elif JUNCTION.heading_score(signal) >= score >= NAMES_A_CHIP and _seems_derived(signal):
            remarks.warn(
                f"{names_of([signal])} was left out, because its first values do not look like a "
                "switch's temperature. If it is one, give --column for each switch"
            )


def _could_be_read(signal: Signal) -> bool:
    is_temperature = bool(signal.tags & (Tag.JUNCTION | T))
    return is_temperature and len(set(signal.values)) > 1


def _may_be_a_setting(signal: Signal, chosen: list[Signal], others: Sequence[Signal]) -> bool:
    """An unknown word does not name a switch beside a plain Tj, or on values that only step."""
    if signal.label or not meaning(signal.name).unknown:
        return False
    if any(not each.subject for each in chosen):
        return True
    levels = len(set(signal.values))
    return levels <= _MOST_LEVELS_OF_A_SETTING and any(
        JUNCTION.score(each) >= NAMES_A_PLACE and len(set(each.values)) > 4 * levels
        for each in (*chosen, *others)
    )


def _other_reading(lead: Signal, signals: Sequence[Signal]) -> str | None:
    """What else a stack or a module may be in this log."""
    if Tag.STACK in lead.tags:
        return "a fuel cell's or a battery's stack"
    if any(map(_is_of_a_solar_plant, signals)):
        return "a solar panel"
    return "a battery" if any(Tag.CELLS in signal.tags for signal in signals) else None


def _is_of_a_solar_plant(signal: Signal) -> bool:
    return Tag.SOLAR in signal.tags or any(w.endswith(("yield", "ertrag")) for w in signal.subject)


def add_companions(switches: list[Switch], others: list[Signal], case: list[Signal] | None) -> None:
    """Give each switch its case temperature, and a lone switch the other fields of a frame."""
    cases = {s.subject: s for s in (CASE.contenders(others) if case is None else case)}
    for switch in switches:
        own = cases.get(switch.lead.subject)
        if own is None and len(cases) == 1:
            ((subject, only),) = cases.items()
            # Tcase_U is no other switch's.
            own = only if len(switches) == 1 or len(" ".join(subject)) != 1 else None
        if own and switch.kind == "tj":
            switch.signals["tc"] = own
    if len(switches) == 1 and switches[0].kind == "tj":
        for key, role in _CHANNELS.items():
            if found := role.contenders(others):
                switches[0].signals[key] = found[0]
