"""Learn the equations from what banks did, given the losses that they then had."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from ffiec_tobit.banking.capital import equations
from ffiec_tobit.banking.capital.accounts import tax_on
from ffiec_tobit.banking.capital.equations import EQUATIONS, INDUSTRY, LEVELS
from ffiec_tobit.banking.capital.opening import Opening, opening_of
from ffiec_tobit.banking.financials import (
    QUARTERS_PER_YEAR,
    QUARTERS_SEEN,
    Financials,
    known_median,
    ratio,
)
from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.progress.fit import in_portions
from ffiec_tobit.numerics.quantile_regression import Prior, quantile_regression

_HORIZONS = 1, 4, 8, 13
_MOST_OBSERVATIONS, _LEAST_OBSERVATIONS, _N_DONORS = 40_000, 30, 1024
_RECENCY_DISCOUNT = 0.99
# Below this ratio the law requires that a bank be closed. Leaving it out then would teach that
# every weak bank finds new capital, so it goes on losing at its pace since the opening.
_WEAK_RATIO = 2.0
# A prior counts as much as observations whose regressor has this sum of squares. All banks share
# the industry's losses, so more banks say no more about that slope, and its prior grows with them.
_PRIOR_PRECISION, _INDUSTRY_PRECISION_PER_OBSERVATION = 30.0, 0.05**2


def estimate_capital(
    banks: Financials, size_limit: float, rng: np.random.Generator
) -> dict[str, NDArray[Any]]:
    """Return the arrays that `CapitalModel` takes. It has no `horizons` if the data are too few.

    Args:
        banks: All filings up to an origin.
        size_limit: The assets, in dollars, up to which a bank is learnt from.
    """
    is_small = (banks.assets <= size_limit) & (banks.loans > 0)
    industry = equations.industry_loss_rates(banks, is_small)
    quarters, columns = _choose_observations(banks, is_small, rng)
    if len(quarters) < _LEAST_OBSERVATIONS:
        return {"horizons": np.empty(0, int)}
    opening = opening_of(banks.at(quarters + np.arange(1 - QUARTERS_SEEN, 1)[:, None], columns))
    typical = np.nan_to_num(known_median(opening.features))
    features = np.where(np.isnan(opening.features), typical, opening.features)
    outcomes = _Outcomes(banks, quarters, columns, opening, industry)

    fits: dict[int, dict[str, tuple[Floats, Floats]]] = {}
    for horizon in in_portions(_HORIZONS):
        data = list(outcomes.of(horizon))
        if min(np.isfinite(y + x.sum(axis=1)).sum() for _, x, y in data) < _LEAST_OBSERVATIONS:
            break
        fits[horizon] = {name: _fit(name, features, x, y) for name, x, y in data}
    if not fits:
        return {"horizons": np.empty(0, int)}
    scores = np.array([[fit[name][1] for fit in fits.values()] for name in EQUATIONS])
    return {
        "horizons": np.array(list(fits)),
        "typical_features": typical,
        "typical_flows": np.nan_to_num(known_median(np.c_[opening.ppnr, opening.dividends])),
        "scores": _donors(scores, rng),
        **{name: np.array([fit[name][0] for fit in fits.values()]) for name in EQUATIONS},
    }


def _choose_observations(
    banks: Financials, is_small: NDArray[np.bool_], rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Return the quarter and the bank of each opening. Troubled and recent ones are preferred.

    The choice depends only on regressors, so it biases no equation.
    """
    leverage, last = 100 * ratio(banks.tier1, banks.leverage_assets), len(is_small) - 1
    is_known = is_small & np.isfinite(leverage + banks.allowance + banks.ppnr)
    quarters, columns = np.nonzero(is_known[:-1] & np.isfinite(leverage[1:]))
    lost = np.nancumsum(banks.net_charge_offs, axis=0)
    later = lost[np.minimum(quarters + 8, last), columns] - lost[quarters, columns]
    trouble = np.clip(100 * later / banks.leverage_assets[quarters, columns], 0, 6)
    weights = 1 + trouble + 3 * (leverage[quarters, columns] < 7)
    weights = weights * _RECENCY_DISCOUNT ** (last - quarters)
    chosen = np.argsort(rng.exponential(size=len(weights)) / weights)[:_MOST_OBSERVATIONS]
    return quarters[chosen], columns[chosen]


