"""The Gibbs blocks that all series share: the time effects, and the population of coefficients."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.hierarchical_ar.gibbs.factors import FLAT
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.models.hierarchical_ar.regions import UNRESTRICTED, log_probability
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain, SeriesLayout
from ffiec_tobit.numerics.jit import subroutine
from ffiec_tobit.numerics.lanes import WIDTH, load, splat, total
from ffiec_tobit.numerics.linalg import add_product, cholesky, cross, inverse, whitener

_WALK_STEPS = 5


class _Summary(NamedTuple):
    """The sufficient statistics of the series' coefficients for theta and Delta."""

    n: int
    mean: Floats
    scatter: Floats  # about that mean, plus the prior's


@subroutine
def shift_lag(
    series: SeriesLayout, state: HierarchicalChain, prior: HierarchicalPrior, rng: Generator
) -> None:
    """Draw a shift of one lag's coefficient in all series, which the time effects offset.

    Where series move together, their lags and the time effects explain the same thing, so Gibbs
    steps mix slowly. Here the time effects and the intercepts fall by the shift times the lag's
    weighted mean in each period. Then only the lag's spread across series limits the shift, which
    is Normal.

    That leaves each period's weighted residual as it was, which is all that `draw_time_effects`
    reads. The series' own coefficients are not moved here, as they are drawn afresh after it.
    """
    alpha, theta, p = state.alpha, state.theta, len(state.phi) - 1
    path, tau, has_equation, residuals = state.path, state.tau, series.has_equation, state.residuals
    lag, means, level = 1 + int(p * rng.random()), np.zeros(len(alpha)), 0.0
    squares = products = splat(0.0)
    for t in range(p, len(alpha)):
        weights = weighted = splat(0.0)
        for at in range(0, series.n, WIDTH):
            weight = load(tau, at) * load(has_equation, t, at)
            weights, weighted = weights + weight, weighted + weight * load(path, t - lag, at)
        means[t] = total(weighted) / (total(weights) + FLAT)
        level += means[t] / (len(alpha) - p)
        mean = splat(means[t])
        for at in range(0, series.n, WIDTH):
            x = (load(path, t - lag, at) - mean) * load(has_equation, t, at)
            squares += load(tau, at) * x * x
            products += load(tau, at) * x * load(residuals, t, at)
    precision = total(squares) + prior.theta_precision[lag] + prior.theta_precision[0] * level**2
    gradient = total(products) + prior.theta_precision[lag] * (prior.theta_mean[lag] - theta[lag])
    gradient -= level * prior.theta_precision[0] * (prior.theta_mean[0] - theta[0])
    for t in range(p, len(alpha)):
        precision += (means[t] - level) ** 2 / state.psi_squared[0]
        gradient += (means[t] - level) * alpha[t] / state.psi_squared[0]
    shift = _draw_normal(gradient, precision, rng)
    theta[lag] += shift
    theta[0] -= shift * level
    for t in range(p, len(alpha)):
        alpha[t] -= shift * (means[t] - level)


@subroutine
def draw_time_effects(
    series: SeriesLayout, state: HierarchicalChain, prior: HierarchicalPrior, rng: Generator
) -> None:
    """Draw the time effects given the series' parameters, and then their variance given them.

    A period's effect is Normal: the precision-weighted mean of what the series leave unexplained
    there, shrunk towards zero (16). The variance psi^2 is inverse Gamma (13). Between the two
    draws, the effects' common level is redrawn.
    """
    alpha, p = state.alpha, len(state.phi) - 1
    for t in range(p, len(alpha)):
        weights, weighted = splat(0.0), splat(0.0)
        for at in range(0, series.n, WIDTH):
            weights += load(state.tau, at) * load(series.has_equation, t, at)
            weighted += load(state.tau, at) * load(state.residuals, t, at)
        precision = 1 / state.psi_squared[0] + total(weights)
        alpha[t] = _draw_normal(total(weighted) + alpha[t] * total(weights), precision, rng)
    _shift_level(state, prior, rng)
    squares = prior.beta
    for t in range(p, len(alpha)):
        squares += alpha[t] * alpha[t]
    state.psi_squared[0] = squares / _chi_square(prior.alpha + len(alpha) - p, rng)


