import numpy as np
import pytest
from scipy import optimize, signal

from ffiec_tobit.models.losses.cycle.allocation import allocate
from ffiec_tobit.models.losses.cycle.economy import complete_paths, estimate_baseline, recent_jump
from ffiec_tobit.models.losses.cycle.means import regression
from ffiec_tobit.models.losses.cycle.means.books import within_balance
from ffiec_tobit.models.losses.cycle.means.errors import widened
from ffiec_tobit.models.losses.cycle.means.regression import Calendar, Design, fit_regression
from ffiec_tobit.models.losses.cycle.means.response import Response
from ffiec_tobit.models.losses.cycle.stress import DRIVERS, stress_factors

UNKNOWN = np.full(3, np.nan)


def test_the_regression_finds_scipys_optimum_within_its_bounds(monkeypatch):
    monkeypatch.setattr(regression, "_heavy_tail", lambda effects: np.full(len(effects), 1e6))
    monkeypatch.setattr(regression, "_TOLERANCE", 1e-5)
    rng, n, n_horizons = np.random.default_rng(0), 3000, 4
    ratios = np.c_[np.ones(n), rng.normal(size=n)]
    traits, shares = rng.normal(size=(n, 1)), rng.dirichlet([1, 1], n)
    stress, decay = rng.exponential(size=(n, n_horizons, 1)), np.exp(-np.arange(4) / 3) - 0.3

    def mean(b):
        legacy = np.exp((ratios @ b[:2])[:, None] + (ratios @ b[2:4])[:, None] * decay)
        return legacy + (np.exp(traits[:, 0] * b[4]) * (shares @ b[5:]))[:, None] * stress[..., 0]

    y = rng.poisson(mean(np.array([0.2, 0.3, -0.2, 0.4, 0.3, 0.8, -0.1])).clip(0)).astype(float)

    def loss(b, weight):
        prior = ((b[1:4] / 0.8) ** 2).sum() + (b[4] / 0.45) ** 2 + ((b[5:] - 0.2) ** 2).sum()
        return weight * (mean(b) - y * np.log(mean(b))).sum() + prior / 2

    bounds = [(None, None)] * 5 + [(0, None)] * 2
    best = np.full(7, 0.1)
    for _ in range(3):
        dispersion = ((y - mean(best)) ** 2).sum() / mean(best).sum() + 0.1
        best = optimize.minimize(loss, best, (1 / (5 * dispersion),), bounds=bounds).x
    parts = (each.astype(np.float32) for each in (ratios, traits, shares, stress))
    found, response = fit_regression(
        Design(np.arange(n) // 300, *parts),
        *(each.astype(np.float32) for each in (y, np.ones_like(y))),
        Calendar(np.zeros((14, 4)), np.zeros((14, 0)), np.empty(0)),
        np.zeros(4),
        Response(np.full((1, 2), 0.2), np.eye(2)),
    )
    assert np.concatenate(found[3:]) == pytest.approx(best, abs=3e-3)
    assert response.slopes[0, 1] == pytest.approx(0, abs=1e-9)


def test_a_steady_fall_of_prices_is_stress_through_two_distributed_lags():
    changes = np.full(12, -0.025)
    found = stress_factors({"dlog_hpi": changes[:3]}, {"dlog_hpi": changes})
    stress = np.r_[0, np.full(12, 10 * np.arcsinh((0.1 + 0.01) / 0.03 / 10))]
    for factor, retained in zip(found.T, (0.5, 0.8), strict=True):
        lagged = signal.lfilter([1 - retained], [1, -retained], stress)
        assert factor == pytest.approx(lagged, abs=1e-3)


@pytest.mark.parametrize("name", DRIVERS)
def test_a_harsher_path_is_more_stress_in_every_quarter_but_far_from_in_proportion(name):
    path = np.abs(np.random.default_rng(0).normal(size=(50, 12))) * DRIVERS[name].unit / 4
    mild, harsh, absurd = (stress_factors({name: UNKNOWN}, {name: k * path}) for k in (1, 2, 100))
    assert (harsh[:, 1:] > mild[:, 1:]).all() and not mild[:, 0].any()
    assert harsh.sum() > 1.6 * mild.sum() and absurd.sum() < 10 * mild.sum()


def test_a_jump_in_unemployment_before_the_origin_is_no_stress_after_it():
    calm, jumped = (
        stress_factors({"d_ur": before}, {"d_ur": np.zeros(4)})
        for before in (np.zeros(3), np.array([0, 0, 9.0]))
    )
    np.testing.assert_array_equal(calm, jumped)


def test_simulated_economies_spread_like_the_process_that_made_the_past():
    rng = np.random.default_rng(0)
    shocks = 0.2 * rng.normal(size=(1, 120)) + 0.1 * rng.normal(size=(20, 120))
    paths = complete_paths(estimate_baseline({"d_ur": shocks}, rng), np.arange(20), {}, 4)["d_ur"]
    assert paths.sum(axis=-1).std(axis=0).mean() == pytest.approx(np.sqrt(4 * 0.05), rel=0.25)
    assert np.corrcoef(paths[:, 0, 0], paths[:, 1, 0])[0, 1] == pytest.approx(0.8, abs=0.12)


def test_property_prices_that_no_scenario_gives_follow_the_house_prices_that_it_does():
    rng = np.random.default_rng(0)
    houses = np.tile(rng.normal(0.01, 0.02, 120), (3, 1))
    drivers = {"dlog_hpi": houses, "dlog_cre": 2 * houses + rng.normal(0, 0.005, 120)}
    given = {"dlog_hpi": np.full((1, 4), -0.03)}
    paths = complete_paths(estimate_baseline(drivers, rng), np.zeros(1, int), given, 4)
    assert paths["dlog_cre"].mean() == pytest.approx(-0.06, abs=0.004)


def test_a_types_own_losses_update_the_others_as_a_joint_normal_would():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(6, 6))
    prior = Response(np.full((2, 3), 9.0), root @ root.T + np.eye(6))
    picks, measured = np.eye(6)[[1, 4]], np.array([10.0, 8.5])

    def posterior(belief, picks):
        precision = np.linalg.inv(belief.covariance)
        covariance = np.linalg.inv(precision + picks.T @ picks)
        mean = covariance @ (precision @ belief.slopes.ravel() + picks.T @ measured)
        return Response(mean.reshape(belief.slopes.shape), covariance)

    found = prior.updated(1, posterior(prior.of_type(1), np.eye(2)))
    for own, expected in zip(found, posterior(prior, picks), strict=True):
        np.testing.assert_allclose(own, expected, atol=1e-9)


