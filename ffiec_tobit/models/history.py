"""A store's whole history of one loan book, of the banks that hold it and of their states."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints

Items = Mapping[str, Floats]
"""Named (Q, U) arrays, with NaN where a bank did not report."""

LOAN_MIX = (
    *("construction_loans", "commercial_property_loans", "home_loans"),
    *("business_loans", "consumer_loans", "card_loans"),
)
CONDITION = ("allowance", "net_income", "net_charge_offs", "foreclosed", "equity")


@dataclass(frozen=True, eq=False)
class History:
    """Q quarters of U banks, including those that have since failed or merged.

    Amounts are in $ thousands.

    Attributes:
        first: The first quarter's number, whose remainder by 4 is its season.
        ids: (U,) the banks' ids, in increasing order.
        book: The loan book to forecast: its `rate`, `loans`, `recoveries` and delinquent loans.
        bank: The same for the whole book, net of recoveries, with its `LOAN_MIX` and the bank's
            `assets`, `provisions` and `CONDITION`.
        places: (Q, U) each bank's home state at the time, as a row of the conditions.
        conditions: By regressor, (places, quarters) changes. They end with the banks' quarters,
            and may begin before them.
        size_limit: The assets up to which a bank counts as small.
    """

    first: int
    ids: Ints
    book: Items
    bank: Items
    places: Ints
    conditions: Mapping[str, Floats]
    size_limit: float

    @property
    def n_quarters(self) -> int:
        return len(self.places)

    def conditions_until(self, origin: int) -> dict[str, Floats]:
        """Return the conditions up to and including this quarter."""
        n_later = self.first + self.n_quarters - 1 - origin
        return {name: past[:, : past.shape[1] - n_later] for name, past in self.conditions.items()}

    def until(self, origin: int) -> "History":
        """Return the history up to this quarter, without even the columns of later banks."""
        n_kept = origin + 1 - self.first
        has_filed = np.isfinite(self.bank["assets"][:n_kept]).any(axis=0)
        return self.select(0, n_kept, np.flatnonzero(has_filed))

    def select(self, start: int, stop: int, banks: Ints) -> "History":
        """Return the quarters from position `start` to before `stop`, for these columns."""

        def cut(items: Items) -> Items:
            return {name: values[start:stop].take(banks, axis=1) for name, values in items.items()}

        bank = cut(self.bank)
        return History(
            self.first + start,
            self.ids[banks],
            bank if self.book is self.bank else cut(self.book),
            bank,
            self.places[start:stop].take(banks, axis=1),
            self.conditions_until(self.first + stop - 1),
            self.size_limit,
        )
