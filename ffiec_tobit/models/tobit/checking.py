"""Simulations and summaries for checking a fit: new panels, new units and marginal effects.

All results are in the units of y.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.tobit.fit import TobitFit
from ffiec_tobit.models.tobit.population import Population
from ffiec_tobit.models.tobit.specification import INITIAL, INTERCEPT, LOG_VARIANCE

_UNITS_OF_A_POPULATION = 4000
_RESPONSE_DRAWS = 300


class Response(NamedTuple):
    """The rise in next period's expected y when one regressor moves by `change`.

    Attributes:
        direct: (M, N) draws of the part from outcomes that were above zero anyway (term I).
        crossing: (M, N) draws of the part from outcomes that cross zero (term II).
    """

    change: float
    direct: Floats
    crossing: Floats


def replicate(
    fit: TobitFit, periods: int, count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield `count` (N, periods) panels of new units, which have the real units' regressors."""
    panel, populations = fit.panel, fit.posterior.populations
    x = fit.spec.regressors(panel, panel.x[:, :periods])
    for index in range(count):
        y = panel.scale * populations[index % len(populations)].simulate(fit.spec, x, rng)
        y += panel.centre
        y[y > panel.upper] = np.nan
        yield np.maximum(y, 0) if panel.censored else y


def prior_populations(fit: TobitFit, count: int, rng: np.random.Generator) -> list[Population]:
    """Draw the common parameters from the fit's prior, `count` times."""
    variance = fit.spec.typical_variance(fit.panel.y_standard)
    n_regressors = fit.posterior.theta.shape[1] - 1
    return [Population.from_prior(fit.spec, n_regressors, variance, rng) for _ in range(count)]


def new_effects(
    fit: TobitFit, populations: Sequence[Population], rng: np.random.Generator
) -> Floats:
    """Draw y*_i0, lambda_i and ln sigma_i for new units, as (populations, units, 3)."""
    initial = fit.spec.regressors(fit.panel, fit.panel.x[:, :1])[:, 0]
    x = initial[rng.integers(len(initial), size=_UNITS_OF_A_POPULATION)]
    effects = np.array([population.draw_effects(fit.spec, x, rng) for population in populations])
    effects[..., :LOG_VARIANCE] *= fit.panel.scale
    effects[..., INITIAL] += fit.panel.centre
    effects[..., INTERCEPT] += fit.panel.centre * (1 - np.array([p.theta[:1] for p in populations]))
    effects[..., LOG_VARIANCE] = effects[..., LOG_VARIANCE] / 2 + np.log(fit.panel.scale)
    return effects


def unit_effects(fit: TobitFit) -> dict[str, Floats]:
    """Return each unit's posterior means of lambda_i, of sigma_i and of their ratio."""
    intercepts, sds = fit.posterior.intercepts, fit.posterior.sds
    if fit.panel.centre:
        rho = fit.posterior.theta[:, :1]
        intercepts = intercepts + fit.panel.centre / fit.panel.scale * (1 - rho)
    return {
        "lambda": fit.panel.scale * intercepts.mean(axis=0, dtype=float),
        "sigma": fit.panel.scale * sds.mean(axis=0, dtype=float),
        "lambda_over_sigma": (intercepts / sds).mean(axis=0, dtype=float),
    }


def responses(fit: TobitFit) -> Iterator[tuple[str, Response]]:
    """Yield each regressor's name, and the response of next period's expected y to it.

    The regressor moves by one standard deviation, in the direction that raises y.
    """
    panel, forecast = fit.panel, fit.predictive()
    kept = slice(None, None, -(-len(forecast.means) // _RESPONSE_DRAWS))
    sds = forecast.scales[kept].astype(float)
    before = forecast.means[kept] / sds
    spreads = panel.x[:, : panel.n_periods + 1].std(axis=(0, 1))
    for index, name in enumerate(panel.x_names):
        slopes = panel.scale * fit.posterior.theta[kept, 1 + index, None]
        sign = np.copysign(1.0, slopes.mean()) * (spreads[index] > 0)
        shift = sign * slopes * np.ones_like(sds)
        direct = total = shift
        if panel.censored:
            direct = shift * special.ndtr(before)
            total = sds * (_mean_above_zero(before + shift / sds) - _mean_above_zero(before))
        yield name, Response(float(sign * spreads[index]), direct, total - direct)


def _mean_above_zero(mean: Floats) -> Floats:
    """Return E max(z, 0) for a Normal z with this mean and a variance of one."""
    return mean * special.ndtr(mean) + np.exp(-(mean**2) / 2) / np.sqrt(2 * np.pi)
