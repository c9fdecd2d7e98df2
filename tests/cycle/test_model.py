from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate

import ffiec_tobit as ft
from ffiec_tobit.evaluation.tables import forecast_table, score_table
from ffiec_tobit.panels.windows import on_true_path
from ffiec_tobit.store.coverage import Coverage
from tests.cycle.known_cycle import HORIZON, RECESSION, KnownCycle, on_path

CALM = np.tile([0.008, -0.08], (HORIZON - 1, 1))


def fitted(panel, seed=0):
    return ft.make_model("cycle").fit(panel, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def world():
    return KnownCycle()


@pytest.fixture(scope="module")
def fit(world):
    return fitted(world.panel())


def means(fit, path, horizon=HORIZON):
    return fit.predictive(horizon, on_path(fit.panel, path)).mean()


@pytest.mark.parametrize("horizon", [1, 4, 8])
@pytest.mark.parametrize(
    ("path", "most", "likeness"),
    [(CALM, 1.15, 0.85), (RECESSION, 1.45, 0.7)],
    ids=["calm", "slump"],
)
def test_totals_follow_a_known_cycle(world, fit, path, most, likeness, horizon):
    """This slump multiplies each bank's losses, where the model adds to them."""
    expected, truth = means(fit, path, horizon), world.mean_ahead(path, horizon)
    assert 0.88 < expected @ world.loans / (truth @ world.loans) < most
    assert np.corrcoef(np.log(expected), np.log(truth))[0, 1] > likeness


def test_the_response_builds_and_depends_on_the_loan_mix(world, fit):
    early, late = (np.log(means(fit, RECESSION, h) / means(fit, CALM, h)) for h in (2, 8))
    assert 0 < 2 * early.mean() < late.mean()
    assert late[world.is_builder].mean() > late[~world.is_builder].mean() + 0.08


def test_no_worse_quarter_lowers_any_banks_losses_so_far(fit):
    """A slump that is made good at once would look like a boom to a regression on changes."""

    def total(path):
        return sum(means(fit, path, horizon) for horizon in range(2, HORIZON + 1))

    rng = np.random.default_rng(0)
    for quarter in range(0, HORIZON - 1, 2):
        path = rng.normal(0, [0.02, 0.4], CALM.shape)
        levels = path.cumsum(axis=0)
        levels[quarter] += [-0.05, 1.5]
        worse = np.diff(levels, axis=0, prepend=np.zeros((1, 2)))
        assert (total(worse) >= total(path) * (1 - 1e-3)).all()
    totals = [means(fit, times * RECESSION).sum() for times in (0, 0.5, 1, 2, 4)]
    assert all(milder < harsher for milder, harsher in pairwise(totals))


def test_losses_go_on_after_a_recession_has_passed(fit):
    dip = CALM + np.outer([1, 1, 0, -1, -1, 0, 0], [-0.05, 1.5])
    assert dip.sum(axis=0) == pytest.approx(CALM.sum(axis=0))
    excess = [
        means(fit, dip, horizon).sum() / means(fit, CALM, horizon).sum() for horizon in (5, 8)
    ]
    assert excess[0] > excess[1] > 1.1


def test_sets_cover_what_comes_in_a_recession(world, fit):
    predictive, rng = fit.predictive(6, on_path(fit.panel, RECESSION)), np.random.default_rng(0)
    outcomes = [world.draw(world.mean_ahead(RECESSION, 6)) for _ in range(4)]
    scores = [score_table(forecast_table(predictive, each, rng, 0.9)) for each in outcomes]
    # The sets allow for common shocks and an uncertain response, which this world lacks.
    assert 0.88 < np.mean([each["coverage_average"][0] for each in scores]) < 0.985


def test_the_total_is_less_certain_without_a_path(world, fit):
    def spread(predictive):
        return np.log(predictive.draws(np.random.default_rng(0), 512) @ world.loans).std()

    given = fit.predictive(8, on_path(fit.panel, CALM))
    assert spread(fit.predictive(1)) < spread(given) < spread(fit.predictive(8))
    np.testing.assert_array_equal(fit.baseline(8).mean(), fit.predictive(8).mean())


def test_joint_draws_have_each_quarters_distribution_and_are_correlated(world, fit):
    draws = np.array(list(fit.draws_by_quarter(np.random.default_rng(0))))
    for horizon in (1, 8):
        predictive, own = fit.predictive(horizon), draws[horizon - 1]
        assert own.mean() == pytest.approx(predictive.signed_mean().mean(), rel=0.02)
        assert (own <= 0).mean(axis=0) == pytest.approx(predictive.p_zero(), abs=0.08)
    assert np.corrcoef(draws[6] @ world.loans, draws[7] @ world.loans)[0, 1] > 0.7
    assert draws.sum(axis=0).var(axis=0).mean() > 1.2 * draws.var(axis=1).sum(axis=0).mean()


def test_the_density_is_smooth_and_sums_to_one(world, fit):
    predictive = fit.predictive(3)
    rates = np.geomspace(1e-3, 400, 160)
    densities = np.exp([predictive.log_density(np.full(len(world.loans), y)) for y in rates])
    mass = integrate.simpson(densities * rates[:, None], x=np.log(rates), axis=0)
    assert mass + predictive.p_zero() == pytest.approx(1, abs=5e-3)
    whole, half = (predictive.log_density(400 * amount / world.loans) for amount in (20, 20.5))
    assert np.abs(whole - half).max() < 0.1


def test_a_forecast_does_not_depend_on_how_far_one_asks(world, fit):
    near = fitted(world.panel(horizon=1))
    np.testing.assert_array_equal(near.predictive(1).mean(), fit.predictive(1).mean())


def test_a_book_that_has_seen_no_downturn_responds_as_the_whole_book_did(world):
    young = fitted(world.panel(book_from=44))
    assert young.response_sources["own"] < 0.5
    rise, truth = (
        of(RECESSION) @ world.loans / (of(CALM) @ world.loans)
        for of in (lambda path: means(young, path), lambda path: world.mean_ahead(path, HORIZON))
    )
    assert rise == pytest.approx(truth, rel=0.35)


def own_panel(y, horizon=2, **fields):
    x = np.random.default_rng(0).normal(size=(len(y), y.shape[1] + horizon, 1))
    return ft.Panel(y, x, ("rain",), **fields)


NOISE = np.random.default_rng(1).normal(size=(60, 9))
ODD_PANELS = {
    "tiny units": own_panel(1e-6 * NOISE.clip(0), scale=1e-6),
    "huge units": own_panel(1e9 * NOISE.clip(0), scale=1e9),
    "counts": own_panel(np.rint(2 * NOISE.clip(0)), steps=np.ones(60)),
    "far from zero": own_panel(100 + NOISE, centre=100.0),
    "two periods": own_panel(NOISE[:, :2].clip(0)),
    "far ahead": own_panel(NOISE.clip(0), horizon=15),
    "gaps": own_panel(np.where(NOISE[::-1] > 0.3, np.nan, NOISE.clip(0))),
}


@pytest.mark.parametrize("name", ODD_PANELS)
def test_a_panel_without_history_is_forecast_from_its_window(name):
    panel = ODD_PANELS[name]
    fit = fitted(panel)
    assert fit.notes == ("It reads only dlog_hpi, d_ur and dlog_cre, and so ignores rain.",)
    for horizon in (1, panel.horizon):
        assert fit.predictive(horizon).mean().mean() == pytest.approx(np.nanmean(panel.y), rel=0.5)


def test_a_panel_with_no_loss_expects_next_to_none():
    assert fitted(own_panel(np.zeros((60, 9)))).predictive(2).p_zero().min() > 0.9


def test_what_it_cannot_use_is_refused(world):
    for panel, cause in [
        (own_panel(NOISE, censored=False), "not censored"),
        (own_panel(NOISE[:, :1].clip(0)), "no outcome"),
        (replace(world.panel(), ids=np.arange(5)), "ids"),
    ]:
        with pytest.raises(ft.InputError, match=cause):
            fitted(panel)


def test_it_sees_the_crisis_coming_from_2007(long_store):
    sample = ft.build_sample(long_store, "ALL", "2005Q2", measure="net", horizon=8, history=True)
    fit = fitted(on_true_path(sample, Coverage(ft.Store(long_store), sample.panel.x_names)).panel)
    rates = sum(fit.predictive(horizon).mean() for horizon in range(1, 9))
    assert 1.4 < np.average(rates, weights=sample.panel.items["loans"][:, -1]) / 4 < 2.6
