"""The state-space Tobit with stochastic volatility, of Harvey and Liao's second experiment.

Its filter is approximate: log scale lies on a grid, at each point of which the location's
distribution is collapsed to a Normal. Run this module to compare it with a particle filter.
"""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import numba
import numpy as np
from scipy import signal, special, stats

from ffiec_tobit.models.score_tobit.optimiser import Parameter, maximise

GRID = np.linspace(-3.5, 3.5, 15)  # in stationary standard deviations of log scale
NODES, WEIGHTS = special.roots_hermitenorm(3)
STEP = 1e-5


@dataclass(frozen=True)
class VolatileStateSpace:
    """Location and log scale are AR(1)s whose shocks have the sds `shock` and `shock_scale`."""

    distribution: str
    lower: float

    def fit(self, y):
        low, middle, high = np.quantile(y, [0.3, 0.5, 0.7])
        parameters = self._parameters(middle, math.log((high - low) / 2))

        def likelihood(theta):
            terms = self._run(theta, y)[0]
            moved = [self._run(each, y)[0] for each in theta + STEP * np.eye(len(theta))]
            return terms.sum(), (np.transpose(moved) - terms[:, None]) / STEP

        optimum = maximise(likelihood, parameters)
        values = {name: estimate.value for name, estimate in optimum.estimates.items()}
        return SimpleNamespace(parameters=values, warnings=optimum.warnings)

    def filter(self, values, y):
        theta = [np.log(values[p.name]) if p.logged else values[p.name] for p in self._parameters()]
        return SimpleNamespace(location=self._run(np.array(theta), y)[1])

    def _parameters(self, omega=0.0, log_spread=0.0):
        df = Parameter("df", math.log(8), math.log(2), math.log(200), logged=True)
        return [
            Parameter("omega", omega),
            Parameter("phi", 0.7, -0.995, 0.995),
            Parameter("shock", log_spread, logged=True),
            Parameter("sigma", log_spread, logged=True),
            Parameter("phi_scale", 0.7, 0.0, 0.95),  # beyond, a step is finer than the grid
            Parameter("shock_scale", -1.0, -5.0, 1.0, logged=True),
            *[df] * (self.distribution == "student-t"),
        ]

    def _run(self, theta, y):
        omega, phi, log_shock, log_sigma, phi_scale, log_shock_scale, *log_df = theta
        step = math.sqrt(1 - phi_scale**2)
        variances = np.exp(2 * (log_sigma + math.exp(log_shock_scale) / step * GRID))[:, None]
        weights = np.ones(1)
        if log_df:  # a t error is a Normal whose precision is gamma
            half = math.exp(log_df[0]) / 2
            variances = variances * half / special.gammaincinv(half, special.ndtr(NODES))
            weights = WEIGHTS / WEIGHTS.sum()
        transition = special.softmax(-0.5 * ((GRID - phi_scale * GRID[:, None]) / step) ** 2, 1)
        start, shock = special.softmax(-0.5 * GRID**2), math.exp(log_shock)
        terms, means = _filter(
            y - omega, self.lower - omega, phi, shock, variances, weights, start, transition
        )
        return terms, omega + means


@numba.njit(error_model="numpy")
def _filter(y, lower, phi, shock, variances, weights, start, transition):
    terms, means = np.empty(len(y)), np.empty(len(y))
    # At each grid point: its probability, and that times the location's first two moments.
    prior = np.outer(np.array([1, 0, shock**2 / (1 - phi**2)]), start)
    for t in range(len(y)):
        means[t], posterior = prior[1].sum(), np.zeros_like(prior)
        for g in range(len(start)):
            mean = prior[1, g] / prior[0, g]
            spread = max(prior[2, g] / prior[0, g] - mean**2, 0.0)
            for k in range(len(weights)):
                sd = math.sqrt(spread + variances[g, k])
                e = (y[t] - mean) / sd
                density = math.exp(-0.5 * e**2) / math.sqrt(2 * math.pi)
                fit, shift, shrink = density / sd, e, 1.0
                if y[t] <= lower:
                    fit = 0.5 * math.erfc(-e / math.sqrt(2))
                    shift = -density / max(fit, 1e-300)
                    shrink = shift * (shift - e)
                weight, gain = prior[0, g] * weights[k] * fit + 1e-200, spread / sd
                updated = mean + gain * shift
                posterior[0, g] += weight
                posterior[1, g] += weight * phi * updated
                square = updated**2 + spread - gain**2 * shrink
                posterior[2, g] += weight * (phi**2 * square + shock**2)
        evidence = posterior[0].sum()
        terms[t], prior = math.log(evidence), (posterior / evidence) @ transition
    return terms, means


def autoregression(phi, periods, rng):
    """Simulate a stationary AR(1) with standard Normal shocks."""
    return signal.lfilter([1], [1, -phi], rng.normal(size=periods + 200))[200:]


def true_values(phi):
    shocks = {"shock": 1.0, "shock_scale": 1.0}
    return {"omega": 0.0, "sigma": 1.0, "phi": phi, "phi_scale": phi} | shocks


def particle_means(y, lower, phi, error, rng, particles=5000):
    states, means = rng.normal(size=(2, particles)) / math.sqrt(1 - phi**2), []
    for value in y:
        location, scale = states[0], np.exp(states[1])
        means.append(location.mean())
        e = (value - location) / scale
        weights = error.cdf(e) if value <= lower else error.pdf(e) / scale
        chosen = rng.choice(particles, particles, p=weights / weights.sum())
        states = phi * states[:, chosen] + rng.normal(size=states.shape)
    return np.array(means)


def main():
    rng, periods = np.random.default_rng(0), 500
    print("MSE of the location, over a particle filter's, with 25% censored")
    for name, error in (("normal", stats.norm()), ("student-t", stats.t(4))):
        for phi in (0.9, 0.5):
            location, log_scale = (autoregression(phi, periods, rng) for _ in range(2))
            latent = location + np.exp(log_scale) * error.rvs(periods, rng)
            lower = np.quantile(latent, 0.25)
            y, values = np.maximum(latent, lower), true_values(phi) | {"df": 4.0}
            ours = VolatileStateSpace(name, lower).filter(values, y).location
            exact = particle_means(y, lower, phi, error, rng)
            ratio = np.mean((location - ours) ** 2) / np.mean((location - exact) ** 2)
            print(f"{name}, phi {phi}: {ratio:.3f}")


if __name__ == "__main__":
    main()
