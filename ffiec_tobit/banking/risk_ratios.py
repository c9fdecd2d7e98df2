"""The ratios that can be reasons for a bank to be on the watch list."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats

# A ratio is a reason if it is worse than that of so many percent of the bank's peers.
_NOTABLE_PERCENTILE = 80


class RiskRatio(NamedTuple):
    """A ratio that can be a reason to watch a bank. `phrase` has a place for its value."""

    label: str
    phrase: str
    low_is_bad: bool = False


RISK_RATIOS = {
    "late_share": RiskRatio("Noncurrent / loans", "{:.1%} of loans noncurrent"),
    "recent_loss_share": RiskRatio("Last year's losses / loans", "lost {:.1%} last year"),
    "equity_share": RiskRatio("Equity / assets", "equity {:.1%} of assets", True),
    "earnings_share": RiskRatio("Pre-provision income / assets", "earns {:z.1%} of assets", True),
    "foreclosed_share": RiskRatio("Foreclosed / assets", "foreclosed {:.1%} of assets"),
    "construction_share": RiskRatio("Construction / loans", "{:.0%} in construction"),
    "property_share": RiskRatio("Commercial property / loans", "{:.0%} in commercial property"),
}
"""The ratios, by their columns in `ForecastSummary.banks`."""


def watch_reasons(
    ratios: Mapping[str, Floats], percentiles: Mapping[str, Floats]
) -> list[list[str]]:
    """Return each bank's notable ratios in words, the worst first, or else its one worst ratio.

    Args:
        ratios: The (N,) values of each of `RISK_RATIOS`.
        percentiles: Their percentiles among peers.
    """
    names = list(RISK_RATIOS)
    concerns = [
        100 - percentiles[name] if RISK_RATIOS[name].low_is_bad else percentiles[name]
        for name in names
    ]
    reasons = []
    for bank, concern in enumerate(np.column_stack(concerns)):
        worst = [at for at in np.argsort(-concern, kind="stable") if not np.isnan(concern[at])]
        notable = [at for at in worst if concern[at] >= _NOTABLE_PERCENTILE]
        chosen = [names[at] for at in notable or worst[:1]]
        reasons.append([RISK_RATIOS[name].phrase.format(ratios[name][bank]) for name in chosen])
    return reasons
