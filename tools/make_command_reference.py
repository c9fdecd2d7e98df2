"""Write docs/commands.md from the commands' own help: `python -m tools.make_command_reference`."""

from pathlib import Path

import typer
from typer.cli import get_docs_for_click

from ffiec_tobit.cli.app import app

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
HEADER = """\
# Command reference

`python -m tools.make_command_reference` generates this page from `--help`. Other pages list the
[models](models/index.md) and the [loan categories](glossary.md#loan-categories).

"""


def reference() -> str:
    """Return the page as Markdown."""
    command = typer.main.get_command(app)
    text = get_docs_for_click(obj=command, ctx=typer.Context(command), indent=1)
    return HEADER + text.rstrip() + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference())
