"""The Gibbs blocks that all series share: the time effects, and the population of coefficients."""

import math

import numpy as np
from numpy.random import Generator

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.hierarchical_ar.gibbs.factors import FLAT
from ffiec_tobit.models.hierarchical_ar.regions import UNRESTRICTED, log_probability
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.numerics.jit import subroutine
from ffiec_tobit.numerics.lanes import WIDTH, load, splat, total
from ffiec_tobit.numerics.linalg import add_product, cross, inverse, whitener


@subroutine
def shift_lag(chain: HierarchicalChain) -> None:
    """Draw a shift of one lag's coefficient in all series, which the time effects offset.

    Where series move together, their lags and the time effects explain the same thing, so Gibbs
    steps mix slowly. Here the time effects and the intercepts fall by the shift times the lag's
    weighted mean in each period. Then only the lag's spread across series limits the shift, which
    is Normal.

    That leaves each period's weighted residual as it was, which is all that `draw_time_effects`
    reads. The series' own coefficients are not moved here, as they are drawn afresh after it.
    """
    prior, alpha, theta, p = chain.prior, chain.alpha, chain.theta, len(chain.phi) - 1
    path, tau, has_equation, residuals = chain.path, chain.tau, chain.has_equation, chain.residuals
    lag, swings = 1 + int(p * chain.rng.random()), np.zeros(len(alpha))
    level = find_lag_means(chain, lag, swings)
    squares = products = splat(0.0)
    for t in range(p, len(alpha)):
        mean = splat(level + swings[t])
        for at in range(0, chain.n_series, WIDTH):
            x = (load(path, t - lag, at) - mean) * load(has_equation, t, at)
            squares += load(tau, at) * x * x
            products += load(tau, at) * x * load(residuals, t, at)
    precision = total(squares) + prior.theta_precision[lag] + prior.theta_precision[0] * level**2
    gradient = total(products) + prior.theta_precision[lag] * (prior.theta_mean[lag] - theta[lag])
    gradient -= level * prior.theta_precision[0] * (prior.theta_mean[0] - theta[0])
    for t in range(p, len(alpha)):
        precision += swings[t] ** 2 / chain.psi_squared[0]
        gradient += swings[t] * alpha[t] / chain.psi_squared[0]
    shift = _draw_normal(gradient, precision, chain.rng)
    theta[lag] += shift
    theta[0] -= shift * level
    for t in range(p, len(alpha)):
        alpha[t] -= shift * swings[t]


@subroutine
def find_lag_means(chain: HierarchicalChain, lag: int, swings: Floats) -> float:
    """Return the level of a lag's weighted means by period. `swings` gets them less that level."""
    p, level = len(chain.phi) - 1, 0.0
    for t in range(p, len(swings)):
        weights = weighted = splat(0.0)
        for at in range(0, chain.n_series, WIDTH):
            weight = load(chain.tau, at) * load(chain.has_equation, t, at)
            weights, weighted = weights + weight, weighted + weight * load(chain.path, t - lag, at)
        swings[t] = total(weighted) / (total(weights) + FLAT)
        level += swings[t] / (len(swings) - p)
    for t in range(p, len(swings)):
        swings[t] -= level
    return level


@subroutine
def draw_time_effects(chain: HierarchicalChain) -> None:
    """Draw the time effects given the series' parameters, and then their variance given them.

    A period's effect is Normal: the precision-weighted mean of what the series leave unexplained
    there, shrunk towards zero (16). The variance psi^2 is inverse Gamma (13). Between the two
    draws, the effects' common level is redrawn.
    """
    alpha, p = chain.alpha, len(chain.phi) - 1
    for t in range(p, len(alpha)):
        weights, weighted = splat(0.0), splat(0.0)
        for at in range(0, chain.n_series, WIDTH):
            weights += load(chain.tau, at) * load(chain.has_equation, t, at)
            weighted += load(chain.tau, at) * load(chain.residuals, t, at)
        precision = 1 / chain.psi_squared[0] + total(weights)
        alpha[t] = _draw_normal(total(weighted) + alpha[t] * total(weights), precision, chain.rng)
    _shift_level(chain)
    squares = chain.prior.beta
    for t in range(p, len(alpha)):
        squares += alpha[t] * alpha[t]
    chain.psi_squared[0] = squares / chain.rng.chisquare(chain.prior.alpha + len(alpha) - p)


@subroutine
def _shift_level(chain: HierarchicalChain) -> None:
    """Draw a constant to move from every time effect to every intercept, given all else.

    The data cannot tell the two apart, so the constant is Normal and follows from the priors alone.
    """
    prior, alpha, p = chain.prior, chain.alpha, len(chain.phi) - 1
    precision = prior.theta_precision[0]
    gradient = precision * (prior.theta_mean[0] - chain.theta[0])
    for t in range(p, len(alpha)):
        precision += 1 / chain.psi_squared[0]
        gradient += alpha[t] / chain.psi_squared[0]
    shift = _draw_normal(gradient, precision, chain.rng)
    for t in range(p, len(alpha)):
        alpha[t] -= shift
    for i in range(chain.phi.shape[1]):
        chain.phi[0, i] += shift
    chain.theta[0] += shift


