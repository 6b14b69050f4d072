"""The status page in headless Chromium, served by the real agent."""

import json
import math
import re
import signal
import time
from datetime import datetime
from urllib.parse import quote, urlsplit
from urllib.request import urlopen

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from tests.agent.web.browser import chromium, set_window
from tests.system.harness import AgentProcess, MqttClient, binary_frame, refusing_port
from tests.system.servers import Mosquitto, wait_until
from tjwatch.common.life import range_of, range_text
from tjwatch.common.warnings import WARNINGS

MARKUP = "plant/<i>y/<b>x"
WORN = "plant/press/u_hi"
TWIN = "plant/press/u_lo"
SERIAL = "<i>A-1"
FLEET = [f"farm/inverter-{number // 8}/s{number % 8}" for number in range(1000)]
TOKEN = "correct+horse/battery"


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, url, expecting):
        self.browser.get(url)
        self.wait_for(expecting)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.innerText)"
        return [text.replace("\xa0", " ") for text in self.browser.execute_script(script, selector)]

    def wait_for(self, text, selector="body"):
        wait_until(
            lambda: any(text in each for each in self.texts(selector)),
            lambda: f"{text!r} in {self.texts(selector)}",
        )

    def click(self, selector):
        self.browser.find_element(By.CSS_SELECTOR, selector).click()

    def type(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def value(self, expression):
        return self.browser.execute_script(f"return {expression}")


def pulses(swing, start, seconds=600):
    """One cycle every 20 s, between 50 °C and `swing` above it."""
    tj = [50 + swing * (1 - math.cos(math.pi * second / 10)) / 2 for second in range(seconds + 1)]
    return binary_frame(start, 1.0, tj)


def fetch(url):
    with urlopen(url, timeout=30) as response:
        return json.load(response)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Fails on any script error or breach of the content security policy."""
    set_window(browser, 1280)
    yield Page(browser)
    browser.get("about:blank")
    errors = [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
    assert [entry for entry in errors if entry["source"] != "network"] == []


@pytest.fixture(scope="module")
def fleet_url(tmp_path_factory):
    """Of an agent with 1,003 switches, whose controllers' clocks are a day behind."""
    folder, start = tmp_path_factory.mktemp("fleet"), time.time() - 86400
    with (
        Mosquitto(folder / "broker") as broker,
        AgentProcess(folder / "agent") as agent,
        MqttClient(broker) as mqtt,
    ):
        agent.start(
            broker,
            agent={"report_interval": "1s"},
            devices=[{"match": "plant/press/+", "part": "bridge", "prior_damage": 0.85}],
        )
        mqtt.send(WORN, pulses(40, start))
        mqtt.send(TWIN, pulses(39, start))
        mqtt.send(MARKUP, pulses(62, start))
        for device in FLEET:
            mqtt.send(device, pulses(10, start, seconds=40), wait=False)
        url = agent.page_url

        def all_counted():
            converters = fetch(f"{url}api/converters")["converters"]
            return sum(each["switches"] for each in converters) == len(FLEET) + 3

        wait_until(all_counted, "every switch", timeout=60)
        agent.cli("device", "serial", "plant/press/bridge", SERIAL)
        wait_until(lambda: fetch(f"{url}api/devices/{WORN}")["report"]["serial"], "the serial")
        yield url


def test_the_overview_puts_the_shortest_life_first_and_folds_the_rest(page, fleet_url):
    page.open(fleet_url, "1,003")
    first, second = sorted(fetch(f"{fleet_url}api/converters")["converters"], key=range_of)[:2]
    names = [first["converter"], second["converter"], "farm/inverter-0"]
    assert page.texts(".converter bdi")[:3] == names
    assert page.texts(".tile .value")[0] == page.texts(".converter .left")[0] == range_text(first)
    assert page.texts(".advice")[0].strip() == first["range_advice"]
    (worn,) = (row for row in page.texts(".switch") if "u_hi" in row)
    assert all(text in worn for text in ("85.0 %", "worn", "learning", "generic"))
    assert re.search(r"\b\d+ s ago", worn)
    (alert,) = page.texts(".alerts li")
    assert "85.0 % of its" in alert and "1 more on plant/press/bridge" in alert
    assert page.texts("main")[0].count(WARNINGS["under_a_year"].remedy) == 1
    assert len(page.texts("tr")) < 100
    page.click("[data-action=moreConverters]")
    assert len(page.texts(".converter")) == 100
    page.click("[data-action=attention]")
    assert page.texts(".switch .name") == ["u_hi", "u_lo"]
    page.click("[data-action=findWarning][data-subject=extrapolated]")
    assert page.texts(".converter bdi")[0] == "farm/inverter-0"


def test_any_of_a_thousand_switches_is_reached_by_keyboard(page, fleet_url):
    page.open(fleet_url, "1,003")
    page.type("/", "inverter-124 S7")
    assert page.texts(".switch .name") == ["s7"]
    page.type(Keys.TAB * 3, Keys.ENTER)
    assert page.texts(".switch") == []
    page.type(Keys.ENTER, Keys.TAB, Keys.ENTER)
    page.wait_for("farm/inverter-124/s7", "h1")
    page.browser.back()
    page.wait_for("1 of 8 switches")
    assert page.value("document.getElementById('filter').value") == "inverter-124 S7"


def test_a_device_named_in_markup_is_shown_in_full_and_as_text(page, fleet_url):
    page.open(fleet_url, "<b>x")
    assert page.texts("b, i") == []
    page.click(f".switch a[href$='{quote(MARKUP, safe='')}']")
    page.wait_for("Lifetime model")
    assert page.texts("h1") == [MARKUP]
    assert MARKUP in page.browser.title
    assert page.texts("b, i") == []
    (text,) = page.texts("main")
    assert "Still learning. 10 min of 24 h observed" in text
    assert "Between 50.0 °C and 112.0 °C" in text
    assert "Swings of 60 to 65 K do 100 % of the damage with 100 % of the 30 cycles" in text
    detail = fetch(f"{fleet_url}api/devices/{quote(MARKUP)}")
    assert page.texts(".caveats li") == detail["model"]["caveats"] != []
    used = float(page.texts(".tile .value")[1].removesuffix(" %"))
    assert used == pytest.approx(100 * detail["report"]["damage"], rel=0.05)
    assert page.texts(".tile .value")[0] == range_text(detail["report"])
    assert detail["report"]["range_advice"] in text and WARNINGS["under_a_year"].remedy in text
    assert "B10" not in text
    page.click(".exact summary")
    page.value("dispatchEvent(new Event('resize'))")  # which draws the view again
    assert "Time to B10" in page.texts(".exact")[0]
    peak = datetime.fromisoformat(page.texts(".worst .peak time")[0])
    assert peak.timestamp() == pytest.approx(detail["worst_cycles"][0]["peak_time"], abs=1e-3)
    assert page.texts(".command") == [f"tjwatch device strike '{MARKUP}' --at TIME"]
    assert page.value("document.querySelectorAll('.chart .area.projected').length") == 1
    assert not re.search("NaN|undefined|Infinity", page.browser.page_source)


def test_the_plan_shows_the_parts_of_the_api_in_order_with_their_dates(page, fleet_url):
    plan = fetch(f"{fleet_url}api/plan")
    page.open(f"{fleet_url}#/plan", "Replace by")
    assert len(plan["parts"]) == len(FLEET) + 2
    assert page.texts(".part a")[:2] == [part["part"] for part in plan["parts"][:2]]
    assert page.texts(".spares strong") == [f"{plan['spares'][0]['spares']} × generic"]
    page.type("/", SERIAL)
    (part,) = (each for each in plan["parts"] if each["serial"])
    (row,) = page.texts(".part")
    day = time.strftime("%Y-%m-%d", time.gmtime(part["replace_by"]))
    assert all(text in row for text in (SERIAL, day, range_text(part), part["reason"], "learning"))
    assert page.texts("b, i") == []
    page.click("[data-action=scale][data-subject='10']")
    start = page.value("document.querySelector('.part .span').getAttribute('x')")
    years = (part["replace_by"] - plan["time"]) / (365.25 * 86400)
    assert float(start.removesuffix("%")) == pytest.approx(100 * years / 10, abs=0.01)


def test_an_unknown_device_is_said_to_be_unknown(page, fleet_url):
    page.open(f"{fleet_url}#/device/no/such/100%", "no samples under this name")
    assert page.texts("#link") == ["Live"]


@pytest.mark.parametrize("view", ["", "#/plan", f"#/device/{WORN}"])
def test_nothing_runs_off_the_edge_of_a_phone(page, fleet_url, view):
    set_window(page.browser, 360, 740)
    page.open(fleet_url + view, "85.0 %")
    assert page.value("document.documentElement.scrollWidth") <= 360


def test_the_page_follows_the_agent_through_samples_an_outage_and_a_restart(
    page, agent, broker, mqtt
):
    start = time.time()
    url = agent.start(broker).page_url
    page.open(url, "Waiting for the first sample")
    mqtt.send(WORN, {"t": start, "tj": 61.5})
    page.wait_for("61.5 °C", ".switch")
    assert "no forecast yet" in page.texts(".switch")[0]

    page.type("/", "pre")
    mqtt.send(WORN, {"t": start + 1, "tj": 63.0})
    page.wait_for("63.0 °C", ".switch")
    page.type("ss")  # the update took neither the focus nor the text
    assert page.value("document.activeElement.value") == "press"

    agent.kill()
    page.wait_for("The agent is unreachable")
    assert page.browser.title.startswith("Out of date")
    assert "63.0 °C" in page.texts(".switch")[0]

    no_broker = {"port": refusing_port()}
    agent.start(web={"listen": urlsplit(url).netloc}, mqtt=no_broker, until="status page is at")
    page.wait_for("Not counting: no connection to the broker")
    assert "unreachable" not in page.texts("#banners")[0]


def test_a_token_opens_the_page_and_stays_out_of_the_address_and_the_log(page, agent):
    url = agent.start(web={"token": TOKEN}, until="status page is at").page_url
    page.open(url, "Sign in")
    page.type("wrong", Keys.ENTER)
    page.wait_for("refused that token")
    page.type(TOKEN, Keys.ENTER)
    page.wait_for("Waiting for the first sample")
    page.browser.refresh()
    page.wait_for("Waiting for the first sample")

    page.click("[data-action=signOut]")
    page.browser.refresh()
    page.wait_for("Sign in")
    page.open(f"{url}#token={quote(TOKEN, safe='')}", "Waiting for the first sample")
    assert "horse" not in page.browser.current_url + agent.log


def test_an_agent_that_hangs_is_unreachable_too(page, agent):
    page.open(agent.start(until="status page is at").page_url, "Waiting for the first sample")
    # The page's timers run ten times as fast, to keep the test short.
    page.value("((wait) => (setTimeout = (then, ms) => wait(then, ms / 10)))(setTimeout) && null")
    agent.process.send_signal(signal.SIGSTOP)
    page.wait_for("The agent is unreachable")
