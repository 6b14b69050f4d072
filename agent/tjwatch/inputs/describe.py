"""Decoded values, as people read them."""

from collections.abc import Mapping

from tjwatch.common.frame import CHANNELS, Frame
from tjwatch.config.sources import TEMPERATURES

_UNITS = {
    **dict.fromkeys((*TEMPERATURES, "t_cabinet"), " °C"),
    "ripple_k": " K",
    "i_rms": " A",
    "v_dc": " V",
    "v_ac": " V",
}


def last_values(frame: Frame) -> dict[str, float]:
    """The last sample, by the key that a payload would use."""
    values = {frame.sensor or "tj": frame.tj, **(frame.load or {})}
    optional = {key: getattr(frame, key) for key in (*CHANNELS, "t_ambient") if key not in values}
    return {key: float(each[-1]) for key, each in (values | optional).items() if each is not None}


def describe_values(values: Mapping[str, float]) -> str:
    return ", ".join(f"{k} {round(value, 3):g}{_UNITS.get(k, '')}" for k, value in values.items())
