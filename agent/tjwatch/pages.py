"""The released name of `tjwatch.desk.pages`."""

from tjwatch.desk.pages import Axis, Chart, Page

__all__ = ["Axis", "Chart", "Page"]
