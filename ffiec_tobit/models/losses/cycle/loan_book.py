"""A loan book's history, and the bank quarters in it that serve as observations."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.models.history import History, Items
from ffiec_tobit.models.losses.loss_data import Balances, LossData, read_loss_data, valid_outcomes
from ffiec_tobit.models.panel import Panel

LONGEST_HORIZON = 13
OTHER_IDS = "The panel's ids are not those of its history. Build the sample again."
# Beyond this many, a random part of all but the latest quarters is kept, which bounds the memory.
MOST_OBSERVATIONS = 280_000
_QUARTERS_KEPT_WHOLE = 6
# The networks learn from banks of up to this multiple of the size limit, which have more losses.
_SIZE_MULTIPLE = 10
_LEAST_ORIGINS = 3
# An item that has been reported for fewer quarters than this is not used yet.
_LEAST_QUARTERS_REPORTED = 6
# A panel without loans is rescaled so that its mean outcome is this rate.
_TYPICAL_RATE = 0.4
# Tails turn exponential at this multiple of the 99th percentile of positive rates. Otherwise they
# would hold too much of the mean.
_BEND = 2.0


class Observations(NamedTuple):
    """Banks at the end of some quarters, as an index into the arrays of a `LoanBook`."""

    quarters: Ints
    banks: Ints

    def at(self, rows: Ints) -> "Observations":
        return Observations(self.quarters[rows], self.banks[rows])

    def ahead(self, horizon: int | Ints) -> "Observations":
        return Observations(self.quarters + horizon, self.banks)

    def followed_by(self, others: "Observations") -> "Observations":
        return Observations(np.r_[self.quarters, others.quarters], np.r_[self.banks, others.banks])


class LoanBook:
    """The last Q quarters of a `History`, from the one before a book's first rate.

    Its banks are all those of the history, and it shares the history's arrays.

    Args:
        category: One of the history's books. Any other name stands for the whole book.
        measure: `gross` or `net`.
        panel: A panel whose units are all the history's, for its limits, steps and seasons.

    Attributes:
        own: The (Q, banks) items of this book.
        bank: Those of the whole bank.
        places: (Q, banks) each bank's home state.
        loans: They are NaN where a bank has none, and all 1 if nobody reports them.
        outcomes: The measure's rates, with a net recovery counted as no loss.
        rate_unit: The outcome that counts as a rate of 1% a year. It is 1 for banks.
        rate: The outcomes in that unit.
    """

    def __init__(
        self, history: History, category: str, measure: str, panel: Panel | None = None
    ) -> None:
        self.is_whole_book, self.is_net = category not in history.books, measure == "net"
        items = history.books.get(category, history.bank)
        rates = items["net_rate" if self.is_net else "rate"]
        # The quarter before the first rate has the loans that it is a share of.
        n = self.n_quarters = len(rates) - max(int(np.isfinite(rates).any(axis=1).argmax()) - 1, 0)
        self.ids, self.places = history.ids, history.places[-n:]
        self.conditions = history.conditions
        self._size_limit, self._panel = history.size_limit, panel
        self._first_season = (history.first + history.n_quarters - n) % 4
        self.bank = _latest(history.bank, n)
        self.own = self.bank if self.is_whole_book else _latest(items, n)

        self.outcomes, loans = np.maximum(rates[-n:], 0), self.own.get("loans", np.zeros(1))
        has_loans, self.rate_unit = (loans > 0).any(), 1.0
        if not has_loans and (self.outcomes > 0).any():
            self.rate_unit = float(np.nanmean(self.outcomes)) / _TYPICAL_RATE
        self.rate = self.outcomes / np.float32(self.rate_unit)
        self.loans = np.where(loans > 0, loans, np.nan) if has_loans else np.ones_like(self.rate)

    def is_within(self, size_multiple: float) -> Bools:
        """Return where a bank has loans, and assets of at most this multiple of the size limit."""
        assets = self.bank.get("assets", np.zeros(1))
        return np.isfinite(self.loans) & ~(assets > size_multiple * self._size_limit)

    def observations(
        self, rng: np.random.Generator, size_multiple: float = _SIZE_MULTIPLE
    ) -> Observations:
        """Return the bank quarters before the origin to learn from, in the order of time."""
        quarters, banks = np.nonzero(self.is_within(size_multiple)[:-1])
        is_recent = quarters >= self.n_quarters - _QUARTERS_KEPT_WHOLE
        kept = is_recent | (rng.random(len(banks)) * len(banks) < MOST_OBSERVATIONS)
        return Observations(quarters[kept], banks[kept])

    def at_origin(self) -> Observations:
        """Return the banks that have loans or a rate at the origin, or all of a panel's units."""
        is_held = np.isfinite(self.loans[-1]) | np.isfinite(self.rate[-1])
        banks = np.flatnonzero(is_held | (self._panel is not None))
        return Observations(np.full(len(banks), self.n_quarters - 1), banks)

    def longest_horizon(self, observations: Observations) -> int:
        """Return the longest horizon up to which every horizon has outcomes from a few origins."""
        is_origin = np.bincount(observations.quarters, minlength=self.n_quarters) > 0
        has_rate = (np.isfinite(self.rate[1:]) & self.is_within(1)[:-1]).sum(axis=1) > 0
        for horizon in range(2, LONGEST_HORIZON + 1):
            if (is_origin[:-horizon] & has_rate[horizon - 1 :]).sum() < _LEAST_ORIGINS:
                return horizon - 1
        return LONGEST_HORIZON

    def season_flags(self, quarters: Ints) -> Floats:
        """Return (n, 4) dummies for the seasons of these quarters, which may lie ahead."""
        has_seasons = self._panel is None or self._panel.seasons is not None
        return (np.eye(4, dtype=np.float32) * has_seasons)[(self._first_season + quarters) % 4]

    def loss_data(self) -> LossData:
        """Return the whole history as amounts."""
        items = {name: values.T for name, values in self.own.items()}
        if "assets" in self.bank:
            items["assets"] = self.bank["assets"].T
        y = self.outcomes.T.astype(float)
        del items["rate"]
        if np.isfinite(past_due := items.get("past_due_30", np.nan) / self.loans.T).any():
            # Otherwise the years before it was reported would be filled from the years after.
            typical = np.nanmedian(past_due) * self.loans.T
            items["past_due_30"] = np.where(np.isnan(past_due), typical, items["past_due_30"])
        limits = self._panel or Panel(y, np.empty((*y.shape, 0)), upper=RATE_OF_TOTAL_LOSS)
        data = read_loss_data(replace(limits, y=y, items=items))
        # Single precision halves the largest arrays of a fit.
        data = data._replace(balances=Balances(*(b.astype(np.float32) for b in data.balances)))
        if not (y > 0).any():
            return data
        bend = min(data.scale.bend, _BEND * float(np.quantile(y[y > 0], 0.99)))
        return data._replace(scale=replace(data.scale, bend=bend))


