import numpy as np
import polars as pl
import pytest
from scipy import stats

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.score_tobit import optimiser
from ffiec_tobit.models.score_tobit.series import ScoreTobit
from tests.score_tobit.references import SHAPES, static_parameters

# Wooldridge's Tobit of hours worked in the Mroz (1987) sample.
MROZ = {
    "omega": 965.3053,
    "beta[nwifeinc]": -8.814243,
    "beta[educ]": 80.64561,
    "beta[exper]": 131.5643,
    "beta[expersq]": -1.864158,
    "beta[age]": -54.40501,
    "beta[kidslt6]": -894.0217,
    "beta[kidsge6]": -16.218,
    "sigma": 1122.022,
}


def assert_recovered(fit, truth):
    assert not fit.warnings
    for name, expected in truth.items():
        value, error = fit.parameters[name]
        assert abs(value - expected) < 4.5 * error, name


def test_static_case_gives_the_published_mroz_estimates(shared_data):
    mroz = pl.read_csv(shared_data / "other" / "mroz.csv", infer_schema_length=None)
    x = mroz.select(name[5:-1] for name in MROZ if name.startswith("beta")).to_dict()
    fit = ScoreTobit(lower=0, dynamic_location=False).fit(mroz["hours"], x)
    assert {name: value for name, (value, _) in fit.parameters.items()} == pytest.approx(MROZ, 5e-7)
    assert fit.log_likelihood == pytest.approx(-3819.0946, abs=5e-5)
    assert fit.bic == pytest.approx(2 * 3819.0946 + 9 * np.log(753))


def test_uncensored_static_case_is_least_squares():
    rng = np.random.default_rng(0)
    z = rng.normal(1000, 1, 300)
    y = 1e-4 * (z + rng.normal(size=300))
    fit, line = ScoreTobit(dynamic_location=False).fit(y, {"z": z}), stats.linregress(z, y)
    assert fit.parameters["beta[z]"] == pytest.approx(
        (line.slope, line.stderr * np.sqrt(298 / 300)), rel=1e-3
    )


@pytest.mark.parametrize("name", SHAPES)
def test_dynamic_location_is_recovered_under_censoring(name):
    rng = np.random.default_rng(1)
    x = {"z": rng.normal(size=3000)}
    truth = static_parameters(name, 0.5, 0.6) | {"phi": 0.9, "kappa": 0.2, "beta[z]": 0.3}
    if "power" in truth:
        truth["power"] = 2.5  # Below 2 the score has a cusp, and the usual asymptotics fail.
    model = ScoreTobit(distribution=name, lower=0.2, upper=5)
    y = model.simulate(truth, 3000, rng, x)
    y[::17] = np.nan
    fit = model.fit(y, x)
    assert_recovered(fit, {key: truth[key] for key in ("phi", "beta[z]")})
    ratio = 2 * (fit.log_likelihood - model.filter(truth, y, x).log_likelihood)
    assert 0 < ratio < stats.chi2.isf(1e-5, len(truth))


def test_two_scale_components_with_leverage_are_recovered():
    settings = {"lower": -0.05, "upper": 0.05, "dynamic_location": False}
    model = ScoreTobit(distribution="student-t", scale_components=2, leverage=True, **settings)
    truth = static_parameters("student-t", 0.0003, 0.02)
    truth |= {"phi_scale": 0.99, "kappa_scale": 0.03, "leverage_scale": 0.003}
    truth |= {"phi_scale_2": 0.7, "kappa_scale_2": 0.05, "leverage_scale_2": 0.06}
    y = model.simulate(truth, 10_000, np.random.default_rng(2))
    fit, static = model.fit(y), ScoreTobit(distribution="student-t", **settings).fit(y)
    assert_recovered(fit, truth)
    assert fit.bic < static.bic
    assert static.serial_correlation(10, "scale").p_value < 1e-6
    assert fit.serial_correlation(10, "scale").p_value > 1e-4
    assert fit.filtered.one_step.p_upper().mean() == pytest.approx((y == 0.05).mean(), abs=0.01)


def test_lm_test_has_its_size_and_power():
    rng = np.random.default_rng(3)
    static = ScoreTobit(distribution="logistic", lower=0, dynamic_location=False)
    x = {"trend": np.linspace(-2, 2, 300)}

    def p_value(shocks):
        return static.fit(np.maximum(x["trend"] + shocks, 0), x).serial_correlation(4).p_value

    null = [p_value(rng.logistic(size=300)) for _ in range(150)]
    assert stats.kstest(null, "uniform").pvalue > 1e-4
    assert p_value(np.convolve(rng.logistic(size=303), np.ones(4), "valid")) < 1e-4


def test_a_stalled_optimiser_says_so(monkeypatch):
    monkeypatch.setattr(optimiser, "_RESTARTS", 1)
    monkeypatch.setattr(optimiser, "_ITERATIONS", 1)
    y = np.maximum(np.random.default_rng(4).normal(size=500).cumsum(), 0)
    assert "stalled" in ScoreTobit(lower=0).fit(y).warnings[0]


Y = np.maximum(np.random.default_rng(5).normal(1, 1, 50), 0)
VALUES = {"omega": 0, "sigma": 1, "phi": 0.5, "kappa": 0.1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ScoreTobit(distribution="cauchy"), "no distribution named"),
        (lambda: ScoreTobit(lower=1, upper=1), "no values between"),
        (lambda: ScoreTobit(scale_components=3), "0, 1 or 2"),
        (lambda: ScoreTobit(leverage=True), "dynamic scale"),
        (lambda: ScoreTobit(lower=0.5).fit(Y), "outside the bounds"),
        (lambda: ScoreTobit(distribution="gamma", lower=0).fit(Y), "not positive"),
        (lambda: ScoreTobit(lower=0).fit(0 * Y), "too few"),
        (lambda: ScoreTobit().fit([*Y, np.inf]), "not finite"),
        (lambda: ScoreTobit().fit(["a"]), "not a number"),
        (lambda: ScoreTobit().fit([Y, Y]), "has shape"),
        (lambda: ScoreTobit().fit(Y, {"z": Y[1:]}), "each of the 50 periods"),
        (lambda: ScoreTobit().fit(Y, Y), "mapping from names"),
        (lambda: ScoreTobit().filter({"omega": 0}, Y), "Give exactly"),
        (lambda: ScoreTobit().filter(VALUES | {"sigma": 0}, Y), "sigma is 0"),
        (lambda: ScoreTobit().filter(VALUES, Y).forecast(0, None), "steps is 0"),
        (lambda: ScoreTobit().filter(VALUES, Y).forecast(1, None, {"z": [1]}), "regressors are"),
        (lambda: ScoreTobit().filter(VALUES, Y).one_step.quantiles([95]), "between 0 and 1"),
        (lambda: ScoreTobit().fit(Y).serial_correlation(2), "Use 3 to 49"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
