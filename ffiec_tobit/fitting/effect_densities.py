"""A Monte Carlo fit's distributions of the random effects, beside those that made its panel."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.models.tobit.checking import unit_effects
from ffiec_tobit.models.tobit.fit import TobitFit
from ffiec_tobit.models.tobit.population import Components, Population
from ffiec_tobit.models.tobit.specification import INTERCEPT, LOG_VARIANCE
from ffiec_tobit.synthetic.panels import true_effects

_BINS = 60
_REACH = 4.0  # Standard deviations beyond the outermost true components.
_SCALE_DRAWS = 100


@dataclass(frozen=True)
class EffectDensities:
    """The stage that makes `effect_densities`, for the Tobit models that have random effects.

    The study's panels have no regressors, and a scale of 1.
    """

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        sample, fit = fitted.sample, fitted.fit
        if not isinstance(fit, TobitFit) or fit.spec.pooled:
            return {}
        own, truths, tables = unit_effects(fit), true_effects(sample.category), []
        effects = {"lambda": (INTERCEPT, own["lambda"])}
        if fit.spec.heteroskedastic:
            effects["log_variance"] = LOG_VARIANCE, 2 * np.log(own["sigma"])
        for name, (effect, estimates) in effects.items():
            weights, means, sds = truths[name]
            edges = np.linspace(min(means - _REACH * sds), max(means + _REACH * sds), _BINS + 1)
            x = (edges[:-1] + edges[1:]) / 2
            draws = [_density(fit, each, effect, x, rng) for each in fit.posterior.populations]
            low, high = np.quantile(draws, [0.05, 0.95], axis=0)
            columns = {
                "x": x,
                "true": _mixture_density(x, weights, means, sds),
                "mean": np.mean(draws, axis=0),
                "q05": low,
                "q95": high,
                "units": np.histogram(estimates, edges)[0] / (len(estimates) * np.diff(edges)),
            }
            tables.append(pl.DataFrame({"effect": name, **columns}))
        return {"effect_densities": pl.concat(tables)}


def _density(
    fit: TobitFit, population: Population, effect: int, x: Floats, rng: np.random.Generator
) -> Floats:
    """Return an effect's density under one draw. A histogram would widen the band."""
    mixture = [each for each in population.mixtures if each.first_effect <= effect][-1]
    means, sds = _marginals(mixture, effect - mixture.first_effect)
    if mixture.scaled:
        new = population.draw_effects(fit.spec, np.empty((_SCALE_DRAWS, 0)), rng)
        sds = np.exp(new[:, LOG_VARIANCE, None, None] / 2) * sds
    densities = _mixture_density(x, np.exp(mixture.log_weights), means, sds)
    return densities.reshape(-1, len(x)).mean(axis=0)


def _marginals(mixture: Components, index: int) -> tuple[Floats, Floats]:
    """Return each component's mean and sd of an effect. The second one loads on the first."""
    means, sds = mixture.coefficients[index, 0], mixture.sds[index]
    if not index:
        return means, sds
    slopes = mixture.coefficients[index, 1]
    return means + slopes * mixture.coefficients[0, 0], np.hypot(sds, slopes * mixture.sds[0])


def _mixture_density(x: Floats, weights: Floats, means: Floats, sds: Floats) -> Floats:
    heights = np.exp(-0.5 * ((x[:, None] - means) / sds) ** 2) / sds
    return heights @ weights / np.sqrt(2 * np.pi)
