"""A rough guess at a fit's time. It orders the fits and feeds `--dry-run`."""

from fnmatch import fnmatchcase

from ffiec_tobit.models.interface import Model
from ffiec_tobit.models.panel import Panel

# Seconds on one core for each unit and period; for a sampler, in each sweep. The first match holds.
_SAMPLING_SECONDS = {"hierarchical-ar": 5e-9, "pooled-*": 8e-9, "*-homo": 1.2e-8, "*": 1.6e-8}
_ESTIMATING_SECONDS = {"linear-*": 3e-6, "*": 1e-5}
_SCORING_SECONDS_PER_FORECAST = 1e-4
_SECONDS_PER_FIT = 0.05


def estimate_seconds(name: str, model: Model, panel: Panel) -> float:
    """For fitting and scoring on one core, once the kernels are compiled."""
    sampling = getattr(model, "sampling", None)
    rates = _SAMPLING_SECONDS if sampling else _ESTIMATING_SECONDS
    rate = next(rate for pattern, rate in rates.items() if fnmatchcase(name, pattern))
    sweeps = (sampling.burn + sampling.draws) * sampling.chains if sampling else 1
    per_unit = rate * sweeps * panel.n_periods + _SCORING_SECONDS_PER_FORECAST * panel.horizon
    return _SECONDS_PER_FIT + per_unit * panel.n_units
