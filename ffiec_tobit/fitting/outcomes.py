"""A forecast of the outcome as it is shown and summed, where a net recovery is a negative loss.

Every model is fitted to, and scored on, the positive part. Only some also describe the rest.
"""

from typing import TypeGuard

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.capabilities import HasNetRecoveries
from ffiec_tobit.models.interface import Predictive
from ffiec_tobit.panels.sample import Sample

N_DRAWS = 1024


def is_signed(predictive: Predictive, sample: Sample) -> TypeGuard[HasNetRecoveries]:
    return sample.measure == "net" and isinstance(predictive, HasNetRecoveries)


def expected_rates(predictive: Predictive, sample: Sample) -> Floats:
    mean = predictive.signed_mean() if is_signed(predictive, sample) else predictive.mean()
    return mean.astype(float)


def drawn_rates(predictive: Predictive, sample: Sample, rng: np.random.Generator) -> Floats:
    """Return (draws, N) joint outcomes in float32."""
    draw = predictive.signed_draws if is_signed(predictive, sample) else predictive.draws
    return np.asarray(draw(rng, N_DRAWS), np.float32)
