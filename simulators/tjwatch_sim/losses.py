"""Conduction and switching losses in a two-level inverter with sinusoidal PWM.

The phase current is I·sin θ, and the upper switch is on for the share ½·(1 + m·sin(θ + φ)) of
each switching period. While the current is positive it flows in the upper IGBT for that share,
and in the lower diode for the rest. The other ten chips see the same at another angle.
"""

from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Floats, Mask
from tjwatch_models.thermal.figures import ChipFigures


@dataclass(frozen=True)
class Load:
    """The operating point at each sample. A negative power factor feeds the DC link."""

    peak_a: Floats
    frequency_hz: Floats
    modulation: Floats
    power_factor: Floats

    def __getitem__(self, samples: Mask) -> "Load":
        return Load(**{name: values[samples] for name, values in vars(self).items()})


def steady_load(
    rms_a: Floats,
    frequency_hz: Floats | float,
    modulation: Floats | float,
    power_factor: Floats | float,
) -> Load:
    """A load from the RMS current, where the other quantities may be constants."""
    return Load(*np.broadcast_arrays(np.sqrt(2) * rms_a, frequency_hz, modulation, power_factor))


@dataclass(frozen=True)
class Losses:
    """The losses of one chip, in W. Switching energy scales with current and with voltage."""

    chip: ChipFigures
    is_diode: bool
    dc_link_v: float
    switching_hz: float

    def at_angle(self, load: Load, angle: Floats) -> Floats:
        """Averaged over one switching period, at this angle of the chip's own half wave."""
        sine = np.sin(angle)
        current = load.peak_a * np.maximum(sine, 0)
        voltage = sine * load.power_factor + np.cos(angle) * np.sqrt(1 - load.power_factor**2)
        duty = 0.5 + 0.5 * self._sign * load.modulation * voltage
        conduction_v = (self.chip.threshold_v + self.chip.slope_ohm * current) * duty
        loss: Floats = current * (conduction_v + self._switching_w_per_a)
        return loss

    def mean(self, load: Load) -> Floats:
        """`at_angle` averaged over one period of the current, in closed form."""
        active = self._sign * load.modulation * load.power_factor
        threshold = self.chip.threshold_v * load.peak_a * (1 / (2 * np.pi) + active / 8)
        slope = self.chip.slope_ohm * load.peak_a**2 * (1 / 8 + active / (3 * np.pi))
        return threshold + slope + self._switching_w_per_a * load.peak_a / np.pi

    @property
    def _sign(self) -> int:
        return -1 if self.is_diode else 1

    @property
    def _switching_w_per_a(self) -> float:
        chip = self.chip
        per_event = chip.switching_j / chip.reference_a * self.dc_link_v / chip.reference_v
        return per_event * self.switching_hz
