import numpy as np
import pytest
from scipy import special

from ffiec_tobit.models.losses.amounts import Targets
from ffiec_tobit.models.losses.cycle.network import Networks, components, train_networks


def log_likelihoods(networks, x, targets):
    outputs = networks.outputs(x)
    weights, modes, scales = components(outputs, targets.write_off, targets.least_scale)
    residuals = (targets.outcome - modes) / scales
    density = (weights * np.exp(residuals) / (1 + np.exp(residuals) / 2) ** 3 / scales).sum(axis=0)
    chance = special.expit(outputs[0])
    return np.log(np.where(np.isnan(targets.outcome), 1 - chance, chance * density)).mean(axis=1)


def test_the_gradient_is_the_numerical_one():
    rng = np.random.default_rng(0)
    x, (outcome, write_off) = rng.normal(size=(128, 3)), rng.normal(size=(2, 128))
    outcome[:30], write_off[15:60] = np.nan, np.nan
    targets = Targets(outcome, write_off, rng.uniform(0.1, 0.3, 128))
    exact = Networks(rng.normal(0, 0.08, (2, 60, 3)), rng.normal(0, 0.1, (2, 12, 48)))
    single = Networks(*map(np.float32, exact))
    for part, slopes in zip(
        exact, single.gradient(np.float32(x), np.float32(targets)), strict=True
    ):
        for at in rng.choice(part.size, 200, replace=False):
            ends = []
            for step in (1e-6, -2e-6):
                part.flat[at] += step
                ends.append(log_likelihoods(exact, x, targets).sum())
            part.flat[at] += 1e-6
            assert slopes.flat[at] == pytest.approx((ends[0] - ends[1]) / 2e-6, abs=2e-6)


def test_every_member_learns_a_known_chance_and_amount():
    rng, n = np.random.default_rng(0), 30_000
    x = np.float32(np.c_[rng.normal(size=(n, 2)), np.ones(n)])
    chance = special.expit(1 - x[:, 0] ** 2)
    outcome = np.where(rng.random(n) < chance, rng.normal(x[:, 1], 0.5), np.nan)
    targets = Targets(outcome, np.full(n, np.nan), np.zeros(n))
    found = log_likelihoods(train_networks(x.__getitem__, targets, 2, rng), x, targets)
    normal = -0.5 * np.log(2 * np.pi * 0.25) - 2 * (outcome - x[:, 1]) ** 2
    truth = np.where(np.isnan(outcome), np.log1p(-chance), np.log(chance) + normal).mean()
    assert found == pytest.approx([truth, truth], abs=0.01)
    assert found[0] != found[1]
