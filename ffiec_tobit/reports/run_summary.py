"""What a command prints of a run: its summary, its plan with `--dry-run`, or a comparison."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from ffiec_tobit.core.wording import STEPPED_SCORES, count, unconverged
from ffiec_tobit.reports.console import duration, frame_table, print_frame, print_json, say, stdout
from ffiec_tobit.reports.forecast_screen import Line, print_forecast
from ffiec_tobit.reports.paper.listing import FOLDER, print_exhibits, written_by_pipeline
from ffiec_tobit.reports.run_view import describe_trouble
from ffiec_tobit.results.cautions import assumptions, cautions, doubtful_fits
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.layout import REPORT
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.record import NEW
from ffiec_tobit.results.summaries import closing_tables, forecast_tables

_MOST_TROUBLES_SHOWN = 5
# On a narrow terminal, fewer columns read better than folded ones.
_FIRST_TO_GO = (["cover\npoint", "length\npoint"], ["n"], ["rmse"])
_HEADERS = {
    "coverage_average": "cover\navg",
    "length_average": "length\navg",
    "coverage_pointwise": "cover\npoint",
    "length_pointwise": "length\npoint",
}


def print_run(run: Run, *, as_json: bool) -> None:
    """Print the closing tables, the fits in trouble, and where the results are."""
    forecast = ForecastSummary(run) if run.settings.origin and "totals" in run.tables else None
    if as_json:
        print_json(_describe_run(run, forecast))
    elif forecast:
        print_forecast(forecast, _closing_lines(run))
    else:
        _print_tables(run)
        if (exhibits := written_by_pipeline(run)) is not None:
            print_exhibits(exhibits, run.path / FOLDER)
        for line, style in _closing_lines(run):
            say(line, style)


def print_plan(plan: pl.DataFrame, steps: Sequence[str] = (), *, as_json: bool) -> None:
    """Print the result of a dry run, with a pipeline's `steps`. An empty plan awaits its store."""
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
        counts = dict.fromkeys(summary) if plan.is_empty() else summary
        print_json(
            counts | {"skipped": skipped, "plan": fits} | ({"steps": steps} if steps else {})
        )
        return
    if steps:
        say(f"Steps: {', '.join(steps)}.")
    if plan.is_empty():
        say(
            "The file and its settings are valid. There is no store yet, so the fits can be "
            "planned only after the first refresh. Nothing was downloaded or written."
        )
        return
    print_frame(fits.drop("key", "reason"), "Fits, longest first", decimals=1)
    say("")
    for reason, n_fits in Counter(missing["reason"]).most_common():
        if reason != NEW:
            say(_why(n_fits, reason))
    for category, start, reason in skipped.rows():
        say(f"Skipped {category} {start}: {reason}")
    say(
        f"{count(summary['fits'], 'fit')}: {summary['reused']:,} finished, "
        f"{summary['to_fit']:,} to make in roughly {duration(summary['estimated_seconds'])} on "
        "one core. Nothing was fitted or written."
    )


def print_comparison(differences: pl.DataFrame, *, as_json: bool) -> None:
    if as_json:
        print_json(differences)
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
    if (differences["n_targets"] < 2).any():
        say("A standard error needs two target periods or more, as units share each one's shock.")


def _describe_run(run: Run, forecast: ForecastSummary | None) -> dict[str, Any]:
    """Return the summary that `--json` prints."""
    tables = forecast_tables(forecast) if forecast else closing_tables(run)
    return {
        "cautions": cautions(run),
        "assumptions": assumptions(run) if forecast else [],
        "states_lacking": run.settings.states_lacking,
        "out": str(run.path),
        "simulated": run.info.simulated,
        "seconds": run.info.seconds,
        "store_version": run.info.store_version,
        **dict(run.info.counts),
        "same_as_first_run": run.info.is_as_expected,
        "refits": run.info.refits,
        **_statuses(run),
        "skipped": run.info.skipped,
        "troubled": _troubled(run),
        **tables,
        **({"report": page} if (page := _report(run)) else {}),
        **({} if (exhibits := written_by_pipeline(run)) is None else {"exhibits": exhibits}),
        **({"files": files} if (files := _files(run)) else {}),
    }


def _statuses(run: Run) -> dict[str, int]:
    fits = run.all_fits
    return {name: fits.filter(status=name).height for name in ("ok", "unconverged", "failed")}