def test_expected_losses_stop_at_the_balance():
    assert within_balance(np.array([150.0, -10, 200, 200, 5])).tolist() == [150, -10, 200, 60, 0]


@pytest.mark.parametrize("seed", range(5))
def test_allocated_losses_add_up_keep_their_means_and_stay_within_each_book(seed):
    rng = np.random.default_rng(seed)
    losses, recoveries = rng.uniform(20, 200, (2, 3, 4)) * np.array([1, 0.2])[:, None, None]
    net = rng.exponential(losses.sum(axis=1), (20_000, 3)) - recoveries.sum(axis=1)
    ample = allocate(net, losses, recoveries, np.full((3, 4), 1e9), rng)
    assert ample.mean(axis=0) == pytest.approx(losses - recoveries, abs=0.04 * losses.max())
    room = rng.dirichlet(np.ones(4), net.shape) * (np.abs(net[..., None]) + 50)
    tight = allocate(net, losses, recoveries, room, rng)
    assert (tight <= room + 1e-6).all()
    for books in (ample, tight):
        np.testing.assert_allclose(books.sum(axis=-1), net, atol=1e-6)


def test_a_jump_far_beyond_the_past_does_not_go_on_and_widens_the_shocks():
    rng = np.random.default_rng(0)
    past = signal.lfilter([1], [1, -0.8], rng.normal(0, 0.15, (1, 120))).repeat(5, axis=0)
    past[:, -4:] = 0
    rise, jump = ({"d_ur": np.c_[past, np.full(5, last)]} for last in (1.0, 9.0))
    ahead = [complete_paths(estimate_baseline(d, rng), np.arange(5), {}, 4) for d in (rise, jump)]
    assert ahead[1]["d_ur"].mean() < 0.05 and ahead[0]["d_ur"].mean() > 0.2
    usual, wide = (widened(np.full((4, 2), 0.2), recent_jump(each)) for each in (rise, jump))
    assert (usual == 0.2).all() and wide[0, 0] == 0.2 and wide[3, 0] > 0.5
