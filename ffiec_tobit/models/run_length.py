"""The stopping rule of every sampler, and the thinning of draws as the chains grow."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import TypeVar, cast

import numpy as np

from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.core.progress.fit import fall_back, in_portions, portion
from ffiec_tobit.core.sampling import LEAST_ESS, MOST_GAP, MOST_RHAT, Sampling
from ffiec_tobit.models.interface import Estimate, Fit
from ffiec_tobit.numerics.convergence import ChainDiagnostics

SomeFit = TypeVar("SomeFit", bound=Fit)
Snapshot = TypeVar("Snapshot")

# Fewer draws than this can miss a slow drift altogether.
_PILOT_DRAWS = 1000
# Checks are few and far apart, so that diagnostics have few chances to pass by accident.
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 1.5
_MARGIN = 1.1
_BEST_RHAT = 1.01
# Chains that would need this many times their cap are in different modes, and so stop early.
_HOPELESS = 8
# Chains aim beyond the limits of `ok`, as a rule that stops at a limit favours lucky estimates.
_DEFAULT_ESS, _AIMED_GAP = 2 * LEAST_ESS, MOST_GAP - 1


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
    """Run the chains until they converge, reach their cap or have no hope, and return the fit.

    `extend` runs every chain through a further range of draws, and returns the fit so far.

    Stopping at the first check that passes would favour diagnostics that are good by chance. So a
    check counts only at a length that was planned beforehand: the default, or the length that the
    previous check said would be enough.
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
        if sampling.ess is None and length >= cap / 4 and planned > _HOPELESS * cap:
            break
        growth = min(max(_MARGIN * shortfall, _LEAST_GROWTH), _MOST_GROWTH)
        segment = range(length, length := min(math.ceil(growth * length), cap))
        done = (sampling.burn_in + segment.start) / (sampling.burn_in + segment.stop)
        fall_back(done)
        with portion(done, 1):
            fit = extend(segment)
    return fit


def unmet_ess_warning(sampling: Sampling, diagnostics: Mapping[str, ChainDiagnostics]) -> str:
    """Return a warning if the chains stopped short of `sampling.ess`, and else an empty string."""
    if sampling.ess is None or _shortfall(sampling, diagnostics) <= 1:
        return ""
    return (
        f"The cap of {sampling.most_draws:,} draws came before an effective sample size of "
        f"{sampling.ess:,} with an R-hat under {_most_rhat(sampling):.3g} and chains that agree. "
        "Raise --draws."
    )


def _most_rhat(sampling: Sampling) -> float:
    """Return the limit on R-hat.

    Four converged chains with the wanted effective sample size meet it about 19 times in 20.
    """
    return min(max(1 + 8 / (sampling.ess or _DEFAULT_ESS), _BEST_RHAT), MOST_RHAT)


def _shortfall(sampling: Sampling, diagnostics: Mapping[str, ChainDiagnostics]) -> float:
    """Return how many times as long the chains need to be, judging by their worst parameter.

    A parameter that is fixed at zero or not finite has no diagnostics, and is ignored.
    """
    factors = []
    for chains in diagnostics.values():
        factors.append((sampling.ess or _DEFAULT_ESS) / chains.ess)
        factors.append((chains.rhat - 1) / (_most_rhat(sampling) - 1))
        factors.append((chains.gap / _AIMED_GAP) ** 2)
        if sampling.ess is not None:  # Over-relaxed draws find the mean sooner than the spread.
            factors.append(0.5 * sampling.ess / chains.spread_ess)
    return min(float(np.nanmax([0.0, *factors])), sampling.most_draws)


def chains_in_turn(
    sampling: Sampling, segment: range, burn_in: Callable[[int], None]
) -> Iterator[int]:
    """Yield each chain's index and report progress. In the first segment, `burn_in` runs first."""
    burn = 0 if segment.start else sampling.burn_in
    for index in in_portions(range(sampling.chains)):
        if not segment.start:
            burn_in(index)
        with portion(burn / (burn + len(segment)), 1):
            yield index


def share_of(total: int, sampling: Sampling, length: int) -> int:
    """Return how many of `total` snapshots each chain of this length contributes."""
    return min(max(total // sampling.chains, 1), length)


def thinning(segment: range, n_kept: int, n_wanted: int) -> tuple[Ints, Ints]:
    """Plan how to keep a chain's stored draws evenly spaced when it runs through `segment`.

    Return the positions, among those kept so far, of the ones that stay, and then the counts of
    draws after which the new ones are taken.
    """
    ends = -(-np.arange(1, n_wanted + 1) * segment.stop // n_wanted)
    n_retained = min(int(np.sum(ends <= segment.start)), n_kept)
    retained = np.arange(1, n_retained + 1) * n_kept // max(n_retained, 1) - 1
    return retained, ends[ends > segment.start]


def take_snapshots(
    snapshots: list[Snapshot], count: int, segment: range, advance: Callable[[range], Snapshot]
) -> None:
    """Run a chain through `segment`, and leave `count` evenly spaced snapshots of the whole chain.

    `advance` runs the chain through a range of draws, and returns a snapshot of its last state.
    """
    retained, ends = thinning(segment, len(snapshots), count)
    snapshots[:] = [snapshots[position] for position in retained]
    for start, stop in in_portions(list(pairwise([segment.start, *ends.tolist()]))):
        snapshots.append(advance(range(start, stop)))
