"""A fitted hierarchical autoregression. Its results are in the outcome's own units."""

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.errors import InputError, check_horizon
from ffiec_tobit.models.capabilities import UnitDraws
from ffiec_tobit.models.hierarchical_ar.predictive import (
    HierarchicalPredictive,
    forecast_moments,
    values_at_origin,
)
from ffiec_tobit.models.hierarchical_ar.prior import autoregressions
from ffiec_tobit.models.hierarchical_ar.regions import STATIONARY, UNRESTRICTED, is_stationary
from ffiec_tobit.models.hierarchical_ar.sampler import HierarchicalPosterior
from ffiec_tobit.models.linear.regressions import quadratic_form, with_constant
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import SampledFit


class HierarchicalFit(SampledFit):
    """The posterior of N series, from `HierarchicalAR.fit`. It is a `Fit`.

    The series' own parameters are kept for M draws, about 500.

    Attributes:
        warnings: Always empty, as the draws themselves show whether a chain has mixed.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit import Panel, Sampling
        >>> from ffiec_tobit.models.hierarchical_ar.model import HierarchicalAR
        >>> rng = np.random.default_rng(0)
        >>> panel = Panel(rng.normal(size=(8, 6)), np.empty((8, 7, 0)), censored=False)
        >>> fit = HierarchicalAR(sampling=Sampling(draws=50, burn=50)).fit(panel, rng)
        >>> fit.coefficients.shape, fit.correlations().shape, fit.predictive(3).mean().shape
        ((100, 8, 2), (8, 8), (8,))
        >>> fit.pooling_ratios()["quantity"].unique(maintain_order=True).to_list()
        ['intercept', 'rho', 'tau', 'forecast']
    """

    warnings: tuple[str, ...] = ()

    def __init__(self, panel: Panel, posterior: HierarchicalPosterior) -> None:
        self.panel, self.posterior, self._prior = panel, posterior, posterior.prior
        self._order = posterior.theta.shape[-1] - 1
        self._names = ("intercept", "rho", *(f"rho{lag + 1}" for lag in range(1, self._order)))
        # Coefficients in the outcome's units are _offset + _rescale @ the standardised ones.
        self._offset = np.r_[self._prior.centre, np.zeros(self._order)]
        self._rescale = np.eye(self._order + 1)
        self._rescale[0] = np.r_[self._prior.spread, np.full(self._order, -self._prior.centre)]

    @property
    def parameters(self) -> dict[str, Floats]:
        """The (chains, draws) draws of the common parameters, by name.

        `intercept`, `rho`, `rho2`, ... are the coefficients' means across series, and `sd[...]`
        their standard deviations. `psi` is the standard deviation of the time effects.
        """
        theta = self._offset + self.posterior.theta @ self._rescale.T
        delta = self._rescale @ np.linalg.inv(self.posterior.inverse_delta) @ self._rescale.T
        return {
            **{name: theta[..., i] for i, name in enumerate(self._names)},
            **{f"sd[{name}]": np.sqrt(delta[..., i, i]) for i, name in enumerate(self._names)},
            "psi": self._prior.spread * np.sqrt(self.posterior.psi_squared),
        }

    @property
    def coefficients(self) -> Floats:
        """The (M, N, 1 + p) draws of each series' intercept and lag coefficients."""
        return self._offset + self.posterior.snapshots.phi.mT @ self._rescale.T

    @property
    def precisions(self) -> Floats:
        """The (M, N) draws of tau, one over the variance of a series' idiosyncratic shock."""
        return self.posterior.snapshots.tau.astype(float) / self._prior.spread**2

    @property
    def n_unit_draws(self) -> int:
        """M, the number of draws of the series' own parameters."""
        return len(self.posterior.snapshots.tau)

    def unit_draws(self, rows: Ints, rng: np.random.Generator) -> UnitDraws:
        """Return what forecasting again needs.

        Args:
            rows: Which of the M draws.
            rng: It simulates a series that ends early up to period T.

        Returns:
            Each series' autoregression and last values, and `psi`.
        """
        centre, spread, own = self._prior.centre, self._prior.spread, self.coefficients[rows]
        return UnitDraws(
            common={"psi": spread * np.sqrt(self.posterior.snapshots.psi_squared[rows])},
            intercepts=own[..., 0],
            sds=self.precisions[rows] ** -0.5,
            rhos=own[..., 1:].mT,
            lags=centre + spread * values_at_origin(self.posterior, rows, rng).astype(float),
        )

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> NormalMixture:
        """Forecast every series.

        Args:
            horizon: How many periods after T: 1 or more, whatever the panel's own horizon.
            x_future: Ignored, as the model has no regressors.

        Returns:
            The N series' distributions, as a `Predictive`. They are censored if the panel is.
        """
        check_horizon(horizon)
        posterior, upper = self.posterior, self.panel.upper
        mean, own, common = forecast_moments(posterior, horizon)
        centre, spread = self._prior.centre, self._prior.spread
        means = np.clip(centre + spread * mean.astype(float), -upper, upper)
        scales = np.minimum(spread * np.sqrt(own + common), upper)
        # float32 is scored much faster, but has too few digits for a narrow forecast far from zero.
        dtype = np.float32 if np.all(abs(means) < 1e4 * scales) else np.float64
        return HierarchicalPredictive(
            means.astype(dtype),
            scales.astype(dtype),
            self.panel.censored,
            common_share=(common / (own + common)).astype(np.float32),
            gamma_shapes=posterior.tau_shape,
            gamma_draws=posterior.snapshots.tau * posterior.snapshots.tau_rate,
        )

    def stationary_probability(self) -> Floats:
        """Return how likely each series is to be stationary.

        Returns:
            (N,) posterior probabilities. Under a restriction they are all 1 or all 0.
        """
        if self.posterior.region != UNRESTRICTED:
            return np.full(self.panel.n_units, float(self.posterior.region == STATIONARY))
        return is_stationary(self.posterior.snapshots.phi[:, 1:].swapaxes(0, 1)).mean(axis=0)

    def correlations(self) -> Floats:
        """Return the correlations of the series' shocks, which the time effects cause (22).

        Returns:
            (N, N) posterior means of the correlations.
        """
        draws = self.posterior.snapshots
        loadings = (1 + 1 / (draws.tau * draws.psi_squared[:, None])) ** -0.5
        correlations = loadings.T @ loadings / len(loadings)
        np.fill_diagonal(correlations, 1.0)
        return correlations

    def pooling_ratios(self, observed: Floats | None = None) -> pl.DataFrame:
        """Compare each series' results on its own with those from the pooled model (section 4.1.2).

        Args:
            observed: The (N,) outcomes of period T + 1, to compare forecast errors too.

        Returns:
            One row for each `series` (its position) and `quantity`: the coefficients, `tau`, the
            uncensored one-step `forecast` and, with `observed`, its absolute `error`. The columns
            are `individual_mean`, `individual_sd`, `pooled_mean`, `pooled_sd`, and individual over
            pooled as `mean_ratio` (the paper's R_E, or R_PE for `error`) and `sd_ratio` (R_S).
            Values that a series cannot give on its own are null.
        """
        n = self.panel.n_units
        alone, pooled = self._individual_moments(), self._pooled_moments()
        if observed is not None:
            if np.shape(observed) != (n,):
                raise InputError(f"observed has the shape {np.shape(observed)}. Give {n} values.")
            for moments in (alone, pooled):
                moments["error"] = abs(observed - moments["forecast"][0]), np.full(n, np.nan)
        columns = ("individual_mean", "individual_sd", "pooled_mean", "pooled_sd")
        table = pl.concat(
            pl.DataFrame(
                {"series": np.arange(n), "quantity": name}
                | dict(zip(columns, alone[name] + pooled[name], strict=True))
            )
            for name in alone
        )
        return table.with_columns(
            mean_ratio=pl.col("individual_mean") / pl.col("pooled_mean"),
            sd_ratio=pl.col("individual_sd") / pl.col("pooled_sd"),
        ).fill_nan(None)

    def _pooled_moments(self) -> dict[str, tuple[Floats, Floats]]:
        """Return each quantity's (N,) posterior means and standard deviations."""
        draws = [*np.moveaxis(self.coefficients, 2, 0), self.precisions]
        moments = {
            name: (values.mean(axis=0), values.std(axis=0))
            for name, values in zip((*self._names, "tau"), draws, strict=True)
        }
        mean, own, common = forecast_moments(self.posterior, 1)
        moments["forecast"] = (
            self._prior.centre + self._prior.spread * mean.mean(axis=0, dtype=float),
            self._prior.spread * np.sqrt(mean.var(axis=0, dtype=float) + np.mean(own + common, 0)),
        )
        return moments

    def _individual_moments(self) -> dict[str, tuple[Floats, Floats]]:
        """Return the same moments for each series fitted alone.

        They are exact, under the prior 1 / tau and given the series' first p observations.
        """
        # Far from zero, the lags would be collinear with the constant.
        centre = self._prior.centre
        y, shift = self.panel.y - centre, np.eye(self._order + 1)
        shift[0, 1:] = -centre
        fits = autoregressions(y, self._order)
        usable = np.where(fits.regular & (fits.freedom > 2), 1.0, np.nan)
        freedom, ssr = fits.freedom * usable, fits.individual_ssr * usable
        variance, own = ssr / (freedom - 2), fits.individual * usable[:, None]
        design = with_constant(y[:, : -self._order - 1 : -1])
        coefficients, inverse = self._offset + own @ shift.T, shift @ fits.inverse @ shift.T
        return {
            **{
                name: (coefficients[:, i], np.sqrt(variance * inverse[:, i, i]))
                for i, name in enumerate(self._names)
            },
            "tau": (freedom / ssr, np.sqrt(2 * freedom) / ssr),
            "forecast": (
                centre + np.sum(own * design, axis=1),
                np.sqrt(variance * (1 + quadratic_form(fits.inverse, design))),
            ),
        }
