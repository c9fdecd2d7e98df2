"""Issued forecasts against what came. Nothing is refitted."""

from collections.abc import Callable, Sequence

import polars as pl

from ffiec_tobit.catalog import WHOLE_BOOK
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import ALL_STATES, BANKS, RATE_OF_TOTAL_LOSS
from ffiec_tobit.results.writer import RunFolder

Outcomes = Callable[[str, str, Sequence[str]], pl.DataFrame]
"""From a category, a measure and quarters: the known rates, as `unit`, `target` and `observed`."""

TRACK_RECORD, SCORED_FORECASTS = "track_record", "scored_forecasts"
_KEYS = ["origin", "model", "category", "measure", "target", "horizon"]
_AS_ISSUED = ["unit", "loan_dollars", "mean", "q05", "q95"]


def score_issued(folder: RunFolder, outcomes: Outcomes) -> None:
    """Write both tables, with a file for each origin that has an outcome."""
    for origin, issue in Run(folder.path).issued.items():
        rows = _stacked(issue, "forecasts", "bank_quarters", _AS_ISSUED)
        known = []
        for (category, measure), own in rows.partition_by(
            "category", "measure", as_dict=True
        ).items():
            book = WHOLE_BOOK if category == BANKS else str(category)
            came = outcomes(book, str(measure), own["target"].unique().to_list())
            known.append(own.join(came, on=["unit", "target"], maintain_order="left"))
        scored = pl.concat(known).with_columns(
            covered=pl.col("observed").is_between(pl.col("q05"), pl.col("q95"))
        )
        if scored.height:
            folder.write_table(SCORED_FORECASTS, origin, scored)
            folder.write_table(TRACK_RECORD, origin, _totals(issue, scored))


def _stacked(issue: Run, of_books: str, of_banks: str, columns: list[str]) -> pl.DataFrame:
    """The categories' rows, and the whole banks' with the category `banks`."""
    settings = issue.record["settings"]
    books = issue.scan(of_books).with_columns(measure=pl.lit(settings.get("measure", "gross")))
    parts = [books.filter(state=ALL_STATES) if of_books == "totals" else books]
    if of_banks in issue.tables:
        parts.append(
            issue.scan(of_banks).with_columns(category=pl.lit(BANKS), measure=pl.lit("net"))
        )
    origin = pl.lit(settings["origin"])
    return pl.concat(
        part.with_columns(origin=origin).select(_KEYS + columns) for part in parts
    ).collect()


def _totals(issue: Run, scored: pl.DataFrame) -> pl.DataFrame:
    """Over the banks whose outcome is known. The interval is scaled down to those."""
    per_point = pl.col("loan_dollars") / RATE_OF_TOTAL_LOSS
    # Lists keep the order of the sums, and with it their last digits.
    sums = scored.group_by(_KEYS, maintain_order=True).agg(
        "loan_dollars",
        n_banks=pl.len().cast(pl.Int64),
        expected_dollars=pl.col("mean") * per_point,
        observed_dollars=pl.col("observed") * per_point,
        bank_coverage=pl.col("covered").mean(),
    )
    ends = ["q05_dollars", "q95_dollars"]
    issued = _stacked(issue, "totals", "bank_totals", ["expected_dollars", *ends])
    expected, of_all = pl.col("expected_dollars"), pl.col("expected_dollars_right")
    return (
        sums.with_columns(pl.col("^.*_dollars$").list.sum())
        .join(issued, on=_KEYS, maintain_order="left")
        .select(
            *_KEYS,
            *("n_banks", "loan_dollars", "expected_dollars"),
            pl.col(ends) * pl.when(of_all > 0).then(expected / of_all).otherwise(1),
            *("observed_dollars", "bank_coverage"),
            under_scenario=pl.lit(bool(issue.record["settings"].get("scenario"))),
        )
    )
