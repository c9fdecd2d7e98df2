"""The true and the estimated densities of the random effects, in a Monte Carlo study."""

from dataclasses import replace

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import ffiec_tobit
from ffiec_tobit.api.monte_carlo import monte_carlo_grid
from ffiec_tobit.fitting.effect_densities import EffectDensities
from ffiec_tobit.fitting.stage import FittedSample
from ffiec_tobit.models.tobit.checking import new_effects
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.html.sections import true_effects
from ffiec_tobit.runs.engine import run_grid
from ffiec_tobit.synthetic.panels import monte_carlo_sample


def densities(name, n_units, **options):
    rng = np.random.default_rng(0)
    sample = monte_carlo_sample(45, rng, n_units)
    model = ffiec_tobit.make_model(name, ffiec_tobit.Sampling(draws=200, burn=200), **options)
    fit = model.fit(sample.panel, rng)
    return fit, EffectDensities()(FittedSample(sample, fit), rng)["effect_densities"]


def test_the_model_that_nests_the_design_finds_the_true_densities():
    _, table = densities("tobit-flexible-re-hetero", 1500, initial=(0, 1))
    for rows in table.partition_by("effect"):
        x, true, mean = rows["x", "true", "mean"].to_numpy().T
        width = x[1] - x[0]
        assert true.sum() * width == pytest.approx(1, abs=1e-3)
        assert np.minimum(true, mean).sum() * width > 0.9
    # The design's mean of lambda is 2.25 / 9, and that of sigma^2 is 1.
    intercepts, variances = table.partition_by("effect")
    assert np.average(intercepts["x"], weights=intercepts["true"]) == pytest.approx(0.25, abs=1e-3)
    assert np.average(variances["x"].exp(), weights=variances["true"]) == pytest.approx(1, 0.01)


@pytest.mark.parametrize(
    ("name", "options"),
    [("tobit-normal-re-homo", {}), ("tobit", {}), ("tobit", {"scaled_prior": True})],
)
def test_the_estimated_density_is_that_of_new_units(name, options):
    fit, table = densities(name, 200, **options)
    new = new_effects(fit, fit.posterior.populations, np.random.default_rng(1))
    drawn = {"lambda": new[..., 1].ravel(), "log_variance": 2 * new[..., 2].ravel()}
    assert table["effect"].n_unique() == 1 + fit.spec.heteroskedastic
    for (effect,), rows in table.group_by("effect"):
        width = rows["x"][1] - rows["x"][0]
        edges = np.r_[rows["x"][0] - width / 2, rows["x"] + width / 2]
        shares = np.histogram(drawn[effect], edges)[0] / drawn[effect].size
        assert np.cumsum(rows["mean"].to_numpy() * width) == pytest.approx(
            shares.cumsum(), abs=0.015
        )


def test_a_study_without_the_table_is_reported_and_gains_it_on_resuming(client, tmp_path):
    def study(**changes):
        grid = replace(monte_carlo_grid(zeros=[60], repetitions=1, units=60, seed=0), **changes)
        models = "tobit-normal-re-homo,linear-pooled"
        return run_grid(grid, tmp_path, models=models, draws=20, burn=20, scheduler=client)

    old = study(stages=())
    forecasts = old.forecasts
    assert not any(true_effects.section(ReportData(old)))
    run = study()
    assert_frame_equal(run.forecasts, forecasts)
    assert set(run.table("effect_densities")["model"]) == {"tobit-normal-re-homo"}
    page = ffiec_tobit.report(run).read_text("utf-8")
    assert "density of the intercepts" in page
    assert "density of the log variances" not in page
