"""Decoded values, as people read them."""

from tjwatch.common.frame import CHANNELS, Frame
from tjwatch.config.sources import TEMPERATURES
from tjwatch_models.arrays import Floats

_UNITS = {
    **dict.fromkeys((*TEMPERATURES, "t_cabinet"), " °C"),
    "ripple_k": " K",
    "i_rms": " A",
    "v_dc": " V",
    "v_ac": " V",
}


def frame_values(frame: Frame) -> dict[str, Floats]:
    """By the key that a payload would use."""
    values = {frame.sensor or "tj": frame.tj, **(frame.load or {})}
    optional = {key: getattr(frame, key) for key in (*CHANNELS, "t_ambient")}
    return values | {key: array for key, array in optional.items() if array is not None}


def describe_values(frame: Frame) -> str:
    """Those of the last sample."""
    return ", ".join(
        f"{key} {round(float(array[-1]), 3):g}{_UNITS.get(key, '')}"
        for key, array in frame_values(frame).items()
    )
