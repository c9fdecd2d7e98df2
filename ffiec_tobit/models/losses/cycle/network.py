"""Mixture density networks, which map features to the odds of a loss and its log amount.

The log amount is a mixture of the skewed logistic densities of `losses/mixture.py`. A network
sets three of them freely, and the weight and scale of a write-off of exactly the delinquent loans.
A last, wide component is fixed, and guards against outliers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.progress.fit import in_portions
from ffiec_tobit.models.losses.amounts import Targets
from ffiec_tobit.numerics.jit import inline, kernel
from ffiec_tobit.numerics.lane_math import exp
from ffiec_tobit.numerics.lanes import WIDTH, Lanes, load, maximum, minimum, splat, store, where

_FREE, _HIDDEN = 3, 48
# The write-off follows the free components.
WRITE_OFF = _FREE
# These are the first rows of the components' outputs. Row 0 is the log odds of a loss.
_ODDS, _SCALES, _MODES, _OUTPUTS = 1, _FREE + 2, 2 * _FREE + 3, 3 * _FREE + 3
_LOG_ODDS_BOUNDS, _LOG_SCALE_BOUNDS = (-15.0, 15.0), (-6.0, 1.0)
# This is in standard deviations of the log amount.
_LEAST_SCALE = 0.05
_WIDE_SHARE = 0.002

# Rows whose length is a power of two would compete for the same lines of the cache.
_BATCH = 15 * WIDTH
# Training is shorter where losses are few, as the networks would otherwise learn them by heart.
_MOST_STEPS, _LEAST_STEPS, _STEPS_PER_ROOT_LOSS = 1200, 100, 4.0
_LEARNING_RATE, _WARM_UP = 0.008, 50
_PRIOR_PRECISION = 60.0


class Networks(NamedTuple):
    """Networks with one hidden SiLU layer and a skip connection. The last input must be 1.

    Attributes:
        first: (members, hidden units + outputs, inputs) the weights of the inputs.
        second: (members, outputs, hidden units) the weights of the hidden units.
    """

    first: Floats
    second: Floats

    def outputs(self, x: Floats) -> Floats:
        """Return (outputs, members, n) from (n, inputs). Row 0 is the log odds of a loss."""
        sums = self.first @ x.T
        half = sums[:, :_HIDDEN] / 2
        return (self.second @ (half + half * np.tanh(half)) + sums[:, _HIDDEN:]).swapaxes(0, 1)

    def gradient(self, x: Floats, targets: Floats) -> "Networks":
        """Return the gradient of each member's mean log likelihood, for whole blocks of examples.

        `targets` is a (3, n) array of the fields of `Targets`.
        """
        n_members, n_sums, n_inputs = self.first.shape
        flat = self.first.reshape(-1, n_inputs) @ x.T
        slopes = flat.reshape(n_members, n_sums, len(x))
        units = _backpropagate(slopes, self.second, targets)
        second = slopes[:, _HIDDEN:] @ units.swapaxes(1, 2)
        return Networks((flat @ x).reshape(self.first.shape), second)


def train_networks(
    inputs: Callable[[Ints], Floats], targets: Targets, n_members: int, rng: np.random.Generator
) -> Networks:
    """Maximise the posterior with Adam. `inputs` returns the features of a batch of examples.

    The members start from different weights, and share their batches.
    """
    n_examples, examples = len(targets.outcome), np.stack(targets, axis=1, dtype=np.float32)
    networks = _initial_networks(n_members, inputs(np.arange(1)).shape[1], targets, rng)
    decays = [np.full_like(part, _PRIOR_PRECISION / n_examples) for part in networks]
    decays[0][..., -1] = 0
    moments = [np.zeros((2, part.size), np.float32) for part in networks]
    wanted_steps = int(_STEPS_PER_ROOT_LOSS * math.sqrt(targets.has_outcome.sum()))
    n_steps = min(max(wanted_steps, _LEAST_STEPS), _MOST_STEPS)
    batches = np.resize(rng.permutation(n_examples), (n_steps, _BATCH))
    for step in in_portions(range(n_steps)):
        batch = batches[step]
        gradient = networks.gradient(inputs(batch), examples.take(batch, 0).T.copy())
        rate = _LEARNING_RATE * min((step + 1) / _WARM_UP, 1 - step / n_steps)
        for weights, slopes, decay, state in zip(networks, gradient, decays, moments, strict=True):
            _adam_step(weights.ravel(), slopes.ravel(), decay.ravel(), state, rate, step)
    return networks


def components(outputs: Floats, write_off: Floats, least_scale: Floats) -> Floats:
    """Return the standardised log amount's weights, modes and scales: (3, components, members, n).

    The components are the free ones, the write-off and the wide one.
    """
    possible = np.isfinite(write_off)
    odds = np.exp(np.clip(outputs[_ODDS:_SCALES], *_LOG_ODDS_BOUNDS))
    odds[WRITE_OFF] *= possible
    weights, modes, scales = result = np.empty((3, _FREE + 2, *outputs.shape[1:]), outputs.dtype)
    weights[:-1], weights[-1] = odds * ((1 - _WIDE_SHARE) / odds.sum(axis=0)), _WIDE_SHARE
    modes[:_FREE], modes[-1] = outputs[_MODES:], 0
    modes[WRITE_OFF] = np.where(possible, write_off, 0)
    scales[:-1], scales[-1] = np.exp(np.clip(outputs[_SCALES:_MODES], *_LOG_SCALE_BOUNDS)), 1
    scales[:_FREE] += _LEAST_SCALE
    scales[WRITE_OFF] += least_scale
    return result


def _initial_networks(
    n_members: int, n_inputs: int, targets: Targets, rng: np.random.Generator
) -> Networks:
    n_losses = targets.has_outcome.sum()
    log_odds = math.log((n_losses + 0.5) / (len(targets.outcome) - n_losses + 0.5))
    bias = np.r_[log_odds, [0] * _FREE, -2, [-1] * _FREE, -3, np.linspace(-0.5, 0.5, _FREE)]
    first = np.zeros((n_members, _HIDDEN + _OUTPUTS, n_inputs), np.float32)
    first[:, :_HIDDEN, :-1] = rng.normal(0, n_inputs**-0.5, (n_members, _HIDDEN, n_inputs - 1))
    first[:, _HIDDEN:, -1] = bias
    return Networks(first, rng.normal(0, 0.01, (n_members, _OUTPUTS, _HIDDEN)).astype(np.float32))


@kernel
def _adam_step(
    weights: Floats, slopes: Floats, decay: Floats, moments: Floats, rate: float, step: int
) -> None:
    means, squares = moments[0], moments[1]
    length, unbias = np.float32(rate), np.float32(1 / (1 - 0.99 ** (step + 1)))
    for k in range(len(weights)):
        gradient = slopes[k] - decay[k] * weights[k]
        means[k] += np.float32(0.1) * (gradient - means[k])
        # The small constant keeps the moments clear of zero, and of slow subnormal numbers.
        squares[k] += np.float32(0.01) * (gradient * gradient + np.float32(1e-12) - squares[k])
        weights[k] += length * means[k] / np.sqrt(squares[k] * unbias)


@kernel
def _backpropagate(sums: Floats, second: Floats, targets: Floats) -> Floats:
    """Replace the first layer's sums by the derivatives in them, and return the hidden units."""
    n_members, _, n = sums.shape
    units = np.empty((n_members, _HIDDEN, n), np.float32)
    outputs, shares = np.empty((_OUTPUTS, WIDTH), np.float32), np.empty((4, WIDTH), np.float32)
    for member in range(n_members):
        for at in range(0, n, WIDTH):
            for unit in range(_HIDDEN):
                total = load(sums, member, unit, at)
                gate = _logistic(total)
                store(total * gate, units, member, unit, at)
                store(gate + total * gate * (1.0 - gate), sums, member, unit, at)
            for row in range(_OUTPUTS):
                total = load(sums, member, _HIDDEN + row, at)
                for unit in range(_HIDDEN):
                    total += second[member, row, unit] * load(units, member, unit, at)
                store(total, outputs, row)
            _differentiate(outputs, shares, targets, at)
            for row in range(_OUTPUTS):
                store(load(outputs, row) * (1 / n), sums, member, _HIDDEN + row, at)
            for unit in range(_HIDDEN):
                total = splat(0.0)
                for row in range(_OUTPUTS):
                    total += second[member, row, unit] * load(outputs, row)
                store(total * (1 / n) * load(sums, member, unit, at), sums, member, unit, at)
    return units


