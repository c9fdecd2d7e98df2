"""One draw of the common parameters, from which new units and panels can be simulated."""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.tobit.specification import (
    INITIAL,
    LOG_VARIANCE,
    MixturePrior,
    TobitSpecification,
)
from ffiec_tobit.models.tobit.state import TobitChain


class Components(NamedTuple):
    """One draw of a mixture's parameters. `MixturePrior` and `EffectMixture` explain the fields."""

    first_effect: int
    scaled: bool
    coefficients: Floats
    sds: Floats
    log_weights: Floats

    @classmethod
    def from_prior(cls, prior: MixturePrior, rng: np.random.Generator) -> "Components":
        factor, count = np.linalg.cholesky(prior.gram), prior.components
        coefficients = np.zeros((len(prior.degrees), len(factor), count))
        sds = np.empty((len(prior.degrees), count))
        for effect, degrees in enumerate(prior.degrees):
            row = prior.n_regressors + effect
            sds[effect] = factor[row, row] / np.sqrt(rng.chisquare(degrees, count))
            noisy = factor[row, :row, None] + sds[effect] * rng.standard_normal((row, count))
            coefficients[effect, :row] = np.linalg.solve(factor[:row, :row].T, noisy)
        # One minus a Beta(1, alpha) draw has an exponential log.
        log_left = -rng.standard_exponential(count - 1) / rng.gamma(2.0, 0.5)
        log_weights = np.r_[np.log(-np.expm1(log_left)), 0] + np.r_[0, np.cumsum(log_left)]
        return cls(prior.first_effect, prior.scaled, coefficients, sds, log_weights)

    def draw_into(self, effects: Floats, x: Floats, rng: np.random.Generator) -> None:
        """Fill this mixture's columns of `effects` (N, 3) for units with initial regressors x."""
        n_effects, n_columns, count = self.coefficients.shape
        labels = rng.choice(count, len(x), p=np.exp(self.log_weights))
        columns = np.column_stack([np.ones(len(x)), x])[:, : n_columns - n_effects]
        factor = np.exp(effects[:, LOG_VARIANCE] / 2) if self.scaled else 1.0
        for effect in range(n_effects):
            slopes = self.coefficients[effect][: columns.shape[1], labels].T
            noise = factor * self.sds[effect, labels] * rng.standard_normal(len(x))
            effects[:, self.first_effect + effect] = (columns * slopes).sum(axis=1) + noise
            columns = np.column_stack([columns, effects[:, self.first_effect + effect]])


class Population(NamedTuple):
    """One draw of theta and of the random effects' distribution, in units of the panel's scale."""

    theta: Floats
    mixtures: tuple[Components, ...]
    log_variance: float  # The common ln sigma^2 of a homoskedastic model.

    @classmethod
    def of(cls, chain: TobitChain) -> "Population":
        """Copy the common parameters from a chain's current state."""
        mixtures = []
        for m in (chain.mixtures.initial, chain.mixtures.intercept, chain.mixtures.variance):
            if m.prior.components:
                parameters = m.coefficients.copy(), m.sds.copy(), m.log_weights.copy()
                mixtures.append(Components(m.prior.first_effect, m.prior.scaled, *parameters))
        return cls(chain.theta.copy(), tuple(mixtures), float(chain.units.log_variance[0, 0]))

    @classmethod
    def from_prior(
        cls, spec: TobitSpecification, n_regressors: int, variance: float, rng: np.random.Generator
    ) -> "Population":
        priors = spec.mixture_priors(n_regressors, variance)
        return cls(
            rng.normal(0, np.sqrt(spec.tau_theta), n_regressors + 1),
            tuple(Components.from_prior(prior, rng) for prior in priors if prior.components),
            float(np.log(2 * variance / rng.gamma(3.0))),
        )

    def draw_effects(self, spec: TobitSpecification, x: Floats, rng: np.random.Generator) -> Floats:
        """Draw (N, 3) z_i0, lambda_i and ln sigma_i^2 for new units with initial regressors x."""
        effects = np.zeros((len(x), 3))
        effects[:, LOG_VARIANCE] = self.log_variance
        if spec.initial:
            effects[:, INITIAL] = rng.normal(*spec.initial, len(x))
        # The variances come first, as they may scale the others.
        for mixture in reversed(self.mixtures):
            mixture.draw_into(effects, x, rng)
        return effects

    def simulate(self, spec: TobitSpecification, x: Floats, rng: np.random.Generator) -> Floats:
        """Simulate the latent paths of new units, for as many periods as x has."""
        z = np.empty(x.shape[:2])
        z[:, 0], intercept, log_variance = self.draw_effects(spec, x[:, 0], rng).T
        shocks = np.exp(log_variance / 2)[:, None] * rng.standard_normal(z.shape)
        for t in range(1, x.shape[1]):
            lag = np.maximum(z[:, t - 1], 0) if spec.observed_lag else z[:, t - 1]
            z[:, t] = intercept + self.theta[0] * lag + x[:, t] @ self.theta[1:] + shocks[:, t]
        return z
