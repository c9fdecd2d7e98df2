"""What was known of a bank at the end of a quarter, as numbers of a moderate size."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.history import LOAN_MIX, Items
from ffiec_tobit.models.losses.cycle.book import Book, Cases
from ffiec_tobit.models.losses.hurdle.ledger import Ledger
from ffiec_tobit.models.losses.hurdle.track_record import observed_records

# In percent a year. One bank's disaster should not set the coefficients.
LARGEST_RATE = 40.0
_FARTHEST = 5.0
_LEAST_SHARE_KNOWN = 0.05


class Signals(NamedTuple):
    """(cases, signals) arrays.

    Attributes:
        ratios: Standardised shares of loans, for the regressions.
        exposures: Weights of 0 or more, by which a bank feels the economy.
    """

    ratios: Floats
    exposures: Floats


def read_signals(book: Book, cases: Cases) -> Signals:
    with np.errstate(all="ignore"):
        ratios = standardised(values[cases] for values in _ratios(book))
        return Signals(ratios, _exposures(book, cases))


def read_habits(book: Book, ledger: Ledger, cases: Cases) -> Floats:
    """(cases, signals) standardised: how and when each bank takes its losses, for the networks."""
    edges = np.searchsorted(cases.quarters, np.arange(book.n_quarters + 1))
    columns: dict[str, Floats] = {}
    for quarter, record in enumerate(observed_records(ledger)):
        rows = slice(*edges[quarter : quarter + 2])
        for name, values in record.signals.items():
            if name not in columns:
                columns[name] = np.empty(len(cases.banks), np.float32)
            columns[name][rows] = np.broadcast_to(values, len(book.ids))[cases.banks[rows]]
    with np.errstate(all="ignore"):
        more = [values[cases] for values in _habits(book, ledger)]
    return standardised([*columns.values(), *more])


def standardised(columns: Iterable[Floats]) -> Floats:
    """Side by side, without those that are constant or rarely known. The unknown is the mean."""
    kept, length = [], 0
    for column in columns:
        is_known, length = np.isfinite(column), len(column)
        known = column[is_known]
        if len(known) > _LEAST_SHARE_KNOWN * length and (sd := known.std(dtype=float)) > 1e-5:
            standard = (column - np.float32(known.mean(dtype=float))) / np.float32(sd)
            kept.append(np.where(is_known, np.clip(standard, -_FARTHEST, _FARTHEST), 0))
    return np.array(kept, np.float32).reshape(len(kept), length).T


def _ratios(book: Book) -> Iterator[Floats]:
    own, bank, loans = book.own, book.bank, book.loans
    rate, late = np.minimum(book.rate, LARGEST_RATE), _late_share(own, loans)
    slow, fast = (np.log(_recent(rate, discount) + 0.05) for discount in (0.9, 0.6))
    log_late = np.log(late + 0.2)
    yield from (slow, fast, slow**2, log_late, log_late**2, fast * log_late, _lag(log_late, 2))
    yield from (np.log(_recent(rate, 0.97) + 0.05), np.log(_recent(rate, 0.8) + 0.3 * late + 0.05))
    # Loans that have long been late have been written down already.
    usual_late = np.log(_recent(late, 0.88) + 0.2)
    yield from (
        _lag(log_late, 4),
        _lag(log_late, 8),
        usual_late,
        log_late * (usual_late - log_late),
    )
    yield np.log(_recent(np.clip(4 * (late - _lag(late)) + rate, 0, LARGEST_RATE), 0.6) + 0.1)
    past_due = np.log(100 * _share(own, "past_due_30", loans) + 0.2)
    yield from (past_due, _recent(past_due, 0.7))
    yield np.log(100 * _share(own, "nonaccrual", loans) + 0.1)
    yield np.log(loans)
    yield np.clip(np.log(loans / _lag(loans, 4)), -0.3, 0.6)
    yield np.clip(np.log(loans / _lag(loans, 12)), -0.5, 1.5)
    if "loans" not in bank:
        return
    all_loans = bank["loans"]
    yield from (_share(bank, name, all_loans) for name in LOAN_MIX if name != "card_loans")
    yield np.sqrt(_share(bank, "card_loans", all_loans))
    construction = np.sqrt(_share(bank, "construction_loans", all_loans))
    yield from (construction, construction * log_late)
    yield np.log(100 * _share(bank, "allowance", all_loans) + 0.2)
    yield np.log(100 * _share(bank, "foreclosed", all_loans) + 0.2)
    set_aside = 400 * (bank["allowance"] - _lag(bank["allowance"])) / all_loans
    provisions = np.clip(set_aside + bank["rate"], -10, LARGEST_RATE)
    yield from (np.arcsinh(set_aside / 2), np.arcsinh(5 * _recent(provisions, 0.6)))
    yield np.arcsinh(_recent(400 * bank["net_income"] / bank["assets"], 0.6))
    if own is not bank:
        yield np.log(_recent(np.minimum(bank["rate"], LARGEST_RATE), 0.75) + 0.05)
        yield np.log(_late_share(bank, all_loans) + 0.2)
        yield np.log(loans / all_loans + 1e-4)


def _exposures(book: Book, cases: Cases) -> Floats:
    """They are the whole bank's, so that a category can borrow the whole book's response."""
    items = book.bank if "loans" in book.bank else {"rate": book.rate, "loans": book.loans}
    loans = items["loans"]
    construction, consumer = (
        np.nan_to_num(_share(items, name, loans)[cases], nan=typical)
        for name, typical in (("construction_loans", 0.05), ("consumer_loans", 0.1))
    )
    losses = np.nan_to_num(_recent(np.minimum(items["rate"], LARGEST_RATE), 0.9)[cases], nan=0.3)
    unscathed = 0.6 / (0.35 + losses)
    size = np.clip(np.nan_to_num(np.log(loans[cases]), nan=11) - 9, 0, 5) / 2.5
    weights = np.ones_like(size), 1 - consumer, 6 * construction, unscathed, size
    return np.array([*weights, 3 * np.sqrt(construction)], np.float32).T


def _habits(book: Book, ledger: Ledger) -> Iterator[Floats]:
    losses = np.log1p(ledger.amounts.astype(np.float32))
    yield from (losses, _lag(losses), _lag(losses, 3), np.sign(_lag(losses, 3)), _season(losses))
    for late in ledger.books[2:]:
        late = np.log1p(late.astype(np.float32))
        yield from (_lag(late), _recent(late, 0.8))
    if "past_due_30" in book.own:
        yield np.isnan(book.own["past_due_30"]).astype(np.float32)
    if "recoveries" in book.own:
        recoveries = np.maximum(book.own["recoveries"], 0)
        yield from (np.log1p(recoveries), np.log1p(_recent(recoveries, 0.8)))
        yield _recent(np.sign(recoveries), 0.8)
    if "loans" not in (bank := book.bank):
        return
    lost, late = bank["rate"] * _lag(bank["loans"]) / 400, bank["past_due_90"] + bank["nonaccrual"]
    yield np.arcsinh(2000 * (bank["allowance"] - _lag(bank["allowance"]) + lost) / bank["loans"])
    yield np.log((_recent(lost, 0.9) + 1) / (_recent(_lag(late), 0.9) + 10))
    yield np.log(np.clip(bank["equity"] / bank["assets"], 0.01, 0.3))
    yield np.clip(bank["loans"] / bank["assets"], 0, 1)
    if book.own is not bank:
        all_losses = np.log1p(lost)
        yield from (all_losses, _recent(all_losses, 0.8), _season(all_losses), np.log1p(late))
        yield from (_recent(np.sign(lost), discount) for discount in (0.9, 0.6))


def _season(values: Floats) -> Floats:
    """How far a bank's coming quarter of the year has stood out in its past."""
    excess = _lag(values, 3) - _recent(values, 0.85)
    for season in range(4):
        excess[season::4] = _recent(excess[season::4], 0.7)
    return excess


def _late_share(items: Items, loans: Floats) -> Floats:
    return 100 * (_share(items, "past_due_90", loans) + _share(items, "nonaccrual", loans))


def _share(items: Items, name: str, loans: Floats) -> Floats:
    return np.clip(items.get(name, np.nan) / loans, 0, 1)


def _lag(values: Floats, quarters: int = 1) -> Floats:
    lagged = np.full_like(values, np.nan)
    lagged[quarters:] = values[:-quarters]
    return lagged


def _recent(values: Floats, discount: float) -> Floats:
    """The mean of each bank's known values so far, with older quarters discounted."""
    means = np.empty_like(values)
    total, weight = np.zeros((2, values.shape[1]), values.dtype)
    for quarter, row in enumerate(values):
        is_known = np.isfinite(row)
        total, weight = discount * total + np.where(is_known, row, 0), discount * weight + is_known
        means[quarter] = total / weight
    return means
