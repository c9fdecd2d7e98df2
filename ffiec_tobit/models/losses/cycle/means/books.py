"""The expected losses of banks' books. A bank's net books add up to its whole book."""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.models.capabilities import Estimates
from ffiec_tobit.models.losses.cycle.loan_book import rows_of
from ffiec_tobit.models.losses.cycle.means.estimation import series_name
from ffiec_tobit.models.losses.cycle.means.loan_mix import WHOLE_BOOK
from ffiec_tobit.models.losses.cycle.means.regression import legacy_rates

# A bank's books are complete if they hold this share of its loans. Some balances are averages.
_COMPLETE = 0.98
# No quarter's expected rate is made higher than this, which a distribution can still reach.
LARGEST_MEAN = 80.0
# To make books add up, recoveries are cut to no less than this share, and likewise losses.
_LEAST_FACTOR = 0.3
# Beyond this rate, expected recoveries keep to their recent proportion to the bank's losses.
_USUAL_RECOVERIES = 1.0


class CalmRates(NamedTuple):
    """Expected rates without any stress. Neither is negative."""

    losses: Floats
    recoveries: Floats


class BookMeans:
    """The estimates of all the N banks that file at the origin, for K loan types.

    Attributes:
        is_complete: (N,) whether a bank's net books account for all its loans.
        shares: (N, K) the books' loans over the bank's. They are its loan mix if it lacks a book.
    """

    def __init__(self, estimates: Estimates) -> None:
        self.estimates, self.types = estimates, estimates["types"].tolist()
        self._is_net = np.array([f"logs.{name} recoveries" in estimates for name in self.types])
        loans = self._whole_loans = estimates.get("loans", np.full(len(estimates["ids"]), np.nan))
        with np.errstate(all="ignore"):
            held = np.maximum(np.nan_to_num(estimates["book_loans"] / loans[:, None], posinf=0), 0)
        self.is_complete = (held.sum(axis=1) >= _COMPLETE) & ~held[:, ~self._is_net].any(axis=1)
        self.is_complete &= f"logs.{series_name(WHOLE_BOOK, 'net')}" in estimates
        self.shares = np.where(self.is_complete[:, None], held, estimates.get("shares", held))

    def rows(self, ids: Ints) -> Ints:
        return rows_of(ids, self.estimates["ids"])

    def loans(self, category: str) -> Floats:
        """Return (N,) loans of a book, or NaN."""
        if category == WHOLE_BOOK:
            return self._whole_loans
        return self.estimates["book_loans"][:, self.types.index(category)]

    def slopes(self, category: str) -> Floats:
        """Return the (N, factors) rates that a unit of each stress factor adds to a book."""
        slopes, sensitivity = self.estimates["slopes"], self.estimates["sensitivity"][:, None]
        if category == WHOLE_BOOK:
            return sensitivity * (self.shares @ slopes.T)
        return sensitivity * slopes[:, self.types.index(category)]

    def regression(self, name: str, horizon: int) -> Floats:
        """Return the (N,) legacy rates of a series at its recent level, or 0 if it has none."""
        if (logs := self.estimates.get(f"logs.{name}")) is None:
            return np.zeros(len(self.shares))
        factor = self.estimates[f"seasons.{name}"][horizon % 4] * np.exp(
            self.estimates[f"level.{name}"]
        )
        rates = factor * legacy_rates(logs, np.array([horizon]))[:, 0]
        if (limits := self.estimates.get(f"limits.{name}")) is None:
            return rates
        in_step = limits[:, 1] * self.regression(name.removesuffix(" recoveries"), horizon)
        return np.minimum(rates, np.minimum(limits[:, 0], np.maximum(in_step, _USUAL_RECOVERIES)))

    def calm(self, category: str, measure: str, horizon: int, shape_means: Floats) -> CalmRates:
        """Return (N,) rates whose total is the regression's, and which the networks help share out.

        `shape_means` are the networks' means, and NaN for a bank without such a book. They share
        out the next quarter alone, and for a loan type they give its total too.
        """
        name, is_whole = series_name(category, measure), category == WHOLE_BOOK
        rates, is_held = self.regression(name, horizon), np.isfinite(shape_means)
        means = shape_means if horizon == 1 else np.sqrt(shape_means * rates)
        loans = is_held * (np.nan_to_num(self.loans(category) * self.estimates["is_small"]) + 1e-9)

        def with_total(each: Floats, like: Floats, weights: Floats) -> Floats:
            totals = (weights @ np.nan_to_num(part) + 1e-300 for part in (like, each))
            return each * np.divide(*totals)

        if is_whole and horizon > 1:
            # A lender of one kind is better known by its book of that kind.
            by_books = (self.shares * self._of_books("", horizon)).sum(axis=1)
            by_books = with_total(by_books, means, loans * self.is_complete)
            means = np.where(self.is_complete, np.sqrt(means * by_books), means)
        if is_whole or horizon > 1:
            means = with_total(means, rates, loans)
        rates = np.where(is_held, means, rates)
        recoveries = self.regression(f"{name} recoveries", horizon)
        return CalmRates(rates, recoveries if measure == "net" else 0 * recoveries)

    def net_books(self, whole: CalmRates, horizon: int) -> CalmRates:
        """Return the (N, K) rates of the net books, which add up to the whole if they are complete.

        A bank's losses are multiplied by one factor and its recoveries by another. Recoveries
        follow the losses down, and rise only as far as the whole bank needs them to.
        """
        losses, recoveries = (self._of_books(kind, horizon) for kind in ("", " recoveries"))
        lost, recovered = ((self.shares * v).sum(axis=1) + 1e-30 for v in (losses, recoveries))
        net = whole.losses - whole.recoveries
        ratio = np.clip((net + recovered) / lost, _LEAST_FACTOR, 1)
        of_recoveries = np.maximum(
            ratio, (_LEAST_FACTOR * np.minimum(lost, whole.losses) - net) / recovered
        )
        of_losses = (net + of_recoveries * recovered) / lost
        factors = (np.where(self.is_complete, f, 1)[:, None] for f in (of_losses, of_recoveries))
        return CalmRates(
            *(rates * f for rates, f in zip((losses, recoveries), factors, strict=True))
        )

    def _of_books(self, kind: str, horizon: int) -> Floats:
        return np.column_stack([self.regression(name + kind, horizon) for name in self.types])


def within_balance(rates: Floats) -> Floats:
    """Return (horizons, ...) rates, lowered where a book would lose more than its balance."""
    return np.diff(np.minimum(rates.cumsum(axis=0), RATE_OF_TOTAL_LOSS), axis=0, prepend=0)
