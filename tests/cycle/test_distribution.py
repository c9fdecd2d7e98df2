import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from ffiec_tobit.evaluation.tables import forecast_table
from ffiec_tobit.models.capabilities import HasNetRecoveries
from ffiec_tobit.models.losses.amounts import AmountScale
from ffiec_tobit.models.losses.cycle.distribution import (
    LossDistribution,
    NetRecoveries,
    shape_means,
)
from ffiec_tobit.models.losses.mixture import LossMixture, LossPredictive

# The floor, the bend, the upper limit, the range of exposures, and the usual outcome.
SETTINGS = {
    "banks": (0.5, 400.0, 400.0, (20.0, 1e5), 0.2),
    "unbounded": (0.0, 30.0, math.inf, (1.0, 1.0), 0.5),
    "tiny units": (0.0, 3e-5, math.inf, (1.0, 1.0), 5e-7),
    "huge units": (0.0, 3e10, math.inf, (1.0, 1.0), 5e8),
    "counts": (0.5, 60.0, math.inf, (1.0, 1.0), 1.0),
}
every_setting = pytest.mark.parametrize("setting", SETTINGS)
with_and_without_recoveries = pytest.mark.parametrize("signed", [False, True])


def random_shape(setting, rng, n_units, n_members=2):
    """Three free components, a narrow write-off and a rare wide one, as the networks give."""
    floor, bend, upper, exposures, usual = SETTINGS[setting]
    scale = AmountScale(np.exp(rng.uniform(*np.log(exposures), n_units)), floor, bend, upper)
    size = (5, n_members, n_units)
    weights = rng.dirichlet([2, 2, 1, 0.5], size[1:]).transpose(2, 0, 1)
    weights[3] *= rng.random(n_units) < 0.6
    weights = np.r_[0.998 * weights / weights.sum(axis=0), np.full((1, *size[1:]), 0.002)]
    modes = np.log(usual * scale.exposure) + rng.normal(0, 0.7, size)
    scales = rng.uniform(0.15, 1.0, size)
    scales[3], scales[4] = rng.uniform(0.02, 0.1, size[1:]), rng.uniform(1, 2.5)
    chance = special.expit(rng.normal(0, 3, n_units) + rng.normal(0, 0.2, size[1:]))
    return LossMixture(*(x.astype(np.float32) for x in (chance, weights, modes, scales))), scale


def random_case(setting, seed, signed, n_units=70, n_paths=128, sd=0.8):
    rng = np.random.default_rng(seed)
    shape, scale = random_shape(setting, rng, n_units, 1 + seed % 4)
    means = shape_means(shape, scale)
    losses = means * np.exp(rng.normal(0, 1, n_units) + rng.normal(0, sd, (n_paths, n_units)))
    losses = np.minimum(losses, scale.upper / 10)
    recovered = signed * means * rng.uniform(0, 0.5, n_units) * (rng.random(n_units) < 0.9)
    recoveries = NetRecoveries(recovered, rng.uniform(0.05, 0.9, n_units), 1.1) if signed else None
    return LossDistribution(shape, scale, losses, 0.8, recoveries), losses - recovered, means


def mean_by_scipy(shape, scale, unit):
    exposure, bend = scale.exposure[unit], scale.bend
    least = scale.floor / exposure
    top = np.log(bend * exposure * np.expm1((scale.upper - least) / bend))
    means = []
    for member, chance in enumerate(shape.chance[:, unit]):
        area = mass = 0.0
        for weight, mode, width in np.array(shape[1:], float)[:, :, member, unit].T:

            def density(r):
                return math.exp(r) / (1 + math.exp(r) / 2) ** 3

            def outcome(r, mode=mode, width=width):
                return np.logaddexp(0, mode + width * r - math.log(bend * exposure))

            end = min((top - mode) / width, 40)
            part = integrate.quad(lambda r: outcome(r) * density(r), -30, end, epsabs=0)[0]
            area += weight * part
            mass += weight * integrate.quad(density, -30, end)[0]
        means.append(chance * (least + bend * area / mass))
    return np.mean(means)


def evenly_spaced_scores(n_paths, n_units):
    """Normal scores, and the probability that each stands for."""
    edges = np.linspace(-5, 7, 1501)
    scores = (edges[1:] + edges[:-1]) / 2
    return np.broadcast_to(scores[:, None], (n_paths, 1500, n_units)), np.diff(special.ndtr(edges))


