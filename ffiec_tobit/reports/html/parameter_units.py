"""The units of the built-in models' parameters. docs/models says what each one is."""

import re

from ffiec_tobit.reports.html.report_data import ReportData

_PER_SD = "per standard deviation of the regressor"
_ODDS, _AMOUNT = "log odds of a loss", "log of a loss's amount"
# By the name of a model's class: patterns of parameters, and their units. `{y}` is the outcome's.
_LINEAR = {
    r"beta\[.*": f"{{y}}, {_PER_SD}",
    r"lambda|sigma|intercept|sd\[intercept\]|psi|omega|season\[.*": "{y}",
    r"(sd\[)?(rho|phi).*": "none; the share of a deviation that lasts",
    r".*": "none",
}
_UNITS = {
    **dict.fromkeys(("PanelTobit", "PooledTobit", "LinearPanel", "HierarchicalAR"), _LINEAR),
    "PanelScoreTobit": _LINEAR,
    "Hurdle": {
        r"alpha\[.*": f"{_ODDS}, {_PER_SD}",
        r"beta\[.*": f"{_AMOUNT}, {_PER_SD}",
        r"alpha.*|.*\[occurrence\]": _ODDS,
        r".*": _AMOUNT,
    },
    "Cycle": {r"response.*": "{y}, per lasting unit of stress", r".*": "log of losses"},
}


def unit_of(data: ReportData, model: str, parameter: str) -> str | None:
    """Return a parameter's units. Those of a user's own model are unknown."""
    kind = data.run.info.models.get(model, {}).get("settings", "").partition("(")[0]
    outcome = "% of loans a year" if data.of_banks else "those of the outcome"
    for pattern, units in _UNITS.get(kind, {}).items():
        if re.fullmatch(pattern, parameter, re.DOTALL):
            return units.format(y=outcome)
    return None
