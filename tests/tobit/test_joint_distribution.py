"""Every specification, with every move on, must leave the model's joint distribution unchanged."""

from itertools import product

import numpy as np
import pytest

from ffiec_tobit.models.tobit.gibbs.sweep import run_sweeps
from ffiec_tobit.models.tobit.state import (
    CENSORED,
    MISSING,
    KeptDraws,
)
from ffiec_tobit.numerics.lanes import from_blocks
from tests.joint_distribution import Z_LIMIT, largest_z
from tests.tobit.chains import PRIOR, FixedPrior, new_chain, observe, set_unknowns
from tests.tobit.generative import (
    EffectMixture,
    World,
    conditional_means,
    draw_paths,
    draw_world,
)

LENGTH, SWEEPS = 5, 12
POOLED = {"pooled": True, "correlated": False, "heteroskedastic": False}
SPECIFICATIONS = {
    **{
        f"K={k}-{'cre' if cre else 're'}-{'hetero' if hetero else 'homo'}": {
            "components": k,
            "correlated": cre,
            "heteroskedastic": hetero,
        }
        for k, cre, hetero in product((4, 1), (True, False), (True, False))
    },
    "pooled-tobit": POOLED,
    "pooled-linear": POOLED | {"ignore_censoring": True},
    "scaled-cre": {"components": 3, "scaled_prior": True},
    "scaled-re-known-initial": {
        "components": 3,
        "correlated": False,
        "scaled_prior": True,
        "initial": (0.3, 1.2),
    },
    "observed-lag": {"components": 2, "observed_lag": True},
}


class Experiment:
    def __init__(self, settings, plant=lambda chain: None, seed=0, n_units=10):
        self.n_units = n_units
        self.spec, self.plant = FixedPrior(**PRIOR, **settings), plant
        self.rng = np.random.default_rng(seed)
        self.x = self.rng.standard_normal((self.n_units, LENGTH, 2))
        self.missing = self.rng.random((self.n_units, LENGTH)) < 0.2

    def largest_z(self, chains=200, steps=4, prior_draws=1000):
        return largest_z(
            lambda rng: draw_world(self.spec, self.x, rng),
            self.advance,
            self.statistics,
            self.rng,
            chains=chains,
            steps=steps,
            prior_draws=prior_draws,
        )

    def advance(self, world, rng):
        chain = world.chain or self.start(world, rng)
        z = draw_paths(self.spec, world.theta, world.effects, self.x, rng)
        observe(chain, self.spec, z, self.missing)
        self.plant(chain)
        nothing = KeptDraws(np.empty((0, 0)), np.empty((0, 0, 0), np.float32), np.empty((0, 0, 0)))
        run_sweeps(chain, np.zeros(SWEEPS), np.empty((SWEEPS, 4)), np.full(SWEEPS, -1), nothing)
        return self.read(chain, world)

    def start(self, world, rng):
        chain = new_chain(self.spec, world, self.x, rng)
        set_unknowns(chain, world)
        return chain

    def read(self, chain, before):
        z, intercept, log_variance = (
            from_blocks(v, self.n_units).astype(float) for v in chain.units[:3]
        )
        mixtures = {
            name: in_papers_terms(getattr(chain.mixtures, name), old)
            for name, old in before.mixtures.items()
        }
        effects = np.column_stack([z[:, 0], intercept, log_variance])
        return World(chain.theta.copy(), mixtures, effects, z, chain)

    def statistics(self, world):
        """Return mostly z-scores, whose distribution any wrong conditional would disturb."""
        z, effects, x = world.z, world.effects, self.x
        means = conditional_means(self.spec, world.theta, effects, x[:, 1:], z[:, :-1])
        shocks = (z[:, 1:] - means) / np.exp(effects[:, 2:] / 2)
        scores, common = [shocks], [world.theta, world.theta**2]
        for mixture in world.mixtures.values():
            mean, root = mixture.moments(effects, x)
            deviation = effects[:, mixture.columns] - mean
            scores.append(np.linalg.solve(root, deviation[..., None])[..., 0])
            own = mixture.labels
            common += [
                np.tanh(mixture.phi[own]).mean(axis=0).ravel(),
                (np.tanh(mixture.phi[own]) ** 2).mean(axis=0).ravel(),
                np.tanh(mixture.sigma[own]).mean(axis=0).ravel(),
                np.log(mixture.sigma[own, -1, -1]).mean(keepdims=True),
                mixture.weights,
                [np.log(mixture.alpha), mixture.weights[own].mean(), len(set(own)), own.mean()],
            ]
        scores = np.column_stack(scores)
        all_zero = ((z <= 0) | self.missing).all(axis=1, keepdims=True)
        by_unit = [
            scores,
            np.minimum(scores**2, 9),
            np.tanh(effects),
            all_zero * scores,
            np.tanh(z),
            shocks[:, 1:] * shocks[:, :-1],
            shocks * np.tanh(z[:, :-1]),
            shocks * x[:, 1:, 0],
            (shocks**2).mean(axis=1) * scores[:, -1],
            np.minimum(shocks**2, 9).mean(axis=1),
            (np.minimum(shocks**2, 9) * self.missing[:, :-1]).mean(axis=1),
        ]
        return np.concatenate([*common, np.column_stack(by_unit).mean(axis=0)])


def in_papers_terms(mixture, like):
    """Undo the triangular form: effects = B effects + coefficients' w + sds * noise."""
    d, p = len(mixture.sds), mixture.regressors.shape[1]
    rows = mixture.coefficients.transpose(2, 0, 1)
    solve = np.linalg.inv(np.eye(d) - rows[:, :, p:])
    root = solve * mixture.sds.T[:, None, :]
    return EffectMixture(
        like.columns,
        like.scaled,
        (solve @ rows[:, :, :p]).transpose(0, 2, 1),
        root @ root.transpose(0, 2, 1),
        np.exp(mixture.log_weights),
        mixture.concentration[0],
        from_blocks(mixture.labels, len(like.labels)).astype(int),
    )


@pytest.mark.parametrize("settings", SPECIFICATIONS.values(), ids=SPECIFICATIONS)
def test_sampler_keeps_the_joint_distribution(settings):
    z, statistic = Experiment(settings).largest_z()
    assert z < Z_LIMIT, f"statistic {statistic} is {z:.1f} standard errors off"


def test_a_block_of_all_zero_units_may_skip_gibbs_steps():
    z, statistic = Experiment({"components": 4}, n_units=2).largest_z(chains=400)
    assert z < Z_LIMIT, f"statistic {statistic} is {z:.1f} standard errors off"


def wrong_degrees_of_freedom(chain):
    chain.mixtures.intercept.prior.degrees[:] = 8, 9


def one_period_not_truncated(chain):
    last = chain.data.kind[0, -1]
    last[last == CENSORED] = MISSING


def redraws_units_with_one_positive(chain):
    chain.data.n_observed[chain.data.n_observed == 1] = 0


@pytest.mark.parametrize(
    "plant", [wrong_degrees_of_freedom, one_period_not_truncated, redraws_units_with_one_positive]
)
def test_a_planted_error_is_caught(plant):
    assert Experiment({"components": 4}, plant).largest_z()[0] > Z_LIMIT
