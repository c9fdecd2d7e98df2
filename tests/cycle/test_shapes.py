from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import special

import ffiec_tobit as ft
from ffiec_tobit.models.history import History
from ffiec_tobit.models.losses.cycle.frequencies import estimate_recoveries, estimate_share_in_odds
from ffiec_tobit.models.losses.cycle.loan_book import LoanBook, Observations
from ffiec_tobit.models.losses.cycle.ratios import ratio_features, recent, standardised
from ffiec_tobit.models.losses.cycle.shapes import LossDistributions, estimate_shapes
from ffiec_tobit.models.losses.mixture import LossPredictive
from tests.cycle.known_cycle import N_BANKS, KnownCycle


def book_of(net_rates, conditions=None):
    rates = np.float32(net_rates)
    items = {"rate": rates.clip(0), "net_rate": rates, "loans": np.full_like(rates, 1e5)}
    places = np.arange(rates.size).reshape(rates.shape) % 10
    ids = np.arange(rates.shape[1])
    return LoanBook(History(0, ids, {"CI": items}, {}, places, conditions or {}, 1e7), "CI", "net")


def distributions(book):
    return LossDistributions(estimate_shapes(book, np.random.default_rng(0)), book.ids)


@pytest.fixture(scope="module")
def book():
    return LoanBook(KnownCycle().history(), "ALL", "net")


@pytest.fixture(scope="module")
def estimates(book):
    return estimate_shapes(book, np.random.default_rng(0))


def test_estimates_are_plain_arrays_with_the_same_bits_each_time(book, estimates, tmp_path):
    np.savez(tmp_path / "shapes.npz", allow_pickle=False, **estimates)
    with np.load(tmp_path / "shapes.npz") as saved:
        for name, values in estimate_shapes(book, np.random.default_rng(0)).items():
            assert saved[name].tobytes() == values.tobytes()


def test_any_banks_can_be_read_in_any_order(estimates):
    ids = np.array([400, 3, 77])
    every, some = (LossDistributions(estimates, each) for each in (np.arange(N_BANKS), ids))
    for horizon in (1, 6):
        for whole, part in zip(every.mixture(horizon), some.mixture(horizon), strict=True):
            np.testing.assert_allclose(part, whole[..., ids], rtol=1e-4, atol=1e-5)
    with pytest.raises(ft.InputError, match="ids"):
        LossDistributions(estimates, np.array([N_BANKS]))


def test_the_last_horizon_serves_beyond_it_in_each_season(estimates):
    shapes = LossDistributions(estimates, np.arange(N_BANKS))
    np.testing.assert_array_equal(shapes.mixture(17).chance, shapes.mixture(13).chance)
    # Losses are highest in fourth quarters, and the origin is one.
    assert shapes.mixture(16).chance.mean() > shapes.mixture(15).chance.mean() + 0.05


def test_later_horizons_are_those_of_a_calm_economy():
    """Each state's house prices fall in a third of quarters, and four times as many banks lose."""
    rng = np.random.default_rng(0)
    falls = rng.random((10, 40)) < 1 / 3
    chance = np.tile(np.where(np.roll(falls, 1, axis=1), 0.4, 0.1).T, 100)
    rates = rng.lognormal(size=chance.shape) * (rng.random(chance.shape) < chance)
    shapes = distributions(book_of(rates, {"dlog_hpi": -0.06 * falls}))
    assert shapes.mixture(2).chance.mean() < 0.17 < (rates > 0).mean()


@pytest.mark.parametrize(("share", "threshold"), [(0.0, 0.0), (0.0, 1.8), (0.4, 1.8)])
def test_persistence_is_that_of_the_shocks_even_if_losses_are_rare(share, threshold):
    rng, shocks = np.random.default_rng(0), np.zeros((40, 2000))
    for quarter in range(40):
        shocks[quarter] = 0.7 * shocks[quarter - 1] + np.sqrt(0.51) * rng.normal(size=2000)
    latent = np.sqrt(share) * shocks + np.sqrt(1 - share) * rng.normal(size=shocks.shape)
    shapes = distributions(book_of(np.maximum(latent - threshold, 0)))
    found = shapes.persistence
    assert found.share * found.decay == pytest.approx(0.7 * share, abs=0.07)
    p_zero = LossPredictive(shapes.mixture(8), shapes.scale).p_zero()
    assert p_zero.mean() == pytest.approx(special.ndtr(threshold), abs=0.02)


@pytest.mark.parametrize("truth", [0.3, 1.0])
def test_the_share_in_odds_is_found_though_banks_differ(truth):
    rng = np.random.default_rng(0)
    cycle, level = np.sin(np.arange(100) / 6)[:, None], rng.normal(0, 1.5, 3000)
    chance = special.expit(level + truth * cycle)
    amounts = 0.3 * special.expit(level) * np.exp(cycle) / chance
    rates = amounts * (rng.random(chance.shape) < chance)
    assert estimate_share_in_odds(book_of(rates)) == pytest.approx(truth, abs=0.06)
    assert estimate_share_in_odds(book_of(rates[:10])) == 0.9


def test_recoveries_follow_each_banks_own_record():
    rng, truth = np.random.default_rng(0), np.repeat([0.05, 0.7], 500)
    amounts = rng.lognormal(rng.normal(-3, 1, 1000), 0.8, (40, 1000))
    book = book_of(-amounts * (rng.random((40, 1000)) < truth))
    chance, log_sd = estimate_recoveries(book, book.ids)
    assert chance.reshape(2, -1).mean(axis=1) == pytest.approx([0.05, 0.7], abs=0.03)
    assert log_sd == pytest.approx(0.8, rel=0.15)


def test_recent_means_and_z_scores_are_those_of_polars():
    values = np.random.default_rng(0).normal(3, 2, (2500, 2))
    values[[0, 5, 6], 0] = np.nan
    frame = pl.DataFrame(values).fill_nan(None)
    means = frame.select(pl.all().ewm_mean(alpha=0.2).forward_fill()).to_numpy()
    np.testing.assert_allclose(recent(values, 0.8), means, atol=1e-5)
    scores = frame.select(((pl.all() - pl.all().mean()) / pl.all().std(0)).fill_null(0))
    found = standardised([*values.T, np.ones(2500), np.full(2500, np.nan)])
    np.testing.assert_allclose(found, scores.to_numpy(), atol=1e-5)


def test_ratios_do_not_depend_on_later_quarters(book):
    history = KnownCycle().history()
    changed = {name: np.r_[v[:30], 2 * v[30:, ::-1]] for name, v in history.bank.items()}
    other = LoanBook(replace(history, bank=changed), "ALL", "net")
    early = Observations(*np.nonzero(np.ones((30, N_BANKS))))
    np.testing.assert_array_equal(ratio_features(book, early), ratio_features(other, early))
