"""The equations of capital, learnt from simulated banks whose future is known."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from ffiec_tobit.banking.capital.estimation import estimate_capital
from ffiec_tobit.banking.capital.inputs import CapitalInputs
from ffiec_tobit.banking.capital.opening import opening_of
from ffiec_tobit.banking.capital.projection import CapitalModel
from ffiec_tobit.banking.capital.what_if import with_payout
from ffiec_tobit.banking.earnings import tax_rate, usual_ppnr
from ffiec_tobit.banking.losses import LossPaths
from tests.banking.simulated import TAX, between, simulated_banks

N_BANKS, ORIGIN, HORIZON, N_DRAWS = 400, 22, 8, 256


def learnt(rescue, n_past=ORIGIN):
    """Return the inputs at an origin, and the financials that then came."""
    rng = np.random.default_rng(1)
    banks = simulated_banks(N_BANKS, ORIGIN + HORIZON, rng, rescue)
    estimates = estimate_capital(between(banks, ORIGIN - n_past, ORIGIN), 1e9, rng)
    assets = banks.assets[ORIGIN - 1] * 1.01 ** np.arange(HORIZON)[:, None]
    losses = assets[:, None] * rng.gamma(0.25, 0.008, (HORIZON, N_DRAWS, N_BANKS))
    paths, recent = LossPaths(losses, losses.sum(axis=-1)), between(banks, ORIGIN - 13, ORIGIN)
    inputs = CapitalInputs.of(estimates, np.arange(N_BANKS), recent, paths, 0.002 * assets)
    return inputs, between(banks, ORIGIN, None)


@pytest.fixture(scope="module")
def unaided():
    return learnt(rescue=0)


def last_quarter(inputs, column):
    return np.hstack([each[column][-1] for each in inputs.summaries(5)])


def test_intervals_and_chances_match_what_came(unaided):
    inputs, came = unaided[0], unaided[1].leverage
    low, high, p = (last_quarter(inputs, n) for n in ("leverage_q05", "leverage_q95", "p_breach"))
    assert np.mean((low <= came[-1].clip(0)) & (came[-1] <= high)) == pytest.approx(0.9, abs=0.05)
    assert p.sum() == pytest.approx((came < 5).any(axis=0).sum(), rel=0.2)


def test_it_learns_whether_weak_banks_find_new_capital(unaided):
    # These banks have other rules for tax and dividends than ours, so the three count together.
    means = []
    for inputs, came in (unaided, learnt(rescue=0.3)):
        opening, accounts = inputs.opening, inputs.accounts(slice(None))
        beside_profit = came.tier1[-1] - (came.ppnr - came.provisions).sum(axis=0)
        realised = (100 * beside_profit / opening.assets - opening.tier1)[opening.tier1 < 7]
        expected = (accounts.other_capital - accounts.dividends - accounts.taxes)[-1]
        means.append(expected[opening.tier1 < 7].mean())
        assert means[-1] == pytest.approx(realised.mean(), abs=0.2)
    assert means[1] > means[0] + 0.6


def test_a_short_past_is_extended_and_none_gives_no_projection():
    inputs, came = learnt(rescue=0, n_past=6)
    assert inputs.common["horizons"].tolist() == [1, 4]
    assert np.median(last_quarter(inputs, "leverage_q50") - came.leverage[-1]) == pytest.approx(
        0, abs=0.5
    )
    assert not len(learnt(rescue=0, n_past=1)[0].units)


def test_every_draw_balances(unaided):
    accounts = unaided[0].accounts(slice(50))

    def quarterly(sums, start=0):
        return np.diff(sums, axis=0, prepend=np.broadcast_to(start, sums[:1].shape))

    provisions, paid = quarterly(accounts.provisions), quarterly(accounts.dividends)
    built = quarterly(accounts.allowance, accounts.opening_allowance)
    np.testing.assert_allclose(built, provisions - quarterly(accounts.net_charge_offs), atol=1e-4)
    kept = quarterly(accounts.ppnr - accounts.taxes + accounts.other_capital) - provisions - paid
    np.testing.assert_allclose(quarterly(accounts.tier1, accounts.opening_tier1), kept, atol=1e-4)
    assert min(paid.min(), accounts.allowance.min(), accounts.taxes.min()) >= 0


@pytest.mark.parametrize("seed", range(3))
def test_more_losses_or_a_higher_payout_never_raise_capital(unaided, seed):
    rng, inputs = np.random.default_rng(seed), unaided[0]
    banks = rng.choice(N_BANKS, 30)
    opening = inputs.opening._make(each[banks] for each in inputs.opening)
    losses, more = rng.gamma(0.2, 10.0 ** (seed - 1), (2, HORIZON, 30, N_DRAWS)).astype(np.float32)
    industry = inputs.common["industry"]
    worse = industry + rng.gamma(0.1, 1, industry.shape).cumsum(axis=0)
    mild = CapitalModel(inputs.common, industry).accounts(opening, losses)
    severe = CapitalModel(inputs.common, worse).accounts(opening, losses + more)
    payouts = [with_payout(mild, share) for share in np.sort(rng.uniform(0, 2, 3))]
    for better, poorer in ((mild, severe), *pairwise(payouts)):
        assert (poorer.tier1 <= better.tier1 + 1e-3).all()
        assert (poorer.leverage <= better.leverage + 1e-3).all()
        assert poorer.tier1.mean() < better.tier1.mean()


def test_a_bank_that_pays_no_dividend_starts_none_while_it_loses(unaided):
    inputs = unaided[0]
    opening = inputs.opening._replace(ppnr=np.full(N_BANKS, -1.0), dividends=np.zeros(N_BANKS))
    assert not replace(inputs, opening=opening).accounts(slice(50)).dividends.any()


def test_a_bank_s_kept_inputs_give_the_same_accounts_and_its_expected_losses(unaided):
    inputs = unaided[0]
    again = CapitalInputs.from_frame(inputs.to_frame()[[0, 8]]).accounts(slice(None))
    np.testing.assert_allclose(again.tier1, inputs.accounts(slice(7, 8)).tier1, atol=1e-4)
    lost = again.summary(5, inputs.opening.assets[7] / 100)["net_charge_off_dollars"]
    assert lost[:, 0] == pytest.approx(inputs.expected[7], rel=1e-4)


def test_one_odd_quarter_does_not_swamp_earnings_and_subchapter_s_pays_no_tax():
    banks = simulated_banks(50, 13, np.random.default_rng(0))
    odd = banks.ppnr.copy()
    odd[-2] = -0.2 * banks.assets[-2]
    assert np.abs(usual_ppnr(replace(banks, ppnr=odd)) - usual_ppnr(banks)).max() < 0.5
    assert tax_rate(banks) == pytest.approx(TAX)
    assert not opening_of(replace(banks, subchapter_s=banks.subchapter_s + 1)).tax_rate.any()
