"""The Normal RE heteroskedastic model by this package and by NumPyro's NUTS, on one core.

The panel is the Monte Carlo design with 45% zeros. `--regressors` adds regressors with no effect,
so that there is a beta to time. Both times include warm-up and leave out compilation.
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from benchmarks.efficiency import HEADER, print_row, time_fit, use_one_core

use_one_core()  # Before JAX counts the cores.

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpyro  # noqa: E402
from numpyro import distributions as dist  # noqa: E402
from numpyro.infer import MCMC, NUTS, reparam  # noqa: E402

from ffiec_tobit.synthetic.panels import monte_carlo_sample  # noqa: E402

WARM_UP, DRAWS = 500, 1000


def random_effect(name, size, mean, factor, scale):
    """Normal effects whose mean and variance are NIG(mean, factor, 3, scale)."""
    variance = numpyro.sample(f"{name}_variance", dist.InverseGamma(3, scale))
    centre = numpyro.sample(f"{name}_centre", dist.Normal(mean, jnp.sqrt(factor * variance)))
    return numpyro.sample(name, dist.Normal(centre, jnp.sqrt(variance)).expand([size]))


def model_of(y, x):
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


def time_nuts(name, model):
    def run(key):
        sampler = MCMC(NUTS(model), num_warmup=WARM_UP, num_samples=DRAWS, progress_bar=False)
        sampler.run(key)
        return [sampler.get_samples()[site] for site in ("theta", "mean", "sd")]

    compiled = jax.jit(run).lower(jax.random.key(0)).compile()
    started = time.perf_counter()
    draws = list(map(np.asarray, compiled(jax.random.key(0))))
    return print_row(name, time.perf_counter() - started, WARM_UP + DRAWS, *draws)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regressors", type=int, default=0)
    count, rng = parser.parse_args().regressors, np.random.default_rng(0)
    panel = monte_carlo_sample(45, rng).panel
    x = rng.standard_normal((*panel.x.shape[:2], count))
    panel = replace(panel, x=x, x_names=tuple(map(str, range(count))))

    print(HEADER)
    _, ours, _ = time_fit("tobit-normal-re-hetero", panel, initial=(0, 1))
    centred = model_of(panel.y, panel.standardise(x))
    effects = dict.fromkeys(("intercept", "log_variance"), reparam.LocScaleReparam(0))
    best = max(
        time_nuts("NUTS, centred effects", centred),
        time_nuts("NUTS, non-centred effects", numpyro.handlers.reparam(centred, effects)),
    )
    print(f"\n{ours / best:.0f} times the effective draws of rho per second of the better NUTS.")


if __name__ == "__main__":
    main()
