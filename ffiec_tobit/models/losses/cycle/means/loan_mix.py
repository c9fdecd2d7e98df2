"""The share of each loan type in a bank's loans, also where the store has no book of that type."""

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.history import History

WHOLE_BOOK, REMAINDER = "ALL", "OTHER"
# These balances of the whole book go back further than the books do. Consumer loans include cards.
_TYPES_OF_BALANCE = {
    "home_loans": ("RRE", "HLC"),
    "construction_loans": ("CLD",),
    "commercial_property_loans": ("CRE",),
    "multifamily_loans": ("MF",),
    "business_loans": ("CI",),
    "consumer_loans": ("CON",),
    "card_loans": ("CC",),
    "farm_loans": ("FARM", "AG"),
}


def loan_types(history: History) -> list[str]:
    """Return the types that have a book or a balance, with the remainder last."""
    if "loans" not in history.bank:
        return list(history.books)
    usual = [name for names in _TYPES_OF_BALANCE.values() for name in names]
    return [
        *(name for name in dict.fromkeys([*usual, *history.books]) if name != REMAINDER),
        REMAINDER,
    ]


def book_loans(history: History, ages: Ints, banks: Ints) -> Floats:
    """Return (rows, types) loans of the books, `ages` quarters before the last, or else NaN."""
    names = loan_types(history)
    loans = np.full((len(banks), len(names)), np.nan, np.float32)
    for name, book in history.books.items():
        if "loans" in book:
            had_begun = ages < len(book["loans"])
            loans[had_begun, names.index(name)] = book["loans"][
                -1 - ages[had_begun], banks[had_begun]
            ]
    return loans


@np.errstate(all="ignore")
def loan_shares(history: History, ages: Ints, banks: Ints) -> Floats:
    """Return (rows, types) shares of banks' loans. What no type accounts for is the remainder."""
    names, loans = loan_types(history), book_loans(history, ages, banks)
    bank = {name: values[-1 - ages, banks] for name, values in history.bank.items()}
    if "consumer_loans" in bank:
        bank["consumer_loans"] = bank["consumer_loans"] - np.nan_to_num(bank.get("card_loans", 0))
    for balance, types in _TYPES_OF_BALANCE.items():
        for name, part in zip(types, _split(history, types), strict=True):
            column = loans[:, names.index(name)]
            np.copyto(column, part * bank.get(balance, np.nan), where=np.isnan(column))
    shares = np.clip(np.nan_to_num(loans / bank["loans"][:, None]), 0, 1)
    shares[:, -1] = np.maximum(1 - shares[:, :-1].sum(axis=1), 0)
    return shares


def _split(history: History, types: tuple[str, ...]) -> Floats:
    """Return the parts of a balance that its types had in the last quarter, for the mean bank."""
    if len(types) == 1 or not history.books.keys() >= set(types):
        return np.eye(len(types))[0]
    loans = np.array([history.books[name]["loans"][-1] for name in types])
    parts = np.nansum(loans / loans.sum(axis=0), axis=1) + 1e-9
    return parts / parts.sum()
