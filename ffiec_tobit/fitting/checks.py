"""Model checks, made while the worker holds the draws. docs/model-checks.md lists the tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.evaluation.effect_tables import group_table, moment_table
from ffiec_tobit.evaluation.mixture_shapes import Mixtures, shape_table
from ffiec_tobit.evaluation.predictive_checks import named_curves, predictive_checks
from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.models.interface import Fit, Model
from ffiec_tobit.models.tobit import checking
from ffiec_tobit.models.tobit.fit import TobitFit
from ffiec_tobit.models.tobit.model import PanelTobit, PooledTobit
from ffiec_tobit.models.tobit.population import Population
from ffiec_tobit.panels.sample import Sample

_REPLICATES = 200
_PRIOR_DRAWS = 100


def check_fit(sample: Sample, fit: Fit, *, seed: int = 0) -> dict[str, pl.DataFrame]:
    """Check a panel Tobit fit against its sample, by simulating panels from it.

    Args:
        sample: From `build_sample` or `user_sample`.
        fit: A fit of `sample.panel` by a model of the Tobit family.
        seed: The seed of the simulations.

    Returns:
        By name, the tables of a run with `checks`, in the units of y. `checks` has a row with the
        verdict of each check; docs/model-checks.md describes the others.

    Example:
        >>> import numpy as np
        >>> import ffiec_tobit as ft
        >>> sample = ft.build_sample("store", "CON", "2016Q1")
        >>> model = ft.make_model("tobit", ft.Sampling(draws=100, burn=100))
        >>> tables = ft.check_fit(sample, model.fit(sample.panel, np.random.default_rng(0)))
        >>> tables["checks"]["check"][:2].to_list()
        ['last_value', 'zero_count']
    """
    return dict(Checks()(FittedSample(sample, fit), np.random.default_rng(seed)))


@dataclass(frozen=True)
class Checks:
    """The stage that makes the extra tables of a run with `checks`."""

    @staticmethod
    def apply_to(model: Model) -> bool:
        return isinstance(model, PanelTobit | PooledTobit)

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        sample, fit = fitted.sample, fitted.fit
        if not isinstance(fit, TobitFit):
            raise InputError("This model offers no checks. Fit one of the tobit or pooled models.")
        if not np.array_equal(sample.panel.y, fit.panel.y, equal_nan=True):
            raise InputError("The fit was made from another panel. Give the sample that it is of.")
        y = _outcomes(sample)
        replicates = checking.replicate(fit, y.shape[1], _REPLICATES, rng)
        verdicts, curves = predictive_checks(y, replicates, censored=sample.panel.censored)
        tables = {"checks": verdicts, "check_curves": curves}
        if not fit.spec.pooled:
            tables |= _effect_tables(sample, fit, rng)
            tables["check_curves"] = pl.concat([curves, tables["check_curves"]])
        if responses := [_response_rows(sample, *each) for each in checking.responses(fit)]:
            tables["responses"] = pl.concat(responses)
        return tables


def _outcomes(sample: Sample) -> Floats:
    """Return the panel, and the first period to forecast if it is known, as in the paper."""
    following = sample.observed[:, :1]
    return sample.panel.y if np.isnan(following).all() else np.hstack([sample.panel.y, following])


def _effect_tables(
    sample: Sample, fit: TobitFit, rng: np.random.Generator
) -> dict[str, pl.DataFrame]:
    own = checking.unit_effects(fit)
    from_prior = checking.prior_populations(fit, _PRIOR_DRAWS, rng)
    prior = checking.new_effects(fit, from_prior, rng)
    posterior = checking.new_effects(fit, fit.posterior.populations, rng)
    curves = [named_curves("lambda", own["lambda"], list(posterior[..., 1]), "linear")]
    names = ["y0", "lambda"]
    if fit.spec.heteroskedastic:
        curves.append(named_curves("sigma", own["sigma"], list(np.exp(posterior[..., 2])), "log"))
        names.append("log_sigma")
    moments = [
        moment_table(effects[..., index], effects[..., 0]).select(
            pl.lit(name).alias("effect"), pl.lit(source).alias("source"), pl.all()
        )
        for index, name in enumerate(names)
        for source, effects in (("prior", prior), ("posterior", posterior))
    ]
    characteristics = sample.units.drop("unit").select(pl.col(pl.Float64))
    tables = {
        "check_curves": pl.concat(curves),
        "effects": sample.units.select("unit").with_columns(**own, **_long_run_effects(fit)),
        "effect_moments": pl.concat(moments),
        "effect_groups": group_table(characteristics, own["lambda_over_sigma"]),
    }
    # Under the scaled prior the effects follow no finite mixture of Normals.
    if fit.spec.correlated and not fit.spec.scaled_prior:
        tables["effect_shapes"] = pl.concat(
            shape_table(_mixtures(fit, draws)).select(pl.lit(source).alias("source"), pl.all())
            for source, draws in (("prior", from_prior), ("posterior", fit.posterior.populations))
        )
    return tables


def _long_run_effects(fit: TobitFit) -> dict[str, pl.Series]:
    """Return the posterior means of lambda / (1 - rho) and of ln(sigma / sqrt(1 - rho^2))."""
    posterior, panel = fit.posterior, fit.panel
    rho = posterior.theta[:, 0]
    if np.abs(rho).max() >= 1:
        means = logs = np.full(panel.n_units, np.nan)
    else:
        means = panel.centre + panel.scale * (posterior.intercepts / (1 - rho[:, None])).mean(0)
        logs = np.log(posterior.sds).mean(axis=0, dtype=float) - np.log1p(-(rho**2)).mean() / 2
    columns = {"long_run_mean": means, "log_long_run_sd": logs + np.log(panel.scale)}
    return {name: pl.Series(each, nan_to_null=True) for name, each in columns.items()}


def _mixtures(fit: TobitFit, populations: Sequence[Population]) -> Mixtures:
    """Return each draw's distribution of y*_0 and lambda, given the supplement's regressors."""
    draws = [each.mixtures[0] for each in populations]
    coefficients, sds = np.array([d.coefficients for d in draws]), np.array([d.sds for d in draws])
    x = np.r_[1, _typical_regressors(fit)]
    initial, intercept = np.einsum("meck,c->emk", coefficients[:, :, : len(x)], x)
    # lambda loads on y*_0, and both are brought to the units of y.
    slope, centre, scale = coefficients[:, 1, len(x)], fit.panel.centre, fit.panel.scale
    means = scale * np.stack([initial, intercept + slope * initial], axis=-1)
    means += centre * np.array([[[1, 1 - each.theta[0]]] for each in populations])
    factors = np.zeros((*means.shape, 2))
    factors[..., 0, 0], factors[..., 1, 0] = sds[:, 0], slope * sds[:, 0]
    factors[..., 1, 1] = sds[:, 1]
    covariances = scale**2 * factors @ factors.swapaxes(-1, -2)
    return Mixtures(np.array([d.log_weights for d in draws]), means, covariances)


def _typical_regressors(fit: TobitFit) -> Floats:
    """Return equal standardised regressors on the ellipse that holds half of a Normal like them."""
    x = fit.spec.regressors(fit.panel, fit.panel.x[:, : fit.panel.n_periods + 1])
    varies = np.ptp(x, axis=(0, 1)) > 0
    if not varies.any():
        return np.zeros(len(varies))
    correlations = np.atleast_2d(np.corrcoef(np.concatenate(x)[:, varies], rowvar=False))
    distance = np.linalg.pinv(correlations).sum()
    return varies * np.sqrt(special.chdtri(varies.sum(), 0.5) / distance if distance > 1e-9 else 0)


def _response_rows(sample: Sample, regressor: str, response: checking.Response) -> pl.DataFrame:
    columns: dict[str, Floats] = {}
    for name, draws in (("direct", response.direct), ("crossing", response.crossing)):
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        columns |= {name: draws.mean(axis=0), f"{name}_q05": low, f"{name}_q95": high}
    return sample.units.select(
        "unit", regressor=pl.lit(regressor), change=pl.lit(response.change), **columns
    )
