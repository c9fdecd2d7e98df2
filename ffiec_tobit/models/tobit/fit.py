"""A fitted panel Tobit model: its parameters, and its forecasts."""

from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.capabilities import UnitDraws
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import SampledFit
from ffiec_tobit.models.tobit.deterministic_units import DeterministicUnits
from ffiec_tobit.models.tobit.predictive import TobitPredictive
from ffiec_tobit.models.tobit.sampler import TobitPosterior
from ffiec_tobit.models.tobit.specification import TobitSpecification

# Forecasts are made in chunks of this many values, to keep temporary arrays small.
_VALUES_AT_ONCE = 2**16
# If the panel's centre is more than this many scales from zero, float32 loses too many digits.
_FARTHEST_IN_FLOAT32 = 100.0


@dataclass(frozen=True, eq=False)
class TobitFit(SampledFit):
    """The posterior of one panel, with its parameters and forecasts. It is a `Fit`."""

    spec: TobitSpecification
    panel: Panel
    posterior: TobitPosterior
    deterministic: DeterministicUnits
    seed: int  # Under the observed lag, forecasts beyond one period simulate the periods between.
    warnings: tuple[str, ...] = ()

    @property
    def unit_notes(self) -> dict[str, Ints]:
        """For each remark on units that were treated differently, their positions in the panel."""
        cause, units = "Outcome constant or on a straight line", self.deterministic
        remarks = {
            f"{cause}, so left out of the estimation and forecast to stay so": units.excluded,
            f"{cause}, so taken to vary by up to half a step": units.jittered,
        }
        return {remark: positions for remark, positions in remarks.items() if len(positions)}

    @property
    def parameters(self) -> dict[str, Floats]:
        """The (chains, draws) draws of the common parameters, in the units of y.

        A beta is the change in y* for one standard deviation of its regressor.
        """
        rho, *slopes, log_variance = np.moveaxis(self.posterior.trace, 2, 0)
        names = [f"beta[{name}]" for name in self.panel.x_names]
        if self.spec.pooled:
            names.append("lambda")
        in_units_of_y = dict(zip(names, slopes, strict=True))
        if not self.spec.heteroskedastic:
            in_units_of_y["sigma"] = np.exp(log_variance / 2)
        named = {"rho": rho} | {name: self.panel.scale * v for name, v in in_units_of_y.items()}
        if self.spec.pooled:
            named["lambda"] += self.panel.centre * (1 - rho)
        return named

    @property
    def n_unit_draws(self) -> int:
        return len(self.posterior.theta)

    def unit_draws(self, rows: Ints, rng: np.random.Generator) -> UnitDraws:
        """Return these draws in the units of y. An excluded unit has a rho of 1."""
        panel, posterior, lines = self.panel, self.posterior, self.deterministic
        theta, scale = posterior.theta[rows], panel.scale
        intercepts, sds, z = (
            part[rows].astype(float)
            for part in (posterior.intercepts, posterior.sds, posterior.last_z)
        )
        if self.spec.pooled:
            intercepts += theta[:, -1:]
        rhos = np.repeat(theta[:, :1], panel.n_units, axis=1)
        intercepts[:, lines.excluded], rhos[:, lines.excluded] = lines.slopes, 1.0
        betas = {f"beta[{name}]": scale * theta[:, 1 + j] for j, name in enumerate(panel.x_names)}
        return UnitDraws(
            common={"rho": theta[:, 0], **betas},
            intercepts=scale * intercepts + panel.centre * (1 - rhos),
            sds=scale * sds,
            rhos=rhos[:, None],
            lags=panel.centre + scale * (z.clip(0) if self.spec.observed_lag else z)[:, None],
        )

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> NormalMixture:
        """Return a mixture with one Normal for each kept draw, censored if the panel is.

        This is step 7 of the paper's sampler.
        """
        spec, panel, posterior = self.spec, self.panel, self.posterior
        x = spec.regressors(panel, panel.regressors_ahead(horizon, x_future))
        means, scales = self._latent_moments(x.astype(np.float32))
        lines = self.deterministic
        means[:, lines.excluded] = lines.levels + horizon * lines.slopes
        if abs(panel.centre) > _FARTHEST_IN_FLOAT32 * panel.scale:
            means, scales = means.astype(float), scales.astype(float)
        means *= panel.scale
        means += panel.centre
        scales *= panel.scale
        # Simulated periods make the mean depend on sigma too, so it cannot be integrated out.
        if not spec.heteroskedastic or (spec.observed_lag and horizon > 1):
            return NormalMixture(means, scales, panel.censored)
        y = panel.y[:, 1:]
        observed = np.isfinite(y) if spec.ignore_censoring else y > 0
        return TobitPredictive(
            means,
            scales,
            panel.censored,
            posterior=posterior,
            n_squares=panel.n_periods + spec.scaled_prior * (1 + spec.correlated),
            n_rescaled=np.where(observed.any(axis=1), 0, panel.n_periods),
            last_z=np.maximum(posterior.last_z, 0) if spec.observed_lag else posterior.last_z,
            persistence=panel.scale * posterior.theta[:, 0] ** horizon,
        )

    def _latent_moments(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the (M, N) means and standard deviations of z in the last period of x."""
        posterior, rng = self.posterior, np.random.default_rng(self.seed)
        means, scales = np.empty_like(posterior.sds), np.empty_like(posterior.sds)
        at_once = max(_VALUES_AT_ONCE // len(x), 1)
        for first in range(0, len(means), at_once):
            draws = slice(first, first + at_once)
            theta = posterior.theta[draws].astype(np.float32)
            rho, z, sd = theta[:, :1], posterior.last_z[draws], posterior.sds[draws]
            variance = np.zeros_like(rho)
            for t in range(x.shape[1]):
                if self.spec.observed_lag:
                    # The bound breaks the Normal recursion, so the periods between are simulated.
                    z = np.maximum(z + sd * rng.standard_normal(z.shape) if t else z, 0)
                    variance[:] = 0
                # Over an empty axis einsum gives 0 times whatever is in memory, which may be NaN.
                x_beta = np.einsum("mk,nk->mn", theta[:, 1:], x[:, t]) if x.shape[2] else 0.0
                z = posterior.intercepts[draws] + rho * z + x_beta
                variance = 1 + rho * rho * variance
            means[draws], scales[draws] = z, sd * np.sqrt(variance)
        return means, scales
