"""What all banks' losses do together: their response to the economy, their level and its shocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.book import MOST_HORIZONS, Book, Cases
from ffiec_tobit.models.losses.cycle.economy import StateEconomies
from ffiec_tobit.models.losses.cycle.poisson import LOG_BOUNDS, fit_poisson
from ffiec_tobit.models.losses.cycle.signals import LARGEST_RATE, Signals

_CASES_PER_REGRESSION = 60_000
_QUARTERS_OF_LEVEL, _LEVEL_SD = 4, 0.3
# A miss that lasts feeds on itself, so each further quarter adds this share of the level.
_LEVEL_GROWTH = 0.08
# The sd of the shocks where the past says nothing, and the quarters that this guess counts for.
_USUAL_NATIONAL_SD, _USUAL_STATE_SD, _QUARTERS_OF_GUESS = 0.08, 0.1, 8
# Errors after the origin are larger than those that a regression leaves in its own data.
_OUT_OF_SAMPLE = 1.25
# Even the next quarter's total is this uncertain, as seasons and levels drift.
_LEAST_NATIONAL_SD, _LARGEST_SD = 0.15, 0.6


class Ahead(NamedTuple):
    """One horizon's regression.

    Attributes:
        response: (exposures, strains), all 0 or more.
        coefficients: Of a constant and the ratios.
    """

    response: Floats
    coefficients: Floats
    national_sd: float
    state_sd: float


@dataclass(frozen=True, eq=False)
class Tide:
    """The regressions of horizons 1, 2 and so on. The last serves for all later ones.

    Attributes:
        seasons: (4,) added to log expected losses.
        level: Added too: how far losses have lately run above the first regression.
        tail: The log of all losses over those within `LARGEST_RATE`.
    """

    horizons: Sequence[Ahead]
    seasons: Floats
    level: float
    tail: float

    def at(self, horizon: int) -> Ahead:
        return self.horizons[min(horizon, len(self.horizons)) - 1]

    def log_rates(self, ratios: Floats, seasons: Floats, horizon: int) -> Floats:
        """Log expected rates under no strain."""
        level = self.level * _growth(horizon)
        constant, *slopes = self.at(horizon).coefficients
        return constant + ratios @ np.array(slopes) + seasons @ self.seasons + level + self.tail


@dataclass(frozen=True, eq=False)
class Experience:
    """A book's cases and their signals, and the economy that followed each."""

    book: Book
    cases: Cases
    signals: Signals
    economy: StateEconomies

    def strains(self, rows: Ints, horizon: int) -> Floats:
        cases = self.cases.at(rows)
        ages = self.book.n_quarters - 1 - cases.quarters
        return self.economy.past_strains(self.book.places[cases], ages, horizon)

    def effect(self, rows: Ints, horizon: int, response: Floats) -> Floats:
        """What the true path added to these cases' log expected losses."""
        slopes = self.signals.exposures[rows] @ response.astype(np.float32)
        return np.einsum("cs,cs->c", slopes, self.strains(rows, horizon))


class _Misses(NamedTuple):
    """Sums of dollars by origin: what was expected, what came, and its variance by chance."""

    expected: Floats
    realised: Floats
    noise: Floats


def fit_tide(
    past: Experience, n_horizons: int, borrowed: Tide | None, rng: np.random.Generator
) -> Tide:
    """With `borrowed`, its response is taken as it is."""
    book = past.book
    seasons: Floats = np.zeros(4)
    is_small = book.is_within(1)[past.cases]
    horizons = []
    for horizon in range(1, n_horizons + 1):
        rows = book.with_outcome(past.cases, horizon)
        rows = rows[is_small[rows]] if is_small[rows].any() else rows
        response = borrowed.at(horizon).response if borrowed else None
        coefficients, seasons, response = _regress(past, rows, horizon, seasons, response, rng)

        cases = past.cases.at(rows)
        linear = (past.signals.ratios @ coefficients[1:].astype(np.float32))[rows] + coefficients[0]
        linear += book.season_flags(cases.quarters + horizon) @ seasons
        expected = np.exp(np.clip(linear + past.effect(rows, horizon, response), *LOG_BOUNDS))
        rates, loans = book.rate[cases.ahead(horizon)], book.loans[cases].astype(float)
        dollars = expected * loans, np.minimum(rates, LARGEST_RATE) * loans
        by_state = _add_up(cases.quarters, book.places[cases], book.n_quarters, *dollars)
        national = _Misses(*(part.sum(axis=1) for part in by_state))
        if horizon == 1:
            levels = _levels(national)
            tail = np.log(((rates * loans).sum() + 1e-9) / (dollars[1].sum() + 1e-9))
        sds = _national_sd(national, levels, horizon), _state_sd(by_state, national)
        horizons.append(Ahead(response, coefficients, *sds))
    return Tide(horizons, seasons, float(levels[-1]), float(tail))


