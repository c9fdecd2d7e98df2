"""The `report` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def report(run: Annotated[Path, Argument(help="A run folder.")]) -> None:
    """Write RUN/report.html, one page that works offline."""
    from ffiec_tobit.reports.console import say

    say(f"The report is {write_report(run)}", "bold")


def write_report(run: Path) -> Path:
    from ffiec_tobit.reports.console import progress
    from ffiec_tobit.reports.html import page

    with progress("Report") as step:
        return page.report(run, progress=step).absolute()
