"""Simulated banks with three books, each of which has a known response of its own."""

from dataclasses import replace

import numpy as np

from ffiec_tobit.models.history import CONDITION, LOAN_MIX, History
from tests.cycle.known_cycle import N_BANKS, N_QUARTERS, N_STATES, WINDOW, KnownCycle

# These are each book's calm rate, what a fall of 10% in house prices over two years adds to it, and
# what a rise of a point in unemployment does.
BOOKS = {"CLD": (0.05, 3.0, 0.0), "CON": (1.5, 0.0, 0.3), "OTHER": (0.1, 0.2, 0.05)}
RECOVERED = 0.15
RUINED = 0


class KnownBooks(KnownCycle):
    """The bank `RUINED` loses nearly half of its consumer loans in a year."""

    def __post_init__(self):
        super().__post_init__()
        shares = self.rng.dirichlet([1.5, 1.5, 6], N_BANKS).T
        self.balances = dict(zip(BOOKS, np.maximum(np.rint(shares * self.loans), 50), strict=True))
        self.loans = sum(self.balances.values())
        self.books = {name: self._book(name) for name in BOOKS}

    def rate(self, name, changes, quarter):
        """Return the expected gross rates, which follow the changes up to the quarter before."""
        prices, unemployment = changes[self.state, quarter + 4 : quarter + 12].sum(axis=1).T
        calm, to_prices, to_jobs = BOOKS[name]
        calm = calm * np.exp(self.effect)
        calm[RUINED] *= 45 / calm[RUINED] if name == "CON" else 1
        return (
            calm + to_prices * np.maximum(-10 * prices, 0) + to_jobs * np.maximum(unemployment, 0)
        )

    def total_ahead(self, name, path):
        """Return the book's gross losses over the path and a quarter more, in percent of loans."""
        changes = np.hstack([self.changes, np.broadcast_to(path, (N_STATES, *path.shape))])
        rates = sum(self.rate(name, changes, N_QUARTERS + step) for step in range(len(path) + 1))
        return np.average(rates, weights=self.balances[name]) / 4

    def history(self, book_from=None):
        loans = np.tile(self.loans, (N_QUARTERS, 1)).astype(np.float32)
        unknown = dict.fromkeys(("past_due_30", "past_due_90", "nonaccrual"), loans * np.nan)
        bank = unknown | dict.fromkeys((*LOAN_MIX, *CONDITION, "provisions"), loans * np.nan)
        for measure in ("rate", "net_rate"):
            bank[measure] = (
                sum(each[measure] * each["loans"] for each in self.books.values()) / loans
            )
        bank |= {"loans": loans, "assets": 1.5 * loans}
        bank["construction_loans"] = self.books["CLD"]["loans"]
        bank["consumer_loans"] = self.books["CON"]["loans"]
        books = {
            name: {key: values[book_from:] for key, values in (book | unknown).items()}
            for name, book in self.books.items()
        }
        conditions = {"dlog_hpi": self.changes[..., 0], "d_ur": self.changes[..., 1]}
        places = np.tile(self.state, (N_QUARTERS, 1))
        return History(0, np.arange(N_BANKS), books, bank, places, conditions, 1e7)

    def book_panel(self, name, path, book_from=None):
        """Return the panel of a book, or of `ALL`, under this path."""
        panel, loans = self.panel(len(path) + 1, book_from), self.balances.get(name, self.loans)
        panel.x[:, WINDOW + 1 :] = path
        return replace(panel, unknown_ahead=None, items={"loans": np.tile(loans[:, None], WINDOW)})

    def _book(self, name):
        loans = np.tile(self.balances[name], (N_QUARTERS, 1))
        means = np.array([self.rate(name, self.changes, t) for t in range(N_QUARTERS)])
        lost, recovered = (
            np.rint(self.rng.gamma(self.rng.poisson(rates * loans / 400 / size), size))
            for rates, size in ((means, 30), (RECOVERED, 5))
        )
        lost = np.minimum(lost, loans)
        items = {"rate": 400 * lost / loans, "net_rate": 400 * (lost - recovered) / loans}
        return {
            key: values.astype(np.float32) for key, values in (items | {"loans": loans}).items()
        }