class _Outcomes:
    """What followed each opening, by quarter. All is unknown from a merger or a gap onwards."""

    def __init__(
        self, banks: Financials, quarters: Ints, columns: Ints, opening: Opening, industry: Floats
    ) -> None:
        ahead = quarters + np.arange(1, max(_HORIZONS) + QUARTERS_PER_YEAR + 1)[:, None]
        later, self._opening, unit = banks.at(ahead, columns), opening, opening.assets / 100
        self._losses = np.where(later.merged == 1, np.nan, later.net_charge_offs / unit)
        self._ppnr = np.cumsum(later.ppnr / unit, axis=0)
        self._dividends = np.cumsum(later.dividends / unit, axis=0)
        self._built = later.allowance / unit - opening.allowance
        self._leverage = 100 * ratio(later.tier1, later.leverage_assets)
        self._growth = 100 * np.log(ratio(later.leverage_assets.clip(1), opening.assets))
        rates = np.r_[industry, np.nan][np.minimum(ahead, len(industry))]
        self._industry = np.cumsum(rates - equations.last_years_pace(industry)[quarters], axis=0)

        profit = self._ppnr - self._losses.cumsum(axis=0) - self._built
        self._income = profit - tax_on(profit, opening.tax_rate)
        has_left = np.isnan(later.assets) & np.isfinite(rates)
        for step in range(1, len(ahead)):
            stays = has_left[step] & (self._leverage[step - 1] < _WEAK_RATIO)
            pace = np.minimum(self._income[step - 1, stays] / step, 0)
            self._losses[step, stays] = self._losses[:step, stays].mean(axis=0)
            for series in (self._income, self._leverage):
                series[step, stays] = series[step - 1, stays] + pace
            for series in (self._growth, self._dividends):
                series[step, stays] = series[step - 1, stays]

    def of(self, horizon: int) -> Iterator[tuple[str, Floats, Floats]]:
        """Yield each equation's name, regressors and outcomes."""
        opening, at = self._opening, horizon - 1
        variables = equations.loss_variables(opening, self._losses, self._industry[at], horizon)
        variables |= equations.income_variables(opening, self._income[at])
        unusual_dividends = self._dividends[at] - horizon * opening.dividends
        outcomes = {
            "ppnr": self._ppnr[at] - horizon * opening.ppnr,
            "allowance": self._built[at],
            "leverage": np.subtract(*map(equations.stretched, (self._leverage[at], opening.tier1))),
            "growth": self._growth[at],
            "dividends": unusual_dividends / equations.dividend_unit(opening),
        }
        for name, y in outcomes.items():
            yield name, np.column_stack(equations.regressors(name, variables)), y.clip(-100, 100)


def _fit(equation: str, features: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return an equation's coefficients, and each outcome's Normal score among its quantiles."""
    known = np.flatnonzero(np.isfinite(y + x.sum(axis=1)))
    # Only the ratio's far tail decides a breach, so the others can do with fewer observations.
    known = known if equation == "leverage" else known[: _MOST_OBSERVATIONS // 2]
    lower, upper, mean = equations.for_each_slope(equation)
    precision = np.full(len(mean), _PRIOR_PRECISION)
    if INDUSTRY in EQUATIONS[equation]:
        precision[-1] += _INDUSTRY_PRECISION_PER_OBSERVATION * len(known)
    prior = Prior(mean, precision, lower, upper)
    slopes = quantile_regression(features[known], x[known], y[known], LEVELS, prior)
    quantiles = np.sort(np.c_[np.ones(len(y)), features, x] @ slopes, axis=1)
    passed = (y[:, None] - quantiles[:, :-1]) / (np.diff(quantiles, axis=1) + 1e-6)
    # The outermost intervals go on, so that the tails keep their order.
    passed[:, 1:], passed[:, :-1] = passed[:, 1:].clip(0), passed[:, :-1].clip(max=1)
    normal = special.ndtri(LEVELS)
    return slopes, normal[0] + passed @ np.diff(normal)


def _donors(scores: Floats, rng: np.random.Generator) -> Floats:
    """Return the (equations, horizons, donors) Normal scores of some openings that have them all.

    Each draw of a projection takes one donor's luck in every equation and quarter. So a jump in
    assets comes with the dilution, or with the new shares, that it really came with.
    """
    whole = scores[..., np.isfinite(scores).all(axis=(0, 1))]
    if not whole.size:
        return rng.standard_normal((len(scores), 1, _N_DONORS)).repeat(scores.shape[1], axis=1)
    normal = special.ndtri((stats.rankdata(whole, axis=-1) - 0.5) / whole.shape[-1])
    # Every bank meets the same donors, so chance must not decide how many of them are unlucky.
    of = dict(zip(EQUATIONS, normal, strict=True))
    by_worst_luck = (of["leverage"] + of["ppnr"] / 2).min(axis=0).argsort()
    evenly = (rng.permutation(_N_DONORS) + 0.5) * (len(by_worst_luck) / _N_DONORS)
    return normal[..., by_worst_luck[evenly.astype(int)]].astype(np.float32)
