"""A temperature that comes as statistics: of an interval, or of one cycle on a test bench."""

import re
from collections.abc import Sequence

import numpy as np

from tjwatch.desk.logfiles.cells.lexicon import NONE, STATISTICS, Tag, meaning
from tjwatch.desk.logfiles.cells.names import plain
from tjwatch.desk.logfiles.cells.units import SECONDS_PER, TEMPERATURE_UNITS
from tjwatch.desk.logfiles.roles.histograms import doubt_histogram
from tjwatch.desk.logfiles.roles.scoring import Role
from tjwatch.desk.logfiles.roles.signals import Signal, names_of
from tjwatch.desk.logfiles.roles.temperatures import NOT_A_TEMPERATURE, Switch

_ELSEWHERE = Tag.CASE | Tag.HEAT_SINK | Tag.AMBIENT | Tag.OTHER_PART
SWING = Role(
    "swing",
    {Tag.SWING | Tag.JUNCTION: 12, Tag.SWING | Tag.TEMPERATURE: 10, Tag.SWING: 8},
    against={**NOT_A_TEMPERATURE, _ELSEWHERE: NONE},
    units=TEMPERATURE_UNITS,
)
_CYCLE_ROLES = {
    "t_on": Role("heating time", {Tag.HEATING_TIME: 10}, units=SECONDS_PER),
    "t_off": Role("cooling time", {Tag.COOLING_TIME: 10}, units=SECONDS_PER),
    "cycle": Role(
        "cycle's number",
        {Tag.CYCLE: 10},
        headings={"nf": 10},
        against={Tag.TIME | Tag.DURATION | Tag.TEMPERATURE | Tag.JUNCTION: NONE},
        units=(),
    ),
}
_KEYS = {Tag.MAXIMUM: "tj_max", Tag.MINIMUM: "tj_min", Tag.MEAN: "tj_mean", NONE: "tj"}


def switch_of(
    members: list[Signal], others: Sequence[Signal], is_alone: bool, t_on: float | None
) -> Switch:
    """One switch from the statistics of its temperature. `t_on` is the --t-on flag, in seconds."""
    found = {
        key: s for tag, key in _KEYS.items() for s in members[::-1] if s.tags & STATISTICS == tag
    }
    found = found or {"tj": members[0]}
    lead, remarks = next(iter(found.values())), members[0].sheet.remarks
    bench = {key: s for key, role in _CYCLE_ROLES.items() if (s := _own(role, lead, others, True))}
    swing = _own(SWING, lead, others, is_alone)
    numbered = "cycle" in bench and _numbers_the_rows(bench["cycle"])
    if "tj" in found and not (numbered and (swing or "t_on" in bench or len(found) > 2)):
        return Switch(found["tj"].name, {"tj": found["tj"]})
    levels = {key: signal for key, signal in found.items() if key != "tj"}
    has_extremes = {"tj_min", "tj_max"} <= levels.keys()
    if has_extremes:
        signals = {key: levels[key] for key in ("tj_max", "tj_min")}
    else:
        signals = dict([*levels.items()][:1]) | ({"swing": swing} if swing else {})
    on_bench = bool(numbered or "t_on" in bench or t_on)
    if len(signals) < 2 and on_bench and (numbered or swing):
        raise remarks.error(
            f"each row seems to be one cycle, but {names_of([*members, *filter(None, [swing])])} "
            "does not tell both its lowest and its highest temperature. Name the columns such as "
            "Tj_min, Tj_max or dTj, or give --column to count one as a trace"
        )
    mean = levels.get("tj_mean")
    if len(signals) < 2 or (mean and not on_bench and _means_show_the_swings(mean, signals)):
        reading = mean or lead
        if len(members) > 1:
            remarks.note(
                f"{names_of(members)} are statistics of one signal, and {names_of([reading])} was "
                "counted. It misses the swings within each row (--column chooses another)"
            )
        return Switch(reading.name, {"tj": reading})
    if "cycle" in bench and not numbered:
        raise remarks.error(
            f"{names_of(signals.values())} describe cycles, but {names_of([bench['cycle']])} does "
            "not count up from row to row. Give a log with one row for each cycle, or --column "
            "to count one column as a trace (a table of test results is for tjwatch calibrate)"
        )
    doubt_histogram(signals, bench.get("cycle"), others)
    remarks.note(f"each row was counted as one cycle, from {names_of(signals.values())}")
    if t_on:
        bench.pop("t_on", None)
    name = _common_name(list(signals.values()))
    return Switch(name, signals | bench, "cycles", {"t_on": t_on} if t_on else {})


def _numbers_the_rows(cycles: Signal) -> bool:
    """The lives in a table of test results may happen to rise too."""
    is_life = plain(cycles.name) == "nf" or re.search("fail|life|ausfall", plain(cycles.name))
    return not is_life and (cycles.counts_rows or len(cycles.values) == 1)


def _own(role: Role, lead: Signal, others: Sequence[Signal], may_share: bool) -> Signal | None:
    """The candidate that is named after this switch, or else one that needs no such name."""
    found = [signal for signal in role.contenders(others) if signal.filled]
    own = [signal for signal in found if signal.subject == lead.subject]
    return next(iter(own or (found if may_share else [])), None)


def _means_show_the_swings(mean: Signal, signals: dict[str, Signal]) -> bool:
    """Whether the means vary more from row to row than the temperature does within a row."""
    if not all(signal.values.size for signal in (mean, *signals.values())):
        return True
    middle = {key: float(np.median(signal.values)) for key, signal in signals.items()}
    within = middle["swing"] if "swing" in middle else middle["tj_max"] - middle["tj_min"]
    return within <= max(float(np.ptp(mean.values)), 10.0)


def _common_name(signals: list[Signal]) -> str:
    """Tj_U for Tj_U_max and Tj_U_min."""
    parts = re.sub(r"(?<=[jJ]),?(?i:max|min)", "", signals[0].name).replace("_", " ").split()
    ends = STATISTICS | Tag.LOW | Tag.HIGH
    kept = [part for part in parts if meaning(part).tags & ~ends or not meaning(part).tags]
    return ("_" if "_" in signals[0].name else " ").join(kept) or signals[0].name
