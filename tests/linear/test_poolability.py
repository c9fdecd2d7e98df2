"""The poolability test where a lagged outcome is among the regressors."""

import numpy as np
import pytest

from benchmarks.linear_design import Design, Units, World
from benchmarks.linear_poolability import ratios
from ffiec_tobit import InputError, Panel, make_model
from ffiec_tobit.models.linear.forecasts import point_forecasts, poolability_test

PERIODS = 20
# The heterogeneity at which pooled and individual forecasts are equally accurate.
EQUAL = 0.149


def world(rng, **design):
    return World(Units(Design(rho=0.5, **design), rng), PERIODS, rng)


def draw(rng, sd, **design):
    made = world(rng, **design)
    y, x = made.regression(made.units.coefficients(sd))
    return y[:, :-1], x[:, :-1], x[:, -1]


@pytest.mark.parametrize("seed", [0, 1])
def test_the_corrected_form_keeps_its_size_and_has_power(seed):
    rng = np.random.default_rng(seed)
    assert ratios(world(rng, n_units=20_000), EQUAL)[1] == pytest.approx(1, abs=0.1)

    def rejected(sd, form, trials):
        tests = (poolability_test(*draw(rng, sd, n_units=300), form=form) for _ in range(trials))
        return np.mean([test.p_value < 0.05 for test in tests])

    # The shares are near 0.03, 0.9 and 1: each bound is about four standard errors away.
    assert rejected(EQUAL, "corrected", 120) < 0.1
    assert rejected(EQUAL, "slides", 20) > 0.5
    assert rejected(1.7 * EQUAL, "corrected", 20) > 0.7


def test_both_forms_follow_their_formulas():
    y, x, x_next = draw(np.random.default_rng(0), 0.4, n_units=40)
    past, latest = np.insert(x, 0, 1, axis=2), np.insert(x_next, 0, 1, axis=1)
    pooled = np.linalg.lstsq(np.vstack(past), y.ravel())[0]
    fits = [np.linalg.lstsq(a, b) for a, b in zip(past, y, strict=True)]
    own, ssr = np.array([fit[0] for fit in fits]), np.array([fit[1][0] for fit in fits])
    leverage = np.einsum("ij,ijk,ik->i", latest, np.linalg.inv(past.mT @ past), latest)
    published, corrected = (
        np.sum(latest * (own - centre), axis=1) ** 2 / (2 * leverage * ssr / (PERIODS - 5))
        for centre in (own.mean(axis=0), pooled)
    )
    spread = corrected.var() / corrected.mean() ** 2
    assert spread > 2
    assert poolability_test(y, x, x_next).statistic == pytest.approx(
        (corrected.mean() - 1) * np.sqrt(40 / spread)
    )
    assert poolability_test(y, x, x_next, form="slides").statistic == pytest.approx(
        (published.mean() - 1) * np.sqrt(40 / 2)
    )


def test_one_far_unit_does_not_hide_that_the_others_differ():
    y, x, x_next = draw(np.random.default_rng(0), 0.4)
    y[0] = 1 + 1e-4 * y[0]
    assert poolability_test(y, x, x_next).p_value < 0.01


def test_the_pretest_decides_by_the_form_that_it_is_given():
    # Persistent units with the same coefficients: pooling is right, and the slides' form rejects.
    rng = np.random.default_rng(0)
    made = World(Units(Design(rho=0.9, regressor=False), rng), PERIODS, rng)
    y, x = made.regression(made.units.coefficients(0))
    data = y[:, :-1], x[:, :-1], x[:, -1]
    panel = Panel(y[:, :-1], np.empty((*y.shape, 0)), censored=False)
    for options, chosen in [({}, "pooled"), ({"pretest_form": "slides"}, "individual")]:
        forecasts = point_forecasts(*data, methods=["pretest", chosen], **options)
        np.testing.assert_array_equal(forecasts["pretest"], forecasts[chosen])
        np.testing.assert_array_equal(
            make_model("linear-pretest", **options).fit(panel, rng).coefficients,
            make_model(f"linear-{chosen}").fit(panel, rng).coefficients,
        )
    with pytest.raises(InputError, match="no form 'paper'"):
        poolability_test(*data, form="paper")
