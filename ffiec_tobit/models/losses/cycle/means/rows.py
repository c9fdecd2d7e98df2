"""The bank quarters that a regression is fitted to, and what was known of each at the time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.models.history import History
from ffiec_tobit.models.losses.cycle.loan_book import LONGEST_HORIZON, LoanBook, Observations
from ffiec_tobit.models.losses.cycle.ratios import LARGEST_RATE, noncurrent_share, recent, share
from ffiec_tobit.models.losses.cycle.stress import QUARTERS_BEFORE, stress_factors
from ffiec_tobit.numerics.jit import kernel

# Rows of the last few years have few outcomes yet, and the newest ones. More of them are kept.
_RECENT_QUARTERS, _RECENT_PREFERENCE = 12, 3.0
_LARGEST_TRAIT = 4.0


class Sampled(NamedTuple):
    """An importance sample of small banks' quarters.

    Attributes:
        chances: (n,) the chance that each had of being kept.
        mean_size: The mean of the square root of loans, over all the quarters that it stands for.
    """

    observations: Observations
    chances: Floats
    mean_size: float


def sample_rows(book: LoanBook, rates: Floats, size: int, rng: np.random.Generator) -> Sampled:
    """Keep about `size` quarters that have an outcome. Those with large losses tell the most."""
    is_small = book.is_within(1)
    is_eligible = is_small if is_small[:-1].any() else np.isfinite(book.loans)
    quarters, banks, counts, totals = _sums_ahead(np.minimum(rates, LARGEST_RATE), is_eligible)
    sizes = np.sqrt(book.loans[quarters, banks])
    importance = sizes * (totals + counts * (totals.sum() / max(counts.sum(), 1) + 1e-6))
    importance[quarters >= book.n_quarters - 1 - _RECENT_QUARTERS] *= _RECENT_PREFERENCE
    chances = np.minimum(importance * size / importance.sum(dtype=float), 1)
    chances = chances if len(chances) > size else np.ones(len(chances))
    # A systematic sample keeps each quarter's share of the rows.
    kept = np.diff(np.floor(chances.cumsum(dtype=float) + rng.random()), prepend=0) > 0
    mean_size = float(sizes.sum(dtype=float) / max(len(sizes), 1))
    return Sampled(Observations(quarters[kept], banks[kept]), chances[kept], mean_size)


@kernel
def _sums_ahead(rates: Floats, is_eligible: Bools) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the eligible cells that have later rates, with the count and the sum of those."""
    n = np.count_nonzero(is_eligible)
    cells, sums, found = np.empty((2, n), np.int64), np.empty((2, n)), 0
    count, total = np.zeros(rates.shape[1]), np.zeros(rates.shape[1])
    for quarter in range(-LONGEST_HORIZON, len(rates) - 1):
        for bank in range(rates.shape[1]):
            for at, sign in ((quarter + LONGEST_HORIZON, 1), (quarter, -1)):
                if 0 <= at < len(rates) and not np.isnan(rates[at, bank]):
                    count[bank] += sign
                    total[bank] += sign * rates[at, bank]
            if quarter >= 0 and is_eligible[quarter, bank] and count[bank] > 0:
                cells[0, found], cells[1, found] = quarter, bank
                sums[0, found], sums[1, found] = count[bank], max(total[bank], 0.0)
                found += 1
    return cells[0, :found], cells[1, :found], sums[0, :found], sums[1, :found]


def rates_ahead(rates: Floats, observations: Observations) -> Floats:
    """Return the (n, H) rates of the quarters after each, with NaN after the last."""
    targets = observations.quarters[:, None] + np.arange(1, LONGEST_HORIZON + 1)
    found = rates[np.minimum(targets, len(rates) - 1), observations.banks[:, None]]
    return np.where(targets < len(rates), found, np.nan)


