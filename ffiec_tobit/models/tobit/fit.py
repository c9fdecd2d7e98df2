"""A fitted panel Tobit model."""

from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import SampledFit
from ffiec_tobit.models.tobit.deterministic_units import DeterministicUnits
from ffiec_tobit.models.tobit.predictive import build_predictive
from ffiec_tobit.models.tobit.sampler import TobitPosterior
from ffiec_tobit.models.tobit.specification import TobitSpecification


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
        return self.deterministic.notes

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

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> NormalMixture:
        """Return a mixture with one Normal for each kept draw, censored if the panel is."""
        x = self.panel.regressors_ahead(horizon, x_future)
        rng = np.random.default_rng(self.seed)
        return build_predictive(self.spec, self.panel, self.posterior, self.deterministic, x, rng)