def _regress(
    past: Experience,
    rows: Ints,
    horizon: int,
    seasons: Floats,
    response: Floats | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the seasons and the response. The first horizon sets the seasons."""
    rows, y, weights = _thinned(past, rows, horizon, rng)
    quarters, is_first = past.cases.quarters[rows], horizon == 1
    flags = past.book.season_flags(quarters + horizon)
    own = np.c_[np.ones(len(rows), np.float32), past.signals.ratios[rows]]
    offset, columns = flags @ seasons, [own, flags[:, : 4 * is_first]]
    if response is None:
        exposures, strains = past.signals.exposures[rows], past.strains(rows, horizon)
        products = (exposures[:, :, None] * strains[:, None, :]).reshape(len(rows), -1)
        columns.append(products)
    else:
        offset += past.effect(rows, horizon, response)
    x, n_signed = np.hstack(columns), products.shape[1] if response is None else 0
    beta = fit_poisson(x, y, weights, offset.astype(np.float32), quarters, n_signed)
    parts = np.split(beta, np.cumsum([part.shape[1] for part in columns])[:-1])
    if response is None:
        response = parts[2].reshape(exposures.shape[1], strains.shape[1])
    return parts[0], parts[1] if is_first else seasons, response


def _thinned(
    past: Experience, rows: Ints, horizon: int, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """The cases that a regression reads, their outcomes, and weights that make up for the rest."""
    book, cases = past.book, past.cases.at(rows)
    y = np.minimum(book.rate[cases.ahead(horizon)], LARGEST_RATE).astype(np.float32)
    weights = np.sqrt(book.loans[cases]).astype(np.float32)
    weights /= weights.mean()
    if len(rows) <= _CASES_PER_REGRESSION:
        return rows, y, weights
    # Large losses say the most, so they are the likeliest to be read.
    importance = weights * (y + y.mean() + 1e-6)
    chance = np.minimum(importance * (_CASES_PER_REGRESSION / importance.sum()), 1)
    is_read = rng.random(len(rows)) < chance
    return rows[is_read], y[is_read], (weights / chance)[is_read]


def _add_up(
    quarters: Ints, places: Ints, n_quarters: int, expected: Floats, realised: Floats
) -> _Misses:
    """(Q, places) arrays."""
    n_places = int(places.max(initial=0)) + 1
    cells = quarters * n_places + places
    parts = expected, realised, (realised - expected) ** 2
    sums = (np.bincount(cells, part, n_quarters * n_places) for part in parts)
    return _Misses(*(part.reshape(n_quarters, n_places).astype(float) for part in sums))


def _levels(one_step: _Misses) -> Floats:
    """(Q,) at each origin, the log of recent losses over those expected, as far as it is sure."""
    window = np.r_[0, np.ones(_QUARTERS_OF_LEVEL)]
    expected, realised, noise = (np.convolve(part, window)[: len(part)] for part in one_step)
    spread = (_LEVEL_SD * expected) ** 2
    trust = spread / (spread + noise + 1e-30)
    return np.log(np.maximum(1 + trust * (realised / (expected + 1e-30) - 1), 0.25))


def _growth(horizon: int) -> float:
    return 1 + _LEVEL_GROWTH * (min(horizon, MOST_HORIZONS) - 1)


def _national_sd(misses: _Misses, levels: Floats, horizon: int) -> float:
    seen = misses.expected > 0
    expected = misses.expected[seen] * np.exp(levels[seen] * _growth(horizon))
    errors = np.log(np.maximum(misses.realised[seen] / expected, 0.25))
    guess = _USUAL_NATIONAL_SD * np.sqrt(horizon)
    sd = _shock_sd(errors, misses.noise[seen] / expected**2, guess, seen.sum() / horizon)
    return max(sd, _LEAST_NATIONAL_SD)


def _state_sd(by_state: _Misses, national: _Misses) -> float:
    scale = (national.realised + 1e-30) / (national.expected + 1e-30)
    expected = by_state.expected * scale[:, None]
    seen = expected > 1e-20
    errors = by_state.realised[seen] / expected[seen] - 1
    noise, weights = (
        by_state.noise[seen] / expected[seen] ** 2,
        (expected / (national.realised[:, None] + 1e-30))[seen],
    )
    return _shock_sd(errors, noise, _USUAL_STATE_SD, seen.any(axis=1).sum(), weights)


def _shock_sd(
    errors: Floats, noise: Floats, guess: float, n_quarters: float, weights: Floats | None = None
) -> float:
    """The errors' sd beyond what single banks' luck explains, drawn towards a guess."""
    variance = max(np.average(errors**2 - noise, weights=weights), 0.0) if len(errors) else 0.0
    pooled = n_quarters * variance * _OUT_OF_SAMPLE**2 + _QUARTERS_OF_GUESS * guess**2
    return min(float(np.sqrt(pooled / (n_quarters + _QUARTERS_OF_GUESS))), _LARGEST_SD)