@subroutine
def _shift_level(state: HierarchicalChain, prior: HierarchicalPrior, rng: Generator) -> None:
    """Draw a constant to move from every time effect to every intercept, given all else.

    The data cannot tell the two apart, so the constant is Normal and follows from the priors alone.
    """
    alpha, p = state.alpha, len(state.phi) - 1
    precision = prior.theta_precision[0]
    gradient = precision * (prior.theta_mean[0] - state.theta[0])
    for t in range(p, len(alpha)):
        precision += 1 / state.psi_squared[0]
        gradient += alpha[t] / state.psi_squared[0]
    shift = _draw_normal(gradient, precision, rng)
    for t in range(p, len(alpha)):
        alpha[t] -= shift
    for i in range(state.phi.shape[1]):
        state.phi[0, i] += shift
    state.theta[0] += shift


@subroutine
def draw_population(
    n: int, state: HierarchicalChain, prior: HierarchicalPrior, region: int, rng: Generator
) -> None:
    """Draw the population's mean theta and covariance Delta, given every series' coefficients.

    Each is drawn given the other. Under a restriction those draws are only proposals (section
    3.2), and random-walk steps follow them.
    """
    summary = _summarise(state.phi, n, prior)
    theta = _draw_theta(summary, state.inverse_delta, prior, rng)
    if _accepts(region, n, state, theta, state.inverse_delta, rng):
        set_population(state, theta, state.inverse_delta)
    inverse_delta = _draw_inverse_delta(summary, state.theta, prior, rng)
    if _accepts(region, n, state, state.theta, inverse_delta, rng):
        set_population(state, state.theta, inverse_delta)
    if region != UNRESTRICTED:
        _walk(summary, state, prior, region, rng)


@subroutine
def _summarise(phi: Floats, n: int, prior: HierarchicalPrior) -> _Summary:
    mean, scatter = np.zeros(len(phi)), np.zeros(prior.scatter.shape)
    for i in range(len(phi)):
        added = 0.0
        for unit in range(n):
            added += phi[i, unit]
        mean[i] = added / n
        for j in range(i + 1):
            added = prior.scatter[i, j]
            for unit in range(n):
                added += (phi[i, unit] - mean[i]) * (phi[j, unit] - mean[j])
            scatter[i, j] = scatter[j, i] = added
    return _Summary(n, mean, scatter)


@subroutine
def _draw_theta(
    summary: _Summary, inverse_delta: Floats, prior: HierarchicalPrior, rng: Generator
) -> Floats:
    """Draw the population's mean, given its covariance and the series' coefficients.

    It is Normal: their average, shrunk towards the prior's mean (14).
    """
    k = len(summary.mean)
    precision, gradient = np.zeros((k, k)), np.zeros(k)
    for i in range(k):
        for j in range(k):
            precision[i, j] = summary.n * inverse_delta[i, j]
            gradient[i] += precision[i, j] * summary.mean[j]
        precision[i, i] += prior.theta_precision[i]
        gradient[i] += prior.theta_precision[i] * prior.theta_mean[i]
    return draw_multinormal(gradient, precision, rng)


@subroutine
def _draw_inverse_delta(
    summary: _Summary, theta: Floats, prior: HierarchicalPrior, rng: Generator
) -> Floats:
    """Draw the inverse of the population's covariance, given the coefficients' scatter about theta.

    It is Wishart (15), and is built from Bartlett's triangular factor.
    """
    k = len(theta)
    bartlett = np.zeros((k, k))
    for i in range(k):
        bartlett[i, i] = math.sqrt(_chi_square(summary.n + prior.nu - i, rng))
        for j in range(i):
            bartlett[i, j] = rng.standard_normal()
    root = cross(bartlett, whitener(_scatter_about(summary, theta)))
    return cross(root, root)


@subroutine
def _scatter_about(summary: _Summary, theta: Floats) -> Floats:
    scatter = np.zeros(summary.scatter.shape)
    for i in range(len(theta)):
        for j in range(len(theta)):
            offset = (summary.mean[i] - theta[i]) * (summary.mean[j] - theta[j])
            scatter[i, j] = summary.scatter[i, j] + summary.n * offset
    return scatter


