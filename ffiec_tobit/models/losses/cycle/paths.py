"""Simulated paths of the economy and of the shocks that banks have in common."""

from collections.abc import Mapping

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.models.copula import correlated_normals
from ffiec_tobit.models.losses.cycle.economy import StateEconomies
from ffiec_tobit.models.losses.mixture import N_PATHS, NORMAL_STRATA

_SHOCK_PERSISTENCE = 0.8
# The sd of the log of a multiplier on the whole response, which rests on few recessions.
_RESPONSE_SD = 0.25

ScenarioPaths = Mapping[str, tuple[Bools, Floats]]
"""By regressor, (N,) flags of the banks whose path is given, and its (N, H - 1) changes."""


class SimulatedPaths:
    """The random part of all forecasts. Every scenario gets the same paths.

    Attributes:
        places: (N,) the home states of the banks to forecast.
        changes: By driver, the baseline's (paths, places, H - 1) changes.
        response_multipliers: (paths,) multipliers on the scenario response, with a mean of 1.
    """

    def __init__(self, economy: StateEconomies, places: Ints, horizon: int, seed: int) -> None:
        self.economy, self.places = economy, places
        self.changes = economy.simulate(N_PATHS, horizon - 1, np.random.default_rng([seed, 0]))
        rng = np.random.default_rng([seed, 1])
        multipliers = np.exp(_RESPONSE_SD * _stratified(rng.random(N_PATHS)))
        self.response_multipliers = multipliers / multipliers.mean()
        # There is a column for each state, and a last one for the nation.
        shock: Floats = rng.standard_normal((N_PATHS, int(places.max()) + 2))
        self._shocks = []
        for _ in range(horizon):
            self._shocks.append(_stratified(shock))
            shock = correlated_normals(shock, _SHOCK_PERSISTENCE, rng)

    def stress_factors(self, horizon: int, scenario: ScenarioPaths) -> list[Floats]:
        """Return each (paths, N) stress factor: the scenario's where given, else the baseline's."""
        factors = []
        for name, changes in self.changes.items():
            by_place = self.economy.future_stress_factors(name, changes, slice(None), horizon)
            by_bank = [factor[:, self.places] for factor in by_place]
            if name in scenario:
                is_given, path = scenario[name]
                given = self.economy.future_stress_factors(name, path, self.places, horizon)
                by_bank = [np.where(is_given, *both) for both in zip(given, by_bank, strict=True)]
            factors += by_bank
        return factors

    def common_shocks(self, horizon: int, national_sd: float, state_sd: float) -> Floats:
        """Return (paths, N) shocks to log expected losses, which leave the mean of losses alone."""
        shocks = self._shocks[horizon - 1]
        total = national_sd * shocks[:, -1:] + state_sd * shocks[:, self.places]
        return total - (national_sd**2 + state_sd**2) / 2


def _stratified(values: Floats) -> Floats:
    """Replace each column by the evenly spaced Normal quantiles that have the same ranks."""
    return NORMAL_STRATA[values.argsort(axis=0).argsort(axis=0)]
