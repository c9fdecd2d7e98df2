"""Net recoveries, which are the negative outcomes of a bank that has no loss."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats

# A bank that nearly always has a loss would otherwise need rare recoveries of an absurd size.
_LEAST_P_ZERO = 0.02
_TINY = 1e-30


class NetRecoveries(NamedTuple):
    """What N banks are expected to recover.

    Attributes:
        mean: (N,) expected net recoveries, as rates that are not negative.
        chance: (N,) the chance of a net recovery, given that there is no loss.
        log_sd: The standard deviation of the log of its size.
    """

    mean: Floats
    chance: Floats
    log_sd: float


class RecoverySizes:
    """Lognormal sizes, capped at `upper`, that give about the expected recoveries at `p_zero`.

    Attributes:
        chance: (N,) the chance of a net recovery, given that there is no loss.
        median: (N,) its median size.
        expected: (N,) the expected recovery, given that there is no loss.
    """

    def __init__(self, recoveries: NetRecoveries, p_zero: Floats, upper: float) -> None:
        mean, sd = np.asarray(recoveries.mean, float), max(float(recoveries.log_sd), 1e-6)
        chance = np.maximum(recoveries.chance, 1e-4)
        size = np.clip(mean / (chance * np.maximum(p_zero, _LEAST_P_ZERO)), _TINY, upper)
        self.median, self.log_sd, self._upper = size * np.exp(-(sd**2) / 2), sd, upper
        if np.isfinite(upper):
            cap = np.log(upper / self.median) / sd
            size = size * special.ndtr(cap - sd) + upper * special.ndtr(-cap)
        # Where the cap binds, a higher chance lets a path without losses still reach the mean.
        self.chance = np.where(mean > 0, np.minimum(np.maximum(chance, mean / size), 1), 0.0)
        self.expected = self.chance * size

    def quantiles(self, levels: Floats, p_zero: Floats) -> Floats:
        """Return (N, levels) quantiles of the outcome's negative part."""
        shares = levels / np.maximum(p_zero * self.chance, _TINY)[:, None]
        sizes = self.median[:, None] * np.exp(-self.log_sd * special.ndtri(np.minimum(shares, 1)))
        return -np.minimum(sizes, self._upper)
