"""Which signals enter which linear predictor, and the priors. `a*b` is a product of two signals."""

import math
from typing import NamedTuple


class Predictor(NamedTuple):
    """A linear predictor: its intercept's prior, its terms, and their coefficients' prior sd."""

    intercept: float
    intercept_sd: float
    terms: str = ""
    term_sd: float = 0.0


class EquationSpecification(NamedTuple):
    """An equation. The regressors, unit effects and shocks enter its first predictor."""

    predictors: tuple[Predictor, ...]
    regressor_sd: float
    typical_effect_sd: float
    typical_shock_sd: float


# A product's prior sd over that of a single signal.
PRODUCT_SHRINKAGE = 0.3
# The prior sd of the log of the unit effects' sd.
EFFECT_SD_SPREAD = 0.5
SHOCK_PERSISTENCE = 0.7
# Of the inverse Gamma prior on the shocks' variance.
SHOCK_SHAPE = 5.0

_LOG_ODDS = """
    q1 q2 q4 novelty loans assets loans*loans
    past_due_30 past_due_90 nonaccrual late at_risk any_past_due_30 any_past_due_90 any_late
    new_late new_nonaccrual usual_late usual_at_risk new_late*new_late past_due_90*nonaccrual
    had_loss frequency recent_frequency level recent_level severity dispersion volatility
    conversion warned_losses sudden_losses stock_forecast
    stock_forecast*stock_forecast stock_forecast*past_due_30 stock_forecast*level
    frequency*level frequency*usual_at_risk loans*at_risk loans*level
    novelty*frequency novelty*loans novelty*nonaccrual novelty*usual_at_risk
"""
_LOCATION = """
    q1 q2 q4 novelty loans assets loan_growth loans*loans
    past_due_30 past_due_90 nonaccrual late at_risk any_past_due_30 any_past_due_90
    new_late usual_late usual_at_risk new_late*new_late past_due_30*past_due_30 past_due_30*late
    past_due_90*nonaccrual
    frequency recent_frequency level mean_loss severity recent_severity losses_seen conversion
    roll_forecast stock_forecast flow_forecast
    frequency*level level*usual_at_risk loans*severity at_risk*severity
    novelty*frequency novelty*severity
"""
_SHAPE = """
    loans late usual_late usual_at_risk new_nonaccrual
    level severity losses_seen dispersion volatility conversion
"""

OCCURRENCE = EquationSpecification(
    predictors=(Predictor(0.0, 3.0, _LOG_ODDS, 0.3),),
    regressor_sd=0.3,
    typical_effect_sd=0.25,
    typical_shock_sd=0.08,
)

# In standard deviations of the log amount, and in the order of the predictors in `likelihood`.
AMOUNT = EquationSpecification(
    predictors=(
        Predictor(0.0, 1.0, _LOCATION, 0.12),
        Predictor(math.log(0.35), 1.0, _SHAPE, 0.07),
        Predictor(-1.7, 0.5, _SHAPE, 0.2),
        # Left free, the gap trades off against the minor odds, and the posterior has two modes.
        Predictor(-0.8, 0.05, "loans level flow_forecast", 0.1),
        Predictor(math.log(0.55), 0.3),
        Predictor(-3.0, 1.0, _SHAPE + "write_off_habit late_mismatch any_late past_due_30", 0.3),
        Predictor(math.log(0.05), 0.5),
    ),
    regressor_sd=0.2,
    typical_effect_sd=0.12,
    typical_shock_sd=0.03,
)

N_TERMS = sum(len(each.terms.split()) for each in (*OCCURRENCE.predictors, *AMOUNT.predictors))
