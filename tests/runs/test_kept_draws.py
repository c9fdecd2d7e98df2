"""The kept draws give a run's scores and forecasts again, with nothing but scipy and Polars."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import ffiec_tobit as ft
from ffiec_tobit.fitting import kept_draws
from ffiec_tobit.fitting.stage import FittedSample
from ffiec_tobit.results.schema import DRAW_TABLES

N, PERIODS, HORIZON, LOWER = 40, 14, 3, 5.0
SAMPLING = ft.Sampling(draws=1000, burn=200, chains=2)
WITH_UNIT_DRAWS = {
    "tobit": ft.make_model("tobit", SAMPLING),
    "pooled-tobit": ft.make_model("pooled-tobit", SAMPLING),
    "hierarchical-ar": ft.make_model("hierarchical-ar", SAMPLING, order=2),
}
OTHERS = {name: ft.make_model(name) for name in ("score-tobit", "linear-pooled")}


def simulated():
    """Return a panel that is censored at 5, in units far from 1. Unit 0 misses the origin."""
    rng = np.random.default_rng(0)
    x, latent = rng.normal(3, 2, (N, PERIODS)), rng.normal(size=(N, PERIODS))
    effects = rng.normal(0, 0.4, N)
    for t in range(1, PERIODS):
        latent[:, t] += effects + 0.5 * latent[:, t - 1] + 0.3 * (x[:, t] - 2)
    y = LOWER + 30 * latent.clip(0)
    y[0, -HORIZON - 1] = np.nan
    units, periods = np.indices(y.shape).reshape(2, -1)
    columns = {"unit": [f"u{unit:02}" for unit in units], "period": periods}
    return pl.DataFrame(columns | {"y": y.ravel(), "x": x.ravel()}).fill_nan(None)


def fit(out, client, models, **settings):
    panel = {"x": "x", "lower": LOWER, "horizon": HORIZON, "holdout": HORIZON, "notify": print}
    return ft.fit(simulated(), out, models=models, scheduler=client, **panel, **settings)


@pytest.fixture(scope="module")
def run(client, tmp_path_factory):
    return fit(tmp_path_factory.mktemp("kept"), client, WITH_UNIT_DRAWS | OTHERS, keep_draws=True)


def by_unit(run, table, model, column, **only):
    """Return a column as (N, draws)."""
    rows = run.table(table).filter(model=model, **only)
    return rows.sort("unit", maintain_order=True)[column].to_numpy().reshape(N, -1)


def assert_scores_agree(run, model, horizon, mean, sd):
    """Compare the density, the mass at the bound and the mean with the run's, unit by unit."""
    own = {
        name: by_unit(run, "forecasts", model, name, horizon=horizon)
        for name in ("observed", "log_score", "p_zero", "mean")
    }
    normal, y, z = stats.norm(mean, sd), own["observed"], (mean - LOWER) / sd
    rebuilt = (
        (np.where(y > LOWER, normal.pdf(y), normal.cdf(LOWER)), np.exp(own["log_score"])),
        (normal.cdf(LOWER), own["p_zero"]),
        (LOWER + sd * (z * stats.norm.cdf(z) + stats.norm.pdf(z)), own["mean"]),
    )
    for draws, expected in rebuilt:
        error = draws.std(axis=1) / np.sqrt(draws.shape[1])
        assert np.all(abs(draws.mean(axis=1) - expected[:, 0]) < 4.5 * error + 1e-6)
    lps = run.scores.filter(model=model, horizon=horizon)["lps"].item()
    assert np.log(rebuilt[0][0].mean(axis=1)).mean() == pytest.approx(lps, abs=0.02)


@pytest.mark.parametrize("model", WITH_UNIT_DRAWS)
def test_the_predictive_draws_give_the_scores(run, model):
    for horizon in (1, HORIZON):
        mean, sd = (
            by_unit(run, "predictive_draws", model, name, horizon=horizon)
            for name in ("latent_mean", "latent_sd")
        )
        assert_scores_agree(run, model, horizon, mean, sd)


