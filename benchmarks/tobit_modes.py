"""How likely the modes are that a far start finds on the real CLD 2012Q1 sample.

Chains that start from poor clusters of the effects can stay in another mode for tens of thousands
of sweeps. No chain crosses often enough to weigh the modes, so their likelihoods are compared.
"""

import numpy as np

from benchmarks.arguments import data_parser, open_store
from benchmarks.baselines.tobit_likelihood import log_likelihood
from ffiec_tobit import Sampling, build_sample
from ffiec_tobit.models.tobit.sampler import TobitSampler
from ffiec_tobit.models.tobit.specification import TobitSpecification
from ffiec_tobit.models.tobit.start import starting_values
from ffiec_tobit.models.tobit.state import assemble

DRAWS, SEEDS = 2000, 3


def chain_from(kind, y, x, rng):
    spec = TobitSpecification()
    start = starting_values(spec, y, x, rng, 0)
    if kind != "usual":
        start.theta[0] = 0
    if kind == "one deep component":
        start.z[y[:, 0] == 0, 0] = -100
    chain = assemble(spec, y, x, start, rng)
    if kind != "usual":
        chain.mixtures.intercept.labels[:] = 0
    return chain


def main():
    with open_store(data_parser(__doc__).parse_args().data) as store:
        panel = build_sample(store, "CLD", "2012Q1").panel
    x = panel.standardise(panel.x[:, : panel.n_periods + 1])
    print(
        "| Start | rho | The main component's y*_0: mean, sd | Log likelihood |\n"
        + "|---" * 4
        + "|"
    )
    for kind in ("usual", "one component", "one deep component"):
        for seed in range(SEEDS):
            chain = chain_from(kind, panel.y, x, np.random.default_rng(seed))
            posterior = TobitSampler([chain], Sampling(DRAWS, chains=1)).extend(range(DRAWS))
            last = posterior.populations[-1]
            effects = last.mixtures[0]
            main = effects.log_weights.argmax()
            print(
                f"| {kind} | {posterior.trace[0, DRAWS // 2 :, 0].mean():.3f} "
                f"| {effects.coefficients[0, 0, main]:.0f}, {effects.sds[0, main]:.0f} "
                f"| {log_likelihood(panel.y, x, last).sum():,.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
