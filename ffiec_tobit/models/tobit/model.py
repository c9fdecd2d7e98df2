"""The settings of the panel Tobit models: those with random effects, and the pooled ones."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ffiec_tobit.core.errors import InputError, require_count
from ffiec_tobit.core.progress.fit import preparing
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import run_until_enough
from ffiec_tobit.models.tobit.specification import (
    POPULATION_DRAWS,
    CommonOptions,
    RandomEffectOptions,
    TobitSpecification,
    unit_draws,
)

if TYPE_CHECKING:
    from ffiec_tobit.models.tobit.fit import TobitFit


@dataclass(frozen=True, kw_only=True)
class _TobitModel(CommonOptions):
    """The base of `PanelTobit` and `PooledTobit`, which are checked and fitted alike."""

    sampling: Sampling = field(default_factory=Sampling)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.startswith("tau_") and not 0 < value < math.inf:
                raise InputError(f"{name} is {value}. Give a positive number.")
        if self.initial and not (math.isfinite(sum(self.initial)) and self.initial[1] > 0):
            raise InputError("initial is the mean and the positive standard deviation of y*_0.")

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the units' draws, the chains' states and the trace."""
        components = self._specification().components
        chains, draws = self.sampling.chains, self.sampling.planned_draws
        width, kept = 3 + panel.x.shape[2], min(unit_draws(panel.n_units), chains * draws)
        units = panel.n_units * (4 * kept + components + chains * (panel.n_periods + 1) * width)
        mixtures = components * width**2 * (POPULATION_DRAWS + chains)
        return 8 * (units + mixtures + chains * (self.sampling.burn_in + draws) * width)

    def fit(self, panel: Panel, rng: np.random.Generator) -> "TobitFit":
        """Sample the posterior with the Gibbs sampler of `tobit.gibbs`."""
        with preparing():  # numba loads slowly, and only a fit needs it
            from ffiec_tobit.models.tobit.deterministic_units import DeterministicUnits
            from ffiec_tobit.models.tobit.fit import TobitFit
            from ffiec_tobit.models.tobit.sampler import TobitSampler
            from ffiec_tobit.models.tobit.start import starting_values
            from ffiec_tobit.models.tobit.state import assemble

        spec = self._specification()
        if not panel.censored or panel.centre:
            spec = replace(spec, ignore_censoring=True, observed_lag=False)
        deterministic = DeterministicUnits()
        if spec.heteroskedastic:
            deterministic = DeterministicUnits.of(panel)
        if spec.initial:
            mean, sd = spec.initial
            initial = (mean - panel.centre) / panel.scale, sd / panel.scale
            spec = replace(spec, initial=initial)
        fitted = deterministic.fitted(panel.n_units)
        x = spec.regressors(panel, panel.x[:, : panel.n_periods + 1])[fitted]
        y = deterministic.outcomes(panel, rng)
        chains = [
            assemble(spec, y, x, starting_values(spec, y, x, own, index), own)
            for index, own in enumerate(rng.spawn(self.sampling.chains))
        ]
        sampler = TobitSampler(chains, self.sampling)
        seed = int(rng.integers(2**63))

        def extend(segment: range) -> TobitFit:
            posterior = deterministic.restore(sampler.extend(segment), panel)
            return TobitFit(spec, panel, posterior, deterministic, seed)

        return run_until_enough(self.sampling, extend)

    def _specification(self) -> TobitSpecification:
        options = {name: value for name, value in vars(self).items() if name != "sampling"}
        return TobitSpecification(**options)


@dataclass(frozen=True, kw_only=True)
class PanelTobit(RandomEffectOptions, _TobitModel):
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

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("components", self.components)
        if self.initial and self.correlated:
            raise InputError("A CRE model estimates y*_0 with lambda. Give initial to an RE model.")
        if self.scaled_prior and not self.heteroskedastic:
            raise InputError("scaled_prior needs each unit's own sigma. Use a hetero model.")


@dataclass(frozen=True, kw_only=True)
class PooledTobit(_TobitModel):
    """A Tobit model with one intercept and one variance for all units.

    Its other settings are as in `PanelTobit`.

    Attributes:
        ignore_censoring: Estimate as if zeros were exact values, which is the pooled linear
            model. Its forecasts are still censored.
    """

    ignore_censoring: bool = False

    def _specification(self) -> TobitSpecification:
        spec = super()._specification()
        return replace(spec, pooled=True, correlated=False, heteroskedastic=False)
