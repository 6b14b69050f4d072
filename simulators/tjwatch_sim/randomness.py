"""Seeded chance as a function of time.

Nothing here has a state, so a profile gives the same values however its time is cut into blocks,
and a century of it takes no more memory than a minute.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from tjwatch_models.arrays import Floats


@dataclass(frozen=True)
class Randomness:
    seed: int

    def of(self, purpose: str) -> "Randomness":
        """An independent stream."""
        sequence = np.random.SeedSequence([self.seed, zlib.crc32(purpose.encode())])
        return Randomness(int(sequence.generate_state(1, np.uint64)[0]))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def uniform(self, slot: Floats, low: float = 0.0, high: float = 1.0) -> Floats:
        """One value for each whole number in `slot`: that output of the SplitMix64 generator."""
        bits = slot.astype(np.int64).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        bits += np.uint64(self.seed)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        share: Floats = (bits >> np.uint64(11)) / 2.0**53
        return low + (high - low) * share

    def wander(self, time: Floats, *scales_s: float) -> Floats:
        """Smooth Gaussian noise of unit variance, shared equally between these time scales."""
        total = np.zeros_like(time)
        for scale in scales_s:
            stream = self.of(f"{scale:g}")
            slot, within = np.divmod(time / scale, 1)
            # Weights whose squares add up to one keep the variance between the knots.
            turn = np.pi / 2 * within**2 * (3 - 2 * within)
            total += stream._normal(slot) * np.cos(turn) + stream._normal(slot + 1) * np.sin(turn)
        return total / float(np.sqrt(len(scales_s)))

    def _normal(self, slot: Floats) -> Floats:
        radius = np.sqrt(-2 * np.log1p(-self.uniform(2 * slot)))
        normal: Floats = radius * np.cos(2 * np.pi * self.uniform(2 * slot + 1))
        return normal
