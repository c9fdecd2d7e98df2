"""Headless Chromium on a report's file, and what can be wrong with the page."""

import json
import os
import shutil
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from tests.runs.processes import wait_for

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
LAPTOP, PHONE = 1366, 375

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_LAYOUT_FAULTS = """
const faults = [];
const hidden = [...document.querySelectorAll(".pane[hidden]")];
hidden.forEach((pane) => (pane.hidden = false));
if (document.documentElement.scrollWidth > document.documentElement.clientWidth) {
  faults.push("the page is wider than the screen");
}
for (const chart of document.querySelectorAll("figure svg")) {
  const name = chart.parentElement.getAttribute("aria-label");
  const frame = chart.getBoundingClientRect();
  const texts = [...chart.querySelectorAll("text")];
  const boxes = texts.map((text) => text.getBoundingClientRect());
  boxes.forEach((box, at) => {
    const out = Math.max(
      frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom
    );
    if (out > 0.5) faults.push(`${name}: ${texts[at].textContent} is clipped`);
    const overlaps = (other) =>
      Math.min(box.right, other.right) - Math.max(box.left, other.left) > 2 &&
      Math.min(box.bottom, other.bottom) - Math.max(box.top, other.top) > 3;
    if (boxes.slice(0, at).some(overlaps)) faults.push(`${name}: two labels overlap`);
  });
  const marks = [...chart.querySelectorAll("[clip-path], image")];
  if (!marks.some((mark) => !/#e7eaee|dasharray/.test(mark.getAttribute("style")))) {
    faults.push(`${name} is empty`);
  }
}
for (const picture of document.images) {
  if (!picture.naturalWidth) faults.push("a picture did not load");
}
hidden.forEach((pane) => (pane.hidden = true));
return faults;
"""


@contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    # The driver waits for no page, so a test that reads one too early fails on any machine.
    options.page_load_strategy = "none"
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*_FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # With the driver's path given, Selenium downloads nothing.
    with webdriver.Chrome(options, Service(DRIVER)) as driver:
        yield driver


def open_page(driver, report, width=LAPTOP, height=900):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    driver.execute_script("window.isOld = true")
    driver.get_log("performance")
    driver.get(report.as_uri())
    is_loaded = "return !window.isOld && document.readyState === 'complete' && location.href"
    wait_for(lambda: driver.execute_script(is_loaded) == report.as_uri())


def texts(driver, selector):
    """Read in one step, so that the page cannot change between two elements."""
    script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent)"
    return driver.execute_script(script, selector)


def wait_for_text(driver, selector, words):
    """The element, once it shows these words."""
    element = driver.find_element(By.CSS_SELECTOR, selector)
    wait_for(lambda: words in element.text, seconds=60)
    return element


def faults(driver):
    """Clipped labels, empty charts, script errors and requests for anything but the page."""
    events = (json.loads(entry["message"])["message"] for entry in driver.get_log("performance"))
    urls = [
        event["params"]["request"]["url"]
        for event in events
        if event["method"] == "Network.requestWillBeSent"
    ]
    return [
        *driver.execute_script(_LAYOUT_FAULTS),
        *(entry["message"] for entry in driver.get_log("browser")),
        *(url for url in urls if url != driver.current_url and not url.startswith("data:")),
    ]
