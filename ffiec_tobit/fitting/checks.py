"""Model checks, made while the worker holds the draws. docs/model-checks.md lists the tables."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.evaluation.effect_tables import group_table, moment_table
from ffiec_tobit.evaluation.predictive_checks import named_curves, predictive_checks
from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.models.interface import Fit, Model
from ffiec_tobit.models.tobit import checking
from ffiec_tobit.models.tobit.fit import TobitFit
from ffiec_tobit.models.tobit.model import PanelTobit, PooledTobit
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
    prior = checking.new_effects(fit, checking.prior_populations(fit, _PRIOR_DRAWS, rng), rng)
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
    return {
        "check_curves": pl.concat(curves),
        "effects": sample.units.select("unit").with_columns(**own),
        "effect_moments": pl.concat(moments),
        "effect_groups": group_table(characteristics, own["lambda_over_sigma"]),
    }


def _response_rows(sample: Sample, regressor: str, response: checking.Response) -> pl.DataFrame:
    columns: dict[str, Floats] = {}
    for name, draws in (("direct", response.direct), ("crossing", response.crossing)):
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        columns |= {name: draws.mean(axis=0), f"{name}_q05": low, f"{name}_q95": high}
    return sample.units.select(
        "unit", regressor=pl.lit(regressor), change=pl.lit(response.change), **columns
    )
