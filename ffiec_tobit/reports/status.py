"""The console's view of a store: an update, the quality report and a window's selection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from ffiec_tobit.core.quarters import parse_quarter, spans
from ffiec_tobit.core.wording import count, first_few, lacking_states
from ffiec_tobit.reports.console import note, print_frame, print_json, say
from ffiec_tobit.store.manifest import SCHEDULE, partition_spans
from ffiec_tobit.store.version_record import Change

if TYPE_CHECKING:  # Each command needs only one of these, and they load slowly.
    from ffiec_tobit.panels.sample import Sample
    from ffiec_tobit.store.ingest import IngestReport
    from ffiec_tobit.store.refresh import RefreshReport
    from ffiec_tobit.store.status import SourceCoverage, Status

_WIDEST_SPANS = 60


def print_ingest(report: IngestReport, *, as_json: bool, dry_run: bool) -> None:
    """Print what an ingest skipped and changed, and what its checks found."""
    if as_json:
        print_json(_figures(report, dry_run))
        return
    for skipped in report.skipped:
        say(f"Skipped {skipped.label}: {skipped.reason}.", "yellow")
    if report.changes:
        _print_changes(report.changes)
    else:
        say("The store is up to date: no data changed.")
    for sentence in report.coverage_changes:
        say(sentence, "yellow")
    for check in report.failed_checks:
        say(f"Failed check: {check.message}", "red")
    if report.checked and not report.failed_checks:
        say(f"Checked {count(report.checked, 'new or revised period')}, and found no fault.")
    if dry_run:
        say("This was a dry run, so nothing was stored.", "bold")
    elif report.version:
        say(f"This is version {report.version} of the store.")


def print_refresh(report: RefreshReport, *, as_json: bool, dry_run: bool) -> None:
    """Print a refresh's downloads and failures, and then its ingest."""
    if as_json:
        files = {"downloaded": report.downloaded, "unchanged": report.unchanged}
        remarks = {"failures": report.failures, "notes": report.notes}
        print_json({**files, **remarks, **_figures(report.ingested, dry_run)})
    else:
        say(
            f"Files: {len(report.downloaded)} new or revised, {len(report.unchanged)} unchanged, "
            f"{len(report.failures)} failed."
        )
        if report.ingested.version or report.ingested.changes or not report.failures:
            print_ingest(report.ingested, as_json=False, dry_run=dry_run)
        for sentence in report.notes:
            say(sentence)
    for failure in report.failures:
        note(failure.message, "red", "error")


def print_status(status: Status) -> None:
    """Print a store's coverage, its windows and the quality of its data."""
    own = ", with a catalog of its own" if status.own_catalog else ""
    say(f"Store {status.store}, version {status.version}, format {status.format}{own}\n")
    own_series = {f"series {name}": each for name, each in status.user_series.items()}
    rows = [_coverage_row(*each) for each in (status.sources | own_series).items()]
    print_frame(pl.DataFrame(rows), "Coverage")
    say("")
    _print_windows(status)
    if status.markets is not None:
        say("")
        rates = [{"category": category, **counts} for category, counts in status.rates.items()]
        rates += [{"category": f"ALL {name}", **each} for name, each in status.whole_book.items()]
        counted = pl.DataFrame(rates).filter(pl.sum_horizontal(pl.exclude("category")) > 0)
        print_frame(counted, "Rates (negative: the year-to-date amount fell)")
        markets = status.markets
        say(
            f"\nHome states in {markets.quarter}: {markets.from_deposits:,} from deposits, "
            f"{markets.from_head_office:,} from the head office."
        )
        say(f"Banks with no market: {first_few(markets.no_market) or 'none'}.")
        if markets.states_lacking:
            say(lacking_states(markets.states_lacking), "yellow")
        mergers = [f"{n:,} {kind}" for kind, n in status.mergers.items() if n]
        none = "none found" if any(status.whole_book["net"].values()) else "not looked for"
        say(f"Banks' quarters with a merger: {', '.join(mergers) or none}.")
        repairs = [f"{name} ({n:,})" for name, n in status.repairs.items()]
        say(f"Repairs: {', '.join(repairs) or 'none'}.")
        empty = [f"{code} ({quarters})" for code, quarters in status.empty_items.items()]
        say(f"Items that turned up empty: {first_few(empty) or 'none'}.", "yellow" if empty else "")
    if status.all_items:
        say(f"Every item is kept for {status.all_items}.")
    _print_unread(status)
    if status.changes:
        say(f"\nData last changed at {status.changed_at}.")
        _print_changes(status.changes)


def print_items(items: pl.DataFrame, *, has_all_items: bool) -> None:
    if items.is_empty():
        say("No item fits. Try fewer words, or a part of one: captions are abbreviated.")
    else:
        print_frame(items.drop("first", "last"))
    if not has_all_items:
        note("These are the catalog's items. To keep every one, ingest with --all-items.")


def print_selection(sample: Sample) -> None:
    """Print how many banks each step of a window's selection left."""
    steps = pl.DataFrame(sample.steps, schema=["step", "banks"], orient="row")
    origin = sample.periods[sample.panel.n_periods]
    print_frame(steps, f"{sample.category}, {sample.start} to {origin}")


def _figures(report: IngestReport, dry_run: bool) -> dict[str, Any]:
    return {"changed": bool(report.changes), **vars(report), "dry_run": dry_run}


def _print_unread(status: Status) -> None:
    if absent := [f"{name} ({quarters})" for name, quarters in status.absent_schedules.items()]:
        say(f"Schedules that the call reports lack: {'; '.join(absent)}.")
    if status.unread:
        say(
            f"{len(status.unread):,} columns were never read ({first_few(list(status.unread))}), "
            f"in {status.to_read_again}. They and what needs them, such as capital and earnings in "
            "`indicators`, are null until you ingest those call reports again.",
            "yellow",
        )
    if files := status.files_to_read_again:
        say(f"For the new columns, ingest {count(len(files), 'file')} again:", "yellow")
        say("\n".join(f"  {name}" for name in files))


def _print_windows(status: Status) -> None:
    for sentence in status.partial_quarters.values():
        say(sentence, "yellow")
    window = status.newest_window
    if window is None:
        say(f"Nothing can be forecast. {status.no_window_because}", "yellow")
        return
    say(
        f"The newest window starts in {window.start} and forecasts {window.target}. "
        f"The next one waits for {' and '.join(window.limited_by)}."
    )
    starts = spans(map(parse_quarter, status.backtest_starts))
    say(f"Windows to backtest start in {starts}." if starts else "No window can be backtested.")


def _coverage_row(name: str, coverage: SourceCoverage) -> dict[str, str]:
    return {
        "source": name,
        "first": coverage.first or "-",
        "last": coverage.last or "-",
        "gaps": first_few(coverage.gaps),
        "states behind": first_few(coverage.states_behind),
    }


def _short_spans(names: Sequence[str]) -> str:
    text = partition_spans(names)
    return f"{len(names)} of {min(names)} to {max(names)}" if len(text) > _WIDEST_SPANS else text


def _print_changes(changes: Mapping[str, Change]) -> None:
    rows = [
        {"table": table, **{kind: _short_spans(names) for kind, names in change}}
        for table, change in changes.items()
        if not table.startswith(SCHEDULE)  # their dictionary stands for them
    ]
    if not rows:
        say(f"Changed {first_few(list(changes))}.")
        return
    frame = pl.DataFrame(rows)
    print_frame(frame.select(column for column in frame if (column != "").any()))
