"""Detection of the quarters in which a merger has broken a bank's year-to-date amounts.

The test uses interest income, which is large and a steady share of assets. A quarter's flow that is
far from that share covers more, or less, than one quarter of the bank's own.
"""

import datetime
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Bools, Floats
from ffiec_tobit.core.quarters import first_day, last_day, season_of, year_of

RESTATED, RESTARTED, COMBINED, ACQUIRED = MERGERS = "restated", "restarted", "combined", "acquired"
BROKEN = (RESTATED, RESTARTED)
"""The kinds of merger that leave a quarter's flows unknown."""
DISTORTED = (*BROKEN, COMBINED)
"""The kinds after which a change in the year to date is not the bank's own flow of one quarter."""

_INTEREST = "interest_income_to_date"
_TAKEOVERS = (1, 9, 50)  # the NIC's codes for two kinds of merger, and for a failure
_LONGEST_CHAIN = 4
# The growth in assets that may be a merger. A first quarter needs more, as it has no other sign.
_GROWTH, _FIRST_QUARTER_GROWTH = 0.08, 0.25
# These are shares of a bank's usual quarterly interest income. Less is an ordinary swing.
_LEAST_EXCESS, _LEAST_KNOWN_EXCESS, _MOST_AFTER_RESTART = 0.2, 0.1, 0.3
_YOUNG_GROWTH = 0.1
# A yield under this share of the median bank's is that of a trust company or a shell.
_LEAST_YIELD = 0.2
# The other bank brings its equity too: at least this share of the growth in assets.
_LEAST_EQUITY_GROWTH = 0.2


class Mergers(NamedTuple):
    """The mergers of one quarter, row for row beside its banks."""

    kinds: pl.Series
    """For each bank, one of `MERGERS` or null."""
    absorbed: Mapping[str, pl.Series]
    """By figure, the sum over each combined bank's predecessors in the quarter before, or null."""


class _Interest(NamedTuple):
    """A quarter's interest income as filed, and the range that the bank's past suggests."""

    flow: Floats
    low: Floats
    high: Floats
    earlier: Floats
    """The income in the year's earlier quarters."""


def find_mergers(
    quarter: int,
    now: pl.DataFrame,
    before: pl.DataFrame,
    two_before: pl.DataFrame,
    last_filings: pl.DataFrame,
    transformations: pl.DataFrame,
) -> Mergers:
    """Classify each bank's merger in a quarter, if it had one.

    `now`, `before` and `two_before` hold the same banks' figures, row for row. `last_filings` holds
    those of all banks in the quarter before, and `transformations` is the NIC's table.
    """
    units = now["unit"]
    absorbed = dict.fromkeys(now.columns, units.clear(len(units)))
    combined = acquired = np.zeros(len(units), bool)
    with np.errstate(all="ignore"):
        interest = _interest(quarter, now, before, two_before)
        restarted = _reports_restart(quarter, now, before)
        if season_of(quarter):
            kept = np.fmin(1, 1 + _growth(now, before, "assets"))
            restarted |= interest.flow < _MOST_AFTER_RESTART * interest.low * kept
        restated = _looks_restated(quarter, interest, now, before, two_before)
        if transformations.height:
            takeovers = _takeovers(quarter, transformations, last_filings["unit"], units)
            acquired = units.is_in(takeovers["successor"].implode()).to_numpy()
            theirs = _predecessor_sums(takeovers, last_filings.select("unit", _INTEREST), units)
            combined = _looks_combined(quarter, interest, theirs) & ~restarted
    if combined.any():
        chosen = takeovers.filter(pl.col("successor").is_in(units.filter(combined).implode()))
        absorbed = _predecessor_sums(chosen, last_filings.select(pl.col(pl.Int64)), units).to_dict()
    places = np.select([restarted, combined, restated, acquired], [1, 2, 3, 4])
    kinds = pl.Series("merger", [None, RESTARTED, COMBINED, RESTATED, ACQUIRED]).gather(places)
    return Mergers(kinds, absorbed)


def _interest(
    quarter: int, now: pl.DataFrame, before: pl.DataFrame, two_before: pl.DataFrame
) -> _Interest:
    season, n_before = season_of(quarter), season_of(quarter - 1) + 1
    to_date, previous = _values(now, _INTEREST), _values(before, _INTEREST)
    # Either estimate is wrong if the last quarter was itself broken, or the bank is young.
    average = previous / n_before
    latest = previous - (_values(two_before, _INTEREST) if n_before > 1 else 0)
    low, high = np.fmin(average, np.where(latest > 0, latest, np.nan)), np.fmax(average, latest)
    earlier = previous if season else np.zeros_like(previous)
    return _Interest(to_date - earlier, np.where(low > 0, low, np.nan), high, earlier)


