"""The terms of each linear predictor, and their priors.

A term is a feature of `losses/features.py` or `design.py`, or a product of two, written `a*b`.
"""

import math
from typing import NamedTuple


class Predictor(NamedTuple):
    """A linear predictor: its intercept's prior, its terms, and their coefficients' prior sd."""

    intercept: float
    intercept_sd: float
    terms: str = ""
    term_sd: float = 0.0


class EquationSpecification(NamedTuple):
    """An equation's predictors and priors. Regressors, effects and shocks enter the first."""

    predictors: tuple[Predictor, ...]
    regressor_sd: float
    typical_effect_sd: float
    typical_shock_sd: float


# A product's prior sd is this share of a single feature's.
PRODUCT_SHRINKAGE = 0.3
# The prior sd of the log of the unit effects' sd.
EFFECT_SD_SPREAD = 0.5
SHOCK_PERSISTENCE = 0.7
# The shape of the inverse Gamma prior on the shocks' variance.
SHOCK_SHAPE = 5.0

_LOG_ODDS = """
    q1 q2 q4 short_history loans assets loans*loans
    past_due_30 past_due_90 nonaccrual noncurrent at_risk
    any_past_due_30 any_past_due_90 any_noncurrent new_noncurrent new_nonaccrual
    usual_noncurrent usual_at_risk new_noncurrent*new_noncurrent past_due_90*nonaccrual
    had_loss frequency recent_frequency level recent_level severity dispersion volatility
    conversion loss_if_noncurrent loss_if_current stock_forecast
    stock_forecast*stock_forecast stock_forecast*past_due_30 stock_forecast*level
    frequency*level frequency*usual_at_risk loans*at_risk loans*level
    short_history*frequency short_history*loans short_history*nonaccrual short_history*usual_at_risk
"""
_LOCATION = """
    q1 q2 q4 short_history loans assets loan_growth loans*loans
    past_due_30 past_due_90 nonaccrual noncurrent at_risk any_past_due_30 any_past_due_90
    new_noncurrent usual_noncurrent usual_at_risk new_noncurrent*new_noncurrent
    past_due_30*past_due_30 past_due_30*noncurrent past_due_90*nonaccrual
    frequency recent_frequency level mean_loss severity recent_severity n_losses conversion
    roll_forecast stock_forecast flow_forecast
    frequency*level level*usual_at_risk loans*severity at_risk*severity
    short_history*frequency short_history*severity
"""
_SHAPE = """
    loans noncurrent usual_noncurrent usual_at_risk new_nonaccrual
    level severity n_losses dispersion volatility conversion
"""
_WRITE_OFF_ODDS = _SHAPE + "write_off_share noncurrent_gap any_noncurrent past_due_30"

OCCURRENCE = EquationSpecification(
    predictors=(Predictor(0.0, 3.0, _LOG_ODDS, 0.3),),
    regressor_sd=0.3,
    typical_effect_sd=0.25,
    typical_shock_sd=0.08,
)

# These are in standard deviations of the log amount, and in the order that `likelihood` names.
AMOUNT = EquationSpecification(
    predictors=(
        Predictor(0.0, 1.0, _LOCATION, 0.12),
        Predictor(math.log(0.35), 1.0, _SHAPE, 0.07),
        Predictor(-1.7, 0.5, _SHAPE, 0.2),
        # Left free, the gap trades off against the minor odds, and the posterior has two modes.
        Predictor(-0.8, 0.05, "loans level flow_forecast", 0.1),
        Predictor(math.log(0.55), 0.3),
        Predictor(-3.0, 1.0, _WRITE_OFF_ODDS, 0.3),
        Predictor(math.log(0.05), 0.5),
    ),
    regressor_sd=0.2,
    typical_effect_sd=0.12,
    typical_shock_sd=0.03,
)

N_TERMS = sum(len(each.terms.split()) for each in (*OCCURRENCE.predictors, *AMOUNT.predictors))
