"""Checks on a user's series, regressors and parameter values."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.interface import Estimate
from ffiec_tobit.models.score_tobit.optimiser import Parameter
from ffiec_tobit.models.score_tobit.specification import ScoreSpecification

Regressors = Mapping[str, ArrayLike]
Values = Mapping[str, float | Estimate]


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


def regressor_matrix(
    x: Regressors | None, specification: ScoreSpecification, periods: int
) -> Floats:
    """Check the regressors, and return them as (1, periods, k) in the model's order."""
    names = specification.x_names
    x = {} if x is None else x
    if set(regressor_names(x)) != set(names):
        raise InputError(
            f"The model's regressors are {list(names)}, but x holds {list(x)}. "
            f"Give {periods} values of each."
        )
    matrix = np.empty((1, periods, len(names)))
    for position, name in enumerate(names):
        column = _numbers(f"The regressor {name!r}", x[name])
        if len(column) != periods or not np.isfinite(column).all():
            raise InputError(
                f"The regressor {name!r} has {len(column)} values, {np.isfinite(column).sum()} of "
                f"them finite. Give one finite value for each of the {periods} periods."
            )
        matrix[0, :, position] = column
    return matrix


def regressor_names(x: Regressors | None) -> tuple[str, ...]:
    if x is not None and not isinstance(x, Mapping):
        raise InputError(
            f"x is of type {type(x).__name__}. Give a mapping from names to columns, "
            "such as a Polars frame's to_dict()."
        )
    return tuple(x or ())


def to_theta(values: Values, parameters: list[Parameter]) -> Floats:
    """Check the user's named values, and return them as a parameter vector."""
    names = [parameter.name for parameter in parameters if parameter.is_free]
    if set(values) != set(names):
        raise InputError(
            f"The parameters given are {', '.join(values) or 'none'}. "
            f"Give exactly these: {', '.join(names)}."
        )
    return np.array([_encode(values[p.name], p) if p.is_free else p.start for p in parameters])


def _encode(given: float | Estimate, parameter: Parameter) -> float:
    value = given.value if isinstance(given, Estimate) else float(given)
    with np.errstate(all="ignore"):
        encoded = float(np.log(value)) if parameter.logged else value
    if not (math.isfinite(encoded) and parameter.least - 1e-9 <= encoded <= parameter.most + 1e-9):
        limits = np.array([parameter.least, parameter.most])
        least, most = np.exp(limits) if parameter.logged else limits
        raise InputError(
            f"{parameter.name} is {value}. Use a value between {least:g} and {most:g}."
        )
    return encoded


def _numbers(label: str, values: ArrayLike) -> Floats:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} holds something that is not a number. Give numbers.") from None
    if numbers.ndim != 1 or not numbers.size:
        raise InputError(f"{label} has shape {numbers.shape}. Give one value for each period.")
    return numbers
