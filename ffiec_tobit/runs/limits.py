"""Refuse a fit that is too large, before anything is allocated or written."""

from collections.abc import Callable
from functools import partial

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import check_memory, limit_from
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.interface import Model
from ffiec_tobit.runs.costs import FitSize, estimate_bytes, estimate_seconds

HOURS_VARIABLE = "FFIEC_TOBIT_FIT_HOURS"
_DEFAULT_HOURS = 2.0
# Work grows with the square of either, so beyond these even a tiny panel seems to hang.
MOST_REGRESSORS = 200
MOST_HORIZON = 1000

_ORDINARY = FitSize(units=1000, periods=10, regressors=2, horizon=1).sampled(Sampling())
_ADVICE = {
    "units": "Fit fewer units at a time, or choose a lighter model such as linear-pooled.",
    "periods": "Use fewer periods, and check that the units share theirs.",
    "regressors": "Use fewer regressors.",
    "horizon": "Forecast fewer periods, with a lower --horizon or --holdout.",
    "draws": "Lower --draws.",
    "burn": "Lower --burn.",
    "chains": "Lower --chains.",
}


def check_size(name: str, model: Model, size: FitSize) -> None:
    """Raise `InputError` with the count that is most to blame, unless the fit is within limits."""
    check_counts(size)
    memory = partial(estimate_bytes, model)
    check_memory(memory(size), *_blame(name, size, memory))
    seconds = partial(estimate_seconds, name, model)
    if (hours := seconds(size) / 3600) > (limit := limit_from(HOURS_VARIABLE, _DEFAULT_HOURS)):
        what, advice = _blame(name, size, seconds)
        raise InputError(
            f"{what} would take about {hours:,.3g} hours, and the limit is {limit:g}. {advice} "
            f"If you mean to wait, raise the limit with {HOURS_VARIABLE}."
        )


def check_counts(size: FitSize) -> None:
    """The limits that hold for every model."""
    for count, most in (("regressors", MOST_REGRESSORS), ("horizon", MOST_HORIZON)):
        if getattr(size, count) > most:
            raise InputError(
                f"A fit {_with(count, size)} is too large: the limit is {most:,}. {_ADVICE[count]}"
            )


def _blame(name: str, size: FitSize, cost: Callable[[FitSize], float]) -> tuple[str, str]:
    """The fit, named by the most unusual of the counts that make it costly, and what to do."""
    excess = {
        count: getattr(size, count) / ordinary
        for count, ordinary in _ORDINARY._asdict().items()
        if cost(size._replace(**{count: ordinary})) < 0.7 * cost(size)
    }
    if max(excess.values(), default=0) <= 1:
        return f"A fit of {name} with these options", "Lower its --option components or order."
    count = max(excess, key=excess.__getitem__)
    return f"A fit of {name} {_with(count, size)}", _ADVICE[count]


def _with(count: str, size: FitSize) -> str:
    if count in ("units", "periods"):
        return f"to {size.units:,} units over {size.periods + 1:,} periods"
    nouns = {"horizon": "periods to forecast", "burn": "sweeps of burn-in"}
    return f"with {getattr(size, count):,} {nouns.get(count, count)}"
