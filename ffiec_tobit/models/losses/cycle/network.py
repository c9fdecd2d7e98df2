"""A small network from signals to a distribution: the odds of a loss, and its log amount.

The log amount is a mixture of the hurdle model's skewed logistic densities. The network sets three
of them, and the odds and scale of a write-off of just the late loans. A last, wide one is fixed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints

_FREE, _HIDDEN = 3, 48
# The rows of the output. The write-off follows the free components.
_ODDS, _SCALES, _MODES = (
    slice(1, _FREE + 2),
    slice(_FREE + 2, 2 * _FREE + 3),
    slice(2 * _FREE + 3, None),
)
WRITE_OFF = _FREE
# In standard deviations of the log amount.
_LEAST_SCALE = 0.05
_WIDE_SHARE = 0.002

_BATCH, _MOST_STEPS, _LEAST_STEPS, _STEPS_PER_ROOT_EXAMPLE = 512, 1500, 100, 4.0
_LEARNING_RATE, _WARM_UP = 0.006, 50
_PRIOR_PRECISION = 40.0


class Losses(NamedTuple):
    """Standardised log amounts of n examples.

    Attributes:
        outcome: NaN where there was no loss.
        write_off: NaN where nothing was late.
        least_scale: The part of a write-off's scale that is due to rounding.
    """

    outcome: Floats
    write_off: Floats
    least_scale: Floats


class LossComponents(NamedTuple):
    """(components, n) arrays."""

    weights: Floats
    modes: Floats
    scales: Floats


class Network(NamedTuple):
    """One hidden layer, beside which the inputs also reach the outputs directly."""

    hidden: Floats
    hidden_bias: Floats
    output: Floats
    direct: Floats
    output_bias: Floats

    def outputs(self, x: Floats) -> Floats:
        """(outputs, n) from (n, inputs). The first row is the log odds of a loss."""
        return self._forward(x)[0]

    def gradient(self, x: Floats, losses: Losses) -> "Network":
        """Of the mean log likelihood."""
        outputs, units, gates = self._forward(x)
        slopes = output_gradient(outputs, losses) / np.float32(len(x))
        inner = (self.output.T @ slopes) * (gates + units * (1 - gates))
        return Network(
            inner @ x,
            inner.sum(axis=1, keepdims=True),
            slopes @ units.T,
            slopes @ x,
            slopes.sum(axis=1, keepdims=True),
        )

    def _forward(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        sums = self.hidden @ x.T + self.hidden_bias
        gates = _logistic(sums)
        units = sums * gates
        return self.output @ units + self.direct @ x.T + self.output_bias, units, gates


def train(inputs: Callable[[Ints], Floats], losses: Losses, rng: np.random.Generator) -> Network:
    """Climb the posterior by Adam's steps. `inputs` gives the rows of some examples."""
    n_examples = len(losses.outcome)
    start = _start(inputs(np.arange(1)).shape[1], losses, rng)
    weights = np.concatenate(start, axis=None, dtype=np.float32)
    ends = np.cumsum([part.size for part in start])[:-1]
    parts = zip(np.split(weights, ends), start, strict=True)
    network = Network(*(flat.reshape(part.shape) for flat, part in parts))
    is_weight = [np.full(part.shape, "bias" not in name) for name, part in start._asdict().items()]
    decay = np.concatenate(is_weight, axis=None) * np.float32(_PRIOR_PRECISION / n_examples)

    n_steps = int(
        np.clip(_STEPS_PER_ROOT_EXAMPLE * math.sqrt(n_examples), _LEAST_STEPS, _MOST_STEPS)
    )
    mean, square = np.zeros((2, len(weights)), np.float32)
    for step in range(n_steps):
        batch = rng.integers(n_examples, size=_BATCH)
        slopes = network.gradient(inputs(batch), Losses(*(part[batch] for part in losses)))
        gradient = np.concatenate(slopes, axis=None) - decay * weights
        mean += 0.1 * (gradient - mean)
        square += 0.01 * (gradient * gradient - square)
        rate = _LEARNING_RATE * min((step + 1) / _WARM_UP, 1 - step / n_steps)
        weights += rate * mean / (np.sqrt(square / (1 - 0.99 ** (step + 1))) + 1e-6)
    return network


def components(outputs: Floats, write_off: Floats, least_scale: Floats) -> LossComponents:
    """Of the standardised log amount: the free ones, the write-off and the wide one."""
    is_late = np.isfinite(write_off)
    odds = np.exp(np.clip(outputs[_ODDS], -15, 15))
    odds[WRITE_OFF] *= is_late
    weights, modes, scales = np.empty((3, _FREE + 2, outputs.shape[1]), outputs.dtype)
    weights[:-1], weights[-1] = odds * ((1 - _WIDE_SHARE) / odds.sum(axis=0)), _WIDE_SHARE
    modes[:_FREE], modes[WRITE_OFF], modes[-1] = outputs[_MODES], np.where(is_late, write_off, 0), 0
    scales[:-1], scales[-1] = _free_scales(outputs), 1
    scales[:_FREE] += _LEAST_SCALE
    scales[WRITE_OFF] += least_scale
    return LossComponents(weights, modes, scales)


def output_gradient(outputs: Floats, losses: Losses) -> Floats:
    """(outputs, n) the derivatives of each example's log likelihood."""
    is_loss, slopes = np.isfinite(losses.outcome), np.zeros_like(outputs)
    slopes[0] = is_loss - _logistic(outputs[0])
    lost = np.flatnonzero(is_loss)
    outputs = outputs.take(lost, axis=1)
    weights, modes, scales = components(outputs, losses.write_off[lost], losses.least_scale[lost])
    residuals = np.clip((losses.outcome[lost] - modes) / scales, -25, 15)
    half = np.exp(residuals) / 2
    root = 1 / (1 + half)
    shares = weights * half * root * root * root / scales
    shares = (shares / shares.sum(axis=0))[:-1]
    pull = shares * ((3 * half * root - 1) / scales)[:-1]
    by_odds = shares - weights[:-1] * (shares.sum(axis=0) / (1 - _WIDE_SHARE))
    by_scale = (pull * residuals[:-1] - shares / scales[:-1]) * _free_scales(outputs)
    slopes[1:, lost] = np.concatenate([by_odds, by_scale, pull[:_FREE]])
    return slopes


def _start(n_inputs: int, losses: Losses, rng: np.random.Generator) -> Network:
    n_losses = np.isfinite(losses.outcome).sum()
    log_odds = math.log((n_losses + 0.5) / (len(losses.outcome) - n_losses + 0.5))
    bias = np.r_[log_odds, [0] * _FREE, -2, [-1] * _FREE, -3, np.linspace(-0.5, 0.5, _FREE)]
    return Network(
        rng.normal(0, 1 / math.sqrt(n_inputs), (_HIDDEN, n_inputs)),
        np.zeros((_HIDDEN, 1)),
        rng.normal(0, 0.01, (len(bias), _HIDDEN)),
        np.zeros((len(bias), n_inputs)),
        bias[:, None],
    )


def _free_scales(outputs: Floats) -> Floats:
    return np.exp(np.clip(outputs[_SCALES], -6, 1))


def _logistic(x: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * x)
