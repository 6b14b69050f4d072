"""A run of one converter's samples, on its way to a broker or a file."""

from dataclasses import dataclass, replace

import numpy as np

from tjwatch_models.arrays import Fields, Floats, Mask

# What is sent of each field; finer than any sensor.
DECIMALS = {"tj": 3, "tc": 3, "ripple_k": 3, "frequency_hz": 3, "vce_on": 4, "rth": 6}
DECIMALS |= {"i_rms": 3, "v_dc": 1, "modulation": 4, "power_factor": 4, "switching_hz": 0}
DECIMALS |= {"t_sink": 3, "t_ambient": 3}
TIME_DECIMALS = 6


@dataclass(frozen=True)
class Block:
    converter: str  # site/converter
    switches: tuple[str, ...]
    elapsed: Floats  # true seconds since the start
    time: Floats  # Unix seconds by the converter's own clock
    fields: Fields
    repeated: Mask  # a row, or a message, that begins with such a sample goes out twice

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, samples: slice | Mask) -> "Block":
        return replace(
            self,
            elapsed=self.elapsed[samples],
            time=self.time[samples],
            fields={name: values[:, samples] for name, values in self.fields.items()},
            repeated=self.repeated[samples],
        )

    def switch(self, row: int) -> "Block":
        """The samples of one switch alone."""
        fields = {name: values[row : row + 1] for name, values in self.fields.items()}
        return replace(self, switches=(self.switches[row],), fields=fields)

    def without_blanks(self) -> "Block":
        """Less the times at which no switch has a sample, as happens in a recording."""
        return self[np.isfinite(self.fields["tj"]).sum(axis=0) > 0]
