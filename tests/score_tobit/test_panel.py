from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.evaluation.tables import forecast_table, parameter_table
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.registry import make_model
from ffiec_tobit.models.score_tobit.series import ScoreTobit
from ffiec_tobit.panels.windows import build_sample

SERIES = ScoreTobit(distribution="student-t", lower=0, scale_components=1)
TRUTH = {"omega": 0.1, "sigma": 0.5, "df": 4, "phi": 0.95, "kappa": 0.5, "beta[z]": 0.2}
TRUTH |= {"phi_scale": 0.9, "kappa_scale": 0.2}


def fit(panel, **options):
    return make_model("score-tobit", **options).fit(panel, np.random.default_rng(0))


@pytest.fixture(scope="module")
def simulated():
    """Return a panel with T = 10, and the outcomes of the eight periods after it."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 19))
    x = (x - x[:, :11].mean()) / x[:, :11].std()
    y = np.array([SERIES.simulate(TRUTH, 19, rng, {"z": row}) for row in x])
    return Panel(y[:, :11], 3 + 10 * x[..., None], ("z",)), y[:, 11:]


@pytest.fixture(scope="module")
def fitted(simulated):
    return fit(simulated[0])


def test_pooled_parameters_are_recovered(fitted):
    assert not fitted.warnings
    for name, value, error in parameter_table(fitted).select("name", "mean", "sd").rows():
        assert abs(value - TRUTH[name]) < 4.5 * error, name


@pytest.mark.parametrize("horizon", [1, 2, 8])
def test_forecasts_are_calibrated(simulated, fitted, horizon):
    observed = simulated[1][:, horizon - 1]
    table = forecast_table(
        fitted.predictive(horizon), observed, np.random.default_rng(1), level=0.9
    )
    assert np.histogram(table["pit"], 5, (0, 1))[0] / 1000 == pytest.approx(0.2, abs=0.06)
    assert table["p_zero"].mean() == pytest.approx((observed == 0).mean(), abs=0.07)


@pytest.mark.parametrize(("horizon", "tolerance"), [(1, 1e-6), (6, 0.04)])
def test_a_bank_is_forecast_as_its_own_series_would_be(simulated, fitted, horizon, tolerance):
    panel, predictive = simulated[0], fitted.predictive(horizon)
    z = panel.standardise(panel.x)[7, :, 0]
    own = SERIES.filter(fitted.parameters, panel.y[7], {"z": z[:11]})
    forecast = own.forecast(horizon, np.random.default_rng(2), {"z": z[11 : 11 + horizon]})
    assert predictive.p_zero()[7] == pytest.approx(forecast.p_lower()[-1], abs=tolerance)
    assert predictive.mean()[7] == pytest.approx(forecast.mean()[-1], abs=tolerance, rel=tolerance)


def test_tabulated_crps_matches_its_definition(simulated, fitted):
    observed, predictive = simulated[1][:, 2], fitted.predictive(3)
    crps = forecast_table(predictive, observed, np.random.default_rng(1), level=0.9)[
        "crps"
    ].to_numpy()
    paths = stats.t(fitted.parameters["df"].value, predictive.location[:6], predictive.scale[:6])
    y, u = observed[:6, None], (np.arange(300) + 0.5) / 300
    below = [y[:, 0] * paths.cdf(y * v).mean(axis=1) ** 2 for v in u]
    above = integrate.quad_vec(lambda d: paths.sf(y + d).mean(axis=1) ** 2, 0, np.inf, epsrel=1e-6)
    assert crps[:6] == pytest.approx(np.mean(below, axis=0) + above[0], rel=1e-3, abs=1e-5)


def test_scenarios_move_forecasts_and_calls_repeat(simulated, fitted):
    baseline = fitted.predictive(3).mean()
    assert np.array_equal(baseline, fitted.predictive(3).mean())
    assert (fitted.predictive(3, simulated[0].x_future + 10).mean() > baseline).all()
    with pytest.raises(InputError, match=r"horizon is 9\. Use 1 to 8 periods"):
        fitted.predictive(9)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_units_do_not_matter(simulated, fitted, factor):
    scaled = fit(replace(simulated[0], y=factor * simulated[0].y, scale=factor))
    assert scaled.predictive(2).mean() / factor == pytest.approx(fitted.predictive(2).mean(), 1e-4)


def scattered(panel, share, value):
    chosen = np.random.default_rng(3).random(panel.y.shape) < share
    return replace(panel, y=np.where(chosen, value, panel.y))


AWKWARD = {
    "mostly zeros": lambda panel: scattered(panel, 0.97, 0.0),
    "mostly missing": lambda panel: scattered(panel, 0.7, np.nan),
    "outliers": lambda panel: scattered(panel, 0.002, 1e6),
    "no regressors": lambda panel: Panel(panel.y, panel.x[..., :0]),
    "constant regressor": lambda panel: replace(panel, x=np.ones_like(panel.x)),
    "repeated regressor": lambda panel: Panel(panel.y, panel.x[..., [0, 0]], ("a", "b")),
    "uncensored": lambda panel: replace(panel, y=np.diff(panel.y, prepend=0), censored=False),
    "single precision": lambda panel: Panel(panel.y.astype("f4"), panel.x.astype("f4"), ("z",)),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_panels_give_finite_forecasts(simulated, case):
    whole, future = simulated
    panel = AWKWARD[case](replace(whole, y=whole.y[:200], x=whole.x[:200]))
    result = fit(panel)
    for horizon in (1, 8):
        predictive = result.predictive(horizon)
        table = forecast_table(
            predictive, future[:200, horizon - 1], np.random.default_rng(1), level=0.9
        )
        assert np.isfinite(table.select("mean", "q95", "log_score", "crps").to_numpy()).all()
        assert predictive.censored == panel.censored
        assert predictive.tabulate().cdf[:, 0] == pytest.approx(predictive.p_zero(), abs=1e-6)


@pytest.mark.parametrize("category", ["CC", "MF"])
def test_dynamics_beat_the_static_tobit_on_real_banks(real_store, category):
    sample = build_sample(real_store, category, "2013Q1", selection="realtime")
    dynamic = fit(sample.panel)
    static = fit(sample.panel, dynamic_location=False, scale_components=0)
    better, worse = (
        np.nanmean(result.predictive().log_density(sample.observed[:, 0]))
        for result in (dynamic, static)
    )
    assert not dynamic.warnings
    assert better > worse


def test_bad_settings_and_empty_panels_are_explained(simulated):
    with pytest.raises(InputError, match="dynamic scale"):
        make_model("score-tobit", scale_components="0", leverage="true")
    with pytest.raises(InputError, match="distribution"):
        make_model("score-tobit", distribution="gamma")
    with pytest.raises(InputError, match="0 uncensored values"):
        fit(scattered(simulated[0], 1, 0.0))
