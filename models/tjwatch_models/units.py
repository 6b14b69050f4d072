"""Units of time, in seconds, and of temperature."""

HOUR = 3600.0
DAY = 24 * HOUR
YEAR = 365.25 * DAY

ZERO_CELSIUS = 273.15
"""In kelvin."""
