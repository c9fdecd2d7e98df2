"""The baseline: simulated paths of the economy, for whatever a scenario does not give."""

from collections.abc import Mapping

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.capabilities import Estimates
from ffiec_tobit.models.losses.cycle.loan_book import LONGEST_HORIZON
from ffiec_tobit.models.losses.cycle.stress import (
    DRIVERS,
    HOUSE_PRICES,
    QUARTERS_BEFORE,
    UNEMPLOYMENT,
)
from ffiec_tobit.models.losses.mixture import N_PATHS

# These are the states' own drivers. A quarter's change is limited to this size, which
# only the pandemic's were far beyond.
_LARGEST_CHANGES = {HOUSE_PRICES: 0.06, UNEMPLOYMENT: 1.5}
_QUARTERS_FOR_BASELINE = 120
# A level tends back to its mean over this many quarters.
_MEMORY = 20
# The states move together, so this prior is weighed against quarters and not rows.
_RIDGE = 0.05


def drivers_of(conditions: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the (places, quarters) changes of those drivers that are known at all."""
    return {
        name: conditions[name]
        for name in DRIVERS
        if name in conditions and np.isfinite(conditions[name]).any()
    }


def recent_jump(drivers: Mapping[str, Floats]) -> float:
    """Return the mean state's largest change in the last four quarters, over the usual limit."""
    return max(
        (
            float(np.abs(np.nan_to_num(drivers[name][:, -4:]).mean(axis=0)).max()) / limit
            for name, limit in _LARGEST_CHANGES.items()
            if name in drivers
        ),
        default=0.0,
    )


def estimate_baseline(drivers: Mapping[str, Floats], rng: np.random.Generator) -> Estimates:
    """Return each driver's last changes, and its simulated ones after the origin.

    Each path replays the errors of all states from some past quarter on, so recessions come as
    often, as deep and as widely as they did.
    """
    # Evenly spread starts stand for the past better than independent ones.
    starts = rng.permutation(N_PATHS) / N_PATHS
    local = {name: drivers[name] for name in _LARGEST_CHANGES if name in drivers}
    estimates = _simulate_states(local, starts) if local else {}
    for name, changes in drivers.items():
        padded = np.pad(changes, ((0, 0), (QUARTERS_BEFORE, 0)), constant_values=np.nan)
        estimates[f"before.{name}"] = padded[:, -QUARTERS_BEFORE:]
        if name not in local:
            estimates |= _simulate_index(name, changes.mean(axis=0), local, starts)
    return estimates | {"drivers": np.array(list(drivers), str)}


def complete_paths(
    estimates: Estimates, places: Ints, given: Mapping[str, Floats], n_quarters: int
) -> dict[str, Floats]:
    """Return each driver's (paths, places, quarters) changes after the origin.

    `given` has (places, quarters) changes, and NaN where the baseline is to serve. The baseline of
    a national price index goes with a state's own drivers, whether those are given or not.
    """
    paths: dict[str, Floats] = {}
    for name in estimates["drivers"].tolist():
        # Beyond the quarters that were simulated, the baseline begins again.
        changes = estimates[f"baseline.{name}"].take(np.arange(n_quarters), axis=-1, mode="wrap")
        if name in _LARGEST_CHANGES:
            changes = changes[:, places]
        else:
            changes = changes.repeat(len(places), axis=1)
            for slope, local in zip(
                estimates[f"slopes_on_states.{name}"], paths.values(), strict=False
            ):
                changes += slope * local
        own = given.get(name, np.full(1, np.nan))
        paths[name] = np.where(np.isnan(own), changes, own)
    return paths


def _simulate_states(drivers: Mapping[str, Floats], starts: Floats) -> dict[str, Floats]:
    """Draw (paths, places, quarters) changes from an autoregression that all states share."""
    largest = np.array([_LARGEST_CHANGES[name] for name in drivers])
    known = np.stack(list(drivers.values()), axis=-1) / largest
    levels = np.pad(np.nan_to_num(known), ((0, 0), (_MEMORY + 1, 0), (0, 0))).cumsum(axis=1)
    ends = _MEMORY + 1 + np.flatnonzero(np.isfinite(known[0]).all(-1))[-_QUARTERS_FOR_BASELINE:]
    x = np.stack([_lagged_terms(levels[:, end - _MEMORY - 1 : end]) for end in ends], axis=1)
    y = np.clip(levels[:, ends] - levels[:, ends - 1], -1, 1)
    slopes = _ridge_regression(x.reshape(-1, x.shape[-1]), y.reshape(-1, len(largest)), len(levels))
    errors = (y - x @ slopes).swapaxes(0, 1)[_replay(starts, len(ends))]

    paths = np.broadcast_to(levels[:, -_MEMORY - 1 :], (N_PATHS, *levels[:, -_MEMORY - 1 :].shape))
    changes = np.empty((N_PATHS, len(levels), LONGEST_HORIZON - 1, len(largest)), np.float32)
    for step in range(LONGEST_HORIZON - 1):
        changes[:, :, step] = np.clip(_lagged_terms(paths) @ slopes + errors[:, step], -1, 1)
        latest = paths[:, :, -1:] + changes[:, :, step, None]
        paths = np.concatenate([paths[:, :, 1:], latest], axis=2)
    changes *= largest
    return {f"baseline.{name}": changes[..., k] for k, name in enumerate(drivers)}


def _simulate_index(
    name: str, changes: Floats, local: Mapping[str, Floats], starts: Floats
) -> dict[str, Floats]:
    """Regress a national price index on the mean state's drivers, and draw what they leave."""
    known = np.flatnonzero(np.isfinite(changes))[-_QUARTERS_FOR_BASELINE:]
    largest = np.array([_LARGEST_CHANGES[each] for each in local])
    means = [np.nan_to_num(each[:, known]).mean(axis=0) for each in local.values()]
    x = np.clip(np.reshape(means, (len(local), len(known))).T / largest, -1, 1)
    slopes = _ridge_regression(np.c_[np.ones(len(known)), x], changes[known], 1)[1:]
    # A worse state never makes for a better index.
    slopes *= slopes * [DRIVERS[each].unit / DRIVERS[name].unit for each in local] > 0
    rest = (changes[known] - x @ slopes)[_replay(starts, len(known))]
    return {f"baseline.{name}": rest[:, None], f"slopes_on_states.{name}": slopes / largest}


def _replay(starts: Floats, n_quarters: int) -> Ints:
    """Return the (paths, steps) past quarters whose errors the paths take."""
    return (
        (starts * n_quarters).astype(int)[:, None] + np.arange(LONGEST_HORIZON - 1)
    ) % n_quarters


def _ridge_regression(x: Floats, y: Floats, n_places: int) -> Floats:
    ridge = _RIDGE * n_places * np.diag(np.r_[1e-6, np.ones(x.shape[-1] - 1)])
    return np.linalg.solve(x.T @ x + ridge, x.T @ y)


def _lagged_terms(levels: Floats) -> Floats:
    """Return the autoregression's regressors, from the latest (..., quarters, drivers) levels."""
    recent = np.diff(levels[..., -5:, :], axis=-2)
    # The data do not say that a jump far beyond the limit goes on.
    recent = np.where(np.abs(recent) > 2, 0, np.clip(recent, -1, 1))
    gap = (levels[..., -1, :] - levels.mean(axis=-2)) / 5
    one = np.ones_like(gap[..., :1])
    return np.concatenate([one, recent[..., -1, :], recent.mean(axis=-2), gap], axis=-1)
