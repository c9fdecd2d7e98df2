"""A fitted hurdle model: its parameters, and its paths into the future."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ffiec_tobit.arrays import Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.models.hurdle.amounts import Standardisation, distribution
from ffiec_tobit.models.hurdle.conditions import conditions, regressor_signals
from ffiec_tobit.models.hurdle.equation import N_PATHS, Equation
from ffiec_tobit.models.hurdle.history import History
from ffiec_tobit.models.hurdle.ledger import Books, Ledger
from ffiec_tobit.models.hurdle.likelihood import LOCATION, LOG_SCALE
from ffiec_tobit.models.hurdle.predictive import HurdlePredictive
from ffiec_tobit.panels.panel import Panel

# Each period, a path's late loans stay as they are with this chance. Otherwise they return to
# those of one of the unit's own periods, of which each earlier one is less likely by the discount.
LATE_LOANS_STAY = 0.5
LATE_LOANS_DISCOUNT = 0.85
_REMEMBERED_SCENARIOS = 2


class _Paths(NamedTuple):
    """Every path at the end of period T + `steps`, with the shocks of the period after."""

    steps: int
    history: History
    occurrence_shock: Floats
    amount_shock: Floats


@dataclass(frozen=True, eq=False)
class HurdleFit:
    panel: Panel
    ledger: Ledger
    history: History
    standard: Standardisation
    occurrence: Equation
    amount: Equation
    draws: int
    seed: int
    _latest: dict[bytes, _Paths] = field(default_factory=dict, repr=False)

    @cached_property
    def parameters(self) -> Mapping[str, Floats]:
        """`alpha` is in log odds of a loss, and `beta` and `sigma` in its log amount."""
        centre, spread = self.standard.centre, self.standard.spread
        named = {}
        for letter, name, equation, unit in (
            ("alpha", "occurrence", self.occurrence, 1.0),
            ("beta", "amount", self.amount, spread),
        ):
            named[f"{letter}_0"] = unit * equation.coefficient(LOCATION, ())
            for label, signal in zip(
                self.panel.x_names, regressor_signals(self.panel), strict=True
            ):
                named[f"{letter}[{label}]"] = unit * equation.coefficient(LOCATION, (signal,))
            if "q4" in equation.design.moments:
                per_quarter = unit / equation.design.moments["q4"][1]
                named[f"{letter}_q4"] = per_quarter * equation.coefficient(LOCATION, ("q4",))
            named[f"effect_sd[{name}]"] = unit * np.exp(equation.trace[..., -1])
            named[f"shock_sd[{name}]"] = unit * equation.shock_sd_trace
        named["beta_0"] += centre
        named["sigma"] = spread * np.exp(self.amount.coefficient(LOG_SCALE, ()))
        # An equation stands still during the other's sweep.
        return {name: np.repeat(steps, 2, axis=1)[:, : self.draws] for name, steps in named.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        if (self.ledger.amounts[1:] > 0).any():
            return ()
        return ("No outcome is positive, so the size of a loss comes from the prior alone.",)

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> HurdlePredictive:
        x = self.panel.x_future if x_future is None else np.asarray(x_future, dtype=float)
        if not 1 <= horizon <= min(x.shape[1], self.panel.horizon):
            raise InputError(
                f"The horizon is {horizon}, but the panel has regressors for "
                f"{min(x.shape[1], self.panel.horizon)} periods ahead. Build it with a longer one."
            )
        # Callers ask for one horizon after another, so the paths go on from where they stopped.
        key = x.tobytes()
        paths = self._latest.pop(key, None)
        if paths is None or paths.steps >= horizon:
            paths = self._moved(0, self.history, self.occurrence.last_shock, self.amount.last_shock)
        while paths.steps + 1 < horizon:
            paths = self._extended(paths, x)
        self._latest[key] = paths
        for stale in list(self._latest)[:-_REMEMBERED_SCENARIOS]:
            self._latest.pop(stale, None)
        return self._distribution(paths, x)

    def _moved(
        self, steps: int, history: History, occurrence_shock: Floats, amount_shock: Floats
    ) -> _Paths:
        rng = np.random.default_rng([self.seed, steps, 0])
        return _Paths(
            steps,
            history,
            self.occurrence.next_shock(occurrence_shock, rng),
            self.amount.next_shock(amount_shock, rng),
        )

    def _distribution(self, paths: _Paths, x: Floats) -> HurdlePredictive:
        period = self.panel.n_periods + 1 + paths.steps
        signals = paths.history.signals | conditions(self.panel, x[:, paths.steps], period)
        return distribution(
            self.occurrence.predictors(signals, paths.occurrence_shock)[LOCATION],
            self.amount.predictors(signals, paths.amount_shock),
            self.standard,
            paths.history.books,
            self.ledger.scale(-1),
            self.panel.upper,
        )

    def _extended(self, paths: _Paths, x: Floats) -> _Paths:
        """One period on. Scenarios share their random numbers, so they differ by little noise."""
        rng = np.random.default_rng([self.seed, paths.steps, 1])
        y = self._distribution(paths, x).draw_on(np.arange(N_PATHS), rng)
        amount = y * self.ledger.exposure[-1]
        if self.ledger.floor:
            amount = np.rint(amount)
        history = paths.history.after(amount, self._next_books(paths.history.books, rng))
        return self._moved(paths.steps + 1, history, paths.occurrence_shock, paths.amount_shock)

    def _next_books(self, books: Books, rng: np.random.Generator) -> Books:
        past = self.ledger.books
        n_periods, n_units = past.loans.shape
        odds = LATE_LOANS_DISCOUNT ** np.arange(n_periods)[::-1]
        period = rng.choice(n_periods, (N_PATHS, n_units), p=odds / odds.sum())
        stay = rng.random(period.shape) < LATE_LOANS_STAY
        late = {}
        for name in ("past_due_30", "past_due_90", "nonaccrual"):
            earlier = np.take_along_axis(getattr(past, name).astype(np.float32), period, axis=0)
            late[name] = np.where(stay, getattr(books, name), earlier)
        return books._replace(**late)
