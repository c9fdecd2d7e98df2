import numpy as np
import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.linear.methods import METHODS
from ffiec_tobit.models.linear.model import LinearPanel
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.registry import MODEL_NAMES, make_model
from tests.linear.awkward import assert_usable, awkward_panel


@pytest.fixture(scope="module")
def simulated():
    """Return a homogeneous uncensored panel with rho = 0.6, and its next four outcomes."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(3, 2, (600, 65, 1)), np.full((600, 65), 6.0)
    for t in range(1, 65):
        y[:, t] = 1 + 0.6 * y[:, t - 1] + 0.5 * x[:, t, 0] + rng.normal(0, 2, 600)
    y[:200, 59:61] = np.nan
    return Panel(y[:, :61], x, ("a",), censored=False, scale=3.0), y[:, 61:]


def test_every_method_is_registered():
    assert [name for name in MODEL_NAMES if name.startswith("linear-")] == [
        f"linear-{method}" for method in METHODS
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", [{}, {"k": 0}, {"censored": False, "scale": 1e6}])
def test_every_unit_of_an_awkward_panel_gets_a_forecast(method, kind):
    panel = awkward_panel(**kind)
    assert_usable(make_model(f"linear-{method}").fit(panel, np.random.default_rng(0)), panel)


@pytest.mark.parametrize("method", METHODS)
def test_parameters_are_recovered_and_forecasts_calibrated(simulated, method):
    panel, future = simulated
    fit = LinearPanel(method).fit(panel)
    assert fit.warnings == ()
    assert fit.parameters["rho"].value == pytest.approx(0.6, abs=0.05)
    assert fit.parameters["beta[a]"].value == pytest.approx(0.5 * 2, abs=0.05)
    assert 0.002 < fit.parameters["rho"].standard_error < 0.008
    for horizon in (1, 4):
        predictive = fit.predictive(horizon)
        z = (future[:, horizon - 1] - predictive.means[0]) / predictive.scales[0]
        assert abs(z.mean()) < 0.15
        assert z.std() == pytest.approx(1, abs=0.18)


def test_a_scenario_moves_the_forecast_through_the_dynamics(simulated):
    panel, _ = simulated
    fit = LinearPanel("individual").fit(panel)
    _, rho, slope = fit.coefficients.T
    shift = fit.predictive(2, panel.x_future + 1).mean() - fit.predictive(2).mean()
    np.testing.assert_allclose(shift, (1 + rho) * slope / panel.x[:, :61].std())


@pytest.mark.parametrize("method", ["adjusted-combination", "bayes"])
def test_results_follow_the_panels_scale(method):
    small, large = (LinearPanel(method).fit(awkward_panel(scale=s)).predictive(2) for s in (1, 1e4))
    # Shrinkage stops iterating at a relative change of 1e-4.
    np.testing.assert_allclose(large.means / 1e4, small.means, atol=1e-4)
    np.testing.assert_allclose(large.scales / 1e4, small.scales, rtol=1e-4)


@pytest.mark.parametrize("horizon", [0, 9])
def test_a_horizon_without_regressors_is_refused(horizon):
    with pytest.raises(InputError, match=f"horizon is {horizon}. Use 1 to 8 periods"):
        LinearPanel().fit(awkward_panel()).predictive(horizon)


def test_an_all_zero_bank_is_forecast_at_zero_by_its_own_regression():
    predictive = LinearPanel("individual").fit(awkward_panel()).predictive()
    np.testing.assert_allclose(predictive.means[0, :20], 0, atol=1e-9)
