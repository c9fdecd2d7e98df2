"""The networks' distributions of one horizon, moved until they add up to the regression's total."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.arrays import Floats, Ints
from ffiec_tobit.models.cycle.futures import Futures
from ffiec_tobit.models.cycle.network import WRITE_OFF
from ffiec_tobit.models.cycle.poisson import LOG_BOUNDS
from ffiec_tobit.models.cycle.shapes import Committee, Shapes
from ffiec_tobit.models.hurdle.amounts import bounded
from ffiec_tobit.models.hurdle.ledger import AmountScale
from ffiec_tobit.models.hurdle.predictive import HurdlePredictive, LossMixture

# Of a shift, so much is added to the log odds of a loss.
_SHARE_IN_ODDS = 0.9
_TRIAL_SHIFT, _LEAST_ELASTICITY = 0.7, 0.5


class Prospects(NamedTuple):
    """One horizon, with the economy at its baseline's mean.

    Attributes:
        mixture: A path for each network.
        elasticity: (N,) the rise in log expected losses for a shift of 1. Tails give way less.
        slopes: (N, strains) how each bank's log expected losses rise with each strain.
        effect: (N,) what the baseline's mean strains add to them.
    """

    mixture: LossMixture
    elasticity: Floats
    slopes: Floats
    effect: Floats
    national_sd: float
    state_sd: float


def prospects_of(
    shapes: Shapes, committee: Committee, now: Ints, futures: Futures, horizon: int
) -> Prospects:
    """`now` are the cases to forecast."""
    book, signals, ahead = shapes.past.book, shapes.past.signals, shapes.tide.at(horizon)
    slopes = signals.exposures[now] @ ahead.response.slopes
    strains = [strain.mean(axis=0) for strain in futures.strains(horizon, {})]
    effect = np.einsum("ns,sn->n", slopes, np.reshape(strains, slopes.shape[::-1]))
    whole_effect = effect + shapes.past.strains_borne(now) @ ahead.response.recoil
    seasons = book.season_flags(np.full(len(now), book.n_quarters - 1 + horizon))
    log_rates = shapes.tide.log_rates(signals.ratios[now], seasons, horizon) + whole_effect
    regression = book.unit * np.exp(np.clip(log_rates, *LOG_BOUNDS))
    mixture, scale = shapes.mixture(committee, now, horizon, whole_effect), shapes.scale(now)

    def moved(shift: Floats | float) -> LossMixture:
        return shifted(mixture, np.broadcast_to(shift, mixture.chance.shape), scale)

    def means(shift: Floats | float) -> Floats:
        return HurdlePredictive(moved(shift), scale).mean() + 1e-12 * book.unit

    own, loans = means(0.0), np.nan_to_num(book.loans[shapes.past.cases.at(now)], nan=1e-6)
    elasticity = np.clip(np.log(means(_TRIAL_SHIFT) / own) / _TRIAL_SHIFT, _LEAST_ELASTICITY, 1)
    rise, shares = np.zeros(len(now)), np.ones(len(now))
    if horizon == 1:
        # The networks know the next quarter well, so only those who weigh in the total are moved.
        dollars = loans * own
        middle = np.quantile(dollars, 0.5, weights=dollars, method="inverted_cdf")
        shares = dollars / (dollars + middle)
    for is_checked in (False, True):
        dollars = loans * (means(rise / elasticity) if is_checked else own)
        gap = np.log(loans @ regression / dollars.sum()) / np.average(shares, weights=dollars)
        rise += shares * np.clip(gap, -2, 2)
    return Prospects(
        moved(rise / elasticity), elasticity, slopes, effect, ahead.national_sd, ahead.state_sd
    )


def shifted(mixture: LossMixture, shift: Floats, scale: AmountScale) -> LossMixture:
    """Losses about exp(shift) times as large, by being both likelier and larger.

    `shift` is (paths, N), and the mixture's own paths are taken in turn.
    """
    paths, shift = np.arange(len(shift)) % len(mixture.chance), shift.astype(np.float32)
    before, weights, modes, scales = (part.take(paths, axis=-2) for part in mixture)
    chance = special.expit(bounded(special.logit(before) + _SHARE_IN_ODDS * shift))
    moved = modes + (shift - np.log(chance / before))
    # What is late now is written off at its own size.
    moved[WRITE_OFF] = modes[WRITE_OFF]
    highest = scale.log_amount(scale.upper).astype(np.float32)
    return LossMixture(chance, weights, np.minimum(moved, highest), scales)
