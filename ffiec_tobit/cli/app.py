"""The commands by name, and the exit codes: 0 done, 1 some fits failed, 2 bad input."""

import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from ffiec_tobit.cli import data, fitting, results
from ffiec_tobit.errors import InputError

app = typer.Typer(
    name="ffiec-tobit",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(fitting.demo)
app.command()(data.ingest)
app.command()(data.refresh)
app.command()(data.status)
app.command()(data.panel)
app.command()(fitting.backtest)
app.command()(fitting.forecast)
app.command()(fitting.fit)
app.command()(fitting.run)
app.command()(results.report)
app.command()(results.compare)
app.command()(results.export)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ffiec-tobit {version('ffiec-tobit')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, help="Show the version and exit."),
    ] = False,
) -> None:
    """Forecast US banks' loan charge-off rates. Start with `ffiec-tobit demo`."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    try:
        app(arguments, prog_name="ffiec-tobit")
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        place = f" {error.filename}" if error.filename else " a file"
        return _refuse(
            f"Cannot use{place}: {error.strerror or error}. "
            "Check the path, its permissions and the free space, then try again."
        )
    return 0


def _refuse(message: str) -> int:
    from ffiec_tobit.reports.console import note

    note(f"Error: {' '.join(message.splitlines())}", "red")
    return 2


if __name__ == "__main__":
    sys.exit(main())
