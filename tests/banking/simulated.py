"""Banks whose capital follows known rules, simulated with none of the package's code."""

import numpy as np

from ffiec_tobit.banking.financials import Financials

TAX, PAYOUT = 0.25, 0.4


def simulated_banks(n_banks, n_quarters, rng, rescue=0.0):
    """Return `Financials`. Each quarter, a share `rescue` of the banks under 6% go back to 8%."""
    assets, margin = np.full(n_banks, 1e8), rng.normal(0.004, 0.001, n_banks)
    tier1, rows = assets * rng.uniform(0.06, 0.13, n_banks), []
    for _ in range(n_quarters):
        losses = assets * rng.gamma(0.25, 0.008, n_banks)
        ppnr = assets * (margin + rng.normal(0, 0.0005, n_banks))
        taxes = TAX * np.maximum(ppnr - losses, 0)
        income = ppnr - losses - taxes
        dividends = PAYOUT * np.maximum(income, 0)
        assets = assets * rng.lognormal(0.01, 0.01, n_banks)
        tier1 = tier1 + income - dividends
        is_rescued = (tier1 < 0.06 * assets) & (rng.random(n_banks) < rescue)
        tier1 = np.where(is_rescued, 0.08 * assets, tier1)
        rows.append(
            dict.fromkeys(Financials.__annotations__, np.zeros(n_banks))
            | dict.fromkeys(("assets", "leverage_assets"), assets)
            | dict.fromkeys(("tier1", "equity"), tier1)
            | dict.fromkeys(("provisions", "net_charge_offs"), losses)
            | {"loans": 0.7 * assets, "allowance": np.full(n_banks, 1e6), "ppnr": ppnr}
            | {"taxes": taxes, "dividends": dividends, "net_income": income}
            | {"leverage": 100 * tier1 / assets}
        )
    return Financials(**{name: np.array([row[name] for row in rows]) for name in rows[0]})


def between(banks, start, stop):
    return Financials(**{name: each[start:stop] for name, each in vars(banks).items()})
