"""The paths that a forecast mixes: the stress of the economy on each, and the common shocks."""

from collections.abc import Mapping

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.capabilities import Estimates
from ffiec_tobit.models.copula import correlated_normals
from ffiec_tobit.models.losses.cycle.economy import complete_paths
from ffiec_tobit.models.losses.cycle.stress import stress_factors
from ffiec_tobit.models.losses.mixture import N_PATHS, NORMAL_STRATA
from ffiec_tobit.numerics.jit import kernel

ScenarioPaths = Mapping[str, Floats]
"""By driver, the banks' (N, H - 1) changes after the origin, with NaN where none is given."""

# Errors in totals last, but those of two years' sums have been half the size of one quarter's.
_SHOCK_PERSISTENCE = 0.6
# The response rests on few recessions. This is the sd of the log of a multiplier on it, which
# doubles as the stress rises to e times the worst that the fit has seen.
_RESPONSE_SD = 0.3


class StressPaths:
    """The stress on N banks, under a scenario that the baseline completes.

    Banks that share a state and a scenario form a group, and share their paths.

    Attributes:
        changes: By driver, its (paths, groups, H - 1) changes.
        groups: (N,) the group of each bank.
        means: (H, N, factors) the mean stress factors over the paths.
    """

    def __init__(
        self, estimates: Estimates, places: Ints, scenario: ScenarioPaths, horizon: int
    ) -> None:
        keys = np.nan_to_num(np.column_stack([places, *scenario.values()]), nan=np.inf)
        rows = np.ascontiguousarray(keys).view(f"V{keys.shape[1] * keys.itemsize}")[:, 0]
        _, firsts, self.groups = np.unique(rows, return_index=True, return_inverse=True)
        given = {name: changes[firsts] for name, changes in scenario.items()}
        self.changes = complete_paths(estimates, places[firsts], given, horizon - 1)
        factors: Floats = np.empty((N_PATHS, len(firsts), horizon, 0), np.float32)
        if self.changes:
            before = {name: estimates[f"before.{name}"][places[firsts]] for name in self.changes}
            factors = stress_factors(before, self.changes)
        self._factors = np.ascontiguousarray(np.moveaxis(factors, 2, 0))
        self.means = self._factors.mean(axis=1, dtype=float)[:, self.groups]

    def rates(self, slopes: Floats, horizon: int) -> Floats:
        """Return the (paths, N) cyclical rates that follow from (N, factors) slopes."""
        return _products(self._factors[horizon - 1], self.groups, slopes.astype(np.float32))


@kernel
def _products(factors: Floats, groups: Ints, slopes: Floats) -> Floats:
    rates = np.zeros((len(factors), len(groups)))
    for path in range(len(factors)):
        for bank in range(len(groups)):
            for factor in range(slopes.shape[1]):
                rates[path, bank] += factors[path, groups[bank], factor] * slopes[bank, factor]
    return rates


class CommonShocks:
    """The shocks that all the books of an origin share, if their seeds are the same.

    There is one for the nation, one for each state, and one for each loan type.
    """

    def __init__(self, n_places: int, n_types: int, horizon: int, seed: int) -> None:
        rng, self._n_places = np.random.default_rng(seed), n_places
        self._response = _stratified(rng.random(N_PATHS))
        shock: Floats = rng.standard_normal((N_PATHS, n_places + n_types + 1))
        self._shocks = []
        for _ in range(horizon):
            self._shocks.append(_stratified(shock))
            shock = correlated_normals(shock, _SHOCK_PERSISTENCE, rng)

    def factors(self, horizon: int, sds: Floats, whole_sd: float, loan_type: int) -> Floats:
        """Return the (paths, places) factors on a book's losses, given its national and state sd.

        What the book's national sd exceeds the whole book's by is a shock to its type alone.
        """
        shocks, (national_sd, state_sd) = self._shocks[horizon - 1], sds
        common_sd = min(whole_sd, national_sd)
        own = np.sqrt(national_sd**2 - common_sd**2) * shocks[:, self._n_places + loan_type]
        national = common_sd * shocks[:, -1] + own
        return np.exp(national[:, None] + state_sd * shocks[:, : self._n_places])

    def response_factors(self, times_the_worst: float) -> Floats:
        """Return (paths,) factors with a mean of 1 on the cyclical losses."""
        sd = _RESPONSE_SD * (1 + np.log(np.clip(times_the_worst, 1, np.e)))
        factors = np.exp(sd * self._response)
        return factors / factors.mean()


def _stratified(values: Floats) -> Floats:
    """Replace each column by the evenly spaced Normal quantiles that have the same ranks."""
    return NORMAL_STRATA[values.argsort(axis=0).argsort(axis=0)]
