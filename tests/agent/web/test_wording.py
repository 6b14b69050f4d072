"""The page's own functions, run in the browser. Expected values are worked by hand."""

import shlex

import pytest

from tests.agent.web.browser import chromium
from tests.agent.web.site import running
from tjwatch.common.life import range_text

YEAR_H = 365.25 * 24
AGENT = {
    "health": {"time": 1000},
    "settings": {"max_life_h": 100 * YEAR_H, "learning_h": 24, "report_interval_s": 10},
}

# Elements come back as their text.
CALL = """
const [path, name, values] = arguments;
const plain = (x) => (x instanceof Node ? x.textContent : Array.isArray(x) ? x.map(plain) : x);
return import(path).then((module) => plain(module[name](...values)));
"""


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    def call(module, function, *arguments):
        result = browser.execute_script(CALL, f"/page/{module}.js", function, arguments)
        return result.replace("\u00a0", " ") if isinstance(result, str) else result

    with running() as site, chromium(tmp_path_factory.mktemp("chromium")) as browser:
        browser.get("http://{}:{}/".format(*site.address))
        yield call


def life(low_years, high_years):
    return {
        "remaining_life_low_h": low_years * YEAR_H,
        "remaining_life_high_h": high_years * YEAR_H,
    }


@pytest.mark.parametrize(
    ("share", "shown"),
    [
        (0, "0 %"),
        (3.14e-12, "3.1×10⁻¹⁰ %"),
        (1.26e-5, "0.0013 %"),
        (0.4251, "42.5 %"),
        (0.99999, "99.9 %"),
        (1, "100 %"),
        (25, "2,500 %"),
    ],
)
def test_damage_is_rounded_neither_to_nothing_nor_to_the_end(call, share, shown):
    assert call("format", "percent", share) == shown


@pytest.mark.parametrize(
    ("low", "high", "shown"),
    [
        (4.2, 11.4, "4.2 to 11 years"),
        (1.5, 4, "548 days to 4.0 years"),
        (0.0001, 0.2, "53 min to 73 days"),
        (60, 100, "60 years to over 100 years"),
        (100, 100, "over 100 years"),
        (0, 0, "none left"),
    ],
)
def test_the_page_words_a_range_as_the_commands_do(call, low, high, shown):
    assert call("life", "rangeText", life(low, high), AGENT) == range_text(life(low, high)) == shown


def test_a_switch_never_observed_is_not_promised_a_century(call):
    report = life(100, 100) | {"observed_h": 0}
    assert call("life", "rangeText", report, AGENT) == "no forecast yet"


@pytest.mark.parametrize("name", ["plant-1/inv-1/u-hi", "a b/it's/$(id)", 'a/"b"/`c`;\\'])
def test_a_name_in_a_command_stays_one_word(call, name):
    word = call("format", "shellWord", name)
    assert word == name or word.startswith("'")
    assert shlex.split(word) == [name]


def test_an_estimate_shows_only_the_figures_that_it_has(call):
    report = {"sensor": "t_sink", "ripple_k": 4.26, "cooling_k_per_w": 0.04, "cooling_drift": 0.25}
    shown = call("facts", "estimateFacts", report)
    assert all(text in shown for text in ("The heat sink", "4.26 K", "0.04 K/W", "+25.0 %"))
    assert "Loss" not in shown


def test_recovered_wear_and_drift_are_explained(call):
    report = {"damage_recovered": 0.4, "limited_by": "rth_drift", "rth_drift": 0.3, "warnings": []}
    notes = dict(call("facts", "doubts", {"report": report}, AGENT))
    assert list(notes) == ["Drift has ended its life.", "Recovered wear."]
    assert "40.0\u00a0%" in notes["Recovered wear."]


def test_life_used_is_that_of_the_mechanism_that_ends_first(call):
    report = {"damage": 0.1, "damage_case": 0.4}
    assert call("life", "lifeUsed", report | {"limited_by": "thermal_cycling"}) == 0.4
    assert call("life", "lifeUsed", report | {"limited_by": "power_cycling"}) == 0.1


def test_data_age_goes_by_the_gateways_clock(call):
    report = {"received_time": 910, "last_sample_time": 2e9}
    assert call("life", "dataAge", report, AGENT) == 90
    assert [call("life", "isStale", age, AGENT) for age in (79, 81, None)] == [False, True, True]