@inline
def _differentiate(outputs: Floats, shares: Floats, targets: Floats, at: int) -> None:
    """Replace a block's outputs by the derivatives of its examples' log likelihoods in them."""
    outcome, write_off = load(targets, 0, at), load(targets, 1, at)
    is_loss, is_possible = abs(outcome) < np.inf, abs(write_off) < np.inf
    outcome, lost = where(is_loss, outcome, 0.0), where(is_loss, 1.0, 0.0)
    store(lost - _logistic(load(outputs, 0)), outputs, 0)
    all_odds, narrow = splat(0.0), splat(0.0)
    for k in range(_FREE + 1):
        odds = exp(_clip(load(outputs, _ODDS + k), _LOG_ODDS_BOUNDS))
        free_scale = exp(_clip(load(outputs, _SCALES + k), _LOG_SCALE_BOUNDS))
        if k == WRITE_OFF:
            odds, mode = where(is_possible, odds, 0.0), where(is_possible, write_off, 0.0)
            precision = 1.0 / (free_scale + load(targets, 2, at))
        else:
            mode, precision = load(outputs, _MODES + k), 1.0 / (free_scale + _LEAST_SCALE)
        residual = _clip((outcome - mode) * precision, (-25.0, 15.0))
        density, slope = _density_and_slope(residual)
        share = odds * density * precision
        all_odds, narrow = all_odds + odds, narrow + share
        store(share, shares, k)
        store(odds, outputs, _ODDS + k)
        store(share * (slope * residual - 1.0) * precision * free_scale, outputs, _SCALES + k)
        if k != WRITE_OFF:
            store(share * slope * precision, outputs, _MODES + k)
    wide = _density_and_slope(_clip(outcome, (-25.0, 15.0)))[0] * (_WIDE_SHARE / (1 - _WIDE_SHARE))
    per_likelihood = lost / (narrow + wide * all_odds)
    for k in range(_FREE + 1):
        prior_share = load(outputs, _ODDS + k) * (narrow / all_odds)
        store(load(shares, k) - prior_share, outputs, _ODDS + k)
    for row in range(1, _OUTPUTS):
        slope = load(outputs, row) * per_likelihood
        # Products of tiny derivatives would be subnormal, which is slow.
        store(where(abs(slope) > 1e-10, slope, 0.0), outputs, row)


@inline
def _density_and_slope(residual: Lanes) -> tuple[Lanes, Lanes]:
    """Return the skewed logistic density, and minus the derivative of its log."""
    growth = exp(residual)
    root = 1.0 / (1.0 + 0.5 * growth)
    return growth * root * root * root, 1.5 * growth * root - 1.0


@inline
def _logistic(x: Lanes) -> Lanes:
    return 1.0 / (1.0 + exp(_clip(-x, (-20.0, 20.0))))


@inline
def _clip(x: Lanes, bounds: tuple[float, float]) -> Lanes:
    return minimum(maximum(x, bounds[0]), bounds[1])
