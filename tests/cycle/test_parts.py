import numpy as np
import pytest
from scipy import optimize

from ffiec_tobit.models.losses.cycle import scenario_response
from ffiec_tobit.models.losses.cycle.economy import StateEconomies


def test_the_regression_finds_scipys_optimum_within_its_bounds(monkeypatch):
    monkeypatch.setattr(scenario_response, "_QUARTER_SHRINKAGE", 1e6)
    rng = np.random.default_rng(0)
    x, weights = np.c_[np.ones(3000), rng.normal(size=(3000, 3))], rng.uniform(0.5, 1.5, 3000)
    offset = rng.normal(0, 0.2, 3000)
    y = rng.poisson(np.exp(x @ [-0.5, -0.4, 0.6, -0.3] + offset)).astype(float)

    def loss(beta):
        linear = x @ beta + offset
        return weights @ (np.exp(linear) - y * linear) + 2.5 * beta[1:] @ beta[1:]

    quarters = np.arange(3000) // 300
    best = optimize.minimize(loss, np.zeros(4), bounds=[(None, None)] * 2 + [(0, None)] * 2).x
    found = scenario_response.fit_poisson(x, y, weights, offset, quarters, n_bounded=2)
    assert found == pytest.approx(best, abs=2e-3)
    assert found[3] == 0


def test_simulated_economies_spread_like_the_process_that_made_the_past():
    rng = np.random.default_rng(0)
    shocks = 0.2 * rng.normal(size=(1, 120)) + 0.1 * rng.normal(size=(20, 120))
    paths = StateEconomies({"d_ur": shocks}).simulate(128, 4, rng)["d_ur"]
    assert paths.sum(axis=-1).std(axis=0).mean() == pytest.approx(np.sqrt(4 * 0.05), rel=0.25)
    assert np.corrcoef(paths[:, 0, 0], paths[:, 1, 0])[0, 1] == pytest.approx(0.8, abs=0.12)
