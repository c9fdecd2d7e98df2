"""Paths of the economy and of the shocks that banks share."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.models.copula import correlated_normals
from ffiec_tobit.models.losses.cycle.economy import StateEconomies, strains_ahead

N_PATHS = 128
_SHOCK_PERSISTENCE = 0.8
# The sd of the log of a factor on the whole response, which few recessions have taught.
_RESPONSE_SD = 0.25

Given = Mapping[str, tuple[Bools, Floats]]
"""By regressor, the banks whose path is given, and (N, H - 1) changes."""


class Futures:
    """Paths of the economy, and the shocks on each. Every scenario gets the same."""

    def __init__(self, economy: StateEconomies, places: Ints, horizon: int, seed: int) -> None:
        self.economy, self.places = economy, places
        self.changes = economy.simulate(N_PATHS, horizon - 1, np.random.default_rng([seed, 0]))
        rng = np.random.default_rng([seed, 1])
        self._factors = np.exp(_RESPONSE_SD * _stratified(rng.random(N_PATHS)))
        self._factors /= self._factors.mean()
        # A column for each state, and the last for the nation.
        shock: Floats = rng.standard_normal((N_PATHS, int(places.max()) + 2))
        self.shocks = []
        for _ in range(horizon):
            self.shocks.append(_stratified(shock))
            shock = correlated_normals(shock, _SHOCK_PERSISTENCE, rng)

    def strains(self, horizon: int, given: Given) -> list[Floats]:
        """(paths, N) for each strain."""
        found = []
        for name, changes in self.changes.items():
            simulated = self.economy.continued(name, changes, slice(None))
            parts = [part[:, self.places] for part in strains_ahead(name, simulated, horizon)]
            if name in given:
                has_path, path = given[name]
                own = strains_ahead(name, self.economy.continued(name, path, self.places), horizon)
                parts = [np.where(has_path, *both) for both in zip(own, parts, strict=True)]
            found += parts
        return found

    def in_doubt(self, effect: Floats) -> Floats:
        """(paths, N) effects, each times its path's factor. That leaves the mean as it is."""
        grid = np.linspace(effect.min(), effect.max() + 1e-9, 64)
        gains = special.logsumexp(np.outer(self._factors - 1, grid), axis=0, b=1 / N_PATHS)
        return self._factors[:, None] * effect - np.interp(effect, grid, gains)

    def common_shocks(self, horizon: int, national_sd: float, state_sd: float) -> Floats:
        """(paths, N) in log expected losses. They leave the mean as it is."""
        shocks = self.shocks[horizon - 1]
        total = national_sd * shocks[:, -1:] + state_sd * shocks[:, self.places]
        return total - (national_sd**2 + state_sd**2) / 2


def _stratified(values: Floats) -> Floats:
    """Evenly spaced Normal quantiles in the order of each column, as the paths are few."""
    return special.ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / len(values))
