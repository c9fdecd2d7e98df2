"""The aggregate loss model: expected losses by horizon, their recent level and common shocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.loan_book import LONGEST_HORIZON
from ffiec_tobit.models.losses.cycle.ratios import LARGEST_RATE
from ffiec_tobit.models.losses.cycle.scenario_response import LOG_BOUNDS, estimate_scenario_response
from ffiec_tobit.models.losses.cycle.training_set import TrainingSet

# The level is measured over this many quarters, and has this prior sd.
_QUARTERS_OF_LEVEL, _LEVEL_SD = 4, 0.3
# A lasting error compounds, so each further quarter ahead adds this share of the level.
_LEVEL_GROWTH = 0.08
# The prior sds of the common shocks, and the number of quarters that this prior counts for.
_PRIOR_NATIONAL_SD, _PRIOR_STATE_SD, _PRIOR_QUARTERS = 0.08, 0.1, 8
# Forecast errors are larger than a regression's residuals, by this factor.
_OUT_OF_SAMPLE = 1.25
# Even the next quarter's total has the least sd, as seasons and levels drift.
_LEAST_NATIONAL_SD, _LARGEST_SD = 0.15, 0.6


class HorizonRegression(NamedTuple):
    """The estimates for one horizon, all in log expected losses.

    Attributes:
        response: (sensitivities, stress factors) the response to a scenario. No entry is negative.
        coefficients: The constant, and then the slopes of the ratios.
        national_sd, state_sd: The standard deviations of the common shocks.
    """

    response: Floats
    coefficients: Floats
    national_sd: float
    state_sd: float


class AggregateModel(NamedTuple):
    """The regressions of horizons 1, 2 and so on. The last one serves for all later horizons.

    Attributes:
        seasons: (4,) the seasonal effects on log expected losses.
        level: The log of recent losses over those that the first regression expected.
        tail: The log of all losses over the losses that are capped at `LARGEST_RATE`.
    """

    regressions: Sequence[HorizonRegression]
    seasons: Floats
    level: float
    tail: float

    def at(self, horizon: int) -> HorizonRegression:
        return self.regressions[min(horizon, len(self.regressions)) - 1]

    def log_rates(self, ratios: Floats, seasons: Floats, horizon: int) -> Floats:
        """Return the log expected rates if all stress factors are zero."""
        level = self.level * _level_multiple(horizon)
        constant, *slopes = self.at(horizon).coefficients
        return constant + ratios @ np.array(slopes) + seasons @ self.seasons + level + self.tail


class _Totals(NamedTuple):
    """Expected and realised dollars of losses by origin, and their idiosyncratic variance."""

    expected: Floats
    realised: Floats
    noise: Floats


def fit_aggregate_model(
    training: TrainingSet, horizons: int, borrowed: AggregateModel | None, rng: np.random.Generator
) -> AggregateModel:
    """Fit small banks' losses at up to this many horizons. `borrowed` lends its response."""
    book, regressions = training.book, []
    seasons: Floats = np.zeros(4)
    is_small = book.is_within(1)[training.observations]
    for horizon in range(1, min(horizons, training.longest_horizon) + 1):
        rows = training.rows_with_outcome(horizon)
        rows = rows[is_small[rows]] if is_small[rows].any() else rows
        lent = borrowed.at(horizon).response if borrowed else None
        coefficients, seasons, response = estimate_scenario_response(
            training, rows, horizon, seasons, lent, rng
        )

        fitted = training.observations.at(rows)
        linear = (training.ratios @ coefficients[1:].astype(np.float32))[rows] + coefficients[0]
        linear += book.season_flags(fitted.quarters + horizon) @ seasons
        linear += training.economic_effect(rows, horizon, response)
        rates, loans = book.rate[fitted.ahead(horizon)], book.loans[fitted].astype(float)
        expected = np.exp(np.clip(linear, *LOG_BOUNDS)) * loans
        capped = np.minimum(rates, LARGEST_RATE) * loans
        by_state = _add_up(fitted.quarters, book.places[fitted], book.n_quarters, expected, capped)
        national = _Totals(*(part.sum(axis=1) for part in by_state))
        if horizon == 1:
            levels = _levels(national)
            tail = np.log(((rates * loans).sum() + 1e-9) / (capped.sum() + 1e-9))
        sds = _national_sd(national, levels, horizon), _state_sd(by_state, national)
        regressions.append(HorizonRegression(response, coefficients, *sds))
    return AggregateModel(regressions, seasons, float(levels[-1]), float(tail))


def _add_up(
    quarters: Ints, places: Ints, n_quarters: int, expected: Floats, realised: Floats
) -> _Totals:
    """Return the (quarters, places) totals of the observations."""
    n_places = int(places.max(initial=0)) + 1
    cells = quarters * n_places + places
    parts = expected, realised, (realised - expected) ** 2
    sums = (np.bincount(cells, part, n_quarters * n_places) for part in parts)
    return _Totals(*(part.reshape(n_quarters, n_places).astype(float) for part in sums))


def _levels(one_step: _Totals) -> Floats:
    """Return at each origin the log of recent losses over those expected, shrunk towards 0."""
    window = np.r_[0, np.ones(_QUARTERS_OF_LEVEL)]
    expected, realised, noise = (np.convolve(part, window)[: len(part)] for part in one_step)
    prior_variance = (_LEVEL_SD * expected) ** 2
    weight = prior_variance / (prior_variance + noise + 1e-30)
    return np.log(np.maximum(1 + weight * (realised / (expected + 1e-30) - 1), 0.25))


def _level_multiple(horizon: int) -> float:
    return 1 + _LEVEL_GROWTH * (min(horizon, LONGEST_HORIZON) - 1)


def _national_sd(national: _Totals, levels: Floats, horizon: int) -> float:
    seen = national.expected > 0
    expected = national.expected[seen] * np.exp(levels[seen] * _level_multiple(horizon))
    errors = np.log(np.maximum(national.realised[seen] / expected, 0.25))
    prior_sd = _PRIOR_NATIONAL_SD * np.sqrt(horizon)
    sd = _shock_sd(errors, national.noise[seen] / expected**2, prior_sd, seen.sum() / horizon)
    return max(sd, _LEAST_NATIONAL_SD)


def _state_sd(by_state: _Totals, national: _Totals) -> float:
    national_error = (national.realised + 1e-30) / (national.expected + 1e-30)
    expected = by_state.expected * national_error[:, None]
    seen = expected > 1e-20
    errors = by_state.realised[seen] / expected[seen] - 1
    noise = by_state.noise[seen] / expected[seen] ** 2
    weights = (expected / (national.realised[:, None] + 1e-30))[seen]
    return _shock_sd(errors, noise, _PRIOR_STATE_SD, seen.any(axis=1).sum(), weights)


def _shock_sd(
    errors: Floats, noise: Floats, prior_sd: float, n_quarters: float, weights: Floats | None = None
) -> float:
    """Return the errors' sd beyond what idiosyncratic shocks explain, shrunk towards the prior."""
    variance = max(np.average(errors**2 - noise, weights=weights), 0.0) if len(errors) else 0.0
    pooled = n_quarters * variance * _OUT_OF_SAMPLE**2 + _PRIOR_QUARTERS * prior_sd**2
    return min(float(np.sqrt(pooled / (n_quarters + _PRIOR_QUARTERS))), _LARGEST_SD)
