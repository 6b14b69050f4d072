"""Junction temperatures from recorded files, streamed as the frames that the monitor takes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from tjwatch.common.errors import InputError
from tjwatch.common.frame import Frame
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats import open_sheet
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.remarks import Remarks, counted, listed
from tjwatch.desk.logfiles.selection import Selection
from tjwatch.desk.logfiles.series.naming import Namer
from tjwatch.desk.logfiles.series.ordering import oldest_first
from tjwatch.desk.logfiles.series.reader import Reader
from tjwatch.desk.logfiles.series.run import Run
from tjwatch.desk.logfiles.series.track import Track
from tjwatch.desk.logfiles.times.axis import TimeAxis
from tjwatch.desk.logfiles.times.clock import Clock
from tjwatch.desk.logfiles.times.dates import DateClues

_HARMLESS = ("blank", "already", "repeated", "unused", "asleep", "a total")


@dataclass(frozen=True)
class Reading:
    """How one file was read."""

    rows: int
    columns: dict[str, str]  # by role
    remarks: Remarks

    def as_json(self) -> dict[str, object]:
        skipped = [asdict(omission) for omission in self.remarks.omissions.values()]
        source = self.remarks.source
        return {"file": source, "rows": self.rows, "columns": self.columns, "skipped": skipped}

    def lines(self) -> list[str]:
        omissions = self.remarks.omissions.values()
        skipped = sum(omission.count for omission in omissions if omission.what == "row")
        return [
            f"{self.remarks.source}: {counted(self.rows, 'row')} read, {skipped:,} skipped",
            *(f"  {role}: {columns}" for role, columns in self.columns.items()),
            *(f"  skipped {omission}" for omission in omissions),
            *(f"  {note}" for note in self.remarks.notes),
        ]


class TjLog:
    """Iterate once for the frames, each device's in order of time; then ask what was read.

    Memory does not grow with the length of a text or Parquet file, unless it must be sorted.
    """

    def __init__(
        self,
        paths: Sequence[Path | str],
        dialect: Dialect | None = None,
        selection: Selection | None = None,
    ) -> None:
        self._dialect, self._selection = dialect or Dialect(), selection or Selection()
        self._contents = [Content(path) for path in paths]
        self._namer = Namer(self._selection.device)
        self._tracks: dict[str, Track] = {}
        self.size = sum(content.size for content in self._contents)  # in bytes
        self.on_progress: Callable[[float], object] = lambda share: None
        self._bytes_done = 0
        self.has_dates = False
        self.of_cycles: set[str] = set()
        """Devices whose frames are the turning points of a bench's cycles, and no samples."""
        self.readings: list[Reading] = []

    @property
    def notes(self) -> list[str]:
        """Which columns and units were used and what was skipped, as lines of text."""
        lines = [line for reading in self.readings for line in reading.lines()]
        spreaders = [track.spreader for track in self._tracks.values() if track.spreader.moved]
        if spreaders:
            lines.append(
                f"{counted(sum(each.moved for each in spreaders), 'sample')} shared a timestamp "
                f"with the one before, and were spread evenly over its {spreaders[0].tick:g} s"
            )
        return lines

    @property
    def warnings(self) -> list[str]:
        remarks = [reading.remarks for reading in self.readings]
        found = [f"{each.source}: {text}" for each in remarks for text in each.warnings]
        if mixed := [name for name, track in self._tracks.items() if track.spreader.seems_mixed]:
            found.append(
                f"{listed(mixed, 3)}: the rows that share a timestamp repeat one pattern, as rows "
                "of several devices would. If so, the swings are false: give --device-column"
            )
        return found

    def __iter__(self) -> Iterator[Frame]:
        for number, (content, reader) in enumerate(self._in_order()):
            try:
                for axis in reader.axes:
                    yield from map(self._frame, self._runs(reader, axis, content, number))
            except OSError as error:  # reading has its own messages, so this is the spool
                raise reader.sheet.remarks.error(
                    f"cannot use a temporary file: {error.strerror}; set TMPDIR to another folder"
                ) from error
            self._bytes_done += content.size
            _judge_omissions(reader)
            self.readings.append(Reading(reader.count, reader.columns_used(), reader.sheet.remarks))
        for track in self._tracks.values():
            yield from map(self._frame, track.finish())
        if not self._tracks:
            raise InputError("no temperature could be read.\n" + "\n".join(self.notes))

    def _frame(self, run: Run) -> Frame:
        if run.kind == "cycles":
            self.of_cycles.add(run.device)
        return run.frame()

    def _open(self, content: Content) -> Reader:
        return Reader(open_sheet(content, self._dialect), self._dialect, self._selection)

    def _in_order(self) -> Iterator[tuple[Content, Reader]]:
        """Every file is checked before any is counted. Only one is open at a time."""
        clues, dated = DateClues(), set()
        for content in self._contents:
            reader = self._open(content)
            for axis in reader.time_axes:
                axis.gather_dates(clues)
            dated.add(all(axis and axis.has_date for axis in reader.axes))
        doubts = Remarks(", ".join(content.name for content in self._contents[:3]))
        order = clues.order(doubts)
        self.has_dates = dated == {True}

        def opened(content: Content) -> Reader:
            found = reader if len(self._contents) == 1 else self._open(content)
            for axis in found.time_axes:
                axis.use_order(order)
            return found

        if len(self._contents) > 1 and self._selection.files == "merge":
            if len(dated) > 1:
                raise doubts.error("only some have dates; give --files separate or --files append")
            self._contents.sort(key=lambda content: opened(content).first_time())
            if not self.has_dates and not self._selection.dt:
                doubts.warn(
                    "the files have no dates, and were put in the order of their first times; "
                    "--files append keeps the order given"
                )
        for content in self._contents:
            current = opened(content)
            current.sheet.remarks.warnings += doubts.warnings
            doubts.warnings.clear()
            yield content, current

    def _batches(
        self, reader: Reader, axis: TimeAxis | None, content: Content, number: int
    ) -> Iterator[list[Run]]:
        separate = self._selection.files == "separate"
        stem = (content if separate else self._contents[0]).stem
        name_of = partial(self._namer.name, stem=stem, owner=separate and number)
        for batch in reader.batches(axis, name_of):
            share = (reader.axes.index(axis) + reader.sheet.progress) / len(reader.axes)
            self.on_progress((self._bytes_done + share * content.size) / self.size)
            yield batch

    def _runs(
        self, reader: Reader, axis: TimeAxis | None, content: Content, number: int
    ) -> Iterator[Run]:
        selection, remarks = self._selection, reader.sheet.remarks
        batches = self._batches(reader, axis, content, number)
        clock = axis.clock if axis else partial(Clock, None, False, None)
        append = selection.files == "append" or axis is None
        entered: dict[str, Track] = {}
        for batch in oldest_first(batches, clock().period, selection.sort, remarks):
            for run in batch:
                name = run.device
                if name not in self._tracks:
                    self._tracks[name] = Track(clock(), remarks, append, reader.stages(name))
                elif name not in entered:
                    self._tracks[name].enter(clock(), remarks)
                entered[name] = self._tracks[name]
                yield from entered[name].push(run)
        for track in entered.values():
            track.leave()


def _judge_omissions(reader: Reader) -> None:
    """Blanks are normal. A large share of unreadable text means that the format was misjudged."""
    remarks = reader.sheet.remarks
    for omission in remarks.omissions.values():
        is_harmless = omission.reason.startswith(_HARMLESS)
        if is_harmless or omission.count <= max(reader.count / 100, 1 if reader.count else 0):
            continue
        advice = "--time-format, --time-column" if "time" in omission.reason else "--column"
        text = f"skipped {omission}. If that is not expected, see {advice} and --delimiter"
        if omission.what == "row" and omission.count > max(reader.count, 5):
            raise remarks.error(f"most of it cannot be read: {text}")
        remarks.warn(text)
