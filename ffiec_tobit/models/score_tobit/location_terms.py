"""The terms that section 4 adds to the first-order location: extra lags (QARMA), and seasons."""

import math
from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.score_tobit.optimiser import FIXED_AT_ZERO, Parameter
from ffiec_tobit.models.score_tobit.recursion import KAPPA, LAGS, N_STATES, PHI

# The filter carries each state's derivative in each parameter, so its cost grows as their square.
_MOST_LAGS, _MOST_SEASONS = 12, 53


@dataclass(frozen=True)
class LocationTerms:
    """The location's lags and seasons, as in `ScoreTobit`.

    `first_season` is the season of period 0, counted from 0.
    """

    location_lags: int = 1
    score_lags: int = 1
    seasons: int = 1
    dynamic_seasons: bool = False
    first_season: int = 0

    def __post_init__(self) -> None:
        for name, value, most in (
            ("location_lags", self.location_lags, _MOST_LAGS),
            ("score_lags", self.score_lags, _MOST_LAGS),
            ("seasons", self.seasons, _MOST_SEASONS),
        ):
            if not (isinstance(value, int | np.integer) and 1 <= value <= most):
                raise InputError(f"{name} is {value!r}. Use a whole number from 1 to {most}.")
        if self.dynamic_seasons and self.seasons == 1:
            raise InputError("dynamic_seasons needs seasons. Set seasons, to 4 for quarters.")

    @property
    def extra_lags(self) -> int:
        """The number of lags beyond the first."""
        return int(max(self.location_lags, self.score_lags)) - 1

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of states that the extra lags take, and the number that the seasons take."""
        return self.extra_lags, int(self.seasons) if self.seasons > 1 else 0

    @property
    def phis(self) -> list[int]:
        """The position of each lag's phi in the parameter vector."""
        return [PHI, *range(LAGS, LAGS + self.extra_lags)]

    @property
    def kappas(self) -> list[int]:
        return [KAPPA, *range(LAGS + self.extra_lags, LAGS + 2 * self.extra_lags)]

    @property
    def first_effect(self) -> int:
        """The position in the parameter vector at which the seasonal effects begin."""
        return LAGS + 2 * self.extra_lags + (self.seasons > 1)

    def parameters(self) -> list[Parameter]:
        """Return the parameters from position LAGS up to the betas."""
        lags = [
            Parameter(f"{name}[{lag}]", 0.0) if lag <= order else FIXED_AT_ZERO
            for name, order in (("phi", self.location_lags), ("kappa", self.score_lags))
            for lag in range(2, self.extra_lags + 2)
        ]
        if self.seasons == 1:
            return lags
        # Seasonal effects never decay, so a negative kappa would make the filter explosive.
        gain = Parameter("kappa_season", 0.0, 0.0) if self.dynamic_seasons else FIXED_AT_ZERO
        return [*lags, gain, *(Parameter(f"season[{s}]", 0.0) for s in range(1, self.seasons))]

    def start(self, n_parameters: int) -> Floats:
        """Return the matrix that turns the parameter vector into the states of period 0."""
        matrix = np.zeros((N_STATES + sum(self.sizes), n_parameters))
        if free := self.seasons - 1:
            effects = np.vstack([np.eye(free), -np.ones(free)])
            columns = slice(self.first_effect, self.first_effect + free)
            matrix[-self.seasons :, columns] = np.roll(effects, -self.first_season, axis=0)
        return matrix

    def is_stable(self, theta: Floats, slope: float = 0.0) -> bool:
        """Return whether a shift in the location dies out. The score falls by `slope` times it."""
        coefficients = theta[self.phis] - slope * theta[self.kappas]
        if not math.isfinite(coefficients.sum()):
            return False
        return bool((np.abs(np.roots([1, *-coefficients])) < 1).all())
