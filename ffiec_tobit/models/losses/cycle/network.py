"""A mixture density network, which maps features to the odds of a loss and its log amount.

The log amount is a mixture of the skewed logistic densities of `losses/mixture.py`. The network
sets three of them freely, and the weight and scale of a write-off of exactly the delinquent loans.
A last, wide component is fixed, and guards against outliers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.amounts import Targets

_FREE, _HIDDEN = 3, 48
# These are the rows of the output after the first. The write-off follows the free components.
_ODDS = slice(1, _FREE + 2)
_SCALES = slice(_FREE + 2, 2 * _FREE + 3)
_MODES = slice(2 * _FREE + 3, None)
WRITE_OFF = _FREE
# This is in standard deviations of the log amount.
_LEAST_SCALE = 0.05
_WIDE_SHARE = 0.002

_BATCH, _MOST_STEPS, _LEAST_STEPS, _STEPS_PER_ROOT_EXAMPLE = 512, 1500, 100, 4.0
_LEARNING_RATE, _WARM_UP = 0.006, 50
_PRIOR_PRECISION = 40.0


class Network(NamedTuple):
    """The weights of one hidden SiLU layer, and of a skip connection from inputs to outputs."""

    hidden: Floats
    hidden_bias: Floats
    output: Floats
    direct: Floats
    output_bias: Floats

    def outputs(self, x: Floats) -> Floats:
        """Return (outputs, n) from (n, inputs). The first row is the log odds of a loss."""
        return self._forward(x)[0]

    def gradient(self, x: Floats, targets: Targets) -> "Network":
        """Return the gradient of the mean log likelihood in each weight."""
        outputs, units, gates = self._forward(x)
        slopes = _output_gradient(outputs, targets) / np.float32(len(x))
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


def train_network(
    inputs: Callable[[Ints], Floats], targets: Targets, rng: np.random.Generator
) -> Network:
    """Maximise the posterior with Adam. `inputs` returns the features of a batch of examples."""
    n_examples = len(targets.outcome)
    start = _initial_network(inputs(np.arange(1)).shape[1], targets, rng)
    weights = np.concatenate(start, axis=None, dtype=np.float32)
    ends = np.cumsum([part.size for part in start])[:-1]
    parts = zip(np.split(weights, ends), start, strict=True)
    network = Network(*(flat.reshape(part.shape) for flat, part in parts))
    is_weight = [np.full(part.shape, "bias" not in name) for name, part in start._asdict().items()]
    decay = np.concatenate(is_weight, axis=None) * np.float32(_PRIOR_PRECISION / n_examples)

    wanted_steps = int(_STEPS_PER_ROOT_EXAMPLE * math.sqrt(n_examples))
    n_steps = min(max(wanted_steps, _LEAST_STEPS), _MOST_STEPS)
    mean, square = np.zeros((2, len(weights)), np.float32)
    for step in range(n_steps):
        batch = rng.integers(n_examples, size=_BATCH)
        slopes = network.gradient(inputs(batch), Targets(*(part[batch] for part in targets)))
        gradient = np.concatenate(slopes, axis=None) - decay * weights
        mean += 0.1 * (gradient - mean)
        square += 0.01 * (gradient * gradient - square)
        rate = _LEARNING_RATE * min((step + 1) / _WARM_UP, 1 - step / n_steps)
        weights += rate * mean / (np.sqrt(square / (1 - 0.99 ** (step + 1))) + 1e-6)
    return network


def components(outputs: Floats, write_off: Floats, least_scale: Floats) -> Floats:
    """Return the weights, modes and scales of the standardised log amount, as (3, components, n).

    The components are the free ones, the write-off and the wide one.
    """
    possible = np.isfinite(write_off)
    odds = np.exp(np.clip(outputs[_ODDS], -15, 15))
    odds[WRITE_OFF] *= possible
    weights, modes, scales = result = np.empty((3, _FREE + 2, outputs.shape[1]), outputs.dtype)
    weights[:-1], weights[-1] = odds * ((1 - _WIDE_SHARE) / odds.sum(axis=0)), _WIDE_SHARE
    modes[:_FREE], modes[-1] = outputs[_MODES], 0
    modes[WRITE_OFF] = np.where(possible, write_off, 0)
    scales[:-1], scales[-1] = _free_scales(outputs), 1
    scales[:_FREE] += _LEAST_SCALE
    scales[WRITE_OFF] += least_scale
    return result


def _output_gradient(outputs: Floats, targets: Targets) -> Floats:
    """Return the (outputs, n) derivatives of each example's log likelihood."""
    is_loss, slopes = targets.has_outcome, np.zeros_like(outputs)
    slopes[0] = is_loss - _logistic(outputs[0])
    lost = np.flatnonzero(is_loss)
    outputs = outputs.take(lost, axis=1)
    weights, modes, scales = components(outputs, targets.write_off[lost], targets.least_scale[lost])
    residuals = np.clip((targets.outcome[lost] - modes) / scales, -25, 15)
    half = np.exp(residuals) / 2
    root = 1 / (1 + half)
    shares = weights * half * root * root * root / scales
    shares = (shares / shares.sum(axis=0))[:-1]
    by_mode = shares * ((3 * half * root - 1) / scales)[:-1]
    by_odds = shares - weights[:-1] * (shares.sum(axis=0) / (1 - _WIDE_SHARE))
    by_scale = (by_mode * residuals[:-1] - shares / scales[:-1]) * _free_scales(outputs)
    slopes[1:, lost] = np.concatenate([by_odds, by_scale, by_mode[:_FREE]])
    return slopes


def _initial_network(n_inputs: int, targets: Targets, rng: np.random.Generator) -> Network:
    n_losses = targets.has_outcome.sum()
    log_odds = math.log((n_losses + 0.5) / (len(targets.outcome) - n_losses + 0.5))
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
