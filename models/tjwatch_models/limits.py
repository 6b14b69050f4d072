"""Limits that the kernels share with the lifetime models."""

MAX_PROBABILITIES = 8

# Inputs are held within these, far outside real use, so that no term overflows.
SWING_LIMITS = (1e-9, 1e3)
TJ_MIN_LIMITS = (-200.0, 1e3)
T_ON_LIMITS = (1e-6, 1e7)

# The most that `feed_rippled` takes. Each is far beyond real use, and keeps cycle counts exact.
MAX_RIPPLE_K = 1e3
MAX_FREQUENCY_HZ = 1e6
MAX_SECONDS = 1e9

# `feed_noisy` ignores less noise than the first, and refuses more than the second.
MIN_NOISE_K, MAX_NOISE_K = 1e-6, 1e3
