"""Likelihoods against scipy, and scores and gradients against numerical derivatives."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from ffiec_tobit.models.score_tobit import laws
from ffiec_tobit.models.score_tobit.series import ScoreTobit
from tests.score_tobit.references import (
    SHAPES,
    UNIT_SCALE,
    censored_log_likelihood,
    latent,
    static_parameters,
)

LOWER, UPPER = 0.8, 1.6


# On either scale, these locations lie below both bounds, between them, and above both.
@pytest.mark.parametrize("omega", [-0.9, 0.2, 1.1, 2.1])
@pytest.mark.parametrize("name", SHAPES)
def test_scores_are_derivatives_of_the_censored_likelihood(name, omega):
    y, sigma, step = np.array([LOWER, LOWER + 1e-6, 1.3, UPPER - 1e-6, UPPER]), 0.7, 1e-5
    model = ScoreTobit(distribution=name, lower=LOWER, upper=UPPER, dynamic_location=False)
    filtered = model.filter(static_parameters(name, omega, sigma), y)

    def reference(shift=0.0, log_stretch=0.0):
        distribution = latent(name, omega + shift, sigma * np.exp(log_stretch))
        return censored_log_likelihood(distribution, y, LOWER, UPPER)

    assert filtered.one_step.log_density(y) == pytest.approx(reference(), rel=1e-9)
    assert filtered.log_likelihood == pytest.approx(reference().sum(), rel=1e-9)
    in_location = (reference(step) - reference(-step)) / (2 * step)
    assert filtered.location_scores == pytest.approx(in_location, rel=1e-6, abs=1e-8)
    if name not in UNIT_SCALE:
        in_scale = (reference(0, step) - reference(0, -step)) / (2 * step)
        assert filtered.scale_scores == pytest.approx(in_scale, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("has_outliers", [False, True])
@pytest.mark.parametrize("name", SHAPES)
def test_gradient_of_the_fullest_model(name, has_outliers):
    rng = np.random.default_rng(1)
    model = ScoreTobit(
        distribution=name, lower=LOWER, upper=UPPER, scale_components=2, leverage=True
    )
    specification = model.specification({"a": [], "b": []})
    y = np.clip(rng.normal(1.2, 0.6, (3, 25)), LOWER, UPPER)
    y[rng.random(y.shape) < 0.1] = np.nan
    z, x = specification.family.to_working(y), rng.normal(size=(3, 25, 2))
    parameters = specification.parameters()
    free = np.array([parameter.is_free for parameter in parameters])
    theta = np.array([parameter.start for parameter in parameters])
    theta += free * rng.uniform(0.02, 0.1, len(theta))
    theta[[parameter.name.startswith(("phi", "beta")) for parameter in parameters]] += 0.6
    if has_outliers:  # They reach the limits on the location's score and on the scale's step.
        x[:, 5::6] *= 4
        theta[[p.name == "kappa_scale" for p in parameters]] = 0.7

    gradients = specification.filter(theta, z, x).gradients
    for position in np.flatnonzero(free):
        step = 1e-6 * np.eye(len(theta))[position]
        above, below = (specification.filter(theta + s, z, x).terms for s in (step, -step))
        expected = (above - below) / 2e-6
        assert gradients[..., position] == pytest.approx(expected, rel=2e-4, abs=2e-5)


def test_two_components_with_leverage_follow_the_papers_recursion():
    y = np.clip(np.random.default_rng(2).standard_t(4, 40), -1.5, 1.5)
    phi, kappa, leverage = np.array([[0.98, 0.7], [0.03, 0.06], [0.01, 0.05]])
    model = ScoreTobit(
        distribution="student-t",
        lower=-1.5,
        upper=1.5,
        dynamic_location=False,
        scale_components=2,
        leverage=True,
    )
    parameters = static_parameters("student-t", 0.1, 0.9)
    for name, values in {"phi": phi, "kappa": kappa, "leverage": leverage}.items():
        parameters |= {f"{name}_scale": values[0], f"{name}_scale_2": values[1]}

    components, scales = np.zeros(2), []
    for value in y:
        scales.append(0.9 * np.exp(components.sum()))
        around = latent("student-t", 0.1, scales[-1] * np.exp([-1e-5, 1e-5]))
        u = np.diff(censored_log_likelihood(around, np.full(2, value), -1.5, 1.5)) / 2e-5
        components = phi * components + kappa * u + leverage * np.sign(0.1 - value) * (u + 1)
    assert model.filter(parameters, y).one_step.scale[:, 0] == pytest.approx(scales)


@pytest.mark.parametrize("omega", [-1.0, 0.0, 1.0])
@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_censored_leverage_is_its_conditional_expectation(bound, omega):
    model = ScoreTobit(dynamic_location=False, scale_components=1, leverage=True, **{bound: 0})
    dynamics = {"phi_scale": 0, "kappa_scale": 0, "leverage_scale": 0.1}
    scale = model.filter({"omega": omega, "sigma": 1, **dynamics}, [0, 0]).one_step.scale
    limits = (-12, -omega) if bound == "lower" else (-omega, 12)
    total = integrate.quad(lambda e: -e * abs(e) * stats.norm.pdf(e), *limits)[0]
    assert np.log(scale[1, 0]) == pytest.approx(0.1 * total / np.diff(stats.norm.cdf(limits))[0])


def test_equal_phi_and_kappa_give_the_autoregression_of_remark_2():
    parameters = {"omega": 0, "sigma": 3, "phi": 0.6, "kappa": 0.6}
    location = ScoreTobit(lower=-1).filter(parameters, [2, -1, np.nan, 0]).one_step.location[:, 0]
    imputed = stats.truncnorm(-np.inf, (-1 - 1.2) / 3, 1.2, 3).mean()
    assert location == pytest.approx([0, 1.2, 0.6 * imputed, 0.36 * imputed])


def test_special_functions_match_scipy_on_random_arguments():
    rng = np.random.default_rng(3)
    for a, b, x in zip(*np.exp(rng.uniform(-3, 4.6, (2, 300))), rng.normal(0, 2, 300), strict=True):
        beta = laws.log_incomplete_beta(a, b, special.betaln(a, b), x)
        assert np.exp(beta) == pytest.approx(special.betainc(a, b, special.expit(x)), 1e-9, 1e-300)
        for above, reference in ((False, special.gammainc), (True, special.gammaincc)):
            gamma = laws.log_incomplete_gamma(a, special.gammaln(a), x, above)
            assert np.exp(gamma) == pytest.approx(reference(a, np.exp(x)), 1e-9, 1e-300)
        assert laws.log_normal_cdf(20 * x) == pytest.approx(special.log_ndtr(20 * x), 1e-12)
