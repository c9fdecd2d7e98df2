import numpy as np
import pytest
from scipy import stats

from ffiec_tobit.evaluation.scores import Lattice
from ffiec_tobit.models.normal_mixture import NormalMixture


def scores(y, mean, sd, *, step=1.0, censored=True, dtype=np.float32):
    ones = np.ones((1, len(y)), dtype)
    lattice = Lattice(np.zeros(len(y)), np.full(len(y), step))
    predictive = NormalMixture(mean * ones, sd * ones, censored)
    return lattice.scores(predictive, np.array(y, float), np.random.default_rng(0))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("mean", "sd"), [(0.3, 0.8), (9.0, 1.0), (3.0, 5e4)])
def test_the_log_score_is_the_probability_of_the_step_even_in_the_tails(mean, sd, dtype):
    k = np.arange(1, 20)
    law, distance = stats.norm(0, sd), abs(k - mean)
    expected = [law.cdf(0.5 - mean), *(law.sf(distance - 0.5) - law.sf(distance + 0.5))]
    log_score, _ = scores([0, *k, np.nan], mean, sd, dtype=dtype)
    np.testing.assert_allclose(log_score, [*np.log(expected), np.nan], rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("censored", [True, False])
def test_a_spike_wins_nothing_and_the_probabilities_add_up(censored):
    steps = 0.25 * np.arange(0 if censored else -40, 41)
    for sd in (1e-6, 1.0):
        log_score, _ = scores(steps, 1.0, sd, step=0.25, censored=censored)
        assert np.exp(log_score).sum() == pytest.approx(1, abs=1e-5)


def test_an_outcome_between_steps_counts_as_the_nearest():
    log_score, _ = scores([0, 0.4, 2, 2.3], 1.0, 1.0)
    np.testing.assert_array_equal(log_score[::2], log_score[1::2])


def test_the_pit_of_a_rounded_outcome_is_uniform():
    y = np.rint(np.random.default_rng(1).normal(0.3, 0.8, 5000)).clip(0)
    assert stats.kstest(scores(y, 0.3, 0.8)[1], "uniform").pvalue > 1e-4
