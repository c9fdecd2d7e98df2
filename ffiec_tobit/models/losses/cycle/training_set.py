"""The training set: bank quarters, their features, and the losses and economy that followed."""

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.economy import StateEconomies
from ffiec_tobit.models.losses.cycle.features import exposure_features, ratio_features
from ffiec_tobit.models.losses.cycle.loan_book import LoanBook, Observations


class TrainingSet:
    """A loan book's observations, with one row for each.

    The banks to forecast are the last rows. They are observed at the origin, and have no outcome.

    Attributes:
        ratios: (rows, ratios) standardised features, for the regressions and the networks.
        exposures: (rows, exposures) weights of 0 or more, by which the economy affects a bank.
        longest_horizon: The longest horizon for which the book has enough outcomes.
    """

    def __init__(self, book: LoanBook, observations: Observations, economy: StateEconomies) -> None:
        self.book, self.observations, self.economy = book, observations, economy
        self.ratios = ratio_features(book, observations)
        self.exposures = exposure_features(book, observations)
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
        slopes = self.exposures[rows] @ response.astype(np.float32)
        return np.einsum("rf,rf->r", slopes, self.stress_factors(rows, horizon))
