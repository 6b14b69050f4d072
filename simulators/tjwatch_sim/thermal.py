"""Foster networks: junction to case, case to heat sink, and heat sink to coolant, in series."""

import math
from collections.abc import Sequence

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.thermal.figures import ChipFigures

_NEGLIGIBLE = 1e-16


class Stage:
    """A resistance with its heat capacity. Exact for losses that are constant over each step."""

    def __init__(self, k_per_w: float, tau_s: float, dt: float) -> None:
        self._decay = math.exp(-dt / tau_s)
        self._gain = -k_per_w * math.expm1(-dt / tau_s)
        self._rise: Floats | float = 0.0

    def rise(self, loss: Floats) -> Floats:
        """The temperature across the stage at the end of each step; time is the last axis."""
        rise = self._gain * loss
        rise[..., 0] += self._decay * self._rise
        # The recursion y[n] = decay·y[n−1] + x[n], in log₂(n) array passes: each doubles the
        # number of earlier steps that every element has taken in.
        reach, decay = 1, self._decay
        while reach < rise.shape[-1] and decay > _NEGLIGIBLE:
            rise[..., reach:] += decay * rise[..., :-reach]
            reach, decay = 2 * reach, decay * decay
        self._rise = rise[..., -1].copy()
        return rise


class ChipNetwork:
    """The way from one junction to the heat sink."""

    def __init__(self, chip: ChipFigures, dt: float) -> None:
        *self._foster, self._case = (Stage(*stage, dt) for stage in chip.junction_to_sink)

    def heat(self, loss: Floats, sink_c: Floats) -> tuple[Floats, Floats]:
        """Junction and case temperature."""
        tc = sink_c + self._case.rise(loss)
        return sum((stage.rise(loss) for stage in self._foster), tc), tc


def periodic_swing(
    stages: Sequence[tuple[float, float]], loss: Floats, frequency_hz: Floats
) -> Floats:
    """Peak-to-peak temperature once a repeating loss has settled.

    Each column of `loss` is one period, evenly sampled, at that column's frequency.
    """
    harmonics = np.fft.rfft(loss, axis=0)
    omega = 2 * np.pi * np.arange(len(harmonics))[:, None] * frequency_hz
    impedance = np.zeros_like(harmonics)
    for k_per_w, tau_s in stages:
        lag = omega * tau_s
        in_phase = k_per_w / (1 + lag * lag)
        impedance.real += in_phase
        impedance.imag -= in_phase * lag
    swing: Floats = np.ptp(np.fft.irfft(harmonics * impedance, axis=0), axis=0)
    return swing


def pulse_impedance(stages: Sequence[tuple[float, float]], t_on: float, t_off: float) -> float:
    """The settled swing, in K/W, under rectangular pulses of loss."""
    return sum(
        -k_per_w
        * math.expm1(-t_on / tau_s)
        * math.expm1(-t_off / tau_s)
        / math.expm1(-(t_on + t_off) / tau_s)
        for k_per_w, tau_s in stages
    )
