"""Rough guesses at a fit's time and memory. They order the fits, and say which are too large.

`benchmarks/limits.py` sets them beside what fits really take.
"""

from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.interface import Model
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.tobit.specification import unit_draws

# Seconds on one core for each unit and period; for a sampler, in each sweep. The first match holds.
_SAMPLING_SECONDS = {"hierarchical-ar": 7e-9, "pooled-*": 8e-9, "*-homo": 1.2e-8, "*": 1.6e-8}
_ESTIMATING_SECONDS = {"linear-*": 3e-6, "*": 1e-5}
_SCORING_SECONDS_PER_FORECAST = 1e-4
_SECONDS_PER_FIT = 0.05
_SECONDS_PER_SWEEP = 1e-5
_SECONDS_PER_CHAIN = 5e-3
# Counts above this are refused anyway, and their products must fit in a float.
_HUGE = 10**30
_LANES = 64
_HISTORY_OVER_WINDOW = 8


class FitSize(NamedTuple):
    """The counts that a fit's cost grows with. A model that does not sample has no chains."""

    units: int
    periods: int
    regressors: int
    horizon: int
    draws: int = 0
    burn: int = 0
    chains: int = 0

    @classmethod
    def of(cls, model: Model, panel: Panel | None = None) -> "FitSize":
        """Without a panel, for the smallest there is."""
        size = cls(1, 1, 0, 1)
        if panel is not None:
            size = cls(panel.n_units, panel.n_periods, panel.x.shape[2], panel.horizon)
        if not isinstance(sampling := getattr(model, "sampling", None), Sampling):
            return size
        return size.sampled(sampling)

    def sampled(self, sampling: Sampling) -> "FitSize":
        """A fit that runs by need is taken to need the default length."""
        draws, burn, chains = (
            min(int(count), _HUGE)
            for count in (sampling.planned_draws, sampling.burn_in, sampling.chains)
        )
        return self._replace(draws=draws, burn=burn, chains=chains)

    @property
    def cells(self) -> int:
        return self.units * (self.periods + 1)

    @property
    def sweeps(self) -> int:
        return self.chains * (self.burn + self.draws)


def estimate_seconds(name: str, model: Model, size: FitSize) -> float:
    """For fitting and scoring on one core, once the kernels are compiled."""
    rates = _SAMPLING_SECONDS if size.chains else _ESTIMATING_SECONDS
    rate = next(rate for pattern, rate in rates.items() if fnmatchcase(name, pattern))
    units, periods, regressors, horizon, *_ = size
    # A kernel takes as long for one unit as for a vector of them.
    cells, start = (units + _LANES / 2) * periods, 0.0
    match _family(model):
        case "tobit":
            rate *= (1 + (regressors / 10) ** 2) * (1 + _option(model, "components") / 20) / 2
        case "hierarchical_ar":
            rate *= (1 + _option(model, "order")) ** 2 / 4
        case "hurdle":  # its first approximation differences the gradient in each period's shock
            rate *= 1 + regressors / 50
            start = 2e-7 * cells * (periods + regressors)
        case "cycle":  # its networks take a bounded number of steps
            start = (1 + (horizon > 1)) * min(0.4 + 0.02 * _cycle_cases(size) ** 0.5, 8)
        case "linear":
            start = 1e-8 * units * regressors**3
    sampling = size.sweeps * _SECONDS_PER_SWEEP + size.chains * _SECONDS_PER_CHAIN
    # Each horizon is forecast from the origin again.
    scoring = _SCORING_SECONDS_PER_FORECAST * horizon * (units + horizon * (1 + units / 50))
    return _SECONDS_PER_FIT + start + rate * cells * max(size.sweeps, 1) + sampling + scoring


def estimate_bytes(model: Model, size: FitSize) -> float:
    """The peak of a worker's arrays while it fits and scores."""
    units, periods, regressors, horizon, draws, _, chains = size
    panel = 48 * units * (periods + 1 + horizon) * (1 + regressors)
    tables = units * (6000 + 500 * horizon)
    diagnostics = chains * draws * (250 + 32 * regressors)
    family = _FAMILY_BYTES.get(_family(model))
    return panel + tables + diagnostics + (family(model, size) if family else 0)


def _tobit_bytes(model: Model, size: FitSize) -> float:
    kept = max(min(unit_draws(size.units), size.chains * size.draws), size.chains)
    width, components = 3 + size.regressors, _option(model, "components")
    mixtures = components * (200 * width**2 + (100 + size.chains) * 50 * width + 8 * size.units)
    return 28 * kept * size.units + 30 * size.cells + size.sweeps * (24 + 8 * width) + mixtures


def _hurdle_bytes(model: Model, size: FitSize) -> float:
    common = 170 + size.periods + size.regressors
    # The burn-in keeps the states that it visits, and each chain those that forecasts use.
    states = (size.burn / 2 + 128 * size.chains) * (12 * size.units + 20 * common)
    sampling = 1700 * size.cells + states + 100 * common**2
    forecasting = 400 * size.cells + size.units * (18_000 + 6000 * size.horizon)
    return max(sampling, forecasting) + 12 * common * size.chains * size.draws


def _cycle_cases(size: FitSize) -> int:
    """The window stands for the history, whose size is not known here."""
    return min(size.cells * _HISTORY_OVER_WINDOW, 400_000)


def _cycle_bytes(model: Model, size: FitSize) -> float:
    return 2000 * _cycle_cases(size) + 700 * size.cells + size.units * (40_000 + 500 * size.horizon)


def _hierarchical_bytes(model: Model, size: FitSize) -> float:
    width = 1 + _option(model, "order")
    kept = max(min(500, size.chains * size.draws), size.chains)
    snapshots = kept * ((size.units + _LANES) * (50 + 24 * width) + 16 * size.periods + 1000)
    return snapshots + 24 * size.cells * width + 40 * width**2 * (size.sweeps + size.units + _LANES)


def _score_tobit_bytes(model: Model, size: FitSize) -> float:
    paths = 6000 * (size.horizon + 2) if size.horizon > 1 else 0
    lags = max(_option(model, "location_lags"), _option(model, "score_lags"))
    terms = size.regressors + 2 * (lags - 1) + _option(model, "seasons") - 1
    return size.cells * (400 + 24 * terms) + size.units * (3000 + paths)


def _linear_bytes(model: Model, size: FitSize) -> float:
    return 64 * size.units * (2 + size.regressors) ** 2 + 50 * size.cells


_FAMILY_BYTES = {
    "tobit": _tobit_bytes,
    "hurdle": _hurdle_bytes,
    "cycle": _cycle_bytes,
    "hierarchical_ar": _hierarchical_bytes,
    "score_tobit": _score_tobit_bytes,
    "linear": _linear_bytes,
}


def _family(model: Model) -> str:
    """The subpackage of its class or of a base class, or nothing for a user's own model."""
    paths = (class_.__module__.split(".") for class_ in type(model).__mro__)
    return next((path[-2] for path in paths if path[:2] == ["ffiec_tobit", "models"]), "")


def _option(model: Any, name: str) -> int:
    """A count among a model's options. The pooled models are laid out like the default Tobit."""
    return min(getattr(model, name, 20), _HUGE)