@subroutine
def _accepts(
    region: int,
    n: int,
    state: HierarchicalChain,
    theta: Floats,
    inverse_delta: Floats,
    rng: Generator,
) -> bool:
    """Decide whether to accept a proposed population. Without a restriction it always is.

    With one, each series' prior is divided by the region's probability, which the proposal ignores.
    So the Metropolis ratio is the old probability over the new one, to the power n.
    """
    if region == UNRESTRICTED:
        return True
    current = log_probability(region, state.theta, inverse(state.inverse_delta))
    proposed = log_probability(region, theta, inverse(inverse_delta))
    return math.log(rng.random()) < n * (current - proposed)


@subroutine
def _walk(
    summary: _Summary,
    state: HierarchicalChain,
    prior: HierarchicalPrior,
    region: int,
    rng: Generator,
) -> None:
    """Draw a restricted population's mean and covariance together, given the series' coefficients.

    These are random-walk Metropolis steps, because with many series the paper's proposals are never
    accepted. They move the natural parameters Delta^-1 and Delta^-1 (theta - mean). The posterior
    of those has about the shape that the coefficients' scatter gives it, however much the region
    cuts off.
    """
    k, root = len(state.theta), whitener(summary.scatter)
    current = _log_target(summary, state.theta, state.inverse_delta, prior, region)
    for _ in range(_WALK_STEPS):
        size, noise = 1.2 * rng.random(), np.zeros((k, k))
        natural, theta, inverse_delta = np.zeros(k), np.zeros(k), np.zeros((k, k))
        for i in range(k):
            for j in range(k):
                noise[i, j] = size * math.sqrt(summary.n / 2) * rng.standard_normal()
        change = cross(root, cross(noise, root))
        for i in range(k):
            theta[i] = summary.mean[i]
            for j in range(k):
                natural[i] += state.inverse_delta[i, j] * (state.theta[j] - summary.mean[j])
                inverse_delta[i, j] = state.inverse_delta[i, j] + (change[i, j] + change[j, i])
        add_product(natural, root, _noise(k, size, rng))
        add_product(theta, inverse(inverse_delta), natural)
        proposed = _log_target(summary, theta, inverse_delta, prior, region)
        if math.log(rng.random()) < proposed - current:
            set_population(state, theta, inverse_delta)
            current = proposed


@subroutine
def _log_target(
    summary: _Summary, theta: Floats, inverse_delta: Floats, prior: HierarchicalPrior, region: int
) -> float:
    """Return the log posterior of the natural parameters, whose Jacobian is |Delta|.

    It is NaN unless Delta is positive definite.
    """
    k, root, scatter = len(theta), cholesky(inverse_delta), _scatter_about(summary, theta)
    value = -summary.n * log_probability(region, theta, inverse(inverse_delta))
    for i in range(k):
        value += (summary.n + prior.nu - k - 3) * math.log(root[i, i])
        value -= prior.theta_precision[i] * (theta[i] - prior.theta_mean[i]) ** 2 / 2
        for j in range(k):
            value -= inverse_delta[i, j] * scatter[i, j] / 2
    return value


@subroutine
def set_population(state: HierarchicalChain, theta: Floats, inverse_delta: Floats) -> None:
    for i in range(len(theta)):
        state.theta[i] = theta[i]
        for j in range(len(theta)):
            state.inverse_delta[i, j] = inverse_delta[i, j]


@subroutine
def _draw_normal(gradient: float, precision: float, rng: Generator) -> float:
    """Draw from the Normal whose log density has this precision, and this gradient at zero."""
    return (gradient + math.sqrt(precision) * rng.standard_normal()) / precision


@subroutine
def draw_multinormal(gradient: Floats, precision: Floats, rng: Generator) -> Floats:
    """Draw from the multivariate Normal with this precision matrix, and this gradient at zero."""
    draw, root = np.zeros(len(gradient)), whitener(precision)
    add_product(draw, cross(root, root), gradient)
    add_product(draw, root, _noise(len(gradient), 1.0, rng))
    return draw


@subroutine
def _noise(k: int, sd: float, rng: Generator) -> Floats:
    noise = np.zeros(k)
    for i in range(k):
        noise[i] = sd * rng.standard_normal()
    return noise


@subroutine
def _chi_square(freedom: float, rng: Generator) -> float:
    return 2 * rng.standard_gamma(freedom / 2)
