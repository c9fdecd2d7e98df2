"""The manual's examples run, on simulated files, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import ffiec_tobit
from ffiec_tobit.cli.app import main
from tests.released.interface import current

ROOT = Path(__file__).parents[2]
PAGES = {
    str(page.relative_to(ROOT)): page for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))
}
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```(sh|python)\n(.*?)^```", re.M | re.S)
FITTING = {"backtest", "forecast", "fit"}


def examples(page):
    """Yield a page's Python blocks and commands in order. The demo has a test of its own."""
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            yield code
        else:
            lines = (shlex.split(line, comments=True) for line in code.splitlines())
            commands = (line[1:] for line in lines if line[:1] == ["ffiec-tobit"])
            yield from (command for command in commands if command != ["demo"])


# The results pages describe long studies of the real data.
WITH_EXAMPLES = sorted(
    name for name, page in PAGES.items() if "results" not in name and any(examples(page))
)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, readers_folder):
    namespace = {}
    for example in examples(PAGES[name]):
        if isinstance(example, str):
            exec(compile(example, name, "exec"), namespace)
        else:
            short = ["--draws=40", "--burn=40"] if example[0] in FITTING else []
            if example[0] == "forecast" and "--category" not in example:
                short.append("--category=CON,ALL")
            assert main(example + short) == 0, example
    for run in (value for value in namespace.values() if isinstance(value, ffiec_tobit.Run)):
        assert "failed" not in run.fits["status"]


@pytest.mark.parametrize("name", sorted(PAGES))
def test_links_lead_somewhere(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.is_file(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}


def test_the_manual_has_every_flag():
    manual = "".join(page.read_text() for page in PAGES.values())
    flags = {flag for name, own in current().items() if " " in name for flag in own}
    assert {flag for flag in flags if flag not in manual} == set()


def test_the_api_page_lists_every_public_name():
    page = PAGES["docs/python.md"].read_text()
    assert [name for name in ffiec_tobit.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`((?:\w+/)+(?:\w+\.py)?)`", PAGES["docs/architecture.md"].read_text())
    assert len(paths) > 30
    assert [
        p for p in paths if not ((ROOT / "ffiec_tobit" / p).exists() or (ROOT / p).exists())
    ] == []
