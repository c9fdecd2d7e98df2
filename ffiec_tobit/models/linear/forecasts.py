"""Point forecasts from any panel regression, the poolability test, and the evaluation table."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.linear.methods import METHODS, Method, estimate
from ffiec_tobit.models.linear.poolability import Poolability, PoolabilityForm, measure_poolability
from ffiec_tobit.models.linear.regressions import Regressions, with_constant


def point_forecasts(
    y: Floats,
    x: Floats,
    x_next: Floats,
    *,
    methods: Sequence[Method] = METHODS,
    pretest_form: PoolabilityForm = "corrected",
) -> dict[str, Floats]:
    """Forecast each unit's next outcome from y_it = a_i + b_i'x_it + e_it, by several methods.

    Args:
        y: (N, T) outcomes. A period with a NaN in y or x is left out of its unit's regression.
        x: (N, T, k) regressors, lags included. The constant is added here.
        x_next: (N, k) regressors of the period to forecast. A NaN gives a NaN forecast.
        methods: Names from `METHODS`, such as "individual" or "pooled". The default is all ten.
        pretest_form: The `form` of `poolability_test` that the method "pretest" decides by.

    Returns:
        Each method's (N,) forecasts, in the units of y.

    Raises:
        InputError: If the shapes disagree, or a method needs more units or periods.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit.models.linear.forecasts import point_forecasts
        >>> rng = np.random.default_rng(0)
        >>> x = rng.normal(size=(50, 21, 1))
        >>> y = rng.normal(1, 2, size=(50, 1)) * x[..., 0] + rng.normal(size=(50, 21))
        >>> made = point_forecasts(y[:, :20], x[:, :20], x[:, 20], methods=["pooled", "bayes"])
        >>> list(made), made["bayes"].shape
        (['pooled', 'bayes'], (50,))
    """
    data, design = _prepare(y, x, x_next)
    return {
        method: np.sum(estimate(method, data, design, pretest_form).units * design, axis=1)
        for method in methods
    }


def poolability_test(
    y: Floats, x: Floats, x_next: Floats, *, form: PoolabilityForm = "corrected"
) -> Poolability:
    """Test whether pooled forecasts at `x_next` are as accurate as individual ones.

    PF = sum_i (w_i - 1) / sqrt(cN), where w_i is the squared gap between unit i's own forecast and
    the pooled one, over twice its sampling variance. c is the variance of w_i / mean(w), or 2 if
    that is more.

    Args:
        y: (N, T) outcomes. A period with a NaN in y or x is left out of its unit's regression.
        x: (N, T, k) regressors, lags included. The constant is added here.
        x_next: (N, k) regressors of the period to forecast. A unit with a NaN here is left out.
        form: "corrected", or "slides" for the test as published: gaps from the units' mean
            coefficients, and c = 2. That one rejects far too often if x holds a lagged outcome.

    Returns:
        The `statistic`, its `p_value` and `n_units`. A small p-value favours individual forecasts.

    Raises:
        InputError: If the shapes disagree, or there are too few units or periods.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit.models.linear.forecasts import poolability_test
        >>> rng = np.random.default_rng(0)
        >>> x = rng.normal(size=(50, 21, 1))
        >>> y = rng.normal(1, 2, size=(50, 1)) * x[..., 0] + rng.normal(size=(50, 21))
        >>> poolability_test(y[:, :20], x[:, :20], x[:, 20]).p_value < 0.01  # The slopes differ.
        True
    """
    return measure_poolability(*_prepare(y, x, x_next), form)


def evaluation_table(
    errors: Mapping[str, Floats], *, benchmark: str = "individual"
) -> pl.DataFrame:
    """Compare methods unit by unit on their mean squared forecast errors (MSFE).

    Args:
        errors: By method, (origins, N) forecast errors. Only those that every method has count.
        benchmark: The method that the others are measured against.

    Returns:
        One row a `method`: `median_msfe` over units, `median_ratio` to the benchmark's MSFE, and
        the shares of units on which it is `beating` the benchmark, `best` and `worst`. Methods
        that tie for best or worst share that unit. A ratio of 0 to 0 counts as 1.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit.models.linear.forecasts import evaluation_table
        >>> errors = {"individual": np.full((4, 3), 2.0), "pooled": np.ones((4, 3))}
        >>> evaluation_table(errors).select("method", "median_ratio", "beating").rows()
        [('individual', 1.0, 0.0), ('pooled', 0.25, 1.0)]
    """
    if benchmark not in errors:
        raise InputError(f"The benchmark {benchmark!r} has no errors. Choose from {list(errors)}.")
    if len({np.shape(e) for e in errors.values()}) > 1 or np.ndim(errors[benchmark]) != 2:
        raise InputError("Every method's errors must have the same shape, (origins, units).")
    squares = np.array(list(errors.values()), dtype=float) ** 2
    shared = ~np.isnan(squares).any(axis=0)
    units = shared.any(axis=0)
    if not units.any():
        raise InputError("No forecast has an error under every method. Leave out the empty ones.")
    msfe = np.sum(squares, axis=1, where=shared)[:, units] / shared.sum(axis=0)[units]
    reference = msfe[list(errors).index(benchmark)]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(msfe == reference, 1.0, msfe / reference)
    best, worst = msfe == msfe.min(axis=0), msfe == msfe.max(axis=0)
    return pl.DataFrame(
        {
            "method": list(errors),
            "median_msfe": np.median(msfe, axis=1),
            "median_ratio": np.median(ratios, axis=1),
            "beating": np.mean(msfe < reference, axis=1),
            "best": np.mean(best / best.sum(axis=0), axis=1),
            "worst": np.mean(worst / worst.sum(axis=0), axis=1),
        }
    )


def _prepare(y: Floats, x: Floats, x_next: Floats) -> tuple[Regressions, Floats]:
    y, x, x_next = (np.asarray(values, dtype=float) for values in (y, x, x_next))
    if x.ndim != 3 or y.shape != x.shape[:2] or x_next.shape != x.shape[::2]:
        raise InputError(
            f"y, x and x_next have the shapes {y.shape}, {x.shape} and {x_next.shape}. "
            "Give them as (N, T), (N, T, k) and (N, k)."
        )
    return Regressions(y, x), with_constant(x_next)