def _troubled(run: Run) -> list[dict[str, Any]]:
    status = pl.col("status")
    fits = doubtful_fits(run).sort(status == "ok", status, maintain_order=True)
    return fits.select("model", "category", "start", "status", "message").to_dicts()


def _report(run: Run) -> str | None:
    has_report = run.info.pipeline is not None and run.info.pipeline.report
    return str((run.path / REPORT).absolute()) if has_report else None


def _files(run: Run) -> list[str]:
    return run.info.pipeline.files if run.info.pipeline else []


def _print_tables(run: Run) -> None:
    tables = closing_tables(run)
    for name, table in tables.items():
        if not table.is_empty():
            title = name.replace("_", " ").capitalize()
            if run.settings.measure == "net":
                title += ", net of recoveries"
            if run.info.simulated:
                title += " (simulated data)"
            if doubt := unconverged(_fits_behind(run, table)):
                title += f", but {doubt}"
            print_frame(_compact(table), title)
            say("")
    if any(_HEADERS.keys() & table.columns and table.height for table in tables.values()):
        say("Higher lps is better; lower crps, rmse and length are.", "dim")
        say("The sets aim at coverage on average (avg) or for each unit (point).", "dim")
        if "step" in run.scan("units").collect_schema():
            say(STEPPED_SCORES, "dim")


def _fits_behind(run: Run, table: pl.DataFrame) -> pl.DataFrame:
    if "model" not in table.columns:
        return run.fits.clear()
    return run.fits.join(table.select(pl.col("model").cast(pl.String)), on="model", how="semi")


def _closing_lines(run: Run) -> list[Line]:
    """Return lines on the fits in trouble, the counts, and where the rest is."""
    troubled, origin, counts = _troubled(run), run.settings.origin, run.info.counts
    # A forecast has one screen, and its headline says what did not converge.
    shown = [fit for fit in troubled if fit["status"] == "failed"][:2] if origin else troubled
    lines = [
        (describe_trouble(fit), "red" if fit["status"] == "failed" else "yellow")
        for fit in shown[:_MOST_TROUBLES_SHOWN]
    ]
    if not origin and (more := len(troubled) - _MOST_TROUBLES_SHOWN) > 0:
        lines.append((f"... and {more} more, in the table `fits`.", ""))
    if run.info.skipped:
        lines.append((f"Skipped {count(len(run.info.skipped), 'window')}; run.json says why.", ""))
    if counts.set_aside and not origin:
        aside = f"Set aside {count(counts.set_aside, 'earlier fit')} that this grid does not hold"
        lines.append((f"{aside}. Their own command brings them back.", ""))
    if reasons := Counter(run.info.refits).most_common():
        (reason, n_fits), *others = reasons
        rest = f" run.json has {count(len(others), 'other reason')}." if others else ""
        lines.append((_why(n_fits, reason) + rest, ""))
    if run.info.is_as_expected:
        lines.append(("The results are those of the first run, to the bit.", "green"))
    statuses = _statuses(run)
    made = (
        f"{count(counts.fits, 'fit')}: {counts.fitted:,} made in "
        f"{duration(run.info.seconds or 0)}, {counts.reused:,} reused; "
        f"{statuses['unconverged']:,} unconverged, {statuses['failed']:,} failed."
    )
    if origin and run.settings.warnings:
        made += f" {count(len(run.settings.warnings), 'warning')}."
    next_steps = ": try `watch`, `bank`, `report` or `export`." if origin else ""
    lines += [(made, ""), (f"Results are in {run.path}{next_steps}", "bold")]
    if page := _report(run):
        lines.append((f"The report is {page}", "bold"))
    if files := _files(run):
        lines.append((f"Wrote {', '.join(files)}", "bold"))
    return lines


def _why(n_fits: int, reason: str) -> str:
    return f"Reason for {count(n_fits, 'fit')}: {reason}."


def _compact(table: pl.DataFrame) -> pl.DataFrame:
    """Shorten a table's headers, and drop the columns that a terminal has no room for."""
    table = table.rename(_HEADERS, strict=False)
    if "horizon" in table.columns and (table["horizon"] == 1).all():
        table = table.drop("horizon")
    unlimited = stdout.options.update_width(10_000)
    for columns in _FIRST_TO_GO:
        width = stdout.measure(frame_table(table), options=unlimited).maximum
        if stdout.is_terminal and width > stdout.width:
            table = table.drop(columns, strict=False)
    return table
