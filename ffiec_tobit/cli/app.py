"""The commands by name. Exit codes: 0 done, 1 some fits failed, 2 bad input, 130 stopped."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial, wraps
from importlib.metadata import version
from inspect import Parameter, signature
from itertools import pairwise
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from ffiec_tobit.cli import data, fitting, history, results
from ffiec_tobit.cli.failures import exit_code
from ffiec_tobit.cli.flags import with_parameters
from ffiec_tobit.core.errors import UsageError
from ffiec_tobit.core.interrupts import sigterm_as_ctrl_c
from ffiec_tobit.core.memory import keep_freed_memory

app = typer.Typer(
    name="ffiec-tobit",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

# Typer exports only this subclass of its usage error.
_TyperUsageError: Any = typer.BadParameter.__base__

_LOG_VARIABLE = "FFIEC_TOBIT_LOG_FORMAT"
_LogFormat = Literal["text", "json"]
_LogFlag = Annotated[
    _LogFormat,
    typer.Option(envvar=_LOG_VARIABLE, help="json makes each line on stderr an object."),
]


class _WithChoices(TyperCommand):
    """A command whose help ends in the models and the loan categories, which load only then."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from ffiec_tobit.models.registry import MODEL_DESCRIPTIONS
        from ffiec_tobit.sources.catalog import load_catalog

        options, catalog = {each.name for each in self.params}, load_catalog()
        if "models" in options:
            with formatter.section("Models"):
                formatter.write_dl(list(MODEL_DESCRIPTIONS.items()))
        if options & {"categories", "category"}:
            with formatter.section("Categories"):
                formatter.write_dl(list(catalog.titles().items()))


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--log-format`, and turn what goes wrong into a message and an exit code."""

    @wraps(command)
    def reporting(*, log_format: _LogFormat, **arguments: Any) -> None:
        as_json = bool(arguments.get("json") or arguments.get("as_json"))
        work = partial(command, **arguments)
        raise typer.Exit(exit_code(work, command.__name__, as_json, log_format == "json"))

    flag = Parameter("log_format", Parameter.KEYWORD_ONLY, default="text", annotation=_LogFlag)
    return with_parameters(reporting, [*signature(command).parameters.values(), flag])


for _command in (
    *(fitting.demo, data.ingest, data.refresh, data.status, data.items, data.panel),
    *(history.log, history.tag, history.diff, history.rollback, history.prune, history.verify),
    *(fitting.backtest, fitting.forecast, fitting.fit, fitting.run),
    *(
        results.watch,
        results.bank,
        results.report,
        results.exhibits,
        results.compare,
        results.export,
    ),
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
            return int(app(arguments, prog_name="ffiec-tobit", standalone_mode=False) or 0)
    except SystemExit as stop:
        return int(stop.code or 0)
    except _TyperUsageError as error:
        return _report_usage(error, sys.argv[1:] if arguments is None else arguments)


def _report_usage(error: Any, arguments: Sequence[str]) -> int:
    """Report a command line that could not be parsed, in the formats that its words ask for."""
    words = [part for argument in arguments for part in argument.split("=", 1)]
    formats = [value for flag, value in pairwise(words) if flag == "--log-format"]
    as_json = "--json" in words
    as_log = (formats[-1] if formats else os.environ.get(_LOG_VARIABLE)) == "json"
    if not (as_json or as_log):
        error.show()
        return 2

    def fail() -> None:
        raise UsageError(error.format_message())

    return exit_code(fail, error.ctx.info_name if error.ctx else words[0], as_json, as_log)


if __name__ == "__main__":
    sys.exit(main())
