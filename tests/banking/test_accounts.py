"""The accounts and the what-ifs, against an example that was worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from ffiec_tobit.banking.capital.accounts import Accounts
from ffiec_tobit.banking.capital.what_if import with_growth, with_loans, with_payout


def draws(*paths):
    return np.array(paths, float).T[:, None]


@pytest.fixture
def accounts():
    """A bank with assets of 1,000, capital of 60, an allowance of 10 and a tax rate of 25%.

    Good draw  revenue 8, 8, 8; charge-offs 2, 2, 2; allowance 12, 12, 10; dividends 1, 1, 1.
               Provisions 4, 2, 0; profit 4, 6, 8; tax 1, 1.5, 2; capital 62, 65.5, 70.5.
    Bad draw   revenue 6, 4, 4; charge-offs 2, 12, 2; allowance 10, 20, 14; a dividend of 1, and
               new shares of 5 in the third quarter. Provisions 2, 22, -4; profit 4, -18, 8;
               tax 1, -1, 0; capital 62, 45, 58.
    """
    return Accounts(
        *(np.array([[60.0]]), np.array([[10.0]]), np.array([[0.25]])),
        ppnr=draws([8, 16, 24], [6, 10, 14]),
        net_charge_offs=draws([2, 4, 6], [2, 14, 16]),
        allowance=draws([12, 12, 10], [10, 20, 14]),
        dividends=draws([1, 2, 3], [1, 1, 1]),
        other_capital=draws([0, 0, 0], [0, 0, 5]),
        assets=draws([1000, 1000, 1000], [1000, 1000, 1000]),
    )


def test_the_example_worked_by_hand(accounts):
    assert accounts.tier1 == pytest.approx(draws([62, 65.5, 70.5], [62, 45, 58]))
    summary = {name: each[:, 0] for name, each in accounts.summary(5, np.ones(1)).items()}
    assert summary["provision_dollars"] == pytest.approx([3, 12, -2])
    assert summary["tax_dollars"] == pytest.approx([1, 0.25, 1])
    assert summary["other_capital_dollars"] == pytest.approx([0, 0, 2.5])
    assert summary["leverage_q50"] == pytest.approx([6.2, 5.525, 6.425])
    # The bad draw has been under 5%, although it ends above.
    assert summary["p_breach"] == pytest.approx([0, 0.5, 0.5])


def test_a_bank_that_its_new_shares_keep_above_the_minimum_breaches_unaided(accounts):
    rescued = replace(accounts, other_capital=draws([0, 0, 0], [0, 6, 6])).summary(5, np.ones(1))
    assert (rescued["p_breach"][-1], rescued["p_breach_unaided"][-1]) == (0, 0.5)


def test_a_bank_that_pays_no_tax_keeps_its_whole_profit(accounts):
    assert replace(accounts, tax_rate=np.zeros((1, 1))).tier1[-1, 0] == pytest.approx([75, 58])


def test_a_payout_is_a_share_of_net_income_and_is_never_paid_back(accounts):
    assert with_payout(accounts, 0.5).dividends == pytest.approx(
        draws([1.5, 3.75, 6.75], [1.5, 1.5, 1.5])
    )
    assert with_payout(accounts, 0).tier1[-1, 0] == pytest.approx([73.5, 59])


def test_growth_sets_the_expected_assets_and_shrinking_sheds_no_losses(accounts):
    grown, shrunk = (with_growth(accounts, 1000, pace) for pace in (46.41, -20))
    assert grown.assets[:, 0, 0] == pytest.approx([1100, 1210, 1331])
    assert grown.net_charge_offs[-1, 0, 0] == pytest.approx(2 * (1.1 + 1.21 + 1.331))
    assert shrunk.net_charge_offs == pytest.approx(accounts.net_charge_offs)
    assert with_growth(accounts, 1000, 0).tier1 == pytest.approx(accounts.tier1)


def test_new_loans_bring_their_losses_an_allowance_and_revenue(accounts):
    lent = with_loans(accounts, 1000, 500, [(100, 0.05)])
    more = (lent.net_charge_offs - accounts.net_charge_offs)[-1, 0]
    assert more.mean() == pytest.approx(5) and more[1] > more[0]
    assert lent.allowance[-1, 0] == pytest.approx([12, 16.8])
    assert (lent.ppnr - accounts.ppnr)[-1, 0] == pytest.approx([1.9, 1.9])
    assert (lent.leverage < accounts.leverage).all()
