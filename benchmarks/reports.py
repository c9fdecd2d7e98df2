"""Time the use of a forecast's page in Chromium, and give its size and a bank's document's."""

import argparse
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import ffiec_tobit as ft
from tests.report import browser

# Each script gives the milliseconds until the browser has painted its result.
PAINTED = "requestAnimationFrame(() => setTimeout(() => arguments[1](performance.now() - start)));"
OPEN = f"""
const start = 0;
while (!document.querySelector("body.ready")) await new Promise((done) => setTimeout(done));
{PAINTED}
"""
SEARCH = f"""
const [selector, query] = arguments[0];
const box = document.querySelector(selector);
box.closest(".pane")?.removeAttribute("hidden");
box.focus();
await new Promise((done) => setTimeout(done, 200));
const start = performance.now();
box.value = query;
box.dispatchEvent(new Event("input"));
{PAINTED}
"""
BANK = f"""
const start = performance.now();
addEventListener("hashchange", () => {{ {PAINTED} }}, {{ once: true }});
location.hash = `bank=${{arguments[0]}}`;
"""


def in_the_browser(page, banks):
    """Yield the slowest of several tries of each step, in seconds. Each begins on a new page."""
    queries = ["b", "first state bank", "Texas", banks["name"][-1], f"RSSD {banks['unit'][0]}"]
    boxes = {"a bank": "#search input", "the loan books": "#units .pane:last-child input"}
    steps = {f"Search for {what}": (SEARCH, box) for what, box in boxes.items()}
    times = {"Open the page": [], **{name: [] for name in steps}, "Open a bank": []}
    with browser.chromium() as driver:
        browser.open_page(driver, page)
        for query, unit in zip(queries, banks["unit"], strict=False):
            browser.load(driver, driver.refresh, "document.body")
            times["Open the page"].append(driver.execute_async_script(OPEN, None))
            for name, (script, box) in steps.items():
                times[name].append(driver.execute_async_script(script, [box, query]))
            times["Open a bank"].append(driver.execute_async_script(BANK, unit))
            driver.execute_script("history.replaceState(null, '', location.pathname)")
    yield from ((name, max(each) / 1000) for name, each in times.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "run", type=Path, help="a finished forecast of whole banks, which is copied"
    )
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        run, document = (
            shutil.copytree(arguments.run, Path(scratch, "run")),
            Path(scratch, "a.html"),
        )
        banks, page = ft.watch(run, top=None), ft.report(run)
        ft.bank(run, banks["unit"][0], out=document)
        for name, seconds in in_the_browser(page, banks):
            print(f"{name:32}{seconds:7.3f} s")
        sizes = page.stat().st_size / 1e6, document.stat().st_size / 1e6
        print("{:,} banks. The page has {:.1f} MB, a document {:.2f}.".format(banks.height, *sizes))


if __name__ == "__main__":
    main()
