"""The model and priors of `tobit-normal-re-hetero` with `initial=0,1`, for NumPyro's NUTS."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, reparam


def random_effect(name, size, mean, factor, scale):
    """Sample Normal effects whose mean and variance are NIG(mean, factor, 3, scale)."""
    variance = numpyro.sample(f"{name}_variance", dist.InverseGamma(3, scale))
    centre = numpyro.sample(f"{name}_centre", dist.Normal(mean, jnp.sqrt(factor * variance)))
    return numpyro.sample(name, dist.Normal(centre, jnp.sqrt(variance)).expand([size]))


def model_of(y, x):
    """State the model of (N, T + 1) outcomes and (N, T + 2, k) standardised regressors."""
    censored, typical = np.nonzero(y == 0), y.var(axis=1, ddof=1).mean()

    def model():
        theta = numpyro.sample("theta", dist.Normal(0, np.sqrt(5)).expand([1 + x.shape[2]]))
        intercept = random_effect("intercept", len(y), 0, 5, 2)
        log_variance = random_effect(
            "log_variance", len(y), np.log(typical) - np.log(2) / 2, 1, 2 * np.log(2)
        )
        below = dist.ImproperUniform(dist.constraints.less_than(0), (), censored[0].shape)
        z = jnp.asarray(y).at[censored].set(numpyro.sample("latent", below))
        means = intercept[:, None] + theta[0] * z + x[:, 1:] @ theta[1:]
        shocks = dist.Normal(means[:, :-1], jnp.exp(log_variance / 2)[:, None])
        initial = dist.Normal().log_prob(z[:, 0]).sum()
        numpyro.factor("paths", initial + shocks.log_prob(z[:, 1:]).sum())
        numpyro.deterministic("mean", means[:, -1])
        numpyro.deterministic("sd", jnp.exp(log_variance / 2))

    return model


def compiled_chain(y, x, *, centred: bool, warm_up: int, draws: int):
    """Return a compiled function that runs one chain.

    It returns the draws of theta, and of the mean and the sd of each unit's next latent value.
    Unless `centred`, the units' effects are sampled as standard Normals.
    """
    model = model_of(y, x)
    if not centred:
        effects = dict.fromkeys(("intercept", "log_variance"), reparam.LocScaleReparam(0))
        model = numpyro.handlers.reparam(model, effects)

    def run(key):
        sampler = MCMC(NUTS(model), num_warmup=warm_up, num_samples=draws, progress_bar=False)
        sampler.run(key)
        return [sampler.get_samples()[site] for site in ("theta", "mean", "sd")]

    compiled = jax.jit(run).lower(jax.random.key(0)).compile()
    return lambda: [np.asarray(site) for site in compiled(jax.random.key(0))]
