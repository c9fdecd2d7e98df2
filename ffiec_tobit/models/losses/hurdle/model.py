"""The settings of the `hurdle` model, and the steps that fit it."""

import math
from dataclasses import dataclass, field

import numpy as np

from ffiec_tobit.core.progress.fit import in_portions
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.losses.amounts import Targets, amount_targets
from ffiec_tobit.models.losses.features import Features, FeatureState, feature_states
from ffiec_tobit.models.losses.hurdle.design import (
    EquationDesign,
    exogenous_features,
    regressor_names,
)
from ffiec_tobit.models.losses.hurdle.equation import EquationSampler
from ffiec_tobit.models.losses.hurdle.fit import HurdleFit
from ffiec_tobit.models.losses.hurdle.specification import AMOUNT, N_TERMS, OCCURRENCE
from ffiec_tobit.models.losses.loss_data import read_loss_data, require_censored, require_outcomes
from ffiec_tobit.models.losses.mixture import N_PATHS
from ffiec_tobit.models.losses.offset import subtract_offset
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.run_length import run_until_enough

_MOST_STEPS_PER_TURN = 8
# The amount equation steps until it has read this many losses, or this many for each observation.
_LOSSES_PER_TURN = 12_000
_LOSSES_PER_OBSERVATION = 0.7


@dataclass(frozen=True)
class Hurdle:
    """A model of whether a unit has a loss and of its amount, with unit effects and common shocks.

    Attributes:
        sampling: How long the chains run.
    """

    sampling: Sampling = field(default_factory=Sampling)

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the terms, the stored states and paths, and the traces."""
        chains, n_common = self.sampling.chains, N_TERMS + panel.n_periods + panel.x.shape[2]
        n_states = self.sampling.burn_in // 2 + N_PATHS * (chains + 4 * panel.horizon)
        per_unit = panel.n_periods * (N_TERMS + panel.x.shape[2]) + n_states
        return 12 * (panel.n_units * per_unit + n_common * chains * self.sampling.planned_draws)

    def fit(self, panel: Panel, rng: np.random.Generator) -> HurdleFit:
        """Build the features, and sample the two equations. See `Model.fit`."""
        require_censored(panel, "hurdle")
        panel, offset = subtract_offset(panel)
        data = read_loss_data(panel)
        occurrences = Targets(np.sign(data.amounts[1:]))
        n_observations = int(occurrences.has_outcome.sum())
        require_outcomes(n_observations, "hurdle")
        *earlier, at_origin = feature_states(data)
        features = _training_features(panel, earlier)

        scale, balances = data.scale.at(slice(-1)), data.balances.at(slice(-1))
        log_amounts = scale.jittered_log_amount(data.amounts[1:], data.tie_widths[1:], rng)
        losses, standard = amount_targets(log_amounts, balances.write_off_amount, scale)
        amount_steps = _steps_per_turn(int(losses.has_outcome.sum()), n_observations)

        equations = (OCCURRENCE, occurrences, 1), (AMOUNT, losses, amount_steps)
        samplers, regressors = [], regressor_names(panel)
        for specification, targets, steps in equations:
            design = EquationDesign(specification, features, regressors, targets.has_outcome)
            cells = design.cells(features, targets)
            samplers.append(EquationSampler(design, cells, self.sampling, steps, rng))
        seed = int(rng.integers(2**63))

        def extend(stretch: range) -> HurdleFit:
            occurrence, amount = (sampler.extend(stretch) for sampler in in_portions(samplers))
            return HurdleFit(
                panel, offset, data, at_origin, standard, occurrence, amount, stretch.stop, seed
            )

        return run_until_enough(self.sampling, extend)


def _training_features(panel: Panel, states: list[FeatureState]) -> Features:
    """Return the (T, N) features that were known before each of periods 1 to T."""
    by_period = [
        state.features | exogenous_features(panel, panel.x[:, period], period)
        for period, state in enumerate(states, start=1)
    ]
    return {name: np.array([known[name] for known in by_period]) for name in by_period[0]}


def _steps_per_turn(n_losses: int, n_observations: int) -> int:
    """Return the amount equation's steps. With few losses it mixes slowly, but a step is cheap."""
    affordable = min(_LOSSES_PER_OBSERVATION * n_observations, _LOSSES_PER_TURN) / max(n_losses, 1)
    return min(math.ceil(affordable), _MOST_STEPS_PER_TURN)
