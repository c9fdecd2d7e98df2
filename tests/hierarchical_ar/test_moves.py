"""The restricted move alone keeps the posterior. No later Gibbs step can hide its bias here."""

import numpy as np
import pytest
from scipy import stats

from ffiec_tobit.models.hierarchical_ar.gibbs.restricted import draw_restricted_population
from ffiec_tobit.models.hierarchical_ar.regions import NONSTATIONARY, STATIONARY, draw_score
from ffiec_tobit.numerics.by_reference import by_reference
from ffiec_tobit.numerics.jit import kernel, specialised
from ffiec_tobit.numerics.lane_random import seed_streams
from ffiec_tobit.numerics.lanes import splat, store, zero_lanes
from tests.hierarchical_ar.worlds import World, in_region
from tests.joint_distribution import Z_LIMIT


@kernel
def repeat_move(state, times, burn_in):
    chain = by_reference(state)
    for sweep in range(times):
        draw_restricted_population(chain, sweep, burn_in)


@kernel
def fill_scores(streams, low, high, out):
    for row in range(len(out)):
        store(draw_score(streams, STATIONARY, splat(low), splat(high)), out, row)


class Wide(World):
    """A population that reaches every edge and corner of the region."""

    copies = 2

    def statistics(self, state):
        """Leave out the intercepts, which the move integrates out and does not draw."""
        lags, alpha = state.phi[1:, : self.n], state.alpha[self.order :]
        roots = np.sqrt(np.diag(state.inverse_delta))
        crossed = [lags.sum(axis=0) > 1, lags[1:].sum(axis=0) - lags[0] > 1, lags[-1] < -1]
        # Without statistics of the data, a move that ignored them would pass.
        p, used = self.order, self.blank.has_equation[self.order :, : self.n]
        values = state.path[:, : self.n] * np.sqrt(state.tau[: self.n])
        past = np.array([values[p - lag : -lag] for lag in range(1, p + 1)])
        shocks = values[p:] - (lags[:, None] * past).sum(axis=0)
        shocks -= alpha[:, None] * np.sqrt(state.tau[: self.n])
        shocks = used * (shocks - (used * shocks).sum(axis=0) / used.sum(axis=0).clip(1))
        centred = np.concatenate(
            [
                (state.theta - self.prior.theta_mean) * np.sqrt(self.prior.theta_precision),
                np.log(roots**2 * np.diag(self.prior.scatter) / self.prior.nu),
                (state.inverse_delta / np.outer(roots, roots))[np.triu_indices(len(roots), 1)],
                alpha / np.sqrt(state.psi_squared),
                lags.mean(axis=1),
                lags.std(axis=1),
                lags[:, 0],
                shocks.mean(axis=1),
                np.tanh((shocks * past).sum(axis=1)).mean(axis=1),
                [np.log(2 * np.mean(shocks**2))],
                np.mean(crossed, axis=1),
            ]
        )
        return np.concatenate([np.tanh(centred), np.tanh(centred) ** 2])


def paired_z(order, region, repetitions=500, spoil=lambda state: state):
    """Return the largest z of the statistics' changes over ten moves, from draws of the prior."""
    world = Wide(order, region, theta_mean=np.array([0.3, 0.4, -0.3][: order + 1]))
    rng = np.random.default_rng(0)
    world.streams = seed_streams(rng)
    tuned = world.draw_prior(rng)
    move = specialised(repeat_move, tuned, 0, 0)
    move(tuned, 200, 200)
    changes = []
    for _ in range(repetitions):
        state = world.draw_prior(rng)._replace(directions=tuned.directions)
        before = world.statistics(state)
        move(spoil(state), 10, 0)
        assert in_region(state.phi[:, : world.n].T, region).all()
        changes.append(world.statistics(state) - before)
    # A move that stood still would pass too.
    assert np.std(changes, axis=0)[: order + 1].min() > 0.3
    errors = np.std(changes, axis=0) / np.sqrt(repetitions)
    return np.max(abs(np.mean(changes, axis=0)) / (errors + 1e-12))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("region", [STATIONARY, NONSTATIONARY])
def test_the_restricted_move_keeps_the_posterior(order, region):
    assert paired_z(order, region) < Z_LIMIT


@pytest.mark.parametrize(
    "spoil",
    [
        # This is the same as one power too many of each precision in the Jacobian.
        lambda state: state._replace(prior=state.prior._replace(nu=state.prior.nu + 2)),
        lambda state: state._replace(tau=state.tau / 2),
    ],
)
def test_a_wrong_jacobian_or_likelihood_is_caught(spoil):
    assert paired_z(2, NONSTATIONARY, 300, spoil) > Z_LIMIT


@pytest.mark.parametrize(
    ("low", "high"), [(-1.0, 2.0), (-0.3, 0.6), (-2.4, -2.0), (1.0, 2.5), (9.0, 9.1), (9.0, 9.2)]
)
def test_a_score_in_an_interval_is_a_truncated_normal(low, high):
    scores = zero_lanes(300)
    fill_scores(seed_streams(np.random.default_rng(0)), low, high, scores)
    assert stats.kstest(scores.ravel(), stats.truncnorm(low, high).cdf).pvalue > 0.001
