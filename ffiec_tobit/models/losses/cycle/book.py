"""A loan book's past, and the banks' quarters in it that the model learns from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.history import History, Items
from ffiec_tobit.models.losses.hurdle.ledger import Ledger, read_ledger
from ffiec_tobit.models.panel import Panel

MOST_HORIZONS = 12
# Beyond this many, a random part of all but the latest quarters is kept, which bounds the memory.
MOST_CASES = 400_000
_QUARTERS_KEPT_WHOLE = 6
# Somewhat larger banks have more losses, and so teach their shape.
_LARGER = 10
_LEAST_ORIGINS = 3
# An item that began to be reported so recently is not used yet.
_LEAST_QUARTERS_REPORTED = 6
_TYPICAL_RATE = 0.4
# In large rates. Beyond it tails are exponential, or they would hold too much of the mean.
_BEND = 2.0


class Cases(NamedTuple):
    """Banks at the end of some quarters, as rows and columns of a `Book`."""

    quarters: Ints
    banks: Ints

    def at(self, index: Ints | Bools | slice) -> "Cases":
        return Cases(self.quarters[index], self.banks[index])

    def ahead(self, horizon: int | Ints) -> "Cases":
        return Cases(self.quarters + horizon, self.banks)


@dataclass(frozen=True, eq=False)
class Book:
    """The quarters of a `History` from the first in which a book has rates, and its banks.

    Attributes:
        own, bank: The items of this book, and of the whole bank.
        seasons: (Q,) from 0 to 3, or None.
        unit: The rate that counts as 1% a year: 1 for banks.
    """

    ids: Ints
    own: Items
    bank: Items
    places: Ints
    seasons: Ints | None
    size_limit: float
    unit: float

    @property
    def n_quarters(self) -> int:
        return len(self.places)

    @cached_property
    def rate(self) -> Floats:
        return self.own["rate"] / np.float32(self.unit)

    @cached_property
    def loans(self) -> Floats:
        """NaN where a bank has none, and 1 throughout if nobody reports them."""
        loans = self.own.get("loans", np.zeros(1))
        return np.where(loans > 0, loans, np.nan) if (loans > 0).any() else np.ones_like(self.rate)

    def is_within(self, multiple_of_limit: float) -> Bools:
        assets = self.bank.get("assets", np.zeros(1))
        return np.isfinite(self.loans) & ~(assets > multiple_of_limit * self.size_limit)

    def cases(self, rng: np.random.Generator, *, small_only: bool = False) -> Cases:
        """Those to learn from, in the order of their quarters."""
        quarters, banks = np.nonzero(self.is_within(1 if small_only else _LARGER)[:-1])
        is_recent = quarters >= self.n_quarters - _QUARTERS_KEPT_WHOLE
        kept = is_recent | (rng.random(len(banks)) * len(banks) < MOST_CASES)
        return Cases(quarters[kept], banks[kept])

    def with_outcome(self, cases: Cases, horizon: int) -> Ints:
        """The positions of the cases whose rate so many quarters on is known."""
        early = np.flatnonzero(cases.quarters + horizon < self.n_quarters)
        return early[np.isfinite(self.rate[cases.at(early).ahead(horizon)])]

    def reach(self, cases: Cases) -> int:
        """The longest horizon that a few origins have seen, as they have all shorter ones."""
        has_case = np.bincount(cases.quarters, minlength=self.n_quarters) > 0
        has_rate = (np.isfinite(self.rate[1:]) & self.is_within(1)[:-1]).sum(axis=1) > 0
        for horizon in range(2, MOST_HORIZONS + 1):
            if (has_case[:-horizon] & has_rate[horizon - 1 :]).sum() < _LEAST_ORIGINS:
                return horizon - 1
        return MOST_HORIZONS

    def season_flags(self, quarters: Ints) -> Floats:
        """(n, 4) the season of each of these quarters, which may lie ahead."""
        if self.seasons is None:
            return np.zeros((len(quarters), 4), np.float32)
        return np.eye(4, dtype=np.float32)[(self.seasons[0] + quarters) % 4]

    def ledger(self, panel: Panel) -> Ledger:
        items = {name: values.T for name, values in self.own.items()}
        if "assets" in self.bank:
            items["assets"] = self.bank["assets"].T
        y = items.pop("rate").astype(float)
        if np.isfinite(past_due := items.get("past_due_30", np.nan) / self.loans.T).any():
            # The ledger would fill the years before it was reported from the years after.
            typical = np.nanmedian(past_due) * self.loans.T
            items["past_due_30"] = np.where(np.isnan(past_due), typical, items["past_due_30"])
        ledger = read_ledger(replace(panel, y=y, items=items))
        if not (y > 0).any():
            return ledger
        bend = min(ledger.scale.bend, _BEND * float(np.quantile(y[y > 0], 0.99)))
        return replace(ledger, scale=replace(ledger.scale, bend=bend))


def history_of(panel: Panel) -> History:
    """The panel's own, or else one of just its window."""
    if panel.history is not None:
        return panel.history
    y = np.where((panel.y >= 0) & (panel.y <= panel.upper) & np.isfinite(panel.y), panel.y, np.nan)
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
        items | {"rate": y.T},
        bank,
        np.broadcast_to(places, y.T.shape),
        {name: paths[..., k] for k, name in enumerate(panel.x_names)},
        math.inf,
    )


def own_book(panel: Panel, history: History) -> tuple[Book, Ints]:
    """The book to forecast, and the column in it of each of the panel's units."""
    ids = history.ids if panel.history is None else panel.ids
    if ids is None or len(ids) != panel.n_units or not np.isin(ids, history.ids).all():
        raise InputError("The panel's ids are not those of its history. Build the sample again.")
    book = _trimmed(history, history.book, ids, has_seasons=panel.seasons is not None)
    if not (book.own.get("loans", np.zeros(1)) > 0).any() and (book.rate > 0).any():
        book = replace(book, unit=float(np.nanmean(book.own["rate"])) / _TYPICAL_RATE)
    return book, np.searchsorted(book.ids, ids)


def whole_book(history: History) -> Book | None:
    """None if the store lacks it."""
    if "rate" not in history.bank or not (history.bank["rate"][1:] > 0).any():
        return None
    return _trimmed(history, history.bank, history.ids[:0], has_seasons=True)


def _trimmed(history: History, own: Items, needed: Ints, *, has_seasons: bool) -> Book:
    is_known = np.isfinite(own["rate"])
    # The quarter before the first rate has the loans that it is a share of.
    first = max(int(is_known.any(axis=1).argmax()) - 1, 0)
    columns = np.flatnonzero(is_known.any(axis=0) | np.isin(history.ids, needed))

    def cut(items: Items) -> Items:
        return {name: _settled(v[first:].take(columns, axis=1)) for name, v in items.items()}

    bank = cut(history.bank)
    return Book(
        history.ids[columns],
        bank if own is history.bank else cut(own),
        bank,
        history.places[first:].take(columns, axis=1),
        (history.first + np.arange(first, history.n_quarters)) % 4 if has_seasons else None,
        history.size_limit,
        1.0,
    )


def _settled(values: Floats) -> Floats:
    """The item, or all NaN if it is new in a long history: no weight has been learnt for it."""
    n_reported = np.isfinite(values).any(axis=1).sum()
    is_new = n_reported < _LEAST_QUARTERS_REPORTED and len(values) > 3 * _LEAST_QUARTERS_REPORTED
    return np.full_like(values, np.nan) if is_new else values
