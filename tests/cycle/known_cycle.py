"""Banks whose expected losses are known on any path of the economy."""

from dataclasses import dataclass

import numpy as np

from ffiec_tobit import Panel
from ffiec_tobit.models.history import CONDITION, LOAN_MIX, History

N_BANKS, N_STATES, N_QUARTERS, HORIZON, WINDOW = 600, 12, 60, 8, 11
ORIGIN = N_QUARTERS - 1
RECESSION = np.stack([np.full(HORIZON - 1, -0.02), np.full(HORIZON - 1, 0.5)], axis=-1)


@dataclass
class KnownCycle:
    """Construction lenders respond twice as much to house prices. Quarters 16 to 30 are a slump."""

    seed: int = 0

    def __post_init__(self):
        rng = self.rng = np.random.default_rng(self.seed)
        self.state = rng.integers(N_STATES, size=N_BANKS)
        self.loans = np.rint(rng.lognormal(11.5, 0.6, N_BANKS))
        self.is_builder = rng.random(N_BANKS) < 0.4
        self.effect = rng.normal(-0.15, 0.5, N_BANKS)
        slump = np.exp(-0.5 * ((np.arange(-12, N_QUARTERS) - 22) / 4) ** 2)
        depth = rng.uniform(0.3, 1.7, (N_STATES, 1))
        noise = rng.normal(size=(2, N_STATES, len(slump)))
        prices = 0.008 - 0.035 * depth * slump + 0.006 * noise[0]
        unemployment = 0.5 * rng.permutation(depth) * slump - 0.08 + 0.15 * noise[1]
        self.changes = np.stack([prices, unemployment], axis=-1)
        self.rates = np.array([self.draw(self.mean(self.changes, t)) for t in range(N_QUARTERS)])

    def mean(self, changes, quarter):
        """Return the expected rates, which respond to the changes up to the quarter before."""
        latest = 12 + quarter
        prices = changes[self.state, latest - 12 : latest, 0].sum(axis=1)
        unemployment = changes[self.state, latest - 8 : latest, 1].sum(axis=1)
        stress = 0.3 * (1 + self.is_builder) * np.arcsinh(-5 * prices) + 0.2 * np.arcsinh(
            unemployment
        )
        return 0.4 * np.exp(self.effect + stress + 0.4 * (quarter % 4 == 3))

    def mean_ahead(self, path, horizon):
        ahead = np.broadcast_to(path, (N_STATES, *path.shape))
        return self.mean(np.concatenate([self.changes, ahead], axis=1), ORIGIN + horizon)

    def draw(self, mean):
        amounts = self.rng.gamma(self.rng.poisson(mean * self.loans / 400 / 40), 40)
        return 400 * np.rint(amounts) / self.loans

    def history(self, book_from=None):
        """With `book_from`, the book is a category that has been reported since that quarter."""
        loans = np.tile(self.loans, (N_QUARTERS, 1)).astype(np.float32)
        unknown = np.full_like(loans, np.nan)
        book = {"rate": self.rates.astype(np.float32), "loans": loans}
        book["net_rate"] = book["rate"]
        book |= dict.fromkeys(("recoveries", "past_due_30", "past_due_90", "nonaccrual"), unknown)
        bank = (
            book
            | dict.fromkeys((*LOAN_MIX, *CONDITION, "provisions"), unknown)
            | {"assets": 1.5 * loans}
        )
        bank["construction_loans"] = (0.3 * loans * self.is_builder).astype(np.float32)
        books = {"CI": {name: v[book_from:] for name, v in book.items()}} if book_from else {}
        conditions = {"dlog_hpi": self.changes[..., 0], "d_ur": self.changes[..., 1]}
        places = np.tile(self.state, (N_QUARTERS, 1))
        ids = np.arange(N_BANKS)
        return History(
            0, ids, books, bank, places, conditions, 1e7, category="CI" if books else "ALL"
        )

    def panel(self, horizon=HORIZON, book_from=None):
        x = np.pad(self.changes[self.state, -WINDOW - 1 :], ((0, 0), (0, horizon - 1), (0, 0)))
        return Panel(
            self.rates[-WINDOW:].T,
            x,
            ("dlog_hpi", "d_ur"),
            {"loans": np.tile(self.loans[:, None], WINDOW)},
            np.arange(N_QUARTERS - WINDOW, N_QUARTERS + horizon) % 4,
            upper=400.0,
            unknown_ahead=np.ones((N_BANKS, 2), bool),
            ids=np.arange(N_BANKS),
            history=self.history(book_from),
        )


def on_path(panel, path):
    x = panel.x_future.copy()
    x[:, 1:] = path
    return x
