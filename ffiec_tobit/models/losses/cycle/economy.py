"""House prices and unemployment: the strain that a path puts on banks, and the paths to expect."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.book import MOST_HORIZONS


class Driver(NamedTuple):
    """How a regressor's level strains banks.

    Attributes:
        spans: The quarters over which a change counts, and the strain of a change of 1.
        largest_change: In a quarter, as far as the baseline is concerned.
    """

    spans: Mapping[int, float]
    largest_change: float


DRIVERS = {
    "dlog_hpi": Driver({2: -40.0, 4: -20.0, 12: -5.0}, largest_change=0.06),
    "d_ur": Driver({4: 1.0, 8: 1.0}, largest_change=1.5),
}
_QUARTERS_FOR_BASELINE = 120
_MEMORY = 20
# A downturn is so many quarters of falling house prices, with unemployment up by a point.
_DOWNTURN_QUARTERS = 4


class StateEconomies:
    """The past of each driver that the panel has.

    Attributes:
        levels: By driver, (places, quarters), ending at the origin. They stand still where they
            are not known.
    """

    def __init__(self, conditions: Mapping[str, Floats]) -> None:
        self._changes = {name: conditions[name] for name in DRIVERS if name in conditions}
        self.levels = {
            name: np.pad(np.nan_to_num(changes), ((0, 0), (_MEMORY + 1, 0))).cumsum(axis=1)
            for name, changes in self._changes.items()
        }

    @property
    def strain_names(self) -> list[str]:
        return [name for name in self.levels for _ in DRIVERS[name].spans]

    def past_strains(self, places: Ints, ages: Ints, horizon: int) -> Floats:
        """(cases, strains) on the true path, from origins so many quarters before the last."""
        columns, youngest = [], horizon - 1
        for name, levels in self.levels.items():
            origins = levels.shape[1] - 1 - np.arange(youngest, ages.max(initial=youngest) + 1)
            by_age = strains(name, levels, origins, horizon)
            columns += [each[places, ages - youngest] for each in by_age]
        return np.array(columns, np.float32).reshape(len(columns), len(places)).T

    def had_downturn(self, places: Ints, n_quarters: int) -> bool:
        """Whether the average of these banks has met one in the last so many quarters."""
        if len(self.levels) < len(DRIVERS):
            return False
        prices, jobless = (self.levels[name][places].mean(axis=0) for name in DRIVERS)
        is_bad = (prices[8:] < prices[4:-4]) & (jobless[8:] - jobless[:-8] >= 1)
        return bool(is_bad[-n_quarters:].sum() >= _DOWNTURN_QUARTERS)

    def continued(self, name: str, changes: Floats, places: Ints | slice) -> Floats:
        """The latest levels, and after them those that (..., places, quarters) changes lead to."""
        past = self.levels[name][places, -_MEMORY - 1 :]
        ahead = past[:, -1:] + changes.cumsum(axis=-1)
        return np.concatenate([np.broadcast_to(past, (*ahead.shape[:-1], _MEMORY + 1)), ahead], -1)

    def simulate(
        self, n_paths: int, n_quarters: int, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """By driver, (paths, places, quarters) changes after the origin.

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
            changes[:, :, step] = np.clip(_momentum(paths) @ slopes + error, -1, 1)
            latest = paths[:, :, -1:] + changes[:, :, step, None]
            paths = np.concatenate([paths[:, :, 1:], latest], axis=2)
        return {name: changes[..., k] * largest[k] for k, name in enumerate(self.levels)}

    def _autoregression(self, levels: Floats) -> tuple[Floats, Floats]:
        """Its slopes, common to the states, and its (places, quarters, drivers) errors."""
        is_known = np.all([np.isfinite(each[0]) for each in self._changes.values()], axis=0)
        ends = _MEMORY + 1 + np.flatnonzero(is_known)[-_QUARTERS_FOR_BASELINE:]
        x = np.stack([_momentum(levels[:, end - _MEMORY - 1 : end]) for end in ends], axis=1)
        y = np.clip(levels[:, ends] - levels[:, ends - 1], -1, 1)
        flat = x.reshape(-1, x.shape[-1])
        # The states move together, so the prior is weighed against quarters and not rows.
        ridge = 0.05 * len(levels) * np.diag(np.r_[1e-6, np.ones(x.shape[-1] - 1)])
        slopes = np.linalg.solve(flat.T @ flat + ridge, flat.T @ y.reshape(len(flat), -1))
        return slopes, y - x @ slopes


def strains(name: str, levels: Floats, origins: Ints | int, horizon: int) -> list[Floats]:
    """A driver's strains on the quarter `horizon` after each origin, from (..., quarters) levels.

    No change is measured from a quarter after the origin. So a worse level in any quarter to come
    never lowers a strain, as it would by making the next ones look like a recovery.
    """
    latest = origins + horizon - 1
    since_origin = min(horizon, MOST_HORIZONS) - 1
    return [
        np.arcsinh(scale * (levels[..., latest] - levels[..., latest - max(span, since_origin)]))
        for span, scale in DRIVERS[name].spans.items()
    ]


def strains_ahead(name: str, continued: Floats, horizon: int) -> list[Floats]:
    """`strains` of levels from `StateEconomies.continued`."""
    return strains(name, continued, _MEMORY, horizon)


def _momentum(levels: Floats) -> Floats:
    """From the latest (..., quarters, drivers) levels, what the next changes are regressed on."""
    recent = np.clip(np.diff(levels[..., -5:, :], axis=-2), -1, 1)
    gap = (levels[..., -1, :] - levels.mean(axis=-2)) / 5
    one = np.ones_like(gap[..., :1])
    return np.concatenate([one, recent[..., -1, :], recent.mean(axis=-2), gap], axis=-1)
