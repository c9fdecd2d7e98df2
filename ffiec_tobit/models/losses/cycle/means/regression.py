"""A quasi-Poisson regression of the rates of all horizons on a book's state and on stress.

    E[rate] = exp(season + quarter effect) * (legacy + cyclical)
    legacy = exp(ratios @ (lasting + fading * decay(horizon)))
    cyclical = exp(traits @ sensitivity + year effect) * (stress @ slopes @ shares)

The cyclical losses are added, and do not multiply. So a calm present does not soften a recession,
and losses that are high already are not raised a second time.
"""

from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.means.response import Response
from ffiec_tobit.numerics.jit import kernel

# These bound the log of the legacy rate, which is in percent a year.
_LOG_BOUNDS = (-10.0, 4.0)
_QUARTERS_TO_FADE = 3.0
# Banks' errors are not independent, so this many of them count as one.
_DESIGN_EFFECT, _LEAST_DISPERSION = 5.0, 0.1
# These are the prior sds of a ratio's slope, a trait's, a season's effect and a year's.
_RATIO_SD, _TRAIT_SD, _SEASON_SD, _YEAR_SD = 0.8, 0.45, 0.4, 0.2
# A quarter's prior counts for as much as its own data, so the slopes are learnt both over time and
# between banks. That and a year's prior fade beyond this size, so that 2020 sets no slope.
_USUAL_EFFECT = 0.45
_MOST_STEPS, _TOLERANCE = 20, 0.01


class Design(NamedTuple):
    """What is known of n bank quarters, and of the H quarters after each.

    Attributes:
        origins: (n,) the number of each quarter.
        ratios: (n, p) the state of the book. The first column is constant.
        traits: (n, z) those of the bank that change its sensitivity to stress.
        shares: (n, types) its loan mix.
        stress: (n, H, factors).
    """

    origins: Ints
    ratios: Floats
    traits: Floats
    shares: Floats
    stress: Floats


class Coefficients(NamedTuple):
    """The parameters, in the order of their vector. `years` count back from the last quarter."""

    quarters: Floats
    seasons: Floats
    years: Floats
    lasting: Floats
    fading: Floats
    sensitivity: Floats
    slopes: Floats


class Calendar(NamedTuple):
    """A book's Q quarters, and the H after them.

    Attributes:
        seasons, years: (Q + H, 4) and (Q + H, years) dummies.
        severity: (years,) weights on the prior of each year's effect. That of a calm year is
            nearly free, so the slopes are those of downturns.
    """

    seasons: Floats
    years: Floats
    severity: Floats


def legacy_rates(logs: Floats, horizons: Ints) -> Floats:
    """Return (n, horizons) rates from (n, 2) logs, which are the lasting and the fading part."""
    return np.exp(np.clip(logs[:, :1] + logs[:, 1:] * _decay(horizons), *_LOG_BOUNDS))


def legacy_logs(ratios: Floats, found: Coefficients) -> Floats:
    return ratios @ np.c_[found.lasting, found.fading].astype(np.float32)


def fitted_rates(design: Design, calendar: Calendar, found: Coefficients) -> Floats:
    """Return the (n, H) expected rates, without the quarters' own effects."""
    legacy, cyclical, _ = _terms(design, calendar, found._replace(quarters=0 * found.quarters))
    return legacy + cyclical


def fit_regression(
    design: Design,
    rates: Floats,
    weights: Floats,
    calendar: Calendar,
    seasons: Floats,
    prior: Response,
) -> tuple[Coefficients, Response]:
    """Find the posterior mode by Fisher scoring. Also return the belief about the slopes.

    Args:
        rates, weights: (n, H), and both 0 where a rate is unknown. Each bank quarter that the rows
            stand for has a weight of about 1 over all its horizons.
        seasons: The prior means of the seasons' effects.
    """
    mean = ((weights * rates).sum(dtype=float) + 1e-3) / (weights.sum(dtype=float) + 1e-3)
    n_quarters, n_ratios = len(calendar.seasons), design.ratios.shape[1]
    constant = np.eye(n_ratios)[0]
    start = Coefficients(
        *(np.zeros(n_quarters), seasons, np.zeros(calendar.years.shape[1])),
        *(np.log(mean) * constant, 0 * constant, np.zeros(design.traits.shape[1])),
        prior.slopes.ravel(),
    )
    edges = np.cumsum([0, *map(len, start)])
    where = Coefficients(*(np.arange(*ends) for ends in pairwise(edges)))
    information = np.bincount(_targets(design).ravel(), (weights * rates).ravel(), n_quarters)
    information += 0.1 * information.mean()

    vector = centre = np.concatenate(start)
    for _ in range(_MOST_STEPS):
        found = Coefficients(*np.split(vector, edges[1:-1]))
        gradient, hessian, total, squares = _scores(design, rates, weights, calendar, found)
        scale = 1 / (_DESIGN_EFFECT * (squares / total + _LEAST_DISPERSION))
        precisions = np.r_[
            (scale * information + 1) * _heavy_tail(found.quarters),
            np.full(len(seasons), _SEASON_SD**-2),
            _YEAR_SD**-2 * calendar.severity * _heavy_tail(found.years),
            (1.001 - constant) * _RATIO_SD**-2,
            np.full(n_ratios, _RATIO_SD**-2),
            np.full(len(found.sensitivity), _TRAIT_SD**-2),
        ]
        precision = linalg.block_diag(np.diag(precisions), np.linalg.inv(prior.covariance))
        precision = precision[: len(vector), : len(vector)]
        # Single precision can leave the Hessian of like columns slightly indefinite.
        hessian = scale * (hessian + np.diag(1e-4 * hessian.diagonal())) + precision
        step = _bounded_step(
            hessian, scale * gradient - precision @ (vector - centre), -found.slopes
        )
        # This is about the typical change in a log rate. A full step overshoots where it is large.
        size = float(np.sqrt(step @ hessian @ step / (scale * total + 1)))
        vector = vector + step / max(1.0, 2 * size)
        if size < _TOLERANCE:
            break
    found = Coefficients(*np.split(vector, edges[1:-1]))
    # A fit with traits is the whole book's, whose years' effects the types will take as known.
    free = np.delete(
        np.arange(len(vector)),
        np.r_[where.years if design.traits.size else where.years[:0], where.sensitivity],
    )
    first = len(free) - len(found.slopes)
    covariance = np.linalg.inv(hessian[np.ix_(free, free)])[first:, first:]
    return found, Response(np.maximum(found.slopes, 0).reshape(prior.slopes.shape), covariance)


