"""The score-driven Tobit for one time series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError, require_count
from ffiec_tobit.models.interface import Estimate
from ffiec_tobit.models.score_tobit import inputs, laws
from ffiec_tobit.models.score_tobit.inputs import Regressors, Values, regressor_matrix
from ffiec_tobit.models.score_tobit.optimiser import Optimum
from ffiec_tobit.models.score_tobit.predictive import CensoredForecast
from ffiec_tobit.models.score_tobit.specification import ScoreSpecification, Trend

FilterResult = TypeVar("FilterResult")


class LMTest(NamedTuple):
    """The result of `ScoreTobitFit.serial_correlation`.

    Attributes:
        statistic: Chi-squared if no dynamics are left out; only roughly so after a dynamic fit.
        degrees_of_freedom: The lags, less the parameters that were fitted to this score.
        p_value: Small if the scores are serially correlated.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit.models.score_tobit.series import ScoreTobit
        >>> model, rng = ScoreTobit(lower=0), np.random.default_rng(0)
        >>> truth = {"omega": 1.0, "sigma": 1.0, "phi": 0.9, "kappa": 0.3}
        >>> y = model.simulate(truth, 500, rng)
        >>> model.fit(y).serial_correlation(lags=8)
        LMTest(statistic=..., degrees_of_freedom=6, p_value=...)
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float


class Filtered:
    """The result of filtering a series of T periods with given parameters.

    Attributes:
        one_step: Each period's distribution given the periods before it, in T rows.
        location_scores: (T,) derivatives of each period's log-likelihood in its location; zero
            where y is missing.
        scale_scores: (T,) the same in its log scale.
        log_likelihood: That of the whole series, in y's units.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit.models.score_tobit.series import ScoreTobit
        >>> given = {"omega": 0.0, "sigma": 1.0, "phi": 0.5, "kappa": 0.5}
        >>> filtered = ScoreTobit(lower=0).filter(given, [2.0, np.nan, 0.0])
        >>> filtered.location_scores[:2].round(3).tolist()
        [2.0, 0.0]
        >>> filtered.forecast(4, np.random.default_rng(0), paths=100).mean().shape
        (4,)
    """

    def __init__(
        self, specification: ScoreSpecification, theta: Floats, z: Floats, x: Floats
    ) -> None:
        trace = specification.filter(theta, z[None], x)
        self.one_step = CensoredForecast(specification, theta, trace.location.T, trace.scale.T)
        self.location_scores, self.scale_scores = trace.scores[0].T
        self.log_likelihood = float(trace.terms.sum()) + specification.log_jacobian(z)
        self._specification, self._theta, self._states = specification, theta, trace.states
        self._most_scale = trace.most_scale

    def forecast(
        self,
        steps: int,
        rng: np.random.Generator,
        x: Regressors | None = None,
        *,
        paths: int = 10_000,
    ) -> CensoredForecast:
        """Forecast the periods after the series.

        The first is exact. Later ones mix the exact one-step distributions of simulated paths.

        Args:
            steps: How many periods.
            rng: The source of the paths' errors.
            x: The model's regressors by name, each with `steps` values.
            paths: How many paths to simulate.

        Returns:
            The distributions, with a row for each step.
        """
        require_count("steps", steps)
        require_count("paths", paths)
        specification, theta = self._specification, self._theta
        future = regressor_matrix(x, specification, steps)
        errors = laws.sample(specification.law(theta), rng, (paths if steps > 1 else 1, steps))
        location, scale = specification.paths(
            theta, self._states, future, errors, most_scale=self._most_scale
        )
        return CensoredForecast(specification, theta, location[0], scale[0])


@dataclass(frozen=True, eq=False)
class SeriesFit(Generic[FilterResult]):
    """Maximum likelihood estimates, and the series filtered with them.

    Attributes:
        parameters: By name, each with a `value` and a `standard_error`.
        log_likelihood: Its maximum, in y's units.
        bic: The Bayesian information criterion. Lower is better.
        warnings: One if the optimiser stalled, and one if the location is not stationary.
        filtered: What the model's `filter` returns for the series, under these estimates.
    """

    parameters: Mapping[str, Estimate]
    log_likelihood: float
    bic: float
    warnings: tuple[str, ...]
    filtered: FilterResult = field(repr=False)

    @classmethod
    def at(cls, optimum: Optimum, log_likelihood: float, z: Floats, filtered: FilterResult) -> Self:
        """Return the fit at an optimum, for a series z whose gaps are NaN."""
        bic = len(optimum.estimates) * math.log(np.isfinite(z).sum()) - 2 * log_likelihood
        return cls(optimum.estimates, log_likelihood, bic, optimum.warnings, filtered)


