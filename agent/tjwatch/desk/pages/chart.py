"""Charts as inline SVG. Points that an axis cannot show, such as NaN, are left out."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tjwatch.desk.pages.axes import Axis, Ruler

_COLORS = 8  # the classes c0 to c7 of the style sheet
_LEFT, _RIGHT, _TOP, _BOTTOM = 74, 30, 10, 46


@dataclass(frozen=True)
class _Series:
    shape: Literal["line", "points", "band", "bars"]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    label: str
    style: str


class Chart:
    """Series with a `label` enter the legend. One `color` (0, 1, …) pairs two series."""

    def __init__(self, title: str, x: Axis, y: Axis, *, height: int = 340) -> None:
        self._title, self._x, self._y, self._height = title, x, y, height
        self._series: list[_Series] = []

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        label: str = "",
        *,
        color: int | None = None,
        dashed: bool = False,
    ) -> None:
        """A line, broken wherever a value is NaN."""
        self._add("line", x, y, label, color, "dashed" if dashed else "")

    def scatter(
        self,
        x: ArrayLike,
        y: ArrayLike,
        label: str = "",
        *,
        color: int | None = None,
        hollow: bool = False,
    ) -> None:
        self._add("points", x, y, label, color, "hollow" if hollow else "")

    def area(
        self, x: ArrayLike, y: ArrayLike, label: str = "", *, color: int | None = None
    ) -> None:
        """A shaded polygon, such as a confidence band: out along one bound, back the other."""
        self._add("band", x, y, label, color)

    def bars(
        self,
        left: ArrayLike,
        right: ArrayLike,
        height: ArrayLike,
        label: str = "",
        *,
        color: int | None = None,
    ) -> None:
        """Bars between `left` and `right`. For categories, name their middles in `Axis.ticks`."""
        self._add("bars", np.stack([np.asarray(left), np.asarray(right)]), height, label, color)

    def html(self, width: int = 960) -> str:
        right, bottom = width - _RIGHT, self._height - _BOTTOM
        floor = [np.zeros(1)] if any(series.shape == "bars" for series in self._series) else []
        across = Ruler(self._x, _joined([series.x for series in self._series]), _LEFT, right)
        up = Ruler(self._y, _joined([series.y for series in self._series] + floor), bottom, _TOP)
        plot = f"{_LEFT} {_TOP} {right - _LEFT} {bottom - _TOP}"
        box = f'x="{_LEFT}" y="{_TOP}" width="{right - _LEFT}" height="{bottom - _TOP}"'
        marks = "".join(
            f'<g class="{series.style}">{_marks(series, across, up, bottom)}</g>'
            for series in self._series
        )
        legend = "".join(
            f'<span><i class="{series.style}"></i>{escape(series.label)}</span>'
            for series in self._series
            if series.label
        )
        return (
            f"<figure><figcaption>{escape(self._title)}</figcaption>"
            f'<svg viewBox="0 0 {width} {self._height}" role="img" '
            f'aria-label="{escape(self._title)}">{"".join(self._grid(across, up, right, bottom))}'
            # An inner svg clips the marks without needing an id that is unique on the page.
            f'<svg {box} viewBox="{plot}">{marks}</svg><rect class="frame" {box}/></svg>'
            f'<div class="legend">{legend}</div></figure>'
        )

    def _add(
        self,
        shape: Literal["line", "points", "band", "bars"],
        x: ArrayLike,
        y: ArrayLike,
        label: str,
        color: int | None,
        variant: str = "",
    ) -> None:
        number = (len(self._series) if color is None else color) % _COLORS
        xs, ys = (np.atleast_1d(np.asarray(values, dtype=np.float64)) for values in (x, y))
        self._series.append(_Series(shape, xs, ys, label, f"{shape} c{number} {variant}".strip()))

    def _grid(self, across: Ruler, up: Ruler, right: int, bottom: int) -> Iterator[str]:
        for x, label in across.ticks(max(5, right // 105)):
            yield f'<path class="grid" d="M{x:.1f} {_TOP}V{bottom}"/>'
            yield f'<text x="{x:.1f}" y="{bottom + 17}" text-anchor="middle">{escape(label)}</text>'
        for y, label in up.ticks(max(4, bottom // 40)):
            yield f'<path class="grid" d="M{_LEFT} {y:.1f}H{right}"/>'
            yield f'<text x="{_LEFT - 7}" y="{y + 4:.1f}" text-anchor="end">{escape(label)}</text>'
        yield (
            f'<text class="axis" x="{(_LEFT + right) / 2}" y="{bottom + 38}">'
            f"{escape(self._x.label)}</text>"
            f'<text class="axis" transform="translate(13 {(_TOP + bottom) / 2}) rotate(-90)">'
            f"{escape(self._y.label)}</text>"
        )


def _joined(arrays: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    return np.concatenate([np.empty(0), *(array.ravel() for array in arrays)])


def _marks(series: _Series, across: Ruler, up: Ruler, bottom: int) -> str:
    x, y = across.pixels(series.x), up.pixels(series.y)
    if series.shape == "bars":
        return "".join(
            f'<rect x="{left + 0.5:.1f}" y="{top:.1f}" width="{max(right - left - 1, 1):.1f}" '
            f'height="{bottom - top:.1f}"/>'
            for left, right, top in zip(x[0], x[1], y, strict=True)
            if top < bottom and np.isfinite(left + right)
        )
    shown = ~np.isnan(x + y)
    if series.shape == "points":
        points = zip(x[shown], y[shown], strict=True)
        return "".join(f'<circle cx="{a:.1f}" cy="{b:.1f}" r="3.6"/>' for a, b in points)
    pen_down = np.concatenate([[False], shown[:-1]])[: len(x)]
    if series.shape == "band":
        pen_down = np.cumsum(shown) > 1
    steps = zip(pen_down[shown], x[shown], y[shown], strict=True)
    path = "".join(f"{'L' if down else 'M'}{a:.1f} {b:.1f}" for down, a, b in steps)
    return f'<path d="{path}"/>'
