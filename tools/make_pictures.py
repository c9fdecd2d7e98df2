"""Make the pictures in docs/images from a stress test of simulated banks. It needs Chromium."""

import base64
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console
from rich.terminal_theme import MONOKAI
from rich.text import Text

import ffiec_tobit as ft
from tests.report import browser

IMAGES = Path(__file__).parents[1] / "docs/images"
RUN = "stress"
PIPELINE = f"""
out: {RUN}
simulate: {{first: 2007Q1, last: 2018Q4, n_banks: 1500}}
forecast: {{horizon: 6, scenario: Recession.csv}}
"""
SCENARIO = "quarter,ur,hpi\n" + "".join(
    f"{quarter},{4 + 0.55 * at},{100 - 1.6 * at}\n"
    for at, quarter in enumerate(["2018Q4", "2019Q1", "2019Q2", "2019Q3", "2019Q4", "2020Q1"])
)
TERMINAL = (
    '<body class="ready" style="margin: 24px; background: {background}; color: {foreground}">'
    '<pre style="font: 17px/1.5 monospace">{code}</pre>'
)


def console_page(folder: Path) -> Path:
    """Run the pipeline, and write what it prints as HTML."""
    (folder / "stress.yaml").write_text(PIPELINE)
    (folder / "Recession.csv").write_text(SCENARIO)
    colours = os.environ | {"FORCE_COLOR": "1", "COLUMNS": "80"}
    command = [sys.executable, "-m", "ffiec_tobit.cli.app", "run", "stress.yaml"]
    done = subprocess.run(command, cwd=folder, env=colours, capture_output=True, check=True)
    with Path(os.devnull).open("w") as nowhere:
        console = Console(file=nowhere, record=True, width=80, force_terminal=True)
        console.print(Text.from_ansi(f"$ ffiec-tobit run stress.yaml\n{done.stdout.decode()}"))
    page = folder / "console.html"
    console.save_html(str(page), theme=MONOKAI, code_format=TERMINAL, inline_styles=True)
    return page


def main() -> None:
    with TemporaryDirectory() as scratch, browser.chromium() as driver:
        folder = Path(scratch)
        terminal = console_page(folder)
        ft.bank(folder / RUN, ft.watch(folder / RUN)["unit"][0], out=folder / "bank.html")
        driver.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        for name, page, width, height in (
            ("console", terminal, 900, 690),
            ("report", ft.report(folder / RUN), 1180, 1500),
            ("document", folder / "bank.html", 1180, 1500),
        ):
            browser.open_page(driver, page, width, height)
            picture = driver.execute_cdp_cmd("Page.captureScreenshot", {})["data"]
            (IMAGES / f"{name}.png").write_bytes(base64.b64decode(picture))


if __name__ == "__main__":
    main()
