"""The ratios that describe a bank's loan book, from what was known at the end of a quarter."""

from collections.abc import Iterable, Iterator

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.history import LOAN_MIX, Items
from ffiec_tobit.models.losses.cycle.loan_book import LoanBook, Observations
from ffiec_tobit.numerics.jit import kernel

# Rates are capped here, in percent a year, so that one bank's disaster does not set a coefficient.
LARGEST_RATE = 40.0
_LARGEST_Z = 5.0
_LEAST_SHARE_KNOWN = 0.05
_ROWS_AT_ONCE = 2000


def ratio_features(book: LoanBook, observations: Observations) -> Floats:
    """Return (rows, ratios) z-scores of losses, delinquency, growth, loan mix and condition."""
    return standardised(ratios(book, observations))


class Cells:
    """Reads (quarters, banks) arrays at some observations, or some quarters before them."""

    def __init__(self, book: LoanBook, observations: Observations) -> None:
        self._n_banks = len(book.ids)
        self._cells = observations.quarters * self._n_banks + observations.banks

    def __call__(self, values: Floats, lag: int = 0) -> Floats:
        return _gather(values.ravel(), self._cells, lag * self._n_banks)

    def of(self, items: Items, *names: str) -> Items:
        return {name: self(items[name]) for name in names if name in items}


@np.errstate(all="ignore")
def ratios(book: LoanBook, observations: Observations) -> list[Floats]:
    """Return the columns of `ratio_features` before they are standardised."""
    at = Cells(book, observations)
    return [*_of_book(book, at), *(_of_bank(book, at) if "loans" in book.bank else ())]


def _of_book(book: LoanBook, at: Cells) -> Iterator[Floats]:
    rate, noncurrent = np.minimum(book.rate, LARGEST_RATE), noncurrent_share(book.own, book.loans)
    slow, fast = (np.log(at(recent(rate, discount)) + 0.05) for discount in (0.9, 0.6))
    # "npl" is the log of the noncurrent (nonperforming) loan ratio.
    npl, *earlier_npl = (np.log(at(noncurrent, quarters) + 0.2) for quarters in (0, 2, 4, 8))
    yield from (slow, fast, slow**2, npl, npl**2, fast * npl, *earlier_npl)
    yield np.log(at(recent(rate, 0.97)) + 0.05)
    yield np.log(at(recent(rate, 0.8)) + 0.3 * at(noncurrent) + 0.05)
    # Loans that have long been noncurrent have been written down already.
    usual_npl = np.log(at(recent(noncurrent, 0.88)) + 0.2)
    yield from (usual_npl, npl * (usual_npl - npl))
    inflow = np.clip(4 * (noncurrent - lag(noncurrent)) + rate, 0, LARGEST_RATE)
    yield np.log(at(recent(inflow, 0.6)) + 0.1)
    past_due = np.log(100 * share(book.own, "past_due_30", book.loans) + 0.2)
    yield from (at(past_due), at(recent(past_due, 0.7)))
    loans = at(book.loans)
    yield np.log(100 * share(at.of(book.own, "nonaccrual"), "nonaccrual", loans) + 0.1)
    yield np.log(loans)
    yield np.clip(np.log(loans / at(book.loans, 4)), -0.3, 0.6)
    yield np.clip(np.log(loans / at(book.loans, 12)), -0.5, 1.5)
    if "loans" in book.bank:
        bank = at.of(book.bank, "loans", "construction_loans")
        construction = np.sqrt(share(bank, "construction_loans", bank["loans"]))
        yield from (construction, construction * npl)


