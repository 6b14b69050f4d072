"""Sun, cloud, wind and air temperature at a temperate site on the Greenwich meridian."""

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.units import DAY, HOUR
from tjwatch_sim.profiles.base import Unit

_YEAR = 365.2425 * DAY
_DECEMBER_SOLSTICE = -10 * DAY  # in Unix time
_SOLAR_CONSTANT = 1361.0
_DIFFUSE_SHARE = 0.1
_THROUGH_CLOUD = 0.22


def summer(time: Floats) -> Floats:
    """1 at the June solstice, −1 at the December one."""
    return -np.cos(2 * np.pi * (time - _DECEMBER_SOLSTICE) / _YEAR)


def air_temperature(elapsed: Floats, unit: Unit, mean_c: float, latitude_deg: float) -> Floats:
    time = unit.start + elapsed
    # The air is warmest a month after the solstice, and three hours after noon.
    season = 9 * np.sign(latitude_deg) * summer(time - 30 * DAY)
    day = 4.5 * np.cos(2 * np.pi * (time - 15 * HOUR) / DAY)
    weather = 3 * unit.site_randomness.of("air").wander(elapsed, 3 * DAY)
    air: Floats = mean_c + season + day + weather
    return air


def clear_sky(time: Floats, latitude_deg: float) -> Floats:
    """W/m² on a panel that faces the equator, tilted by 0.7 of its latitude."""
    declination = np.radians(23.44) * summer(time)
    hour_angle = 2 * np.pi * (time / DAY - 0.5)

    def sun_above(latitude: float) -> Floats:
        seasonal = np.sin(latitude) * np.sin(declination)
        daily = np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
        height: Floats = np.maximum(seasonal + daily, 0)
        return height

    # A tilted panel sees the sun as level ground does nearer the equator.
    ground, panel = sun_above(np.radians(latitude_deg)), sun_above(np.radians(0.3 * latitude_deg))
    air_mass = 1 / np.maximum(ground, 1e-9)
    beam = _SOLAR_CONSTANT * 0.7 ** (air_mass**0.678)  # Meinel's rule
    return np.where(ground > 0, beam * (panel + _DIFFUSE_SHARE), 0)


def sunshine(elapsed: Floats, unit: Unit, cloudiness: float) -> Floats:
    """The share of the clear-sky irradiance that arrives: clear, broken and overcast days."""
    if cloudiness in (0, 1):
        return np.full_like(elapsed, _THROUGH_CLOUD if cloudiness else 1)
    fronts = unit.site_randomness.of("fronts").wander(elapsed, 8 * HOUR, 2 * DAY)
    clouds = unit.randomness.of("clouds").wander(elapsed, 90, 600)
    # The logit over 1.7 is close to the normal quantile, so `cloudiness` is the time in shade.
    threshold = np.log(cloudiness / (1 - cloudiness)) / 1.7
    shade = 0.5 + 0.5 * np.tanh(6 * (0.87 * fronts + 0.5 * clouds + threshold))
    through = _THROUGH_CLOUD * np.exp(0.25 * (clouds - fronts + 1))
    share: Floats = 1 - shade * (1 - np.minimum(through, 1))
    return share


def mean_wind(elapsed: Floats, unit: Unit, mean_m_per_s: float) -> Floats:
    """The length of a Gaussian vector, which has the Rayleigh distribution usual for wind."""
    east, north = (
        unit.site_randomness.of(axis).wander(elapsed, 4 * HOUR, DAY, 3 * DAY)
        for axis in ("east", "north")
    )
    season = 1 - 0.15 * summer(unit.start + elapsed)
    wind: Floats = mean_m_per_s * np.sqrt(2 / np.pi) * np.hypot(east, north) * season
    return wind
