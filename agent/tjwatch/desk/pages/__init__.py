"""Self-contained HTML pages with inline SVG charts. Every piece of text is escaped.

A `Page` is built from top to bottom; a `Chart` has two `Axis` and any number of lines, points,
bands and bars.
"""

from tjwatch.desk.pages.axes import Axis
from tjwatch.desk.pages.chart import Chart
from tjwatch.desk.pages.page import Page

__all__ = ["Axis", "Chart", "Page"]
