"""The panel Tobit's likelihood of its common parameters, with every unit's unknowns integrated out.

It is for the flexible CRE model with heteroskedasticity, and shares no code with the sampler. Each
component is integrated by quasi-Monte Carlo, and the latent paths by the GHK simulator.
"""

import numpy as np
from scipy import special, stats

_TINY = 1e-300


def log_likelihood(y, x, population, points=256, seed=0):
    """Return each unit's log likelihood. y is (N, T + 1), and x (N, T + 1, k) is standardised."""
    effects, variances = population.mixtures
    rho, x_beta = population.theta[0], x @ population.theta[1:]
    rng = np.random.default_rng(seed)
    sobol = stats.qmc.Sobol(y.shape[1] + 2, seed=rng).random(points)
    # Each unit has its own shift, so that the units' errors are independent.
    uniforms = (sobol.T[:, None, :] + rng.random((sobol.shape[1], len(y), 1))) % 1
    sd = np.exp(_mixture_quantiles(variances, uniforms[0]) / 2)
    regressors, terms = np.column_stack([np.ones(len(y)), x[:, 0]]), []
    # A component that is expected to hold under a tenth of a unit is left out.
    for k in np.flatnonzero(effects.log_weights > np.log(0.1 / len(y))):
        initial, intercept = effects.coefficients[:, :, k]
        width = regressors.shape[1]
        mean = (regressors @ initial[:width])[:, None]
        z, log_weight = _period(y[:, 0], mean, effects.sds[0, k], uniforms[2])
        level = (regressors @ intercept[:width])[:, None] + intercept[width] * z
        level += effects.sds[1, k] * special.ndtri(uniforms[1])
        for t in range(1, y.shape[1]):
            z, gain = _period(y[:, t], level + rho * z + x_beta[:, [t]], sd, uniforms[2 + t])
            log_weight = log_weight + gain
        terms.append(effects.log_weights[k] + special.logsumexp(log_weight, axis=1))
    return special.logsumexp(terms, axis=0) - np.log(points)


def _mixture_quantiles(mixture, levels):
    grid = np.linspace(-25, 25, 5001)
    scores = (grid[:, None] - mixture.coefficients[0, 0]) / mixture.sds[0]
    return np.interp(levels, special.ndtr(scores) @ np.exp(mixture.log_weights), grid)


def _period(y, mean, sd, uniforms):
    """Return a period's latent values, and the log of the probability or density of its y."""
    y = y[:, None]
    below = np.maximum(np.where(y == 0, special.ndtr(-mean / sd), 1.0), _TINY)
    drawn = mean + sd * special.ndtri(np.maximum(uniforms * below, _TINY))
    log_density = -0.5 * ((y - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
    return np.where(y > 0, y, drawn), np.where(y > 0, log_density, np.log(below))
