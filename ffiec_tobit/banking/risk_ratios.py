"""The ratios that describe a bank beside its peers, and that can be reasons to watch it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats

# A ratio is a reason if it is worse than that of so many percent of the bank's peers.
_NOTABLE_PERCENTILE = 80


class RiskRatio(NamedTuple):
    """A ratio of a bank.

    Attributes:
        form: How a value is written.
        phrase: The reason, with a place for the value. Some ratios are never a reason.
        harmless: Up to this value, or down to it, it is no reason, however its peers stand.
    """

    label: str
    form: str
    phrase: str = ""
    harmless: float = 0.0
    low_is_bad: bool = False


_SHARE = "{:z.1%}"
RISK_RATIOS = {
    "leverage": RiskRatio("Leverage ratio", "{:z.1f}%", "leverage ratio {}", 9, True),
    "leverage_change": RiskRatio(
        "Its change in a year", "{:+z.1f}", "ratio {} points in a year", -1, True
    ),
    "earnings_share": RiskRatio("Pre-provision ROA", _SHARE, "pre-provision ROA {}", 0.005, True),
    "asset_growth": RiskRatio("Asset growth in a year", "{:+z.0%}", "assets {} in a year", 0.15),
    "late_share": RiskRatio("Noncurrent / loans", _SHARE, "{} of loans noncurrent", 0.015),
    "foreclosed_share": RiskRatio("Foreclosed / assets", _SHARE, "{} of assets foreclosed", 0.005),
    "recent_loss_share": RiskRatio(
        "Last year's losses / loans", _SHARE, "charged off {} of loans last year", 0.005
    ),
    "loss_share": RiskRatio(
        "Forecast losses / loans", _SHARE, "forecast to lose {} of loans", 0.01
    ),
    "construction_share": RiskRatio(
        "Construction / loans", "{:.0%}", "{} of loans in construction", 0.15
    ),
    "property_share": RiskRatio(
        "Commercial property / loans", "{:.0%}", "{} of loans in commercial property", 0.5
    ),
    # These two hold unrealised losses on bonds, which cost a small bank no regulatory capital.
    "equity_share": RiskRatio("Equity / assets", _SHARE),
    "aoci_share": RiskRatio("AOCI / assets", _SHARE),
}
"""The ratios, by their columns in `ForecastSummary.banks`."""


def watch_reasons(
    ratios: Mapping[str, Floats], percentiles: Mapping[str, Floats], medians: Mapping[str, Floats]
) -> list[list[str]]:
    """Return each bank's notable ratios in words, the worst first, or else its leverage ratio.

    Args:
        ratios: The (N,) values of each of `RISK_RATIOS`.
        percentiles, medians: Their percentiles among peers, and the peers' medians.
    """
    phrased = {name: each for name, each in RISK_RATIOS.items() if each.phrase}
    signs = np.array([-1 if each.low_is_bad else 1 for each in phrased.values()])
    values, ranks, typical = (
        np.column_stack([each[name] for name in phrased]) for each in (ratios, percentiles, medians)
    )
    concerns, kinds = 50 + signs * (ranks - 50), list(phrased.values())
    is_harmful = signs * (values - [each.harmless for each in kinds]) > 0
    is_notable = is_harmful & (concerns >= _NOTABLE_PERCENTILE)

    def words(bank: int, at: int) -> str:
        own, peers = (kinds[at].form.format(each[bank, at]) for each in (values, typical))
        return f"{kinds[at].phrase.format(own)} (peers {peers})"

    reasons, leverage = [], list(phrased).index("leverage")
    for bank, order in enumerate(np.argsort(-concerns, axis=1, kind="stable").tolist()):
        notable = [at for at in order if is_notable[bank, at]]
        is_known = np.isfinite(concerns[bank, leverage])
        reasons.append([words(bank, at) for at in notable or ([leverage] if is_known else [])])
    return reasons
