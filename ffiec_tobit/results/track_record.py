"""Score the issued forecasts against the outcomes that have come since. Nothing is refitted."""

from collections.abc import Callable, Sequence
from itertools import starmap
from typing import NamedTuple

import polars as pl

from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.fitting.totals import ALL_STATES
from ffiec_tobit.results import layout
from ffiec_tobit.results.capital_record import (
    CAPITAL_RECORD,
    SCORED_CAPITAL,
    capital_record,
    scored_capital,
)
from ffiec_tobit.results.integrity import is_intact
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import BANKS
from ffiec_tobit.results.scoring_issues import baselines_first, with_earlier
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.sources.catalog import WHOLE_BOOK
from ffiec_tobit.storage.reading import read_parquet


class Outcomes(NamedTuple):
    """What came in some quarters, as `unit`, `target` and `observed`.

    Attributes:
        rates: It takes a category and a measure before the quarters.
    """

    rates: Callable[[str, str, Sequence[str]], pl.DataFrame]
    leverage: Callable[[Sequence[str]], pl.DataFrame]


TRACK_RECORD, SCORED_FORECASTS = "track_record", "scored_forecasts"
IS_NET = pl.col("measure") == "net"
_KEYS = ["origin", "model", "category", "measure", "target", "horizon"]
_AS_ISSUED = ["unit", "loan_dollars", "mean", "q05", "q95", "floored"]
# Signed means can add up to nothing, so a bank's part in a total is that of its positive part.
_WEIGHT = "positive_mean"
# The total of a few banks is far less certain than that of all, so it has no scaled interval.
_LEAST_SHARE_SCALED = 0.5


def scored_issues(issues: Sequence[Run]) -> dict[Run, list[str]]:
    """Return those of one origin's forecasts that are scored, each with its categories.

    For each category that is the first one made without a scenario, or else the first with one.
    """
    chosen: dict[Run, list[str]] = {}
    taken: set[str] = set()
    for issue in baselines_first(issues):
        made = set(issue.all_fits.filter(pl.col("status") != "failed")["category"])
        if new := sorted(made - taken):
            chosen[issue] = new
        taken |= made
    return chosen


def score_issued(folder: RunFolder, outcomes: Outcomes, is_rolled_back: bool) -> None:
    """Write the tables of losses and of capital, with a file for each origin that has an outcome.

    A quarter that the store lacks keeps its earlier outcomes, unless a rollback may have undone it.
    """
    forecasts, totals, capital = {}, {}, {}

    def before(table: str, origin: str) -> pl.DataFrame | None:
        file = folder.path / table / f"{origin}.parquet"
        return read_parquet(file) if not is_rolled_back and is_intact(file, None) else None

    for origin, places in layout.issue_folders(folder.path).items():
        for place in places.values():
            if not (place / layout.RECORD).exists():
                raise layout.damage(place, layout.RECORD)
        runs = list(map(Run, places.values()))
        issues, known = scored_issues(runs), before(SCORED_FORECASTS, origin)
        scored = {issue: _scored(issue, issues[issue], outcomes, known) for issue in issues}
        if any(rows["observed"].count() for rows in scored.values()):
            forecasts[origin] = pl.concat(scored.values()).drop_nulls("observed").drop(_WEIGHT)
            totals[origin] = pl.concat(starmap(_totals, scored.items()))
        if (rows := scored_capital(runs, outcomes.leverage, before(SCORED_CAPITAL, origin))).height:
            capital[origin] = rows
    folder.write_table(SCORED_CAPITAL, capital)
    folder.write_table(CAPITAL_RECORD, {at: capital_record(rows) for at, rows in capital.items()})
    folder.write_table(SCORED_FORECASTS, forecasts)
    folder.write_table(TRACK_RECORD, totals)


def _scored(
    issue: Run, categories: list[str], outcomes: Outcomes, earlier: pl.DataFrame | None
) -> pl.DataFrame:
    """Join forecasts to outcomes, if any. Quarters that the store lacks keep those of `earlier`."""
    issued = _as_issued(issue, "forecasts")
    if _WEIGHT not in issued.collect_schema():  # The first release floored every net forecast.
        issued = issued.with_columns(pl.col("mean").alias(_WEIGHT), floored=IS_NET)
    rows = issued.select(*_KEYS, *_AS_ISSUED, _WEIGHT).collect()
    books = rows.filter(pl.col("category").is_in(categories))
    known = []
    for (category, measure), own in books.partition_by("category", "measure", as_dict=True).items():
        book = WHOLE_BOOK if category == BANKS else str(category)
        came = outcomes.rates(book, str(measure), own["target"].unique().to_list())
        if earlier is not None:
            came = with_earlier(came, earlier.filter(category=category, measure=measure))
        known.append(own.join(came, ["unit", "target"], "left", maintain_order="left"))
    observed = pl.when("floored").then(pl.col("observed").clip(0)).otherwise("observed")
    return pl.concat(known).with_columns(covered=observed.is_between(pl.col("q05"), pl.col("q95")))


def _as_issued(issue: Run, table: str) -> pl.LazyFrame:
    """Return a table of all scopes, with the forecast's `origin` and each row's `measure`."""
    is_net = pl.col("category") == BANKS
    measure = pl.when(is_net).then(pl.lit("net")).otherwise(pl.lit(issue.settings.measure))
    origin = pl.lit(issue.settings.origin)
    return issue.of_all_scopes(table).with_columns(origin=origin, measure=measure)


def _totals(issue: Run, scored: pl.DataFrame) -> pl.DataFrame:
    """Sum over the banks whose outcome is known, and scale the issued interval down to them."""
    loans, is_known = pl.col("loan_dollars"), pl.col("observed").is_not_null()
    per_point = loans / RATE_OF_TOTAL_LOSS
    weights = pl.col(_WEIGHT).clip(0) * loans
    # Lists keep the order of the sums, and with it their last digits.
    sums = scored.group_by(_KEYS, maintain_order=True).agg(
        loans.filter(is_known),
        pl.col("floored").first(),
        n_banks=is_known.sum().cast(pl.Int64),
        expected_dollars=(pl.col("mean") * per_point).filter(is_known),
        observed_dollars=(pl.col("observed") * per_point).filter(is_known),
        weight=weights.filter(is_known),
        weight_of_all=weights,
        bank_coverage=pl.col("covered").mean(),
    )
    ends = ["q05_dollars", "q95_dollars"]
    # Only the loan books have totals by state.
    is_national = pl.col("state").fill_null(ALL_STATES) == ALL_STATES
    issued = _as_issued(issue, "totals").filter(is_national)
    share = (pl.col("weight") / pl.col("weight_of_all")).fill_nan(1)
    from_mean = pl.col(ends) - pl.col("expected_dollars_right")
    return (
        sums.filter(pl.col("n_banks") > 0)
        .with_columns(pl.col("^.*_dollars$", "^weight.*$").list.sum())
        .join(
            issued.select(*_KEYS, "expected_dollars", *ends).collect(),
            on=_KEYS,
            maintain_order="left",
        )
        .select(
            *_KEYS,
            *("n_banks", "loan_dollars", "expected_dollars"),
            from_mean * pl.when(share >= _LEAST_SHARE_SCALED).then(share)
            + pl.col("expected_dollars"),
            *("observed_dollars", "bank_coverage"),
            under_scenario=pl.lit(bool(issue.settings.scenario)),
            floored="floored",
        )
    )
