"""The amount equation's outcome, and the way back from its predictors to a distribution."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ffiec_tobit.arrays import Floats
from ffiec_tobit.models.hurdle.ledger import AmountScale, Books, Ledger
from ffiec_tobit.models.hurdle.predictive import HurdlePredictive

# In rounding units. At this scale a component's peak is no higher than if it were spread evenly
# over the amounts that round to the same figure.
_LEAST_WRITE_OFF_SCALE = 0.3
_LARGEST_LOG_ODDS = 15.0


@dataclass(frozen=True)
class Standardisation:
    """The amount equation describes (log amount - centre) / spread."""

    centre: float
    spread: float


def log_amounts(ledger: Ledger, rng: np.random.Generator) -> Floats:
    """(T, N) for periods 1 to T, NaN where there is no loss.

    Rounded amounts are spread over their rounding interval, so the lattice cannot be learned.
    """
    amounts, scale = ledger.amounts[1:], ledger.scale(slice(-1))
    spread = amounts + ledger.floor * rng.uniform(-0.999, 1, amounts.shape)
    return np.where(amounts > 0, scale.log_amount(spread / scale.exposure), np.nan)


def standardisation(log_amount: Floats) -> Standardisation:
    """One more loss, at a distance of 1, keeps the spread positive however few there are."""
    values = log_amount[~np.isnan(log_amount)]
    centre = float(values.mean()) if len(values) else 2.0
    return Standardisation(
        centre, float(np.sqrt((((values - centre) ** 2).sum() + 1) / (len(values) + 1)))
    )


def write_off(books: Books, scale: AmountScale) -> tuple[Floats, Floats]:
    """The log amount of all seriously late loans, NaN if none, and its least scale."""
    late = np.maximum(books.seriously_late, 1.0)
    log_amount = scale.log_amount(late / scale.exposure)
    least_scale = _LEAST_WRITE_OFF_SCALE * scale.slope(late / scale.exposure) / scale.exposure
    return np.where(books.seriously_late > 0, log_amount, np.nan), least_scale


def distribution(
    log_odds: Floats,
    amount_predictors: list[Floats],
    standard: Standardisation,
    books: Books,
    scale: AmountScale,
    upper: float,
) -> HurdlePredictive:
    """Next period's distribution, given the predictors and the books at the end of this one."""
    location, log_scale, minor_odds, gap, minor_log_scale, write_off_odds, write_off_log_scale = (
        amount_predictors
    )
    written_off, least_scale = write_off(books, scale)
    possible = ~np.isnan(written_off)
    ordinary = standard.centre + standard.spread * location

    def stacked(*components: Floats | float) -> Floats:
        return np.array([np.broadcast_to(part, location.shape) for part in components], np.float32)

    odds = np.exp(np.clip(stacked(0.0, minor_odds, write_off_odds), -12, 12))
    odds[2] *= possible
    modes = stacked(ordinary, ordinary + standard.spread * gap, np.nan_to_num(written_off))
    scales = standard.spread * np.exp(stacked(log_scale, minor_log_scale, write_off_log_scale))
    scales[2] += least_scale
    return HurdlePredictive(
        chance=special.expit(np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)),
        weights=odds / odds.sum(axis=0),
        modes=np.minimum(modes, scale.log_amount(upper).astype(np.float32)),
        scales=scales,
        amount_scale=scale,
        upper=upper,
    )
