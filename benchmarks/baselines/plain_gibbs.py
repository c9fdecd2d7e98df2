"""The Gibbs sampler of Liu, Moon and Schorfheide (2019), written plainly in numba.

It has the model and priors of `tobit`:

    y[i,t]  = max(z[i,t], 0)
    z[i,t]  = lambda[i] + rho z[i,t-1] + beta'x[i,t] + sigma[i] e[i,t]

Given x[i,0], the pair (lambda, z[0]) follows one mixture of Normals, and ln sigma^2 follows
another. A sweep draws each unknown from its conditional, one latent value at a time, with no
blocking and no tuning. No outcome may be missing.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

jit = numba.njit(fastmath=True, cache=True)

THETA_PRIOR_VARIANCE = 5.0
LOG_VARIANCE_STEP = 1.3
# A component whose log weight is this far below the best one's gets none.
NEGLIGIBLE = -25


class Draws(NamedTuple):
    """The draws that a chain keeps after its burn-in.

    Attributes:
        theta: (draws, 1 + k) rho and beta.
        means: (thinned draws, N) mean of the latent value in period T + 1.
        scales: (thinned draws, N) its standard deviation.
    """

    theta: np.ndarray
    means: np.ndarray
    scales: np.ndarray


class ComponentPrior(NamedTuple):
    """The matrix-Normal inverse-Wishart prior of a regression of d effects on p regressors.

    Attributes:
        mean: (p, d) of the coefficients.
        factor: Their variance, over the effects' own.
        scale: (d, d) of the inverse-Wishart.
        degrees: Its degrees of freedom.
    """

    mean: np.ndarray
    factor: float
    scale: np.ndarray
    degrees: float


def fit(
    y: np.ndarray,
    x: np.ndarray,
    *,
    components: int = 20,
    draws: int = 9000,
    burn: int = 1000,
    thin: int = 10,
    seed: int = 0,
) -> Draws:
    """Run one chain.

    Args:
        y: (N, T + 1) outcomes.
        x: (N, T + 2, k) standardised regressors. The last period is the one to forecast.
        components: The size of each mixture. 1 gives Normal effects.
        draws: Sweeps to keep.
        burn: Sweeps to drop before them.
        thin: Of the forecasts, one draw in this many is kept.
        seed: Of the random numbers.
    """
    y, x = np.ascontiguousarray(y), np.ascontiguousarray(x)
    rng, typical_variance = np.random.default_rng(seed), y.var(axis=1, ddof=1).mean()
    return Draws(*run_chain(rng, y, x, components, draws, burn, thin, typical_variance))


@jit
def run_chain(rng, y, x, components, draws, burn, thin, typical_variance):
    """Run the sweeps. Each draws the two mixtures, then each unit's own unknowns, then theta."""
    n_units, last, n_theta = y.shape[0], y.shape[1] - 1, x.shape[2] + 1
    z, theta = y.copy(), np.zeros(n_theta)
    pairs, log_variances = np.empty((n_units, 2)), np.empty((n_units, 1))
    for i in range(n_units):
        pairs[i, 0], pairs[i, 1] = y[i].mean(), y[i, 0]
        log_variances[i, 0] = math.log(y[i].var() + 0.01 * typical_variance)

    ones = np.ones((n_units, 1))
    initial_x = np.concatenate((ones, x[:, 0, :]), 1)
    pair_prior = ComponentPrior(np.zeros((n_theta, 2)), 5.0, 4 * np.eye(2), 7.0)
    pair_mixture = start_mixture(pairs, initial_x, components)
    centre = np.full((1, 1), math.log(typical_variance) - math.log(2) / 2)
    variance_prior = ComponentPrior(centre, 1.0, np.full((1, 1), 4 * math.log(2)), 6.0)
    variance_mixture = start_mixture(log_variances, ones, components)

    kept_theta = np.empty((draws, n_theta))
    kept_means = np.empty(((draws + thin - 1) // thin, n_units))
    kept_scales = np.empty_like(kept_means)
    x_beta = np.empty((n_units, last + 2))
    for sweep in range(-burn, draws):
        draw_mixture(rng, pair_mixture, pairs, initial_x, pair_prior)
        draw_mixture(rng, variance_mixture, log_variances, ones, variance_prior)
        rho = theta[0]
        fill_x_beta(x_beta, x, theta)
        variances = draw_units(
            rng, y, z, pairs, log_variances, x_beta, rho, initial_x, pair_mixture, variance_mixture
        )
        if sweep >= 0 and sweep % thin == 0:
            kept_means[sweep // thin] = pairs[:, 0] + x_beta[:, last + 1] + rho * z[:, last]
            kept_scales[sweep // thin] = np.sqrt(variances)
        theta = draw_theta(rng, z, x, pairs[:, 0], variances)
        if sweep >= 0:
            kept_theta[sweep] = theta
    return kept_theta, kept_means, kept_scales


@jit
def fill_x_beta(x_beta, x, theta):
    """Fill `x_beta` with beta'x of each unit and period."""
    for i in range(x.shape[0]):
        for t in range(x.shape[1]):
            total = 0.0
            for a in range(x.shape[2]):
                total += x[i, t, a] * theta[a + 1]
            x_beta[i, t] = total


@jit
def draw_theta(rng, z, x, intercepts, variances):
    """Draw rho and beta from the weighted regression of z - lambda on z's lag and x."""
    n_theta = x.shape[2] + 1
    precision, moment = np.eye(n_theta) / THETA_PRIOR_VARIANCE, np.zeros(n_theta)
    row = np.empty(n_theta)
    for i in range(len(z)):
        weight = 1 / variances[i]
        for t in range(1, z.shape[1]):
            row[0] = z[i, t - 1]
            for a in range(1, n_theta):
                row[a] = x[i, t, a - 1]
            for a in range(n_theta):
                moment[a] += weight * row[a] * (z[i, t] - intercepts[i])
                for b in range(n_theta):
                    precision[a, b] += weight * row[a] * row[b]
    covariance = np.linalg.inv(precision)
    return covariance @ moment + np.linalg.cholesky(covariance) @ rng.standard_normal(n_theta)


@jit
def draw_units(
    rng, y, z, pairs, log_variances, x_beta, rho, initial_x, pair_mixture, variance_mixture
):
    """Draw each unit's censored z, lambda and ln sigma^2 in place, and return each sigma^2."""
    pair_labels, coefficients, covariances, _ = pair_mixture
    variance_labels, centres, spreads, _ = variance_mixture
    variances, last, shrink = np.empty(len(y)), y.shape[1] - 1, 1 / (1 + rho * rho)
    for i in range(len(y)):
        intercept, variance = pairs[i, 0], math.exp(log_variances[i, 0])
        sd, law = (
            math.sqrt(variance),
            pair_law(initial_x, i, coefficients, covariances, pair_labels[i]),
        )

        # Each censored value, given its neighbours.
        if y[i, 0] == 0:
            mean, spread = initial_value_law(law, intercept, variance, rho, z[i, 1] - x_beta[i, 1])
            z[i, 0] = pairs[i, 1] = draw_below_zero(rng, mean, spread)
        for t in range(1, last):
            if y[i, t] == 0:
                from_past = intercept + x_beta[i, t] + rho * z[i, t - 1]
                from_future = rho * (z[i, t + 1] - intercept - x_beta[i, t + 1])
                mean = (from_past + from_future) * shrink
                z[i, t] = draw_below_zero(rng, mean, sd * math.sqrt(shrink))
        if y[i, last] == 0:
            mean = intercept + x_beta[i, last] + rho * z[i, last - 1]
            z[i, last] = draw_below_zero(rng, mean, sd)

        # Lambda, given the path.
        total = squares = 0.0
        for t in range(1, last + 1):
            residual = z[i, t] - rho * z[i, t - 1] - x_beta[i, t]
            total += residual
            squares += residual * residual
        mean, spread = intercept_law(law, z[i, 0], variance, total, last)
        intercept = pairs[i, 0] = mean + spread * rng.standard_normal()

        # ln sigma^2, by a random-walk Metropolis step. The changes are in -2 ln density.
        shock_squares = squares - 2 * intercept * total + last * intercept * intercept
        old, k = log_variances[i, 0], variance_labels[i]
        new, centre = old + LOG_VARIANCE_STEP * rng.standard_normal(), centres[k, 0, 0]
        prior_change = ((new - centre) ** 2 - (old - centre) ** 2) / spreads[k, 0, 0]
        fit_change = last * (new - old) + shock_squares * (math.exp(-new) - 1 / variance)
        if 2 * rng.standard_exponential() > fit_change + prior_change:
            log_variances[i, 0], variance = new, math.exp(new)
        variances[i] = variance
    return variances


@jit
def pair_law(initial_x, i, coefficients, covariances, k):
    """Return the means, variances and covariance of unit i's lambda and z[0] in component k."""
    mean_lambda = mean_z = 0.0
    for a in range(initial_x.shape[1]):
        mean_lambda += initial_x[i, a] * coefficients[k, a, 0]
        mean_z += initial_x[i, a] * coefficients[k, a, 1]
    return mean_lambda, mean_z, covariances[k, 0, 0], covariances[k, 1, 1], covariances[k, 0, 1]


@jit
def initial_value_law(law, intercept, variance, rho, next_less_x_beta):
    """Return the mean and sd of z[0] before censoring, given lambda and z[1] - beta'x[1]."""
    mean_lambda, mean_z, variance_lambda, variance_z, covariance = law
    prior_mean = mean_z + covariance / variance_lambda * (intercept - mean_lambda)
    prior_variance = variance_z - covariance * covariance / variance_lambda
    precision = 1 / prior_variance + rho * rho / variance
    moment = prior_mean / prior_variance + rho * (next_less_x_beta - intercept) / variance
    return moment / precision, precision**-0.5


@jit
def intercept_law(law, initial_value, variance, residual_total, n_periods):
    """Return the mean and sd of lambda, given z[0] and the sum of z[t] - rho z[t-1] - beta'x[t]."""
    mean_lambda, mean_z, variance_lambda, variance_z, covariance = law
    prior_mean = mean_lambda + covariance / variance_z * (initial_value - mean_z)
    prior_variance = variance_lambda - covariance * covariance / variance_z
    precision = n_periods / variance + 1 / prior_variance
    return (residual_total / variance + prior_mean / prior_variance) / precision, precision**-0.5


@jit
def draw_below_zero(rng, mean, sd):
    """Draw a Normal value of at most 0 by rejection, with exponential proposals in the tail."""
    bound = mean / sd
    if bound < 0.3:
        while True:
            depth = rng.standard_normal()
            if bound >= 0:
                depth = abs(depth)
            if depth >= bound:
                return mean - sd * depth
    rate = 0.5 * (bound + math.sqrt(bound * bound + 4))
    while True:
        depth = bound + rng.standard_exponential() / rate
        if 2 * rng.standard_exponential() >= (depth - rate) ** 2:
            return mean - sd * depth


# A stick-breaking mixture of K regressions, of (N, d) effects on (N, p) regressors.


@jit
def start_mixture(effects, regressors, components):
    """Return (N,) labels, (K, p, d) coefficients, (K, d, d) covariances and the concentration.

    The units start in up to ten groups of equal size, by their first effect.
    """
    (n_units, d), p = effects.shape, regressors.shape[1]
    ranks = n_units - 1 - np.argsort(np.argsort(effects[:, 0]))
    labels = ranks * min(components, 10) // n_units
    return labels, np.zeros((components, p, d)), np.zeros((components, d, d)), np.ones(1)


@jit
def draw_mixture(rng, mixture, effects, regressors, prior):
    """Draw in place each component and its weight, then the labels, then the concentration."""
    labels, coefficients, covariances, concentration = mixture
    components = len(coefficients)
    counts, xx, xy, yy = component_sums(effects, regressors, labels, components)
    # The log of a component's weight, and of the constant of its density.
    log_heights, precisions = np.empty(components), np.empty_like(covariances)
    units_left, log_stick = float(len(effects)), 0.0
    for k in range(components):
        log_heights[k] = log_stick + draw_component(
            rng,
            coefficients[k],
            covariances[k],
            precisions[k],
            counts[k],
            xx[k],
            xy[k],
            yy[k],
            prior,
        )
        units_left -= counts[k]
        if k < components - 1:
            taken = rng.gamma(1 + counts[k], 1.0)
            left = max(rng.gamma(concentration[0] + units_left, 1.0), 1e-300)
            log_heights[k] += math.log(taken / (taken + left))
            log_stick += math.log(left / (taken + left))
    if components > 1:
        draw_labels(rng, labels, effects, regressors, coefficients, precisions, log_heights)
        concentration[0] = rng.gamma(1.0 + components, 1.0) / (2 - log_stick)


@jit
def component_sums(effects, regressors, labels, components):
    """Return each component's count, and its cross-products of regressors (x) and effects (y)."""
    (n_units, d), p = effects.shape, regressors.shape[1]
    counts, xx = np.zeros(components), np.zeros((components, p, p))
    xy, yy = np.zeros((components, p, d)), np.zeros((components, d, d))
    for i in range(n_units):
        k = labels[i]
        counts[k] += 1
        for a in range(p):
            for b in range(p):
                xx[k, a, b] += regressors[i, a] * regressors[i, b]
            for b in range(d):
                xy[k, a, b] += regressors[i, a] * effects[i, b]
        for a in range(d):
            for b in range(d):
                yy[k, a, b] += effects[i, a] * effects[i, b]
    return counts, xx, xy, yy


@jit
def draw_component(rng, coefficients, covariance, precision, count, xx, xy, yy, prior):
    """Draw from the conjugate posterior in place. Return half the precision's log determinant."""
    p, d = coefficients.shape
    information = xx + np.eye(p) / prior.factor
    spread = np.linalg.inv(information)
    mean = spread @ (xy + prior.mean / prior.factor)
    scale = prior.scale + yy + prior.mean.T @ prior.mean / prior.factor
    scale -= mean.T @ information @ mean
    bartlett = np.zeros((d, d))
    for a in range(d):
        bartlett[a, a] = math.sqrt(rng.chisquare(prior.degrees + count - a))
        for b in range(a):
            bartlett[a, b] = rng.standard_normal()
    root = np.linalg.cholesky(np.linalg.inv(scale)) @ bartlett
    precision[:] = root @ root.T
    covariance[:] = np.linalg.inv(precision)
    noise = np.linalg.cholesky(spread) @ rng.standard_normal((p, d))
    coefficients[:] = mean + noise @ np.linalg.cholesky(covariance).T
    return np.log(np.diag(root)).sum()


@jit
def draw_labels(rng, labels, effects, regressors, coefficients, precisions, log_heights):
    """Draw each unit's component, with probabilities proportional to weight times density."""
    components, p, d = coefficients.shape
    weights, gap = np.empty(components), np.empty(d)
    for i in range(len(labels)):
        for k in range(components):
            for b in range(d):
                fitted = 0.0
                for a in range(p):
                    fitted += regressors[i, a] * coefficients[k, a, b]
                gap[b] = effects[i, b] - fitted
            distance = 0.0
            for a in range(d):
                for b in range(d):
                    distance += gap[a] * precisions[k, a, b] * gap[b]
            weights[k] = log_heights[k] - 0.5 * distance
        top, total = weights.max(), 0.0
        for k in range(components):  # From log weights to cumulative ones.
            if weights[k] - top > NEGLIGIBLE:
                total += math.exp(weights[k] - top)
            weights[k] = total
        labels[i] = min(np.searchsorted(weights, rng.random() * total), components - 1)
