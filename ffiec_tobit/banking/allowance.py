"""Whether a bank's allowance covers its forecast losses."""

import numpy as np

from ffiec_tobit.banking.financials import Financials
from ffiec_tobit.banking.losses import LossPaths
from ffiec_tobit.core.arrays import Floats


def chance_over_allowance(now: Financials, losses: LossPaths) -> Floats:
    """Return (N,) chances that the losses of the whole horizon exceed today's allowance."""
    chance = np.mean(sum(losses.by_bank) > now.allowance, axis=0)
    return np.where(np.isnan(now.allowance), np.nan, chance)
