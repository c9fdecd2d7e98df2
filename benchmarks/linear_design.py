"""The Monte Carlo design of Pesaran, Pick and Timmermann (2022), whose constants are not given.

y[t] = alpha + rho y[t-1] + gamma x[t-1] + kappa sigma e[t], with coefficients for each unit.
"""

from dataclasses import dataclass

import numpy as np

PERIODS = (20, 50, 100)
BURN = 50


@dataclass(frozen=True)
class Design:
    """The design's constants, apart from the panel's length and the size of its heterogeneity.

    Attributes:
        rho: The middle of rho's range, or None for the slides' range, which starts at zero.
        regressor: Whether there is an x.
        variances: "by unit" as on the slides, "equal", or "break": by unit, and doubled halfway.
        loading: That of alpha and gamma on the mean of x, the slides' phi and theta.
    """

    n_units: int = 500
    rho: float | None = None
    regressor: bool = True
    variances: str = "by unit"
    kappa: float = 1.0
    loading: float = 0.0


class Units:
    """What stays the same about each unit from one period, or one repetition, to the next."""

    def __init__(self, design, rng):
        self.design, n = design, design.n_units
        sigma, self.sigma_x = np.sqrt((1 + rng.chisquare(1, (2, n))) / 2)
        self.sigma = design.kappa * (np.ones(n) if design.variances == "equal" else sigma)
        self.mu, self.rho_x = (rng.chisquare(1, n) - 1) / np.sqrt(2), rng.uniform(0, 0.95, n)
        self.normal, self.uniform = rng.normal(size=(2, n)), rng.uniform(-1, 1, n)

    def coefficients(self, sd):
        """Return (N, k) alpha, rho and any gamma. `sd` sets how much each varies across units."""
        alpha, gamma = self.design.loading * self.mu + sd * self.normal
        middle = sd if self.design.rho is None else self.design.rho
        rho = middle + min(sd, 0.99 - middle) * self.uniform
        return np.column_stack([alpha, rho, 1 + gamma])[:, : 2 + self.design.regressor]


class World:
    """One draw of the units' regressor and shocks."""

    def __init__(self, units, periods, rng):
        self.units = units
        xi, errors = rng.normal(size=(2, BURN + periods + 2, len(units.mu)))
        innovation = np.sqrt(1 - units.rho_x**2)
        for t in range(1, len(xi)):
            xi[t] = units.rho_x * xi[t - 1] + innovation * xi[t]
        if units.design.variances == "break":
            errors[BURN + 1 + periods // 2 :] *= np.sqrt(2)
        self.x, self.shocks = units.mu + units.sigma_x * xi, units.sigma * errors

    def regression(self, coefficients):
        """Return (N, T + 1) outcomes and their regressors. The last period is to be forecast."""
        alpha, rho, *gamma = coefficients.T
        y = alpha + self.shocks
        if gamma:
            y[1:] += gamma[0] * self.x[:-1]
        for t in range(1, len(y)):
            y[t] += rho * y[t - 1]
        lagged = [y[BURN:-1].T, self.x[BURN:-1].T]
        return y[BURN + 1 :].T, np.stack(lagged[: 1 + len(gamma)], axis=2)