def _reports_restart(quarter: int, now: pl.DataFrame, before: pl.DataFrame) -> Bools:
    """Return whether the filed date of push-down accounting has appeared, changed or gone."""
    new_year = 10_000 * year_of(quarter) + 101
    date, previous = (_values(figures, "restart_date") for figures in (now, before))
    # A year that restarts on its first day is whole.
    date, previous = (np.where(each <= new_year, 0, each) for each in (date, previous))
    in_quarter = date >= int(f"{first_day(quarter):%Y%m%d}")
    return in_quarter | ((abs(date - previous) > 0) & (season_of(quarter) > 0))


def _looks_restated(
    quarter: int,
    interest: _Interest,
    now: pl.DataFrame,
    before: pl.DataFrame,
    two_before: pl.DataFrame,
) -> Bools:
    """Return whether a bank grew, and reports income as if it had been so large since 1 January."""
    assets, growth = _values(before, "assets"), _growth(now, before, "assets")
    # A young bank's income lags behind its size, so it is compared with that of other banks.
    yields = (interest.high / assets)[np.isfinite(interest.high / assets)]
    peers = assets * (np.median(yields) if len(yields) else np.nan)
    is_settled = _growth(before, two_before, "assets") < _YOUNG_GROWTH
    usual = np.where(is_settled, interest.high, np.maximum(interest.high, peers))
    gained_equity = ~(_growth(now, before, "equity") < _LEAST_EQUITY_GROWTH * np.fmin(growth, 1))
    usual[usual < _LEAST_YIELD * peers] = np.nan
    if season_of(quarter) == 0:
        for_whole_quarter = interest.flow > usual * (1 + 0.8 * growth)
        return gained_equity & (growth > _FIRST_QUARTER_GROWTH) & for_whole_quarter
    excess = interest.flow - usual * (1 + growth)
    is_large = excess > np.maximum(0.5 * growth * interest.earlier, _LEAST_EXCESS * usual)
    return (growth > _GROWTH) & is_large & (gained_equity | (excess > usual))


def _takeovers(
    quarter: int, transformations: pl.DataFrame, last_filers: pl.Series, filers: pl.Series
) -> pl.DataFrame:
    """Return the quarter's takeovers, for each `predecessor` that has a single `successor`."""
    leavers = last_filers.filter(~last_filers.is_in(filers.implode()))
    # A merger at a quarter's last midnight is dated on either side of it.
    day = datetime.timedelta(days=1)
    date = pl.date("year", "month", "day")
    events = transformations.filter(
        pl.col("year").is_between(year_of(quarter - 1), year_of(quarter + 1)),
        pl.col("kind").is_in(_TAKEOVERS),
    ).filter(
        date.is_between(first_day(quarter), last_day(quarter))
        & ~pl.col("predecessor").is_in(filers.implode())
        | date.is_between(first_day(quarter) - day, last_day(quarter) + day)
        & pl.col("predecessor").is_in(leavers.implode())
    )
    links = events.select("predecessor", "successor").unique()
    links = links.filter(pl.col("predecessor").is_unique())
    # A successor may itself be taken over within the quarter.
    if next_successor := dict(links.rows()):
        for _ in range(_LONGEST_CHAIN):
            links = links.with_columns(pl.col("successor").replace(next_successor))
    return links


def _predecessor_sums(
    takeovers: pl.DataFrame, amounts: pl.DataFrame, units: pl.Series
) -> pl.DataFrame:
    """Return the sum of each bank's predecessors' amounts, or null if one of them is unknown."""
    taken = takeovers.join(amounts, left_on="predecessor", right_on="unit", how="left")
    whole = pl.exclude("predecessor", "successor")
    sums = taken.group_by("successor").agg(pl.when(~whole.has_nulls()).then(whole.sum()))
    places = units.to_frame("successor")
    return places.join(sums, on="successor", how="left", maintain_order="left").drop("successor")


def _looks_combined(quarter: int, interest: _Interest, absorbed: pl.DataFrame) -> Bools:
    """Return whether a bank's income is its own plus all that its predecessors earned this year."""
    theirs = _values(absorbed, _INTEREST)
    their_quarter = theirs / (season_of(quarter - 1) + 1)
    gain = interest.flow - interest.high
    if season_of(quarter) == 0:
        is_material = their_quarter > 2 * _LEAST_KNOWN_EXCESS * interest.high
        return is_material & (gain > 0.75 * their_quarter) & (gain < 1.5 * their_quarter)
    share = (gain - their_quarter) / theirs
    return (theirs > _LEAST_KNOWN_EXCESS * interest.high) & (share > 0.6) & (share < 1.5)


def _growth(now: pl.DataFrame, before: pl.DataFrame, name: str) -> Floats:
    return _values(now, name) / _values(before, name) - 1


def _values(figures: pl.DataFrame, name: str) -> Floats:
    return figures[name].cast(pl.Float64).to_numpy()
