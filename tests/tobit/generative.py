"""The paper's model, (12) to (20) and (41), simulated plainly and in the paper's own parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

V_STAR = 0.7


@dataclass
class EffectMixture:
    """Effects `columns` of unit i are Normal(w_i' Phi_k, Sigma_k), where k is its label."""

    columns: list
    scaled: bool
    phi: np.ndarray
    sigma: np.ndarray
    weights: np.ndarray
    alpha: float
    labels: np.ndarray

    def moments(self, effects, x):
        w = np.column_stack([np.ones(len(x)), x[:, 0]])[:, : self.phi.shape[1]]
        factor = np.exp(effects[:, 2] / 2)[:, None, None] if self.scaled else 1
        mean = np.einsum("np,npd->nd", w, self.phi[self.labels])
        return mean, factor * np.linalg.cholesky(self.sigma)[self.labels]


@dataclass
class World:
    theta: np.ndarray
    mixtures: dict
    effects: np.ndarray  # y*_0, lambda and ln sigma^2 of each unit
    z: np.ndarray
    chain: object = None


def draw_mixture(columns, scaled, components, n_units, mean, tau, scale, degrees, rng):
    """Draw MNIW(mean, tau I, scale, degrees) components. In one dimension it is the NIG prior."""
    d = len(columns)
    sigma = stats.invwishart.rvs(degrees, np.diag(scale), components, rng).reshape(-1, d, d)
    noise = rng.standard_normal((components, *mean.shape))
    phi = mean + np.sqrt(tau) * noise @ np.linalg.cholesky(sigma).transpose(0, 2, 1)
    alpha = rng.gamma(2, 1 / 2) if components > 1 else 1.0
    breaks = np.r_[rng.beta(1, alpha, components - 1), 1]
    weights = breaks * np.r_[1, np.cumprod(1 - breaks[:-1])]
    labels = rng.choice(components, n_units, p=weights)
    return EffectMixture(columns, scaled, phi, sigma, weights, alpha, labels)


def draw_world(spec, x, rng):
    n, k, variance = len(x), x.shape[2], V_STAR * spec.tau_nu
    scale_y, scale_lambda = 4 * spec.tau_sigma_y, 4 * spec.tau_sigma_lambda
    zero, tau, mixtures = np.zeros((1, 1)), spec.tau_phi, {}
    if spec.heteroskedastic:
        prior = zero + np.log(variance) - np.log(2) / 2, 1, [4 * np.log(2)], 6
        mixtures["variance"] = draw_mixture([2], False, spec.components, n, *prior, rng)
    if not spec.correlated and not spec.initial:
        mixtures["initial"] = draw_mixture([0], False, 1, n, zero, tau, [scale_y], 6, rng)
    if not spec.pooled:
        columns, prior = [1], (zero, tau, [scale_lambda], 6)
        if spec.correlated:
            columns, prior = [0, 1], (np.zeros((k + 1, 2)), tau, [scale_y, scale_lambda], 7)
        mixtures["intercept"] = draw_mixture(
            columns, spec.scaled_prior, spec.components, n, *prior, rng
        )

    effects = np.zeros((n, 3))
    effects[:, 2] = np.log(2 * variance / rng.gamma(3))
    if spec.initial:
        effects[:, 0] = rng.normal(*spec.initial, n)
    for mixture in mixtures.values():
        mean, root = mixture.moments(effects, x)
        noise = rng.standard_normal(mean.shape)
        effects[:, mixture.columns] = mean + np.einsum("nab,nb->na", root, noise)
    theta = rng.normal(0, np.sqrt(spec.tau_theta), k + 1)
    return World(theta, mixtures, effects, draw_paths(spec, theta, effects, x, rng))


def conditional_means(spec, theta, effects, x, before):
    """Return the means of the periods in x, which follow those in `before`."""
    lag = np.maximum(before, 0) if spec.observed_lag else before
    return effects[:, 1:2] + theta[0] * lag + x @ theta[1:]


def draw_paths(spec, theta, effects, x, rng):
    z = np.exp(effects[:, 2:] / 2) * rng.standard_normal(x.shape[:2])
    z[:, 0] = effects[:, 0]
    for t in range(1, z.shape[1]):
        z[:, [t]] += conditional_means(spec, theta, effects, x[:, [t]], z[:, [t - 1]])
    return z
