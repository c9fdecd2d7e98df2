"""Convergence diagnostics of Markov chains: the effective sample size (ESS) and R-hat.

They follow Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021). The tests compare them with
ArviZ, which takes longer to load than a small fit takes to run.
"""

import math
from functools import cached_property

import numpy as np
import scipy

from ffiec_tobit.core.arrays import Floats

# So a gap under a tenth of a standard deviation stays small, however long the chains run.
_MOST_ESS_OF_GAP = 2000


class ChainDiagnostics:
    """The diagnostics of one parameter's (chains, draws). Each is computed once, when asked for."""

    def __init__(self, draws: Floats) -> None:
        self._draws = np.asarray(draws, dtype=float)

    @cached_property
    def ess(self) -> float:
        return bulk_ess(self._draws)

    @cached_property
    def spread_ess(self) -> float:
        """The effective sample size of the distance from the median."""
        return bulk_ess(abs(self._draws - np.median(self._draws)))

    @cached_property
    def rhat(self) -> float:
        return split_rhat(self._draws)

    @cached_property
    def gap(self) -> float:
        """The largest gap between two chains' mean ranks, in Monte Carlo errors of that gap.

        Chains that each mix well can be many errors apart, yet have a good R-hat and ESS.
        """
        if len(self._draws) < 2 or not all(map(_varies, self._draws)):
            return math.nan
        scores = _normal_scores(self._draws)
        sizes = [min(_ess(_halves(chain[None])), _MOST_ESS_OF_GAP) for chain in scores]
        means, variances = scores.mean(axis=1), scores.var(axis=1) / sizes
        return float(np.max((means - means[:, None]) / np.sqrt(variances + variances[:, None])))


def bulk_ess(draws: Floats) -> float:
    """Return the bulk effective sample size of (chains, draws), or NaN for a term fixed at zero."""
    if _varies(draws):
        return _ess(_normal_scores(_halves(draws)))
    is_frozen = np.isfinite(draws).all() and draws.any()
    return 1.0 if is_frozen else math.nan


def split_rhat(draws: Floats) -> float:
    """Return the rank-normalised split R-hat of (chains, draws). A single chain is cut in two."""
    if not _varies(draws):
        return math.nan
    if len(draws) == 1:
        draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1)
    halves = _halves(draws)
    distances = abs(halves - np.median(halves))
    return float(np.fmax(_rhat(_normal_scores(halves)), _rhat(_normal_scores(distances))))


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    """Replace each draw by the Normal quantile of its rank in all chains. Ties share their rank."""
    _, positions, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return scipy.special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[positions]


def _variances(chains: Floats) -> tuple[np.float64, np.float64]:
    """Return the variance within a chain, and the estimate of the posterior's from all chains."""
    within, length = chains.var(axis=1, ddof=1).mean(), chains.shape[1]
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _rhat(chains: Floats) -> float:
    within, overall = _variances(chains)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.sqrt(overall / within))


def _ess(chains: Floats) -> float:
    """Sum the autocorrelations in pairs while those are positive and falling (Geyer 1992)."""
    length, (within, overall) = chains.shape[1], _variances(chains)
    size = 1 << (2 * length).bit_length()
    spectrum = abs(np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), size)) ** 2
    covariances = np.fft.irfft(spectrum.mean(axis=0))[:length] / length
    correlations = np.r_[1.0, 1 - (within - covariances[1:]) / overall]
    pairs = correlations[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = np.argmax(np.r_[pairs[:-1] <= 0, True])
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + max(correlations[2 * last], 0)
    return float(chains.size / max(time, 1 / math.log10(chains.size)))


def _varies(draws: Floats) -> bool:
    return bool(np.isfinite(draws).all() and draws.min() < draws.max())
