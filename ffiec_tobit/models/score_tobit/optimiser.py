"""Maximum likelihood within bounds, from each observation's gradient.

The search runs in coordinates in which the outer product of those gradients is the identity. Its
first step is then a BHHH scoring step, and neither the parameters' scales nor correlated regressors
slow it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ffiec_tobit.core.arrays import Bools, Floats
from ffiec_tobit.models.interface import Estimate

# A function of the parameters that returns the log-likelihood and each observation's gradient.
Likelihood = Callable[[Floats], tuple[float, Floats]]

_RESTARTS = 6
_ITERATIONS = 40
_NEGLIGIBLE_GAIN = 0.005
_HESSIAN_STEP = 1e-3


class Parameter(NamedTuple):
    """A parameter's starting value and bounds, as logs if `logged`. Equal bounds fix it."""

    name: str
    start: float
    least: float = -math.inf
    most: float = math.inf
    logged: bool = False

    @property
    def is_free(self) -> bool:
        return self.least < self.most


class Optimum(NamedTuple):
    """The maximum: the whole parameter vector, and the free parameters' estimates by name."""

    theta: Floats
    log_likelihood: float
    estimates: dict[str, Estimate]
    warnings: tuple[str, ...]


def maximise(likelihood: Likelihood, parameters: list[Parameter]) -> Optimum:
    """Maximise the likelihood, and take standard errors from the Hessian.

    A parameter on a bound gets a standard error of NaN.
    """
    search = _Search(likelihood, parameters)
    converged = search.find_maximum()
    covariance = search.covariance()
    if converged:
        search.evaluate(search.theta + np.nan_to_num(covariance) @ search.gradients.sum(axis=0))
    errors = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), np.nan))
    estimates = {
        parameter.name: Estimate(math.exp(value), math.exp(value) * float(error))
        if parameter.logged
        else Estimate(float(value), float(error))
        for parameter, value, error in zip(parameters, search.theta, errors, strict=True)
        if parameter.is_free
    }
    stalled = (
        "The optimiser stalled before it reached a maximum of the likelihood. "
        "Try another distribution or simpler dynamics."
    )
    return Optimum(search.theta, search.value, estimates, () if converged else (stalled,))


def find_maximum(likelihood: Likelihood, parameters: list[Parameter]) -> Floats:
    """Return the best parameters found, without the cost of standard errors."""
    search = _Search(likelihood, parameters)
    search.find_maximum()
    return search.theta


class _Search:
    """A search for the maximum. It keeps the best point so far, with its value and gradients."""

    def __init__(self, likelihood: Likelihood, parameters: list[Parameter]) -> None:
        self.likelihood = likelihood
        self.least = np.array([parameter.least for parameter in parameters])
        self.most = np.array([parameter.most for parameter in parameters])
        self.theta = np.array([parameter.start for parameter in parameters])
        self.value = -math.inf
        self.gradients: Floats = np.zeros((1, len(parameters)))
        self.evaluate(self.theta)

    def evaluate(self, theta: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient at theta, and keep theta if it is the best."""
        theta = np.clip(theta, self.least, self.most)
        with np.errstate(all="ignore"):
            value, gradients = self.likelihood(theta)
            total = np.ones(len(gradients)) @ gradients
        if not (value > -1e30 and (np.abs(total) < 1e100).all()):
            return -1e30, np.zeros_like(theta)
        if value > self.value:
            self.theta, self.value, self.gradients = theta, value, gradients
        return value, total

    def find_maximum(self) -> bool:
        """Run the search, and return whether it converged.

        It has converged if a further scoring step would gain almost nothing.
        """
        for _ in range(_RESTARTS):
            self._run_slsqp()
            slope = self.gradients.sum(axis=0) @ self._basis(self._movable())
            if 0.5 * slope @ slope < _NEGLIGIBLE_GAIN:
                return math.isfinite(self.value)
        return False

    def covariance(self) -> Floats:
        """Return the inverse of minus the Hessian, over the parameters that are not on a bound."""
        basis = self._basis(self._movable())
        here = self.gradients.sum(axis=0)
        hessian = np.empty((basis.shape[1], basis.shape[1]))
        for row, step in zip(hessian, _HESSIAN_STEP * basis.T, strict=True):
            there = self.likelihood(self.theta + step)[1].sum(axis=0)
            row[:] = (there - here) @ basis / _HESSIAN_STEP
        try:
            root = np.linalg.solve(np.linalg.cholesky(-(hessian + hessian.T) / 2), basis.T)
        except np.linalg.LinAlgError:
            return np.full((len(basis), len(basis)), np.nan)
        return root.T @ root

    def _movable(self) -> Bools:
        rising = self.gradients.sum(axis=0) > 0
        return np.where(rising, self.most - self.theta, self.theta - self.least) > 1e-7

    def _basis(self, free: Bools) -> Floats:
        """Return directions that are one standard error long, without the unidentified ones."""
        information = (self.gradients.T @ self.gradients) * np.outer(free, free)
        spread = np.sqrt(np.diag(information))
        weight = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
        sizes, directions = np.linalg.eigh(information * np.outer(weight, weight))
        kept = sizes > 1e-11
        return weight[:, None] * directions[:, kept] / np.sqrt(sizes[kept])

    def _run_slsqp(self) -> None:
        free = self.least < self.most
        origin, height, basis = self.theta, self.value, self._basis(free)
        if not basis.size:
            return

        def objective(step: Floats) -> tuple[float, Floats]:
            value, gradient = self.evaluate(origin + basis @ step)
            return height - value, -gradient @ basis

        bounded = free & (np.isfinite(self.least) | np.isfinite(self.most))
        room = (self.least - origin)[bounded], (self.most - origin)[bounded]
        optimize.minimize(
            objective,
            np.zeros(basis.shape[1]),
            jac=True,
            method="SLSQP",
            constraints=optimize.LinearConstraint(basis[bounded], *room) if bounded.any() else (),
            options={"maxiter": _ITERATIONS, "ftol": 1e-5},
        )
