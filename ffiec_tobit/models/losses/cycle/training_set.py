"""The training set: bank quarters, their features, and the losses and economy that followed.

A bank's features in a quarter come from what was known at its end.
"""

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.economy import StateEconomies
from ffiec_tobit.models.losses.cycle.loan_book import LoanBook, Observations
from ffiec_tobit.models.losses.cycle.ratios import LARGEST_RATE, ratio_features, recent, share


class TrainingSet:
    """A loan book's observations, with one row for each.

    The banks to forecast are the last rows. They are observed at the origin, and have no outcome.

    Attributes:
        ratios: (rows, ratios) standardised features, for the regressions.
        sensitivities: (rows, k) weights of 0 or more, by which the economy affects a bank.
        longest_horizon: The longest horizon for which the book has enough outcomes.
    """

    def __init__(self, book: LoanBook, observations: Observations, economy: StateEconomies) -> None:
        self.book, self.observations, self.economy = book, observations, economy
        self.ratios = ratio_features(book, observations)
        self.sensitivities = _sensitivity_features(book, observations)
        self.longest_horizon = book.longest_horizon(observations)

    def rows_with_outcome(self, horizon: int) -> Ints:
        """Return the rows whose rate is known this many quarters later."""
        early = np.flatnonzero(self.observations.quarters + horizon < self.book.n_quarters)
        return early[np.isfinite(self.book.rate[self.observations.at(early).ahead(horizon)])]

    def stress_factors(self, rows: Ints, horizon: int) -> Floats:
        """Return the (rows, factors) stress factors of the path that the economy then took."""
        observations = self.observations.at(rows)
        ages = self.book.n_quarters - 1 - observations.quarters
        return self.economy.past_stress_factors(self.book.places[observations], ages, horizon)

    def economic_effect(self, rows: Ints, horizon: int, response: Floats) -> Floats:
        """Return what that path added to log expected losses, given the scenario response."""
        slopes = self.sensitivities[rows] @ response.astype(np.float32)
        return np.einsum("rf,rf->r", slopes, self.stress_factors(rows, horizon))


@np.errstate(all="ignore")
def _sensitivity_features(book: LoanBook, observations: Observations) -> Floats:
    """Return the weights, all 0 or more, by which a bank's losses respond to a scenario.

    They are a constant, the share of loans that are not to consumers, the share of construction
    loans and its root, low recent losses, and size. They are those of the whole bank, so that a
    category can borrow the whole book's response.
    """
    items = book.bank if "loans" in book.bank else {"net_rate": book.rate, "loans": book.loans}
    loans = items["loans"]
    construction, consumer = (
        np.nan_to_num(share(items, name, loans)[observations], nan=typical)
        for name, typical in (("construction_loans", 0.05), ("consumer_loans", 0.1))
    )
    losses = recent(np.clip(items["net_rate"], 0, LARGEST_RATE), 0.9)[observations]
    low_losses = 0.6 / (0.35 + np.nan_to_num(losses, nan=0.3))
    size = np.clip(np.nan_to_num(np.log(loans[observations]), nan=11) - 9, 0, 5) / 2.5
    weights = np.ones_like(size), 1 - consumer, 6 * construction, low_losses, size
    return np.array([*weights, 3 * np.sqrt(construction)], np.float32).T
