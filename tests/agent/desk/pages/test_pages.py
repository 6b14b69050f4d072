import re
from xml.etree import ElementTree

import numpy as np
import pytest

from tjwatch.common.errors import InputError
from tjwatch.desk.pages import Axis, Chart, Page


def drawn(chart):
    return ElementTree.fromstring(chart.html())


def tick_labels(chart, anchor):
    return [text.text for text in drawn(chart).iter("text") if text.get("text-anchor") == anchor]


def test_text_stays_text_everywhere():
    text = '<script src="x">&'
    chart = Chart(text, Axis(text, ticks=[(1, text)]), Axis(text))
    chart.line([0, 2], [0, 1], text)
    page = Page(text, text)
    for add in (page.heading, page.subheading, page.paragraph, page.warning, page.code):
        add(text)
    page.bullets([text])
    page.table([text], [[text]])
    page.chart(chart)
    assert "<script" not in page.html()
    assert page.html().count("&lt;script src=&quot;x&quot;&gt;&amp;") == 17


def test_a_log_axis_spaces_decades_evenly_and_leaves_out_zero():
    chart = Chart("", Axis(scale="log"), Axis())
    chart.scatter([0, 1e3, 1e6, 1e9], [1, 1, 1, 1])
    left, middle, right = (float(dot.get("cx")) for dot in drawn(chart).iter("circle"))
    assert middle - left == pytest.approx(right - middle, abs=0.2)
    assert "10⁶" in tick_labels(chart, "middle")


def test_a_time_axis_shows_the_clock_and_the_new_day():
    chart = Chart("", Axis(scale="time"), Axis())
    chart.line([86400 - 3600, 86400 + 3600], [0, 1])
    assert tick_labels(chart, "middle")[3:6] == ["23:45", "02 Jan", "00:15"]


def test_a_line_breaks_at_nan():
    chart = Chart("", Axis(), Axis())
    chart.line([0, 1, 2, 3, 4], [0, 1, np.nan, 1, 0])
    (path,) = drawn(chart).findall(".//g/path")
    assert re.sub("[^ML]", "", path.get("d")) == "MLML"


def test_bars_stand_on_zero():
    chart = Chart("", Axis(), Axis())
    chart.bars([0, 1], [1, 2], [5, 10])
    low, high = (float(bar.get("height")) for bar in drawn(chart).findall(".//g/rect"))
    assert high == pytest.approx(2 * low, abs=0.2)


@pytest.mark.parametrize("scale", ["linear", "log", "time"])
@pytest.mark.parametrize("values", [[], [0], [5, 5], [np.nan, np.inf], [1e-30, 1e9]])
def test_odd_data_still_draws(scale, values):
    chart = Chart("", Axis(scale=scale), Axis(scale=scale))
    for add in (chart.line, chart.scatter, chart.area):
        add(values, values)
    assert not re.search("nan|inf", chart.html())


def test_an_unwritable_path_is_the_users_error(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        Page("").write(tmp_path / "missing" / "page.html")
