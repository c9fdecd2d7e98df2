"""A fitted member of the family: its parameters, its forecasts, and draws for checking it."""

from dataclasses import dataclass, field

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import SampledFit
from ffiec_tobit.models.tobit.predictive import TobitMixture
from ffiec_tobit.models.tobit.sampler import TobitPosterior
from ffiec_tobit.models.tobit.specification import TobitSpecification
from ffiec_tobit.models.tobit.steady_units import SteadyUnits

# Keeps temporary arrays small however large the panel.
_VALUES_AT_ONCE = 2**16
# In units of the scale. Further from zero, float32 cannot place a forecast.
_FARTHEST_IN_FLOAT32 = 100.0


@dataclass(frozen=True, eq=False)
class TobitFit(SampledFit):
    """The posterior of one panel. It is a `Fit`."""

    spec: TobitSpecification
    panel: Panel
    posterior: TobitPosterior
    seed: int  # Of the paths that several steps under the observed lag must simulate.
    warnings: tuple[str, ...] = ()
    steady: SteadyUnits = field(default_factory=SteadyUnits)

    @property
    def unit_notes(self) -> dict[str, Ints]:
        """What was done with some units, and their positions in the panel."""
        return self.steady.notes

    @property
    def parameters(self) -> dict[str, Floats]:
        """A beta is the change in y* for one standard deviation of its regressor."""
        rho, *slopes, log_variance = np.moveaxis(self.posterior.trace, 2, 0)
        names = [f"beta[{name}]" for name in self.panel.x_names] + ["lambda"] * self.spec.pooled
        in_units_of_y = dict(zip(names, slopes, strict=True))
        if not self.spec.heteroskedastic:
            in_units_of_y["sigma"] = np.exp(log_variance / 2)
        named = {"rho": rho} | {name: self.panel.scale * v for name, v in in_units_of_y.items()}
        if self.spec.pooled:
            named["lambda"] += self.panel.centre * (1 - rho)
        return named

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> NormalMixture:
        """A Normal for each kept draw, censored if the panel is. See `Fit.predictive`."""
        ahead = self.panel.regressors_ahead(horizon, x_future)
        x = self.spec.regressors(self.panel, ahead).astype(np.float32)
        rng = np.random.default_rng(self.seed)
        means, scales = np.empty_like(self.posterior.sds), np.empty_like(self.posterior.sds)
        at_once = max(_VALUES_AT_ONCE // len(x), 1)
        for first in range(0, len(means), at_once):
            draws = slice(first, first + at_once)
            means[draws], scales[draws] = self._ahead(draws, x, rng)
        means[:, self.steady.aside] = self.steady.levels + horizon * self.steady.slopes
        if abs(self.panel.centre) > _FARTHEST_IN_FLOAT32 * self.panel.scale:
            means, scales = means.astype(float), scales.astype(float)
        means *= self.panel.scale
        means += self.panel.centre
        scales *= self.panel.scale
        spec, posterior = self.spec, self.posterior
        # Simulated periods make the mean depend on sigma too.
        if not spec.heteroskedastic or (spec.observed_lag and horizon > 1):
            return NormalMixture(means, scales, self.panel.censored)
        y = self.panel.y[:, 1:]
        observed = np.isfinite(y) if spec.ignore_censoring else y > 0
        return TobitMixture(
            means,
            scales,
            self.panel.censored,
            sds=posterior.sds,
            squares=posterior.squares,
            products=posterior.products,
            n_squares=self.panel.n_periods + spec.scaled_prior * (1 + spec.correlated),
            n_stretched=np.where(observed.any(axis=1), 0, self.panel.n_periods),
            last_z=np.maximum(posterior.last_z, 0) if spec.observed_lag else posterior.last_z,
            persistence=self.panel.scale * posterior.theta[:, 0] ** horizon,
            variance_priors=posterior.variance_priors,
        )

    def _ahead(self, draws: slice, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Mean and standard deviation of z in the last period of x, given each of these draws."""
        posterior = self.posterior
        theta = posterior.theta[draws].astype(np.float32)
        rho, z, sd = theta[:, :1], posterior.last_z[draws], posterior.sds[draws]
        variance = np.zeros_like(rho)
        for t in range(x.shape[1]):
            if self.spec.observed_lag:
                # The bound breaks the Normal recursion, so the periods between are simulated.
                z = np.maximum(z + sd * rng.standard_normal(z.shape) if t else z, 0)
                variance[:] = 0
            # Over an empty axis einsum gives 0 times whatever is in memory, which may be NaN.
            drift = np.einsum("mk,nk->mn", theta[:, 1:], x[:, t]) if x.shape[2] else 0.0
            z, variance = posterior.intercepts[draws] + rho * z + drift, 1 + rho * rho * variance
        return z, sd * np.sqrt(variance)
