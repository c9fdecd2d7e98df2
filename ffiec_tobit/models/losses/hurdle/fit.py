"""A fitted hurdle model: the parameters that it reports, and its forecasts.

A forecast mixes paths whose simulated losses feed back into their features.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Predictive
from ffiec_tobit.models.losses.amounts import AmountScale, Standardisation
from ffiec_tobit.models.losses.features import Features, FeatureState
from ffiec_tobit.models.losses.hurdle.design import exogenous_features
from ffiec_tobit.models.losses.hurdle.equation import Equation
from ffiec_tobit.models.losses.hurdle.likelihood import LOCATION
from ffiec_tobit.models.losses.loss_data import Balances, LossData
from ffiec_tobit.models.losses.mixture import N_PATHS, LossMixture, LossPredictive, clip_log_odds
from ffiec_tobit.models.losses.offset import Offset, OffsetPredictive
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import SampledFit

# In each period, a path's delinquent loans stay as they are with this chance. Otherwise they return
# to those of one of the unit's past periods, each less likely than the next by the discount.
_DELINQUENCY_STAYS = 0.75
_DELINQUENCY_DISCOUNT = 0.6
# The arrays of this many units stay in the processor's cache.
_UNITS_PER_BATCH = 128
# A caller alternates between a scenario and its baseline.
_CACHED_SCENARIOS = 2


class Predictors(NamedTuple):
    """All that one period's distribution depends on. The arrays broadcast to (paths, units)."""

    log_odds: Floats
    amount: list[Floats]
    write_off_amount: Floats

    def mixture(self, standard: Standardisation, scale: AmountScale) -> LossMixture:
        """Return the chance of a loss, and its ordinary, minor and write-off components."""
        # The odds and scales among these predictors are in logs.
        location, main_scale, minor_odds, gap, minor_scale, write_off_odds, write_off_scale = (
            self.amount
        )
        write_off, least_scale = scale.write_off_component(self.write_off_amount)
        possible = ~np.isnan(write_off)
        ordinary = standard.centre + standard.spread * location
        minor = ordinary + standard.spread * gap

        def stacked(*parts: Floats | float) -> Floats:
            return np.array([np.broadcast_to(part, location.shape) for part in parts], np.float32)

        odds = np.exp(clip_log_odds(stacked(0.0, minor_odds, write_off_odds)))
        odds[2] *= possible
        modes = stacked(ordinary, minor, np.where(possible, write_off, ordinary))
        modes = np.minimum(modes, scale.largest_log_amount)
        scales = standard.spread * np.exp(stacked(main_scale, minor_scale, write_off_scale))
        scales[2] += least_scale
        chance = special.expit(clip_log_odds(self.log_odds))
        return LossMixture(chance, odds / odds.sum(axis=0), modes, scales)


