"""The commands by name. Exit codes: 0 done, 1 some fits failed, 2 bad input, 130 stopped."""

import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ffiec_tobit.cli import data, fitting, results
from ffiec_tobit.errors import InputError
from ffiec_tobit.interrupts import sigterm_as_ctrl_c

app = typer.Typer(
    name="ffiec-tobit",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class _WithChoices(TyperCommand):
    """Its help ends in the models and the loan categories, which are read only then."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from ffiec_tobit.catalog import WHOLE_BOOK, load_catalog
        from ffiec_tobit.models.registry import MODEL_DESCRIPTIONS

        options, catalog = {each.name for each in self.params}, load_catalog()
        if "models" in options:
            with formatter.section("Models"):
                formatter.write_dl(list(MODEL_DESCRIPTIONS.items()))
        if options & {"categories", "category"}:
            books = catalog.categories | {WHOLE_BOOK: catalog.whole_book}
            with formatter.section("Categories"):
                formatter.write_dl([(name, book.title) for name, book in books.items()])


def _add_commands(*commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(cls=_WithChoices)(_saying_when_stopped(command))


def _saying_when_stopped(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def stoppable(**arguments: Any) -> None:
        try:
            command(**arguments)
        except KeyboardInterrupt:
            print("Stopped. Nothing is half written: repeat the command.", file=sys.stderr)
            raise typer.Exit(130) from None

    return stoppable


_add_commands(fitting.demo, data.ingest, data.refresh, data.status, data.items, data.panel)
_add_commands(fitting.backtest, fitting.forecast, fitting.fit, fitting.run)
_add_commands(results.bank, results.report, results.compare, results.export)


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
        with sigterm_as_ctrl_c():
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
