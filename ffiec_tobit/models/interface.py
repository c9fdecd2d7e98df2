"""What every model family offers, so that one scorer and one runner serve them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ffiec_tobit.arrays import Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.models.panel import Panel


@dataclass(frozen=True)
class Sampling:
    """How long a Markov chain runs: `burn` sweeps dropped, then `draws` kept, per chain."""

    draws: int = 9000
    burn: int = 1000
    chains: int = 1

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("burn", 0), ("chains", 1)):
            if getattr(self, name) < least:
                raise InputError(f"{name} is {getattr(self, name)}. Use {least} or more.")


class Estimate(NamedTuple):
    """A parameter that was estimated without sampling."""

    value: float
    standard_error: float


class Tabulation(NamedTuple):
    """Each unit's continuous part on its own increasing grid; all arrays are (N, G).

    The grid is fine enough to interpolate on and holds all but a negligible part of the mass.
    If the outcome is censored it starts at 0, where `cdf` is P(zero).
    """

    grid: Floats
    density: Floats
    cdf: Floats


class Predictive(Protocol):
    """N units' distributions for one period: a mass at zero if censored, and a density."""

    @property
    def censored(self) -> bool: ...

    def p_zero(self) -> Floats:
        """(N,) probability of exactly zero."""

    def mean(self) -> Floats:
        """(N,) expected outcome."""

    def log_density(self, y: Floats) -> Floats:
        """(N,) log density at y; log P(zero) where a censored y is 0; NaN where y is NaN."""

    def cdf(self, y: Floats) -> Floats:
        """(N,) probability of an outcome at or below y."""

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """(N, len(levels)) quantiles."""

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        """(size, N) outcomes. A row is joint: its units share parameters and common shocks."""

    def tabulate(self) -> Tabulation: ...


class Fit(Protocol):
    """A fitted model."""

    @property
    def parameters(self) -> Mapping[str, Floats | Estimate]:
        """Common parameters by name: (chains, draws) posterior draws, or an estimate."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the fit that its draws do not show, such as a stalled optimiser."""

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> Predictive:
        """The distribution of period T + horizon. `x_future` replaces `Panel.x_future`.

        The same arguments always give the same distribution.
        """


class Model(Protocol):
    """A frozen dataclass of settings. One that samples has a `sampling` field."""

    def fit(self, panel: Panel, rng: np.random.Generator) -> Fit: ...