@every_setting
def test_the_means_of_a_shape_match_scipy(setting):
    shape, scale = random_shape(setting, np.random.default_rng(0), 6)
    expected = [mean_by_scipy(shape, scale, unit) for unit in range(6)]
    np.testing.assert_allclose(shape_means(shape, scale), expected, rtol=5e-4)


@every_setting
@with_and_without_recoveries
@pytest.mark.parametrize("seed", range(4))
def test_each_path_has_its_mean_and_outcomes_rise_with_the_level(setting, signed, seed):
    distribution, targets, means = random_case(setting, seed, signed, n_paths=12)
    np.testing.assert_allclose(distribution.expected_on_paths / means, targets / means, atol=1e-9)
    scores, masses = evenly_spaced_scores(*targets.shape)
    outcomes = distribution.outcomes(scores)
    assert outcomes.dtype == np.float32 and outcomes.shape == scores.shape
    assert (np.diff(outcomes, axis=1) >= -1e-5 * np.abs(outcomes[:, 1:])).all()
    assert np.abs(outcomes).max() <= SETTINGS[setting][2]
    assert (outcomes.min() < 0) == signed
    errors = np.abs(masses @ outcomes - targets) / (masses @ np.abs(outcomes))
    assert np.quantile(errors, 0.95) < 0.01 and errors.max() < 0.02


@every_setting
@with_and_without_recoveries
def test_the_density_integrates_to_the_cdf_and_the_mean(setting, signed):
    distribution, targets, means = random_case(setting, 1, signed, n_units=8)
    _, bend, upper, *_ = SETTINGS[setting]
    least = random_shape(setting, np.random.default_rng(1), 8)[1].least
    y = np.minimum(least + np.geomspace(1e-10 * bend, min(upper, 40 * bend) - least, 3000), upper)
    density = np.exp([distribution.log_density(point) for point in y])
    cdf = distribution.p_zero() + integrate.cumulative_simpson(density, x=y, axis=0, initial=0)
    np.testing.assert_allclose([distribution.cdf(at) for at in y[::50]], cdf[::50], atol=1e-3)
    mean = integrate.simpson(y * density, x=y, axis=0)
    np.testing.assert_allclose(distribution.mean(), mean, rtol=2e-3)
    np.testing.assert_allclose(distribution.signed_mean() / means, targets.mean(0) / means)


@every_setting
def test_signed_draws_follow_the_cdf_and_the_signed_quantiles(setting):
    distribution, *_ = random_case(setting, 2, signed=True, n_units=20)
    assert isinstance(distribution, HasNetRecoveries)
    draws = distribution.signed_draws(np.random.default_rng(0), 128 * 400)
    levels = np.array([0.002, 0.02, 0.2, 0.5, 0.8, 0.95, 0.995])
    for level, y in zip(levels, distribution.signed_quantiles(levels).T, strict=True):
        slack = 0.1 * math.sqrt(level * (1 - level))
        assert ((draws < y - 0.03 * abs(y)).mean(axis=0) < level + slack).all()
        assert ((draws <= y + 0.03 * abs(y)).mean(axis=0) > level - slack).all()
    np.testing.assert_allclose((draws <= 0).mean(axis=0), distribution.p_zero(), atol=0.01)
    positive = distribution.draws(np.random.default_rng(0), len(draws))
    np.testing.assert_array_equal(positive, draws.clip(0))


def test_rows_take_the_paths_in_turn_and_banks_are_independent_on_a_path():
    shape, scale = random_shape("banks", np.random.default_rng(0), 130)
    losses = np.outer(np.arange(128) % 3 == 0, shape_means(shape, scale))
    distribution = LossDistribution(shape, scale, losses, 0.8)
    draws = distribution.draws(np.random.default_rng(0), 3000)
    assert draws.shape == (3000, 130) and draws.dtype == np.float32
    has_losses = np.arange(3000) % 128 % 3 == 0
    np.testing.assert_array_equal(draws.any(axis=1), has_losses)
    common = draws[has_losses][:, shape.chance.mean(axis=0) > 0.3]
    assert np.abs(np.triu(stats.spearmanr(common).statistic, 1)).max() < 0.15


