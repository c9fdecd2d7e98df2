"""A fitted cycle model: its parameters, its forecasts, and draws that are joint over quarters."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.copula import correlated_normals, reorder_by_copula
from ffiec_tobit.models.interface import Estimate, Predictive
from ffiec_tobit.models.losses.cycle.economy import DRIVERS
from ffiec_tobit.models.losses.cycle.persistence import Persistence
from ffiec_tobit.models.losses.cycle.predictive import (
    HorizonForecast,
    ScenarioPaths,
    SimulatedPaths,
)
from ffiec_tobit.models.losses.mixture import N_PATHS
from ffiec_tobit.models.losses.offset import Offset, OffsetPredictive
from ffiec_tobit.models.panel import Panel

# The copula reorders this many draws on each path. The ranks of so few keep only this share of its
# correlation, which is therefore raised to make up for it.
_DRAWS_PER_PATH, _KEPT_BY_RANKS = 8, 0.8


@dataclass(frozen=True, eq=False)
class CycleFit:
    """A `Fit` that also meets the protocols `HasBaseline`, `HasJointDraws` and `HasNotes`."""

    panel: Panel
    forecasts: Sequence[HorizonForecast]
    paths: SimulatedPaths
    persistence: Persistence
    level: float
    is_borrowed: bool
    offset: Offset | None
    warnings: tuple[str, ...] = ()

    @property
    def parameters(self) -> Mapping[str, Estimate]:
        """The last horizon's estimates. A response is the mean bank's, summed over its factors."""
        last, drivers = self.forecasts[-1], self.paths.economy.driver_of_each_factor
        slopes = last.slopes.mean(axis=0)
        values = {f"response[{name}]": slopes[np.isin(drivers, name)].sum() for name in drivers}
        values |= {"level": self.level, "shock_sd[national]": last.regression.national_sd}
        values |= {"shock_sd[state]": last.regression.state_sd}
        return {name: Estimate(float(value), math.nan) for name, value in values.items()}

    @property
    def response_sources(self) -> Mapping[str, float]:
        return {"whole" if self.is_borrowed else "own": 1.0} if self.baseline_changes else {}

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if self.panel.history is None and self.panel.ids is not None:
            notes.append("It saw the window alone. Build the sample with history=True.")
        if unused := ", ".join(name for name in self.panel.x_names if name not in DRIVERS):
            notes.append(f"It reads only {' and '.join(DRIVERS)}, and so ignores {unused}.")
        return tuple(notes)

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> Predictive:
        """Return a mixture over simulated paths. See `Fit.predictive`."""
        return self._predictive(horizon, self._scenario(horizon, x_future))

    def baseline(self, horizon: int) -> Predictive:
        """Return the forecast that would have been made without a scenario."""
        return self._predictive(horizon, {})

    @property
    def baseline_changes(self) -> dict[str, Floats]:
        """By regressor, its (paths, N) whole change up to the last quarter that enters."""
        changes, places = self.paths.changes, self.paths.places
        return {name: paths.sum(axis=-1)[:, places] for name, paths in changes.items()}

    def draws_by_quarter(self, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield (draws, N) outcomes for each horizon. A row is the same future of all the banks.

        The draws of a path share its economy and common shocks. Within a path, a Gaussian copula
        makes each bank's idiosyncratic shocks persist from quarter to quarter.
        """
        share = min(self.persistence.share / _KEPT_BY_RANKS, 1.0)
        lasting = rng.standard_normal((N_PATHS, self.panel.n_units, _DRAWS_PER_PATH), np.float32)
        for horizon in range(1, self.panel.horizon + 1):
            predictive = self.forecasts[horizon - 1].predictive(self._scenario(horizon, None))
            each = [
                predictive.draw_on_paths(np.arange(N_PATHS), rng) for _ in range(_DRAWS_PER_PATH)
            ]
            draws = np.stack(each, axis=-1, dtype=np.float32)
            draws = reorder_by_copula(draws, lasting, share, rng, axis=-1)
            outcomes = draws.swapaxes(1, 2).reshape(-1, self.panel.n_units)
            yield self.offset.add_to(outcomes, rng) if self.offset else outcomes
            lasting = correlated_normals(lasting, self.persistence.decay, rng)

    def _scenario(self, horizon: int, x_future: Floats | None) -> ScenarioPaths:
        """Return the given paths. Regressors other than the panel's own count for every bank."""
        panel = self.panel
        x = np.asarray(panel.x_future if x_future is None else x_future, float)[:, : panel.horizon]
        changes = panel.regressors_ahead(horizon, x)[:, 1:]
        is_given = panel.is_given | (not np.array_equal(x, panel.x_future[:, : x.shape[1]]))
        return {name: (is_given[:, k], changes[..., k]) for k, name in enumerate(panel.x_names)}

    def _predictive(self, horizon: int, scenario: ScenarioPaths) -> Predictive:
        amounts = self.forecasts[horizon - 1].predictive(scenario)
        return OffsetPredictive(amounts, self.offset) if self.offset else amounts
