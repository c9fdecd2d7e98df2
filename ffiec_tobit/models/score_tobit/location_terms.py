"""What section 4 adds to the first-order location: further lags (QARMA), and seasons."""

import math
from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.score_tobit.optimiser import HELD_AT_ZERO, Parameter
from ffiec_tobit.models.score_tobit.recursion import KAPPA, LAGS, N_STATES, PHI

# The filter carries each state's derivative in each parameter, so its cost grows as their square.
_MOST = {"location_lags": 12, "score_lags": 12, "seasons": 53}


@dataclass(frozen=True)
class LocationTerms:
    """The settings of `ScoreTobit` with these names. `first_season` is period 0's, from 0."""

    location_lags: int = 1
    score_lags: int = 1
    seasons: int = 1
    dynamic_seasons: bool = False
    first_season: int = 0

    def __post_init__(self) -> None:
        for name, most in _MOST.items():
            value = getattr(self, name)
            if not (isinstance(value, int | np.integer) and 1 <= value <= most):
                raise InputError(f"{name} is {value!r}. Use a whole number from 1 to {most}.")
        if self.dynamic_seasons and self.seasons == 1:
            raise InputError("dynamic_seasons needs seasons. Set seasons, to 4 for quarters.")

    @property
    def further(self) -> int:
        """How many lags there are beyond the first."""
        return int(max(self.location_lags, self.score_lags)) - 1

    @property
    def sizes(self) -> tuple[int, int]:
        """How many states the further lags take, and how many the seasons."""
        return self.further, int(self.seasons) if self.seasons > 1 else 0

    @property
    def phis(self) -> list[int]:
        """Where each lag's phi stands in the parameter vector."""
        return [PHI, *range(LAGS, LAGS + self.further)]

    @property
    def kappas(self) -> list[int]:
        return [KAPPA, *range(LAGS + self.further, LAGS + 2 * self.further)]

    @property
    def first_effect(self) -> int:
        """Where the dynamics end in the parameter vector, and the seasons' effects begin."""
        return LAGS + 2 * self.further + (self.seasons > 1)

    def parameters(self) -> list[Parameter]:
        """Those that stand from LAGS on, before the betas."""
        lags = [
            Parameter(f"{name}[{lag}]", 0.0) if lag <= order else HELD_AT_ZERO
            for name, order in (("phi", self.location_lags), ("kappa", self.score_lags))
            for lag in range(2, self.further + 2)
        ]
        if self.seasons == 1:
            return lags
        # Seasons never decay, so one that moved against its score would run away.
        gain = Parameter("kappa_season", 0.0, 0.0) if self.dynamic_seasons else HELD_AT_ZERO
        return [*lags, gain, *(Parameter(f"season[{s}]", 0.0) for s in range(1, self.seasons))]

    def start(self, n_parameters: int) -> Floats:
        """The matrix that turns the parameter vector into the states of period 0."""
        matrix = np.zeros((N_STATES + sum(self.sizes), n_parameters))
        if free := self.seasons - 1:
            effects = np.vstack([np.eye(free), -np.ones(free)])
            columns = slice(self.first_effect, self.first_effect + free)
            matrix[-self.seasons :, columns] = np.roll(effects, -self.first_season, axis=0)
        return matrix

    def fades(self, theta: Floats, slope: float = 0.0) -> bool:
        """Whether a shift in the location dies out, if the score falls by `slope` times it."""
        coefficients = theta[self.phis] - slope * theta[self.kappas]
        if not math.isfinite(coefficients.sum()):
            return False
        return bool((np.abs(np.roots([1, *-coefficients])) < 1).all())
