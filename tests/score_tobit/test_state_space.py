import numpy as np
import pytest
from scipy import signal, stats

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.score_tobit.state_space import StateSpaceTobit

TRUTH = {"omega": 0.5, "phi": 0.9, "sigma": 1.5, "signal_to_noise": 0.6}
SHOCK = 1.5 * np.sqrt(0.6)


def simulate(errors, rng):
    state = signal.lfilter([SHOCK], [1, -0.9], rng.normal(size=len(errors) + 100))[100:]
    return 0.5 + state + 1.5 * errors


@pytest.mark.parametrize("ratio", [0.01, 0.6, 50])
def test_without_censoring_it_is_a_gaussian_process(ratio):
    lags = np.abs(np.subtract.outer(np.arange(31), np.arange(31)))
    covariance = 1.5**2 * (ratio * 0.9**lags / (1 - 0.81) + np.eye(31))
    y = np.random.default_rng(0).multivariate_normal(np.full(31, 0.5), covariance)[:30]
    y[[3, 4, 20]] = np.nan
    seen = np.flatnonzero(np.isfinite(y))
    among_seen = covariance[np.ix_(seen, seen)]

    filtered = StateSpaceTobit().filter(TRUTH | {"signal_to_noise": ratio}, y)
    density = stats.multivariate_normal(cov=among_seen).logpdf(y[seen] - 0.5)
    assert filtered.log_likelihood == pytest.approx(density, abs=1e-6)
    weights = np.linalg.solve(among_seen, covariance[30, seen])
    assert filtered.next_location == pytest.approx(0.5 + weights @ (y[seen] - 0.5), abs=1e-6)


def test_censored_student_t_agrees_with_a_particle_filter():
    rng = np.random.default_rng(1)
    y = np.clip(simulate(rng.standard_t(4, 25), rng), -0.5, 2)
    assert {-0.5, 2} <= set(y)
    size, means, log_likelihood = 40_000, [], 0.0
    particles = rng.normal(0.5, SHOCK / np.sqrt(1 - 0.81), size)
    for value in y:
        means.append(particles.mean())
        outcome = stats.t(4, particles, 1.5)
        weights = {-0.5: outcome.cdf, 2: outcome.sf}.get(value, outcome.pdf)(value)
        log_likelihood += np.log(weights.mean())
        survivors = rng.choice(particles, size, p=weights / weights.sum())
        particles = 0.5 + 0.9 * (survivors - 0.5) + rng.normal(0, SHOCK, size)

    model = StateSpaceTobit(distribution="student-t", lower=-0.5, upper=2)
    filtered = model.filter(TRUTH | {"df": 4}, y)
    assert filtered.location == pytest.approx(means, abs=0.1)
    assert filtered.log_likelihood == pytest.approx(log_likelihood, abs=0.12)


def test_parameters_are_recovered():
    rng = np.random.default_rng(2)
    fit = StateSpaceTobit(lower=0).fit(np.maximum(simulate(rng.normal(size=1500), rng), 0))
    assert not fit.warnings
    for name, (value, error) in fit.parameters.items():
        assert abs(value - TRUTH[name]) < 4.5 * error < 1.5, name


def test_positive_distributions_are_refused():
    with pytest.raises(InputError, match="Take logs"):
        StateSpaceTobit(distribution="gamma")
