"""Tiny equations with fixed terms, and their distributions written with scipy alone."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ffiec_tobit.models.losses.amounts import Targets
from ffiec_tobit.models.losses.hurdle.design import EquationDesign
from ffiec_tobit.models.losses.hurdle.specification import EquationSpecification, Predictor

N_PERIODS, N_UNITS = 3, 8
OCCURRENCE = EquationSpecification((Predictor(0.2, 0.7, "a a*b", 0.6),), 0.5, 0.8, 0.5)
AMOUNT = EquationSpecification(
    (
        Predictor(0.0, 0.5, "a b", 0.3),
        Predictor(-0.5, 0.3, "b", 0.2),
        Predictor(-0.5, 0.5, "a", 0.3),
        Predictor(-1.0, 0.3),
        Predictor(-0.3, 0.3),
        Predictor(-0.5, 0.5, "b", 0.3),
        Predictor(-1.5, 0.3),
    ),
    0.5,
    0.5,
    0.3,
)
# The exponential of a component's residual.
GROWTH = stats.lomax(2, scale=2)


@dataclass
class SmallEquation:
    specification: EquationSpecification

    def __post_init__(self):
        rng, shape = np.random.default_rng(5), (N_PERIODS, N_UNITS)
        self.features = {name: rng.standard_normal(shape) for name in "ab"}
        self.used = np.ones(shape, bool)
        self.used[1, 2] = self.used[2, 5] = False
        self.write_off = np.where(rng.random(shape) < 0.6, rng.standard_normal(shape), np.nan)
        self.least_scale = rng.uniform(0, 0.2, shape)
        self.design = EquationDesign(self.specification, self.features, (), self.used)
        self.prior = self.design.prior()
        self.columns = self.design.columns(self.features)
        self.shocks = slice(self.design.first[-1], -1)
        lags = abs(np.subtract.outer(range(N_PERIODS), range(N_PERIODS)))
        shape, rate = self.prior.shock_shape, self.prior.shock_rate
        self.shock_law = stats.multivariate_t(
            shape=self.prior.shock_persistence**lags * rate / shape, df=2 * shape
        )
        self.is_normal = self.prior.precision > 0
        self.normal_law = stats.norm(
            self.prior.mean[self.is_normal], self.prior.precision[self.is_normal] ** -0.5
        )

    def cells(self, outcome):
        outcome = np.where(self.used, outcome, np.nan)
        return self.design.cells(self.features, Targets(outcome, self.write_off, self.least_scale))

    def draw_parameters(self, rng):
        common = np.empty(len(self.prior.mean))
        common[self.is_normal] = self.normal_law.rvs(random_state=rng)
        common[self.shocks] = self.shock_law.rvs(random_state=rng)
        return common, np.exp(common[-1]) * rng.standard_normal(N_UNITS)

    def log_prior(self, common, effects):
        return (
            self.normal_law.logpdf(common[self.is_normal]).sum()
            + self.shock_law.logpdf(common[self.shocks])
            + stats.norm.logpdf(effects, scale=np.exp(common[-1])).sum()
        )

    def draw_outcome(self, common, effects, rng):
        predictors = self._predictors(common, effects)
        chance, level = rng.random((2, *self.used.shape))
        if len(predictors) == 1:
            return (chance < special.expit(predictors[0])).astype(float)
        weights, modes, scales = self._components(predictors)
        component = (chance > np.cumsum(weights, axis=0)[:2]).sum(axis=0)
        return component.choose(modes) + component.choose(scales) * np.log(GROWTH.ppf(level))

    def log_likelihood(self, outcome, common, effects):
        predictors = self._predictors(common, effects)
        if len(predictors) == 1:
            return stats.bernoulli.logpmf(outcome, special.expit(predictors[0]))[self.used].sum()
        weights, modes, scales = self._components(predictors)
        growth = np.exp((outcome - modes) / scales)
        return np.log((weights * GROWTH.pdf(growth) * growth / scales).sum(axis=0))[self.used].sum()

    def _predictors(self, common, effects):
        coefficients = iter(common)
        predictors = [
            sum(next(coefficients) * self.columns[term] for term in terms)
            + np.zeros(self.used.shape)
            for terms in self.design.terms
        ]
        predictors[0] += effects + common[self.shocks, None]
        return predictors

    def _components(self, predictors):
        location, log_scale, minor, gap, minor_log_scale, write_off, write_off_log_scale = (
            predictors
        )
        odds = np.exp([0 * minor, minor, np.where(np.isnan(self.write_off), -np.inf, write_off)])
        modes = np.array([location, location + gap, np.nan_to_num(self.write_off)])
        scales = np.exp([log_scale, minor_log_scale, write_off_log_scale])
        scales[2] += self.least_scale
        return odds / odds.sum(axis=0), modes, scales
