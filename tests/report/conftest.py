import json
import os
import urllib.parse

import pytest

from tests.support import eventually, need, need_program


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url):
        self.driver.get("about:blank")
        for log in ("browser", "performance"):
            self.driver.get_log(log)
        self.driver.get(url)

    def run(self, script):
        return self.driver.execute_script(script)

    def text(self, selector="body"):
        return self.run(f"return document.querySelector({selector!r})?.textContent ?? ''")

    def count(self, selector):
        return self.run(f"return document.querySelectorAll({selector!r}).length")

    def find(self, selector):
        node = self.driver.find_element("css selector", selector)
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", node)
        return node

    def click(self, selector):
        self.find(selector).click()

    def choose(self, section, name):
        """Picks from the section's first list."""
        self.run(
            f"const list = document.querySelector('{section} select');"
            f"list.value = {json.dumps(name)}; list.dispatchEvent(new Event('change'))"
        )

    def plot(self, section, expression):
        """The expression's value, where `plot` is the section's first."""
        return self.run(
            f"const plot = document.querySelector('{section} .js-plotly-plot'); return {expression}"
        )

    def mouse(self, section, *points):
        """Presses at the first of a plot's points, and lets go at the last."""
        self.find(f"{section} .js-plotly-plot")
        pixels = self.plot(
            section,
            f"{json.dumps(points)}.map(([x, y]) => {{ const box = plot.getBoundingClientRect(),"
            "{ xaxis, yaxis } = plot._fullLayout;"
            "return { x: box.x + xaxis._offset + xaxis.d2p(x), y: box.y + yaxis._offset + yaxis.d2p(y) } })",
        )
        steps = [("mouseMoved", pixels[0], 0), ("mousePressed", pixels[0], 1)]
        steps += [*(("mouseMoved", pixel, 1) for pixel in pixels[1:]), ("mouseReleased", pixels[-1], 0)]
        for place, (kind, pixel, held) in enumerate(steps):
            event = {"type": kind, "button": "left" if place else "none", "buttons": held, "clickCount": 1}
            self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event | pixel)

    def wait_for(self, text, selector="main"):
        eventually(lambda: text in self.text(selector))

    def check_clean(self, origin):
        """No errors in the console, and nothing fetched from anywhere else."""
        assert [entry for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"] == []
        events = [json.loads(entry["message"])["message"] for entry in self.driver.get_log("performance")]
        urls = [e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"]
        assert urls and [url for url in urls if not url.startswith((origin, "data:", "blob:"))] == []


@pytest.fixture(scope="session")
def driver():
    webdriver = need("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = need_program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    arguments = ["--headless=new", "--window-size=1280,1000", "--disable-dev-shm-usage", "--no-proxy-server"]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    for argument in [*arguments, *offline, *(["--no-sandbox"] if os.geteuid() == 0 else [])]:
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(need_program("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def browser(driver):
    yield Browser(driver)
    driver.get("about:blank")  # A dashboard left open would go on fitting models of later tests' sessions.


@pytest.fixture(params=["report", "dashboard"])
def show(request, browser, shared_server, tmp_path):
    """Opens a session's page, and checks afterwards that the browser was content."""
    origin = "file:" if request.param == "report" else shared_server.url

    def show(session):
        if request.param == "report":
            browser.open(session.report(tmp_path / "report.html").as_uri())
        else:
            browser.open(f"{shared_server.url}/?{urllib.parse.urlencode({'session': session.name})}")
        browser.wait_for(session.name, "h1")

    yield show
    browser.check_clean(origin)
