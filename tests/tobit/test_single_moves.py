"""Each step of the sampler, repeated alone, must leave the posterior unchanged.

In a whole sweep the Gibbs steps erase most of a move's bias. So the parameters and the data are
drawn exactly from the prior, one move is repeated, and no statistic may change on average.
`python -m benchmarks.planted_errors` shows which errors these tests catch.
"""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from tests.joint_distribution import Z_LIMIT
from tests.tobit.chains import PRIOR, FixedPrior, new_chain, observe, set_unknowns
from tests.tobit.generative import V_STAR, draw_world
from tests.tobit.single_moves import repeat

LENGTH, WORLDS = 5, 1500
MODELS = {
    "cre": {},
    "scaled": {"scaled_prior": True},
    "re-homo": {"correlated": False, "heteroskedastic": False},
}


@cache
def draw_worlds(model, n_units):
    rng, spec = np.random.default_rng(n_units), FixedPrior(**PRIOR, **MODELS[model], components=4)
    x = rng.standard_normal((n_units, LENGTH, 2))
    worlds = [draw_world(spec, x, rng) for _ in range(WORLDS)]
    return spec, x, rng.random((n_units, LENGTH)) < 0.1, worlds


def chains_at_draws(model, n_units):
    """Yield one chain again and again, each time at an exact draw from its posterior."""
    spec, x, missing, worlds = draw_worlds(model, n_units)
    chain = new_chain(spec, worlds[0], x, np.random.default_rng(1))
    for world in worlds:
        set_unknowns(chain, world)
        observe(chain, spec, world.z, missing)
        yield chain


def state_of(chain, units=None):
    """Return copies of the unknowns. The units are the last axis of their arrays."""
    n, units = len(chain.order), units or chain.units
    parts = {"theta": chain.theta, "z": units.z[0, :, :n]}
    parts |= {"lambda": units.intercept[0, :n], "log_variance": units.log_variance[0, :n]}
    for name in ("intercept", "variance"):
        mixture = getattr(chain.mixtures, name)
        parts |= {(name, "labels"): mixture.labels[0, :n], (name, "sds"): mixture.sds}
        parts |= {(name, "means"): mixture.coefficients, (name, "weights"): mixture.log_weights}
    return {name: np.array(part, float) for name, part in parts.items()}


def statistics(states, x, missing):
    """Return bounded or light-tailed statistics by name, each with a row for every world."""
    state = {name: np.array([each[name] for each in states]) for name in states[0]}
    z, theta, sd = state["z"], state["theta"], np.exp(state["log_variance"] / 2)
    means = state["lambda"][:, None] + theta[:, :1, None] * z[:, :-1]
    shocks = (z[:, 1:] - means - np.einsum("ntk,wk->wtn", x[:, 1:], theta[:, 1:])) / sd[:, None]
    by_unit = {
        "initial": z[:, 0],
        "last": z[:, -1],
        "lambda": state["lambda"],
        "lambda over sigma": state["lambda"] / sd,
        "log variance": state["log_variance"],
        "shocks": shocks.mean(axis=1),
        "squared shocks": np.log((shocks**2).mean(axis=1)),
    }
    common = {"theta": theta}
    for name in ("intercept", "variance"):
        if (log_weights := state[name, "weights"]).size:
            labels = state[name, "labels"].astype(int)
            by_unit[f"{name} weight"] = np.take_along_axis(log_weights, labels, axis=1)
            common[f"{name} weights"] = log_weights.clip(-9)[:, None] + 3
            common[f"{name} sds"] = np.log(state[name, "sds"])
            common[f"{name} means"] = state[name, "means"]
    positives = ((z > 0) & ~missing.T).sum(axis=1)
    groups = {
        "": 1,
        " if all zero": positives == 0,
        " if sparse": (positives > 0) & (positives < 3),
    }
    result = {}
    for power in (1, 2):
        for name, values in by_unit.items():
            for group, members in groups.items():
                result[f"{name}^{power}{group}"] = np.mean(
                    members * np.tanh(values / 3) ** power, 1
                )
        for name, values in common.items():
            bounded = np.tanh(values / 3) ** power
            result[f"{name}^{power}"] = bounded.mean(axis=-1) if values.ndim > 2 else bounded
    return {name: values.reshape(len(z), -1) for name, values in result.items()}


