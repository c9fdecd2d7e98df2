"""The amount equation's outcome, and the way back from the predictors to a distribution."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.losses.hurdle.design import Observations
from ffiec_tobit.models.losses.hurdle.ledger import AmountScale, Books, Ledger
from ffiec_tobit.models.losses.hurdle.predictive import LossMixture

# In rounding units. At this scale a component's peak is no higher than if it were spread evenly
# over the amounts that round to the same figure.
_LEAST_WRITE_OFF_SCALE = 0.3
_LARGEST_LOG_ODDS = 15.0


class Standardisation(NamedTuple):
    """The amount equation describes (log amount - centre) / spread."""

    centre: float
    spread: float


class Prospect(NamedTuple):
    """All that a period's distribution depends on. The arrays broadcast to (paths, units)."""

    log_odds: Floats
    amount_predictors: list[Floats]
    write_off_amount: Floats


def amount_observations(
    ledger: Ledger, rng: np.random.Generator
) -> tuple[Observations, Standardisation]:
    """Rounded or tied amounts are spread over their interval, so no component can sink onto one."""
    amounts, scale = ledger.amounts[1:], ledger.scale.of(slice(-1))
    unrounded = amounts + (scale.floor + ledger.ties[1:] / 2) * rng.uniform(
        -0.999, 1, amounts.shape
    )
    log_amount = np.where(amounts > 0, scale.log_amount(unrounded / scale.exposure), np.nan)
    centre, spread = standard = standardisation(log_amount[amounts > 0])
    mode, least_scale = write_off_component(write_off_amount(ledger.books.at(slice(-1))), scale)
    observations = (log_amount - centre) / spread, (mode - centre) / spread, least_scale / spread
    return Observations(*observations), standard


def write_off_amount(books: Books) -> Floats:
    """The loans that are next in line to be charged off: the seriously late, else the late."""
    return np.where(books.seriously_late > 0, books.seriously_late, books.past_due_30)


def mixture(prospect: Prospect, standard: Standardisation, scale: AmountScale) -> LossMixture:
    location, log_scale, minor_odds, gap, minor_log_scale, write_off_odds, write_off_log_scale = (
        prospect.amount_predictors
    )
    write_off, least_scale = write_off_component(prospect.write_off_amount, scale)
    possible = ~np.isnan(write_off)
    ordinary = standard.centre + standard.spread * location

    def stacked(*components: Floats | float) -> Floats:
        return np.array([np.broadcast_to(part, location.shape) for part in components], np.float32)

    odds = np.exp(bounded(stacked(0.0, minor_odds, write_off_odds)))
    odds[2] *= possible
    modes = stacked(
        ordinary, ordinary + standard.spread * gap, np.where(possible, write_off, ordinary)
    )
    scales = standard.spread * np.exp(stacked(log_scale, minor_log_scale, write_off_log_scale))
    scales[2] += least_scale
    return LossMixture(
        chance=special.expit(bounded(prospect.log_odds)),
        weights=odds / odds.sum(axis=0),
        modes=np.minimum(modes, scale.log_amount(scale.upper).astype(np.float32)),
        scales=scales,
    )


def standardisation(values: Floats) -> Standardisation:
    """As if one more loss lay at a distance of 1, which keeps the spread positive."""
    centre = float(values.mean()) if len(values) else 2.0
    return Standardisation(
        centre, math.sqrt((((values - centre) ** 2).sum() + 1) / (len(values) + 1))
    )


def write_off_component(amount: Floats, scale: AmountScale) -> tuple[Floats, Floats]:
    """A write-off's log amount, NaN if there is nothing to write off, and its least scale."""
    y = np.maximum(amount, 1.0) / scale.exposure
    least_scale = _LEAST_WRITE_OFF_SCALE * scale.slope(y) / scale.exposure
    return np.where(amount > 0, scale.log_amount(y), np.nan), least_scale


def bounded(log_odds: Floats) -> Floats:
    return np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
