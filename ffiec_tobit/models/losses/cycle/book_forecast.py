"""One book's forecast under any scenario: its expected losses, and their distributions."""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.capabilities import Estimates
from ffiec_tobit.models.losses.cycle.distribution import LossDistribution
from ffiec_tobit.models.losses.cycle.means.books import (
    LARGEST_MEAN,
    BookMeans,
    CalmRates,
    within_balance,
)
from ffiec_tobit.models.losses.cycle.means.estimation import series_name
from ffiec_tobit.models.losses.cycle.means.loan_mix import WHOLE_BOOK
from ffiec_tobit.models.losses.cycle.paths import CommonShocks, ScenarioPaths, StressPaths
from ffiec_tobit.models.losses.cycle.recoveries import NetRecoveries
from ffiec_tobit.models.losses.cycle.shapes import LossDistributions
from ffiec_tobit.models.losses.cycle.shifted_copies import shape_means


class Book(NamedTuple):
    """A loan book, and the estimates of its shapes."""

    category: str
    measure: str
    shapes: Estimates


class Expectation(NamedTuple):
    """What a scenario leads to.

    Attributes:
        rates: (H, N) expected rates, which are signed if the book is net.
        by_type: (H, N, types) those of all the net books, or None if the book is not among them.
    """

    stress: StressPaths
    rates: Floats
    by_type: Floats | None


class BookForecast:
    """The part of a forecast of N banks and H quarters that no scenario changes.

    Args:
        whole: The whole book net, if this book is net and is to add up to it.
        seed: That of the common shocks.

    Attributes:
        rows: (N,) the banks' positions among those of `means`.
        calm: (H, N) the book's rates without stress.
        calm_by_type: (H, N, types) those of all the net books, if there is a `whole`.
    """

    def __init__(
        self, means: BookMeans, book: Book, whole: Book | None, ids: Ints, horizon: int, seed: int
    ) -> None:
        self.means, self.category, self.rows = means, book.category, means.rows(ids)
        self.name, self._horizons = series_name(*book[:2]), range(1, horizon + 1)
        self.places, self.slopes = (
            means.estimates["places"][self.rows],
            means.slopes(book.category)[self.rows],
        )
        self.type = 0 if book.category == WHOLE_BOOK else means.types.index(book.category)
        self.has_balance = bool(np.isfinite(means.loans(book.category)).any())
        self.shapes = LossDistributions(book.shapes, ids)
        self.mixtures = [self.shapes.mixture(each) for each in self._horizons]
        self._seasons = means.estimates["cyclical_seasons"][np.array(self._horizons) % 4, None]
        self._shocks = CommonShocks(
            int(means.estimates["places"].max()) + 1, len(means.types), horizon, seed
        )

        calm = self._calm(whole or book)
        self.calm, self.calm_by_type = self._of_banks(calm), None
        if whole:
            self.calm_by_type = self._of_banks(list(map(means.net_books, calm, self._horizons)))
            if book.category != WHOLE_BOOK:
                self.calm = CalmRates(*(part[..., self.type] for part in self.calm_by_type))

    def expectation(self, scenario: ScenarioPaths) -> Expectation:
        estimates, rows = self.means.estimates, self.rows
        stress = StressPaths(estimates, self.places, scenario, len(self._horizons))
        cyclical = self._seasons * (stress.means * self.slopes).sum(axis=-1)
        rates = self.calm.losses - self.calm.recoveries + cyclical
        rates = within_balance(rates) if self.has_balance else rates
        if self.calm_by_type is None:
            return Expectation(stress, rates, None)
        factors = self._seasons * estimates["sensitivity"][rows]
        by_type = factors[..., None] * (stress.means @ estimates["slopes"])
        by_type += self.calm_by_type.losses - self.calm_by_type.recoveries
        by_type = within_balance(np.clip(by_type, -LARGEST_MEAN, LARGEST_MEAN))
        if self.category != WHOLE_BOOK:
            return Expectation(stress, by_type[..., self.type], by_type)
        sums = (by_type * self.means.shares[rows]).sum(axis=-1)
        return Expectation(stress, np.where(self.means.is_complete[rows], sums, rates), by_type)

    def distribution(self, expectation: Expectation, horizon: int) -> LossDistribution:
        """Spread the expected losses over the paths, and give them the networks' shapes."""
        mixture, shapes = self.mixtures[horizon - 1], self.shapes
        legacy, recoveries = (part[horizon - 1] for part in self.calm)
        if self.category != WHOLE_BOOK:
            # A type's recoveries are gross. Those in a quarter with a loss only lower that loss.
            recoveries = recoveries * (
                1 - mixture.chance.mean(axis=0) * legacy / (legacy + recoveries + 1e-30)
            )
        rates = expectation.rates[horizon - 1]
        recoveries = np.maximum(np.minimum(recoveries, LARGEST_MEAN), -rates)
        losses = self._relative_losses(expectation.stress, legacy, horizon) * (rates + recoveries)
        signed = NetRecoveries(recoveries, shapes.recovery_chance, shapes.recovery_log_sd)
        return LossDistribution(mixture, shapes.scale, losses, shapes.share_in_odds, signed)

    def shock_sds(self, name: str, horizon: int) -> Floats:
        sds = self.means.estimates[f"shock_sds.{name}"]
        return sds[min(horizon, len(sds)) - 1]

    def _relative_losses(self, stress: StressPaths, legacy: Floats, horizon: int) -> Floats:
        """Return the (paths, N) expected losses of each path, over their mean."""
        slopes = self.slopes.mean(axis=0)
        worst = self.means.estimates["worst_stress"] @ slopes + 1e-30
        multipliers = self._shocks.response_factors(
            (stress.means[:horizon].mean(axis=1) @ slopes).max() / worst
        )
        losses = stress.rates(self.slopes, horizon)
        losses *= multipliers[:, None] * self._seasons[horizon - 1]
        losses += legacy + 1e-30
        whole = series_name(WHOLE_BOOK, "net")
        is_part = self.category != WHOLE_BOOK and f"shock_sds.{whole}" in self.means.estimates
        whole_sd = self.shock_sds(whole if is_part else self.name, horizon)[0]
        losses *= self._shocks.factors(
            horizon, self.shock_sds(self.name, horizon), whole_sd, self.type
        )[:, self.places]
        return losses / losses.mean(axis=0)

    def _calm(self, book: Book) -> list[CalmRates]:
        """Return each horizon's calm rates of all banks, so that no sample changes a forecast."""
        ids = book.shapes["ids"]
        shapes, rows = LossDistributions(book.shapes, ids), self.means.rows(ids)
        rates, of_shapes = [], np.full(len(self.means.shares), np.nan)
        for horizon in self._horizons:
            of_shapes[rows] = shape_means(shapes.mixture(horizon), shapes.scale)
            rates.append(self.means.calm(book.category, book.measure, horizon, of_shapes))
        return rates

    def _of_banks(self, by_horizon: list[CalmRates]) -> CalmRates:
        return CalmRates(*(np.stack(part)[:, self.rows] for part in zip(*by_horizon, strict=True)))
