"""What a bank earns before it provides for loan losses."""

import numpy as np

from ffiec_tobit.banking.financials import Financials, quarterly_mean
from ffiec_tobit.core.arrays import Floats


def pre_provision_income(banks: Financials) -> Floats:
    """Return (N,) net income before provisions in a mean quarter of the last year.

    A provision is inferred as the change in the allowance plus net charge-offs. A merger changes
    the allowance too, so its quarter is left out.
    """
    provisions = np.diff(banks.allowance, axis=1) + banks.net_charge_offs
    return quarterly_mean(np.where(banks.merged, np.nan, banks.net_income + provisions))