@dataclass(frozen=True, eq=False)
class HurdleFit(SampledFit):
    """The posterior of both equations, and the units' state at the origin. It is a `Fit`."""

    panel: Panel
    offset: Offset | None
    data: LossData
    at_origin: FeatureState
    standard: Standardisation
    occurrence: Equation
    amount: Equation
    draws: int
    seed: int
    _cache: dict[bytes, list[list[Predictors]]] = field(default_factory=dict, repr=False)

    @cached_property
    def parameters(self) -> Mapping[str, Floats]:
        """The draws by name. `alpha` acts on the log odds of a loss, `beta` on its log amount."""
        named = {}
        for letter, name, equation, unit in (
            ("alpha", "occurrence", self.occurrence, 1.0),
            ("beta", "amount", self.amount, self.standard.spread),
        ):
            named[f"{letter}_0"] = unit * equation.coefficient()
            for label, feature in zip(self.panel.x_names, equation.design.regressors, strict=False):
                named[f"{letter}[{label}]"] = unit * equation.coefficient(feature)
            if "q4" in equation.design.moments:
                per_quarter = unit / equation.design.moments["q4"].sd
                named[f"{letter}_q4"] = per_quarter * equation.coefficient("q4")
            named[f"effect_sd[{name}]"] = unit * np.exp(equation.trace[..., -1])
            named[f"shock_sd[{name}]"] = unit * equation.shock_sd_trace
        named["beta_0"] += self.standard.centre
        # An equation stands still during the other's sweep.
        return {name: np.repeat(turns, 2, axis=1)[:, : self.draws] for name, turns in named.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        if (self.data.amounts[1:] > 0).any():
            return ()
        return ("No outcome is positive, so the size of a loss comes from the prior alone.",)

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> Predictive:
        """Return a mixture over simulated paths. Every scenario gets the same random numbers."""
        x = self.panel.x_future if x_future is None else x_future
        x = np.asarray(x, float)[:, : self.panel.horizon]
        needed = self.panel.regressors_ahead(horizon, x)
        simulated = self._simulate(needed) if horizon == 1 else self._simulate_cached(x)
        scale = self.data.scale.at(-1)
        parts = [
            periods[horizon - 1].mixture(self.standard, scale.at(units))
            for periods, units in zip(simulated, self._batches(), strict=True)
        ]
        joined = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
        amounts = LossPredictive(LossMixture(*joined), scale)
        return OffsetPredictive(amounts, self.offset) if self.offset else amounts

    def _simulate_cached(self, x: Floats) -> list[list[Predictors]]:
        """Simulate all horizons at once and keep them, as callers ask for one after another."""
        key = str(x.shape).encode() + x.tobytes()
        simulated = self._cache.pop(key, None) or self._simulate(x)
        self._cache[key] = simulated
        for stale in list(self._cache)[:-_CACHED_SCENARIOS]:
            self._cache.pop(stale, None)
        return simulated

    def _simulate(self, x: Floats) -> list[list[Predictors]]:
        """Return the predictors for each batch of units, and in it for each period of x."""
        first, n_steps = self.panel.n_periods + 1, x.shape[1]
        exogenous = [exogenous_features(self.panel, x[:, h], first + h) for h in range(n_steps)]
        shocks = [
            equation.future_shocks(n_steps, np.random.default_rng([self.seed, 0, index]))
            for index, equation in enumerate((self.occurrence, self.amount))
        ]
        return [list(self._simulate_batch(units, exogenous, shocks)) for units in self._batches()]

    def _batches(self) -> list[slice]:
        starts = range(0, self.panel.n_units, _UNITS_PER_BATCH)
        return [slice(start, start + _UNITS_PER_BATCH) for start in starts]

    def _simulate_batch(
        self, units: slice, exogenous: list[Features], shocks: list[Floats]
    ) -> Iterator[Predictors]:
        rng = np.random.default_rng([self.seed, 1, units.start])
        state, scale = self.at_origin.at(units), self.data.scale.at(-1).at(units)
        occurrence_shocks, amount_shocks = shocks
        for step, known in enumerate(exogenous):
            features = state.features | {name: values[units] for name, values in known.items()}
            predictors = Predictors(
                self.occurrence.predictors(features, units, occurrence_shocks[step])[LOCATION],
                self.amount.predictors(features, units, amount_shocks[step]),
                state.balances.write_off_amount,
            )
            yield predictors
            if step + 1 < len(exogenous):
                predictive = LossPredictive(predictors.mixture(self.standard, scale), scale)
                amount = predictive.draw_on_paths(np.arange(N_PATHS), rng) * scale.exposure
                balances = self._next_balances(state.balances, units, rng)
                state = state.updated(scale.rounded(amount), balances)

    def _next_balances(self, last: Balances, units: slice, rng: np.random.Generator) -> Balances:
        """Draw each path's delinquent loans one period later. Loans and assets stay as they are."""
        past = Balances(*(item[:, units].astype(np.float32) for item in self.data.balances))
        n_periods, n_units = past.loans.shape
        odds = _DELINQUENCY_DISCOUNT ** np.arange(n_periods)[::-1]
        period = rng.choice(n_periods, (N_PATHS, n_units), p=odds / odds.sum())
        stays = rng.random(period.shape) < _DELINQUENCY_STAYS
        cell = period * n_units + np.arange(n_units)
        return last._replace(
            past_due_30=np.where(stays, last.past_due_30, past.past_due_30.take(cell)),
            past_due_90=np.where(stays, last.past_due_90, past.past_due_90.take(cell)),
            nonaccrual=np.where(stays, last.nonaccrual, past.nonaccrual.take(cell)),
        )