class ScoreTobitFit(SeriesFit[Filtered]):
    """The fit of a `ScoreTobit`. `filtered.forecast` forecasts the periods after the series.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit.models.score_tobit.series import ScoreTobit
        >>> model, rng = ScoreTobit(lower=0), np.random.default_rng(0)
        >>> truth = {"omega": 1.0, "sigma": 1.0, "phi": 0.9, "kappa": 0.3}
        >>> y = model.simulate(truth, 500, rng)
        >>> static = ScoreTobit(lower=0, dynamic_location=False).fit(y)
        >>> model.fit(y).bic < static.bic, static.serial_correlation(lags=8).p_value < 0.01
        (True, True)
    """

    def serial_correlation(
        self, lags: int, score: Literal["location", "scale"] = "location"
    ) -> LMTest:
        """Test for dynamics that the model leaves out, by the Lagrange multiplier of section 4.

        The statistic is the sum over lags j of (sum u_t u_{t-j})^2 / sum (u_t u_{t-j})^2 for the
        scores u, a portmanteau that allows for the unequal variances that censoring gives them.

        Args:
            lags: How many lags to test. Each phi and kappa that was fitted to this score costs a
                degree of freedom, and one must be left.
            score: Whose dynamics to test: "location" or "scale".

        Returns:
            The statistic, its degrees of freedom and its p-value.
        """
        if score not in ("location", "scale"):
            raise InputError(f"score is {score!r}. Use 'location' or 'scale'.")
        filtered, specification = self.filtered, self.filtered._specification
        u, fitted = filtered.scale_scores, 2 * specification.scale_components
        if score == "location":
            u = filtered.location_scores * filtered.one_step.scale[:, 0]
            fitted = specification.dynamic_seasons + len(specification.trend_kappas)
            if specification.dynamic_location:
                fitted += specification.location_lags + specification.score_lags
        if not fitted < lags < len(u):
            raise InputError(f"lags is {lags}. Use {fitted + 1} to {len(u) - 1} for this fit.")
        products = (u[lag:] * u[:-lag] for lag in range(1, lags + 1))
        statistic = float(sum(p.sum() ** 2 / (p @ p) for p in products if p.any()))
        return LMTest(statistic, lags - fitted, float(chdtrc(lags - fitted, statistic)))


