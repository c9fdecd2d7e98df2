"""The size of a fit. One that is too large is refused before anything is allocated or written."""

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.core.wording import count
from ffiec_tobit.models.capabilities import EstimatesMemory, FitsInParts, Part, SampledModel
from ffiec_tobit.models.interface import Model
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.runs.histories import reads_history

# Work grows with the square of either, so beyond these even a tiny panel seems to hang.
MOST_REGRESSORS = 200
MOST_HORIZON = 1000

# A unit's forecast is tabulated on a grid, one horizon at a time, and each horizon leaves a row.
_BYTES_PER_UNIT, _BYTES_PER_FORECAST, _BYTES_PER_REGRESSOR_CELL = 6000, 500, 48
# These are orders of magnitude on one core. They order the fits, and give a dry run its estimate.
_SECONDS_PER_CELL_AND_SWEEP, _SECONDS_PER_FORECAST, _SECONDS_FOR_HISTORY = 1.5e-8, 2e-4, 8.0
_SECONDS_PER_SIMULATED_FORECAST, _SECONDS_FOR_ONE_BOOK, _SECONDS_FOR_ALL_BOOKS = 2e-5, 2.0, 4.0


def check_counts(regressors: int, horizon: int) -> None:
    """Refuse what is too large for any model."""
    if regressors > MOST_REGRESSORS:
        raise InputError(
            f"A fit with {regressors:,} regressors is too large: the limit is {MOST_REGRESSORS}. "
            "Use fewer regressors."
        )
    if horizon > MOST_HORIZON:
        raise InputError(
            f"A fit with {horizon:,} periods to forecast is too large: the limit is "
            f"{MOST_HORIZON:,}. Use a lower --horizon or --holdout."
        )


def check_size(name: str, model: Model, panel: Panel) -> None:
    check_counts(panel.x.shape[2], panel.horizon)
    what = f"A fit of {name} to {count(panel.n_units, 'unit')} over {panel.y.shape[1]:,} periods"
    advice = "Use fewer units or periods, a lower --horizon or --holdout, or smaller options."
    if isinstance(model, SampledModel):
        what += f" with {model.sampling.planned_draws:,} draws"
        advice += " Or lower --draws, --burn or --chains."
    check_memory(estimate_bytes(model, panel), what, advice)


def estimate_bytes(model: Model, panel: Panel) -> float:
    """Return roughly the peak size of a worker's arrays while it fits and scores."""
    tables = panel.n_units * (_BYTES_PER_UNIT + _BYTES_PER_FORECAST * panel.horizon)
    own = model.memory_bytes(panel) if isinstance(model, EstimatesMemory) else 0
    return _BYTES_PER_REGRESSOR_CELL * (panel.y.size + panel.x.size) + tables + own


def estimate_seconds(model: Model, panel: Panel) -> float:
    """Return a rough time for fitting and scoring, once the kernels are compiled."""
    if isinstance(model, FitsInParts) and panel.ids is not None:  # Its parts are counted apart.
        return _SECONDS_PER_SIMULATED_FORECAST * panel.n_units * panel.horizon
    seconds = _SECONDS_PER_FORECAST * panel.n_units * panel.horizon
    if isinstance(model, SampledModel):
        sweeps = model.sampling.chains * (model.sampling.burn_in + model.sampling.planned_draws)
        seconds += _SECONDS_PER_CELL_AND_SWEEP * panel.y.size * sweeps
    return seconds + _SECONDS_FOR_HISTORY if reads_history(model) else seconds


def seconds_of_part(part: Part) -> float:
    return _SECONDS_FOR_ALL_BOOKS if part.category is None else _SECONDS_FOR_ONE_BOOK