@pytest.mark.parametrize("model", WITH_UNIT_DRAWS)
def test_the_units_equations_give_every_horizons_forecast(run, model):
    own = {n: by_unit(run, "unit_draws", model, n) for n in ("lambda", "sigma", "rho", "latent")}
    further = run.table("unit_draws").filter(model=model).sort("unit", "draw")
    rho2, before = (
        further[name].list.first().fill_null(0).to_numpy().reshape(N, -1)
        for name in ("further_rhos", "earlier_latents")
    )
    common = run.table("parameter_draws").filter(model=model).pivot("name", values="value")
    shock = own["sigma"] ** 2 + (common["psi"].to_numpy() ** 2 if "psi" in common else 0)
    mean, response, earlier, variance = own["latent"], 1.0, 0.0, 0.0
    for horizon in range(1, HORIZON + 1):
        mean, before = own["lambda"] + own["rho"] * mean + rho2 * before, mean
        if model != "hierarchical-ar":
            x, centre, sd = (
                by_unit(run, "regressor_paths", model, name, horizon=horizon)
                for name in ("x", "centre", "sd")
            )
            mean = mean + common["beta[x]"].to_numpy() * (x - centre) / sd
            assert own["rho"][0] == pytest.approx(common["rho"].to_numpy())
        variance = variance + shock * response**2
        response, earlier = own["rho"] * response + rho2 * earlier, response
        assert_scores_agree(run, model, horizon, mean, np.sqrt(variance))
        # A draw's number is the same in both tables. Unit 0 may have been simulated up to T.
        kept = by_unit(run, "predictive_draws", model, "latent_mean", horizon=horizon)
        np.testing.assert_allclose(mean[1:], kept[1:], atol=0.001)


@pytest.mark.parametrize("model", WITH_UNIT_DRAWS | OTHERS)
def test_every_model_keeps_outcomes_from_its_forecast(run, model):
    y = by_unit(run, "predictive_draws", model, "y", horizon=2)
    p_zero, q95 = (by_unit(run, "forecasts", model, name, horizon=2) for name in ("p_zero", "q95"))
    assert y.min() == LOWER
    assert (y == LOWER).mean() == pytest.approx(p_zero.mean(), abs=0.02)
    assert (y > q95).mean() == pytest.approx(0.05, abs=0.015)
    has_equations = model in WITH_UNIT_DRAWS
    assert (model in run.table("unit_draws")["model"]) == has_equations
    assert (
        run.table("predictive_draws").filter(model=model)["latent_sd"].has_nulls() != has_equations
    )


def test_the_tables_have_at_most_so_many_rows(monkeypatch):
    monkeypatch.setattr(kept_draws, "MOST_ROWS", 30 * N)
    sample, rng = (
        ft.user_sample(simulated(), lower=LOWER, horizon=3, holdout=3),
        np.random.default_rng(0),
    )
    model = ft.make_model("tobit", ft.Sampling(draws=50, burn=10))
    tables = kept_draws.KeptDraws()(FittedSample(sample, model.fit(sample.panel, rng)), rng)
    assert tuple(tables) == DRAW_TABLES
    assert [len(table) for table in tables.values()] == [30 * N, 30 * N, 30, 0]


def test_draws_change_no_result_and_a_fit_that_has_them_is_reused(tmp_path, client):
    def again(**settings):
        return fit(tmp_path, client, "linear-pooled", **settings)

    plain = again()
    forecasts = plain.forecasts
    assert not set(DRAW_TABLES) & set(plain.tables)
    kept = again(keep_draws=True)
    assert kept.record["refits"] == {"its draws are lacking": 1}
    assert kept.forecasts.equals(forecasts)
    later = again()
    assert later.record["counts"]["reused"] == 1
    assert later.table("predictive_draws").height == N * HORIZON * kept_draws.MOST_DRAWS