@dataclass(frozen=True, kw_only=True)
class ScoreTobit:
    """A model of one series: location + scale * error, censored at known bounds.

    Location and log scale move with the scores of the censored likelihood (Harvey and Liao, 2019).
    With `dynamic_location=False` and no scale components this is the static Tobit.

    The parameters are the level `omega`, the scale `sigma`, the distribution's shapes, a
    `beta[name]` for each regressor, and for each moving part its persistence `phi` and its
    response to the score `kappa`. Those of the scale end in `_scale` and `_scale_2`, as do the
    `leverage` terms. Further lags add `phi[2]`, `kappa[2]` and so on. Seasons add `season[1]` to
    the last but one, as the effects sum to zero, and `kappa_season` if they move. A trend adds its
    `slope` in the first period, and `kappa_level` and `kappa_slope` for the parts of it that move.

    Attributes:
        distribution: The error's, such as "normal", "student-t" or "gb2"; all are listed in
            docs/models/score-tobit.md. One for positive data applies the model to ln y.
        lower: The lower bound, in y's units; minus infinity for none.
        upper: The upper bound; infinity for none.
        dynamic_location: Whether the location moves.
        scale_components: 0 for a constant scale, or 1 or 2 autoregressive parts of log scale.
        leverage: Whether those parts also respond to the error's sign.
        location_lags: How many of its own lags move the location, from 1 to 12.
        score_lags: How many lags of the score do.
        seasons: The periods in a year, such as 4, each with its own effect on the location; 1 for
            none. The series starts in season 1.
        dynamic_seasons: Whether those effects move with the score.
        trend: "none", or a trend in the location: "linear" is a straight line, "random-walk" has a
            level that moves with the score, and in "local-linear" the slope moves too.

    Example:
        >>> from ffiec_tobit.models.score_tobit.series import ScoreTobit
        >>> ScoreTobit(distribution="student-t", lower=0, scale_components=1).upper
        inf
    """

    distribution: str = "normal"
    lower: float = -math.inf
    upper: float = math.inf
    dynamic_location: bool = True
    scale_components: int = 0
    leverage: bool = False
    location_lags: int = 1
    score_lags: int = 1
    seasons: int = 1
    dynamic_seasons: bool = False
    trend: Trend = "none"

    def __post_init__(self) -> None:
        self.specification()

    def fit(self, y: ArrayLike, x: Regressors | None = None) -> ScoreTobitFit:
        """Estimate by maximum likelihood.

        Args:
            y: (T,) values: a bound where censored, and NaN where missing.
            x: Regressors by name, each with a finite value for every period.

        Returns:
            The estimates, and the series filtered with them.

        Raises:
            InputError: If y leaves the bounds, or has too few values between them.

        Example:
            >>> import numpy as np
            >>> from ffiec_tobit.models.score_tobit.series import ScoreTobit
            >>> model, rng = ScoreTobit(lower=0), np.random.default_rng(0)
            >>> truth = {"omega": 1.0, "sigma": 1.0, "phi": 0.9, "kappa": 0.3}
            >>> y = model.simulate(truth, 500, rng)
            >>> list(model.fit(y).parameters)
            ['omega', 'sigma', 'phi', 'kappa']
        """
        specification = self.specification(x)
        z = inputs.working_series(y, specification)
        optimum = specification.estimate(z[None], regressor_matrix(x, specification, len(z)))
        filtered = self.filter(optimum.estimates, y, x)
        return ScoreTobitFit.at(optimum, filtered.log_likelihood, z, filtered)

    def filter(self, parameters: Values, y: ArrayLike, x: Regressors | None = None) -> Filtered:
        """Run the filter with given parameters, such as those fitted to an earlier part of y.

        Args:
            parameters: All of the model's, by name: numbers, or a fit's `parameters`.
            y: (T,) values: a bound where censored, and NaN where missing.
            x: Regressors by name, each with a finite value for every period.

        Returns:
            Each period's one-step distribution and scores, and the log-likelihood.

        Example:
            >>> import numpy as np
            >>> from ffiec_tobit.models.score_tobit.series import ScoreTobit
            >>> given = {"omega": 0.0, "sigma": 1.0, "phi": 0.5, "kappa": 0.5}
            >>> filtered = ScoreTobit(lower=0).filter(given, [2.0, np.nan, 0.0])
            >>> filtered.one_step.location[:, 0].round(3).tolist()
            [0.0, 1.0, 0.5]
        """
        specification = self.specification(x)
        theta = inputs.to_theta(parameters, specification.parameters())
        z = inputs.working_series(y, specification)
        return Filtered(specification, theta, z, regressor_matrix(x, specification, len(z)))

    def simulate(
        self,
        parameters: Values,
        periods: int,
        rng: np.random.Generator,
        x: Regressors | None = None,
    ) -> Floats:
        """Simulate a series from the model, with the filter started at its mean.

        Args:
            parameters: All of the model's, by name: numbers, or a fit's `parameters`.
            periods: The series' length.
            rng: The source of the errors.
            x: Regressors by name, each with a finite value for every period.

        Returns:
            (periods,) values, censored at the bounds.

        Example:
            >>> import numpy as np
            >>> from ffiec_tobit.models.score_tobit.series import ScoreTobit
            >>> model, rng = ScoreTobit(lower=0), np.random.default_rng(0)
            >>> truth = {"omega": 1.0, "sigma": 1.0, "phi": 0.9, "kappa": 0.3}
            >>> y = model.simulate(truth, 500, rng)
            >>> y.shape, float(y.min())
            ((500,), 0.0)
        """
        require_count("periods", periods)
        specification = self.specification(x)
        theta = inputs.to_theta(parameters, specification.parameters())
        if not specification.is_stable(theta):
            raise InputError("The location's phis are not stationary. Give smaller ones.")
        errors = laws.sample(specification.law(theta), rng, (1, periods))
        regressors = regressor_matrix(x, specification, periods)
        states = specification.first_states(theta, 1)
        location, scale = specification.paths(theta, states, regressors, errors)
        latent = specification.family.from_working(location.ravel() + scale.ravel() * errors[0])
        return np.clip(latent, self.lower, self.upper)

    def specification(self, x: Regressors | None = None) -> ScoreSpecification:
        """Return these settings, with the names of the regressors x, as the filter takes them."""
        return ScoreSpecification(x_names=inputs.regressor_names(x), **vars(self))
