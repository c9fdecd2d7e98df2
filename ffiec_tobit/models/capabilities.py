"""What a model or a fit may offer beyond `interface.py`. A run tests for each with `isinstance`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.history import History
from ffiec_tobit.models.interface import Fit, Predictive
from ffiec_tobit.models.panel import Panel

Estimates = Mapping[str, NDArray[Any]]
"""Named arrays of numbers or text, which can be saved without pickling."""


class Part(NamedTuple):
    """A piece of a model that is estimated from a history alone. Several fits may share it.

    Attributes:
        name: What the piece is.
        category: The loan book that it describes. None stands for all books together.
        measure: Whether their charge-offs are `gross` or `net`. It is empty if it covers both.
    """

    name: str
    category: str | None
    measure: str


@runtime_checkable
class SampledModel(Protocol):
    """A model that runs Markov chains."""

    sampling: Sampling
    """How long the chains run."""


@runtime_checkable
class ReadsHistory(Protocol):
    """A model that learns from all of a store's past, and not just from its window."""

    reads_history: bool
    """If this is true, the model's panel has a `history`."""


@runtime_checkable
class FitsInParts(Protocol):
    """A model whose estimates depend on neither the scenario nor the horizon. A run keeps them."""

    def parts(self, category: str, measure: str) -> Sequence[Part]:
        """Return the parts that the fit of this loan book needs."""

    def estimate(self, part: Part, history: History, rng: np.random.Generator) -> Estimates:
        """Estimate one part from a history that ends at the origin, and holds the part's books."""

    def assemble(
        self, panel: Panel, estimates: Mapping[Part, Estimates], rng: np.random.Generator
    ) -> Fit:
        """Return the fit. All the fits of one origin are given generators in the same state."""


@runtime_checkable
class ReadsSomeRegressors(Protocol):
    """A model that ignores every regressor but those that it names."""

    usable_regressors: tuple[str, ...]
    """A run warns of any other, and of a scenario on it."""


@runtime_checkable
class HasUpperLimit(Protocol):
    """A model that can treat outcomes as censored from above."""

    has_upper_limit: bool
    """If this is true, the model honours `Panel.censored_above`."""


@runtime_checkable
class EstimatesMemory(Protocol):
    """A model that says how much memory it needs, so that too large a fit is refused at once."""

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the peak size of the model's own arrays, as it fits and forecasts."""


@runtime_checkable
class Versioned(Protocol):
    """A user's own model whose fits may be reused. Without a version it is fitted on every run."""

    version: str | int
    """The user changes it whenever the model's code, or a file that it reads, changes."""


@runtime_checkable
class HasNotes(Protocol):
    """A fit with remarks for its reader that cast no doubt on it."""

    notes: tuple[str, ...]
    """Each note is a sentence."""


@runtime_checkable
class HasUnitNotes(Protocol):
    """A fit that has treated some units differently from the rest."""

    unit_notes: Mapping[str, Ints]
    """For each remark, the positions in the panel of the units that it concerns."""


@runtime_checkable
class HasBaseline(Protocol):
    """A fit that simulates the economy itself where no scenario gives its path."""

    baseline_changes: Mapping[str, Floats]
    """By series, (paths, N) its whole simulated change over the horizon. It may be no regressor."""

    @property
    def response_sources(self) -> Mapping[str, float]:
        """The shares of what the response to the economy rests on, or none if there is no response.

        They sum to 1 over `own` (banks' own losses of that type), `national` (the nation's losses
        of that type), `whole` (banks' whole losses with their loan mix) and `prior` (no data).
        """

    def baseline(self, horizon: int) -> Predictive:
        """Return the forecast that would have been made without a scenario."""


@runtime_checkable
class HasNetRecoveries(Protocol):
    """A `Predictive` of the positive part of net losses that also describes the signed outcome."""

    def signed_mean(self) -> Floats:
        """Return (N,) expected outcomes, with a net recovery counted as negative."""

    def signed_quantiles(self, levels: Sequence[float]) -> Floats:
        """Return (N, len(levels)) quantiles of the signed outcome."""

    def signed_draws(self, rng: np.random.Generator, size: int) -> Floats:
        """Return (size, N) signed outcomes. A row is joint, as in `Predictive.draws`."""


class UnitDraws(NamedTuple):
    """D draws of the autoregressions of N units' latent outcomes, in the units of y.

    Attributes:
        common: The (D,) draws of the parameters that all units share, by name.
        intercepts: (D, N) lambda.
        sds: (D, N) sigma.
        rhos: (D, p, N) the coefficients of the lags.
        lags: (D, p, N) the lags that period T passes on, the latest first.
    """

    common: Mapping[str, Floats]
    intercepts: Floats
    sds: Floats
    rhos: Floats
    lags: Floats


@runtime_checkable
class HasUnitDraws(Protocol):
    """A fit whose forecast is a `NormalMixture` with one row for each draw of its units."""

    @property
    def n_unit_draws(self) -> int:
        """How many such draws there are."""

    def unit_draws(self, rows: Ints, rng: np.random.Generator) -> UnitDraws:
        """Return the draws behind these rows of the mixture."""


class LossesByType(NamedTuple):
    """The parts of N whole banks' expected net losses. Each array is (N, types).

    Attributes:
        loan_shares: Each type's share of the bank's loans.
        lost: The share of those loans that is lost over the horizon, or would be if it had any.
    """

    types: Sequence[str]
    loan_shares: Floats
    lost: Floats
    lost_in_baseline: Floats


@runtime_checkable
class HasLoanTypes(Protocol):
    """A fit to whole banks that knows which loans their losses come from."""

    def losses_by_type(self) -> LossesByType | None:
        """Return parts that add up to each bank's expected losses, or None for another book."""


@runtime_checkable
class HasJointDraws(Protocol):
    """A fit whose draws are joint over periods as well as over units."""

    def draws_by_quarter(self, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield (draws, N) outcomes for each horizon. A row is the same future in each."""
