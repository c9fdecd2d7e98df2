"""Detection of the quarters in which a merger has broken a bank's year-to-date amounts.

The test uses interest income, which is large and a steady share of assets. A quarter's flow that is
far from that share covers more, or less, than one quarter of the bank's own. Interest also jumps
when rates do, so noninterest expense must move with it.
"""

import datetime
from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Bools, Floats
from ffiec_tobit.core.quarters import first_day, last_day, season_of, year_of
from ffiec_tobit.store.figures import aligned

RESTATED, RESTARTED, COMBINED, ACQUIRED = MERGERS = "restated", "restarted", "combined", "acquired"
BROKEN = (RESTATED, RESTARTED)
"""The kinds of merger that leave a quarter's flows unknown."""
DISTORTED = (*BROKEN, COMBINED)
"""The kinds after which a change in the year to date is not the bank's own flow of one quarter."""

_INTEREST, _OVERHEAD = "interest_income_to_date", "noninterest_expense_to_date"
FAILURE = 50
_TAKEOVERS = (1, 9, FAILURE)  # the NIC's codes for two kinds of merger, and for a failure
_LONGEST_CHAIN = 4
# The growth in assets that may be a merger. A first quarter needs more, as it has no other sign.
_GROWTH, _FIRST_QUARTER_GROWTH = 0.08, 0.25
# These are shares of a bank's usual quarterly interest income. Less is an ordinary swing.
_LEAST_EXCESS, _LEAST_KNOWN_EXCESS, _MOST_AFTER_RESTART = 0.2, 0.1, 0.3
_YOUNG_GROWTH = 0.1
# In a restated year, noninterest expense rises by at least this share of the rise in interest.
# After a restart it is at most this share of its usual amount.
_LEAST_OVERHEAD_RISE, _MOST_OVERHEAD_AFTER_RESTART = 0.2, 0.7
# A yield under this share of the median bank's is that of a trust company or a shell.
_LEAST_YIELD = 0.2
# The other bank brings its equity too: at least this share of the growth in assets.
_LEAST_EQUITY_GROWTH = 0.2


def find_mergers(
    quarter: int, recent: Sequence[pl.DataFrame], before: pl.DataFrame, events: pl.DataFrame
) -> tuple[pl.Series, pl.DataFrame]:
    """Return each bank's kind of merger, and the figures that it has absorbed.

    `recent` holds the figures of this quarter and the two before. `before` is the second of them,
    row for row beside the first. `events` is the NIC's table of transformations. What a combined
    bank has absorbed is the sum over its predecessors in the quarter before.
    """
    now, last, last_but_one = recent
    units = now["unit"]
    two_before = aligned(last_but_one["unit", "assets", _INTEREST], units)
    absorbed = units.to_frame()
    combined = acquired = np.zeros(len(units), bool)
    with np.errstate(all="ignore"):
        income = _Income(quarter, now, before, two_before)
        restarted, restated = income.looks_restarted(), income.looks_restated()
        if events.height:
            takeovers = _takeovers(quarter, events, last["unit"], units)
            acquired = units.is_in(takeovers["successor"].implode()).to_numpy()
            theirs = _predecessor_sums(takeovers, last["unit", _INTEREST], units)
            combined = income.looks_combined(_values(theirs, _INTEREST)) & ~restarted
        restated &= acquired | ~income.is_windfall()
    if combined.any():
        chosen = takeovers.filter(pl.col("successor").is_in(units.filter(combined).implode()))
        absorbed = _predecessor_sums(chosen, last.select(pl.col(pl.Int64)), units)
    places = np.select([restarted, combined, restated, acquired], [1, 2, 3, 4])
    kinds = pl.Series("merger", [None, RESTARTED, COMBINED, RESTATED, ACQUIRED]).gather(places)
    return kinds, absorbed


