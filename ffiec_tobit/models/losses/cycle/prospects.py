"""The networks' distributions of one horizon, moved until they add up to the regression's total."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.futures import Futures
from ffiec_tobit.models.losses.cycle.network import WRITE_OFF
from ffiec_tobit.models.losses.cycle.poisson import LOG_BOUNDS
from ffiec_tobit.models.losses.cycle.shapes import Committee, Shapes
from ffiec_tobit.models.losses.hurdle.amounts import bounded
from ffiec_tobit.models.losses.hurdle.ledger import AmountScale
from ffiec_tobit.models.losses.hurdle.predictive import HurdlePredictive, LossMixture

# Of a shift, so much is added to the log odds of a loss.
_SHARE_IN_ODDS = 0.9
_TRIAL_SHIFTS = (0.6, 1.8)
_STEPS_TO_TOTAL = 4


class Movable:
    """Distributions whose expected losses can be raised or lowered, by both odds and amounts.

    Attributes:
        means: (N,) as they stand.
    """

    def __init__(self, mixture: LossMixture, scale: AmountScale) -> None:
        self._mixture, self._scale = mixture, scale
        shifts = (np.full(mixture.chance.shape, each) for each in (0.0, *_TRIAL_SHIFTS))
        self.means, *trials = (self._shifted(each).mean() + 1e-12 * scale.bend for each in shifts)
        # Tails give way less and less, so a rise r takes a shift of r * (linear + square * r).
        near, far = (
            np.clip(np.log(trial / self.means), shift / 2, shift)
            for trial, shift in zip(trials, _TRIAL_SHIFTS, strict=True)
        )
        costs = _TRIAL_SHIFTS[0] / near, _TRIAL_SHIFTS[1] / far
        self._square = np.clip((costs[1] - costs[0]) / (far - near), 0, 0.5)
        self._linear = np.maximum(costs[0] - self._square * near, 1)

    def raised(self, rise: Floats) -> HurdlePredictive:
        """With expected losses about exp(rise) times as large, for (paths, N) rises."""
        return self._shifted(rise * (self._linear + self._square * np.maximum(rise, 0)))

    def _shifted(self, shift: Floats) -> HurdlePredictive:
        """The networks take turns on the paths."""
        paths, shift = np.arange(len(shift)) % len(self._mixture.chance), shift.astype(np.float32)
        before, weights, modes, scales = (part.take(paths, axis=-2) for part in self._mixture)
        chance = special.expit(bounded(special.logit(before) + _SHARE_IN_ODDS * shift))
        moved = modes + (shift - np.log(chance / before))
        # What is late now is written off at its own size.
        moved[WRITE_OFF] = modes[WRITE_OFF]
        highest = self._scale.log_amount(self._scale.upper).astype(np.float32)
        mixture = LossMixture(chance, weights, np.minimum(moved, highest), scales)
        return HurdlePredictive(mixture, self._scale)


class Prospects(NamedTuple):
    """One horizon, with the economy at its baseline's mean.

    Attributes:
        rise: (N,) what brings the networks' total to the regression's.
        slopes: (N, strains) how each bank's log expected losses rise with each strain.
        effect: (N,) what the baseline's mean strains add to them.
    """

    networks: Movable
    rise: Floats
    slopes: Floats
    effect: Floats
    national_sd: float
    state_sd: float


def prospects_of(
    shapes: Shapes, committee: Committee, now: Ints, futures: Futures, horizon: int
) -> Prospects:
    """`now` are the cases to forecast."""
    book, signals, ahead = shapes.past.book, shapes.past.signals, shapes.tide.at(horizon)
    slopes = signals.exposures[now] @ ahead.response
    strains = [strain.mean(axis=0) for strain in futures.strains(horizon, {})]
    effect = np.einsum("ns,sn->n", slopes, np.reshape(strains, slopes.shape[::-1]))
    seasons = book.season_flags(np.full(len(now), book.n_quarters - 1 + horizon))
    log_rates = shapes.tide.log_rates(signals.ratios[now], seasons, horizon) + effect
    regression = book.unit * np.exp(np.clip(log_rates, *LOG_BOUNDS))
    networks = Movable(shapes.mixture(committee, now, horizon, effect), shapes.scale(now))
    loans = np.nan_to_num(book.loans[shapes.past.cases.at(now)], nan=1e-6)
    dollars, shares = loans * networks.means, np.ones(len(now))
    if horizon == 1:
        # The networks know the next quarter well, so only those who weigh in the total are moved.
        middle = np.quantile(dollars, 0.5, weights=dollars, method="inverted_cdf")
        shares = dollars / (dollars + middle)
    rise = np.zeros(len(now))
    for _ in range(_STEPS_TO_TOTAL):
        moved = dollars * np.exp(rise)
        gap = np.log(loans @ regression / moved.sum()) / np.average(shares, weights=moved)
        rise += shares * np.clip(gap, -1, 1)
    return Prospects(networks, rise, slopes, effect, ahead.national_sd, ahead.state_sd)
