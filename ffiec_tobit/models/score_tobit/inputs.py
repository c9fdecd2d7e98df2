"""Checks on a user's series and regressors."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.score_tobit.specification import ScoreSpecification

Regressors = Mapping[str, ArrayLike]


def working_series(y: ArrayLike, specification: ScoreSpecification) -> Floats:
    """Check a series, and return it on the working scale, with NaN where it is missing."""
    values = _numbers("y", y)
    lower, upper = specification.lower, specification.upper
    z = specification.family.to_working(values)
    problems = (
        (np.isinf(values), "is not finite. Use NaN for a missing value"),
        (
            (values < lower) | (values > upper),
            f"lies outside the bounds {lower} and {upper}. Record a censored value as its bound",
        ),
        (
            np.isinf(z),
            "is not positive, as this distribution requires. Censor at a positive lower bound, "
            "or choose a distribution on the whole line",
        ),
    )
    for faulty, problem in problems:
        if faulty.any():
            raise InputError(f"y[{faulty.argmax()}] = {values[faulty.argmax()]} {problem}.")
    return z


def regressor_matrix(x: Regressors | None, names: tuple[str, ...], periods: int) -> Floats:
    """Check the regressors, and return them as (periods, k) in the order of `names`."""
    x = {} if x is None else x
    if set(regressor_names(x)) != set(names):
        raise InputError(
            f"The model's regressors are {list(names)}, but x holds {list(x)}. "
            f"Give {periods} values of each."
        )
    matrix = np.empty((periods, len(names)))
    for position, name in enumerate(names):
        column = _numbers(f"The regressor {name!r}", x[name])
        if len(column) != periods or not np.isfinite(column).all():
            raise InputError(
                f"The regressor {name!r} has {len(column)} values, {np.isfinite(column).sum()} of "
                f"them finite. Give one finite value for each of the {periods} periods."
            )
        matrix[:, position] = column
    return matrix


def regressor_names(x: Regressors | None) -> tuple[str, ...]:
    if x is not None and not isinstance(x, Mapping):
        raise InputError(
            f"x is of type {type(x).__name__}. Give a mapping from names to columns, "
            "such as a Polars frame's to_dict()."
        )
    return tuple(x or ())


def _numbers(label: str, values: ArrayLike) -> Floats:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} holds something that is not a number. Give numbers.") from None
    if numbers.ndim != 1 or not numbers.size:
        raise InputError(f"{label} has shape {numbers.shape}. Give one value for each period.")
    return numbers
