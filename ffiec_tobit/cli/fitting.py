"""The flags that all fitting commands share, and how such a command runs and ends."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from ffiec_tobit.cli.report import report as report_command
from ffiec_tobit.cli.report import write_report
from ffiec_tobit.errors import InputError

if TYPE_CHECKING:
    from ffiec_tobit.runs.grid import Grid

OutFlag = Annotated[
    Path, Option(metavar="RUN", help="Folder for the results. An earlier run there is resumed.")
]


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user set. The defaults of the others are the API's."""
    return {name: value for name, value in flags.items() if value is not None}


@dataclass(frozen=True)
class Fitting:
    """The shared flags. None stands for a flag that was not given."""

    model: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Models, such as tobit,hurdle or 'linear-*'."),
    ] = None
    option: Annotated[
        list[str] | None,
        Option(
            metavar="[MODEL.]NAME=VALUE", help="An option of every model, or of one. Repeatable."
        ),
    ] = None
    draws: Annotated[int | None, Option(help="Draws kept per chain (usually 9000).")] = None
    burn: Annotated[int | None, Option(help="Sweeps dropped first (usually 1000).")] = None
    chains: Annotated[int | None, Option(help="Chains per fit (usually 1).")] = None
    seed: Annotated[int | None, Option(help="The run's seed (usually 0).")] = None
    level: Annotated[float | None, Option(help="Coverage of the sets (usually 0.9).")] = None
    keep_draws: Annotated[
        bool, Option("--keep-draws", help="Write each fit's draws as netCDF, for ArviZ.")
    ] = False
    checks: Annotated[
        bool, Option("--checks", help="Check each Tobit fit against its data, for the report.")
    ] = False
    workers: Annotated[
        int | None, Option(help="Worker processes on this machine (usually one per core).")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")
    ] = None
    scheduler_file: Annotated[
        Path | None, Option(metavar="FILE", help="Use the Dask cluster that wrote this file.")
    ] = None
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the fits and their cost; change nothing.")
    ] = False
    json: Annotated[bool, Option("--json", help="Print the summary as JSON.")] = False

    def keywords(self) -> dict[str, Any]:
        """The flags as keywords of the API."""
        if self.scheduler and self.scheduler_file:
            raise InputError("Both --scheduler and --scheduler-file were given. Use one of them.")
        return given(
            models=",".join(self.model) if self.model else None,
            options=dict(map(_parse_option, self.option)) if self.option else None,
            draws=self.draws,
            burn=self.burn,
            chains=self.chains,
            seed=self.seed,
            level=self.level,
            keep_draws=self.keep_draws or None,
            checks=self.checks or None,
            workers=self.workers,
            scheduler=self.scheduler_file or self.scheduler,
        )

    def execute(
        self,
        grid: "Grid",
        out: Path,
        keywords: Mapping[str, Any] | None = None,
        *,
        report: bool = False,
    ) -> None:
        """Run a grid, print its summary, and exit with 1 if a fit failed."""
        from ffiec_tobit.reports import run_summary
        from ffiec_tobit.reports.console import note, print_json
        from ffiec_tobit.reports.run_view import live_view
        from ffiec_tobit.runs.engine import plan_grid, run_grid

        settings: Any = self.keywords() if keywords is None else keywords
        if self.dry_run:
            with live_view() as progress:
                plan = plan_grid(grid, out, progress=progress, **settings)
            if self.json:
                print_json(run_summary.describe_plan(plan))
            else:
                run_summary.print_plan(plan)
            return

        try:
            with live_view() as progress:
                run = run_grid(grid, out, progress=progress, **settings)
        except KeyboardInterrupt:
            note("Stopped. The finished fits are kept: repeat the command to do the rest.")
            raise typer.Exit(130) from None
        tables = grid.summarise(run)
        summary = run_summary.describe_run(run, tables)
        if self.json:
            print_json(summary | ({"report": write_report(run.path)} if report else {}))
        else:
            run_summary.print_run(summary, tables)
            if report:
                report_command(run.path)
        if summary["failed"]:
            raise typer.Exit(1)


def with_fitting_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `Fitting` in place of a command's `fitting` parameter."""

    @functools.wraps(command)
    def with_flags(**flags: Any) -> None:
        shared = {field.name: flags.pop(field.name) for field in fields(Fitting)}
        command(**flags, fitting=Fitting(**shared))

    own = dict(inspect.signature(command).parameters)
    del own["fitting"]
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in (*own.values(), *inspect.signature(Fitting).parameters.values())
    ]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(with_flags)["__signature__"] = inspect.Signature(parameters)
    return with_flags


def _parse_option(setting: str) -> tuple[str, Any]:
    """`a=1` gives text, which the model converts; `a=0,1` a list; `a=none` None."""
    name, equals, value = (part.strip() for part in setting.partition("="))
    if not name or not equals:
        raise InputError(f"The option {setting!r} is not NAME=VALUE. Write it like components=10.")
    if "," in value or value.startswith("["):
        return name, [item.strip() for item in value.strip("[]()").split(",") if item.strip()]
    return name, None if value.lower() in ("none", "null") else value
