"""Geweke's (2004) joint-distribution test, with independent chains in place of one long one.

A chain starts from an exact draw of parameters and data, then alternates the sampler with fresh
data. If the sampler is right, every state has the prior's distribution, however slowly the chain
mixes. The chains' means are independent, so their standard error needs no autocorrelation
estimate. Statistics should be bounded or light-tailed: take tanh or log of anything else.
"""

import numpy as np

# With 100 statistics, a right sampler passes about 998 times in 1,000.
Z_LIMIT = 4.5


def largest_z(draw_prior, advance, statistics, rng, *, chains=100, steps=30, prior_draws=1500):
    """Return the largest |z| between the prior's and the chains' means, and its statistic.

    `draw_prior(rng)` gives a state with its data. `advance(state, rng)` runs the sampler, draws
    new data and returns the state. `statistics(state)` gives a 1-d array.
    """
    prior = np.array([statistics(draw_prior(rng)) for _ in range(prior_draws)])
    means = np.zeros((chains, prior.shape[1]))
    for mean in means:
        state = draw_prior(rng)
        for _ in range(steps):
            state = advance(state, rng)
            mean += statistics(state) / steps
    variance = prior.var(axis=0, ddof=1) / prior_draws + means.var(axis=0, ddof=1) / chains
    z = abs(means.mean(axis=0) - prior.mean(axis=0)) / np.sqrt(variance + 1e-12)
    return float(z.max()), int(z.argmax())