@subroutine
def draw_population(chain: HierarchicalChain) -> None:
    """Draw the population's mean theta and covariance Delta, given every series' coefficients.

    Each is drawn given the other. Under a restriction those draws are only proposals (section
    3.2), which are seldom accepted if there are many series near the region's edge.
    """
    _summarise(chain)
    _propose(chain, _draw_theta(chain), chain.inverse_delta)
    _propose(chain, chain.theta, _draw_inverse_delta(chain))


@subroutine
def _summarise(chain: HierarchicalChain) -> None:
    """Set `phi_mean` and `phi_scatter`, the sufficient statistics for theta and Delta."""
    n, phi, mean, scatter = chain.n_series, chain.phi, chain.phi_mean, chain.phi_scatter
    for i in range(len(phi)):
        added = 0.0
        for unit in range(n):
            added += phi[i, unit]
        mean[i] = added / n
        for j in range(i + 1):
            added = chain.prior.scatter[i, j]
            for unit in range(n):
                added += (phi[i, unit] - mean[i]) * (phi[j, unit] - mean[j])
            scatter[i, j] = scatter[j, i] = added


@subroutine
def _draw_theta(chain: HierarchicalChain) -> Floats:
    """Draw the population's mean, given its covariance and the series' coefficients.

    It is Normal: their average, shrunk towards the prior's mean (14).
    """
    n, k, prior = chain.n_series, len(chain.theta), chain.prior
    precision, gradient = np.zeros((k, k)), np.zeros(k)
    for i in range(k):
        for j in range(k):
            precision[i, j] = n * chain.inverse_delta[i, j]
            gradient[i] += precision[i, j] * chain.phi_mean[j]
        precision[i, i] += prior.theta_precision[i]
        gradient[i] += prior.theta_precision[i] * prior.theta_mean[i]
    return draw_multinormal(gradient, precision, chain.rng)


@subroutine
def _draw_inverse_delta(chain: HierarchicalChain) -> Floats:
    """Draw the inverse of the population's covariance, given the coefficients' scatter about theta.

    It is Wishart (15), and is built from Bartlett's triangular factor.
    """
    k, rng = len(chain.theta), chain.rng
    bartlett = np.zeros((k, k))
    for i in range(k):
        bartlett[i, i] = math.sqrt(rng.chisquare(chain.n_series + chain.prior.nu - i))
        for j in range(i):
            bartlett[i, j] = rng.standard_normal()
    root = cross(bartlett, whitener(_scatter_about(chain, chain.theta)))
    return cross(root, root)


@subroutine
def _scatter_about(chain: HierarchicalChain, theta: Floats) -> Floats:
    n, mean, scatter = chain.n_series, chain.phi_mean, np.zeros(chain.phi_scatter.shape)
    for i in range(len(theta)):
        for j in range(len(theta)):
            offset = (mean[i] - theta[i]) * (mean[j] - theta[j])
            scatter[i, j] = chain.phi_scatter[i, j] + n * offset
    return scatter


@subroutine
def _propose(chain: HierarchicalChain, theta: Floats, inverse_delta: Floats) -> None:
    """Move to a proposed population if it is accepted. Without a restriction it always is.

    With one, each series' prior is divided by the region's probability, which the proposal ignores.
    So the Metropolis ratio is the old probability over the new one, to the power N.
    """
    if chain.region != UNRESTRICTED:
        current = log_probability(chain.region, chain.theta, inverse(chain.inverse_delta))
        proposed = log_probability(chain.region, theta, inverse(inverse_delta))
        if not math.log(chain.rng.random()) < chain.n_series * (current - proposed):
            return
    set_population(chain, theta, inverse_delta)


@subroutine
def set_population(chain: HierarchicalChain, theta: Floats, inverse_delta: Floats) -> None:
    for i in range(len(theta)):
        chain.theta[i] = theta[i]
        for j in range(len(theta)):
            chain.inverse_delta[i, j] = inverse_delta[i, j]


@subroutine
def _draw_normal(gradient: float, precision: float, rng: Generator) -> float:
    """Draw from the Normal whose log density has this precision, and this gradient at zero."""
    return (gradient + math.sqrt(precision) * rng.standard_normal()) / precision


@subroutine
def draw_multinormal(gradient: Floats, precision: Floats, rng: Generator) -> Floats:
    """Draw from the multivariate Normal with this precision matrix, and this gradient at zero."""
    draw, root = np.zeros(len(gradient)), whitener(precision)
    add_product(draw, cross(root, root), gradient)
    add_product(draw, root, draw_noise(len(gradient), 1.0, rng))
    return draw


@subroutine
def draw_noise(k: int, sd: float, rng: Generator) -> Floats:
    noise = np.zeros(k)
    for i in range(k):
        noise[i] = sd * rng.standard_normal()
    return noise