@pytest.mark.parametrize(
    ("move", "times", "model", "n_units"),
    [
        *((move, 20, "cre", 64) for move in ("redraw", "relabel", "rescale", "path")),
        *((move, 20, "cre", 64) for move in ("intercept", "variance", "mixtures")),
        *((move, 20, "scaled", 6) for move in ("redraw", "relabel", "rescale", "variance")),
        *(("components", 100, model, 6) for model in MODELS),
        ("variance walk", 10, "cre", 64),
        ("wide theta", 10, "cre", 6),
        ("narrow theta", 10, "re-homo", 6),
    ],
)
def test_a_move_alone_keeps_the_posterior(move, times, model, n_units):
    before, after = [], []
    for chain in chains_at_draws(model, n_units):
        before.append(state_of(chain))
        repeat(chain, move, times)
        after.append(state_of(chain))
    _, x, missing, _ = draw_worlds(model, n_units)
    before, after = statistics(before, x, missing), statistics(after, x, missing)
    changes = {name: after[name] - before[name] for name in before}
    assert max(np.mean(abs(change) > 1e-4) for change in changes.values()) > 0.3
    z, name = max(
        (np.max(abs(change.mean(axis=0)) / (stats.sem(change) + 1e-7)), name)
        for name, change in changes.items()
    )
    assert z < Z_LIMIT, f"{name} is {z:.1f} standard errors off"


def log_target(state, spec, x, missing):
    """Return the terms of the log posterior that theta's step changes, in its coordinates."""
    z, theta, sd = state["z"].T, state["theta"], np.exp(state["log_variance"] / 2)[:, None]
    means = state["lambda"][:, None] + theta[0] * z[:, :-1] + x[:, 1:] @ theta[1:]
    depth = z[:, 1:] / sd
    jacobians = np.where(missing[:, 1:], sd, np.where(depth < 0, sd / (1 + depth**-2), 1))
    coefficients, sds = state["intercept", "means"][-1, :-1], state["intercept", "sds"][-1]
    regressors = np.column_stack([np.ones(len(x)), x[:, 0], z[:, 0]])[:, : len(coefficients)]
    labels = state["intercept", "labels"].astype(int)
    prior_means = np.sum(regressors * coefficients.T[labels], axis=1)
    # The slope on y*_0 has the prior that the inverse Wishart implies.
    spreads = np.sqrt([spec.tau_phi] * 3 + [1 / (4 * spec.tau_sigma_y)])[: len(coefficients), None]
    terms = [
        -0.5 * ((z[:, 1:] - means) / sd) ** 2 + np.log(jacobians / sd),
        -0.5 * ((state["lambda"] - prior_means) / sds[labels]) ** 2,
        -0.5 * (coefficients / (spreads * sds)) ** 2,
        -0.5 * theta**2 / spec.tau_theta,
    ]
    if not spec.heteroskedastic:
        variance = sd[0, 0] ** 2
        terms.append(-3 * np.log(variance) - 2 * spec.tau_nu * V_STAR / variance)
    return sum(np.sum(term) for term in terms)


def log_proposal(newton, change, step):
    """Return the Normal density of a change, given the curvature's factor and the Newton step."""
    size = len(change)
    factor = np.tril(newton[:size, :size])
    precision = factor @ factor.T / (step * (2 - step))
    noise = change - step * np.linalg.solve(factor.T, newton[size, :size])
    return 0.5 * (np.linalg.slogdet(precision)[1] - noise @ precision @ noise)


@pytest.mark.parametrize("model", ["cre", "re-homo"])
def test_theta_is_accepted_as_often_as_a_plain_computation_says(model):
    spec, x, missing, _ = draw_worlds(model, 6)
    chances, outcomes = [], []
    for chain in chains_at_draws(model, 6):
        work, old = chain.work, state_of(chain)
        work.chosen[:], work.change[:] = -1, 0
        repeat(chain, "wide theta", 1)
        chosen, width = work.chosen[work.chosen >= 0], len(chain.mixtures.intercept.columns) - 1
        n_common = 3 + (not spec.heteroskedastic)
        change = work.change[: n_common + width * len(chosen)]
        new = state_of(chain, chain.proposed) | {"theta": old["theta"] + change[:3]}
        new["intercept", "means"] = old["intercept", "means"].copy()
        new["intercept", "means"][-1, :-1, chosen] += change[n_common:].reshape(-1, width)
        log_ratio = log_target(new, spec, x, missing) - log_target(old, spec, x, missing)
        log_ratio += log_proposal(work.newton[1], -change, chain.tuning.steps[1])
        log_ratio -= log_proposal(work.newton[0], change, chain.tuning.steps[1])
        chances.append(np.exp(min(log_ratio, 0)))
        outcomes.append(chain.theta[0] != old["theta"][0])
    chances, outcomes = np.array(chances), np.array(outcomes)
    certain = chances == 1
    assert certain.sum() > 100
    assert outcomes[certain].all(), f"{np.sum(~outcomes[certain])} certain steps were rejected"
    assert abs(np.sum(outcomes - chances)) < Z_LIMIT * np.sqrt(np.sum(chances * (1 - chances)))
