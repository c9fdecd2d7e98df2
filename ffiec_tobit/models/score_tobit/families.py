"""The error distributions by name, and the scale on which each is a location-scale family."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.score_tobit.laws import EGB2, GENERALIZED_T, LOG_GAMMA, NORMAL
from ffiec_tobit.models.score_tobit.optimiser import Parameter

RealDistribution = Literal["normal", "logistic", "student-t", "generalized-t", "egb2"]


def _shape(name: str, start: float, least: float, most: float) -> Parameter:
    """Return a positive shape parameter, which is estimated in logs. Equal bounds fix it."""
    return Parameter(name, math.log(start), math.log(least), math.log(most), logged=True)


_ONE = _shape("", 1.0, 1.0, 1.0)
_TWO = _shape("", 2.0, 2.0, 2.0)
_DF = _shape("df", 6.0, 2.0, 200.0)
_POWER = _shape("power", 2.0, 1.0, 20.0)
_LEFT = _shape("left_shape", 1.0, 0.05, 100.0)
_RIGHT = _shape("right_shape", 1.0, 0.05, 100.0)
_GAMMA = _shape("shape", 1.0, 0.05, 500.0)


class Family(NamedTuple):
    """The distribution of the error of y, or of ln y if `positive`.

    `kind` is one of the four in `laws`, and `a` and `b` are its shapes. `unit_scale` fixes sigma at
    1.
    """

    kind: int
    a: Parameter = _ONE
    b: Parameter = _ONE
    positive: bool = False
    unit_scale: bool = False

    def to_working(self, y: Floats | float) -> Floats:
        """Return y on the working scale, on which the error is additive: y itself, or ln y."""
        if not self.positive:
            return np.asarray(y, dtype=float)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(y, 0.0))

    def from_working(self, z: Floats) -> Floats:
        return np.exp(np.minimum(z, 700.0)) if self.positive else z


_FAMILIES = {
    "normal": Family(NORMAL),
    "logistic": Family(EGB2),
    "student-t": Family(GENERALIZED_T, _TWO, _DF),
    "generalized-t": Family(GENERALIZED_T, _POWER, _DF),
    "egb2": Family(EGB2, _LEFT, _RIGHT),
    "gb2": Family(EGB2, _LEFT, _RIGHT, positive=True),
    "burr": Family(EGB2, _ONE, _RIGHT, positive=True),
    "dagum": Family(EGB2, _LEFT, _ONE, positive=True),
    "log-logistic": Family(EGB2, positive=True),
    "lomax": Family(EGB2, _ONE, _RIGHT, positive=True, unit_scale=True),
    "generalized-gamma": Family(LOG_GAMMA, _GAMMA, positive=True),
    "gamma": Family(LOG_GAMMA, _GAMMA, positive=True, unit_scale=True),
    "weibull": Family(LOG_GAMMA, positive=True),
    "exponential": Family(LOG_GAMMA, positive=True, unit_scale=True),
    "lognormal": Family(NORMAL, positive=True),
}


def family_named(name: str) -> Family:
    if name not in _FAMILIES:
        raise InputError(
            f"There is no distribution named {name!r}. Choose from {', '.join(_FAMILIES)}."
        )
    return _FAMILIES[name]
