import numpy as np
import pytest

from tjwatch.desk.logfiles import Dialect, Selection, TjLog


class Read:
    """A log read to its end. `time` and `tj` are lists, for a log of one device."""

    def __init__(self, paths, **options):
        dialect = {key: options.pop(key) for key in list(options) if hasattr(Dialect, key)}
        self.log = TjLog(paths, Dialect(**dialect), Selection(**options))
        self.frames = {}
        for frame in self.log:
            self.frames.setdefault(frame.device, []).append(frame)
        self.said = "\n".join(self.log.notes + self.log.warnings)
        self.warnings = "\n".join(self.log.warnings)
        self.switches = [name.rpartition("/")[2] for name in self.frames]

    def values(self, field, device=None):
        (frames,) = [self.frames[device]] if device else self.frames.values()
        return np.concatenate([getattr(frame, field) for frame in frames]).tolist()

    @property
    def time(self):
        return self.values("time")

    @property
    def tj(self):
        return self.values("tj")

    @property
    def elapsed(self):
        return pytest.approx([time - self.time[0] for time in self.time], abs=1e-6)


@pytest.fixture
def read(tmp_path):
    """Reads files with the given contents, which are text, bytes or existing paths."""

    def read(*contents, **options):
        paths = []
        for number, content in enumerate(contents):
            if isinstance(content, str | bytes):
                path = tmp_path / f"{'abcdef'[number]}.csv"
                path.write_bytes(content.encode() if isinstance(content, str) else content)
                content = path
            paths.append(content)
        return Read(paths, **options)

    return read
