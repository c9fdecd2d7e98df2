"""What the sampler benchmarks share: one core, and effective draws per second."""

import os
import time

import arviz
import numpy as np
from scipy import stats

from ffiec_tobit import Sampling, make_model

HEADER = (
    "| Sampler | Seconds | ms per sweep | rho (sd) | ESS of rho "
    "| rho per second | beta per second | Predictive mean per second |\n" + "|---" * 8 + "|"
)


def use_one_core():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def ess(draws, method="bulk"):
    """Return the effective sample size of each column of one chain."""
    return np.array([arviz.ess(column[None], method=method) for column in draws.T])


def print_row(name, seconds, sweeps, theta, means, sds) -> dict[str, float]:
    """Print a sampler's row, and return its effective draws per second of each quantity.

    beta is its worst element, and the predictive mean of y_T+1 that of the median unit.
    """
    rho, *beta = ess(theta)
    units = np.random.default_rng(0).choice(means.shape[1], 200, replace=False)
    means, sds = means[:, units].astype(float), sds[:, units].astype(float)
    expected = means * stats.norm.cdf(means / sds) + sds * stats.norm.pdf(means / sds)
    # A unit whose forecast is zero in every draw says nothing about mixing.
    expected = expected[:, np.ptp(expected, axis=0) > 1e-6]
    sizes = {"rho": rho, "beta": min(beta, default=None)}
    sizes["the predictive mean"] = np.median(ess(expected, "mean"))
    cells = " | ".join("" if size is None else f"{size / seconds:.3g}" for size in sizes.values())
    print(
        f"| {name} | {seconds:.2f} | {1e3 * seconds / sweeps:.3f} "
        f"| {theta[:, 0].mean():.3f} ({theta[:, 0].std():.3f}) | {rho:.0f} | {cells} |",
        flush=True,
    )
    return {quantity: size / seconds for quantity, size in sizes.items() if size is not None}


def time_fit(name, panel, sampling, **options):
    """Print a row for one chain of one of our models. Return seconds, the rates and the fit."""
    make_model(name, Sampling(10, 0), **options).fit(panel, np.random.default_rng(0))
    started = time.perf_counter()
    fit = make_model(name, sampling, **options).fit(panel, np.random.default_rng(0))
    seconds, sweeps = time.perf_counter() - started, sampling.burn_in + sampling.planned_draws
    names = ["rho", *(f"beta[{x}]" for x in panel.x_names)]
    theta, ahead = np.column_stack([fit.parameters[n][0] for n in names]), fit.predictive()
    return seconds, print_row(f"`{name}`", seconds, sweeps, theta, ahead.means, ahead.scales), fit
