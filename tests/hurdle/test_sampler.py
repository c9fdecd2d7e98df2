import numpy as np
import pytest
from scipy import stats

from ffiec_tobit.models.losses.hurdle.likelihood import log_likelihood
from ffiec_tobit.models.losses.hurdle.posterior import draw_shock_sd, log_posterior, whiten
from ffiec_tobit.models.losses.hurdle.sampler import HamiltonianChain
from ffiec_tobit.numerics.lanes import WIDTH
from tests.hurdle.small_equations import AMOUNT, N_UNITS, OCCURRENCE, SmallEquation
from tests.joint_distribution import Z_LIMIT, largest_z


@pytest.fixture(scope="module", params=[OCCURRENCE, AMOUNT], ids=["occurrence", "amount"])
def equation(request):
    return SmallEquation(request.param)


@pytest.fixture(scope="module")
def example(equation):
    """One outcome, and the sampler's coordinates for it."""
    rng = np.random.default_rng(1)
    outcome = equation.draw_outcome(*equation.draw_parameters(rng), rng)
    return outcome, whiten(equation.cells(outcome), equation.prior, rng)


def padded(values):
    return np.pad(values, (0, WIDTH - len(values))).astype(np.float32)


def numerical_gradient(function, point, step=1e-2):
    nudges = step * np.eye(len(point))
    return [(function(point + nudge) - function(point - nudge)) / (2 * step) for nudge in nudges]


def effect_map(cells, prior, quadratic, common):
    """Effects are `offset + slope * deviates`."""
    offset, other = (
        log_posterior(cells, prior, quadratic, common, padded([deviate] * WIDTH)).effects
        for deviate in (0, 1)
    )
    return offset, other - offset


def test_the_likelihood_and_its_gradients_match_scipy(equation, example):
    outcome, _ = example
    common, effects = equation.draw_parameters(np.random.default_rng(2))
    value, by_coefficient, by_effect = log_likelihood(
        equation.cells(outcome), common[:-1].astype(np.float32), padded(effects)
    )
    assert value == pytest.approx(equation.log_likelihood(outcome, common, effects), abs=2e-3)
    by_common = numerical_gradient(
        lambda at: equation.log_likelihood(outcome, at, effects), common, 1e-5
    )
    np.testing.assert_allclose(by_coefficient, by_common[:-1], atol=5e-3)
    np.testing.assert_allclose(
        by_effect[:N_UNITS],
        numerical_gradient(lambda at: equation.log_likelihood(outcome, common, at), effects, 1e-5),
        atol=5e-3,
    )


def test_the_posterior_is_likelihood_times_prior_times_jacobian(equation, example):
    outcome, approximation = example
    target = equation.cells(outcome), equation.prior, approximation.quadratic
    rng, constants = np.random.default_rng(3), []
    for _ in range(5):
        common, deviates = equation.draw_parameters(rng)[0], padded(rng.standard_normal(N_UNITS))
        value, _, _, effects = log_posterior(*target, common, deviates)
        effects = effects[:N_UNITS].astype(float)
        jacobian = np.log(effect_map(*target, common)[1][:N_UNITS]).sum()
        exact = equation.log_likelihood(outcome, common, effects)
        constants.append(value - exact - equation.log_prior(common, effects) - jacobian)
    assert np.ptp(constants) < 5e-3


def test_the_posteriors_gradients_match_numerical_ones(equation, example):
    outcome, approximation = example
    target = equation.cells(outcome), equation.prior, approximation.quadratic
    rng = np.random.default_rng(4)
    common, deviates = equation.draw_parameters(rng)[0], rng.standard_normal(N_UNITS)
    result = log_posterior(*target, common, padded(deviates))
    by_common = numerical_gradient(
        lambda at: log_posterior(*target, at, padded(deviates)).value, common
    )
    by_deviate = numerical_gradient(
        lambda at: log_posterior(*target, common, padded(at)).value, deviates
    )
    np.testing.assert_allclose(result.by_common, by_common, rtol=5e-3, atol=1e-2)
    np.testing.assert_allclose(result.by_deviate[:N_UNITS], by_deviate, rtol=5e-3, atol=1e-2)


def joint_distribution_z(equation, approximation, prior):
    """The coordinates come from other data, and stay fixed while the data are drawn afresh."""
    *_, quadratic, centre, root = approximation
    template = equation.cells(np.zeros(equation.used.shape))
    present = ~np.isnan(template.outcome)

    def draw_prior(rng):
        return equation.draw_parameters(rng)

    def advance(state, rng):
        common, effects = state
        outcome = template.outcome.copy()
        outcome[present] = equation.draw_outcome(common, effects, rng)[equation.used]
        cells = template._replace(outcome=outcome)
        offset, slope = effect_map(cells, prior, quadratic, common)
        deviates = rng.standard_normal(WIDTH)
        deviates[:N_UNITS] = (effects - offset[:N_UNITS]) / slope[:N_UNITS]
        position = np.r_[deviates, np.linalg.solve(root, common - centre)]
        chain = HamiltonianChain(approximation._replace(cells=cells, prior=prior), position, rng)
        chain.step_size = 0.6
        chain.advance(12)
        return chain.point.common, chain.point.effects[:N_UNITS]

    def statistics(state):
        common, effects = state
        values = np.r_[common - equation.prior.mean, effects[:3], effects.mean()]
        return np.tanh(np.r_[values, values**2, values[1:] * values[:-1], effects.std()])

    rng = np.random.default_rng(6)
    return largest_z(draw_prior, advance, statistics, rng, chains=100, steps=25)[0]


def test_the_sampler_keeps_the_joint_distribution(equation, example):
    assert joint_distribution_z(equation, example[1], equation.prior) < Z_LIMIT


def test_the_joint_distribution_test_finds_a_planted_error(equation, example):
    wrong = equation.prior._replace(shock_shape=equation.prior.shock_shape + 3)
    assert joint_distribution_z(equation, example[1], wrong) > Z_LIMIT


def test_shock_sds_drawn_given_prior_shocks_follow_their_prior():
    equation, rng = SmallEquation(OCCURRENCE), np.random.default_rng(7)
    sds = draw_shock_sd(equation.prior, equation.shock_law.rvs(5000, random_state=rng), rng)
    law = stats.invgamma(equation.prior.shock_shape, scale=equation.prior.shock_rate)
    assert stats.kstest(sds**2, law.cdf).pvalue > 1e-4


def test_burn_in_tunes_a_chain_towards_the_wanted_acceptance(equation, example):
    _, approximation = example
    too_wide = approximation._replace(root=4 * approximation.root)
    position = np.zeros(WIDTH + len(approximation.centre))
    chain = HamiltonianChain(too_wide, position, np.random.default_rng(8))
    chain.burn_in(1000)
    assert chain.step_size > 0.3
    assert chain.advance(2000)[1] > 0.65
