"""Whether a bank's allowance and capital can bear its forecast losses."""

import numpy as np

from ffiec_tobit.banking.financials import Financials, ratio
from ffiec_tobit.banking.losses import LossPaths
from ffiec_tobit.core.arrays import Floats

_LOSS_ON_FORECLOSED = 0.5


def chance_over_allowance(banks: Financials, losses: LossPaths) -> Floats:
    """Return (N,) chances that the losses of the whole horizon exceed today's allowance."""
    allowance = banks.allowance[:, -1]
    chance = np.mean(sum(losses.by_bank) > allowance, axis=0)
    return np.where(np.isnan(allowance), np.nan, chance)


def threat_to_capital(banks: Financials, bad_losses: Floats, earnings: Floats) -> Floats:
    """Return (N,) shares of equity and the allowance that a bad outcome would use up.

    The share is (bad losses + half of foreclosed property - earnings) / (equity + allowance). It is
    infinite for a bank that has nothing left. Unknown earnings or property are left out.
    """
    capital = banks.equity + banks.allowance[:, -1]
    drain = bad_losses + _LOSS_ON_FORECLOSED * np.nan_to_num(banks.foreclosed)
    return np.where(capital <= 0, np.inf, ratio(drain - np.nan_to_num(earnings), capital))
