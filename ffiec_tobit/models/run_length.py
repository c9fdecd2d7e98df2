"""How long chains run, and which of their draws are kept while that is not yet known."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ffiec_tobit.core.activity import fall_back, in_portions, portion
from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.core.sampling import LEAST_ESS, MOST_RHAT, Sampling
from ffiec_tobit.models.interface import Estimate, Fit
from ffiec_tobit.numerics.convergence import ChainDiagnostics

SomeFit = TypeVar("SomeFit", bound=Fit)
Snapshot = TypeVar("Snapshot")

# Fewer draws than this can miss a slow drift altogether.
_PILOT_DRAWS = 1000
# Few looks, far apart, leave luck few chances.
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 1.5
_MARGIN = 1.1
_BEST_RHAT = 1.01


class SampledFit:
    """The base of the fits of samplers. The stopping rule and the tables share its diagnostics."""

    @cached_property
    def diagnostics(self) -> Mapping[str, ChainDiagnostics]:
        return _diagnose(cast(Fit, self))


def diagnostics_of(fit: Fit) -> Mapping[str, ChainDiagnostics]:
    """Return the diagnostics of each parameter that has draws."""
    return fit.diagnostics if isinstance(fit, SampledFit) else _diagnose(fit)


def _diagnose(fit: Fit) -> dict[str, ChainDiagnostics]:
    return {
        name: ChainDiagnostics(draws)
        for name, draws in fit.parameters.items()
        if not isinstance(draws, Estimate)
    }


def run_until_enough(sampling: Sampling, extend: Callable[[range], SomeFit]) -> SomeFit:
    """`extend` runs every chain through these further draws, and returns the fit so far.

    To stop at the first good look would favour lucky diagnostics. So a look counts only at a
    length that was planned before it: the default, or one that the last look said would do.
    """
    cap = sampling.most_draws
    length = planned = sampling.planned_draws
    if sampling.ess is not None:
        length, planned = min(max(_PILOT_DRAWS, sampling.ess // sampling.chains), cap), cap
    fit = extend(range(length))
    while length < cap:
        shortfall = _shortfall(sampling, diagnostics_of(fit))
        if shortfall <= 1 and length >= planned:
            break
        planned = math.ceil(length * shortfall)
        growth = min(max(_MARGIN * shortfall, _LEAST_GROWTH), _MOST_GROWTH)
        stretch = range(length, length := min(math.ceil(growth * length), cap))
        done = (sampling.burn_in + stretch.start) / (sampling.burn_in + stretch.stop)
        fall_back(done)
        with portion(done, 1):
            fit = extend(stretch)
    return fit


def missed_aim(sampling: Sampling, diagnostics: Mapping[str, ChainDiagnostics]) -> str:
    """A sentence if `sampling.ess` was not reached."""
    if sampling.ess is None or _shortfall(sampling, diagnostics) <= 1:
        return ""
    return (
        f"The cap of {sampling.most_draws:,} draws came before an effective sample size of "
        f"{sampling.ess:,} with an R-hat under {_most_rhat(sampling):.3g}. Raise --draws."
    )


def _most_rhat(sampling: Sampling) -> float:
    """What four sound chains with the wanted effective size meet about 19 times in 20."""
    return min(max(1 + 8 / (sampling.ess or LEAST_ESS), _BEST_RHAT), MOST_RHAT)


def _shortfall(sampling: Sampling, diagnostics: Mapping[str, ChainDiagnostics]) -> float:
    """How many times as long the chains need to be, judging by their worst parameter.

    One that is fixed at zero or not finite has no diagnostics, and more draws would give it none.
    """
    factors = []
    for chains in diagnostics.values():
        factors.append((sampling.ess or LEAST_ESS) / chains.ess)
        factors.append((chains.rhat - 1) / (_most_rhat(sampling) - 1))
        if sampling.ess is not None:  # Over-relaxed draws find the mean sooner than the spread.
            factors.append(0.5 * sampling.ess / chains.spread_ess)
    return min(float(np.nanmax([0.0, *factors])), sampling.most_draws)


def chains_in_turn(
    sampling: Sampling, stretch: range, burn_in: Callable[[int], None]
) -> Iterator[int]:
    """Each chain's index, once `burn_in` has had it if this is the first stretch."""
    burn = 0 if stretch.start else sampling.burn_in
    for index in in_portions(range(sampling.chains)):
        if not stretch.start:
            burn_in(index)
        with portion(burn / (burn + len(stretch)), 1):
            yield index


def share_of(total: int, sampling: Sampling, length: int) -> int:
    """How many of `total` snapshots one chain of this length gives."""
    return min(max(total // sampling.chains, 1), length)


class Spacing(NamedTuple):
    """How a chain's kept draws stay evenly spaced when it runs on.

    Attributes:
        retained: The positions, among those kept so far, of the ones that stay.
        ends: The counts of draws after which the new ones are taken.
    """

    retained: Ints
    ends: Ints

    @classmethod
    def of(cls, stretch: range, n_held: int, n_wanted: int) -> "Spacing":
        ends = -(-np.arange(1, n_wanted + 1) * stretch.stop // n_wanted)
        n_retained = min(int(np.sum(ends <= stretch.start)), n_held)
        retained = np.arange(1, n_retained + 1) * n_held // max(n_retained, 1) - 1
        return cls(retained, ends[ends > stretch.start])


def take_snapshots(
    snapshots: list[Snapshot], count: int, stretch: range, advance: Callable[[range], Snapshot]
) -> None:
    """Run a chain through `stretch` in parts, and leave `count` snapshots of its whole length."""
    retained, ends = Spacing.of(stretch, len(snapshots), count)
    snapshots[:] = [snapshots[position] for position in retained]
    for start, stop in in_portions(list(pairwise([stretch.start, *ends.tolist()]))):
        snapshots.append(advance(range(start, stop)))
