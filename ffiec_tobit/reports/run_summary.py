"""What a command prints of a run: its summary, its plan with `--dry-run`, or a comparison."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from ffiec_tobit.models.registry import SCENARIO_MODEL, look_alikes_note
from ffiec_tobit.reports.console import (
    duration,
    frame_table,
    json_rows,
    print_frame,
    print_json,
    say,
    stdout,
)
from ffiec_tobit.reports.run_view import describe_trouble
from ffiec_tobit.results.cautions import assumptions, cautions
from ffiec_tobit.results.layout import REPORT
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.summaries import closing_tables
from ffiec_tobit.wording import STEPPED_SCORES, count, unconverged

_MOST_TROUBLES_SHOWN = 5
# On a narrow terminal, fewer columns read better than folded ones.
_FIRST_TO_GO = (["coverage_pointwise", "length_pointwise"], ["n"], ["rmse"])
_HEADERS = {
    "coverage_average": "cover\navg",
    "length_average": "length\navg",
    "coverage_pointwise": "cover\npoint",
    "length_pointwise": "length\npoint",
}


def print_run(run: Run, *, as_json: bool) -> None:
    """The closing tables, the fits in trouble, and where the results are."""
    tables = closing_tables(run)
    summary = _describe_run(run, tables)
    if as_json:
        print_json(summary)
        return
    for sentence in summary["cautions"]:
        say(f"{sentence}\n", "bold red")
    _print_tables(run, tables)
    for sentence in summary["assumptions"]:
        say(sentence)
    _print_counts(summary)
    if "report" in summary:
        print_report_path(summary["report"])


def print_report_path(page: Path) -> None:
    say(f"The report is {page.absolute()}", "bold")


def print_plan(plan: pl.DataFrame, *, as_json: bool) -> None:
    """`plan` is the result of a dry run."""
    fits = plan.filter(pl.col("skipped").is_null()).drop("skipped")
    missing = fits.filter(~pl.col("finished"))
    skipped = plan.drop_nulls("skipped").select("category", "start", reason="skipped")
    summary: dict[str, Any] = {
        "fits": fits.height,
        "reused": fits.height - missing.height,
        "to_fit": missing.height,
        "estimated_seconds": missing["estimated_seconds"].sum(),
    }
    if as_json:
        print_json(summary | {"skipped": skipped.to_dicts(), "plan": fits.to_dicts()})
        return
    print_frame(fits.drop("key"), "Fits, longest first", decimals=1)
    say("")
    _tell_look_alikes_apart(fits["model"])
    for category, start, reason in skipped.rows():
        say(f"Skipped {category} {start}: {reason}")
    say(
        f"{count(summary['fits'], 'fit')}: {summary['reused']:,} finished, "
        f"{summary['to_fit']:,} to make in roughly {duration(summary['estimated_seconds'])} on "
        "one core. Nothing was fitted or written."
    )


def print_comparison(differences: pl.DataFrame, *, as_json: bool) -> None:
    if as_json:
        print_json(json_rows(differences))
        return
    table = differences.drop("baseline").rename(lambda name: name.replace("_", "\n"))
    print_frame(table, f"Scores less those of {differences['baseline'][0]}", decimals=4)
    say("")
    say("A model is better if its lps difference is positive, or its crps one negative.", "dim")
    _tell_look_alikes_apart([*differences["model"], *differences["baseline"]])
    if (differences["n_targets"] < 2).any():
        say("A standard error needs two target periods or more, as units share each one's shock.")


def _describe_run(run: Run, tables: Mapping[str, pl.DataFrame]) -> dict[str, Any]:
    """The summary that `--json` prints."""
    fits = run.fits
    statuses = {name: fits.filter(status=name).height for name in ("ok", "unconverged", "failed")}
    status = pl.col("status")
    # A run with its own table of warnings would show them twice.
    warned = (pl.col("message") != "") & ("warnings" not in tables)
    troubled = fits.filter((status != "ok") | warned)
    troubled = troubled.sort(status == "ok", status, maintain_order=True)
    has_report = run.record.get("pipeline", {}).get("report")
    return {
        "cautions": cautions(run),
        "assumptions": assumptions(run, SCENARIO_MODEL) if "watch_list" in tables else [],
        "out": str(run.path),
        "simulated": run.record["simulated"],
        "seconds": run.record["seconds"],
        **run.record["counts"],
        **statuses,
        "skipped": run.record["skipped"],
        "troubled": json_rows(troubled.select("model", "category", "start", "status", "message")),
        **{name: json_rows(table) for name, table in tables.items()},
        **({"report": (run.path / REPORT).absolute()} if has_report else {}),
    }


def _print_tables(run: Run, tables: Mapping[str, pl.DataFrame]) -> None:
    for name, table in tables.items():
        if not table.is_empty():
            title = name.replace("_", " ").capitalize()
            title += ", net of recoveries" * (run.record["settings"].get("measure") == "net")
            title += " (simulated data)" * run.record["simulated"]
            if doubt := unconverged(_fits_behind(run, name, table)):
                title += f", but {doubt}"
            print_frame(_compact(table), title)
            say("")
    if any(_HEADERS.keys() & table.columns and table.height for table in tables.values()):
        say("Higher lps is better; lower crps, rmse and length are.", "dim")
        say("The sets aim at coverage on average (avg) or for each unit (point).", "dim")
        if "step" in run.scan("units").collect_schema():
            say(STEPPED_SCORES, "dim")
    if "watch_list" in tables:
        say(
            "Rates are in percent a year, and p_exceed is the chance of one above "
            f"{run.record['settings']['threshold']:g}. The watch list ranks next quarter's "
            "expected losses in basis points of assets (bp).",
            "dim",
        )
    _tell_look_alikes_apart(run.record["settings"]["models"])


def _fits_behind(run: Run, name: str, table: pl.DataFrame) -> pl.DataFrame:
    if "model" not in table.columns:
        return run.fits.clear()
    fits = run.fits.join(table.select(pl.col("model").cast(pl.String)), on="model", how="semi")
    is_outlook = "origin" in run.record["settings"] and name != "scores"
    return fits.filter(start=run.fits["start"].max()) if is_outlook else fits


def _tell_look_alikes_apart(models: Iterable[str]) -> None:
    if sentence := look_alikes_note(models):
        say(sentence, "dim")


def _print_counts(summary: Mapping[str, Any]) -> None:
    troubled = summary["troubled"]
    for fit in troubled[:_MOST_TROUBLES_SHOWN]:
        say(describe_trouble(fit), "red" if fit["status"] == "failed" else "yellow")
    if (more := len(troubled) - _MOST_TROUBLES_SHOWN) > 0:
        say(f"... and {more} more, in the table `fits`.")
    if summary["skipped"]:
        say(f"Skipped {count(len(summary['skipped']), 'window')}; run.json says why.")
    if summary["set_aside"]:
        say(
            f"Set aside {count(summary['set_aside'], 'earlier fit')} that this grid does not "
            "hold. Name them again to have them back."
        )
    say(
        f"{count(summary['fits'], 'fit')}: {summary['fitted']:,} made in "
        f"{duration(summary['seconds'])}, {summary['reused']:,} reused; "
        f"{summary['unconverged']:,} unconverged, {summary['failed']:,} failed."
    )
    say(f"Results are in {summary['out']}", "bold")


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
