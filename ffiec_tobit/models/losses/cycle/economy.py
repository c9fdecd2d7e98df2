"""House prices and unemployment: the stress factors of a path, and the baseline's paths.

A stress factor is arcsinh(scale * the change in a driver's level over some quarters). The response
of losses to the factors is estimated and applied in `scenario_response.py`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.loan_book import LONGEST_HORIZON


class Driver(NamedTuple):
    """A regressor that drives losses, and its stress factors.

    Attributes:
        spans: For each factor, the quarters over which the change is taken, and its scale.
        largest_change: The baseline limits a quarter's change to this size.
    """

    spans: Mapping[int, float]
    largest_change: float


DRIVERS = {
    "dlog_hpi": Driver({2: -40.0, 4: -20.0, 12: -5.0}, largest_change=0.06),
    "d_ur": Driver({4: 1.0, 8: 1.0}, largest_change=1.5),
}
_QUARTERS_FOR_BASELINE = 120
# Stress factors and the baseline look back at most this many quarters.
_MEMORY = 20
# A downturn is this many quarters of falling house prices, with unemployment up by a point.
_DOWNTURN_QUARTERS = 4


class StateEconomies:
    """The states' history of each driver that the panel has.

    Attributes:
        levels: By driver, its (places, quarters) levels up to the origin. A change that is not
            known counts as 0.
    """

    def __init__(self, conditions: Mapping[str, Floats]) -> None:
        self._changes = {name: conditions[name] for name in DRIVERS if name in conditions}
        self.levels = {
            name: np.pad(np.nan_to_num(changes), ((0, 0), (_MEMORY + 1, 0))).cumsum(axis=1)
            for name, changes in self._changes.items()
        }

    @property
    def driver_of_each_factor(self) -> list[str]:
        return [name for name in self.levels for _ in DRIVERS[name].spans]

    def past_stress_factors(self, places: Ints, ages: Ints, horizon: int) -> Floats:
        """Return the realised (rows, factors), from origins `ages` quarters before the last."""
        columns, youngest = [], horizon - 1
        for name, levels in self.levels.items():
            origins = levels.shape[1] - 1 - np.arange(youngest, ages.max(initial=youngest) + 1)
            by_age = _stress_factors(name, levels, origins, horizon)
            columns += [each[places, ages - youngest] for each in by_age]
        return np.array(columns, np.float32).reshape(len(columns), len(places)).T

    def had_downturn(self, places: Ints, n_quarters: int) -> bool:
        """Return whether the average of these places had a downturn in the last `n_quarters`."""
        if len(self.levels) < len(DRIVERS):
            return False
        prices, unemployment = (self.levels[name][places].mean(axis=0) for name in DRIVERS)
        is_bad = (prices[8:] < prices[4:-4]) & (unemployment[8:] - unemployment[:-8] >= 1)
        return bool(is_bad[-n_quarters:].sum() >= _DOWNTURN_QUARTERS)

    def future_stress_factors(
        self, name: str, changes: Floats, places: Ints | slice, horizon: int
    ) -> list[Floats]:
        """Return a driver's factors, given its (..., places, quarters) changes after the origin."""
        past = self.levels[name][places, -_MEMORY - 1 :]
        ahead = past[:, -1:] + changes.cumsum(axis=-1)
        past = np.broadcast_to(past, (*ahead.shape[:-1], _MEMORY + 1))
        return _stress_factors(name, np.concatenate([past, ahead], axis=-1), _MEMORY, horizon)

    def simulate(
        self, n_paths: int, n_quarters: int, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Draw the baseline: by driver, (paths, places, quarters) changes after the origin.

        They follow an autoregression. Each path replays its errors in all states from some past
        quarter on, so recessions come as often, as deep and as widely as they did.
        """
        if not self.levels:
            return {}
        largest = np.array([DRIVERS[name].largest_change for name in self.levels])
        levels = np.stack(list(self.levels.values()), axis=-1) / largest
        slopes, errors = self._autoregression(levels)
        # Evenly spread starts stand for the past better than independent ones.
        starts = rng.permutation(np.arange(n_paths) * errors.shape[1] // n_paths)
        paths = np.broadcast_to(
            levels[:, -_MEMORY - 1 :], (n_paths, len(levels), _MEMORY + 1, len(largest))
        )
        changes = np.empty((n_paths, len(levels), n_quarters, len(largest)))
        for step in range(n_quarters):
            error = errors[:, (starts + step) % errors.shape[1]].swapaxes(0, 1)
            changes[:, :, step] = np.clip(_lagged_terms(paths) @ slopes + error, -1, 1)
            latest = paths[:, :, -1:] + changes[:, :, step, None]
            paths = np.concatenate([paths[:, :, 1:], latest], axis=2)
        return {name: changes[..., k] * largest[k] for k, name in enumerate(self.levels)}

    def _autoregression(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return its slopes, which all states share, and its (places, quarters, drivers) errors."""
        is_known = np.all([np.isfinite(each[0]) for each in self._changes.values()], axis=0)
        ends = _MEMORY + 1 + np.flatnonzero(is_known)[-_QUARTERS_FOR_BASELINE:]
        x = np.stack([_lagged_terms(levels[:, end - _MEMORY - 1 : end]) for end in ends], axis=1)
        y = np.clip(levels[:, ends] - levels[:, ends - 1], -1, 1)
        flat = x.reshape(-1, x.shape[-1])
        # The states move together, so the prior is weighed against quarters and not rows.
        ridge = 0.05 * len(levels) * np.diag(np.r_[1e-6, np.ones(x.shape[-1] - 1)])
        slopes = np.linalg.solve(flat.T @ flat + ridge, flat.T @ y.reshape(len(flat), -1))
        return slopes, y - x @ slopes


def _stress_factors(name: str, levels: Floats, origins: Ints | int, horizon: int) -> list[Floats]:
    """Return a driver's factors for `horizon` after each origin, from its (..., quarters) levels.

    No change is measured from a quarter after the origin. So a worse level in any quarter to come
    never lowers a factor, as it would by making the next ones look like a recovery.
    """
    latest = origins + horizon - 1
    since_origin = min(horizon, LONGEST_HORIZON) - 1
    return [
        np.arcsinh(scale * (levels[..., latest] - levels[..., latest - max(span, since_origin)]))
        for span, scale in DRIVERS[name].spans.items()
    ]


def _lagged_terms(levels: Floats) -> Floats:
    """Return the autoregression's regressors, from the latest (..., quarters, drivers) levels."""
    recent = np.clip(np.diff(levels[..., -5:, :], axis=-2), -1, 1)
    gap = (levels[..., -1, :] - levels.mean(axis=-2)) / 5
    one = np.ones_like(gap[..., :1])
    return np.concatenate([one, recent[..., -1, :], recent.mean(axis=-2), gap], axis=-1)
