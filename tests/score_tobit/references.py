"""Each distribution as scipy has it, or as the paper prints it where scipy has none."""

import numpy as np
from scipy import special, stats

SHAPES = {
    "normal": {},
    "logistic": {},
    "student-t": {"df": 4.5},
    "generalized-t": {"power": 1.6, "df": 5.0},
    "egb2": {"left_shape": 2.5, "right_shape": 0.7},
    "gb2": {"left_shape": 0.8, "right_shape": 2.5},
    "burr": {"right_shape": 2.5},
    "dagum": {"left_shape": 1.7},
    "log-logistic": {},
    "lomax": {"right_shape": 3.5},
    "generalized-gamma": {"shape": 2.5},
    "gamma": {"shape": 0.7},
    "weibull": {},
    "exponential": {},
    "lognormal": {},
}
UNIT_SCALE = ("lomax", "gamma", "exponential")


def static_parameters(name, omega, sigma):
    return {"omega": omega, **({} if name in UNIT_SCALE else {"sigma": sigma}), **SHAPES[name]}


class GeneralizedT(stats.rv_continuous):
    def _pdf(self, x, v, eta):
        constant = v / (2 * eta ** (1 / v) * special.beta(1 / v, eta / v))
        return constant * (1 + np.abs(x) ** v / eta) ** (-(eta + 1) / v)

    def _cdf(self, x, v, eta):
        return (1 + np.sign(x) * stats.betaprime.cdf(np.abs(x) ** v / eta, 1 / v, eta / v)) / 2


class EGB2(stats.rv_continuous):
    def _pdf(self, x, p, q):
        return np.exp(p * x - (p + q) * np.logaddexp(0, x)) / special.beta(p, q)

    def _cdf(self, x, p, q):
        return stats.beta.cdf(special.expit(x), p, q)


class GB2(stats.rv_continuous):
    def _pdf(self, x, v, p, q):
        return v * x ** (v * p - 1) / (special.beta(p, q) * (x**v + 1) ** (p + q))

    def _cdf(self, x, v, p, q):
        return stats.betaprime.cdf(x**v, p, q)


def latent(name, location, sigma):
    """Return the distribution before censoring."""
    shapes = SHAPES[name].values()
    real = {
        "normal": stats.norm,
        "logistic": stats.logistic,
        "student-t": stats.t,
        "generalized-t": GeneralizedT(),
        "egb2": EGB2(),
    }
    if name in real:
        return real[name](*shapes, loc=location, scale=sigma)
    v = 1 / sigma
    family, arguments = {
        "gb2": (GB2(a=0), (v, *shapes)),
        "burr": (stats.burr12, (v, *shapes)),
        "dagum": (stats.burr, (v, *shapes)),
        "log-logistic": (stats.fisk, (v,)),
        "lomax": (stats.lomax, shapes),
        "generalized-gamma": (stats.gengamma, (*shapes, v)),
        "gamma": (stats.gamma, shapes),
        "weibull": (stats.weibull_min, (v,)),
        "exponential": (stats.expon, ()),
        "lognormal": (stats.lognorm, (sigma,)),
    }[name]
    return family(*arguments, scale=np.exp(location))


def censored_log_likelihood(distribution, y, lower, upper):
    """Evaluate equation (2)."""
    return np.select(
        [y <= lower, y >= upper],
        [distribution.logcdf(y), distribution.logsf(y)],
        distribution.logpdf(y),
    )