def past_stress(drivers: Mapping[str, Floats], ages: Ints, places: Ints) -> Floats:
    """Return the (n, H, factors) stress that followed origins `ages` quarters before the last."""
    if not drivers:
        return np.empty((len(ages), LONGEST_HORIZON, 0), np.float32)
    n_ages = int(ages.max(initial=0)) + 1
    cells, rows = np.unique(places.astype(int) * n_ages + ages, return_inverse=True)
    steps = np.arange(1 - QUARTERS_BEFORE, LONGEST_HORIZON) - cells[:, None] % n_ages
    before, after = {}, {}
    for name, changes in drivers.items():
        padding = (0, 0), (n_ages + QUARTERS_BEFORE, LONGEST_HORIZON)
        padded = np.pad(changes, padding, constant_values=np.nan)
        path = padded[cells[:, None] // n_ages, steps - 1 - LONGEST_HORIZON]
        before[name], after[name] = np.split(path, [QUARTERS_BEFORE], axis=1)
    return stress_factors(before, after)[rows]


class BankTraits:
    """What makes all of a bank's books more sensitive to stress, as z-scores among small banks.

    The traits are its size, its growth, its lending to builders and its noncurrent loans. Each is
    measured against the banks of the same quarter, so that calm times make no bank safer.
    """

    def __init__(self, history: History) -> None:
        self._bank = history.bank
        if "loans" not in self._bank:
            return
        has_loans = self._bank["loans"][::-1] > 0
        is_small = has_loans & ~(self._bank["assets"][::-1] > history.size_limit)
        ages, banks = np.nonzero(is_small if is_small.any() else has_loans)
        traits = np.ma.masked_invalid(self._raw(ages, banks))
        counts, sums = (
            np.column_stack([np.bincount(ages, column, history.n_quarters) for column in each.T])
            for each in (~np.ma.getmaskarray(traits), traits.filled(0))
        )
        self._means = sums / np.maximum(counts, 1)
        self._sds = (traits - self._means[ages]).std(axis=0).filled(0)

    def at(self, ages: Ints, banks: Ints) -> Floats:
        """Return (rows, traits), with 0 where one is unknown."""
        if "loans" not in self._bank:
            return np.zeros((len(banks), 0), np.float32)
        scores = (self._raw(ages, banks) - self._means[ages]) / np.where(
            self._sds > 1e-5, self._sds, np.nan
        )
        return np.clip(np.nan_to_num(scores), -_LARGEST_TRAIT, _LARGEST_TRAIT).astype(np.float32)

    @np.errstate(all="ignore")
    def _raw(self, ages: Ints, banks: Ints) -> Floats:
        names = self._bank.keys() & {"construction_loans", "past_due_90", "nonaccrual"}
        now, all_loans = (
            {name: self._bank[name][-1 - ages, banks] for name in names},
            self._bank["loans"],
        )
        loans, before = all_loans[-1 - ages, banks], len(all_loans) - 13 - ages
        earlier = np.where(before >= 0, all_loans[np.maximum(before, 0), banks], np.nan)
        return np.column_stack(
            [
                np.log(np.where(loans > 0, loans, np.nan)),
                np.clip(np.log(loans / earlier), -0.5, 1.5),
                np.sqrt(share(now, "construction_loans", loans)),
                np.log(noncurrent_share(now, loans) + 0.2),
            ]
        )


@np.errstate(all="ignore")
def usual_losses(book: LoanBook) -> Floats:
    """Return by quarter the log of all small banks' recent losses, less its mean over the quarters.

    A bank's losses tend towards those of its time, and not towards the mean of all decades.
    """
    weights = np.where(book.is_within(1) & np.isfinite(book.rate), np.sqrt(book.loans), 0)
    means = (weights * np.fmin(book.rate, LARGEST_RATE)).sum(axis=1) / weights.sum(axis=1)
    logs = np.ma.masked_invalid(np.log(recent(means[:, None], 0.9)[:, 0] + 0.05))
    return (logs - logs.mean()).filled(0)