def rows_of(ids: Ints, known: Ints) -> Ints:
    """Return the positions of a panel's banks among the sorted ids of an estimate."""
    if not np.isin(ids, known).all():
        raise InputError(OTHER_IDS)
    return np.searchsorted(known, ids)


def history_of(panel: Panel) -> History:
    """Return the panel's history. If it has none, make one of its window."""
    if panel.history is not None:
        return panel.history
    y = valid_outcomes(panel)
    items = {name: np.where(v.T >= 0, v.T, np.nan) for name, v in panel.items.items()}
    bank = {"assets": items.pop("assets")} if "assets" in items else {}
    # A period's regressors are the changes of the period before.
    known = panel.x[:, : panel.n_periods + 2]
    paths, places = np.unique(known, axis=0, return_inverse=True) if known.size else (known[:1], 0)
    if not panel.horizon:
        paths = np.pad(paths, ((0, 0), (0, 1), (0, 0)))
    return History(
        0 if panel.seasons is None else int(panel.seasons[0]),
        np.arange(panel.n_units),
        {"": items | {"rate": y}},
        bank,
        np.broadcast_to(places, y.shape),
        {name: paths[..., k] for k, name in enumerate(panel.x_names)},
        math.inf,
        category="",
        measure="gross",
    )


def _latest(items: Items, n_quarters: int) -> Items:
    """Return the last quarters. Items too new for their weights to be learnt are blanked out."""
    latest = {name: values[-n_quarters:] for name, values in items.items()}
    return {name: np.full_like(v, np.nan) if _is_new(v) else v for name, v in latest.items()}


def _is_new(values: Floats) -> bool:
    n_reported = 0
    for row in values[::-1]:
        n_reported += bool(np.isfinite(row).any())
        if n_reported == _LEAST_QUARTERS_REPORTED:
            return False
    return len(values) > 3 * _LEAST_QUARTERS_REPORTED
