"""What a command prints when a run ends, or in place of it with `--dry-run`."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from ffiec_tobit.reports.console import duration, frame_table, print_frame, say, stdout
from ffiec_tobit.reports.run_view import describe_trouble
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.planning import Plan

_MOST_TROUBLES_SHOWN = 5
# On a narrow terminal, fewer columns read better than folded ones.
_FIRST_TO_GO = (["coverage_pointwise", "length_pointwise"], ["n"], ["rmse"])
_HEADERS = {
    "coverage_average": "cover\navg",
    "length_average": "length\navg",
    "coverage_pointwise": "cover\npoint",
    "length_pointwise": "length\npoint",
}


def describe_run(run: Run, tables: Mapping[str, pl.DataFrame]) -> dict[str, Any]:
    """The summary that `--json` prints."""
    fits = run.fits
    statuses = {name: fits.filter(status=name).height for name in ("ok", "unconverged", "failed")}
    status = pl.col("status")
    # A run with its own table of warnings would show them twice.
    warned = (pl.col("message") != "") & ("warnings" not in tables)
    troubled = fits.filter((status != "ok") | warned)
    troubled = troubled.sort(status == "ok", status, maintain_order=True)
    return {
        "out": str(run.path),
        "simulated": run.record["simulated"],
        "seconds": run.record["seconds"],
        **run.record["counts"],
        **statuses,
        "skipped": run.record["skipped"],
        "troubled": _rows(troubled.select("model", "category", "start", "status", "message")),
        **{name: _rows(table) for name, table in tables.items()},
    }


def print_run(summary: Mapping[str, Any], tables: Mapping[str, pl.DataFrame]) -> None:
    for name, table in tables.items():
        if not table.is_empty():
            title = name.replace("_", " ").capitalize()
            print_frame(_compact(table), title + " (simulated data)" * summary["simulated"])
            say("")
    if any(_HEADERS.keys() & table.columns and table.height for table in tables.values()):
        say("Higher lps is better; lower crps, rmse and length are.", "dim")
        say("The sets aim at coverage on average (avg) or for each unit (point).", "dim")
    troubled = summary["troubled"]
    for fit in troubled[:_MOST_TROUBLES_SHOWN]:
        say(describe_trouble(fit), "red" if fit["status"] == "failed" else "yellow")
    if (more := len(troubled) - _MOST_TROUBLES_SHOWN) > 0:
        say(f"... and {more} more, in the table `fits`.")
    if summary["skipped"]:
        say(f"Skipped {_count(len(summary['skipped']), 'window')}; run.json says why.")
    if summary["set_aside"]:
        say(
            f"Set aside {_count(summary['set_aside'], 'earlier fit')} that this grid does not "
            "hold. Name them again to have them back."
        )
    say(
        f"{_count(summary['fits'], 'fit')}: {summary['fitted']:,} made in "
        f"{duration(summary['seconds'])}, {summary['reused']:,} reused; "
        f"{summary['unconverged']:,} unconverged, {summary['failed']:,} failed."
    )
    say(f"Results are in {summary['out']}", "bold")


def describe_plan(plan: Plan) -> dict[str, Any]:
    """The summary that `--dry-run --json` prints."""
    return {
        "fits": len(plan.jobs),
        "reused": len(plan.finished),
        "to_fit": len(plan.missing),
        "estimated_seconds": sum(plan.seconds[job.key] for job in plan.missing),
        "skipped": [window._asdict() for window in plan.skipped],
        "plan": plan.frame().to_dicts(),
    }


def print_plan(plan: Plan) -> None:
    summary = describe_plan(plan)
    print_frame(plan.frame().drop("key"), "Fits, longest first", decimals=1)
    say("")
    for category, start, reason in plan.skipped:
        say(f"Skipped {category} {start}: {reason}")
    say(
        f"{_count(summary['fits'], 'fit')}: {summary['reused']:,} finished, "
        f"{summary['to_fit']:,} to make in roughly {duration(summary['estimated_seconds'])} on "
        "one core. Nothing was fitted or written."
    )


def _compact(table: pl.DataFrame) -> pl.DataFrame:
    if "horizon" in table.columns and (table["horizon"] == 1).all():
        table = table.drop("horizon")
    unlimited = stdout.options.update_width(10_000)
    for columns in _FIRST_TO_GO:
        width = stdout.measure(frame_table(_headed(table)), options=unlimited).maximum
        if stdout.is_terminal and width > stdout.width:
            table = table.drop(columns, strict=False)
    return _headed(table)


def _headed(table: pl.DataFrame) -> pl.DataFrame:
    return table.rename(_HEADERS, strict=False)


def _rows(table: pl.DataFrame) -> list[dict[str, Any]]:
    """JSON has no NaN or infinity."""
    numbers = pl.col(pl.Float32, pl.Float64)
    return table.with_columns(pl.when(numbers.is_finite()).then(numbers).name.keep()).to_dicts()


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