class _Income:
    """A quarter's interest income as filed, and the range that each bank's past suggests."""

    def __init__(
        self, quarter: int, now: pl.DataFrame, before: pl.DataFrame, two_before: pl.DataFrame
    ) -> None:
        self.quarter, self.now, self.before = quarter, now, before
        self.season, self.n_before = season_of(quarter), season_of(quarter - 1) + 1
        previous = _values(before, _INTEREST)
        # Either estimate is wrong if the last quarter was itself broken, or the bank is young.
        average = previous / self.n_before
        latest = previous - (_values(two_before, _INTEREST) if self.n_before > 1 else 0)
        low = np.fmin(average, np.where(latest > 0, latest, np.nan))
        self.low, self.high = np.where(low > 0, low, np.nan), np.fmax(average, latest)
        self.earlier = previous if self.season else np.zeros_like(previous)
        """The income in the year's earlier quarters."""
        self.flow = _values(now, _INTEREST) - self.earlier
        self.growth = _growth(now, before, "assets")
        spent = _values(before, _OVERHEAD)
        self.overhead = self.n_before * (_values(now, _OVERHEAD) / spent - 1)
        """After a first quarter, noninterest expense over its mean in the earlier ones."""
        self.is_settled = _growth(before, two_before, "assets") < _YOUNG_GROWTH

    def looks_restarted(self) -> Bools:
        """Return whether the filed date of push-down accounting has changed, or income fell."""
        new_year = 10_000 * year_of(self.quarter) + 101
        dates = (_values(figures, "restart_date") for figures in (self.now, self.before))
        # A year that restarts on its first day is whole.
        date, previous = (np.where(each <= new_year, 0, each) for each in dates)
        in_quarter = date >= int(f"{first_day(self.quarter):%Y%m%d}")
        if self.season == 0:
            return in_quarter
        has_collapsed = self.flow < _MOST_AFTER_RESTART * self.low * np.fmin(1, 1 + self.growth)
        has_collapsed &= ~(self.overhead > _MOST_OVERHEAD_AFTER_RESTART)
        return in_quarter | (abs(date - previous) > 0) | has_collapsed

    def looks_restated(self) -> Bools:
        """Return whether a bank grew, and reports income as if it had been so large all year."""
        assets, growth = _values(self.before, "assets"), self.growth
        # A young bank's income lags behind its size, so it is compared with that of other banks.
        yields = (self.high / assets)[np.isfinite(self.high / assets)]
        peers = assets * (np.median(yields) if len(yields) else np.nan)
        usual = np.where(self.is_settled, self.high, np.maximum(self.high, peers))
        usual[usual < _LEAST_YIELD * peers] = np.nan
        equity_growth = _growth(self.now, self.before, "equity")
        gained_equity = ~(equity_growth < _LEAST_EQUITY_GROWTH * np.fmin(growth, 1))
        if self.season == 0:
            for_whole_quarter = self.flow > usual * (1 + 0.8 * growth)
            return gained_equity & (growth > _FIRST_QUARTER_GROWTH) & for_whole_quarter
        excess = self.flow - usual * (1 + growth)
        is_large = excess > np.maximum(0.5 * growth * self.earlier, _LEAST_EXCESS * usual)
        return (growth > _GROWTH) & is_large & (gained_equity | (excess > usual))

    def is_windfall(self) -> Bools:
        """Return whether interest rose within a year, but the cost of running the bank did not."""
        rise = self.n_before * self.flow / self.earlier - 1
        return (self.overhead - 1 < _LEAST_OVERHEAD_RISE * rise) & (self.season > 0)

    def looks_combined(self, theirs: Floats) -> Bools:
        """Return whether a bank's income is its own plus its predecessors' year to date."""
        their_quarter, gain = theirs / self.n_before, self.flow - self.high
        if self.season == 0:
            is_material = their_quarter > 2 * _LEAST_KNOWN_EXCESS * self.high
            return is_material & (gain > 0.75 * their_quarter) & (gain < 1.5 * their_quarter)
        share = (gain - their_quarter) / theirs
        return (theirs > _LEAST_KNOWN_EXCESS * self.high) & (share > 0.6) & (share < 1.5)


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
    return aligned(sums.rename({"successor": "unit"}), units)


def _growth(now: pl.DataFrame, before: pl.DataFrame, name: str) -> Floats:
    return _values(now, name) / _values(before, name) - 1


def _values(figures: pl.DataFrame, name: str) -> Floats:
    return figures[name].cast(pl.Float64).to_numpy()
