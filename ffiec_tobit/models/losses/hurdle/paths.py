"""Simulate each path through the periods to forecast, feeding its losses back into its history."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.losses.hurdle.amounts import (
    Prospect,
    Standardisation,
    mixture,
    write_off_amount,
)
from ffiec_tobit.models.losses.hurdle.conditions import conditions
from ffiec_tobit.models.losses.hurdle.equation import N_PATHS, Equation
from ffiec_tobit.models.losses.hurdle.ledger import Books, Ledger
from ffiec_tobit.models.losses.hurdle.likelihood import LOCATION
from ffiec_tobit.models.losses.hurdle.predictive import HurdlePredictive, LossMixture
from ffiec_tobit.models.losses.hurdle.track_record import Signals, TrackRecord
from ffiec_tobit.models.panel import Panel

# Each period, a path's late loans stay as they are with this chance. Otherwise they return to
# those of one of the unit's own periods, each less likely than the next by the discount.
_LATE_LOANS_STAY = 0.75
_LATE_LOANS_DISCOUNT = 0.6
# So many units' arrays stay in the processor's cache.
_UNITS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Simulator:
    """The state at the forecast origin. Every scenario gets the same random numbers."""

    panel: Panel
    ledger: Ledger
    record: TrackRecord
    standard: Standardisation
    occurrence: Equation
    amount: Equation
    seed: int

    def prospects(self, x: Floats) -> list[list[Prospect]]:
        """For each run of units, the prospect of each period of the (N, H, k) regressors."""
        first = self.panel.n_periods + 1
        known = [conditions(self.panel, x[:, step], first + step) for step in range(x.shape[1])]
        shocks = [
            equation.future_shocks(len(known), np.random.default_rng([self.seed, 0, index]))
            for index, equation in enumerate((self.occurrence, self.amount))
        ]
        return [list(self._walk(units, known, *shocks)) for units in self._runs()]

    def predictive(self, prospects: list[Prospect]) -> HurdlePredictive:
        """Join one period's prospects, one for each run of units."""
        scale = self.ledger.scale.of(-1)
        parts = [
            mixture(prospect, self.standard, scale.of(units))
            for prospect, units in zip(prospects, self._runs(), strict=True)
        ]
        joined = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
        return HurdlePredictive(LossMixture(*joined), scale)

    def _runs(self) -> list[slice]:
        starts = range(0, self.panel.n_units, _UNITS_AT_ONCE)
        return [slice(start, start + _UNITS_AT_ONCE) for start in starts]

    def _walk(
        self, units: slice, known: list[Signals], occurrence_shocks: Floats, amount_shocks: Floats
    ) -> Iterator[Prospect]:
        rng = np.random.default_rng([self.seed, 1, units.start])
        record, scale = self.record.of(units), self.ledger.scale.of(-1).of(units)
        for step, outside in enumerate(known):
            signals = record.signals | {name: values[units] for name, values in outside.items()}
            prospect = Prospect(
                self.occurrence.predictors(signals, units, occurrence_shocks[step])[LOCATION],
                self.amount.predictors(signals, units, amount_shocks[step]),
                write_off_amount(record.books),
            )
            yield prospect
            if step + 1 < len(known):
                predictive = HurdlePredictive(mixture(prospect, self.standard, scale), scale)
                amount = predictive.draw_on(np.arange(N_PATHS), rng) * scale.exposure
                books = self._next_books(record.books, units, rng)
                record = record.after(scale.rounded(amount), books)

    def _next_books(self, books: Books, units: slice, rng: np.random.Generator) -> Books:
        past = Books(*(item[:, units].astype(np.float32) for item in self.ledger.books))
        n_periods, n_units = past.loans.shape
        odds = _LATE_LOANS_DISCOUNT ** np.arange(n_periods)[::-1]
        period = rng.choice(n_periods, (N_PATHS, n_units), p=odds / odds.sum())
        stay, cell = (
            rng.random(period.shape) < _LATE_LOANS_STAY,
            period * n_units + np.arange(n_units),
        )
        late = {
            name: np.where(stay, getattr(books, name), getattr(past, name).take(cell))
            for name in ("past_due_30", "past_due_90", "nonaccrual")
        }
        return books._replace(**late)
