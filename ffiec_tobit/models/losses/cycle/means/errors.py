"""What a regression's errors say: the recent level of losses, and the size of common shocks."""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints

QUARTERS_OF_LEVEL = 4
"""The level is measured over this many quarters, so that the seasons cancel."""
_LEVEL_SD = 0.3
# A total is never taken to be under this share of its fit, so that its log is finite.
_LEAST_RATIO = 0.25
# These are the prior sds of the next quarter's common shocks, and the quarters that they count for.
# The nation's variance is taken to double in four more quarters, as an error in the level lasts.
_PRIOR_NATIONAL_SD, _PRIOR_STATE_SD, _PRIOR_QUARTERS, _QUARTERS_TO_DOUBLE = 0.13, 0.1, 8, 4
# Errors in a sample are smaller than those of forecasts, and a few of them can look tiny by chance.
_LEAST_SDS, _LARGEST_SD = (0.12, 0.05), 0.6
# This is the prior sd that a jump of e times the usual limit adds, from the third quarter on.
_SD_AFTER_JUMP = 0.3


class _Totals(NamedTuple):
    """Expected and realised dollars of losses, and their idiosyncratic variance."""

    expected: Floats
    realised: Floats
    noise: Floats


def recent_level(expected: Floats, realised: Floats) -> float:
    """Return the log of banks' recent losses over those expected, shrunk towards 0."""
    return float(
        _level(_Totals(expected.sum(), realised.sum(), ((realised - expected) ** 2).sum()))
    )


def shock_sds(origins: Ints, places: Ints, expected: Floats, realised: Floats) -> Floats:
    """Return the (H, 2) sds of national and state shocks to log losses, from (n, H) dollars."""
    n_quarters, n_places = int(origins.max(initial=0)) + 1, int(places.max(initial=0)) + 1
    cells, sds = origins * n_places + places, []
    for step, (fit, came) in enumerate(zip(expected.T, realised.T, strict=True)):
        sums = (
            np.bincount(cells, v, n_quarters * n_places) for v in (fit, came, (came - fit) ** 2)
        )
        by_state = _Totals(*(each.reshape(n_quarters, n_places).astype(float) for each in sums))
        national = _Totals(*(part.sum(axis=1) for part in by_state))
        if not step:
            window = np.r_[0, np.ones(QUARTERS_OF_LEVEL)]
            levels = _level(_Totals(*(np.convolve(part, window)[:n_quarters] for part in national)))
        sds.append((_national_sd(national, levels, step + 1), _state_sd(by_state, national)))
    # The sample is small for one horizon, so the variances are smoothed by a line.
    steps = np.vander(np.arange(len(sds)), 2)
    variances = steps @ np.linalg.lstsq(steps, np.square(sds))[0]
    return np.sqrt(np.clip(variances, np.square(_LEAST_SDS), _LARGEST_SD**2))


def widened(sds: Floats, jump: float) -> Floats:
    """Return (H, 2) sds with a larger national one, if the economy has jumped beyond its past.

    What such a jump does is unknown, as the fit has seen nothing like it.
    """
    extra = _SD_AFTER_JUMP * np.log(max(jump, 1)) * np.minimum(np.arange(len(sds)), 2) / 2
    return np.c_[np.hypot(sds[:, 0], extra), sds[:, 1]]


def _level(totals: _Totals) -> Floats:
    prior_variance = (_LEVEL_SD * totals.expected) ** 2
    weight = prior_variance / (prior_variance + totals.noise + 1e-30)
    ratio = 1 + weight * (totals.realised / (totals.expected + 1e-30) - 1)
    return np.log(np.maximum(ratio, _LEAST_RATIO))


def _national_sd(national: _Totals, levels: Floats, horizon: int) -> float:
    seen = national.expected > 0
    expected = national.expected[seen] * np.exp(levels[seen])
    errors = np.log(np.maximum(national.realised[seen] / expected, _LEAST_RATIO))
    prior_sd = _PRIOR_NATIONAL_SD * np.sqrt(1 + (horizon - 1) / _QUARTERS_TO_DOUBLE)
    return _shock_sd(errors, national.noise[seen] / expected**2, prior_sd, seen.sum() / horizon)


def _state_sd(by_state: _Totals, national: _Totals) -> float:
    national_error = (national.realised + 1e-30) / (national.expected + 1e-30)
    expected = by_state.expected * national_error[:, None]
    seen = expected > 1e-20
    errors = by_state.realised[seen] / expected[seen] - 1
    noise = by_state.noise[seen] / expected[seen] ** 2
    weights = (expected / (national.realised[:, None] + 1e-30))[seen]
    return _shock_sd(errors, noise, _PRIOR_STATE_SD, seen.any(axis=1).sum(), weights)


def _shock_sd(
    errors: Floats, noise: Floats, prior_sd: float, n_quarters: float, weights: Floats | None = None
) -> float:
    """Return the errors' sd beyond what idiosyncratic shocks explain, shrunk towards the prior."""
    variance = max(np.average(errors**2 - noise, weights=weights), 0.0) if len(errors) else 0.0
    pooled = (n_quarters * variance + _PRIOR_QUARTERS * prior_sd**2) / (
        n_quarters + _PRIOR_QUARTERS
    )
    return min(float(np.sqrt(pooled)), _LARGEST_SD)