def _of_bank(book: LoanBook, at: Cells) -> Iterator[Floats]:
    bank = book.bank
    now = at.of(bank, "loans", *LOAN_MIX, "allowance", "foreclosed")
    loans = now["loans"]
    yield from (share(now, name, loans) for name in LOAN_MIX if name != "card_loans")
    yield np.sqrt(share(now, "card_loans", loans))
    yield from (np.log(100 * share(now, name, loans) + 0.2) for name in ("allowance", "foreclosed"))
    yield np.arcsinh(200 * (at(bank["provisions"]) - at(bank["net_charge_offs"])) / loans)
    provisions = np.clip(400 * bank["provisions"] / bank["loans"], -10, LARGEST_RATE)
    yield np.arcsinh(5 * at(recent(provisions, 0.6)))
    yield np.arcsinh(400 * at(recent(bank["net_income"] / bank["assets"], 0.6)))
    if not book.is_whole_book:
        yield np.log(at(recent(np.clip(bank["net_rate"], 0, LARGEST_RATE), 0.75)) + 0.05)
        yield np.log(noncurrent_share(at.of(bank, "past_due_90", "nonaccrual"), loans) + 0.2)
        yield np.log(at(book.loans) / loans + 1e-4)


def noncurrent_share(items: Items, loans: Floats) -> Floats:
    """Return the noncurrent loans in percent of these loans."""
    return 100 * (share(items, "past_due_90", loans) + share(items, "nonaccrual", loans))


def share(items: Items, name: str, loans: Floats) -> Floats:
    """Return an item over the loans, from 0 to 1. It is NaN if there is no such item."""
    return np.clip(items.get(name, np.nan) / loans, 0, 1)


def lag(values: Floats, quarters: int = 1) -> Floats:
    """Return the (quarters, banks) values of so many quarters before."""
    lagged = np.empty_like(values)
    lagged[:quarters], lagged[quarters:] = np.nan, values[:-quarters]
    return lagged


def recent(values: Floats, discount: float) -> Floats:
    """Return the mean of each bank's known values so far, with older quarters discounted."""
    means = np.empty(values.shape, np.float32)
    _discounted_means(np.ascontiguousarray(values, np.float32), np.float32(discount), means)
    return means


def standardised(columns: Iterable[Floats]) -> Floats:
    """Return a matrix of z-scores, with 0 for gaps, less any constant or rarely known column."""
    kept, length = [], 0
    for values in columns:
        column, length = np.ascontiguousarray(values, np.float32), len(values)
        n_known, mean, sd = _moments(column)
        if n_known > _LEAST_SHARE_KNOWN * length and sd > 1e-5:
            kept.append((column, np.float32(mean), np.float32(1 / sd)))
    matrix = np.empty((length, len(kept)), np.float32)
    for first in range(0, length, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        block = np.empty((len(kept), len(matrix[rows])), np.float32)
        for scores, (column, centre, precision) in zip(block, kept, strict=True):
            _z_scores(column[rows], centre, precision, scores)
        matrix[rows] = block.T
    return matrix


@kernel
def _gather(values: Floats, cells: Ints, shift: int) -> Floats:
    found = np.empty(len(cells), np.float32)
    for k in range(len(cells)):
        found[k] = values[cells[k] - shift] if cells[k] >= shift else np.nan
    return found


@kernel
def _discounted_means(values: Floats, discount: np.float32, means: Floats) -> None:
    total, weight = np.zeros(values.shape[1], np.float32), np.zeros(values.shape[1], np.float32)
    for quarter in range(len(values)):
        for bank in range(values.shape[1]):
            value = values[quarter, bank]
            is_known = abs(value) < np.inf
            total[bank] = discount * total[bank] + (value if is_known else np.float32(0))
            weight[bank] = discount * weight[bank] + np.float32(is_known)
            means[quarter, bank] = total[bank] / weight[bank]


@kernel
def _moments(column: Floats) -> tuple[float, float, float]:
    """Return the count, mean and standard deviation of the finite values."""
    count, total, squares = 0.0, 0.0, 0.0
    for k in range(len(column)):
        is_known = abs(column[k]) < np.inf
        value = np.float64(column[k]) if is_known else 0.0
        count, total, squares = count + is_known, total + value, squares + value * value
    return count, total / count, np.sqrt(max(squares / count - (total / count) ** 2, 0.0))


@kernel
def _z_scores(column: Floats, mean: np.float32, precision: np.float32, scores: Floats) -> None:
    largest = np.float32(_LARGEST_Z)
    for k in range(len(column)):
        score = min(max((column[k] - mean) * precision, -largest), largest)
        scores[k] = score if abs(column[k]) < np.inf else np.float32(0)
