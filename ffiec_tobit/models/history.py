"""All that a store knows of one loan book, of the banks behind it and of their states."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints

Items = Mapping[str, Floats]
"""(Q, U) arrays by name, NaN where a bank did not report."""

LOAN_MIX = (
    *("construction_loans", "commercial_property_loans", "home_loans"),
    *("business_loans", "consumer_loans", "card_loans"),
)
CONDITION = ("allowance", "net_income", "foreclosed", "equity")


@dataclass(frozen=True, eq=False)
class History:
    """Q quarters of U banks, those that have since left included. Amounts are in $ thousands.

    Attributes:
        first: The first quarter's number, whose remainder by 4 is its season.
        ids: (U,) increasing.
        book: The loan book to forecast: its `rate`, `loans`, `recoveries` and late loans.
        bank: The same for the whole book, net of recoveries, with its `LOAN_MIX` and the bank's
            `assets` and `CONDITION`.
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
        n_later = self.first + self.n_quarters - 1 - origin
        return {name: past[:, : past.shape[1] - n_later] for name, past in self.conditions.items()}

    def until(self, origin: int) -> "History":
        """With no trace of what came after this quarter, not even the columns of later banks."""
        n_kept = origin + 1 - self.first
        columns = np.flatnonzero(np.isfinite(self.bank["assets"][:n_kept]).any(axis=0))

        def cut(items: Items) -> Items:
            return {name: values[:n_kept].take(columns, axis=1) for name, values in items.items()}

        bank = cut(self.bank)
        return History(
            self.first,
            self.ids[columns],
            bank if self.book is self.bank else cut(self.book),
            bank,
            self.places[:n_kept].take(columns, axis=1),
            self.conditions_until(origin),
            self.size_limit,
        )
