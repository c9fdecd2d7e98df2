import numpy as np
import pytest
from scipy import optimize, special

from ffiec_tobit.models.losses.amounts import Targets
from ffiec_tobit.models.losses.cycle import network, scenario_response
from ffiec_tobit.models.losses.cycle.economy import StateEconomies
from ffiec_tobit.models.losses.cycle.network import Network, components


def log_likelihood(net, x, targets):
    outputs = net.outputs(x)
    weights, modes, scales = components(outputs, targets.write_off, targets.least_scale)
    residuals = (targets.outcome - modes) / scales
    density = (weights * np.exp(residuals) / (1 + np.exp(residuals) / 2) ** 3 / scales).sum(axis=0)
    chance = special.expit(outputs[0])
    return np.log(np.where(np.isnan(targets.outcome), 1 - chance, chance * density)).mean()


def test_the_networks_gradient_is_the_numerical_one():
    rng = np.random.default_rng(0)
    x, (outcome, write_off) = rng.normal(size=(40, 3)), rng.normal(size=(2, 40))
    outcome[:10], write_off[5:20] = np.nan, np.nan
    targets = Targets(outcome, write_off, rng.uniform(0.1, 0.3, 40))
    net = Network(
        *(
            each + rng.normal(0, 0.05, each.shape)
            for each in network._initial_network(3, targets, rng)
        )
    )
    for part, slopes in zip(net, net.gradient(x, targets), strict=True):
        for at in rng.choice(part.size, min(part.size, 20), replace=False):
            ends = []
            for step in (1e-6, -2e-6):
                part.flat[at] += step
                ends.append(log_likelihood(net, x, targets))
            part.flat[at] += 1e-6
            assert slopes.flat[at] == pytest.approx((ends[0] - ends[1]) / 2e-6, abs=1e-6)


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
