"""An equation's design matrix and prior, built from its specification and the features.

A scenario enters the hurdle model in `exogenous_features`, as the regressors of the periods ahead.
The response to it is the regressors' coefficients, which `HurdleFit.parameters` reports.
"""

import math
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.models.losses.amounts import Targets
from ffiec_tobit.models.losses.features import Features
from ffiec_tobit.models.losses.hurdle import specification as priors
from ffiec_tobit.models.losses.hurdle.likelihood import LOCATION, EquationCells
from ffiec_tobit.models.losses.hurdle.packed import pack
from ffiec_tobit.models.losses.hurdle.posterior import EquationPrior
from ffiec_tobit.models.losses.hurdle.specification import EquationSpecification
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.numerics.lanes import WIDTH

# A term is the product of some features. The intercept has none.
Term = tuple[str, ...]

# A feature may leave the range that it was estimated on by this many standard deviations.
_MARGIN = 0.5
# Each factor of a product is held within this many standard deviations of its mean.
_FACTOR_LIMIT = 3.0


class FeatureMoments(NamedTuple):
    """A feature's mean, standard deviation and range over an equation's cells."""

    mean: float
    sd: float
    least: float
    greatest: float


class EquationDesign:
    """An equation's terms, without those whose (T, N) features do not vary in the `used` cells.

    Attributes:
        moments: Each feature's moments over the cells. Regressors are already standardised.
        terms: The terms of each linear predictor.
        first: The position of each predictor's first coefficient, and of the first shock.
    """

    def __init__(
        self,
        specification: EquationSpecification,
        features: Features,
        regressors: tuple[str, ...],
        used: Bools,
    ) -> None:
        self.specification, self.regressors, self.used = specification, regressors, used
        wanted = [[tuple(t.split("*")) for t in p.terms.split()] for p in specification.predictors]
        wanted[LOCATION] += [(name,) for name in regressors]
        self.moments: dict[str, FeatureMoments] = {}
        for name in dict.fromkeys(name for terms in wanted for term in terms for name in term):
            values = features[name][used].astype(float)
            if name in regressors:
                self.moments[name] = FeatureMoments(0.0, 1.0, -math.inf, math.inf)
            elif len(values) and np.ptp(values) > 1e-4:
                summaries = values.mean(), values.std(), values.min(), values.max()
                self.moments[name] = FeatureMoments(*map(float, summaries))
        self.terms = [[(), *(t for t in terms if set(t) <= set(self.moments))] for terms in wanted]
        self.first = np.cumsum([0, *map(len, self.terms)])

    def columns(self, features: Features) -> dict[Term, Floats]:
        """Return each term's values, from the standardised features."""
        standard = {}
        for name, (mean, sd, least, greatest) in self.moments.items():
            feature = np.clip(features[name], least - _MARGIN * sd, greatest + _MARGIN * sd)
            standard[name] = (feature - mean) / sd
        return {term: _column(term, standard) for terms in self.terms for term in terms}

    def predictors(self, features: Features, coefficients: Floats) -> list[Floats]:
        """Return (M, N) linear predictors for M rows of coefficients, less effects and shocks."""
        columns, by_term = self.columns(features), iter(coefficients.T.astype(np.float32))
        return [
            sum((next(by_term)[:, None] * columns[term] for term in terms), np.zeros(1, np.float32))
            for terms in self.terms
        ]

    def cells(self, features: Features, targets: Targets) -> EquationCells:
        """Arrange the (T, N) cells that have an outcome in blocks."""
        outcome, write_off, least_scale = targets
        period, unit, present = _blocks(targets.has_outcome)
        rank = np.cumsum(targets.has_outcome.any(axis=0)) - 1

        def blocked(values: Floats) -> Floats:
            return np.broadcast_to(values, outcome.shape)[period[:, None], unit].astype(np.float32)

        columns = self.columns(features)
        position = {term: index for index, term in enumerate(columns)}
        return EquationCells(
            design=pack(np.stack([blocked(column) for column in columns.values()], axis=1)),
            outcome=np.where(present, blocked(outcome), np.float32(np.nan)),
            write_off=blocked(write_off),
            least_scale=blocked(least_scale),
            unit=np.where(present, rank[unit], 0).astype(np.uint32),
            period=period.astype(np.uint32),
            term=np.array([position[term] for terms in self.terms for term in terms], np.uint32),
            first=self.first.astype(np.uint32),
        )

    def prior(self) -> EquationPrior:
        moments = []
        for predictor, terms in zip(self.specification.predictors, self.terms, strict=True):
            moments.append((predictor.intercept, predictor.intercept_sd))
            for term in terms[1:]:
                sd = predictor.term_sd * priors.PRODUCT_SHRINKAGE ** (len(term) - 1)
                is_regressor = term[0] in self.regressors
                moments.append((0.0, self.specification.regressor_sd if is_regressor else sd))
        moments += [(0.0, math.inf)] * len(self.used)
        moments.append((math.log(self.specification.typical_effect_sd), priors.EFFECT_SD_SPREAD))
        means, sds = np.array(moments).T
        shock_rate = priors.SHOCK_SHAPE * self.specification.typical_shock_sd**2
        return EquationPrior(
            means.copy(), sds**-2, priors.SHOCK_PERSISTENCE, priors.SHOCK_SHAPE, shock_rate
        )


def _column(term: Term, standard: Features) -> Floats:
    if len(term) == 1:
        return standard[term[0]]
    factors = (np.clip(standard[name], -_FACTOR_LIMIT, _FACTOR_LIMIT) for name in term)
    return math.prod(factors, start=np.ones(1, np.float32))


def _blocks(used: Bools) -> tuple[Ints, Ints, Bools]:
    """Return each block's period, its (blocks, WIDTH) units, and which of those are not padding."""
    counts = used.sum(axis=1)
    blocks = -(-counts // WIDTH)
    present = np.arange(blocks.max(initial=0) * WIDTH) < counts[:, None]
    present = present[np.arange(present.shape[1]) < blocks[:, None] * WIDTH].reshape(-1, WIDTH)
    unit = np.zeros(present.shape, np.intp)
    unit[present] = np.nonzero(used)[1]
    return np.repeat(np.arange(len(used)), blocks), unit, present


def regressor_names(panel: Panel) -> tuple[str, ...]:
    """Return the regressors' names as features, which cannot clash with other features' names."""
    return tuple(f"x{column}" for column in range(panel.x.shape[2]))


def exogenous_features(panel: Panel, x: Floats, period: int) -> Features:
    """Return the features of one period, whose regressors are the (N, k) `x`.

    Beyond the range of the estimation periods, a regressor counts only by the log of its excess.
    """
    past = panel.standardise(panel.x[:, : panel.n_periods + 1])
    standard = panel.standardise(x)
    inside = np.clip(standard, past.min(axis=(0, 1)), past.max(axis=(0, 1)))
    damped = inside + np.arcsinh(standard - inside)
    features = dict(zip(regressor_names(panel), damped.T.astype(np.float32), strict=True))
    season = -1 if panel.seasons is None else panel.seasons[period]
    for quarter in range(4):
        features[f"q{quarter + 1}"] = np.full(len(x), season == quarter, np.float32)
    return features
