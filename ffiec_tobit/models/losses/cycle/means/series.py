"""A book's losses or its recoveries as the data of one regression, and what is kept of the fit."""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.loan_book import LONGEST_HORIZON, LoanBook, Observations
from ffiec_tobit.models.losses.cycle.means import errors, regression, rows
from ffiec_tobit.models.losses.cycle.means.regression import Calendar, Coefficients, Design
from ffiec_tobit.models.losses.cycle.means.response import Response
from ffiec_tobit.models.losses.cycle.ratios import (
    LARGEST_RATE,
    ratio_features,
    recent,
    standardised,
)

_ROWS_OF_RECOVERIES = 8_000
# A bank can recover only what it has lost. So it is expected to recover at most these multiples of
# its own recent recoveries, of its recent losses and of the mean bank's recoveries, together.
_RECOVERY_LIMITS = 0.7, 0.1, 3.0
# The origin's season says how much a last quarter's losses mean. This scale makes its prior tight.
_SEASON_SCALE = 0.25
# A year whose stress is this share of the worst year's has half a say in the size of the response.
_MILD_SHARE = 0.3


class SeriesFit(NamedTuple):
    """A regression's results. `arrays` are its `logs`, `seasons`, `level` and `shock_sds`."""

    found: Coefficients
    response: Response
    arrays: dict[str, Floats]


class Series:
    """The (Q, banks) rates of a book, and a sample of its bank quarters to fit them on.

    Args:
        ratios: Those of the sample, of the `latest` quarters of all small banks, and of the origin.
        limits: For recoveries, the highest rate to expect of each bank at the origin, and its
            recent recoveries over its recent losses.

    Attributes:
        ages: (n,) how many quarters before the origin each row of the sample is.
        dollars: (n, H) the loans that it stands for, or 0 where the rate ahead is unknown.
    """

    def __init__(
        self,
        book: LoanBook,
        rates: Floats,
        sample: rows.Sampled,
        latest: Observations,
        ratios: list[Floats],
        limits: Floats | None = None,
    ) -> None:
        self.book, self._rates, self._latest, self._ratios = book, rates, latest, ratios
        self.observations, self._limits = sample.observations, limits
        self.ages = book.n_quarters - 1 - self.observations.quarters
        ahead = rows.rates_ahead(rates, self.observations)
        loans = np.isfinite(ahead) * book.loans[self.observations][:, None]
        ahead, self.dollars = np.nan_to_num(ahead), loans / sample.chances[:, None]
        # One bank's disaster must not set a slope. So rates are capped, and then scaled back up.
        capped = np.minimum(ahead, LARGEST_RATE)
        self._tail = ((self.dollars * ahead).sum() + 1e-9) / ((self.dollars * capped).sum() + 1e-9)
        self._outcomes = (self._tail * capped).astype(np.float32)
        scales = sample.chances * sample.mean_size * LONGEST_HORIZON
        self._weights = (np.sqrt(loans) / scales[:, None]).astype(np.float32)

    @property
    def years_ahead(self) -> Ints:
        """The (n, H) years of the targets, counted back from the origin's."""
        return np.maximum(self.ages[:, None] - np.arange(1, LONGEST_HORIZON + 1), 0) // 4

    def severity(self, stress: Floats) -> Floats:
        """Return for each year a weight from 0 to 1, which is near 1 if it was a downturn."""
        years, n_years = self.years_ahead.ravel(), (self.book.n_quarters + 3) // 4
        cells = self._weights * stress.sum(axis=2), self._weights
        sums, weights = (np.bincount(years, each.ravel(), n_years) for each in cells)
        means = sums / (weights + 1e-30)
        squares = (means / (means.max() + 1e-30)) ** 2 + 1e-3
        return squares / (squares + _MILD_SHARE**2)

    def share_of_downturns(self, severity: Floats) -> float:
        """Return the share of the years' severity that falls in years with outcomes."""
        years = np.bincount(self.years_ahead.ravel(), self._weights.ravel(), len(severity))
        return float(severity @ (years[: len(severity)] > 0) / severity.sum())

    def fit(
        self,
        stress: Floats,
        prior: Response,
        severity: Floats,
        seasons: Floats | None = None,
        shares: Floats | None = None,
        traits: Floats | None = None,
    ) -> SeriesFit:
        """Fit the regression. See `Design` and `Calendar`. `seasons` are those effects' prior."""
        book, ones = self.book, np.ones((len(self.ages), 1), np.float32)
        design = Design(
            *(self.observations.quarters, self._ratios[0]),
            *(ones[:, :0] if traits is None else traits, ones if shares is None else shares),
            stress.astype(np.float32, copy=False),
        )
        quarters = np.arange(book.n_quarters + LONGEST_HORIZON)
        years = np.maximum(book.n_quarters - 1 - quarters, 0)[:, None] // 4
        flags = (years == np.arange(len(severity))).astype(float)
        calendar = Calendar(_season_flags(book, quarters), flags, severity)
        usual = np.zeros(4) if seasons is None else seasons
        found, response = regression.fit_regression(
            design, self._outcomes, self._weights, calendar, usual, prior
        )
        factors = np.exp(calendar.seasons @ found.seasons)
        fitted = self.dollars * regression.fitted_rates(design, calendar, found)
        places, came = book.places[self.observations], self.dollars * self._outcomes
        arrays = {
            "logs": regression.legacy_logs(self._ratios[2], found),
            "seasons": book.rate_unit * factors[book.n_quarters - 1 :][:4],
            "level": np.array(self._level(found, factors)),
            "shock_sds": errors.shock_sds(design.origins, places, fitted, came),
        }
        if self._limits is not None:
            arrays["limits"] = self._limits
        return SeriesFit(found, response, arrays)

    def _level(self, found: Coefficients, seasons: Floats) -> float:
        logs, targets = regression.legacy_logs(self._ratios[1], found), self._latest.ahead(1)
        expected = regression.legacy_rates(logs, np.ones(1, int))[:, 0] * seasons[targets.quarters]
        came = self._tail * np.minimum(self._rates[targets], LARGEST_RATE)
        loans = np.isfinite(came) * self.book.loans[self._latest].astype(float)
        return errors.recent_level(loans * expected, loans * np.nan_to_num(came))


