"""What a command prints of a run: its summary, its plan with `--dry-run`, or a comparison."""

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from ffiec_tobit.core.wording import STEPPED_SCORES, count, unconverged
from ffiec_tobit.models.registry import look_alikes_note
from ffiec_tobit.reports.console import (
    duration,
    frame_table,
    json_rows,
    print_frame,
    print_json,
    say,
    stdout,
)
from ffiec_tobit.reports.forecast_screen import Line, print_forecast
from ffiec_tobit.reports.run_view import describe_trouble
from ffiec_tobit.results.briefing import Briefing
from ffiec_tobit.results.cautions import assumptions, cautions, doubtful_fits
from ffiec_tobit.results.layout import REPORT
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.summaries import closing_tables
from ffiec_tobit.storage.locations import Location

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
    closing = _closing_lines(run, summary)
    if "watch_list" in tables:
        print_forecast(Briefing(run), closing)
        return
    _print_tables(run, tables)
    for line, style in closing:
        say(line, style)


def print_report_path(page: Location) -> None:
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
    marks = pl.col("unconverged") + pl.col("baseline_unconverged") > 0
    table = differences.with_columns(
        model=pl.when(marks).then(pl.format("{} *", "model")).otherwise("model")
    ).drop("baseline", "unconverged", "baseline_unconverged")
    table = table.rename(lambda name: name.replace("_", "\n"))
    print_frame(table, f"Scores less those of {differences['baseline'][0]}", decimals=4)
    say("")
    for row in differences.filter(marks).iter_rows(named=True):
        counts = {row["model"]: row["unconverged"], row["baseline"]: row["baseline_unconverged"]}
        fits = " and ".join(
            f"{count(n, 'unconverged fit')} of {name}" for name, n in counts.items() if n
        )
        say(f"* {row['category']} at horizon {row['horizon']} rests on {fits}.", "yellow")
    say("A model is better if its lps difference is positive, or its crps one negative.", "dim")
    _tell_look_alikes_apart([*differences["model"], *differences["baseline"]])
    if (differences["n_targets"] < 2).any():
        say("A standard error needs two target periods or more, as units share each one's shock.")


def _describe_run(run: Run, tables: Mapping[str, pl.DataFrame]) -> dict[str, Any]:
    """The summary that `--json` prints."""
    fits = run.all_fits
    statuses = {name: fits.filter(status=name).height for name in ("ok", "unconverged", "failed")}
    status = pl.col("status")
    troubled = doubtful_fits(run).sort(status == "ok", status, maintain_order=True)
    has_report = run.record.get("pipeline", {}).get("report")
    return {
        "cautions": cautions(run),
        "assumptions": assumptions(run) if "watch_list" in tables else [],
        "states_lacking": run.record["settings"].get("states_lacking", []),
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
            if doubt := unconverged(_fits_behind(run, table)):
                title += f", but {doubt}"
            print_frame(_compact(table), title)
            say("")
    if any(_HEADERS.keys() & table.columns and table.height for table in tables.values()):
        say("Higher lps is better; lower crps, rmse and length are.", "dim")
        say("The sets aim at coverage on average (avg) or for each unit (point).", "dim")
        if "step" in run.scan("units").collect_schema():
            say(STEPPED_SCORES, "dim")
    _tell_look_alikes_apart(run.record["settings"]["models"])


def _fits_behind(run: Run, table: pl.DataFrame) -> pl.DataFrame:
    if "model" not in table.columns:
        return run.fits.clear()
    return run.fits.join(table.select(pl.col("model").cast(pl.String)), on="model", how="semi")


def _tell_look_alikes_apart(models: Iterable[str]) -> None:
    if sentence := look_alikes_note(models):
        say(sentence, "dim")


def _closing_lines(run: Run, summary: Mapping[str, Any]) -> list[Line]:
    """The fits in trouble, the counts, and where the rest is."""
    troubled, origin = summary["troubled"], run.record["settings"].get("origin")
    # A forecast has one screen, and its headline says what did not converge.
    shown = [fit for fit in troubled if fit["status"] == "failed"][:2] if origin else troubled
    lines = [
        (describe_trouble(fit), "red" if fit["status"] == "failed" else "yellow")
        for fit in shown[:_MOST_TROUBLES_SHOWN]
    ]
    if not origin and (more := len(troubled) - _MOST_TROUBLES_SHOWN) > 0:
        lines.append((f"... and {more} more, in the table `fits`.", ""))
    if summary["skipped"]:
        lines.append(
            (f"Skipped {count(len(summary['skipped']), 'window')}; run.json says why.", "")
        )
    if summary["set_aside"] and not origin:
        aside = (
            f"Set aside {count(summary['set_aside'], 'earlier fit')} that this grid does not hold"
        )
        lines.append((f"{aside}. Their own command brings them back.", ""))
    counts = (
        f"{count(summary['fits'], 'fit')}: {summary['fitted']:,} made in "
        f"{duration(summary['seconds'])}, {summary['reused']:,} reused; "
        f"{summary['unconverged']:,} unconverged, {summary['failed']:,} failed."
    )
    if warnings := summary.get("warnings"):
        counts += f" {count(len(warnings), 'warning')}."
    lines.append((counts, ""))
    if origin:
        lines.append(
            (f"Results are in {summary['out']}: try `bank`, `report` or `export`.", "bold")
        )
    else:
        lines.append((f"Results are in {summary['out']}", "bold"))
    return lines + [(f"The report is {summary.get('report')}", "bold")] * ("report" in summary)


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
