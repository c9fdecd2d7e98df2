"""The settings of the hierarchical autoregression."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError, require_count
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.hierarchical_ar.fit import HierarchicalFit
from ffiec_tobit.models.hierarchical_ar.predictive import whitened_errors
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior, estimate_prior
from ffiec_tobit.models.hierarchical_ar.regions import NONSTATIONARY, STATIONARY, UNRESTRICTED
from ffiec_tobit.models.hierarchical_ar.sampler import SERIES_DRAWS, HierarchicalSampler
from ffiec_tobit.models.hierarchical_ar.state import disperse, start_chain
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import run_until_enough

_REGIONS = {"unrestricted": UNRESTRICTED, "stationary": STATIONARY, "nonstationary": NONSTATIONARY}


@dataclass(frozen=True)
class HierarchicalAR:
    """An autoregression for each series, whose coefficients come from one estimated population.

        y_it = phi_i0 + phi_i1 y_i,t-1 + ... + phi_ip y_i,t-p + alpha_t + e_it

    Each series has its own shock variance, and all share the time effects alpha_t. This is the
    model of Nandram and Petruccelli (1995). It takes no regressors, and estimates as if nothing
    were censored.

    Attributes:
        order: p, the number of lags.
        region: Where every series' coefficients must lie: "unrestricted", "stationary" or
            "nonstationary". A restriction needs p = 1 or 2.
        backcast: Whether the p values before a series' start are latent, so that every
            observation has an equation. If not, its first p periods are taken as given.
        sampling: How long to sample.

    Example:
        >>> from ffiec_tobit.models.hierarchical_ar.model import HierarchicalAR
        >>> HierarchicalAR(order=2, region="stationary").backcast
        True
    """

    usable_regressors: ClassVar[tuple[str, ...]] = ()

    order: int = 1
    region: Literal["unrestricted", "stationary", "nonstationary"] = "unrestricted"
    backcast: bool = True
    sampling: Sampling = field(default_factory=Sampling)

    def __post_init__(self) -> None:
        require_count("order", self.order)
        if self.region not in _REGIONS:
            raise InputError(f"region is {self.region!r}. Choose from {', '.join(_REGIONS)}.")
        if self.region != "unrestricted" and self.order > 2:
            raise InputError(
                f"The {self.region} sampler takes order 1 or 2, not {self.order}. "
                "Lower the order, or leave the region unrestricted."
            )

    def fit(self, panel: Panel, rng: np.random.Generator) -> HierarchicalFit:
        """Sample the posterior.

        Args:
            panel: Its `y` is (N, T + 1), with NaN before a series starts, after it ends and in
                gaps. Its regressors are ignored.
            rng: The source of all randomness.

        Returns:
            The posterior, with its parameters and forecasts in the units of y.

        Example:
            >>> import numpy as np
            >>> from ffiec_tobit import Panel, Sampling
            >>> from ffiec_tobit.models.hierarchical_ar.model import HierarchicalAR
            >>> rng = np.random.default_rng(0)
            >>> panel = Panel(rng.normal(size=(8, 6)), np.empty((8, 7, 0)), censored=False)
            >>> fit = HierarchicalAR(sampling=Sampling(draws=50, burn=50)).fit(panel, rng)
            >>> list(fit.parameters)
            ['intercept', 'rho', 'sd[intercept]', 'sd[rho]', 'psi']
        """
        return self._fit(panel, panel.y, estimate_prior(panel.y, self.order, panel.scale), rng)

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the series' draws, the chains' states and the trace."""
        chains, draws = self.sampling.chains, self.sampling.planned_draws
        width, kept = 1 + self.order, min(SERIES_DRAWS, chains * draws)
        series = panel.n_units * width * (6 * kept + chains * (panel.n_periods + width))
        common = kept * panel.n_periods + chains * (self.sampling.burn_in + draws) * width**2
        return 8 * (series + 4 * common)

    def diagnostic(self, panel: Panel, rng: np.random.Generator) -> Floats:
        """Check the model by its standardised one-step forecast errors, the d_it of (18).

        Each period costs one fit to the periods before it.

        Args:
            panel: As for `fit`.
            rng: The source of all randomness.

        Returns:
            (N, T + 1) errors, which are independent and standard Normal if the model is right. They
            are NaN where y is, and until a series has p + 1 earlier observations.

        Example:
            >>> import numpy as np
            >>> from ffiec_tobit import Panel, Sampling
            >>> from ffiec_tobit.models.hierarchical_ar.model import HierarchicalAR
            >>> rng = np.random.default_rng(0)
            >>> panel = Panel(rng.normal(size=(8, 6)), np.empty((8, 7, 0)), censored=False)
            >>> errors = HierarchicalAR(sampling=Sampling(draws=50, burn=50)).diagnostic(panel, rng)
            >>> np.isfinite(errors[0]).tolist()
            [False, False, True, True, True, True]
        """
        y, prior = panel.y, estimate_prior(panel.y, self.order, panel.scale)
        errors = np.full(y.shape, np.nan)
        for t in range(self.order + 1, y.shape[1]):
            outcome = np.where(np.isfinite(y[:, :t]).sum(axis=1) > self.order, y[:, t], np.nan)
            if np.isfinite(outcome).any():
                fit = self._fit(panel, y[:, :t], prior, rng)
                errors[:, t] = whitened_errors(fit.posterior, outcome)
        return errors

    def _fit(
        self, panel: Panel, y: Floats, prior: HierarchicalPrior, rng: np.random.Generator
    ) -> HierarchicalFit:
        chains = [
            start_chain(y, prior, _REGIONS[self.region], own, backcast=self.backcast)
            for own in rng.spawn(self.sampling.chains)
        ]
        for chain in chains[1:]:
            disperse(chain)
        sampler = HierarchicalSampler(chains, self.sampling)
        return run_until_enough(
            self.sampling, lambda segment: HierarchicalFit(panel, sampler.extend(segment))
        )
