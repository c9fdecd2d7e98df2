"""Headless Chromium on a report's file, and what can be wrong with the page."""

import base64
import io
import json
import os
import re
import shutil
import unicodedata
from contextlib import contextmanager

from pypdf import PdfReader
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from tests.runs.processes import wait_for

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
LAPTOP, PHONE = 1366, 375
PAPERS = {"Letter": (8.5, 11), "A4": (8.27, 11.69)}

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
  if (!chart.checkVisibility()) continue;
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
  const isTick = (at) => texts[at].outerHTML.includes("#56616e");
  const ticks = texts.map((text, at) => `${text.textContent} ${Math.round(boxes[at].right)}`);
  const levels = texts.map((text, at) => `${text.textContent} ${Math.round(boxes[at].top)}`);
  const isRepeated = (label, at, all) => isTick(at) && all.indexOf(label) < at;
  if (ticks.some(isRepeated) || levels.some(isRepeated)) faults.push(`${name}: a tick repeats`);
  const marks = [...chart.querySelectorAll("[clip-path], :scope > [d], circle")];
  if (!marks.some((mark) => !/#e7eaee|dasharray/.test(mark.outerHTML))) {
    faults.push(`${name} is empty`);
  }
  if (/NaN|undefined|null/.test(chart.outerHTML)) faults.push(`${name} has a bad number`);
}
hidden.forEach((pane) => (pane.hidden = true));
return faults;
"""
_SAVE_ALL = """
const [blobs, names] = [[], []];
URL.createObjectURL = (blob) => blobs.push(blob);
HTMLAnchorElement.prototype.click = function () { names.push(this.download); };
const shown = document.querySelector("article:not([hidden]), #overview:not([hidden])");
shown.querySelectorAll(".block:not([hidden]) [data-save]").forEach((button) => button.click());
const done = arguments[0];
Promise.all(blobs.map((blob) => blob.text()))
  .then((all) => done(all.map((text, at) => [names[at], text])));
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


def open_page(driver, report, width=LAPTOP, height=900, address=""):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    # Another address within the same file would not load it again.
    load(driver, lambda: driver.get("about:blank"), "true")
    driver.get_log("performance")
    load(driver, lambda: driver.get(report.as_uri() + address))


def load(driver, action, condition="document.querySelector('body.ready')"):
    """Do what replaces the page, and wait until the new one has set itself up."""
    driver.execute_script("window.isOld = true")
    action()
    wait_for(lambda: driver.execute_script(f"return !window.isOld && Boolean({condition})"), 60)


def printed(driver, paper):
    """The text of each page, without white space."""
    width, height = PAPERS[paper]
    reply = driver.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})
    pages = PdfReader(io.BytesIO(base64.b64decode(reply["data"]))).pages
    return [squeezed(page.extract_text()) for page in pages]


def squeezed(text):
    return "".join(unicodedata.normalize("NFKC", text).split())


def saved(driver, button, folder):
    """Press a button, and return the file that the browser saves."""
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    driver.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)}
    )
    button.click()
    kinds = (".svg", ".csv", ".tex")
    return wait_for(
        lambda: [each for each in folder.iterdir() if each.suffix in kinds and each.stat().st_size],
        60,
    )[0]


def every_saved_file(driver):
    """The name and the text of what each button would save. A browser saves few files at once."""
    return driver.execute_async_script(_SAVE_ALL)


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
    page = driver.current_url.partition("#")[0]
    return [
        *driver.execute_script(_LAYOUT_FAULTS),
        *(entry["message"] for entry in driver.get_log("browser")),
        *(url for url in urls if not url.startswith((page, "data:", "blob:"))),
    ]


def lost_in_print(driver, pages):
    """The headings, legends, paragraphs and cells of what is shown that the printed pages lack."""
    parts = ":is(h1, h2, h3, .pane-name, .legend li, .reading, .text p, figcaption, th, td)"
    shown = texts(driver, f":is(article, #overview):not([hidden]) {parts}:not(.block[hidden] *)")
    # A paragraph may run over the page's number.
    whole = "".join(re.sub(rf"{at}/{len(pages)}", "", page) for at, page in enumerate(pages, 1))
    return sorted({text for text in shown if squeezed(text) not in whole})