def series_of(
    book: LoanBook,
    net_rates: Floats,
    banks: Ints,
    usual_losses: Floats,
    size: int,
    rng: np.random.Generator,
) -> list[Series]:
    """Return a book's losses and then its recoveries, as far as they have outcomes to fit.

    Args:
        net_rates: Its signed net rates up to the origin.
        banks: Those to forecast.
        usual_losses: By quarter up to the origin, the level of all banks' losses.
        size: About how many rows the losses are fitted on.
    """
    # Where the losses are themselves net, this leaves the negative part.
    recoveries = np.maximum(book.outcomes - net_rates[-book.n_quarters :], 0)
    samples = [rows.sample_rows(book, book.rate, size, rng)]
    samples.append(rows.sample_rows(book, recoveries, _ROWS_OF_RECOVERIES, rng))
    if not len(samples[0].chances):
        return []
    first = max(book.n_quarters - 1 - errors.QUARTERS_OF_LEVEL, 0)
    quarters, latest_banks = np.nonzero(book.is_within(1)[first:-1])
    latest = Observations(first + quarters, latest_banks)
    origin = Observations(np.full(len(banks), book.n_quarters - 1), banks)
    parts = [*(each.observations for each in samples), latest, origin]
    every, edges = Observations(*np.hstack(parts)), np.cumsum([len(p.banks) for p in parts[:-1]])

    ages = np.minimum(book.n_quarters - 1 - every.quarters, len(usual_losses) - 1)
    seasons = _SEASON_SCALE * _season_flags(book, every.quarters)
    columns = np.ones(len(ages)), ratio_features(book, every), usual_losses[-1 - ages], seasons
    ratios = np.column_stack([each.astype(np.float32, copy=False) for each in columns])
    own, _, *later = np.split(ratios, edges)
    found = [Series(book, book.rate, samples[0], latest, [own, *later])]
    if len(samples[1].chances):
        capped = np.minimum(recoveries, LARGEST_RATE)
        slow, fast = (recent(capped, each) for each in (0.9, 0.6))
        past = standardised(np.log(each[every] + 0.02) for each in (slow, fast))
        _, *own_and_later = np.split(np.c_[ratios, past], edges)
        lost, recovered = (np.nan_to_num(recent(v, 0.9)[origin]) for v in (book.rate, recoveries))
        mine = np.nan_to_num([slow[origin], np.minimum(lost, LARGEST_RATE)])
        highest = np.dot(_RECOVERY_LIMITS[:2], mine) + _RECOVERY_LIMITS[2] * mine[0].mean()
        limits = np.c_[highest, recovered / (lost + 1e-9)]
        found.append(Series(book, recoveries, samples[1], latest, own_and_later, limits))
    return found


def _season_flags(book: LoanBook, quarters: Ints) -> Floats:
    flags = book.season_flags(quarters)
    return flags - flags.mean(axis=1, keepdims=True)