def _decay(horizons: Ints) -> Floats:
    """Return the weight of the fading part. It is about 0 at the mean horizon."""
    return (np.exp((1 - horizons) / _QUARTERS_TO_FADE) - 0.3).astype(np.float32)


def _heavy_tail(effects: Floats) -> Floats:
    return 1 / (1 + (effects / _USUAL_EFFECT) ** 2)


def _horizons(design: Design) -> Ints:
    return np.arange(1, design.stress.shape[1] + 1)


def _targets(design: Design) -> Ints:
    return design.origins[:, None] + _horizons(design)


def _terms(
    design: Design, calendar: Calendar, found: Coefficients
) -> tuple[Floats, Floats, Floats]:
    """Return the (n, H) legacy and cyclical rates, and the factor that the latter has."""
    targets = _targets(design)
    common = np.exp(found.quarters + calendar.seasons @ found.seasons).astype(np.float32)
    legacy = common[targets] * legacy_rates(legacy_logs(design.ratios, found), _horizons(design))
    factor = (common * np.exp(calendar.years @ found.years)).astype(np.float32)[targets]
    factor *= np.exp(design.traits @ found.sensitivity.astype(np.float32))[:, None]
    slopes = found.slopes.reshape(design.stress.shape[2], design.shares.shape[1])
    own = design.shares @ slopes.T.astype(np.float32)
    return legacy, factor * np.einsum("nhf,nf->nh", design.stress, own), factor


def _scores(
    design: Design, rates: Floats, weights: Floats, calendar: Calendar, found: Coefficients
) -> tuple[Floats, Floats, float, float]:
    """Return the gradient, the expected Hessian, and the sums of fitted rates and squared errors.

    The slope of a fitted rate in any parameter is a column, by quarter or by row, times an (n, H)
    term that a group of parameters shares. That keeps the products small.
    """
    legacy, cyclical, factor = _terms(design, calendar, found)
    fitted = legacy + cyclical
    n_quarters, targets = len(calendar.seasons), _targets(design).ravel()
    by_quarter = [(np.c_[np.eye(n_quarters), calendar.seasons], fitted), (calendar.years, cyclical)]
    by_row = [(design.ratios, legacy), (design.ratios, legacy * _decay(_horizons(design)))]
    by_row += [(design.traits, cyclical)]
    by_row += [(design.shares, factor * stress) for stress in np.moveaxis(design.stress, 2, 0)]
    groups = [(columns, term, True) for columns, term in by_quarter if columns.size]
    groups += [(columns, term, False) for columns, term in by_row if columns.size]

    def summed(cells: Floats, term: Floats, is_by_quarter: bool) -> Floats:
        if is_by_quarter:
            return np.bincount(targets, (cells * term).ravel(), n_quarters).astype(float)
        return np.einsum("nh,nh->n", cells, term)

    precisions, errors = weights / fitted, rates - fitted
    scaled = [precisions * term for _, term, _ in groups]
    gradient = [
        c.T @ summed(s, errors, kind) for (c, _, kind), s in zip(groups, scaled, strict=True)
    ]
    blocks: list[list[Floats]] = [[fitted] * len(groups) for _ in groups]
    for i, j in combinations_with_replacement(range(len(groups)), 2):
        (left, _, left_kind), (right, term, right_kind) = groups[i], groups[j]
        if left_kind == right_kind:
            block = left.T @ (right * summed(scaled[i], term, left_kind)[:, None])
        else:
            block = left.T @ _sum_by_target(design.origins, scaled[i], term, right, n_quarters)
        blocks[i][j], blocks[j][i] = block, block.T
    total, squares = (float((weights * each).sum()) for each in (fitted, errors * errors))
    return np.concatenate(gradient), np.block(blocks), total, squares


@kernel
def _sum_by_target(
    origins: Ints, left: Floats, right: Floats, columns: Floats, n_quarters: int
) -> Floats:
    """Return (quarters, columns) sums of left * right * columns over the cells of each target."""
    sums = np.zeros((n_quarters, columns.shape[1]), np.float32)
    for row in range(len(origins)):
        for step in range(left.shape[1]):
            product, target = left[row, step] * right[row, step], sums[origins[row] + step + 1]
            for k in range(columns.shape[1]):
                target[k] += product * columns[row, k]
    return sums


def _bounded_step(hessian: Floats, gradient: Floats, lowest: Floats) -> Floats:
    """Return the best Newton step among those whose last entries are at least `lowest`."""
    root = linalg.cholesky((hessian + hessian.T) / 2)
    target = linalg.solve_triangular(root, gradient, trans="T")
    if n := len(lowest):
        corner = root[-n:, -n:]
        excess = optimize.nnls(corner, target[-n:] - corner @ lowest, maxiter=100 * n)[0]
        target[-n:] = corner @ (lowest + excess)
    return linalg.solve_triangular(root, target)
