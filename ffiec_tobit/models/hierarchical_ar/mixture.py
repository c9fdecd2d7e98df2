"""The predictive distribution: a Normal mixture with a common shock and exact far tails."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.normal_mixture import NormalMixture

# An outcome this many sds from every component lies where the draws of tau have run out.
_FAR = 2.0


@dataclass(frozen=True, eq=False)
class HierarchicalMixture(NormalMixture):
    """`common_share` (M, N) of a component's variance is one shock to all units.

    The rest is inversely proportional to `gamma_draws` (M, N), which are standard Gamma with
    `gamma_shapes` (N,) and independent of everything else in their component.
    """

    _: KW_ONLY
    common_share: Floats
    gamma_shapes: Floats
    gamma_draws: Floats

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        outcomes = rng.standard_normal((size, self.means.shape[1]))
        for outcome, row in zip(outcomes, rng.integers(len(self.means), size=size), strict=True):
            share = self.common_share[row]
            shock = np.sqrt(1 - share) * outcome + np.sqrt(share) * rng.standard_normal()
            outcome[:] = self.means[row] + self.scales[row] * shock
        return outcomes.clip(0) if self.censored else outcomes

    def log_density(self, y: Floats) -> Floats:
        """The model's tails are Student's, so an outlier's score must not rest on M Normals."""
        result = super().log_density(y)
        z = (y.astype(self.means.dtype) - self.means) / self.scales
        at_bound = self.censored & (y == 0)
        distance = np.where(at_bound, -z, abs(z)).min(axis=0)
        for unit in np.flatnonzero((distance > _FAR) & np.isfinite(result)).tolist():
            result[unit] = self._integrate(unit, z[:, unit].astype(float), at_bound[unit])
        return result

    def _integrate(self, unit: int, z: Floats, at_bound: bool) -> float:
        """Average each component over its Gamma variate, by the trapezium rule in its log."""
        shape, share = self.gamma_shapes[unit], self.common_share[:, unit].astype(float)
        step, peak = 0.8 / np.sqrt(shape + 1), np.log(shape)
        lowest = peak - np.log1p(np.median(z**2) / shape) - 12 * step
        logs = np.arange(lowest, peak + 8 * step, step)[:, None]
        variances = share + (1 - share) * self.gamma_draws[:, unit] * np.exp(-logs)
        if at_bound:
            terms = special.log_ndtr(z / np.sqrt(variances))
        else:
            terms = -(z**2 / variances + np.log(2 * np.pi * variances)) / 2
            terms -= np.log(self.scales[:, unit])
        terms += shape * logs - np.exp(logs) - special.gammaln(shape)
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum() * step / len(z)))
