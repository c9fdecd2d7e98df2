"""The `demo` and `run` commands."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from typer import Argument, Option

from ffiec_tobit.cli.fitting import Fitting, given, with_fitting_flags


@with_fitting_flags
def demo(
    out: Annotated[
        Path, Option(metavar="FOLDER", help="Folder for the files, the store and the results.")
    ] = Path("ffiec-tobit-demo"),
    *,
    fitting: Fitting,
) -> None:
    """Try it on simulated banks: from agency files to a report."""
    _carry_out("demo", None, out, fitting)


@with_fitting_flags
def run(
    pipeline: Annotated[
        str, Argument(help="A YAML file, or one of demo, paper, quarterly and monte_carlo.")
    ],
    store: Annotated[
        Path | None, Option(metavar="FOLDER", help="The store, in place of the pipeline's.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="RUN", help="The run folder, in place of the pipeline's.")
    ] = None,
    *,
    fitting: Fitting,
) -> None:
    """Run a pipeline. Flags replace its settings."""
    _carry_out(pipeline, store, out, fitting)


def _carry_out(pipeline: str, store: Path | None, out: Path | None, fitting: Fitting) -> None:
    from ffiec_tobit.api.pipeline import fill_store, pipeline_grid
    from ffiec_tobit.api.pipeline_file import load_pipeline
    from ffiec_tobit.reports.console import note, progress

    steps = load_pipeline(pipeline, **given(store=store, out=out), **fitting.keywords())
    if steps.description:
        note(steps.description.strip(), "bold")
    failures = []
    with TemporaryDirectory() as scratch:
        # A dry run takes a real store as it is, and simulates one out of the way.
        source = steps
        if fitting.dry_run and steps.simulate:
            source = steps.model_copy(update={"out": Path(scratch)})
        if steps.simulate or not fitting.dry_run:
            with progress("Store") as step:
                failures = fill_store(source, step)
        for failure in failures:
            note(failure, "red")
        grid = pipeline_grid(source, lambda warning: note(f"WARNING {warning}", "bold red"))
        fitting.execute(grid, steps.out, steps.settings(), report=steps.report)
    if failures:
        note("Some sources were not refreshed, so the run used the store's older data.", "red")
        raise typer.Exit(1)
