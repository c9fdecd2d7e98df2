"""The commands by name. Exit codes: 0 done, 1 some fits failed, 2 bad input, 130 stopped."""

import atexit
import errno
import gc
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial, wraps
from importlib.metadata import version
from inspect import Parameter, signature
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from ffiec_tobit.cli import data, fitting, results
from ffiec_tobit.cli.flags import with_parameters
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.interrupts import sigterm_as_ctrl_c
from ffiec_tobit.core.memory import keep_freed_memory
from ffiec_tobit.reports.log import json_log, log_event, logs_json

app = typer.Typer(
    name="ffiec-tobit",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


_LogFormat = Literal["text", "json"]
_LogFlag = Annotated[
    _LogFormat,
    typer.Option(envvar="FFIEC_TOBIT_LOG_FORMAT", help="json makes each line on stderr an object."),
]


class _WithChoices(TyperCommand):
    """A command whose help ends in the models and the loan categories, which load only then."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from ffiec_tobit.models.registry import MODEL_DESCRIPTIONS
        from ffiec_tobit.sources.catalog import WHOLE_BOOK, load_catalog

        options, catalog = {each.name for each in self.params}, load_catalog()
        if "models" in options:
            with formatter.section("Models"):
                formatter.write_dl(list(MODEL_DESCRIPTIONS.items()))
        if options & {"categories", "category"}:
            books = catalog.categories | {WHOLE_BOOK: catalog.whole_book}
            with formatter.section("Categories"):
                formatter.write_dl([(name, book.title) for name, book in books.items()])


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--log-format`, and turn what goes wrong into a message and an exit code."""

    @wraps(command)
    def reporting(*, log_format: _LogFormat, **arguments: Any) -> None:
        with json_log(command.__name__) if log_format == "json" else nullcontext():
            code = _exit_code(partial(command, **arguments))
            if logs_json():
                log_event("exit", f"Exit code {code}", "error" if code else "info", code=code)
        raise typer.Exit(code)

    flag = Parameter("log_format", Parameter.KEYWORD_ONLY, default="text", annotation=_LogFlag)
    return with_parameters(reporting, [*signature(command).parameters.values(), flag])


def _exit_code(command: Callable[[], None]) -> int:
    from ffiec_tobit.reports.console import note

    try:
        command()
        return 0
    except typer.Exit as stop:
        return stop.exit_code
    except KeyboardInterrupt:
        note("Stopped. Finished work is kept: repeat the command to do the rest.", level="warning")
        return 130
    except InputError as error:
        cause = str(error)
    except OSError as error:
        if error.errno == errno.EPIPE:  # The output went into `head`, and Typer ends quietly.
            raise
        cause = (
            f"Cannot use {error.filename or 'a file'}: {error.strerror or error}. "
            "Check the path, its permissions and the free space, then try again."
        )
    note(f"Error: {' '.join(cause.splitlines())}", "red", "error")
    return 2


for _command in (
    *(fitting.demo, data.ingest, data.refresh, data.status, data.items, data.panel),
    *(fitting.backtest, fitting.forecast, fitting.fit, fitting.run),
    *(results.bank, results.report, results.compare, results.export),
):
    app.command(cls=_WithChoices)(_reporting(_command))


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
    if arguments is None:
        # The process is ours. Searching the libraries' objects for cycles would cost half a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        keep_freed_memory()
    try:
        with sigterm_as_ctrl_c():
            app(arguments, prog_name="ffiec-tobit")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


if __name__ == "__main__":
    sys.exit(main())
