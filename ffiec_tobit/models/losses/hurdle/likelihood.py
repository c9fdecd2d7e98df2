"""The log likelihood of either equation, and its gradient.

The occurrence of a loss is a logit. Its log amount is a mixture of three of the skewed logistic
densities of `losses/mixture.py`: ordinary losses, minor losses, and a write-off of exactly the
delinquent loans.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.hurdle.packed import Packed, load_packed, prefetch
from ffiec_tobit.models.losses.mixture import LARGEST_RESIDUAL
from ffiec_tobit.numerics.jit import inline, kernel
from ffiec_tobit.numerics.lane_math import exp, log
from ffiec_tobit.numerics.lanes import (
    WIDTH,
    Lanes,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
    where,
)

# The amount equation's linear predictors. The occurrence equation has the first only.
LOCATION, LOG_SCALE, MINOR_ODDS, MINOR_GAP, MINOR_LOG_SCALE, WRITE_OFF_ODDS, WRITE_OFF_LOG_SCALE = (
    range(7)
)


class EquationCells(NamedTuple):
    """An equation's observations, in blocks of WIDTH that each lie in one period.

    The coefficients are those of each predictor in turn, and then each period's shock.

    Attributes:
        design: (blocks, terms, WIDTH) the design matrix.
        outcome: (blocks, WIDTH) 0 or 1, or the log amount; NaN in padding.
        write_off: (blocks, WIDTH) the log amount of a write-off; NaN where none is possible.
        least_scale: (blocks, WIDTH) the part of a write-off's scale that is due to rounding.
        unit: (blocks, WIDTH) whose observation this is, counting only the units that have any.
        period: (blocks,) each block's period, counted from 0.
        term: For each coefficient but the shocks, the term that it multiplies.
        first: The position of each predictor's first coefficient, and of the first shock.
    """

    design: Packed
    outcome: Floats
    write_off: Floats
    least_scale: Floats
    unit: Ints
    period: Ints
    term: Ints
    first: Ints


@kernel
def log_likelihood(
    cells: EquationCells, coefficients: Floats, effects: Floats
) -> tuple[float, Floats, Floats]:
    """Return the log likelihood, and its gradients in the coefficients and the unit effects."""
    (design, step), term, first, unit = cells.design, cells.term, cells.first, cells.unit
    n_predictors = len(first) - 1
    predictors = np.empty((n_predictors, WIDTH), np.float32)
    scores = np.empty((n_predictors, WIDTH), np.float32)
    by_coefficient = np.zeros(len(coefficients))
    by_effect = np.zeros(len(effects), np.float32)
    value = 0.0
    for block in range(len(design)):
        shock = len(term) + cells.period[block]
        for lane in range(WIDTH):
            scores[LOCATION, lane] = effects[unit[block, lane]]
        for k in range(n_predictors):
            predictor = splat(0.0)
            for j in range(first[k], first[k + 1]):
                predictor += load_packed(design, block, term[j]) * coefficients[j]
            store(predictor * step, predictors, k)
        location = load(predictors, LOCATION) + load(scores, LOCATION) + coefficients[shock]
        store(location, predictors, LOCATION)

        outcome = load(cells.outcome, block)
        if n_predictors == 1:
            log_density = _occurrence(outcome, predictors, scores)
        else:
            write_off, least_scale = load(cells.write_off, block), load(cells.least_scale, block)
            log_density = _amount(outcome, write_off, least_scale, predictors, scores)
        present = outcome == outcome
        value += total(where(present, log_density, 0.0))

        for k in range(n_predictors):
            score = where(present, load(scores, k), 0.0)
            store(score, scores, k)
            for j in range(first[k], first[k + 1]):
                prefetch(design, block + 1, term[j])
                by_coefficient[j] += step * total(load_packed(design, block, term[j]) * score)
        by_coefficient[shock] += total(load(scores, LOCATION))
        for lane in range(WIDTH):
            by_effect[unit[block, lane]] += scores[LOCATION, lane]
    return value, by_coefficient, by_effect


@inline
def _occurrence(outcome: Lanes, predictors: Floats, scores: Floats) -> Lanes:
    """Return the logit's log likelihood, and store its derivative in `scores`."""
    sign = 2.0 * outcome - 1.0
    margin = sign * load(predictors, LOCATION)
    odds = exp(-abs(margin))
    store(sign * where(margin > 0.0, odds, 1.0) / (1.0 + odds), scores, LOCATION)
    return minimum(margin, 0.0) - log(1.0 + odds)


@inline
def _amount(
    outcome: Lanes, write_off: Lanes, least_scale: Lanes, predictors: Floats, scores: Floats
) -> Lanes:
    """Return the mixture's log density, and store its derivative in each predictor in `scores`."""
    possible = write_off == write_off
    minor_odds = exp(load(predictors, MINOR_ODDS))
    write_off_odds = where(possible, exp(load(predictors, WRITE_OFF_ODDS)), 0.0)
    error = outcome - load(predictors, LOCATION)

    precision = exp(-load(predictors, LOG_SCALE))
    ordinary, by_location, by_scale = _component(error, precision)

    precision = exp(-load(predictors, MINOR_LOG_SCALE))
    minor, by_gap, by_minor_scale = _component(error - load(predictors, MINOR_GAP), precision)
    minor *= minor_odds

    free_scale = exp(load(predictors, WRITE_OFF_LOG_SCALE))
    precision = 1.0 / (free_scale + least_scale)
    written_off, _, by_write_off_scale = _component(
        where(possible, outcome - write_off, 0.0), precision
    )
    written_off *= write_off_odds

    mixed = ordinary + minor + written_off
    share, weight = 1.0 / mixed, 1.0 / (1.0 + minor_odds + write_off_odds)
    ordinary, minor, written_off = ordinary * share, minor * share, written_off * share
    store(ordinary * by_location + minor * by_gap, scores, LOCATION)
    store(ordinary * by_scale, scores, LOG_SCALE)
    store(minor - minor_odds * weight, scores, MINOR_ODDS)
    store(minor * by_gap, scores, MINOR_GAP)
    store(minor * by_minor_scale, scores, MINOR_LOG_SCALE)
    store(written_off - write_off_odds * weight, scores, WRITE_OFF_ODDS)
    store(written_off * by_write_off_scale * free_scale * precision, scores, WRITE_OFF_LOG_SCALE)
    return log(mixed * weight)


@inline
def _component(error: Lanes, precision: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a component's density, and the derivatives of its log in the mode and log scale."""
    residual = minimum(maximum(error * precision, -LARGEST_RESIDUAL), LARGEST_RESIDUAL)
    growth = exp(residual)
    root_survival = 1.0 / (1.0 + 0.5 * growth)
    slope = 2.0 - 3.0 * root_survival
    density = growth * root_survival * root_survival * root_survival * precision
    return density, slope * precision, slope * residual - 1.0
