"""Each loan type has its own response, and a bank's net books add up."""

import io
from functools import cache

import numpy as np
import pytest

import ffiec_tobit as ft
from tests.cycle.known_books import BOOKS, RECOVERED, RUINED, KnownBooks

CALM = np.tile([0.008, -0.08], (12, 1))
BUST = np.tile([-0.02, -0.08], (12, 1))
LAYOFFS = np.tile([0.008, 0.4], (12, 1))
SLUMP = np.tile([-0.02, 0.4], (12, 1))
WORLD, MODEL = KnownBooks(), ft.make_model("cycle")


@cache
def estimate(part, book_from):
    """Return the estimates as they come back from a file that holds no pickle."""
    found = MODEL.estimate(part, WORLD.history(book_from), np.random.default_rng(0))
    np.savez(file := io.BytesIO(), allow_pickle=False, **found)
    return dict(np.load(io.BytesIO(file.getvalue())))


def fitted(name, measure, path, book_from=None):
    estimates = {part: estimate(part, book_from) for part in MODEL.parts(name, measure)}
    return MODEL.assemble(WORLD.book_panel(name, path), estimates, np.random.default_rng(0))


def dollars(fit):
    """Return the (horizons, N) expected losses, in $ thousands."""
    rates = [fit.predictive(h).signed_mean() for h in range(1, fit.panel.horizon + 1)]
    return np.array(rates) * fit.panel.items["loans"][:, -1] / 400


def total(name, path, book_from=None):
    return (
        100 * dollars(fitted(name, "gross", path[:8], book_from)).sum() / WORLD.balances[name].sum()
    )


@pytest.mark.parametrize("book_from", [None, 44], ids=["own slump", "began after it"])
def test_a_bust_falls_on_builders_and_layoffs_on_consumers(book_from):
    added = {
        (name, cause): total(name, path, book_from) - total(name, CALM, book_from)
        for name in ("CLD", "CON")
        for cause, path in (("bust", BUST), ("layoffs", LAYOFFS))
    }
    # Whole losses alone cannot tell well which of a slump's two causes hurt a small book.
    for name, path in ("CLD", BUST), ("CON", SLUMP if book_from else LAYOFFS):
        truth = WORLD.total_ahead(name, path[:8]) - WORLD.total_ahead(name, CALM[:8])
        assert 0.5 < (total(name, path, book_from) - total(name, CALM, book_from)) / truth < 2
    assert added["CLD", "bust"] > 4 * max(added["CLD", "layoffs"], added["CON", "bust"])


def test_a_type_says_whether_its_own_losses_give_its_response():
    old, young = (fitted("CLD", "gross", CALM, since).response_sources for since in (None, 44))
    assert young["own"] < 0.5 < young["whole"] and young["own"] < old["own"]
    assert sum(young.values()) == pytest.approx(1) and young["national"] == 0


def test_net_losses_are_negative_where_recoveries_exceed_charge_offs():
    fit = fitted("CLD", "net", CALM[:3])
    truth = WORLD.total_ahead("CLD", CALM[:3]) - RECOVERED
    found = 100 * dollars(fit).sum() / WORLD.balances["CLD"].sum()
    assert truth < 0 and found == pytest.approx(truth, abs=0.05)
    assert (fit.predictive(2).signed_quantiles([0.05]) < 0).mean() > 0.8


@pytest.mark.parametrize("path", [CALM, 3 * SLUMP], ids=["calm", "absurd"])
def test_the_expected_net_losses_of_a_banks_books_add_up_to_its_whole(path):
    books = {name: dollars(fitted(name, "net", path)) for name in BOOKS}
    whole = dollars(fitted("ALL", "net", path))
    np.testing.assert_allclose(sum(books.values()), whole, rtol=1e-4, atol=1e-2)
    assert all((books[name].sum(axis=0) <= 1.0001 * WORLD.balances[name]).all() for name in BOOKS)


def test_the_books_add_up_in_every_draw_and_none_loses_more_than_its_balance():
    fit = fitted("ALL", "net", SLUMP)
    whole = fit.draws_by_quarter(np.random.default_rng(0))
    sums = dict.fromkeys(BOOKS, 0)
    for rates, books in zip(whole, fit.draws_by_book(np.random.default_rng(0)), strict=True):
        np.testing.assert_allclose(sum(books.values()), rates * WORLD.loans / 400, atol=0.05)
        sums = {name: sums[name] + books[name] for name in BOOKS}
        assert all((sums[name] <= 1.0001 * WORLD.balances[name]).all() for name in BOOKS)
    for name in BOOKS:
        expected = dollars(fitted(name, "net", SLUMP)).sum()
        assert sums[name].mean(axis=0).sum() == pytest.approx(expected, rel=0.05)
    with pytest.raises(ft.InputError, match="Only whole banks"):
        next(fitted("CON", "net", SLUMP).draws_by_book(np.random.default_rng(0)))


def test_a_lender_with_high_losses_neither_runs_away_nor_loses_more_than_it_lent():
    fit = fitted("CON", "gross", SLUMP)
    rates = [fit.predictive(horizon).mean()[RUINED] for horizon in (1, 5, 9)]
    assert max(rates) < 1.3 * 45
    lost = np.cumsum(list(fit.draws_by_quarter(np.random.default_rng(0))), axis=0) / 400
    assert lost[-1, :, RUINED].mean() > 0.5 and lost.max() <= 1 + 1e-5


def test_a_lender_with_high_losses_is_not_expected_to_recover_more_than_it_loses():
    gross, net = (dollars(fitted("CON", measure, CALM))[:8, RUINED] for measure in ("gross", "net"))
    assert (net > 0).all() and 0.4 < net.sum() / gross.sum() < 1.3
