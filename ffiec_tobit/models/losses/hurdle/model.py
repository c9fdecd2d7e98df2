"""Fit the `hurdle` model: build the signals, then sample its two equations."""

import math
from dataclasses import dataclass, field

import numpy as np

from ffiec_tobit.core.activity import in_portions
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.losses.hurdle.amounts import amount_observations
from ffiec_tobit.models.losses.hurdle.conditions import conditions, regressor_signals
from ffiec_tobit.models.losses.hurdle.design import Observations, choose_design
from ffiec_tobit.models.losses.hurdle.equation import N_PATHS, EquationSampler
from ffiec_tobit.models.losses.hurdle.fit import HurdleFit
from ffiec_tobit.models.losses.hurdle.ledger import read_ledger
from ffiec_tobit.models.losses.hurdle.paths import Simulator
from ffiec_tobit.models.losses.hurdle.raised import find_base
from ffiec_tobit.models.losses.hurdle.specification import AMOUNT, N_TERMS, OCCURRENCE
from ffiec_tobit.models.losses.hurdle.track_record import Signals, TrackRecord, observed_records
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import run_until_enough

_MOST_STEPS_PER_TURN = 8
# The amount equation steps until it has read this many losses, or this many for each observation.
_LOSSES_PER_TURN = 12_000
_LOSSES_PER_OBSERVATION = 0.7


@dataclass(frozen=True)
class Hurdle:
    """Whether a unit has a loss, and how large it is, each with unit effects and common shocks.

    Attributes:
        sampling: How long to sample.
    """

    sampling: Sampling = field(default_factory=Sampling)

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the terms, the stored states and paths, and the traces."""
        chains, n_common = self.sampling.chains, N_TERMS + panel.n_periods + panel.x.shape[2]
        n_states = self.sampling.burn_in // 2 + N_PATHS * (chains + 4 * panel.horizon)
        per_unit = panel.n_periods * (N_TERMS + panel.x.shape[2]) + n_states
        return 12 * (panel.n_units * per_unit + n_common * chains * self.sampling.planned_draws)

    def fit(self, panel: Panel, rng: np.random.Generator) -> HurdleFit:
        if not panel.censored:
            raise InputError(
                "The hurdle model needs outcomes that are zero or positive, and this panel is not "
                "censored at zero. Use a linear model or hierarchical-ar."
            )
        if base := find_base(panel):
            panel = base.lowered(panel)
        ledger = read_ledger(panel)
        if np.isnan(ledger.amounts[1:]).all():
            raise InputError(
                "The hurdle model has no outcome to learn from after the first period. "
                "Give it a panel with two or more periods."
            )
        *records, latest = observed_records(ledger)
        signals = _signals(panel, records)

        occurrences = Observations(np.sign(ledger.amounts[1:]))
        losses, standard = amount_observations(ledger, rng)
        steps = _steps_per_turn(int(losses.used.sum()), int(occurrences.used.sum()))

        equations = []
        for specification, seen, pace in ((OCCURRENCE, occurrences, 1), (AMOUNT, losses, steps)):
            design = choose_design(specification, signals, regressor_signals(panel), seen.used)
            equations.append(EquationSampler(design, signals, seen, self.sampling, pace, rng))
        seed = int(rng.integers(2**63))

        def extend(stretch: range) -> HurdleFit:
            occurrence, amount = (each.extend(stretch) for each in in_portions(equations))
            simulator = Simulator(panel, ledger, latest, standard, occurrence, amount, seed)
            return HurdleFit(simulator, stretch.stop, base)

        return run_until_enough(self.sampling, extend)


def _signals(panel: Panel, records: list[TrackRecord]) -> Signals:
    """(T, N) what was known before each of periods 1 to T."""
    by_period = [
        record.signals | conditions(panel, panel.x[:, period], period)
        for period, record in enumerate(records, start=1)
    ]
    return {name: np.array([known[name] for known in by_period]) for name in by_period[0]}


def _steps_per_turn(n_losses: int, n_observations: int) -> int:
    """Few losses make the amount equation slower to mix and cheaper to step, so it steps more."""
    affordable = min(_LOSSES_PER_OBSERVATION * n_observations, _LOSSES_PER_TURN) / max(n_losses, 1)
    return min(math.ceil(affordable), _MOST_STEPS_PER_TURN)
