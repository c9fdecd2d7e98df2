"""A fitted cycle model: what it reports, its forecasts, and draws that are joint over quarters."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.copula import correlated_normals, reorder_by_copula
from ffiec_tobit.models.interface import Estimate, Predictive
from ffiec_tobit.models.losses.cycle.futures import N_PATHS, Futures, Given
from ffiec_tobit.models.losses.cycle.prospects import Prospects
from ffiec_tobit.models.losses.cycle.shapes import Persistence
from ffiec_tobit.models.losses.hurdle.predictive import HurdlePredictive
from ffiec_tobit.models.losses.hurdle.raised import Base, RaisedPredictive
from ffiec_tobit.models.panel import Panel

# A bank's quarters are tied together by the ranks of so many draws on each path, which keeps this
# share of their correlation.
_DRAWS_PER_PATH, _KEPT_BY_RANKS = 8, 0.8


@dataclass(frozen=True, eq=False)
class CycleFit:
    """A `Fit`, which also has a `baseline` of its own and `draws_by_quarter`."""

    panel: Panel
    prospects: Sequence[Prospects]
    futures: Futures
    persistence: Persistence
    level: float
    notes: tuple[str, ...]
    is_borrowed: bool
    base: Base | None

    @cached_property
    def parameters(self) -> Mapping[str, Estimate]:
        """Of the last horizon. A response is the mean bank's, to all of a driver's strains."""
        last, names = self.prospects[-1], self.futures.economy.strain_names
        slopes = last.slopes.mean(axis=0)
        values = {f"response[{name}]": slopes[np.isin(names, name)].sum() for name in names}
        values |= {"level": self.level, "shock_sd[national]": last.national_sd}
        values |= {"shock_sd[state]": last.state_sd}
        return {name: Estimate(float(value), math.nan) for name, value in values.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        return ()

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> Predictive:
        """A mixture over paths, up to the panel's horizon. See `Fit.predictive`."""
        return self._raised(self._predictive(horizon, self._given(horizon, x_future)))

    def baseline(self, horizon: int) -> Predictive:
        """The forecast if no path had been given."""
        return self._raised(self._predictive(horizon, {}))

    @property
    def baseline_changes(self) -> dict[str, Floats]:
        """By regressor, (paths, N) its whole change up to the last quarter that enters."""
        changes, places = self.futures.changes, self.futures.places
        return {name: paths.sum(axis=-1)[:, places] for name, paths in changes.items()}

    def draws_by_quarter(self, rng: np.random.Generator) -> Iterator[Floats]:
        """(draws, N) outcomes of each horizon in turn. A row is one future of all the banks."""
        shape = N_PATHS, self.panel.n_units, _DRAWS_PER_PATH
        share = min(self.persistence.share / _KEPT_BY_RANKS, 1.0)
        fortune = rng.standard_normal(shape, np.float32)
        for horizon in range(1, self.panel.horizon + 1):
            predictive = self._predictive(horizon, self._given(horizon, None))
            draws = [predictive.draw_on(np.arange(N_PATHS), rng) for _ in range(_DRAWS_PER_PATH)]
            tied = reorder_by_copula(np.stack(draws, -1, dtype=np.float32), fortune, share, rng, -1)
            outcomes = tied.swapaxes(1, 2).reshape(-1, self.panel.n_units)
            yield self.base.raised(outcomes, rng) if self.base else outcomes
            fortune = correlated_normals(fortune, self.persistence.decay, rng)

    def _given(self, horizon: int, x_future: Floats | None) -> Given:
        """Regressors other than the panel's own are a scenario for every bank."""
        panel = self.panel
        x = np.asarray(panel.x_future if x_future is None else x_future, float)[:, : panel.horizon]
        changes = panel.regressors_ahead(horizon, x)[:, 1:]
        is_given = panel.is_given | (not np.array_equal(x, panel.x_future[:, : x.shape[1]]))
        return {name: (is_given[:, k], changes[..., k]) for k, name in enumerate(panel.x_names)}

    def _predictive(self, horizon: int, given: Given) -> HurdlePredictive:
        ahead, futures = self.prospects[horizon - 1], self.futures
        rise = futures.common_shocks(horizon, ahead.national_sd, ahead.state_sd)
        if horizon > 1:
            strains = zip(ahead.slopes.T, futures.strains(horizon, given), strict=True)
            effect = sum((slope * strain for slope, strain in strains), np.zeros(1))
            rise += futures.in_doubt(effect) - ahead.effect
        return ahead.networks.raised(ahead.rise + rise)

    def _raised(self, amounts: Predictive) -> Predictive:
        return RaisedPredictive(amounts, self.base) if self.base else amounts
