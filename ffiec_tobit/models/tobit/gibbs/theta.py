"""Gibbs step 4: rho and beta, with every latent path and every intercept moving along.

In the coordinates of `noncentred` the target is smooth and close to Normal. So the proposal is a
Newton step plus noise, which Metropolis-Hastings accepts or rejects. Where nothing is censored, a
step length of 1 is exactly the Gibbs draw of a regression's coefficients (29). A longer step is
over-relaxed (Adler 1981), which lowers the autocorrelation of the draws.

The step also moves what the data can hardly tell apart from theta: a common sigma, and the mean of
lambda in some components. `newton` chooses those components, and gives the order of the vector.
"""

import math

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.tobit.gibbs.labels import assign_priors
from ffiec_tobit.models.tobit.gibbs.newton import (
    choose_components,
    evaluate_target,
    n_common,
    n_mean_coefficients,
)
from ffiec_tobit.models.tobit.state import TobitChain
from ffiec_tobit.numerics.jit import subroutine
from ffiec_tobit.numerics.lanes import load, store
from ffiec_tobit.numerics.linalg import back_substitute, factorise

_TARGET_ACCEPTANCE = 0.7
# A step of 2 would have no noise, and would only reflect theta about the mode.
_LONGEST_STEP = 1.85


@subroutine
def draw_theta(chain: TobitChain, wide: bool, learning_rate: float) -> None:
    """Draw rho and beta by Metropolis-Hastings, given the labels and variances: Gibbs step 4.

    Each path keeps its non-centred coordinates, and each lambda_i offsets some of the change, so
    both move with theta. A `wide` step moves more of the components' means. A positive
    `learning_rate` also tunes later steps.
    """
    work, tuning = chain.work, chain.tuning
    step, curvature_ratio = tuning.steps[int(wide)], tuning.curvature_ratio[int(wide)]
    n_means = choose_components(chain, wide)
    size = n_common(chain) + n_means * n_mean_coefficients(chain)
    here, there, change = work.newton[0][: size + 1], work.newton[1][: size + 1], work.change
    change[:size] = 0.0
    evaluate_target(chain, n_means, False, here, learning_rate)
    log_ratio = -_add_prior(chain, here, curvature_ratio)
    for j in range(size):
        noise = math.sqrt(step * (2.0 - step)) * chain.rng.standard_normal()
        change[j] = step * here[size, j] + noise
    back_substitute(here, change, size)
    log_ratio += evaluate_target(chain, n_means, True, there, 0.0)
    log_ratio += _add_prior(chain, there, curvature_ratio)
    log_ratio += _log_proposal(there, change, -step) - _log_proposal(here, change, step)
    accepted = -log_ratio < chain.rng.standard_exponential()
    if accepted:
        _accept(chain, n_means)
    if learning_rate > 0.0:
        step *= math.exp(2.0 * learning_rate * (accepted - _TARGET_ACCEPTANCE))
        tuning.steps[int(wide)] = min(step, _LONGEST_STEP)
        excess = _observed_curvature_ratio(here, there, change) - 1.0
        if abs(excess) < 1.0:
            curvature_ratio *= 1.0 + learning_rate * excess
            tuning.curvature_ratio[int(wide)] = max(curvature_ratio, 1.0)
        tuning.common_variance[0] = math.exp(chain.units.log_variance[0, 0])


@subroutine
def _add_prior(chain: TobitChain, newton: Floats, curvature_ratio: float) -> float:
    """Add the prior to the units' curvature and gradient, and return its log density.

    The prior is evaluated at the current point plus `work.change`. `newton` becomes the Cholesky
    factor L of the curvature, with L^-1 times the gradient as its last row.
    """
    mixture, size, log_density = chain.mixtures.intercept, len(newton) - 1, 0.0
    for j in range(size):
        for k in range(j + 1):
            newton[j, k] *= curvature_ratio
        value = chain.work.change[j]
        if j < len(chain.theta):
            value, precision = value + chain.theta[j], 1.0 / chain.design.theta_variance
        elif j >= n_common(chain):
            place, column = divmod(j - n_common(chain), n_mean_coefficients(chain))
            k = chain.work.chosen[place]
            value += mixture.coefficients[-1, column, k]
            precision = mixture.prior.gram[column, column] / mixture.sds[-1, k] ** 2
        else:  # The inverse Gamma prior (18), in ln sigma.
            log_variance = 2.0 * value + chain.units.log_variance[0, 0]
            rate = 2.0 * chain.design.typical_variance * math.exp(-log_variance)
            newton[j, j] += 4.0 * rate
            newton[size, j] += 2.0 * rate - 6.0
            log_density -= 3.0 * log_variance + rate
            continue
        newton[j, j] += precision
        newton[size, j] -= precision * value
        log_density -= 0.5 * precision * value * value
    factorise(newton, floored=True)
    return log_density


@subroutine
def _log_proposal(newton: Floats, change: Floats, step: float) -> float:
    """Return the log density of proposing `change`, up to a constant.

    A negative `step` gives the density of the reverse move.
    """
    size, log_density = len(newton) - 1, 0.0
    for j in range(size):
        noise = _whitened(newton, change, j) - step * newton[size, j]
        log_density += math.log(newton[j, j]) - 0.5 * noise**2 / (abs(step) * (2.0 - abs(step)))
    return log_density


@subroutine
def _observed_curvature_ratio(here: Floats, there: Floats, change: Floats) -> float:
    """Return the gradient's change along the step, over what the current curvature predicts."""
    size, observed, predicted = len(here) - 1, 0.0, 0.0
    for j in range(size):
        move = _whitened(here, change, j)
        observed += here[size, j] * move - there[size, j] * _whitened(there, change, j)
        predicted += move * move
    return observed / predicted


@subroutine
def _whitened(newton: Floats, change: Floats, j: int) -> float:
    """Return element j of L' times `change`."""
    element = 0.0
    for k in range(j, len(newton) - 1):
        element += newton[k, j] * change[k]
    return element


@subroutine
def _accept(chain: TobitChain, n_means: int) -> None:
    """Move the parameters, the units' effects and the paths to the proposal."""
    units, proposed, change = chain.units, chain.proposed, chain.work.change
    for block in range(len(units.z)):
        store(load(proposed.intercept, block), units.intercept, block)
        store(load(proposed.log_variance, block), units.log_variance, block)
        for t in range(1, units.z.shape[1]):
            store(load(proposed.z, block, t), units.z, block, t)
    for j in range(len(chain.theta)):
        chain.theta[j] += change[j]
    j = n_common(chain)
    for place in range(n_means):
        for column in range(n_mean_coefficients(chain)):
            chain.mixtures.intercept.coefficients[-1, column, chain.work.chosen[place]] += change[j]
            j += 1
    if n_means > 0:
        for block in range(len(units.z)):
            assign_priors(chain.mixtures.intercept, units, block)
