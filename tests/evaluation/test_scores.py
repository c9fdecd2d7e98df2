import numpy as np
import pytest
import scoringrules
from scipy import integrate, stats

from ffiec_tobit.evaluation.crps import crps
from ffiec_tobit.evaluation.scores import randomised_pit
from ffiec_tobit.models.normal_mixture import NormalMixture
from tests.evaluation.mixtures import normals, random_mixture


def outcomes(mixture, seed):
    """Draw outcomes, of which a few are moved far beyond the grid."""
    y = mixture.draws(np.random.default_rng(seed), 1)[0]
    y[:4] = [1e3, 1e6, 30, 0 if mixture.censored else -1e4]
    return y


@pytest.mark.parametrize(("spread", "tolerance"), [(0.0, 1e-4), (1.0, 1e-3), (2.0, 1e-2)])
@pytest.mark.parametrize("seed", range(3))
def test_crps_of_a_mixture_agrees_with_scoringrules(seed, spread, tolerance):
    mixture = random_mixture(seed, spread=spread, censored=False)
    y = outcomes(mixture, seed)
    expected = scoringrules.crps_mixnorm(y, mixture.means.T, mixture.scales.T, backend="numpy")
    assert crps(mixture.tabulate(), y) == pytest.approx(expected, rel=tolerance)


def test_crps_of_a_censored_normal_agrees_with_scoringrules():
    mixture = random_mixture(1, components=1, units=600, spread=0.3)
    y = outcomes(mixture, 1)
    expected = scoringrules.crps_cnormal(
        y, mixture.means[0], mixture.scales[0], lower=0.0, backend="numpy"
    )
    assert crps(mixture.tabulate(), y) == pytest.approx(expected, rel=1e-4, abs=1e-7)


def test_crps_of_a_censored_mixture_is_its_defining_integral():
    mixture = random_mixture(2, components=10, units=6, spread=1.5)
    y, each = mixture.draws(np.random.default_rng(2), 1)[0], normals(mixture)
    before, _ = integrate.quad_vec(lambda t: y * each.cdf(t * y).mean(axis=0) ** 2, 0, 1)
    after, _ = integrate.quad_vec(lambda t: each.sf(y + t).mean(axis=0) ** 2, 0, np.inf)
    assert crps(mixture.tabulate(), y) == pytest.approx(before + after, rel=1e-3)


@pytest.mark.parametrize("factor", [1e-6, 1e7])
def test_crps_is_in_the_units_of_the_outcome(factor):
    mixture = random_mixture(3)
    scaled = NormalMixture(factor * mixture.means, factor * mixture.scales)
    y = outcomes(mixture, 3)
    expected = factor * crps(mixture.tabulate(), y)
    assert crps(scaled.tabulate(), factor * y) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_true_distribution_scores_best(seed):
    truth = random_mixture(seed, components=3, units=3000, spread=0.3)
    y = truth.draws(np.random.default_rng(seed + 10), 3000).diagonal()
    for shift, stretch in [(0.7, 1.0), (0.0, 2.5), (0.0, 0.3)]:
        wrong = NormalMixture(truth.means + shift, truth.scales * stretch)
        assert crps(truth.tabulate(), y).mean() < crps(wrong.tabulate(), y).mean()
        assert truth.log_density(y).mean() > wrong.log_density(y).mean()


@pytest.mark.parametrize("censored", [True, False])
def test_the_pit_of_the_true_distribution_is_uniform(censored):
    rng = np.random.default_rng(4)
    truth = random_mixture(4, components=1, units=5000, censored=censored)
    pit = randomised_pit(truth, truth.draws(rng, 1)[0], rng)
    assert stats.kstest(pit, "uniform").pvalue > 1e-4
