"""A store's whole history of loan books, of the banks that hold them and of their economy."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffiec_tobit.core.arrays import Bools, Floats, Ints

Items = Mapping[str, Floats]
"""Named (quarters, U) arrays, with NaN where a bank did not report."""

LOAN_MIX = (
    *("construction_loans", "commercial_property_loans", "home_loans"),
    *("business_loans", "consumer_loans", "card_loans"),
)
PROPERTY_PRICES, NATIONAL_HOUSE_PRICES = "dlog_cre", "dlog_national_hpi"
"""The changes in the Federal Reserve's two price indexes, which a history has beside regressors."""
CONDITION = ("allowance", "net_income", "net_charge_offs", "foreclosed", "equity")


@dataclass(frozen=True, eq=False)
class History:
    """Q quarters of U banks, including those that have since failed or merged.

    Amounts are in $ thousands, and rates in percent a year. All arrays end with the same quarter.

    Attributes:
        first: The first quarter's number, whose remainder by 4 is its season.
        ids: (U,) the banks' ids, in increasing order.
        books: By loan category, the gross `rate`, the signed `net_rate`, `loans`, `recoveries` and
            the delinquent loans. A book begins with its own first quarter, so it may be shorter
            than Q. One that has not yet begun is absent.
        bank: The same for all Q quarters of the whole book, with its `LOAN_MIX`,
            `multifamily_loans` and `farm_loans`, and the bank's `assets`, `provisions` and
            `CONDITION`.
        places: (Q, U) each bank's home state at the time, as a row of the conditions.
        conditions: By regressor, (places, quarters) changes. They may begin before the banks.
        size_limit: The assets up to which a bank counts as small.
        national: By category, with `ALL`, the `rate`, `net_rate` and `loans` of all the nation's
            banks together. They are as long as the conditions.
        category: The book to forecast. It is the whole book if it is none of `books`.
        measure: Whether its `gross` or `net` charge-offs are to be forecast.
        filed: Whether the store has filings, for each quarter since its first. None stands for
            all Q quarters.
    """

    first: int
    ids: Ints
    books: Mapping[str, Items]
    bank: Items
    places: Ints
    conditions: Mapping[str, Floats]
    size_limit: float
    national: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    category: str = "ALL"
    measure: str = "net"
    filed: Bools | None = None

    @property
    def n_quarters(self) -> int:
        return len(self.places)

    @property
    def book(self) -> Items:
        """The (Q, U) items of the book to forecast. Its `rate` is the measure's positive part."""
        items = dict(self.books.get(self.category, self.bank))
        net = items.pop("net_rate", items["rate"])
        items["rate"] = np.maximum(net, 0) if self.measure == "net" else items["rate"]
        if not (n_before := self.n_quarters - len(net)):
            return items
        before = (n_before, 0), (0, 0)
        return {name: np.pad(v, before, constant_values=np.nan) for name, v in items.items()}

    def until(self, origin: int) -> "History":
        """Return the history up to this quarter, without even the columns of later banks."""
        n_kept = origin + 1 - self.first
        has_filed = np.isfinite(self.bank["assets"][:n_kept]).any(axis=0)
        return self.select(0, n_kept, np.flatnonzero(has_filed))

    def select(self, start: int, stop: int, banks: Ints) -> "History":
        """Return the quarters from position `start` to before `stop`, for these columns."""
        n_later, has_all = self.n_quarters - stop, np.array_equal(banks, np.arange(len(self.ids)))

        def cut(values: NDArray[Any]) -> NDArray[Any]:
            end = len(values) - n_later
            rows = values[max(end - (stop - start), 0) : end]
            return rows if has_all else rows.take(banks, axis=1)

        def shorten(series: Mapping[str, Floats]) -> dict[str, Floats]:
            return {name: v[..., : v.shape[-1] - n_later].copy() for name, v in series.items()}

        return replace(
            self,
            first=self.first + start,
            ids=self.ids[banks],
            books={
                category: {name: cut(values) for name, values in book.items()}
                for category, book in self.books.items()
                if len(book["rate"]) > n_later
            },
            bank={name: cut(values) for name, values in self.bank.items()},
            places=cut(self.places),
            conditions=shorten(self.conditions),
            national={category: shorten(each) for category, each in self.national.items()},
            filed=None if self.filed is None else self.filed[: len(self.filed) - n_later],
        )
