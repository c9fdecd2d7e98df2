"""One horizon's forecast, as a mixture over simulated paths of the economy and the common shocks.

The networks' distributions are scaled to the aggregate model's total, and then moved by each path.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.models.copula import correlated_normals
from ffiec_tobit.models.losses.amounts import AmountScale
from ffiec_tobit.models.losses.cycle.aggregate import AggregateModel
from ffiec_tobit.models.losses.cycle.economy import StateEconomies
from ffiec_tobit.models.losses.cycle.network import WRITE_OFF
from ffiec_tobit.models.losses.cycle.scenario_response import LOG_BOUNDS, apply_scenario_response
from ffiec_tobit.models.losses.cycle.shapes import LossDistributions
from ffiec_tobit.models.losses.cycle.training_set import TrainingSet
from ffiec_tobit.models.losses.mixture import (
    N_PATHS,
    NORMAL_STRATA,
    LossMixture,
    LossPredictive,
    clip_log_odds,
)

_SHOCK_PERSISTENCE = 0.8
# The sd of the log of a multiplier on the whole response, which rests on few recessions.
_RESPONSE_SD = 0.25

ScenarioPaths = Mapping[str, tuple[Bools, Floats]]
"""By regressor, (N,) flags of the banks whose path is given, and its (N, H - 1) changes."""

_TRIAL_SHIFTS = (0.6, 1.8)
_CALIBRATION_STEPS = 4


class SimulatedPaths:
    """The random part of all forecasts. Every scenario gets the same paths.

    Attributes:
        places: (N,) the home states of the banks to forecast.
        changes: By driver, the baseline's (paths, places, H - 1) changes.
        response_multipliers: (paths,) multipliers on the scenario response, with a mean of 1.
    """

    def __init__(self, economy: StateEconomies, places: Ints, horizon: int, seed: int) -> None:
        self.economy, self.places = economy, places
        self.changes = economy.simulate(N_PATHS, horizon - 1, np.random.default_rng([seed, 0]))
        rng = np.random.default_rng([seed, 1])
        multipliers = np.exp(_RESPONSE_SD * _stratified(rng.random(N_PATHS)))
        self.response_multipliers = multipliers / multipliers.mean()
        # There is a column for each state, and a last one for the nation.
        shock: Floats = rng.standard_normal((N_PATHS, int(places.max()) + 2))
        self._shocks = []
        for _ in range(horizon):
            self._shocks.append(_stratified(shock))
            shock = correlated_normals(shock, _SHOCK_PERSISTENCE, rng)

    def stress_factors(self, horizon: int, scenario: ScenarioPaths) -> list[Floats]:
        """Return each (paths, N) stress factor: the scenario's where given, else the baseline's."""
        factors = []
        for name, changes in self.changes.items():
            by_place = self.economy.future_stress_factors(name, changes, slice(None), horizon)
            by_bank = [factor[:, self.places] for factor in by_place]
            if name in scenario:
                is_given, path = scenario[name]
                given = self.economy.future_stress_factors(name, path, self.places, horizon)
                by_bank = [np.where(is_given, *both) for both in zip(given, by_bank, strict=True)]
            factors += by_bank
        return factors

    def common_shocks(self, horizon: int, national_sd: float, state_sd: float) -> Floats:
        """Return (paths, N) shocks to log expected losses, which leave the mean of losses alone."""
        shocks = self._shocks[horizon - 1]
        total = national_sd * shocks[:, -1:] + state_sd * shocks[:, self.places]
        return total - (national_sd**2 + state_sd**2) / 2


def _stratified(values: Floats) -> Floats:
    """Replace each column by the evenly spaced Normal quantiles that have the same ranks."""
    return NORMAL_STRATA[values.argsort(axis=0).argsort(axis=0)]


class HorizonForecast:
    """One horizon's distributions with the economy at its baseline's mean, ready for any scenario.

    Attributes:
        slopes: (N, stress factors) the rise in each bank's log expected losses with each factor.
    """

    def __init__(
        self,
        training: TrainingSet,
        aggregate: AggregateModel,
        shapes: LossDistributions,
        paths: SimulatedPaths,
        horizon: int,
    ) -> None:
        book = training.book
        rows = np.flatnonzero(training.observations.quarters == book.n_quarters - 1)
        self._paths, self._horizon, self.regression = paths, horizon, aggregate.at(horizon)
        self.slopes = training.sensitivities[rows] @ self.regression.response
        means = [factor.mean(axis=0) for factor in paths.stress_factors(horizon, {})]
        effect = np.einsum("nf,fn->n", self.slopes, np.reshape(means, self.slopes.shape[::-1]))
        self._baseline_effect = effect

        seasons = book.season_flags(np.full(len(rows), book.n_quarters - 1 + horizon))
        log_rates = aggregate.log_rates(training.ratios[rows], seasons, horizon) + effect
        rates = book.rate_unit * np.exp(np.clip(log_rates, *LOG_BOUNDS))
        loans = np.nan_to_num(book.loans[training.observations.at(rows)], nan=1e-6)
        self._mixture = ScalableMixture(shapes.mixture(horizon), shapes.scale, shapes.share_in_odds)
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

    def __init__(self, mixture: LossMixture, scale: AmountScale, share_in_odds: float) -> None:
        self._mixture, self._scale, self._share_in_odds = mixture, scale, share_in_odds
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
        chance = special.expit(clip_log_odds(special.logit(before) + self._share_in_odds * shift))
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
