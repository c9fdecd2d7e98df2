"""The family's two sets of settings: models with random effects, and pooled ones."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ffiec_tobit.core.activity import preparing
from ffiec_tobit.core.errors import InputError, require_count
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import run_until_enough
from ffiec_tobit.models.tobit.specification import POPULATION_DRAWS, TobitSpecification, unit_draws

if TYPE_CHECKING:
    from ffiec_tobit.models.tobit.fit import TobitFit


@dataclass(frozen=True, kw_only=True)
class _SharedOptions:
    """What both kinds of model take, and how they are fitted. `PanelTobit` explains the fields."""

    sampling: Sampling = field(default_factory=Sampling)
    initial: tuple[float, float] | None = TobitSpecification.initial
    observed_lag: bool = TobitSpecification.observed_lag
    tau_theta: float = TobitSpecification.tau_theta
    tau_phi: float = TobitSpecification.tau_phi
    tau_nu: float = TobitSpecification.tau_nu
    tau_sigma_y: float = TobitSpecification.tau_sigma_y

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.startswith("tau_") and not 0 < value < math.inf:
                raise InputError(f"{name} is {value}. Give a positive number.")
        if self.initial and not (math.isfinite(sum(self.initial)) and self.initial[1] > 0):
            raise InputError("initial is the mean and the positive standard deviation of y*_0.")

    def _memory_bytes(self, panel: Panel, components: int) -> float:
        chains, draws = self.sampling.chains, self.sampling.planned_draws
        width, kept = 3 + panel.x.shape[2], min(unit_draws(panel.n_units), chains * draws)
        units = panel.n_units * (4 * kept + components + chains * (panel.n_periods + 1) * width)
        mixtures = components * width**2 * (POPULATION_DRAWS + chains)
        return 8 * (units + mixtures + chains * (self.sampling.burn_in + draws) * width)

    def _fit(self, panel: Panel, rng: np.random.Generator, **fixed: Any) -> "TobitFit":
        with preparing():  # numba loads slowly, and only a fit needs it
            from ffiec_tobit.models.tobit.fit import TobitFit
            from ffiec_tobit.models.tobit.sampler import TobitSampler
            from ffiec_tobit.models.tobit.steady_units import SteadyUnits, find_steady_units

        settings = {name: value for name, value in vars(self).items() if name != "sampling"}
        spec = TobitSpecification(**settings, **fixed)
        if not panel.censored or panel.centre:
            spec = dataclasses.replace(spec, ignore_censoring=True, observed_lag=False)
        steady = find_steady_units(panel) if spec.heteroskedastic else SteadyUnits()
        if spec.initial:
            mean, sd = spec.initial
            initial = (mean - panel.centre) / panel.scale, sd / panel.scale
            spec = dataclasses.replace(spec, initial=initial)
        x = spec.regressors(panel, panel.x[:, : panel.n_periods + 1])[steady.fitted(panel.n_units)]
        sampler = TobitSampler(spec, steady.outcomes(panel, rng), x, self.sampling, rng)
        seed = int(rng.integers(2**63))

        def extend(stretch: range) -> TobitFit:
            posterior = steady.restore(sampler.extend(stretch), panel)
            return TobitFit(spec, panel, posterior, seed, steady=steady)

        return run_until_enough(self.sampling, extend)


@dataclass(frozen=True, kw_only=True)
class PanelTobit(_SharedOptions):
    """The dynamic panel Tobit model. The defaults are the paper's benchmark.

    Attributes:
        sampling: How long to sample.
        components: K, the number of Normals in each mixture. 1 gives the Normal models.
        correlated: Whether lambda_i may depend on y*_i0 and the initial regressors (CRE).
        heteroskedastic: Whether each unit has its own sigma_i.
        initial: The mean and standard deviation of y*_i0, if they are known. Not with CRE.
        scaled_prior: Whether sigma_i^2 scales the random effects' variance, as in (41).
        observed_lag: Whether y_i,t-1 takes the place of y*_i,t-1 in the equation.
        tau_theta: Prior variance of rho and beta.
        tau_phi: Prior variance of a component's coefficients, over its own variance.
        tau_nu: Factor on V*, the centre of the prior of sigma_i^2.
        tau_sigma_lambda: Factor on the prior scale of a component's variance of lambda_i.
        tau_sigma_y: The same for y*_i0.
    """

    components: int = TobitSpecification.components
    correlated: bool = TobitSpecification.correlated
    heteroskedastic: bool = TobitSpecification.heteroskedastic
    scaled_prior: bool = TobitSpecification.scaled_prior
    tau_sigma_lambda: float = TobitSpecification.tau_sigma_lambda

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("components", self.components)
        if self.initial and self.correlated:
            raise InputError("A CRE model estimates y*_0 with lambda. Give initial to an RE model.")
        if self.scaled_prior and not self.heteroskedastic:
            raise InputError("scaled_prior needs each unit's own sigma. Use a hetero model.")

    def fit(self, panel: Panel, rng: np.random.Generator) -> "TobitFit":
        return self._fit(panel, rng)

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the units' draws, the chains' states and the trace."""
        return self._memory_bytes(panel, self.components)


@dataclass(frozen=True, kw_only=True)
class PooledTobit(_SharedOptions):
    """One intercept and one variance for all units. Other settings are as in `PanelTobit`.

    Attributes:
        ignore_censoring: Estimate as if zeros were exact values, which is the pooled linear
            model. Its forecasts are still censored.
    """

    ignore_censoring: bool = False

    def fit(self, panel: Panel, rng: np.random.Generator) -> "TobitFit":
        return self._fit(panel, rng, pooled=True, correlated=False, heteroskedastic=False)

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the units' draws, the chains' states and the trace."""
        return self._memory_bytes(panel, components=1)
