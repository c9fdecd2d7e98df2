"""What every model family offers, so that one scorer and one runner serve them all."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.panel import Panel


class Estimate(NamedTuple):
    """A parameter that was estimated without sampling.

    Attributes:
        value: The estimate.
        standard_error: In the same units; NaN where it cannot be had, as on a bound.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit import Panel, make_model
        >>> rng = np.random.default_rng(0)
        >>> panel = Panel(rng.normal(size=(30, 11)).clip(0), np.empty((30, 13, 0)))
        >>> fit = make_model("linear-pooled").fit(panel, rng)
        >>> fit.parameters["rho"]
        Estimate(value=..., standard_error=...)
    """

    value: float
    standard_error: float


class Tabulation(NamedTuple):
    """Each unit's continuous part on its own increasing grid of G points.

    The grid is fine enough to interpolate on and holds all but a negligible part of the mass.
    If the outcome is censored it starts at 0, where `cdf` is P(zero).

    Attributes:
        grid: (N, G) outcomes.
        density: (N, G) the density at each.
        cdf: (N, G) the probability of an outcome at or below each.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit import Panel, make_model
        >>> rng = np.random.default_rng(0)
        >>> panel = Panel(rng.normal(size=(30, 11)).clip(0), np.empty((30, 13, 0)))
        >>> fit = make_model("linear-pooled").fit(panel, rng)
        >>> table = fit.predictive().tabulate()
        >>> len(table.grid), float(table.grid[0, 0])
        (30, 0.0)
    """

    grid: Floats
    density: Floats
    cdf: Floats


class Predictive(Protocol):
    """The distributions of N units' outcomes in one period.

    Each has a density and, if the outcome is censored, a mass at zero.

    Outcomes are in the units of the panel's y, and units are in the panel's order.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit import Panel, make_model
        >>> rng = np.random.default_rng(0)
        >>> panel = Panel(rng.normal(size=(30, 11)).clip(0), np.empty((30, 13, 0)))
        >>> fit = make_model("linear-pooled").fit(panel, rng)
        >>> ahead = fit.predictive()
        >>> ahead.p_zero().shape, ahead.quantiles([0.05, 0.95]).shape, ahead.draws(rng, 9).shape
        ((30,), (30, 2), (9, 30))
    """

    @property
    def censored(self) -> bool:
        """Whether outcomes are zero or positive, with a mass at zero."""

    def p_zero(self) -> Floats:
        """Return the chance of no loss.

        Returns:
            (N,) probabilities of exactly zero; 0 if the outcome is not censored.
        """

    def mean(self) -> Floats:
        """Return the point forecast.

        Returns:
            (N,) expected outcomes.
        """

    def log_density(self, y: Floats) -> Floats:
        """Return the log score of each unit's outcome.

        Args:
            y: (N,) outcomes.

        Returns:
            (N,) log densities; log P(zero) where a censored y is 0; NaN where y is NaN.
        """

    def cdf(self, y: Floats) -> Floats:
        """Evaluate the distribution function.

        Args:
            y: (N,) outcomes.

        Returns:
            (N,) probabilities of an outcome at or below y.
        """

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """Invert the distribution function.

        Args:
            levels: Probabilities between 0 and 1.

        Returns:
            (N, len(levels)) quantiles; exactly zero where the mass at zero reaches the level.
        """

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        """Simulate outcomes.

        Args:
            rng: The source of randomness.
            size: How many for each unit.

        Returns:
            (size, N) outcomes. A row is joint: its units share parameters and common shocks.
        """

    def tabulate(self) -> Tabulation:
        """Return the distributions in a form that is the same for every model.

        Returns:
            Each unit's density and CDF on its own grid.
        """


class Fit(Protocol):
    """A fitted model, which `Model.fit` returns.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit import Panel, make_model
        >>> rng = np.random.default_rng(0)
        >>> panel = Panel(rng.normal(size=(30, 11)).clip(0), np.empty((30, 13, 0)))
        >>> fit = make_model("linear-pooled").fit(panel, rng)
        >>> list(fit.parameters), fit.warnings
        (['intercept', 'rho'], ())
        >>> fit.predictive(horizon=2).mean().shape
        (30,)
    """

    @property
    def parameters(self) -> Mapping[str, Floats | Estimate]:
        """Common parameters by name: (chains, draws) posterior draws, or an estimate."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the fit that its draws do not show, such as a stalled optimiser."""

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> Predictive:
        """Forecast period T + horizon. The same arguments always give the same distribution.

        Args:
            horizon: From 1 to as far as the regressors reach.
            x_future: (N, H, k) regressors in place of `Panel.x_future`, not standardised.

        Returns:
            The N units' distributions.

        Raises:
            InputError: If that period cannot be forecast.
        """


class Model(Protocol):
    """A frozen dataclass of settings, which `make_model` returns.

    One that samples has a `sampling` field.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit import Panel, make_model
        >>> rng = np.random.default_rng(0)
        >>> panel = Panel(rng.normal(size=(30, 11)).clip(0), np.empty((30, 13, 0)))
        >>> model = make_model("linear-pooled")
        >>> model
        LinearPanel(method='pooled', pretest_form='corrected')
        >>> model.fit(panel, rng).predictive().censored
        True
    """

    def fit(self, panel: Panel, rng: np.random.Generator) -> Fit:
        """Estimate the model.

        Args:
            panel: The outcomes and regressors of N units.
            rng: The source of all randomness, in the fit and in its forecasts.

        Returns:
            The parameters, and the forecasts that follow from them.

        Raises:
            InputError: If the model cannot use this panel.
        """
