"""What a bank earns before it provides for loan losses."""

from ffiec_tobit.banking.financials import Financials, quarterly_mean
from ffiec_tobit.core.arrays import Floats


def pre_provision_income(banks: Financials) -> Floats:
    """Return (N,) net income before provisions in a mean quarter of the last year."""
    return quarterly_mean(banks.net_income + banks.provisions)
