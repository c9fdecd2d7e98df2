"""What every model family offers, so that one scorer and one runner serve them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ffiec_tobit.arrays import Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.numerics.convergence import LEAST_ESS

LEAST_SAMPLING = {"draws": 10, "burn": 0, "chains": 1, "ess": LEAST_ESS}
MOST_DRAWS = 72_000


def require_count(name: str, value: int, least: int = 1) -> None:
    """Refuse a setting that counts something and is too small."""
    if value < least:
        raise InputError(f"{name} is {value}. Use {least} or more.")


class _Default(int):
    """A default, told apart from the same number that a caller gave."""


class _ByNeed(_Default):
    """The default number of draws. Its `repr` keeps it apart in a fit's key too."""

    __str__ = int.__repr__

    def __repr__(self) -> str:
        return "<by need>"


@dataclass(frozen=True)
class Sampling:
    """How long a model's Markov chains run. A sweep draws every unknown once.

    Attributes:
        draws: The sweeps kept from each chain; 10 or more. By default 9,000, and up to 72,000
            where the fit has not converged by then.
        burn: The sweeps dropped before those, while the chain settles; 0 or more. By default
            1,000, or 500 with `ess`: a chain that is slower to settle then runs long anyway.
        chains: How many chains run, one after another; 1 or more.
        ess: Stop once every reported parameter has this bulk effective sample size and a good
            R-hat; 100 or more. `draws` is then the cap, by default 72,000.

    Example:
        >>> from ffiec_tobit import Sampling
        >>> Sampling(draws=2000, chains=4)
        Sampling(draws=2000, burn=1000, chains=4, ess=None)
        >>> Sampling(ess=400).most_draws
        72000
    """

    draws: int = _ByNeed(9000)
    burn: int = _Default(1000)
    chains: int = 1
    ess: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.burn, _Default):
            object.__setattr__(self, "burn", Sampling.burn if self.ess is None else _Default(500))
        for name, least in LEAST_SAMPLING.items():
            if name != "ess" or self.ess is not None:
                require_count(name, getattr(self, name), least)

    @property
    def most_draws(self) -> int:
        """The cap on the sweeps kept from each chain."""
        return MOST_DRAWS if isinstance(self.draws, _ByNeed) else self.draws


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
    """N units' distributions for one period: a mass at zero if censored, and a density.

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
        """The chance of no loss.

        Returns:
            (N,) probabilities of exactly zero; 0 if the outcome is not censored.
        """

    def mean(self) -> Floats:
        """The point forecast.

        Returns:
            (N,) expected outcomes.
        """

    def log_density(self, y: Floats) -> Floats:
        """The log score of each unit's outcome.

        Args:
            y: (N,) outcomes.

        Returns:
            (N,) log densities; log P(zero) where a censored y is 0; NaN where y is NaN.
        """

    def cdf(self, y: Floats) -> Floats:
        """The distribution function.

        Args:
            y: (N,) outcomes.

        Returns:
            (N,) probabilities of an outcome at or below y.
        """

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """The inverse of `cdf`.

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
        """The distributions in a form that is the same for every model.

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