@every_setting
@pytest.mark.parametrize("share_in_odds", [0.5, 0.8, 1.0])
def test_targets_from_zero_to_two_hundred_times_the_mean_are_met(setting, share_in_odds):
    shape, scale = random_shape(setting, np.random.default_rng(3), 200)
    losses = np.outer([0, 1e-6, 0.01, 1, 30, 200], shape_means(shape, scale))
    losses[:, 0], losses[:, 1] = 0, losses[-1, 1]
    distribution = LossDistribution(shape, scale, losses, share_in_odds)
    achieved, is_feasible = distribution.expected_on_paths, losses < scale.upper / 4
    np.testing.assert_allclose(achieved[is_feasible], losses[is_feasible], rtol=1e-9)
    assert (achieved[~is_feasible] >= scale.upper / 4).all() and achieved.max() < scale.upper
    draws = distribution.draws(np.random.default_rng(0), 60)
    assert np.isfinite(draws).all() and not draws[::6, 2:].any() and not draws[:, 0].any()
    for y in (0.0, SETTINGS[setting][-1]):
        assert np.isfinite(distribution.log_density(np.full(200, y))).all()


def test_a_shape_that_is_given_its_own_mean_keeps_its_scores_and_its_recoveries():
    rng = np.random.default_rng(4)
    shape, scale = random_shape("banks", rng, 300)
    means, original = shape_means(shape, scale), LossPredictive(shape, scale)
    recovered = 0.02 * original.p_zero() * (original.p_zero() > 0.02)
    recoveries = NetRecoveries(recovered, np.full(300, 0.4), 1.0)
    distribution = LossDistribution(shape, scale, np.tile(means, (128, 1)), 0.8, recoveries)
    y = original.draws(rng, 1)[0]
    np.testing.assert_allclose(distribution.log_density(y), original.log_density(y), atol=2e-3)
    draws = distribution.signed_draws(rng, 128 * 100)[:, recovered > 0]
    assert -draws.clip(max=0).mean() == pytest.approx(recovered[recovered > 0].mean(), rel=0.01)
    assert (draws < 0).sum() / (draws <= 0).sum() == pytest.approx(0.4, abs=0.005)


def test_recoveries_that_the_limit_cuts_short_leave_the_signed_mean_exact():
    shape, scale = random_shape("banks", np.random.default_rng(5), 40)
    losses = np.outer([0, 1, 5], shape_means(shape, scale))
    recoveries = NetRecoveries(np.full(40, 3.0), np.linspace(0, 0.05, 40), 1.5)
    distribution = LossDistribution(shape, scale, losses, 0.8, recoveries)
    np.testing.assert_allclose(distribution.expected_on_paths, losses - 3, atol=1e-9)
    scores, masses = evenly_spaced_scores(3, 40)
    outcomes = distribution.outcomes(scores)
    assert outcomes.min() == -400
    assert (np.abs(masses @ outcomes - (losses - 3)) < 0.01 * (masses @ np.abs(outcomes))).all()


@pytest.mark.parametrize("sd", [0.2, 0.8])
def test_a_few_copies_score_like_a_distribution_for_each_path(sd):
    rng = np.random.default_rng(6)
    shape, scale = random_shape("banks", rng, 2000)
    rises = np.exp(sd * special.ndtri((np.arange(16) + 0.5) / 16))
    losses = np.outer(rises, shape_means(shape, scale))
    each = [LossDistribution(shape, scale, path[None], 0.8) for path in losses]
    y = np.concatenate([path.draws(rng, 1) for path in each])[rng.integers(16, size=2000), :]
    y = y.diagonal().astype(float)
    exact = special.logsumexp([path.log_density(y) for path in each], axis=0) - math.log(16)
    scores = LossDistribution(shape, scale, losses, 0.8).log_density(y)
    assert scores.mean() == pytest.approx(exact.mean(), abs=0.01)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("broken", ["modes", "losses"])
def test_a_forecast_that_is_not_finite_is_refused(broken):
    rng = np.random.default_rng(7)
    shape, scale = random_shape("banks", rng, 3)
    losses = np.ones((4, 3))
    {"modes": shape.modes, "losses": losses}[broken][..., 1] = np.nan
    with pytest.raises(FloatingPointError, match="1 of 3"):
        forecast_table(LossDistribution(shape, scale, losses, 0.8), np.zeros(3), rng, 0.9)
