"""A timeline as stored parts, and back. The parts differ in how often they change."""

from typing import Any

from tjwatch.common.frame import Frame, join_frames
from tjwatch.common.records import Parts
from tjwatch.monitor.timeline.buffer import Buffer
from tjwatch.monitor.timeline.clock import Clock
from tjwatch.monitor.timeline.held import HeldRun
from tjwatch.monitor.timeline.ordering import Timeline
from tjwatch.monitor.timeline.record import Record
from tjwatch.monitor.timeline.spreading import Spreader


def progress(timeline: Timeline) -> dict[str, Any]:
    """The entries of the part `progress`, which changes with every frame."""
    record = timeline.record
    newest = record.clocks[0].save_progress() if record.clocks else None
    saved = {"newest": newest, "arrival": record.arrival}
    if timeline.spreader is not None:
        saved["spreader"] = timeline.spreader.save()  # type: ignore[assignment]
    return saved


def slow_parts(timeline: Timeline) -> Parts:
    record, runs = timeline.record, timeline.buffer.runs
    present = record.clocks[0] if record.clocks else None
    former = [[each.save(), each.holes, each.save_progress()] for each in record.clocks[1:]]
    return {
        "clock": {"clock": present and present.save(), "mixed_at": record.mixed_at},
        "holes": present.holes if present else [],
        "former_clocks": former,
        "held": [run.save() for run in runs],
    }


def slow_signature(timeline: Timeline) -> tuple[Any, ...]:
    """Differs from an earlier one if `slow_parts` does."""
    record = timeline.record
    # A clock's list of holes is replaced when it changes, so it compares quickly.
    clocks = [(each.start, each.holes, each.end) for each in record.clocks[1:]]
    runs = [
        (len(run.frame), run.messages, run.overtaken, run.written_off, run.last_arrival)
        for run in timeline.buffer.runs
    ]
    present = record.clocks[0].signature() if record.clocks else None
    return (timeline.ticks, record.mixed_at, present, *clocks, *runs)


def restore(device: str, parts: Parts) -> Timeline:
    saved, progress = parts["clock"], parts["progress"]
    if "present" in saved:
        clocks, runs = _from_format_1(device, saved, progress["newest"])
        for clock in clocks:
            clock.interval = progress["usual_interval"]
    else:
        present = [[saved["clock"], parts["holes"], progress["newest"]]] if saved["clock"] else []
        clocks = [Clock.restore(*each) for each in present + parts["former_clocks"]]
        runs = [HeldRun.restore(device, run) for run in parts["held"]]
    record = Record(clocks, progress["arrival"], saved.get("mixed_at"))
    spreader = progress.get("spreader")
    return Timeline(
        Buffer(record, runs),
        spreader and Spreader.restore(device, spreader),
        ticks=parts["ledger"]["ticks"],
        expects_repeats=True,
        last_arrival=max([record.arrival or 0.0, *(run.last_arrival for run in runs)]),
    )


def _from_format_1(
    device: str, saved: dict[str, Any], newest: list[Any]
) -> tuple[list[Clock], list[HeldRun]]:
    segments = [saved["present"] | {"newest": newest}] if saved["present"] else []
    clocks = [_clock_of_format_1(each, saved["offset"]) for each in segments + saved["former"]]
    for clock in clocks[:1]:
        clock.dated = None  # Format 1 had dated and undated samples on one clock.
    if not (held := saved["held"]):
        return clocks, []
    frame = join_frames([Frame.restore(device, run) for run in held["runs"]])
    arrivals = held["first_arrival"], held["last_arrival"]
    return clocks, [HeldRun(frame, held["first_time"], *arrivals, max(held["weight"], 1))]


def _clock_of_format_1(segment: dict[str, Any], offset: float) -> Clock:
    """A landmark is [_, time, tj, time of the peak, peak], with None for a bad temperature."""

    def pairs(landmarks: list[list[Any]]) -> list[float]:
        samples = {(at, tj) for each in landmarks for at, tj in (each[1:3], each[3:5])}
        return [x for pair in sorted(each for each in samples if each[1] is not None) for x in pair]

    clock = Clock(segment["start"], segment["newest"][1], offset, holes=segment["holes"])
    clock.far_ahead = segment["far_ahead"]
    clock.references.extend(pairs(segment["landmarks"]))
    clock.recent.extend(pairs([segment["newest"]]))
    return clock
