"""An autoregression for each series, with coefficients from one population and a time effect."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ffiec_tobit.arrays import Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.models.hierarchical_ar.fit import HierarchicalFit
from ffiec_tobit.models.hierarchical_ar.forecast import whitened_errors
from ffiec_tobit.models.hierarchical_ar.prior import Prior, estimate_prior
from ffiec_tobit.models.hierarchical_ar.regions import ANYWHERE, NONSTATIONARY, STATIONARY
from ffiec_tobit.models.hierarchical_ar.sampler import Posterior, sample
from ffiec_tobit.models.interface import Sampling
from ffiec_tobit.models.panel import Panel

__all__ = ["HierarchicalAR", "HierarchicalFit"]

_REGIONS = {"unrestricted": ANYWHERE, "stationary": STATIONARY, "nonstationary": NONSTATIONARY}


@dataclass(frozen=True)
class HierarchicalAR:
    """y_it = phi_i0 + phi_i1 y_i,t-1 + ... + phi_ip y_i,t-p + alpha_t + e_it.

    Attributes:
        order: p, the number of lags.
        region: Where every series' coefficients must lie. A restriction needs p = 1 or 2.
        backcast: Whether the p values before a series' start are latent, so that every
            observation has an equation. If not, its first p periods are taken as given.
    """

    order: int = 1
    region: Literal["unrestricted", "stationary", "nonstationary"] = "unrestricted"
    backcast: bool = True
    sampling: Sampling = field(default_factory=Sampling)

    def __post_init__(self) -> None:
        if self.order < 1:
            raise InputError(f"order is {self.order}. Use 1 or more.")
        if self.region not in _REGIONS:
            raise InputError(f"region is {self.region!r}. Choose from {', '.join(_REGIONS)}.")
        if self.region != "unrestricted" and self.order > 2:
            raise InputError(
                f"The {self.region} sampler takes order 1 or 2, not {self.order}. "
                "Lower the order, or leave the region unrestricted."
            )

    def fit(self, panel: Panel, rng: np.random.Generator) -> HierarchicalFit:
        return HierarchicalFit(panel, self._sample(panel.y, self._prior(panel), rng))

    def diagnostic(self, panel: Panel, rng: np.random.Generator) -> Floats:
        """(N, T + 1) one-step errors d_it of (18): independent N(0, 1) if the model is right.

        Each period costs one fit to the periods before it. The result is NaN where y is, and until
        a series has p + 1 earlier observations.
        """
        y, prior = panel.y, self._prior(panel)
        errors = np.full(y.shape, np.nan)
        for t in range(self.order + 1, y.shape[1]):
            outcome = np.where(np.isfinite(y[:, :t]).sum(axis=1) > self.order, y[:, t], np.nan)
            if np.isfinite(outcome).any():
                errors[:, t] = whitened_errors(self._sample(y[:, :t], prior, rng), outcome)
        return errors

    def _prior(self, panel: Panel) -> Prior:
        return estimate_prior(panel.y, self.order, panel.scale)

    def _sample(self, y: Floats, prior: Prior, rng: np.random.Generator) -> Posterior:
        region = _REGIONS[self.region]
        return sample(y, prior, self.sampling, rng, region=region, backcast=self.backcast)
