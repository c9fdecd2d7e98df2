"""One horizon's forecast: the networks' distributions, scaled to the aggregate model's total."""

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.losses.amounts import AmountScale
from ffiec_tobit.models.losses.cycle.ensemble import DensityModel, Ensemble
from ffiec_tobit.models.losses.cycle.network import WRITE_OFF
from ffiec_tobit.models.losses.cycle.paths import ScenarioPaths, SimulatedPaths
from ffiec_tobit.models.losses.cycle.poisson import LOG_BOUNDS
from ffiec_tobit.models.losses.cycle.scenario_response import apply_scenario_response
from ffiec_tobit.models.losses.mixture import LossMixture, LossPredictive, clip_log_odds

# This share of a shift goes into the log odds of a loss. The log amount takes what remains.
_SHARE_IN_ODDS = 0.9
_TRIAL_SHIFTS = (0.6, 1.8)
_CALIBRATION_STEPS = 4


class HorizonForecast:
    """One horizon's distributions with the economy at its baseline's mean, ready for any scenario.

    Attributes:
        slopes: (N, stress factors) the rise in each bank's log expected losses with each factor.
    """

    def __init__(
        self, density: DensityModel, ensemble: Ensemble, paths: SimulatedPaths, horizon: int
    ) -> None:
        training, aggregate, book = density.training, density.aggregate, density.training.book
        rows = np.flatnonzero(training.observations.quarters == book.n_quarters - 1)
        self._paths, self._horizon, self.regression = paths, horizon, aggregate.at(horizon)
        self.slopes = training.exposures[rows] @ self.regression.response
        means = [factor.mean(axis=0) for factor in paths.stress_factors(horizon, {})]
        effect = np.einsum("nf,fn->n", self.slopes, np.reshape(means, self.slopes.shape[::-1]))
        self._baseline_effect = effect

        seasons = book.season_flags(np.full(len(rows), book.n_quarters - 1 + horizon))
        log_rates = aggregate.log_rates(training.ratios[rows], seasons, horizon) + effect
        rates = book.rate_unit * np.exp(np.clip(log_rates, *LOG_BOUNDS))
        loans = np.nan_to_num(book.loans[training.observations.at(rows)], nan=1e-6)
        mixture = density.mixture(ensemble, rows, horizon, effect)
        self._mixture = ScalableMixture(mixture, density.scale(rows))
        self._calibration = _calibrate(loans * self._mixture.means, loans @ rates, horizon)

    def predictive(self, scenario: ScenarioPaths) -> LossPredictive:
        """Apply the common shocks and the scenario. What it does not give follows the baseline."""
        paths, horizon, regression = self._paths, self._horizon, self.regression
        change = paths.common_shocks(horizon, regression.national_sd, regression.state_sd)
        if horizon > 1:  # The next quarter depends only on the economy up to the origin.
            factors = paths.stress_factors(horizon, scenario)
            effect = apply_scenario_response(self.slopes, factors, paths.response_multipliers)
            change += effect - self._baseline_effect
        return self._mixture.scaled(self._calibration + change)


class ScalableMixture:
    """Distributions whose expected losses can be scaled, by shifting both odds and amounts.

    Attributes:
        means: (N,) the expected rates before any scaling.
    """

    def __init__(self, mixture: LossMixture, scale: AmountScale) -> None:
        self._mixture, self._scale = mixture, scale
        shifts = (np.full(mixture.chance.shape, each) for each in (0.0, *_TRIAL_SHIFTS))
        self.means, *trials = (self._shifted(each).mean() + 1e-12 * scale.bend for each in shifts)
        # The log mean rises by less than the shift, as the tails are bounded. From the trials, a
        # rise of r takes a shift of about r * (linear + square * r).
        near, far = (
            np.clip(np.log(trial / self.means), shift / 2, shift)
            for trial, shift in zip(trials, _TRIAL_SHIFTS, strict=True)
        )
        ratios = _TRIAL_SHIFTS[0] / near, _TRIAL_SHIFTS[1] / far
        self._square = np.clip((ratios[1] - ratios[0]) / (far - near), 0, 0.5)
        self._linear = np.maximum(ratios[0] - self._square * near, 1)

    def scaled(self, rise: Floats) -> LossPredictive:
        """Return the distributions with log expected losses higher by about (paths, N) `rise`."""
        return self._shifted(rise * (self._linear + self._square * np.maximum(rise, 0)))

    def _shifted(self, shift: Floats) -> LossPredictive:
        """Apply a (paths, N) shift. The paths use the ensemble's networks in turn."""
        members, shift = np.arange(len(shift)) % len(self._mixture.chance), shift.astype(np.float32)
        before, weights, modes, scales = (part.take(members, axis=-2) for part in self._mixture)
        chance = special.expit(clip_log_odds(special.logit(before) + _SHARE_IN_ODDS * shift))
        moved = modes + (shift - np.log(chance / before))
        # A write-off keeps the size of the loans that are delinquent at the origin.
        moved[WRITE_OFF] = modes[WRITE_OFF]
        moved = np.minimum(moved, self._scale.largest_log_amount)
        return LossPredictive(LossMixture(chance, weights, moved, scales), self._scale)


def _calibrate(dollars: Floats, total: Floats, horizon: int) -> Floats:
    """Return the (N,) changes in banks' log expected dollars that make them add up to the total."""
    shares, change = np.ones(len(dollars)), np.zeros(len(dollars))
    if horizon == 1:
        # The networks forecast the next quarter well, so mainly the largest losses are changed.
        middle = np.quantile(dollars, 0.5, weights=dollars, method="inverted_cdf")
        shares = dollars / (dollars + middle)
    for _ in range(_CALIBRATION_STEPS):
        scaled = dollars * np.exp(change)
        gap = np.log(total / scaled.sum()) / np.average(shares, weights=scaled)
        change += shares * np.clip(gap, -1, 1)
    return change
