"""The watch list, which ranks banks by the threat that their losses pose to their capital."""

import numpy as np

from ffiec_tobit.banking.financials import Financials, ratio
from ffiec_tobit.core.arrays import Floats, Ints

WATCH_LIST_LENGTH = 15
_LOSS_ON_FORECLOSED = 0.5


def threat_to_capital(banks: Financials, bad_losses: Floats, earnings: Floats) -> Floats:
    """Return (N,) shares of equity and the allowance that a bad outcome would use up.

    The share is (bad losses + half of foreclosed property - earnings) / (equity + allowance). It is
    infinite for a bank that has nothing left. Unknown earnings or property add nothing.
    """
    capital = banks.equity + banks.allowance
    drain = bad_losses + _LOSS_ON_FORECLOSED * np.nan_to_num(banks.foreclosed)
    return np.where(capital <= 0, np.inf, ratio(drain - np.nan_to_num(earnings), capital))


def watch_ranks(threat: Floats, loss_rate: Floats, ids: Ints) -> Ints:
    """Return each bank's rank, where 1 has the greatest threat to its capital.

    The expected loss rate breaks ties. A bank whose threat is unknown comes last.
    """
    return np.lexsort((ids, -loss_rate, -threat)).argsort() + 1
